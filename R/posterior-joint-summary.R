# What a joint fit prints, and how it is scored.

#' @export
fit_title.qb.joint <- function(fit) {
  sub("normal trait", paste("joint for", fit$problem$joint$kind), NextMethod())
}

# The effects of a joint fit are in many units, and its sampler's columns have a variance of one.
#' @export
trait_variance.qb.joint <- function(fit) 1

# Of a QTL with more traits than this, only their number is printed.
most_named_links <- 4

#' @export
closing_lines.qb.joint <- function(fit) {
  qtl <- fit$architecture$qtl
  traits <- strsplit(as.character(qtl[["traits"]]), ", ", fixed = TRUE)
  named <- function(own) if (length(own) > most_named_links) count_of(length(own), "trait") else toString(own)
  shared <- lengths(traits) > 1
  heritability <- sample_estimates(list(heritability_draws(fit)))
  c(
    if (any(shared)) paste0(
      paste(qtl$qtl[shared], "acts on", vapply(traits[shared], named, ""), collapse = "; "), "."
    ),
    if (nrow(qtl)) {
      c(switch(
        fit$problem$joint$kind,
        traits = "Effects are on each QTL's clearest trait, and `%var` is a mean; `qb.links()` has all.",
        environments = "Effects and `%var` are means over the environments; `qb.links()` has each.",
        times = "Effects are at each QTL's clearest time, and `%var` is a mean; `qb.links()` has all."
      ), false_qtl_line(qtl))
    },
    sprintf(
      "Over all models the mean heritability is %.2f (95%% interval %.2f to %.2f).", heritability$estimate,
      heritability$conf.low, heritability$conf.high
    )
  )
}

# A summary prints up to so many times, and the correlations of up to so many columns.
most_printed_times <- 8
most_printed_correlations <- 16

printed_columns <- function(joint) {
  if (joint$kind != "times") return(joint$names)
  joint$names[order(joint$times)[evenly_spread(length(joint$times), most_printed_times)]]
}

#' @export
fixed_table.qb.joint <- function(fit) {
  tables <- by_column(fit, fixed_table)
  names <- paste0(rep(names(tables), vapply(tables, nrow, 0L)), ": ", fixed_names(fit$problem))
  with_rownames(stack_tables(tables, "trait", names(tables))[-1], names)
}

#' Summary and predictions of a joint fit
#'
#' For a fit of [qtlbayes()] to several traits, environments or times.
#'
#' For environments, the prediction for a line that the fit has seen includes what its plots show beyond the
#' QTL, as far as the environments share that. So a plot that was never grown is predicted from the line's
#' other plots. A line of `newdata` has been seen if it has the id and the genotypes of one in the fit. All
#' other predictions are from genotypes and covariates alone.
#'
#' @inheritParams summary.qtlbayes
#' @param object A `qb.joint` fit.
#' @param se.fit Logical: also give the posterior standard deviation of what the covariates and the QTL
#'   predict? It leaves out the uncertainty of a background and of a line's own effect.
#' @return `summary` returns what [summary.qtlbayes()] does, with the table of [qb.links()] as `links`, the
#'   `heritability` of each column, and the `genetic` and `residual` matrices of `correlations`. Genetic
#'   correlations are those of what the QTL and any kinship explain, on all chromosomes. For more than 12
#'   times, these are of the stretches of time.
#'
#'   `predict`, `fitted` and `residuals` return a matrix with a row for each individual and the columns of the
#'   fit. `coef` and `confint` also gain a dimension for those, and [tidy()] a column `trait`. [augment()] has
#'   a row for each individual and column, with its `.trait`, `.value`, `.fitted`, `.resid` and `.outlier`.
#' @examples
#' data(multitrait)
#' fit <- qtlbayes(
#'   multitrait, c(1, 2, 4), joint = "traits", transform = "rank", accuracy = 0.06, seed = 1
#' )
#' summary(fit)$correlations
#' head(predict(fit, type = "measured"))
#' @export
summary.qb.joint <- function(object, ...) {
  object <- check_fit(object)
  summary <- NextMethod()
  joint <- object$problem$joint
  correlation <- function(covariance) {
    spread <- sqrt(diag(covariance))
    structure(covariance / outer(spread, spread), dimnames = list(joint$labels, joint$labels))
  }
  covariances <- object$covariances
  summary$correlations <- list(
    genetic = correlation(covariances$genetic + covariances$background),
    residual = correlation(covariances$residual)
  )
  variances <- object$samples$columns$variances
  shares <- (variances$genetic + variances$background) / Reduce(`+`, variances)
  summary$heritability <- with_rownames(sample_estimates(asplit(shares, 2)), joint$labels)
  summary$links <- qb.links(object)

  printed <- printed_columns(joint)
  is_printed <- rep(joint$names %in% printed, each = length(fixed_names(object$problem)))
  summary$printed <- list(
    fixed = summary$fixed[is_printed, ], effects = if (joint$kind == "traits") summary$effects
  )
  sections <- list(
    if (joint$kind != "traits") effect_grid(summary$links, printed), round(summary$heritability, 2),
    correlation_table(summary$correlations$genetic), correlation_table(summary$correlations$residual)
  )
  names(sections) <- c(
    "Effects (* where the 95% interval excludes zero)", "Heritability", "Genetic correlations",
    "Residual correlations"
  )
  summary$sections <- c(
    sections, summary$sections[!startsWith(names(summary$sections), "Probability of epistasis")]
  )
  summary
}

# Some `links` as text, with a row for each of the `columns` and a column for each QTL.
effect_grid <- function(links, columns) {
  if (!nrow(links)) return(NULL)
  links <- rows_of(links, links$trait %in% columns)
  text <- paste0(same_digits(links$estimate, 2), ifelse(links$conf.low * links$conf.high > 0, "*", " "))
  first <- !duplicated(links$qtl)
  names <- if (all(links$contrast == "a")) links$qtl else paste(links$qtl, links$contrast)
  as.data.frame(matrix(text, ncol = sum(first), dimnames = list(unique(links$trait), names[first])))
}

correlation_table <- function(correlations) {
  if (nrow(correlations) > most_printed_correlations) {
    return(round(stats::quantile(correlations[lower.tri(correlations)], na.rm = TRUE), 2))
  }
  numbers <- seq_len(nrow(correlations))
  as.data.frame(
    structure(round(correlations, 2), dimnames = list(paste0(numbers, ". ", rownames(correlations)), numbers))
  )
}

#' @export
chain_draws.qb.joint <- function(fit) {
  draws <- fit$samples$draws
  values <- cbind(
    nqtl = tabulate(fit$samples$qtl$draw, draw_count(fit)), envvar = draws$envvar, var = draws$genetic,
    heritability = heritability_draws(fit)
  )
  array(
    values, c(fit$settings$n.iter, fit$settings$n.chains, ncol(values)), list(NULL, NULL, colnames(values))
  )
}

# The residual standard deviation is that of the standardised columns, and so says nothing.
#' @export
fit_measures.qb.joint <- function(fit) {
  measures <- NextMethod()
  c(measures[setdiff(names(measures), "sigma")], list(n.columns = length(fit$problem$joint$names)))
}

#' @export
r_squared.qb.joint <- function(fit) mean(column_scores(fit, fit$fitted.values)$r.squared)

# For each column, how well it is `predicted`.
column_scores <- function(fit, predicted) {
  observed <- scored_trait(fit)
  scores <- as.data.frame(
    t(vapply(seq_len(ncol(observed)), function(t) squared_errors(predicted[, t], observed[, t]), numeric(3)))
  )
  c(list(trait = colnames(observed)), scores, list(r.squared = 1 - scores$mse / column_sds(fit)^2))
}

# Some `values` for the cells of a fit, in units of each column's standard deviation about its mean.
standard_columns <- function(fit, values) {
  observed <- scored_trait(fit)
  scale(matrix(values, nrow(observed)), colMeans(observed, na.rm = TRUE), column_sds(fit))
}

# Each column counts alike, whatever its unit, so the mean squared error is a share of the variance.
#' @export
prediction_scorer.qb.joint <- function(fit) {
  observed <- scored_trait(fit)
  standard <- function(values) standard_columns(fit, values)
  function(predicted) {
    of_lines <- rowMeans((standard(predicted) - standard(observed))^2, na.rm = TRUE)
    scores <- squared_errors(c(standard(predicted)), c(standard(observed)))
    replace(scores, "se", stats::sd(of_lines, na.rm = TRUE) / sqrt(sum(!is.na(of_lines))))
  }
}
