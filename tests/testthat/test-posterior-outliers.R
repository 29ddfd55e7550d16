cross <- null_cross(n = 200, chromosomes = 5)
cross$pheno$id <- paste0("m", 1:200)
cross$pheno$y <- cross$pheno$y + additive(cross, "D1M3") - additive(cross, "D3M2")
mistyped <- with_phenotype(cross, "y", function(y) replace(y, c(5, 50, 150), c(15, -9999, 1e6)))
fit <- judging_partial_matches(posterior(mistyped))

test_that("mistyped values are named, and the fit is that of the others", {
  others <- posterior(subset(cross, ind = -c(5, 50, 150)), errors = "normal")
  expect_identical(qb.qtl(fit)$chr, c("1", "3"))
  expect_match(fit$notes, "3 outliers.*m150 \\(1e\\+06\\), m50 \\(-9999\\), m5 \\(15\\)")
  expect_identical(which(augment(fit)$.outlier > 0.5), c(5L, 50L, 150L))
  expect_lt(max(abs(qb.effects(fit)$estimate - qb.effects(others)$estimate)), 0.04)
  expect_equal(glance(fit)$sigma, glance(others)$sigma, tolerance = 0.03)
  expect_lt(sd(predict(fit, cross) - predict(others, cross)), 0.05)
  expect_equal(
    profile_of(fit, others$architecture)$lod, qb.profile(others)$lod, tolerance = 1e-6
  )
})

test_that("normal errors have no outliers, and lose the QTL to them", {
  plain <- posterior(mistyped, errors = "normal")
  expect_identical(nrow(qb.qtl(plain)), 0L)
  expect_false(".outlier" %in% names(augment(plain)))
  expect_match(plain$problem$notes, "extreme outlier")
  expect_error(posterior(cross, errors = "t"), "`errors`")
  expect_error(posterior(cross, "env", trait = "binary", errors = "robust"), "Leave it out")
})

test_that("a clean trait has no outliers", {
  clean <- posterior(cross)
  expect_lt(max(augment(clean)$.outlier), 0.5)
  expect_length(clean$notes, 0)
})

test_that("outliers are found beside a kinship, random effects, groups, weights, censoring and pairs", {
  ways <- list(
    list(kinship = TRUE), list(rancov = "batch"), list(fixcov = "env", intcov = "env"),
    list(weights = rep(1:4, 50)), list(censor = cbind(ifelse(1:200 %in% 1:3, -1, NA), NA)),
    list(epistasis = TRUE)
  )
  for (way in ways) {
    own <- do.call(posterior, c(list(mistyped, accuracy = 0.06), way))
    expect_identical(qb.qtl(own)$chr, c("1", "3"), label = names(way)[1])
    expect_identical(which(is_outlier(own)), c(5L, 50L, 150L), label = names(way)[1])
  }
})

test_that("a rare founder with a large effect is a QTL, beside a true outlier", {
  for (kinship in c(FALSE, TRUE)) {
    parts <- founder_probs(n = 250, chromosomes = paste(1:5))
    carriers <- which(parts$probs[["2"]][, "H", 3] == 1)
    parts$probs[["2"]][carriers[-(1:7)], , 3] <- rep(diag(8)[1, ], each = length(carriers) - 7)
    other <- setdiff(1:250, unname(carriers))[1]
    parts$pheno$y <- parts$pheno$y + 7 * parts$probs[["2"]][, "H", 3] - 40 * (1:250 == other)
    own <- posterior(as_population(parts), kinship = kinship)
    expect_identical(as.data.frame(qb.qtl(own))[c("qtl", "high")], data.frame(qtl = "2@20.0", high = "H"))
    expect_identical(which(is_outlier(own)), other)
  }
})

test_that("recombinants beside a very large QTL are no outliers, and it hides no small one", {
  for (seed in 1:4) {
    large <- hidden_qtl_cross(53, 0.9, gap = 10, chromosomes = 4, seed = seed)
    large$pheno$y <- large$pheno$y + 0.3 * additive(large, "D3M4")
    own <- posterior(large)
    expect_true(holds(qb.qtl(own), 53))
    expect_identical(qb.qtl(own)$chr, c("1", "3"))
    expect_lte(sum(is_outlier(own)), 1)
  }
})

test_that("values beside a spike are not all outliers", {
  spiked <- posterior(with_phenotype(cross, "y", function(y) pmax(y, 0.3)))
  expect_match(spiked$problem$notes, "tied")
  expect_identical(qb.qtl(spiked)$chr, c("1", "3"))
})

test_that("a binary trait does not run away", {
  survival <- posterior(listeria, +(listeria$pheno$T264 == 264), trait = "binary")
  expect_lt(glance(survival)$heritability, 0.72)
  expect_true(all(c("5", "13") %in% qb.qtl(survival)$chr))
})

test_that("individuals without genotypes are left out by name, by every fitter", {
  parents <- with_phenotype(cross, "y", function(y) replace(y, 1:2, c(-30, 30)))
  for (chr in names(parents$geno)) parents$geno[[chr]]$data[1:2, ] <- NA
  for (engine in engines) {
    own <- engine(parents)
    expect_identical(nobs(own), 198L)
    expect_match(own$problem$notes, "2 individuals without any genotypes \\(m1, m2\\)")
    expect_identical(qb.qtl(own)$chr, c("1", "3"))
  }
})

test_that("a genotype that varies far more, or lies far out by an interaction, is no set of outliers", {
  data(multitrait, package = "qtl", envir = environment())
  own <- posterior(multitrait, 8)
  expect_true("5" %in% qb.qtl(own)$chr)
  expect_match(own$problem$notes, "would be outliers, but they share a genotype", all = FALSE)
  f2 <- null_cross("f2", n = 200)
  both <- additive(f2, "D1M3") > 0 & additive(f2, "D2M3") > 0
  paired <- posterior(f2, f2$pheno$y + 20 * both, epistasis = TRUE)
  expect_identical(qb.qtl(paired)$chr, c("1", "2"))
  all <- qb.traits(multitrait, 8, qtlbayes, seed = 1, verbose = FALSE)
  expect_identical(qb.qtl(all)$qtl, qb.qtl(own)$qtl)
})

test_that("shares of variance, errors of prediction and plotted means leave out the outliers", {
  expect_equal(qb.effects(fit)$var.explained, qb.qtl(fit)$var.explained, tolerance = 0.3)
  expect_gt(glance(fit)$r.squared, 0.2)
  expect_lt(qb.cv(fit, 3, seed = 1, verbose = FALSE)$results$mse, 1.5)
  expect_lt(max(abs(qb.effectplot(fit, qb.qtl(fit)$qtl[1])$mean)), 1)
})

test_that("many codes for a missing value are missing, with a note", {
  coded <- posterior(with_phenotype(cross, "y", function(y) replace(y, 1:40, -9999)))
  expect_match(coded$problem$notes, "-9999 for 40 individuals", all = FALSE)
  expect_identical(nobs(coded), 160L)
  expect_false(any(is_missing_code(c(9, 99, 1:50 * 2))))
})
