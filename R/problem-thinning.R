# Thinning the loci of a dense map. One locus is kept in each stretch of `spacing` cM. A map may understate
# how much its markers differ, so any locus whose genotypes are unlike those of the last one kept stays too.

thinned_probabilities <- function(prob, spacing) {
  if (is.null(spacing)) return(prob)
  spaced <- spaced_loci(attr(prob, "map"), spacing)
  if (length(spaced) == ncol(prob)) prob else at_loci(prob, distinct_loci(prob, spaced))
}

# An array of probabilities at some of its `loci`, with their map and its other attributes.
at_loci <- function(prob, loci) {
  if (length(loci) == ncol(prob)) return(prob)
  map <- attr(prob, "map")
  part <- prob[, loci, , drop = FALSE]
  settings <- intersect(names(grid_defaults), names(attributes(prob)))
  attributes(part)[settings] <- attributes(prob)[settings]
  structure(part, map = if (is.matrix(map)) map[, loci, drop = FALSE] else map[loci])
}

# Whether the loci `one` of an array are each like the `other`.
are_alike <- function(prob, one, other) {
  found <- call_core("locus_likeness", prob, one, other)
  found$likeness >= found$least
}

# The thinned probabilities of some `typings`. Those of all loci may be large, so a chromosome's are
# calculated only if loci were left out between two that are not alike.
thinned_typings <- function(typings, spacing) {
  spaced <- lapply(typings, function(typing) spaced_loci(typing$map, spacing))
  probes <- Map(function(typing, spaced) union(spaced, length(typing$map)), typings, spaced)
  Map(function(typing, prob, spaced, probe) {
    before_gap <- which(diff(probe) > 1)
    if (all(are_alike(prob, before_gap, before_gap + 1))) return(at_loci(prob, seq_along(spaced)))
    thinned_probabilities(typed_probabilities(list(typing), list(seq_along(typing$map)))[[1]], spacing)
  }, typings, typed_probabilities(typings, probes), spaced, probes)
}
