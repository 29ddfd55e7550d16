test_that("the transform that is advised can be used, and helps", {
  advice <- function(y) paste(posterior(null_cross(n = 300), y)$notes, collapse = " ")
  withr::local_seed(1)
  skewed <- exp(rnorm(300))
  expect_match(advice(skewed), "\"log\"")
  expect_match(advice(c(0, skewed[-1])), "\"sqrt\"")
  for (y in list(100 - skewed, skewed - 1)) expect_match(advice(y), "Try `transform = \"rank\"`[.]")
})

test_that("advice never points to a call that is refused", {
  cross <- null_cross()
  expect_match(posterior(cross, "env", kinship = TRUE)$notes, "binary")
  expect_s3_class(posterior(cross, "env", trait = "binary", kinship = TRUE), "qtlbayes")
  population <- as_population(founder_probs())
  error <- expect_error(posterior(population, fixcov = ~ (1 | env)), "factor")
  expect_no_match(conditionMessage(error), "qb.mcmc")
  selective <- posterior(subset(hyper, chr = 1:4), kinship = TRUE, accuracy = 0.1)
  expect_match(selective$problem$notes, "kinship = FALSE", all = FALSE)
})

test_that("a colour reaches the plot", {
  fit <- shrink(network_cross(), epistasis = TRUE)
  for (type in c("profile", "effects", "pairs", "convergence")) {
    file <- withr::local_tempfile()
    withr::with_pdf(file, plot(fit, type, col = "#00FF00"), compress = FALSE)
    expect_match(readLines(file, warn = FALSE), "^0.000 1.000 0.000 (SCN|scn)", all = FALSE, useBytes = TRUE)
  }
})
