# Fitting survival times or ordered classes, with the result laid out as that of a GLM.
#
# The first column of the model matrix is the intercept, which these models lack. Its coefficient centres the
# linear predictor of a Cox model, and is minus the first cut point of an ordinal one.

fit_ordered <- function(x, data, family, hierarchy, control, start, run) {
  check_memory(60 * ncol(x)^2, "This model", "Use `bmlasso()` for so many predictors")
  centre <- c(0, colMeans(x)[-1])
  centred <- x - rep(centre, each = nrow(x))
  scale <- prior_scales(hierarchy, x, data$y, family)
  classes <- if (family$family == "ordinal") sort(unique(data$y[data$weights > 0]))
  given <- if (is.null(classes)) {
    list(x = centred, data = check_events(data, "The response"))
  } else {
    class_data(centred, data, classes)
  }
  em <- run_em(given$x, given$data, family, hierarchy, scale, control, start, run, factored = TRUE)
  raw <- em$raw
  used <- !em$aliased
  count <- sum(used)
  cuts <- raw$ordered$cuts
  # The intercept is this combination of the fitted parameters, and the cut points follow the coefficients.
  intercept <- -c(centre[used], seq_along(cuts) == 1)
  coefficients <- c(sum(intercept * c(raw$coefficients, cuts)), raw$coefficients[-1])
  whole <- matrix(raw$ordered$covariance, length(intercept))
  covariance <- whole[seq_len(count), seq_len(count), drop = FALSE]
  covariance[1, ] <- covariance[, 1] <- (intercept %*% whole)[seq_len(count)]
  covariance[1, 1] <- intercept %*% whole %*% intercept
  dimnames(covariance) <- rep(list(colnames(x)[used]), 2)

  each <- function(values) stats::setNames(replace(rep(NA_real_, ncol(x)), used, values), colnames(x))
  own <- function(values) stats::setNames(values[seq_len(nrow(x))], rownames(x))
  edf <- count - 1 - sum(raw$variances * raw$penalty) + length(cuts)
  deviance <- utils::tail(raw$deviances, 1)
  n <- sum(data$weights > 0)
  fit <- list(
    coefficients = each(coefficients), rank = count, intercept = TRUE, dispersion = 1,
    family = with_mean_functions(family, cuts - cuts[1], classes),
    zeta = cuts + sum(centre[used] * raw$coefficients),
    linear.predictors = own(raw$eta - c(cuts, 0)[1]), weights = own(raw$weights), y = own(data$y),
    prior.weights = own(data$weights), deviance = deviance, loglik = -deviance / 2, aic = deviance + 2 * edf,
    null.deviance = ordered_null_deviance(given$data, family), edf = edf, df.residual = n - edf,
    df.null = n - length(cuts), iter = length(raw$deviances), converged = raw$converged, boundary = FALSE,
    penalty = each(raw$penalty), covariance = covariance, unscaled.variance = each(diag(covariance)),
    prior.sd = each(sqrt(raw$prior_variance)), hierarchy = hierarchy, response = data, control = control,
    newton = list(centre = centre[used], factor = raw$factor, shrunk = raw$ordered$shrunk),
    separated = any((raw$penalty == 0 & raw$variances * colMeans(centred[, used, drop = FALSE]^2) > 900)[-1])
  )
  c(with_ordered_residuals(fit, own(raw$ordered$scores)), prior_fields(hierarchy, colnames(x)[used], raw))
}

# The `classes` that occur, numbered from zero. As in BhGLM, `padded` data get a share of one observation in
# each, at the means of the columns.
class_data <- function(x, data, classes) {
  if (length(classes) < 2) fail("The response has only one class, so there is nothing to fit.")
  y <- match(data$y, classes, 1) - 1
  if (!isTRUE(data$padded)) return(list(x = x, data = replace(data, "y", list(y))))
  count <- length(classes)
  list(
    x = rbind(x, cbind(1, matrix(0, count, ncol(x) - 1))),
    data = ordered_response(
      c(y, seq_len(count) - 1), c(data$weights, rep(1 / count, count)), c(data$offset, numeric(count))
    )
  )
}

# The Rust fit of some columns without a prior, after the intercept.
flat_ordered_fit <- function(x, data, family) {
  colnames(x) <- c("(Intercept)", seq_len(ncol(x) - 1))
  hierarchy <- new_hierarchy(Student(), character())
  run_em(x, data, family, hierarchy, rep(Inf, ncol(x)), stats::glm.control(), NULL, new_control(1), FALSE)$raw
}

ordered_null_deviance <- function(data, family) {
  utils::tail(flat_ordered_fit(matrix(1, length(data$y)), data, family)$deviances, 1)
}

# A Cox model's fitted values are the expected numbers of events, so its response residuals are martingale
# residuals (Therneau, Grambsch and Fleming 1990).
with_ordered_residuals <- function(fit, scores) {
  weights <- fit$prior.weights
  eta <- fit$linear.predictors
  if (fit$family$family == "cox") {
    fit$fitted.values <- fit$y - ifelse(weights > 0, scores / weights, 0)
    variance <- fit$fitted.values
  } else {
    fit$fitted.values <- fit$family$linkinv(eta)
    probabilities <- class_chances(fit$family$link, fit$family$cuts, eta)
    variance <- drop(probabilities %*% fit$family$classes^2) - fit$fitted.values^2
  }
  response <- fit$y - fit$fitted.values
  fit$residuals <- scores / fit$weights
  fit$z <- eta - fit$response$offset + fit$residuals
  fit$residual.table <- list(
    deviance = sign(response) * sqrt(pmax(ordered_deviances(fit, eta), 0)), working = fit$residuals,
    pearson = response * sqrt(weights / pmax(variance, 1e-300)), response = response
  )
  fit
}

# Each individual's deviance if its linear predictor were `eta`, with the baseline hazard or the cut points
# of the `fit`.
ordered_deviances <- function(fit, eta) {
  if (fit$family$family == "cox") {
    expected <- fit$fitted.values * exp(eta - fit$linear.predictors)
    return(2 * fit$prior.weights * (expected - fit$y - ifelse(fit$y > 0, log(expected), 0)))
  }
  probabilities <- class_chances(fit$family$link, fit$family$cuts, eta)
  -2 * fit$prior.weights * log(probabilities[cbind(seq_along(eta), match(fit$y, fit$family$classes, 1))])
}

glm_residuals <- function(fit, type = "deviance") {
  if (!is_ordered(fit$family)) return(stats::residuals.glm(fit, type))
  if (type != "partial") return(fit$residual.table[[type]])
  fit$residuals + predict(fit, type = "terms")
}

# The `Surv` object of a Cox model's response.
survival_of <- function(data) {
  if (all(is.finite(data$entry))) {
    survival::Surv(data$entry, data$exit, data$y)
  } else {
    survival::Surv(data$exit, data$y)
  }
}

# Minus twice Breslow's log partial likelihood of the linear predictors `lp`, and Harrell's concordance.
survival_scores <- function(y, lp) {
  data <- survival_response(y, NULL, lp, "The response")
  c(
    deviance = ordered_null_deviance(data, cox_family("breslow")),
    Cindex = unname(survival::concordancefit(y, lp, reverse = TRUE)$concordance)
  )
}
