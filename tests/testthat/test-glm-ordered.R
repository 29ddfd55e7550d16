set.seed(1)
cross <- null_cross("f2", n = 250)
dose <- qtl::pull.geno(cross)[, 3] - 2
life <- rexp(250, exp(0.8 * dose))
cross$pheno <- data.frame(
  days = round(pmin(life, 2), 2) + 0.01, died = life < 2, age = rnorm(250),
  score = cut(dose + rlogis(250), c(-Inf, -1, 0, 1.5, Inf), c("none", "mild", "marked", "severe"))
)
fits <- list(
  cox = qb.glm(cross, Surv(days, died), "cox", fixcov = "age", verbose = FALSE),
  ordinal = qb.glm(cross, "score", "ordinal", fixcov = "age", verbose = FALSE)
)
withr::local_options(
  warnPartialMatchArgs = FALSE, warnPartialMatchDollar = FALSE, warnPartialMatchAttr = FALSE
)

test_that("the search finds the QTL, and a wide prior gives survival's and MASS's fits of it", {
  for (fit in fits) expect_identical(qb.qtl(fit)$marker, qtl::markernames(cross)[3])
  wide <- lapply(fits, update, prior = Student(0, 100, Inf))
  x <- wide$cox$x[, -1]
  cox <- survival::coxph(survival::Surv(days, died) ~ x, cross$pheno)
  expect_equal(
    summary(wide$cox)$coefficients[, 1:2], coef(summary(cox))[, c(1, 3)], tolerance = 1e-4, ignore_attr = TRUE
  )
  expect_equal(residuals(wide$cox, "response"), residuals(cox), tolerance = 1e-4, ignore_attr = TRUE)
  expect_equal(residuals(wide$cox), residuals(cox, "deviance"), tolerance = 1e-4, ignore_attr = TRUE)
  x <- wide$ordinal$x[, -1]
  polr <- MASS::polr(score ~ x, cross$pheno, Hess = TRUE)
  expect_equal(wide$ordinal$zeta, polr$zeta, tolerance = 1e-3)
  expect_equal(predict(wide$ordinal, cross, "probs"), fitted(polr), tolerance = 1e-3, ignore_attr = TRUE)
  expect_equal(
    tidy(wide$ordinal)$std.error, sqrt(diag(vcov(polr)))[c(ncol(x) + 1, seq_len(ncol(x)))], tolerance = 1e-3,
    ignore_attr = TRUE
  )
})

test_that("the LOD of a QTL is the likelihood ratio of its two contrasts", {
  genotype <- factor(dose)
  ratio <- anova(
    survival::coxph(survival::Surv(days, died) ~ age + genotype, cross$pheno)
  )["genotype", "Chisq"]
  expect_equal(qb.qtl(fits$cox)$lod, ratio / (2 * log(10)), tolerance = 0.01)
})

test_that("such fits offer what others do", {
  for (fit in fits) {
    expect_output(print(summary(fit)), "Coefficients")
    expect_equal(predict(fit, cross), fit$linear.predictors)
    expect_equal(augment(fit)$.resid, unname(residuals(fit, "response")))
    expect_equal(glance(fit)$deviance, tail(anova(fit)$`Resid. Dev`, 1))
    expect_lt(qb.qtl(fit, perms = qb.perm(fit, 40, seed = 1, verbose = FALSE))$p.genome, 0.03)
    expect_equal(max(qb.profile(fit)$lod), qb.qtl(fit)$lod, tolerance = 0.25)
    expect_gt(diff(qb.effectplot(fit)$mean[c(1, 3)]), 0)
    expect_equal(coef(update(fit, n.draws = 4, seed = 1)), coef(fit), tolerance = 0.05)
    expect_equal(coef(update(fit, algorithm = "published"))[1:3], coef(fit)[1:3], tolerance = 0.05)
    expect_true(file.exists(qb.report(fit, withr::local_tempfile(fileext = ".html"))))
    expect_identical(rownames(summary.bh(fit)), names(coef(fit))[-1])
    expect_gt(measure.bh(fit)[[2]], 0.55)
  }
  expect_gt(qb.cv(fits$cox, 3, seed = 1, verbose = FALSE)$results$concordance, 0.6)
  expect_gt(qb.cv(fits$ordinal, 3, seed = 1, verbose = FALSE)$results$correlation, 0.25)
})

test_that("traits without QTL seldom give one", {
  set.seed(2)
  reports <- replicate(60, {
    order <- sample(250)
    times <- with(cross$pheno[order, ], survival::Surv(days, died))
    scores <- as.integer(cross$pheno$score[order])
    c(nrow(qb.glm(cross, times, "cox")$qtl), nrow(qb.glm(cross, scores, "ordinal")$qtl))
  })
  expect_lt(mean(reports > 0), 0.1)
})

test_that("a trait that does not suit is named", {
  expect_error(qb.glm(cross, Surv(days, days < 0), "cox"), "no events")
  expect_error(qb.glm(cross, Surv(days - 1, died), "cox"), "negative")
  expect_error(qb.glm(cross, "days", "cox"), "Surv")
  expect_error(qb.glm(cross, Surv(days, died)), "family = \"cox\"")
  expect_error(qb.glm(cross, "age", "ordinal"), "250 different values")
  unseen <- factor(cross$pheno$score, c(levels(cross$pheno$score), "dead"))
  expect_warning(qb.glm(cross, unseen, "ordinal", verbose = FALSE), "nobody in the level \"dead\"")
})
