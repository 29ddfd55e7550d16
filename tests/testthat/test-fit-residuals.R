cross <- null_cross("f2")
shapes <- withr::with_seed(1, list(exp(rnorm(150)), rnorm(150, 4 * (runif(150) < 0.3)), rt(150, 2)))

test_that("every fitter says when residuals are far from normal, and samplers of genotypes warn", {
  for (y in shapes) {
    for (fitter in c(qb.shrink, qb.glm)) {
      expect_match(capture_messages(fit <- fitter(cross, y)), "far from normal", all = FALSE)
      expect_match(fit$notes, "transform")
    }
    expect_warning(fit <- short_run(cross, y, n.iter = 50), "QTL may be false.*transform")
    expect_output(print(fit), "far from normal")
    expect_warning(short_chain(cross, y, moving = TRUE), "QTL may be false")
    expect_null(shrink(cross, y, transform = "rank")$notes)
  }
  expect_match(shrink(cross, "env")$notes, "binary or ordinal")
})

test_that("normal residuals pass, when censored or weighted too", {
  withr::local_seed(1)
  alarms <- replicate(2000, !is.null(residual_shape(rnorm(sample(c(20, 200, 6000), 1, prob = c(9, 9, 1))))))
  expect_lt(mean(alarms), 0.004)
  y <- cross$pheno$y
  expect_null(short_run(cross, pmin(y, 0), censor = cbind(ifelse(y > 0, 0, -Inf), Inf))[["notes"]])
  weights <- rep(c(1, 1, 1, 0.01), length.out = 150)
  expect_null(search_glm(cross, y / sqrt(weights), weights = weights)$notes)
})

test_that("the model's share of variance stands beside those of its effects", {
  data(multitrait, package = "qtl", envir = environment())
  for (engine in engines[1:2]) {
    fit <- engine(multitrait, 24)
    x <- term_columns(fit$problem, fit$selected)
    total <- glance(fit)$var.explained
    expect_equal(total, summary(lm(fit$problem$y ~ x))$r.squared, tolerance = 0.05)
    expect_output(print(fit), sprintf("Together they explain %.1f%%", 100 * total))
    expect_output(print(summary(fit)), "come after selection")
  }
})

test_that("the quick look at residuals passes none that the test itself would flag", {
  withr::local_seed(1)
  for (n in c(9, 40, 300, 3000)) {
    for (z in list(rnorm(n), runif(n), rt(n, 6), rgamma(n, 20), round(2 * rnorm(n)))) {
      expect_equal(call_core("normal_likeness", 1e200 * z)$w, cor(sort(z), qnorm(ppoints(n, 3 / 8)))^2)
      test <- shapiro.test(z)
      expect_identical(is.null(residual_shape(z)), test$p.value > 1e-3 || test$statistic > 0.98)
    }
  }
})
