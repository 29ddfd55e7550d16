# Simulated crosses with known QTL, for the benchmarks and studies.

# One row for each effect, on the contrasts that qtlbayes reports.
effects <- function(chr, pos, size, contrast = "a", chr2 = NA, pos2 = NA, gxe = FALSE) {
  type <- ifelse(gxe, "GxE", ifelse(is.na(chr2), "main", "epistasis"))
  data.frame(type, chr, pos, chr2, pos2, size, contrast)
}

design <- function(truth, n, chromosomes, length, spacing, type = "bc", sd = 1, missing = 0, env = FALSE) {
  as.list(environment())
}

designs <- local({
  six <- effects(1:6, c(10, 10, 30, 50, 70, 110), c(-1, 1, -0.6, 0.6, -1.6, 1.6))
  at <- function(...) 15 * (c(...) - 1)
  xu <- rbind(
    effects(1, at(1, 21, 31, 51, 71, 91, 101, 111, 121), sqrt(c(80, 40, 20, 10, 10, 4.8, 4.8, 2.4, 2.4))),
    effects(
      1, at(1, 2, 10, 15, 20, 21, 26, 41, 56, 65, 86, 101, 111),
      4 * sqrt(c(1, 15, 1.7, 3, 1, 1, 1, 0.5, 10, 5, 0.8, 1, 5)),
      chr2 = 1, pos2 = at(11, 119, 91, 75, 46, 22, 91, 61, 91, 85, 96, 105, 121)
    )
  )
  linked <- effects(c(1, 1, 2, 2, 3), c(12, 60, 23, 70, 35), c(0.5, 0.7, 0.5, -0.5, 0.45))
  linked$contrast[2] <- "d"
  network <- rbind(
    effects(c(1, 1, 2, 2, 3), c(20, 70, 20, 70, 40), c(0.8, 0.7, 0.8, -0.8, 0.7)),
    effects(1:3, c(20, 20, 40), c(1.5, -1.5, 1.5), chr2 = 3:5, pos2 = c(40, 50, 30)),
    effects(6, 60, 1.5, gxe = TRUE)
  )
  list(
    small = design(six, 145, 7, 170, 10),
    epistatic = design(xu, 600, 1, 1800, 15, sd = sqrt(10)),
    dense = design(effects(1:6, c(13, 27, 45, 58, 72, 86), 10:5 / 10), 250, 10, 100, 0.5),
    intercross = design(linked, 400, 19, 100, 10, "f2", missing = 0.05, env = TRUE),
    network = design(network, 400, 19, 100, 10, missing = 0.05, env = TRUE),
    null = design(six[0, ], 145, 7, 170, 10)
  )
})

# A cross with the trait `y` and a 0/1 covariate `env`.
simulate <- function(design, seed) {
  set.seed(seed)
  truth <- design$truth
  map <- qtl::sim.map(
    rep(design$length, design$chromosomes), design$length / design$spacing + 1,
    include.x = FALSE, eq.spacing = TRUE
  )
  loci <- unique(stats::na.omit(cbind(c(truth$chr, truth$chr2), c(truth$pos, truth$pos2))))
  loci <- loci[order(loci[, 1], loci[, 2]), , drop = FALSE]
  model <- if (nrow(loci)) cbind(loci, 0, if (design$type == "f2") 0)
  cross <- qtl::sim.cross(map, model, design$n, design$type, missing.prob = design$missing)
  code <- function(chr, pos, contrast = "a") {
    genotype <- cross$qtlgeno[, loci[, 1] == chr & loci[, 2] == pos]
    if (design$type == "bc") genotype - 1.5 else if (contrast == "a") genotype - 2 else (genotype == 2) - 0.5
  }
  env <- stats::rbinom(design$n, 1, 0.5)
  y <- stats::rnorm(design$n, 0.5 * env * design$env, design$sd)
  for (effect in split(truth, seq_len(nrow(truth)))) {
    partner <- switch(effect$type, main = 1, GxE = env - 0.5, epistasis = code(effect$chr2, effect$pos2))
    y <- y + effect$size * code(effect$chr, effect$pos, effect$contrast) * partner
  }
  cross$pheno <- data.frame(y, env)
  cross
}

# Fits a design's cross with default settings, told only which kinds of effect to look for.
fit_design <- function(fitter, design, cross, ...) {
  fitter(
    cross, pheno.col = "y", ..., epistasis = "epistasis" %in% design$truth$type, verbose = FALSE,
    fixcov = if (design$env) "env", intcov = if ("GxE" %in% design$truth$type) "env"
  )
}

# Which reported effect (row) is of the type of which true one (column) and within 15 cM of it.
matches <- function(reported, truth) {
  near <- function(chr, pos, true_chr, true_pos) {
    close <- outer(reported[[chr]], truth[[true_chr]], `==`) &
      abs(outer(reported[[pos]], truth[[true_pos]], `-`)) < 15.001
    replace(close, is.na(close), FALSE)
  }
  single <- outer(is.na(reported$pos2), is.na(truth$pos2), `&`)
  outer(reported$type, truth$type, `==`) & (
    near("chr", "pos", "chr", "pos") & (single | near("chr2", "pos2", "chr2", "pos2")) |
      near("chr", "pos", "chr2", "pos2") & near("chr2", "pos2", "chr", "pos")
  )
}

tally <- function(reported, truth) {
  hits <- matches(reported, truth)
  found <- sum(colSums(hits) > 0)
  c(found = found, false = sum(rowSums(hits) == 0), extra = max(0, sum(rowSums(hits) > 0) - found))
}

# The mean of `f(seed)` over seeds, on all cores where R can fork.
over_seeds <- function(seeds, f) {
  cores <- if (.Platform$OS.type == "unix") parallel::detectCores() else 1
  old <- options(qtlbayes.threads = 1)
  on.exit(options(old))
  Reduce(`+`, parallel::mclapply(seeds, f, mc.cores = cores)) / length(seeds)
}
