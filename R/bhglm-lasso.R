#' The spike-and-slab lasso, and the lasso beside it
#'
#' `bmlasso` gives each coefficient a mixture of two double exponentials, a narrow spike and a wide slab (Tang
#' et al. 2017). It alternates the probabilities of the slab with a lasso by coordinate descent, so that most
#' coefficients are exactly zero and the others are barely shrunk. `glmNet` is the ordinary elastic net of the
#' glmnet package, which it needs. Neither standardises `x` or `y`. The arguments and conventions are BhGLM's.
#'
#' @inheritParams bcoxph
#' @param x A numeric matrix or data frame of predictors. Rows with a missing value are dropped with a
#'   message. For `print`, a fit.
#' @param y The response: numbers, a factor of two levels for `"binomial"`, or a `Surv` object for `"cox"`.
#' @param family A string: `"gaussian"`, `"binomial"`, `"poisson"` or `"cox"`, which has Breslow's ties.
#' @param offset,newoffset Numeric vectors with a value for each row.
#' @param epsilon,maxit Numbers: EM stops when the deviance changes by a smaller share, or after so many
#'   rounds.
#' @param init A numeric vector: the coefficients to start from, without the intercept.
#' @param alpha A number: 1 for the lasso and 0 for the ridge. Below 1, `bmlasso` mixes two normal priors.
#' @param ss Two positive numbers: the scales of the spike and of the slab.
#' @param b Numeric, positive: each group's probability of the slab has a Beta(1, `b`) prior.
#' @param lambda A number: glmnet's penalty. By default it is the mean of the best in `ncv` cross-validations.
#' @param penalty.factor A numeric vector: each predictor's relative penalty.
#' @param nfolds,ncv Integers: the number of folds, and of repeats.
#' @param object A fit from `bmlasso` or `glmNet`.
#' @param newx A numeric matrix or data frame with the fit's predictors; by default its own.
#' @param type A string: `"link"`, `"response"`, `"class"` (binomial), `"coefficients"` or `"nonzero"`.
#' @param ... Not used.
#' @return A list with glmnet's classes and its fields `a0`, `beta`, `df`, `lambda`, `dev.ratio` and
#'   `nulldev`; and with the `coefficients`, `linear.predictors`, `aic`, `x`, `y` and, if Gaussian, the
#'   `dispersion`. `bmlasso` adds each coefficient's probability of the slab `p`, its prior `ptheta` and its
#'   `prior.scale`. The `prior.scale` of `glmNet` is the scale that its lasso amounts to, a guide to that of
#'   the spike.
#' @references Tang Z, Shen Y, Zhang X, Yi N (2017). The spike-and-slab lasso generalized linear models for
#'   prediction and associated genes detection. *Genetics* 205: 77–88.
#' @seealso [cv.bh()] to choose the spike's scale, [measure.bh()], [plot.bh()].
#' @examples
#' set.seed(1)
#' x <- sim.x(200, 50)
#' y <- sim.y(x[, c(5, 20)], coefs = c(0.8, -0.8))$y.normal
#' fit <- bmlasso(x, y, ss = c(0.03, 0.5))
#' fit
#' cv.bh(fit, nfolds = 5, verbose = FALSE)$measures
#' @export
bmlasso <- function(x, y, family = c("gaussian", "binomial", "poisson", "cox"), offset = NULL,
                    epsilon = 1e-04, maxit = 50, init = NULL, alpha = c(1, 0), ss = c(0.04, 0.5), b = 1,
                    group = NULL, theta.weights = NULL, inter.hierarchy = NULL, inter.parents = NULL,
                    Warning = FALSE, verbose = FALSE) {
  began <- proc.time()[["elapsed"]]
  data <- lasso_data(x, y, check_choice(family), offset)
  ss <- sort(check_positive(ss, 2))
  hierarchy <- new_hierarchy(
    mde(0, ss[1], ss[2], b), colnames(data$x), group, NULL, theta.weights, inter.hierarchy, inter.parents,
    prefix = "inter"
  )
  settings <- list(
    hierarchy = hierarchy, mixing = check_mixing(alpha), epsilon = check_positive(epsilon),
    most_iterations = check_count(maxit)
  )
  start <- if (!is.null(init)) check_start(init, ncol(data$x), "init")
  fit <- fit_bmlasso(data, settings, start, new_control(1, verbose))
  if (check_flag(Warning) && !fit$converged) caution("The EM algorithm did not converge. Raise {.arg maxit}.")
  report_iterations(fit$iter, began, verbose)
  fit[c("group", "call")] <- list(group, match.call())
  fit
}

check_mixing <- function(alpha) {
  if (!is_numbers(alpha[1]) || alpha[1] < 0 || alpha[1] > 1) {
    fail("{.arg alpha} must be a number from 0 to 1, not {shown(alpha)}.")
  }
  alpha[1]
}

predictor_matrix <- function(x, arg) {
  if (is.data.frame(x) && all(vapply(x, is.numeric, NA)) && all(lengths(x) == nrow(x))) {
    x <- array(unlist(x, use.names = FALSE), dim(x), list(NULL, names(x)))
  }
  x <- as.matrix(x)
  if (!(is.numeric(x) || is.logical(x)) || !length(x)) {
    fail("{.arg {arg}} must hold only numbers. Make columns of its factors with `model.matrix()`.")
  }
  if (!is.double(x)) storage.mode(x) <- "double"
  x
}

# The complete rows of `x`, `y` and the `offset`, with the name of their `family`.
lasso_data <- function(x, y, family, offset) {
  x <- predictor_matrix(x, "x")
  if (is.null(colnames(x))) colnames(x) <- paste0("x", seq_len(ncol(x)))
  if (anyDuplicated(colnames(x))) fail("The columns of {.arg x} must have different names.")
  if (family == "cox") check_survival(y, "`y`") else if (NCOL(y) == 1) y <- drop(y)
  if (NROW(y) != nrow(x) || !length(offset) %in% c(0, nrow(x)) || (is.matrix(y) && family != "cox")) {
    fail("{.arg y} and any {.arg offset} must have one value for each of the {nrow(x)} rows of {.arg x}.")
  }
  data <- list(x = x, y = y, offset = c(offset), family = family)
  complete <- !is.na(y) & !is.na(data$offset %||% 0) & (if (anyNA(x)) stats::complete.cases(x) else TRUE)
  if (sum(complete) < 2) {
    fail("{.arg x} and {.arg y} have no two complete rows; check them for missing values.")
  }
  if (!all(complete)) {
    tell(dropped_note(which(!complete), "with a missing value", "row"), TRUE)
    data <- lasso_rows(data, complete)
  }
  if (!is.finite(sum(data$x))) fail("{.arg x} must be finite.")
  check_weights(NULL, data$offset)
  data
}

lasso_rows <- function(data, rows) {
  list(
    x = data$x[rows, , drop = FALSE], y = data$y[rows], offset = data[["offset"]][rows], family = data$family
  )
}

lasso_family <- function(name) if (name == "cox") cox_family("breslow") else check_family(name)

lasso_response <- function(data) {
  if (data$family == "cox") return(survival_response(data$y, NULL, data$offset, "`y`"))
  response <- start_response(data$y, lasso_family(data$family), NULL, data$offset, "`y`")
  if (is_constant(response$y)) fail("{.arg y} is constant, so there is nothing to fit.")
  response
}

fit_bmlasso <- function(data, settings, start, run = new_control(1)) {
  x <- data$x
  hierarchy <- settings$hierarchy
  response <- lasso_response(data)
  left <- response$y - response$offset
  raw <- run_core("lasso_fit", x, control = run, task = "EM iterations", c(settings[-1], list(
    response = core_response(response, lasso_family(data$family)), start = start,
    mixture = core_hierarchy(hierarchy, colnames(x), hierarchy$scale)$prior$mixture,
    ridge_unit = if (data$family == "gaussian") sqrt(mean((left - mean(left))^2)) else 1
  )))
  named <- function(values) stats::setNames(values, colnames(x))
  is_cox <- data$family == "cox"
  nonzero <- which(raw$coefficients != 0)
  net <- list(
    a0 = if (!is_cox) c(s0 = raw$intercept), beta = sparse_column(named(raw$coefficients)),
    df = length(nonzero),
    dim = c(ncol(x), 1L), lambda = mean(1 / raw$scale) / nrow(x), nulldev = raw$null_deviance,
    dev.ratio = 1 - raw$deviance / raw$null_deviance, nobs = nrow(x)
  )
  fit <- lasso_fit(net, named(raw$coefficients), data, "bmlasso")
  mixture <- lapply(raw$mixture, stats::setNames, names(hierarchy$weights))
  ungrouped <- setdiff(colnames(x), names(hierarchy$weights))
  own <- list(
    ss = hierarchy$ss, iter = raw$iterations, converged = raw$converged, init = named(raw$start),
    prior.scale = named(raw$scale), penalty.factor = named(1 / raw$scale), group.vars = hierarchy$groups,
    ungroup.vars = if (length(ungrouped)) ungrouped, p = mixture$p, ptheta = mixture$ptheta, b = hierarchy$b,
    theta.weights = mixture$weights, settings = settings
  )
  replace(fit, names(own), own)
}

sparse_column <- function(values) {
  at <- which(values != 0)
  Matrix::sparseMatrix(
    at, rep(1, length(at)), x = unname(values[at]), dims = c(length(values), 1),
    dimnames = list(names(values), "s0")
  )
}

# A fit of the `class`, from glmnet's fields `net` and the coefficients `b` of the columns.
lasso_fit <- function(net, b, data, class) {
  is_cox <- data$family == "cox"
  net[names(data)] <- data
  net$coefficients <- c(if (!is_cox) c("(Intercept)" = unname(net$a0)), b)
  net$linear.predictors <- with_colnames(cbind(lasso_predictor(net, data$x, data$offset)), "s0")
  net$aic <- (1 - net$dev.ratio) * net$nulldev + 2 * net$df
  if (data$family == "gaussian") net$dispersion <- mean((data$y - net$linear.predictors)^2)
  kind <- c(gaussian = "elnet", binomial = "lognet", poisson = "fishnet", cox = "coxnet")[[data$family]]
  structure(unclass(net), class = c(class, kind, "glmnet", if (is_cox) "COXPH" else "GLM"))
}

lasso_slopes <- function(fit) if (fit$family == "cox") fit$coefficients else fit$coefficients[-1]

lasso_predictor <- function(fit, x, offset) {
  b <- lasso_slopes(fit)
  drop(x[, b != 0, drop = FALSE] %*% b[b != 0]) + unname(fit[["a0"]] %||% 0) + (offset %||% 0)
}

#' @rdname bmlasso
#' @export
glmNet <- function(x, y, family = c("gaussian", "binomial", "poisson", "cox"), offset = NULL,
                   alpha = c(1, 0.5, 0), lambda, penalty.factor = rep(1, ncol(x)), nfolds = 10, ncv = 10,
                   verbose = FALSE) {
  if (!requireNamespace("glmnet", quietly = TRUE)) {
    fail("`glmNet()` needs the package glmnet. Install it, or use `bmlasso()`.")
  }
  data <- lasso_data(x, y, check_choice(family), offset)
  x <- data$x
  lasso_response(data)
  factors <- check_positive(penalty.factor, ncol(x), zero = TRUE)
  if (ncol(x) < 2 || !any(factors > 0)) {
    fail("{.arg x} must have two columns or more, and one with a penalty.")
  }
  settings <- list(
    alpha = check_mixing(alpha), penalty.factor = stats::setNames(factors / mean(factors), colnames(x))
  )
  if (missing(lambda)) {
    nfolds <- check_count(nfolds, 3, nrow(x))
    repeats <- seq_len(if (nfolds == nrow(x)) 1 else check_count(ncv))
    if (check_flag(verbose)) repeats <- cli::cli_progress_along(repeats, "Cross-validations")
    best <- function(round) by_glmnet(glmnet::cv.glmnet, data, c(settings, nfolds = nfolds))$lambda.min
    lambda <- mean(unlist(lapply(repeats, best)))
  }
  fit <- fit_glmnet(data, c(settings, lambda = check_positive(lambda, zero = TRUE)))
  replace(fit, "call", list(match.call()))
}

by_glmnet <- function(fitter, data, settings) {
  fitted <- function(...) {
    fitter(data$x, data$y, family = data$family, offset = data$offset, standardize = FALSE, ...)
  }
  tryCatch(do.call(fitted, settings), error = function(error) {
    fail("glmnet could not fit {.arg x} and {.arg y}: {conditionMessage(error)}")
  })
}

fit_glmnet <- function(data, settings) {
  net <- by_glmnet(glmnet::glmnet, data, settings)
  fit <- lasso_fit(net, stats::setNames(as.numeric(net$beta), colnames(data$x)), data, "glmNet")
  scales <- 1 / (settings$lambda * settings$penalty.factor * nrow(data$x))
  fit[c("alpha", "penalty.factor", "settings")] <- list(settings$alpha, settings$penalty.factor, settings)
  if (settings$alpha == 1) fit$prior.scale <- mean(scales)
  if (settings$alpha == 0) fit$prior.sd <- mean(sqrt(scales))
  fit
}

#' @rdname bmlasso
#' @export
predict.bmlasso <- function(object, newx = NULL,
                            type = c("link", "response", "class", "coefficients", "nonzero"),
                            newoffset = NULL, ...) {
  check_no_dots(...)
  type <- check_choice(type)
  if (type == "coefficients") return(coef(object))
  if (type == "nonzero") return(data.frame(s0 = unname(which(lasso_slopes(object) != 0))))
  lp <- object$linear.predictors
  if (!is.null(newx) || !is.null(newoffset)) {
    lp <- cbind(s0 = new_lasso_predictor(object, newx %||% object$x, newoffset))
  }
  if (type == "link") return(lp)
  lp[] <- if (object$family == "cox") exp(lp) else lasso_family(object$family)$linkinv(lp)
  if (type == "response") return(lp)
  if (object$family != "binomial") fail("`type = \"class\"` is for the binomial {.arg family}.")
  replace(lp, TRUE, levels(factor(object$y))[1 + (lp > 0.5)])
}

new_lasso_predictor <- function(object, newx, offset) {
  newx <- predictor_matrix(if (is.null(dim(newx))) rbind(newx) else newx, "newx")
  names <- colnames(object$x)
  if (all(names %in% colnames(newx))) {
    newx <- newx[, names, drop = FALSE]
  } else if (ncol(newx) != length(names) || any(colnames(newx) %in% names)) {
    fail("The new predictors must have the fit's {length(names)} columns ({some_of(names, 3)}).")
  }
  if (!(is.null(offset) && is.null(object[["offset"]])) && !is_numbers(offset, nrow(newx))) {
    fail("The new offset must have a number for each new row, since the fit has an {.arg offset}.")
  }
  lasso_predictor(object, newx, offset)
}

#' @export
coef.bmlasso <- function(object, ...) {
  check_no_dots(...)
  sparse_column(object$coefficients)
}

#' @export
deviance.bmlasso <- function(object, ...) (1 - object$dev.ratio) * object$nulldev

#' @rdname bmlasso
#' @export
print.bmlasso <- function(x, ...) {
  writeLines(sprintf(
    "%s, %s family: %d of %s are not zero, and explain %.1f%% of the deviance.", class(x)[1], x$family, x$df,
    count_of(ncol(x$x), "coefficient"), 100 * x$dev.ratio
  ))
  print(utils::head(x$coefficients[x$coefficients != 0], 50), ...)
  invisible(x)
}

#' @export
predict.glmNet <- predict.bmlasso

#' @export
coef.glmNet <- coef.bmlasso

#' @export
print.glmNet <- print.bmlasso
