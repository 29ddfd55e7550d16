# Outliers: when a fit allows for them, and what it says of them. Rust's errors/outliers.rs has their model.

# With so few values, or so many individuals at one of them, all the others could pass for outliers.
least_distinct_values <- 6
most_tied_share <- 1 / 3

# Whether the errors of a `problem` allow for outliers.
is_robust <- function(problem, settings) {
  if (settings$errors != "robust" || settings$data$trait != "normal") return(FALSE)
  bounds <- settings$data$censor[problem$rows, , drop = FALSE]
  is_untied(if (is.null(bounds) || has_background(problem)) problem$y else problem$y[!is_censored(bounds)])
}

is_untied <- function(y) {
  counts <- tabulate(match(y, unique(y)))
  length(counts) >= least_distinct_values && max(counts) <= most_tied_share * length(y)
}

tied_note <- paste(
  "So many values of the trait are tied that the others could pass for outliers, so its errors were taken as",
  "normal. `trait` and `censor` are for classes, counts and values at a limit."
)

# Where the errors have no outliers, there is a pair of loci to fit each value of a long tail. A normal trait
# has a kurtosis of 3, and an exponential one of 9.
most_kurtosis <- 6

with_tail_guard <- function(problem, settings) {
  problem$long_tail <- problem$epistasis && !problem$robust && has_long_tail(problem, settings)
  if (problem$long_tail) problem$notes <- c(problem$notes, long_tail_note)
  problem
}

has_long_tail <- function(problem, settings) {
  if (is_in_classes(settings$data$trait) || !is.null(settings$data$censor)) return(FALSE)
  root <- sqrt(problem[["replicates"]] %||% 1)
  residuals <- stats::.lm.fit(fixed_columns(problem) * root, problem$y * root)$residuals
  mean((residuals / safe_sd(residuals))^4) > most_kurtosis
}

long_tail_note <- paste(
  "The trait has a long tail, which pairs of arbitrary loci would fit, so only QTL with main effects could",
  "interact."
)

# A few codes for a missing value are outliers like any other, but so many would inflate the residual
# variance.
least_missing_codes <- 5

without_missing_codes <- function(trait) {
  is_code <- is_missing_code(trait$value)
  if (sum(is_code) < least_missing_codes) return(trait)
  codes <- toString(format(unique(trait$value[is_code]), scientific = FALSE, trim = TRUE))
  note <- sprintf(
    "%s is %s for %d individuals, which was taken as a code for missing.", trait$label, codes, sum(is_code)
  )
  replace(trait, c("value", "notes"), list(replace(trait$value, is_code, NA), c(trait$notes, note)))
}

# With more outliers than this share of the values, even a QTL that is reported has lost a genotype to them.
most_outliers <- 0.15

# So many of them can show that they share a genotype, by a P-value below that.
least_mapped_outliers <- 8
mapped_outliers_level <- 1e-6

# Why the outliers of a sampled fit are a part of the trait, or NULL. Where one genotype varies far more than
# the others, or lies far from them by an interaction, it fits best as outliers, and its QTL is lost.
false_outliers_note <- function(fit) {
  shifted <- fit[["shifted"]]
  if (sum(shifted) < least_mapped_outliers) return(NULL)
  problem <- fit$problem
  loci <- problem$layout$loci
  reported <- if (mean(shifted) <= most_outliers) fit$architecture$qtl$chr
  searched <- places_by(loci$chr)[!unique(loci$chr) %in% reported]
  request <- function(own) scan_request(problem, own, NULL, matrix(1, length(shifted)), NULL)
  lod <- as.numeric(scanned_lod(problem, list(y = shifted + 0), lapply(searched, request)))
  p <- stats::pchisq(lod * chi_per_lod, contrast_counts(problem$layout)[unlist(searched)], lower.tail = FALSE)
  if (min(1, p) > mapped_outliers_level) return(NULL)
  sprintf(
    "%d of the %d values would be outliers, but they share a genotype on chromosome %s. %s", sum(shifted),
    length(shifted), loci$chr[unlist(searched)][which.min(p)],
    "So the errors were taken as normal; a `transform` may suit better."
  )
}

# Before any fit, a value is taken for an outlier beyond so many median absolute deviations of its group.
far_deviations <- 6

far_values <- function(description) {
  problem <- description$problem
  if (!problem$robust) return(logical(length(problem$y)))
  group <- problem[["variance_group"]] %||% numeric(length(problem$y))
  deviation <- abs(problem$y - stats::ave(problem$y, group, FUN = stats::median))
  spread <- stats::ave(deviation, group, FUN = function(own) stats::mad(own, 0))
  spread > 0 & deviation > far_deviations * spread
}

# A crossover explains a value if it could move it by more than so many residual standard deviations.
least_slack <- 2

# The `probabilities` of a fit's outliers, but for individuals whose crossover beside a large QTL explains
# their value. Their genotype at the QTL is unknown, so an expected genotype fits them badly, and the sampler
# is right to give them little weight. But nothing is wrong with them, and they alone tell where the QTL lies.
beside_crossovers <- function(fit, probabilities) {
  if (max(probabilities) < 0.1) return(probabilities)
  problem <- fit$problem
  sd <- sqrt(mean(fit$samples$draws$envvar) / (problem[["weights"]] %||% 1))
  residual <- (problem$y - fit$fitted.values) / sd
  slack <- apply(cbind(0, sign(residual) * crossover_changes(fit) / sd), 1, max)
  left <- pmax(0, abs(residual) - slack)
  # The odds of what is left, for one outlier in a hundred with nine times the variance.
  log_odds <- log(0.01) + stats::dnorm(left, sd = 3, log = TRUE) - stats::dnorm(left, log = TRUE)
  ifelse(slack > least_slack, pmin(probabilities, stats::plogis(log_odds)), probabilities)
}

# How each individual's genetic value (by row) would change if the QTL of one chromosome lay up to a marker
# interval further to either side.
crossover_changes <- function(fit) {
  problem <- fit$problem
  loci <- problem$layout$loci
  mains <- rows_of(fit$samples$effects, term_type(fit$samples$effects) == "main")
  if (!nrow(mains)) return(matrix(0, length(problem$rows), 0))
  sampled <- sampled_terms(mains)
  by_column <- order(sampled$terms$column)
  column <- sampled$terms$column[by_column]
  means <- averaged_moments(mains$value, sampled, draw_count(fit))$mean[by_column]
  locus <- locus_of(problem, column)
  moved_by <- function(intervals) {
    moved <- seq_len(nrow(loci))
    for (own in places_by(loci$chr)) {
      markers <- marker_positions(problem$data, loci$chr[own[1]])
      interval <- max(5, diff(range(markers)) / max(1, length(markers) - 1))
      moved[own] <- own[nearest_place(loci$pos[own], loci$pos[own] + intervals * interval)]
    }
    terms <- new_terms(column - first_column(problem, locus) + first_column(problem, moved[locus]))
    genetic_values(problem, terms, means, rle(loci$chr[locus])$lengths)
  }
  unmoved <- moved_by(0)
  do.call(cbind, lapply(c(-1, -0.5, 0.5, 1), function(intervals) moved_by(intervals) - unmoved))
}

outlier_note <- function(fit) {
  named <- which(is_outlier(fit))
  if (!length(named)) return(NULL)
  problem <- fit$problem
  named <- named[order(-abs(problem$y - fit$fitted.values)[named])]
  who <- sprintf("%s (%s)", individual_ids(problem$data)[problem$rows[named]], signif(problem$y[named], 4))
  sprintf(
    "Found %s, which the fit gives little weight and its LOD scores leave out: %s. %s",
    count_of(length(named), "outlier"), some_of(who, 8), "`augment()` has each individual's probability."
  )
}

#' @export
augment.qtlbayes <- function(x, newdata = NULL, ...) {
  x <- check_fit(x)
  table <- NextMethod()
  if (is.null(newdata)) table$.outlier <- unname(x[["outliers"]])
  table
}
