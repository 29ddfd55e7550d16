#' Genome-wide thresholds by permutation
#'
#' Refits a shrinkage or GLM fit on shuffled traits. The statistic of a fit is the largest LOD of any
#' effect given the selected ones, whether it was selected itself or not, so that the threshold holds even
#' when most shuffled fits select nothing. Main effects and interactions share one threshold.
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
#'   threshold for each `alpha`. Give it to [qb.effects()] or [plot.qb.fit()] as `perms`. It carries a
#'   fingerprint of the fit's data and settings, and is refused for any other fit.
#' @examples
#' data(hyper)
#' fit <- qb.shrink(hyper, verbose = FALSE)
#' perms <- qb.perm(fit, seed = 1)
#' summary(perms)
#' qb.effects(fit, perms = perms, alpha = 0.05)[c("term", "lod", "p.genome")]
#' plot(fit, perms = perms)
#' @export
qb.perm <- function(fit, n.perm = 1000, perm.strata = NULL, seed = NULL, threads = NULL, verbose = TRUE) {
  check_fit(fit)
  if (inherits(fit, "qb")) {
    fail("{.arg fit} must come from `qb.shrink()` or `qb.glm()`. For `qb.mcmc()`, use `qb.bf()`.")
  }
  if (isTRUE(fit$settings$moving)) {
    fail("{.arg fit} has moving loci, which have no LOD scores to test. Fit with {.arg step} in their place.")
  }
  n.perm <- check_count(n.perm, most = 1e7)
  control <- new_control(threads, verbose)
  strata <- permutation_strata(fit$problem, perm.strata)
  settings <- c(permutation_settings(fit), list(strata = strata, seed = draw_seed(seed)))
  routine <- if (inherits(fit, "qb.glm")) "glm_perm" else "shrink_perm"
  arguments <- list(routine = routine, problem = core_problem(fit$problem), settings = settings)
  results <- spread(job_chunks(n.perm, 250), run_core_jobs, arguments, control, "Permutations")
  structure(class = "qb.perm", list(
    maxima = unlist(lapply(results, `[[`, "maxima")) / (2 * log(10)), seeds = settings$seed, strata = strata,
    fit = fit_identity(fit), trait = fit$problem$trait, format = fit_format
  ))
}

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

permutation_settings <- function(fit) {
  if (inherits(fit, "qb.glm")) return(search_settings(fit$response, fit$settings))
  kept <- c("prior", "algorithm", "global.prior", "local.prior", "alpha", "tol", "max.iter", "block")
  # Shuffled traits are fitted by variational Bayes, in which EBL stands in for SSVS.
  if (fit$settings$prior == "ssvs") kept <- setdiff(kept, "prior")
  standard <- standard_trait(fit$problem, fit$settings$trait)
  c(shrink_settings(fit$settings[intersect(kept, names(fit$settings))]), standard["y"])
}

# All that the first release kept of the fit that was permuted.
first_release_signature <- function(fit) {
  problem <- fit$problem
  settings <- fit$settings[intersect(c("prior", "algorithm", "alpha", "t2", "moving"), names(fit$settings))]
  list(
    class(fit)[1], fit$settings$family$link, settings, problem$y, problem$covariates$x,
    problem$covariates$interacting, problem$epistasis, problem$layout$loci$pos
  )
}

has_identity <- function(perms) !is.null(perms$fit[["fingerprint"]])

check_perms <- function(perms, fit) {
  belongs <- inherits(perms, "qb.perm") && if (has_identity(perms)) {
    identical(perms$fit$fingerprint, fit_identity(fit)$fingerprint)
  } else {
    isTRUE(all.equal(perms$fit, first_release_signature(fit)))
  }
  if (!belongs) {
    fail(
      "{.arg perms} must come from `qb.perm()` on this fit, with the same data, model, weights and seed.",
      "Run it again."
    )
  }
  if (!has_identity(perms)) {
    caution(
      "{.arg perms} were saved by an earlier version, which did not record the genotypes, family, weights",
      "or offset, so they cannot be verified to belong to this fit. Run `qb.perm()` again to be sure."
    )
  } else if (perms$fit$version != getNamespaceVersion("qtlbayes")) {
    caution("{.arg perms} come from qtlbayes {perms$fit$version}, whose results may differ. Run them again.")
  }
}

# The `response` on which least squares describes a fit's effects, the `unit` of its estimates, and the
# `sd` of which they explain a share.
least_squares_view <- function(fit) {
  if (inherits(fit, "qb.glm")) return(list(response = working_response(fit), unit = 1, sd = working_sd(fit)))
  standard <- standard_trait(fit$problem, fit$settings$trait)
  list(response = standard["y"], unit = standard$unit, sd = sqrt(shrink_variance(fit, fit$problem)))
}

# An effect passes if it exceeds this, which is when its genome-wide P-value is at most `alpha`.
permutation_threshold <- function(perms, alpha) {
  allowed <- floor(alpha * (length(perms$maxima) + 1) + 1e-9)
  c(Inf, sort(perms$maxima, decreasing = TRUE))[allowed + 1]
}

# The fit's effects and any others that pass, each with its genome-wide P-value.
tested_effects <- function(fit, perms, alpha) {
  check_perms(perms, fit)
  threshold <- permutation_threshold(perms, alpha)
  if (is.infinite(threshold)) {
    fail("{.arg alpha} = {alpha} needs at least {ceiling(1 / alpha) - 1} permutations; raise {.arg n.perm}.")
  }
  view <- least_squares_view(fit)
  found <- describe_terms(
    fit$problem, fit$selected, c(view$response, cut = 2 * log(10) * threshold), new_control()
  )
  new <- seq_along(found$terms$column) > nrow(fit$selected)
  terms <- rows_of(found$terms, new)
  described <- rows_of(found$described, new)
  scale <- view$unit * term_scale(fit$problem, terms)
  estimates <- normal_estimates(scale * described$estimate, scale * described$error)
  effects <- list2DF(Map(c, fit$qtl, effects_table(fit$problem, terms, estimates, described, view$sd)))
  exceeded <- vapply(effects$lod, function(lod) sum(perms$maxima >= lod), 0)
  effects$p.genome <- (1 + exceeded) / (1 + length(perms$maxima))
  rows_of(effects, order(term_key(fit$problem, found$terms)))
}

significant_effects <- function(fit, perms, alpha) {
  effects <- tested_effects(fit, perms, alpha)
  rows_of(effects, effects$lod > permutation_threshold(perms, alpha))
}

plot_significance <- function(fit, perms, alpha, axis, ...) {
  effects <- tested_effects(fit, perms, alpha)
  threshold <- permutation_threshold(perms, alpha)
  top <- max(effects$lod, threshold) * 1.08
  open_genome_plot(axis, list(ylim = c(0, top), ylab = paste("LOD for", fit$problem$trait)), ...)
  graphics::abline(h = threshold, lty = 2)
  colour <- type_colours[effects$type]
  draw_effect_loci(effects, axis, effects$lod, 0.2 * top, function(at) {
    graphics::points(at, effects$lod, type = "h", col = colour)
    graphics::points(
      at, effects$lod, pch = 21, col = colour, bg = ifelse(effects$lod > threshold, colour, "white")
    )
  })
  types <- intersect(names(type_colours), effects$type)
  top_legend(
    c(types, sprintf("%g%% threshold", 100 * alpha)), col = c(type_colours[types], "black"),
    pch = c(rep(16, length(types)), NA), lty = c(rep(0, length(types)), 2)
  )
  effects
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

#' @rdname qb.perm
#' @export
plot.qb.perm <- function(x, alpha = 0.05, ...) {
  threshold <- summary(x, alpha)
  bars <- graphics::hist(x$maxima, 40, plot = FALSE)
  defaults <- list(
    xlim = range(bars$breaks), ylim = c(0, max(bars$counts)), xlab = "Largest LOD", ylab = "Permutations"
  )
  open_plot(c(defaults, main = x$trait), ...)
  graphics::plot(bars, add = TRUE, col = palette_colours[6], border = "white")
  graphics::abline(v = threshold, lty = 1 + seq_along(alpha))
  top_legend(paste(rownames(threshold), "threshold"), lty = 1 + seq_along(alpha))
  invisible(threshold)
}
