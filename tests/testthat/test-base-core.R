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

test_that("Ctrl-C stops each other kind of long call", {
  skip_on_cran()
  calls <- alist(
    qb.mcmc(hyper, n.burnin = 1e9), qb.perm(qb.glm(hyper), 1e7),
    qb.shrink(hyper, algorithm = "published", epistasis = TRUE, step = 2, tol = 0),
    qb.traits(hyper, matrix(rnorm(250 * 3000), 250), fitter = qb.glm)
  )
  for (call in calls) expect_true(stops_on_interrupt(call))
})

test_that("fits work in forks after a threaded fit", {
  skip_on_os("windows")
  fit <- function(...) coef(short_chain(hyper, chr = 4, seed = 1, threads = 2))
  expected <- fit()
  expect_equal(parallel::mclapply(1:2, fit, mc.cores = 2), list(expected, expected))
})

test_that("the core's results survive garbage collection at every step", {
  skip_on_cran()
  fit <- short_run(null_cross(n = 20, chromosomes = 1), n.iter = 5)
  problem <- fit$problem
  core <- core_problem(problem)
  standard <- standard_trait(problem, "normal")
  shrinkage <- shrink_settings(list())
  target <- core_target(problem, standard)
  chain <- list(schedule = list(burn_in = 0, thin = 1, draws = 3), jobs = list(seed = 1, numbers = 1))
  model <- list(model = core_shrinkage(shrinkage))
  routines <- list(
    shrink_vb = c(
      model, list(ascent = core_ascent(shrinkage), targets = list(target), given = NULL, brief = FALSE)
    ),
    shrink_mcmc = c(model, chain, list(target = target, room = 2, chains = 1)),
    composite_mcmc = c(chain, composite_settings(problem, standard, core_model(problem, fit$settings)))
  )
  for (routine in names(routines)) {
    settings <- routines[[routine]]
    expected <- run_core(routine, core, settings)
    gctorture2(10)
    found <- tryCatch(run_core(routine, core, settings), finally = gctorture2(0))
    expect_identical(found, expected)
  }
})

test_that("a time limit stops a long run with its own error", {
  withr::defer(setTimeLimit())
  expect_error({
    setTimeLimit(elapsed = 0.5, transient = TRUE)
    shrink(hyper, method = "mcmc", n.burnin = 1e9)
  }, "time limit")
})

test_that("a missing, misspelt or malformed setting is an R error", {
  draws <- array(0, c(1, 1, 1))
  run <- function(...) run_core("draw_quantiles", draws, list(...))
  expect_identical(run(variables = 1, probabilities = 0.5)$values, 0)
  expect_error(run(variables = 1), "'probabilities' is missing")
  expect_error(run(variables = 1, probabilities = 0.5, probs = 1), "unknown field 'probs'")
  expect_error(run(variables = "1", probabilities = 0.5), "'variables' is missing or malformed")
  expect_error(run_core("shrink_vb", list(), list()), "missing or malformed")
})

test_that("the quantiles of draws are R's", {
  withr::local_seed(1)
  for (size in c(1, 2, 37)) {
    draws <- array(round(rnorm(size * 2 * 3), 1), c(size, 2, 3))
    found <- qtlbayes:::posterior_estimates(1:3, rep(1, 3), 0.9, draws, c(3, 1), 2:3)
    expected <- apply(draws[, , 2:3, drop = FALSE], 3, quantile, c(0.05, 0.95), names = FALSE)
    expect_equal(rbind(found$conf.low, found$conf.high)[, c(3, 1)], expected)
  }
})
