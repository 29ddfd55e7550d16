#' The sampled positions of QTL, by kind of effect
#'
#' @inheritParams qb.scanone
#' @param loci Character: any of `"main"`, `"epistasis"`, `"GxE"` and `"all"`.
#' @param object,x A `qb.loci` object.
#' @param digit An integer: decimals.
#' @param labels Logical: name the markers? They are named only when one chromosome is shown.
#' @param amount A number up to 0.5: the width of each chromosome's cloud of points.
#' @param cex A number: the size of points.
#' @param col Colours, named by kind of effect and `marker`.
#' @param ... For `plot`, graphical arguments. Otherwise `pheno.col`, as in [qb.get()].
#' @return A list with a data frame of `chrom` and `locus` for each kind. Its summary gives, for each
#'   chromosome, the expected number of such QTL and the quartiles of their positions.
#' @examples
#' data(hyper)
#' fit <- qb.mcmc(hyper, n.iter = 500, seed = 1, verbose = FALSE)
#' plot(qb.loci(fit))
#' @export
qb.loci <- function(qbObject, loci = c("main", "epistasis", "GxE"), covar = NULL, ...) {
  qbObject <- check_run(qbObject, ...)
  kinds <- vapply(loci, check_choice, "", c("main", "epistasis", "GxE", "all"), "loci", USE.NAMES = FALSE)
  rows <- restrict_columns(qbObject, qtl_rows(qbObject), TRUE, covar)
  one <- function(kind) {
    list2DF(locus_columns(qbObject, rows$locus[has_effect(rows, rows$kind == kind | kind == "all")]))
  }
  layout <- qbObject$problem$layout
  markers <- layout$loci$name == layout$loci$marker & layout$loci$chr %in% run_chromosomes(qbObject)
  structure(
    sapply(intersect(kinds, c(rows$kind, "all")), one, simplify = FALSE), class = "qb.loci",
    map = rows_of(layout$loci, markers), chr = layout$chr, n.iter = draw_count(qbObject)
  )
}

#' @rdname qb.loci
#' @export
summary.qb.loci <- function(object, digit = 1, ...) {
  describe <- function(pos) c(n.qtl = length(pos) / attr(object, "n.iter"), stats::quantile(pos, 1:3 / 4))
  lapply(object, function(table) {
    table <- t(vapply(split(table$locus, attr(object, "chr")[table$chrom]), describe, describe(0)))
    round(table[order(-table[, 1]), , drop = FALSE], digit)
  })
}

#' @export
print.qb.loci <- function(x, ...) print_summary(x, ...)

#' @rdname qb.loci
#' @export
plot.qb.loci <- function(x, loci = names(x), labels = FALSE, amount = 0.35, cex = 0.4, col = NULL, ...) {
  if (!all(loci %in% names(x))) fail("{.arg loci} must be among {toString(names(x))}.")
  col <- c(col, type_colours, all = "grey50", marker = "grey30")
  map <- attr(x, "map")
  chr <- unique(map$chr)
  open_plot(list(
    xlim = c(0.5, length(chr) + 0.5 + 0.3 * labels), ylim = range(map$pos), xaxt = "n", xlab = "Chromosome",
    ylab = "Position (cM)"
  ), ...)
  graphics::axis(1, seq_along(chr), chr, cex.axis = 0.8, gap.axis = 0.2)
  width <- amount / length(loci)
  for (k in seq_along(loci)) {
    table <- x[[loci[k]]]
    centre <- match(attr(x, "chr")[table$chrom], chr) - amount + (2 * k - 1) * width
    colour <- grDevices::adjustcolor(col[[loci[k]]], 0.3)
    graphics::points(
      jittered(centre, width), jittered(table$locus, 1, 0.7548777), pch = 16, cex = cex, col = colour
    )
  }
  at <- match(map$chr, chr) + amount
  graphics::segments(at, map$pos, at + 0.15, col = col[["marker"]])
  if (check_flag(labels) && length(chr) == 1) draw_labels(at + 0.25, map$pos, map$name)
  top_legend(c(loci, "marker"), col = col[c(loci, "marker")], pch = c(rep(16, length(loci)), 45))
  invisible(x)
}
