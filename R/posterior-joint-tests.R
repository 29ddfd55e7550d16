# The LOD scores of a joint fit, by the least squares of single traits.
#
# Missing cells are put right by one step of Fisher scoring. With P_i the inverse of Σ on the cells of a row,
# zero elsewhere, and P the mean of those, the working response fitted_i + P⁻¹ P_i residual_i is complete, has
# the covariance P⁻¹ on average, and is the table itself if no cell is missing. It is turned into columns
# whose errors are uncorrelated, and those of any background too. Each is tested as a trait, and their
# evidence is pooled.

# The working response `y` for some `values` of the sampler's columns, and the `whitening` that turns it.
working_columns <- function(fit, values) {
  covariance <- fit$covariances$background + fit$covariances$residual
  fitted <- fixed_and_qtl(fit, fit$problem)
  weighed <- 0 * fitted
  precision <- 0 * covariance
  for (rows in places_by(is.na(values))) {
    own <- !is.na(values[rows[1], ])
    if (!any(own)) next
    inverse <- solve(covariance[own, own, drop = FALSE])
    weighed[rows, own] <- (values[rows, own, drop = FALSE] - fitted[rows, own, drop = FALSE]) %*% inverse
    precision[own, own] <- precision[own, own] + inverse * length(rows) / nrow(values)
  }
  root <- chol(precision)
  canonical <- eigen(root %*% fit$covariances$background %*% t(root), symmetric = TRUE)$vectors
  list(y = fitted + weighed %*% chol2inv(root), whitening = t(root) %*% canonical)
}

#' @export
least_squares_view.qb.joint <- function(fit) {
  relatives <- (if (has_background(fit$problem)) with_relatives(fit$problem))$relatives
  response <- list(
    y = fit$working$y %*% fit$working$whitening, relatives = relatives,
    observed = if (!is.null(relatives)) seq_along(fit$problem$rows)
  )
  list(response = response, unit = 1)
}

#' @export
qtl_tests.qb.joint <- function(fit, problem, loci, interactions, terms, x) {
  if (!length(loci)) return(NextMethod())
  each <- function(response) {
    lapply(
      column_responses(response),
      function(own) drop_each(list(response = own), problem, loci, interactions, terms, x)
    )
  }
  of_qtl <- function(tests, name) do.call(cbind, lapply(tests, function(own) own$qtl[[name]]))
  n <- length(problem$rows)
  whitened <- each(least_squares_view(fit)$response)
  lod <- pooled_lod(of_qtl(whitened, "lod"), n)

  # A share is of the variance of a column's own values, and their working response has more.
  y <- fit$working$y
  plain <- each(list(y = y))
  factors <- apply(y, 2, stats::var) / pmax(1, rowSums(vapply(fit$covariances, diag, numeric(ncol(y)))))
  shares <- function(values) pmin(1, drop(values %*% pmax(1, factors)) / ncol(y))
  shown <- fit$candidates$terms
  list(
    qtl = list(
      lod = lod, var.explained = shares(of_qtl(plain, "var.explained")),
      p.value = stats::pchisq(
        joint_chi_square(lod, problem, ncol(x)), joint_df(problem)[loci], lower.tail = FALSE
      )
    ),
    interactions = whitened[[1]]$interactions, total = shares(vapply(plain, `[[`, 0, "total")),
    estimates = unname(split(shown$estimate[match(terms$column, shown$column)], terms$place))
  )
}

# The degrees of freedom of each locus in all the columns.
joint_df <- function(problem) {
  (contrast_counts(problem$layout) - is_exchangeable(problem)) * ncol(problem$joint$y)
}

# The degrees of freedom by which a pooled `lod` becomes a chi-square, beside so many `others` of QTL's
# columns. Those that Σ takes are left out, as in Hotelling's T².
joint_residual_df <- function(problem, others = 0) {
  n <- length(problem$rows)
  max(1, n - ncol(problem$covariates$x) - others - 1 - min(ncol(problem$joint$y), n / 4))
}

joint_chi_square <- function(lod, problem, others) {
  joint_residual_df(problem, others) * (10^(2 * lod / length(problem$rows)) - 1)
}

#' @export
profile_thresholds.qb.joint <- function(fit, perms, alpha) {
  problem <- fit$problem
  chi_square <- stats::qchisq(threshold_p_values(problem, alpha), joint_df(problem), lower.tail = FALSE)
  length(problem$rows) / 2 * log10(1 + chi_square / joint_residual_df(problem))
}
