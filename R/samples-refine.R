# The interval of a QTL that the grid is too coarse for.
#
# A strong QTL is sampled at one locus or two, although it lies between them. Its position is then found again
# on a fine grid that has every marker, from the likelihood of least squares given the other QTL.

# The fine grid has at least this many steps.
fine_steps <- 60

# The table of `group_draws`, with better `pos`, `low` and `high` for the QTL of some `parts`, which are its
# `rows`. The `response` is that of `least_squares_view`.
#
# Among relatives, the sampler leaves a chromosome out of its kinship, so the small QTL beside a large one
# pull at its position unseen. There every interval also holds the one under the whole kinship. So it does
# where the sampler gave little weight to recombinants, who alone tell where a large QTL lies.
with_fine_intervals <- function(qtl, rows, parts, problem, response) {
  loci <- problem$layout$loci
  span <- function(k) seq(qtl$span_first[k], qtl$span_last[k])
  inside <- function(k) {
    pos <- unique(loci$pos[span(k)])
    sum(qtl$low[k] <= pos & pos <= qtl$high[k])
  }
  is_coarse <- vapply(rows, inside, 0) <= 2
  refined <- which(is_coarse | !is.null(response[["relatives"]]) | isTRUE(response[["has_recombinants"]]))
  if (!length(refined)) return(qtl)
  model <- list(loci = parts$loci$locus, interactions = interactions_of(parts$effects))
  terms <- full_terms(problem, model$loci, model$interactions)
  x <- term_values(problem, terms)
  crowded <- is_crowded(fixed_columns(problem), x)
  for (j in refined) {
    k <- rows[j]
    is_other <- !crowded & !terms$place %in% places_of_qtl(j, length(rows), model$interactions)
    fine <- fine_problem(problem, span(k), c(qtl$room_low[k], qtl$room_high[k]))
    pos <- fine$layout$loci$pos
    partners <- interaction_partners(problem, model, j)
    request <- scan_request(fine, seq_along(pos), x[, is_other, drop = FALSE], partners, chr = NULL)
    weights <- position_weights(pos, scanned_lod(problem, response, list(request)), length(problem$rows))
    ends <- call_core("position_interval", pos, weights)$ends
    if (!is_coarse[j] || qtl$several[k] > 0.5) ends <- range(ends, qtl$low[k], qtl$high[k])
    qtl[k, c("low", "high")] <- ends
    if (qtl$pos[k] < ends[1] || qtl$pos[k] > ends[2]) {
      qtl$pos[k] <- min(max(pos[which.max(weights)], ends[1]), ends[2])
    }
  }
  qtl
}

# The posterior weight of each position, from its `lod` in `n` individuals.
#
# Only recombinants tell positions apart, and their genotypes are uncertain. With R² the QTL's share of the
# variance that the others leave, their residuals have up to 1 / (1 - R²) times the usual variance, so the
# log-likelihood counts 1 - R² times. That also keeps a mistyped genotype from ruling out the true position.
position_weights <- function(pos, lod, n) 10^tempered_lod(lod, n) * position_widths(pos)

tempered_lod <- function(lod, n) 10^(-2 * max(lod) / n) * (lod - max(lod))

# The stretch that is nearest to each position, but never next to nothing.
position_widths <- function(pos) {
  widths <- diff(c(pos[1], (pos[-1] + pos[-length(pos)]) / 2, pos[length(pos)]))
  pmax(widths, 0.1 * mean(widths), 1e-12)
}

# The problem on a fine grid over some `loci` of one chromosome and the next on either side, within the
# positions `room`. Between two markers that are close, probabilities change linearly with the position.
fine_problem <- function(problem, loci, room) {
  all <- problem$layout$loci
  chr <- all$chr[loci[1]]
  around <- intersect(seq(loci[1] - 1, loci[length(loci)] + 1), which(all$chr == chr))
  ends <- range(all$pos[around])
  # Markers that were thinned out may lie beyond the last locus.
  if (max(around) == max(which(all$chr == chr))) ends[2] <- Inf
  known <- unthinned_probabilities(problem, chr, ends)
  nodes <- known$pos
  gaps <- diff(nodes)
  steps <- ifelse(gaps > 0, pmax(2, ceiling(fine_steps * gaps / sum(gaps))), 1)
  left <- c(rep(seq_along(gaps), steps), length(nodes))
  along <- c((sequence(steps) - 1) / rep(steps, steps), 0)
  right <- pmin(left + 1, length(nodes))
  pos <- nodes[left] + along * (nodes[right] - nodes[left])
  own <- which(room[1] <= pos & pos <= room[2])
  share <- rep(along[own], each = nrow(known$prob))
  at <- function(node) known$prob[, node[own], , drop = FALSE]
  prob <- (1 - share) * at(left) + share * at(right)
  problem$prob <- stats::setNames(list(prob), chr)
  problem$layout$loci <- table_of(chr = rep(chr, length(own)), pos = pos[own])
  problem
}
