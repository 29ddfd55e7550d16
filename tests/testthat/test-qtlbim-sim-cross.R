test_that("the simulated effects are those that least squares finds", {
  cross <- qb.sim.cross(
    c(50, 50), 3, n.ind = 20000, seed = 1, qtl.pos = rbind(c(2, 10), c(1, 25)), qtl.main = c(1, 1, 0.5),
    qtl.epis = c(1, 2, 0, 0.8, 0, 0), covariate = c(2, 0), gbye = c(2, 0.6, 0), ordinal = c(0.2, 0.3, 0.5)
  )
  a <- cross$qtl$geno - 2
  d <- 0.5 - abs(a)
  fit <- lm(pheno.normal ~ a[, 1] + d[, 1] + fix.cov + a[, 1]:d[, 2] + fix.cov:a[, 2], cross$pheno)
  expect_equal(unname(c(coef(fit), sigma(fit))), c(10, 1, 0.5, 2, 0.8, 0.6, 1), tolerance = 0.02)
  expect_equal(c(table(cross$pheno$pheno.ordinal)) / 20000, c("0" = 0.2, "1" = 0.3, "2" = 0.5))
  expect_equal(summary(cross$qtl)$herit.main[, "add"], 0.5 / var(cross$pheno$pheno.normal))
  expect_identical(qtl::markernames(cross), paste0("C", rep(1:2, each = 3), "M", 1:3))
})

test_that("each type is a valid cross, with the missing values asked for", {
  for (type in c("f2", "bc", "riself", "risib")) {
    cross <- qb.sim.cross(100, 11, FALSE, 500, type, 0.1, 0.2, seed = 2)
    expect_s3_class(summary(cross), "summary.cross")
    expect_equal(mean(is.na(qtl::pull.geno(cross))), 0.1, tolerance = 0.2)
    expect_equal(mean(is.na(cross$pheno)), 0.2, tolerance = 0.2)
  }
  expect_error(qb.sim.cross(qtl.pos = c(1, 500)), "qtl.pos")
  expect_error(qb.sim.cross(qtl.pos = c(1, 5), qtl.main = c(2, 1, 0)), "qtl.main")
})
