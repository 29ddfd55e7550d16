# The predictions and coefficients of a joint fit. They are made in the sampler's columns, and then expanded.

# For each individual of a `problem` and each of the sampler's columns, the posterior mean of what the
# intercept, the covariates and the QTL give.
fixed_and_qtl <- function(fit, problem) {
  columns <- fit$samples$columns
  sampled <- sampled_terms(fit$samples$effects)
  count <- nrow(sampled$terms)
  means <- sum_by(columns$values, sampled$at, count) / draw_count(fit)
  terms <- rows_of(sampled$terms, rep(seq_len(count), ncol(means)))
  cbind(1, problem$covariates$x) %*% colMeans(columns$fixed) +
    genetic_values(problem, terms, c(means), rep(count, ncol(means)))
}

# The same for the BLUP of any kinship.
column_backgrounds <- function(fit, problem) {
  backgrounds <- fit[["background"]]
  if (is.null(backgrounds)) return(0)
  genome <- with_prob(whole_genome(problem))
  # Each column would repeat the warning of the first.
  others <- suppressWarnings(lapply(backgrounds[-1], background_values, genome))
  do.call(cbind, c(list(background_values(backgrounds[[1]], genome)), others))
}

# A line is known again by its genotypes at so many columns.
compared_columns <- 50

genotype_keys <- function(problem) {
  columns <- evenly_spread(nrow(problem$layout$columns), compared_columns)
  round(genotype_key(contrast_columns(with_prob(problem), columns)), 4)
}

# The own effects of the lines that the fit has seen, by their ids and genotypes.
seen_line_effects <- function(fit, problem) {
  effects <- fit[["line.effects"]]
  if (is.null(effects) || !is.null(problem[["y"]])) return(effects %||% 0)
  key <- function(own) paste(individual_ids(own$data)[own$rows], genotype_keys(own))
  rbind(0, effects)[1 + match(key(problem), key(fit$problem), 0), , drop = FALSE]
}

#' @export
predict_problem.qb.joint <- function(fit, problem, type) {
  joint <- problem$joint
  values <- fixed_and_qtl(fit, problem) + column_backgrounds(fit, problem) + seen_line_effects(fit, problem)
  t(t(expanded(joint, values)) + joint$centre)
}

#' @rdname summary.qb.joint
#' @export
predict.qb.joint <- function(object, newdata = NULL, type = c("response", "link", "measured"), se.fit = FALSE,
                             ...) {
  object <- check_fit(object)
  check_no_dots(...)
  transforms <- if (check_choice(type) == "measured") object$problem$joint$transforms
  problem <- if (is.null(newdata)) object$problem else problem_for(object$problem, newdata)
  predicted <- if (is.null(newdata)) object$fitted.values else predict_known(object, problem, "response")
  on_scale <- function(values, t) to_measured_scale(transforms[[t]], values)
  columns <- seq_len(ncol(predicted))
  shown <- replace(predicted, TRUE, vapply(columns, function(t) on_scale(predicted[, t], t), predicted[, 1]))
  if (!check_flag(se.fit)) return(shown)

  problem <- with_prob(problem)
  expansion <- problem$joint$expansion
  of_column <- function(weights) {
    c(drawn_links(list(samples = column_samples(object$samples, weights)), problem)$link)
  }
  drawn <- apply(diag(ncol(expansion)), 2, of_column)
  error <- function(t) {
    values <- matrix(drawn %*% expansion[t, ], nrow(predicted))
    values <- on_scale(values - rowMeans(values) + predicted[, t], t)
    sqrt(rowSums((values - rowMeans(values))^2) / (ncol(values) - 1))
  }
  list(fit = shown, se.fit = replace(predicted, TRUE, vapply(columns, error, predicted[, 1])))
}

# A joint fit as that of its column `t` alone, as far as its coefficients and its genotypes' means go.
column_fit <- function(fit, t) {
  problem <- fit$problem
  joint <- problem$joint
  known <- !is.na(problem$y[, t])
  name <- if (is.null(problem[["transform"]])) {
    joint$names[t]
  } else {
    sprintf("%s(%s)", problem$transform$name, joint$names[t])
  }
  fit$samples <- column_samples(fit$samples, joint$expansion[t, ])
  # Two QTL of one draw may share a locus.
  effects <- fit$samples$effects
  term <- vctrs::vec_group_id(effects[c("draw", "column")])
  fit$samples$effects <- rows_of(effects, !duplicated(term))
  fit$samples$effects$value <- sum_by(effects$value, term, attr(term, "n"))
  fit$samples$draws$fixed[, 1] <- fit$samples$draws$fixed[, 1] + joint$centre[t]
  problem[c("rows", "covariates")] <- on_rows(problem, known)
  problem[c("y", "trait")] <- list(problem$y[known, t], name)
  problem$joint <- NULL
  fit[c("problem", "outliers")] <- list(problem, fit$outliers[known, t])
  structure(fit, class = class(fit)[-1])
}

# What `f` gives for the fit of each column, by name.
by_column <- function(fit, f, ...) {
  names <- check_fit(fit)$problem$joint$names
  lapply(stats::setNames(seq_along(names), names), function(t) f(column_fit(fit, t), ...))
}

#' @export
coef.qb.joint <- function(object, ...) do.call(cbind, by_column(object, coef, ...))

#' @export
confint.qb.joint <- function(object, parm, level = 0.95, ...) {
  limits <- if (missing(parm)) {
    by_column(object, confint, level = level, ...)
  } else {
    by_column(object, confint, parm, level, ...)
  }
  simplify2array(limits)
}

#' @export
tidy.qb.joint <- function(x, conf.int = TRUE, conf.level = 0.95, ...) {
  tables <- by_column(x, tidy, conf.int, conf.level, ...)
  stack_tables(tables, "trait", names(tables))
}

#' @export
augment.qb.joint <- function(x, newdata = NULL, ...) {
  x <- check_fit(x)
  fitted <- predict(x, newdata, ...)
  pheno <- if (is.null(newdata)) x$problem$data$pheno[x$problem$rows, , drop = FALSE] else newdata$pheno
  others <- as.data.frame(pheno)[setdiff(names(pheno), colnames(fitted))]
  table <- with_rownames(others[c(row(fitted)), , drop = FALSE], NULL)
  table$.trait <- colnames(fitted)[col(fitted)]
  table$.time <- x$problem$joint$times[col(fitted)]
  if (is.null(newdata)) table$.value <- c(x$problem$y)
  table$.fitted <- c(fitted)
  if (is.null(newdata)) {
    table[c(".resid", ".outlier")] <- list(c(x$residuals), c(replace(x$outliers, is.na(x$problem$y), NA)))
  }
  table
}

#' @export
shown_samples.qb.joint <- function(fit, problem, chr) {
  samples <- fit$samples
  units <- asplit(diag(ncol(samples$columns$values)), 2)
  each <- lapply(units, function(weights) samples_on(problem, column_samples(samples, weights), chr, FALSE))
  drawn <- function(name) simplify2array(lapply(each, function(own) own$draws[[name]]), except = NULL)
  columns <- samples$columns
  columns$values <- columns$values[is_on_columns(samples$effects, columns_on(problem, chr)), , drop = FALSE]
  columns$fixed[] <- drawn("fixed")
  columns$variances$genetic[] <- drawn("genetic")
  columns$variances$residual[] <- drawn("envvar")
  draws <- utils::modifyList(samples$draws, pooled_variances(columns$variances))
  list(draws = draws, effects = each[[1]]$effects, columns = columns)
}
