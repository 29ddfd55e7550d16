# Binary, ordinal and censored traits: what Rust needs to hide them, and the way back to classes.

recode_trait <- function(trait, kind) {
  trait <- switch(
    kind,
    normal = numeric_trait(trait), count = count_trait(trait), binary = binary_trait(trait),
    ordinal = class_trait(trait)
  )
  if (length(trait$levels) > 20) {
    fail("{trait$label} has {length(trait$levels)} levels. Map it as normal, or merge levels to 20 or fewer.")
  }
  trait
}

is_in_classes <- function(kind) any(kind %in% c("binary", "ordinal"))

# The trait on the scale of an engine: `y`, which is the trait less `centre` over `unit`. Classes
# start at the mean liability of each.
standard_trait <- function(problem, kind, censor = NULL) {
  y <- problem$y
  if (is_in_classes(kind)) {
    if (length(unique(y)) < length(problem$levels)) {
      fail("A level of the trait has no individual with known covariates. Merge it with a neighbour.")
    }
    cuts <- stats::qnorm(c(0, cumsum(tabulate(y + 1))) / length(y))
    scores <- -diff(stats::dnorm(cuts)) / diff(stats::pnorm(cuts))
    return(list(y = scores[y + 1] - cuts[2], class = y + 1, centre = 0, unit = 1))
  }
  standard <- list(centre = mean(y), unit = safe_sd(y))
  scaled <- function(values) (values - standard$centre) / standard$unit
  if (!is.null(censor)) {
    bounds <- censor[problem$rows, , drop = FALSE]
    observed <- !is.finite(bounds[, 1]) & !is.finite(bounds[, 2])
    bounds[observed, ] <- y[observed]
    if (all(bounds[, 2] - bounds[, 1] == Inf)) {
      fail("Every value in {.arg censor} is open-ended, so the trait has no scale. Map it as binary.")
    }
    standard$censor <- list(low = scaled(bounds[, 1]), high = scaled(bounds[, 2]))
  }
  c(standard, list(y = scaled(y)))
}

# The expected class for liabilities `eta` (individuals by draws) and `cuts` (draws by cuts). Classes
# count from 0, unless they have other `values`.
expected_class <- function(eta, cuts, values = NULL) {
  values <- values %||% 0:ncol(cuts)
  above <- function(cut, step) step * rowMeans(stats::pnorm(eta - rep(cut, each = nrow(eta))))
  values[1] + Reduce(`+`, Map(above, asplit(cuts, 2), diff(values)))
}

# Minus twice the log-likelihood of a `standard_trait`.
standard_deviance <- function(standard, eta, sd, cuts) {
  cuts <- c(-Inf, 0, cuts, Inf)
  ends <- if (!is.null(standard$class)) {
    list(low = cuts[standard$class], high = cuts[standard$class + 1])
  } else {
    standard$censor %||% list(low = standard$y, high = standard$y)
  }
  # The mass is taken in the nearer tail, where it does not round to zero.
  side <- ifelse(ends$low > eta, -1, 1)
  mass <- abs(stats::pnorm(side * (ends$high - eta) / sd) - stats::pnorm(side * (ends$low - eta) / sd))
  -2 * sum(ifelse(ends$low < ends$high, log(mass), stats::dnorm(standard$y, eta, sd, log = TRUE)))
}

# The rows of a matrix of bounds whose value was not observed.
is_censored <- function(bounds) rowSums(is.finite(bounds)) > 0 & bounds[, 1] < bounds[, 2]

# A censored individual's value is only where the sampler starts, so it is put within its bounds.
censored_trait <- function(trait, censor) {
  if (is.data.frame(censor)) censor <- as.matrix(censor)
  n <- length(trait$value)
  if (!(is.numeric(censor) || all(is.na(censor))) || !identical(dim(censor), c(n, 2L))) {
    fail("{.arg censor} must be a numeric matrix with {n} rows and 2 columns: lower and upper bounds.")
  }
  low <- replace(censor[, 1], is.na(censor[, 1]), -Inf)
  high <- replace(censor[, 2], is.na(censor[, 2]), Inf)
  reversed <- which(low > high | low == Inf | high == -Inf)
  if (length(reversed)) {
    fail("{.arg censor} has reversed bounds for individual {some_of(reversed)}; put the lower one first.")
  }
  unknown <- is.na(trait$value) & (is.finite(low) | is.finite(high))
  trait$value[unknown] <- ifelse(is.finite(low), low, high)[unknown]
  trait$value <- pmin(pmax(trait$value, low), high)
  trait$censor <- unname(cbind(low, high))
  trait
}
