#' Map QTL by MCMC over models
#'
#' Samples the number of QTL, their positions, their effects and their interactions in the composite
#' model space of Yi and Shriner (2008), so that every conclusion is averaged over models. The
#' arguments, the prior and the samples are those of qtlbim's function of the same name.
#'
#' An iteration draws the effects and variances, and the indicators of all possible effects. Every second one
#' also draws each QTL's genotypes and position. QTL move by one or two steps, along their whole chromosome,
#' and, with their effects integrated out, to anywhere in the genome. Interacting pairs are also proposed
#' where a quick search of the data points, which speeds mixing and leaves the posterior as it is.
#'
#' Sampled genotypes and interactions can fit the skew of a trait that is not normal, and so give false QTL.
#' The fit warns when its residuals are far from normal; `transform` is the usual cure.
#'
#' On the X chromosome a QTL has one additive indicator, which switches an effect for each sex and
#' cross direction. [qb.get()] shows their mean.
#'
#' @inheritParams qb.shrink
#' @param cross An R/qtl `cross`. If it has no genotype probabilities, those of [qb.genoprob()] are used.
#' @param data A list from [qb.data()]. Anything else is taken as its `pheno.col`.
#' @param model A list from [qb.model()].
#' @param mydir A string, accepted for old scripts. Nothing is written to disk.
#' @param n.iter,n.thin,n.burnin,n.chains Integers: each of `n.chains` chains runs `n.burnin`
#'   iterations, then keeps `n.iter` draws that are `n.thin` iterations apart.
#' @param genoupdate Logical: sample the QTL's genotypes? Otherwise their expectations are used, which
#'   misleads when the cross is selectively genotyped.
#' @param ... Arguments of [qb.data()] and [qb.model()], such as `pheno.col`, `trait`, `transform`,
#'   `fixcov` and `epistasis`.
#' @param algorithm A string: how indicators are updated. `"M-H"` proposes each from its prior;
#'   `"Gibbs"` draws each from its conditional, which is slower but mixes better for each iteration.
#'   `"RJ"` is reversible jump (Yi, Xu and Allison 2003), which adds or deletes one QTL or two that
#'   interact, and has its own prior on their number.
#' @param nqtl.prior A string, for reversible jump: `"poisson"` with the mean `mean.nqtl`, or `"uniform"`.
#'   Both stop at `max.nqtl`. The prior of the effects, given the number, is that of [qb.model()].
#' @param step A number: the spacing in cM of the grid of positions, in place of the cross's own.
#' @param fit A `qb` fit to continue.
#'
#' @return A `qb` fit: a plain list, which [saveRDS()] keeps whole. It has the methods of every fit
#'   ([qb.effects()], [print.qb.fit()], [qb.fit]), and [qb.get()] gives its samples.
#'
#'   The samples are grouped into QTL as [qb.qtl()] describes.
#'   `qb.effects` lists the effects whose posterior probability is above one half, with their size
#'   when present. `coef`, `tidy` and `predict` average over all draws, so there an effect at one grid
#'   position counts as zero in the draws that lack it.
#'
#'   `qb.extend` returns the fit with `n.iter` more draws in each chain, from where it stopped.
#' @references Yi N, Shriner D (2008). Advances in Bayesian multiple quantitative trait loci mapping
#'   in experimental crosses. *Heredity* 100: 240–252.
#' @examples
#' data(hyper)
#' fit <- qb.mcmc(hyper, n.iter = 500, seed = 1)
#' fit <- qb.extend(fit, 1000)
#' summary(fit)
#' plot(fit)
#' @export
qb.mcmc <- function(cross, data = qb.data(cross, ...), model = qb.model(cross, ...), mydir = ".",
                    n.iter = 3000, n.thin = 20, n.burnin = 0.01 * n.iter * n.thin, genoupdate = TRUE,
                    seed = 0, verbose = TRUE, ..., algorithm = c("M-H", "Gibbs", "RJ"),
                    nqtl.prior = c("poisson", "uniform"), n.chains = 1, chr = NULL, step = NULL,
                    threads = NULL, error.prob = NULL, map.function = NULL) {
  call <- match.call()
  check_cross(cross)
  dots <- list(...)
  is_trait <- !missing(data) && (!is.list(data) || is.data.frame(data))
  if (is_trait) dots <- c(dots, list(pheno.col = data))
  typing <- list(error.prob = error.prob, map.function = map.function)
  expressions <- c(as.list(call), pheno.col = call[["data"]])
  plain <- plain_arguments(c(list(cross = cross), dots, typing), expressions)
  dots[] <- plain[1 + seq_along(dots)]
  parts <- mcmc_parts(
    plain$cross, if (!missing(data) && !is_trait) data, if (!missing(model)) model, dots, chr
  )
  cross <- with_added_covariates(plain$cross, parts$data[["added"]])
  check_count(n.iter, 2)
  check_count(n.thin)
  if (!is.character(mydir)) fail("{.arg mydir} must be a string. Did you mean `n.iter =`?")
  settings <- c(
    check_schedule(n.iter, n.thin, if (is_numbers(n.burnin)) ceiling(n.burnin) else n.burnin, n.chains),
    list(genoupdate = check_flag(genoupdate), algorithm = check_choice(algorithm), seed = draw_seed(seed)),
    parts
  )
  if (settings$algorithm == "RJ") {
    if (!is.null(parts$model$nqtl)) fail("Reversible jump samples the number of QTL; leave out {.arg nqtl}.")
    settings$nqtl.prior <- check_choice(nqtl.prior)
  } else if (!missing(nqtl.prior)) {
    fail("{.arg nqtl.prior} applies only with algorithm = \"RJ\". Leave it out, or change that.")
  }
  control <- new_control(threads, verbose)
  problem <- mcmc_problem(cross, settings, chr, step)
  tell(problem$notes, verbose)
  unsampled <- structure(list(problem = problem, settings = settings), class = "qb")
  settings$count_weights <- count_weights(unsampled)
  given <- setdiff(names(call)[-1], c("cross", "data", "model"))
  arguments <- c(mget(intersect(given, names(formals(qb.mcmc)))), parts$data$arguments, parts$model$arguments)
  fit <- new_fit(c("qb", "qb.fit"), tidy_call(call, "qb.mcmc"), arguments, problem, list(settings = settings))
  with_chains(fit, problem, settings, control)
}

# The `data` and the `model`: as given, or made from the arguments in `dots` that belong to each.
mcmc_parts <- function(cross, data, model, dots, chr) {
  own <- function(maker) setdiff(names(formals(maker)), c("cross", "..."))
  check_known(dots, c(own(qb.data), own(qb.model), own(qb.mcmc)))
  if (is.character(model)) fail("{.arg model} must come from `qb.model()`. Did you mean {.arg trait}?")
  part <- function(given, arg, maker, cross) {
    mine <- dots[names(dots) %in% own(maker)]
    if (is.null(given)) return(do.call(maker, c(list(quote(cross)), Filter(Negate(is.null), mine))))
    if (!inherits(given, paste0("qb.", arg))) fail("{.arg {arg}} must come from `qb.{arg}()`.")
    # qtlbim's scripts may repeat a value that the part has already.
    defaults <- Filter(Negate(is.language), formals(maker))
    had <- utils::modifyList(defaults, given$arguments)
    differs <- !vapply(names(mine), function(name) isTRUE(all.equal(mine[[name]], had[[name]])), NA)
    if (any(differs)) {
      fail("{.arg {names(mine)[differs]}} belongs in `qb.{arg}()`, since {.arg {arg}} is given.")
    }
    given
  }
  # Limits for each chromosome may be given for the chosen ones or for all.
  chosen <- cross
  if (max(0, lengths(dots[c("interval", "chr.nqtl")])) != length(cross$geno)) {
    chosen$geno <- cross$geno[select_chromosomes(names(cross$geno), chr)]
  }
  list(data = part(data, "data", qb.data, cross), model = part(model, "model", qb.model, chosen))
}

# The cross with the covariates that `qb.data()` was given as values or as a formula.
with_added_covariates <- function(cross, added) {
  if (!identical(nrow(added$pheno), nrow(cross$pheno))) return(cross)
  cross$pheno[names(added$pheno)] <- added$pheno
  structure(cross, covariate.recipe = added$recipe)
}

mcmc_problem <- function(cross, settings, chr, step) {
  data <- settings$data
  model <- settings$model
  fixcov <- colnames(data$fixcoef)
  if (nrow(data$yvalue) != nrow(cross$pheno) || !all(colnames(data$rancoef) %in% names(cross$pheno))) {
    fail("{.arg data} was made from another cross; call `qb.data()` on this one.")
  }
  study <- new_study(cross, model$epistasis, fixcov, model$intcov, chr, step, mcmc_grid)
  if (!all(study$layout$chr %in% names(model$interval))) {
    fail("{.arg model} was made for other chromosomes; call `qb.model()` on this cross.")
  }
  if (!model$contrast) study$layout <- with_exchangeable_genotypes(study$layout)
  complete <- if (data$nrancov) stats::complete.cases(data$rancoef)
  problem <- new_problem(study, c(data$details, list(value = data$yvalue[, 1], complete = complete)), FALSE)
  if (!settings$genoupdate && !is.null(problem$strata)) {
    caution(
      "This cross is selectively genotyped, and expected genotypes then give false QTL.",
      "Use `genoupdate = TRUE`."
    )
  }
  problem
}

#' @rdname qb.mcmc
#' @export
qb.extend <- function(fit, n.iter = 3000, threads = NULL, verbose = TRUE) {
  fit <- check_fit(fit, "qb")
  if (inherits(fit, "qtlbayes")) {
    fail("`qtlbayes()` chooses its own length. Lower its {.arg accuracy} instead.")
  }
  if (is.null(fit[["states"]])) fail("{.arg fit} is a subset of a run. Extend the whole run instead.")
  settings <- fit$settings
  more <- utils::modifyList(settings, list(n.iter = check_count(n.iter), n.burnin = 0L))
  # Each stretch of a run has its own streams.
  more$seed <- settings$seed + 2^32 * (settings$n.iter %% 2^20)
  fit$settings$n.iter <- fit$arguments$n.iter <- fit$call$n.iter <- settings$n.iter + more$n.iter
  with_chains(fit, with_prob(fit$problem), more, new_control(threads, verbose))
}

#' @export
kept_arguments.qb <- function(fit, changes) {
  replaced <- c(
    if (!is.null(changes[["data"]])) names(formals(qb.data)),
    if (!is.null(changes[["model"]])) names(formals(qb.model)),
    if (isFALSE(changes[["epistasis"]])) c("mean.nqtl", "depen", "prop"),
    if (isFALSE(changes[["depen"]])) "prop",
    if (!is.null(changes[["algorithm"]]) && !identical(tolower(changes[["algorithm"]]), "rj")) "nqtl.prior",
    if (!is.null(changes[["nqtl"]])) c("main.nqtl", "mean.nqtl", "max.nqtl")
  )
  fit$arguments[setdiff(names(fit$arguments), replaced)]
}
