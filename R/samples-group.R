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

# The QTL that are in more than the share `least` of the draws. Returns the terms that are in as many,
# their table for `qb.effects`, and the result of `qtl_parts`. Shares are of the `variance`.
group_samples <- function(problem, samples, variance, least = 0.5) {
  count <- length(samples$draws$chain)
  effects <- samples$effects
  group <- group_positions(problem$layout$loci, samples$qtl, count, least)
  places <- group_places(samples$qtl, group)
  grouped <- grouped_terms(problem, samples, group, places)
  share_of_draws <- function(rows) length(unique(effects$draw[rows])) / count

  # The rows of `effects` that sample each term, and those that sample any term of its place.
  terms <- distinct_terms(rows_of(grouped, !is.na(grouped$column + grouped$column2)))
  rows_by_term <- unname(split(seq_len(nrow(grouped)), match_terms(grouped, terms)))
  terms <- rows_of(grouped, vapply(rows_by_term, `[`, 0L, 1))
  place <- paste(terms$group, terms$group2, terms$covariate)
  of_place <- vapply(split(rows_by_term, place), function(rows) share_of_draws(unlist(rows)), 0)[place]
  probability <- vapply(rows_by_term, share_of_draws, 0)

  # A QTL or interaction whose draws are spread over its contrasts is shown by its commonest one.
  selected <- which(probability > least)
  by_probability <- order(-probability)
  commonest <- by_probability[!duplicated(place[by_probability])]
  shown <- union(selected, commonest[of_place[commonest] > least])
  has_effect <- terms$group[commonest] %in% c(terms$group[shown], terms$group2[shown])
  shown <- c(shown, commonest[!has_effect & term_type(terms)[commonest] == "main"])

  estimates <- sample_estimates(lapply(rows_by_term[shown], function(rows) effects$value[rows]))
  pos <- problem$layout$loci$pos
  parts <- list(
    loci = table_of(
      locus = as.integer(places$median), pos.low = pos[places$low], pos.high = pos[places$high],
      probability = tabulate(group, length(places$median)) / count
    ),
    effects = as_table(c(rows_of(terms[term_parts], shown), list(
      estimate = estimates$estimate, probability = unname(of_place[shown]), qtl = terms$group[shown],
      qtl2 = replace(terms$group2[shown], terms$column2[shown] == 0, 0L)
    )))
  )
  terms <- rows_of(terms, selected)
  table <- effects_table(
    problem, terms, rows_of(estimates, seq_along(selected)), sampled_support(problem, terms, places), 1,
    probability[selected]
  )
  table$var.explained <- vapply(rows_by_term[selected], function(rows) mean(effects$variance[rows]), 0) / variance
  list(selected = terms[term_parts], table = table, parts = parts)
}

# What `describe_terms` would say of `grouped_terms`: their intervals, and no evidence of least squares.
sampled_support <- function(problem, terms, places) {
  column_at <- function(locus) replace(first_column(problem, locus), is.na(locus), 0L)
  list(
    low = column_at(places$low[terms$group]), high = column_at(places$high[terms$group]),
    low2 = column_at(places$low[terms$group2]), high2 = column_at(places$high[terms$group2]),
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
