# The probabilities of a chromosome that are too many to hold. Such an object has only the genotypes, and acts
# as the array: R calculates the loci that it asks for, and Rust makes its columns one chromosome at a time.

# Probabilities are deferred if they would take more than this share of the memory that a fit may use.
deferred_share <- 0.02

is_worth_deferring <- function(cross) {
  is_stored <- any(vapply(cross$geno, function(chromosome) !is.null(chromosome[["prob"]]), NA))
  !is_stored && 16 * nrow(cross$pheno) * marker_count(cross) > deferred_share * memory_limit()
}

deferred_probabilities <- function(typing) structure(typing, map = typing$map, class = "qb.deferred")

#' @export
dim.qb.deferred <- function(x) c(x$calls$individuals, length(x$map), length(x$genotypes))

#' @export
dimnames.qb.deferred <- function(x) list(NULL, names(x$map), x$genotypes)

#' @export
`[.qb.deferred` <- function(x, i, j, k, drop = TRUE) {
  loci <- stats::setNames(seq_along(x$map), names(x$map))[j]
  wanted <- sort(unique(loci))
  typed_probabilities(list(x), list(wanted))[[1]][i, match(loci, wanted), k, drop = drop]
}

#' @export
as.array.qb.deferred <- function(x, ...) typed_probabilities(list(x), list(seq_along(x$map)))[[1]]
