# Fitting a hierarchical GLM to a model matrix, with the result laid out as `glm.fit` does.

# Beyond this many coefficients the fields `R` and `qr`, which are square, are left out.
most_factored <- 1000

# Columns with a flat prior that repeat earlier ones cannot be estimated.
aliased_columns <- function(x, flat, weights) {
  aliased <- logical(ncol(x))
  if (sum(flat) > 1) {
    decomposition <- qr(x[weights > 0, flat, drop = FALSE], tol = 1e-7)
    aliased[which(flat)[decomposition$pivot[-seq_len(decomposition$rank)]]] <- TRUE
  }
  aliased
}

# Runs EM on the columns of `x` that are not `aliased`, whose priors have the `scale`. Rust's result is `raw`.
run_em <- function(x, data, family, hierarchy, scale, control, start, run, factored = NULL) {
  aliased <- aliased_columns(x, is.infinite(scale), data$weights)
  used <- if (any(aliased)) x[, !aliased, drop = FALSE] else x
  names <- as.character(colnames(used))
  settings <- c(core_hierarchy(hierarchy, names, scale[!aliased]), list(
    response = core_response(data, family, identical(names[1], "(Intercept)")), epsilon = control$epsilon,
    most_iterations = control$maxit, start = start[!aliased],
    factored = factored %||% (ncol(used) %in% seq_len(most_factored))
  ))
  raw <- run_core("glm_fit", used, settings, run, "EM iterations")
  if (control$trace) {
    writeLines(sprintf("Deviance = %g Iterations - %d", raw$deviances, seq_along(raw$deviances)))
  }
  list(raw = raw, aliased = aliased, names = names)
}

# `data` comes from `start_response` or `ordered_response`.
fit_hierarchical <- function(x, data, family, hierarchy, control, start = NULL, run = new_control(1)) {
  if (is_ordered(family)) return(fit_ordered(x, data, family, hierarchy, control, start, run))
  em <- run_em(x, data, family, hierarchy, prior_scales(hierarchy, x, data$y, family), control, start, run)
  raw <- em$raw
  aliased <- em$aliased
  names <- em$names
  intercept <- identical(names[1], "(Intercept)")
  if (family_name(family) == "NegBin") family <- negative_binomial(raw$theta, family$link)
  named <- function(values) stats::setNames(values, rownames(x))
  each <- function(values) stats::setNames(replace(rep(NA_real_, ncol(x)), !aliased, values), colnames(x))
  mu <- family$linkinv(raw$eta)
  fit <- list(
    coefficients = each(raw$coefficients), residuals = named((data$y - mu) / family$mu.eta(raw$eta)),
    fitted.values = named(mu), rank = length(names), family = family, linear.predictors = named(raw$eta),
    deviance = utils::tail(raw$deviances, 1), null.deviance = null_deviance(data, family, intercept),
    iter = length(raw$deviances), weights = named(raw$weights), prior.weights = named(data$weights),
    y = named(data$y), converged = raw$converged, boundary = raw$boundary, intercept = intercept,
    edf = length(names) - sum(raw$variances * raw$penalty), penalty = each(raw$penalty),
    unscaled.variance = each(raw$variances), prior.sd = each(sqrt(raw$prior_variance)),
    hierarchy = hierarchy, response = data, control = control
  )
  fit$z <- fit$linear.predictors - data$offset + fit$residuals
  fit <- c(fit, likelihood_fields(fit, raw$prior_squares), prior_fields(hierarchy, names, raw))
  if (!length(raw$factor)) return(fit)
  with_factor(fit, matrix(raw$factor, length(names), dimnames = list(names, names)), x)
}

# The methods of `glm` read the Cholesky factor of the information from a QR decomposition. That has a
# column for each aliased coefficient too: R^-T X'W times its column of the model matrix `x`.
with_factor <- function(fit, factor, x) {
  aliased <- is.na(fit$coefficients)
  triangle <- factor
  if (any(aliased)) {
    products <- crossprod(x[, !aliased, drop = FALSE], fit$weights * x[, aliased, drop = FALSE])
    triangle <- rbind(
      cbind(factor, backsolve(factor, products, transpose = TRUE)), matrix(0, sum(aliased), length(aliased))
    )
    colnames(triangle) <- names(aliased)[order(aliased)]
  }
  qr <- list(
    qr = triangle, rank = fit$rank, qraux = numeric(length(aliased)), pivot = order(aliased), tol = 1e-7
  )
  replace(fit, c("R", "qr"), list(factor, structure(qr, class = "qr")))
}

null_deviance <- function(data, family, intercept) {
  if (intercept && any(data$offset != 0)) {
    ones <- matrix(1, length(data$y))
    start <- data$null_intercept
    return(suppressWarnings(
      stats::glm.fit(ones, data$y, data$weights, start, offset = data$offset, family = family)$deviance
    ))
  }
  mu <- if (intercept) stats::weighted.mean(data$y, data$weights) else family$linkinv(data$offset)
  sum(family$dev.resids(data$y, rep_len(mu, length(data$y)), data$weights))
}

# The dispersion, the degrees of freedom and the likelihood.
likelihood_fields <- function(fit, prior_squares) {
  data <- fit$response
  family <- fit$family
  n <- sum(data$weights > 0)
  squares <- sum(fit$weights * fit$residuals^2)
  dispersion <- if (!has_dispersion(family)) {
    1
  } else if (fit$hierarchy$relative) {
    (squares + prior_squares) / (n - sum(fit$penalty %in% 0))
  } else {
    squares / (n - fit$edf)
  }
  has_theta <- family_name(family) == "NegBin"
  kept <- data$weights > 0
  aic <- family$aic(data$y[kept], data$n[kept], fit$fitted.values[kept], data$weights[kept], fit$deviance)
  fields <- list(
    dispersion = dispersion, df.residual = n - fit$edf, df.null = n - fit$intercept,
    aic = aic + 2 * (fit$edf + has_theta), loglik = counts_dispersion(family) - aic / 2
  )
  if (!has_theta) return(fields)
  c(fields, list(
    theta = family$theta, twologlik = 2 * fields$loglik,
    SE.theta = theta_standard_error(family$theta, data$y, fit$fitted.values, data$weights)
  ))
}

# The prior as it was used, under BhGLM's names.
prior_fields <- function(hierarchy, names, raw) {
  shrunk <- names %in% names(hierarchy$mean)
  scale <- stats::setNames(raw$prior_scale, names)[shrunk]
  prior <- list(prior = hierarchy$prior, mean = hierarchy$mean)
  df <- if (hierarchy$prior %in% c("t", "mt")) list(df = hierarchy$df)
  ungrouped <- setdiff(names[shrunk], unlist(hierarchy$groups))
  fields <- list(
    group.vars = hierarchy$groups, ungroup.vars = if (length(ungrouped)) ungrouped,
    method.coef = if (length(hierarchy$blocks) > 1) "group" else "joint"
  )
  if (is.null(hierarchy$ss)) return(c(fields, list(prior = c(prior, list(scale = scale), df))))
  mixture <- lapply(raw$mixture, stats::setNames, intersect(names(hierarchy$weights), names))
  c(fields, list(
    prior = c(prior, list(s0 = hierarchy$ss[1], s1 = hierarchy$ss[2]), df, list(b = hierarchy$b)),
    prior.scale = scale, p = mixture$p, ptheta = mixture$ptheta, theta.weights = mixture$weights
  ))
}

# The Cholesky factor or the inverse of the posterior precision, at dispersion one.
information <- function(fit, x, inverse) {
  used <- !is.na(fit$coefficients)
  names <- names(fit$coefficients)[used]
  x <- (if (all(used)) x else x[, used, drop = FALSE]) * sqrt(fit$weights)
  if (fit$hierarchy$sumtozero) {
    x <- rbind(x, do.call(rbind, lapply(fit$hierarchy$groups, function(group) 1e3 * names %in% group)))
  }
  check_memory(24 * ncol(x)^2, "The covariance matrix", "Use `summary()`, which needs only its diagonal")
  raw <- run_core("glm_information", x, list(penalty = fit$penalty[used], inverse = inverse))
  matrix(raw$values, ncol(x), dimnames = list(names, names))
}

# The same model and prior on some of the columns or rows.
refit_part <- function(fit, x, columns = TRUE, rows = TRUE, family = fit$family) {
  if (!is.null(fit[["imputations"]])) {
    fail("A fit with {.arg n.draws} cannot be refitted in part. Use the tests of `summary()`.")
  }
  data <- fit$response
  vectors <- intersect(c("y", "weights", "n", "offset", "eta", "entry", "exit", "stratum"), names(data))
  data[vectors] <- lapply(data[vectors], `[`, rows)
  control <- utils::modifyList(fit$control, list(trace = FALSE))
  fit_hierarchical(x[rows, columns, drop = FALSE], data, family, fit$hierarchy, control)
}

# What may have gone wrong in a fit. Separation is reported only where no prior holds it.
glm_troubles <- function(fit, all = TRUE) {
  mu <- fit$fitted.values
  variance <- family_variance(fit$family)
  edge <- switch(variance, "mu(1-mu)" = pmin(mu, 1 - mu), "mu" = , "negative binomial" = mu, 1)
  flat <- which(fit$penalty == 0)
  spread <- sqrt(fit$unscaled.variance[flat])
  separated <- fit[["separated"]] %||% (any(edge < 1e-7) && (any(spread > 30) || length(flat) == fit$rank))
  c(
    if (anyNA(fit$coefficients)) {
      sprintf(
        "%s: collinear with earlier terms and not shrunk, so not estimated. Drop them or give them a prior.",
        some_of(names(which(is.na(fit$coefficients))))
      )
    },
    if (separated) {
      paste(
        "Some fitted values are at the edge of their range: an unshrunk term separates the outcomes,",
        "and its estimate and standard error mean little. Drop it or give it a prior."
      )
    },
    if (all && !fit$converged) "The EM algorithm did not converge. Raise `maxit` in `control`.",
    if (all && fit$boundary) "The fit stopped at the edge of the link's range. Try another link."
  )
}

bglm_class <- function(fit) c("bglm", if (!is.null(fit[["theta"]])) "negbin", "glm", "lm")
