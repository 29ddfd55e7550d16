# The prior of `qtlbayes()`. Rust's posterior/prior.rs has the prior on models that these numbers define.

# The chance of none, and the ratio of the geometric tail, for QTL with main effects and for interactions.
main_count_prior <- c(none = 0.5, ratio = 0.85)
interaction_count_prior <- c(none = 0.5, ratio = 0.7)

# Classes cannot show the residual variance, so ever more small QTL could take its place. Their tail is
# shorter, and their prior of the scales counts so many times.
class_count_prior <- c(none = 0.5, ratio = 0.7)
class_firmness <- 20

# The most QTL with main effects, unless the prior expects many. A fit that comes near it warns.
usual_slots <- 100

# The prior variance of a dominance effect, as a share of that of an additive one.
dominance_variance <- 0.5

check_mean_count <- function(mean.nqtl) {
  if (check_positive(mean.nqtl) > 100) fail("{.arg mean.nqtl} must be at most 100, not {mean.nqtl}.")
  mean.nqtl
}

check_count_prior <- function(nqtl.prior) {
  check_positive(nqtl.prior, max(2, length(nqtl.prior)), zero = TRUE)
  allowed <- which(nqtl.prior > 0)
  if (!length(allowed) || any(diff(allowed) > 1) || !max(allowed) %in% 2:500) {
    fail("{.arg nqtl.prior} must give weight to one unbroken range of numbers, which ends between 1 and 499.")
  }
  nqtl.prior[seq_len(max(allowed))]
}

# The prior probabilities of 0, 1, 2, ... QTL with main effects, on a grid of so many `loci`.
count_prior <- function(settings, loci) {
  mean <- settings$mean.nqtl
  weights <- if (!is.null(mean)) {
    stats::dgeom(0:max(usual_slots, 5 * mean), 1 / (1 + mean))
  } else {
    is_repeated <- any(settings[["joint"]] != "traits")
    prior <- if (is_in_classes(settings$data$trait)) class_count_prior else main_count_prior
    prior <- as.list(if (is_repeated) repeated_count_prior else prior)
    tail <- (1 - prior$none) * stats::dgeom(
      seq_len(if (is_repeated) repeated_slots else usual_slots) - 1, 1 - prior$ratio
    )
    settings$nqtl.prior %||% c(prior$none, tail)
  }
  weights <- utils::head(weights, loci + 1)
  if (!any(weights > 0)) fail("{.arg nqtl.prior} asks for more QTL than the {loci} positions of the grid.")
  weights / sum(weights)
}

# The grid of phi, as `phis` with the Dirichlet prior `phi_prior` of their weights. It starts at 0.03 for 200
# individuals, a QTL that they only just show, and falls with the standard error of an effect. It rises in
# steps of about three to near one or above. Beyond 0.04, a scale is the less likely the larger it is.
#
# For a measurement that fall has a floor, or a large QTL that is far from any marker would be drawn towards
# one, where a smaller effect does. A last scale is for a huge QTL. Classes could measure neither.
effect_scales <- function(n, kind = "normal") {
  least <- 0.03 * sqrt(200 / max(n, 20))
  phis <- least * 10^(0:ceiling(-2 * log10(least / 0.9)) / 2)
  falling <- pmin(1, 0.04 / phis)
  if (is_in_classes(kind)) return(list(phis = phis, phi_prior = class_firmness * falling))
  list(phis = c(phis, 20), phi_prior = c(pmax(falling, 0.15), 0.01))
}

# The number of independent individuals that tell as much of a QTL as those of a problem do. Replicates of a
# line with the share h of the variance tell as much as 1 / (h + (1 - h) / r) each.
effective_size <- function(problem) {
  lines <- problem[["lines"]][problem$rows]
  is_of_lines <- vapply(random_factors(problem), function(level) is_same_grouping(level, lines), NA)
  if (is.null(lines) || !any(is_of_lines)) return(length(problem$rows))
  variances <- problem$components
  share <- sum(variances$random[is_of_lines]) / (sum(variances$random) + variances$residual)
  sum(1 / (share + (1 - share) / table(lines)))
}

# Whether any two loci may interact. Only QTL with main effects do if the pairs of all loci would have too
# many columns or fit a `long_tail`. Rust adds the case in which other chromosomes are
# sampled apart.
has_open_pairs <- function(problem) !is_exchangeable(problem) && !problem$long_tail

# The prior on the whole genome, as Rust reads it.
core_posterior_prior <- function(problem, settings) {
  c(effect_scales(effective_size(problem), settings$data$trait), list(
    positions = problem$layout$loci$pos, shares = map_shares(problem$layout), counts = settings$counts,
    pairs = if (problem$epistasis) interaction_count_prior, open_pairs = has_open_pairs(problem),
    environment = if (length(problem$covariates$interacting)) interaction_count_prior
  ))
}

# The problem whose loci the sampler saw, which has more chromosomes than the fit if that is a zoom.
sampled_problem <- function(fit) {
  if (has_own_prior(fit$settings)) fit$problem else whole_genome(fit$problem)
}

#' @export
prior_run.qtlbayes <- function(fit) {
  problem <- sampled_problem(fit)
  job <- list(
    response = matrix(0, 0, 1), hidden = core_trait(list(y = numeric())), robust = FALSE,
    dispersion = NULL, individuals = NULL,
    prior = core_posterior_prior(problem, fit$settings), draws = prior_draws / posterior_chains,
    tolerance = 1,
    rule = core_rule(posterior_rule), seed = 1, may_be_brief = FALSE, has_founders = FALSE
  )
  # Only the places of a prior's effects are read, so one founder's column stands for all.
  sampled <- problem
  if (is_exchangeable(problem)) {
    first <- function(coding) new_coding(coding$codes[, , 1, drop = FALSE], 1, exchangeable = TRUE)
    sampled$layout$contrasts <- lapply(problem$layout$contrasts, first)
  }
  core <- core_without_data(sampled, fixed = 0)
  target <- list(
    individuals = core$individuals, weights = numeric(), relatives = NULL, in_kinship = integer(),
    genotypes = NULL, jobs = list(job)
  )
  effects_of <- function(run) {
    settings <- list(chromosomes = match(run$chr, problem$layout$chr), pairs = run$epistasis, target = target)
    raw <- effects_in_turn(run_core("posterior_prior", core, settings)$chains, job$draws)
    if (is_exchangeable(problem)) {
      raw$terms[1:2] <- lapply(
        raw$terms[1:2], function(locus) pmax(0L, first_column(problem, locus), na.rm = TRUE)
      )
    }
    sampled_effects(raw, problem, 1)
  }
  shown <- fit$problem$layout$chr
  effects <- joined_columns(lapply(Filter(function(run) any(run$chr %in% shown), fit$runs), effects_of))
  with_prior_samples(fit, effects_on(problem, rows_of(effects, order(effects$draw)), shown))
}

#' @export
prior_shares.qtlbayes <- function(prior, paired = FALSE) {
  layout <- prior$problem$layout
  shares <- map_shares(layout)
  if (paired) shares[!layout$loci$chr %in% paired_chromosomes(prior)] <- 0
  shares / max(sum(shares), 1e-300)
}

# The chromosomes on which pairs were sampled.
paired_chromosomes <- function(fit) unlist(lapply(fit$runs, function(run) if (run$epistasis) run$chr))
