# From a formula and data to the model frame, the model matrix and the response.

# `extras` are the expressions given for `subset`, `weights` and their like.
# `to_matrix` makes the model matrix of a frame.
frame_and_matrix <- function(formula, data, extras, caller, to_matrix = NULL) {
  framed <- function(formula) {
    tryCatch(
      eval(
        as.call(c(stats::model.frame, formula, list(data = data), extras, drop.unused.levels = TRUE)), caller
      ),
      error = function(error) fail("{.arg formula} and {.arg data} do not fit: {conditionMessage(error)}")
    )
  }
  every_row <- is.null(extras$subset) && is.null(extras$na.action)
  plain <- if (every_row && takes_all_columns(formula, data)) plain_design(formula, data, framed)
  if (!is.null(plain)) return(plain)
  frame <- framed(formula)
  x <- if (is.null(to_matrix)) stats::model.matrix(attr(frame, "terms"), frame) else to_matrix(frame)
  list(frame = frame, x = x)
}

takes_all_columns <- function(formula, data) {
  is.data.frame(data) && length(formula) == 3 && is.name(formula[[2]]) && identical(formula[[3]], quote(.)) &&
    all(names(data) == make.names(names(data), unique = TRUE))
}

# The result for `y ~ .` with complete numeric predictors, or NULL. With hundreds of markers R's own
# functions, which deparse every name several times, would take longer than the fit.
plain_design <- function(formula, data, framed) {
  predictors <- as.list(data)[names(data) != as.character(formula[[2]])]
  is_plain <- function(x) is.numeric(x) && is.null(attributes(x)) && !anyNA(x)
  if (!length(predictors) || !all(vapply(predictors, is_plain, NA))) return(NULL)
  alone <- formula
  alone[[3]] <- 1
  rest <- framed(alone)
  if (nrow(rest) != nrow(data) || !is.null(attr(rest, "na.action"))) return(NULL)

  terms <- sum_of_terms(formula, names(predictors))
  numeric <- stats::setNames(rep("numeric", length(predictors)), names(predictors))
  classes <- append(attr(attr(rest, "terms"), "dataClasses"), numeric, 1)
  terms <- structure(terms, predvars = attr(terms, "variables"), dataClasses = classes)
  frame <- structure(
    append(as.list(rest), predictors, 1),
    terms = terms, row.names = .row_names_info(rest, 0L), class = "data.frame"
  )
  x <- c(rep(1, nrow(frame)), unlist(predictors, use.names = FALSE))
  attributes(x) <- list(
    dim = c(nrow(frame), 1 + length(predictors)), assign = 0:length(predictors),
    dimnames = list(row.names(frame), c("(Intercept)", names(predictors)))
  )
  list(frame = frame, x = x)
}

# What `terms()` gives for a `formula` whose dot stands for these `predictors`.
sum_of_terms <- function(formula, predictors) {
  symbols <- lapply(predictors, as.name)
  right <- symbols[[1]]
  for (symbol in symbols[-1]) right <- call("+", right, symbol)
  formula[[3]] <- right
  count <- length(predictors)
  variables <- c(deparse(formula[[2]], backtick = TRUE), predictors)
  factors <- matrix(0L, 1 + count, count, dimnames = list(variables, predictors))
  factors[cbind(1 + seq_len(count), seq_len(count))] <- 1L
  structure(
    formula,
    variables = as.call(c(quote(list), formula[[2]], symbols)), factors = factors, term.labels = predictors,
    order = rep(1L, count), intercept = 1L, response = 1L, class = c("terms", "formula")
  )
}

frame_response <- function(frame, x, family, start) {
  y <- stats::model.response(frame, "any")
  if (is.null(y)) fail("{.arg formula} has no response; write it as `y ~ x`.")
  check_design(x)
  weights <- as.vector(stats::model.weights(frame))
  offset <- as.vector(stats::model.offset(frame))
  check_weights(weights, offset)
  etastart <- stats::model.extract(frame, "etastart")
  if (!is.null(start)) {
    if (!is_numbers(start, ncol(x))) {
      fail("{.arg start} must have a number for each of {ncol(x)} coefficients.")
    }
    etastart <- etastart %||% (drop(x %*% start) + (offset %||% 0))
  }
  mustart <- stats::model.extract(frame, "mustart")
  start_response(
    if (length(dim(y)) == 1) c(y) else y, family, weights, offset, "The response", mustart, etastart
  )
}

check_design <- function(x) {
  if (!nrow(x)) fail("{.arg data} has no complete row; check it for missing values.")
  if (!all(is.finite(x))) {
    fail("{.val {colnames(x)[colSums(!is.finite(x)) > 0]}} in {.arg formula} must be finite.")
  }
}

with_intercept <- function(x) cbind("(Intercept)" = 1, x)

report_iterations <- function(iterations, began, verbose) {
  if (verbose) message(sprintf("%d EM iterations in %.2f s", iterations, proc.time()[["elapsed"]] - began))
}
