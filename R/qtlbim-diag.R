#' The posterior of the mean and of the variances
#'
#' `qb.diag` takes columns of `qb.get(qbObject, "iterdiag")` and shows how they vary with the number of
#' QTL. `qb.varcomp` splits the explained variance into its sources. `qb.meancomp` gives the grand mean and
#' the effects of the fixed covariates.
#'
#' @inheritParams qb.scanone
#' @param items Character: columns of `"iterdiag"`, or `"herit"` for `var / (var + envvar)`.
#' @param scan Character: any of `"main"`, `"epistasis"`, `"fixcov"`, `"rancov"` and `"GxE"`.
#' @param aggregate Logical: sum the single effects or covariates of each source?
#' @param object,x An object from one of these functions.
#' @param percent A number: the percentage in each tail of an interval.
#' @param covar Integer: the fixed covariates to draw; 0 for none.
#' @param log Logical: draw the base-10 logarithms of the positive variances?
#' @param cex A number: the size of points.
#' @param ... For `plot`, graphical arguments. Otherwise `pheno.col`, as in [qb.get()].
#' @return A matrix with a row for each draw, which has `print`, `summary` and `plot` methods.
#' @examples
#' data(hyper)
#' fit <- qb.mcmc(hyper, n.iter = 500, seed = 1, verbose = FALSE)
#' plot(qb.diag(fit))
#' qb.varcomp(fit)
#' qb.meancomp(fit)
#' @export
qb.diag <- function(qbObject, items = c("mean", "envvar", "var", "herit"), ...) {
  table <- qb.get(qbObject, "iterdiag", ...)
  table$herit <- table$var / (table$var + table$envvar)
  if (!all(items %in% names(table))) fail("{.arg items} must be among {toString(names(table))}.")
  structure(as.matrix(table[union("nqtl", items)]), class = "qb.diag")
}

#' @rdname qb.diag
#' @export
summary.qb.diag <- function(object, digits = 5, ...) {
  values <- as.data.frame(object[, -1, drop = FALSE])
  medians <- function(rows) vapply(rows, stats::median, 0)
  signif(do.call(rbind, lapply(c(list(median = values), split(values, object[, "nqtl"])), medians)), digits)
}

#' @export
print.qb.diag <- function(x, ...) print_summary(x, ...)

#' @rdname qb.diag
#' @export
plot.qb.diag <- function(x, ...) {
  with_panels(ncol(x) - 1, for (item in colnames(x)[-1]) {
    groups <- c(list(all = x[, item]), split(x[, item], x[, "nqtl"]))
    draw_boxes(groups, c("all draws", paste(names(groups)[-1], "QTL")), list(xlab = item), ...)
  })
  invisible(x)
}

#' @rdname qb.diag
#' @export
qb.varcomp <- function(qbObject, scan = c("main", "epistasis", "fixcov", "rancov", "GxE"), aggregate = TRUE,
                       ...) {
  qbObject <- check_run(qbObject, ...)
  scan <- vapply(scan, check_choice, "", eval(formals()$scan), "scan", USE.NAMES = FALSE)
  draws <- qbObject$samples$draws
  genetic <- function(type) {
    if (!type %in% model_types(qbObject)) return(NULL)
    table <- sampled_by_locus(qbObject, type)
    sums <- sum_by(table$variance, table$draw, draw_count(qbObject))
    with_colnames(sums, paste0(colnames(sums), if (type == "GxE") "xE"))
  }
  parts <- Filter(length, sapply(scan, simplify = FALSE, function(source) {
    switch(
      source,
      fixcov = covariate_products(draws$fixed[, -1, drop = FALSE], qbObject$problem$covariates$x),
      rancov = with_colnames(
        draws$random, colnames(draws$random) %||% colnames(qbObject$settings$data$rancoef)
      ),
      genetic(source)
    )
  }))
  if (!length(parts)) fail("This run has none of the sources in {.arg scan}.")
  structure(
    do.call(cbind, if (check_flag(aggregate)) lapply(parts, rowSums) else parts), class = "qb.varcomp"
  )
}

# Each covariate's variance times its squared effect, and twice each covariance times the two effects.
covariate_products <- function(slopes, x) {
  if (!ncol(x)) return(NULL)
  cells <- which(lower.tri(diag(ncol(x)), TRUE), arr.ind = TRUE)
  same <- cells[, 1] == cells[, 2]
  products <- slopes[, cells[, 1], drop = FALSE] * slopes[, cells[, 2], drop = FALSE]
  names <- ifelse(
    same, colnames(x)[cells[, 1]], paste(colnames(x)[cells[, 1]], colnames(x)[cells[, 2]], sep = ".")
  )
  with_colnames(products * rep((2 - same) * stats::var(x)[cells], each = nrow(slopes)), names)
}

#' @rdname qb.diag
#' @export
summary.qb.varcomp <- function(object, ...) apply(unclass(object), 2, summary)

#' @export
print.qb.varcomp <- function(x, ...) print_summary(x, ...)

#' @rdname qb.diag
#' @export
plot.qb.varcomp <- function(x, log = TRUE, percent = 5, cex = 0.3, ...) {
  values <- unclass(x)
  if (check_flag(log)) {
    values <- with_colnames(log10(ifelse(values > 0, values, NA)), paste("log10", colnames(x)))
  }
  draw_joint_posterior(values, percent, cex, ...)
  invisible(x)
}

#' @rdname qb.diag
#' @export
qb.meancomp <- function(qbObject, adjust.covar = NA, ...) {
  qbObject <- check_run(qbObject, ...)
  fixed <- qbObject$samples$draws$fixed
  fixed[, 1] <- fixed %*% c(1, covar.mean(qbObject, adjust.covar))[seq_len(ncol(fixed))]
  structure(with_colnames(fixed, c("grand.mean", fixed_names(qbObject$problem)[-1])), class = "qb.meancomp")
}

mean_and_tails <- function(values, percent) {
  check_probability(percent / 50, arg = "percent / 50")
  c(mean = mean(values, na.rm = TRUE), stats::quantile(values, c(percent, 100 - percent) / 100, na.rm = TRUE))
}

#' @rdname qb.diag
#' @export
summary.qb.meancomp <- function(object, percent = 5, ...) apply(unclass(object), 2, mean_and_tails, percent)

#' @export
print.qb.meancomp <- function(x, ...) print_summary(x, ...)

#' @rdname qb.diag
#' @export
plot.qb.meancomp <- function(x, covar = seq_len(ncol(x) - 1), percent = 5, cex = 0.3, ...) {
  if (!all(covar %in% (seq_len(ncol(x)) - 1))) fail("{.arg covar} must be numbers of fixed covariates, or 0.")
  draw_joint_posterior(unclass(x)[, union(1, covar + 1), drop = FALSE], percent, cex, ...)
  invisible(x)
}

# The density of each column, with its mean and tails, and the draws of each two below the diagonal.
draw_joint_posterior <- function(values, percent, cex, ...) {
  values <- values[, colSums(!is.na(values)) > 1, drop = FALSE]
  k <- ncol(values)
  if (!k) {
    open_plot(list(xlim = 0:1, ylim = 0:1, axes = FALSE, xlab = "", ylab = ""))
    return(empty_plot_note("Nothing was sampled"))
  }
  with_panels(c(k, k), margins = c(3.2, 3.2, 0.6, 0.6), for (i in seq_len(k)) for (j in seq_len(k)) {
    labels <- list(xlab = colnames(values)[j], mgp = c(2, 0.7, 0))
    if (j > i) {
      graphics::plot.new()
    } else if (j == i) {
      density <- stats::density(values[, j], na.rm = TRUE)
      open_plot(
        c(labels, list(x = density$x, y = density$y, type = "l", ylab = "Density", col = palette_colours[1])),
        ...
      )
      graphics::abline(v = mean_and_tails(values[, j], percent), lty = c(1, 2, 2), col = "grey40")
    } else {
      colour <- grDevices::adjustcolor(palette_colours[1], 0.4)
      open_plot(
        c(
          labels,
          list(
            x = values[, j], y = values[, i], type = "p", ylab = colnames(values)[i], pch = 16, cex = cex,
            col = colour
          )
        ), ...
      )
    }
  })
}
