# The samples of a joint model, whose effects each have a value in every column. They have `columns`:
#
#   values       a row for each row of the `effects`, and a column for each of the sampler's
#   fixed        the intercept and the covariates, by draw, coefficient and column
#   variances    the genetic, background and residual variance, each by draw and column
#   expansion    see problem-columns.R
#   is_averaged  whether a QTL is shown by its mean effect, or else by that in its clearest column
#
# The `effects` also have the `shape` of their QTL.

# The rows of the sampled effects that lie from the locus `first` to the `last`.
effects_between <- function(layout, samples, first, last) {
  locus <- layout$columns$locus[samples$effects$column]
  which(first <= locus & locus <= last)
}

# What the QTL from the locus `first` to the `last` add up to: for each contrast, a matrix with a row for each
# draw that has any, and the sampler's columns.
region_values <- function(layout, samples, first, last) {
  rows <- effects_between(layout, samples, first, last)
  contrast <- layout$columns$contrast[samples$effects$column[rows]]
  contrast <- factor(contrast, intersect(layout$columns$contrast[layout$columns$locus == first], contrast))
  of_contrast <- function(own) rowsum(samples$columns$values[own, , drop = FALSE], samples$effects$draw[own])
  unname(lapply(split(rows, contrast), of_contrast))
}

# For some `region_values`, the square of each effect over its standard error, by contrast and by our column.
squared_z <- function(values, expansion) {
  of_contrast <- function(own) {
    variances <- rowSums((expansion %*% stats::var(own)) * expansion)
    drop(expansion %*% colMeans(own))^2 / variances
  }
  z <- do.call(rbind, lapply(values, of_contrast))
  replace(z, !is.finite(z), 0)
}

clearest_column <- function(values, expansion) which.max(colSums(squared_z(values, expansion)))

# The samples, in which each effect of each of some `regions` has the one value by which its QTL is shown.
with_shown_values <- function(layout, samples, regions) {
  expansion <- samples$columns$expansion
  for (k in seq_len(nrow(regions))) {
    rows <- effects_between(layout, samples, regions$first[k], regions$last[k])
    weights <- if (samples$columns$is_averaged) {
      colMeans(expansion)
    } else {
      expansion[clearest_column(
        region_values(layout, samples, regions$first[k], regions$last[k]), expansion
      ), ]
    }
    samples$effects$value[rows] <- samples$columns$values[rows, , drop = FALSE] %*% weights
  }
  samples
}

# Two QTL act differently if the cosine between their mean effects is below this, as when they are of
# different traits.
least_cosine <- 0.25

# Whether the `k`th of some regions and the next do.
act_differently <- function(layout, samples, regions, k) {
  means <- lapply(k + 0:1, function(own) {
    unlist(lapply(region_values(layout, samples, regions$first[own], regions$last[own]), colMeans))
  })
  sum(means[[1]] * means[[2]]) < least_cosine * sqrt(sum(means[[1]]^2) * sum(means[[2]]^2))
}

# The samples of a single trait that is the sum of the sampler's columns with some `weights`.
column_samples <- function(samples, weights) {
  columns <- samples$columns
  draws <- samples$draws
  draws$fixed <- matrix(matrix(columns$fixed, ncol = length(weights)) %*% weights, nrow(columns$fixed))
  draws[c("genetic", "background", "envvar")] <- lapply(
    columns$variances, function(own) drop(own %*% weights^2)
  )
  draws$cuts <- draws$random
  samples$effects$value <- drop(columns$values %*% weights)
  list(draws = draws, effects = samples$effects, qtl = samples$qtl)
}
