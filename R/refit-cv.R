#' Cross-validation, and the choice of hyperparameters
#'
#' Refits with each fold's trait hidden, so that all selection is done again, and predicts that fold. With
#' a `grid`, it does so on the same folds for every combination of settings. Folds keep the fit's classes,
#' map and `transform`, and errors are on the scale of that transform.
#'
#' @inheritParams qb.shrink
#' @param fit A `qb.fit`: a fit from any of the package's fitters.
#' @param nfolds An integer: the number of folds. Rows that repeat one line go in one fold.
#' @param foldid An integer vector with the fold of each individual of the fit, in place of random ones.
#' @param grid A named list of arguments of the fitter, each a vector or list of values to try, as in
#'   `list(prior = c("ebl", "bl"), global.prior = list(c(1, 1e-4), c(1, 1)))`.
#' @param object,x A `qb.cv` object.
#' @param ... For `plot`, graphical arguments. Otherwise not used.
#' @return A `qb.cv` list.
#' * `results` has a row for each combination: the mean squared error of prediction `mse` and its standard
#'   error `se`, the `correlation` of trait and prediction, and the mean number of effects `selected`.
#'   For [qb.families()], `within.family` is that correlation without the differences between families.
#'   Classes are predicted by their expectation, so for a binary trait `mse` is the Brier score. Censored
#'   individuals and named outliers are not scored.
#'   A Cox model has the partial `deviance` and the `concordance` in their place.
#' * `best` is the list of settings with the least error, and `fit` the fit to all the data with them. That
#'   least error is a little optimistic, having been chosen.
#' * `predictions` has a column for each combination, and `foldid` each individual's fold.
#' * For a joint fit, a fold hides all the values of its individuals. `results` then counts each column in
#'   units of its own variance, `columns` has the errors of each column under the best settings, and
#'   `predictions` is an array by individual, column and combination.
#'
#' `plot` shows how the error and the number of effects depend on the settings; without a grid, the trait
#' against its prediction.
#' @examples
#' data(hyper)
#' fit <- qb.shrink(hyper, verbose = FALSE)
#' qb.cv(fit, seed = 1)
#' tuned <- qb.cv(fit, 5, grid = list(prior = c("ebl", "bl"), alpha = c(0.05, 0.5)), seed = 1)
#' plot(tuned)
#' tuned$fit
#' @export
qb.cv <- function(fit, nfolds = 10, foldid = NULL, grid = list(), seed = NULL, threads = NULL,
                  verbose = TRUE) {
  fit <- check_fit(fit)
  control <- new_control(threads, verbose)
  problem <- fit$problem
  seed <- draw_seed(seed) %% 1e9 + 1
  if (NCOL(foldid) > 1) fail("{.arg foldid} must be a vector.")
  # The replicates of a line are hidden together.
  line <- vctrs::vec_group_id((if (is.null(foldid)) problem[["lines"]][problem$rows]) %||% problem$rows)
  foldid <- with_seed(seed, make_folds(attr(line, "n"), nfolds, foldid))[line, 1]
  folds <- unname(split(seq_along(foldid), foldid))
  settings <- grid_combinations(grid)
  jobs <- expand.grid(fold = seq_along(folds), setting = seq_along(settings))
  outcomes <- fold_outcomes(ready_to_refit(fit, names(grid)), jobs, folds, settings, seed, control)
  for (outcome in outcomes) if (!is.null(outcome$error)) fail("A fold could not be fitted. {outcome$error}")
  for (warning in unique(unlist(lapply(outcomes, `[[`, "warnings")))) caution("In a fold: {warning}")

  values <- lapply(outcomes, `[[`, "value")
  hidden <- Map(
    function(value, fold) value$predicted[problem$rows[folds[[fold]]], , drop = FALSE], values, jobs$fold
  )
  of_setting <- function(own) do.call(rbind, own)[order(unlist(folds)), ]
  predictions <- matrix(unlist(lapply(split(hidden, jobs$setting), of_setting)), ncol = length(settings))
  unseen <- sum(is.na(predictions[seq_along(foldid), 1]))
  if (unseen) {
    tell(
      sprintf(
        "Did not score %s whose level of a covariate, or sex, is in no other fold.",
        count_of(unseen, "individual")
      ), verbose
    )
  }
  results <- data.frame(t(apply(predictions, 2, prediction_scorer(fit))))
  if (has_families(problem$data)) results$within.family <- apply(predictions, 2, within_family_scorer(fit))
  best <- settings[[which.min(results[[1]])]]
  results$selected <- as.vector(tapply(vapply(values, `[[`, 0, "selected"), jobs$setting, mean))
  for (name in rev(names(grid))) {
    results <- cbind(
      stats::setNames(table_of(vapply(settings, function(x) setting_label(x[[name]]), "")), name), results
    )
  }
  cv <- list(
    results = results, best = best,
    fit = if (length(best)) do.call(update, c(list(fit), best, verbose = FALSE)) else fit,
    predictions = predictions, observed = scored_trait(fit), foldid = foldid
  )
  if (is_joint(problem)) {
    cv$predictions <- array(
      predictions, c(dim(problem$y), length(settings)), list(NULL, colnames(problem$y), NULL)
    )
    cv$columns <- as_table(column_scores(fit, cv$predictions[, , which.min(cv_loss(cv))]))
  }
  structure(cv, class = "qb.cv")
}

# The correlation of trait and prediction about the means of each family. Those means alone would give a high
# one.
within_family_scorer <- function(fit) {
  observed <- c(scored_trait(fit))
  family <- fit$problem$data$pheno$family[fit$problem$rows]
  column <- (seq_along(observed) - 1) %/% length(family)
  group <- paste(family, column)
  function(predicted) {
    known <- !is.na(predicted + observed)
    unit <- stats::ave(observed[known], column[known], FUN = safe_sd)
    about_means <- function(values) (values[known] - stats::ave(values[known], group[known])) / unit
    squared_errors(about_means(predicted), about_means(observed))[["correlation"]]
  }
}

grid_combinations <- function(grid) {
  named <- !length(grid) || (!is.null(names(grid)) && all(nzchar(names(grid))))
  if (!is.list(grid) || !named || !all(lengths(grid) > 0)) {
    fail("{.arg grid} must be a list of values to try, named by the fitter's arguments.")
  }
  of_data <- c("cross", "pheno.col", "x", "y", "data", "fixcov", "censor", "times")
  if (any(names(grid) %in% c(of_data, "boxcox", "standardize", "trait", "transform"))) {
    fail("{.arg grid} must not change the data or the trait's scale, or its errors could not be compared.")
  }
  if (!length(grid)) return(list(list()))
  places <- as.matrix(expand.grid(lapply(grid, seq_along)))
  lapply(seq_len(nrow(places)), function(i) Map(`[[`, grid, places[i, ]))
}

setting_label <- function(value) {
  if (inherits(value, "family")) value <- c(value$family, value$link)
  toString(unlist(Filter(is.atomic, as.list(value))))
}

# The fit with its trait as an argument that a fold can be hidden in. The trait is given as it was coded
# and transformed, and the cross with its probabilities, so that no fold learns those anew.
ready_to_refit <- function(fit, changing) {
  problem <- fit$problem
  arguments <- fit$arguments
  arguments[c("boxcox", "standardize", "transform")] <- NULL
  given <- if (!is_joint(problem)) find_trait(problem$data$pheno, arguments[["pheno.col"]] %||% 1)$value
  arguments$times <- problem[["joint"]]$times
  # Two columns of successes and failures also hold the numbers of trials, and survival times their events.
  arguments$pheno.col <- if (NCOL(given) > 1) given else mapped_trait(problem)
  arguments$censor <- fit$settings[["data"]]$censor
  if (is_on_map(problem) && !any(c("step", "chr", "error.prob", "map.function") %in% changing)) {
    fit$problem$data <- prepared_cross(whole_genome(problem))
  }
  replace(fit, "arguments", list(arguments))
}

# The outcome of each of the `jobs`. Where Rust can take them together, the folds of a setting run on its
# threads.
fold_outcomes <- function(fit, jobs, folds, settings, seed, control) {
  is_together <- function(setting) {
    if (inherits(fit, "qtlbayes")) {
      return(!is_joint(fit$problem) && !has_background(fit$problem) && is.null(fit$problem[["components"]]))
    }
    inherits(fit, "qb.shrink") && is_on_map(fit$problem) &&
      is_variational(shrink_settings(c(changed_arguments(fit, setting), seed = 1)))
  }
  if (future_workers() == 0 && all(vapply(settings, is_together, NA))) {
    arguments <- list(fit = fit, folds = folds, seed = seed)
    return(do.call(c, spread(settings, predict_folds, arguments, control, "Settings", steps = length(folds))))
  }
  arguments <- list(fit = fit, folds = folds, settings = settings, seed = seed)
  spread(asplit(as.matrix(jobs), 1), predict_fold, arguments, control, "Folds", fork = TRUE)
}

# The arguments that hide the `k`th of the `folds`.
fold_changes <- function(k, fit, folds, seed) {
  hidden <- fit$problem$rows[folds[[k]]]
  hide <- function(values) replace(values, (seq_along(values) - 1) %% NROW(values) %in% (hidden - 1), NA)
  c(list(seed = seed + k), lapply(Filter(length, fit$arguments[c("pheno.col", "censor")]), hide))
}

# What a fit to a `part` predicts for everyone, as a matrix. It may have had to drop some `columns` of a joint
# fit.
fold_prediction <- function(part, columns = NULL) {
  everyone <- problem_for(part$problem, part$problem$data, unseen = "missing")
  # A rare class may be in the hidden fold alone; the others keep the numbers that the whole fit gave them.
  if (!is.null(everyone$levels)) everyone$class_values <- as.numeric(everyone$levels)
  predicted <- as.matrix(predict_known(part, everyone, "response"))
  if (!is.null(columns)) predicted <- predicted[, match(columns, colnames(predicted) %||% part$problem$trait)]
  list(predicted = unname(predicted), selected = nrow(part$qtl))
}

predict_fold <- function(job, fit, folds, settings, seed, control) {
  changes <- fold_changes(job[["fold"]], fit, folds, seed)
  changes <- c(settings[[job[["setting"]]]], changes, list(threads = control$threads, verbose = FALSE))
  outcome_of(fold_prediction(refit(fit, changes), fit$problem[["joint"]]$names))
}

predict_folds <- function(setting, fit, folds, seed, control) {
  arguments <- lapply(
    seq_along(folds), function(k) changed_arguments(fit, c(setting, fold_changes(k, fit, folds, seed)))
  )
  shared <- arguments[[1]]
  data <- plain_arguments(c(list(cross = fit$problem$data), shared))$cross
  if (inherits(fit, "qtlbayes")) {
    check_known(shared, names(formals(qtlbayes)))
    return(fit_posteriors(posterior_study(data, shared), arguments, control, fold_prediction))
  }
  check_known(shared, names(formals(qb.shrink)))
  traits <- lapply(arguments, function(own) find_trait(data$pheno, own$pheno.col))
  fit_variational_traits(study_from(data, shared), traits, shrink_settings(shared), control, fold_prediction)
}

#' @rdname qb.cv
#' @export
summary.qb.cv <- function(object, ...) object$results

#' @export
print.qb.cv <- function(x, ...) {
  variance <- if (!is.null(x[["columns"]])) {
    ", each in units of its variance"
  } else if ("mse" %in% names(x$results)) {
    sprintf(", whose variance is %.4g", stats::var(x$observed, na.rm = TRUE))
  }
  cat(length(unique(x$foldid)), "-fold cross-validation of ", x$fit$problem$trait, variance, ":\n", sep = "")
  print(x$results, digits = 3, row.names = FALSE)
  if (length(x$best)) writeLines(paste("Least error:", setting_labels(x)[which.min(cv_loss(x))]))
  if (!is.null(x[["columns"]])) {
    printed <- x$columns$trait %in% printed_columns(x$fit$problem$joint)
    print_section("By column", rows_of(x$columns, printed), digits = 3, row.names = FALSE)
  }
  invisible(x)
}

cv_loss <- function(cv) cv$results[["mse"]] %||% cv$results$deviance

setting_labels <- function(cv) {
  do.call(paste, c(Map(paste, names(cv$best), "=", cv$results[names(cv$best)]), sep = "; "))
}

# A matrix of each individual's fold, with a column for each repeat.
make_folds <- function(n, nfolds, foldid, ncv = 1) {
  if (is.null(foldid)) {
    nfolds <- min(check_count(nfolds, 2), n)
    return(replicate(if (nfolds == n) 1 else check_count(ncv), sample(rep_len(seq_len(nfolds), n))))
  }
  foldid <- as.matrix(foldid)
  if (!is_numbers(foldid, length(foldid)) || nrow(foldid) != n || any(apply(foldid, 2, is_constant))) {
    fail("{.arg foldid} must put each of the {n} individuals in one of two or more numbered folds.")
  }
  foldid
}
