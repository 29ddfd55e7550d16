# Whether the residuals of a measured trait are normal enough for its model.

# Residuals are far from normal when Shapiro and Wilk's (1965) test is this sure of it, and their squared
# correlation W with normal scores is this low. In a large cross the test alone would flag trifles.
normality_limits <- c(p.value = 1e-3, w = 0.98)

# The test takes as long as a small fit. So it is run only if its simpler form (Shapiro and Francia 1972),
# whose W is nearly the same, is below this.
tested_below <- 0.99

# The `skewness` and excess `kurtosis` of residuals that are far from normal; NULL if they are not.
residual_shape <- function(residuals) {
  if (length(residuals) < 8 || is_constant(residuals)) return(NULL)
  if (call_core("normal_likeness", residuals)$w > tested_below) return(NULL)
  z <- (residuals - mean(residuals)) / safe_sd(residuals)
  # The test takes at most 5,000 values.
  test <- stats::shapiro.test(if (length(z) > 5000) stats::quantile(z, stats::ppoints(5000)) else z)
  if (test$p.value > normality_limits[["p.value"]] || test$statistic > normality_limits[["w"]]) return(NULL)
  list(skewness = mean(z^3), kurtosis = mean(z^4) - 3)
}

# A note on residuals that are far from normal. A fit with `sampled` genotypes can use them to fit that
# shape, and so report QTL that are not there.
residual_note <- function(problem, residuals, sampled = FALSE) {
  shape <- residual_shape(residuals)
  if (is.null(shape)) return(NULL)
  harm <- if (sampled) {
    "Sampled genotypes and interactions can fit that shape, so the QTL may be false."
  } else {
    "Intervals and P-values may then be off, and QTL may be missed."
  }
  sprintf(
    "The residuals of %s are far from normal (skewness %.1f, excess kurtosis %.1f). %s %s", problem$trait,
    shape$skewness, shape$kurtosis, harm, residual_cure(problem, shape$skewness)
  )
}

# A logarithm or a root helps only a trait that is skewed to the right, and that has one.
residual_cure <- function(problem, skewness) {
  transform <- problem$transform$name %||% "none"
  if (length(unique(problem$y)) <= 5) {
    return("With so few values, map it as a binary or ordinal trait; no `transform` will help.")
  }
  if (transform == "rank") {
    return("Even this `transform` has not mended it; see `vignette(\"non-normal\", \"qtlbayes\")`.")
  }
  least <- min(problem$y)
  has_right_tail <- transform == "none" && skewness > 0.5
  cures <- c(if (has_right_tail && least > 0) "log", if (has_right_tail && least == 0) "sqrt", "rank")
  sprintf("Try %s.", paste0("`transform = \"", cures, "\"`", collapse = " or "))
}

# The residual of a censored value is known only to lie between bounds. It is given a place there by
# an even sequence of quantiles, so that normal errors give normal residuals.
censored_residuals <- function(fitted, y, bounds, sd) {
  residuals <- y - fitted
  if (is.null(bounds)) return(residuals)
  hidden <- which(is_censored(bounds))
  below <- stats::pnorm((bounds[hidden, , drop = FALSE] - fitted[hidden]) / sd)
  golden_ratio <- (1 + sqrt(5)) / 2
  share <- (seq_along(hidden) * golden_ratio) %% 1
  quantiles <- stats::qnorm(below[, 1] + share * (below[, 2] - below[, 1]))
  residuals[hidden] <- ifelse(is.finite(quantiles), sd * quantiles, residuals[hidden])
  residuals
}

# An individual above this probability is named as an outlier. Tests, shares of variance, the scores of
# predictions, plots of means and REML leave it out.
named_outlier <- 0.8

is_outlier <- function(fit) unname(fit[["outliers"]] %||% numeric(length(fit$problem$rows))) > named_outlier
