# Simulated crosses and populations that several studies share.

# An F2 with so many `chromosomes` of 80 cM, typed at every cM. With several `families`, the parents of each
# are F2 individuals. Gives the `cross` and each individual's `family`.
related_intercross <- function(n, chromosomes, families = 1) {
  map <- qtl::sim.map(rep(80, chromosomes), 81, include.x = FALSE, eq.spacing = TRUE)
  cross <- qtl::sim.cross(map, n.ind = n, type = "f2")
  family <- rep_len(seq_len(families), n)
  gamete <- function(pair) {
    crossovers <- cbind(0.5, matrix(0.01, nrow(pair[[1]]), 80)) > stats::runif(length(pair[[1]]))
    ifelse(t(apply(crossovers, 1, cumsum)) %% 2 == 0, pair[[1]], pair[[2]])
  }
  parent <- function() replicate(2, gamete(lapply(0:1, matrix, families, 81))[family, ], simplify = FALSE)
  for (chr in if (families > 1) seq_len(chromosomes)) {
    cross$geno[[chr]]$data[] <- 1 + gamete(parent()) + gamete(parent())
  }
  list(cross = cross, family = family)
}

# Such a `cross` with only one marker in each `gap` cM.
typed_every <- function(cross, gap) qtl::pull.markers(cross, qtl::markernames(cross)[0:80 %% gap == 0])

# Outbred mice, or inbred lines of 19 founders, with chromosomes of 80 cM and 2 Mb in a cM. Gives R/qtl2's
# `cross2` object as `typed`, and `shares(chr, pos)`, the true share of each founder in each individual.
founder_mosaics <- function(n, chromosomes, markers, is_outbred = TRUE) {
  count <- if (is_outbred) 8 else 19
  ids <- paste0("m", seq_len(n))
  gmap <- lapply(stats::setNames(nm = seq_len(chromosomes)), function(chr) {
    stats::setNames(seq(0, 80, length.out = markers), paste0("c", chr, "m", seq_len(markers)))
  })
  haplotype <- function() {
    breaks <- sort(stats::runif(stats::rpois(1, if (is_outbred) 8 else 3), 0, 80))
    list(breaks = breaks, founders = sample(count, length(breaks) + 1, TRUE))
  }
  strands <- lapply(gmap, function(map) replicate(1 + is_outbred, replicate(n, haplotype(), FALSE), FALSE))
  founders_at <- function(strand, pos) {
    t(matrix(vapply(strand, function(own) own$founders[1 + findInterval(pos, own$breaks)], pos), ncol = n))
  }
  founder_geno <- lapply(gmap, function(map) {
    matrix(sample(c(1L, 3L), count * markers, TRUE), count, dimnames = list(LETTERS[1:count], names(map)))
  })
  geno <- Map(function(alleles, map, own) {
    calls <- function(strand) alleles[cbind(c(founders_at(strand, map)), rep(seq_along(map), each = n))]
    matrix(Reduce(`+`, lapply(own, calls)) %/% length(own), n, dimnames = list(ids, names(map)))
  }, founder_geno, gmap, strands)
  typed <- structure(class = "cross2", list(
    crosstype = if (is_outbred) "do" else "magic19", geno = geno, gmap = gmap, pmap = lapply(gmap, `*`, 2),
    founder_geno = founder_geno, alleles = LETTERS[1:count], is_x_chr = vapply(gmap, function(map) FALSE, NA),
    is_female = stats::setNames(rep(TRUE, n), ids),
    cross_info = matrix(8L, n, is_outbred, dimnames = list(ids, NULL)),
    pheno = cbind(y = stats::setNames(stats::rnorm(n), ids))
  ))
  shares <- function(chr, pos) {
    Reduce(`+`, lapply(strands[[chr]], function(own) diag(count)[founders_at(own, pos), ])) / (1 + is_outbred)
  }
  list(typed = typed, shares = shares)
}
