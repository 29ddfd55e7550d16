test_that("a standard deviation is R's at any scale, and a constant is told from a small spread", {
  x <- c(3, 1, 4, 1, 5)
  for (size in c(1e-300, 1, 1e300)) {
    expect_equal(safe_sd(size * x) / size, sd(x))
    expect_false(is_constant(size * (1 + 1e-11 * x)))
    expect_true(is_constant(size * (1 + 1e-15 * x)))
  }
})

test_that("a few places among many values are found as all are", {
  values <- as.character(1:1000)
  expect_identical(or_none(values, c(7, 0, NA, 7, 1000), ""), c("7", "", NA, "7", "1000"))
  expect_identical(or_none(values, integer(), ""), character())
})

test_that("stacked tables have every column that any has", {
  tables <- list(data.frame(a = 1:2), data.frame(b = "x", a = 3L), data.frame(a = integer()))
  expected <- data.frame(from = c("p", "p", "q"), a = 1:3, b = c(NA, NA, "x"))
  expect_identical(stack_tables(tables, "from", c("p", "q", "r")), expected)
})
