#!/bin/sh
# Runs CRAN's check on the tarball of `make dist`, and with it the R tests. A warning or a note fails
# too, except those on a first submission, on the installed size, and that the optional qtl2 is absent.
# Checks that need the network are off.
set -eu
cd "$(dirname "$0")/../../out"
rm -rf qtlbayes.Rcheck
export _R_CHECK_CRAN_INCOMING_REMOTE_=false _R_CHECK_SYSTEM_CLOCK_=false NOT_CRAN=true
R CMD check --as-cran --no-manual qtlbayes_*.tar.gz
without_qtl2='\* checking package dependencies \.\.\. NOTE\nPackage which this enhances[^\n]*qtl2[^\n]*\n\*'
if sed -z "s/$without_qtl2/*/" qtlbayes.Rcheck/00check.log | grep -E '(NOTE|WARNING)$' |
  grep -v -e '^Status' -e 'installed package size' -e 'CRAN incoming feasibility'; then
  exit 1
fi
