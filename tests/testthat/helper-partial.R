# The tests run with R's warnings of partial matches on. One from the package's own code is an error.
# Those from R/qtl and R itself are not ours to mend, and are dropped.

package_source <- paste(unlist(lapply(as.list(asNamespace("qtlbayes")), deparse, 500)), collapse = "\n")

judge_partial_match <- function(warning) {
  if (!grepl("^partial (argument )?match of", conditionMessage(warning))) return()
  call <- deparse1(conditionCall(warning))
  frames <- sys.frames()
  is_signal <- function(call) identical(call[[1]], quote(.signalSimpleWarning))
  signal <- Position(is_signal, sys.calls(), right = TRUE)
  in_package <- identical(topenv(frames[[signal - 1]]), asNamespace("qtlbayes"))
  is_ours <- grepl(call, package_source, fixed = TRUE) && (in_package || nchar(call) > 12)
  if (is_ours) stop(conditionMessage(warning), " in ", call)
  invokeRestart("muffleWarning")
}

judging_partial_matches <- function(code) withCallingHandlers(code, warning = judge_partial_match)

test_that <- function(desc, code) {
  test <- bquote(testthat::test_that(.(desc), {
    judging_partial_matches(.(substitute(code)))
  }))
  eval(test, parent.frame())
}
