# A `qb.glm` fit is both a `qb.fit` and a `glm`. These methods settle which it acts as.

#' Predictions, residuals and tables of a GLM search
#'
#' These methods of a [qb.glm()] fit take the arguments of both a `glm` and a [qb.fit].
#'
#' @param object,x A `qb.glm` fit.
#' @param newdata A cross with the fit's markers, covariates and offset. By default, the
#'   individuals that were used.
#' @param type A string. For `predict`: `"link"`, `"response"`, `"terms"`, `"measured"` for the
#'   response with the fit's `transform` undone, or `"probs"` for the chance of each ordered class. For
#'   `residuals`, as in [residuals.glm()].
#' @param se.fit,conf.int,exponentiate Logical: add standard errors; add intervals; report `exp` of
#'   estimates and intervals?
#' @param conf.level A number between 0 and 1: the probability in each interval.
#' @param ... For `summary`, passed to [summary.bglm()]. Otherwise not used.
#' @return What the method of `glm` returns. `tidy` adds the columns that place each effect.
#' @examples
#' data(listeria)
#' fit <- qb.glm(listeria, listeria$pheno$T264 == 264, binomial, verbose = FALSE)
#' tidy(fit, exponentiate = TRUE)
#' head(predict(fit, listeria, type = "response"))
#' @export
predict.qb.glm <- function(object, newdata = NULL, type = c("link", "response", "terms", "measured", "probs"),
                           se.fit = FALSE, ...) {
  object <- check_fit(object)
  check_no_dots(...)
  type <- check_choice(type)
  if (type %in% c("measured", "probs") && check_flag(se.fit)) {
    fail("{.arg se.fit} is for the scale of the fit; use `type = \"response\"`.")
  }
  if (type == "measured") {
    return(to_measured_scale(object$problem$transform, predict(object, newdata, "response")))
  }
  if (type == "probs") {
    family <- object$family
    if (family$family != "ordinal") fail("`type = \"probs\"` is for an ordinal trait; use `\"response\"`.")
    return(
      with_colnames(class_chances(family$link, family$cuts, predict(object, newdata)), object$levels)
    )
  }
  x <- object$x
  offset <- object$response$offset
  if (!is.null(newdata)) {
    problem <- problem_for(object$problem, newdata)
    x <- genetic_model_matrix(problem, object$selected)
    x[is_unpredictable(problem), ] <- NA
    offset <- offset_for(object, newdata)
  }
  if (type != "terms") return(predict_rows(object, x, offset, type, check_flag(se.fit)))
  centre <- colMeans(object$x)
  centred <- t(x) - centre
  parts <- t(centred * object$coefficients)[, -1, drop = FALSE]
  attr(parts, "constant") <- sum(centre * object$coefficients)
  if (!se.fit) return(parts)
  errors <- t(abs(centred) * standard_errors(object))[, -1, drop = FALSE]
  list(fit = parts, se.fit = errors, residual.scale = sqrt(object$dispersion))
}

#' @export
predict_problem.qb.glm <- function(fit, problem, type) {
  if (fit$family$family == "ordinal" && !is.null(problem$class_values)) {
    fit$family <- with_mean_functions(
      fit$family, fit$family$cuts, problem$class_values[problem$levels %in% fit$levels]
    )
  }
  predict_rows(fit, genetic_model_matrix(problem, fit$selected), offset_for(fit, problem$data), type, FALSE)
}

#' @export
trait_variance.qb.glm <- function(fit) working_sd(fit)^2

offset_for <- function(fit, newdata) {
  offset <- fit$arguments[["offset"]]
  if (is.numeric(offset) && !identical(newdata$pheno, fit$problem$data$pheno)) {
    fail("The fit's {.arg offset} was a vector. To predict new individuals, give it as a phenotype's name.")
  }
  individual_values(newdata$pheno, offset, "offset") %||% 0
}

#' @rdname predict.qb.glm
#' @export
residuals.qb.glm <- function(object, type = c("deviance", "pearson", "working", "response", "partial"), ...) {
  check_no_dots(...)
  glm_residuals(object, check_choice(type))
}

#' @export
coef.qb.glm <- function(object, ...) object$coefficients

#' @export
confint.qb.glm <- function(object, parm, level = 0.95, ...) confint.bglm(object, parm, level, ...)

#' @rdname predict.qb.glm
#' @export
tidy.qb.glm <- function(x, conf.int = TRUE, conf.level = 0.95, exponentiate = FALSE, ...) {
  x <- check_fit(x)
  table <- tidy.bglm(x, conf.int, conf.level, exponentiate, ...)
  labels <- tidy.qb.fit(x)
  list2DF(c(labels[setdiff(names(labels), c(estimate_columns, "selected"))], table[-1], labels["selected"]))
}

#' @rdname predict.qb.glm
#' @inheritParams print.qb.fit
#' @export
summary.qb.glm <- function(object, ..., perms = NULL, alpha = 0.05) {
  object <- check_fit(object)
  general <- do.call(summary.qb.fit, c(list(object, perms = perms), if (!missing(alpha)) list(alpha = alpha)))
  general$notes <- union(selection_note, general$notes)
  summary <- c(summary.bglm(object, ...), general[setdiff(names(general), "call")])
  summary$zeta <- if (length(object[["zeta"]])) object$zeta
  if (object$family$family == "cox") summary$coefficients <- summary$coefficients[-1, , drop = FALSE]
  structure(summary, class = c("summary.qb.glm", "summary.glm"))
}

#' @export
print.summary.qb.glm <- function(x, digits = 3, ...) {
  print_head(x, digits)
  writeLines(c("", "Coefficients:"))
  rownames(x$coefficients) <- readable_names(rownames(x$coefficients))
  stats::printCoefmat(x$coefficients, digits = digits, signif.stars = FALSE)
  if (!is.null(x[["zeta"]])) {
    print_section("Cut points", as_table(as.list(x$zeta)), digits = digits, row.names = FALSE)
  }
  measures <- c("null.deviance", "deviance", "df.residual", "dispersion", "theta", "AIC", "concordance")
  print_section("Fit", x$measures[intersect(measures, names(x$measures))], digits = digits, row.names = FALSE)
  print_notes(x$notes)
  invisible(x)
}

#' @export
fixed_estimates.qb.glm <- function(fit, level = 0.95) {
  rows_of(wald_estimates(fit, level)[estimate_columns], seq_along(fixed_names(fit$problem)))
}

#' @export
all_estimates.qb.glm <- function(fit, level = 0.95) {
  genetic <- rows_of(wald_estimates(fit, level)[estimate_columns], -seq_along(fixed_names(fit$problem)))
  list(fixed = fixed_estimates(fit, level), terms = fit$selected, genetic = genetic)
}

#' @export
fit_title.qb.glm <- function(fit) {
  sprintf(
    "Hierarchical GLM: %s family, %s link, %s search",
    family_name(fit$family), fit$family$link, fit$settings$algorithm
  )
}

#' @export
fit_measures.qb.glm <- function(fit) {
  measures <- as.list(glance.bglm(fit))
  c(
    measures[names(measures) != "nobs"],
    if (fit$family$family == "cox") {
      list(concordance = survival_scores(survival_of(fit$response), fit$linear.predictors)[["Cindex"]])
    },
    unclass(fit)[intersect(c("dispersion", "theta", "converged"), names(fit))]
  )
}

#' @export
least_squares_view.qb.glm <- function(fit) {
  view <- list(response = working_response(fit), unit = 1)
  if (fit$family$family == "gaussian" && fit$family$link == "identity") return(view)
  data <- fit$response
  # The scaled deviance of the model matrix `x` without a prior. If that cannot be fitted, it is NA.
  view$deviance <- function(x) {
    refit <- function() {
      if (is_ordered(fit$family)) {
        return(list(deviance = utils::tail(flat_ordered_fit(x, data, fit$family)$deviances, 1)))
      }
      stats::glm.fit(
        x, data$y, data$weights, etastart = fit$linear.predictors, offset = data$offset, family = fit$family
      )
    }
    tryCatch(suppressWarnings(refit())$deviance, error = function(error) NA_real_) / fit$dispersion
  }
  # The share that a model leaves. For classes and times it is that of Cox and Snell (1989), as in `fitqtl`.
  has_classes <- is_ordered(fit$family) || all(data$y %in% 0:1)
  view$unexplained <- function(deviance, null) {
    if (has_classes) exp((deviance - null) / sum(data$weights)) else deviance / null
  }
  view
}

#' @export
shuffled_search.qb.glm <- function(fit) {
  list(routine = "glm_perm", settings = search_settings(fit$response, fit$settings))
}

#' @export
observed_values.qb.glm <- function(fit) if (is_ordered(fit$family)) unname(fit$y) else fit$problem$y

# Censored times cannot be averaged, so their martingale residuals without QTL stand for them.
#' @export
plotted_trait.qb.glm <- function(fit) {
  if (fit$family$family != "cox") return(NextMethod())
  data <- fit$response
  scores <- flat_ordered_fit(matrix(1, length(data$y)), data, fit$family)$ordered$scores
  list(y = scores / data$weights, trait = "Events less those expected")
}

#' @export
prediction_scorer.qb.glm <- function(fit) {
  if (fit$family$family != "cox") return(NextMethod())
  y <- survival_of(fit$response)
  function(hazard) {
    known <- !is.na(hazard)
    stats::setNames(survival_scores(y[known], log(hazard[known])), c("deviance", "concordance"))
  }
}
