#' Simulate predictors and responses
#'
#' `sim.x` makes correlated normal predictors, some of which may be cut into genotypes. `sim.eta` makes a
#' linear predictor of them, and `sim.y` a response of each kind from that. The arguments are BhGLM's. For a
#' cross, use [qb.sim.cross()].
#'
#' @param n,m Integers: the numbers of individuals and of predictors.
#' @param group The groups of correlated predictors, given as for [bglm()]; by default all are one. The groups
#'   of a list of names may overlap, and those names replace `m`.
#' @param corr One or two numbers: the covariance within groups, and that between them, which is otherwise 0.
#' @param v A numeric vector: the variances.
#' @param p A number between 0 and 1: the frequency of the allele that the genotypes count.
#' @param genotype Integer or character: the columns to cut into 0, 1 and 2, in Hardy-Weinberg proportions.
#' @param method A string: how the covariance is factored, by `"svd"`, `"chol"` or `"eigen"`.
#' @param joint Logical: draw all groups at once? If not, they are independent, and many are drawn faster.
#' @param verbose Logical: say how long it took?
#' @param x A numeric matrix or data frame: the predictors that have effects. Constant ones are left out.
#' @param mu,sigma Numbers: the intercept, and the residual standard deviation.
#' @param coefs A numeric vector: the first coefficients. The others are zero. By default they follow from
#'   `herit`.
#' @param herit Numeric: each predictor's share of the variance, or one share that they divide at random.
#' @param p.neg A number from 0 to 1: the share of those coefficients that is made negative.
#' @param quantiles Numeric, between 0 and 1: where the normal response is cut into ordered classes.
#' @param theta,df Numbers: the size of the negative binomial and the precision of the beta response; the
#'   degrees of freedom of the t response.
#' @return `sim.x` returns a data frame. `sim.eta` returns a list of `eta`, `coefs`, `sigma` and each
#'   predictor's `herit`. `sim.y` puts before those `y.normal`, `y.ordinal` (from 0), `y.poisson`, `y.nb`,
#'   `y.beta`, `y.t`, and the `Surv` object `y.surv`, whose hazard is `exp(eta)`.
#' @examples
#' set.seed(1)
#' x <- sim.x(100, 10, group = 5, genotype = 1:2)
#' y <- sim.y(x[, c(1, 6)], herit = c(0.2, 0.1))
#' summary.bh(bglm(y$y.normal ~ ., data = x))
#' @export
sim.x <- function(n, m, group = NULL, corr = 0.6, v = rep(1, m), p = 0.5, genotype = NULL,
                  method = c("svd", "chol", "eigen"), joint = TRUE, verbose = FALSE) {
  began <- proc.time()[["elapsed"]]
  n <- check_count(n)
  is_named <- is.list(group) && is.character(unlist(group))
  names <- if (is_named) unique(unlist(group)) else paste0("x", seq_len(check_count(m)))
  m <- length(names)
  groups <- if (is_named) group else name_groups(group, names, "group")
  if (!is_numbers(corr, 1:2)) fail("{.arg corr} must be one or two numbers, not {shown(corr)}.")
  v <- stats::setNames(rep_len(check_positive(v, c(1, m)), m), names)
  method <- check_choice(method)
  blocks <- if (check_flag(joint)) list(names) else c(groups, setdiff(names, unlist(groups)))
  check_memory(
    8 * (3 * n * m + 4 * max(lengths(blocks))^2), "These predictors", "Use groups and `joint = FALSE`"
  )
  x <- matrix(0, n, m, dimnames = list(NULL, names))
  for (block in blocks) {
    covariance <- matrix(c(corr, 0)[2], length(block), length(block))
    for (members in groups) covariance[block %in% members, block %in% members] <- corr[1]
    diag(covariance) <- v[block]
    x[, block] <- matrix(stats::rnorm(n * length(block)), n, byrow = TRUE) %*% square_root(covariance, method)
  }
  if (!all(genotype %in% c(names, seq_len(m)))) fail("{.arg genotype} must be among the {m} columns.")
  # The shares of no copy of the allele, and of at most one.
  shares <- c((1 - check_probability(p))^2, 1 - p^2)
  for (column in genotype) x[, column] <- quantile_classes(x[, column], shares)
  if (check_flag(verbose)) message(sprintf("Simulated in %.2f s", proc.time()[["elapsed"]] - began))
  data.frame(x)
}

# A matrix R with R'R = `covariance`. For such a matrix "svd" and "eigen" give the same symmetric root.
square_root <- function(covariance, method) {
  decomposition <- eigen(covariance, symmetric = TRUE, only.values = method == "chol")
  values <- decomposition$values
  if (min(values) < -1e-8 * max(values)) {
    fail("No predictors can have the covariances {.arg corr} with the variances {.arg v}. Lower {.arg corr}.")
  }
  if (method != "chol") return(decomposition$vectors %*% (t(decomposition$vectors) * sqrt(pmax(values, 0))))
  root <- chol(covariance, pivot = TRUE)
  root[, order(attr(root, "pivot")), drop = FALSE]
}

quantile_classes <- function(values, shares) {
  findInterval(values, stats::quantile(values, sort(shares)), left.open = TRUE)
}

#' @rdname sim.x
#' @export
sim.eta <- function(x, mu = 0, coefs = NULL, herit = 0.1, sigma = 1, p.neg = 0.5) {
  x <- predictor_matrix(x, "x")
  variances <- apply(x, 2, stats::var, na.rm = TRUE)
  varies <- (variances > 0) %in% TRUE
  if (!any(varies)) fail("{.arg x} has only constant columns.")
  if (!all(varies)) tell(sprintf("Left out the constant columns %s.", some_of(which(!varies))), TRUE)
  variances <- variances[varies]
  if (!is_numbers(mu, c(1, nrow(x)))) fail("{.arg mu} must be a number, not {shown(mu)}.")
  check_positive(sigma, zero = TRUE)
  coefs <- if (is.null(coefs)) {
    heritable_coefficients(herit, variances, sigma, p.neg)
  } else {
    padded_with_zeros(coefs, length(variances), "coefs")
  }
  explained <- variances * coefs^2
  list(
    eta = x[, varies, drop = FALSE] %*% coefs + mu, coefs = coefs, sigma = sigma,
    herit = explained / (sum(explained) + sigma^2)
  )
}

padded_with_zeros <- function(values, count, arg) {
  if (!is_numbers(values, seq_len(count))) {
    fail("{.arg {arg}} must be up to {count} numbers, one for each column.")
  }
  c(values, numeric(count - length(values)))
}

heritable_coefficients <- function(herit, variances, sigma, p.neg) {
  count <- length(variances)
  shares <- padded_with_zeros(herit, count, "herit")
  if (any(shares < 0) || sum(shares) >= 1) fail("{.arg herit} must be shares that add up to less than 1.")
  if (check_positive(p.neg, zero = TRUE) > 1) fail("{.arg p.neg} must be a share from 0 to 1.")
  if (sum(shares) == 0) return(numeric(count))
  total <- sigma^2 / (1 - sum(shares))
  coefs <- sqrt(shares * total / variances)
  if (length(herit) == 1) {
    # Equal coefficients would have this size. Their odds ratios are spread evenly about its own.
    common <- sqrt(herit * total / sum(variances))
    coefs <- log(stats::runif(count, 1, 2 * exp(common) - 1))
    if (count == 1) coefs <- common
  }
  present <- which(coefs != 0)
  negative <- present[sample.int(length(present), length(present) * p.neg)]
  replace(coefs, negative, -coefs[negative])
}

#' @rdname sim.x
#' @export
sim.y <- function(x, mu = 0, coefs = NULL, herit = 0.1, p.neg = 0.5, sigma = 1, quantiles = 0.5, theta = 3,
                  df = 3) {
  check_probability(quantiles, max(1, length(quantiles)))
  check_positive(theta)
  check_positive(df)
  model <- sim.eta(x, mu, coefs, herit, sigma, p.neg)
  eta <- c(model$eta)
  if (anyNA(eta)) fail("{.arg x} has missing values; fill them in or leave out their rows.")
  n <- length(eta)
  normal <- stats::rnorm(n, eta, sigma)
  responses <- list(
    y.normal = normal, y.ordinal = as.numeric(quantile_classes(normal, quantiles)),
    y.poisson = stats::rpois(n, exp(eta)), y.nb = stats::rnbinom(n, theta, mu = exp(eta)),
    y.beta = stats::rbeta(n, theta * stats::plogis(eta), theta * stats::plogis(-eta)),
    y.t = eta + sigma * stats::rt(n, df)
  )
  event <- stats::rexp(n, exp(eta))
  censoring <- stats::rexp(n, exp(normal - eta))
  c(responses, list(y.surv = survival::Surv(pmin(event, censoring), event <= censoring)), model)
}
