cross <- null_cross(n = 200, chromosomes = 12, seed = 3)
cross$pheno$y <- cross$pheno$y + cross$pheno$env + 0.45 * additive(cross, "D2M3") +
  1.5 * additive(cross, "D5M3")
on_two <- function(fit) {
  qtl <- qb.qtl(fit, probability = 0.1)
  as.list(qtl[qtl$chr == "2", ])
}

test_that("a QTL has the row and the profile that it has in the whole genome, with or without a kinship", {
  for (kinship in c(FALSE, TRUE)) {
    whole <- posterior(cross, fixcov = "env", kinship = kinship)
    zoom <- update(whole, chr = 2)
    expect_gt(length(on_two(zoom)$pos), 0)
    expect_equal(on_two(zoom), on_two(whole))
    expect_equal(qb.profile(zoom)$lod, subset(qb.profile(whole), chr = 2)$lod)
    expect_identical(levels(qb.profile(zoom)$chr), "2")
    expect_equal(predict(zoom, cross), fitted(zoom))
    expect_identical(on_two(update(zoom, chr = NULL)), on_two(whole))
  }
})

test_that("predictions and the heritability are those of the QTL shown", {
  zoom <- posterior(cross, fixcov = "env", chr = 5)
  plain <- lm(y ~ env + additive(cross, "D5M3"), cross$pheno)
  expect_lt(mean(abs(predict(zoom, subset(cross, chr = 5)) - fitted(plain))), 0.1)
  expect_equal(glance(zoom)$sigma, sigma(plain), tolerance = 0.03)
  expect_lt(glance(posterior(cross, fixcov = "env", chr = 1))$heritability, 0.02)
  classes <- posterior(cross, +(cross$pheno$y > 1), trait = "binary", chr = 1)
  expect_equal(mean(fitted(classes)), mean(cross$pheno$y > 1), tolerance = 0.03)
})

test_that("a prior of the user's is for the chromosomes shown", {
  fit <- posterior(cross, chr = 5, nqtl.prior = c(0, 1), kinship = TRUE)
  expect_identical(summary(fit)$nqtl, c("1" = 1))
  expect_equal(predict(fit, cross), fitted(fit))
})

test_that("Bayes factors use the prior that was sampled", {
  counts <- count_prior(list(), Inf)
  none <- function(share) sum(counts * (1 - share)^(seq_along(counts) - 1))
  zoom <- qb.BayesFactor(posterior(cross, chr = 1), "nqtl")
  expect_equal(zoom$nqtl["0", "prior"], none(1 / 12), tolerance = 0.03)

  cross$pheno$y <- cross$pheno$y + 3 * additive(cross, "D2M3") * (0.4 + additive(cross, "D5M3"))
  fit <- posterior(cross, kinship = TRUE, epistasis = TRUE)
  prior <- prior_run(fit)
  expect_equal(nqtl_prior(fit, prior)[["0"]], none(2 / 12) * none(1 / 12)^10, tolerance = 0.15)
  pairs <- sampled_by_locus(prior, "epistasis")
  expect_setequal(fit$problem$layout$loci$chr[c(pairs$locus, pairs$locus2)], c("2", "5"))
  mains <- sampled_qtl(
    fit$problem, rows_of(prior$samples$effects, term_type(prior$samples$effects) == "main")
  )
  expect_identical(mains, prior$samples$qtl)
  expect_equal(qb.BayesFactor(fit, "pairs")$pairs["2:5", "prior"], 0.5)
})

test_that("a zoom allows for the X chromosome, names hidden partners, and can be cross-validated", {
  sexed <- sexed_cross()
  sexed$pheno$y <- sexed$pheno$y + 0.7 * additive(sexed, "D1M3")
  zoom <- posterior(sexed, chr = 1)
  expect_equal(qb.qtl(zoom), qb.qtl(posterior(sexed))[1, ])
  model <- qb.makeqtl(zoom)
  refitted <- qtl::fitqtl(sexed, "y", model, attr(model, "covar"), formula(model), method = "hk")
  expect_lt(abs(refitted$result.drop[model$name, "LOD"] - qb.qtl(zoom)$lod), 1)
  expect_false(anyNA(qb.cv(zoom, 3, seed = 1, verbose = FALSE)$results))
  paired <- printed(posterior(network_cross(), epistasis = TRUE, chr = 1))
  expect_match(paired, "not shown: 1@20.0:2@30.0")
  expect_no_match(paired, "No pair")
})
