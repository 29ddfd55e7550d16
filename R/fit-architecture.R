# The architecture of a fit: its QTL, and their interactions. It has the share of variance that they
# explain together as `var.explained`, and three tables.
#
#   qtl           a row for each QTL, as `qb.qtl` gives it, in genome order; `loci` are their loci
#   interactions  a row for each pair of QTL, or QTL and covariate, that has an effect
#   effects       the fit's estimates, each with the `qtl` and `qtl2` (or 0) that it belongs to. The selected
#                 effects come first, in their order. Then come any that count only as part of a QTL.

# Which QTL a fit has: a table of their `loci` (`locus`, `pos.low`, `pos.high`, `probability`) and one of
# `effects` (a term, `estimate`, `qtl`, `qtl2`, and the `probability` of its place). Where positions are
# sampled, a QTL also has its own `pos`, which may lie beside its locus, and the chance that it is `several`.
qtl_parts <- function(fit, problem, ...) UseMethod("qtl_parts")

#' @export
qtl_parts.qb.fit <- function(fit, problem, ...) gather_effects(problem, fit$selected, fit$qtl)

# A row for each pair of QTL, or QTL and covariate, among the `effects` of `qtl_parts`.
interactions_of <- function(effects) {
  interacting <- rows_of(effects, effects$qtl2 > 0 | effects$covariate > 0)
  place <- paste(interacting$qtl, interacting$qtl2, interacting$covariate)
  rows_of(interacting[c("qtl", "qtl2", "covariate", "probability")], !duplicated(place))
}

new_architecture <- function(fit, problem, parts = qtl_parts(fit, problem)) {
  parts <- in_genome_order(parts)
  loci <- parts$loci
  effects <- parts$effects
  interactions <- interactions_of(effects)
  terms <- full_terms(problem, loci$locus, interactions)
  tests <- qtl_tests(fit, problem, loci$locus, interactions, terms, term_values(problem, terms))
  qtl <- with_engine_columns(fit, qtl_table(problem, loci, effects, tests), loci$locus)
  interactions$name <- place_names(problem, qtl$qtl, interactions)
  interactions[names(tests$interactions)] <- tests$interactions
  list(
    qtl = qtl, loci = loci$locus, interactions = interactions, effects = effects, var.explained = tests$total
  )
}

# The table of `qb.qtl`, for the `loci` and `effects` of `qtl_parts` and their `qtl_tests`.
qtl_table <- function(problem, loci, effects, tests) {
  has_main <- seq_along(loci$locus) %in% effects$qtl[term_type(effects) == "main"]
  chr <- problem$layout$loci$chr[loci$locus]
  pos <- loci[["pos"]] %||% problem$layout$loci$pos[loci$locus]
  high <- replace(high_genotypes(problem, loci$locus, tests$estimates, effects), !has_main, NA)
  table <- as_table(c(
    list(qtl = locus_labels(problem, loci$locus, pos), chr = chr, pos = pos), loci[c("pos.low", "pos.high")],
    list(marker = markers_at(problem, loci$locus, pos)),
    flanking_markers(problem, chr, loci$pos.low, loci$pos.high),
    tests$qtl[c("lod", "p.value")],
    list(probability = loci$probability, var.explained = tests$qtl$var.explained, high = high)
  ))
  table <- with_megabases(table, problem$data)
  table$several <- loci[["several"]]
  table
}

# That table of the QTL at some `loci`, with any columns that only some fits have.
with_engine_columns <- function(fit, qtl, loci) UseMethod("with_engine_columns")

#' @export
with_engine_columns.qb.fit <- function(fit, qtl, loci) qtl

in_genome_order <- function(parts) {
  by_locus <- order(parts$loci$locus)
  first <- match(parts$effects$qtl, by_locus)
  second <- match(parts$effects$qtl2, by_locus, 0L)
  swap <- second > 0 & second < first
  parts$effects$qtl <- replace(first, swap, second[swap])
  parts$effects$qtl2 <- replace(second, swap, first[swap])
  list(loci = rows_of(parts$loci, by_locus), effects = parts$effects)
}

# The name of each row of a table of `qtl`, `qtl2` and `covariate`, from the `names` of the QTL.
place_names <- function(problem, names, places) {
  covariate <- or_none(interacting_names(problem), places$covariate, "")
  partner <- paste0(or_none(names, places$qtl2, ""), covariate)
  paste0(names[places$qtl], c("", ":")[1 + nzchar(partner)], partner)
}

# The nearest markers at or beyond the two ends of each interval, among all of the map. An interval that
# passes a chromosome's last marker has none on that side.
flanking_markers <- function(problem, chr, low, high) {
  before <- after <- rep(NA_character_, length(chr))
  for (own in if (is_on_map(problem)) places_by(chr)) {
    map <- marker_positions(problem$data, chr[own[1]])
    # Of several markers at the very end of an interval, the outermost flanks it.
    last <- findInterval(low[own] + 1e-9, map)
    before[own] <- or_none(names(map), pmin.int(last, findInterval(low[own] - 1e-9, map) + 1))
    first <- findInterval(high[own] - 1e-9, map) + 1
    after[own] <- names(map)[pmax.int(first, findInterval(high[own] + 1e-9, map))]
  }
  list(marker.low = before, marker.high = after)
}

# The nearest marker to each `pos`, which is that of one of the `loci` or lies beside it.
markers_at <- function(problem, loci, pos) {
  all <- problem$layout$loci
  markers <- all$marker[loci]
  for (k in which(pos != all$pos[loci])) {
    markers[k] <- nearest_markers(marker_positions(problem$data, all$chr[loci[k]]), pos[k])
  }
  markers
}

# The genotype with the largest mean at each locus, from the least-squares `estimates` of its contrasts.
# On the X chromosome there is one for each group in which the fit has an effect.
high_genotypes <- function(problem, loci, estimates, effects) {
  if (!is_on_map(problem)) return(rep(NA_character_, length(loci)))
  layout <- problem$layout
  vapply(seq_along(loci), function(k) {
    chr <- layout$loci$chr[loci[k]]
    contrasts <- layout$contrasts[[chr]]
    genotypes <- dimnames(problem$prob[[chr]])[[3]]
    # Least squares would favour a founder that is too rare to be measured.
    if (is_exchangeable(problem)) {
      own <- rows_of(effects, effects$qtl == k & term_type(effects) == "main")
      return(c(layout$columns$contrast[own$column[which.max(own$estimate)]], NA)[1])
    }
    means <- rowSums(
      contrasts$codes * rep(
        rep_len(estimates[[k]], dim(contrasts$codes)[3]), each = prod(dim(contrasts$codes)[1:2])
      ),
      dims = 2
    )
    if (is.null(contrasts[["groups"]])) return(genotypes[which.max(means[1, ])])
    own <- effects$column[effects$qtl == k & term_type(effects) == "main"]
    numbers <- own - first_column(problem, locus_of(problem, own)) + 1
    rows <- sort(unique(numbers))
    names <- if (genotypes[1] == "g1") x_genotype_names(problem$data) else rbind(genotypes)[c(1, 1, 1), ]
    toString(unique(names[cbind(contrasts$groups[rows], max.col(means[rows, , drop = FALSE], "first"))]))
  }, "")
}

overlap_notes <- function(qtl) {
  later <- seq_len(nrow(qtl))[-1]
  begins_early <- qtl$chr[later] == qtl$chr[later - 1] & qtl$pos.low[later] < qtl$pos.high[later - 1]
  overlap <- later[begins_early %in% TRUE]
  sprintf(
    "The intervals of %s and %s overlap, so the data do not clearly separate them; they may be one QTL.",
    qtl$qtl[overlap - 1], qtl$qtl[overlap]
  )
}

several_notes <- function(qtl) {
  names <- qtl$qtl[which(qtl[["several"]] > 0.5)]
  if (length(names) > 2) names <- paste("Each of", toString(names))
  sprintf(
    "%s may be several QTL, which these genotypes cannot tell apart, or one beside mistyped genotypes.", names
  )
}
