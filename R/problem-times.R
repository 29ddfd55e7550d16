# A curve as a few columns.
#
# The sampler sees each individual's mean over each of a few stretches of time. Those means may have any covariance, so
# nothing is assumed of how the errors of one time follow from those of the last. A stretch in which an individual was
# never measured is a missing cell. An effect at each time is the natural cubic spline that has its means.

most_stretches <- 12

# Each stretch needs so many individuals, but there are always three.
individuals_a_stretch <- 6

check_times <- function(times, count) {
  if (is.null(times)) return(seq_len(count))
  if (inherits(times, c("Date", "POSIXt", "difftime"))) times <- as.numeric(times)
  if (!is_numbers(times, count)) {
    fail("{.arg times} must have a number for each of the {count} columns of {.arg pheno.col}, not {shown(times)}.")
  }
  if (anyDuplicated(times)) {
    fail("{.arg times} has {times[anyDuplicated(times)]} twice. Give one column, such as a mean, for each time.")
  }
  unname(times)
}

# The place of each time between 0 and 1: halfway between its rank and its value. Where times are dense, a curve
# was expected to change quickly.
time_axis <- function(times) {
  along <- function(values) (values - min(values)) / diff(range(values))
  (along(times) + along(rank(times))) / 2
}

# A `joint` whose columns are its times, with the means of stretches in their place if they are many. It gains the
# place `along` the axis of each.
in_stretches <- function(joint) {
  y <- joint$y
  axis <- time_axis(joint$times)
  count <- min(most_stretches, max(3, nrow(y) %/% individuals_a_stretch))
  if (ncol(y) <= count) return(c(joint, list(along = axis)))
  stretch <- as.integer(factor(pmin(floor(axis * count), count - 1)))
  averaging <- proportions(outer(seq_len(max(stretch)), stretch, `==`), 1)
  centre <- vapply(asplit(y, 2), function(own) column_scale(own)[["centre"]], 0)
  deviations <- t(y) - centre
  means <- averaging %*% apply(deviations, 2, without_gaps, joint$times)
  means[rowsum(1 - is.na(deviations), stretch) == 0] <- NA

  along <- drop(averaging %*% axis)
  splines <- apply(diag(length(along)), 2, function(own) stats::spline(along, own, xout = axis, method = "natural")$y)
  label <- function(own) paste(unique(signif(range(own), 6)), collapse = " to ")
  utils::modifyList(joint, list(
    y = t(means), labels = unname(vapply(split(joint$times, stretch), label, "")), of_column = stretch,
    centre = unname(centre), expansion = splines %*% solve(averaging %*% splines), along = along
  ))
}

# One individual's `values`, joined by straight lines where some are missing.
without_gaps <- function(values, times) {
  known <- !is.na(values)
  if (all(known)) return(values)
  if (sum(known) == 1) return(rep(values[known], length(values)))
  stats::approx(times[known], values[known], times, rule = 2)$y
}
