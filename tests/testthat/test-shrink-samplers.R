found_chromosomes <- function(fit) unique(qb.effects(fit)$chr)

test_that("each sampler finds chromosomes 1 and 4 of hyper", {
  fits <- list(
    short_chain(hyper, prior = "ssvs", seed = 1), shrink(hyper, moving = TRUE, n.chains = 2, seed = 1),
    short_run(hyper, nqtl = 2)
  )
  for (fit in fits) expect_true(all(c("1", "4") %in% found_chromosomes(fit)))
  expect_equal(qb.effects(fits[[1]])$probability, unname(fits[[1]]$inclusion[qb.effects(fits[[1]])$term]))
  expect_true(all(qb.get(fits[[3]], "iterdiag")$nqtl == 2))
  expect_s3_class(qb.BayesFactor(fits[[3]]), "qb.BayesFactor")
  expect_error(qb.perm(fits[[2]]), "moving loci")
  expect_equal(predict(fits[[2]], hyper), fitted(fits[[2]]))
})

test_that("reversible jump also finds the interaction of 6 and 15", {
  fit <- qb.mcmc(hyper, algorithm = "RJ", seed = 1, verbose = FALSE)
  expect_true(all(summary(fit)$chr[c("1", "4")] > 0.95))
  expect_identical(names(summary(fit)$pairs)[1], "6:15")
  expect_gt(summary(fit)$pairs[[1]], 0.4)
  expect_equal(nqtl_prior(fit, prior_run(fit)), dpois(0:13, 6) / ppois(13, 6), ignore_attr = TRUE)
})

test_that("without data, reversible jump returns its prior on the number of QTL", {
  cross <- null_cross("f2", x = TRUE, chromosomes = 6)
  for (chr in list("-X", NULL)) {
    fit <- short_run(cross, algorithm = "RJ", nqtl.prior = "uniform", max.nqtl = 4, chr = chr, n.iter = 2)
    expect_lt(max(abs(prior_counts(prior_run(fit)) / prior_draws - 0.2)), 0.025)
  }
})

test_that("SSVS has the inclusion probabilities of an enumeration", {
  set.seed(1)
  x <- scale(matrix(rnorm(120), 40))
  y <- drop(scale(x %*% c(0.5, 0.25, 0) + rnorm(40)))
  models <- as.matrix(expand.grid(0:1, 0:1, 0:1))
  # The intercept is flat and the residual variance has the density 1 / s.
  basis <- qr.Q(qr(cbind(1, diag(40))))[, -1]
  marginal <- function(on) {
    genetic <- crossprod(basis, x) %*% (ifelse(on, 0.3, 0.002) * crossprod(x, basis))
    parts <- eigen(genetic, TRUE)
    squares <- drop(crossprod(basis %*% parts$vectors, y))^2
    density <- function(s) exp(-0.5 * sum(log(parts$values + s) + squares / (parts$values + s)))
    sum(vapply(exp(seq(-3, 2, 0.01)), density, 0)) * prod(ifelse(on, 0.3, 0.7))
  }
  weights <- apply(models, 1, marginal)
  fit <- shrink(x, y, "ssvs", "mcmc", "published", spike = 0.002, slab = 0.3, inclusion = 0.3, seed = 1)
  expect_lt(max(abs(fit$inclusion - colSums(models * weights) / sum(weights))), 0.025)
})

test_that("moving loci place a QTL between distant markers", {
  set.seed(1)
  map <- qtl::sim.map(rep(120, 3), 4, include.x = FALSE, eq.spacing = TRUE)
  cross <- qtl::sim.cross(map, rbind(c(1, 60, 1.5)), 400, "bc")
  moved <- qb.effects(short_chain(cross, moving = TRUE, seed = 1))
  peak <- max(qtl::scanone(qtl::calc.genoprob(cross, step = 1)))$pos
  expect_lt(abs(moved$pos - peak), 3)
  expect_lt(abs(moved$pos - 60), 10)
  expect_equal(moved$estimate, 1.5, tolerance = 0.2)
  expect_true(all(abs(qb.effects(shrink(cross))$pos - 60) == 20))
})

test_that("binary shrinkage finds chromosomes 5 and 13 for listeria survival", {
  survived <- listeria$pheno$T264 == 264
  for (fitter in list(shrink, function(...) shrink(..., method = "mcmc", seed = 1))) {
    fit <- fitter(listeria, survived, trait = "binary")
    expect_true(all(c("5", "13") %in% found_chromosomes(fit)))
    expect_equal(fitted(fit), pnorm(predict(fit, type = "link")), tolerance = 1e-4)
  }
})

test_that("under a flat prior, class traits agree with probit regression", {
  skip_if_not_installed("MASS")
  cross <- qtl::pull.markers(null_cross(n = 1000), "D1M1")
  q <- additive(cross, "D1M1")
  class <- cut(cross$pheno$y + q, c(-Inf, -0.5, 0.3, 1, Inf))
  reference <- MASS::polr(class ~ q, method = "probit", Hess = TRUE)
  flat <- list(cross, class, "bl", algorithm = "published", trait = "ordinal", global.prior = c(1e6, 1e9))
  for (fitter in list(shrink, short_chain)) {
    fit <- do.call(fitter, c(flat, seed = 1))
    expect_equal(fit$mean, coef(reference)[[1]], tolerance = 0.02)
    expect_equal(fit$sd, sqrt(vcov(reference)[1, 1]), tolerance = 0.12)
    expect_equal(c(0, fit$cuts) - fit$fixed$mean, unname(reference$zeta), tolerance = 0.03)
  }
  expect_true(all(diff(shrink(cross, class, trait = "ordinal")$bound) > -1e-8))
})

test_that("arguments that do not go together are refused", {
  expect_error(shrink(hyper, prior = "ssvs", method = "vb"), "method")
  expect_error(shrink(hyper, moving = TRUE, epistasis = TRUE), "main effects only")
  expect_error(shrink(hyper, n.loci = 2), "moving = TRUE")
  expect_error(shrink(hyper, prior = "ssvs", spike = 1), "spike")
  expect_error(qb.mcmc(hyper, nqtl = 2, algorithm = "RJ"), "nqtl")
  expect_error(qb.mcmc(hyper, nqtl = 3, chr = 4, interval = 60), "do not fit")
  expect_error(qb.mcmc(hyper, nqtl.prior = "uniform"), "RJ")
})
