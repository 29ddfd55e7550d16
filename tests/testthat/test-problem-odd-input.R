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

brief <- list(n.iter = 20, n.thin = 1, n.burnin = 20)
fitters <- list(
  list(qb.shrink), list(qb.shrink, prior = "bas", algorithm = "published", max.iter = 200),
  list(qb.shrink, trait = "binary", max.iter = 200), list(qb.shrink, n.draws = 2),
  list(qb.shrink, block = TRUE),
  c(qb.shrink, brief, prior = "ssvs"), c(qb.shrink, brief, moving = TRUE),
  c(qb.shrink, brief, method = "mcmc"),
  list(qb.glm), list(qb.glm, family = "binomial"),
  c(qb.mcmc, brief), c(qb.mcmc, brief, algorithm = "RJ", max.nqtl = 4), c(qb.mcmc, brief, nqtl = 2),
  list(qtlbayes, accuracy = 0.1), list(qtlbayes, trait = "binary", accuracy = 0.1)
)

# Why a cross cannot be mapped, judged without the package; NULL if it can.
invalidity <- function(cross, fixcov, binary) {
  numbers <- function(x) suppressWarnings(as.numeric(if (is.factor(x)) as.character(x) else x))
  y <- numbers(cross$pheno$y)
  if (any(is.infinite(c(y, if (2 %in% fixcov) numbers(cross$pheno$env))))) return("infinite")
  if (max(qtl::chrlen(cross)) > 1e5) return("base pairs")
  as_read <- function(x) if (is.character(x)) type.convert(x, as.is = FALSE) else x
  covariates <- lapply(cross$pheno[fixcov], as_read)
  used <- stats::complete.cases(list2DF(c(list(y), covariates)))
  if (sum(used) < 6) return("too few")
  classes <- length(unique(y[used]))
  if (classes < 2 || (binary && length(unique(stats::na.omit(y))) > 2)) return("classes")
  varying <- Filter(function(x) length(unique(x)) > 1, lapply(covariates, `[`, used))
  null <- stats::lm(y ~ ., list2DF(c(list(y = drop(scale(y[used]))), varying)))
  if (null$df.residual < 3 || mean(residuals(null)^2) < 1e-12) "nothing left"
}

attempt <- function(call) tryCatch(suppressWarnings(do.call(call[[1]], call[-1])), error = identity)

expect_clear_error <- function(outcome, label, naming = "") {
  text <- if (inherits(outcome, "qtlbayes_error")) conditionMessage(outcome) else "internal"
  expect_true(!grepl("panic|internal", text) && grepl(naming, text, fixed = TRUE), label = paste(label, text))
}

expect_valid_fit <- function(fit, label) {
  if (inherits(fit, "error")) return(testthat::fail(paste(label, "was refused:", conditionMessage(fit))))
  expect_true(all(is.finite(c(coef(fit), fitted(fit), qb.effects(fit)$std.error))), label = label)
  expect_output(suppressWarnings(print(fit)), paste(length(fit$problem$rows), "individuals"))
}

test_that("odd crosses give a fit if they can be mapped, and otherwise a clear error", {
  valid <- logical()
  for (seed in seq_len(as.integer(Sys.getenv("QTLBAYES_ROUNDS", 130)))) {
    type <- c("bc", "f2", "riself", "4way")[1 + seed %% 4]
    cross <- null_cross(type, n = 40, markers = 4, seed = seed, x = type != "riself" && seed %% 3 == 0)
    cross$pheno$y <- cross$pheno$y + 2 * additive(cross, "D1M2")
    call <- fitters[[1 + seed %% length(fitters)]]
    binary <- any(c("trait", "family") %in% names(call))
    if (binary) cross$pheno$y <- as.numeric(cross$pheno$y > 0)
    chosen <- sort(sample(length(oddities), 2))
    for (odd in oddities[chosen]) cross <- suppressWarnings(odd(cross))
    fixcov <- sample(list(NULL, 2, 2:3), 1)[[1]]
    extra <- list(epistasis = is.null(call[["moving"]]) && runif(1) < 0.5, fixcov = fixcov, verbose = FALSE)
    outcome <- attempt(c(call, list(cross), extra))
    reason <- invalidity(cross, fixcov, binary)
    # The binomial family takes proportions, and no other numbers.
    if (!is.null(call[["family"]]) && is.numeric(cross$pheno$y) && any(cross$pheno$y > 1, na.rm = TRUE)) {
      reason <- "no proportion"
    }
    label <- sprintf("seed %d (oddities %s; %s)", seed, toString(chosen), reason %||% "valid")
    valid[seed] <- is.null(reason)
    if (valid[seed]) expect_valid_fit(outcome, label) else expect_clear_error(outcome, label)
  }
  expect_true(mean(valid) > 0.5 && !all(valid))
})

odd_values <- list(
  missing = NA, negative = -1, zero = 0, half = 0.5, infinite = Inf, text = "a", three = c(1, 2, 3),
  list = list(1), empty = character(), closure = sum
)

# The odd values that are valid for an argument. All others must be refused.
valid_values <- list(
  zero = c(
    "epistasis", "fixcov", "intcov", "rancov", "step", "tol", "block", "n.draws", "n.burnin", "seed",
    "t1", "genoupdate", "boxcox", "standardize", "interval", "depen", "contrast", "error.prob"
  ),
  half = c(
    "step", "alpha", "tol", "t1", "t2", "slab", "inclusion", "draws.mb", "main.nqtl", "interval"
  ),
  negative = c("seed", "chr"), three = c("chr", "interval", "chr.nqtl", "n.loci"), text = "mydir",
  empty = c("fixcov", "intcov", "rancov", "mydir")
)

valid_for_posterior <- list(
  half = c("mean.nqtl", "accuracy", "times"), zero = "times", negative = "times", three = "nqtl.prior"
)

valid_arguments <- function(call, kind) {
  unused <- if (identical(call[[1]], qb.shrink)) out_of_scope(shrink_scopes, shrink_choices(call[-1]))
  c(
    setdiff(valid_values[[kind]], unused), if (kind == "zero" && is.null(call[["moving"]])) "moving",
    # qtlbim's burn-in may be a fraction.
    if (identical(call[[1]], qb.mcmc) && kind == "half") "n.burnin",
    if (identical(call[[1]], qtlbayes)) valid_for_posterior[[kind]]
  )
}

test_that("an odd argument gives a fit if it is valid, and otherwise an error that names it", {
  cross <- null_cross(n = 40, markers = 3)
  for (call in fitters[c(1, 6, 7, 9, 11, length(fitters) - 1)]) {
    sampler <- identical(call[[1]], qb.mcmc)
    names <- names(c(formals(call[[1]]), if (sampler) c(formals(qb.data), formals(qb.model))))
    for (name in setdiff(names, c("cross", "...", "verbose", "x", "y"))) for (kind in names(odd_values)) {
      outcome <- attempt(c(replace(call, name, odd_values[kind]), list(cross = cross, verbose = FALSE)))
      label <- paste(toString(names(call)), name, "=", kind)
      valid <- valid_arguments(call, kind)
      # In qtlbim's sampler, `data` in its place is the trait.
      named <- if (name == "data" && kind != "list") "pheno.col" else name
      if (name == "moving" && kind == "zero") named <- "n.iter"
      if (name %in% valid) expect_valid_fit(outcome, label) else expect_clear_error(outcome, label, named)
    }
  }
})
