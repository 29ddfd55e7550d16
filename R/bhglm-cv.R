#' Cross-validation of a hierarchical model
#'
#' Refits a model with each fold left out, and measures the predictions for that fold as [measure.bh()] does.
#' A Cox model is measured on the linear predictors of all folds together. `glmNet` keeps its `lambda`. As in
#' BhGLM, `bmlasso` starts each fold from the fit to all the data, which flatters it a little.
#'
#' @param object A fit from [bglm()], [bcoxph()], [bpolr()], [bmlasso()] or [glmNet()], or from `glm`,
#'   `glm.nb`, `coxph`, `polr` or mgcv's `gam`.
#' @param nfolds An integer: the number of folds.
#' @param foldid An integer vector of each observation's fold, or a matrix with a column for each
#'   repeat. It overrides `nfolds` and `ncv`.
#' @param ncv An integer: how often to repeat the cross-validation with new folds.
#' @param verbose Logical: show progress?
#' @return A list of the `measures` (their mean and standard deviation if repeated), `y.obs` and `foldid`, and
#'   of the predictions `lp` and `y.fitted`, with a column for each repeat. A Cox model has no `y.fitted`.
#'   Ordered classes have no `lp`, and their `y.fitted` is a list of matrices of probabilities.
#' @examples
#' fit <- bglm(mpg ~ ., data = mtcars, prior = De(0, 0.05))
#' set.seed(1)
#' cv.bh(fit, nfolds = 5)$measures
#' @export
cv.bh <- function(object, nfolds = 10, foldid = NULL, ncv = 1, verbose = TRUE) {
  kind <- model_kind(object)
  if (inherits(object, "qb.glm")) {
    fail(
      "`cv.bh()` would keep the QTL that were chosen on all the data. Use `qb.cv()`, which searches again."
    )
  }
  y <- own_response(object)
  refit <- fold_fitter(object, parent.frame())
  foldid <- make_folds(NROW(y), nfolds, foldid, ncv)
  bar <- if (check_flag(verbose)) cli::cli_progress_bar("Folds", total = sum(apply(foldid, 2, max)))
  score <- fold_scorer(object, kind, y)
  rounds <- lapply(seq_len(ncol(foldid)), function(k) {
    folds <- split(seq_len(NROW(y)), foldid[, k])
    predictions <- lapply(folds, function(out) {
      if (verbose) cli::cli_progress_update(id = bar)
      score$predictions(refit(out), out)
    })
    do.call(rbind, predictions)[order(unlist(folds)), , drop = FALSE]
  })
  measures <- t(sapply(rounds, score$measures))
  if (nrow(measures) > 1) measures <- rbind(mean = colMeans(measures), sd = apply(measures, 2, stats::sd))
  column <- function(name) unname(vapply(rounds, function(round) round[, name], numeric(NROW(y))))
  c(
    list(measures = round(drop(measures), 3), y.obs = y), if (kind != "ordinal") list(lp = column("lp")),
    switch(kind, glm = list(y.fitted = column("mu")), ordinal = list(y.fitted = rounds)),
    list(foldid = foldid)
  )
}

# A function of the rows to leave `out`. It gives the `family` and `dispersion` of the fit to the others, and
# its linear predictors `lp` for those rows.
fold_fitter <- function(object, caller) {
  if (is_lasso(object)) return(function(out) lasso_fold(object, out))
  if (inherits(object, "gam")) return(function(out) gam_fold(object, out, caller))
  model <- hierarchical_model(object)
  function(out) {
    fit <- refit_part(model, model$x, rows = -out)
    lp <- predict_rows(fit, model$x[out, , drop = FALSE], model$response$offset[out], "link", FALSE)
    c(fit[c("family", "dispersion")], list(lp = lp))
  }
}

lasso_fold <- function(object, out) {
  rest <- lasso_rows(object, -out)
  fit <- if (inherits(object, "glmNet")) {
    fit_glmnet(rest, object$settings)
  } else {
    fit_bmlasso(rest, object$settings, lasso_slopes(object))
  }
  lp <- lasso_predictor(fit, object$x[out, , drop = FALSE], object[["offset"]][out])
  list(family = family_of(fit), dispersion = fit[["dispersion"]], lp = lp)
}

# The smooths of a `gam` depend on its data, so it is refitted from its call.
gam_fold <- function(object, out, caller) {
  call <- stats::getCall(object)
  if (!is.null(call$subset)) fail("{.arg object} was fitted with `subset`. Give `gam()` only those rows.")
  rows <- setdiff(seq_len(length(object$y) + length(object$na.action)), object$na.action)
  call$subset <- rows[-out]
  fit <- eval(call, caller)
  list(
    family = family_of(fit), dispersion = fit$sig2, lp = c(predict(fit, object$model[out, , drop = FALSE]))
  )
}

# What `refit_part` needs of a fit, and its model matrix `x`. A fit of another package has flat priors.
hierarchical_model <- function(object) {
  if (inherits(object, "bglm")) {
    return(c(object[c("response", "family", "hierarchy", "control")], list(x = stats::model.matrix(object))))
  }
  if (inherits(object, "coxph.penal")) {
    fail("{.arg object} has penalised terms, which cannot be refitted here.")
  }
  frame <- stats::model.frame(object)
  x <- if (inherits(object, "polr")) {
    stats::model.matrix(object$terms, frame, object$contrasts)
  } else {
    stats::model.matrix(object)
  }
  if (inherits(object, "coxph")) x <- with_intercept(x)
  model <- object[["hierarchical"]] %||% c(plain_response(object, frame), list(
    hierarchy = new_hierarchy(Student(scale = Inf), setdiff(colnames(x), "(Intercept)")),
    control = stats::glm.control()
  ))
  c(model, list(x = x))
}

plain_response <- function(object, frame) {
  y <- stats::model.response(frame)
  weights <- stats::model.weights(frame)
  offset <- stats::model.offset(frame)
  if (inherits(object, "polr")) {
    return(list(family = Ordinal(object$method), response = class_response(frame, NULL)))
  }
  if (inherits(object, "coxph")) {
    response <- survival_response(y, weights, offset, "The response", frame_strata(frame))
    return(
      list(
        family = cox_family(check_choice(object$method, c("efron", "breslow"), "ties")), response = response
      )
    )
  }
  family <- if (inherits(object, "negbin")) {
    NegBin(object$theta, object$family$link)
  } else {
    check_family(object$family)
  }
  list(family = family, response = start_response(y, family, weights, offset, "The response"))
}

# For a `kind` of model: a function that gives a matrix of the `predictions` for the rows that were left out
# of a fit, and one that gives the `measures` of such a matrix for all rows.
fold_scorer <- function(object, kind, y) {
  if (kind == "cox") {
    return(
      list(
        predictions = function(fit, out) cbind(lp = fit$lp),
        measures = function(all) measure.cox(y, all[, "lp"])
      )
    )
  }
  if (kind == "ordinal") {
    probabilities <- function(fit, out) {
      all <- matrix(0, length(out), length(object$lev), dimnames = list(NULL, object$lev))
      all[, fit$family$classes + 1] <- class_chances(fit$family$link, fit$family$cuts, fit$lp)
      all
    }
    return(
      list(predictions = probabilities, measures = function(all) measure.polr(known_classes(y, object), all))
    )
  }
  family <- family_of(object)
  y <- if (is.factor(y)) coded_response(object, as.character(y)) else as.numeric(y)
  trials <- trial_counts(family, y, object[["prior.weights"]])
  list(
    predictions = function(fit, out) {
      mu <- fit$family$linkinv(fit$lp)
      cbind(lp = fit$lp, mu, loss = log_loss(fit, y[out], mu, trials[out]))
    },
    measures = function(all) prediction_measures(family, y, all[, "mu"], trials, all[, "loss"])
  )
}
