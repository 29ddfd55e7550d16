#' The effects that a fit selected
#'
#' For the QTL that they belong to, one row each, see [qb.qtl()].
#'
#' @param fit A `qb.fit`: a fit from any of the package's fitters.
#' @param perms A `qb.perm` object from [qb.perm()] on this fit. The effects are then those of the loci
#'   and pairs that pass its threshold on all their contrasts together, with that test's genome-wide
#'   P-value in `p.genome`. One that passes although the fit did not select it
#'   has its least-squares estimate.
#' @param alpha A number between 0 and 1: with `perms`, the genome-wide error rate.
#' @param probability A number between 0 and 1, for a fit that samples models: list the effects whose
#'   posterior probability is above this, in place of the fit's own limit.
#' @param reference A string, for a population of more than two founders: the founder from whose main effect
#'   those of the others are measured, in place of their mean.
#' @param ... Not used.
#'
#' @return A data frame with one row for each selected genetic effect, and no rows if there is none.
#'
#' | column | meaning |
#' |---|---|
#' | `term` | the effect's name in `coef()` |
#' | `type` | `"main"`, `"epistasis"` or `"GxE"` |
#' | `chr`, `pos` | its locus, in cM; for a matrix, `NA` and the column's number |
#' | `chr2`, `pos2` | the second locus of a pair |
#' | `covar` | the covariate of a G×E effect |
#' | `contrast` | `"a"`, `"d"`, `"a:d"` and so on; see [qtlbayes-package] |
#' | `estimate`, `std.error` | the effect and its posterior standard deviation |
#' | `conf.low`, `conf.high` | its 95% interval |
#' | `marker`, `marker2` | the nearest markers |
#' | `pos.low`, `pos.high`, `pos2.low`, `pos2.high` | intervals for the positions |
#' | `var.explained` | the variance of what this effect adds to the individuals, as a share of the trait's |
#' | `lod`, `p.value` | the evidence for the effect given the other selected ones |
#' | `probability` | its posterior probability of inclusion, where the model has one |
#' | `qtl` | the name of its QTL in [qb.qtl()], or of both QTL of a pair |
#'
#' A joint fit has these rows for each of its columns, which a first column `trait` names. For traits they are
#' those of the likely links, and `probability` is as in [qb.links()].
#'
#' A position's interval is its 1.5-LOD support, or holds 95% of the posterior where positions are sampled.
#'
#' `var.explained` is the squared estimate times the variance of the effect's column. It is not what the
#' locus would explain alone, since the estimate is shrunk and allows for the other effects. Where effects
#' are correlated the shares do not add up to the model's total, which `print`, `summary` and [glance()] give.
#'
#' The P-values are for one test at a chosen place. They do not allow for the search of the genome.
#' @examples
#' data(hyper)
#' qb.effects(qb.shrink(hyper, verbose = FALSE))
#' @export
qb.effects <- function(fit, ...) {
  UseMethod("qb.effects")
}

#' @export
qb.effects.default <- function(fit, ...) check_fit(fit)

#' @rdname qb.effects
#' @export
qb.effects.qb.fit <- function(fit, perms = NULL, alpha = 0.05, ..., probability = NULL) {
  fit <- check_fit(fit)
  check_no_dots(...)
  chosen_tables(fit, perms, if (!missing(alpha)) alpha, probability)$table
}

# A likelihood ratio statistic is this many times its LOD score.
chi_per_lod <- 2 * log(10)

# The least-squares view of selected terms: `response` has `y`, and `weights` and `dispersion` for
# a generalised linear model. Effects of other places whose strength reaches `cut` are added to the terms.
describe_terms <- function(problem, terms, response, control, cut = NULL) {
  settings <- list(
    terms = terms, y = response$y, weights = response[["weights"]], dispersion = response[["dispersion"]],
    cut = cut
  )
  run_core("describe_terms", core_problem(problem), settings, control)
}

# The table of `qb.effects`. `estimates` has the four columns from `estimate` to `conf.high`,
# `described` comes from `describe_terms`, and shares of variance are of the square of `sd`.
effects_table <- function(problem, terms, estimates, described, sd, probability = NA_real_) {
  loci <- problem$layout$loci
  pos <- function(column) loci$pos[locus_of(problem, column)]
  marker <- function(column) loci$marker[locus_of(problem, column)]
  list2DF(c(term_table(problem, terms), estimates, list(
    marker = marker(terms$column), marker2 = marker(terms$column2),
    pos.low = pos(described$low), pos.high = pos(described$high),
    pos2.low = pos(described$low2), pos2.high = pos(described$high2),
    var.explained = (estimates$estimate / term_scale(problem, terms) / sd)^2 * described$variance,
    lod = described$evidence / chi_per_lod,
    p.value = stats::pchisq(described$evidence, 1, lower.tail = FALSE),
    probability = rep_len(probability, nrow(terms))
  )))
}

estimate_columns <- c("estimate", "std.error", "conf.low", "conf.high")

normal_estimates <- function(mean, sd, level = 0.95) {
  half <- stats::qnorm((1 + level) / 2) * sd
  table_of(estimate = mean, std.error = sd, conf.low = mean - half, conf.high = mean + half)
}

locus_labels <- function(problem, loci, pos = problem$layout$loci$pos[loci]) {
  all <- problem$layout$loci
  if (is_on_map(problem)) sprintf("%s@%.1f", all$chr[loci], pos) else all$name[loci]
}
