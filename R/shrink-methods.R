# What the methods shared by all fits need to know of a `qb.shrink` fit.

# Normal intervals, replaced by quantiles in the `rows` whose draws are the `variables` of the fit.
posterior_estimates <- function(mean, sd, level, draws, rows, variables) {
  estimates <- normal_estimates(mean, sd, level)
  if (!is.null(draws) && length(rows)) {
    wanted <- list(variables = variables, probabilities = c(1 - level, 1 + level) / 2)
    limits <- matrix(run_core("draw_quantiles", draws, wanted, new_control(1))$values, 2)
    estimates$conf.low[rows] <- limits[1, ]
    estimates$conf.high[rows] <- limits[2, ]
  }
  estimates
}

# The estimates of the effects that were not held at zero.
fitted_estimates <- function(fit, level = 0.95) {
  variables <- nrow(fit$fixed) + seq_along(fit$stored)
  posterior_estimates(fit$mean, fit$sd, level, fit[["draws"]], fit$stored, variables)
}

#' @export
fixed_estimates.qb.shrink <- function(fit, level = 0.95) {
  rows <- seq_len(nrow(fit$fixed))
  posterior_estimates(fit$fixed$mean, fit$fixed$sd, level, fit[["draws"]], rows, rows)
}

#' @export
all_estimates.qb.shrink <- function(fit, level = 0.95) {
  with_zeros(fit, fit$terms, fitted_estimates(fit, level), level)
}

shrink_link <- function(fit, problem) {
  drop(cbind(1, problem$covariates$x) %*% fit$fixed$mean) + genetic_values(problem, fit$terms, fit$mean)
}

shrink_response <- function(fit, link, problem) {
  if (fit$settings$trait == "normal") return(link)
  expected_class(matrix(link), t(c(0, fit$cuts)), problem[["class_values"]])
}

#' @export
trait_variance.qb.shrink <- function(fit) fit[["trait.variance"]] %||% shrink_variance(fit, fit$problem)

#' @export
predict_problem.qb.shrink <- function(fit, problem, type) {
  link <- shrink_link(fit, problem)
  if (type == "link") link else shrink_response(fit, link, problem)
}

#' @export
fit_title.qb.shrink <- function(fit) {
  settings <- fit$settings
  sprintf(
    "Bayesian shrinkage: %s prior, %s, %s algorithm%s%s", toupper(settings$prior),
    if (settings$method == "vb") "variational Bayes" else chains_label(settings),
    settings$algorithm, if (settings$moving) ", moving loci" else "",
    if (settings$trait != "normal") sprintf(", %s trait", settings$trait) else ""
  )
}

#' @export
fit_measures.qb.shrink <- function(fit) {
  c(list(sigma = fit$sigma), if (fit$settings$method == "vb") {
    list(bound = utils::tail(fit$bound, 1), sweeps = length(fit$bound), converged = fit$converged)
  })
}

#' @export
key_variables.qb.shrink <- function(fit) {
  c(fixed_names(fit$problem), fit$qtl$term, if (fit$settings$trait == "normal") "sigma",
    global_names(fit$terms, fit$settings))
}

#' @export
least_squares_view.qb.shrink <- function(fit) {
  standard <- standard_trait(fit$problem, fit$settings$trait)
  list(response = standard["y"], unit = standard$unit)
}
