d <- regression_data(120, 150)
x <- as.matrix(d[1:150])
responses <- list(
  gaussian = d$normal, binomial = factor(d$normal > 0), poisson = d$count,
  cox = survival::Surv(d$time, d$event)
)
withr::local_options(
  warnPartialMatchArgs = FALSE, warnPartialMatchDollar = FALSE, warnPartialMatchAttr = FALSE
)

# The derivative of the log-likelihood by each linear predictor.
scores <- function(family, eta) {
  y <- responses[[family]]
  switch(family,
    gaussian = y - eta, binomial = (y == "TRUE") - plogis(eta), poisson = y - exp(eta),
    cox = residuals(survival::coxph(y ~ offset(eta), ties = "breslow"))
  )
}

test_that("bmlasso meets its conditions of optimality, and its E-step", {
  for (family in names(responses)) {
    fit <- bmlasso(x, responses[[family]], family, d$shift, epsilon = 1e-10, maxit = 500, ss = c(0.08, 1))
    b <- fit$coefficients[colnames(x)]
    score <- scores(family, drop(x %*% b) + d$shift + sum(fit$a0))
    slopes <- drop(crossprod(x, score)) * fit$prior.scale
    expect_true(any(b != 0) && any(b == 0))
    expect_lt(abs(sum(score)), 1e-3)
    expect_lt(max(abs(slopes[b != 0] - sign(b[b != 0]))), 1e-3)
    expect_lt(max(abs(slopes[b == 0])), 1 + 1e-3)
    slab <- fit$ptheta * dexp(abs(b), 1)
    expect_equal(fit$p, slab / (slab + (1 - fit$ptheta) * dexp(abs(b), 1 / 0.08)), tolerance = 1e-3)
    expect_equal(fit$prior.scale, 1 / ((1 - fit$p) / 0.08 + fit$p))
    expect_equal(as.numeric(fit$beta), unname(b))
    expect_identical(fit$df, sum(b != 0))
  }
})

test_that("one scale gives the lasso and the ridge of glmnet", {
  skip_if_not_installed("glmnet")
  for (family in names(responses)) for (alpha in 0:1) {
    ours <- bmlasso(x[, 1:20], responses[[family]], family, ss = c(0.1, 0.1), alpha = alpha)
    theirs <- glmNet(x[, 1:20], responses[[family]], family, alpha = alpha, lambda = 1 / 12)
    expect_equal(ours$coefficients, theirs$coefficients, tolerance = 0.01)
    expect_equal(ours[c("nulldev", "dev.ratio")], theirs[c("nulldev", "dev.ratio")], tolerance = 1e-3)
  }
  expect_equal(theirs$prior.scale, 0.1)
  set.seed(1)
  tuned <- glmNet(x, d$normal, ncv = 2, nfolds = 5)
  expect_gt(cv.bh(tuned, 5, verbose = FALSE)$measures[["R2"]], 0.1)
})

test_that("groups have their own probabilities, and other columns the slab", {
  fit <- bmlasso(x, d$normal, group = list(1:3, paste0("x", 4:149)), ss = c(0.03, 0.5))
  expect_gt(fit$ptheta[["x1"]], 10 * fit$ptheta[["x4"]])
  expect_identical(fit$ungroup.vars, "x150")
  expect_identical(fit$prior.scale[["x150"]], 0.5)
})

test_that("a lasso predicts, is measured and is cross-validated", {
  fit <- bmlasso(x, responses$binomial, "binomial", ss = c(0.1, 1))
  expect_equal(c(predict(fit, x[1:5, 150:1], "response")), plogis(fit$linear.predictors[1:5]))
  expect_equal(measure.bh(fit), measure.glm(responses$binomial, predict(fit, type = "response"), "binomial"))
  expect_equal(measure.bh(fit)[["deviance"]], deviance(fit), tolerance = 1e-5)
  folds <- rep(1:2, 60)
  part <- bmlasso(
    x[folds == 1, ], responses$binomial[folds == 1], "binomial", ss = c(0.1, 1), init = fit$coefficients[-1]
  )
  expect_equal(cv.bh(fit, foldid = folds, verbose = FALSE)$lp[folds == 2], c(predict(part, x[folds == 2, ])))
  expect_identical(sum(plot.bh(fit, vars.rm = 1)$marked), fit$df)
  expect_named(cv.bh(bmlasso(x, responses$cox, "cox"), 3, verbose = FALSE)$measures, c("deviance", "Cindex"))
})

test_that("what a lasso cannot use is dropped aloud, or refused", {
  expect_message(fit <- bmlasso(cbind(replace(x, 3, NA), one = 1), d$normal), "Dropped 1 row")
  expect_identical(fit$coefficients[["one"]], 0)
  expect_error(bmlasso(d, d$normal), "only numbers")
  expect_error(bmlasso(x, d$normal[-1]), "each of the 120 rows")
  expect_error(bmlasso(x, d$normal, "binomial"), "0 and 1")
  expect_error(predict(bmlasso(x, d$normal, offset = d$shift), x), "offset")
})

test_that("simulated predictors and responses have the moments asked for", {
  set.seed(2)
  for (method in c("svd", "chol")) {
    z <- sim.x(20000, 4, group = 2, corr = c(0.5, 0.2), v = 1:4, method = method)
    expect_lt(
      max(abs(cov(z) - (0.2 + 0.3 * outer(c(1, 1, 2, 2), c(1, 1, 2, 2), `==`) + diag(1:4 - 0.5)))), 0.1
    )
  }
  z <- sim.x(20000, 3, corr = 0, p = 0.2, genotype = 1)
  expect_equal(c(table(z$x1)) / 20000, dbinom(0:2, 2, 0.2), tolerance = 1e-3, ignore_attr = TRUE)
  y <- sim.y(z, herit = c(0.2, 0.1))
  expect_equal(c(cor(z, y$y.normal)^2), c(0.2, 0.1, 0), tolerance = 0.1)
  expect_equal(coef(glm(y$y.poisson ~ ., poisson, z))[-1], y$coefs, tolerance = 0.05, ignore_attr = TRUE)
  expect_error(sim.x(10, 3, corr = -0.9), "corr")
})

test_that("many responses are fitted as each would be alone", {
  y <- cbind(a = d$count, b = rev(d$count), none = 0)
  expect_message(fits <- mbglm(y, ~ x1 + x2, d, poisson), "none")
  table <- summary(fits)
  alone <- summary.bh(bglm(count ~ x1 + x2, poisson, d, prior = Student(0, 1)))
  expect_equal(table[c("a--x1", "a--x2"), "Estimate"], unname(alone[-1, 1]))
  expect_equal(table$padj[c(1, 3)], signif(p.adjust(table$pvalue[c(1, 3)], "BH"), 2))
})
