# The prior probabilities that Bayes factors compare the samples with.

# The expected number in a draw of the rows that have one of the effects `set`.
prior_rate <- function(rows, set) (sum(has_effect(rows, set)) + 0.5) / prior_draws

# Each locus's share of those rows. Among relatives, pairs are sampled only on some chromosomes; the others
# keep their share of the map, so that their Bayes factors are defined.
shares_of_set <- function(prior, rows, set) {
  pmax(prior_shares(prior), prior_shares(prior, paired = all(rows$kind[set] == "epistasis")))
}

# The prior probabilities of 0, 1, 2, ... QTL. `prior` comes from `prior_run`.
nqtl_prior <- function(fit, prior) UseMethod("nqtl_prior")

# They are exact where the indicators are independent.
#' @export
nqtl_prior.qb <- function(fit, prior) {
  weights <- independent_weights(fit, prior)
  factors <- exp(fit$settings$count_weights %||% 0)
  weights <- if (has_exact_prior(fit, weights)) {
    weights * factors
  } else {
    prior_counts(prior) + 0.5 * (factors > 0)
  }
  stats::setNames(weights / sum(weights), seq_along(weights) - 1)
}

# They are exact for one run on just the fit's chromosomes, without interactions, whose loci count too.
#' @export
nqtl_prior.qtlbayes <- function(fit, prior) {
  weights <- fit$settings$counts
  if (length(model_types(fit)) > 1 || !identical(prior$runs[[1]]$chr, fit$problem$layout$chr)) {
    most <- max(tabulate(fit$samples$qtl$draw), tabulate(prior$samples$qtl$draw))
    weights <- tabulate(tabulate(prior$samples$qtl$draw, prior_draws) + 1, most + 1) + 0.5
  }
  stats::setNames(weights / sum(weights), seq_along(weights) - 1)
}

# A function of a pattern's `chr` and `pairs` that gives its prior, given its number of QTL.
pattern_chance <- function(fit, prior) UseMethod("pattern_chance")

#' @export
pattern_chance.qb <- function(fit, prior) {
  weights <- placement_weights(fit, prior)
  slot <- slot_prior(fit)
  function(chr, pairs) pattern_prior(chr, pairs, weights, slot)
}

# Each run of the sampler has its own number of QTL, which fall on its chromosomes by their lengths. The
# number of pairs, given that of the QTL that may have them, is taken from the draws, and all graphs with that
# many edges are taken to be equally likely.
#' @export
pattern_chance.qtlbayes <- function(fit, prior) {
  chromosomes <- fit$problem$layout$loci$chr
  shares <- rowsum(prior_shares(prior), chromosomes)[, 1]
  qtl <- prior$samples$qtl
  counts_on <- function(chr) tabulate(qtl$draw[chromosomes[qtl$locus] %in% chr], prior_draws)
  runs <- Filter(length, lapply(prior$runs, function(run) intersect(run$chr, chromosomes)))
  counts <- lapply(runs, counts_on)
  by_number <- nqtl_prior(fit, prior)
  paired <- paired_chromosomes(prior)
  nqtl <- counts_on(paired)
  npairs <- if (fit$problem$epistasis) tabulate(sampled_by_locus(prior, "epistasis")$draw, prior_draws)
  function(chr, pairs) {
    within <- function(run) stats::dmultinom(tabulate(match(chr, run), length(run)), prob = shares[run])
    of_run <- function(run, counts) (sum(counts == sum(chr %in% run)) + 0.5) / prior_draws
    placing <- prod(vapply(runs, within, 0))
    if (length(runs) > 1) {
      placing <- placing * prod(mapply(of_run, runs, counts)) / by_number[[length(chr) + 1]]
    }
    chr <- chr[chr %in% paired]
    k <- length(chr)
    if (is.null(pairs) || k < 2) return(placing)
    of_number <- (sum(npairs[nqtl == k] == length(pairs)) + 0.5) / (sum(nqtl == k) + 1)
    placing * of_number * pattern_weight(chr, pairs, 1) / choose(choose(k, 2), length(pairs))
  }
}

# The prior of a pattern given its number of QTL. `pairs` names interacting chromosomes, as "6:15".
pattern_prior <- function(chr, pairs, weights, slot) {
  counts <- tabulate(match(chr, names(weights)), length(weights))
  k <- length(chr)
  placing <- prod(mapply(`[`, weights, counts + 1)) / genome_weights(weights)[k + 1]
  if (is.null(pairs) || k < 2) return(placing)
  placing * slot$odds^length(pairs) * pattern_weight(chr, pairs, slot$own) / graph_weight(k, slot)
}

# The sum, over the graphs of interactions that give a pattern, of `own` to the power of the number of QTL
# without any. Writing own = 1 + (own - 1) makes it a sum over sets S of QTL of (own - 1)^|S| times the
# number of graphs that leave S alone, and those are counted without being listed.
pattern_weight <- function(chr, pairs, own) {
  names <- unique(chr)
  counts <- tabulate(match(chr, names))
  ends <- which(outer(names, names, paste, sep = ":") %in% pairs)
  first <- row(diag(length(names)))[ends]
  second <- col(diag(length(names)))[ends]
  wanted <- tabulate(match(pairs, paste(names[first], names[second], sep = ":")), length(ends))
  involved <- seq_along(names) %in% c(first, second)
  # Each row has the number of QTL of each chromosome that are left outside S.
  choices <- Map(function(count, involved) if (involved) seq_len(count) else count, counts, involved)
  term <- function(left) {
    edges <- ifelse(first == second, choose(left[first], 2), left[first] * left[second])
    prod(choose(counts, left) * (own - 1)^(counts - left)) * prod(choose(edges, wanted))
  }
  own^sum(counts[!involved]) * sum(apply(as.matrix(expand.grid(choices)), 1, term))
}
