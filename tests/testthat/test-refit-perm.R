cross <- network_cross()
fit <- shrink(cross, fixcov = "env")
permute <- function(...) qb.perm(..., verbose = FALSE)
perms <- permute(fit, 400, seed = 1)

test_that("without covariates the threshold is that of scanone", {
  null <- qtl::calc.genoprob(null_cross(n = 300))
  expected <- summary(
    withr::with_seed(1, qtl::scanone(null, method = "hk", n.perm = 2000, verbose = FALSE)), 0.1
  )
  for (found in list(shrink(null), qb.glm(null))) {
    expect_equal(summary(permute(found, 2000, seed = 1), 0.1)[[1]], expected[[1]], tolerance = 0.06)
  }
})

test_that("the threshold holds its rate, with a strong covariate and for a binary trait", {
  null <- qtl::calc.genoprob(null_cross(n = 80))
  passes <- function(seed, binary) {
    y <- withr::with_seed(seed, 3 * null$pheno$env + rnorm(80, 0, 1 + binary))
    fit <- if (binary) {
      suppressWarnings(qb.glm(null, y > 1.5, binomial, fixcov = "env"))
    } else {
      shrink(null, y, fixcov = "env")
    }
    nrow(qb.effects(fit, perms = permute(fit, 19, seed = seed), alpha = 0.25)) > 0
  }
  for (binary in c(FALSE, TRUE)) {
    expect_gt(binom.test(sum(vapply(1:150, passes, NA, binary)), 150, 0.25)$p.value, 0.005)
  }
})

test_that("effects are selected by the threshold, whatever the fit selected", {
  effects <- qb.effects(fit, perms = perms)
  expect_identical(effects$term, network_terms[1:2])
  expect_equal(effects$p.genome, rep(1 / 401, 2))
  strict <- shrink(cross, fixcov = "env", prior = "bas", alpha = 1e-200)
  expect_identical(nrow(qb.effects(strict)), 0L)
  added <- qb.effects(strict, perms = permute(strict, 100))
  expect_equal(added[c("term", "estimate")], effects[c("term", "estimate")], tolerance = 0.1)
  expect_keeps_par(expect_identical(plot(fit, perms = perms)$term, effects$term))
  expect_identical(plot(perms), summary(perms, 0.05))
  expect_error(qb.effects(strict, perms = perms), "on this fit")
  expect_error(qb.effects(fit, perms = perms, alpha = 0.001), "n.perm")
})

test_that("runs repeat, combine, and keep to their strata", {
  expect_identical(permute(fit, 400, seed = 1, threads = 1), perms)
  expect_length(c(perms, permute(fit, 10, seed = 2))$maxima, 410)
  expect_error(c(perms, perms), "seed")
  expect_error(c(perms, permute(shrink(cross), 10)), "one fit")
  expect_length(permute(shrink(hyper), 5)$strata, 2)
  # Shuffling within the genotypes of a QTL leaves that QTL.
  expect_gt(min(permute(fit, 20, additive(cross, "D1M3"))$maxima), 5)
  expect_error(permute(fit, perm.strata = 1:3), "perm.strata")
  expect_error(permute(short_run(cross, n.iter = 2)), "qb.bf")
  for (other in list(short_chain(cross), shrink(cross, prior = "bl", algorithm = "published"))) {
    expect_length(unique(permute(other, 20)$maxima), 20)
  }
})
