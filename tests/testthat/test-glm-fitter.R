search <- function(...) qb.glm(..., verbose = FALSE)
hours <- listeria$pheno$T264
loci <- function(fit) paste0(qb.effects(fit)$chr, qb.effects(fit)$contrast)

test_that("listeria has the loci of Yi and Banerjee", {
  for (algorithm in c("robust", "published")) {
    map <- function(...) search(listeria, ..., epistasis = TRUE, t2 = c(0.01, 1e-4), algorithm = algorithm)
    survival <- map(hours == 264, binomial("probit"))
    time <- map(ifelse(hours < 264, log(hours), NA))
    expect_true(all(c("5a", "13a") %in% loci(survival)) && all(c("1a", "13d") %in% loci(time)))
    expect_identical(unique(c(survival$qtl$type, time$qtl$type)), "main")
    expect_lte(max(survival$qtl$p.value, time$qtl$p.value), 0.01)
  }
  expect_true("5a" %in% loci(search(listeria, hours == 264, binomial("probit"), epistasis = TRUE)))
  expect_true("1a" %in% loci(search(listeria, ifelse(hours < 264, log(hours), NA), epistasis = TRUE)))
})

cross <- network_cross(500)
fit <- search(cross, epistasis = TRUE, fixcov = "env", intcov = "env")

test_that("both searches find main, pair and GxE effects, and keep a trace", {
  for (found in list(fit, update(fit, algorithm = "published"))) {
    expect_identical(qb.effects(found)$term, network_terms)
    expect_equal(qb.effects(found)$estimate, c(1.5, -1.5, 3, 3), tolerance = 0.1)
    kept <- character()
    for (step in split(found$trace, seq_len(nrow(found$trace)))) {
      kept <- c(setdiff(kept, c(step$term, step$from)), if (step$action != "left") step$term)
    }
    expect_setequal(kept, network_terms)
  }
})

test_that("only the default search reaches a pair without main effects", {
  set.seed(3)
  pair <- 2 * additive(cross, "D1M1") * additive(cross, "D3M6") + rnorm(500)
  found <- search(cross, pair, epistasis = TRUE)
  expect_identical(found$qtl$term, "1@0.0:3@50.0")
  expect_identical(found$trace$stage[1], "pairs of excluded loci")
  expect_named(coef(update(found, algorithm = "published")), "(Intercept)")
})

test_that("each family recovers an effect, with weights and offsets", {
  set.seed(2)
  eta <- additive(cross, "D2M3")
  exposure <- runif(500, 1, 20)
  successes <- rbinom(500, 10, plogis(eta))
  fits <- list(
    search(cross, factor(rbinom(500, 1, pnorm(eta))), binomial("probit")),
    search(cross, cbind(successes, 10 - successes), binomial),
    search(cross, rpois(500, exposure * exp(eta)), poisson, offset = log(exposure)),
    search(cross, rnbinom(500, 2, mu = 5 * exp(eta)), NegBin),
    search(cross, rgamma(500, 3, exp(-eta)), Gamma("log")),
    search(cross, rnorm(500, eta, exposure^-0.5), weights = exposure)
  )
  for (found in fits) expect_equal(coef(found)[-1], c("2@20.0" = 1), tolerance = 0.25)
  expect_equal(fits[[4]]$theta, 2, tolerance = 0.25)
  expect_equal(predict(fits[[3]], cross, type = "response"), fitted(fits[[3]]))
  expect_warning(wide <- search(cross, rnbinom(500, 4, mu = 30 * exp(eta)), poisson), "varies")
  expect_identical(wide$qtl$term, "2@20.0")
})

test_that("a locus that separates the classes is found", {
  for (algorithm in c("robust", "published")) {
    mendelian <- search(cross, additive(cross, "D2M3") > 0, binomial, algorithm = algorithm)
    expect_identical(mendelian$qtl$term, "2@20.0")
    expect_lt(mendelian$qtl$p.value, 1e-50)
  }
})

test_that("results do not depend on units or on the order of individuals", {
  for (unit in c(1e-8, 1e8)) {
    expect_equal(coef(update(fit, pheno.col = unit * cross$pheno$y)) / unit, coef(fit))
  }
  expect_equal(coef(update(fit, cross = subset(cross, ind = 500:1))), coef(fit))
  waiting <- function(unit) unit * coef(search(cross, unit * cross$pheno$y, Gamma))
  expect_equal(waiting(1e4), waiting(1), tolerance = 1e-5)
})

test_that("the fit answers as a glm and as any fit", {
  expect_s3_class(fit, "glm")
  plain <- lm(cross$pheno$y ~ model.matrix(fit) - 1)
  expect_equal(coef(summary(fit))[, 1:2], coef(summary(plain))[, 1:2], tolerance = 0.01, ignore_attr = TRUE)
  expect_equal(AIC(fit), AIC(plain), tolerance = 1e-3)
  expect_equal(predict(fit, cross, se.fit = TRUE), predict(fit, se.fit = TRUE))
  expect_equal(
    predict(fit, se.fit = TRUE)$se.fit, predict(plain, se.fit = TRUE)$se.fit, tolerance = 0.01,
    ignore_attr = TRUE
  )
  parts <- predict(fit, type = "terms")
  expect_equal(rowSums(parts) + attr(parts, "constant"), fitted(fit))
  expect_equal(sum(residuals(fit)^2), utils::tail(anova(fit)[["Resid. Dev"]], 1))
  expect_true(all(drop1(fit, test = "F")[["Pr(>F)"]][-1] < 1e-6))
  expect_equal(tidy(fit)$conf.low, unname(confint(fit)[, 1]))
  expect_identical(tidy(fit)$term, rownames(vcov(fit)))
  expect_equal(glance(fit)$AIC, AIC(fit))
  expect_identical(nrow(augment(fit)), nobs(fit))
  expect_identical(qb.makeqtl(fit)$n.qtl, 3L)
  expect_identical(plot(fit), qb.effects(fit))
  expect_output(print(summary(fit)), "after selection")
})

test_that("a search that finds nothing returns the covariates' model", {
  null <- null_cross()
  nothing <- search(null, fixcov = "batch", epistasis = TRUE)
  expect_equal(coef(summary(nothing)), coef(summary(glm(y ~ batch, data = null$pheno))))
  expect_identical(qb.effects(nothing), qb.effects(fit)[0, ])
  expect_identical(nrow(anova(search(null))), 1L)
})

test_that("a saved fit does not carry its caller's variables", {
  saved <- local({
    ballast <- rnorm(1e6)
    serialize(qb.glm(cross, "env", binomial("probit")), NULL)
  })
  expect_lt(length(saved), 2e6)
})

test_that("bad input is named", {
  expect_error(search(cross, "y", binomial), "binomial family needs")
  expect_error(search(cross, "y", poisson), "whole numbers")
  expect_error(search(cross, rep(TRUE, 500), binomial), "one class")
  expect_error(search(cross, "batch", binomial), "3 different values")
  expect_error(search(cross, t2 = 2), "t2")
  expect_error(search(cross, prior = mde()), "prior")
  expect_error(search(cross, weights = 1:3), "weights")
  expect_error(search(cross, famly = poisson), "Did you mean `family`")
})
