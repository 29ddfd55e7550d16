# Transformations of a measured trait. A fit keeps its `transform`: the `name`, the trait that it is
# `of`, and for ranks the table from measured `values` to normal `scores`.

trait_transforms <- c("none", "log", "sqrt", "rank")

check_transform <- function(transform, measured = TRUE) {
  transform <- check_choice(transform %||% "none", trait_transforms, "transform")
  if (transform != "none" && !measured) {
    fail("{.arg transform} applies only to a measured trait with normal errors. Leave it out.")
  }
  transform
}

# The trait with the transform `name` applied to its values and to any bounds of censored ones. It is learned
# from the individuals that are `used`, and checked only for them.
with_transform <- function(trait, name, used) {
  if (name == "none") return(trait)
  values <- trait$value[used]
  outside <- which(used & switch(name, log = trait$value <= 0, sqrt = trait$value < 0, FALSE))
  if (length(outside)) {
    fail(
      "{trait$label} is {signif(trait$value[outside[1]], 4)} for individual {outside[1]},",
      "but {.arg transform} =",
      "{.val {name}} needs", if (name == "log") "positive values." else "values of zero or more.",
      "Shift the trait, or use {.val rank}."
    )
  }
  transform <- list(name = name, of = trait$name)
  if (name == "rank") {
    check_trait_values(values, trait$label)
    # Normal scores, as in `qtl::nqrank()`. Tied values share the score of their mean rank.
    scores <- stats::qnorm((rank(values) - 0.5) / length(values))
    transform$values <- sort(unique(values))
    transform$scores <- scores[match(transform$values, values)]
  }
  trait <- map_trait(trait, function(y) to_fitted_scale(transform, y))
  trait$name <- sprintf("%s(%s)", name, trait$name)
  trait$transform <- transform
  trait
}

# Applies an increasing function to a trait and to the bounds of its censored values.
map_trait <- function(trait, f) {
  trait$value <- f(trait$value)
  finite <- is.finite(trait[["censor"]])
  if (any(finite)) trait$censor[finite] <- f(trait$censor[finite])
  trait
}

to_fitted_scale <- function(transform, y) {
  switch(
    transform$name,
    log = log(pmax(y, 0)), sqrt = sqrt(pmax(y, 0)),
    rank = stats::approx(transform$values, transform$scores, y, rule = 2)$y
  )
}

# The median of a trait whose transform is symmetric about `fitted`.
to_measured_scale <- function(transform, fitted) {
  fitted[] <- switch(
    transform$name %||% "none",
    none = fitted, log = exp(fitted), sqrt = pmax(fitted, 0)^2,
    rank = stats::approx(transform$scores, transform$values, fitted, rule = 2)$y
  )
  fitted
}
