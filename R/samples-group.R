# From sampled positions to QTL.

# A sampled position belongs to a QTL only within this many cM of its centre.
group_radius <- 20

# A QTL or an effect is reported if it is in more than the share `least` of the draws, within the `radius`.
# In a `whole` model every place has all its contrasts, and several loci of a draw may share a QTL.
majority_rule <- list(least = 0.5, radius = group_radius, whole = FALSE)

# For each row of `qtl` (draw, locus), the number of its QTL; NA if it is in none that holds more
# than `least` of the `count` draws. No QTL has two rows of one draw.
group_positions <- function(loci, qtl, count, least = 0.5, radius = group_radius) {
  group <- rep(NA_integer_, nrow(qtl))
  for (rows in split(seq_len(nrow(qtl)), loci$chr[qtl$locus])) {
    while (length(rows) > least * count) {
      pos <- loci$pos[qtl$locus[rows]]
      members <- nearest_rows(pos, qtl$draw[rows], densest_position(pos, radius), radius)
      members <- nearest_rows(pos, qtl$draw[rows], stats::median(pos[members]), radius)
      if (length(members) > least * count) group[rows[members]] <- max(0L, group, na.rm = TRUE) + 1L
      rows <- rows[-members]
    }
  }
  group
}

# The sampled position with most others within half the radius.
densest_position <- function(pos, radius) {
  sorted <- sort(pos)
  places <- unique(sorted)
  around <- findInterval(places + radius / 2, sorted) -
    findInterval(places - radius / 2, sorted, left.open = TRUE)
  places[which.max(around)]
}

nearest_rows <- function(pos, draw, centre, radius) {
  rows <- order(abs(pos - centre))
  rows <- rows[abs(pos[rows] - centre) <= max(radius, abs(pos[rows[1]] - centre))]
  rows[!duplicated(draw[rows])]
}

# The grid position of each QTL of `group_positions`: its `median` locus, and the `low` and `high` ends of
# its central 95%.
group_places <- function(qtl, group) {
  by_group <- unname(split(qtl$locus, group))
  at <- function(share) vapply(by_group, stats::quantile, 0, share, type = 1, names = FALSE)
  list(median = at(0.5), low = at(0.025), high = at(0.975))
}

# The groups, with each row of `qtl` that is in none put in the nearest whose median is within the `radius`.
with_strays <- function(loci, qtl, group, places, radius) {
  nearest <- rep(NA_integer_, nrow(loci))
  least <- rep(radius, nrow(loci))
  for (k in seq_along(places$median)) {
    distance <- abs(loci$pos - loci$pos[places$median[k]])
    closer <- loci$chr == loci$chr[places$median[k]] & distance <= least
    nearest[closer] <- k
    least[closer] <- distance[closer]
  }
  ifelse(is.na(group), nearest[qtl$locus], group)
}

# For one locus of each sampled effect, given as its genetic `column`: the `group` that it belongs to in
# that `draw`, and the `column` of the same contrast at the group's median. Both are NA outside any group.
moved_to_median <- function(problem, draw, column, qtl, group, places) {
  locus <- as.integer(locus_of(problem, column))
  member <- group[match_rows(list(draw = draw, locus = locus), qtl)]
  contrast <- column - first_column(problem, locus)
  at_median <- first_column(problem, places$median[member]) + contrast
  list(group = member, column = ifelse(column > 0, at_median, 0L))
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

# The QTL of some samples by a `rule` such as `majority_rule`. Returns the selected terms, their table for
# `qb.effects`, and the result of `qtl_parts`. Shares are of the `variance`.
group_samples <- function(problem, samples, variance, rule = majority_rule) {
  count <- length(samples$draws$chain)
  loci <- problem$layout$loci
  group <- group_positions(loci, samples$qtl, count, rule$least, rule$radius)
  places <- group_places(samples$qtl, group)
  of_qtl <- tabulate(group, length(places$median)) / count
  if (rule$whole) group <- with_strays(loci, samples$qtl, group, places, rule$radius)
  terms <- sampled_group_terms(grouped_terms(problem, samples, group, places), samples$effects, count)

  is_listed <- !rule$whole | has_many_founders(problem$data) | stands_out(terms)
  selected <- which(terms$probability > rule$least & is_listed)
  shown <- union(selected, shown_terms(terms, selected, rule))
  parts <- list(
    loci = table_of(
      locus = as.integer(places$median), pos.low = loci$pos[places$low], pos.high = loci$pos[places$high],
      probability = of_qtl
    ),
    effects = rows_of(c(terms[c(term_parts, "estimate")], list(
      probability = terms$of_place, qtl = terms$group, qtl2 = replace(terms$group2, terms$column2 == 0, 0L)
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

# A row for each distinct term of `grouped_terms`, with its estimates and mean `variance` when it is present,
# its `probability`, its `place`, and the probability `of_place` that any term is there.
sampled_group_terms <- function(grouped, effects, count) {
  is_sound <- !is.na(grouped$column + grouped$column2) & !(grouped$group == grouped$group2) %in% TRUE
  term <- match_terms(grouped, distinct_terms(rows_of(grouped, is_sound)))
  rows_by_term <- unname(split(which(is_sound), term[is_sound]))
  terms <- rows_of(grouped, vapply(rows_by_term, `[`, 0L, 1))
  # Several loci of one draw may have been moved to one term.
  sound <- which(is_sound)
  cell <- vctrs::vec_group_id(table_of(term = term[sound], draw = effects$draw[sound]))
  term_of_cell <- term[sound][!duplicated(c(cell))]
  by_draw <- function(values) unname(split(sum_by(values[sound], c(cell), attr(cell, "n")), term_of_cell))
  values <- by_draw(effects$value)
  place <- paste(terms$group, terms$group2, terms$covariate)
  share_of_draws <- function(rows) length(unique(effects$draw[unlist(rows)])) / count
  as_table(c(terms, sample_estimates(values), list(
    variance = vapply(by_draw(effects$variance), mean, 0),
    probability = lengths(values) / count, place = place,
    of_place = unname(vapply(split(rows_by_term, place), share_of_draws, 0)[place])
  )))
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
  has_effect <- terms$group[candidates] %in% unlist(rows_of(terms, c(selected, likely))[c("group", "group2")])
  c(likely, candidates[!has_effect & term_type(terms)[candidates] == "main"])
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
