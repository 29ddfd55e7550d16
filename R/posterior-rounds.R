# From descriptions to fits. QTL that are not yet known inflate the variance of lines, and change the mean of
# counts. So a trait with variances to estimate is sampled in rounds, each under the variances that REML gives
# beside the QTL and without the outliers of the last, until those variances hold.

most_rounds <- 4

# The `variance_change` that is too small for another round.
settled_change <- 0.2

# Calls `use` on the fit of a `description`, which has its background for as long as that call lasts.
with_posterior <- function(description, control, use) {
  finished <- function(fit) with_finished_fit(fit, description, control, use)
  if (!has_variances(description)) {
    at_once <- function(raws) finished(sampled_fit(description, raws[[1]]))
    return(with_cohorts(list(description), control, at_once))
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

# Calls `use` on a sampled `fit` once it is finished, or on one with normal errors if its outliers are none.
with_finished_fit <- function(fit, description, control, use) {
  doubt <- false_outliers_note(fit)
  if (is.null(doubt)) return(use(finished_fit(fit, control$verbose)))
  tell(doubt, control$verbose)
  problem <- description$problem
  problem[c("robust", "notes")] <- list(FALSE, c(problem$notes, doubt))
  description$problem <- with_tail_guard(problem, description$settings)
  with_posterior(description, control, use)
}

# The columns of a fit's `qtl`, on the scale of its prior, and who its `outliers` are. Where chromosomes are
# sampled apart, the QTL of the others are part of the background, and only counts need them, for their means.
# Classes would lose more power by that than their effects would gain.
shown_by <- function(fit) {
  problem <- fit$problem
  terms <- full_terms(problem, fit$architecture$loci, fit$architecture$interactions)
  is_needed <- nrow(terms) > 0 && (!is_loco(problem) || fit$settings$data$trait == "count")
  qtl <- if (is_needed) t(t(term_values(problem, terms)) * term_scale(problem, terms))
  list(qtl = qtl, outliers = is_outlier(fit))
}
