#' Map many QTL, each with its posterior probability
#'
#' The fitter to start with. It averages over all models of the trait, with up to 100 QTL at any
#' positions, and reports each QTL with its probability and a 95% interval for its position. The number of QTL
#' and the size of their effects are learned from the data, and it runs until its probabilities are accurate.
#'
#' @section The model:
#' A QTL enters with all its contrasts. Their effects are normal with variance \eqn{\phi\sigma^2} on contrasts
#' of unit variance, and with half of that for dominance. Each QTL has its own \eqn{\phi} from a grid whose
#' weights are learned, so a very large QTL hides no small one. The effects and the residual variance are
#' integrated out, so each step can draw a QTL's position from the whole genome at once.
#'
#' By default a trait has no QTL with main effects with prior probability one half, and otherwise a number
#' that is geometric with ratio 0.85, or 0.7 for classes. Positions are uniform along the map. Pairs and G×E
#' interactions have numbers of their own, with the same chance of none and ratio 0.7. Each of their loci is
#' either a QTL with main effects or, less readily, any other locus, so two loci that act only together can be
#' found. Loci under 10 cM apart do not interact. See `vignette("models", "qtlbayes")`.
#'
#' Genotypes are replaced by their expectations, which cannot fit the skew of a trait. Only in a selectively
#' genotyped cross, where expectations mislead, are they sampled. Individuals without any genotypes are left
#' out, by name, unless they are the untyped part of such a cross.
#'
#' @section Outliers:
#' Any value of a measured trait may be an outlier, and their share is learned. An outlier has next to no
#' weight in the probabilities, effects and predictions, and no part in the heritability. [augment()] gives
#' each individual's probability as `.outlier`. Those above 0.8 are named in a note, and LOD scores and shares
#' of variance leave them out. The carriers of a rare allele are not outliers if a QTL explains them better,
#' and nor is an individual with a crossover beside a large QTL.
#'
#' A trait with under six values, or with over a third of its individuals at one value, has normal errors,
#' with a note. So has one whose outliers would share a genotype, as when one genotype varies far more than
#' the others. A code such as -9999 that stands far out five times or more is taken as missing, with a note.
#' Without outliers, a trait with a long tail (a kurtosis above 6) gets pairs only of QTL with main effects.
#'
#' @section Replicates, groups and random effects:
#' Each factor of `rancov` has a variance. So do the lines, if five or more rows repeat the genotypes of
#' others and no factor of `rancov` names those lines. Each level of a factor in `intcov` has its own residual
#' variance, as does each value of a number with up to five; levels with under ten individuals share one. With
#' `weights`, lines have a variance beside that of their replicates.
#'
#' These variances are estimated by REML beside the reported QTL, and `summary` shows them. The sampler takes
#' their ratios as known, and runs again if the QTL that it finds change them much. Predictions include the
#' effects of the levels of `rancov` that the fit has seen, but not those of lines that it noticed itself, and
#' `se.fit` leaves out their uncertainty.
#'
#' @section Counts, classes and censored values:
#' The effects of a count are on the logarithm of its mean, and its variance is that of a negative binomial.
#' Classes have a probit liability, which is sampled exactly, as are censored values. Counts, and the others
#' if they have a kinship or random effects, are approximate: the sampler gets the normal working response of
#' a mixed model that was fitted by penalised quasi-likelihood (Breslow and Clayton 1993). That understates
#' large effects and the variances of rare classes or small counts. See `vignette("non-normal", "qtlbayes")`.
#'
#' @section Relatives:
#' With `kinship`, a trait has a random background. The QTL of each chromosome are sampled under the
#' kinship of the other autosomes, so that the background cannot absorb them, and with the prior on their
#' number that the genome's prior implies. The background's share of the variance is fixed there at its
#' restricted maximum likelihood. Chromosomes that may have QTL are sampled again given the clear QTL of the
#' others. If the genotypes show families of ten or more, which differ by more than the kinship explains,
#' those get a variance too. With `epistasis`, the chromosomes that have QTL are sampled again together, with
#' pairs of those QTL. Heritability and predictions come from the QTL and the whole kinship; `se.fit` leaves
#' out the uncertainty of the background. A single matrix gives one model of the whole genome, but if it was
#' calculated from the markers it absorbs part of each QTL, and the fit warns. See `vignette("populations",
#' "qtlbayes")`.
#'
#' @section Several traits, environments or times:
#' With several columns in `pheno.col`, one model has them all. `joint` says what they are.
#'
#' * `"traits"`: up to 30 measurements in any units. A QTL acts on any set of them. [qb.links()] says on
#'   which, and [qb.pleiotropy()] whether two traits share a QTL or have two close ones.
#' * `"environments"`: one trait in up to 100 environments, as from [qb.phenotypes()]. [qb.qtl()] gives the
#'   probability that each QTL is `stable`, and [qb.links()] its effect in each environment. `predict` also
#'   gives the plots that were never grown, from the QTL and from the line's other plots.
#' * `"times"`: one trait at any number of `times`. Each QTL's effect is a smooth curve. More than 12 times
#'   are averaged over 12 stretches, so an effect that lasts for less than one of those is blurred.
#'
#' Any values may be missing. The errors of the columns are correlated, by a factor model that is learned. An
#' outlier is a single value, or one individual's stretch of time, which the fit then leaves out. `fixcov` has
#' its own effects on each column, and `transform` applies to each by itself. A `kinship` gives a background
#' whose share differs between the columns. A joint model takes no `epistasis`, `intcov`, `rancov`, `weights`
#' or `censor`, and no other `trait`. A column that is constant, that repeats others, or that is known for
#' under six individuals is dropped with a warning; such sparse times are kept if they are averaged. One
#' column gives the fit of that trait. See [summary.qb.joint()] and `vignette("joint", "qtlbayes")`.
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
#' @param cross An R/qtl `cross`, or a [qb.population()]. For markers without a map, a numeric matrix of
#'   individuals by markers with two or three codes; they are then put in linkage groups and ordered.
#' @param pheno.col The trait: the character name or the number of a phenotype, or a vector of values. For a
#'   joint model, several names or numbers, or a matrix or data frame with a row for each individual. Values
#'   that are named by the individuals' ids are matched by them.
#' @param joint A string: what several columns are. It is `"times"` if `times` is given.
#' @param times A numeric vector, or dates: the time of each column, by default 1, 2, 3, ...
#' @param trait A string: `"normal"` for a measurement, `"binary"` or `"ordinal"` for classes, or `"count"`.
#' @param errors A string: `"robust"` allows for outliers in a measured trait, and `"normal"` does not.
#' @param rancov Character or integer, or a formula such as `~ cage + litter`: the phenotypes whose levels
#'   have random effects. Levels with the same name are one level, so number blocks across all their sites.
#' @param kinship For individuals who are not one family. `TRUE` calculates it from the genotypes. A numeric
#'   matrix, as from a pedigree, is used for the whole genome, and a list of matrices, as from
#'   `qtl2::calc_kinship(probs, "loco")`, for each chromosome. Individuals are matched by name, which in a
#'   cross is the phenotype `id`. The default is `TRUE` with more than two founders, unless they are the
#'   parents of [qb.families()], and otherwise `FALSE`.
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
#'   precise each trait value is, such as the number of replicates in a line's mean. The variance of a value
#'   is one part over its weight, plus one that all lines have alike; both are estimated.
#' @param mean.nqtl A positive number: the prior mean of a geometric number of QTL with main effects, in place
#'   of the default prior. It is for the chromosomes in `chr`, and only those are then sampled.
#' @param nqtl.prior A numeric vector, in place of either: the prior weights of 0, 1, 2, ... such QTL.
#' @param accuracy A positive number: the chains run until every probability of a QTL or interaction has a
#'   standard error below this; those clearly too low to report may have a few times as much. If that is out
#'   of reach with a reasonable amount of work, the fit stops and warns.
#' @param seed An integer for the random numbers, which leaves R's own stream alone. With `NULL` or 0 they
#'   follow [set.seed()]. Results do not depend on `threads`.
#'
#' @return A `qtlbayes` fit, which inherits from `qb`: a plain list, which [saveRDS()] keeps whole. See
#'   [qb.qtl()], [summary.qtlbayes()], [plot.qb.fit()] and [qb.report()]. Every summary of a [qb.mcmc()] fit,
#'   such as [qb.scanone()] and [qb.BayesFactor()], works on it too. `$std.error` is the largest standard
#'   error of a probability. A joint fit also has the class `qb.joint`, and the summaries of qtlbim refuse it.
#' @references Yi N, Shriner D (2008). Advances in Bayesian multiple quantitative trait loci mapping
#'   in experimental crosses. *Heredity* 100: 240–252.
#'
#'   Breslow NE, Clayton DG (1993). Approximate inference in generalized linear mixed models. *Journal of the
#'   American Statistical Association* 88: 9–25.
#' @examples
#' data(fake.f2)
#' fit <- qtlbayes(fake.f2, "phenotype", fixcov = "sex", seed = 1)
#' fit
#' plot(fit)
#' qb.qtl(fit, probability = 0.25)
#' @export
qtlbayes <- function(cross, pheno.col = 1, ..., trait = c("normal", "binary", "ordinal", "count"),
                     epistasis = FALSE, fixcov = NULL, intcov = NULL, rancov = NULL, chr = NULL, step = 2.5,
                     joint = c("traits", "environments", "times"), times = NULL,
                     errors = c("robust", "normal"),
                     transform = c("none", "log", "sqrt", "rank"), weights = NULL, censor = NULL,
                     kinship = NULL, pmap = NULL, mean.nqtl = NULL, nqtl.prior = NULL, accuracy = 0.03,
                     error.prob = NULL, map.function = NULL, seed = NULL, threads = NULL, verbose = TRUE) {
  check_no_dots(...)
  call <- match.call()
  if (missing(cross)) fail("{.arg cross} is missing; give an R/qtl cross.")
  arguments <- given_arguments(call)
  if (is.matrix(cross) && is.numeric(cross)) {
    if (NROW(pheno.col) != nrow(cross)) {
      fail("With a matrix, {.arg pheno.col} must be the trait's {nrow(cross)} values.")
    }
    arguments$cross <- cross_of_markers(cross, check_flag(verbose))
  }
  arguments <- plain_arguments(arguments, call)
  settings <- posterior_settings(arguments)
  control <- new_control(threads, verbose)
  study <- posterior_study(arguments$cross, arguments)
  describe <- if (has_several_columns(arguments[["pheno.col"]], study$data$pheno)) {
    describe_joint
  } else {
    describe_posterior
  }
  description <- describe(study, arguments, settings)
  tell(description$problem$notes, verbose)
  sampled <- if (is_joint(description$problem)) with_joint_posterior else with_posterior
  kept_fit(sampled(description, control, identity), tidy_call(call, "qtlbayes"))
}

# The outcome of `finish(fit)` for each of some lists of `arguments`, which differ only in the trait and the
# seed. Such a fit still has what `kept_fit` drops. If `finish` is `fit_summary`, a `digest` may take its
# place.
fit_posteriors <- function(study, arguments, control, finish, digest = FALSE) {
  study$recent <- new.env()
  outcomes <- lapply(arguments, function(own) {
    study$data$pheno[names(own$traits)] <- own$traits
    own$traits <- NULL
    outcome_of({
      shared <- own[names(own) != "pheno.col"]
      description <- describe_posterior(
        study, own, cached(study$recent, "settings", shared, posterior_settings(own))
      )
      c(description, may_be_brief = digest && may_be_brief(description) && !has_variances(description))
    })
  })
  sound <- which(succeeded(outcomes))
  is_alone <- vapply(outcomes[sound], function(outcome) has_variances(outcome$value), NA)
  quiet <- replace(control, "verbose", FALSE)
  alone <- function(description, raw) with_posterior(description, quiet, finish)
  outcomes[sound[is_alone]] <- lapply(outcomes[sound[is_alone]], next_outcome, NULL, alone)
  sound <- sound[!is_alone]
  descriptions <- lapply(outcomes[sound], `[[`, "value")
  # A kinship may be large, so only one cohort's is held at a time.
  cohorts <- lapply(descriptions, function(own) if (!is.null(study[["kinship"]])) own$cohort)
  finished <- function(description, raw, columns) {
    if (!is.null(raw[["digest"]])) return(list(digested = digested_trait(description, raw, columns)))
    with_finished_fit(sampled_fit(description, raw), description, quiet, finish)
  }
  for (own in places_by(unname(cohorts))) {
    outcomes[sound[own]] <- with_cohorts(descriptions[own], control, function(raws) {
      columns <- digest_columns(study, raws)
      Map(next_outcome, outcomes[sound[own]], raws, list(function(...) finished(..., columns)))
    })
  }
  brief <- which(vapply(outcomes, function(outcome) digest && !is.null(outcome$value[["digested"]]), NA))
  if (!length(brief)) return(outcomes)
  summaries <- digested_summaries(study, lapply(unname(outcomes[brief]), function(own) own$value$digested))
  replace(outcomes, brief, Map(replace, outcomes[brief], "value", lapply(summaries, list)))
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
  errors <- check_choice(value("errors"), eval(formals(qtlbayes)$errors), "errors")
  if (kind != "normal" && identical(errors, "robust") && length(arguments[["errors"]]) == 1) {
    fail("Outliers are of a measured trait, so {.arg errors} cannot be {.val robust} here. Leave it out.")
  }
  list(
    data = list(trait = kind), model = list(contrast = TRUE), errors = errors,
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
  is_other_table <- !identical(changes[["joint"]] %||% "times", "times") ||
    identical(length(changes[["pheno.col"]]), 1L)
  outdated <- c(if (any(priors %in% names(changes))) priors, if (is_other_table) "times")
  fit$arguments[setdiff(names(fit$arguments), outdated)]
}
