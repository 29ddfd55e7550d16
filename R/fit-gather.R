# From selected effects to QTL: which effects belong to one locus.

# Two loci may be one QTL only if they are correlated above this, as loci 20 cM apart in a backcross are.
same_qtl_correlation <- exp(-2 * 20 / 100)

# An effect with this LOD, given a like effect next to it, is a QTL of its own.
own_qtl_lod <- 3

# The result of `qtl_parts` for `terms` and their rows of `effects_table`. Main effects are taken first,
# from the largest. Each locus of each effect joins a QTL found before it, or starts a new one.
gather_effects <- function(problem, terms, table) {
  loci <- list(locus = integer(), pos.low = numeric(), pos.high = numeric(), founder = integer())
  owner <- matrix(0L, nrow(terms), 2)
  ends <- list(
    locus = cbind(locus_of(problem, terms$column), locus_of(problem, terms$column2)),
    pos.low = cbind(table$pos.low, table$pos2.low), pos.high = cbind(table$pos.high, table$pos2.high)
  )
  # Most fits have no two effects near enough for this to be needed.
  used <- unique(ends$locus[!is.na(ends$locus)])
  delayedAssign("additive", contrast_columns(problem, first_column(problem, used)))
  correlation <- function(loci) suppressWarnings(stats::cor(additive[, match(loci, used)])[2])
  table <- unclass(table)
  for (row in order(table$type != "main", -table$var.explained)) {
    for (side in seq_len(1 + !is.na(ends$locus[row, 2]))) {
      end <- lapply(ends, `[`, row, side)
      joined <- qtl_to_join(problem, end, row, table, loci, correlation, taken = owner[row, 1])
      if (is.na(joined)) {
        for (part in names(loci)) loci[[part]] <- c(loci[[part]], c(end, founder = row)[[part]])
      }
      owner[row, side] <- if (is.na(joined)) length(loci$locus) else joined
    }
  }
  probability <- vapply(seq_along(loci$locus), function(k) {
    max(table$probability[owner[, 1] == k | owner[, 2] == k])
  }, 0)
  list(
    loci = as_table(c(loci[c("locus", "pos.low", "pos.high")], list(probability = probability))),
    effects = as_table(c(
      terms[term_parts], table[c("estimate", "probability")], list(qtl = owner[, 1], qtl2 = owner[, 2])
    ))
  )
}

# The QTL among `loci` that one `end` of the effect in `row` belongs to; NA if there is none. It is the one
# at the same locus, or else the nearest that is linked to it with either position in the other's interval.
# The QTL that the effect's other end has `taken` is not on offer. `correlation` gives that of two loci.
qtl_to_join <- function(problem, end, row, table, loci, correlation, taken) {
  same <- which(loci$locus == end$locus & seq_along(loci$locus) != taken)
  if (length(same)) return(same[1])
  if (!is_on_map(problem)) return(NA_integer_)
  all <- unclass(problem$layout$loci)
  pos <- all$pos[loci$locus]
  own <- all$pos[end$locus]
  inside <- (end$pos.low <= pos & pos <= end$pos.high) | (loci$pos.low <= own & own <= loci$pos.high)
  near <- which(all$chr[loci$locus] == all$chr[end$locus] & inside & seq_along(pos) != taken)
  if (!length(near)) return(NA_integer_)
  for (k in near[order(abs(pos[near] - own))]) {
    founder <- loci$founder[k]
    is_rival <- table$type[row] == "main" && table$contrast[row] == table$contrast[founder] &&
      (isTRUE(table$lod[row] >= own_qtl_lod) || table$estimate[row] * table$estimate[founder] < 0)
    if (!is_rival && isTRUE(correlation(c(end$locus, loci$locus[k])) > same_qtl_correlation)) return(k)
  }
  NA_integer_
}
