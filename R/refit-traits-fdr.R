#' A false discovery rate over many traits
#'
#' Gives each QTL of [qb.traits()] a q-value: the least share of false discoveries at which it would be
#' reported.
#'
#' A QTL from [qtlbayes()] or [qb.mcmc()] has a probability under the fitter's own prior, which may expect far
#' more QTL than these traits have. Here the shares of the traits with no QTL, with one, and with more are
#' learned from all of them (empirical Bayes), and each QTL's chance of being false follows from those. Its
#' q-value is the mean of these chances among the QTL that are at least as likely. No permutation is needed.
#'
#' For [qb.shrink()] and [qb.glm()], up to 20 of the traits share `n.perm` permutations, against which every
#' QTL gets its `p.genome`. Beyond the ten largest of them it follows the tail of the LOD's own distribution,
#' so `n.perm` sets no floor. The q-values are those of Benjamini and Hochberg (1995) over the traits, each of
#' which counts with its best QTL. The traits should be alike in shape and in their missing values; `transform
#' = "rank"` helps. A QTL is judged on all its contrasts together, which errs on the safe side for an additive
#' one.
#'
#' @inheritParams qb.perm
#' @param fit A `qb.traits` object.
#' @return The `fit`, whose QTL now have a `q.value`. `qb.qtl(fit, fdr = 0.05)` picks by it. For a
#'   sampler of models, `$share.with.qtl` is the share of the traits that have a QTL.
#' @examples
#' data(multitrait)
#' all <- qb.fdr(qb.traits(multitrait, transform = "rank", verbose = FALSE), 200, seed = 1)
#' head(qb.qtl(all, fdr = 0.01)[c("trait", "qtl", "lod", "q.value")])
#' @export
qb.fdr <- function(fit, n.perm = 1000, seed = NULL, threads = NULL, verbose = TRUE) {
  qtl <- qb.qtl(check_fit(fit, "qb.traits"))
  if (traits_source(fit)$fitter %in% c("qtlbayes", "qb.mcmc")) {
    if (!missing(n.perm)) fail("These QTL have probabilities, so {.arg n.perm} is not needed. Leave it out.")
    return(with_posterior_q_values(fit, new_control(threads, verbose)))
  }
  null <- shared_permutations(
    fit, check_count(n.perm, 20, 1e7), draw_seed(seed), new_control(threads, verbose)
  )
  # The LOD of an autosomal locus with the same P-value, which is the scale of the permutations.
  lod <- stats::qchisq(qtl$p.value, null$df, lower.tail = FALSE) / chi_per_lod
  fit$qtl$p.genome <- genome_p_values(lod, null)
  fit$qtl$q.value <- trait_q_values(fit$qtl$p.genome, qtl$trait, sum(is.na(fit$traits$error)))
  fit
}

# A new prior on the number of QTL weighs each draw by the ratio of the new prior of its class to the old.
with_posterior_q_values <- function(fit, control) {
  counts <- fit[["by_number"]] %||%
    fail("An earlier version mapped these traits, and did not keep their Bayes factors. Map them again.")
  traits <- fit$traits$trait[is.na(fit$traits$error)]
  one <- suppressWarnings(qb.trait(fit, traits[1], threads = control$threads, verbose = FALSE))
  prior <- proportions(number_counts(qtl_numbers(prior_run(one)))$all + 1e-3)
  own <- match(fit$qtl$trait, traits)
  counts$all[, 1] <- empty_draws(counts$all, prior, own, fit$qtl$p.value * nrow(fit$loci))
  learned <- learned_prior(counts$all, prior)
  fit$share.with.qtl <- 1 - learned[1]

  all <- counts$all[own, , drop = FALSE]
  without <- replace(all, col(all) > 1, counts$without[, -1])
  # A QTL's probability is less than its share of the draws, by what stray QTL add to that.
  lacking <- rowSums(counts$without) / rowSums(all)
  strays <- ifelse(lacking > 0, pmax(0, 1 - lacking - fit$qtl$probability), 0)
  false <- pmin(1, drop(without %*% (learned / prior)) / drop(all %*% (learned / prior)) + strays)
  sorted <- sort(false)
  fit$qtl$q.value <- (cumsum(sorted) / seq_along(sorted))[findInterval(false, sorted)]
  fit
}

# Each trait's number of draws without any QTL. Where there was none, half a draw would put a floor under its
# q-values. Its Bayes factor is then taken to be at least a tenth of -1 / (e P log P) (Sellke, Bayarri and
# Berger 2001), for the Bonferroni P-value `p` of its best QTL. `trait` has the trait of each QTL.
empty_draws <- function(counts, prior, trait, p) {
  best <- vapply(split(p, factor(trait, seq_len(nrow(counts)))), function(own) min(exp(-1), own), 0)
  least_factor <- -0.1 / (exp(1) * pmax(best, 1e-300) * log(pmax(best, 1e-300)))
  ifelse(counts[, 1] > 0, counts[, 1], pmin(0.5, rowSums(counts) * prior[1] / (1 - prior[1]) / least_factor))
}

# The old prior counts as so many traits, which matters only if there are few.
prior_traits <- 2

# The shares of the traits in each class, by EM. A trait's likelihood of a class is in proportion to its
# `counts` of draws there over the `prior` that they were drawn under.
learned_prior <- function(counts, prior) {
  likelihoods <- counts / rep(prior, each = nrow(counts))
  learned <- prior
  for (step in 1:5000) {
    before <- learned
    expected <- learned * drop(crossprod(likelihoods, 1 / drop(likelihoods %*% learned)))
    learned <- proportions(expected + prior_traits * prior)
    if (max(abs(learned / before - 1)) < 1e-6) break
  }
  learned
}

# So many of the largest maxima anchor the tail of the permutations.
tail_maxima <- 10

# The share of the `null` maxima that reach each `lod`. The chance that a scan passes a high level is in
# proportion to the level times its P-value at one locus (Lander and Botstein 1989), which gives the tail.
genome_p_values <- function(lod, null) {
  maxima <- sort(null$maxima)
  counted <- function(lod) permutation_p_values(lod, maxima)
  crossings <- function(lod) lod * stats::pchisq(lod * chi_per_lod, null$df, lower.tail = FALSE)
  anchor <- maxima[length(maxima) - tail_maxima + 1]
  beyond <- counted(anchor) * crossings(pmin(lod, 300)) / crossings(anchor)
  # The permutations may show a heavier tail than that.
  ifelse(lod <= anchor, counted(lod), pmax(beyond, counted(lod) - 1 / (length(maxima) + 1)))
}

most_permuted_traits <- 20

# The `maxima` of permutations of traits that are spread evenly through the list, and the `df` of their scale.
shared_permutations <- function(fit, count, seed, control) {
  sound <- which(is.na(fit$traits$error))
  chosen <- sound[evenly_spread(length(sound), most_permuted_traits)]
  counts <- tabulate(rep_len(seq_along(chosen), count))
  permute <- function(k, control) {
    one <- suppressWarnings(qb.trait(fit, chosen[k], threads = control$threads, verbose = FALSE))
    qb.perm(one, counts[k], seed = seed_for_r(seed + k), threads = control$threads, verbose = FALSE)
  }
  runs <- spread(as.list(seq_along(chosen)), permute, list(), control, "Permuted traits")
  list(maxima = unlist(lapply(runs, `[[`, "maxima")), df = perms_scale(runs[[1]])$df)
}

# At the level t, `count` t traits are expected by chance among those whose least `p` is at most t.
trait_q_values <- function(p, trait, count) {
  least <- sort(vapply(split(p, trait), min, 0))
  levels <- sort(unique(p))
  rates <- pmin(1, count * levels / findInterval(levels, least))
  rev(cummin(rev(rates)))[match(p, levels)]
}
