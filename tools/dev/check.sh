#!/bin/sh
# Builds the package and runs R CMD check, and with it the R tests. A warning or a note fails too,
# except the notes that say nothing of the source.
set -eu
cd "$(dirname "$0")/../.."
root=$PWD
mkdir -p out
cd out
rm -rf qtlbayes_*.tar.gz qtlbayes.Rcheck source
# R CMD build would copy the compiled crates before it ignores them.
mkdir source
tar -C "$root" --exclude=./out --exclude=./.git --exclude=./src/rust/target -cf - . | tar -C source -xf -
export CARGO_TARGET_DIR="$root/src/rust/target"
R CMD build source
NOT_CRAN=true R CMD check --no-manual qtlbayes_*.tar.gz
if grep -E '\.\.\. .*(NOTE|WARNING)$|^ (NOTE|WARNING)$' qtlbayes.Rcheck/00check.log |
  grep -v 'installed package size'; then
  exit 1
fi
