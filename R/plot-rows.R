# Plots with one labelled row for each thing, and labels that keep clear of each other.

# Opens a plot with the `labels` down its left side, inside the plot so that no margin need change,
# and returns the height of each row.
open_row_plot <- function(labels, limits, defaults, ..., has_axis = TRUE) {
  at <- rev(seq_along(labels))
  limits <- grDevices::extendrange(
    limits + c(-0.5, 0.5) * (limits[1] == limits[2]), f = if (has_axis) 0.05 else 0.005
  )
  open_plot(c(defaults, list(xlim = limits, ylim = c(0.5, max(1, at) + 0.5), axes = FALSE, ylab = "")), ...)
  size <- graphics::par("pin")
  widest <- max(0.01, graphics::strwidth(labels, "inches"))
  margin <- graphics::par("mai")[2] - 0.1
  cex <- min(0.85, size[2] / max(1, at) / graphics::par("csi") * 1.1, (margin + 0.55 * size[1]) / widest)
  share <- max(0, cex * widest - margin) / size[1]
  graphics::plot.window(
    c(limits[1] - diff(limits) * share / (1 - share), limits[2]), c(0.5, max(1, at) + 0.5), xaxs = "i"
  )
  ticks <- pretty(limits)
  if (has_axis) graphics::axis(1, ticks[ticks >= limits[1] & ticks <= limits[2]])
  if (!length(at)) {
    empty_plot_note("Nothing was sampled")
    return(at)
  }
  if (has_axis) graphics::segments(limits[1], at, limits[2], col = "grey90")
  graphics::text(limits[1], at, labels, adj = c(1, 0.5), cex = cex, xpd = NA)
  at
}

# A box for each of the `groups`: its quartiles and its central 90%. With `cex`, the values too.
draw_boxes <- function(groups, labels, defaults, cex = NULL, ...) {
  at <- open_row_plot(labels, range(unlist(groups), if (!length(unlist(groups))) 0), defaults, ...)
  if (!length(at)) return(invisible())
  if (!is.null(cex)) {
    colour <- grDevices::adjustcolor(palette_colours[6], 0.4)
    graphics::points(
      unlist(groups), jittered(rep(at, lengths(groups)), 0.35), pch = 16, cex = cex, col = colour
    )
  }
  ends <- vapply(groups, stats::quantile, numeric(5), c(0.05, 0.25, 0.5, 0.75, 0.95))
  graphics::segments(ends[1, ], at, ends[5, ])
  graphics::rect(
    ends[2, ], at - 0.25, ends[4, ], at + 0.25, col = grDevices::adjustcolor(palette_colours[6], 0.7)
  )
  graphics::segments(ends[3, ], at - 0.25, ends[3, ], at + 0.25, lwd = 2)
}

# Writes labels in order, leaving out any that would cover an earlier one.
draw_labels <- function(x, y, labels, cex = 0.75) {
  width <- graphics::strwidth(labels, cex = cex)
  height <- 1.4 * abs(graphics::strheight("M", cex = cex))
  written <- integer()
  for (k in seq_along(labels)) {
    covers <- abs(x[written] - x[k]) < (width[written] + width[k]) / 2 & abs(y[written] - y[k]) < height
    if (!any(covers)) written <- c(written, k)
  }
  graphics::text(x[written], y[written], labels[written], cex = cex, xpd = NA)
}

# Spreads points evenly, without using R's random numbers.
jittered <- function(values, amount, ratio = 0.618034) {
  values + amount * (2 * (seq_along(values) * ratio) %% 1 - 1)
}
