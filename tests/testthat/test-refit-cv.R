cross <- network_cross()
fold <- rep(1:3, 100)
validate <- function(...) qb.cv(..., verbose = FALSE)

test_that("each fold is predicted by a fit that never saw it", {
  cross$pheno$y[1] <- NA
  for (fitter in c(qb.shrink, qb.glm)) {
    fit <- fitter(cross, epistasis = TRUE, fixcov = "env", step = 5, verbose = FALSE)
    cv <- validate(fit, foldid = fold[-1])
    by_hand <- predict(update(fit, cross = subset(cross, ind = fold != 2)), subset(cross, ind = fold == 2))
    expect_equal(cv$predictions[fold[-1] == 2], unname(by_hand), tolerance = 1e-6)
    expect_equal(cv$results$mse, mean((cv$predictions - cross$pheno$y[-1])^2))
    expect_equal(cv$results$correlation, cor(c(cv$predictions), cross$pheno$y[-1]))
  }
})

test_that("it works for MCMC, classes, censoring and matrices, whatever the threads", {
  y <- cross$pheno$y
  fits <- list(
    short_run(cross, n.iter = 30), short_run(cross, y > 10.5, trait = "binary", n.iter = 30),
    short_run(cross, censor = cbind(ifelse(y > 13, 13, -Inf), Inf), standardize = TRUE, n.iter = 30),
    qb.glm(cross, y > 10.5, binomial), shrink(qtl::pull.geno(cross), y, fixcov = cross$pheno["batch"])
  )
  for (fit in fits) {
    cv <- validate(fit, 3, seed = 1, threads = 2)
    expect_gt(cv$results$correlation, 0.3)
    expect_identical(validate(fit, 3, seed = 1, threads = 1)$predictions, cv$predictions)
  }
  expect_keeps_par(plot(cv))
})

test_that("a grid picks the settings with the least error", {
  cv <- validate(
    shrink(cross), foldid = fold,
    grid = list(epistasis = c(FALSE, TRUE), local.prior = list(c(1, 1), c(99, 1)))
  )
  expect_identical(cv$best, list(epistasis = TRUE, local.prior = c(1, 1)))
  expect_identical(cv$fit$qtl$term, network_terms[1:3])
  expect_output(print(cv), "epistasis = TRUE; local.prior = 1, 1")
  expect_keeps_par(plot(cv))
  expect_error(validate(shrink(cross), grid = list(priorr = "bl")), "Did you mean")
  expect_error(validate(shrink(cross), nfolds = 1), "nfolds")
})

test_that("a level that only one fold has is reported and not scored", {
  cross$pheno$batch <- replace(as.character(cross$pheno$batch), 1, "lone")
  expect_message(cv <- qb.cv(shrink(cross, fixcov = "batch"), foldid = fold), "1 individual")
  expect_identical(which(is.na(cv$predictions)), 1L)
})
