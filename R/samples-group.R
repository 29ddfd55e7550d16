# From regions to the QTL and effects that a fit reports.
#
# A fit keeps its `candidates`, from which its tables at any limit are taken. So a row does not depend on
# that.
#
#   qtl    a row for each region: its `first` and `last` locus and its median `locus`, its `pos` with the
#          interval `low` to `high`, its `probability`, the chance that it holds `several` QTL, and the
#          `level` below which a limit lists it
#   terms  their effects, as `group_draws` gives them

# The `response` is that of `least_squares_view`.
new_candidates <- function(problem, samples, rule, response) {
  found <- separable_qtl(problem, samples, sampled_regions(problem$layout, samples, rule), rule)
  qtl <- found$qtl
  terms <- found$terms
  qtl$pos <- problem$layout$loci$pos[qtl$locus]
  # Where effects are switched one by one, a locus with no likely effect is only where the prior put spare
  # QTL.
  likeliest_place <- function(k) max(0, terms$of_place[terms$group == k | terms$group2 == k])
  qtl$level <- if (rule$whole) qtl$probability else vapply(seq_len(nrow(qtl)), likeliest_place, 0)
  terms <- rows_of(terms, terms$of_place > least_probability() | term_kind(terms) == 1)
  candidates <- list(qtl = qtl, terms = terms)
  delayedAssign("parts", candidate_parts(problem, candidates, rule))
  qtl <- with_fine_intervals(qtl, which(qtl$level > rule$least), parts, problem, response)
  list(
    qtl = qtl[c("first", "last", "locus", "pos", "low", "high", "probability", "several", "level")],
    terms = terms
  )
}

# The rows of the candidates' terms that `qb.effects` lists.
listed_terms <- function(problem, terms, rule) {
  which(terms$probability > rule$least & (!rule$whole | is_exchangeable(problem) | stands_out(terms)))
}

# The result of `qtl_parts` for the candidates that a `rule` reports.
candidate_parts <- function(problem, candidates, rule) {
  terms <- candidates$terms
  rows <- which(candidates$qtl$level > rule$least)
  qtl <- rows_of(candidates$qtl, rows)
  listed <- listed_terms(problem, terms, rule)
  terms <- rows_of(terms, union(listed, shown_terms(terms, listed, rule)))
  terms <- rows_of(terms, terms$group %in% rows)
  list(
    loci = table_of(
      locus = qtl$locus, pos = qtl$pos, pos.low = qtl$low, pos.high = qtl$high, probability = qtl$probability,
      several = qtl$several
    ),
    effects = as_table(c(terms[c(term_parts, "estimate")], list(
      probability = terms$of_place, qtl = match(terms$group, rows), qtl2 = match(terms$group2, rows, 0L)
    )))
  )
}

# The terms that a `rule` selects, their `table` for `qb.effects`, and the result of `qtl_parts`. Shares are
# of the `variance`.
reported_candidates <- function(problem, candidates, variance, rule) {
  terms <- rows_of(candidates$terms, listed_terms(problem, candidates$terms, rule))
  none <- integer(nrow(terms))
  undescribed <- list(low = none, high = none, low2 = none, high2 = none, evidence = none + NA, variance = NA)
  table <- unclass(effects_table(problem, terms, terms[estimate_columns], undescribed, 1, terms$probability))
  at <- function(group) {
    rows_of(candidates$qtl[c("locus", "pos", "low", "high")], replace(group, group == 0, NA))
  }
  place <- function(qtl) c(qtl[-1], list(markers_at(problem, qtl$locus, qtl$pos)))
  table[c("pos", "pos.low", "pos.high", "marker")] <- place(at(terms$group))
  table[c("pos2", "pos2.low", "pos2.high", "marker2")] <- place(at(terms$group2))
  table$var.explained <- terms$variance / variance
  list(
    selected = terms[term_parts], table = as_table(table), parts = candidate_parts(problem, candidates, rule)
  )
}

# Of the contrasts of a whole place, the clearest is listed as an effect, and any other that is this many
# standard deviations from zero.
clear_contrast <- stats::qnorm(0.995)

stands_out <- function(terms) {
  z <- abs(terms$estimate) / terms$std.error
  (z >= clear_contrast | z == stats::ave(z, terms$place, FUN = max)) %in% TRUE
}

# The terms by which the likely places are shown: all of a whole place, and otherwise its commonest. In a
# whole model, a QTL that would still have no effect is shown by its main ones.
shown_terms <- function(terms, selected, rule) {
  by_probability <- order(-terms$probability)
  commonest <- by_probability[!duplicated(terms$place[by_probability])]
  candidates <- if (rule$whole) seq_len(nrow(terms)) else commonest
  likely <- candidates[terms$of_place[candidates] > rule$least]
  if (!rule$whole) return(likely)
  has_effect <-
    terms$group[candidates] %in% c(terms$group[c(selected, likely)], terms$group2[c(selected, likely)])
  c(likely, candidates[!has_effect & term_type(terms)[candidates] == "main"])
}

sampled_locus_probability <- function(problem, samples) {
  tabulate(samples$qtl$locus, nrow(problem$layout$loci)) / length(samples$draws$chain)
}

# The mean, standard deviation and central interval of each vector of a list.
sample_estimates <- function(values, level = 0.95) {
  limits <- vapply(values, stats::quantile, numeric(2), c(1 - level, 1 + level) / 2, names = FALSE)
  table_of(
    estimate = unname(vapply(values, mean, 0)), std.error = unname(vapply(values, stats::sd, 0)),
    conf.low = unname(limits[1, ]), conf.high = unname(limits[2, ])
  )
}
