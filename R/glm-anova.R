# Analysis of deviance for hierarchical GLMs: every smaller model is refitted with the prior.

# As in `MASS::glm.nb`, smaller models keep the theta of the full one, so that deviances compare.
comparable_family <- function(fit) {
  family <- fit$family
  family$family <- sub("^NegBin", "Negative Binomial", family$family)
  family
}

check_test <- function(test) {
  if (!is.null(test) && !identical(test, "none")) check_choice(test, c("Chisq", "LRT", "F"))
}

# The statistic and P-value for terms that take `gain` from the deviance with `df` parameters.
deviance_tests <- function(gain, df, test, dispersion, freedom) {
  # A term that is shrunk to nothing adds no parameter, and is not evidence of one.
  df <- ifelse(df < 0.01, NA, pmax(df, 1))
  scaled <- pmax(gain, 0) / dispersion
  if (test != "F") return(list("Pr(>Chi)" = stats::pchisq(scaled, df, lower.tail = FALSE)))
  list(F = scaled / df, "Pr(>F)" = stats::pf(scaled / df, df, freedom, lower.tail = FALSE))
}

anova_table <- function(columns, rows, heading) {
  table <- data.frame(columns, row.names = rows, check.names = FALSE)
  structure(table, heading = heading, class = c("anova", "data.frame"))
}

#' @rdname bglm-methods
#' @export
anova.bglm <- function(object, ..., dispersion = NULL, test = NULL) {
  test <- check_test(test)
  fits <- list(object, ...)
  if (!all(vapply(fits, inherits, NA, "glm"))) fail("`anova()` compares fits; another argument was given.")
  if (length(fits) > 1) {
    if (length(unique(lapply(fits, function(fit) unname(fit$y)))) > 1) {
      fail("The fits in `anova()` must have the same response on the same individuals.")
    }
    rows <- seq_along(fits)
    formulas <- vapply(fits, function(fit) deparse1(stats::formula(fit)), "")
    heading <- paste0("Model ", rows, ": ", formulas, collapse = "\n")
  } else {
    x <- stats::model.matrix(object)
    rows <- c("NULL", attr(object$terms, "term.labels"))
    smaller <- function(k) refit_part(object, x, attr(x, "assign") <= k, family = comparable_family(object))
    fits <- c(lapply(seq_along(rows[-1]) - 1, smaller), fits)
    heading <- "Terms added in order, each model fitted with the prior\n"
  }
  field <- function(name) vapply(fits, function(fit) as.numeric(fit[[name]]), 0)
  columns <- list(
    Df = c(NA, -diff(field("df.residual"))), Deviance = c(NA, -diff(field("deviance"))),
    "Resid. Df" = field("df.residual"), "Resid. Dev" = field("deviance")
  )
  if (!is.null(test)) {
    full <- fits[[which.min(field("df.residual"))]]
    columns <- c(columns, deviance_tests(
      columns$Deviance * sign(columns$Df), abs(columns$Df), test,
      dispersion %||% full$dispersion %||% summary(full)$dispersion,
      if (is.null(dispersion)) test_freedom(full) else Inf
    ))
  }
  anova_table(columns, rows, c("Analysis of Deviance Table\n", heading))
}

#' @rdname bglm-methods
#' @export
drop1.bglm <- function(object, scope, scale = 0, test = NULL, k = 2, ...) {
  test <- check_test(test)
  labels <- attr(object$terms, "term.labels")
  if (missing(scope)) scope <- stats::drop.scope(object)
  if (!is.character(scope)) scope <- attr(stats::terms(stats::update.formula(object, scope)), "term.labels")
  if (!all(scope %in% labels)) fail("{.arg scope} must be among the terms {some_of(labels)}.")
  x <- stats::model.matrix(object)
  without <- function(term) refit_part(object, x, attr(x, "assign") != match(term, labels))
  fits <- c(list(object), lapply(scope, without))
  criteria <- vapply(fits, extractAIC.bglm, numeric(2), scale, k)
  deviance <- vapply(fits, `[[`, 0, "deviance")
  columns <- list(Df = c(NA, object$edf - criteria[1, -1]), Deviance = deviance, AIC = criteria[2, ])
  if (!is.null(test)) {
    gain <- deviance - deviance[1]
    if (!is.null(object[["theta"]])) gain <- 2 * (object$loglik - vapply(fits, `[[`, 0, "loglik"))
    columns <- c(columns, deviance_tests(gain, columns$Df, test, object$dispersion, test_freedom(object)))
  }
  anova_table(columns, c("<none>", scope), "Single term deletions, each model fitted with the prior\n")
}

#' @rdname bglm-methods
#' @export
add1.bglm <- function(object, scope, ...) {
  if (inherits(object, "qb.glm")) fail("The terms of this fit come from its search; use `update()`.")
  # The default method refits through `update`, and so with the prior.
  utils::getS3method("add1", "default")(object, scope, ...)
}
