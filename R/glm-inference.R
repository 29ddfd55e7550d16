#' Methods for hierarchical GLMs
#'
#' A fit from [bglm()] or [qb.glm()] works with the methods of `glm`. Those here replace the ones
#' that would refit without the prior, or take the wrong dispersion or degrees of freedom.
#'
#' Standard errors and intervals come from the curvature of the posterior at its mode, with each
#' coefficient's prior variance held at its final value; `confint` does not profile. `logLik`,
#' `AIC` and `anova` count the effective number of parameters, which shrinkage makes fractional.
#' `anova` and `drop1` refit with the prior, and their P-values are approximate.
#'
#' @param object,model,fit,fitted,x A `bglm` fit.
#' @param dispersion A positive number to use in place of the fit's dispersion.
#' @param correlation,symbolic.cor Logical, as for [summary.glm()].
#' @param do.coef Logical: also give the change in the coefficients when each observation is left out?
#' @param infl A list from `influence()`. Give it also to [dffits()] and [covratio()], which are not generic.
#' @param complete Logical: give aliased coefficients rows of `NA`?
#' @param parm Character or integer: the coefficients, by default all.
#' @param level,conf.level A number between 0 and 1: the probability in each interval.
#' @param newdata A data frame, by default the data of the fit.
#' @param type A string: `"link"`, `"response"` or `"terms"`.
#' @param se.fit,conf.int,exponentiate Logical: add standard errors; add intervals; report `exp` of
#'   estimates and intervals?
#' @param test A string: `"Chisq"` (or `"LRT"`) or `"F"`; by default no test.
#' @param scope A `formula` or character vector: the terms to drop or add, each alone.
#' @param scale A number, for [step()]; it must be 0.
#' @param k A number: the penalty for each parameter.
#' @param ... For `anova`, more fits to compare. Otherwise passed to the method of `glm`, if any.
#' @return What the method of `glm` returns.
#' @examples
#' fit <- bglm(am ~ wt + hp, binomial, mtcars)
#' summary(fit)
#' anova(fit, test = "Chisq")
#' predict(fit, mtcars[1:2, ], type = "response", se.fit = TRUE)
#' @name bglm-methods
NULL

standard_errors <- function(fit, dispersion = fit$dispersion) sqrt(fit$unscaled.variance * dispersion)

# The degrees of freedom of a fit's t statistics; infinite if its dispersion is known.
test_freedom <- function(fit) if (has_dispersion(fit$family)) fit$df.residual else Inf

wald_estimates <- function(fit, level = 0.95) {
  estimate <- unname(fit$coefficients)
  error <- unname(standard_errors(fit))
  half <- stats::qt((1 + level) / 2, test_freedom(fit)) * error
  table_of(
    estimate = estimate, std.error = error, statistic = estimate / error,
    p.value = 2 * stats::pt(-abs(estimate / error), test_freedom(fit)),
    conf.low = estimate - half, conf.high = estimate + half
  )
}

unscaled_covariance <- function(fit) {
  if (!fit$rank) return(matrix(0, 0, 0))
  if (!is.null(fit[["covariance"]])) return(fit$covariance)
  if (is.null(fit[["R"]])) return(information(fit, stats::model.matrix(fit), inverse = TRUE))
  structure(chol2inv(fit$R), dimnames = dimnames(fit$R))
}

#' @rdname bglm-methods
#' @export
summary.bglm <- function(object, dispersion = NULL, correlation = FALSE, symbolic.cor = FALSE, ...) {
  check_no_dots(...)
  freedom <- if (is.null(dispersion)) test_freedom(object) else Inf
  dispersion <- if (is.null(dispersion)) object$dispersion else check_positive(dispersion, zero = TRUE)
  aliased <- is.na(object$coefficients)
  error <- standard_errors(object, dispersion)
  ratio <- object$coefficients / error
  table <- cbind(object$coefficients, error, ratio, 2 * stats::pt(-abs(ratio), freedom))
  letter <- if (is.finite(freedom)) "t" else "z"
  colnames(table) <- c("Estimate", "Std. Error", paste(letter, "value"), sprintf("Pr(>|%s|)", letter))
  kept <- c(
    "call", "terms", "family", "deviance", "aic", "contrasts", "df.residual", "null.deviance",
    "df.null", "iter", "na.action", "theta", "SE.theta"
  )
  summary <- c(unclass(object)[intersect(kept, names(object))], list(
    deviance.resid = glm_residuals(object), coefficients = table[!aliased, , drop = FALSE],
    aliased = aliased, dispersion = dispersion, df = c(object$rank, object$df.residual, length(aliased))
  ))
  if (object$rank <= most_factored || correlation) {
    summary$cov.unscaled <- unscaled_covariance(object)
    summary$cov.scaled <- dispersion * summary$cov.unscaled
  }
  if (correlation) {
    summary[c("correlation", "symbolic.cor")] <- list(stats::cov2cor(summary$cov.unscaled), symbolic.cor)
  }
  structure(summary, class = "summary.glm")
}

#' @rdname bglm-methods
#' @export
vcov.bglm <- function(object, complete = TRUE, ...) {
  stats::.vcov.aliased(is.na(object$coefficients), object$dispersion * unscaled_covariance(object), complete)
}

#' @rdname bglm-methods
#' @export
confint.bglm <- function(object, parm, level = 0.95, ...) {
  limits <- as.matrix(wald_estimates(object, check_probability(level))[c("conf.low", "conf.high")])
  pick_intervals(with_rownames(limits, names(object$coefficients)), if (!missing(parm)) parm, level)
}

#' @rdname bglm-methods
#' @export
predict.bglm <- function(object, newdata = NULL, type = c("link", "response", "terms"), se.fit = FALSE,
                         dispersion = NULL, ...) {
  type <- check_choice(type)
  if (NCOL(object[["qr"]]$qr) < length(object$coefficients) || is.null(object[["qr"]])) {
    # Without standard errors or aliased columns, only the order of the columns is read.
    x <- if (se.fit || anyNA(object$coefficients)) stats::model.matrix(object)
    object <- with_factor(object, if (is.null(x)) matrix(0) else information(object, x, inverse = FALSE), x)
  }
  dispersion <- dispersion %||% object$dispersion
  class(object) <- c("glm", "lm")
  if (is.null(newdata) && (!se.fit || type == "terms")) {
    return(stats::predict.glm(object, type = type, se.fit = se.fit, dispersion = dispersion, ...))
  }
  if (is.null(newdata)) {
    x <- stats::model.matrix(object)
    prediction <- predict_rows(object, x, object$response$offset, type, TRUE, dispersion)
    prediction[1:2] <- lapply(prediction[1:2], stats::napredict, omit = object$na.action)
    return(prediction)
  }
  if (is.matrix(newdata)) newdata <- as.data.frame(newdata)
  stats::predict.glm(object, newdata, type, se.fit, dispersion, ...)
}

# Predictions for the rows of a model matrix.
predict_rows <- function(fit, x, offset, type, se.fit, dispersion = fit$dispersion) {
  used <- !is.na(fit$coefficients)
  x <- x[, used, drop = FALSE]
  eta <- stats::setNames(as.vector(x %*% fit$coefficients[used]) + offset, rownames(x))
  value <- if (type == "response") fit$family$linkinv(eta) else eta
  if (!se.fit) return(value)
  error <- sqrt(dispersion * rowSums((x %*% unscaled_covariance(fit)) * x))
  if (type == "response") error <- error * abs(fit$family$mu.eta(eta))
  list(fit = value, se.fit = error, residual.scale = sqrt(dispersion))
}

#' @rdname bglm-methods
#' @export
logLik.bglm <- function(object, ...) {
  extra <- counts_dispersion(object$family) || !is.null(object[["theta"]])
  structure(object$loglik, nobs = sum(object$prior.weights > 0), df = object$edf + extra, class = "logLik")
}

#' @rdname bglm-methods
#' @export
extractAIC.bglm <- function(fit, scale = 0, k = 2, ...) {
  if (scale != 0) fail("{.arg scale} must be 0: the criterion uses the fit's own dispersion.")
  c(fit$edf, fit$aic + (k - 2) * fit$edf)
}

#' @rdname bglm-methods
#' @export
sigma.bglm <- function(object, ...) sqrt(object$dispersion)

#' @rdname bglm-methods
#' @export
hatvalues.bglm <- function(model, ...) {
  x <- stats::model.matrix(model)
  leverage <- model$weights * predict_rows(model, x, 0, "link", TRUE, 1)$se.fit^2
  stats::naresid(model$na.action, leverage)
}

#' @rdname bglm-methods
#' @export
influence.bglm <- function(model, do.coef = TRUE, ...) {
  hat <- hatvalues.bglm(model)
  deviance <- glm_residuals(model)
  without <- (sum(deviance^2, na.rm = TRUE) - deviance^2 / (1 - hat)) / (model$df.residual - 1)
  # As in `lm.influence()`, an observation that was excluded has no influence.
  measures <- list(hat = replace(hat, is.na(hat), 0), sigma = sqrt(pmax(without, 0)), dev.res = deviance)
  measures$pear.res <- glm_residuals(model, "pearson")
  if (!check_flag(do.coef)) return(measures)
  # One step from the fit, leaving out observation i changes the coefficients by V x sqrt(w) e / (1 - h).
  x <- stats::model.matrix(model)[, !is.na(model$coefficients), drop = FALSE]
  directions <- stats::naresid(model$na.action, (x * sqrt(model$weights)) %*% unscaled_covariance(model))
  changes <- directions * deviance / (1 - hat)
  append(measures, list(coefficients = replace(changes, is.na(changes), 0)), 1)
}

#' @rdname bglm-methods
#' @export
dfbeta.bglm <- function(model, infl = influence(model), ...) infl$coefficients

#' @rdname bglm-methods
#' @export
dfbetas.bglm <- function(model, infl = influence(model), ...) {
  infl$coefficients / outer(infl$sigma, sqrt(diag(unscaled_covariance(model))))
}

#' @rdname bglm-methods
#' @export
profile.bglm <- function(fitted, ...) {
  fail("A hierarchical fit cannot be profiled, since that would drop its prior. Use `confint()`.")
}

#' @rdname bglm-methods
#' @export
tidy.bglm <- function(x, conf.int = FALSE, conf.level = 0.95, exponentiate = FALSE, ...) {
  check_no_dots(...)
  table <- list2DF(c(list(term = names(x$coefficients)), wald_estimates(x, check_probability(conf.level))))
  sizes <- c("estimate", "conf.low", "conf.high")
  if (check_flag(exponentiate)) table[sizes] <- exp(table[sizes])
  if (check_flag(conf.int)) table else table[setdiff(names(table), sizes[-1])]
}

#' @rdname bglm-methods
#' @export
glance.bglm <- function(x, ...) {
  likelihood <- logLik.bglm(x)
  table_of(
    null.deviance = x$null.deviance, df.null = x$df.null, logLik = x$loglik, AIC = x$aic,
    BIC = stats::BIC(likelihood), deviance = x$deviance, df.residual = x$df.residual,
    nobs = attr(likelihood, "nobs")
  )
}
