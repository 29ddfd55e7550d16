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
    b <- fit$coefficients + sqrt(fit$dispersion) * backsolve(fit$R, stats::rnorm(ncol(x)))
    function(columns) {
      mu <- fit$family$linkinv(drop(with_columns(columns) %*% b) + data$offset)
      deviance <- suppressWarnings(fit$family$dev.resids(data$y, mu, data$weights))
      -replace(deviance, is.na(deviance), 1e10) / (2 * fit$dispersion)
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
  fit$linear.predictors[] <- drop(x %*% fit$coefficients) + data$offset
  fit$fitted.values[] <- fit$family$linkinv(fit$linear.predictors)
  fit$residuals[] <- (data$y - fit$fitted.values) / fit$family$mu.eta(fit$linear.predictors)
  fit$imputations <- length(fits)
  information <- chol2inv(chol(unscaled))
  dimnames(information) <- dimnames(unscaled)
  with_factor(fit, chol(information), x)
}
