# A `cross` with the columns y1, y2, ..., on which the markers that name the rows of `effects` act. Its errors
# have one `correlation`, and a share of its cells is `missing`.
with_columns <- function(cross, effects, correlation = 0.3, missing = 0) {
  n <- nrow(cross$pheno)
  count <- ncol(effects)
  x <- vapply(rownames(effects), additive, numeric(n), cross = cross)
  y <- x %*% effects + sqrt(correlation) * stats::rnorm(n) +
    matrix(stats::rnorm(n * count, 0, sqrt(1 - correlation)), n)
  y[stats::runif(length(y)) < missing] <- NA
  cross$pheno[paste0("y", seq_len(count))] <- as.data.frame(y)
  cross
}

column_names <- function(cross) grep("^y[0-9]", names(cross$pheno), value = TRUE)

joint_fit <- function(cross, joint = "traits", ..., accuracy = 0.08) {
  posterior(cross, column_names(cross), joint = joint, accuracy = accuracy, ...)
}

# One QTL of the first two traits, and one of the third.
linked_traits <- function(type = "bc", ...) {
  with_columns(null_cross(type, n = 200), rbind(D1M3 = c(1.3, -1.3, 0), D2M4 = c(0, 0, 1.4)), ...)
}

# A stable QTL, and one whose effect changes sign.
trial_cross <- function(missing = 0.3, correlation = 0.3) {
  effects <- rbind(D1M3 = rep(0.9, 6), D2M4 = rep(c(1, -1), 3))
  with_columns(null_cross("riself"), effects, correlation, missing)
}

curve_times <- c(1:20, seq(22, 60, 2))

# A QTL whose effect grows, in curves whose errors add up over time.
curve_cross <- function(missing = 0.2) {
  cross <- null_cross(n = 120)
  steps <- matrix(stats::rnorm(120 * 40, 0, 0.15), 120)
  y <- t(apply(steps, 1, cumsum)) + outer(additive(cross, "D1M3"), curve_times / 30) +
    rep(10 + sqrt(curve_times), each = 120) + stats::rnorm(120 * 40, 0, 0.3)
  y[stats::runif(length(y)) < missing] <- NA
  cross$pheno[paste0("y", 1:40)] <- as.data.frame(y)
  cross
}
