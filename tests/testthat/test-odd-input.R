# Each of these makes a sound cross odd in one way.
oddities <- list(
  function(x) qtl::pull.markers(x, qtl::markernames(x)[1:5]),
  function(x) subset(x, ind = seq_len(sample(c(3, 7, 12), 1))),
  function(x) subset(qtl::calc.genoprob(x, step = 5), ind = -1),
  function(x) replace(x, "geno", list(stats::setNames(x$geno, c("1A", "LG 3", "{x}")[seq_along(x$geno)]))),
  function(x) replace(x, "geno", list(lapply(x$geno, function(chr) replace(chr, "map", list(0 * chr$map))))),
  function(x) qtl::rescalemap(x, sample(c(1e-6, 1e6), 1)),
  function(x) with_genotypes(x, function(data) replace(data, row(data) == 2, NA)),
  function(x) with_genotypes(x, function(data) replace(data, col(data) == 1, 1L)),
  function(x) with_genotypes(x, function(data) replace(data, runif(length(data)) < sample(c(0.7, 1), 1), NA)),
  function(x) with_phenotype(x, "y", function(y) as.numeric(y) * sample(c(1e-8, 1e8), 1)),
  function(x) with_phenotype(x, "y", function(y) replace(as.numeric(y), 1, sample(c(1e6, NA, Inf), 1))),
  function(x) with_phenotype(x, "y", sample(c(as.character, factor, function(y) as.numeric(y) > 0), 1)[[1]]),
  function(x) with_phenotype(x, "y", function(y) qtl::pull.geno(x)[, 1]),
  function(x) with_phenotype(x, "env", function(env) replace(env, 1:2, NA)),
  function(x) with_phenotype(x, "env", function(env) x$pheno$y),
  function(x) with_phenotype(x, "batch", function(batch) replace(as.character(batch), 1, "alone"))
)

with_genotypes <- function(cross, change) {
  for (chr in names(cross$geno)) cross$geno[[chr]]$data <- change(cross$geno[[chr]]$data)
  cross
}

with_phenotype <- function(cross, name, change) {
  cross$pheno[[name]] <- change(cross$pheno[[name]])
  cross
}

brief <- list(n.iter = 20, n.thin = 1, n.burnin = 20)
fitters <- list(
  list(qb.shrink), list(qb.shrink, prior = "bas", algorithm = "published", max.iter = 200),
  list(qb.shrink, trait = "binary", max.iter = 200), list(qb.shrink, n.draws = 2),
  list(qb.shrink, block = TRUE),
  c(qb.shrink, brief, prior = "ssvs"), c(qb.shrink, brief, moving = TRUE),
  c(qb.shrink, brief, method = "mcmc"),
  list(qb.glm), list(qb.glm, family = "binomial"),
  c(qb.mcmc, brief), c(qb.mcmc, brief, algorithm = "RJ", max.nqtl = 4), c(qb.mcmc, brief, nqtl = 2)
)

expect_sound_outcome <- function(call, label) {
  fit <- tryCatch(suppressWarnings(do.call(call[[1]], c(call[-1], verbose = FALSE))), error = identity)
  if (inherits(fit, "error")) {
    clear <- inherits(fit, "qtlbayes_error") && !grepl("panic|internal", conditionMessage(fit))
    return(expect_true(clear, label = paste(label, conditionMessage(fit))))
  }
  expect_true(all(is.finite(c(coef(fit), fitted(fit), qb.effects(fit)$std.error))), label = label)
  expect_output(suppressWarnings(print(fit)))
}

test_that("odd crosses give a valid fit or a clear error", {
  for (seed in seq_len(as.integer(Sys.getenv("QTLBAYES_ROUNDS", 130)))) {
    type <- c("bc", "f2", "riself", "4way")[1 + seed %% 4]
    cross <- null_cross(type, n = 40, markers = 4, seed = seed, x = type != "riself" && seed %% 3 == 0)
    cross$pheno$y <- cross$pheno$y + 2 * additive(cross, "D1M2")
    call <- fitters[[1 + seed %% length(fitters)]]
    if (any(c("trait", "family") %in% names(call))) cross$pheno$y <- as.numeric(cross$pheno$y > 0)
    chosen <- sort(sample(length(oddities), 2))
    for (odd in oddities[chosen]) cross <- suppressWarnings(odd(cross))
    extra <- list(
      epistasis = is.null(call$moving) && runif(1) < 0.5, fixcov = sample(list(NULL, 2, 2:3), 1)[[1]]
    )
    expect_sound_outcome(
      c(call, list(cross), extra), sprintf("seed %d (oddities %s)", seed, toString(chosen))
    )
  }
})

test_that("odd arguments give a valid fit or a clear error", {
  cross <- null_cross(n = 40, markers = 3)
  values <- list(NA, -1, 0, 0.5, Inf, "a", c(1, 2, 3), list(1), character(), sum)
  set.seed(1)
  for (call in fitters[c(1, 6, 7, 9, 11)]) {
    names <- names(
      c(formals(call[[1]]), if (identical(call[[1]], qb.mcmc)) c(formals(qb.data), formals(qb.model)))
    )
    for (name in setdiff(names, c("cross", "...", "verbose", "x", "y"))) {
      for (value in sample(values, if (nzchar(Sys.getenv("QTLBAYES_ROUNDS"))) length(values) else 2)) {
        given <- c(replace(call, name, list(value)), list(cross = cross))
        expect_sound_outcome(given, paste(name, "=", shown(value)))
      }
    }
  }
})
