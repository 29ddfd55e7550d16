# From descriptions to fits. QTL that are not yet known inflate the variance of lines, and change the mean of
# counts. So a trait with variances to estimate is sampled in rounds, each under the variances that REML gives
# beside the QTL and without the outliers of the last, until those variances hold.

most_rounds <- 4

# The `variance_change` that is too small for another round.
settled_change <- 0.2

# Calls `use` on the fit of a `description`, which has its background for as long as that call lasts.
with_posterior <- function(description, control, use) {
  finished <- function(fit) use(finished_fit(fit, control$verbose))
  if (!has_variances(description)) {
    return(with_cohorts(list(description), control, function(raws) finished(sampled_fit(description, raws[[1]]))))
  }
  kinship <- NULL
  if (!is.null(description$problem[["kinship"]])) {
    kinship <- new_relatives(replace(description$problem, c("random", "families", "weights"), NULL), control)
    on.exit(call_core("free_relatives", kinship$pointer))
  }
  estimated <- function(known) with_variances(description, known, kinship, control)
  known <- list(qtl = NULL, outliers = far_values(description))
  current <- estimated(known)
  for (round in seq_len(most_rounds)) {
    outcome <- with_cohorts(list(current), control, function(raws) {
      fit <- sampled_fit(current, raws[[1]])
      shown <- shown_by(fit)
      following <- if (identical(shown, known)) current else estimated(shown)
      # Chains that spent all their work in vain would do so again.
      is_last <- round == most_rounds || round > 1 && !is.null(accuracy_note(fit))
      if (!is_last && variance_change(current$problem, following$problem) > settled_change) {
        return(list(known = shown, following = following))
      }
      fit$problem$components$table <- following$problem$components$table
      list(value = finished(fit))
    })
    if (is.null(outcome[["following"]])) return(outcome$value)
    known <- outcome$known
    current <- outcome$following
  }
}

# The columns of a fit's `qtl`, on the scale of its prior, and who its `outliers` are. Where chromosomes are
# sampled apart, the QTL of the others are part of the background, and so are not taken from it.
shown_by <- function(fit) {
  problem <- fit$problem
  terms <- joint_terms(problem, fit$architecture$loci, fit$architecture$interactions)
  qtl <- if (nrow(terms) && !is_loco(problem)) t(t(term_values(problem, terms)) * term_scale(problem, terms))
  list(qtl = qtl, outliers = is_outlier(fit))
}
