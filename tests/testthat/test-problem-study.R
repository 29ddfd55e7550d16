test_that("traits that cannot be mapped get clear errors", {
  cross <- null_cross()
  expect_error(shrink(cross, rep(2, 150)), "constant")
  expect_error(shrink(cross, sample(c("low", "high"), 150, TRUE)), "text, not numeric")
  expect_error(shrink(cross, "weight"), "pheno.col.*weight.*y, env")
  expect_error(shrink(cross, 9), "pheno.col")
  expect_error(shrink(cross, c(1, 2)), "pheno.col")
  expect_error(shrink(cross, replace(cross$pheno$y, 7, Inf)), "infinite for individual 7")
  expect_error(shrink(subset(cross, ind = 1:3)), "only 3 individuals")
})

test_that("what is dropped is said, and the result is that of the rest", {
  cross <- network_cross()
  cross$pheno$y[2:3] <- NA
  cross$pheno$batch[5] <- NA
  messages <- capture_messages(fit <- qb.shrink(cross, fixcov = "batch"))
  expect_match(messages[1], "2 individuals with a missing trait")
  expect_match(messages[2], "1 individual with a missing covariate")
  expect_identical(names(fitted(fit))[1:3], c("1", "4", "6"))
  expect_equal(coef(fit), coef(shrink(subset(cross, ind = -c(2, 3, 5)), fixcov = "batch")))
})

test_that("a monomorphic or untyped marker does no harm", {
  cross <- network_cross()
  cross$geno[[1]]$data[, 4] <- 1
  cross$geno[[2]]$data[, 1] <- NA
  cross$geno[[3]]$data[] <- NA
  expect_message(fit <- qb.shrink(cross, epistasis = TRUE), "monomorphic marker.*D1M4")
  expect_identical(qb.effects(fit)$term, network_terms[1:3])
  stored <- shrink(qtl::calc.genoprob(cross), algorithm = "published")
  expect_identical(qb.effects(stored)$term, network_terms[1:2])
  expect_identical(nrow(qb.effects(shrink(cross, chr = 3))), 0L)
})

test_that("columns are the expectations of Cockerham contrasts", {
  cross <- qtl::calc.genoprob(null_cross("f2", missing.prob = 0.2), step = 5)
  problem <- shrink(cross, epistasis = TRUE, fixcov = "env", intcov = 1)$problem
  prob <- cross$geno[[1]]$prob
  a <- prob[, 2, 3] - prob[, 2, 1]
  d <- prob[, 4, 2] - 0.5
  terms <- new_terms(c(3L, 8L, 3L, 3L), c(0L, 0L, 8L, 0L), c(0L, 0L, 0L, 1L))
  columns <- term_columns(problem, terms)
  expect_identical(colnames(columns), c("1@5.0a", "1@15.0d", "1@5.0a:1@15.0d", "1@5.0a:env"))
  expect_equal(columns, cbind(a, d, a * d, a * (cross$pheno$env - mean(cross$pheno$env))), ignore_attr = TRUE)
  expect_false("1@5.0a:1@5.0d" %in% term_names(problem, all_terms(problem)))
})

test_that("stored probabilities are used unless `step` is given", {
  cross <- qtl::calc.genoprob(null_cross(), step = 5)
  expect_identical(glance(shrink(cross))$n.loci, 33L)
  expect_identical(glance(shrink(cross, step = 0))$n.loci, 18L)
  expect_identical(glance(shrink(cross, step = 2, chr = "-2"))$n.loci, 52L)
  expect_error(shrink(cross, chr = 7), "chr")
  expect_error(shrink(cross, step = -1), "step")
})

test_that("covariates are not shrunk, and factors become indicators", {
  cross <- null_cross()
  fit <- shrink(cross, fixcov = 2:3)
  expect_equal(coef(fit)[1:4], coef(lm(y ~ env + batch, cross$pheno)), tolerance = 0.01)
  cross$pheno$twice <- 2 * cross$pheno$env
  expect_warning(shrink(cross, fixcov = c("env", "twice")), "twice.*collinear")
  expect_error(shrink(cross, fixcov = "y"), "fully explained")
  expect_error(shrink(cross, fixcov = "env", intcov = "batch"), "intcov")
  flags <- shrink(cross, fixcov = 2:3, intcov = c(0, 1))
  expect_identical(unique(na.omit(tidy(flags)$covar)), c("batchq", "batchr"))
})

test_that("the X chromosome has the model of scanone", {
  data(fake.f2, package = "qtl", envir = environment())
  cross <- qtl::calc.genoprob(fake.f2)
  cross$pheno$pgm <- rep(0:1, 100)
  problem <- shrink(cross, chr = "X")$problem
  expect_identical(colnames(problem$covariates$x), c("sexmale", "pgm"))
  x <- term_columns(problem, new_terms(4:6))
  expect_match(colnames(x), "a.female|a.reverse|a.male")
  rss <- function(x) sum(lm.fit(cbind(1, problem$covariates$x, x), problem$y)$residuals^2)
  expect_equal(100 * log10(rss(NULL) / rss(x)), qtl::scanone(cross, chr = "X", method = "hk")$lod[2])
})
