cross <- sexed_cross()

test_that("new individuals need the sex and direction that the fit's X chromosome had", {
  males <- subset(cross, ind = cross$pheno$sex == 1)
  for (engine in engines) {
    fit <- engine(cross)
    expect_error(predict(fit, with_phenotype(cross, "sex", NULL)), "lacks the phenotype \"sex\"")
    expect_error(predict(fit, with_phenotype(cross, "pgm", NULL)), "lacks the phenotype \"pgm\"")
    expect_equal(predict(fit, with_phenotype(males, "pgm", NULL)), predict(fit, males))
    one_sex <- engine(males)
    expect_error(predict(one_sex, cross), "females of the reverse cross, of whom the fit had none")
    expect_equal(predict(one_sex, with_phenotype(males, "sex", NULL)), fitted(one_sex))
  }
  unmeasured <- shrink(cross, replace(cross$pheno$y, cross$pheno$sex == 1, NA))
  expect_error(predict(unmeasured, males), "males, of whom")
})

test_that("new individuals are put on the fit's map", {
  cross <- null_cross(missing.prob = 0.3)
  cross$pheno$y <- cross$pheno$y + 2 * (cross$geno[[1]]$data[, 2] %in% 1)
  fit <- shrink(cross, step = 3)
  expect_equal(predict(fit, qtl::rescalemap(cross, 3)), fitted(fit))
  expect_equal(predict(fit, qtl::flip.order(cross, 1)), fitted(fit))
  expect_equal(predict(fit, qtl::calc.genoprob(cross, 3, error.prob = 0.2)), fitted(fit))
  expect_error(predict(fit, qtl::drop.markers(cross, "D1M2")), "D1M2")
  named <- shrink(structure(cross, alleles = c("B", "D")))
  expect_error(predict(named, structure(cross, alleles = c("D", "B"))), "other way round")
  class(cross$geno[[3]]) <- "X"
  expect_error(predict(fit, cross), "Chromosome 3 is an X chromosome")
})

test_that("levels that spell numbers stay levels, and an absent random covariate is reported", {
  cross <- with_phenotype(null_cross(), "batch", function(batch) factor(batch, labels = c("01", "02", "10")))
  fit <- shrink(cross, fixcov = "batch")
  expect_equal(predict(fit, with_phenotype(cross, "batch", as.character)), fitted(fit))
  random <- short_run(cross, rancov = "batch", n.iter = 5)
  expect_warning(predict(random, with_phenotype(cross, "batch", NULL)), "random covariate")
})

test_that("folds keep the classes and the X groups of the fit", {
  fold <- rep(1:4, 50)
  class <- replace(2 * (cross$pheno$env + (cross$pheno$y > 0) > 0) + 1, 1, 2)
  fit <- shrink(cross, class, trait = "ordinal", chr = 1)
  cv <- qb.cv(fit, foldid = fold, verbose = FALSE)
  expect_equal(mean(cv$predictions[fold == 1]), mean(fit$problem$y[fold != 1]), tolerance = 0.02)

  alone <- with_phenotype(cross, "pgm", replace(numeric(200), 1, 1))
  expect_message(cv <- qb.cv(shrink(alone), foldid = fold), "Did not score 1 individual")
  expect_identical(which(is.na(cv$predictions)), 1L)
})
