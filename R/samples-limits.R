# The tables of a sampler of models at other limits than its own, and what nearly passed that.

#' @export
tables_above.qb <- function(fit, probability) {
  if (probability < least_probability()) {
    caution("QTL with a probability under {least_probability()} cannot be placed, and are not listed.")
  }
  problem <- fit$problem <- with_relatives(fit$problem)
  rule <- replace(reporting_rule(fit), "least", probability)
  reported <- reported_candidates(problem, fit$candidates, trait_variance(fit), rule)
  rows <- lapply(which(fit$candidates$qtl$level > probability), candidate_row, fit, problem)
  qtl <- as_table(joined_columns(c(list(rows_of(fit$architecture$qtl, 0)), rows)))
  architecture <- list(qtl = qtl, effects = reported$parts$effects)
  c(architecture, list(table = with_qtl_names(reported$table, problem, architecture)))
}

# The row of `qb.qtl` for the `k`th candidate. One that the fit does not report is added to the fit's model by
# itself, with the effects that it more likely has than not and any QTL that those need.
candidate_row <- function(k, fit, problem) {
  candidates <- fit$candidates
  rule <- reporting_rule(fit)
  locus <- candidates$qtl$locus[k]
  architecture <- fit$architecture
  if (!locus %in% architecture$loci) {
    terms <- candidates$terms
    own <- (terms$group == k | terms$group2 == k) & terms$of_place > candidates$qtl$level[k] / 2
    candidates$terms$of_place[own] <- 1
    candidates$qtl$level[c(k, terms$group[own], terms$group2[own])] <- 1
    architecture <- new_architecture(fit, problem, candidate_parts(problem, candidates, rule))
  }
  rows_of(architecture$qtl, architecture$loci == locus)
}

# What is not reported is still named, if its probability is above this.
noted_probability <- 0.25

# At most so many are named.
most_near_misses <- 4

#' @export
near_miss_lines.qb <- function(fit) {
  qtl <- fit$candidates$qtl
  terms <- fit$candidates$terms
  limit <- reporting_rule(fit)$least
  names <- locus_labels(fit$problem, qtl$locus, qtl$pos)
  places <- rows_of(terms, term_kind(terms) > 1 & !duplicated(terms$place))
  places[c("qtl", "qtl2")] <- places[c("group", "group2")]
  line <- function(what, names, probability) {
    near <- which(probability > noted_probability & probability <= limit)
    if (!length(near)) return(NULL)
    near <- near[order(-probability[near])]
    shown <- sprintf("%s (%.2f)", names[near], probability[near])
    rest <- length(shown) - most_near_misses
    if (rest > 0) shown <- c(shown[seq_len(most_near_misses)], sprintf("and %d more", rest))
    sprintf("%s with too low a probability to report: %s.", what, toString(shown))
  }
  lines <- c(
    line("QTL", names, qtl$level),
    line("Interactions", place_names(fit$problem, names, places), places$of_place)
  )
  advice <- sprintf("`qb.qtl()` and `qb.effects()` list them with `probability = %g`.", noted_probability)
  c(lines, if (length(lines)) advice)
}
