# What a fit of `qtlbayes()` keeps of its background. Rust's posterior/relatives.rs samples it.

# The `draws` with the `variances` of the whole background parted into the kinship's, as `background`, and
# those of the `random` effects.
with_background_draws <- function(draws, variances, problem, blup) {
  is_kinship_alone <- all(lengths(problem[c("random", "families")]) == 0)
  components <- if (is_kinship_alone) list(kinship = blup$variance) else problem$components
  if (!is.null(problem[["kinship"]])) draws$background <- variances * components$kinship / blup$variance
  if (length(problem[["random"]])) draws$random <- outer(variances, components$random / blup$variance)
  draws
}

# The fit with the BLUP of its `background` and of each level of its `random` effects, from Rust's `blup` of a
# trait with that `unit`. That of a level is its variance times the sum of its individuals' loadings.
with_blup <- function(fit, blup, unit) {
  problem <- fit$problem
  if (!is.null(problem[["kinship"]])) fit$background <- background_blup(problem, blup$kinship, unit)
  of_levels <- function(level, variance) unit * variance * c(tapply(blup$loadings, level, sum))
  random <- Map(of_levels, random_factors(problem), problem[["components"]]$random)
  # Lines that were noticed have no names by which new data could have them.
  random <- random[setdiff(names(random), problem[["line_effect"]])]
  if (length(random)) fit$random <- random
  fit
}

# The BLUP K a of the kinship's part. For a calculated K it is an effect of each column, and for a given K a
# value for each id.
background_blup <- function(problem, blup, unit) {
  if (isTRUE(problem$kinship)) {
    estimate <- unit * blup$effect * whole_genome(problem)$layout$columns$scale[blup$column]
    return(list(effects = as_table(c(new_terms(blup$column), list(estimate = estimate)))))
  }
  kinship <- whole_kinship(problem$kinship)
  cohort <- kinship_rows(kinship, replace(problem, "rows", problem$relatives["rows"]))
  list(by_id = unit * drop(kinship[, cohort, drop = FALSE] %*% blup$loadings))
}

#' @export
random_values.qtlbayes <- function(fit, problem) {
  NextMethod() + if (is.null(fit[["background"]])) 0 else background_values(fit$background, problem)
}

# What a `background_blup` adds to each individual of a `problem`.
background_values <- function(background, problem) {
  effects <- background[["effects"]]
  if (!is.null(effects)) return(genetic_values(whole_genome(problem), effects, effects$estimate))
  ids <- individual_ids(problem$data)[problem$rows]
  known <- match_ids(unique(ids), names(background$by_id), "kinship")[match(ids, unique(ids))]
  if (anyNA(known)) {
    lacking <- some_of(ids[is.na(known)])
    caution(
      "The kinship lacks some ids of {.arg newdata} ({lacking}), which got no background.", lacking = lacking
    )
  }
  replace(unname(background$by_id[known]), is.na(known), 0)
}

# An earlier version did not record its `runs`. The chromosomes that have pairs were sampled together.
#' @export
with_new_tables.qtlbayes <- function(fit, problem) {
  chr <- problem$layout$chr
  fit$runs <- list(list(chr = chr, epistasis = problem$epistasis))
  if (is_loco(problem)) {
    pairs <- rows_of(fit$samples$effects, fit$samples$effects$column2 > 0)
    together <- chr %in% problem$layout$loci$chr[locus_of(problem, c(pairs$column, pairs$column2))]
    apart <- lapply(chr[!together], function(own) list(chr = own, epistasis = FALSE))
    fit$runs <- c(apart, if (any(together)) list(list(chr = chr[together], epistasis = TRUE)))
  }
  kept <- fit$problem
  fit$problem <- with_relatives(problem)
  replace(with_architecture(fit, fit$problem), "problem", list(kept))
}
