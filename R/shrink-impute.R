# Shrinkage fits on imputed genotypes; see fit-impute.R.

# The pooled result of `run_variational`, from that on expected genotypes.
impute_shrinkage <- function(problem, standard, raw, settings, control) {
  all <- list2DF(raw$terms)
  terms <- rows_of(all, raw$chosen)
  covariates <- cbind(1, t(t(problem$covariates$x) / problem$covariates$scale))
  scale <- term_scale(problem, terms)
  refit <- function(genotypes, columns) {
    completed <- completed_problem(problem, genotypes)
    run_one_variational(completed, standard, settings, control, given = raw[c("terms", "start")])
  }
  likelihood <- function(fit) {
    posterior <- fit$posterior
    effects <- scale * stats::rnorm(nrow(terms), posterior$mean[raw$chosen], posterior$sd[raw$chosen])
    rest <- drop(standard$y - covariates %*% posterior$fixed_mean)
    function(columns) -drop(rest - columns %*% effects)^2 / (2 * posterior$residual_variance)
  }
  fits <- impute(problem, terms, raw, refit, likelihood, settings)
  m <- length(fits)
  posterior <- pool_posteriors(lapply(fits, `[[`, "posterior"), (m + 1) / (m - 1))
  # Fitted values are for expected genotypes, as predictions are.
  genetic <- genetic_values(problem, all, posterior$mean * term_scale(problem, all))
  posterior$residual <- drop(standard$y - covariates %*% posterior$fixed_mean) - genetic
  converged <- all(vapply(fits, `[[`, NA, "converged"))
  c(raw[c("terms", "bound", "global")], list(posterior = posterior, converged = raw$converged && converged))
}
