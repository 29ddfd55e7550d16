# GLM fits on imputed genotypes; see fit-impute.R.

# The fit of `fit_hierarchical` on expected genotypes `x`, with pooled estimates in place of its own.
impute_glm <- function(problem, terms, fit, x, settings) {
  data <- fit$response
  fixed <- seq_len(ncol(x) - nrow(terms))
  with_columns <- function(columns) {
    x[, -fixed] <- columns
    x
  }
  refit <- function(genotypes, columns) refit_part(fit, with_columns(columns))
  likelihood <- function(fit) {
    b <- fit$coefficients + if (is_ordered(fit$family)) {
      MASS::mvrnorm(1, numeric(ncol(x)), fit$covariance)
    } else {
      sqrt(fit$dispersion) * backsolve(fit$R, stats::rnorm(ncol(x)))
    }
    function(columns) {
      deviance <- suppressWarnings(deviances_at(fit, drop(with_columns(columns) %*% b) + data$offset))
      -replace(deviance, !is.finite(deviance), 1e10) / (2 * fit$dispersion)
    }
  }
  fits <- impute(problem, terms, fit, refit, likelihood, settings)
  within <- mean_over(fits, function(fit) fit$dispersion * unscaled_covariance(fit))
  between <- stats::var(do.call(rbind, lapply(fits, `[[`, "coefficients")))
  for (name in intersect(c("coefficients", "dispersion", "deviance", "aic", "loglik", "theta"), names(fit))) {
    fit[[name]] <- mean_over(fits, function(fit) fit[[name]])
  }
  unscaled <- (within + (1 + 1 / length(fits)) * between) / fit$dispersion
  fit$unscaled.variance <- diag(unscaled)
  fit$imputations <- length(fits)
  eta <- drop(x %*% fit$coefficients) + data$offset
  if (is_ordered(fit$family)) return(with_pooled_order(fit, fits, eta, unscaled))
  fit$linear.predictors[] <- eta
  fit$fitted.values[] <- fit$family$linkinv(fit$linear.predictors)
  fit$residuals[] <- (data$y - fit$fitted.values) / fit$family$mu.eta(fit$linear.predictors)
  information <- chol2inv(chol(unscaled))
  dimnames(information) <- dimnames(unscaled)
  with_factor(fit, chol(information), x)
}

deviances_at <- function(fit, eta) {
  if (is_ordered(fit$family)) return(ordered_deviances(fit, eta))
  fit$family$dev.resids(fit$response$y, fit$family$linkinv(eta), fit$response$weights)
}

# A fit of an ordered response with the pooled linear predictor `eta`, cut points and `covariance`.
with_pooled_order <- function(fit, fits, eta, covariance) {
  at_eta <- flat_ordered_fit(matrix(1, length(eta)), replace(fit$response, "offset", list(eta)), fit$family)
  fit$zeta <- mean_over(fits, function(fit) fit$zeta)
  fit$family <- with_mean_functions(fit$family, fit$zeta - fit$zeta[1], fit$family$classes)
  fit$covariance <- covariance
  fit$linear.predictors[] <- eta
  fit$weights[] <- at_eta$weights
  with_ordered_residuals(fit, at_eta$ordered$scores)
}
