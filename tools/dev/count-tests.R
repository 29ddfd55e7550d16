# The closing count of tests, from the log of cargo test and the output of testthat.
logs <- lapply(commandArgs(trailingOnly = TRUE), readLines)
count <- function(lines, pattern) sum(as.integer(sub(paste0(".*", pattern, ".*"), "\\1", lines)))
rust <- grep("^test result:", logs[[1]], value = TRUE)
r <- utils::tail(grep("[ FAIL", logs[[2]], value = TRUE, fixed = TRUE), 1)
stopifnot(length(rust) > 0, length(r) == 1)
cat(sprintf(
  "%d passed, %d failed, %d skipped\n",
  count(rust, " ([0-9]+) passed") + count(r, "PASS ([0-9]+)"),
  count(rust, " ([0-9]+) failed") + count(r, "FAIL ([0-9]+)"), count(r, "SKIP ([0-9]+)")
))
