# Whether the length and the order of a map fit the crossovers that its genotypes show.
#
# Markers d cM apart have genotypes with the correlation 1 - 2 r(d), for the recombination fraction r. Each
# chromosome is judged by a few markers that lie far apart, so genotyping errors count for little.

# A map is taken to be wrong if it is off by more than this factor.
most_map_factor <- 4

# Errors in up to 3% of the genotypes lower a correlation by this factor.
mistyped_correlation <- 0.88

map_length_warning <- function(cross) {
  pairs <- joined_columns(lapply(cross$geno, distant_marker_pairs, class(cross)[1]))
  count <- sum(pairs$count)
  if (!count) return(NULL)
  mean_of <- function(values) sum(pairs$count * values) / count
  expected <- function(factor) {
    mean_of(1 - 2 * recombination(factor * pairs$distance, "haldane", class(cross)[1], FALSE))
  }
  observed <- mean_of(pairs$correlation)
  chance <- 4 / sqrt(count)
  is_short <- observed + chance < mistyped_correlation * expected(most_map_factor)
  if (!is_short && observed - chance < expected(1 / most_map_factor)) return(NULL)
  excess <- function(power) expected(10^power) - min(max(observed, 0.01), 0.999)
  factor <- if (excess(8) < 0) signif(10^stats::uniroot(excess, c(-8, 8))$root, 1)
  paste(
    "The map is far too", if (is_short) "short" else "long", "for the crossovers in the genotypes, so",
    "positions and probabilities may be wrong. It must be in cM: estimate it with",
    "`qtl::replace.map(cross, qtl::est.map(cross))`",
    c(sprintf("or scale it with `qtl::rescalemap(cross, %g)`.", factor), "and fit again.")[1]
  )
}

# For neighbours among up to four markers of an autosome: their `distance`, their `correlation`, and the
# `count` of individuals who are typed at both.
distant_marker_pairs <- function(chromosome, type) {
  markers <- unique(round(seq(1, ncol(chromosome$data), length.out = if (is_x(chromosome)) 1 else 4)))
  calls <- chromosome$data[, markers, drop = FALSE]
  map <- if (is.matrix(chromosome$map)) chromosome$map else rbind(chromosome$map, chromosome$map)
  # The allele that each call shows: in a four-way cross, of the mother and of the father.
  codes <- if (type == "4way") list(c(0, 1, 0, 1, 0, 1), c(0, 0, 1, 1, NA, NA, 0, 1)) else list(1:3)
  joined_columns(lapply(seq_along(codes), function(parent) {
    alleles <- matrix(codes[[parent]][replace(calls, which(calls < 1), NA)], nrow(calls))
    left <- alleles[, -ncol(alleles), drop = FALSE]
    right <- alleles[, -1, drop = FALSE]
    correlation <- diag(rbind(suppressWarnings(stats::cor(alleles, use = "pairwise.complete.obs"))[-1, ]))
    known <- which(!is.na(correlation[seq_len(ncol(left))]))
    list(
      distance = unname(diff(map[parent, markers]))[known], correlation = abs(correlation)[known],
      count = unname(colSums(!is.na(left + right)))[known]
    )
  }))
}

# Inbred lines gather crossovers over many generations (Haldane and Waddington 1931). The floor lets
# markers at one position disagree.
recombination <- function(distance, map.function, type, on_x) {
  r <- switch(map.function, kosambi = qtl::mf.k, "c-f" = qtl::mf.cf, morgan = qtl::mf.m, qtl::mf.h)(distance)
  if (type == "riself") r <- 2 * r / (1 + 2 * r)
  if (type == "risib") r <- if (on_x) 8 * r / (3 + 12 * r) else 4 * r / (1 + 6 * r)
  pmax.int(r, 1e-14)
}

# Neighbours that a map puts close together, but whose genotypes are far less alike than that, are out of
# place. A chromosome is named if it has two such pairs and a tenth of its own, which a few poor markers do
# not give.
map_order_warning <- function(cross) {
  type <- class(cross)[1]
  is_disordered <- function(chromosome) {
    if (is_x(chromosome) || type == "4way" || ncol(chromosome$data) < 4) return(FALSE)
    x <- scale(replace(chromosome$data, chromosome$data > 3, NA))
    products <- x[, -1, drop = FALSE] * x[, -ncol(x), drop = FALSE]
    expected <- 1 - 2 * recombination(diff(chromosome$map), "haldane", type, FALSE)
    most <- abs(colMeans(products, na.rm = TRUE)) + 2.5 / sqrt(colSums(!is.na(products)))
    sum(most < mistyped_correlation * expected - 0.1, na.rm = TRUE) >= max(2, 0.1 * length(expected))
  }
  chr <- names(Filter(is_disordered, cross$geno))
  if (length(chr)) {
    sprintf(
      "On chromosome %s, many neighbours on the map are not closely linked in the genotypes. %s",
      some_of(chr, 10),
      "Check that the markers have their own positions; `qtl::plotRF()` shows their linkage."
    )
  }
}
