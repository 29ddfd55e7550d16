cross <- null_cross(n = 300, chromosomes = 6)
x <- additive(cross, "D2M3")
cross$pheno$cage <- rep(1:30, 10)
shared <- 0.7 * rnorm(30)[cross$pheno$cage]
liability <- cross$pheno$y + x + shared

# The fit has one QTL, whose effect is well within one standard `error` of another model's `estimate`.
expect_effect_of <- function(fit, estimate, error) {
  effect <- qb.effects(fit)
  expect_identical(effect$chr, "2")
  expect_lt(abs(effect$estimate - estimate), 0.75 * error)
  expect_equal(effect$std.error, error, tolerance = 0.25)
}

test_that("counts have the effect, overdispersion and means of a negative binomial", {
  skip_if_not_installed("MASS")
  y <- rnbinom(300, mu = exp(1.5 + x + 0.5 * cross$pheno$env), size = 2)
  fit <- judging_partial_matches(posterior(cross, y, trait = "count", fixcov = "env"))
  model <- MASS::glm.nb(y ~ x + cross$pheno$env)
  expect_effect_of(fit, coef(model)[["x"]], sqrt(vcov(model)["x", "x"]))
  expect_equal(summary(fit)$variances$variance, 1 / model$theta, tolerance = 0.2)
  expect_equal(unname(fitted(fit)), unname(fitted(model)), tolerance = 0.1)
  expect_equal(exp(predict(fit, type = "link")), predict(fit, cross), tolerance = 0.02)
  expect_true(all(predict(fit, se.fit = TRUE)$se.fit > 0))
  expect_output(print(fit), "count trait")
})

test_that("a genotype without any count or case is one QTL, and a count must be one", {
  y <- rpois(300, 4 * (x > 0))
  for (kinship in c(FALSE, TRUE)) {
    expect_identical(qb.qtl(posterior(cross, y, trait = "count", kinship = kinship))$chr, "2")
    expect_identical(qb.qtl(posterior(cross, x > 0, trait = "binary", kinship = kinship))$chr, "2")
  }
  expect_error(posterior(cross, replace(y, 7, -1), trait = "count"), "is -1 for individual 7.*whole number")
  expect_error(posterior(cross, y / 2, trait = "count"), "whole number")
  expect_error(posterior(cross, y, trait = "count", transform = "log"), "`transform`")
})

test_that("a binary trait and counts with a random effect agree with glmer", {
  skip_if_not_installed("lme4")
  families <- list(binary = binomial("probit"), count = poisson())
  traits <- list(binary = +(liability > 0), count = rpois(300, exp(1 + x + shared)))
  for (kind in names(traits)) {
    y <- traits[[kind]]
    fit <- posterior(cross, y, trait = kind, rancov = "cage")
    model <- lme4::glmer(y ~ x + (1 | cage), data.frame(y, x, cage = cross$pheno$cage), families[[kind]])
    expect_effect_of(fit, lme4::fixef(model)[["x"]], sqrt(vcov(model)[2, 2]))
    variances <- summary(fit)$variances
    expect_equal(
      variances$variance[variances$source == "cage"], c(lme4::VarCorr(model)$cage), tolerance = 0.2
    )
    expect_gt(cor(fitted(fit), fitted(model)), 0.98)
  }
})

test_that("ordinal and censored traits with a random effect have the effect of their liability", {
  whole <- qb.effects(posterior(cross, liability, rancov = "cage"))
  classes <- findInterval(liability, c(-1, 0, 1))
  ordinal <- posterior(cross, classes, trait = "ordinal", rancov = "cage")
  expect_equal(colMeans(ordinal$samples$draws$cuts), c(1, 2), tolerance = 0.15)
  expect_equal(mean(fitted(ordinal)), mean(classes), tolerance = 0.03)
  censored <- posterior(
    cross, pmin(liability, 0), censor = cbind(ifelse(liability > 0, 0, NA), NA), rancov = "cage"
  )
  expect_equal(glance(censored)$sigma, 1, tolerance = 0.12)
  for (fit in list(ordinal, censored)) {
    expect_identical(qb.qtl(fit)$chr, "2")
    expect_lt(abs(qb.effects(fit)$estimate - whole$estimate), 1.5 * whole$std.error)
  }
})

test_that("among relatives, binary traits and counts have their QTL and no others", {
  for (seed in 1:3) {
    families <- family_cross(seed = seed)
    link <- families$pheno$y + 2 * additive(families, "D2M3")
    traits <- list(binary = +(link > median(link)), count = rpois(240, exp(1 + link / 2)))
    for (kind in names(traits)) {
      expect_identical(qb.qtl(posterior(families, traits[[kind]], trait = kind, kinship = TRUE))$chr, "2")
    }
  }
})

test_that("a population has counts and classes with its kinship", {
  parts <- founder_probs(n = 250)
  link <- drop(parts$probs[["2"]][, , 3] %*% c(-1, -1, 0, 0, 0, 0, 1, 1))
  traits <- list(binary = +(link + parts$pheno$y > 0), count = rnbinom(250, mu = exp(1 + link), size = 4))
  for (kind in names(traits)) {
    fit <- posterior(as_population(parts), traits[[kind]], trait = kind)
    expect_identical(qb.qtl(fit)$chr, "2")
    expect_true(all(fitted(fit) > 0) && !is.null(fit$background))
    expect_equal(mean(fitted(fit)), mean(traits[[kind]]), tolerance = 0.1)
  }
})
