#!/bin/sh
# Builds out/qtlbayes_VERSION.tar.gz, which holds its Rust crates and installs offline.
set -eu
cd "$(dirname "$0")/../.."
root=$PWD
mkdir -p out
cd out
rm -rf qtlbayes_*.tar.gz source qtlbayes
# R CMD build would copy the compiled crates before it ignores them.
mkdir source
tar -C "$root" --exclude=./out --exclude=./.git --exclude=./src/rust/target -cf - . | tar -C source -xf -
# The crates are added afterwards, so that building the vignettes can reuse the compiled ones.
CARGO_TARGET_DIR="$root/src/rust/target" R CMD build source
tarball=$(ls qtlbayes_*.tar.gz)
tar -xzf "$tarball"
Rscript "$root/tools/dev/vendor.R" qtlbayes
tar -czf "$tarball" qtlbayes
rm -rf source qtlbayes
size=$(wc -c < "$tarball")
echo "out/$tarball has $size bytes"
[ "$size" -lt 10000000 ]
