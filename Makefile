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

# R CMD check mostly uses one core, so the linters and the Rust tests run beside it. `make -j` would
# pass its jobs on to the build that is being checked.
test:
	$(MAKE) setup install
	@mkdir -p out
	nice -n 19 $(MAKE) lint test-rust > out/source.log 2>&1 & \
	  $(MAKE) test-r; checked=$$?; wait $$!; linted=$$?; cat out/source.log; exit $$((checked + linted))
	@Rscript tools/dev/count-tests.R out/cargo-test.log out/qtlbayes.Rcheck/tests/testthat.Rout

lint:
	$(CARGO) fmt --all --check
	$(CARGO) clippy --workspace --all-targets --locked -- -D warnings
	Rscript tools/dev/lint.R

# With --workspace the crates have the features of `make install`, and are not compiled again.
test-rust:
	@mkdir -p out
	($(CARGO) test --release --locked --workspace) > out/cargo-test.log; \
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
