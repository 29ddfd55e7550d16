cross <- null_cross(n = 30)
cross$pheno$line <- sprintf("L%02d", 1:30)
plots <- expand.grid(genotype = c(tolower(cross$pheno$line), "check"), site = c("south", "north", "west"))
plots$height <- stats::rnorm(93) + 10 * as.integer(plots$site)
plots <- plots[sample(93, 75), ]
joined <- function(...) qb.phenotypes(..., verbose = FALSE)

test_that("a long table becomes a column for each level, matched by id", {
  wide <- joined(cross, plots, by = "site")
  expected <- tapply(plots$height, plots[1:2], mean)[1:30, ]
  expect_equal(as.matrix(wide$pheno[paste0("height.", colnames(expected))]), expected, ignore_attr = TRUE)
  for (id in list("genotype", "line", c("genotype", "line"))) {
    expect_identical(joined(cross, plots, id, "site"), wide)
  }
  file <- withr::local_tempfile(fileext = ".csv")
  utils::write.csv2(plots, file, row.names = FALSE)
  expect_equal(joined(cross, file, by = "site")$pheno[names(wide$pheno)], wide$pheno)
  expect_match(
    testthat::capture_messages(qb.phenotypes(cross, plots, by = "site")), "Dropped 1 line.*check", all = FALSE
  )
})

test_that("line means are adjusted for the environment, and several columns make one level", {
  means <- joined(cross, plots)$pheno
  effects <- stats::coef(
    stats::lm(height ~ 0 + genotype + site, plots)
  )[paste0("genotype", tolower(cross$pheno$line))]
  expect_equal(means$height - means$height[1], effects - effects[1], ignore_attr = TRUE)
  expect_equal(means$n.height, as.vector(table(plots$genotype))[1:30])
  years <- rbind(cbind(plots, year = 9), cbind(plots, year = 10))
  expect_identical(
    names(joined(cross, years, by = c("site", "year"))$pheno)[5:6], c("height.south.9", "height.south.10")
  )
})

test_that("a population is matched by its ids", {
  population <- as_population(founder_probs(n = 20))
  table <- data.frame(id = paste0("L", 20:3), weight = as.character(20:3), y = 0.5)
  expect_message(qb.phenotypes(population, table), "row names") |> suppressMessages()
  expect_identical(
    joined(population, table)$pheno[c("weight", "y")],
    data.frame(weight = c(NA, NA, 3:20 + 0), y = c(NA, NA, rep(0.5, 18)), row.names = paste0("L", 1:20))
  )
})

test_that("a table that cannot be joined is refused with its cure", {
  expect_error(joined(cross, plots, "name"), "`id` must be a column of `table`")
  expect_error(joined(cross, plots, by = "year"), "`by` must be a column of `table`")
  expect_error(joined(cross, transform(plots, genotype = paste0("x", genotype))), "No id is in both")
  expect_error(joined(cross, cbind(plots, copy = plots$genotype)), "Choose with `id`")
  expect_error(joined(cross, within(plots, genotype[3] <- NA)), "Row 3")
  expect_error(joined(cross, within(plots, height[2] <- "1.2.3x")), "height")
  expect_error(joined(cross, as.matrix(plots)), "data frame")
})

test_that("numbered levels come in their order, and `by` must leave a trait", {
  days <- expand.grid(line = cross$pheno$line, day = c("d1", "d10", "d2"), stringsAsFactors = FALSE)
  days$size <- stats::rnorm(90)
  expect_identical(names(joined(cross, days, by = "day")$pheno)[5:7], c("size.d1", "size.d2", "size.d10"))
  expect_error(joined(cross, days, by = "size"), "`by` must name")
  expect_error(joined(cross, days, "line", by = "line"), "`by` must name")
})
