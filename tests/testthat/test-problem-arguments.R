cross <- network_cross(150)
cross$pheno$age <- seq(1, 5, length.out = 150)
env <- cross$pheno$env
fitters <- list(posterior, shrink, search_glm, function(...) short_run(..., n.iter = 30))
estimates <- function(fit) unname(coef(fit))

test_that("every fitter takes covariates as names, values or a formula, from a tibble too", {
  skip_if_not_installed("tibble")
  bare <- cross
  bare$pheno <- tibble::as_tibble(cross$pheno["y"])
  for (fitter in fitters) {
    named <- estimates(fitter(cross, fixcov = c("env", "batch"), intcov = "env"))
    expect_equal(estimates(fitter(cross, fixcov = ~ env + batch, intcov = ~env)), named)
    expect_equal(estimates(fitter(bare, fixcov = cross$pheno[c("env", "batch")], intcov = env)), named)
    one <- estimates(fitter(cross, fixcov = "env"))
    expect_equal(estimates(fitter(bare, fixcov = env)), one)
    expect_equal(estimates(update(fitter(bare, fixcov = cbind(env)))), one)
  }
  from_parts <- short_run(bare, qb.data(bare, fixcov = env), n.iter = 30)
  expect_equal(estimates(from_parts), one)
  expect_identical(names(coef(from_parts))[1:2], c("(Intercept)", "env"))
  many <- function(...) qb.qtl(qb.traits(..., verbose = FALSE))
  expect_equal(many(bare, fixcov = env), many(cross, "y", fixcov = "env"))
})

test_that("a formula's columns are those of lm, for new individuals too", {
  fit <- search_glm(cross, fixcov = ~ log(age) + poly(age, 2) + env * batch, chr = 3, alpha = 1e-12)
  plain <- lm(y ~ log(age) + poly(age, 2) + env * batch, cross$pheno)
  expect_equal(unname(fitted(fit)), unname(fitted(plain)), tolerance = 1e-3)
  expect_equal(predict(fit, subset(cross, ind = 1:9)), fitted(fit)[1:9])
  expect_error(shrink(cross, fixcov = y ~ env), "one-sided")
  expect_error(shrink(cross, fixcov = ~ env + (1 | batch)), "rancov")
  expect_error(shrink(cross, fixcov = ~.), "name its covariates")
  expect_error(shrink(cross, fixcov = cross$pheno$age[1:9]), "each of 150")
  expect_error(shrink(cross, fixcov = ~Age), "Did you mean \"age\"")
  expect_error(shrink(cross, fixcov = cross$pheno[1:9, 2:3]), "each of 150")
})

test_that("covariates that are named by id are matched by it", {
  cross$pheno$id <- paste0("m", 1:150)
  reversed <- cbind(env = stats::setNames(env, cross$pheno$id))[150:1, , drop = FALSE]
  expect_equal(estimates(shrink(cross, fixcov = reversed)), estimates(shrink(cross, fixcov = "env")))
  # Rows of other individuals must not be taken for those that are absent.
  rownames(reversed)[1:2] <- c("x1", "x2")
  expect_message(partial <- qb.shrink(cross, fixcov = reversed), "Dropped 2 individuals with a missing cov")
  expect_equal(estimates(partial), estimates(shrink(subset(cross, ind = 1:148), fixcov = "env")))
  rownames(reversed)[1] <- "m1"
  expect_error(shrink(cross, fixcov = reversed), "`fixcov` is matched by id")
  # Nor are the row numbers of a subset taken for ids.
  cross$pheno$id <- 1:150
  numbered <- cbind(env = stats::setNames(env, 11:160))
  expect_equal(estimates(shrink(cross, fixcov = numbered)), estimates(shrink(cross, fixcov = "env")))
})

test_that("a model has interactions with covariates only if one is asked for", {
  has_gxe <- function(intcov) qb.model(cross, intcov = intcov)$qtl_envi
  expect_false(any(vapply(list(0, FALSE, c(FALSE, FALSE), NULL), has_gxe, NA)))
  expect_true(all(vapply(list(0:1, TRUE, "env", ~env), has_gxe, NA)))
})

test_that("given values never replace a phenotype of the same name", {
  fit <- qb.shrink(cross, fixcov = data.frame(y = env), verbose = FALSE)
  expect_equal(estimates(fit), estimates(shrink(cross, fixcov = "env")))
})

test_that("error.prob and map.function give the fit of probabilities calculated with them", {
  stored <- judging_partial_matches(qtl::calc.genoprob(cross, error.prob = 0.05, map.function = "kosambi"))
  other <- judging_partial_matches(qtl::calc.genoprob(cross))
  for (fitter in fitters) {
    given <- fitter(other, step = 5, error.prob = 0.05, map.function = "kosambi")
    expect_equal(estimates(given), estimates(fitter(stored, step = 5)))
    expect_false(isTRUE(all.equal(estimates(given), estimates(fitter(cross, step = 5)))))
  }
  validate <- function(...) qb.cv(..., foldid = rep(1:3, 50), verbose = FALSE)$results$mse
  expect_equal(
    validate(shrink(cross), grid = list(error.prob = c(1e-4, 0.2)))[2],
    validate(shrink(cross, error.prob = 0.2))
  )
  expect_length(shrink(other, error.prob = 0.05)$problem$notes, 0)
  expect_error(shrink(cross, error.prob = 0.6), "error.prob")
  expect_error(posterior(as_population(founder_probs()), error.prob = 0.01), "genotypes of an R/qtl cross")
})

test_that("a first guess at a name gets the right one", {
  for (fitter in fitters) {
    expect_error(fitter(cross, addcovar = env), "Did you mean `fixcov`\\?$")
    expect_error(fitter(cross, cores = 2), "Did you mean `threads`\\?$")
    expect_error(fitter(cross, pheno.col = "Y"), "Did you mean \"y\"")
    expect_error(fitter(cross, model = "binary"), "Did you mean `(trait|family)`")
  }
  for (fitter in fitters[-1]) expect_error(fitter(cross, pheno.col = c("y", "age")), "qb.traits")
  expect_s3_class(posterior(cross, pheno.col = c("y", "age")), "qb.joint")
  expect_error(posterior(cross, family = binomial), "Did you mean `trait`")
  expect_error(search_glm(cross, trait = "binary"), "Did you mean `family`")
  expect_error(shrink(sexed_cross(), chr = "x"), "Did you mean \"X\"")
})

test_that("a trait given as values keeps its name", {
  weight <- cross$pheno$y
  expect_identical(qtlbayes(cross, weight, verbose = FALSE)$problem$trait, "weight")
  expect_identical(qb.glm(cross, log(cross$pheno$y), verbose = FALSE)$problem$trait, "log(y)")
  expect_identical(qb.mcmc(cross, weight, n.iter = 20, verbose = FALSE)$problem$trait, "weight")
  fit <- qb.shrink(cross, cross$pheno$y, verbose = FALSE)
  expect_identical(update(fit, chr = 1)$problem$trait, "y")
  expect_identical(update(fit, pheno.col = weight)$problem$trait, "weight")
})

test_that("a note is shown once, and a column's numbers have the same decimals", {
  cross$pheno$y[3] <- NA
  expect_message(fit <- qb.shrink(cross), "Dropped 1 individual")
  expect_false(any(grepl("Dropped", capture.output(fit))))
  expect_output(print(summary(fit)), "Dropped 1 individual")
  expect_output(print(shrink(cross)), "Dropped 1 individual")
  expect_message(skewed <- qb.shrink(null_cross(), exp(3 * null_cross()$pheno$y)), "transform")
  expect_false(any(grepl("transform", capture.output(skewed))))
  expect_identical(same_digits(c(1.5, -12.3456, 0.04), 3), c("1.50", "-12.35", "0.04"))
})
