cross <- network_cross()
fit <- judging_partial_matches(posterior(cross, epistasis = TRUE, fixcov = "env", intcov = "env"))

test_that("QTL come with the number expected to be false, and the summary with intervals", {
  all <- qb.qtl(fit, probability = 0.05)
  expect_output(print(all), sprintf("false QTL among these is %.2f", sum(1 - all$probability)))
  expect_output(print(fit), "heritability")
  overall <- summary(fit)$overall
  truth <- 1 - 1 / var(cross$pheno$y - cross$pheno$env)
  expect_lt(abs(overall["heritability", "estimate"] - truth), 0.07)
  expect_true(overall["number of QTL", "conf.low"] >= 3 && overall["number of QTL", "conf.high"] <= 10)
})

test_that("predictions average over models, with about the errors of the true model", {
  new <- network_cross(seed = 2)
  as_frame <- function(cross) {
    data.frame(cross$pheno, q = sapply(c("D1M3", "D2M4", "D3M2"), additive, cross = cross))
  }
  plain <- predict(lm(y ~ q.D1M3 * q.D2M4 + env * q.D3M2, as_frame(cross)), as_frame(new), se.fit = TRUE)
  predicted <- predict(fit, new, se.fit = TRUE)
  expect_gt(cor(predicted$fit, plain$fit), 0.99)
  expect_true(abs(log(median(predicted$se.fit / plain$se.fit))) < 0.4)
  expect_equal(predict(fit, cross), fitted(fit))
})

test_that("the summaries of qtlbim work on it", {
  scan <- summary(qb.scanone(fit, type.scan = "2logBF"))
  expect_true(all(c(scan[1:2, "main"], scan[1:2, "epistasis"], scan[3, "GxE"]) > 5))
  expect_gt(qb.BayesFactor(fit)$chrom$bf[1], 0)
  expect_match(rownames(summary(qb.BestPattern(fit))$summary)[1], "1:2")
  expect_identical(nrow(qb.arch(fit)$pair.by.qtl), 1L)
  expect_identical(qb.makeqtl(fit)$chr, c("1", "2", "3"))
  expect_lt(nrow(qb.get(subset(fit, chr = 1), "mainloci")), nrow(qb.get(fit, "mainloci")))
  summaries <- list(
    qb.scanone, qb.scantwo, qb.hpdone, qb.BayesFactor, qb.BestPattern, qb.loci, qb.epistasis, qb.diag,
    qb.varcomp, qb.meancomp, qb.covar, qb.intcov, qb.multloci, qb.coda
  )
  for (summarise in summaries) {
    result <- summarise(fit)
    expect_summary(result)
    expect_keeps_par(plot(result))
  }
  expect_setequal(as.character(summary(qb.hpdone(fit))$chr), c("1", "2", "3"))
  expect_keeps_par(for (type in c("qtl", "pairs", "convergence")) plot(fit, type))
})

test_that("it can be reported, cross-validated and run on many traits", {
  expect_match(readLines(qb.report(fit, withr::local_tempfile())), "1@20.0", all = FALSE)
  folds <- qb.cv(fit, 3, seed = 1, threads = 1, verbose = FALSE)
  expect_lt(folds$results$mse, 1.3)
  cross$pheno$z <- rev(cross$pheno$y)
  many <- qb.traits(cross, c("y", "z"), qtlbayes, seed = 1, verbose = FALSE)
  expect_equal(qb.qtl(many)$probability, qb.qtl(posterior(cross))$probability, tolerance = 0.03)
  expect_error(qb.mcmc(fit), "cross|accuracy")
})

test_that("coda and posterior read its chains", {
  skip_if_not_installed("posterior")
  expect_identical(posterior::nchains(posterior::as_draws(fit)), 4L)
  expect_length(coda::as.mcmc.list(fit), 4)
})

test_that("a saved fit holds no genotype probabilities", {
  dense <- qtl::calc.genoprob(null_cross(n = 200, markers = 50), step = 1)
  file <- withr::local_tempfile()
  saveRDS(saved <- posterior(dense), file)
  expect_lt(length(serialize(saved, NULL)), length(serialize(dense, NULL)) / 5)
  expect_identical(predict(readRDS(file), dense), predict(saved, dense))
})
