# Running the chains of `qb.mcmc`, and bringing their draws back to the trait's units.
#
# A fit's `samples` are three tables, from which every summary is made:
#   draws    a row for each draw: `chain`, `deviance`, `envvar`, and matrices `fixed`, `random`, `cuts`
#   qtl      a row for each QTL of each draw: `draw`, `locus`
#   effects  a row for each effect of each draw: `draw`, a term (terms.R), `value`, `variance`

# A liability has no variance of its own to set the priors by. This one gives it a heritability of a half.
liability_variance <- 2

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
  given <- c(standard, list(random = lapply(random, as.integer), states = fit[["states"]]))
  chains <- run_composite(problem, given, core_model(problem, settings), settings, control)

  parts <- Map(chain_samples, chains, seq_along(chains), list(problem), list(standard), length(random))
  fit$samples <- bind_samples(c(if (!is.null(fit[["samples"]])) list(fit$samples), parts))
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
  fit$notes <- if (settings$data$trait == "normal") sampled_residual_note(fit)
  for (note in fit[["notes"]]) caution("{note}")
  fit
}

sampled_residual_note <- function(fit) {
  problem <- fit$problem
  bounds <- fit$settings$data$censor[problem$rows, , drop = FALSE]
  sd <- sqrt(mean(fit$samples$draws$envvar))
  residual_note(problem, censored_residuals(fit$fitted.values, problem$y, bounds, sd), sampled = TRUE)
}

# The chains of a `model` as Rust reads it, for a `standard_trait`.
run_composite <- function(problem, standard, model, settings, control) {
  core <- c(standard, settings[c("n.iter", "n.thin", "n.burnin", "n.chains", "seed")], list(
    model = model, positions = problem$layout$loci$pos,
    variance = if (is.null(standard$class)) 1 else liability_variance
  ))
  steps <- ceiling(chain_length(settings) / settings$n.thin)
  run_chains("composite_mcmc", core_problem(problem), core, control, "Draws", steps)$chains
}

# What the deviance gains when a standardised trait goes back to its units.
deviance_shift <- function(standard) {
  hidden <- if (is.null(standard$censor)) 0 else sum(standard$censor$low < standard$censor$high)
  2 * (length(standard$y) - hidden) * log(standard$unit)
}

chain_samples <- function(chain, number, problem, standard, randoms) {
  covariates <- problem$covariates
  widths <- c(deviance = 1, envvar = 1, fixed = 1 + ncol(covariates$x), random = randoms,
              cuts = max(0, length(unique(standard$class)) - 2))
  scalars <- matrix(chain$scalars, ncol = sum(widths), byrow = TRUE)
  part <- function(name) scalars[, rep(names(widths), widths) == name, drop = FALSE]
  unit <- standard$unit
  fixed <- unit * t(t(part("fixed")) / c(1, covariates$scale))
  fixed[, 1] <- standard$centre + fixed %*% c(1, -covariates$centre)
  list(
    draws = list(
      chain = rep(number, nrow(fixed)), deviance = drop(part("deviance")) + deviance_shift(standard),
      envvar = unit^2 * drop(part("envvar")), fixed = fixed, random = unit^2 * part("random"),
      cuts = part("cuts")
    ),
    effects = sampled_effects(chain$effects, problem, unit)
  )
}

sampled_effects <- function(raw, problem, unit) {
  value <- unit * raw$value * term_scale(problem, raw$terms)
  list2DF(c(raw["draw"], raw$terms, list(value = value, variance = unit^2 * raw$variance)))
}

take_rows <- function(column, rows) if (is.matrix(column)) column[rows, , drop = FALSE] else column[rows]

# Joins sets of samples, with each chain's draws together and in order.
bind_samples <- function(parts) {
  join <- function(...) if (is.matrix(..1)) rbind(...) else c(...)
  stack <- function(name) do.call(Map, c(join, lapply(parts, `[[`, name)))
  counts <- vapply(parts, function(part) length(part$draws$chain), 0L)
  draws <- stack("draws")
  effects <- stack("effects")
  order <- order(draws$chain)
  offset <- rep(cumsum(counts) - counts, vapply(parts, function(part) nrow(part$effects), 0L))
  effects$draw <- order(order)[effects$draw + offset]
  list(draws = lapply(draws, take_rows, order), effects = rows_of(effects, order(effects$draw)))
}

# Adds what follows from the samples: their QTL, the table of effects, and the fitted values.
with_summaries <- function(fit, problem, qtl = sampled_qtl(problem, fit$samples$effects)) {
  fit$samples$qtl <- qtl
  fit[c("selected", "qtl")] <- group_samples(problem, fit$samples, trait_variance(fit))
  fit$var.explained <- joint_share(problem, fit$selected, fit$qtl$estimate, trait_variance(fit))
  fit$fitted.values <- by_individual(predict_problem(fit, problem, "response"), problem)
  fit$residuals <- problem$y - fit$fitted.values
  fit
}

sampled_qtl <- function(problem, effects) {
  loci <- nrow(problem$layout$loci)
  key <- sort(unique((effects$draw - 1) * loci + locus_of(problem, c(effects$column, effects$column2)) - 1))
  table_of(draw = as.integer(key %/% loci + 1), locus = as.integer(key %% loci + 1))
}

# The effective number of parameters and the DIC (Spiegelhalter et al. 2002), given the genotypes.
information_criterion <- function(fit, standard) {
  draws <- fit$samples$draws
  sd <- sqrt(mean(draws$envvar)) / standard$unit
  at_mean <- standard_deviance(
    standard, fit$means$fitted, sd, colMeans(draws$cuts)
  ) + deviance_shift(standard)
  list(mean(draws$deviance) - at_mean, 2 * mean(draws$deviance) - at_mean)
}
