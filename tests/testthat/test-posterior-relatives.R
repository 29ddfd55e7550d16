cross <- family_cross()
cross$pheno$y <- cross$pheno$y + 1.5 * additive(cross, "D2M3")
pedigree <- family_kinship(cross)
fit <- judging_partial_matches(posterior(cross, kinship = TRUE))

test_that("the likelihood of a kinship is that of the plain covariance, and of lme4 on families", {
  problem <- posterior(cross, fixcov = "env", weights = rep(1:2, 120), chr = 1)$problem
  model <- mixed_model(pedigree, problem)
  plain <- function(h) {
    inverse <- solve(h * pedigree / model$unit + (1 - h) * diag(1 / problem$weights))
    x <- cbind(1, cross$pheno$env)
    information <- crossprod(x, inverse %*% x)
    residual <- problem$y - x %*% solve(information, crossprod(x, inverse %*% problem$y))
    rest <- drop(crossprod(residual, inverse %*% residual))
    c(determinant(inverse)$modulus - log(det(information)) - 238 * log(rest)) / 2
  }
  ours <- function(h) mixed_fit(model, model$rotation %*% problem$y, h)$log_likelihood
  expect_equal(ours(0.6) - ours(0.1), plain(0.6) - plain(0.1))
  skip_if_not_installed("lme4")
  theirs <- suppressWarnings(lme4::lmer(y ~ env + (1 | family), cross$pheno, weights = problem$weights))
  h <- likeliest_share(model, problem$y)
  expect_equal(h / model$unit / (1 - h), unname(lme4::getME(theirs, "theta")^2), tolerance = 1e-3)
})

test_that("with a kinship, the probabilities of one QTL are those of each locus's Bayes factor", {
  weak <- with_phenotype(family_cross(), "y", function(y) y + 0.4 * additive(family_cross(), "D1M2"))
  one <- posterior(weak, kinship = pedigree, chr = 1, step = 10, nqtl.prior = c(1, 1), accuracy = 0.005)
  model <- mixed_model(pedigree, one$problem)
  h <- likeliest_share(model, weak$pheno$y)
  root <- t(chol(h * pedigree / model$unit + (1 - h) * diag(240)))
  enter <- function(x) lm.fit(forwardsolve(root, matrix(1, 240)), forwardsolve(root, x))$residuals
  x <- enter(2 * qtl::pull.geno(weak, 1))
  y <- enter(weak$pheno$y)
  factor_at <- function(scale) {
    free <- colSums(x^2) + 1 / scale
    (scale * free)^-0.5 * (1 - drop(crossprod(x, y))^2 / free / sum(y^2))^(-239 / 2)
  }
  odds <- rowMeans(sapply(effect_scales(240), factor_at)) / 6
  expect_lt(max(abs(qb.profile(one)$probability - odds / (1 + sum(odds)))), 0.015)
})

test_that("every kind of kinship keeps the QTL and cuts the false ones", {
  false <- function(kinship) {
    mean(sapply(2:6, function(seed) nrow(qb.qtl(posterior(family_cross(seed = seed), kinship = kinship)))))
  }
  expect_lte(false(pedigree), 0.2)
  # The families' effect is not genetic, so markers describe it only in part.
  expect_lt(false(TRUE), false(FALSE) / 2)
  expect_identical(qb.qtl(fit)$chr[1], "2")
  shuffled <- pedigree[240:1, 240:1]
  expect_identical(qb.qtl(posterior(cross, kinship = shuffled))$chr, "2")
  by_chromosome <- sapply(names(cross$geno), function(chr) shuffled, simplify = FALSE)
  expect_identical(qb.qtl(posterior(cross, kinship = by_chromosome, epistasis = TRUE))$chr, "2")
  expect_equal(qb.profile(fit)$lod[fit$architecture$loci], qb.qtl(fit)$lod)
  expect_keeps_par(plot(fit))
})

test_that("the heritability is split, and predictions use the background", {
  given <- posterior(subset(cross, ind = 1:180), kinship = pedigree)
  overall <- summary(given)$overall$estimate
  expect_equal(overall[2], overall[3] + overall[4])
  family_means <- with(cross$pheno, ave(y - 1.5 * additive(cross, "D2M3"), family))
  expect_lt(abs(overall[4] - var(family_means) / var(cross$pheno$y)), 0.15)
  new <- subset(cross, ind = 181:240)
  truth <- (family_means + 1.5 * additive(cross, "D2M3"))[181:240]
  expect_gt(cor(predict(given, new), truth), 0.95)
  expect_gt(cor(predict(update(given, kinship = TRUE), new), truth), 0.7)
  expect_equal(predict(fit, cross), fitted(fit))
  expect_warning(predict(given, with_phenotype(new, "id", toupper)), "no background")
  expect_lt(qb.cv(given, 3, seed = 1, threads = 1, verbose = FALSE)$results$mse, 1.3)
})

test_that("a poorly typed individual keeps its variance in a calculated kinship", {
  for (chr in names(cross$geno)) cross$geno[[chr]]$data[1, ] <- NA
  problem <- with_prob(posterior(cross, step = 10)$problem)
  expect_equal(diag(kinship_source(problem, TRUE)$whole), rep(1, 240))
})

test_that("every fitter notices relatives, and none an ordinary cross", {
  for (engine in engines) {
    expect_match(engine(cross, epistasis = FALSE)$problem$notes, "kinship", all = FALSE)
  }
  expect_length(fit$problem$notes, 0)
  ordinary <- c(list(hyper, listeria), lapply(1:20, function(seed) null_cross("f2", 60, 6, seed = seed)))
  for (each in ordinary) expect_false(relatives_note %in% new_study(each)$notes)
})

test_that("a kinship that cannot be one gets a clear error", {
  expect_error(posterior(cross, kinship = replace(pedigree, 2, 0.5)), "not symmetric")
  expect_error(posterior(cross, kinship = pedigree - diag(0.5, 240)), "not positive semi-definite")
  expect_error(posterior(with_phenotype(cross, "id", toupper), kinship = pedigree), "id of every individual")
  expect_error(posterior(cross, kinship = diag(3)), "3 rows for 240")
  expect_error(posterior(cross, kinship = list(pedigree)), "each chromosome")
  expect_error(posterior(subset(cross, chr = 1), kinship = TRUE), "needs two")
  expect_error(posterior(cross, "env", trait = "binary", kinship = TRUE), "needs a normal")
})
