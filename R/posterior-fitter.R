#' Map many QTL, each with its posterior probability
#'
#' The fitter to start with. It averages over all models of the trait, with up to 100 QTL at any
#' positions, and reports each QTL with its probability and a 95% interval for its position. The number of QTL
#' and the size of their effects are learned from the data, and it runs until its probabilities are accurate.
#'
#' @section The model:
#' A QTL enters with all its contrasts. Their effects are normal with variance \eqn{\phi\sigma^2} on contrasts
#' of unit variance, and with half of that for dominance; \eqn{\phi} is sampled. The effects and the residual
#' variance are integrated out, so each step can draw a QTL's position from the whole genome at once.
#'
#' By default a trait has no QTL with main effects with prior probability one half, and otherwise a number
#' that is geometric with ratio 0.85. Positions are uniform along the map. Pairs and G×E interactions have
#' numbers of their own, with the same chance of none and ratio 0.7. Each of their loci is either a QTL with
#' main effects or, less readily, any other locus, so two loci that act only together can be found. Loci under
#' 10 cM apart do not interact. See `vignette("models", "qtlbayes")`.
#'
#' A trait with a long tail (a kurtosis above 6) gets pairs only of QTL with main effects, with a note.
#' Genotypes are replaced by their expectations, which cannot fit the skew of a trait. Only in a selectively
#' genotyped cross, where expectations mislead, are they sampled.
#'
#' @section Relatives:
#' With `kinship`, a normal trait has a random background. The QTL of each chromosome are sampled under the
#' kinship of the other autosomes, so that the background cannot absorb them, and with the prior on their
#' number that the genome's prior implies. The background's share of the variance is fixed there at its
#' restricted maximum likelihood. With `epistasis`, the chromosomes that have QTL are sampled again together,
#' with pairs of those QTL. Heritability and predictions come from the QTL and the whole kinship; `se.fit`
#' leaves out the uncertainty of the background. A single matrix gives one model of the whole genome, but if
#' it was calculated from the markers it absorbs part of each QTL. See `vignette("populations", "qtlbayes")`.
#'
#' @section What is reported:
#' A QTL is a region of the map, as wide as the data need; [qb.qtl()] says how it is found. QTL and
#' interactions with a probability above 0.8 are reported, `print` names those that come near, and
#' `qb.qtl(fit, probability = 0.5)` lists more.
#' [qb.effects()] lists the clearest contrast of each, and any other whose 99% interval excludes zero.
#' `predict`, `coef` and the heritability average over all models, reported or not.
#'
#' @inheritParams qb.shrink
#' @inheritParams qb.data
#' @param cross An R/qtl `cross`, or a [qb.population()].
#' @param kinship For individuals who are not one family. `TRUE` calculates it from the genotypes. A numeric
#'   matrix, as from a pedigree, is used for the whole genome, and a list of matrices, as from
#'   `qtl2::calc_kinship(probs, "loco")`, for each chromosome. Individuals are matched by name, which in a
#'   cross is the phenotype `id`. The default is `TRUE` with more than two founders, and otherwise `FALSE`.
#' @param chr Character, integer or logical: the chromosomes to show, by default all. This is a zoom: the
#'   whole genome is still fitted, so a QTL has the row that it has there. Predictions and the heritability
#'   are of the QTL shown. The X chromosome does leave the model with `"-X"`, or if it is not shown and some
#'   individuals' sex is unknown. To leave out others and save their time, `subset()` the cross.
#' @param pmap A list with the named numeric positions of the markers of each chromosome, in Mb. Tables and
#'   plots then give those too.
#' @param step A number: the largest gap in cM between the positions that a QTL may have, or 0 for markers
#'   alone. Where markers are dense, one is kept in each cM, or in each `step` if that is smaller; all of them
#'   inform the genotypes, and any whose genotypes differ much from the last one kept stays too. A population
#'   has its own positions, which are thinned in the same way, or to just one in each `step` if that is given.
#' @param weights The character name of a phenotype, or a numeric vector with a value for each individual: how
#'   precise each trait value is, such as the number of replicates in a line's mean.
#' @param mean.nqtl A positive number: the prior mean of a geometric number of QTL with main effects, in place
#'   of the default prior. It is for the chromosomes in `chr`, and only those are then sampled.
#' @param nqtl.prior A numeric vector, in place of either: the prior weights of 0, 1, 2, ... such QTL.
#' @param accuracy A positive number: the chains run until every probability of a QTL or interaction has a
#'   standard error below this; those under one half may have up to a few times as much. If that is far out of
#'   reach, the fit warns.
#' @param seed An integer for the random numbers, which leaves R's own stream alone. With `NULL` or 0 they
#'   follow [set.seed()]. Results do not depend on `threads`.
#'
#' @return A `qtlbayes` fit, which inherits from `qb`: a plain list, which [saveRDS()] keeps whole. See
#'   [qb.qtl()], [summary.qtlbayes()], [plot.qb.fit()] and [qb.report()]. Every summary of a [qb.mcmc()] fit,
#'   such as [qb.scanone()] and [qb.BayesFactor()], works on it too. `$std.error` is the largest standard
#'   error of a probability.
#' @references Yi N, Shriner D (2008). Advances in Bayesian multiple quantitative trait loci mapping
#'   in experimental crosses. *Heredity* 100: 240–252.
#' @examples
#' data(fake.f2)
#' fit <- qtlbayes(fake.f2, "phenotype", fixcov = "sex", seed = 1)
#' fit
#' plot(fit)
#' qb.qtl(fit, probability = 0.25)
#' @export
qtlbayes <- function(cross, pheno.col = 1, ..., trait = c("normal", "binary", "ordinal"), epistasis = FALSE,
                     fixcov = NULL, intcov = NULL, chr = NULL, step = 2.5,
                     transform = c("none", "log", "sqrt", "rank"), weights = NULL, censor = NULL,
                     kinship = NULL, pmap = NULL, mean.nqtl = NULL, nqtl.prior = NULL, accuracy = 0.03,
                     error.prob = NULL, map.function = NULL, seed = NULL, threads = NULL, verbose = TRUE) {
  check_no_dots(...)
  call <- match.call()
  arguments <- plain_arguments(given_arguments(call), call)
  if (missing(cross)) fail("{.arg cross} is missing; give an R/qtl cross.")
  settings <- posterior_settings(arguments)
  control <- new_control(threads, verbose)
  description <- describe_posterior(posterior_study(arguments$cross, arguments), arguments, settings)
  tell(description$problem$notes, verbose)
  fit <- with_cohorts(
    list(description), control, function(raws) posterior_fit(description, raws[[1]], verbose)
  )
  kept_fit(fit, tidy_call(call, "qtlbayes"))
}

# The outcome of `finish(fit)` for each of some lists of `arguments`, which differ only in the trait and the
# seed. Such a fit still has what `kept_fit` drops.
fit_posteriors <- function(study, arguments, control, finish) {
  study$recent <- new.env()
  outcomes <- lapply(arguments, function(own) {
    study$data$pheno[names(own$traits)] <- own$traits
    own$traits <- NULL
    outcome_of(describe_posterior(study, own, posterior_settings(own)))
  })
  sound <- which(succeeded(outcomes))
  descriptions <- lapply(outcomes[sound], `[[`, "value")
  # A kinship may be large, so only one cohort's is held at a time.
  cohorts <- lapply(descriptions, function(own) if (!is.null(study[["kinship"]])) own$cohort)
  finished <- function(description, raw) finish(posterior_fit(description, raw, FALSE))
  for (own in places_by(unname(cohorts))) {
    outcomes[sound[own]] <- with_cohorts(descriptions[own], control, function(raws) {
      Map(next_outcome, outcomes[sound[own]], raws, list(finished))
    })
  }
  outcomes
}

# `data` and `model` have what the summaries of class `qb` look for there.
posterior_settings <- function(arguments) {
  value <- function(name) arguments[[name]] %||% eval(formals(qtlbayes)[[name]])
  kind <- posterior_kind(arguments)
  given <- names(Filter(Negate(is.null), arguments))
  hidden <- intersect(c("censor", "weights"), given)
  if (length(hidden) > (kind == "normal")) {
    fail("{.arg censor} and {.arg weights} apply only to a normal {.arg trait}, and not together.")
  }
  if (all(c("mean.nqtl", "nqtl.prior") %in% given)) {
    fail("Give {.arg mean.nqtl} or {.arg nqtl.prior}, not both.")
  }
  list(
    data = list(trait = kind), model = list(contrast = TRUE),
    transform = check_transform(value("transform"), kind == "normal"),
    mean.nqtl = if ("mean.nqtl" %in% given) check_mean_count(arguments$mean.nqtl),
    nqtl.prior = if ("nqtl.prior" %in% given) check_count_prior(arguments$nqtl.prior),
    accuracy = check_accuracy(value("accuracy")), seed = draw_seed(arguments[["seed"]])
  )
}

posterior_kind <- function(arguments) {
  kinds <- eval(formals(qtlbayes)$trait)
  check_choice(arguments[["trait"]] %||% kinds, kinds, "trait")
}

check_accuracy <- function(accuracy) {
  if (check_probability(accuracy) < 0.002) fail("{.arg accuracy} must be at least 0.002, not {accuracy}.")
  accuracy
}

#' @export
kept_arguments.qtlbayes <- function(fit, changes) {
  priors <- c("mean.nqtl", "nqtl.prior")
  fit$arguments[setdiff(names(fit$arguments), if (any(priors %in% names(changes))) priors)]
}
