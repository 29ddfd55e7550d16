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
      founder_markers(problem$data, qtl$chr[k], map, places, effects)
    } else {
      list(places = places, allele = rep(favourable_parent(problem, qtl$chr[k], effects), 3))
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
  rows <- which(!is.na(qtl$high))
  stack_tables(c(list(none), lapply(rows, of_qtl)), "qtl", c("", qtl$qtl[rows]))
}

# The mean over the draws of each contrast's main effects in the interval of the `k`th QTL, or at its locus.
regional_effects <- function(fit, samples, k) {
  problem <- fit$problem
  loci <- problem$layout$loci
  qtl <- rows_of(fit$architecture$qtl, k)
  own <- fit$architecture$loci[k]
  inside <- c(own, which(loci$chr == qtl$chr & qtl$pos.low <= loci$pos & loci$pos <= qtl$pos.high))
  locus <- locus_of(problem, samples$effects$column)
  rows <- which(term_type(samples$effects) == "main" & locus %in% inside)
  contrast <- samples$effects$column[rows] - first_column(problem, locus[rows]) + 1
  sum_by(
    samples$effects$value[rows], contrast, contrast_counts(problem$layout)[own]
  ) / length(samples$draws$chain)
}

# A positive additive effect is that of the second allele. A four-way cross has one for each parent.
favourable_parent <- function(problem, chr, effects) {
  alleles <- attr(problem$data, "alleles") %||% LETTERS[1:4]
  coding <- problem$layout$contrasts[[chr]]
  additive <- effects[seq_len(coding$additive)]
  if (identical(dimnames(coding$codes)[[3]][1], "a1")) {
    return(paste(alleles[c(1, 3) + (additive > 0)], collapse = ","))
  }
  alleles[1 + (sum(additive) > 0)]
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
