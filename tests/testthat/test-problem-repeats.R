# No column that repeats another is offered to a model.

test_that("the X chromosome has no interaction with sex", {
  data(fake.f2, package = "qtl", envir = environment())
  fit <- short_run(fake.f2, pheno.col = "phenotype", fixcov = "sex", intcov = "sex")
  on_x <- qb.effects(fit)[qb.effects(fit)$chr == "X", ]
  expect_identical(unique(on_x$type), "main")
  expect_true(all(on_x$estimate > 0))
  expect_false(any(qb.get(fit, "gbye")$chrom == 20))
})

test_that("the columns that a model is offered on the X chromosome are independent", {
  cross <- qtl::pull.markers(sexed_cross(300), c("D1M1", "DXM1", "DXM6"))
  cross$pheno$litter <- cross$pheno$env * cross$pheno$sex
  shared <- list(cross, fixcov = c("sex", "litter"), intcov = c(1, 1), epistasis = TRUE, step = 0)
  published <- do.call(shrink, c(shared, algorithm = "published"))
  x <- term_columns(published$problem, published$terms)
  expect_identical(qr(x)$rank, ncol(x))
  expect_identical(all_terms(published$problem), published$terms)
  expect_match(colnames(x), "a.male:litter", all = FALSE)
  sampled <- do.call(short_run, c(shared, main.nqtl = 2, max.nqtl = 3, interval = 0))
  expect_true(all(term_names(sampled$problem, sampled$samples$effects) %in% colnames(x)))
})

test_that("a sex without traits has no effect on the X chromosome", {
  cross <- sexed_cross()
  cross$pheno$y <- ifelse(cross$pheno$sex == 1, cross$pheno$y, NA)
  for (engine in engines) expect_identical(qb.effects(engine(cross, chr = "X"))$contrast, "a.male")
})

test_that("of two equal markers one is offered, and none that is a covariate", {
  cross <- null_cross()
  y <- cross$pheno$y + 2 * additive(cross, "D1M3")
  geno <- qtl::pull.geno(cross)
  twice <- cbind(geno, again = 3 - geno[, "D1M3"], once.more = geno[, "D3M1"])
  for (algorithm in c("published", "robust")) {
    fit <- shrink(twice, y, prior = "bl", algorithm = algorithm)
    plain <- shrink(geno, y, prior = "bl", algorithm = algorithm)
    expect_equal(coef(fit)[1:19], coef(plain), tolerance = 1e-6)
  }
  cross$pheno$cofactor <- additive(cross, "D1M3")
  fit <- shrink(cross, y, fixcov = "cofactor", algorithm = "published")
  expect_false("1@20.0" %in% term_names(fit$problem, fit$terms))
})
