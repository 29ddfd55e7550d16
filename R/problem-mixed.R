# The linear mixed model with one kinship K and the weights W: var(y) = s2 (h K + (1 - h) / W).
#
# With sqrt(W) K sqrt(W) = U diag(lambda) U', the rows of U' sqrt(W) y are independent, with the variances
# s2 (1 + h (lambda - 1)). K is scaled so that the individuals' variance under it is one.

# The background never takes more of the variance than this.
most_background <- 0.99

# The `rotation` U' sqrt(W), the `values` lambda, the `unit` of K, and the rotated `fixed` columns.
mixed_model <- function(kinship, problem) {
  unit <- mean(diag(kinship)) - mean(kinship)
  if (!isTRUE(unit > 1e-10 * mean(diag(kinship)))) {
    fail("{.arg kinship} makes all individuals alike, so it cannot describe a background. Use FALSE.")
  }
  root <- sqrt(problem[["weights"]] %||% rep(1, nrow(kinship)))
  decomposition <- eigen(kinship / unit * outer(root, root), symmetric = TRUE)
  rotation <- t(decomposition$vectors * root)
  list(
    rotation = rotation, values = pmax(decomposition$values, 0), unit = unit,
    fixed = rotation %*% cbind(1, standard_covariates(problem$covariates))
  )
}

rotated_variances <- function(model, share) 1 + share * (model$values - 1)

# Generalised least squares for each column of the `rotated` traits, at one `share` h. With R the residual sum
# of squares on m degrees of freedom, the restricted likelihood is (det(V) det(F' V^-1 F) R^m)^(-1/2).
mixed_fit <- function(model, rotated, share) {
  variances <- rotated_variances(model, share)
  decomposition <- qr(model$fixed / sqrt(variances))
  residuals <- qr.resid(decomposition, as.matrix(rotated) / sqrt(variances))
  rest <- colSums(residuals^2)
  freedom <- length(variances) - ncol(model$fixed)
  log_determinants <- sum(log(variances)) + 2 * sum(log(abs(diag(qr.R(decomposition)))))
  list(
    log_likelihood = -(log_determinants + freedom * log(rest)) / 2, rest = rest, freedom = freedom,
    decomposition = decomposition, residuals = residuals, variances = variances
  )
}

likeliest_share <- function(model, y) {
  rotated <- model$rotation %*% y
  at <- function(share) mixed_fit(model, rotated, share)$log_likelihood
  stats::optimize(at, c(0, most_background), maximum = TRUE, tol = 1e-6)$maximum
}

# The matrix that makes the errors of a problem independent, at the likeliest share of its mixed `model`.
kinship_whitening <- function(model, problem) {
  model$rotation / sqrt(rotated_variances(model, likeliest_share(model, problem$y / safe_sd(problem$y))))
}

# A place for the kinships of some individuals, and for as many of their mixed models as fit in `room` bytes.
new_memory <- function(room) list2env(list(room = room), parent = emptyenv())

# The mixed model of a problem's kinship without the chromosomes `chr`. Traits on the same individuals share
# it.
model_without <- function(problem, chr) {
  known <- as_recently(
    problem$memory, "kinships", list(problem$rows, problem[["weights"]], problem$covariates$x),
    list2env(
      list(source = kinship_source(with_prob(whole_genome(problem)), problem$kinship), models = list()),
      parent = emptyenv()
    )
  )
  is_whole <- !length(chr) || is.matrix(problem$kinship)
  key <- if (is_whole) "whole" else paste("without", toString(chr))
  model <- known$models[[key]] %||% mixed_model(
    if (is_whole) known$source$whole else known$source$without(chr), problem
  )
  bytes <- 8 * length(model$rotation) * (length(known$models) + 1)
  if (bytes <= problem$memory$room) known$models[[key]] <- model
  model
}
