# What a `qtlbayes` fit does differently from others of class `qb`.

posterior_rule <- list(least = 0.8, whole = TRUE)

#' @export
reporting_rule.qtlbayes <- function(fit) posterior_rule

#' @export
fit_title.qtlbayes <- function(fit) {
  settings <- fit$settings
  sprintf(
    "Posterior over models, %s trait: %s, probabilities to within %.2g",
    if (is.null(settings$data$censor)) settings$data$trait else "censored", count_of(draw_count(fit), "draw"),
    signif(max(fit$std.error, 0.001), 1)
  )
}

# Its chains were judged by the accuracy of its probabilities.
#' @export
warn_of_poor_mixing.qtlbayes <- function(fit, diagnostics) for (text in accuracy_note(fit)) caution("{text}")

# The tests and profiles have the errors of the sampler, without its outliers.
#' @export
least_squares_view.qtlbayes <- function(fit) {
  problem <- if (has_background(fit$problem)) with_relatives(fit$problem) else fit$problem
  standard <- sampled_trait(problem, list(data = fit$settings$data["trait"]))
  view <- sampled_view(problem, standard, is_outlier(fit))
  view$response$has_recombinants <- any(fit[["shifted"]] & fit[["outliers"]] < 0.5)
  view
}

sampled_view <- function(problem, standard, outliers = FALSE) {
  relatives <- problem[["relatives"]]
  response <- list(
    y = standard$y, weights = problem[["weights"]], relatives = relatives,
    observed = if (!is.null(relatives)) match(problem$rows, relatives$rows),
    dispersion = standard[["dispersion"]], kept = if (any(outliers)) which(!outliers)
  )
  list(response = response, unit = standard$unit)
}

# In each draw, the share of the variance beyond the covariates that some `parts` explain: `genetic` is that
# of all the effects together.
heritability_draws <- function(fit, parts = c("genetic", "background")) {
  draws <- fit$samples$draws
  total <- function(names) Reduce(`+`, draws[intersect(names, names(draws))])
  total(parts) / (total(c("genetic", "background", "envvar")) + rowSums(draws$random))
}

#' @export
fit_measures.qtlbayes <- function(fit) {
  c(NextMethod(), list(heritability = mean(heritability_draws(fit)), std.error = fit$std.error))
}

#' @export
closing_lines.qtlbayes <- function(fit) {
  qtl <- fit$architecture$qtl
  heritability <- sample_estimates(list(heritability_draws(fit)))
  c(
    if (fit$problem$epistasis && (!has_open_pairs(fit$problem) || length(fit$runs) > 1)) {
      "Only QTL with main effects were searched for pairs."
    },
    likeliest_pair_line(fit), if (nrow(qtl)) false_qtl_line(qtl),
    sprintf(
      "Over all models the heritability is %.2f (95%% interval %.2f to %.2f).", heritability$estimate,
      heritability$conf.low, heritability$conf.high
    ),
    if (!is.null(fit[["background"]])) {
      sprintf("Of that, %.2f is the background of relatives.", mean(heritability_draws(fit, "background")))
    }
  )
}

# Loci that cannot be placed may still show which chromosomes interact.
likeliest_pair_line <- function(fit) {
  if (!fit$problem$epistasis || any(fit$architecture$interactions$qtl2 > 0)) return(NULL)
  likeliest <- utils::head(chromosome_pair_probabilities(fit, noted_probability), 1)
  sprintf(
    "The likeliest pair joins chromosomes %s (probability %.2f).",
    sub(":", " and ", names(likeliest)), likeliest
  )
}

false_qtl_line <- function(qtl) {
  sprintf("The expected number of false QTL among these is %.2f.", sum(1 - qtl$probability))
}

#' @export
qb.qtl.qtlbayes <- function(fit, ...) structure(NextMethod(), class = c("qb.qtl", "data.frame"))

#' @export
print.qb.qtl <- function(x, ...) {
  NextMethod()
  if (nrow(x) && "probability" %in% names(x)) writeLines(false_qtl_line(x))
  invisible(x)
}

#' Summary and predictions of a posterior over models
#'
#' @inheritParams qb.fit
#' @param object A `qtlbayes` fit.
#' @param se.fit Logical: also give the posterior standard deviation of each prediction, over models and
#'   effects?
#' @param ... Not used.
#' @return `summary` returns what [summary.qb.fit()] does, with the posterior of the number of QTL in `nqtl`,
#'   the probability of a QTL on each chromosome in `chr`, and those of interactions between chromosomes in
#'   `pairs`. Its table `overall` has the mean and 95% interval of the number of QTL and of the heritability.
#'   That number counts QTL too small to be placed, so it leans on its prior. The heritability is the share of
#'   the variance beyond the covariates that all QTL explain; for classes, it is that of the liability. With a
#'   `kinship` it includes the background, and two more rows split it. Random effects count in the variance,
#'   but not as heritable. `variances` has the REML estimates of any variances of random effects, groups and
#'   lines, on the scale of the trait or its link. They are given the reported QTL, unless chromosomes were
#'   sampled apart.
#'
#'   `predict` returns the mean over all models, or with `se.fit` a list of that `fit` and its `se.fit`.
#' @examples
#' data(fake.bc)
#' fit <- qtlbayes(fake.bc, "pheno1", fixcov = "sex", seed = 1)
#' summary(fit)$overall
#' lapply(predict(fit, subset(fake.bc, ind = 1:3), se.fit = TRUE), round, 2)
#' @export
summary.qtlbayes <- function(object, ...) {
  object <- check_fit(object)
  summary <- NextMethod()
  draws <- list(
    "number of QTL" = tabulate(object$samples$qtl$draw, draw_count(object)),
    heritability = heritability_draws(object)
  )
  if (!is.null(object[["background"]])) {
    draws[["of QTL"]] <- heritability_draws(object, "genetic")
    draws[["of background"]] <- heritability_draws(object, "background")
  }
  summary$overall <- with_rownames(sample_estimates(draws), names(draws))
  summary$variances <- object$problem[["components"]]$table
  sections <- list("Over all models" = signif(summary$overall, 3))
  if (NROW(summary$variances)) {
    title <- if (is_loco(object$problem)) "Variances, by REML" else "Variances beside the QTL, by REML"
    sections[[title]] <- with_rownames(summary$variances[-1], make.unique(summary$variances$source))
  }
  summary$sections <- c(sections, summary$sections)
  summary
}

#' @rdname summary.qtlbayes
#' @export
predict.qtlbayes <- function(object, newdata = NULL, type = c("response", "link", "measured"), se.fit = FALSE,
                             ...) {
  object <- check_fit(object)
  type <- check_choice(type)
  predicted <- predict.qb.fit(object, newdata, type, ...)
  if (!check_flag(se.fit)) return(predicted)
  problem <- if (is.null(newdata)) object$problem else problem_for(object$problem, newdata)
  drawn <- drawn_links(object, problem)
  values <- drawn$link + suppressWarnings(random_values(object, problem))
  if (type != "link" && object$settings$data$trait != "normal") {
    in_draw <- function(k) expected_response(object, values[, k, drop = FALSE], drawn$cuts[k, , drop = FALSE])
    values[] <- vapply(seq_len(ncol(values)), in_draw, numeric(nrow(values)))
  }
  if (type == "measured") values <- to_measured_scale(problem$transform, values)
  error <- replace(apply(values, 1, stats::sd), is.na(predicted), NA)
  list(fit = predicted, se.fit = by_individual(error, problem))
}
