# The prior that the sampler really has, after its constraints.

#' @export
prior_run.qb <- function(fit) {
  problem <- fit$problem
  settings <- c(
    composite_settings(problem, list(y = numeric()), core_model(problem, fit$settings)),
    list(schedule = list(burn_in = 200, thin = 2, draws = prior_draws), jobs = list(seed = 1, numbers = 1))
  )
  chain <- run_core("composite_mcmc", core_without_data(problem, fixed = 1), settings)$chains[[1]]
  with_prior_samples(fit, sampled_effects(chain$effects, problem, 1))
}

# The shares are taken as even along a chromosome.
#' @export
prior_shares.qb <- function(prior, paired = FALSE) {
  chr <- match(prior$problem$layout$loci$chr, prior$problem$layout$chr)
  counts <- tabulate(chr[prior$samples$qtl$locus], max(chr)) + 0.5
  (counts / sum(counts) / tabulate(chr))[chr]
}

# For each chromosome, the chance that 0, 1, 2, ... given QTL all fall on it and obey its
# constraints, divided by the factorial of their number. `prior` is evaluated only if it is needed.
placement_weights <- function(fit, prior) {
  layout <- fit$problem$layout
  model <- core_model(fit$problem, fit$settings)
  weights <- lapply(stats::setNames(seq_along(layout$chr), layout$chr), function(k) {
    pos <- layout$loci$pos[layout$loci$chr == layout$chr[k]]
    before <- pmin(findInterval(pos - model$spacing[[k]] + 1e-6, pos), seq_along(pos) - 1)
    # The weight of the sets of each size whose last member is at each locus.
    ending <- rep(1 / nrow(layout$loci), length(pos))
    weights <- c(1, numeric(model$slots))
    for (size in seq_len(min(model$slots, model$capacity[[k]]))) {
      weights[size + 1] <- sum(ending)
      ending <- c(0, cumsum(ending))[before + 1] / nrow(layout$loci)
    }
    weights
  })
  # A chromosome without dominance admits fewer kinds of QTL.
  limited <- has_missing_contrasts(fit$problem, model)
  if (!any(limited)) return(weights)
  shares <- prior_shares(prior)[match(layout$chr, layout$loci$chr)]
  thinned <- function(w, ratio) w * ratio^(seq_along(w) - 1)
  weights[limited] <- Map(thinned, weights[limited], shares[limited] / mean(shares[!limited]))
  weights
}

# The chromosomes on which some indicator has no column, and so cannot be on: dominance on the X
# chromosome, and its interaction with a covariate that is constant in every group, as sex is.
has_missing_contrasts <- function(problem, model) {
  is_idle <- lengths(problem$covariates[["constant_groups"]]) == length(x_groups)
  on_x <- vapply(problem$data$geno[problem$layout$chr], is_x, NA)
  (on_x & any(is_idle)) | vapply(model$bundles, function(bundles) any(lengths(bundles) == 0), NA)
}

# The same weights for the whole genome.
genome_weights <- function(weights) {
  convolve <- function(a, b) vapply(seq_along(a), function(k) sum(a[seq_len(k)] * rev(b[seq_len(k)])), 0)
  Reduce(convolve, weights)
}

# The chance that a slot has an effect of its own, and the odds that two slots interact.
slot_prior <- function(fit) {
  model <- core_model(fit$problem, fit$settings)
  count <- length(model$bundles[[1]])
  alone <- (1 - model$main) * (1 - model$environment)^length(fit$problem$covariates$interacting)
  pair <- if (length(model$pair) == 3) {
    sum(model$pair * stats::dbinom(2:0, 2, model$main))
  } else {
    sum(model$pair)
  }
  list(own = 1 - alone^count, odds = (1 - pair)^-count^2 - 1)
}

# The total weight of the graphs of interactions on `k` QTL, where an edge weighs `odds` and a QTL
# without one weighs `own`.
graph_weight <- function(k, slot) {
  isolated <- 0:k
  sum(choose(k, isolated) * (slot$own - 1)^isolated * (1 + slot$odds)^choose(k - isolated, 2))
}

# Weights on 0, 1, 2, ... QTL that are their prior if the indicators are independent and alike on all
# chromosomes, before any `count_weights`.
independent_weights <- function(fit, prior) {
  slots <- fit$settings$model$max.nqtl
  k <- 0:slots
  slot <- slot_prior(fit)
  choose(slots, k) * vapply(k, graph_weight, 0, slot) * (1 - slot$own)^(slots - k) *
    factorial(k) * genome_weights(placement_weights(fit, prior))
}

# The sum in `graph_weight` alternates, and loses its digits with many slots.
has_exact_prior <- function(fit, weights) {
  model <- core_model(fit$problem, fit$settings)
  is_even <- !any(has_missing_contrasts(fit$problem, model))
  length(model$pair) < 3 && is_even && model$slots <= 25 && all(weights >= 0)
}

prior_counts <- function(prior) {
  tabulate(tabulate(prior$samples$qtl$draw, prior_draws) + 1, prior$settings$model$max.nqtl + 1)
}

# The log factors that turn the prior on the number of QTL into that of reversible jump or of `nqtl`.
count_weights <- function(fit) {
  model <- fit$settings$model
  k <- 0:model$max.nqtl
  if (!is.null(model$nqtl)) {
    if (genome_weights(placement_weights(fit, prior_run(fit)))[model$nqtl + 1] == 0) {
      fail("{model$nqtl} QTL ({.arg nqtl}) do not fit on the map. Lower it or {.arg interval}.")
    }
    return(-1e9 * rev(k))
  }
  if (fit$settings$algorithm != "RJ") return(NULL)
  is_uniform <- fit$settings$nqtl.prior == "uniform"
  wanted <- if (is_uniform) numeric(length(k)) else stats::dpois(k, model$mean.nqtl, log = TRUE)
  weights <- independent_weights(fit, prior_run(fit))
  fit$settings$count_weights <- wanted - log(pmax(weights, 1e-12 * max(weights)))
  # Without a formula, runs on no data show what is left to correct.
  for (round in seq_len(if (has_exact_prior(fit, weights)) 0 else 6)) {
    expected <- prior_draws * exp(wanted) / sum(exp(wanted))
    left <- log((expected + 5) / (prior_counts(prior_run(fit)) + 5))
    fit$settings$count_weights <- fit$settings$count_weights + left
  }
  fit$settings$count_weights - max(fit$settings$count_weights)
}
