#' Prediction measures and cross-validation of a hierarchical GLM
#'
#' `measure.bh` measures a fit on its own data or on new data. `cv.bh` refits it with each fold
#' left out and measures the predictions for that fold.
#'
#' As in BhGLM, no measure uses the fit's `weights`: each observation counts once. The exception is a
#' binomial response of proportions, whose weights are numbers of trials; there every measure counts trials.
#'
#' @param object A fit from [bglm()].
#' @param new.x A data frame or matrix of new predictors.
#' @param new.y The response for `new.x`: a numeric vector, or anything that the family takes. A factor
#'   or text is coded by the levels that the fit's response had.
#' @param new.offset A numeric vector: the offset for `new.x`, in place of the model's own.
#' @param nfolds An integer: the number of folds.
#' @param foldid An integer vector of each observation's fold, or a matrix with a column for each
#'   repeat. It overrides `nfolds` and `ncv`.
#' @param ncv An integer: how often to repeat the cross-validation with new folds.
#' @param verbose Logical: show progress?
#'
#' @return `measure.bh` returns a named vector, rounded to three decimals: the `deviance` (minus
#'   twice the log-likelihood), `mse` and `mae`; also `R2` for a Gaussian response, and `auc` and
#'   `misclassification` for a binomial one. `cv.bh` returns a list of those `measures` (their mean
#'   and standard deviation if repeated), `y.obs`, the predictions `lp` and `y.fitted`, and `foldid`.
#' @examples
#' fit <- bglm(mpg ~ ., data = mtcars, prior = De(0, 0.05))
#' measure.bh(fit)
#' set.seed(1)
#' cv.bh(fit, nfolds = 5)$measures
#' @export
cv.bh <- function(object, nfolds = 10, foldid = NULL, ncv = 1, verbose = TRUE) {
  if (!inherits(object, "bglm")) fail("{.arg object} must be a fit from `bglm()`, not {shown(object)}.")
  if (inherits(object, "qb.glm")) {
    fail(
      "`cv.bh()` would keep the QTL that were chosen on all the data. Use `qb.cv()`, which searches again."
    )
  }
  x <- stats::model.matrix(object)
  data <- object$response
  trials <- trial_counts(object$family, data$y, data$weights)
  foldid <- make_folds(nrow(x), nfolds, foldid, ncv)
  if (check_flag(verbose)) cli::cli_progress_bar("Folds", total = sum(apply(foldid, 2, max)))
  lp <- deviance <- matrix(NA_real_, nrow(x), ncol(foldid))
  for (k in seq_len(ncol(foldid))) {
    for (out in split(seq_len(nrow(x)), foldid[, k])) {
      fit <- refit_part(object, x, rows = -out)
      lp[out, k] <- predict_rows(fit, x[out, , drop = FALSE], data$offset[out], "link", FALSE)
      deviance[out, k] <- log_loss(fit, data$y[out], fit$family$linkinv(lp[out, k]), trials[out])
      if (verbose) cli::cli_progress_update()
    }
  }
  fitted <- matrix(object$family$linkinv(lp), nrow(x))
  measures <- t(sapply(seq_len(ncol(lp)), function(k) {
    prediction_measures(object$family, data$y, fitted[, k], trials, deviance[, k])
  }))
  if (nrow(measures) > 1) measures <- rbind(mean = colMeans(measures), sd = apply(measures, 2, stats::sd))
  list(measures = round(drop(measures), 3), y.obs = object$y, lp = lp, y.fitted = fitted, foldid = foldid)
}

#' @rdname cv.bh
#' @export
measure.bh <- function(object, new.x, new.y, new.offset) {
  check_glm(object)
  object$dispersion <- object$dispersion %||% summary(object)$dispersion
  family <- object$family
  if (missing(new.x) != missing(new.y)) fail("Give both {.arg new.x} and {.arg new.y}, or neither.")
  if (missing(new.x)) {
    if (!missing(new.offset)) fail("{.arg new.offset} needs {.arg new.x} and {.arg new.y}.")
    data <- list(y = object$y, weights = trial_counts(family, object$y, object$prior.weights))
    mu <- object$fitted.values
  } else {
    mu <- family$linkinv(new_linear_predictor(object, new.x, if (!missing(new.offset)) new.offset))
    if (NROW(new.y) != length(mu)) fail("{.arg new.y} must have a value for each row of {.arg new.x}.")
    if (is.factor(new.y) || is.character(new.y)) new.y <- coded_response(object, as.character(new.y))
    total <- if (NCOL(new.y) == 2) rowSums(new.y) else rep(1, length(mu))
    data <- list(y = as.matrix(new.y)[, 1] / total, weights = total)
  }
  known <- !is.na(data$y + mu)
  data <- lapply(c(data, list(mu = mu)), `[`, known)
  loss <- log_loss(object, data$y, data$mu, data$weights)
  round(prediction_measures(family, data$y, data$mu, data$weights, loss), 3)
}

# The number of trials behind each binomial proportion; one for any other observation.
trial_counts <- function(family, y, weights) {
  if (family_variance(family) %in% "mu(1-mu)" && !all(y %in% 0:1)) weights else rep(1, length(y))
}

# Classes as the fit coded them: 0 for the first level of its response, and 1 for the others.
coded_response <- function(object, classes) {
  fitted <- stats::model.response(stats::model.frame(object))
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
  if (is.null(offset)) return(predict(object, as.data.frame(new.x)))
  if (!is_numbers(offset, NROW(new.x))) fail("{.arg new.offset} must have a number for each row.")
  terms <- without_offset(object$terms)
  frame <- stats::model.frame(terms, as.data.frame(new.x), na.action = NULL, xlev = object$xlevels)
  predict_rows(object, stats::model.matrix(terms, frame, object$contrasts), offset, "link", FALSE)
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
    NegBin = weights * stats::dnbinom(y, fit$family$theta, mu = mu, log = TRUE),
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
