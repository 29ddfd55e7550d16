data(hyper, listeria, package = "qtl", envir = environment())

# A cross with markers 10 cM apart, a trait `y` of pure noise, and covariates `env` and `batch`.
null_cross <- function(type = "bc", n = 150, chromosomes = 3, markers = 6, seed = 1, x = FALSE, ...) {
  set.seed(seed)
  map <- qtl::sim.map(
    rep(10 * (markers - 1), chromosomes), markers,
    include.x = x, eq.spacing = TRUE, sex.sp = type == "4way"
  )
  simulated <- if (type %in% c("dh", "haploid")) "bc" else type
  cross <- qtl::sim.cross(map, n.ind = n, type = simulated, ...)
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
