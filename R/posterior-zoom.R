# `chr` as a zoom. How many QTL a trait has, and how large, is learned from the whole genome, so all of it is
# sampled. The fit then keeps the QTL of the chromosomes that are shown, with the probabilities that they have
# there.

# The fit on the chromosomes that its problem shows, with its tables.
with_shown_architecture <- function(fit) {
  problem <- fit$problem
  chr <- problem$shown
  if (identical(chr, problem$layout$chr)) return(with_architecture(fit, problem))
  regions <- sampled_regions(problem$layout, fit$samples, posterior_rule)
  fit$samples <- samples_on(problem, fit$samples, chr, fit$settings$data$trait != "normal")
  fit$problem <- on_chromosomes(problem, chr)
  fit$samples$qtl <- sampled_qtl(fit$problem, fit$samples$effects)
  fit$means <- NULL
  fit <- with_predictions(fit, fit$problem)
  with_architecture(fit, fit$problem, regions_on(regions, which(problem$layout$loci$chr %in% chr)))
}

# The draws and effects of some `samples` on the chromosomes `chr`. What the other QTL add to the individuals
# goes to the intercept and the covariates as far as those fit it, and otherwise to the residual.
samples_on <- function(problem, samples, chr, is_liability) {
  draws <- samples$draws
  values <- function(rows) {
    effects <- rows_of(samples$effects, rows)
    genetic_values(problem, effects, effects$value, tabulate(effects$draw, length(draws$chain)))
  }
  is_shown <- is_on_columns(samples$effects, columns_on(problem, chr))
  covariates <- problem$covariates
  others <- stats::lm.fit(cbind(1, standard_covariates(covariates)), values(!is_shown))
  draws$fixed <- draws$fixed + on_covariate_units(t(others$coefficients), covariates)
  draws$envvar <- draws$envvar + apply(others$residuals, 2, stats::var)
  draws$genetic <- apply(values(is_shown), 2, stats::var)
  effects <- effects_on(problem, samples$effects, chr)
  if (is_liability) {
    # A liability's residual variance is one.
    sd <- sqrt(draws$envvar)
    draws[c("fixed", "cuts")] <- lapply(draws[c("fixed", "cuts")], `/`, sd)
    draws[c("genetic", "envvar")] <- lapply(draws[c("genetic", "envvar")], `/`, draws$envvar)
    effects$value <- effects$value / sd[effects$draw]
    effects$variance <- effects$variance / sd[effects$draw]^2
  }
  list(draws = draws, effects = effects)
}
