cross <- family_cross()
cross$pheno$y <- cross$pheno$y + 1.5 * additive(cross, "D2M3")
pedigree <- family_kinship(cross)
fit <- judging_partial_matches(posterior(cross, kinship = TRUE))

# The covariance h K + (1 - h) / weights at lme4's REML estimate of h, for a K of mean variance one.
family_covariance <- function(formula, pheno, weights = rep(1, 240)) {
  environment(formula) <- environment()
  ratio <- unname(lme4::getME(suppressWarnings(lme4::lmer(formula, pheno, weights = weights)), "theta")^2)
  (ratio * pedigree + diag(1 / weights)) / (ratio * (mean(diag(pedigree)) - mean(pedigree)) + 1)
}

test_that("with a kinship and weights, the LOD is that of least squares at lme4's REML estimate", {
  skip_if_not_installed("lme4")
  weights <- rep(c(2, 4) / 3, 120)
  plain <- family_cross()
  null <- posterior(plain, fixcov = "env", weights = weights, kinship = pedigree, step = 10)
  expect_identical(nrow(qb.qtl(null)), 0L)
  root <- t(chol(family_covariance(y ~ env + (1 | family), plain$pheno, null$problem$weights)))
  rss <- function(x) {
    sum(
      lm.fit(forwardsolve(root, cbind(1, plain$pheno$env, x)), forwardsolve(root, plain$pheno$y))$residuals^2
    )
  }
  expected <- qtl::pull.genoprob(qtl::calc.genoprob(plain), omit.first.prob = TRUE)
  lod <- 120 * log10(rss(NULL) / apply(expected, 2, rss))
  expect_equal(qb.profile(null)$lod, unname(lod), tolerance = 1e-3)
})

test_that("with a kinship, the probabilities of one QTL are those of each locus's Bayes factor", {
  skip_if_not_installed("lme4")
  weak <- with_phenotype(family_cross(), "y", function(y) y + 0.4 * additive(family_cross(), "D1M2"))
  one <- posterior(
    weak, kinship = pedigree, chr = 1, step = 10, nqtl.prior = c(1, 1), accuracy = 0.005, errors = "normal"
  )
  root <- t(chol(family_covariance(y ~ (1 | family), weak$pheno)))
  enter <- function(x) lm.fit(forwardsolve(root, matrix(1, 240)), forwardsolve(root, x))$residuals
  x <- enter(2 * qtl::pull.geno(weak, 1))
  y <- enter(weak$pheno$y)
  factor_at <- function(scale) {
    free <- colSums(x^2) + 1 / scale
    (scale * free)^-0.5 * (1 - drop(crossprod(x, y))^2 / free / sum(y^2))^(-239 / 2)
  }
  odds <- over_scales(240, factor_at) / 6
  expect_lt(max(abs(qb.profile(one)$probability - odds / (1 + sum(odds)))), 0.015)
})

test_that("every kind of kinship keeps the QTL and cuts the false ones", {
  false <- function(kinship) {
    mean(sapply(2:6, function(seed) nrow(qb.qtl(posterior(family_cross(seed = seed), kinship = kinship)))))
  }
  expect_lte(false(pedigree), 0.2)
  # The families' effect is not genetic, so it needs a variance beside that of the markers.
  expect_lte(false(TRUE), 0.2)
  expect_gt(false(FALSE), 1)
  expect_true("families, beside the kinship" %in% summary(fit)$variances$source)
  expect_identical(qb.qtl(fit)$chr, "2")
  # Where the background is genetic, they describe it, and no chromosome without it has a row.
  genotypes <- scale(qtl::pull.geno(cross, chr = 1:9))
  for (seed in 1:3) {
    background <- withr::with_seed(seed, drop(genotypes %*% rnorm(ncol(genotypes), 0, 0.07)))
    y <- background + 1.5 * additive(cross, "D2M3") + withr::with_seed(10 + seed, rnorm(240))
    found <- qb.qtl(posterior(with_phenotype(cross, "y", y), kinship = TRUE))$chr
    expect_true("2" %in% found && all(found %in% 1:9))
  }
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

test_that("traits that lack different individuals get the results of their own fits in a batch", {
  cross$pheno$few <- replace(cross$pheno$y, c(3, 90, 200), NA)
  cross$pheno$half <- replace(cross$pheno$y, 1:240 %% 2 == 0, NA)
  for (kinship in list(FALSE, TRUE, pedigree)) {
    batch <- qb.traits(cross, c("y", "few", "half"), qtlbayes, kinship = kinship, seed = 1, verbose = FALSE)
    for (name in c("y", "few", "half")) {
      own <- qb.qtl(suppressMessages(qb.trait(batch, name)))
      expect_gt(nrow(own), 0)
      together <- qb.qtl(batch)[qb.qtl(batch)$trait == name, ]
      expect_equal(as.list(together[c("chr", "pos", "lod")]), as.list(own[c("chr", "pos", "lod")]))
    }
  }
})

test_that("a kinship and weights are part of a fit's identity", {
  changes <- list(
    list(), list(kinship = TRUE), list(kinship = pedigree), list(kinship = pedigree + diag(240)),
    list(weights = rep(1:2, 120)), list(weights = rep(2:1, 120))
  )
  print_of <- function(change) fit_identity(do.call(posterior, c(list(cross), change)))$fingerprint
  expect_false(anyDuplicated(vapply(changes, print_of, "")) > 0)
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
})
