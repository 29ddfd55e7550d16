# A matrix of predictors in the place of a cross: one chromosome, whose loci are the columns.

check_matrix <- function(x, arg) {
  if (is.data.frame(x)) x <- as.matrix(x)
  if (!is.matrix(x) || !(is.numeric(x) || is.logical(x)) || !length(x)) {
    fail("{.arg {arg}} must be an R/qtl cross or a numeric matrix, not {shown(x)}.")
  }
  if (!all(is.finite(x))) {
    cell <- which(!is.finite(x), arr.ind = TRUE)[1, ]
    fail(
      "{.arg {arg}} has a missing or infinite value in row {cell[1]}, column {cell[2]}.",
      "Fill it in, or give a cross, whose missing genotypes are inferred.", cell = cell
    )
  }
  x
}

# `covariates` is a vector, matrix or data frame with a row for each row of `x`.
matrix_data <- function(x, covariates, standardize, arg = "x") {
  x <- check_matrix(x, arg)
  if (is.null(covariates)) covariates <- list2DF(nrow = nrow(x))
  if (NROW(covariates) != nrow(x) || !(is.atomic(covariates) || is.data.frame(covariates))) {
    fail("With a matrix, {.arg fixcov} must hold the covariates of its {nrow(x)} rows.")
  }
  if (is.null(dim(covariates))) covariates <- data.frame(covariate = covariates)
  data <- list(x = x, pheno = as.data.frame(covariates), standardize = standardize)
  structure(data, class = "qb.matrix")
}

matrix_genome <- function(data) {
  x <- data$x
  index <- seq_len(ncol(x))
  names <- colnames(x) %||% character(ncol(x))
  names <- make.unique(ifelse(is.na(names) | !nzchar(names), paste0("x", index), names))
  centre <- if (data$standardize) unname(colMeans(x)) else numeric(ncol(x))
  spread <- function(j) if (is_constant(x[, j])) Inf else safe_sd(x[, j])
  scale <- if (data$standardize) 1 / vapply(index, spread, 0) else rep(1, ncol(x))
  layout <- list(
    contrasts = list(new_coding(matrix(1), 1)),
    loci = table_of(chr = rep(NA_character_, ncol(x)), pos = index + 0, name = names, marker = names),
    columns = table_of(
      locus = index, contrast = rep(NA_character_, ncol(x)), scale = scale, label = names,
      centre = centre
    )
  )
  list(layout = layout, prob = matrix_probabilities(layout, x))
}

matrix_probabilities <- function(layout, x) {
  columns <- layout$columns
  list(array(t((t(x) - columns$centre) * columns$scale), c(dim(x), 1)))
}

# New rows hold the fit's columns, and its covariates if it has any; by name if they have names.
matrix_newdata <- function(problem, newdata) {
  if (is.numeric(newdata) && is.null(dim(newdata))) newdata <- t(newdata)
  if (length(dim(newdata)) != 2) fail("{.arg newdata} must be a matrix, not {shown(newdata)}.")
  names <- problem$layout$columns$label
  is_covariate <- (colnames(newdata) %||% character(ncol(newdata))) %in% names(problem$data$pheno)
  x <- newdata[, !is_covariate, drop = FALSE]
  if (all(names %in% colnames(x))) {
    x <- x[, names, drop = FALSE]
  } else if (ncol(x) != length(names) || (!is.null(colnames(x)) && !is.null(colnames(problem$data$x)) &&
                                            !identical(colnames(x), colnames(problem$data$x)))) {
    fail("{.arg newdata} must have the {length(names)} columns of the fit: {some_of(names)}.")
  }
  matrix_data(x, newdata[, is_covariate, drop = FALSE], problem$data$standardize, "newdata")
}
