# `make demo` and `make test` do all their own set-up. See README.md.

export PATH := $(PATH):$(HOME)/.cargo/bin
CARGO = cd src/rust && cargo

.PHONY: demo test dist install setup lint test-rust test-r document benchmarks clean

demo: install
	@mkdir -p out
	Rscript tools/dev/demo.R out/hyper.png

install:
	tools/dev/setup.sh run
	R CMD INSTALL .

setup:
	tools/dev/setup.sh test

test:
	$(MAKE) setup install
	$(MAKE) lint test-rust test-r
	@Rscript tools/dev/count-tests.R out/cargo-test.log out/qtlbayes.Rcheck/tests/testthat.Rout

lint:
	$(CARGO) fmt --all --check
	$(CARGO) clippy --workspace --all-targets --locked -- -D warnings
	Rscript tools/dev/lint.R

test-rust:
	@mkdir -p out
	($(CARGO) test --release --locked -p qtlbayes-core) > out/cargo-test.log; \
	  status=$$?; cat out/cargo-test.log; exit $$status

dist:
	tools/dev/dist.sh

test-r: dist
	tools/dev/check.sh

document:
	Rscript tools/dev/document.R

benchmarks: install
	Rscript inst/benchmarks/speed.R
	$(CARGO) run --release --locked -p qtlbayes-core --example kernels
	Rscript inst/benchmarks/scale.R

clean:
	./cleanup
	rm -rf out src/*.o src/*.so src/rust/target
