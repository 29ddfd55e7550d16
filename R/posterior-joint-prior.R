# The patterns of effects in a joint model. Rust's joint/prior.rs has the prior on models that they define.

# A shape is how alike a QTL's effects are: their correlation is the `kernel`, mixed with that of the errors in the share
# `like_errors`. `weights` is the Dirichlet prior of acting so on one column, on two, and so on.
new_shape <- function(kernel, weights, like_errors = 0) {
  list(kernel = (1 - like_errors) * kernel, like_errors = like_errors, weights = weights)
}

# The `weights` of a shape that acts on all of so many columns, and perhaps on `one` alone.
on_all <- function(count, weight, one = 0) replace(numeric(count), 1, one) + weight * (seq_len(count) == count)

# A QTL acts on any set of traits, and more often on few. Its effects are independent, or go together as the traits do.
trait_shapes <- function(count) {
  sizes <- 1 / seq_len(count)
  several <- replace(rep(1, count), 1, 0)
  list(
    independent = new_shape(diag(count), 3 * proportions(sizes)),
    like_errors = new_shape(diag(count), several / max(1, sum(several)), like_errors = 0.95)
  )
}

# A QTL acts in one environment alone, or in all with one correlation between any two. The first two shapes are stable.
environment_shapes <- function(count) {
  alike <- function(correlation, one = 0) new_shape(diag(1 - correlation, count) + correlation, on_all(count, 1, one))
  list(same = alike(0.99), similar = alike(0.85), varying = alike(0.5), independent = alike(0, one = 1))
}

stable_shapes <- 1:2

# The effect of a QTL is constant, a straight line, smooth at two ranges, or like the curves by which individuals
# differ. Each has a little of that last, and so may take any form. `along` has the places of the columns from 0 to 1.
time_shapes <- function(along) {
  curve <- function(kernel, like_errors = 0.02) new_shape(kernel, on_all(length(along), 1), like_errors)
  smooth <- function(range) exp(-(outer(along, along, `-`) / range)^2 / 2)
  list(
    constant = curve(smooth(Inf)), linear = curve((1 + 12 * tcrossprod(along - 0.5)) / 2), slow = curve(smooth(0.35)),
    quick = curve(smooth(0.14)), like_errors = curve(smooth(Inf), 1)
  )
}

# The prior of a joint problem, as Rust reads it. More columns can show a smaller effect.
core_joint_prior <- function(problem, settings) {
  joint <- problem$joint
  count <- ncol(joint$y)
  shapes <- switch(
    joint$kind,
    traits = trait_shapes(count), environments = environment_shapes(count), times = time_shapes(joint$along)
  )
  size <- if (joint$kind == "environments") sum(!is.na(joint$y)) else nrow(joint$y)
  c(effect_scales(size), list(
    shares = map_shares(problem$layout), counts = settings$counts, shapes = unname(shapes),
    has_common_factor = joint$kind != "traits"
  ))
}
