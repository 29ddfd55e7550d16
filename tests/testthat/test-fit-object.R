cross <- network_cross()
fit <- shrink(cross, epistasis = TRUE, fixcov = c("env", "batch"), intcov = "env")
nothing <- shrink(null_cross())

test_that("the tables agree with each other", {
  all <- tidy(fit)
  expect_equal(nrow(all), 4 + 18 + choose(18, 2) + 18)
  expect_identical(coef(fit), setNames(all$estimate, all$term))
  expect_equal(all[which(all$selected), 1:12], qb.effects(fit)[1:12], ignore_attr = TRUE)
  expect_equal(confint(fit, network_terms)[, "2.5 %"], qb.effects(fit)$conf.low, ignore_attr = TRUE)
  half <- confint(fit, "env", level = 0.5)
  expect_equal(diff(c(half)), 2 * qnorm(0.75) * all$std.error[2])
  expect_equal(augment(fit)$.fitted + augment(fit)$.resid, cross$pheno$y)
  expect_equal(unname(fitted(fit) + residuals(fit)), cross$pheno$y)
  expect_identical(nobs(fit), 300L)
  expect_equal(glance(fit)$r.squared, cor(fitted(fit), cross$pheno$y)^2, tolerance = 0.01)
})

test_that("an effect's evidence and share of variance are those of least squares", {
  x <- term_columns(fit$problem, fit$selected)
  tests <- coef(summary(lm(cross$pheno$y ~ fit$problem$covariates$x + x)))[-(1:4), ]
  effects <- qb.effects(fit)
  expect_equal(log(effects$p.value), log(unname(tests[, 4])), tolerance = 0.01)
  shares <- unname(apply(x, 2, var)) * effects$estimate^2 / var(cross$pheno$y)
  expect_equal(effects$var.explained, shares, tolerance = 0.01)
  expect_identical(effects$marker, c("D1M3", "D2M4", "D1M3", "D3M2"))
})

test_that("a fit without QTL has the same tables and plots", {
  expect_identical(qb.effects(nothing), qb.effects(fit)[0, ])
  expect_output(print(summary(nothing)), "No QTL found")
  expect_length(qb.makeqtl(nothing), 0)
  for (type in c("effects", "pairs")) expect_identical(nrow(plot(nothing, type)), 0L)
})

test_that("predictions for a cross equal the fitted values", {
  expect_equal(predict(fit, cross), fitted(fit))
  few <- subset(cross, ind = 4:5)
  few$pheno$y <- NULL
  few$pheno$env[2] <- NA
  expect_equal(unname(predict(fit, few)), c(fitted(fit)[[4]], NA))
  expect_error(predict(fit, subset(cross, chr = 1)), "lacks chromosome")
  expect_error(predict(fit, null_cross("f2")), "f2")
  few$pheno$batch <- c("p", "new")
  expect_error(predict(fit, few), "level")
})

test_that("a saved fit is whole, and refits without its caller's variables", {
  saved <- local({
    gone <- cross
    trait <- gone$pheno$y
    unserialize(serialize(qb.shrink(gone, trait, verbose = FALSE), NULL))
  })
  holds_reference <- function(x) {
    is.environment(x) || is.function(x) || typeof(x) == "externalptr" ||
      any(vapply(c(if (is.list(x)) unclass(x), attributes(x)[-1]), holds_reference, NA))
  }
  expect_false(holds_reference(saved))
  expect_identical(saved$format, 3L)
  again <- update(saved, prior = "bl", chr = 1:2)
  expect_identical(coef(again), coef(shrink(cross, prior = "bl", chr = 1:2)))
  expect_identical(again$call$cross, quote(gone))
  expect_identical(update(short_chain(cross), method = "vb")$qtl, saved$qtl)
  expect_error(qb.effects(`[[<-`(saved, "format", 99L)), "update qtlbayes")
})

test_that("qb.makeqtl gives R/qtl the model", {
  qtl <- qb.makeqtl(fit)
  expect_identical(qtl$name, c("1@20.0", "2@30.0", "3@10.0"))
  covar <- attr(qtl, "covar")
  refit <- qtl::fitqtl(cross, 1, qtl, covar, formula(qtl), method = "hk", get.ests = TRUE)
  expect_equal(refit$ests$ests[["1@20.0:2@30.0"]], coef(fit)[["1@20.0:2@30.0"]], tolerance = 0.05)
  refined <- qtl::refineqtl(
    qtl::calc.genoprob(cross), 1, qtl, covar = covar, formula = formula(qtl), method = "hk", verbose = FALSE
  )
  expect_equal(unname(refined$pos), c(20, 30, 10))
})

test_that("plots draw the fit's tables and leave par() alone", {
  expect_keeps_par(expect_identical(plot(fit, main = "title"), qb.effects(fit)))
  expect_identical(plot(fit, chr = 3)$term, network_terms[4])
  expect_identical(plot(fit, "pairs")$term, network_terms[3])
  expect_identical(plot(fit, "convergence")$bound, fit$bound)
  expect_keeps_par(plot(short_chain(cross), "convergence"))
})

test_that("chains convert to coda and posterior, and poor ones are reported", {
  chains <- shrink(cross, method = "mcmc", n.thin = 8, n.chains = 3, seed = 1)
  expect_identical(coda::nchain(coda::as.mcmc.list(chains)), 3L)
  expect_equal(coda::thin(coda::as.mcmc.list(chains)), 8)
  expect_equal(mean(posterior::as_draws_df(chains)[["1@20.0"]]), coef(chains)[["1@20.0"]])
  expect_lt(glance(chains)$rhat, 1.05)
  expect_output(print(summary(chains)), "ess_bulk")
  expect_warning(summary(update(chains, n.iter = 10)), "not converged")
  expect_error(coda::as.mcmc(fit), "no draws")
})
