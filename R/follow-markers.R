# The markers by which a breeder follows each QTL, and their favourable alleles.

# An informative marker may be so many cM further from a QTL than the nearest.
marker_reach <- 5

# `direction` is 1 if higher values of the `samples`' trait are better, and -1 if lower ones are.
markers_to_type <- function(fit, samples, direction) {
  problem <- fit$problem
  qtl <- fit$architecture$qtl
  of_qtl <- function(k) {
    effects <- direction * regional_effects(fit, samples, k)
    map <- marker_positions(problem$data, qtl$chr[k])
    ends <- c(left = qtl$marker.low[k], peak = qtl$marker[k], right = qtl$marker.high[k])
    # An interval that passes the last marker has no other on that side.
    places <- ifelse(is.na(match(ends, names(map))), c(1, NA, length(map)), match(ends, names(map)))
    places[2] <- if (is.na(places[2])) nearest_on_grid(map, qtl$pos[k]) else places[2]
    found <- if (is_exchangeable(problem)) {
      founder_markers(problem$data, qtl$chr[k], map, places, colMeans(effects))
    } else {
      list(places = places, allele = rep(favourable_parent(problem, qtl$chr[k], effects), 3))
    }
    if (is_exchangeable(problem) && !any(is_surely_positive(cbind(effects, -effects), 0.99))) {
      found$allele[] <- NA
    }
    table <- table_of(
      side = names(ends), marker = names(map)[found$places], chr = rep(qtl$chr[k], 3),
      pos = unname(map[found$places]), allele = found$allele
    )
    rows_of(table, table$side != "peak" | !table$marker %in% table$marker[-2])
  }
  none <- table_of(
    side = character(), marker = character(), chr = character(), pos = numeric(), allele = character()
  )
  stack_tables(c(list(none), lapply(seq_len(nrow(qtl)), of_qtl)), "qtl", c("", qtl$qtl))
}

# Each contrast's main effects in the interval of the `k`th QTL or at its locus, with a row for each draw that
# has any.
regional_effects <- function(fit, samples, k) {
  problem <- fit$problem
  loci <- problem$layout$loci
  qtl <- rows_of(fit$architecture$qtl, k)
  own <- fit$architecture$loci[k]
  inside <- c(own, which(loci$chr == qtl$chr & qtl$pos.low <= loci$pos & loci$pos <= qtl$pos.high))
  locus <- locus_of(problem, samples$effects$column)
  rows <- which(term_type(samples$effects) == "main" & locus %in% inside)
  contrast <- samples$effects$column[rows] - first_column(problem, locus[rows]) + 1
  draw <- vctrs::vec_group_id(samples$effects$draw[rows])
  shape <- c(max(1, draw), contrast_counts(problem$layout)[own])
  matrix(sum_by(samples$effects$value[rows], draw + shape[1] * (contrast - 1), prod(shape)), shape[1])
}

is_surely_positive <- function(draws, level = 0.95) colMeans(as.matrix(draws) > 0) > level

# The better allele by some draws of a QTL's `effects`, or NA if they leave that in doubt. A positive additive
# effect is that of the second allele. Where a heterozygote is best, or in a four-way cross, two are needed.
favourable_parent <- function(problem, chr, effects) {
  alleles <- attr(problem$data, "alleles") %||% LETTERS[1:4]
  coding <- problem$layout$contrasts[[chr]]
  if (identical(dimnames(coding$codes)[[3]][1], "a1")) {
    means <- tcrossprod(effects, coding$codes[1, , ])
    best <- which.max(colMeans(means))
    pair <- paste0(alleles[c(1, 2, 1, 2)[best]], ",", alleles[c(3, 3, 4, 4)[best]])
    return(if (is_surely_positive(means[, best] - rowMeans(means))) pair else NA_character_)
  }
  additive <- rowSums(effects[, seq_len(coding$additive), drop = FALSE])
  if (ncol(effects) > coding$additive && is_surely_positive(effects[, ncol(effects)] - abs(additive))) {
    return(paste0(alleles[1], ",", alleles[2]))
  }
  c(alleles[1:2][is_surely_positive(cbind(-additive, additive))], NA)[1]
}

# The `places` on the `map` of the left, peak and right markers, and the founders with the better `allele` of
# each. Without the founders' calls those are the nearest markers, and the best founder.
founder_markers <- function(population, chr, map, places, effects) {
  calls <- population$geno[[chr]][["founder_calls"]]
  founders <- population$founders
  best <- founders[which.max(effects)]
  if (is.null(calls)) return(list(places = places, allele = rep(best, 3)))
  signs <- array(c(0, -1, 0, 1)[as.integer(calls) + 1], dim(calls))
  signs <- signs[, match(names(map), colnames(calls)), drop = FALSE]
  agreement <- suppressWarnings(drop(stats::cor(effects, signs)))
  agreement[is.na(agreement)] <- 0
  chosen <- function(place, from, to) {
    away <- map - map[place]
    near <- which(from * marker_reach <= away & away <= to * marker_reach)
    # Each cM costs about 1% of recombinants.
    near[which.max(abs(agreement[near]) * (1 - 0.02 * abs(away[near])))]
  }
  places <- mapply(chosen, places, c(-1, -0.5, 0), c(0, 0.5, 1))
  carriers <- carriers_of(t(t(signs[, places]) == sign(agreement[places])), founders)
  list(places = places, allele = ifelse(agreement[places] == 0, best, carriers))
}
