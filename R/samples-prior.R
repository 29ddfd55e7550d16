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

# Draws are classed by their number of QTL, from each of these to the next.
number_classes <- c(0, 1, 2, 3, 5)

qtl_numbers <- function(fit) tabulate(fit$samples$qtl$draw, draw_count(fit))

# For draws with some `numbers` of QTL, how many are in each class: of `all`, and in a row for each reported
# QTL, of those `without` it.
number_counts <- function(numbers, without = list()) {
  class <- findInterval(numbers, number_classes)
  all <- tabulate(class, length(number_classes))
  list(all = all, without = t(vapply(without, function(own) tabulate(class[own], length(all)), all)))
}

draws_by_number <- function(fit) {
  visits <- fit$samples$qtl
  qtl <- rows_of(fit$candidates$qtl, fit$candidates$qtl$locus %in% fit$architecture$loci)
  without <- function(first, last) -visits$draw[first <= visits$locus & visits$locus <= last]
  number_counts(qtl_numbers(fit), Map(without, qtl$first, qtl$last))
}
