# The profile of a fit, and its place above the effects.

# Markers are drawn when there are no more chromosomes than this.
most_marked_chromosomes <- 5

# The probability of a QTL is summed over the loci within this many cM, so that it does not depend on the
# grid.
probability_radius <- 5

# The profile is that given the `architecture`, and the table `qtl` has those to mark.
plot_profile <- function(fit, architecture, qtl, axis, perms, alpha, ..., col = "black", lwd = 1.5, lty = 1) {
  loci <- fit$problem$layout$loci
  fit$problem <- with_prob(fit$problem)
  profile <- profile_of(fit, architecture)
  threshold <- profile_thresholds(fit, perms, alpha)
  visible <- which(loci$chr %in% axis$chr)
  pieces <- split(visible, match(loci$chr[visible], axis$chr))
  at <- axis$at(loci$chr, loci$pos)
  top <- max(profile$lod[visible], threshold[visible], 1, na.rm = TRUE)
  open_genome_plot(axis, list(ylim = c(0, 1.12 * top), ylab = "LOD"), ...)

  has_probability <- !is.null(profile[["probability"]])
  if (has_probability) draw_probability(profile, pieces, at, top)
  for (rows in pieces) {
    ends <- range(at[rows]) + c(-0.5, 0.5) * axis$gap * (length(pieces) > 1)
    graphics::lines(ends, rep(stats::median(threshold[rows], na.rm = TRUE), 2), lty = 2, col = "grey30")
    type <- if (length(rows) == 1) "p" else if (anyNA(loci$chr)) "h" else "l"
    graphics::lines(at[rows], profile$lod[rows], type, col = col, lwd = lwd, lty = lty, pch = 20)
  }
  if (length(pieces) <= most_marked_chromosomes && !anyNA(loci$chr)) {
    graphics::rug(at[visible][loci$name[visible] == loci$marker[visible]], 0.03, quiet = TRUE)
  }
  draw_qtl_intervals(qtl, axis, 1.07 * top)
  keys <- c("QTL and interval", sprintf("%g%% threshold", 100 * alpha), if (has_probability) "probability")
  top_legend(
    keys, col = c(palette_colours[1], "grey30", probability_colour), pt.bg = palette_colours[1],
    pch = c(25, NA, 15), lty = c(1, 2, 0)
  )
  profile[visible, ]
}

probability_colour <- "#E69F0099"

# Shades the probability of a QTL near each position, with one at the height `top`.
draw_probability <- function(profile, pieces, at, top) {
  for (rows in pieces) {
    pos <- profile$pos[rows]
    total <- c(0, cumsum(profile$probability[rows]))
    near <- total[findInterval(pos + probability_radius, pos) + 1] -
      total[findInterval(pos - probability_radius, pos, left.open = TRUE) + 1]
    outline <- list(x = c(at[rows][1], at[rows], at[max(rows)]), y = c(0, top * pmin(near, 1), 0))
    graphics::polygon(outline, col = probability_colour, border = probability_colour)
  }
  graphics::axis(4, top * c(0, 0.5, 1), c(0, 0.5, 1), mgp = c(0, 0.1, 0), tcl = -0.2, cex.axis = 0.7)
}

# Linked QTL take turns at two heights, so that intervals which overlap stay apart.
draw_qtl_intervals <- function(qtl, axis, height) {
  height <- height * (1 + 0.035 * (sequence(rle(paste(qtl$chr))$lengths) %% 2 == 0))
  colour <- palette_colours[1]
  ends <- lapply(qtl[c("pos.low", "pos.high")], function(pos) axis$at(qtl$chr, pos))
  graphics::segments(ends$pos.low, height, ends$pos.high, col = colour, lwd = 2)
  graphics::points(axis$at(qtl$chr, qtl$pos), height, pch = 25, col = colour, bg = colour, cex = 0.8)
  if (length(qtl[["Mb"]]) && !(axis$is_physical && length(axis$chr) == 1)) {
    labels <- sprintf("   %.0f Mb", qtl$Mb)
    beside <- axis$at(qtl$chr, qtl$pos.high) + graphics::strwidth(labels, cex = 0.65) / 2
    draw_labels(beside, height, labels, 0.65)
  }
}

# Draws two plots along the genome, one above the other, within one figure of the device's layout. The title
# goes to the upper, and the vertical axis's label and limits to the lower.
stack_plots <- function(upper, lower, legend_rows, ..., main = NULL, xlab = NULL, ylab = NULL, ylim = NULL) {
  margins <- graphics::par("mar")
  on.exit(graphics::par(mar = margins))
  graphics::plot.new()
  height <- graphics::par("fin")[2] / graphics::par("csi") / graphics::par("mex")
  # Between the plots lie the chromosomes of the upper and the legend of the lower.
  between <- 2.3 + 0.7 * legend_rows
  outer <- pmin(margins[c(1, 3)], c(3.9, if (is.null(main)) 1.8 else 4))
  each <- (height - sum(outer) - between) / 2
  if (each < 1) fail("The device is too small for two plots; enlarge it, or use `type = \"effects\"`.")
  given <- function(...) Filter(Negate(is.null), list(...))
  graphics::par(mar = replace(margins, c(1, 3), c(outer[1] + each + between, outer[2])), new = TRUE)
  do.call(upper, c(given(main = main, xlab = ""), list(...)))
  graphics::par(mar = replace(margins, c(1, 3), c(outer[1], outer[2] + each + between)), new = TRUE)
  do.call(lower, c(given(xlab = xlab, ylab = ylab, ylim = ylim), list(...)))
}
