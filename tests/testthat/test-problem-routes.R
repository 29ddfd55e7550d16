# The same cross must give the same fit, by whatever route it comes.

test_that("stored probabilities change nothing, in odd crosses too", {
  for (seed in 1:16) {
    type <- c("bc", "f2", "riself", "4way")[1 + seed %% 4]
    cross <- null_cross(type, n = 60, markers = 4, seed = seed, missing.prob = 0.1)
    cross$pheno$y <- cross$pheno$y + 2 * (cross$geno[[2]]$data[, 2] %in% 1)
    if (runif(1) < 0.5) cross$geno[[2]]$data[, 3] <- 1
    if (runif(1) < 0.5) cross <- qtl::drop.markers(cross, c("D1M1", "D1M2", "D1M4"))
    step <- sample(c(0, 4), 1)
    stored <- qtl::calc.genoprob(cross, step = step)
    for (engine in engines) {
      quietly <- function(...) suppressWarnings(engine(...))
      plain <- quietly(cross, step = step)
      # The samplers of models lay out a grid of their own.
      fit <- if (any(sapply(c(short_run, posterior), identical, engine))) {
        quietly(stored, step = step)
      } else {
        quietly(stored)
      }
      expect_identical(qb.effects(fit), qb.effects(plain))
      expect_identical(fit$problem$notes, plain$problem$notes)
      expect_equal(predict(fit, cross), fitted(plain))
    }
    expect_identical(shrink(qb.genoprob(cross), step = step)$qtl, shrink(cross, step = step)$qtl)
  }
  expect_identical(short_run(qb.genoprob(cross))$qtl, short_run(cross)$qtl)
})

test_that("probabilities that do not belong to the genotypes are not used", {
  cross <- null_cross()
  cross$pheno$y <- cross$pheno$y + 2 * additive(cross, "D1M4")
  for (marker in 1:6) {
    swapped <- cross
    swapped$geno[[1]]$data[, marker] <- 3 - cross$geno[[1]]$data[, marker]
    stale <- qtl::calc.genoprob(swapped)
    stale$geno[[1]]$data <- cross$geno[[1]]$data
    expect_message(fit <- qb.shrink(stale), "no longer matched")
    expect_identical(fit$qtl, shrink(cross)$qtl)
    expect_identical(predict(fit, stale), predict(fit, cross))
  }
  lines <- `class<-`(qtl::calc.genoprob(cross, step = 5), c("riself", "cross"))
  expect_message(qb.shrink(lines), "no longer matched")
  expect_warning(make.main(stale), "no longer matched")
})

test_that("sex may be in any usual coding", {
  cross <- sexed_cross()
  male <- cross$pheno$sex == 1
  expected <- shrink(cross)
  expect_match(expected$qtl$term, "a.male", all = FALSE)
  # R/qtl's `getsex` would find this variable.
  sex <- rev(cross$pheno$sex)
  codings <- list(
    male, factor(+male), as.character(+male), ifelse(male, "M", "f"),
    factor(male, c(TRUE, FALSE), c("Male", "Female"))
  )
  for (coding in codings) {
    fit <- shrink(with_phenotype(cross, "sex", coding))
    expect_identical(fit$qtl, expected$qtl)
    expect_identical(qb.makeqtl(fit), qb.makeqtl(expected))
  }
  expect_warning(fit <- shrink(with_phenotype(cross, "sex", male + 1)), "1 for female and 2 for male")
  expect_identical(fit$qtl, expected$qtl)
  expect_equal(predict(fit, subset(fit$problem$data, ind = !male)), fitted(fit)[!male], ignore_attr = TRUE)
  expect_identical(shrink(with_phenotype(cross, "pgm", as.character))$qtl, expected$qtl)
  expect_error(shrink(with_phenotype(cross, "sex", ifelse(male, "buck", "doe"))), "Sex has the values")
  expect_message(qb.shrink(with_phenotype(cross, "sex", NULL)), "taken to be female")
})

test_that("an individual of unknown sex is dropped, and not taken for a female", {
  cross <- with_phenotype(sexed_cross(), "sex", function(sex) replace(sex, 2, NA))
  expect_message(fit <- qb.shrink(cross), "1 individual with no sex")
  expect_equal(fit$qtl, shrink(subset(cross, ind = -2))$qtl)
  for (engine in engines) expect_identical(unname(which(is.na(predict(engine(cross), cross)))), 2L)
})

test_that("a seeded result does not depend on RNGkind, and leaves it alone", {
  cross <- null_cross(n = 60, missing.prob = 0.3)
  cross$pheno$y <- cross$pheno$y + 2 * (cross$geno[[1]]$data[, 2] %in% 1)
  everything <- function() {
    fit <- shrink(cross, n.draws = 2, seed = 1)
    folds <- qb.cv(fit, 3, seed = 1, verbose = FALSE)
    list(fit$qtl, search_glm(cross, n.draws = 2, seed = 1)$qtl, folds$results)
  }
  expected <- everything()
  kinds <- RNGkind("L'Ecuyer-CMRG", "Box-Muller")
  withr::defer(RNGkind(kinds[1], kinds[2]))
  state <- .Random.seed
  expect_identical(everything(), expected)
  expect_identical(.Random.seed, state)
})

test_that("a trait has the same result and notes alone and among others", {
  data(multitrait, package = "qtl", envir = environment())
  chosen <- names(multitrait$pheno)[c(1, 5)]
  calls <- list(
    list(qb.shrink), list(qb.shrink, transform = "rank"), list(qb.glm), list(qb.shrink, n.draws = 2),
    list(qb.mcmc, n.iter = 30, transform = "sqrt")
  )
  for (call in calls) {
    settings <- c(call[-1], seed = 3, verbose = FALSE)
    all <- suppressWarnings(do.call(qb.traits, c(list(multitrait, chosen, call[[1]]), settings)))
    for (k in 1:2) {
      one <- suppressWarnings(do.call(call[[1]], c(list(multitrait, pheno.col = chosen[k]), settings)))
      expect_equal(all$effects[all$effects$trait == chosen[k], -1], qb.effects(one), ignore_attr = TRUE)
      expect_identical(all$traits$note[k], paste(c(one$problem$notes, one$notes), collapse = " "))
      expect_equal(all$traits$var.explained[k], glance(one)$var.explained)
    }
  }
  expect_match(summary(qb.traits(multitrait, verbose = FALSE))$note[5], "75% of the trait's variance")
})

test_that("R/qtl gets the same model whatever the covariates are called", {
  cross <- network_cross()
  lod <- function(name) {
    fit <- shrink(with_phenotype(cross, name, cross$pheno$env), cross$pheno$y, fixcov = name, intcov = name)
    qtl <- qb.makeqtl(fit)
    qtl::fitqtl(cross, attr(qtl, "pheno"), qtl, attr(qtl, "covar"), formula(qtl), method = "hk")$lod
  }
  for (name in c("q1", "Q2", "y", "freq1")) expect_equal(lod(name), lod("env"))
})

test_that("update changes only what it is given", {
  fit <- short_run(null_cross(), algorithm = "RJ", main.nqtl = 1, max.nqtl = 4, n.iter = 5)
  uniform <- update(fit, nqtl.prior = "uniform")
  expect_identical(uniform$settings$model, fit$settings$model)
  expect_identical(update(uniform, algorithm = "RJ")$settings$nqtl.prior, "uniform")
  expect_null(update(uniform, algorithm = "Gibbs")$settings[["nqtl.prior"]])
})

test_that("the tests notice a partial match in the package", {
  expect_error(judging_partial_matches(term_type(list(column2x = 1, covariate = 0))), "partial match")
})
