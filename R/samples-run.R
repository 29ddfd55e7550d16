# Running the model-space chain, and bringing its draws back to the trait's units.
#
# A fit's `samples` are three tables, from which every summary is made:
#   draws    a row for each draw: `chain`, `deviance`, `envvar`, and matrices `fixed`, `random`, `cuts`
#   qtl      a row for each QTL of each draw: `draw`, `locus`
#   effects  a row for each effect of each draw: `draw`, a term (problem-terms.R), `value`, `variance`

# A liability has no variance of its own to set the priors by. This one gives it a heritability of a half.
liability_variance <- 2

# The settings of the chain as Rust reads them, for a `standard_trait`. `random` has each individual's
# level of each random covariate, and `states` where the chains of an earlier run stopped.
composite_settings <- function(problem, standard, model, random = list(), states = NULL) {
  list(
    model = model, response = core_trait(standard), positions = problem$layout$loci$pos,
    variance = if (is.null(standard[["class"]])) 1 else liability_variance,
    random = lapply(random, as.integer), states = as.list(states)
  )
}

run_composite <- function(problem, core, settings, control) {
  steps <- ceiling(chain_length(settings) / settings$n.thin)
  run_chains("composite_mcmc", core_problem(problem), core, settings, control, "Draws", steps)$chains
}

# What the deviance gains when a standardised trait goes back to its units.
deviance_shift <- function(standard) {
  hidden <- if (is.null(standard$censor)) 0 else sum(standard$censor$low < standard$censor$high)
  2 * (length(standard$y) - hidden) * log(standard$unit)
}

# The samples of some `chains` of one length, one chain after another.
chain_samples <- function(chains, problem, standard, randoms) {
  covariates <- problem$covariates
  widths <- c(deviance = 1, envvar = 1, fixed = 1 + ncol(covariates$x), random = randoms,
              cuts = max(0, length(unique(standard$class)) - 2))
  scalars <- matrix(unlist(lapply(chains, `[[`, "scalars")), ncol = sum(widths), byrow = TRUE)
  count <- nrow(scalars) %/% length(chains)
  part <- function(name) scalars[, rep(names(widths), widths) == name, drop = FALSE]
  unit <- standard$unit
  fixed <- unit * on_covariate_units(part("fixed"), covariates)
  fixed[, 1] <- standard$centre + fixed[, 1]
  list(
    draws = list(
      chain = rep(seq_along(chains), each = count),
      deviance = drop(part("deviance")) + deviance_shift(standard),
      envvar = unit^2 * drop(part("envvar")), fixed = fixed, random = unit^2 * part("random"),
      cuts = part("cuts")
    ),
    effects = sampled_effects(effects_in_turn(chains, count), problem, unit)
  )
}

# Rows of coefficients of the intercept and the standardised `covariates`, for the covariates as they are.
on_covariate_units <- function(coefficients, covariates) {
  coefficients <- unname(t(t(coefficients) / c(1, covariates$scale)))
  coefficients[, 1] <- coefficients %*% c(1, -covariates$centre)
  coefficients
}

# Each chain numbered its `count` draws from one.
effects_in_turn <- function(chains, count) {
  effects <- lapply(chains, `[[`, "effects")
  joined <- joined_columns(lapply(effects, `[`, c("draw", "value", "variance")))
  sizes <- vapply(effects, function(own) length(own$draw), 0L)
  joined$draw <- joined$draw + count * rep(seq_along(chains) - 1L, sizes)
  c(joined, list(terms = joined_columns(lapply(effects, `[[`, "terms"))))
}

sampled_effects <- function(raw, problem, unit) {
  value <- unit * raw$value * term_scale(problem, raw$terms)
  as_table(c(raw["draw"], raw$terms, list(value = value, variance = unit^2 * raw$variance)))
}

# The `earlier` samples of some chains with their `later` ones, each chain's draws together and in order.
continued_samples <- function(earlier, later) {
  draws <- Map(function(a, b) if (is.matrix(a)) rbind(a, b) else c(a, b), earlier$draws, later$draws)
  later$effects$draw <- later$effects$draw + length(earlier$draws$chain)
  effects <- joined_columns(list(earlier$effects, later$effects))
  by_chain <- order(draws$chain)
  effects$draw <- match(effects$draw, by_chain)
  list(draws = lapply(draws, take_rows, by_chain), effects = rows_of(effects, order(effects$draw)))
}

# Adds what follows from the samples: their QTL, the table of effects, and the fitted values.
with_summaries <- function(fit, problem, qtl = sampled_qtl(problem, fit$samples$effects)) {
  fit$samples$qtl <- qtl
  with_predictions(with_architecture(fit, problem), problem)
}

with_architecture <- function(fit, problem) {
  response <- least_squares_view(fit)$response
  with_candidates(fit, problem, new_candidates(problem, fit$samples, reporting_rule(fit), response))
}

with_candidates <- function(fit, problem, candidates) {
  fit$candidates <- candidates
  reported <- reported_candidates(problem, candidates, trait_variance(fit), reporting_rule(fit))
  fit[c("selected", "qtl")] <- reported[c("selected", "table")]
  fit$architecture <- new_architecture(fit, problem, reported$parts)
  fit
}

#' @export
with_new_tables.qb <- function(fit, problem) with_architecture(fit, problem)

with_predictions <- function(fit, problem) {
  fit$fitted.values <- by_individual(predict_problem(fit, problem, "response"), problem)
  fit$residuals <- by_individual(problem$y - fit$fitted.values, problem)
  fit
}

# The loci that have any effect in each draw.
sampled_qtl <- function(problem, effects) {
  paired <- effects$column2 > 0
  draw <- c(effects$draw, effects$draw[paired])
  locus <- problem$layout$columns$locus[c(effects$column, effects$column2[paired])]
  rows <- order(draw, locus, method = "radix")
  is_new <- c(length(rows) > 0, diff(draw[rows]) != 0 | diff(locus[rows]) != 0)
  table_of(draw = draw[rows[is_new]], locus = as.integer(locus[rows[is_new]]))
}

# A fit with `sampled` genotypes can fit the shape of residuals that are not normal. A few `outliers` that the
# fit allowed for are no part of that shape, but many are a long tail.
sampler_residual_note <- function(fit, sampled, outliers = FALSE) {
  problem <- fit$problem
  if (fit$settings$data$trait != "normal" || !is.null(problem[["dispersion"]])) return(NULL)
  bounds <- fit$settings$data$censor[problem$rows, , drop = FALSE]
  residuals <- censored_residuals(fit$fitted.values, problem$y, bounds, sqrt(mean(fit$samples$draws$envvar)))
  residuals <- residuals * sqrt(problem[["weights"]] %||% 1)
  residual_note(problem, if (mean(outliers) <= 0.03) residuals[!outliers] else residuals, sampled)
}

# The effective number of parameters and the DIC (Spiegelhalter et al. 2002), given the genotypes. `roots`
# are those of the individuals' weights.
information_criterion <- function(fit, standard, roots = 1) {
  draws <- fit$samples$draws
  sd <- sqrt(mean(draws$envvar)) / standard$unit
  standard$y <- roots * standard$y
  at_mean <- standard_deviance(standard, roots * fit$means$fitted, sd, colMeans(draws$cuts))
  at_mean <- at_mean + deviance_shift(standard)
  list(mean(draws$deviance) - at_mean, 2 * mean(draws$deviance) - at_mean)
}
