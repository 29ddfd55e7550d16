#' Genome-wide thresholds by permutation
#'
#' Refits a shrinkage or GLM fit on shuffled traits. The statistic of a fit is the strongest evidence for any
#' locus, pair or G×E term given the selected effects of the others, whether it was selected itself or not, so
#' that the threshold holds even when most shuffled fits select nothing.
#'
#' As in the robust search, each is tested on all its contrasts together and on its additive contrasts alone.
#' All these tests share one threshold on their P-values, so the X chromosome and interactions are judged by
#' their own degrees of freedom. It is stated as the LOD of an autosomal locus with all its contrasts.
#'
#' With covariates, the residuals of the model without QTL are shuffled. A trait that is not Gaussian is
#' shuffled together with its covariates, weights and offset. Shuffled fits are always variational and on
#' expected genotypes, whatever the fit's `method` and `n.draws`. Under the robust EBL and BAS they hold
#' only the effects that their search found, since those priors select no others.
#'
#' @inheritParams qb.shrink
#' @param fit A fit from [qb.shrink()] or [qb.glm()].
#' @param n.perm An integer: the number of permutations.
#' @param perm.strata A vector with a value for each individual: only those with the same value trade
#'   traits. By default these are the more and the less fully typed if the cross is selectively
#'   genotyped, and each sex and cross direction if the X chromosome is used.
#' @param object,x A `qb.perm` object.
#' @param alpha Numeric, between 0 and 1: genome-wide error rates.
#' @param ... For `c`, runs on the same fit with different seeds. For `plot`, graphical arguments.
#' @return A `qb.perm` list, whose `maxima` holds each permutation's statistic. `summary` gives the LOD
#'   threshold for each `alpha`. Give it as `perms` to [qb.qtl()], or to the fit's `summary`, `plot` or
#'   [qb.report()]. It carries a fingerprint of the fit's data and settings, and is refused for any other fit.
#' @examples
#' data(hyper)
#' fit <- qb.shrink(hyper, verbose = FALSE)
#' perms <- qb.perm(fit, seed = 1)
#' summary(perms)
#' qb.qtl(fit, perms = perms, alpha = 0.05)[c("qtl", "lod", "p.genome")]
#' plot(fit, perms = perms)
#' @export
qb.perm <- function(fit, n.perm = 1000, perm.strata = NULL, seed = NULL, threads = NULL, verbose = TRUE) {
  fit <- check_fit(fit)
  if (inherits(fit, "qb")) {
    fail(
      "{.arg fit} must come from `qb.shrink()` or `qb.glm()`. A fit that samples models has probabilities in",
      "their place: see `qb.qtl()` and `qb.bf()`."
    )
  }
  if (isTRUE(fit$settings$moving)) {
    fail("{.arg fit} has moving loci, which have no LOD scores to test. Fit with {.arg step} in their place.")
  }
  n.perm <- check_count(n.perm, most = 1e7)
  control <- new_control(threads, verbose)
  strata <- permutation_strata(fit$problem, perm.strata)
  search <- shuffled_search(fit)
  arguments <- list(
    routine = search$routine, problem = core_problem(fit$problem),
    settings = c(search$settings, list(strata = strata)), seed = draw_seed(seed)
  )
  results <- spread(job_chunks(n.perm, 250), run_core_jobs, arguments, control, "Permutations")
  scale <- lod_scale(fit$problem)
  structure(class = "qb.perm", list(
    maxima = lod_of_strength(unlist(lapply(results, `[[`, "maxima")), scale), scale = scale,
    seeds = arguments$seed, strata = strata,
    fit = fit_identity(fit), trait = fit$problem$trait, format = fit_format
  ))
}

# The Rust `routine` that fits shuffled traits as a fit's own was, and its `settings`.
shuffled_search <- function(fit) UseMethod("shuffled_search")

permutation_strata <- function(problem, given) {
  rows <- problem$rows
  if (is.null(given)) {
    class <- paste(problem$strata, problem$group[rows], character(length(rows)))
  } else {
    n <- nrow(problem$data$pheno)
    if (!is.atomic(given) || !length(given) %in% c(n, length(rows))) {
      fail("{.arg perm.strata} must have a value for each of the {n} individuals.")
    }
    class <- if (length(given) == n) given[rows] else given
    if (anyNA(class) || !anyDuplicated(class)) {
      fail("{.arg perm.strata} must put every individual in a group, and some of them together.")
    }
  }
  unname(split(seq_along(rows), match(class, class)))
}

#' @rdname qb.perm
#' @export
summary.qb.perm <- function(object, alpha = c(0.05, 0.1), ...) {
  check_no_dots(...)
  check_probability(alpha, max(1, length(alpha)))
  matrix(permutation_threshold(object, alpha), dimnames = list(paste0(100 * alpha, "%"), "lod"))
}

#' @export
print.qb.perm <- function(x, ...) {
  writeLines(sprintf(
    "LOD thresholds for %s, from %s in %s:", x$trait, count_of(length(x$maxima), "permutation"),
    count_of(length(x$strata), "stratum", "strata")
  ))
  print_summary(x, digits = 3)
  df <- perms_scale(x)$df
  if (df > 1) {
    cat("These are for a locus with its", df, "contrasts. An additive effect alone needs less.\n")
  }
  invisible(x)
}

#' @rdname qb.perm
#' @export
c.qb.perm <- function(...) {
  runs <- list(...)
  alike <- function(run) {
    inherits(run, "qb.perm") && isTRUE(all.equal(run[c("fit", "strata")], runs[[1]][c("fit", "strata")]))
  }
  if (!all(vapply(runs, alike, NA))) {
    fail("Only permutations of one fit, with the same strata and version, can be combined.")
  }
  if (length(runs) > 1 && !has_identity(runs[[1]])) {
    caution("These permutations were saved by an earlier version, and cannot be verified to be of one fit.")
  }
  combined <- runs[[1]]
  for (name in c("maxima", "seeds")) combined[[name]] <- unlist(lapply(runs, `[[`, name), use.names = FALSE)
  if (anyDuplicated(combined$seeds)) {
    fail("Two runs have one {.arg seed}, so they repeat each other. Give each its own.")
  }
  combined
}
