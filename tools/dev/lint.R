# Lints all R code, tests and scripts too. The package must be installed, for its own functions.
# Names are not linted, because many mirror those of qtlbim and BhGLM (`qb.BayesFactor`, `Student`).
library(testthat)
invisible(source_test_helpers("tests/testthat", globalenv()))
source("inst/studies/crosses.R")
files <- dir(
  c("R", "inst", "tests", "tools", "vignettes"), "\\.(R|Rmd)$", full.names = TRUE, recursive = TRUE
)
lints <- Filter(length, parallel::mclapply(files, lintr::lint, mc.cores = 2))
for (found in unlist(lints, recursive = FALSE)) {
  writeLines(with(found, sprintf("%s:%d: %s [%s]", filename, line_number, message, linter)))
}

# R lets one file's function replace another's in silence.
assigned <- function(code) if (is.call(code) && identical(code[[1]], quote(`<-`))) deparse(code[[2]])
defined <- unlist(lapply(dir("R", full.names = TRUE), function(file) lapply(parse(file), assigned)))
repeated <- defined[duplicated(defined)]
writeLines(sprintf("`%s` is defined twice under R/.", repeated))
quit(status = as.integer(length(lints) + length(repeated) > 0))
