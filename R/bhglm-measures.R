#' Measures of prediction
#'
#' `measure.bh` measures a fit on its own data or on new data. The others measure any predictions: means of a
#' GLM, linear predictors of a Cox model, or the probabilities of ordered classes.
#'
#' As in BhGLM, no measure uses the fit's `weights` or strata: each observation counts once. The exception is
#' a binomial response of proportions, whose weights are numbers of trials; there every measure counts trials.
#'
#' @param object A fit from [bglm()], [bcoxph()], [bpolr()], [bmlasso()] or [glmNet()], or from `glm`, `coxph`
#'   or `polr`.
#' @param new.x A data frame or matrix of new predictors.
#' @param new.y The response for `new.x`: a numeric vector, or anything that the family takes. A factor or
#'   text is coded by the levels that the fit's response had. By default it is taken from `new.x`, or else is
#'   the fit's own.
#' @param new.offset A numeric vector: the offset for `new.x`, in place of the model's own.
#' @param y The response: numbers or a factor, a `Surv` object, or a factor of ordered classes.
#' @param y.fitted Numeric: the means, or a matrix with the probability of each class.
#' @param family A string: the name of a family, such as `"binomial"` or `"NegBin"`.
#' @param dispersion A number: the variance of a Gaussian response, or the theta of a negative binomial.
#' @param lp A numeric vector: linear predictors.
#' @return A named vector, rounded to three decimals, that starts with the `deviance`: minus twice the
#'   log-likelihood. A GLM adds `mse` and `mae`, with `R2` if it is Gaussian, and `auc` and
#'   `misclassification` if it is binomial. A Cox model adds the concordance `Cindex`. Ordered classes add
#'   `auc`, `mse` and `misclassification`, each the mean over the classes of one against the rest.
#' @seealso [cv.bh()]
#' @examples
#' fit <- bglm(mpg ~ ., data = mtcars[1:22, ], prior = De(0, 0.05))
#' measure.bh(fit)
#' measure.bh(fit, mtcars[23:32, ])
#' @export
measure.bh <- function(object, new.x, new.y, new.offset) {
  kind <- model_kind(object)
  if (missing(new.x)) {
    if (!missing(new.y) || !missing(new.offset)) fail("{.arg new.y} and {.arg new.offset} need {.arg new.x}.")
    lp <- c(object[["linear.predictors"]] %||% object$lp)
    y <- own_response(object)
  } else {
    lp <- new_linear_predictor(object, new.x, if (!missing(new.offset)) new.offset)
    y <- if (missing(new.y)) response_for(object, new.x) else new.y
    if (NROW(y) != length(lp)) fail("{.arg new.y} must have a value for each row of {.arg new.x}.")
  }
  if (kind == "cox") return(measure.cox(y, lp))
  if (kind == "ordinal") return(measure.polr(known_classes(y, object), ordinal_probabilities(object, lp)))
  family <- family_of(object)
  if (is.factor(y) || is.character(y)) y <- coded_response(object, as.character(y))
  trials <- if (NCOL(y) == 2) rowSums(y) else rep(1, length(lp))
  y <- as.matrix(y)[, 1] / trials
  if (missing(new.x)) trials <- trial_counts(family, y, object[["prior.weights"]])
  glm_measures(list(family = family, dispersion = dispersion_of(object)), y, family$linkinv(lp), trials)
}

is_lasso <- function(object) inherits(object, c("bmlasso", "glmNet"))

# "glm", "cox" or "ordinal".
model_kind <- function(object) {
  if (!inherits(object, c("glm", "coxph", "polr", "bmlasso", "glmNet"))) {
    fail(
      "{.arg object} must be a fit from `bglm()`, `bcoxph()`, `bpolr()`, `bmlasso()` or `glmNet()`, or from",
      "`glm()`, `coxph()` or `polr()`, not {shown(object)}."
    )
  }
  family <- if (is_lasso(object)) object$family else if (inherits(object, "glm")) object$family$family else ""
  if (inherits(object, "coxph") || family %in% c("cox", "Cox PH")) return("cox")
  if (inherits(object, "polr") || family == "ordinal") "ordinal" else "glm"
}

family_of <- function(object) {
  if (is_lasso(object)) return(lasso_family(object$family))
  family <- object$family
  # mgcv keeps the theta of its negative binomial behind a function.
  if (family_name(family) == "Negative Binomial" && inherits(object, "gam")) {
    NegBin(family$getTheta(TRUE), family$link)
  } else {
    family
  }
}

dispersion_of <- function(object) {
  object[["dispersion"]] %||% object[["sig2"]] %||% if (inherits(object, "glm")) summary(object)$dispersion
}

own_response <- function(object) {
  if (inherits(object, "polr")) return(stats::model.response(stats::model.frame(object)))
  if (!inherits(object, "glm")) return(object[["y"]] %||% stats::model.response(stats::model.frame(object)))
  switch(object$family$family,
    cox = survival_of(object$response), ordinal = factor(object$levels[object$y + 1], object$levels),
    "Cox PH" = survival::Surv(object$y, object$prior.weights), object$y
  )
}

response_for <- function(object, new.x) {
  response <- if (!is_lasso(object)) stats::terms(object)[[2]]
  if (!is.null(response) && all(all.vars(response) %in% colnames(new.x))) {
    return(eval(response, as.data.frame(new.x), environment(stats::terms(object))))
  }
  y <- own_response(object)
  if (NROW(y) != NROW(new.x)) fail("{.arg new.x} lacks the response; give it as {.arg new.y}.")
  y
}

known_classes <- function(y, object) {
  levels <- object[["lev"]] %||% object$levels
  unknown <- setdiff(as.character(y), c(levels, NA))
  if (length(unknown)) {
    fail("The response has the class {.val {unknown}}; those of the fit are {.val {levels}}.")
  }
  factor(y, levels)
}

ordinal_probabilities <- function(object, lp) {
  if (inherits(object, "polr")) return(class_chances(object$method, object$zeta, lp))
  class_chances(object$family$link, object$family$cuts, lp)
}

glm_measures <- function(fit, y, mu, trials) {
  known <- !is.na(y + mu)
  loss <- log_loss(fit, y[known], mu[known], trials[known])
  round(prediction_measures(fit$family, y[known], mu[known], trials[known], loss), 3)
}

check_predictions <- function(y, predictions, arg, columns = 1) {
  if (!is.numeric(predictions) || NROW(predictions) != NROW(y) || NCOL(predictions) != columns) {
    fail("{.arg {arg}} must have {columns} number{?s} for each of the {NROW(y)} values of {.arg y}.")
  }
}

#' @rdname measure.bh
#' @export
measure.glm <- function(y, y.fitted, family, dispersion = 1) {
  check_predictions(y, y.fitted, "y.fitted")
  dispersion <- check_positive(dispersion %||% 1, arg = "dispersion")
  is_negbin <- is.character(family) && isTRUE(grepl("^(NegBin|Negative Binomial|nb$)", family))
  family <- if (is_negbin) NegBin(dispersion) else check_family(family)
  if (is.factor(y) && family_variance(family) == "mu(1-mu)") y <- y != levels(y)[1]
  check_response(stats::na.omit(c(y)), family, "`y`")
  glm_measures(list(family = family, dispersion = dispersion), as.numeric(y), c(y.fitted), rep(1, length(y)))
}

#' @rdname measure.bh
#' @export
measure.cox <- function(y, lp) {
  check_survival(y, "`y`")
  check_predictions(y, lp, "lp")
  known <- !is.na(y) & !is.na(c(lp))
  round(survival_scores(y[known], c(lp)[known]), 3)
}

#' @rdname measure.bh
#' @export
measure.polr <- function(y, y.fitted) {
  if (!is.factor(y)) fail("{.arg y} must be a factor, with a level for each column of {.arg y.fitted}.")
  y.fitted <- rbind(y.fitted)
  check_predictions(y, y.fitted, "y.fitted", nlevels(y))
  known <- !is.na(y) & stats::complete.cases(y.fitted)
  p <- y.fitted[known, , drop = FALSE]
  is_own <- col(p) == as.integer(y[known])
  auc <- vapply(seq_len(ncol(p)), function(k) area_under_curve(is_own[, k] + 0, 1 - is_own[, k], p[, k]), 0)
  # As in BhGLM, a class that was given no chance counts as one in 10,000.
  chances <- replace(p, p == 0, 1e-4)[is_own]
  round(digits = 3, c(
    deviance = -2 * sum(log(chances)), auc = mean(auc, na.rm = TRUE), mse = mean((is_own - p)^2),
    misclassification = mean(abs(is_own - p) > 0.5)
  ))
}

# The number of trials behind each binomial proportion; one for any other observation.
trial_counts <- function(family, y, weights) {
  if (family_variance(family) %in% "mu(1-mu)" && !all(y %in% 0:1)) {
    weights %||% (0 * y + 1)
  } else {
    rep(1, length(y))
  }
}

# Classes as the fit coded them: 0 for the first level of its response, and 1 for the others.
coded_response <- function(object, classes) {
  fitted <- if (is_lasso(object)) object$y else stats::model.response(stats::model.frame(object))
  levels <- if (is.logical(fitted)) c("FALSE", "TRUE") else levels(fitted)
  numbers <- if (is.null(levels)) spelt_numbers(classes)
  if (!is.null(numbers)) return(numbers)
  unknown <- setdiff(classes, c(levels, NA))
  if (length(unknown)) {
    had <- if (is.null(levels)) "was numeric" else paste("had the levels", toString(levels))
    fail(
      "{.arg new.y} has the class {.val {unknown}}, but the fit's response {had}. Code it alike.", had = had
    )
  }
  as.numeric(classes != levels[1])
}

new_linear_predictor <- function(object, new.x, offset) {
  if (is_lasso(object)) return(new_lasso_predictor(object, new.x, offset))
  if (!is.null(offset) && !is_numbers(offset, NROW(new.x))) {
    fail("{.arg new.offset} must have a number for each row.")
  }
  new.x <- as.data.frame(new.x)
  if (inherits(object, "glm") && is.null(offset)) return(c(predict(object, new.x)))
  if (inherits(object, "gam")) fail("Put the offset of a `gam()` in {.arg new.x}, not in {.arg new.offset}.")
  framed <- function(terms) stats::model.frame(terms, new.x, na.action = NULL, xlev = object$xlevels)
  offset <- offset %||% stats::model.offset(framed(stats::delete.response(object$terms))) %||% 0
  terms <- without_offset(object$terms)
  b <- object$coefficients[!is.na(object$coefficients)]
  drop(stats::model.matrix(terms, framed(terms), object$contrasts)[, names(b), drop = FALSE] %*% b) + offset
}

# The terms of the predictors alone. They keep what `poly()` or `scale()` learned from the fit's data.
without_offset <- function(terms) {
  labels <- c("1", attr(terms, "term.labels"))
  bare <- stats::terms(stats::reformulate(labels, NULL, attr(terms, "intercept") == 1, environment(terms)))
  variables <- function(terms) vapply(as.list(attr(terms, "variables")), deparse1, "")
  attr(bare, "predvars") <- attr(terms, "predvars")[match(variables(bare), variables(terms))]
  bare
}

# Minus twice the log-likelihood of each observation, or its deviance where there is no likelihood.
log_loss <- function(fit, y, mu, weights) {
  spread <- fit$dispersion / weights
  loss <- -2 * switch(
    family_name(fit$family),
    gaussian = stats::dnorm(y, mu, sqrt(spread), log = TRUE),
    binomial = , quasibinomial = stats::dbinom(round(y * weights), round(weights), mu, log = TRUE),
    poisson = , quasipoisson = weights * (y * log(mu) - mu - lgamma(y + 1)),
    NegBin = , "Negative Binomial" = weights * stats::dnbinom(y, theta_of(fit$family), mu = mu, log = TRUE),
    Gamma = stats::dgamma(y, 1 / spread, scale = mu * spread, log = TRUE),
    inverse.gaussian = -0.5 * (log(2 * pi * spread * y^3) + (y - mu)^2 / (spread * y * mu^2)),
    -0.5 * fit$family$dev.resids(y, mu, weights)
  )
  replace(loss, weights == 0, 0)
}

prediction_measures <- function(family, y, mu, weights, loss) {
  mse <- stats::weighted.mean((y - mu)^2, weights)
  binomial <- family_variance(family) %in% "mu(1-mu)"
  c(
    deviance = sum(loss), R2 = if (family$family == "gaussian") 1 - mse / stats::var(y),
    auc = if (binomial) area_under_curve(y * weights, (1 - y) * weights, mu), mse = mse,
    mae = stats::weighted.mean(abs(y - mu), weights),
    misclassification = if (binomial) stats::weighted.mean(ifelse(mu > 0.5, 1 - y, y), weights)
  )
}

# The chance that a success has a higher score than a failure, with ties counted as half.
area_under_curve <- function(successes, failures, score) {
  counts <- rowsum(cbind(successes, failures), score)
  sum(counts[, 1] * (cumsum(counts[, 2]) - counts[, 2] / 2)) / prod(colSums(counts))
}
