#' Linked QTL on one chromosome, and pairs on two
#'
#' `qb.multloci` shows how many QTL a chromosome has and where they lie together. `qb.pairloci` gives the
#' sampled positions of the interactions between two chromosomes.
#'
#' @inheritParams qb.mainmodes
#' @param chr A chromosome; for `qb.pairloci` two, by default those that interact most often.
#' @param nqtl An integer: the number of QTL, in place of the estimate.
#' @param object,x An object from one of these functions.
#' @param merge Logical: pool the draws, whatever their number of QTL on the chromosome?
#' @param amount A number: how many cM points are jittered by.
#' @param cex A number: the size of points.
#' @param split Logical: mark the valleys between QTL?
#' @param contour Logical: outline where pairs are dense?
#' @param weight Logical: make the pairs of a draw with many of them fainter, so that each draw counts once?
#' @param main A string: the title.
#' @param ... For `plot`, graphical arguments. Otherwise `pheno.col`, as in [qb.get()].
#' @return `qb.multloci` returns the list of [qb.mainmodes()] with the chromosome's `mainloci` and
#'   `pairloci`. `qb.pairloci` returns a matrix of positions with a column for each chromosome.
#' @examples
#' data(hyper)
#' fit <- qb.mcmc(hyper, n.iter = 500, seed = 1, verbose = FALSE)
#' plot(qb.multloci(fit, chr = 1))
#' qb.pairloci(fit, c(6, 15))
#' @export
qb.multloci <- function(qbObject, chr = 1, cutoff = 25, nqtl = NULL, ...) {
  qbObject <- check_run(qbObject, ...)
  chr <- if (missing(chr)) run_chromosomes(qbObject)[1] else run_chromosomes(qbObject, chr)
  if (length(chr) != 1) fail("{.arg chr} must be one chromosome.")
  qbObject$chr <- chr
  loci <- qbObject$problem$layout$loci
  qtl <- rows_of(qbObject$samples$qtl, loci$chr[qbObject$samples$qtl$locus] == chr)
  structure(
    c(find_modes(qbObject, qtl, cutoff, nqtl, 1), list(
      mainloci = table_of(niter = draw_numbers(qbObject)[qtl$draw], locus = loci$pos[qtl$locus]),
      pairloci = pair_positions(qbObject, c(chr, chr))
    )),
    class = c("qb.multloci", "qb.mainmodes"), chr = chr, niter = draw_count(qbObject),
    range = range(loci$pos[loci$chr == chr])
  )
}

# The sampled interactions between two chromosomes, in the order in which those are given.
pair_positions <- function(fit, chr) {
  loci <- fit$problem$layout$loci
  pairs <- sampled_by_locus(fit, "epistasis")
  ends <- pairs[if (diff(match(chr, loci$chr)) < 0) c("locus2", "locus") else c("locus", "locus2")]
  rows <- loci$chr[ends[[1]]] == chr[1] & loci$chr[ends[[2]]] == chr[2]
  table_of(
    niter = draw_numbers(fit)[pairs$draw[rows]], locus1 = loci$pos[ends[[1]][rows]],
    locus2 = loci$pos[ends[[2]][rows]]
  )
}

#' @rdname qb.multloci
#' @export
summary.qb.multloci <- function(object, merge = TRUE, ...) {
  main <- object$mainloci
  main$qtl <- paste("QTL", findInterval(main$locus, as.numeric(unlist(object$valleys))) + 1, recycle0 = TRUE)
  describe <- function(main) {
    t(vapply(split(main, main$qtl), function(x) {
      c(
        summary(x$locus),
        100 * c(Pct. = nrow(x), Ties = length(unique(x$niter[duplicated(x$niter)]))) / attr(object, "niter")
      )
    }, numeric(8)))
  }
  counts <- stats::ave(main$niter, main$niter, FUN = length)
  qtl <- if (check_flag(merge)) {
    describe(main)
  } else {
    lapply(split(main, paste("nqtl =", counts, recycle0 = TRUE)), describe)
  }
  c(summary.qb.mainmodes(object), list(qtl = qtl))
}

#' @export
print.qb.multloci <- function(x, ...) {
  print.qb.mainmodes(x)
  print_section("Positions of each QTL", summary(x)$qtl, digits = 3)
  invisible(x)
}

draw_position_pairs <- function(first, second, amount, cex, col, contour) {
  graphics::points(
    jittered(first, amount), jittered(second, amount, 0.7548777), pch = 16, cex = cex, col = col
  )
  if (contour && length(first) > 20) {
    density <- MASS::kde2d(first, second, 16, 50, graphics::par("usr"))
    graphics::contour(density, levels = max(density$z) * c(0.15, 0.5, 0.85), drawlabels = FALSE, add = TRUE)
  }
}

#' @rdname qb.multloci
#' @export
plot.qb.multloci <- function(x, amount = 0.5, cex = 0.5, split = TRUE, contour = TRUE, weight = TRUE,
                             merge = TRUE, ...) {
  main <- x$mainloci
  ends <- attr(x, "range")
  label <- sprintf("Position on chromosome %s (cM)", attr(x, "chr"))
  valleys <- if (check_flag(split)) unlist(x$valleys)
  counts <- stats::ave(main$niter, main$niter, FUN = length)
  groups <- split(main$locus, if (check_flag(merge)) numeric(length(counts)) else counts)
  curves <- lapply(groups, function(pos) {
    density <- position_density(pos, ends[1], ends[2])
    list(x = density$x, y = density$y * length(pos) / attr(x, "niter"))
  })
  linked <- base::merge(main, cbind(main, count = counts), by = "niter")
  linked <- linked[linked$locus.x > linked$locus.y, ]
  with_panels(c(2, 2), margins = c(4, 4.5, 2, 1), {
    graphics::barplot(
      x$nqtl.post[[1]], xlab = "Number of QTL", ylab = "Posterior (%)", col = palette_colours[1], las = 1
    )
    top <- max(1e-3, unlist(lapply(curves, `[[`, "y")))
    open_plot(list(xlim = ends, ylim = c(0, top), xlab = label, ylab = "QTL per cM"), ...)
    Map(graphics::lines, curves, col = colours_for(length(curves)), lwd = 2)
    if (!merge && length(curves)) {
      top_legend(paste(names(curves), "QTL"), col = colours_for(length(curves)), lwd = 2)
    }
    graphics::abline(v = valleys, lty = 2)
    open_plot(list(xlim = ends, ylim = ends, xlab = label, ylab = "Linked QTL (cM)"))
    alpha <- 0.4 / if (check_flag(weight)) choose(linked$count, 2) else 1
    colour <- grDevices::rgb(t(grDevices::col2rgb(type_colours[["main"]]) / 255), alpha = c(alpha, 1))
    draw_position_pairs(linked$locus.x, linked$locus.y, amount, cex, colour, check_flag(contour))
    graphics::abline(h = valleys, v = valleys, lty = 2)
    open_plot(list(xlim = ends, ylim = ends, xlab = label, ylab = "Interacting QTL (cM)"))
    draw_position_pairs(
      x$pairloci$locus2, x$pairloci$locus1, amount, cex, type_colours[["epistasis"]], contour
    )
    graphics::abline(h = valleys, v = valleys, lty = 2)
  })
  invisible(x)
}

#' @rdname qb.multloci
#' @export
qb.pairloci <- function(qbObject, chr, ...) {
  qbObject <- check_run(qbObject, ...)
  loci <- qbObject$problem$layout$loci
  if (missing(chr)) {
    pairs <- sampled_by_locus(qbObject, "epistasis")
    key <- paste(loci$chr[pairs$locus], loci$chr[pairs$locus2])
    commonest <- which.max(tabulate(match(key, key)))
    chr <- loci$chr[c(stats::na.omit(c(pairs$locus[commonest], pairs$locus2[commonest])), 1, 1)[1:2]]
  }
  if (!length(chr) %in% 1:2) fail("{.arg chr} must be two chromosomes.")
  chr <- vapply(rep_len(as.character(chr), 2), run_chromosomes, "", fit = qbObject, USE.NAMES = FALSE)
  structure(
    with_colnames(data.matrix(pair_positions(qbObject, chr)[-1]), paste0("chr.", chr)), class = "qb.pairloci",
    chr = chr, niter = draw_count(qbObject),
    ranges = lapply(chr, function(name) range(loci$pos[loci$chr == name]))
  )
}

#' @rdname qb.multloci
#' @export
summary.qb.pairloci <- function(object, ...) {
  quartiles <- cbind(stats::quantile(object[, 1], 1:3 / 4), stats::quantile(object[, 2], 1:3 / 4))
  with_colnames(
    rbind(quartiles, samples = nrow(object), percent = 100 * nrow(object) / attr(object, "niter")),
    colnames(object)
  )
}

#' @export
print.qb.pairloci <- function(x, ...) print_summary(x, ...)

#' @rdname qb.multloci
#' @export
plot.qb.pairloci <- function(x, main = "Sampled interactions", cex = 0.75, ...) {
  labels <- sprintf("Position on chromosome %s (cM)", attr(x, "chr"))
  ranges <- attr(x, "ranges")
  open_plot(
    list(xlim = ranges[[1]], ylim = ranges[[2]], xlab = labels[1], ylab = labels[2], main = main), ...
  )
  if (!nrow(x)) empty_plot_note("None was sampled")
  draw_position_pairs(x[, 1], x[, 2], 1, cex, grDevices::adjustcolor(type_colours[["epistasis"]], 0.4), TRUE)
  invisible(x)
}
