#' The QTL that a fit found, one row each
#'
#' A QTL is a locus with all its effects: additive and dominance, those of each sex on the X chromosome, and
#' its interactions. [qb.effects()] lists those effects, and names the QTL of each.
#'
#' @section What counts as one QTL:
#' Selected effects are of one QTL if they lie at one locus, or at linked loci of which one is within the
#' other's interval. Two like main effects stay apart if their signs differ, or if the smaller has a LOD of 3
#' given the larger.
#'
#' Under the published shrinkage algorithms, the BL prior and SSVS, neighbouring markers can share an effect
#' so that none is selected. There the effects within 10 cM of each locus are summed, and a sum whose 95%
#' interval excludes zero (under SSVS, whose probability is above one half) is a QTL. It may have no row in
#' [qb.effects()].
#'
#' @section Where positions are sampled:
#' For [qtlbayes()], [qb.mcmc()] and moving loci, a QTL is a region, of whatever width the data allow. Its
#' `probability` is that of a QTL there, beyond the small ones that come and go everywhere. So a certain QTL
#' is listed however vague its position is, and intervals never overlap. Neighbours with like effects whose
#' genotypes are correlated above 0.8 are one row, unless each has a LOD of about 10 and a marker lies between
#' their intervals. The last column, `several`, is the probability that a row holds more than one QTL, and
#' `print` notes it if it is above one half.
#'
#' A strong QTL is placed again on a fine grid with all the markers. If its interval then lies between two of
#' the fit's loci, `pos` is its best position there, and its effects and LOD are those of the nearer locus.
#'
#' @param fit A `qb.fit`: a fit from any of the package's fitters, or a [qb.traits()] object.
#' @param perms A `qb.perm` object from [qb.perm()] on this fit. The QTL are then those with an effect or an
#'   interaction that passes its threshold, and `p.genome` is their least genome-wide P-value.
#' @param alpha A number between 0 and 1: with `perms`, the genome-wide error rate.
#' @param probability A number between 0 and 1, for a fit that samples models: list the QTL whose posterior
#'   probability is above this, in place of the fit's own limit. That adds or removes rows and changes none:
#'   each added QTL is tested by itself, given those that the fit reports. None below 0.05 is listed.
#' @param ... Not used.
#'
#' @return A data frame, without rows if there is no QTL. For many traits its first column is `trait`.
#'
#' | column | meaning |
#' |---|---|
#' | `qtl` | its name, as `4@29.5` |
#' | `chr`, `pos` | its position in cM; for a matrix, `NA` and the column's number |
#' | `pos.low`, `pos.high` | the 1.5-LOD support interval, or 95% of the posterior of a sampled position |
#' | `marker`, `marker.low`, `marker.high` | the nearest marker, and the two that flank the interval |
#' | `lod`, `p.value` | the evidence for all its effects together, given the other QTL and the covariates |
#' | `probability` | the posterior probability of a QTL there, where the fit has one |
#' | `var.explained` | the share of the trait's variance that is lost when it is dropped from the model |
#' | `high` | the genotype with the largest mean; `NA` for a QTL that only interacts |
#'
#' `lod`, `p.value` and `var.explained` are those of the drop-one table of [qtl::fitqtl()] by Haley-Knott
#' regression, with the fit's covariates, which include sex when the X chromosome is searched. For a GLM they
#' follow from likelihood ratios in its family; other fits of classes use the mean liability of each class.
#' The P-value is for one test at a chosen place, and does not allow for the search. An interaction counts in
#' `var.explained` of both its QTL, and the shares of linked QTL need not add up to their total. With a
#' `kinship`, the LOD and the P-value allow for it and the share does not; so too with random effects. All
#' three leave out the outliers that [qtlbayes()] names, and use its weights.
#'
#'   For a joint fit, `lod` and `p.value` are for all its columns together, and `var.explained` is their mean.
#'   That test spends degrees of freedom on every column, so with many of them a probable QTL may lie below
#'   the threshold of `plot`. With environments, `high` is for the mean over them, and `stable` is the
#'   probability that the QTL's effects are alike in all: that they have a correlation of 0.85 or more, in
#'   units of each environment's residual standard deviation. Otherwise `high` is for the QTL's `clearest`
#'   column. Times add the `time` of that, and traits the list of the `traits` that the QTL acts on with a
#'   probability above 0.8.
#'
#'   If the cross or population has a physical map (`pmap` in [qtlbayes()] or [qb.population()]), the columns
#'   `Mb`, `Mb.low` and `Mb.high` follow, here and in [qb.effects()].
#' @examples
#' data(listeria)
#' fit <- qb.shrink(listeria, "T264", verbose = FALSE)
#' qb.qtl(fit)
#' qb.qtl(fit, qb.perm(fit, 200, seed = 1), alpha = 0.05)
#' @export
qb.qtl <- function(fit, ...) UseMethod("qb.qtl")

#' @export
qb.qtl.default <- function(fit, ...) check_fit(fit)

#' @rdname qb.qtl
#' @export
qb.qtl.qb.fit <- function(fit, perms = NULL, alpha = 0.05, ..., probability = NULL) {
  fit <- check_fit(fit)
  check_no_dots(...)
  chosen_tables(fit, perms, if (!missing(alpha)) alpha, probability)$qtl
}

# A fit's tables of `qtl` and of effects (`table`): its own, those that pass `perms`, or those above a
# `probability`. For `all`, see `significant_architecture`.
chosen_tables <- function(fit, perms, alpha, probability, all = FALSE) {
  if (!is.null(probability) && (!inherits(fit, "qb") || !is.null(perms))) {
    fail("{.arg probability} is for a fit that samples models, as from `qtlbayes()`, without {.arg perms}.")
  }
  if (is.null(perms) && !is.null(alpha)) fail("{.arg alpha} needs {.arg perms}, from `qb.perm()`.")
  alpha <- alpha %||% 0.05
  if (!is.null(perms)) return(significant_architecture(fit, perms, check_probability(alpha), all))
  if (!is.null(probability)) return(tables_above(fit, check_probability(probability)))
  c(fit$architecture, list(table = with_qtl_names(fit$qtl, fit$problem, fit$architecture)))
}

tables_above <- function(fit, probability) UseMethod("tables_above")

# A table of selected effects, with a last column that names the QTL of each.
with_qtl_names <- function(table, problem, architecture) {
  places <- rows_of(architecture$effects, seq_len(nrow(table)))
  places$covariate <- integer(nrow(table))
  table$qtl <- place_names(problem, architecture$qtl$qtl, places)
  with_megabases(table, problem$data)
}
