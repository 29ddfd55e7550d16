# Running the sampler of `qtlbayes()`, and making a fit of its draws.

# The number of chains that Rust runs.
posterior_chains <- 4

# The draws of each individual's genotypes that a selectively genotyped cross picks among, as Rust expects.
genotype_pool_size <- 64

samples_genotypes <- function(problem) !is.null(problem$strata) && can_sample_genotypes(problem)

can_sample_genotypes <- function(study) is.null(study[["kinship"]]) && !is_population(study$data)

# Rust's result for each of some `starts` from `unsampled_posterior()`, which have one genome.
sample_posteriors <- function(starts, control) {
  first <- starts[[1]]$problem
  if (!is.null(first[["kinship"]])) {
    return(lapply(starts, function(start) {
      run_among_relatives(start$problem, start$standard, first$kinship, start$fit$settings, control)
    }))
  }
  recent <- new.env()
  jobs <- lapply(starts, function(start) {
    posterior_job(start$problem, start$standard, start$fit$settings, recent = recent)
  })
  run_posterior_jobs(first, jobs, control)
}

# A `brief` fit serves only for `fit_summary()`.
with_posterior <- function(start, raw, verbose, brief = FALSE) {
  raw <- check_result(raw)
  fit <- start$fit
  problem <- start$problem
  standard <- start$standard
  # While it is summarised, the fit has its probabilities and what was remembered of its kinship.
  kept <- fit$problem
  fit$problem <- problem
  fit <- with_draws(fit, raw, standard)
  # The chains' own mean is the prediction to seven digits, which is enough to judge the residuals by.
  is_predicted <- !brief || is.null(fit[["means"]]) || samples_genotypes(problem)
  fit <- if (is_predicted) {
    with_predictions(fit, problem)
  } else {
    replace(fit, "fitted.values", list(standard$centre + standard$unit * fit$means$fitted))
  }
  fit <- with_posterior_notes(fit, verbose)
  if (!brief && !is.null(fit[["means"]])) {
    whiten <- whitener(list(weights = problem[["weights"]]))
    fit[c("pD", "DIC")] <- information_criterion(fit, standard, whiten)
  }
  fit <- zoomed_fit(with_architecture(fit, problem), problem$shown)
  if (brief) return(fit)
  layout <- whole_genome(kept)$layout
  kept$data <- if (is_population(kept$data)) {
    on_layout(kept$data, layout)
  } else {
    without_calculations(kept$data, layout$grid)
  }
  kept$cofactors <- fit$problem[["cofactors"]]
  fit$problem <- on_chromosomes(kept, kept$shown)
  fit
}

# The fit with what Rust gave for its problem.
with_draws <- function(fit, raw, standard) {
  problem <- fit$problem
  fit$samples <- posterior_samples(raw$chains, problem, standard)
  if (has_many_founders(problem$data)) fit$samples$effects <- about_founder_mean(fit$samples$effects, problem)
  fit$samples$qtl <- sampled_qtl(problem, fit$samples$effects)
  fit$settings[c("n.chains", "n.iter", "n.thin", "n.burnin")] <-
    list(length(raw$chains), length(raw$chains[[1]]$genetic), raw$thin, raw$burn_in)
  fit$std.error <- raw$standard_error
  fit$background <- raw[["background"]]
  fit$runs <- raw[["runs"]] %||% list(list(chr = problem$layout$chr, epistasis = problem$epistasis))
  fit[c("pD", "DIC")] <- NA_real_
  if (is.null(raw[["background"]])) {
    fit$means <- list(fitted = mean_over(raw$chains, function(chain) chain$fitted))
  }
  fit
}

# The result of `chain_samples`, whose draws also have their `scale` and their variances.
posterior_samples <- function(chains, problem, standard) {
  samples <- chain_samples(chains, problem, standard, 0)
  if (is.unsorted(samples$effects$draw)) {
    samples$effects <- rows_of(samples$effects, order(samples$effects$draw))
  }
  joined <- function(name) unlist(lapply(chains, `[[`, name))
  for (name in intersect(c("genetic", "background"), names(chains[[1]]))) {
    samples$draws[[name]] <- standard$unit^2 * joined(name)
  }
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

# The sampling of the QTL of the chromosomes `chr`, as Rust reads it: the `target` and its `job`. A
# `whitening` matrix stands in for the weights. For `recent`, see `as_recently`.
posterior_job <- function(problem, standard, settings, chr = problem$layout$chr, whitening = NULL,
                          recent = NULL) {
  # Independent draws would give a probability of one half the standard error 1 / (2 sqrt(draws)).
  tolerance <- settings$accuracy
  draws <- max(100, 10 * ceiling(0.04 / tolerance^2 / posterior_chains))
  n <- length(problem$rows)
  columns <- if (missing(chr)) nrow(problem$layout$columns) else length(columns_on(problem, chr))
  check_memory(
    4 * columns * (columns + 4 * n) + 8 * posterior_chains * draws * (n + 500),
    "The sampler", "Use a larger `step` or a coarser `accuracy`, or `subset()` to fewer chromosomes"
  )
  genotypes <- if (samples_genotypes(problem)) {
    as_recently(recent, "genotypes", list(settings$seed, problem$rows), lapply(
      with_seed(seed_for_r(settings$seed), genotype_draws(problem, genotype_pool_size)), as.integer
    ))
  }
  prior <- as_recently(
    recent, "prior", list(problem[c("rows", "long_tail")], problem$covariates$interacting),
    core_posterior_prior(problem, settings, chr)
  )
  list(
    target = list(
      individuals = core_individuals(problem), weights = problem[["weights"]] %||% rep(1, n),
      whitening = whitening,
      genotypes = genotypes
    ),
    job = list(
      prior = prior, response = core_trait(standard), draws = draws, tolerance = tolerance,
      limit = posterior_rule$least, seed = settings$seed
    )
  )
}

# The result, or the `error`, of each of some `jobs` on the chromosomes `chr` of a problem.
run_posterior_jobs <- function(problem, jobs, control, chr = problem$layout$chr) {
  problem$prob <- problem$prob[chr]
  data <- core_problem(replace(problem, "layout", list(list(contrasts = problem$layout$contrasts[chr]))))
  run <- function(targets) run_core("posterior_mcmc", data, targets, control, "Sweeps")$runs
  runs <- run_grouped(lapply(jobs, `[[`, "target"), lapply(jobs, `[[`, "job"), "jobs", run)
  if (identical(chr, problem$layout$chr)) return(runs)
  columns <- columns_on(problem, chr)
  lapply(runs, function(run) {
    run$chains <- lapply(run$chains, renumbered_columns, columns)
    run
  })
}

# Rust numbers only the `columns` that it saw.
renumbered_columns <- function(chain, columns) {
  numbers <- chain$effects$terms[c("column", "column2")]
  chain$effects$terms[names(numbers)] <- lapply(numbers, or_none, values = columns, none = 0L)
  chain
}

with_posterior_notes <- function(fit, verbose) {
  sampled <- samples_genotypes(fit$problem)
  shape <- sampler_residual_note(fit, sampled || fit$problem$epistasis)
  warnings <- c(accuracy_note(fit), cap_note(fit), if (sampled) shape)
  for (text in warnings) caution("{text}")
  if (!sampled) tell(shape, verbose)
  fit$notes <- union(warnings, shape)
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
