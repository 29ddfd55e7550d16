#' @rdname qb.scanone
#' @export
summary.qb.scanone <- function(object, chr = NULL, threshold = 0, sort = "no", n.qtl = 0.05, ...) {
  check_no_dots(...)
  columns <- names(object)[-(1:2)]
  pieces <- split_names(as.character(object$chr), object$pos, attr(object, "split.chr"))
  wanted <- object$chr %in% select_chromosomes(unique(as.character(object$chr)), chr)
  pieces <- split(which(wanted), factor(pieces[wanted], unique(pieces[wanted])))
  # Each column is read where its kind of effect lies.
  paired <- columns %in% c("epistasis", outer(names(effect_names), names(effect_names), paste0)) |
    (inherits(object, "qb.sliceone") & !columns %in% c("main", "sum", effect_names))
  read_at <- ifelse(paired, "e.pos", ifelse(columns %in% c("main", effect_names), "m.pos", "pos"))
  density <- attr(object, "density")[rownames(object), , drop = FALSE]
  density <- density[, intersect(colnames(density), c("pos", "m.pos", read_at)), drop = FALSE]
  read_at[!read_at %in% colnames(density)] <- "pos"
  values <- as.matrix(as.data.frame(object)[columns])
  one <- function(rows) {
    centre <- function(name) {
      peak <- values[rows, c(which(columns == "sum" & name == "pos"), which(read_at == name), 1)[1]]
      rows[scan_centre(object$pos[rows], density[rows, name], peak, attr(object, "center.type"))]
    }
    centres <- vapply(colnames(density), centre, 0L)
    c(
      sum(attr(object, "nqtl")[rownames(object)[rows]]), object$pos[centres],
      values[cbind(centres[read_at], seq_along(columns))]
    )
  }
  table <- t(vapply(pieces, one, numeric(1 + ncol(density) + length(columns))))
  colnames(table) <- c("n.qtl", colnames(density), columns)
  table <- data.frame(chr = object$chr[vapply(pieces, `[`, 0L, 1)], table, check.names = FALSE)
  structure(
    filter_summary(table, columns, threshold, sort, n.qtl), class = c("summary.qb.scanone", "data.frame"),
    title = scan_title(attr(object, "type.scan"), attr(object, "pheno.name"), columns)
  )
}

scan_centre <- function(pos, density, values, center.type) {
  if (center.type == "scan") return(which.max(abs(values)))
  if (center.type == "mode" || !any(density > 0)) return(which.max(density))
  which.min(abs(pos - stats::weighted.mean(pos, density)))
}

# The names of chromosomes, with ".1", ".2", ... for the pieces of those that are split.
split_names <- function(chr, pos, splits) {
  pieces <- chr
  for (name in names(Filter(length, splits))) {
    on <- chr == name
    pieces[on] <- paste0(name, ".", findInterval(pos[on], sort(splits[[name]])) + 1)
  }
  pieces
}

#' @rdname qb.scanone
#' @export
print.summary.qb.scanone <- function(x, digits = 3, ...) {
  writeLines(c(attr(x, "title"), ""))
  if (!nrow(x)) {
    writeLines("No chromosome passes the thresholds.")
  } else {
    print(as.data.frame(x)[setdiff(names(x), c("chr", "chr1", "chr2"))], digits = digits)
  }
  invisible(x)
}

#' @export
print.qb.scanone <- function(x, ...) print_summary(x, ...)

# A part of a scan is a plain R/qtl scan: its summary would need the rest.
#' @export
`[.qb.scanone` <- function(x, ...) {
  class(x) <- c("scanone", "data.frame")
  x[...]
}

#' @rdname qb.scanone
#' @export
plot.qb.scanone <- function(x, chr = NULL, scan = NULL, ..., scan.name = NULL, main = NULL, col = NULL,
                            lty = 1, add = FALSE) {
  columns <- scan %||% setdiff(names(x)[-(1:2)], "slice")
  if (is.numeric(columns)) columns <- names(x)[-(1:2)][columns]
  if (!all(columns %in% names(x)[-(1:2)])) fail("{.arg scan} must be among {toString(names(x)[-(1:2)])}.")
  type <- if (identical(columns, "slice")) {
    "Mean position in the slice (cM)"
  } else {
    scan_label(attr(x, "type.scan"))
  }
  main <- main %||% paste(c(attr(x, "pheno.name"), scan.name), collapse = ": ")
  draw_curves(x, columns, chr, list(ylab = type, main = main), col, lty, check_flag(add), ...)
}

# What a scan's axis measures.
scan_label <- function(type) {
  labels <- c(
    heritability = "Variance explained (%)", LPD = "LPD (log10)", variance = "Variance (trait units squared)",
    estimate = "Effect", cellmean = "Genotype mean", posterior = "Posterior probability", count = "Draws",
    "2logBF" = "2 log Bayes factor", BF = "Bayes factor", nqtl = "Number of QTL"
  )
  if (type %in% names(labels)) labels[[type]] else type
}

#' @rdname qb.scanone
#' @param auto.par Logical: give the cell means of each genotype in the slice their own panel?
#' @export
plot.qb.sliceone <- function(x, ..., scan = NULL, auto.par = TRUE) {
  if (!is.null(scan) || attr(x, "type.scan") != "cellmean") return(plot.qb.scanone(x, scan = scan, ...))
  columns <- setdiff(names(x)[-(1:2)], "slice")
  panels <- split(columns, sort(rep_len(seq_len(sqrt(length(columns))), length(columns))))
  count <- if (check_flag(auto.par)) length(panels) else 1
  with_panels(count, margins = c(1.8, 3.5, 3.3, 1), for (panel in panels) {
    genotype <- substring(panel[1], nchar(panel[1]) / 2 + 1)
    defaults <- list(
      x, scan = panel, scan.name = paste(genotype, "in the slice"), ylim = range(as.data.frame(x)[columns]),
      xlab = if (!auto.par) "Chromosome" else ""
    )
    do.call(plot.qb.scanone, utils::modifyList(defaults, list(...)))
  })
  invisible(x)
}
