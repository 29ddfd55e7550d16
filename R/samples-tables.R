# Tabulations of the samples by locus, and by draw.

effect_names <- c(a = "add", b = "add2", d = "dom")

# Each genetic column's letter in the names of effects, and its weight in that effect: the
# contrasts of the X chromosome's groups are averaged into one additive effect.
column_letters <- function(problem) {
  contrast <- problem$layout$columns$contrast
  # The founders of a population have an additive variance together, but no one additive effect.
  if (is_exchangeable(problem)) {
    return(list(letter = rep("a", length(contrast)), weight = rep(NA_real_, length(contrast))))
  }
  group <- match(sub("^a\\.", "", contrast), x_groups)
  shares <- tabulate(c(problem$group[problem$rows], 0), 3) / length(problem$rows)
  list(
    letter = ifelse(contrast == "a2", "b", substr(contrast, 1, 1)),
    weight = ifelse(is.na(group), 1, shares[group])
  )
}

# The samples of one `type` of effect, with a row for each QTL, pair, or QTL and covariate in each
# draw: `draw`, `locus`, `locus2`, `covariate`, and matrices `value` and `variance` with a column for
# each contrast. The table of main effects has every QTL, with zeros if it only interacts.
sampled_by_locus <- function(fit, type) {
  problem <- fit$problem
  effects <- rows_of(fit$samples$effects, term_type(fit$samples$effects) == type)
  columns <- column_letters(problem)
  letters <- intersect(names(effect_names), columns$letter)
  names <- if (type == "epistasis") c(t(outer(letters, letters, paste0))) else letters
  name <- paste0(columns$letter[effects$column], or_none(columns$letter, effects$column2, ""))
  weight <- columns$weight[effects$column] * or_none(columns$weight, effects$column2, 1)

  place <- list(
    draw = effects$draw, locus = as.integer(locus_of(problem, effects$column)),
    locus2 = or_none(problem$layout$columns$locus, effects$column2, 0L), covariate = effects$covariate
  )
  rows <- if (type == "main") {
    none <- integer(nrow(fit$samples$qtl))
    c(fit$samples$qtl, list(locus2 = none, covariate = none))
  } else {
    as.list(distinct_rows(place))
  }
  row <- match_rows(place, rows)
  count <- length(rows$draw)
  # A column for each name, holding the sum in each row of the effects of that name.
  by_name <- function(values) {
    sums <- sum_by(values * outer(name, names, `==`), row, count)
    with_colnames(sums, if (type == "epistasis") names else unname(effect_names[names]))
  }
  c(rows, list(value = by_name(weight * effects$value), variance = by_name(effects$variance)))
}

# The number of effects in each row of such a `value`. Those of founders are there, but are NA.
effect_counts <- function(value) rowSums(is.na(value) | value != 0)

# The types of effect that the model of a fit allows.
model_types <- function(fit) {
  c("main", if (fit$problem$epistasis) "epistasis", if (length(fit$problem$covariates$interacting)) "GxE")
}

# qtlbim numbers the draws as if those of the burn-in had been kept.
draw_numbers <- function(fit) {
  fit$samples$draws$niter %||% (seq_len(draw_count(fit)) + fit$settings$n.burnin %/% fit$settings$n.thin)
}

prefixed <- function(values, prefix) with_colnames(values, paste0(prefix, colnames(values)))

iterdiag_table <- function(fit) {
  draws <- fit$samples$draws
  count <- draw_count(fit)
  variances <- do.call(cbind, lapply(model_types(fit), function(type) {
    table <- sampled_by_locus(fit, type)
    prefixed(sum_by(table$variance, table$draw, count), if (type == "GxE") "env" else "var")
  }))
  table <- data.frame(
    niter = draw_numbers(fit), nqtl = tabulate(fit$samples$qtl$draw, count), mean = draws$fixed[, 1],
    envvar = draws$envvar, variances
  )
  if (ncol(draws$fixed) + ncol(draws$random) > 1) table$varenv <- covariate_variance(fit)
  table$var <- rowSums(variances)
  if (fit$settings$n.chains > 1) table$chain <- draws$chain
  table
}
