# The prior of `qtlbayes()`. Rust's posterior/prior.rs has the prior on models that these numbers define.

# The chance of none, and the ratio of the geometric tail, for QTL with main effects and for interactions.
main_count_prior <- c(none = 0.5, ratio = 0.85)
interaction_count_prior <- c(none = 0.5, ratio = 0.7)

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
    prior <- as.list(main_count_prior)
    tail <- (1 - prior$none) * stats::dgeom(seq_len(usual_slots) - 1, 1 - prior$ratio)
    settings$nqtl.prior %||% c(prior$none, tail)
  }
  weights <- utils::head(weights, loci + 1)
  if (!any(weights > 0)) fail("{.arg nqtl.prior} asks for more QTL than the {loci} positions of the grid.")
  weights / sum(weights)
}

# A number that the prior rules out is far less likely than the next, so a chain that starts there soon
# leaves.
log_count_prior <- function(counts) {
  first <- which(counts > 0)[1]
  ifelse(counts > 0, log(counts), -1e6 * (first - seq_along(counts)))
}

# The values of phi double from one at which `n` individuals only just show a QTL, up to at least one.
effect_scales <- function(n) {
  least <- min(0.03, 6 / n)
  least * 2^(0:ceiling(-log2(least)))
}

# Rust gives all columns one prior variance, so a contrast that should have less gets a shorter column.
with_prior_scales <- function(layout) {
  layout$contrasts <- lapply(layout$contrasts, function(contrasts) {
    is_dominance <- dimnames(contrasts$codes)[[3]] == "d"
    contrasts$scale <- contrasts$scale * ifelse(is_dominance, sqrt(dominance_variance), 1)
    contrasts
  })
  layout$columns <- columns_table(layout$loci, layout$contrasts)
  layout
}

# The prior of the number of QTL in a part of the genome, into which each falls with the chance `share`.
thinned_counts <- function(counts, share, loci) {
  if (share == 1) return(counts)
  numbers <- seq_along(counts) - 1
  thinned <- drop(outer(numbers, numbers, stats::dbinom, share) %*% counts)
  utils::head(thinned, min(loci + 1, max(2, which(thinned > 1e-12))))
}

# The same for interactions, whose tail stays geometric.
thinned_interactions <- function(share) {
  prior <- as.list(interaction_count_prior)
  missed <- 1 - prior$ratio * (1 - share)
  c(prior$none + (1 - prior$none) * (1 - prior$ratio) * (1 - share) / missed, prior$ratio * share / missed)
}

# Whether any two loci of the chromosomes `chr` may interact. Only QTL with main effects do if the pairs of
# all loci would have too many columns or fit a long tail, or if other chromosomes are sampled apart.
has_open_pairs <- function(problem, chr) {
  all(problem$layout$chr %in% chr) && !has_many_founders(problem$data) && !problem$long_tail
}

# The prior on the chromosomes `chr`, as Rust reads it.
core_posterior_prior <- function(problem, settings, chr = problem$layout$chr) {
  own <- problem$layout$loci$chr %in% chr
  shares <- map_shares(problem$layout)[own]
  share <- if (all(own)) 1 else sum(shares)
  list(
    positions = problem$layout$loci$pos[own], shares = shares / sum(shares),
    log_counts = log_count_prior(thinned_counts(settings$counts, share, sum(own))),
    scales = effect_scales(length(problem$rows)), pairs = if (problem$epistasis) interaction_count_prior,
    open_pairs = has_open_pairs(problem, chr),
    environment = if (length(problem$covariates$interacting)) thinned_interactions(share)
  )
}

# The problem whose loci the sampler saw, which has more chromosomes than the fit if that is a zoom.
sampled_problem <- function(fit) {
  if (has_own_prior(fit$settings)) fit$problem else whole_genome(fit$problem)
}

#' @export
prior_run.qtlbayes <- function(fit) {
  fit <- upgrade_fit(fit)
  problem <- sampled_problem(fit)
  runs <- Filter(function(run) any(run$chr %in% fit$problem$layout$chr), fit$runs)
  effects <- joined_columns(Map(prior_effects, runs, seq_along(runs), list(problem), list(fit$settings)))
  with_prior_samples(fit, effects_on(problem, rows_of(effects, order(effects$draw)), fit$problem$layout$chr))
}

# The effects of draws from the prior that one `run` of the sampler had.
prior_effects <- function(run, seed, problem, settings) {
  problem$epistasis <- run$epistasis
  job <- list(
    prior = core_posterior_prior(problem, settings, run$chr), response = core_trait(list(y = numeric())),
    draws = as.integer(prior_draws / posterior_chains), tolerance = 1, limit = posterior_rule$least,
    seed = seed
  )
  own <- on_chromosomes(problem, run$chr)
  columns <- columns_on(problem, run$chr)
  # Only the places of a prior's effects are read, so one founder's column stands for all.
  if (has_many_founders(problem$data)) {
    columns <- columns[first_column(own, seq_len(nrow(own$layout$loci)))]
    own$layout$contrasts <- lapply(own$layout$contrasts, function(all) {
      list(codes = all$codes[, , 1, drop = FALSE], scale = all$scale[1])
    })
  }
  core <- core_without_data(own, fixed = 0)
  target <- list(
    individuals = core$individuals, weights = numeric(), whitening = NULL, genotypes = NULL, jobs = list(job)
  )
  chains <- check_result(run_core("posterior_mcmc", core, list(target))$runs[[1]])$chains
  sampled_effects(effects_in_turn(lapply(chains, renumbered_columns, columns), job$draws), problem, 1)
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
