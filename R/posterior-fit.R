# From Rust's result for a description to a fit of `qtlbayes()`.

# The fit of the whole genome, whose problem still has its probabilities and its background.
sampled_fit <- function(description, raw) {
  raw <- check_result(raw)
  problem <- description$problem
  problem$relatives <- raw$relatives
  standard <- description$standard
  settings <- description$settings
  settings[c("n.chains", "n.iter", "n.thin", "n.burnin")] <-
    list(length(raw$chains), length(raw$chains[[1]]$genetic), raw$thin, raw$burn_in)
  fitted <- mean_over(raw$chains, function(chain) chain$fitted)
  fields <- list(
    settings = settings, samples = posterior_samples(raw, problem, standard, settings$data$trait),
    std.error = raw$standard_error,
    runs = lapply(raw$runs, function(run) replace(run, "chr", list(problem$layout$chr[run$chr]))),
    pD = NA_real_, DIC = NA_real_, fitted.values = standard$centre + standard$unit * fitted
  )
  fit <- new_fit(c("qtlbayes", "qb", "qb.fit"), NULL, description$arguments, problem, fields)
  fit$problem <- problem
  if (problem$robust) {
    fit$outliers <- by_individual(beside_crossovers(fit, raw$outliers), problem)
    fit$shifted <- raw$outliers > 0.5
  }
  if (!is.null(raw$blup)) {
    fit <- with_blup(fit, raw$blup, standard$unit)
  } else if (is.null(problem[["working"]])) {
    fit$means <- list(fitted = fitted + if (problem$robust) raw$shifts else 0)
    fit[c("pD", "DIC")] <- information_criterion(fit, standard, sqrt(problem[["weights"]] %||% 1))
  }
  with_architecture(if (settings$data$trait == "count") with_mean_count(fit) else fit, problem)
}

# That fit with its notes, on the chromosomes that are shown.
finished_fit <- function(fit, verbose) {
  problem <- fit$problem
  # Residuals are judged on expected genotypes, since sampled ones would hide their shape.
  if (samples_genotypes(problem)) fit <- with_predictions(fit, problem)
  zoomed_fit(with_posterior_notes(fit, verbose), problem$shown)
}

# The fit as a user gets it: with its `call` and its predictions, and without what can be calculated again.
kept_fit <- function(fit, call) {
  fit <- with_predictions(replace(fit, "call", list(call)), fit$problem)
  layout <- whole_genome(fit$problem)$layout
  data <- structure(fit$problem$data, prepared = NULL)
  fit$problem$data <- if (is_population(data)) on_layout(data, layout) else without_calculations(
    data, layout$grid
  )
  fit$problem[c("prob", "relatives")] <- NULL
  fit
}

# The result of `chain_samples`, whose draws also have their `scale` and their variances.
posterior_samples <- function(raw, problem, standard, kind) {
  chains <- raw$chains
  samples <- chain_samples(chains, problem, standard, 0)
  if (is_exchangeable(problem)) samples$effects <- about_founder_mean(samples$effects, problem)
  samples$qtl <- sampled_qtl(problem, samples$effects)
  joined <- function(name) unlist(lapply(chains, `[[`, name))
  samples$draws$genetic <- if (has_families(problem$data)) {
    variances_within_families(problem, samples$effects, length(samples$draws$chain))
  } else {
    standard$unit^2 * joined("genetic")
  }
  if (has_background(problem)) {
    variances <- standard$unit^2 * joined("background")
    samples$draws <- with_background_draws(samples$draws, variances, problem, raw$blup)
  }
  if (!is.null(problem[["working"]])) samples$draws <- with_trait_draws(samples$draws, problem$working, kind)
  samples$draws$scale <- joined("scale")
  samples
}

# The data say nothing of the mean of the founders' effects at a locus, so it is taken from each.
about_founder_mean <- function(effects, problem) {
  centred <- function(value, column, others) {
    place <- vctrs::vec_group_id(as_table(c(list(locus = locus_of(problem, column)), others)))
    value - (sum_by(value, place, attr(place, "n")) / tabulate(place, attr(place, "n")))[place]
  }
  value <- centred(effects$value, effects$column, effects[c("draw", "column2", "covariate")])
  paired <- effects$column2 > 0
  value[paired] <- centred(value, effects$column2, effects[c("draw", "column")])[paired]
  effects$variance <- effects$variance * (value / effects$value)^2
  effects$value <- value
  effects
}

with_posterior_notes <- function(fit, verbose) {
  sampled <- samples_genotypes(fit$problem)
  shape <- sampler_residual_note(fit, sampled || fit$problem$epistasis, fit[["shifted"]] %||% FALSE)
  fit$shifted <- NULL
  warnings <- c(accuracy_note(fit), cap_note(fit), if (sampled) shape)
  for (text in warnings) caution("{text}")
  told <- c(outlier_note(fit), unparted_variances_note(fit$problem), if (!sampled) shape)
  tell(told, verbose)
  fit$notes <- c(warnings, told)
  fit
}

accuracy_note <- function(fit) {
  if (fit$std.error > 1.5 * fit$settings$accuracy) {
    sprintf(
      paste(
        "The chains did not agree well enough: some probabilities have a standard error of %.2f, above the",
        "`accuracy` of %g. Compare fits with other seeds before you trust a doubtful QTL."
      ),
      fit$std.error, fit$settings$accuracy
    )
  }
}

# The end of a prior that the user wrote is no cap, and nor is a grid that is full.
cap_note <- function(fit) {
  slots <- length(fit$settings$counts) - 1
  if (!is.null(fit$settings$nqtl.prior) || slots == nrow(fit$problem$layout$loci)) return(NULL)
  if (all(tabulate(fit$samples$qtl$draw) < slots)) return(NULL)
  effects <- fit$samples$effects
  mains <- sampled_qtl(fit$problem, rows_of(effects, term_type(effects) == "main"))
  if (any(tabulate(mains$draw) >= slots)) {
    sprintf("Some draws reached the limit of %d QTL. Raise it with `mean.nqtl = %d`.", slots, slots %/% 2)
  }
}
