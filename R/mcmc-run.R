# Running the chains of `qb.mcmc`.

random_levels <- function(problem, data) {
  lapply(
    problem$data$pheno[as.character(colnames(data$rancoef))], function(value) factor(value[problem$rows])
  )
}

# Runs the chains that `settings` describe and adds their draws to the fit.
with_chains <- function(fit, problem, settings, control) {
  standard <- standard_trait(problem, settings$data$trait, settings$data$censor)
  random <- random_levels(problem, settings$data)
  check_memory(
    150 * (2 + settings$model$mean.nqtl) * fit$settings$n.iter * settings$n.chains, "The draws",
    "Lower `n.iter` and raise `n.thin`"
  )
  core <- composite_settings(problem, standard, core_model(problem, settings), random, fit[["states"]])
  chains <- run_composite(problem, core, settings, control)

  samples <- chain_samples(chains, problem, standard, length(random))
  fit$samples <- if (is.null(fit[["samples"]])) samples else continued_samples(fit$samples, samples)
  fit$states <- lapply(chains, `[[`, "state")
  share <- settings$n.iter / fit$settings$n.iter
  mean_of <- function(name) {
    share * mean_over(chains, function(chain) chain[[name]]) + (1 - share) * (fit$means[[name]] %||% 0)
  }
  fit$means <- list(fitted = mean_of("fitted"), random = mean_of("random"))
  levels <- lapply(random, levels)
  fit$random <- split(
    stats::setNames(standard$unit * fit$means$random, unlist(levels)),
    factor(rep(names(levels), lengths(levels)))
  )
  fit[c("pD", "DIC")] <- information_criterion(fit, standard)
  fit <- with_summaries(fit, problem)
  fit$notes <- sampler_residual_note(fit, sampled = TRUE)
  for (note in fit[["notes"]]) caution("{note}")
  fit
}
