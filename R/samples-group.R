# From sampled positions to QTL.

# A sampled position belongs to a QTL only within this many cM of its centre.
group_radius <- 20

# For each row of `qtl` (draw, locus), the number of its QTL; NA if it is in none that holds more
# than `least` of the `count` draws. No QTL has two rows of one draw.
group_positions <- function(loci, qtl, count, least = 0.5) {
  group <- rep(NA_integer_, nrow(qtl))
  for (rows in split(seq_len(nrow(qtl)), loci$chr[qtl$locus])) {
    while (length(rows) > least * count) {
      pos <- loci$pos[qtl$locus[rows]]
      members <- nearest_rows(pos, qtl$draw[rows], densest_position(pos))
      members <- nearest_rows(pos, qtl$draw[rows], stats::median(pos[members]))
      if (length(members) > least * count) group[rows[members]] <- max(0L, group, na.rm = TRUE) + 1L
      rows <- rows[-members]
    }
  }
  group
}

# The sampled position with most others within half the radius.
densest_position <- function(pos) {
  sorted <- sort(pos)
  places <- unique(sorted)
  around <- findInterval(places + group_radius / 2, sorted) -
    findInterval(places - group_radius / 2, sorted, left.open = TRUE)
  places[which.max(around)]
}

nearest_rows <- function(pos, draw, centre) {
  rows <- order(abs(pos - centre))
  rows <- rows[abs(pos[rows] - centre) <= max(group_radius, abs(pos[rows[1]] - centre))]
  rows[!duplicated(draw[rows])]
}

# The grid position of each QTL of `group_positions`: its `median` locus, and the `low` and `high` ends of
# its central 95%.
group_places <- function(qtl, group) {
  by_group <- unname(split(qtl$locus, group))
  at <- function(share) vapply(by_group, stats::quantile, 0, share, type = 1, names = FALSE)
  list(median = at(0.5), low = at(0.025), high = at(0.975))
}

first_column <- function(problem, locus) match(locus, problem$layout$columns$locus)

# For one locus of each sampled effect, given as its genetic `column`: the `group` that it belongs to in
# that `draw`, and the `column` of the same contrast at the group's median. Both are NA outside any group.
moved_to_median <- function(problem, draw, column, qtl, group, places) {
  locus <- as.integer(locus_of(problem, column))
  member <- group[match_rows(list(draw = draw, locus = locus), qtl)]
  contrast <- column - first_column(problem, locus)
  list(group = member, column = ifelse(column > 0, first_column(problem, places$median[member]) + contrast, 0L))
}

# The sampled effects as terms at the medians of their groups, with those groups as `group` and `group2`.
grouped_terms <- function(problem, samples, group, places) {
  effects <- samples$effects
  one <- moved_to_median(problem, effects$draw, effects$column, samples$qtl, group, places)
  two <- moved_to_median(problem, effects$draw, effects$column2, samples$qtl, group, places)
  # Linked QTL may have been sampled in either order.
  swap <- (two$column > 0 & one$column > two$column) %in% TRUE
  table_of(
    column = as.integer(ifelse(swap, two$column, one$column)),
    column2 = as.integer(ifelse(swap, one$column, two$column)), covariate = effects$covariate,
    group = ifelse(swap, two$group, one$group), group2 = ifelse(swap, one$group, two$group)
  )
}

# The selected terms and the table of `qb.effects`. Shares are of the `variance`.
group_samples <- function(problem, samples, variance) {
  count <- length(samples$draws$chain)
  effects <- samples$effects
  group <- group_positions(problem$layout$loci, samples$qtl, count)
  places <- group_places(samples$qtl, group)
  grouped <- grouped_terms(problem, samples, group, places)

  # The rows of `effects` that sample each term which is in more than half of the draws.
  terms <- distinct_terms(rows_of(grouped, !is.na(grouped$column + grouped$column2)))
  rows_by_term <- unname(split(seq_len(nrow(grouped)), match_terms(grouped, terms)))
  rows_by_term <- rows_by_term[lengths(rows_by_term) > count / 2]
  selected <- rows_of(grouped, vapply(rows_by_term, `[`, 0L, 1))

  column_at <- function(locus) replace(first_column(problem, locus), is.na(locus), 0L)
  described <- list(
    low = column_at(places$low[selected$group]), high = column_at(places$high[selected$group]),
    low2 = column_at(places$low[selected$group2]), high2 = column_at(places$high[selected$group2]),
    evidence = rep(NA_real_, nrow(selected)), variance = NA_real_
  )
  estimates <- sample_estimates(lapply(rows_by_term, function(rows) effects$value[rows]))
  probability <- vapply(rows_by_term, function(rows) length(unique(effects$draw[rows])) / count, 0)
  table <- effects_table(problem, selected, estimates, described, 1, probability)
  table$var.explained <- vapply(rows_by_term, function(rows) mean(effects$variance[rows]), 0) / variance
  list(selected[term_parts], table)
}

# The mean, standard deviation and central interval of each vector of a list.
sample_estimates <- function(values, level = 0.95) {
  limits <- vapply(values, stats::quantile, numeric(2), c(1 - level, 1 + level) / 2, names = FALSE)
  table_of(
    estimate = unname(vapply(values, mean, 0)), std.error = unname(vapply(values, stats::sd, 0)),
    conf.low = unname(limits[1, ]), conf.high = unname(limits[2, ])
  )
}
