#' Bayesian hierarchical Cox models
#'
#' Fits Cox's proportional hazards with shrinkage priors on the coefficients, by EM with one step of Newton's
#' method in each round. With flat priors the result is that of [survival::coxph()]. The arguments and
#' conventions are those of `bcoxph` in the BhGLM package.
#'
#' @inheritParams bglm
#' @param formula A `formula` whose response is `Surv(time, event)` or `Surv(start, stop, event)`. It may have
#'   `strata()` and `offset()` terms.
#' @param weights,init Numeric vectors: case weights, and the coefficients to start from.
#' @param control A list from [survival::coxph.control()]. Its default stops after 20 rounds, as in BhGLM; a
#'   tight prior may need more, which `Warning = TRUE` tells.
#' @param ties A string: `"breslow"` or `"efron"`.
#' @param inter.hierarchy,inter.parents A string and a list, as `eff.hierarchy` and `eff.parents` of [bglm()].
#' @param ... For `bcoxph`, arguments of [survival::coxph.control()]. For `summary`, passed to survival's.
#' @param object A `bcoxph` fit.
#' @return An object of class `bcoxph`, which inherits from `coxph`, so that survival's `predict()`,
#'   `survfit()`, `residuals()` and `concordance()` take it. `var` is the posterior covariance at the mode,
#'   `var2` that of the estimates over repeated samples, and `df` the effective number of parameters. It also
#'   has the `deviance`, and the fields of the prior that [bglm()] gives. As in `coxph()`, weights that are
#'   not whole numbers are sampling weights: the variances are then robust ones, and `naive.var` has the plain
#'   `var`.
#' @seealso [qb.glm()] with `family = "cox"` to search a genome; [summary.bh()], [cv.bh()], [surv.curves()].
#' @examples
#' data(listeria)
#' x <- make.main(subset(listeria, chr = c(5, 13)))
#' hours <- listeria$pheno$T264
#' fit <- bcoxph(Surv(hours, hours < 264) ~ ., x, prior = De(0, 0.05))
#' plot.bh(fit, threshold = 4)
#' measure.bh(fit)
#' @export
bcoxph <- function(formula, data, weights, subset, na.action, init, control, ties = c("breslow", "efron"),
                   prior = Student(0, 0.5, 1), group = NULL, method.coef, theta.weights = NULL,
                   inter.hierarchy = NULL, inter.parents = NULL, Warning = FALSE, verbose = FALSE, ...) {
  began <- proc.time()[["elapsed"]]
  call <- match.call()
  check_known(list(...), c(names(formals(survival::coxph.control)), names(formals(bcoxph))))
  if (!missing(control) && ...length()) fail("Give {.arg {...names()}} inside {.arg control}.")
  control <- cox_control(if (missing(control)) list(...) else control)
  family <- cox_family(check_choice(ties))
  formula <- with_survival_names(stats::as.formula(formula, parent.frame()))
  if (missing(data)) data <- environment(formula)
  extras <- as.list(call)[intersect(c("subset", "weights", "na.action"), names(call))]
  design <- cox_design(formula, data, extras, parent.frame())
  x <- design$x
  start <- if (!missing(init)) c(0, check_start(init, ncol(x), "init"))
  response <- survival_response(
    design$y, design$weights, design$offset, "The response", design$strata, control$timefix
  )

  hierarchy <- new_hierarchy(
    prior, colnames(x), group, if (!missing(method.coef)) method.coef, theta.weights, inter.hierarchy,
    inter.parents, prefix = "inter"
  )
  if (!is.null(hierarchy$ss)) hierarchy$start[] <- hierarchy$ss[2]^2
  run <- new_control(1, verbose)
  fit <- fit_hierarchical(with_intercept(x), response, family, hierarchy, control[1:3], start, run)
  for (trouble in glm_troubles(fit, check_flag(Warning))) caution("{trouble}")
  report_iterations(fit$iter, began, verbose)
  result <- structure(class = c("bcoxph", "coxph"), Filter(Negate(is.null), c(
    coxph_fields(fit, design), frame_fields(design, call),
    list(
      x = x, formula = stats::formula(attr(design$frame, "terms")), timefix = control$timefix, group = group
    )
  )))
  if (any(design$weights %% 1 != 0)) with_robust_variance(result) else result
}

# The sandwich of Lin and Wei (1989): the weighted score residuals U give V U'U V in place of `var2`. The
# prior's part of the posterior covariance V, which is V less `var2`, stays.
with_robust_variance <- function(fit) {
  complete <- replace(fit, "na.action", NULL)
  scores <- as.matrix(residuals(complete, "score", weighted = TRUE))
  sandwich <- crossprod(scores %*% fit$var)
  fit[c("naive.var", "var", "var2")] <- list(fit$var, fit$var - fit$var2 + sandwich, sandwich)
  used <- !is.na(fit$coefficients)
  b <- fit$coefficients[used]
  fit$wald.test <- sum(b * balanced_inverse(fit$var[used, used, drop = FALSE]) %*% b)
  fit
}

cox_control <- function(control) {
  control <- tryCatch(do.call(survival::coxph.control, as.list(control)), error = function(error) {
    fail("{.arg control} must come from `coxph.control()`: {conditionMessage(error)}")
  })
  list(
    epsilon = control$eps, maxit = check_count(control$iter.max, arg = "iter.max"), trace = FALSE,
    timefix = control$timefix
  )
}

check_start <- function(start, count, arg) {
  if (!is_numbers(start, count)) fail("{.arg {arg}} must have a number for each of {count} coefficients.")
  as.numeric(start)
}

# A formula that finds `Surv` and `strata` although survival is not attached. `terms()` knows `strata` and
# `offset` only without the name of their package.
with_survival_names <- function(formula) {
  own <- list(Surv = survival::Surv, strata = survival::strata)
  bare <- function(code) {
    if (!is.call(code)) return(code)
    if (deparse1(code) %in% c("survival::strata", "stats::offset")) return(code[[3]])
    as.call(lapply(code, bare))
  }
  names_package <- "::" %in% all.names(formula[[length(formula)]])
  if (names_package) formula[[length(formula)]] <- bare(formula[[length(formula)]])
  unseen <- names_package | !vapply(names(own), exists, NA, environment(formula), mode = "function")
  if (any(unseen)) environment(formula) <- list2env(own[unseen], parent = environment(formula))
  formula
}

# The model `frame`, the matrix `x` without an intercept or strata, and what else a Cox model reads of a
# frame.
cox_design <- function(formula, data, extras, caller) {
  refused <- intersect(
    c("tt", "cluster", "frailty", "pspline", "ridge"), setdiff(all.names(formula), all.vars(formula))
  )
  if (length(refused)) fail("{.arg formula} has `{refused[1]}()`, which only `survival::coxph()` fits.")
  if ("strata" %in% all.names(formula)) {
    formula <- stats::terms(formula, specials = "strata", data = if (is.data.frame(data)) data)
  }
  to_matrix <- function(frame) {
    stats::model.matrix(structure(list(terms = attr(frame, "terms")), class = "coxph"), data = frame)
  }
  design <- frame_and_matrix(formula, data, extras, caller, to_matrix)
  frame <- design$frame
  if (identical(colnames(design$x)[1], "(Intercept)")) {
    design$x <- structure(design$x[, -1, drop = FALSE], assign = attr(design$x, "assign")[-1])
  }
  if (!ncol(design$x)) fail("{.arg formula} has no predictor; write it as `Surv(time, event) ~ x`.")
  check_design(design$x)
  design <- c(design, list(
    y = stats::model.response(frame), weights = as.vector(stats::model.weights(frame)),
    offset = as.vector(stats::model.offset(frame)), strata = frame_strata(frame)
  ))
  check_weights(design$weights, design$offset)
  design
}

frame_strata <- function(frame) {
  columns <- attr(attr(frame, "terms"), "specials")$strata
  if (length(columns)) survival::strata(frame[columns], shortlabel = TRUE)
}

frame_fields <- function(design, call) {
  terms <- attr(design$frame, "terms")
  has_factors <- !all(attr(terms, "dataClasses")[-1] == "numeric")
  list(
    terms = terms, model = design$frame, na.action = attr(design$frame, "na.action"), call = call,
    contrasts = attr(design$x, "contrasts"),
    xlevels = if (has_factors) stats::.getXlevels(terms, design$frame)
  )
}

# What the cross-validation of a fit needs, and its prior under BhGLM's names.
hierarchical_fields <- function(fit) {
  prior <- c(
    "prior", "prior.scale", "p", "ptheta", "theta.weights", "group.vars", "ungroup.vars", "method.coef"
  )
  c(
    fit[intersect(prior, names(fit))],
    list(prior.sd = fit$prior.sd[-1], hierarchical = fit[c("response", "family", "hierarchy", "control")])
  )
}

# The fields of `coxph()`, from those of `fit_ordered`.
coxph_fields <- function(fit, design) {
  x <- design$x
  b <- fit$coefficients[-1]
  used <- !is.na(b)
  square <- function(values) {
    whole <- matrix(0, length(b), length(b))
    whole[used, used] <- values
    whole
  }
  var <- square(fit$covariance[-1, -1])
  # As in `coxph()`, a column of indicators is not centred.
  means <- drop(proportions(fit$prior.weights) %*% x) * (colSums(x != 0 & abs(x) != 1) > 0)
  lp <- unname(drop(x %*% replace(b, !used, 0))) - sum((means * b)[used]) + fit$response$offset
  y <- survival_of(fit$response)
  counts <- survival::concordancefit(y, lp, design$strata, design$weights, reverse = TRUE, timefix = FALSE)
  whitened <- matrix(fit$newton$factor, fit$rank)[-1, -1, drop = FALSE] %*% b[used]
  labels <- attr(attr(design$frame, "terms"), "term.labels")
  c(hierarchical_fields(fit), list(
    coefficients = b, var = var, var2 = var - square(matrix(fit$newton$shrunk, fit$rank)[-1, -1]),
    loglik = -c(fit$null.deviance, fit$deviance) / 2, deviance = fit$deviance, df = fit$edf, iter = fit$iter,
    converged = fit$converged, linear.predictors = lp, residuals = fit$residual.table$response, means = means,
    method = fit$family$ties, n = nrow(x), nevent = sum(fit$y), wald.test = sum(whitened^2), score = NA_real_,
    concordance = c(colSums(rbind(counts$count)), concordance = counts$concordance, std = sqrt(counts$var)),
    assign = split(seq_along(b), factor(labels[attr(x, "assign")], unique(labels[attr(x, "assign")]))),
    y = y, strata = design$strata, weights = design$weights, offset = design$offset
  ))
}

# A fit's `df` is one number, and scripts rely on that. `cox.zph()` is no generic, and would read it as the
# degrees of freedom of each term. So it alone is shown none, and then counts each term's coefficients.
#' @export
`$.bcoxph` <- function(x, name) {
  if (name == "df" && identical(sys.function(sys.parent()), survival::cox.zph)) return(NULL)
  NextMethod()
}

#' @rdname bcoxph
#' @export
summary.bcoxph <- function(object, ...) {
  summary <- NextMethod()
  statistic <- 2 * diff(object$loglik)
  summary$logtest <- c(
    test = statistic, df = object$df, pvalue = stats::pchisq(statistic, max(object$df, 1), lower.tail = FALSE)
  )
  summary[c("sctest", "waldtest")] <- NULL
  structure(summary, class = "summary.bcoxph")
}

#' @export
print.summary.bcoxph <- function(x, digits = 3, ...) {
  writeLines(c("Call:", deparse(x$call), "", sprintf("n = %d, number of events = %d", x$n, x$nevent), ""))
  stats::printCoefmat(x$coefficients, digits = digits, signif.stars = FALSE)
  writeLines(c(
    "", sprintf("Concordance = %.3f (se = %.3f)", x$concordance[1], x$concordance[2]),
    sprintf("Likelihood ratio = %.2f on %.2f effective parameters", x$logtest[1], x$logtest[2])
  ))
  invisible(x)
}

#' @export
print.bcoxph <- function(x, ...) {
  print(summary(x), ...)
  invisible(x)
}

#' @export
anova.bcoxph <- function(object, ...) {
  if (!...length()) fail("Give `anova()` two fits to compare; for one, survival would drop its prior.")
  NextMethod()
}
