# Whether `call`, run in another R process, ends on Ctrl-C and leaves that process usable.
stops_on_interrupt <- function(call) {
  started <- withr::local_tempfile()
  child <- callr::r_bg(args = list(call, started), function(call, started) {
    library(qtlbayes)
    data(hyper)
    outcome <- tryCatch(file.create(started) && is.null(eval(call)), interrupt = function(condition) TRUE)
    outcome && nrow(qb.effects(qb.shrink(hyper))) == 2
  })
  withr::defer(child$kill())
  while (!file.exists(started) && child$is_alive()) Sys.sleep(0.05)
  Sys.sleep(1)
  child$interrupt()
  child$wait(30000)
  !child$is_alive() && child$get_result()
}

test_that("Ctrl-C stops a long run", {
  skip_on_cran()
  expect_true(stops_on_interrupt(quote(qb.shrink(hyper, method = "mcmc", n.burnin = 1e9, threads = 2))))
})

test_that("a time limit stops a long run with its own error", {
  withr::defer(setTimeLimit())
  expect_error({
    setTimeLimit(elapsed = 0.5, transient = TRUE)
    shrink(hyper, method = "mcmc", n.burnin = 1e9)
  }, "time limit")
})

test_that("a damaged problem is an R error", {
  expect_error(run_core("shrink_vb", list(), list()), "missing or malformed")
})
