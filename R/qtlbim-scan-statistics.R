# The statistics of a scan, for any rows (qtlbim-scan-tables.R) sorted into cells: loci, or pairs of loci.

count_types <- c("count", "log10", "posterior", "logposterior", "2logBF", "BF", "nqtl")
scan_types <- c(
  "heritability", "LPD", "LR", "deviance", "detection", "variance", "estimate", "cellmean", count_types,
  "npar", "rss"
)

cell_means <- function(values, cells) {
  sum_by(values, cells$at, cells$count) / pmax(1, tabulate(cells$at, cells$count))
}

# A matrix with a row for each cell and a column for each of the `sets` of effects. `cells` has each
# row's cell `at` and their `count`. `prior(set)` is the prior probability of such an effect in each cell.
scan_statistic <- function(fit, rows, cells, sets, type, prior) {
  statistic <- if (type %in% count_types) {
    function(set) count_statistic(fit, rows, cells, set, type, prior)
  } else if (type == "estimate") {
    function(set) cell_means(rowSums(rows$value[, set, drop = FALSE]), cells)
  } else {
    variance_statistic(fit, rows, cells, type)
  }
  matrix(
    vapply(sets, statistic, numeric(cells$count)), cells$count, length(sets), FALSE, list(NULL, names(sets))
  )
}

count_statistic <- function(fit, rows, cells, set, type, prior) {
  present <- has_effect(rows, set)
  if (type == "nqtl") {
    chr <- match(fit$problem$layout$loci$chr, fit$problem$layout$chr)
    # Rows are linked if they are of one draw and on the same chromosomes.
    place <- list(draw = rows$draw, chr = chr[rows$locus], chr2 = chr[rows[["locus2"]] %||% rows$locus])
    linked <- match_rows(place, place)
    return(cell_means(sum_by(present, linked, length(linked))[linked], cells))
  }
  count <- tabulate(cells$at[present], cells$count)
  n <- draw_count(fit)
  # One more draw with the effect and one without keep logarithms and odds finite. Pairs are too
  # many for that: it would be more than their prior.
  share <- (count + if (is.null(rows$locus2)) 1 else 0.01) / (n + 2)
  factor <- function() share / (1 - share) * (1 / pmin(prior(set), 0.999) - 1)
  switch(
    type,
    count = count + 0, log10 = log10(1 + count), posterior = count / n, logposterior = log10(share),
    BF = factor(), "2logBF" = 2 * log(pmax(1, factor()))
  )
}

# A function of a set of effects. The likelihood ratio is that of the model with the set against
# the model whose residual takes up the set's variance.
variance_statistic <- function(fit, rows, cells, type) {
  by_draw <- function(values) cell_means(values[rows$draw], cells)
  n <- nobs(fit)
  noise <- fit$samples$draws$envvar
  parameters <- tabulate(fit$samples$effects$draw, draw_count(fit)) + ncol(fit$problem$covariates$x)
  rss <- by_draw(pmax(1, n - parameters - 1) * noise)
  function(set) {
    variance <- cell_means(rowSums(rows$variance[, set, drop = FALSE]), cells)
    total <- function() cell_means(rowSums(rows$variance), cells) + by_draw(noise + covariate_variance(fit))
    deviance <- ifelse(rss > 0, n * log1p((n * variance + length(set) * by_draw(noise)) / rss), 0)
    switch(
      type,
      variance = variance, heritability = ifelse(rss > 0, 100 * variance / total(), 0),
      deviance = deviance, LR = deviance / 2, LPD = deviance / chi_per_lod,
      detection = stats::plogis(deviance / 2 + stats::qlogis(1 / max(2, cells$count))),
      rss = rss, npar = by_draw(parameters)
    )
  }
}

smoothing_weights <- c("sqrt", "count", "none", "atten", "ratten")

# Weights that fall with distance as a power of the correlation of two loci, which at d cM is
# 1 - 2r = exp(-2d / 100). The power is 4 at the default `smooth` of 3, and half of that for "ratten".
attenuation_kernel <- function(pos, smooth, weight) {
  morgans <- abs(outer(pos, pos, `-`)) / 100
  power <- 4 * (3 / smooth) * if (weight == "ratten") 0.5 else 1
  exp(-2 * morgans)^power
}

# Each row of a matrix added twice to its two neighbours.
neighbour_sums <- function(values) {
  n <- nrow(values)
  2 * values + values[c(1, seq_len(n - 1)), , drop = FALSE] + values[c(seq_len(n)[-1], n), , drop = FALSE]
}

# Smooths the columns of `values` along one chromosome, or with `pos2` a matrix along two. `count` is
# the number of samples behind each value.
smooth_values <- function(values, count, smooth, weight, pos, pos2 = NULL) {
  if (smooth == 0) return(values)
  attenuates <- weight %in% c("atten", "ratten")
  along <- function(x, pos) {
    if (attenuates) attenuation_kernel(pos, smooth, weight) %*% x else neighbour_sums(x)
  }
  spread <- function(x) if (is.null(pos2)) along(x, pos) else t(along(t(along(x, pos)), pos2))
  weights <- array(switch(weight, sqrt = sqrt(count), count = count, 1), dim(values))
  total <- spread(weights)
  for (pass in seq_len(if (attenuates) 1 else smooth)) {
    values[total > 0] <- (spread(weights * values) / total)[total > 0]
  }
  values
}

# Smooths a matrix with a row for each of `loci`, one chromosome at a time.
smooth_genome <- function(values, count, loci, smooth, weight) {
  for (rows in split(seq_len(nrow(loci)), loci$chr)) {
    values[rows, ] <- smooth_values(values[rows, , drop = FALSE], count[rows], smooth, weight, loci$pos[rows])
  }
  values
}

# The rows of a summary that pass any of the thresholds: at least a positive one, or within a
# negative one of the column's maximum. Then sorted by the column `sort`, unless that is "no".
filter_summary <- function(table, columns, threshold, sort, n.qtl) {
  if (!is.numeric(threshold)) fail("{.arg threshold} must be numbers, named by columns: {toString(columns)}.")
  keep <- rep(all(threshold == 0), nrow(table))
  if (is.null(names(threshold))) names(threshold) <- columns[seq_along(threshold)]
  for (name in names(threshold)[threshold != 0]) {
    values <- table[[check_choice(name, names(table), "threshold")]]
    keep <- keep | values >= threshold[[name]] + if (threshold[[name]] < 0) max(values, -Inf) else 0
  }
  table <- table[which(keep & table$n.qtl >= check_positive(n.qtl, zero = TRUE)), , drop = FALSE]
  sort <- check_choice(sort, c("no", names(table)))
  if (sort == "no") table else table[order(-xtfrm(table[[sort]])), , drop = FALSE]
}
