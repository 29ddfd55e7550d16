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
  study <- posterior_study(arguments$cross, arguments)
  start <- unsampled_posterior(study, arguments, settings, tidy_call(call, "qtlbayes"))
  tell(start$problem$notes, verbose)
  with_posterior(start, sample_posteriors(list(start), control)[[1]], verbose)
}

# The `fit` before it has samples, its `problem` with probabilities, and its `standard` trait.
unsampled_posterior <- function(study, arguments, settings, call = NULL) {
  data <- study$data
  found <- posterior_trait(
    data$pheno, if ("pheno.col" %in% names(arguments)) arguments$pheno.col else 1, settings,
    arguments[["weights"]],
    arguments[["censor"]], study
  )
  settings$data[c("censor", "pheno.col")] <- list(found[["censor"]], found[["column"]])
  problem <- posterior_problem(study, found, settings)
  settings$counts <- count_prior(settings, nrow(problem$layout$loci))
  arguments$cross <- NULL
  fit <- new_fit(c("qtlbayes", "qb", "qb.fit"), call, arguments, problem, list(settings = settings))
  list(
    fit = fit, problem = problem,
    standard = standard_trait(problem, settings$data$trait, settings$data$censor)
  )
}

# The outcome of `finish(fit)` for each of some lists of `arguments`, which differ only in the trait and the
# seed. For `brief`, see `with_posterior`.
fit_posteriors <- function(study, arguments, control, finish, brief = FALSE) {
  study$recent <- new.env()
  prepare <- function(own) {
    study$data$pheno[names(own$traits)] <- own$traits
    own$traits <- NULL
    unsampled_posterior(study, own, posterior_settings(own))
  }
  sampled <- function(start, raw) finish(with_posterior(start, raw, FALSE, brief))
  if (is.null(study[["kinship"]])) {
    return(in_stages(arguments, prepare, function(starts) sample_posteriors(starts, control), sampled))
  }
  # Among relatives each trait has errors of its own, so only the decompositions are shared.
  study$memory$room <- memory_limit() / 4
  lapply(arguments, function(own) {
    outcome_of({
      start <- prepare(own)
      sampled(start, sample_posteriors(list(start), control)[[1]])
    })
  })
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

# One locus is kept in each stretch of this many cM, unless a `step` is given that asks for others.
usual_spacing <- 1

locus_spacing <- function(cross, step) {
  if (is.null(step)) return(usual_spacing)
  if (is_population(cross)) return(max(step, 1e-6))
  if (step > 0) min(step, usual_spacing) else usual_spacing
}

# The grid is always the fitter's own, so stored probabilities supply only their model of crossovers and
# errors.
posterior_study <- function(cross, arguments) {
  if (!is_population(cross)) check_cross(cross)
  given <- arguments[["step"]]
  arguments$step <- check_positive(given %||% formals(qtlbayes)$step, zero = TRUE, arg = "step")
  grid <- list(stepwidth = "max", spacing = locus_spacing(cross, given))
  grid$strict <- if (is_population(cross)) !is.null(given)
  shown <- select_chromosomes(names(cross$geno), arguments[["chr"]])
  arguments$chr <- modelled_chromosomes(cross, shown, arguments)
  study <- study_from(with_physical_map(cross, arguments[["pmap"]]), arguments, grid)
  if (!has_many_founders(cross)) study$layout <- with_prior_scales(study$layout)
  kinship <- check_kinship(arguments[["kinship"]], cross, study$layout$chr)
  if (!isFALSE(kinship)) {
    if (!is.null(arguments[["censor"]]) || posterior_kind(arguments) != "normal") {
      fail(
        "{.arg kinship} needs a normal {.arg trait} without {.arg censor}. Give `kinship = FALSE`, or keep",
        "the kinship and map the values as numbers, by leaving out {.arg trait} and {.arg censor}."
      )
    }
    study[c("kinship", "notes")] <- list(kinship, setdiff(study$notes, relatives_note))
    study$memory <- new_memory(memory_limit() / 200)
  }
  study$shown <- shown
  if (has_own_prior(arguments)) on_chromosomes(study, shown) else study
}

# A prior that the user gives is on the number of QTL of the chromosomes that are shown.
has_own_prior <- function(arguments) !is.null(arguments[["mean.nqtl"]] %||% arguments[["nqtl.prior"]])

# The chromosomes that a fit needs in order to show some: the default prior and a calculated kinship are those
# of the whole genome. The X chromosome stays out if it alone was left out, or if it would cost individuals.
modelled_chromosomes <- function(cross, shown, arguments) {
  kinship <- arguments[["kinship"]] %||% has_many_founders(cross)
  if (has_own_prior(arguments) && !isTRUE(kinship)) return(shown)
  modelled <- names(Filter(Negate(is_x), cross$geno))
  if (!all(modelled %in% shown) && !has_own_prior(arguments)) {
    group <- outcome_of(x_group(cross))$value$group
    if (length(group) && !anyNA(group)) modelled <- names(cross$geno)
  }
  if (is.list(kinship) && !is.data.frame(kinship)) modelled <- intersect(modelled, names(kinship))
  intersect(names(cross$geno), c(shown, modelled))
}

# The trait with its `weights` and `censor`, transformed. It is missing where its weight is missing or zero.
posterior_trait <- function(pheno, pheno.col, settings, weights, censor, study) {
  trait <- recode_trait(find_trait(pheno, pheno.col), settings$data$trait)
  if (!is.null(censor)) trait <- censored_trait(trait, censor)
  trait$weights <- individual_values(pheno, weights, "weights")
  if (!is.null(weights)) {
    check_weights(stats::na.omit(trait$weights), NULL)
    trait$value[is.na(trait$weights) | trait$weights == 0] <- NA
  }
  with_transform(trait, settings$transform, usable_individuals(study, trait)$used)
}

posterior_problem <- function(study, trait, settings) {
  problem <- new_problem(study, trait, expectations = !can_sample_genotypes(study))
  weights <- trait[["weights"]][problem$rows]
  # The residual variance is then that of an individual of average weight.
  problem$weights <- if (!is.null(weights)) weights / mean(weights)
  if (samples_genotypes(problem)) {
    problem$notes <- c(problem$notes, "This cross is selectively genotyped, so its genotypes were sampled.")
  }
  is_measured <- settings$data$trait == "normal" && is.null(settings$data$censor)
  problem$long_tail <- problem$epistasis && is_measured && has_long_tail(problem)
  if (problem$long_tail) problem$notes <- c(problem$notes, long_tail_note)
  problem
}

# Among all pairs of loci there is one to fit each outlier, and a chain would wander among those without end.
has_long_tail <- function(problem) {
  root <- sqrt(problem[["weights"]] %||% 1)
  fixed <- cbind(1, standard_covariates(problem$covariates))
  residuals <- stats::.lm.fit(fixed * root, problem$y * root)$residuals
  mean((residuals / safe_sd(residuals))^4) > most_kurtosis
}

# A normal trait has a kurtosis of 3, and an exponential one of 9.
most_kurtosis <- 6

long_tail_note <- paste(
  "The trait has a long tail, which pairs of arbitrary loci would fit, so only QTL with main effects could",
  "interact. With a `transform`, all pairs are searched."
)

#' @export
kept_arguments.qtlbayes <- function(fit, changes) {
  priors <- c("mean.nqtl", "nqtl.prior")
  fit$arguments[setdiff(names(fit$arguments), if (any(priors %in% names(changes))) priors)]
}
