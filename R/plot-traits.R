# The plot of many traits.

#' @rdname qb.traits
#' @export
plot.qb.traits <- function(x, chr = NULL, window = 10, ...) {
  counts <- hotspot_counts(x, check_positive(window), effect_loci(x$effects))
  axis <- genome_axis(x$loci, chr)
  names <- x$traits$trait
  few <- length(names) <= most_named_traits
  old <- graphics::par(c("mfrow", "mar", "cex", "mex"))
  on.exit(graphics::par(old))
  graphics::layout(matrix(1:2), heights = c(1, 3.2))

  # The names get the margin that they need, up to a third of the page, and are then made smaller.
  widest <- max(graphics::strwidth(names, "inches"))
  page <- graphics::par("din")
  cex <- min(0.7, page[1] / 3 / widest, 0.6 * page[2] / length(names) / graphics::par("csi"))
  left <- if (few) max(4, cex * widest / graphics::par("csi") + 1.2) else 4
  graphics::par(mar = c(1.2, left, 1, 1))
  draw_curves(counts, "traits", chr, list(
    ylab = "Traits", xlab = "", ylim = c(0, max(1, counts$traits)), main = trimws(transform_label(x)),
    cex.main = 0.8, cex.axis = 0.7, las = 1
  ))
  graphics::par(mar = c(4, left, 1.5, 1))
  rows <- list(yaxt = if (few) "n" else "s", ylab = if (few) "" else "Trait number")
  open_genome_plot(axis, c(rows, list(ylim = c(length(names) + 0.5, 0.5))), ...)
  if (few) graphics::axis(2, seq_along(names), names, las = 1, cex.axis = cex, gap.axis = -1, tcl = -0.2)
  draw_trait_effects(x$effects, axis, names, if (few) 1 else 0.5)
  invisible(counts)
}

most_named_traits <- 40

# A symbol at each locus of each trait, for the largest effect there: a triangle that points as a main effect
# does, or a circle for an interaction. Its area grows with the share of variance.
draw_trait_effects <- function(effects, axis, names, scale) {
  effects <- rows_of(effects, order(-effects$var.explained))
  found <- effect_loci(effects)
  found <- rows_of(found, !duplicated(found[c("trait", "chr", "pos", "type")]))
  kind <- ifelse(found$type == "main", 1 + (found$estimate < 0), 3)
  size <- function(share) scale * (0.35 + 1.6 * sqrt(pmax(share, 0)))
  symbols <- c(24, 25, 21)
  graphics::points(
    axis$at(found$chr, found$pos), match(found$trait, names), pch = symbols[kind],
    cex = size(found$var.explained), col = palette_colours[kind], bg = palette_colours[kind], lwd = 0.5
  )
  kinds <- sort(union(1:2, kind))
  colours <- c(palette_colours[kinds], "grey40", "grey40")
  top_legend(
    c(c("positive", "negative", "interaction")[kinds], "5% of variance", "50%"), col = colours,
    pt.bg = colours,
    pch = c(symbols[kinds], 24, 24), pt.cex = c(rep(0.9, length(kinds)), size(c(0.05, 0.5)))
  )
}
