# The plot of many traits.

#' @rdname qb.traits
#' @export
plot.qb.traits <- function(x, chr = NULL, window = 10, ...) {
  counts <- hotspot_counts(x, check_positive(window), effect_loci(x$effects))
  found <- effect_loci(x$effects)
  axis <- genome_axis(x$loci, chr)
  names <- x$traits$trait
  few <- length(names) <= 40
  old <- graphics::par(c("mfrow", "mar", "cex", "mex"))
  on.exit(graphics::par(old))
  graphics::layout(matrix(1:2), heights = c(1, 2.6))
  left <- if (few) max(4, min(12, 0.33 * max(nchar(names, "width")) + 1)) else 4
  graphics::par(mar = c(1.5, left, 1, 1))
  draw_curves(counts, "traits", chr, list(
    ylab = "Traits", xlab = "", ylim = c(0, max(1, counts$traits)), main = trimws(transform_label(x)),
    cex.main = 0.8
  ))
  graphics::par(mar = c(4, left, 1.5, 1))
  open_genome_plot(
    axis,
    list(ylim = c(length(names), 1), yaxt = if (few) "n" else "s", ylab = if (few) "" else "Trait number"),
    ...
  )
  if (few) graphics::axis(2, seq_along(names), strtrim(names, 33), las = 1, cex.axis = 0.6, gap.axis = 0)
  graphics::points(
    axis$at(found$chr, found$pos), match(found$trait, names), pch = 16, cex = if (few) 0.9 else 0.4,
    col = type_colours[found$type]
  )
  types <- intersect(names(type_colours), found$type)
  if (length(types) > 1) top_legend(types, col = type_colours[types], pch = 16)
  invisible(counts)
}
