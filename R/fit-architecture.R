# The architecture of a fit: its QTL, and their interactions. It has the share of variance that they
# explain together as `var.explained`, and three tables.
#
#   qtl           a row for each QTL, as `qb.qtl` gives it, in genome order; `loci` are their loci
#   interactions  a row for each pair of QTL, or QTL and covariate, that has an effect
#   effects       the fit's estimates, each with the `qtl` and `qtl2` (or 0) that it belongs to. The selected
#                 effects come first, in their order. Then come any that count only as part of a QTL.

# Which QTL a fit has: a table of their `loci` (`locus`, `pos.low`, `pos.high`, `probability`) and one of
# `effects` (a term, `estimate`, `qtl`, `qtl2`, and the `probability` of its place).
qtl_parts <- function(fit, problem, ...) UseMethod("qtl_parts")

#' @export
qtl_parts.qb.fit <- function(fit, problem, ...) gather_effects(problem, fit$selected, fit$qtl)

# A fit saved at format 1 has none stored.
architecture_of <- function(fit) fit[["architecture"]] %||% new_architecture(fit, with_prob(fit$problem))

new_architecture <- function(fit, problem, parts = qtl_parts(fit, problem)) {
  parts <- in_genome_order(parts)
  loci <- parts$loci
  effects <- parts$effects
  names <- locus_labels(problem, loci$locus)
  interacting <- rows_of(effects, effects$qtl2 > 0 | effects$covariate > 0)
  place <- paste(interacting$qtl, interacting$qtl2, interacting$covariate)
  interactions <- rows_of(interacting[c("qtl", "qtl2", "covariate", "probability")], !duplicated(place))
  joint <- joint_terms(problem, loci$locus, interactions)
  x <- term_values(problem, joined_columns(list(unclass(joint)[term_parts], unclass(effects)[term_parts])))
  is_joint <- seq_len(ncol(x)) <= nrow(joint)
  tests <- joint_tests(fit, problem, loci$locus, interactions, joint, x[, is_joint, drop = FALSE])

  sizes <- effects$estimate / sqrt(trait_variance(fit))
  shares <- function(members) summed_variances(x[, !is_joint, drop = FALSE], sizes * members)
  is_at <- function(part, values) outer(effects[[part]], values, `==`)
  interactions$name <- place_names(problem, names, interactions)
  interactions$lod <- tests$interactions$lod
  interactions$p.value <- tests$interactions$p.value
  has_both_qtl <- is_at("qtl", interactions$qtl) & is_at("qtl2", interactions$qtl2)
  interactions$var.explained <- shares(has_both_qtl & is_at("covariate", interactions$covariate))
  of_qtl <- shares(is_at("qtl", seq_along(names)) | is_at("qtl2", seq_along(names)))
  list(
    qtl = qtl_table(problem, loci, effects, tests, of_qtl), loci = loci$locus, interactions = interactions,
    effects = effects, var.explained = shares(matrix(TRUE, length(sizes), 1))
  )
}

# The variance of the sum of the columns of `x`, with each column of `weights` in turn.
summed_variances <- function(x, weights) {
  sums <- x %*% weights
  n <- nrow(sums)
  .colMeans((sums - rep(.colMeans(sums, n, ncol(sums)), each = n))^2, n, ncol(sums))
}

# The table of `qb.qtl`, for the `loci` and `effects` of `qtl_parts`, their `tests` and `shares` of variance.
qtl_table <- function(problem, loci, effects, tests, shares) {
  has_main <- seq_along(shares) %in% effects$qtl[term_type(effects) == "main"]
  place <- rows_of(problem$layout$loci, loci$locus)
  high <- replace(high_genotypes(problem, loci$locus, tests$estimates, effects), !has_main, NA)
  table <- as_table(c(
    list(qtl = locus_labels(problem, loci$locus), chr = place$chr, pos = place$pos),
    loci[c("pos.low", "pos.high")], list(marker = place$marker),
    flanking_markers(problem, place$chr, loci$pos.low, loci$pos.high), tests$qtl,
    list(probability = loci$probability, var.explained = shares, high = high)
  ))
  with_megabases(table, problem$data)
}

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

# The nearest markers at or beyond the two ends of each interval.
flanking_markers <- function(problem, chr, low, high) {
  loci <- problem$layout$loci
  before <- after <- rep(NA_integer_, length(chr))
  for (own in if (is_on_map(problem)) places_by(chr)) {
    markers <- which(loci$chr == chr[own[1]])
    markers <- markers[loci$name[markers] == loci$marker[markers]]
    before[own] <- markers[pmax.int(1, findInterval(low[own], loci$pos[markers]))]
    after[own] <-
      markers[pmin.int(length(markers), findInterval(high[own], loci$pos[markers], left.open = TRUE) + 1)]
  }
  list(marker.low = loci$name[before], marker.high = loci$name[after])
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
    if (has_many_founders(problem$data)) {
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
    groups <- sort(unique(problem$group))[sort(unique(numbers))]
    names <- if (genotypes[1] == "g1") x_genotype_names(problem$data) else rbind(genotypes)[c(1, 1, 1), ]
    toString(unique(names[cbind(groups, max.col(means[groups, , drop = FALSE], "first"))]))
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
