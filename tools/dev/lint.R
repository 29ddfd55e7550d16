# Lints all R code, tests and scripts too. The package must be installed, for its own functions.
# Names are not linted, because many mirror those of qtlbim and BhGLM (`qb.BayesFactor`, `Student`).
library(testthat)
invisible(source_test_helpers("tests/testthat", globalenv()))
lints <- lintr::lint_dir(".", pattern = "\\.(R|Rmd)$")
print(lints)
quit(status = as.integer(length(lints) > 0))
