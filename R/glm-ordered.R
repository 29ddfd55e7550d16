# Survival times and ordered classes: their families, and the response as a fit takes it.

#' The family of an ordinal trait
#'
#' For [qb.glm()]: the chance that an individual is in class k or below is F(cut k - linear predictor), as in
#' [MASS::polr()]. `family = "ordinal"` is `Ordinal("logistic")`, the model of proportional odds.
#'
#' @param link A string that names F: `"logistic"`, `"probit"`, `"loglog"`, `"cloglog"` or `"cauchit"`.
#' @return A `family` for [qb.glm()].
#' @examples
#' data(hyper)
#' grade <- cut(hyper$pheno$bp, c(0, 95, 105, Inf), c("low", "middle", "high"))
#' qb.glm(hyper, grade, Ordinal("probit"))
#' @export
Ordinal <- function(link = c("logistic", "probit", "loglog", "cloglog", "cauchit")) {
  if (identical(link, "logit")) link <- "logistic"
  structure(list(family = "ordinal", link = check_choice(link)), class = "family")
}

cox_family <- function(ties = "efron") {
  structure(list(family = "cox", link = "log", ties = ties), class = "family")
}

is_ordered <- function(family) family$family %in% c("cox", "ordinal")

# The distribution function and the density of a link.
cumulative_link <- function(link) {
  switch(link,
    logistic = list(stats::plogis, stats::dlogis), probit = list(stats::pnorm, stats::dnorm),
    cauchit = list(stats::pcauchy, stats::dcauchy),
    loglog = list(function(z) exp(-exp(-z)), function(z) exp(-z - exp(-z))),
    cloglog = list(function(z) -expm1(-exp(z)), function(z) exp(z - exp(z)))
  )
}

# A row for each linear predictor, and a column for each class.
class_chances <- function(link, cuts, eta) {
  below <- matrix(cumulative_link(link)[[1]](outer(-eta, cuts, `+`)), length(eta))
  with_rownames(cbind(below, 1) - cbind(0, below), names(eta))
}

# The family of a fit, whose "mean" is the relative hazard, or the expectation of the `classes`' numbers.
with_mean_functions <- function(family, cuts, classes) {
  if (family$family == "cox") return(utils::modifyList(family, list(linkinv = exp, mu.eta = exp)))
  link <- family$link
  force(cuts)
  force(classes)
  utils::modifyList(family, list(
    cuts = cuts, classes = classes,
    linkinv = function(eta) drop(class_chances(link, cuts, eta) %*% classes),
    mu.eta = function(eta) drop(cumulative_link(link)[[2]](outer(-eta, cuts, `+`)) %*% diff(classes))
  ))
}

check_survival <- function(y, label) {
  if (!inherits(y, "Surv") || !attr(y, "type") %in% c("right", "counting")) {
    fail("{label} must be `Surv(time, event)` or `Surv(start, stop, event)` for a Cox model.")
  }
  y <- unclass(y)
  times <- y[, -ncol(y), drop = FALSE]
  wrong <- which(rowSums(times < 0 | is.infinite(times), na.rm = TRUE) > 0)
  if (length(wrong)) {
    fail("{label} has a negative or infinite time in row {some_of(wrong)}. Correct it or set it to NA.")
  }
}

ordered_response <- function(y, weights, offset, ...) {
  count <- length(y)
  list(
    y = as.numeric(y), weights = as.numeric(weights %||% rep(1, count)), n = rep(1, count),
    offset = as.numeric(offset %||% numeric(count)), eta = numeric(count), dispersion = 1, unit = 1, ...
  )
}

# Its `y` is one for an event. Times that differ only by rounding are tied, as in `coxph()`.
survival_response <- function(y, weights, offset, label, strata = NULL, timefix = TRUE) {
  check_survival(y, label)
  y <- unclass(if (timefix) survival::aeqSurv(y) else y)
  data <- ordered_response(
    y[, ncol(y)], weights, offset, entry = if (ncol(y) == 3) y[, 1] else rep(-Inf, nrow(y)),
    exit = y[, ncol(y) - 1], stratum = as.integer(factor(strata %||% integer(nrow(y))))
  )
  check_events(data, label)
}

check_events <- function(data, label) {
  check_any_event(data$y > 0 & data$weights > 0, label)
  data
}

check_any_event <- function(is_event, label) {
  if (!any(is_event)) {
    fail("{label} has no events: every time is censored. Give `Surv()` a 1 or TRUE for each event.")
  }
}

# The fields of `core_response` that these families have.
core_ordered <- function(data, family) {
  if (family$family == "ordinal") return(list(cumulative = family$link))
  list(times = c(data[c("entry", "exit", "stratum")], list(efron = family$ties == "efron")))
}

warn_of_empty_levels <- function(levels, used, label) {
  empty <- setdiff(levels, used)
  if (length(empty)) {
    caution("{label} has nobody in the level{?s} {.val {empty}}, which the fit therefore leaves out.")
  }
}

# The trait of `qb.glm`. That of a Cox model is its times, and keeps the `Surv` object as `survival`.
ordered_trait <- function(trait, family) {
  value <- trait$value
  if (family$family == "ordinal") {
    if (is.character(value) && is.null(spelt_numbers(value))) {
      fail("{trait$label} is text, which has no order. Make it a factor with its levels in order.")
    }
    trait <- class_trait(trait)
    warn_of_empty_levels(levels(value), trait$levels, trait$label)
    if (length(trait$levels) > most_classes) {
      fail(
        "{trait$label} has {length(trait$levels)} different values. Group them, or use another {.arg family}."
      )
    }
    return(trait)
  }
  check_survival(value, trait$label)
  trait$survival <- value
  trait$value <- replace(unclass(value)[, ncol(value) - 1], is.na(value), NA)
  check_any_event(unclass(value)[, ncol(value)] %in% 1, trait$label)
  trait
}

most_classes <- 100

# `Surv(time, event)` may name phenotypes, and needs no `library(survival)`.
survival_expression <- function(expression, pheno, caller) {
  is_surv <- is.call(expression) && deparse1(expression[[1]]) %in% c("Surv", "survival::Surv")
  if (!is_surv) return(NULL)
  expression[[1]] <- quote(survival::Surv)
  tryCatch(eval(expression, as.list(pheno), caller), error = function(error) {
    fail(
      "{.arg pheno.col} could not be made: {conditionMessage(error)}. The phenotypes are",
      "{some_of(names(pheno), 8)}."
    )
  })
}

cut_names <- function(levels) paste(levels[-length(levels)], levels[-1], sep = "|")
