# What the hidden Markov model of a population shows of its samples.

# For each individual of a `typing`: the share of markers that are `typed`, its `error.rate`, its number of
# `crossovers` on the autosomes, the `duplicate` that it repeats, and any `flaw`. `found` is from
# `founder_probabilities`.
sample_quality <- function(typing, found) {
  total <- function(name, chromosomes = found) {
    Reduce(`+`, lapply(chromosomes, `[[`, name), 0 * found[[1]]$typed)
  }
  quality <- table_of(
    id = typing$ids, typed = total("typed") / sum(lengths(typing$map)),
    error.rate = total("errors") / pmax(1, total("typed")),
    crossovers = total("crossovers", found[!typing$is_x]),
    duplicate = duplicated_samples(typing)
  )
  # Each generation adds crossovers.
  generation <- if (typing$design %in% c(outbred_designs, "genril")) typing$info[, 1] else 0 * quality$typed
  usual <- stats::ave(
    quality$crossovers, generation,
    FUN = function(own) stats::median(if (length(own) < 5) quality$crossovers else own)
  )
  flaws <- cbind(
    "few calls" = quality$typed < stats::median(quality$typed) - 0.2,
    "many errors" = stands_far_out(quality$error.rate, least = 0.01),
    "many crossovers" = stands_far_out(quality$crossovers / pmax(usual, 1), least = 0.5) &
      quality$crossovers > usual + 5 * sqrt(usual + 1)
  )
  quality$flaw <- apply(
    flaws, 1, function(has) if (any(has)) toString(colnames(flaws)[has]) else NA_character_
  )
  quality
}

# Whether each of some `values` is above their median by six median absolute deviations, and by the `least`.
stands_far_out <- function(values, least) values - stats::median(values) > max(least, 6 * stats::mad(values))

# Samples are compared at up to so many markers, and only if they have the least.
duplicate_markers <- c(least = 100, most = 150)

# For each individual, the id of an earlier one with all but the same calls, or NA.
duplicated_samples <- function(typing) {
  some <- function(calls) {
    calls[, evenly_spread(
      ncol(calls), ceiling(4 * duplicate_markers[["most"]] / length(typing$calls))
    ), drop = FALSE]
  }
  calls <- do.call(cbind, lapply(unname(typing$calls), some))
  codes <- array(as.integer(calls), dim(calls))
  codes[codes == 0] <- NA
  spread <- colMeans(codes^2, na.rm = TRUE) - colMeans(codes, na.rm = TRUE)^2
  codes <- codes[, utils::head(
    order(-spread), min(sum(spread > 0.2, na.rm = TRUE), duplicate_markers[["most"]])
  ), drop = FALSE]
  if (ncol(codes) < duplicate_markers[["least"]]) return(rep(NA_character_, nrow(codes)))
  first <- first_twins(codes, rowMeans(!is.na(codes)) > 0.5)
  typing$ids[replace(first, first == seq_along(first), NA)]
}

quality_notes <- function(quality) {
  bad <- rows_of(quality, which(!is.na(quality$flaw)))
  repeats <- rows_of(quality, which(!is.na(quality$duplicate)))
  typical <- stats::median(quality$error.rate)
  c(
    sprintf(
      "A typical sample has %.2g%% of its calls wrong and %.0f crossovers; `$quality` has those of each.",
      100 * typical,
      stats::median(quality$crossovers)
    ),
    if (typical > 0.03) "That is so many errors that the founders' codes or the map may be wrong.",
    if (nrow(bad)) {
      sprintf(
        "Likely bad samples, which `subset()` can drop: %s.",
        some_of(sprintf("%s (%s)", bad$id, bad$flaw), 10)
      )
    },
    if (nrow(repeats)) sprintf(
      "Likely duplicates: %s.", some_of(paste(repeats$duplicate, "and", repeats$id), 10)
    )
  )
}
