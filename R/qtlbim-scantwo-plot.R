#' @rdname qb.scantwo
#' @export
plot.qb.scantwo <- function(x, chr = NULL, smooth = 3, main = attr(x, "pheno.name"), offset = NULL,
                            nodiag = TRUE, slice = NULL, show.locus = TRUE,
                            weight = c("sqrt", "count", "none", "atten", "ratten"), verbose = FALSE, ...) {
  tell(attr(x, "title"), check_flag(verbose))
  if (!is.null(slice)) return(plot_scantwo_slice(x, chr, slice, smooth, weight, show.locus, main = main, ...))
  chosen <- chosen_chromosomes(x, scanned_chromosomes(x, chr))
  axis <- genome_axis(rows_of(x$grid, !is.na(chosen)), gap = 4)
  blocks <- lapply(scantwo_blocks(x, chosen, smooth, weight), function(block) {
    c(block, list(upper = block$surface("upper"), lower = block$surface("lower")))
  })
  sides <- c(upper = "upper", lower = "lower")
  scales <- lapply(sides, function(side) {
    values <- unlist(lapply(blocks, `[[`, side))
    colour_scale(
      if (is.null(offset)) values else c(min(0, sign(values)), 1) * by_triangle(offset, "offset")[[side]],
      side
    )
  })

  frame <- list(
    main = main, xaxs = "i", yaxs = "i", bty = "n",
    xlim = axis$limits + c(-2, 0.25 * diff(axis$limits)), ylim = axis$limits + c(-2, 2)
  )
  open_genome_square(axis, frame, shade = FALSE, ...)
  edges <- function(loci) {
    at <- axis$at(x$grid$chr[loci], x$grid$pos[loci]) + 1e-6 * seq_along(loci)
    c(at[1] - 1, (at[-1] + at[-length(at)]) / 2, at[length(at)] + 1)
  }
  paint <- function(across, up, values, scale) {
    values[] <- pmin(pmax(values, min(scale$breaks)), max(scale$breaks))
    graphics::image(edges(across), edges(up), values, col = scale$colours, breaks = scale$breaks, add = TRUE)
  }
  for (block in blocks) {
    hidden <- outer(block$first, block$second, `>=`)
    paint(block$first, block$second, replace(block$upper, hidden, NA), scales$upper)
    lower <- replace(block$lower, hidden, NA)
    if (!nodiag && identical(block$first, block$second)) diag(lower) <- x$one[block$first]
    paint(block$second, block$first, t(lower), scales$lower)
  }
  lines <- c(axis$start - 2, max(axis$end) + 2)
  graphics::segments(min(lines), lines, max(lines), lines, col = "grey70", lwd = 0.5)
  graphics::segments(lines, min(lines), lines, max(lines), col = "grey70", lwd = 0.5)
  graphics::segments(min(lines), min(lines), max(lines), max(lines), col = "grey40")
  for (k in 1:2) {
    label <- paste0(toString(attr(x, "scan")[[k]]), "\n", attr(x, "type.scan")[k])
    draw_colour_key(scales[[k]], label, c(0.55, 0.03)[k])
  }
  invisible(x)
}

# White at zero, and dark at the largest value; two-sided if there are values of both signs.
colour_scale <- function(values, side) {
  ends <- range(0, values)
  if (ends[1] < 0 && ends[2] > 0) {
    ends <- c(-1, 1) * max(abs(ends))
    ramp <- c(palette_colours[1], "white", palette_colours[2])
  } else {
    ramp <- if (side == "upper") {
      c("white", palette_colours[2], "#5A2400")
    } else {
      c("white", palette_colours[1], "#00263D")
    }
  }
  list(
    breaks = seq(ends[1], ends[2] + (ends[1] == ends[2]), length.out = 66),
    colours = grDevices::colorRampPalette(ramp)(65)
  )
}

# A vertical key in the right fifth of the plot, starting at the height `bottom` of 1.
draw_colour_key <- function(scale, label, bottom) {
  across <- graphics::grconvertX(c(0.85, 0.88), "npc")
  place <- function(values) {
    graphics::grconvertY(bottom + 0.33 * (values - min(scale$breaks)) / diff(range(scale$breaks)), "npc")
  }
  up <- place(scale$breaks)
  graphics::rect(across[1], up[-length(up)], across[2], up[-1], col = scale$colours, border = NA)
  graphics::rect(across[1], min(up), across[2], max(up), border = "grey40")
  ticks <- pretty(scale$breaks, 4)
  ticks <- ticks[ticks >= min(scale$breaks) & ticks <= max(scale$breaks)]
  graphics::text(across[2], place(ticks), ticks, pos = 4, cex = 0.75, xpd = NA)
  graphics::text(across[1], max(up), label, adj = c(0, -0.35), cex = 0.75, xpd = NA)
}

plot_scantwo_slice <- function(scan, chr, slice, smooth, weight, show.locus, ...) {
  slice <- as.list(slice)
  side <- if (isFALSE(as.logical(slice$upper))) "lower" else "upper"
  grid <- scan$grid
  region <- slice_loci(list(problem = list(layout = list(loci = grid, chr = unique(grid$chr)))), slice)
  two <- scan$two
  other <- c(two$locus2, two$locus1)
  own <- c(two$locus1, two$locus2)
  weights <- rep(two$count, 2) * (other %in% region)
  sums <- sum_by(
    weights * cbind(count = rep(1, length(own)), value = two[[side]], slice = grid$pos[other]),
    own, nrow(grid)
  )
  means <- sums[, -1, drop = FALSE] / pmax(1, sums[, "count"])
  means <- smooth_genome(means, sums[, "count"], grid, smooth, check_choice(weight, smoothing_weights))
  means[sums[, "count"] == 0, "slice"] <- NA
  table <- data.frame(grid, means)[!is.na(chosen_chromosomes(scan, chr)), ]
  with_panels(1 + check_flag(show.locus), {
    draw_curves(table, "value", NULL, list(ylab = attr(scan, "type.scan")[[side]]), ...)
    if (show.locus) draw_curves(table, "slice", NULL, list(ylab = "Mean position in the slice (cM)"))
  })
  invisible(table)
}

# As in qtlbim, chromosomes that the scan lacks are passed over if it has any of the others.
scanned_chromosomes <- function(scan, chr) {
  lacking <- if (is.atomic(chr) && !is.logical(chr)) chr[!sub("^-", "", chr) %in% attr(scan, "chr")]
  if (!length(lacking) || length(lacking) == length(chr)) return(chr)
  tell(sprintf("The scan has no chromosome %s.", toString(lacking)), TRUE)
  setdiff(chr, lacking)
}
