# Draws from the prior of a sampler of models, with which Bayes factors compare its samples.

prior_draws <- 10000

# The fit with `prior_draws` draws from its prior in the place of its samples.
prior_run <- function(fit) UseMethod("prior_run")

# Each locus's share of the QTL under the prior, or of those that are `paired`, for the result of `prior_run`.
prior_shares <- function(prior, paired = FALSE) UseMethod("prior_shares")

# A problem as Rust reads it, but without individuals, so that a sampler gives its prior.
core_without_data <- function(problem, fixed) {
  layout <- problem$layout
  no_one <- function(chr, contrasts) array(0, c(0, sum(layout$loci$chr == chr), dim(contrasts$codes)[2]))
  core <- core_problem(replace(problem, "prob", list(Map(no_one, layout$chr, layout$contrasts))))
  core$individuals$rows <- integer()
  core$individuals$fixed <- matrix(0, 0, fixed)
  core$individuals$environment <- core$individuals$environment[0, , drop = FALSE]
  core
}

with_prior_samples <- function(fit, effects) {
  fit$samples <- list(
    draws = list(chain = rep(1L, prior_draws)), effects = effects, qtl = sampled_qtl(fit$problem, effects)
  )
  fit
}
