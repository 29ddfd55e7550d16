type_cross <- function(type, ...) {
  if (type == "bcsft") null_cross(type, ..., cross.scheme = c(1, 2)) else null_cross(type, ...)
}

# The fitted values of one locus under a flat prior.
flat_fit <- function(cross, marker, ...) {
  one <- qtl::pull.markers(cross, marker)
  shrink(one, prior = "bl", algorithm = "published", global.prior = c(1e6, 1e12), block = TRUE, ...)
}

lod_of <- function(fit, null) nobs(fit) / 2 * log10(sum(residuals(null)^2) / sum(residuals(fit)^2))

for (type in cross_types) {
  test_that(paste("a", type, "cross agrees with R/qtl and its QTL is recovered"), {
    cross <- type_cross(type, n = 200)
    cross$pheno$y <- cross$pheno$y + drop(scale(additive(cross, "D2M3")))
    scan <- qtl::scanone(qtl::calc.genoprob(cross), method = "hk")
    expect_equal(
      lod_of(flat_fit(cross, "D2M3"), lm(y ~ 1, cross$pheno)), scan["D2M3", "lod"], tolerance = 2e-3
    )
    for (engine in engines) {
      found <- qb.effects(engine(cross))
      expect_true(any(found$chr == "2" & abs(found$pos - 20) <= 6))
    }
  })
}

test_that("additive and dominance effects are those of fitqtl", {
  for (type in c("bc", "f2")) {
    cross <- qtl::calc.genoprob(null_cross(type))
    cross$pheno$y <- cross$pheno$y + additive(cross, "D2M3")
    reference <- qtl::fitqtl(
      cross, qtl = qtl::makeqtl(cross, 2, 20, what = "prob"), method = "hk", get.ests = TRUE
    )
    expect_equal(flat_fit(cross, "D2M3")$mean, unname(reference$ests$ests[-1]), tolerance = 2e-3)
  }
})

for (type in c("bc", "f2", "bcsft", "4way")) {
  test_that(paste("the X chromosome of a", type, "cross has both sexes"), {
    cross <- type_cross(type, n = 300, x = TRUE)
    sex <- if (type == "4way") as.numeric(cross$geno$X$data[, 1] > 2) else rep(0:1, 150)
    pgm <- if (type %in% c("f2", "bcsft")) rep(0:1, each = 150) else 0
    cross$pheno[c("sex", "pgm")] <- list(sex, pgm)
    cross$pheno$y <- cross$pheno$y + 3 * sex
    for (engine in engines) expect_false("X" %in% qb.effects(engine(cross))$chr)

    cross$pheno$y <- cross$pheno$y + 2 * (cross$geno$X$data[, "DXM3"] %% 2)
    for (engine in engines) expect_true("X" %in% qb.effects(engine(cross))$chr)
    if (type %in% c("bc", "f2")) {
      scan <- qtl::scanone(qtl::calc.genoprob(cross), method = "hk")
      null <- lm(cross$pheno$y ~ sex + I(pgm * (1 - sex)))
      expect_equal(lod_of(flat_fit(cross, "DXM3"), null), scan["DXM3", "lod"], tolerance = 2e-3)
    }
  })
}

test_that("other cross types are refused by name", {
  cross <- null_cross()
  class(cross)[1] <- "ri8self"
  for (engine in engines) expect_error(engine(cross), "ri8self")
})
