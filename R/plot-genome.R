# The genome as an axis, and the colours that all plots share.

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
palette_colours <- c(
  "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442"
)
type_colours <- c(main = palette_colours[1], epistasis = palette_colours[2], GxE = palette_colours[3])

colours_for <- function(n) rep_len(palette_colours, n)

# Chromosomes end to end with a gap between them, where `plot.scanone` puts them. `at(chr, pos)`
# gives the place of a locus. One chromosome, or the columns of a matrix, keep their own scale. The axis is in
# Mb if a `physical` cross or population has the map for that; `at` still takes cM.
genome_axis <- function(loci, chr = NULL, gap = 25, physical = NULL) {
  names <- unique(loci$chr)
  if (!is.null(chr)) names <- select_chromosomes(names, chr)
  drawn <- function(chr, pos) {
    if (is.null(physical)) pos else megabases(physical, rep_len(chr, length(pos)), pos)
  }
  spans <- vapply(names, function(name) range(drawn(name, loci$pos[loci$chr %in% name])), numeric(2))
  if (!is.null(physical)) gap <- max(0.2 * mean(spans[2, ] - spans[1, ]), 1e-3)
  ends <- cumsum(spans[2, ] - spans[1, ] + gap) - gap
  offset <- unname(if (length(names) > 1) ends - spans[2, ] else 0)
  list(
    chr = names, start = spans[1, ] + offset, end = spans[2, ] + offset,
    at = function(chr, pos) drawn(chr, pos) + offset[match(chr, names)], is_physical = !is.null(physical),
    limits = range(spans + rep(offset, each = 2)), gap = gap,
    label = if (length(names) > 1) {
      "Chromosome"
    } else if (is.na(names)) {
      "Column"
    } else {
      sprintf("Position on chromosome %s (%s)", names, if (is.null(physical)) "cM" else "Mb")
    }
  )
}

# Shades every other chromosome and labels the axis on `side` 1 or 2.
draw_genome_axis <- function(axis, side = 1, shade = TRUE) {
  if (length(axis$chr) == 1) return(invisible(graphics::axis(side, las = 1)))
  if (shade) {
    edges <- graphics::par("usr")
    even <- seq_along(axis$chr) %% 2 == 0
    from <- axis$start[even] - axis$gap / 2
    to <- axis$end[even] + axis$gap / 2
    grey <- grDevices::adjustcolor("black", 0.06)
    if (side == 1) graphics::rect(from, edges[3], to, edges[4], col = grey, border = NA)
    if (side == 2) graphics::rect(edges[1], from, edges[2], to, col = grey, border = NA)
  }
  graphics::axis(
    side, (axis$start + axis$end) / 2, axis$chr,
    tick = FALSE, las = 1, cex.axis = 0.75, gap.axis = 0.2, line = -0.5
  )
}

# Opens an empty plot. The user's graphical arguments in `...` override the `defaults`.
open_plot <- function(defaults, ...) {
  defaults <- utils::modifyList(list(x = NA, type = "n"), defaults)
  do.call(graphics::plot, utils::modifyList(defaults, list(...)))
}

open_genome_plot <- function(axis, defaults, ..., shade = TRUE) {
  open_plot(utils::modifyList(list(xlim = axis$limits, xaxt = "n", xlab = axis$label), defaults), ...)
  draw_genome_axis(axis, 1, shade)
}

open_genome_square <- function(axis, defaults, ..., shade = TRUE) {
  square <- list(ylim = axis$limits, yaxt = "n", ylab = axis$label)
  open_genome_plot(axis, utils::modifyList(square, defaults), ..., shade = shade)
  draw_genome_axis(axis, 2, shade)
}

# A legend just above the plot, where it cannot cover the data.
top_legend <- function(legend, ...) {
  draw <- function(cex, rows, plot) {
    widths <- graphics::strwidth(paste0(legend, "m"), cex = cex)
    graphics::legend(
      graphics::grconvertX(0.5, "npc"), graphics::grconvertY(1, "npc"), legend, xjust = 0.5, yjust = 0.05,
      ncol = ceiling(length(legend) / rows), bty = "n", xpd = NA, cex = cex, plot = plot, x.intersp = 0.5,
      y.intersp = 0.8, text.width = if (rows == 1) widths else max(widths), ...
    )
  }
  fit <- function(rows) min(1, 1.2 * diff(graphics::par("usr")[1:2]) / draw(0.8, rows, FALSE)$rect$w)
  rows <- if (fit(1) > 0.75) 1 else if (fit(2) > 0.75) 2 else 3
  draw(0.8 * fit(rows), rows, TRUE)
}

empty_plot_note <- function(text) {
  graphics::text(graphics::grconvertX(0.5, "npc"), graphics::grconvertY(0.8, "npc"), text, col = "grey35")
}

# Draws panels and then restores the device's settings. `shape` is their number, or rows and columns.
with_panels <- function(shape, code, margins = c(4, 4.5, 3.5, 1)) {
  if (prod(shape) > 1) {
    old <- graphics::par(c("mfrow", "mar", "cex", "mex", "mgp"))
    on.exit(graphics::par(old))
    graphics::par(mfrow = if (length(shape) == 2) shape else grDevices::n2mfrow(shape), mar = margins)
    if (margins[1] < 3.5) graphics::par(mgp = c(1.8, 0.6, 0))
  }
  code
}

# Draws the `columns` of a table of `chr` and `pos` along the genome, and returns what it drew.
draw_curves <- function(scan, columns, chr, labels, col = NULL, lty = 1, add = FALSE, ...) {
  scan <- as.data.frame(scan)
  axis <- genome_axis(list(chr = as.character(scan$chr), pos = scan$pos), chr)
  scan <- scan[scan$chr %in% axis$chr, c("chr", "pos", columns)]
  usual <- c(type_colours, sum = "grey65")
  if (!is.null(names(col))) col <- c(col, usual)[columns]
  if (is.null(col)) {
    col <- if (all(columns %in% names(usual))) usual[columns] else colours_for(length(columns))
  }
  col <- rep_len(col, length(columns))
  lty <- rep_len(lty + (seq_along(columns) - 1) %/% length(palette_colours), length(columns))
  if (!add) {
    heights <- unlist(scan[columns])
    limits <- range(heights, if (all(is.na(heights))) 0, na.rm = TRUE)
    open_genome_plot(axis, utils::modifyList(list(ylim = limits), labels), ...)
    if (length(columns) > 1) top_legend(columns, col = col, lty = lty, lwd = 2, seg.len = 1)
  }
  # The sum goes underneath, and wider, so that it hides none of its parts.
  for (k in order(columns != "sum")) for (piece in split(scan, scan$chr, drop = TRUE)) {
    graphics::lines(
      axis$at(as.character(piece$chr), piece$pos), piece[[columns[k]]], if (nrow(piece) > 1) "l" else "p",
      col = col[k], lty = lty[k], lwd = if (columns[k] == "sum" && length(columns) > 1) 4 else 1.7
    )
  }
  invisible(scan)
}
