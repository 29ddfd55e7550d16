test_that("probabilities that are too many to hold give the fit of those that are held", {
  cross <- sexed_cross()
  cross$geno[["1"]]$data[1:40, 2:3] <- NA
  cross$pheno$y <- replace(cross$pheno$y + additive(cross, "D2M2"), 5, NA)
  for (fitter in c(shrink, search_glm)) {
    held <- fitter(cross, step = 5, fixcov = "env")
    deferred <- local({
      old <- options(qtlbayes.max.gb = 0.0025)
      on.exit(options(old))
      expect_true(is_worth_deferring(cross))
      fitter(cross, step = 5, fixcov = "env")
    })
    expect_equal(qb.effects(deferred), qb.effects(held))
    expect_equal(qb.qtl(deferred), qb.qtl(held))
    expect_equal(qb.profile(deferred), qb.profile(held))
    expect_equal(predict(deferred, cross), predict(held, cross))
  }
})
