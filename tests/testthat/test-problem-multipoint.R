expect_as_qtl <- function(cross, ...) {
  expect_equal(calculate_probabilities(cross, list(...)), qtl::calc.genoprob(cross, ...), tolerance = 1e-11)
}

test_that("probabilities equal those of R/qtl for every cross type", {
  for (type in setdiff(cross_types, "bcsft")) {
    cross <- null_cross(type, 40, x = TRUE, missing.prob = 0.3, error.prob = 0.05, partial.missing.prob = 0.3)
    expect_as_qtl(cross)
    expect_as_qtl(cross, step = 3, off.end = 4, error.prob = 0.02, map.function = "kosambi")
  }
  expect_as_qtl(null_cross("bcsft", 40, cross.scheme = c(1, 2)), step = 5)
})

test_that("probabilities equal those of R/qtl on real crosses and every kind of grid", {
  expect_as_qtl(subset(hyper, chr = c(1, 4, "X")), step = 2, stepwidth = "variable", map.function = "c-f")
  expect_as_qtl(subset(listeria, chr = c(13, "X")), step = 7, stepwidth = "max", map.function = "morgan")
  expect_as_qtl(subset(listeria, chr = 13), error.prob = 0)
})

test_that("markers at one position that disagree do not underflow", {
  cross <- null_cross("f2", 30, 1, 200)
  cross$geno[[1]]$map[] <- 0
  storage.mode(cross$geno[[1]]$data) <- "double"
  expect_equal(
    calculate_probabilities(cross, list(error.prob = 1e-50)), qtl::calc.genoprob(cross, error.prob = 1e-50),
    tolerance = 1e-9
  )
})

test_that("the grids are exactly R/qtl's", {
  for (map in c(qtl::pull.map(hyper), list(c(a = 3, b = 3, c = 8, d = 8, e = 8.1)))) {
    for (step in c(0.3, 2.5, 200)) {
      grid <- list(step = step, off.end = 0, stepwidth = "max")
      expect_equal(grid_map(map, grid), qtl::create.map(map, step, 0, "max"), tolerance = 1e-14)
    }
    for (step in c(0, 0.1, 1 / 3, 2, 5, 200)) {
      grid <- list(step = step, off.end = 0, stepwidth = "fixed")
      expect_identical(grid_map(map, grid), qtl::create.map(map, step, 0, "fixed"))
    }
  }
})
