# The prior of a joint model. Rust's joint/prior.rs has the prior on models that these numbers define.

# One trait that is measured many times shows far smaller QTL than one measurement does, and so has more. They
# may be so many.
repeated_count_prior <- c(none = 0.5, ratio = 0.97)
repeated_slots <- 200

# The QTL of one fit teach the weights of the scales and of the shapes. Their priors count so many times.
joint_firmness <- 3

# A shape is how alike a QTL's effects are: their correlation is the `kernel`, mixed with that of the errors
# in the share `like_errors`, and their variance is `size` times φ. `weights` is the Dirichlet prior of acting
# so on one column, on two, and so on.
new_shape <- function(kernel, weights, size = 1, like_errors = 0) {
  list(
    kernel = size * (1 - like_errors) * kernel, like_errors = size * like_errors,
    weights = joint_firmness * weights
  )
}

# The `weights` of a shape that acts on just one number `of` so many columns.
only <- function(number, of, weight = 1) weight * (seq_len(of) == number)

# A QTL acts on any set of traits, and more often on few. Its effects are independent, or go together as the
# traits do.
trait_shapes <- function(count) {
  sizes <- proportions(1 / seq_len(count))
  list(
    independent = new_shape(diag(count), 2 * sizes),
    like_errors = new_shape(diag(count), replace(sizes, 1, 0), like_errors = 0.95)
  )
}

# A QTL acts in all environments with one correlation between any two, or in one alone. The first two shapes
# are stable. As for a single trait, the least scale falls with the root of the number of values, of which
# each line has so many `plots`. A QTL of one environment has fewer, and must also stand out among the
# environments.
environment_shapes <- function(count, plots) {
  alike <- function(correlation, weight) {
    new_shape(diag(1 - correlation, count) + correlation, only(count, count, weight), 1 / sqrt(plots))
  }
  list(
    same = alike(0.99, 1.5), similar = alike(0.85, 1), varying = alike(0.5, 0.7), independent = alike(0, 0.7),
    one = new_shape(diag(count), only(1, count, 0.7), 2 * count / plots)
  )
}

stable_shapes <- 1:2

# The effect of a QTL is constant, a straight line, smooth at two ranges, or like the curves by which
# individuals differ. Each has a little of that last, and so may take any form. Individuals differ most in
# level and slope, so effects of those kinds must be larger to show. `along` has the places of the columns
# from 0 to 1.
time_shapes <- function(along) {
  count <- length(along)
  curve <- function(kernel, size = 1, like_errors = 0.02) {
    new_shape(kernel, only(count, count), size / sqrt(count), like_errors)
  }
  smooth <- function(range) exp(-(outer(along, along, `-`) / range)^2 / 2)
  list(
    constant = curve(smooth(Inf), 2), linear = curve((1 + 12 * tcrossprod(along - 0.5)) / 2, 2),
    slow = curve(smooth(0.35)), quick = curve(smooth(0.14)), like_errors = curve(smooth(Inf), like_errors = 1)
  )
}

# The prior of a joint problem, as Rust reads it.
core_joint_prior <- function(problem, settings) {
  joint <- problem$joint
  count <- ncol(joint$y)
  shapes <- switch(
    joint$kind,
    traits = trait_shapes(count),
    environments = environment_shapes(count, sum(!is.na(joint$y)) / nrow(joint$y)),
    times = time_shapes(joint$along)
  )
  scales <- effect_scales(nrow(joint$y))
  list(
    shares = map_shares(problem$layout), counts = settings$counts, phis = scales$phis,
    phi_prior = joint_firmness * scales$phi_prior, shapes = unname(shapes),
    has_common_factor = joint$kind != "traits"
  )
}
