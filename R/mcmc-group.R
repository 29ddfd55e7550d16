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

# The selected terms and the table of `qb.effects`. Shares are of the `variance`.
group_samples <- function(problem, samples, variance) {
  layout <- problem$layout
  count <- length(samples$draws$chain)
  qtl <- samples$qtl
  group <- group_positions(layout$loci, qtl, count)
  # Each QTL's median locus and the ends of its central 95%.
  places <- vapply(split(qtl$locus, group), stats::quantile, numeric(3), c(0.5, 0.025, 0.975), type = 1)
  first_column <- function(locus) match(locus, layout$columns$locus)

  effects <- samples$effects
  place <- function(draw, locus) draw + count * as.numeric(locus)
  moved <- function(column) {
    locus <- locus_of(problem, column)
    member <- group[match(place(effects$draw, locus), place(qtl$draw, qtl$locus))]
    list(
      group = member,
      column = ifelse(column > 0, column - first_column(locus) + first_column(places[1, member]), 0L)
    )
  }
  one <- moved(effects$column)
  two <- moved(effects$column2)
  # Linked QTL may have been sampled in either order.
  swap <- (two$column > 0 & one$column > two$column) %in% TRUE
  both <- function(name) list(ifelse(swap, two[[name]], one[[name]]), ifelse(swap, one[[name]], two[[name]]))
  terms <- new_terms(as.integer(both("column")[[1]]), as.integer(both("column")[[2]]), effects$covariate)
  key <- term_key(problem, terms)
  sets <- unname(split(seq_along(key), match(key, sort(unique(key)))))
  sets <- sets[lengths(sets) > count / 2]

  first <- vapply(sets, `[`, 0L, 1)
  selected <- rows_of(terms, first)
  end <- function(k, side) {
    replace(found <- first_column(places[side, both("group")[[k]][first]]), is.na(found), 0L)
  }
  described <- list(
    low = end(1, 2), high = end(1, 3), low2 = end(2, 2), high2 = end(2, 3),
    evidence = rep(NA_real_, length(sets)), variance = NA_real_
  )
  values <- lapply(sets, function(rows) effects$value[rows])
  probability <- vapply(sets, function(rows) length(unique(effects$draw[rows])) / count, 0)
  table <- effects_table(problem, selected, sample_estimates(values), described, 1, probability)
  table$var.explained <- vapply(sets, function(rows) mean(effects$variance[rows]), 0) / variance
  list(selected, table)
}

# The mean, standard deviation and central interval of each vector of a list.
sample_estimates <- function(values, level = 0.95) {
  limits <- vapply(values, stats::quantile, numeric(2), c(1 - level, 1 + level) / 2, names = FALSE)
  table_of(
    estimate = unname(vapply(values, mean, 0)), std.error = unname(vapply(values, stats::sd, 0)),
    conf.low = unname(limits[1, ]), conf.high = unname(limits[2, ])
  )
}
