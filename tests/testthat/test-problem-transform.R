cross <- network_cross(150)
cross$pheno$y[1] <- NA
cross$pheno$env[2] <- NA
skewed <- with_phenotype(cross, "y", function(y) exp(y / 2))
scores <- function(y) {
  y[2] <- NA
  qnorm((rank(y, na.last = "keep") - 0.5) / sum(!is.na(y)))
}

test_that("a transform gives the fit of the transformed trait, in folds and predictions too", {
  transforms <- list(log = log, sqrt = sqrt, rank = scores)
  for (engine in engines) for (name in names(transforms)) {
    fit <- suppressWarnings(engine(skewed, fixcov = "env", transform = name))
    by_hand <- suppressWarnings(engine(with_phenotype(skewed, "y", transforms[[name]]), fixcov = "env"))
    expect_equal(fit$qtl, by_hand$qtl)
    expect_equal(predict(fit, skewed), predict(by_hand, skewed))
    validate <- function(fit) suppressWarnings(qb.cv(fit, 2, seed = 1, verbose = FALSE))$results
    expect_equal(validate(fit), validate(by_hand))
    expect_output(print(fit), sprintf("Trait %s(y)", name), fixed = TRUE)
    measured <- predict(fit, type = "measured")
    expect_equal(to_fitted_scale(fit$problem$transform, measured), fitted(fit), ignore_attr = TRUE)
  }
  page <- readLines(qb.report(fit, withr::local_tempfile()))
  expect_match(page, "QTL for rank(y)", fixed = TRUE, all = FALSE)
  expect_output(print(qb.traits(skewed, "y", transform = "log", verbose = FALSE)), "log transform")
})

test_that("the bounds of censored values are transformed with the trait", {
  limit <- quantile(skewed$pheno$y, 0.8, na.rm = TRUE)
  bounds <- cbind(ifelse(skewed$pheno$y > limit, limit, -Inf), Inf)
  logs <- cbind(ifelse(skewed$pheno$y > limit, log(limit), -Inf), Inf)
  expect_equal(
    qb.data(skewed, censor = bounds, transform = "log")$censor[-1, ],
    qb.data(cross, censor = logs)$censor[-1, ]
  )
})

test_that("a transform that cannot apply is refused", {
  expect_error(shrink(null_cross(), transform = "log"), "individual 6.*needs positive values")
  expect_error(shrink(null_cross(), transform = "sqrt"), "zero or more")
  expect_error(shrink(cross, transform = "logit"), "must be one of")
  expect_error(shrink(cross, "env", trait = "binary", transform = "rank"), "only to a measured trait")
  expect_error(search_glm(skewed, family = Gamma, transform = "log"), "only to a measured trait")
  expect_error(short_run(skewed, transform = "log", boxcox = TRUE), "not both")
  expect_error(qb.cv(shrink(skewed), grid = list(transform = c("none", "log"))), "scale")
})
