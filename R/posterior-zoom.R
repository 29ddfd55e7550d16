# `chr` as a zoom. How many QTL a trait has, and how large, is learned from the whole genome, so all of it is
# fitted. The fit then keeps the rows of the chromosomes that are shown, and holds its other QTL as
# `cofactors` for its profile and for any further test.

zoomed_fit <- function(fit, chr) {
  problem <- fit$problem
  if (identical(chr, problem$layout$chr)) return(fit)
  whole <- fit$architecture
  terms <- full_terms(problem, whole$loci, whole$interactions)
  fit$problem <- on_chromosomes(problem, chr)
  fit$problem$cofactors <- term_columns(
    problem, rows_of(terms, !is_on_columns(terms, columns_on(problem, chr)))
  )
  fit$samples <- shown_samples(fit, problem, chr)
  fit$samples$qtl <- sampled_qtl(fit$problem, fit$samples$effects)
  fit$means <- NULL
  fit <- with_predictions(fit, fit$problem)
  fit <- with_candidates(fit, fit$problem, candidates_on(problem, fit$candidates, chr))
  # A QTL's row counts its interactions with those that are not shown.
  is_shown <- whole$qtl$chr %in% chr
  fit$architecture$qtl <- rows_of(whole$qtl, is_shown)
  pairs <- rows_of(whole$interactions, whole$interactions$qtl2 > 0)
  fit$hidden.pairs <- pairs$name[is_shown[pairs$qtl] != is_shown[pairs$qtl2]]
  fit
}

# The samples of a fit to a `problem`, on the chromosomes `chr`.
shown_samples <- function(fit, problem, chr) UseMethod("shown_samples")

#' @export
shown_samples.qtlbayes <- function(fit, problem, chr) {
  samples_on(problem, fit$samples, chr, is_in_classes(fit$settings$data$trait))
}

# The `candidates` on the chromosomes `chr`, numbered as there.
candidates_on <- function(problem, candidates, chr) {
  loci <- which(problem$layout$loci$chr %in% chr)
  kept <- which(candidates$qtl$locus %in% loci)
  qtl <- rows_of(candidates$qtl, kept)
  qtl[c("first", "last", "locus")] <- lapply(qtl[c("first", "last", "locus")], match, loci)
  terms <- effects_on(problem, candidates$terms, chr)
  terms[c("group", "group2")] <- lapply(terms[c("group", "group2")], match, kept, 0L)
  list(qtl = qtl, terms = terms)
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
  others <- stats::lm.fit(fixed_columns(problem), values(!is_shown))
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
