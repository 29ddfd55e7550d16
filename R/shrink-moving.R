# Shrinkage with moving loci. The model-space chain does the sampling, with every effect always on.

# By default a chromosome has a locus for each stretch of this many cM, and at least two.
moving_spacing <- 40

fit_moving <- function(problem, settings, control) {
  standard <- standard_trait(problem, settings$trait)
  model <- moving_model(problem, settings, control)
  check_memory(
    400 * model$slots * settings$n.iter * settings$n.chains, "The draws", "Lower `n.iter` or `n.loci`"
  )
  chains <- run_composite(problem, composite_settings(problem, standard, model), settings, control)
  samples <- chain_samples(chains, problem, standard, 0)
  draws <- samples$draws
  sampled <- sampled_terms(samples$effects)
  estimates <- averaged_moments(samples$effects$value, sampled, length(draws$chain))
  fit <- list(
    settings = settings, terms = sampled$terms, mean = estimates$mean, sd = estimates$sd, stored = integer(),
    fixed = table_of(mean = colMeans(draws$fixed), sd = apply(draws$fixed, 2, stats::sd)),
    sigma = sqrt(mean(draws$envvar)), cuts = colMeans(draws$cuts)
  )
  fit <- with_fitted_values(fit, problem, shrink_link(fit, problem))
  fit$trait.variance <- shrink_variance(fit, problem)
  large <- large_effects(problem, samples)
  candidates <- new_candidates(problem, large, majority_rule, standard["y"])
  fit[c("selected", "qtl", "parts")] <- reported_candidates(
    problem, candidates, fit$trait.variance, majority_rule
  )
  fit$locus.probability <- sampled_locus_probability(problem, large)
  fit$draws <- array(
    cbind(draws$fixed, nearby_effects(problem, samples, fit$selected), sqrt(draws$envvar)),
    c(settings$n.iter, settings$n.chains, nrow(fit$fixed) + nrow(fit$qtl) + 1),
    list(NULL, NULL, c(fixed_names(problem), fit$qtl$term, "sigma"))
  )
  fit
}

moving_model <- function(problem, settings, control) {
  layout <- problem$layout
  chromosomes <- split(seq_len(nrow(layout$loci)), factor(layout$loci$chr, layout$chr))
  span <- vapply(chromosomes, function(loci) diff(range(layout$loci$pos[loci])), 0)
  counts <- settings$n.loci %||% pmin(
    pmax(2, ceiling(span / moving_spacing)), ceiling(lengths(chromosomes) / 2)
  )
  if (!length(counts) %in% c(1, length(span)) || any(counts > lengths(chromosomes))) {
    fail(
      "{.arg n.loci} must be one number, or one for each of the {length(span)} chromosomes, and not above",
      "a chromosome's number of positions ({min(lengths(chromosomes))} on the smallest)."
    )
  }
  found <- if (settings$algorithm == "robust") searched_loci(problem, settings, control)
  spread_out <- function(loci, count) {
    even <- loci[ceiling((seq_len(count) - 0.5) / count * length(loci))]
    utils::head(unique(c(intersect(found, loci), even)), count)
  }
  loci <- unlist(Map(spread_out, chromosomes, counts), use.names = FALSE)
  widths <- lengths(lapply(layout$contrasts, `[[`, "scale"))
  bundles <- function(width) c(as.list(seq_len(width)), rep(list(integer()), max(widths) - width))
  precision <- ifelse(loci %in% found | settings$algorithm == "published", 1, length(problem$y))
  list(
    slots = length(loci), bundles = lapply(widths, bundles), main = 1, environment = 0, pair = numeric(),
    spacing = numeric(length(span)), capacity = lengths(chromosomes), samples_genotypes = TRUE,
    algorithm = "Gibbs", count_weights = numeric(),
    moving = list(
      prior = core_prior(settings), loci = loci, precision = precision, held = which(loci %in% found)
    )
  )
}

# The loci with which a robust fit starts.
searched_loci <- function(problem, settings, control) {
  search <- shrink_settings(list(alpha = settings$alpha, max.iter = 1))
  start <- run_one_variational(problem, standard_trait(problem, "normal"), search, control)$start
  unique(locus_of(problem, start$column))
}

# In a draw, a locus counts as a QTL when its effect is more than 1.96 standard errors from zero.
large_effects <- function(problem, samples) {
  effects <- samples$effects
  squares <- length(problem$y) * effects$variance / samples$draws$envvar[effects$draw]
  samples$effects <- rows_of(effects, squares > stats::qchisq(0.95, 1))
  samples$qtl <- sampled_qtl(problem, samples$effects)
  samples
}

# For each draw and each of the `terms`, the sum of the like effects that are nearer to it than to another.
nearby_effects <- function(problem, samples, terms) {
  effects <- samples$effects
  count <- length(samples$draws$chain)
  columns <- problem$layout$columns
  place <- rows_of(problem$layout$loci, columns$locus)
  kind <- paste(place$chr, columns$contrast)
  owner <- vapply(seq_along(kind), function(column) {
    distance <- ifelse(
      kind[terms$column] == kind[column], abs(place$pos[terms$column] - place$pos[column]), Inf
    )
    which.min(c(moving_spacing / 2, distance)) - 1L
  }, 0L)[effects$column]
  one <- function(k) sum_by(effects$value[owner == k], effects$draw[owner == k], count)
  vapply(seq_len(nrow(terms)), one, numeric(count))
}
