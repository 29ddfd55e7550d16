# Correlated predictors with a response of each kind, for the functions that take no cross.
regression_data <- function(n = 150, m = 6, seed = 1) {
  withr::local_seed(seed)
  x <- sim.x(n, m, corr = 0.4, genotype = 2)
  y <- sim.y(x[1:3], coefs = c(0.7, -0.6, 0.4), quantiles = c(0.25, 0.5, 0.8))
  time <- ceiling(10 * y$y.surv[, 1]) / 10
  cbind(
    x, normal = y$y.normal, grade = factor(y$y.ordinal), count = y$y.poisson, time = time,
    event = y$y.surv[, 2], entry = time * stats::runif(n) * (stats::runif(n) < 0.5),
    w = sample(3, n, TRUE) / 2,
    site = factor(sample(c("a", "b", "c"), n, TRUE)), shift = stats::rnorm(n, 0.5, 0.3)
  )
}
