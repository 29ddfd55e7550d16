# Selective genotyping: crosses in which the trait decided who was typed.

selective_note <- function(study) {
  remedy <- if (is_population(study$data)) {
    "for two founders, read the files with `qb.read()`."
  } else if (has_background(study)) {
    cures <- c(kinship = "give `kinship = FALSE`", random = "map line means, without `rancov`")
    paste0(paste(cures[lengths(study[names(cures)]) > 0], collapse = ", and "), ".")
  } else {
    "give `n.draws = 16`, or use qb.mcmc()."
  }
  paste(
    "This cross is selectively genotyped: how many genotypes an individual has depends on its",
    "trait. Expected genotypes then exaggerate effects at sparsely typed markers. The remedy is to",
    "sample the missing genotypes:", remedy
  )
}

# The share of markers at which each individual is typed.
typed_share <- function(chromosomes) {
  count <- function(x) if (anyNA(x$data)) rowSums(!is.na(x$data)) else rep(ncol(x$data), nrow(x$data))
  Reduce(`+`, lapply(chromosomes, count)) / sum(vapply(chromosomes, function(x) ncol(x$data), 0))
}

# TRUE for the more fully typed individuals; NULL if they are a random part of the cross.
genotyping_strata <- function(typed, y) {
  if (length(typed) < 2 || safe_sd(typed) < 0.05 || is_constant(y)) return(NULL)
  place <- rank(y)
  trends <- cbind(place, abs(place - mean(place)))
  trends <- trends[, apply(trends, 2, stats::sd) > 0, drop = FALSE]
  if (max(abs(stats::cor(typed, trends))) * sqrt(length(y) - 1) >= 4) typed > mean(typed)
}

# The trait's mean square in each individual's stratum, relative to that of all.
relative_variance <- function(y, strata) {
  if (is.null(strata)) return(NULL)
  squares <- ((y - mean(y)) / safe_sd(y))^2
  stats::ave(squares, strata) / mean(squares)
}
