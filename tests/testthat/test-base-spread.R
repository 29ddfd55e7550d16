skip_on_cran()
skip_if_not_installed("future.apply")
skip_if_not_installed("progressr")

cross <- network_cross(100)
fit <- shrink(cross)
everything <- function() {
  list(
    qb.perm(fit, 30, seed = 1, verbose = FALSE), qb.cv(fit, 3, seed = 1, verbose = FALSE)$predictions,
    qb.traits(cross, cbind(cross$pheno$y, -cross$pheno$y), batch.size = 1, verbose = FALSE),
    short_chain(cross, seed = 1)$draws,
    qb.extend(short_run(cross, n.chains = 3, n.iter = 20), 5, verbose = FALSE)$samples
  )
}
where <- function(chunk, control) c(process = Sys.getpid(), threads = control$threads)

test_that("worker processes give the same results, on one thread each", {
  expected <- everything()
  plans <- list(future::tweak(future::multisession, workers = 2), future::tweak(future::cluster, workers = 2))
  for (plan in plans) local({
    old <- future::plan(plan)
    withr::defer(future::plan(old))
    expect_identical(everything(), expected)
    places <- do.call(rbind, spread(1:2, `environment<-`(where, baseenv()), list(), new_control()))
    expect_false(any(places[, "process"] == Sys.getpid()))
    expect_equal(places[, "threads"], c(1, 1))
  })
})

test_that("progress is signalled to progressr", {
  steps <- 0
  count <- function(condition) if (identical(condition$type, "update")) steps <<- steps + condition$amount
  progressr::with_progress(
    withCallingHandlers(qb.cv(fit, 4, verbose = FALSE), progression = count),
    handlers = progressr::handler_void(), enable = TRUE
  )
  expect_equal(steps, 4)
})
