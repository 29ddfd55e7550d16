# From sampled positions to QTL.

# A sampled position belongs to a QTL only within this many cM of its centre.
group_radius <- 20

# A QTL or an effect is reported if it is in more than the share `least` of the draws, within the `radius`.
# In a `whole` model every place has all its contrasts, and several loci of a draw may share a QTL.
majority_rule <- list(least = 0.5, radius = group_radius, whole = FALSE)

# The `qtl` of some samples, each with its `median`, `low` and `high` locus and its `probability`, and their
# `terms`; see grouping.rs. A term has its QTL as `group` and `group2` (or 0), its estimates and mean
# `variance` when it is present, its `probability`, its `place`, and the probability `of_place` that any term
# is there.
group_draws <- function(layout, samples, rule) {
  effects <- samples$effects
  loci <- list(
    chromosome = match(layout$loci$chr, layout$chr), position = layout$loci$pos,
    locus_of = layout$columns$locus
  )
  drawn <- list(
    count = length(samples$draws$chain), draw = samples$qtl$draw, locus = samples$qtl$locus,
    effect_draw = effects$draw, terms = unclass(effects)[term_parts], value = effects$value,
    variance = effects$variance
  )
  found <- call_core("group_draws", loci, drawn, rule)
  list(qtl = found$qtl, terms = as_table(c(found$terms, found$effects)))
}

# The QTL of some samples by a `rule` such as `majority_rule`. Returns the selected terms, their table for
# `qb.effects`, and the result of `qtl_parts`. Shares are of the `variance`.
group_samples <- function(problem, samples, variance, rule = majority_rule) {
  loci <- problem$layout$loci
  found <- group_draws(problem$layout, samples, rule)
  places <- found$qtl
  terms <- found$terms

  is_listed <- !rule$whole | has_many_founders(problem$data) | stands_out(terms)
  selected <- which(terms$probability > rule$least & is_listed)
  shown <- union(selected, shown_terms(terms, selected, rule))
  parts <- list(
    loci = table_of(
      locus = places$median, pos.low = loci$pos[places$low], pos.high = loci$pos[places$high],
      probability = places$probability
    ),
    effects = rows_of(c(terms[c(term_parts, "estimate")], list(
      probability = terms$of_place, qtl = terms$group, qtl2 = terms$group2
    )), shown)
  )
  if (!rule$whole) parts <- without_idle_loci(parts)
  terms <- rows_of(terms, selected)
  support <- sampled_support(problem, terms, places)
  table <- effects_table(problem, terms, terms[estimate_columns], support, 1, terms$probability)
  table$var.explained <- terms$variance / variance
  list(selected = terms[term_parts], table = table, parts = parts)
}

# Where effects are switched one by one, a locus with no likely effect is only where the prior put spare QTL.
without_idle_loci <- function(parts) {
  used <- sort(setdiff(c(parts$effects$qtl, parts$effects$qtl2), 0))
  parts$effects[c("qtl", "qtl2")] <- lapply(parts$effects[c("qtl", "qtl2")], match, used, 0L)
  list(loci = rows_of(parts$loci, used), effects = parts$effects)
}

# Of the contrasts of a whole place, the clearest is listed as an effect, and any other that is this many
# standard deviations from zero.
clear_contrast <- stats::qnorm(0.995)

stands_out <- function(terms) {
  z <- abs(terms$estimate) / terms$std.error
  (z >= clear_contrast | z == vapply(split(z, terms$place), max, 0)[terms$place]) %in% TRUE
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

# What `describe_terms` would say of the terms of `group_draws`: their intervals, and no evidence of least
# squares.
sampled_support <- function(problem, terms, places) {
  ends <- matrix(first_column(problem, c(places$low, places$high)), ncol = 2)
  list(
    low = ends[terms$group, 1], high = ends[terms$group, 2],
    low2 = or_none(ends[, 1], terms$group2, 0L), high2 = or_none(ends[, 2], terms$group2, 0L),
    evidence = rep(NA_real_, nrow(terms)), variance = NA_real_
  )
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
