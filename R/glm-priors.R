#' Priors for hierarchical GLMs
#'
#' `Student` is a t prior and `De` a double exponential. `mt` and `mde` mix a narrow spike and a
#' wide slab of those shapes, and give each coefficient a probability of being in the slab.
#'
#' `mean`, `scale` and `df` may have a value for each coefficient but the intercept, which is never
#' shrunk; the last value is repeated as needed. A scale of `Inf` (or 10,000 and more) is a flat
#' prior, so `Student(scale = c(Inf, Inf, 0.1))` leaves the first two coefficients unshrunk. In
#' [bglm()] the prior is for the coefficient divided by the square root of the dispersion.
#'
#' @param mean Numeric: the prior's centre.
#' @param scale Numeric, zero or more: its scale. Smaller shrinks harder.
#' @param df Numeric, zero or more: degrees of freedom. 1 is a Cauchy and `Inf` a normal prior.
#' @param autoscale Logical: divide the scale by each column's standard deviation (its range if it
#'   has two values) and, for a Gaussian response, multiply it by that of the response?
#' @param s0,s1 Positive numbers: the scales of the spike and of the slab.
#' @param b Numeric, positive: each group's probability of the slab has a Beta(1, `b`) prior.
#' @return A list for the `prior` of [bglm()] or [qb.glm()].
#' @examples
#' bglm(mpg ~ ., data = mtcars, prior = De(scale = 0.02))
#' @export
Student <- function(mean = 0, scale = 0.5, df = 1, autoscale = TRUE) {
  list(
    prior = "t", mean = check_mean(mean), scale = check_width(scale), df = check_width(df),
    autoscale = check_flag(autoscale)
  )
}

#' @rdname Student
#' @export
De <- function(mean = 0, scale = 0.5, autoscale = TRUE) {
  list(prior = "de", mean = check_mean(mean), scale = check_width(scale), autoscale = check_flag(autoscale))
}

#' @rdname Student
#' @export
mde <- function(mean = 0, s0 = 0.04, s1 = 0.5, b = 1) {
  ss <- c(check_positive(s0), check_positive(s1))
  if (s0 > s1) fail("{.arg s0}, the spike's scale, must not be above {.arg s1}, the slab's.")
  list(prior = "mde", mean = check_mean(mean), ss = ss, b = check_positive(b, max(1, length(b))))
}

#' @rdname Student
#' @export
mt <- function(mean = 0, s0 = 0.04, s1 = 0.5, df = 1, b = 1) {
  prior <- append(mde(mean, s0, s1, b), list(df = check_width(df)), 3)
  if (any(df == 0)) fail("{.arg df} must be positive.")
  prior$prior <- "mt"
  prior
}

check_mean <- function(mean) {
  if (!is_numbers(mean, max(1, length(mean)))) fail("{.arg mean} must be finite numbers, not {shown(mean)}.")
  mean
}

check_width <- function(value, arg = deparse(substitute(value))) {
  if (!is.numeric(value) || !length(value) || anyNA(value) || any(value < 0)) {
    fail("{.arg {arg}} must be numbers that are not negative, not {shown(value)}.")
  }
  value
}

check_prior <- function(prior, kinds = c("t", "de", "mt", "mde")) {
  makers <- c(t = "Student()", de = "De()", mt = "mt()", mde = "mde()")[kinds]
  if (is.function(prior)) prior <- tryCatch(prior(), error = function(error) NULL)
  if (!is.list(prior) || !isTRUE(prior$prior %in% kinds)) {
    fail("{.arg prior} must come from one of {toString(makers)}.", makers = makers)
  }
  prior
}
