utils::data(hyper, listeria, package = "qtl", envir = environment())

# A cross with markers 10 cM apart, a trait `y` of pure noise, and covariates `env` and `batch`.
null_cross <- function(type = "bc", n = 150, chromosomes = 3, markers = 6, seed = 1, x = FALSE, ...) {
  set.seed(seed)
  map <- judging_partial_matches(qtl::sim.map(
    rep(10 * (markers - 1), chromosomes), markers,
    include.x = x, eq.spacing = TRUE, sex.sp = type == "4way"
  ))
  simulated <- if (type %in% c("dh", "haploid")) "bc" else type
  cross <- judging_partial_matches(qtl::sim.cross(map, n.ind = n, type = simulated, ...))
  class(cross)[1] <- type
  cross$pheno <- data.frame(
    y = stats::rnorm(n), env = stats::rbinom(n, 1, 0.5), batch = factor(sample(c("p", "q", "r"), n, TRUE))
  )
  cross
}

# The additive contrast at a marker.
additive <- function(cross, marker) {
  genotype <- qtl::pull.geno(cross)[, marker]
  genotype - (1 + max(genotype)) / 2
}

# A backcross with main effects at 1@20 and 2@30, their interaction, and GxE at 3@10.
network_cross <- function(n = 300, seed = 1) {
  cross <- null_cross(n = n, seed = seed)
  q <- lapply(c("D1M3", "D2M4", "D3M2"), additive, cross = cross)
  env <- cross$pheno$env
  cross$pheno$y <- cross$pheno$y + 10 + env + 1.5 * q[[1]] - 1.5 * q[[2]] + 3 * q[[1]] * q[[2]] +
    3 * q[[3]] * (env - mean(env))
  cross
}

network_terms <- c("1@20.0", "2@30.0", "1@20.0:2@30.0", "3@10.0:env")

shrink <- function(...) qb.shrink(..., verbose = FALSE)

short_chain <- function(...) shrink(..., method = "mcmc", n.iter = 300, n.thin = 2, n.burnin = 200)

expect_keeps_par <- function(code) {
  settable <- function() {
    all <- graphics::par(no.readonly = TRUE)
    all[setdiff(names(all), c("usr", "xaxp", "yaxp", "xlog", "ylog"))]
  }
  graphics::plot.new()
  before <- settable()
  force(code)
  testthat::expect_equal(settable(), before)
}

short_run <- function(..., n.iter = 400, seed = 1) {
  qb.mcmc(..., n.iter = n.iter, n.thin = 10, n.burnin = 500, seed = seed, verbose = FALSE)
}

search_glm <- function(...) qb.glm(..., verbose = FALSE)

# An intercross with both sexes and both directions, and a QTL on its X chromosome in males.
sexed_cross <- function(n = 200, seed = 1, type = "f2") {
  cross <- null_cross(type, n = n, seed = seed, x = TRUE)
  cross$pheno$sex <- rep(0:1, length.out = n)
  if (type == "f2") cross$pheno$pgm <- rep(0:1, each = 2, length.out = n)
  cross$pheno$y <- cross$pheno$y + 3 * cross$pheno$sex * additive(cross, "DXM3")
  cross
}

with_phenotype <- function(cross, name, change) {
  cross$pheno[[name]] <- if (is.function(change)) change(cross$pheno[[name]]) else change
  cross
}

posterior <- function(..., seed = 1) qtlbayes(..., seed = seed, verbose = FALSE)

# One fitter of each engine, quiet and brief.
engines <- list(shrink = shrink, glm = search_glm, mcmc = short_run, posterior = posterior)

# A cross with markers `gap` cM apart on chromosomes of 100 cM, and a trait `y` with a QTL that is no marker
# at `at` cM on the first, which has that `share` of the variance.
hidden_qtl_cross <- function(at, share, gap = 2, n = 200, type = "bc", chromosomes = 2, seed = 1) {
  set.seed(seed)
  map <- qtl::sim.map(rep(100, chromosomes), 100 / gap + 1, include.x = FALSE, eq.spacing = TRUE)
  map[[1]] <- structure(sort(c(unclass(map[[1]]), hidden = at)), class = "A")
  cross <- judging_partial_matches(qtl::sim.cross(map, n.ind = n, type = type))
  value <- drop(scale(qtl::pull.geno(cross)[, "hidden"]))
  cross$pheno <- data.frame(y = sqrt(share) * value + stats::rnorm(n, 0, sqrt(1 - share)))
  qtl::drop.markers(cross, "hidden")
}

holds <- function(qtl, at) any(qtl$chr == "1" & qtl$pos.low <= at & at <= qtl$pos.high)

printed <- function(x) paste(trimws(utils::capture.output(print(x))), collapse = " ")

# The mean of a Bayes factor, `factor_at(phi)`, over the prior of the phi of one QTL among `n` individuals.
over_scales <- function(n, factor_at) {
  scales <- effect_scales(n)
  drop(sapply(scales$phis, factor_at) %*% proportions(scales$phi_prior))
}
