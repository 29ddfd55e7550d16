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

# The fit's effects and any others that pass, each with its genome-wide P-value.
tested_effects <- function(fit, perms, alpha) {
  check_perms(perms, fit)
  threshold <- permutation_threshold(perms, alpha)
  if (is.infinite(threshold)) {
    fail("{.arg alpha} = {alpha} needs at least {ceiling(1 / alpha) - 1} permutations; raise {.arg n.perm}.")
  }
  view <- least_squares_view(fit)
  found <- describe_terms(fit$problem, fit$selected, view$response, new_control(), threshold * chi_per_lod)
  new <- seq_along(found$terms$column) > nrow(fit$selected)
  terms <- rows_of(found$terms, new)
  described <- rows_of(found$described, new)
  scale <- view$unit * term_scale(fit$problem, terms)
  estimates <- normal_estimates(scale * described$estimate, scale * described$error)
  others <- effects_table(fit$problem, terms, estimates, described, sqrt(trait_variance(fit)))
  effects <- list2DF(Map(c, fit$qtl, others))
  exceeded <- vapply(effects$lod, function(lod) sum(perms$maxima >= lod), 0)
  effects$p.genome <- (1 + exceeded) / (1 + length(perms$maxima))
  rows_of(effects, order_terms(found$terms))
}

significant_effects <- function(fit, perms, alpha) {
  effects <- tested_effects(fit, perms, alpha)
  rows_of(effects, effects$lod > permutation_threshold(perms, alpha))
}

# The `response` on which least squares describes a fit's effects, and the `unit` of its estimates.
least_squares_view <- function(fit) UseMethod("least_squares_view")
