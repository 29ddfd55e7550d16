cross <- network_cross()
fit <- judging_partial_matches(posterior(cross, epistasis = TRUE, fixcov = "env", intcov = "env"))

test_that("it finds QTL, their pair and their interaction with a covariate, each at its size", {
  expect_s3_class(fit, c("qtlbayes", "qb", "qb.fit"), exact = TRUE)
  qtl <- qb.qtl(fit)
  expect_identical(qtl$chr, c("1", "2", "3"))
  expect_true(all(qtl$pos.low <= c(20, 30, 10) & c(20, 30, 10) <= qtl$pos.high & qtl$probability > 0.95))
  effects <- qb.effects(fit)
  expect_true(all(network_terms %in% effects$term))
  found <- effects[match(network_terms, effects$term), ]
  expect_lt(max(abs(found$estimate - c(1.5, -1.5, 3, 3)) / found$std.error), 3)
  expect_lte(fit$std.error, 0.03)
})

test_that("two loci that act only together are found", {
  hidden <- null_cross(n = 300, chromosomes = 5, seed = 2)
  hidden$pheno$y <- hidden$pheno$y + 2 * additive(hidden, "D2M3") * additive(hidden, "D4M4")
  expect_identical(nrow(qb.qtl(posterior(hidden))), 0L)
  expect_gt(summary(posterior(hidden, epistasis = TRUE))$pairs[["2:4"]], 0.95)
})

test_that("probabilities of one QTL equal those from each locus's Bayes factor", {
  small <- null_cross(n = 80, chromosomes = 2, markers = 4, seed = 3)
  small$pheno$y <- small$pheno$y + 0.6 * additive(small, "D1M2")
  one <- posterior(small, step = 10, nqtl.prior = c(1, 1), accuracy = 0.005, errors = "normal")
  prob <- qtl::pull.genoprob(qtl::calc.genoprob(small), omit.first.prob = TRUE)
  x <- scale(2 * prob - 1, scale = FALSE)
  y <- small$pheno$y - mean(small$pheno$y)
  factor_at <- function(scale) {
    free <- colSums(x^2) + 1 / scale
    (scale * free)^-0.5 * (1 - drop(crossprod(x, y))^2 / free / sum(y^2))^(-79 / 2)
  }
  odds <- over_scales(80, factor_at) / 8
  expect_lt(max(abs(qb.profile(one)$probability - odds / (1 + sum(odds)))), 0.015)
})

test_that("the number of QTL is learned, and a prior on it is obeyed", {
  many <- null_cross(n = 500, chromosomes = 16, seed = 4)
  many$pheno$y <- many$pheno$y + rowSums(sapply(sprintf("D%dM3", 1:16), additive, cross = many))
  expect_identical(qb.qtl(posterior(many))$chr, as.character(1:16))
  expect_identical(range(qb.get(posterior(many, nqtl.prior = c(0, 0, 1, 1)), "iterdiag")$nqtl), c(3L, 3L))
  expect_identical(nrow(qb.qtl(posterior(null_cross()))), 0L)
  expect_error(posterior(many, mean.nqtl = 2, nqtl.prior = 1:2), "not both")
  expect_error(posterior(many, nqtl.prior = c(1, 0, 1)), "unbroken")
})

test_that("every cross type and the X chromosome can be mapped", {
  for (type in c("bc", "f2", "riself", "risib", "dh", "4way")) {
    typed <- null_cross(type, n = 200)
    typed$pheno$y <- typed$pheno$y + 1.5 * (qtl::pull.geno(typed)[, "D2M3"] == 2)
    expect_identical(qb.qtl(posterior(typed))$chr, "2", label = type)
  }
  for (type in c("bc", "f2")) {
    expect_identical(qb.qtl(posterior(sexed_cross(type = type), epistasis = TRUE))$chr, "X")
  }
})

test_that("binary, ordinal and censored traits give the effect on the hidden scale", {
  hidden <- null_cross(n = 600, seed = 5)
  y <- hidden$pheno$y + additive(hidden, "D2M3")
  bounds <- cbind(pmin(y, 0.3), ifelse(y > 0.3, Inf, y))
  fits <- list(
    posterior(with_phenotype(hidden, "y", +(y > 0)), trait = "binary"),
    posterior(with_phenotype(hidden, "y", findInterval(y, c(-1, 0, 1))), trait = "ordinal"),
    posterior(with_phenotype(hidden, "y", pmin(y, 0.3)), censor = bounds)
  )
  for (each in fits) {
    expect_identical(qb.qtl(each)$chr, "2")
    expect_lt(abs(qb.effects(each)$estimate - 1), 0.25)
  }
  expect_true(all(predict(fits[[1]], se.fit = TRUE)$se.fit < 0.1))
})

test_that("weights recover a QTL that noisy individuals hide, as weighted least squares does", {
  noisy <- null_cross(n = 200, seed = 6)
  noisy$pheno$count <- rep(c(1, 100), 100)
  noisy$pheno$y <- 3 * noisy$pheno$y / sqrt(noisy$pheno$count) + 0.4 * additive(noisy, "D1M3")
  expect_identical(nrow(qb.qtl(posterior(noisy))), 0L)
  plain <- lm(noisy$pheno$y ~ additive(noisy, "D1M3"), weights = noisy$pheno$count)
  expect_lt(abs(qb.effects(posterior(noisy, weights = "count"))$estimate - coef(plain)[[2]]), 0.05)
})

test_that("selective genotyping gives hyper no false QTL", {
  skip_on_cran()
  found <- posterior(hyper, "bp", epistasis = TRUE, accuracy = 0.06)
  expect_true(all(c("1", "4") %in% qb.qtl(found)$chr) && all(qb.qtl(found)$chr %in% c(1, 4, 6, 15)))
  expect_identical(names(which.max(summary(found)$pairs)), "6:15")
  expect_output(print(found), "chromosomes 6 and 15")
})

test_that("a skewed trait on a sparse map has no QTL", {
  reports <- vapply(1:10, function(seed) {
    sparse <- qtl::pull.markers(null_cross(seed = seed), sprintf("D%dM%d", rep(1:3, each = 2), c(1, 6)))
    nrow(qb.qtl(posterior(with_phenotype(sparse, "y", exp), epistasis = TRUE)))
  }, 0)
  expect_lte(mean(reports), 0.2)
  skewed <- with_phenotype(null_cross("f2"), "y", function(y) exp(1.5 * y))
  robust <- posterior(skewed, epistasis = TRUE)
  expect_true(has_open_pairs(robust$problem) && nrow(qb.qtl(robust)) == 0)
  expect_match(posterior(skewed, epistasis = TRUE, errors = "normal")$problem$notes, "long tail")
  expect_length(posterior(skewed, epistasis = TRUE, transform = "log")$problem$notes, 0)
})

test_that("a seed gives one result on any number of threads, and other seeds agree to the accuracy", {
  weak <- with_phenotype(null_cross(), "y", function(y) y + 0.45 * additive(null_cross(), "D1M3"))
  expect_identical(posterior(weak, threads = 1)$samples, posterior(weak, threads = 2)$samples)
  expect_lt(sd(vapply(1:8, function(seed) summary(posterior(weak, seed = seed))$chr[["1"]], 0)), 0.04)
  fit$std.error <- 0.1
  expect_match(accuracy_note(fit), "did not agree")
})

test_that("in a large genome with one QTL, probabilities equal those of all models with up to two", {
  large <- null_cross(n = 80, chromosomes = 12, markers = 2, seed = 3)
  large$pheno$y <- large$pheno$y + 0.8 * additive(large, "D1M2")
  run <- function(...) {
    posterior(large, step = 0, nqtl.prior = c(1, 1, 1), accuracy = 0.005, errors = "normal", ...)
  }
  fit <- run(threads = 2)
  expect_identical(run(threads = 1)$samples, fit$samples)
  x <- scale(2 * qtl::pull.genoprob(qtl::calc.genoprob(large), omit.first.prob = TRUE) - 1, scale = FALSE)
  y <- large$pheno$y - mean(large$pheno$y)
  factor_at <- function(phis, set) {
    a <- crossprod(x[, set]) + diag(1 / phis, length(set))
    scores <- crossprod(x[, set], y)
    (prod(phis) * det(a))^-0.5 * (1 - sum(scores * solve(a, scores)) / sum(y^2))^(-79 / 2)
  }
  # The second QTL's scale follows Polya's urn.
  scales <- effect_scales(80)
  factor_of <- function(set) {
    over_scales(80, function(first) {
      if (length(set) == 1) return(factor_at(first, set))
      urn <- proportions(scales$phi_prior + (scales$phis == first))
      sum(urn * vapply(scales$phis, function(second) factor_at(c(first, second), set), 0))
    })
  }
  sets <- c(as.list(1:24), utils::combn(24, 2, simplify = FALSE))
  odds <- vapply(sets, function(set) factor_of(set) / choose(24, length(set)), 0)
  exact <- vapply(
    1:24, function(locus) sum(odds[vapply(sets, is.element, NA, el = locus)]), 0
  ) / (1 + sum(odds))
  expect_lt(max(abs(qb.profile(fit)$probability - exact)), 0.015)
})

test_that("two close QTL that cancel each other are found in a large genome", {
  withr::local_seed(1)
  map <- qtl::sim.map(rep(100, 19), 41, include.x = FALSE, eq.spacing = TRUE)
  masked <- qtl::sim.cross(map, rbind(c(1, 40, 1.3), c(1, 42.5, -1.3)), 1000, "bc")
  for (seed in 1:3) expect_identical(qb.qtl(posterior(masked, seed = seed))$chr, c("1", "1"))
})
