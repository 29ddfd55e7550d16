# The prior probabilities that Bayes factors compare the samples with.

# The expected number in a draw of the rows that have one of the effects `set`.
prior_rate <- function(rows, set) (sum(has_effect(rows, set)) + 0.5) / prior_draws

# The prior probabilities of 0, 1, 2, ... QTL: exact where the indicators are independent.
nqtl_prior <- function(fit, prior) {
  weights <- independent_weights(fit, prior)
  factors <- exp(fit$settings$count_weights %||% 0)
  weights <- if (has_exact_prior(fit, weights)) {
    weights * factors
  } else {
    prior_counts(prior) + 0.5 * (factors > 0)
  }
  stats::setNames(weights / sum(weights), seq_along(weights) - 1)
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
