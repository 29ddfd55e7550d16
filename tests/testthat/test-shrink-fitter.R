test_that("hyper has QTL on chromosomes 1 and 4, and is selectively genotyped", {
  expect_message(fit <- qb.shrink(hyper), "selectively genotyped")
  expect_identical(qb.effects(fit)$chr, c("1", "4"))
  expect_output(print(summary(fit)), "selectively genotyped")
  expect_silent(qb.shrink(null_cross(missing.prob = 0.3)))
})

test_that("selective genotyping does not turn into false pairs", {
  expect_lte(nrow(qb.effects(shrink(hyper, epistasis = TRUE, step = 2))), 3)
})

test_that("all six robust fitters find main, pair and GxE effects at their true size", {
  cross <- network_cross()
  for (prior in c("ebl", "bl", "bas")) for (fitter in c(shrink, short_chain)) {
    fit <- fitter(cross, prior = prior, epistasis = TRUE, fixcov = "env", intcov = "env", seed = 1)
    effects <- qb.effects(fit)
    # One rate for all effects cannot spare the large ones and also remove every small one.
    if (prior == "bl") effects <- effects[effects$var.explained > 0.02, ]
    expect_identical(effects$term, network_terms)
    expect_identical(effects$type, c("main", "main", "epistasis", "GxE"))
    expect_equal(effects$estimate, c(1.5, -1.5, 3, 3), tolerance = if (prior == "bl") 0.25 else 0.12)
  }
})

test_that("all six robust fitters report each QTL of a dense map once", {
  set.seed(3)
  map <- qtl::sim.map(rep(100, 2), 201, include.x = FALSE, eq.spacing = TRUE)
  cross <- qtl::sim.cross(map, rbind(c(1, 30, 1.2), c(2, 70, -1.2)), n.ind = 200, type = "bc")
  cross <- qtl::calc.genoprob(cross)
  for (prior in c("ebl", "bl", "bas")) for (fitter in c(shrink, short_chain)) {
    effects <- qb.effects(fitter(cross, prior = prior, seed = 1))
    expect_identical(effects$chr, c("1", "2"))
    expect_true(all(effects$pos.low <= c(30, 70) & c(30, 70) <= effects$pos.high))
  }
})

test_that("a matrix is fitted on its own scale", {
  set.seed(4)
  x <- matrix(rbinom(120 * 200, 2, 0.3), 120, dimnames = list(NULL, paste0("snp", 1:200)))
  x[, 5] <- 1
  age <- rnorm(120, 50, 5)
  y <- 3 + 2 * x[, 7] - 2 * x[, 90] + 0.2 * age + rnorm(120)
  fit <- shrink(x, y, fixcov = data.frame(age))
  expect_identical(qb.effects(fit)$term, c("snp7", "snp90"))
  expect_equal(unname(fitted(fit)), drop(cbind(1, age, x) %*% coef(fit)))
  expect_equal(predict(fit, cbind(age, x[, 200:1])), fitted(fit))
  least_squares <- coef(summary(lm(y ~ age + x[, 7] + x[, 90])))
  found <- tidy(fit)[c(1, 2, 9, 92), ]
  expect_equal(found$estimate, unname(least_squares[, 1]), tolerance = 0.03)
  expect_equal(found$std.error, unname(least_squares[, 2]), tolerance = 0.03)
  expect_identical(coef(shrink(x = x, y = y)), coef(shrink(x, y)))
  expect_error(predict(fit, x), "covariate")
  expect_error(shrink(replace(x, 3, NA), y), "row 3, column 1")
  expect_error(shrink(x, y[-1]), "120 individuals")
  expect_error(shrink(x, y, step = 2), "need a cross")
})

test_that("bad arguments are named", {
  expect_error(shrink(hyper, global.prior = c(-1, 1)), "global.prior.*positive")
  expect_error(shrink(hyper, local.prior = 1), "local.prior")
  expect_error(shrink(hyper, epistatis = TRUE), "Did you mean `epistasis`")
  expect_error(shrink(hyper, prior = "ridge"), "`prior` must be one of")
  expect_error(shrink(hyper, n.iter = 10), "n.iter.*mcmc")
  expect_error(shrink(hyper, prior = "bas", global.prior = c(1, 1)), "global.prior.*applies only")
  expect_error(shrink(hyper, threads = 0), "threads")
  expect_error(shrink(hyper, seed = "a"), "seed")
  expect_error(shrink(hyper, epistasis = NA), "epistasis")
  expect_error(shrink("hyper"), "cross")
})
