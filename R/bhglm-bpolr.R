#' Bayesian hierarchical models of ordered classes
#'
#' Fits the cumulative model of [MASS::polr()], with shrinkage priors on the coefficients and none on the cut
#' points. The arguments and conventions are those of `bpolr` in the BhGLM package.
#'
#' As in BhGLM, one observation at the means of the predictors is shared among the classes, and counts in the
#' `deviance`. With flat priors it is not, and the result is that of `polr()`. Like `polr()`, the fit reads
#' the link no further out than 100, which matters only to `"cauchit"`.
#'
#' @inheritParams bglm
#' @param formula A `formula` whose response is a factor of three or more levels, in their order. A level with
#'   nobody in it is left out with a warning.
#' @param weights,start Numeric vectors: case weights, and the coefficients to start from.
#' @param method A string: the link, as in [Ordinal()].
#' @param contrasts A list of contrasts for factors, as in [lm()].
#' @param Hess Logical: keep the `Hessian`? `summary()` and `vcov()` work either way.
#' @return An object of class `bpolr`, which inherits from `polr` and has its fields, and the `prior`. Its
#'   `confint()` gives Wald intervals.
#' @seealso [qb.glm()] with `family = "ordinal"` to search a genome; [summary.bh()], [cv.bh()].
#' @examples
#' fit <- bpolr(factor(gear) ~ wt + hp + qsec, mtcars, prior = Student(0, 1))
#' summary.bh(fit)
#' head(predict(fit, type = "probs"))
#' @export
bpolr <- function(formula, data, weights, start, subset, na.action,
                  method = c("logistic", "probit", "loglog", "cloglog", "cauchit"), contrasts = NULL,
                  Hess = TRUE, prior = Student(0, 0.5, 1), verbose = FALSE) {
  began <- proc.time()[["elapsed"]]
  call <- match.call()
  family <- Ordinal(check_choice(method))
  # The result takes its methods from there.
  loadNamespace("MASS")
  formula <- stats::as.formula(formula, parent.frame())
  data <- if (missing(data)) environment(formula) else if (is.matrix(data)) as.data.frame(data) else data
  extras <- as.list(call)[intersect(c("subset", "weights", "na.action"), names(call))]
  to_matrix <- function(frame) stats::model.matrix(attr(frame, "terms"), frame, contrasts)
  design <- frame_and_matrix(formula, data, extras, parent.frame(), to_matrix)
  x <- design$x
  if (!identical(colnames(x)[1], "(Intercept)")) {
    fail("{.arg formula} must keep its intercept, for the cut points.")
  }
  check_design(x)
  response <- class_response(design$frame, levels(eval(formula[[2]], data, environment(formula))))

  hierarchy <- new_hierarchy(prior, colnames(x)[-1])
  hierarchy$scale[hierarchy$scale >= flat_scale] <- Inf
  hierarchy$relative <- FALSE
  response$padded <- any(is.finite(hierarchy$scale))
  if (missing(start)) start <- NULL
  # MASS gives the cut points too when it refits.
  if (length(start) == ncol(x) + length(response$levels) - 2) start <- start[seq_len(ncol(x) - 1)]
  if (!is.null(start)) start <- c(0, check_start(start, ncol(x) - 1, "start"))
  control <- list(epsilon = 1e-10, maxit = 1000, trace = FALSE)
  fit <- fit_hierarchical(x, response, family, hierarchy, control, start, new_control(1, verbose))
  for (trouble in glm_troubles(fit, FALSE)) caution("{trouble}")
  if (!fit$converged) caution("The EM algorithm did not converge. Try a wider {.arg prior}.")
  report_iterations(fit$iter, began, verbose)
  curvature <- polr_curvature(fit)[c(if (check_flag(Hess)) "Hessian", "covariance")]
  fields <- c(polr_fields(fit), curvature, frame_fields(design, call))
  structure(Filter(Negate(is.null), fields), class = c("bpolr", "polr"))
}

# `declared` are the levels that the response had before any rows were left out.
class_response <- function(frame, declared) {
  y <- stats::model.response(frame)
  if (!is.factor(y)) fail("The response must be a factor, with its levels in order. Use `factor()`.")
  weights <- as.vector(stats::model.weights(frame))
  offset <- as.vector(stats::model.offset(frame))
  check_weights(weights, offset)
  levels <- levels(droplevels(y[(weights %||% 1) > 0]))
  warn_of_empty_levels(declared, levels, "The response")
  if (length(levels) < 3) {
    fail(
      "The response has individuals in {length(levels)} level{?s}, and needs three. For two, use `bglm()`."
    )
  }
  ordered_response(match(y, levels, 1) - 1, weights, offset, levels = levels)
}

polr_fields <- function(fit) {
  levels <- fit$response$levels
  b <- fit$coefficients[-1][!is.na(fit$coefficients[-1])]
  zeta <- stats::setNames(fit$zeta, cut_names(levels))
  lp <- fit$linear.predictors - fit$coefficients[1]
  n <- sum(fit$prior.weights)
  c(hierarchical_fields(fit), list(
    coefficients = b, zeta = zeta, deviance = fit$deviance, lev = levels, lp = lp, method = fit$family$link,
    fitted.values = with_colnames(class_chances(fit$family$link, zeta, lp), levels), n = n, nobs = n,
    edf = length(b) + length(zeta), df.residual = n - length(b) - length(zeta),
    convergence = as.integer(!fit$converged),
    niter = c(f.evals.function = fit$iter, g.evals.gradient = fit$iter)
  ))
}

# The `Hessian` of minus the log posterior in `polr()`'s parameters: the coefficients, the first cut point,
# and the logarithms of the gaps between cut points. Also the `covariance` of the coefficients and cut points.
polr_curvature <- function(fit) {
  b <- stats::na.omit(fit$coefficients[-1])
  cuts <- length(fit$zeta)
  slopes <- seq_along(b)
  hessian <- crossprod(matrix(fit$newton$factor, fit$rank + cuts)[-1, -1, drop = FALSE])
  if (fit$hierarchy$prior == "t") {
    # EM's penalty (df + 1) / (df s² + b²) is the prior's curvature only at b = 0.
    penalty <- fit$penalty[names(b)]
    squares <- (b - fit$hierarchy$mean[names(b)])^2
    diag(hessian)[slopes] <- diag(hessian)[slopes] - 2 * squares *
      penalty^2 / (fit$hierarchy$df[names(b)] + 1)
  }
  # The fit's own cut points are those of centred columns: zeta - centre'b. Its Hessian is inverted there,
  # because that of `polr()` is nearly singular for a predictor that lies far from zero.
  shift <- 0 * hessian
  shift[length(b) + seq_len(cuts), slopes] <- rep(fit$newton$centre[-1], each = cuts)
  to_centred <- (diag(nrow(hessian)) - shift) %*% cut_jacobian(length(b), fit$zeta)
  from_centred <- diag(nrow(hessian)) + shift
  names <- rep(list(c(names(b), cut_names(fit$response$levels))), 2)
  list(
    Hessian = structure(crossprod(to_centred, hessian %*% to_centred), dimnames = names),
    covariance = structure(
      from_centred %*% tcrossprod(balanced_inverse(hessian), from_centred), dimnames = names
    )
  )
}

# The derivatives of so many `slopes` and the cut points `zeta` by `polr()`'s parameters.
cut_jacobian <- function(slopes, zeta) {
  jacobian <- diag(slopes + length(zeta))
  cuts <- slopes + seq_along(zeta)
  gaps <- rep(c(1, diff(zeta)), each = length(zeta))
  jacobian[cuts, cuts] <- lower.tri(diag(length(zeta)), diag = TRUE) * gaps
  jacobian
}

# An inverse that does not depend on the units of the predictors.
balanced_inverse <- function(hessian) {
  units <- tcrossprod(sqrt(abs(diag(hessian))))
  MASS::ginv(hessian / units, tol = 1e-14) / units
}

#' @export
vcov.bpolr <- function(object, ...) {
  if (!is.null(object[["covariance"]])) return(object$covariance)
  # An earlier version kept only the Hessian.
  if (is.null(object[["Hessian"]])) return(vcov(update(object, Hess = TRUE)))
  jacobian <- cut_jacobian(length(object$coefficients), object$zeta)
  covariance <- jacobian %*% tcrossprod(balanced_inverse(object$Hessian), jacobian)
  structure(covariance, dimnames = dimnames(object$Hessian))
}

#' @export
confint.bpolr <- function(object, parm, level = 0.95, ...) {
  check_no_dots(...)
  tests <- coefficient_tests(object)
  limits <- tests[, 1] + outer(tests[, 2], c(-1, 1) * stats::qnorm((1 + check_probability(level)) / 2))
  pick_intervals(with_rownames(limits, rownames(tests)), if (!missing(parm)) parm, level)
}

#' @export
profile.bpolr <- function(fitted, ...) profile.bglm(fitted)
