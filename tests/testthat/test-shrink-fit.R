set.seed(1)
x <- matrix(sample(c(-1, 1), 50 * 6, TRUE), 50)
y <- drop(scale(x[, 1] - 0.7 * x[, 2] * x[, 3] + rnorm(50)))
with_pairs <- cbind(x, apply(combn(6, 2), 2, function(k) x[, k[1]] * x[, k[2]]))
priors <- c("ebl", "bl", "bas")

published <- function(...) {
  suppressWarnings(shrink(x, y, ..., algorithm = "published", epistasis = TRUE, tol = 0, max.iter = 25))
}

test_that("the published variational updates and bound equal a plain version", {
  for (prior in priors) {
    fit <- published(prior)
    plain <- plain_variational(with_pairs, y, prior, 25)
    expect_equal(tidy(fit)$estimate, plain$mean, tolerance = 1e-9)
    expect_equal(tidy(fit)$std.error, plain$sd, tolerance = 1e-9)
    expect_equal(fit$sigma, plain$sigma, tolerance = 1e-9)
    expect_equal(fit$bound, plain$bound, tolerance = 1e-9)
  }
})

test_that("hyperparameters reach the updates, and a wrong one would be seen", {
  fit <- published(global.prior = c(rate = 0.3, shape = 2), local.prior = c(3, 0.1))
  right <- plain_variational(with_pairs, y, "ebl", 25, c(2, 0.3), c(3, 0.1))
  wrong <- plain_variational(with_pairs, y, "ebl", 25, c(2, 0.3), c(3, 0.11))
  expect_equal(unname(coef(fit)), right$mean, tolerance = 1e-9)
  expect_gt(max(abs(coef(fit) - wrong$mean)), 1e-4)
})

test_that("the Gibbs samplers agree with plain versions", {
  set.seed(2)
  strong <- drop(scale(x[, 1:3] %*% c(1, -1, 1.5) + rnorm(50)))
  for (prior in priors) {
    fit <- shrink(
      x[, 1:3], strong, prior, "mcmc", "published", n.thin = 5, n.burnin = 100,
      global.prior = if (prior != "bas") c(4, 0.1), local.prior = if (prior == "ebl") c(3, 2)
    )
    plain <- plain_gibbs(x[, 1:3], strong, prior, 6000, c(4, 0.1), c(3, 2))[-(1:100), ]
    expect_lt(max(abs(c(coef(fit)[-1], mean(fit$draws[, , "sigma"])) - colMeans(plain))), 0.008)
    expect_equal(fit$sd, apply(plain[, 1:3], 2, sd), tolerance = 0.05)
  }
})

test_that("the lower bound never falls", {
  for (seed in 1:4) for (prior in priors) for (algorithm in c("robust", "published")) {
    fit <- suppressWarnings(shrink(
      network_cross(60 * seed, seed), "y", prior, "vb", algorithm,
      epistasis = seed > 1, fixcov = c("env", "batch"), intcov = "env", max.iter = 200
    ))
    expect_gt(min(diff(fit$bound)), -1e-7)
  }
})

test_that("results do not depend on units, the order of individuals or threads", {
  cross <- network_cross()
  for (prior in priors) {
    map <- function(cross, ...) shrink(cross, prior = prior, epistasis = TRUE, fixcov = "env", ...)
    fit <- map(cross, threads = 1)
    expect_identical(coef(map(cross, threads = 2)), coef(fit))
    expect_equal(coef(map(subset(cross, ind = 300:1))), coef(fit), tolerance = 1e-5)
    for (unit in c(1e-8, 1e8)) {
      expect_equal(coef(map(cross, pheno.col = unit * cross$pheno$y)) / unit, coef(fit), tolerance = 1e-5)
    }
  }
})

test_that("chains follow the seed, whatever the threads", {
  cross <- network_cross()
  draws <- function(...) short_chain(cross, ...)$draws
  state <- .Random.seed
  one <- draws(seed = 3, threads = 1)
  expect_identical(.Random.seed, state)
  expect_identical(draws(seed = 3, threads = 2), one)
  expect_false(identical(draws(seed = 4), one))
  expect_false(identical(one[, 1, ], one[, 2, ]))
  expect_identical(withr::with_seed(5, draws()), withr::with_seed(5, draws(seed = 0)))
})

test_that("stored draws are bounded, and the moments do not depend on what is stored", {
  cross <- network_cross()
  all <- short_chain(cross, epistasis = TRUE, seed = 1)
  few <- short_chain(cross, epistasis = TRUE, seed = 1, draws.mb = 0.1)
  expect_length(few$stored, 10)
  expect_true(all(network_terms[1:3] %in% dimnames(few$draws)[[3]]))
  expect_identical(coef(few), coef(all))
  kept <- setdiff(dimnames(all$draws)[[3]], c("sigma", "D.main", "D.epistasis"))
  expect_equal(apply(all$draws[, , kept], 3, mean), coef(all)[kept])
  expect_equal(unname(apply(all$draws[, , kept], 3, sd)), c(all$fixed$sd, all$sd), tolerance = 0.01)
})

test_that("a fit warns when it has not converged or has fitted the noise", {
  expect_warning(fit <- shrink(hyper, max.iter = 2), "did not converge")
  expect_false(fit$converged)
  small <- null_cross(n = 40, markers = 8)
  warnings <- capture_warnings(shrink(small, 1, "bas", "vb", "published", epistasis = TRUE, max.iter = 2000))
  expect_match(warnings, "residual variance", all = FALSE)
})

test_that("the block approximation has the normal posterior at its own precisions", {
  for (rows in list(1:50, 1:15)) {
    fit <- shrink(
      x[rows, ], y[rows], "bl", "vb", "published", epistasis = TRUE, block = TRUE, tol = 1e-12,
      global.prior = c(5, 0.1)
    )
    expect_gt(min(diff(fit$bound)), -1e-8)
    design <- cbind(1, with_pairs[rows, ])
    precision <- sqrt(fit$global / (fit$mean^2 + fit$sd^2)) / sd(y[rows])
    covariance <- solve(crossprod(design) / fit$sigma^2 + diag(c(0, precision)))
    expect_equal(
      tidy(fit)$estimate, drop(covariance %*% crossprod(design, y[rows])) / fit$sigma^2, tolerance = 1e-4
    )
    expect_equal(tidy(fit)$std.error, sqrt(diag(covariance)), tolerance = 1e-4)
  }
})

test_that("default intervals of linked effects are as wide as those of least squares", {
  cross <- null_cross(n = 500)
  linked <- cbind(additive(cross, "D1M2"), additive(cross, "D1M4"))
  y <- drop(cross$pheno$y + linked %*% c(2, -2))
  expected <- unname(coef(summary(lm(y ~ linked)))[-1, 2])
  for (block in c(FALSE, TRUE)) {
    expect_equal(shrink(cross, y, block = block)$qtl$std.error, expected, tolerance = 0.04)
  }
})
