# Only the extreme fifth is typed, so least squares on expected genotypes doubles the effect.
cross <- null_cross(n = 1000)
cross$pheno$y <- cross$pheno$y + 0.6 * additive(cross, "D2M3")
untyped <- abs(rank(cross$pheno$y) - 500.5) < 400
for (chr in 1:3) cross$geno[[chr]]$data[untyped, ] <- NA

test_that("imputation removes the bias of selective genotyping", {
  for (fitter in c(qb.shrink, qb.glm)) {
    expect_message(biased <- fitter(cross), "n.draws")
    expect_gt(qb.effects(biased)$estimate, 1.3)
    fit <- expect_silent(fitter(cross, n.draws = 16, seed = 1))
    effect <- qb.effects(fit)
    expect_identical(effect$chr, "2")
    expect_true(effect$conf.low < 0.6 && 0.6 < effect$conf.high)
    # More than with everyone typed, but most of the information is in the extremes.
    expect_true(effect$std.error > 2 / sqrt(1000) && effect$std.error < 0.12)
    expect_equal(predict(fit, cross), fitted(fit))
    expect_identical(coef(update(fit, threads = 1)), coef(fit))
  }
  expect_error(anova(fit), "n.draws")
})

test_that("with every genotype known it changes nothing", {
  known <- qtl::calc.genoprob(network_cross(), error.prob = 1e-12)
  for (fitter in c(qb.shrink, qb.glm)) {
    fit <- fitter(known, epistasis = TRUE, fixcov = "env", intcov = 1)
    expect_equal(qb.effects(update(fit, n.draws = 2)), qb.effects(fit), tolerance = 1e-4)
  }
  expect_error(shrink(known, n.draws = 1), "n.draws")
  expect_identical(nrow(qb.effects(shrink(null_cross(), n.draws = 2))), 0L)
})
