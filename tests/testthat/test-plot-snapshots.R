# The main plots, for an intercross with both sexes and an X chromosome. After a deliberate
# change, look at the new ones with `testthat::snapshot_review()`.
#
# Only fits without random numbers are drawn: a chain's draws differ between processors.
cross <- sexed_cross(300)
dominant <- additive(cross, "D1M3") < 0
cross$pheno$y <- cross$pheno$y - 2 * dominant + 2 * additive(cross, "DXM3") +
  1.5 * additive(cross, "D2M2") * additive(cross, "D1M6")
fit <- search_glm(cross, epistasis = TRUE)

expect_plot <- function(name, code) {
  skip_if_not_installed("vdiffr")
  vdiffr::expect_doppelganger(name, function() code)
}

test_that("the plots of a fit are as they were", {
  expect_plot("fit", plot(fit))
  expect_plot("probit effects", plot(search_glm(cross, cross$pheno$y > 0, binomial("probit")), "effects"))
  expect_plot("pairs", plot(fit, "pairs"))
  expect_plot("network", qb.network(fit))
  expect_plot("x genotypes", qb.effectplot(fit, "DXM3"))
})

test_that("the plots of many traits and of coefficients are as they were", {
  traits <- cbind(a_trait_with_a_name_of_forty_letters_or_so = cross$pheno$y, reversed = -cross$pheno$y)
  expect_plot("traits", plot(qb.traits(cross, traits, qb.glm, verbose = FALSE)))
  cars <- cbind(mtcars, horsepower_of_the_engine = mtcars$hp)
  model <- bglm(mpg ~ wt + poly(horsepower_of_the_engine, 2), data = cars)
  expect_plot("coefficients", plot.bh(model, vars.rm = 1, show.all.vars = TRUE))
})

test_that("effects at one place stand apart, each with its own symbol", {
  expect_equal(side_by_side(c(5, 20, 5, NA), 2), c(4, 20, 6, NA))
  expect_identical(
    contrast_kind(c("a", "d", "a:d", "a.female", "a.male", "a:a.reverse")),
    c("additive", "dominance", "dominance", "females", "males", "reverse females")
  )
})

test_that("the bars of a region leave out its gaps", {
  linked <- null_cross(n = 400, chromosomes = 1, markers = 11)
  linked$pheno$y <- linked$pheno$y + 1.5 * (additive(linked, "D1M2") + additive(linked, "D1M10"))
  bars <- qb.hpdone(short_run(linked, epistasis = FALSE), 0.5)$stretches
  expect_identical(bars$high < 50, c(TRUE, FALSE))
  expect_identical(bars$low > 50, c(FALSE, TRUE))
})
