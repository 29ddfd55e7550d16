#' One hierarchical GLM for each of many responses
#'
#' Fits [bglm()] with the same predictors to each column of `y`. A response that cannot be fitted is left out
#' with a warning. For the traits of a cross, use [qb.traits()].
#'
#' @inheritParams bglm
#' @param y A numeric matrix or data frame, with a column for each response.
#' @param formula A one-sided `formula` of the predictors.
#' @param min.p A number from 0 to 1: only responses with a greater share of values other than zero are
#'   fitted.
#' @param verbose Logical: show progress, and say which responses were too often zero?
#' @param object An `mbglm` list.
#' @param ... Not used.
#' @return An `mbglm` list of each `fit`, and the names of the `responses` and `variables`. Its `summary` has
#'   a row of [summary.bh()] for each response and variable, with `padj`, the P-value as adjusted by Benjamini
#'   and Hochberg (1995) over the responses.
#' @examples
#' fits <- mbglm(mtcars[c("mpg", "qsec")], ~ wt + hp, mtcars, gaussian)
#' summary(fits)
#' @export
mbglm <- function(y, formula, data, family = NegBin(), prior = Student(0, 1), min.p = 0, verbose = TRUE) {
  y <- predictor_matrix(y, "y")
  if (!inherits(formula, "formula") || length(formula) != 2) {
    fail("{.arg formula} must be one-sided, as `~ x`.")
  }
  family <- check_family(family)
  prior <- check_prior(prior)
  colnames(y) <- make.unique(colnames(y) %||% paste0("y", seq_len(ncol(y))))
  common <- colMeans(y != 0, na.rm = TRUE) > check_positive(min.p, zero = TRUE)
  responses <- colnames(y)[common %in% TRUE]
  if (!length(responses)) {
    fail("No column of {.arg y} has that many values other than zero; lower {.arg min.p}.")
  }
  rare <- setdiff(colnames(y), responses)
  tell(
    if (length(rare)) sprintf("Left out for their zeros (`min.p`): %s.", some_of(rare)), check_flag(verbose)
  )
  data <- if (missing(data)) as_table(list(.response = y[, 1])) else as.data.frame(data)
  if (nrow(data) != nrow(y)) fail("{.arg y} and {.arg data} must have the same rows.")
  model <- stats::as.formula(call("~", quote(.response), formula[[2]]), environment(formula))
  fit_one <- function(k) {
    data$.response <- y[, responses[k]]
    tryCatch(bglm(model, family, data, prior = prior), qtlbayes_error = conditionMessage)
  }
  places <- if (verbose) cli::cli_progress_along(responses, "Responses") else seq_along(responses)
  fits <- stats::setNames(lapply(places, fit_one), responses)
  failed <- vapply(fits, is.character, NA)
  if (all(failed)) fail("No response could be fitted. {fits[[1]]}")
  if (any(failed)) caution("Could not fit {some_of(responses[failed])}. {fits[failed][[1]]}")
  fits <- fits[!failed]
  structure(class = "mbglm", list(
    fit = fits, responses = names(fits), variables = names(fits[[1]]$coefficients), call = match.call()
  ))
}

#' @rdname mbglm
#' @export summary.mbglm
#' @export
summary.mbglm <- function(object, ...) {
  check_no_dots(...)
  tables <- lapply(object$fit, summary.bh)
  rows <- do.call(rbind, tables)
  table <- data.frame(
    responses = rep(names(tables), vapply(tables, nrow, 0)), variables = rownames(rows), rows,
    row.names = NULL
  )
  names(table)[3:4] <- c("Estimate", "Std.Error")
  rownames(table) <- paste0(table$responses, "--", table$variables)
  table$padj <- signif(
    stats::ave(table$pvalue, table$variables, FUN = function(p) stats::p.adjust(p, "BH")), 2
  )
  table[table$variables != "(Intercept)", ]
}
