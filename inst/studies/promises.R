# Whether the stated probabilities, intervals and error rates hold, in populations that are small or large and
# on maps that are sparse, dense or mistyped.
#
#   Rscript inst/studies/promises.R [intervals] [probabilities] [discoveries] [hotspots] [lines]

library(qtlbayes)

# Each has five chromosomes of 80 cM, with `markers` placed at random on each. The shares `mistyped` and
# `untyped` of the genotypes are wrong and missing.
design <- function(type, n, markers, mistyped = 0, untyped = 0) as.list(environment())

designs <- list(
  small = design("risib", 60, 20), large = design("f2", 1200, 40), sparse = design("bc", 250, 4),
  dense = design("riself", 300, 400), mistyped = design("f2", 200, 40, mistyped = 0.01, untyped = 0.1),
  fourway = design("4way", 200, 9)
)

# The `cross`, and the standardised `geno` of 50 evenly spread hidden loci on each chromosome, with their
# `chr` and `pos`.
simulate_population <- function(design) {
  hidden <- data.frame(
    chr = rep(1:5, each = 50), pos = 1.6 * (0:49 + stats::runif(250)), name = paste0("q", 1:250)
  )
  map <- lapply(stats::setNames(nm = 1:5), function(chr) {
    markers <- c(0, 80, stats::runif(design$markers - 2, 0, 80))
    own <- hidden[hidden$chr == chr, ]
    pos <- sort(stats::setNames(c(markers, own$pos), c(paste0("m", chr, "_", seq_along(markers)), own$name)))
    structure(if (design$type == "4way") rbind(pos, pos) else pos, class = "A")
  })
  cross <- qtl::sim.cross(structure(map, class = "map"), n.ind = design$n, type = design$type)
  geno <- scale(qtl::pull.geno(cross)[, hidden$name])
  cross <- qtl::drop.markers(cross, hidden$name)
  for (chr in names(cross$geno)) {
    calls <- cross$geno[[chr]]$data
    wrong <- stats::runif(length(calls)) < design$mistyped
    calls[wrong] <- calls[wrong] %% max(calls) + 1L
    cross$geno[[chr]]$data <- replace(calls, stats::runif(length(calls)) < design$untyped, NA)
  }
  c(hidden, list(cross = cross, geno = geno))
}

# A trait in which the hidden loci `at` have those `shares` of the variance.
simulate_trait <- function(data, at, shares, noise = stats::rnorm(nrow(data$geno))) {
  drop(data$geno[, at, drop = FALSE] %*% sqrt(shares)) + sqrt(1 - sum(shares)) * noise
}

quietly <- function(fitter, ...) suppressWarnings(fitter(..., threads = 1, verbose = FALSE))

# The mean of what `measure(data)` gives, over so many populations of each design.
by_design <- function(measure, populations, ...) {
  t(sapply(designs, function(design) {
    each <- lapply(seq_len(populations), function(seed) {
      set.seed(seed)
      measure(simulate_population(design), ...)
    })
    colMeans(do.call(rbind, each), na.rm = TRUE)
  }))
}

# One QTL with that `share`: whether it is listed if a scan gives it a LOD of 6, whether its interval holds
# it, the interval's width, and the further rows on its chromosome.
one_qtl <- function(data, share, fitter) {
  at <- sample(50, 1)
  fit <- quietly(fitter, data$cross, simulate_trait(data, at, share))
  qtl <- qb.qtl(fit)
  qtl <- qtl[qtl$chr == "1", ]
  nearest <- qtl[which.min(abs(qtl$pos - data$pos[at]))[1], ]
  c(
    listed = if (max(qb.profile(fit)$lod) > 6) nrow(qtl) > 0 else NA,
    covered = nearest$pos.low <= data$pos[at] & data$pos[at] <= nearest$pos.high,
    width = nearest$pos.high - nearest$pos.low, further = max(0, nrow(qtl) - 1)
  )
}

# The reports for a trait without QTL. For three QTL with a LOD of about 3.5 each: the false reports that a
# fit expects and that it has, and the change in the largest probability on a chromosome that is shown alone.
stated_probabilities <- function(data) {
  none <- quietly(qtlbayes, data$cross, stats::rnorm(nrow(data$geno)))
  at <- sample(50, 3) + c(0, 50, 100)
  y <- simulate_trait(data, at, rep(13 / (nrow(data$geno) + 30), 3))
  fit <- quietly(qtlbayes, data$cross, y)
  qtl <- qb.qtl(fit, probability = 0.5)
  best <- function(fit) {
    listed <- qb.qtl(fit, probability = 0.1)
    max(0, listed$probability[listed$chr == "1"])
  }
  c(
    without_qtl = nrow(qb.qtl(none)), expected_false = sum(1 - qtl$probability),
    false = sum(!qtl$chr %in% 1:3 | duplicated(qtl$chr)),
    zoom = best(quietly(qtlbayes, data$cross, y, chr = 1)) - best(fit)
  )
}

# So many traits, of which the first `with_qtl` have a QTL with a LOD of about 5 at the hidden loci `at`. All
# have the share `common` of their noise in common.
many_traits <- function(data, count, with_qtl, common = 0, at = sample(250, count, TRUE)) {
  n <- nrow(data$geno)
  shared <- sqrt(common) * stats::rnorm(n)
  one <- function(k) {
    simulate_trait(data, at[k], (k <= with_qtl) * 23 / (n + 23), shared + sqrt(1 - common) * stats::rnorm(n))
  }
  y <- vapply(seq_len(count), one, numeric(n))
  structure(y, dimnames = list(NULL, seq_len(count)), chr = data$chr[at] * (seq_len(count) <= with_qtl))
}

# Among 300 traits of which 15 have a QTL: the QTL that are kept at a false discovery rate of 0.1, and the
# false ones among them.
discoveries <- function(data, fitter) {
  y <- many_traits(data, 300, 15)
  kept <- qb.qtl(quietly(qb.fdr, quietly(qb.traits, data$cross, y, fitter)), fdr = 0.1)
  c(kept = nrow(kept), false = sum(kept$chr != attr(y, "chr")[as.integer(kept$trait)]))
}

# Whether 200 traits show a hotspot: with QTL anywhere, with none but correlated, with both, and when 40 of
# their 100 QTL really are at one place.
hotspots <- function(data) {
  any_hotspot <- function(...) {
    nrow(quietly(qb.hotspots, quietly(qb.traits, data$cross, many_traits(data, 200, ...)))) > 0
  }
  c(
    anywhere = any_hotspot(200), correlated = any_hotspot(0, 0.6), both = any_hotspot(100, 0.4),
    real = any_hotspot(100, at = c(rep(1, 40), sample(250, 160, TRUE)))
  )
}

# The share of 1,000 traits without QTL, or of 200 for `qtlbayes`, that get a report in `n` inbred lines.
few_lines <- function(n) {
  set.seed(n)
  cross <- qtl::sim.cross(qtl::sim.map(rep(80, 19), 80, include.x = FALSE), n.ind = n, type = "risib")
  rate <- function(fitter, count) {
    traits <- quietly(qb.traits, cross, matrix(stats::rnorm(n * count), n), fitter)
    length(unique(qb.qtl(traits)$trait)) / count
  }
  c(qb.shrink = rate(qb.shrink, 1000), qb.glm = rate(qb.glm, 1000), qtlbayes = rate(qtlbayes, 200))
}

short_mcmc <- function(...) qb.mcmc(..., epistasis = FALSE, n.iter = 500, n.thin = 10)

studies <- list(
  intervals = function() {
    each <- function(fitter) {
      lapply(c("0.15" = 0.15, "0.8" = 0.8), function(share) by_design(one_qtl, 100, share, fitter))
    }
    unlist(lapply(list(qtlbayes = qtlbayes, qb.shrink = qb.shrink, qb.mcmc = short_mcmc), each), FALSE)
  },
  probabilities = function() list(by_design(stated_probabilities, 100)),
  discoveries = function() {
    list(qtlbayes = by_design(discoveries, 5, qtlbayes), qb.shrink = by_design(discoveries, 10, qb.shrink))
  },
  hotspots = function() list(by_design(hotspots, 20)),
  lines = function() list(sapply(c("15" = 15, "20" = 20, "25" = 25, "30" = 30, "40" = 40), few_lines))
)

chosen <- commandArgs(trailingOnly = TRUE)
for (study in if (length(chosen)) studies[chosen] else studies) print(lapply(study(), round, 3))
