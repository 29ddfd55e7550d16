# Running the sampler of `qtlbayes()`, and making a fit of its draws.

# The number of chains that Rust runs.
posterior_chains <- 4

# The draws of each individual's genotypes that a selectively genotyped cross picks among, as Rust expects.
genotype_pool_size <- 64

with_posterior <- function(fit, problem, control) {
  settings <- fit$settings
  standard <- standard_trait(problem, settings$data$trait, settings$data$censor)
  weights <- problem[["weights"]] %||% rep(1, length(problem$rows))
  raw <- run_posterior(problem, standard, weights, settings, control)
  part <- function(chain, number) {
    samples <- chain_samples(chain, number, problem, standard, 0)
    samples$draws[c("genetic", "scale")] <- list(standard$unit^2 * chain$genetic, chain$scale)
    samples
  }
  fit$samples <- bind_samples(Map(part, raw$chains, seq_along(raw$chains)))
  fit$settings[c("n.chains", "n.iter", "n.thin", "n.burnin")] <-
    list(length(raw$chains), length(raw$chains[[1]]$genetic), raw$thin, raw$burn_in)
  fit$std.error <- raw$standard_error
  fit$means <- list(fitted = mean_over(raw$chains, function(chain) chain$fitted))
  fit[c("pD", "DIC")] <- information_criterion(fit, standard, function(x) x * sqrt(weights))
  with_posterior_notes(with_summaries(fit, problem), control$verbose)
}

run_posterior <- function(problem, standard, weights, settings, control) {
  # Independent draws would give a probability of one half the standard error 1 / (2 sqrt(draws)).
  tolerance <- settings$accuracy
  draws <- max(100, 10 * ceiling(0.04 / tolerance^2 / posterior_chains))
  columns <- nrow(problem$layout$columns)
  check_memory(
    4 * columns * (columns + 4 * length(problem$rows)) +
      8 * posterior_chains * draws * (length(problem$rows) + 500),
    "The sampler", "Use a larger `step`, fewer chromosomes (`chr`) or a coarser `accuracy`"
  )
  genotypes <- if (!is.null(problem$strata)) {
    pool <- with_seed(settings$seed %% .Machine$integer.max + 1, genotype_draws(problem, genotype_pool_size))
    lapply(pool, as.integer)
  }
  core <- list(
    prior = core_posterior_prior(problem, settings), response = core_trait(standard), weights = weights,
    whitening = NULL, genotypes = genotypes, draws = draws, tolerance = tolerance, seed = settings$seed
  )
  run_core("posterior_mcmc", core_problem(problem), core, control, "Sweeps")
}

with_posterior_notes <- function(fit, verbose) {
  sampled <- !is.null(fit$problem$strata)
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
  effects <- fit$samples$effects
  mains <- sampled_qtl(fit$problem, rows_of(effects, term_type(effects) == "main"))
  if (any(tabulate(mains$draw) >= slots)) {
    sprintf("Some draws reached the limit of %d QTL. Raise it with `mean.nqtl = %d`.", slots, slots %/% 2)
  }
}
