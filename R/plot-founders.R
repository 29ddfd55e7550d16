# The effects of the founders at each QTL.

# At most this many QTL get a panel, the largest first.
most_founder_panels <- 9

plot_founders <- function(fit, tables, axis, ..., col = palette_colours[1]) {
  if (!is_exchangeable(fit$problem)) {
    fail("{.arg type} = \"founders\" needs a population with more than two; use `qb.effectplot()`.")
  }
  effects <- tables$table
  label <- if (!is_joint(fit$problem)) effect_label(fit) else if (is.null(tables$qtl[["clearest"]])) "Mean effect"
  effects <- rows_of(effects, effects$type == "main" & effects$chr %in% axis$chr)
  if (!nrow(effects)) fail("The fit has no QTL with main effects there, so no founder effects to draw.")
  qtl <- tables$qtl
  largest <- utils::head(intersect(qtl$qtl[order(-qtl$var.explained)], effects$qtl), most_founder_panels)
  effects <- rows_of(effects, effects$qtl %in% largest)
  with_panels(length(largest), margins = c(4, 4.5, 2.5, 1), for (name in unique(effects$qtl)) {
    own <- rows_of(effects, effects$qtl == name)
    title <- paste0(name, sprintf(" (%.1f Mb)", own[["Mb"]][1]))
    labels <- list(main = title, xlab = label %||% paste("Effect on", qtl$clearest[qtl$qtl == name]))
    # Effects on different traits have different units.
    alike <- if (is.null(label)) own else effects
    at <- open_row_plot(own$contrast, range(alike$conf.low, alike$conf.high), labels, ...)
    graphics::abline(v = 0, col = "grey60")
    graphics::segments(own$conf.low, at, own$conf.high, col = col, lwd = 2)
    graphics::points(own$estimate, at, pch = 16, col = col)
  })
  effects
}
