fit <- bglm(am ~ wt + qsec, binomial, mtcars)

test_that("summary.bh and plot.bh show the fit's coefficients", {
  table <- summary.bh(fit, 6)
  expect_identical(colnames(table), c("coef", "se(coef)", "exp(coef)", "lower.95", "upper.95", "pvalue"))
  expect_equal(table[, c(1, 2, 6)], coef(summary(fit))[, -3], tolerance = 1e-5, ignore_attr = TRUE)
  expect_keeps_par(drawn <- plot.bh(fit, vars.rm = 1, OR = TRUE, threshold = 1))
  expect_equal(drawn$low, unname(table[-1, "lower.95"]), tolerance = 1e-4)
  expect_identical(drawn$marked, c(TRUE, FALSE))
  expect_identical(plot.bh(coefs = c(p = 1, q = 2))$term, c("p", "q"))
})

test_that("cv.bh refits each fold, and measure.bh measures", {
  fold <- rep(1:4, 8)
  cv <- cv.bh(fit, foldid = fold, verbose = FALSE)
  expect_equal(cv$lp[fold == 2], unname(predict(update(fit, subset = fold != 2), mtcars[fold == 2, ])))
  expect_equal(cv$measures[["deviance"]], round(-2 * sum(dbinom(mtcars$am, 1, cv$y.fitted, TRUE)), 3))
  expect_identical(rownames(cv.bh(fit, 3, ncv = 2, verbose = FALSE)$measures), c("mean", "sd"))
  p <- split(fitted(fit), mtcars$am)
  expect_equal(measure.bh(fit)[["auc"]], round(mean(outer(p[[2]], p[[1]], ">")), 3))
  expect_identical(measure.bh(fit, mtcars, mtcars$am), measure.bh(fit))
  counts <- bglm(carb ~ wt, poisson, mtcars, offset = log(gear))
  expect_identical(measure.bh(counts, mtcars["wt"], mtcars$carb, log(mtcars$gear)), measure.bh(counts))
})

test_that("make.main codes a matrix under each model", {
  geno <- cbind(m = c("TT", "AT", "AA", "TT", NA), two = c(0, 0, 1, 0, 0))
  coded <- function(model) make.main(geno, model, fill.missing = FALSE)[1:3, ]
  expect_equal(coded("Cockerham"), data.frame(two = c(0, 0, 1), ma = -1:1, md = c(-0.5, 0.5, -0.5)))
  expect_equal(coded("codominant")[-1], data.frame(mr = c(0, 0, 1), mh = c(0, 1, 0)))
  expected <- list(additive = 0:2, dominant = c(0, 1, 1), recessive = c(0, 0, 1), overdominant = c(0, 1, 0))
  for (model in names(expected)) expect_equal(coded(model)$m, expected[[model]])
  expect_equal(make.main(geno, "additive", geno.order = FALSE)$m, c(2, 1, 0, 2, 1.25))
  expect_equal(make.main(geno, "additive", ind.group = c(1, 1, 2, 2, 2))$m[5], 1)
  expect_warning(make.main(cbind(geno, one = 1)), "one genotype.*one")
})

test_that("make.main gives a cross's expectations, and make.inter their products", {
  cross <- null_cross("f2", markers = 2)
  x <- make.main(cross)
  expect_equal(x$D1M2a, additive(cross, "D1M2"), tolerance = 0.01)
  expect_named(make.main(cross, "additive", loci.names = "position")[1:2], c("c1.0", "c1.10"))
  products <- make.inter(x[1:4], x[1:4], back = 1)
  expect_named(products, c("D1M1a:D1M2a", "D1M1a:D1M2d", "D1M1d:D1M2a", "D1M1d:D1M2d"))
  expect_equal(products[[2]], x$D1M1a * x$D1M2d)
})

test_that("covariates are scaled, coded and filled, with a warning", {
  expect_warning(x <- covariates(cbind(a = c(1, 2, 3, NA)), cbind(f = c("u", "v", "w", "u"))), "Filled 1")
  expect_equal(x, data.frame(a = c(-1, 0, 1, 0), f_v = c(0, 1, 0, 0), f_w = c(0, 0, 1, 0)))
  expect_warning(covariates(cbind(a = 1:3, b = 1)), "Dropped b")
})

test_that("summary.bh has the P-values of summary", {
  expect_equal(summary.bh(glm(mpg ~ wt, data = mtcars))["wt", "pvalue"] / 1.29e-10, 1)
  shrunk <- bglm(mpg ~ wt, data = mtcars)
  expect_equal(log(plot.bh(shrunk)$p.value), log(unname(coef(summary(shrunk))[, 4])))
})

test_that("measure.bh codes new data as the fit's were", {
  cars <- transform(mtcars, b = factor(am, labels = c("no", "yes")))
  fit <- bglm(b ~ wt, binomial, cars)
  expect_identical(measure.bh(fit, cars, factor(cars$b, c("yes", "no"))), measure.bh(fit))
  expect_identical(measure.bh(fit, cars, as.character(cars$b)), measure.bh(fit))
  expect_error(measure.bh(fit, cars, factor(cars$am)), "levels no, yes")
  curved <- bglm(mpg ~ poly(wt, 2), data = cars)
  few <- cars[1:8, ]
  expect_identical(measure.bh(curved, few, few$mpg, numeric(8)), measure.bh(curved, few, few$mpg))
})

test_that("no measure uses weights, unless they are numbers of trials", {
  fit <- bglm(am ~ qsec, binomial, mtcars, weights = carb)
  expect_identical(measure.bh(fit), measure.bh(fit, mtcars, mtcars$am))
  cv <- cv.bh(fit, foldid = rep(1:4, 8), verbose = FALSE)
  expect_equal(cv$measures[["misclassification"]], round(mean((cv$y.fitted > 0.5) != mtcars$am), 3))
  grouped <- bglm(cbind(gear, carb) ~ wt, binomial, mtcars)
  squares <- (grouped$y - fitted(grouped))^2
  expect_equal(measure.bh(grouped)[["mse"]], round(weighted.mean(squares, mtcars$gear + mtcars$carb), 3))
})

test_that("calls that BhGLM's scripts make are understood", {
  fit <- function(...) bglm(mpg ~ wt + qsec, data = mtcars, ...)
  expect_equal(coef(fit(prior = mt(df = Inf))), coef(fit(prior = mt(df = 1e9))), tolerance = 1e-6)
  expect_equal(fit(prior = mde(), group = list(1, 2))$p, fit(prior = mde(), group = list("wt", "qsec"))$p)
  expect_equal(measure.bh(fit(), new.x = mtcars[c("wt", "qsec")]), measure.bh(fit()))
  expect_equal(measure.bh(fit(), mtcars[1:9, ]), measure.bh(fit(), mtcars[1:9, ], mtcars$mpg[1:9]))
})
