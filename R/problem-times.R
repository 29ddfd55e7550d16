# A curve as a few columns.
#
# The sampler sees each individual's mean over each of a few stretches of time. Those means may have any
# covariance, so nothing is assumed of how the errors of one time follow from those of the last. A stretch in
# which an individual was never measured is a missing cell. An effect at each time is the natural cubic spline
# that has its means.

most_stretches <- 12

# Each stretch needs so many individuals in the study, and so many values, but there may always be three.
individuals_a_stretch <- 6
values_a_stretch <- 40

stretch_count <- function(y) {
  min(most_stretches, max(3, min(nrow(y) %/% individuals_a_stretch, sum(!is.na(y)) %/% values_a_stretch)))
}

# Numbers, or dates as they are.
check_times <- function(times, count) {
  if (is.null(times)) return(seq_len(count))
  if (inherits(times, "POSIXlt")) times <- as.POSIXct(times)
  if (inherits(times, "difftime")) times <- as.numeric(times)
  if (!is_numbers(if (inherits(times, c("Date", "POSIXct"))) as.numeric(times) else times, count)) {
    fail(
      "{.arg times} must have a number for each of the {count} columns of {.arg pheno.col}, not",
      "{shown(times)}."
    )
  }
  if (anyDuplicated(times)) {
    fail(
      "{.arg times} has {times[anyDuplicated(times)]} twice. Give one column, such as a mean, for each time."
    )
  }
  unname(times)
}

# The place of each time between 0 and 1: halfway between its rank and its value. Where times are dense, a
# curve was expected to change quickly.
time_axis <- function(times) {
  along <- function(values) (values - min(values)) / diff(range(values))
  (along(times) + along(rank(times))) / 2
}

# The stretch of each column of `y`. One in which too few individuals differ joins its neighbour.
stretches_of <- function(y, axis) {
  count <- stretch_count(y)
  stretch <- as.integer(factor(pmin(floor(axis * count), count - 1)))
  is_poor <- function(k) {
    own <- y[, stretch == k, drop = FALSE]
    sum(rowSums(!is.na(own)) > 0) < least_individuals || is_constant(own[!is.na(own)])
  }
  while (!is.null(poor <- Find(is_poor, seq_len(max(stretch))))) {
    if (max(stretch) < 3) fail("{.arg pheno.col} has too few values for a curve. Map each individual's mean.")
    stretch <- stretch - (stretch >= max(2, poor))
  }
  stretch
}

# A time with so many values has its own mean.
values_for_a_mean <- 20

# The mean at each time of one stretch, for individuals with average `covariates`. That of a few values would
# depend on who was measured, so it is shrunk towards a parabola, as far as the times do not differ by more
# than chance.
time_centres <- function(y, axis, covariates) {
  cells <- which(!is.na(y), arr.ind = TRUE)
  trend <- outer(axis - mean(axis), 0:2, `^`)
  x <- cbind(trend[cells[, 2], , drop = FALSE], covariates[cells[, 1], , drop = FALSE])
  values <- y[cells]
  kept <- is_near(stats::lm.fit(x, values)$residuals)
  model <- stats::lm.fit(x[kept, , drop = FALSE], values[kept])
  counts <- tabulate(cells[kept, 2], ncol(y))
  means <- sum_by(model$residuals, cells[kept, 2], ncol(y)) / pmax(counts, 1)
  noise <- mean(model$residuals^2) / counts
  own <- max(0, mean((means^2 - noise)[counts > 0]))
  coefficients <- model$coefficients[1:3]
  drop(trend %*% replace(coefficients, is.na(coefficients), 0)) +
    means * ifelse(counts >= values_for_a_mean, 1, ifelse(own > 0, own / (own + noise), 0))
}

# A `joint` whose columns are its times, with the means of stretches in their place if they are many. It gains
# the place `along` the axis of each. The `covariates` are centred.
in_stretches <- function(joint, covariates) {
  y <- joint$y
  times <- as.numeric(joint$times)
  axis <- time_axis(times)
  if (ncol(y) <= stretch_count(y)) return(c(joint, list(along = axis)))
  stretch <- stretches_of(y, axis)
  averaging <- proportions(outer(seq_len(max(stretch)), stretch, `==`), 1)
  of_stretch <- function(own) time_centres(y[, own, drop = FALSE], axis[own], covariates)
  centre <- unsplit(lapply(split(seq_along(axis), stretch), of_stretch), stretch)
  deviations <- t(y) - centre
  means <- averaging %*% apply(deviations, 2, without_gaps, times)
  means[rowsum(1 - is.na(deviations), stretch) == 0] <- NA

  along <- drop(averaging %*% axis)
  splines <- apply(
    diag(length(along)), 2, function(own) stats::spline(along, own, xout = axis, method = "natural")$y
  )
  label <- function(own) paste(unique(time_text(range(own))), collapse = " to ")
  utils::modifyList(joint, list(
    y = t(means), labels = unname(vapply(split(joint$times, stretch), label, "")), of_column = stretch,
    centre = unname(centre), expansion = splines %*% solve(averaging %*% splines), along = along
  ))
}

time_text <- function(times) if (is.numeric(times)) as.character(signif(times, 10)) else format(times)

# One individual's `values`, joined by straight lines where some are missing.
without_gaps <- function(values, times) {
  known <- !is.na(values)
  if (all(known)) return(values)
  if (sum(known) == 1) return(rep(values[known], length(values)))
  stats::approx(times[known], values[known], times, rule = 2)$y
}
