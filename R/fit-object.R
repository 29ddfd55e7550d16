# What every fit has, whatever its engine:
#
#   format, call, arguments   the layout's version; the call to show; the values to refit with
#   problem                   see problem-study.R
#   selected, qtl             the selected terms, and their table for `qb.effects`
#   architecture              the QTL that those terms belong to (fit-architecture.R)
#   fitted.values, residuals  for the individuals used
#   notes                     what the fit noticed
#
# An engine adds its own fields and methods for the generics below.

# `class` has "qb.fit" in it. The `problem` still has its probabilities, which the fit does not keep.
new_fit <- function(class, call, arguments, problem, fields) {
  kept <- problem
  kept[c("prob", "relatives")] <- NULL
  attr(kept$data, "prepared") <- NULL
  fit <- list(format = fit_format, call = call, arguments = arguments, problem = kept)
  fit <- structure(c(fit, fields), class = class)
  # A sampler of models has no effects until its chains have run.
  if (!is.null(fit[["selected"]])) fit$architecture <- new_architecture(fit, problem)
  fit
}

# The variance of the trait, or of its liability or working response: what shares of variance are of.
trait_variance <- function(fit) UseMethod("trait_variance")

# The share of that variance which a fit's QTL explain together.
model_share <- function(fit) fit$architecture$var.explained

# The estimate, standard error and interval of the intercept, the covariates and every effect:
# a list of `fixed` and `genetic` tables, and the `terms` of the latter.
all_estimates <- function(fit, level = 0.95) UseMethod("all_estimates")

# Predictions for the individuals of `problem`, whose covariates are all known.
predict_problem <- function(fit, problem, type) UseMethod("predict_problem")

# What the fitted values are of, for the individuals that were used.
observed_values <- function(fit) UseMethod("observed_values")

#' @export
observed_values.qb.fit <- function(fit) fit$problem$y

# The values `y` whose means by genotype show an effect, and the name of that `trait`.
plotted_trait <- function(fit) UseMethod("plotted_trait")

#' @export
plotted_trait.qb.fit <- function(fit) fit$problem[c("y", "trait")]

# A function that scores predictions for the individuals that were used. The first score is a loss.
prediction_scorer <- function(fit) UseMethod("prediction_scorer")

#' @export
prediction_scorer.qb.fit <- function(fit) {
  observed <- scored_trait(fit)
  function(predicted) squared_errors(predicted, observed)
}

squared_errors <- function(predicted, observed) {
  known <- !is.na(predicted + observed)
  squares <- (predicted - observed)[known]^2
  correlation <- if (is_constant(predicted[known])) 0 else stats::cor(predicted[known], observed[known])
  c(mse = mean(squares), se = stats::sd(squares) / sqrt(length(squares)), correlation = correlation)
}

has_event_times <- function(fit) !is.null(fit[["response"]][["exit"]])

# The values that a prediction can be judged by: neither censored nor outliers.
scored_trait <- function(fit) {
  bounds <- fit$settings[["data"]]$censor[fit$problem$rows, , drop = FALSE]
  replace(fit$problem$y, is_outlier(fit) | if (is.null(bounds)) FALSE else is_censored(bounds), NA)
}

# One line that names the model and how it was fitted.
fit_title <- function(fit) UseMethod("fit_title")

# The call that made a fit, with the values that `do.call` may have put in it named by their kind.
tidy_call <- function(call, fitter) {
  call[[1]] <- as.name(fitter)
  for (i in seq_along(call)[-1]) {
    if (!is.language(call[[i]]) && (is.recursive(call[[i]]) || length(call[[i]]) > 20)) {
      call[[i]] <- as.name(if (inherits(call[[i]], "cross")) "cross" else class(call[[i]])[1])
    }
  }
  call
}

# The values of the arguments that a call gave.
given_arguments <- function(call, frame = parent.frame()) {
  mget(intersect(names(call)[-1], ls(frame)), frame)
}

fixed_names <- function(problem) c("(Intercept)", colnames(problem$covariates$x))

by_individual <- function(values, problem) {
  if (!is_joint(problem)) return(stats::setNames(as.vector(values), problem$rows))
  matrix(values, length(problem$rows), dimnames = list(problem$rows, problem$joint$names))
}

#' Coefficients, predictions and refits
#'
#' These methods work on a fit from any of the package's fitters as they do on one from [lm()].
#'
#' `coef` and `confint` cover the intercept, the covariates and every genetic effect, selected or
#' not. An effect that a fitter held at zero has the estimate and the interval zero; when there are
#' over two million pairs, such pairs are not listed. `update` refits on the data kept in the fit,
#' so it works in a later session too.
#'
#' Where positions are sampled ([qb.mcmc()], moving loci), a coefficient belongs to one grid position and is
#' zero in the draws with no QTL just there, so its interval often holds zero. With moving loci that interval
#' is a normal one. For the size of a QTL, wherever it lies, use [qb.effects()].
#'
#' @param object A `qb.fit`: a fit from any of the package's fitters.
#' @param parm Character or integer: the coefficients to give intervals for. By default, all.
#' @param level A number between 0 and 1: the probability in each interval.
#' @param newdata A cross with the fit's markers and covariates; its trait is not needed. For a fit
#'   to a matrix, a matrix or data frame with its columns and covariates. By default, the
#'   individuals that were used.
#' @param type A string. For a binary or ordinal trait, `"response"` is the expected class, counted
#'   from 0 (so a probability if there are two), and `"link"` is the liability. For a count they are its
#'   mean and the logarithm of that. Otherwise they agree. Both are on the scale of the fit's `transform`, as
#'   are fitted values and residuals; `"measured"` undoes the transform, and so predicts the median of the
#'   trait as it was measured.
#' @param ... For `update`, named arguments of the fitter to change. Otherwise not used.
#'
#' @return `fitted`, `residuals` and `predict` return a vector named by the individuals' numbers.
#'   A prediction is `NA` where a covariate is missing.
#' @examples
#' data(hyper)
#' fit <- qb.shrink(subset(hyper, ind = 1:200), verbose = FALSE)
#' confint(fit, qb.effects(fit)$term)
#' cor(predict(fit, hyper), hyper$pheno$bp)
#' update(fit, chr = c(1, 4))
#' @name qb.fit
NULL

#' @rdname qb.fit
#' @export
coef.qb.fit <- function(object, ...) {
  check_no_dots(...)
  coefficient_columns(object, "estimate")[, 1]
}

coefficient_columns <- function(fit, columns, level = 0.95) {
  fit <- check_fit(fit)
  all <- all_estimates(fit, level)
  values <- rbind(as.matrix(all$fixed[columns]), as.matrix(all$genetic[columns]))
  with_rownames(values, c(fixed_names(fit$problem), term_names(fit$problem, all$terms)))
}

#' @rdname qb.fit
#' @export
confint.qb.fit <- function(object, parm, level = 0.95, ...) {
  check_no_dots(...)
  limits <- coefficient_columns(object, c("conf.low", "conf.high"), check_probability(level))
  pick_intervals(limits, if (!missing(parm)) parm, level)
}

pick_intervals <- function(limits, parm, level) {
  colnames(limits) <- paste(format(50 + c(-50, 50) * level, trim = TRUE, digits = 3), "%")
  if (is.null(parm)) return(limits)
  rows <- if (is.character(parm)) match(parm, rownames(limits)) else seq_len(nrow(limits))[parm]
  if (anyNA(rows)) fail("{.arg parm} must be names or numbers of coefficients; see `coef()`.")
  limits[rows, , drop = FALSE]
}

#' @rdname qb.fit
#' @export
fitted.qb.fit <- function(object, ...) {
  check_no_dots(...)
  object$fitted.values
}

#' @rdname qb.fit
#' @export
residuals.qb.fit <- function(object, ...) {
  check_no_dots(...)
  object$residuals
}

#' @rdname qb.fit
#' @export
nobs.qb.fit <- function(object, ...) length(object$problem$rows)

#' @rdname qb.fit
#' @export
predict.qb.fit <- function(object, newdata = NULL, type = c("response", "link", "measured"), ...) {
  object <- check_fit(object)
  check_no_dots(...)
  type <- check_choice(type)
  if (type == "measured") return(to_measured_scale(object$problem$transform, predict(object, newdata)))
  if (is.null(newdata) && type == "response") return(object$fitted.values)
  predict_known(object, if (is.null(newdata)) object$problem else problem_for(object$problem, newdata), type)
}

# Predictions for the individuals of `problem`, which are NA where a covariate is unknown.
predict_known <- function(fit, problem, type) {
  unknown <- is_unpredictable(problem)
  problem$covariates$x[unknown, ] <- 0
  by_individual(replace(predict_problem(fit, problem, type), unknown, NA), problem)
}

#' @rdname qb.fit
#' @export
update.qb.fit <- function(object, ...) {
  object <- check_fit(object)
  changes <- list(...)
  if (length(changes) && (is.null(names(changes)) || !all(nzchar(names(changes))))) {
    fail("Name each argument that `update()` should change, as in `epistasis = TRUE`.")
  }
  expressions <- match.call(expand.dots = FALSE)$...
  if (!is.null(changes[["pheno.col"]])) {
    changes$pheno.col <- named_trait(changes$pheno.col, expressions[["pheno.col"]])
  }
  fit <- refit(object, changes)
  call <- object$call
  call[names(changes)] <- expressions
  fit$call <- tidy_call(call[c(TRUE, names(call)[-1] %in% names(fit$call))], as.character(call[[1]]))
  fit
}

changed_arguments <- function(fit, changes) replace(kept_arguments(fit, changes), names(changes), changes)

refit <- function(fit, changes) {
  arguments <- changed_arguments(fit, changes)
  data <- fit$problem$data
  if (!any(c("cross", "x") %in% names(changes))) {
    arguments$cross <- if (is_on_map(fit$problem)) data else data$x
  }
  do.call(as.character(fit$call[[1]]), arguments)
}

# The arguments of a fit that still apply after `changes`.
kept_arguments <- function(fit, changes) UseMethod("kept_arguments")

#' @export
kept_arguments.qb.fit <- function(fit, changes) fit$arguments

# The result of `all_estimates`, from the `estimates` of some `terms` and zero for the others.
with_zeros <- function(fit, terms, estimates, level) {
  all <- all_terms(fit$problem, terms)
  at <- match_terms(all, terms)
  at[is.na(at)] <- 0L
  list(
    fixed = fixed_estimates(fit, level), terms = all,
    genetic = list2DF(lapply(estimates, or_none, at, 0))
  )
}
