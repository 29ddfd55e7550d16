# Judging the effects of a fit by its permutations.

has_identity <- function(perms) !is.null(perms$fit[["fingerprint"]])

# All that the first release kept of the fit that was permuted.
first_release_signature <- function(fit) {
  problem <- fit$problem
  settings <- fit$settings[intersect(c("prior", "algorithm", "alpha", "t2", "moving"), names(fit$settings))]
  list(
    class(fit)[1], fit$settings$family$link, settings, problem$y, problem$covariates$x,
    problem$covariates$interacting, problem$epistasis, problem$layout$loci$pos
  )
}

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

# An effect passes if it exceeds this, which is when its genome-wide P-value is at most `alpha`.
permutation_threshold <- function(perms, alpha) {
  allowed <- floor(alpha * (length(perms$maxima) + 1) + 1e-9)
  c(Inf, sort(perms$maxima, decreasing = TRUE))[allowed + 1]
}

# For each of some `statistics`, the share that reach it among the `maxima` of permutations and itself.
permutation_p_values <- function(statistics, maxima) {
  (1 + length(maxima) - findInterval(statistics, sort(maxima), left.open = TRUE)) / (1 + length(maxima))
}

# The `response` on which least squares describes a fit's effects, and the `unit` of its estimates.
least_squares_view <- function(fit) UseMethod("least_squares_view")

# A search's statistic is a strength, -2 log(P / share), in which loci of any degrees of freedom compare (see
# search/unit.rs). People read it as the LOD of an autosomal locus with all its contrasts, on this scale.
lod_scale <- function(problem) {
  counts <- contrast_counts(problem$layout)
  on_x <- if (is_on_map(problem)) vapply(problem$data$geno[problem$layout$chr], is_x, NA) else FALSE
  autosomal <- counts[!problem$layout$loci$chr %in% names(which(on_x))]
  test_scale(c(autosomal, counts)[1])
}

# The degrees of freedom of the test of a whole locus, and its share of the locus's error rate.
test_scale <- function(df) list(df = df, share = ifelse(df > 1, test_shares()$whole, 1))

lod_of_strength <- function(strength, scale) {
  log_p <- pmin(0, log(scale$share) - strength / 2)
  # On one degree of freedom the normal quantile is far quicker, and as exact short of the far tail.
  if (isTRUE(all(scale$df == 1 & log_p > -500))) {
    return(stats::qnorm(log_p - log(2), log.p = TRUE)^2 / chi_per_lod)
  }
  stats::qchisq(log_p, scale$df, lower.tail = FALSE, log.p = TRUE) / chi_per_lod
}

strength_of_lod <- function(lod, scale) {
  2 * log(scale$share) - 2 * stats::pchisq(lod * chi_per_lod, scale$df, lower.tail = FALSE, log.p = TRUE)
}

# Permutations of the first release judged single contrasts.
perms_scale <- function(perms) perms[["scale"]] %||% test_scale(1)

# The fit's effects and those of any other places that pass: their `terms`, and their `table` with the
# genome-wide P-value of each one's place.
tested_effects <- function(fit, problem, perms, alpha) {
  check_perms(perms, fit)
  threshold <- permutation_threshold(perms, alpha)
  if (is.infinite(threshold)) {
    fail("{.arg alpha} = {alpha} needs at least {ceiling(1 / alpha) - 1} permutations; raise {.arg n.perm}.")
  }
  view <- least_squares_view(fit)
  scale <- perms_scale(perms)
  strength <- strength_of_lod(threshold, scale)
  found <- describe_terms(problem, fit$selected, view$response, new_control(), strength)
  new <- seq_along(found$terms$column) > nrow(fit$selected)
  terms <- rows_of(found$terms, new)
  described <- rows_of(found$described, new)
  unit <- view$unit * term_scale(problem, terms)
  estimates <- normal_estimates(unit * described$estimate, unit * described$error)
  added <- effects_table(problem, terms, estimates, described, sqrt(trait_variance(fit)))
  table <- as_table(Map(c, fit$qtl, added))

  lod <- if (is.null(perms[["scale"]])) table$lod else lod_of_strength(found$described$strength, scale)
  # Where an effect nearly separates the classes, the fit's likelihood ratio shows more than least squares
  # can.
  if (!is.null(perms[["scale"]]) && !is.null(view$response[["dispersion"]])) {
    lod <- lod + pmax(0, table$lod - found$described$evidence / chi_per_lod)
  }
  table$p.genome <- permutation_p_values(lod, perms$maxima)
  in_order <- order_terms(found$terms)
  list(
    terms = rows_of(found$terms, in_order), table = rows_of(table, in_order),
    passes = lod[in_order] > threshold
  )
}

# The architecture of the effects that pass, with their `table`. With `all`, those that the fit selected stay
# even if they do not pass.
significant_architecture <- function(fit, perms, alpha, all = FALSE) {
  problem <- with_prob(fit$problem)
  tested <- tested_effects(fit, problem, perms, alpha)
  table <- rows_of(tested$table, tested$passes | all)
  parts <- gather_effects(problem, rows_of(tested$terms, tested$passes | all), table)
  architecture <- new_architecture(fit, problem, parts)
  effects <- architecture$effects
  least <- function(k) min(table$p.genome[effects$qtl == k | effects$qtl2 == k])
  architecture$qtl$p.genome <- vapply(seq_along(architecture$loci), least, 0)
  c(architecture, list(table = with_qtl_names(table, problem, architecture)))
}

# For each locus, the LOD of its profile that has the genome-wide error rate `alpha`: by `perms`, or else by
# the approximation that the robust search uses.
profile_thresholds <- function(fit, perms, alpha) UseMethod("profile_thresholds")

# The P-value that each locus must reach for the genome-wide error rate `alpha`; NA where none would do.
threshold_p_values <- function(problem, alpha) {
  genome <- whole_genome(problem)
  p <- run_core(
    "thresholds", core_problem(genome), alpha
  )$p[genome$layout$loci$chr %in% problem$layout$loci$chr]
  replace(p, p >= 1, NA)
}

#' @export
profile_thresholds.qb.fit <- function(fit, perms, alpha) {
  problem <- fit$problem
  scale <- test_scale(contrast_counts(problem$layout))
  lod <- if (is.null(perms)) {
    stats::qchisq(threshold_p_values(problem, alpha), scale$df, lower.tail = FALSE) / chi_per_lod
  } else {
    lod_of_strength(strength_of_lod(permutation_threshold(perms, alpha), perms_scale(perms)), scale)
  }
  if (!is.null(least_squares_view(fit)$response[["dispersion"]])) return(lod)
  # The search's statistic has Bartlett's factor where a LOD has the number of individuals.
  n <- length(problem$rows)
  lod * n / pmax(1, n - ncol(problem$covariates$x) - 2 - scale$df / 2)
}
