cross <- null_cross(n = 240, chromosomes = 6)
cross$pheno[c("cage", "litter")] <- list(rep(1:40, 6), paste0("L", rep(1:24, each = 10)))
noise <- cross$pheno$y
caged <- with_phenotype(cross, "y", function(y) {
  y + 0.8 * rnorm(40)[cross$pheno$cage] + rep(0.6 * rnorm(24), each = 10) + 1.5 * additive(cross, "D2M3")
})

variances <- function(fit) with(summary(fit)$variances, stats::setNames(variance, source))

# The cross with a row for each of `times` replicates of a line, whose own variance is 0.6.
replicated <- function(cross, times = 3) {
  rows <- rep(seq_len(nrow(cross$pheno)), times)
  for (chr in names(cross$geno)) cross$geno[[chr]]$data <- cross$geno[[chr]]$data[rows, ]
  cross$pheno <- data.frame(
    y = sqrt(0.6) * cross$pheno$y[rows] + rnorm(length(rows), 0, sqrt(0.4)), number = rows
  )
  cross
}

test_that("the variances, LOD and BLUP of crossed random effects are those of lme4", {
  skip_if_not_installed("lme4")
  fit <- posterior(caged, fixcov = "env", rancov = ~ cage + litter, step = 0)
  expect_identical(qb.qtl(fit)$qtl, "2@20.0")
  pheno <- cbind(caged$pheno, x = additive(cross, "D2M3"))
  model <- lme4::lmer(y ~ env + x + (1 | cage) + (1 | litter), pheno)
  expected <- as.data.frame(lme4::VarCorr(model))$vcov
  expect_equal(unname(variances(fit)[c("cage", "litter", "residual")]), expected, tolerance = 0.005)
  expect_output(print(summary(fit)), "Variances beside the QTL")

  effect <- coef(summary(model))["x", ]
  expect_lt(abs(qb.effects(fit)$estimate - effect[[1]]), 0.5 * effect[[2]])
  expect_equal(qb.effects(fit)$std.error, effect[[2]], tolerance = 0.2)
  expect_equal(qb.qtl(fit)$lod, 120 * log10(1 + effect[[3]]^2 / 237), tolerance = 0.05)
  expect_lt(max(abs(fit$random$cage - lme4::ranef(model)$cage[[1]])), 0.15)
  expect_lt(sd(fitted(fit) - fitted(model)), 0.1)
  expect_equal(predict(fit, caged), fitted(fit))
  expect_equal(glance(fit)$heritability, 0.5625 / (0.5625 + sum(expected)), tolerance = 0.25)
})

test_that("weighted lines have a variance of their own, as in lme4", {
  skip_if_not_installed("lme4")
  count <- rep(c(20, 2, 2, 1), 60)
  means <- with_phenotype(cross, "y", noise * sqrt(0.3 + 0.7 / count))
  fit <- posterior(means, weights = count, errors = "normal")
  expect_identical(nrow(qb.qtl(fit)), 0L)
  lenient <- lme4::lmerControl(check.nobs.vs.nlev = "ignore", check.nobs.vs.nRE = "ignore")
  model <- lme4::lmer(y ~ (1 | line), cbind(means$pheno, line = 1:240), weights = count, control = lenient)
  expect_equal(unname(rev(variances(fit))), as.data.frame(lme4::VarCorr(model))$vcov, tolerance = 0.005)
})

test_that("each level of a factor in intcov has its variance", {
  diet <- rep(c(1, 0, 0, 0, 0), 48)
  y <- noise * 3^diet
  fit <- posterior(
    with_phenotype(cross, "diet", diet), y, fixcov = "diet", intcov = "diet", errors = "normal"
  )
  expect_identical(nrow(qb.qtl(fit)), 0L)
  expected <- stats::setNames(tapply(y, diet, var), c("residual (diet = 0)", "residual (diet = 1)"))
  expect_equal(variances(fit), c(expected), tolerance = 0.002)
  few <- posterior(
    with_phenotype(cross, "diet", +(1:240 < 5)), fixcov = "diet", intcov = "diet", accuracy = 0.1
  )
  expect_match(few$problem$notes, "cannot be estimated from under 10 individuals")
})

test_that("repeated rows get a line effect, and give neither false QTL nor a note on relatives", {
  for (seed in 1:4) {
    rows <- replicated(null_cross(n = 90, chromosomes = 8, seed = seed))
    fit <- posterior(rows)
    expect_identical(nrow(qb.qtl(fit)), 0L)
    expect_match(fit$problem$notes, "270 rows are replicates of 90 lines")
    expect_equal(variances(fit), c(residual = 0.4, line = 0.6), tolerance = 0.3)
  }
  named <- posterior(rows, rancov = "number")
  expect_equal(unname(variances(named)), unname(variances(fit)))
  expect_length(named$problem$notes, 0)
  expect_match(shrink(rows)$problem$notes, "replicates of one line")
  folds <- qb.cv(fit, 3, seed = 1, verbose = FALSE)$foldid
  expect_identical(folds, rep(folds[1:90], 3))
})

test_that("replicates find the QTL of their means, under a kinship of lines too", {
  lines <- family_cross(families = 6, size = 15)
  lines$pheno$y <- lines$pheno$y + 2.5 * additive(lines, "D2M3")
  rows <- replicated(lines)
  rows$pheno$id <- lines$pheno$id[rows$pheno$number]
  # Each replicate was typed by itself.
  rows$geno[[1]]$data[sample(270 * 6, 300)] <- NA
  fit <- posterior(rows, kinship = family_kinship(lines))
  expect_identical(qb.qtl(fit)$chr, "2")
  expect_named(variances(fit), c("residual", "line", "kinship"))
  expect_match(fit$problem$notes, "replicates of 90 lines")
})

test_that("individuals who are alike by chance are no replicates", {
  for (chromosomes in 1:3) expect_null(
    repeated_lines(null_cross(n = 500, chromosomes = chromosomes, markers = 3))
  )
  expect_null(repeated_lines(hyper))
  expect_null(repeated_lines(with_phenotype(cross, "id", rep(1:60, 4))))
})

test_that("a variance that cannot be estimated gets a clear message", {
  refused <- function(level, ...) posterior(with_phenotype(cross, "pen", level), ...)
  expect_error(refused("one", rancov = "pen"), "\"pen\" in `rancov`.*only one level")
  expect_error(refused(1:240, rancov = "pen"), "no two individuals share a level")
  expect_error(refused(-cross$pheno$cage, rancov = c("cage", "pen")), "as \"cage\" does")
  expect_error(refused(cross$pheno$batch, rancov = "pen", fixcov = "batch"), "covariates already")
  expect_error(posterior(cross, rancov = "batch", fixcov = "batch"), "both")
  expect_error(posterior(cross, rancov = "cages"), "`rancov`")
  expect_identical(nobs(refused(replace(cross$pheno$cage, 1:3, NA), rancov = "pen")), 237L)
  sibs <- posterior(cross, kinship = 0.5 + diag(0.5, 240))
  expect_match(sibs$problem$notes, "cannot be estimated")
  expect_lt(glance(sibs)$heritability, 0.1)
})

test_that("a kinship of all the markers is warned of, and a pedigree is not", {
  for (own in list(cross, family_cross())) {
    expect_warning(posterior(own, kinship = tcrossprod(scale(qtl::pull.geno(own)))), "kinship = TRUE")
  }
  expect_no_warning(posterior(own, kinship = family_kinship(own)))
})

test_that("a kinship beyond the system's memory is refused at once", {
  expect_error(check_memory(9e9, "The kinship", "Use less", system = 4e9), "system allows this process 4 GB")
  expect_gt(system_memory(), 1e8)
})

test_that("a trait with random effects is the same in a batch, on any threads and in a zoom", {
  fit <- posterior(caged, rancov = "cage", threads = 2)
  expect_identical(posterior(caged, rancov = "cage", threads = 1)$samples, fit$samples)
  all <- qb.traits(caged, "y", qtlbayes, rancov = "cage", seed = 1, verbose = FALSE)
  expect_equal(qb.qtl(all)$lod, qb.qtl(fit)$lod)
  expect_identical(qb.qtl(update(fit, chr = 2)), qb.qtl(fit))
  expect_identical(colnames(qb.varcomp(fit, "rancov", aggregate = FALSE)), "cage")
})

test_that("replicates that all but agree tell no more than one of them", {
  lines <- null_cross(n = 100, chromosomes = 6)
  y <- lines$pheno$y + 1.5 * additive(lines, "D2M3")
  once <- posterior(lines, y)
  rows <- replicated(lines)
  for (sd in c(0, 0.01)) {
    fit <- posterior(rows, rep(y, 3) + rnorm(300, 0, sd))
    expect_identical(qb.qtl(fit)$chr, "2")
    expect_equal(qb.effects(fit)$std.error, qb.effects(once)$std.error, tolerance = 0.2)
    expect_equal(variances(fit), c(residual = sd^2, line = glance(once)$sigma^2), tolerance = 0.1)
  }
  expect_identical(nrow(qb.qtl(posterior(rows, rep(+(lines$pheno$y > 0), 3), trait = "binary"))), 0L)
})

test_that("replicates that were typed apart are noticed without ids", {
  rows <- replicated(null_cross(n = 80, chromosomes = 5, markers = 11), 4)
  for (chr in names(rows$geno)) rows$geno[[chr]]$data[runif(320 * 11) < 0.05] <- NA
  fit <- posterior(rows)
  expect_match(fit$problem$notes, "320 rows are replicates of (79|80) lines")
  expect_identical(nrow(qb.qtl(fit)), 0L)
})

test_that("weights that hardly differ get a note", {
  expect_match(posterior(cross, weights = c(15, rep(16, 239)))$notes, "cannot be estimated apart")
})
