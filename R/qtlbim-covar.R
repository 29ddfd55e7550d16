#' QTL and a covariate
#'
#' `qb.covar` sets each sampled QTL's main effect beside its interaction with a covariate.
#' `qb.confound` correlates the covariate with the genotypes along the genome: where that is strong, the
#' covariate can hide a QTL or stand in for one.
#'
#' @inheritParams qb.scanone
#' @param element A string: the contrast, `"add"` or `"dom"`.
#' @param covar An integer or a name: the fixed covariate.
#' @param object,x An object from one of these functions.
#' @param percent A number: the percentage in each tail of an interval.
#' @param cex A number: the size of points.
#' @param include.zero Logical: also draw the QTL that lack one of the two effects?
#' @param main A string: the title.
#' @param ... For `plot`, graphical arguments; for the summary of `qb.confound`, those of R/qtl's
#'   `summary.scanone`. Otherwise `pheno.col`, as in [qb.get()].
#' @return `qb.covar` returns a data frame with a row for each sampled QTL; its summary has, by chromosome,
#'   the mean and tails of the two effects and their correlation. `qb.confound` returns an R/qtl `scanone`
#'   with `coradd` and, for three genotypes, `cordom`.
#' @examples
#' cross <- qb.sim.cross(
#'   rep(60, 3), 7, n.ind = 200, type = "bc", qtl.pos = c(2, 20), qtl.main = c(1, 1),
#'   covariate = c(1, 0), gbye = c(1, 1), seed = 1
#' )
#' fit <- qb.mcmc(cross, "pheno.normal", fixcov = "fix.cov", intcov = 1, n.iter = 300, verbose = FALSE)
#' qb.covar(fit)
#' plot(qb.confound(fit))
#' @export
qb.covar <- function(qbObject, element = "add", covar = 1, adjust.covar = NA, chr = NULL, ...) {
  qbObject <- check_run(qbObject, ...)
  name <- fixed_covariate(qbObject, covar)
  rows <- qtl_rows(qbObject, adjusted = covar.mean(qbObject, adjust.covar))
  element <- check_choice(element, colnames(rows$value)[rows$kind == "main"])
  if (!name %in% interacting_names(qbObject$problem)) {
    fail(
      "The covariate {.val {name}} does not interact in this run. Give it to `qb.mcmc()` in {.arg intcov}."
    )
  }
  on <- factor(qbObject$problem$layout$loci$chr[rows$locus], run_chromosomes(qbObject, chr))
  table <- data.frame(rows$value[, element], rows$value[, paste0(element, ".", name)], on)
  names(table) <- c(paste0(c("main", name), ".", element), "chr")
  structure(table[!is.na(on), ], class = c("qb.covar", "data.frame"))
}

fixed_covariate <- function(fit, covar) {
  names <- as.character(colnames(fit$problem$covariates$x))
  name <- if (is.numeric(covar)) names[covar] else covar
  if (!isTRUE(name %in% names)) {
    fail(
      "{.arg covar} must be one of this run's {length(names)} fixed covariates; see {.arg fixcov}",
      "in `qb.mcmc()`."
    )
  }
  name
}

#' @rdname qb.covar
#' @export
summary.qb.covar <- function(object, percent = 5, digits = 3, ...) {
  describe <- function(table) {
    varies <- nrow(table) > 2 && !is_constant(table[[1]]) && !is_constant(table[[2]])
    test <- if (varies) stats::cor.test(table[[1]], table[[2]]) else list(estimate = NA, p.value = NA)
    c(
      unlist(lapply(table[1:2], mean_and_tails, percent)), correlation = unname(test$estimate),
      "p-value" = test$p.value
    )
  }
  table <- as.data.frame(object)
  signif(t(vapply(split(table, table$chr, drop = TRUE), describe, describe(table))), digits)
}

#' @export
print.qb.covar <- function(x, ...) print_summary(x, ...)

#' @rdname qb.covar
#' @export
plot.qb.covar <- function(x, percent = 5, cex = 0.4, include.zero = TRUE, ...) {
  table <- as.data.frame(x)
  if (!check_flag(include.zero)) table <- table[table[[1]] != 0 & table[[2]] != 0, ]
  pieces <- split(table, table$chr, drop = TRUE)
  pieces <- pieces[sort(utils::head(order(-vapply(pieces, nrow, 0)), 9))]
  frame <- list(
    xlim = range(0, table[[1]]), ylim = range(0, table[[2]]), xlab = names(x)[1], ylab = names(x)[2]
  )
  if (!length(pieces)) open_plot(frame, ...)
  with_panels(length(pieces), for (chr in names(pieces)) {
    piece <- pieces[[chr]]
    open_plot(c(frame, main = paste("Chromosome", chr)), ...)
    graphics::points(piece[1:2], pch = 16, cex = cex, col = grDevices::adjustcolor(palette_colours[1], 0.4))
    lines <- lapply(piece[1:2], mean_and_tails, percent)
    graphics::abline(v = lines[[1]], h = lines[[2]], lty = c(1, 2, 2), col = "grey40")
  })
  invisible(x)
}

#' @rdname qb.covar
#' @export
qb.confound <- function(qbObject, covar = 1) {
  qbObject <- check_run(qbObject)
  problem <- qbObject$problem
  name <- fixed_covariate(qbObject, covar)
  columns <- column_letters(problem)
  x <- term_columns(problem, new_terms(seq_along(columns$letter)))
  loci <- problem$layout$loci
  letters <- intersect(names(effect_names), columns$letter)
  correlations <- vapply(letters, function(letter) {
    own <- columns$letter == letter
    sums <- t(sum_by(t(x[, own, drop = FALSE]), problem$layout$columns$locus[own], nrow(loci)))
    found <- suppressWarnings(drop(stats::cor(problem$covariates$x[, name], sums)))
    replace(found, is.na(found), 0)
  }, numeric(nrow(loci)))
  correlations <- matrix(
    correlations, nrow(loci), dimnames = list(NULL, paste0("cor", effect_names[letters]))
  )
  scan <- data.frame(
    chr = factor(loci$chr, unique(loci$chr)), pos = loci$pos, correlations, row.names = make.unique(loci$name)
  )
  structure(scan, class = c("qb.confound", "scanone", "data.frame"), covar = name, n = nobs(qbObject))
}

#' @rdname qb.covar
#' @export
summary.qb.confound <- function(object, ...) {
  summary(structure(object, class = c("scanone", "data.frame")), ...)
}

#' @export
print.qb.confound <- function(x, ...) print_summary(x, ...)

#' @rdname qb.covar
#' @export
plot.qb.confound <- function(x, ..., main = paste("Confounding with", attr(x, "covar"))) {
  # Two standard errors of a correlation that is really zero.
  band <- c(-2, 2) / sqrt(attr(x, "n"))
  columns <- names(x)[-(1:2)]
  limits <- range(band, unlist(as.data.frame(x)[columns]))
  draw_curves(x, columns, NULL, list(ylab = "Correlation (dashed: 2 SE)", main = main, ylim = limits), ...)
  graphics::abline(h = c(0, band), lty = c(1, 2, 2), col = "grey40")
  invisible(x)
}
