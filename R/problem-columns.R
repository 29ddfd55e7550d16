# The columns of a joint model: finding them, checking them, and bringing them to the sampler's scale.
#
# The problem of a joint model has a matrix as its `y`, and a list `joint`:
#
#   kind        "traits", "environments" or "times"
#   names       of the columns, with their `times` and their `transforms`
#   y           the standardised columns that the sampler sees. For many times those are fewer
#               (problem-times.R)
#   labels      their names; `robust` says which of them may have outliers, and `of_column` which each of ours
#               is in
#   centre, expansion
#               the way back: column t is centre[t] + sum over k of expansion[t, k] y[, k]

joint_kinds <- c("traits", "environments", "times")

most_columns <- c(traits = 30, environments = 100, times = 5000)

# A model of so many columns needs so many times as many individuals.
individuals_a_column <- c(traits = 2, environments = 1, times = 0)

is_joint <- function(problem) !is.null(problem[["joint"]])

has_several_columns <- function(pheno.col, pheno) {
  if (!is.null(dim(pheno.col))) return(NCOL(pheno.col) > 1)
  if (!is.atomic(pheno.col) || length(pheno.col) < 2) return(FALSE)
  if (is.character(pheno.col)) return(length(pheno.col) != nrow(pheno) || all(pheno.col %in% names(pheno)))
  # A short list of whole numbers is not meant for a trait's values.
  is_several_traits(pheno.col, pheno) ||
    length(pheno.col) < min(length(pheno), nrow(pheno) / 2) && is.numeric(pheno.col) &&
    all(pheno.col %% 1 %in% c(0, NA))
}

# Each column as `find_trait` gives it, as numbers.
find_columns <- function(pheno, pheno.col) {
  if (is.null(dim(pheno.col))) {
    values <- pheno[find_phenotypes(pheno, pheno.col, "pheno.col")]
  } else if (nrow(pheno.col) == nrow(pheno)) {
    values <- as.data.frame(pheno.col)
  } else {
    fail("{.arg pheno.col} must have a row for each of the {nrow(pheno)} individuals, not {nrow(pheno.col)}.")
  }
  column <- function(value, name) {
    numeric_trait(list(value = value, name = name, label = sprintf("The column \"%s\" (`pheno.col`)", name)))
  }
  names(values) <- make.unique(names(values))
  Map(column, values, names(values))
}

check_column_count <- function(count, kind, individuals = Inf) {
  cure <- "Give fewer, or map each by itself with `qb.traits()`."
  if (count > most_columns[[kind]]) {
    fail("{.arg pheno.col} gives {count} {kind}, and a joint model takes up to {most_columns[[kind]]}.", cure)
  }
  if (count * individuals_a_column[[kind]] > individuals) {
    fail(
      "{.arg pheno.col} gives {count} {kind}, and {individuals} individuals can show the correlations of",
      "only",
      "{individuals %/% individuals_a_column[[kind]]}.", cure
    )
  }
}

column_matrix <- function(columns) do.call(cbind, lapply(columns, `[[`, "value"))

# Which columns of the matrix `y` a model can use. It warns of the others.
usable_columns <- function(y, kind) {
  counts <- colSums(!is.na(y))
  flaws <- rep(NA_character_, ncol(y))
  flaws[vapply(asplit(y, 2), function(own) is_constant(own[!is.na(own)]), NA)] <- "constant"
  flaws[counts < least_individuals] <- sprintf("known for under %d individuals", least_individuals)
  # Many times are pooled, and each then needs only one value.
  if (kind == "times" && sum(counts > 0) > stretch_count(y)) {
    flaws[counts %in% seq_len(least_individuals - 1)] <- NA
  }
  sound <- which(is.na(flaws))
  flaws[sound] <- repeated_columns(y[, sound, drop = FALSE], is_curve = kind == "times")
  for (flaw in unique(stats::na.omit(flaws))) {
    lost <- dQuote(colnames(y)[which(flaws == flaw)], FALSE)
    lost <- paste0(some_of(lost), if (length(lost) > 5) sprintf(" (%d columns)", length(lost)))
    caution("Dropped {lost} from {.arg pheno.col}: {flaw}.", lost = lost)
  }
  if (!anyNA(flaws)) fail("No column of {.arg pheno.col} can be mapped. Choose measurements that vary.")
  is.na(flaws)
}

# A column repeats others if they leave less than this share of its standard deviation.
repeat_tolerance <- 1e-3

# For each column, how it repeats earlier ones, or NA. Two times of a smooth curve may well be all but the
# same.
repeated_columns <- function(y, is_curve) {
  names <- colnames(y)
  if (ncol(y) < 2) return(rep(NA_character_, ncol(y)))
  first <- match(asplit(unname(y), 2), asplit(unname(y), 2))
  if (!is_curve) {
    shared <- crossprod(!is.na(y))
    is_alike <- suppressWarnings(stats::cor(y, use = "pairwise.complete.obs"))^2 > 1 - repeat_tolerance^2 &
      shared >= pmax(least_individuals, outer(diag(shared), diag(shared), pmin) / 2)
    first <- max.col(replace(is_alike, is.na(is_alike), FALSE) | diag(ncol(y)), "first")
  }
  flaws <- ifelse(first < seq_along(names), sprintf("equal to \"%s\", or a multiple of it", names[first]), NA)
  distinct <- which(is.na(flaws))
  complete <- stats::na.omit(y[, distinct, drop = FALSE])
  if (!is_curve && nrow(complete) > 2 * length(distinct) && !any(apply(complete, 2, is_constant))) {
    found <- qr(scale(complete), tol = repeat_tolerance)
    flaws[distinct[found$pivot[-seq_len(found$rank)]]] <- "a weighted sum of earlier columns"
  }
  flaws
}

# A column with no more different values than this is hardly a measurement.
most_warned_classes <- 3

warn_of_classes <- function(y) {
  counts <- vapply(asplit(y, 2), function(own) length(unique(own[!is.na(own)])), 0L)
  if (any(counts <= most_warned_classes)) {
    caution(
      "A joint model takes every column for a measurement, but {classes} {?has/have} only two or three",
      "different",
      "values. Map classes by themselves, with `trait = \"binary\"` or `\"ordinal\"`.",
      classes = dQuote(utils::head(colnames(y)[counts <= most_warned_classes], 5), FALSE)
    )
  }
}

# Which of some `values` do not lie far beyond nine tenths of them.
is_near <- function(values) {
  size <- abs(values - stats::median(values))
  size <= 4 * stats::quantile(size, 0.9, names = FALSE, type = 1)
}

# The `centre` and `unit` of some values, or of those that are near if they are `robust`.
column_scale <- function(values, robust) {
  values <- values[!is.na(values)]
  near <- values[is_near(values)]
  if (robust && !is_constant(near)) values <- near
  c(centre = mean(values), unit = safe_sd(values))
}

# The `joint` of a problem whose columns are `y`. `is_robust` tells whether some values may have outliers.
new_joint <- function(y, kind, times, is_robust, covariates = y[, 0]) {
  robust_columns <- function(y) vapply(asplit(y, 2), function(own) is_robust(own[!is.na(own)]), NA)
  joint <- list(
    kind = kind, names = colnames(y), times = times, y = y, labels = colnames(y),
    of_column = seq_len(ncol(y)),
    centre = numeric(ncol(y)), expansion = diag(ncol(y))
  )
  if (kind == "times") joint <- in_stretches(joint, covariates)
  joint$robust <- robust_columns(joint$y)
  scales <- mapply(column_scale, asplit(joint$y, 2), joint$robust)
  joint$y <- unname(t((t(joint$y) - scales["centre", ]) / scales["unit", ]))
  joint$centre <- joint$centre + drop(joint$expansion %*% scales["centre", ])
  joint$expansion <- t(t(joint$expansion) * scales["unit", ])
  joint
}

# Changes in the sampler's columns, one in each row, as changes in ours.
expanded <- function(joint, values) with_colnames(tcrossprod(values, joint$expansion), joint$names)

# A column that lacks a level of a covariate cannot show its effect.
warn_of_unseen_levels <- function(joint, fixed) {
  is_short <- apply(!is.na(joint$y), 2, function(known) qr(fixed[known, , drop = FALSE])$rank < ncol(fixed))
  if (any(is_short)) {
    caution(
      "The individuals with a value of {lacking} do not have every level of the covariates. The",
      "coefficients and the",
      "predictions for the levels that they lack mean nothing.",
      lacking = some_of(dQuote(joint$labels[is_short], FALSE))
    )
  }
}

# What a joint problem is of, as in "8 environments".
columns_label <- function(joint) paste(length(joint$names), joint$kind)
