# The updates of Li and Sillanpää (2012), one effect at a time on a stored design.

plain_variational <- function(x, y, prior, sweeps, global = c(1, 1e-4), local = c(1, 1e-4)) {
  n <- nrow(x)
  p <- ncol(x)
  m <- v <- numeric(p)
  t <- h <- rep(1, p)
  t0 <- d <- 1
  norm <- colSums(x^2)
  bound <- numeric(sweeps)
  for (sweep in seq_len(sweeps)) {
    b0 <- mean(y - x %*% m)
    v0 <- 1 / (n * t0)
    for (j in seq_len(p)) {
      r <- y - b0 - x %*% m
      v[j] <- 1 / (t0 * norm[j] + t[j])
      m[j] <- v[j] * t0 * (sum(x[, j] * r) + norm[j] * m[j])
    }
    rate <- (sum((y - b0 - x %*% m)^2) + n * v0 + sum(v * norm)) / 2
    t0 <- n / 2 / rate
    second <- m^2 + v
    value <- (log(v0) + sum(log(v)) - n * log(rate)) / 2
    if (prior == "bas") {
      t <- 1 / second
      value <- value - sum(log(second)) / 2
    } else {
      l <- d * h
      t <- sqrt(l / second)
      s <- 1 / t + 1 / l
      global_rate <- sum(h * s) / 2 + global[2]
      d <- (p + global[1]) / global_rate
      value <- value - sum(second * t + log(l)) / 2 - (p + global[1]) * log(global_rate)
      if (prior == "ebl") {
        h <- (1 + local[1]) / (d * s / 2 + local[2])
        value <- value - global[2] * d - (1 + local[1]) * sum(log(d * s / 2 + local[2]))
      }
    }
    bound[sweep] <- value
  }
  list(mean = c(b0, m), sd = sqrt(c(v0, v)), sigma = 1 / sqrt(t0), bound = bound)
}

plain_inverse_gaussian <- function(mean, shape) {
  w <- mean * stats::rnorm(length(mean))^2 / (2 * shape)
  root <- mean / (1 + w + sqrt(w * (w + 2)))
  ifelse(stats::runif(length(mean)) < mean / (mean + root), root, mean^2 / root)
}

# Draws of the effects and of sigma, by row.
plain_gibbs <- function(x, y, prior, sweeps, global, local) {
  p <- ncol(x)
  b <- numeric(p)
  t <- h <- rep(1, p)
  t0 <- d <- 1
  draws <- matrix(0, sweeps, p + 1)
  for (sweep in seq_len(sweeps)) {
    b0 <- stats::rnorm(1, mean(y - x %*% b), 1 / sqrt(nrow(x) * t0))
    for (j in seq_len(p)) {
      v <- 1 / (t0 * sum(x[, j]^2) + t[j])
      b[j] <- stats::rnorm(1, v * t0 * sum(x[, j] * (y - b0 - x[, -j] %*% b[-j])), sqrt(v))
    }
    t0 <- stats::rgamma(1, nrow(x) / 2, sum((y - b0 - x %*% b)^2) / 2)
    if (prior == "bas") {
      t <- stats::rgamma(p, 1 / 2, b^2 / 2)
    } else {
      t <- plain_inverse_gaussian(sqrt(d * h / b^2), d * h)
      d <- stats::rgamma(1, p + global[1], sum(h / t) / 2 + global[2])
      if (prior == "ebl") h <- stats::rgamma(p, 1 + local[1], d / t / 2 + local[2])
    }
    draws[sweep, ] <- c(b, 1 / sqrt(t0))
  }
  draws
}
