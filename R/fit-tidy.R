#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @importFrom generics augment
#' @export
generics::augment

#' Tidy tables of a fit
#'
#' For a binary or ordinal trait, `.fitted` and `.resid` count the classes from 0.
#'
#' @param x A `qb.fit`: a fit from any of the package's fitters.
#' @param conf.int Logical: include the intervals?
#' @param conf.level A number between 0 and 1: the probability in each interval.
#' @param newdata A cross or a matrix, as for [predict.qb.fit()]. By default, the individuals that
#'   were used.
#' @param ... Not used.
#'
#' @return A data frame.
#' * `tidy`: a row for the intercept, each covariate and every genetic effect, with the first
#'   columns of [qb.effects()] and `selected`. The estimates are those of [coef.qb.fit()].
#' * `glance`: one row, with the numbers of individuals, loci and selected effects, the share of
#'   variance that the fitted values explain (`r.squared`, which counts the covariates), that of the
#'   QTL together (`var.explained`), and the engine's own measures of fit and convergence.
#' * `augment`: the phenotypes of each individual with `.fitted` and, without `newdata`, `.resid`. A fit of
#'   [qtlbayes()] that allows for outliers adds each individual's probability of being one, as `.outlier`.
#' @examples
#' data(hyper)
#' fit <- qb.shrink(hyper, verbose = FALSE)
#' head(tidy(fit))
#' glance(fit)
#' head(augment(fit))
#' @export
tidy.qb.fit <- function(x, conf.int = TRUE, conf.level = 0.95, ...) {
  x <- check_fit(x)
  check_no_dots(...)
  problem <- x$problem
  all <- all_estimates(x, check_probability(conf.level))
  genetic <- c(term_table(problem, all$terms), all$genetic)
  genetic$selected <- !is.na(match_terms(all$terms, x$selected))
  fixed <- rows_of(genetic, rep(NA_integer_, nrow(all$fixed)))
  fixed[names(all$fixed)] <- all$fixed
  fixed$term <- fixed_names(problem)
  fixed$type <- c("intercept", rep("covariate", nrow(fixed) - 1))
  table <- list2DF(Map(c, fixed, genetic))
  if (check_flag(conf.int)) table else table[setdiff(names(table), c("conf.low", "conf.high"))]
}

#' @rdname tidy.qb.fit
#' @export
glance.qb.fit <- function(x, ...) {
  x <- check_fit(x)
  check_no_dots(...)
  measures_table(x, chain_diagnostics(x))
}

# The share of the variance that the fitted values explain.
r_squared <- function(fit) UseMethod("r_squared")

#' @export
r_squared.qb.fit <- function(fit) {
  if (has_event_times(fit)) return(NA_real_)
  kept <- !is_outlier(fit)
  y <- observed_values(fit)[kept]
  1 - mean(((y - fit$fitted.values[kept]) / safe_sd(y))^2) * length(y) / (length(y) - 1)
}

measures_table <- function(x, diagnostics) {
  list2DF(c(
    list(
      nobs = length(x$problem$rows), n.loci = nrow(x$problem$layout$loci), n.selected = nrow(x$qtl),
      r.squared = r_squared(x), var.explained = model_share(x)
    ),
    fit_measures(x), chain_measures(diagnostics)
  ))
}

# The engine's own columns for `glance`, as a list.
fit_measures <- function(fit) UseMethod("fit_measures")

#' @rdname tidy.qb.fit
#' @export
augment.qb.fit <- function(x, newdata = NULL, ...) {
  x <- check_fit(x)
  check_no_dots(...)
  if (!is.null(newdata)) {
    fitted <- unname(predict(x, newdata))
    has_pheno <- inherits(newdata, c("cross", "qb.population"))
    table <- if (has_pheno) newdata$pheno else as.data.frame(rbind(newdata))
    table$.fitted <- fitted
    return(table)
  }
  problem <- x$problem
  table <- problem$data$pheno[problem$rows, , drop = FALSE]
  if (!problem$trait %in% names(table)) table[[problem$trait]] <- problem$y
  table$.fitted <- unname(x$fitted.values)
  table$.resid <- observed_values(x) - table$.fitted
  table
}
