# The effects of a joint fit: a heat map of its QTL by trait or environment, or their curves over time.

# The rows of `qb.links` for the QTL on the chromosomes of an `axis`.
links_on <- function(fit, tables, axis, probability) {
  links <- qb.links(fit, probability)
  rows_of(links, links$qtl %in% tables$qtl$qtl[tables$qtl$chr %in% axis$chr])
}

# Curves share one panel if they are `together`.
plot_joint_effects <- function(fit, links, together, ...) {
  if (!nrow(links)) {
    open_plot(list(xlim = 0:1, ylim = 0:1, axes = FALSE, xlab = "", ylab = ""), ...)
    empty_plot_note("No QTL found")
  } else if (fit$problem$joint$kind == "times") {
    plot_effect_curves(links, together, ...)
  } else {
    plot_heat_map(fit, links, ...)
  }
  links
}

# A QTL's name, with the contrast that is drawn if there is a choice.
drawn_names <- function(links) {
  is_one <- stats::ave(links$contrast, links$qtl, FUN = function(own) length(unique(own))) == "1"
  ifelse(is_one & !all(links$contrast == "a"), paste(links$qtl, links$contrast), links$qtl)
}

# Effects are in standard deviations of their columns. The colours end at the largest, or at this share of
# them if a few are far larger than the rest.
coloured_share <- 0.97

plot_heat_map <- function(fit, links, ..., col = c(palette_colours[1], "white", palette_colours[2])) {
  joint <- fit$problem$joint
  t <- match(links$trait, joint$names)
  k <- match(links$qtl, unique(links$qtl))
  size <- links$estimate / column_sds(fit)[t]
  limit <- min(max(abs(size)), 2 * stats::quantile(abs(size), coloured_share))
  ramp <- grDevices::colorRamp(rep_len(col, max(2, length(col))))
  colour <- function(size) grDevices::rgb(ramp(pmin(1, pmax(0, 0.5 + size / limit / 2))), maxColorValue = 255)

  count <- max(k)
  labels <- without_shared_start(joint$names)
  at <- open_row_plot(labels, c(0.5, count + 0.5), list(xlab = ""), ..., has_axis = FALSE)
  graphics::rect(k - 0.5, at[t] - 0.5, k + 0.5, at[t] + 0.5, col = colour(size), border = "grey85", lwd = 0.5)
  is_clear <- if (joint$kind == "traits") {
    links$probability > posterior_rule$least
  } else {
    links$conf.low * links$conf.high > 0
  }
  row_height <- abs(diff(graphics::grconvertY(0:1, to = "inches"))) / graphics::par("csi")
  graphics::points(k[is_clear], at[t][is_clear], pch = 16, cex = min(0.6, row_height))
  if (length(unique(paste(k, links$contrast))) > count && row_height > 0.6) {
    graphics::text(k[is_clear], at[t][is_clear], links$contrast[is_clear], pos = 4, offset = 0.25, cex = 0.6)
  }
  names <- drawn_names(links)[!duplicated(k)]
  is_wide <- max(graphics::strwidth(names, cex = 0.75)) > 0.95
  graphics::axis(
    1, seq_len(count), names, tick = FALSE, line = -0.8, cex.axis = 0.75, las = if (is_wide) 2 else 1,
    gap.axis = -1
  )
  keys <- signif(limit * c(-1, -0.5, 0.5, 1), 2)
  top_legend(
    c(
      paste0(" ", keys, c("  ", "  ", "  ", " SD  ")),
      if (joint$kind == "traits") "acts on it" else "interval excludes 0"
    ),
    pch = c(rep(15, 4), 16), col = c(colour(keys), "black"), pt.cex = c(rep(1.8, 4), 0.6)
  )
}

# Names such as "yield.north" and "yield.south" as "north" and "south".
without_shared_start <- function(names) {
  start <- sub("^([^.]*[.]).+|.*", "\\1", names)
  if (all(start == start[1])) substring(names, nchar(start[1]) + 1) else names
}

# The largest so many QTL get a curve.
most_curves <- c(together = 5, apart = 12)

plot_effect_curves <- function(links, together, ..., col = palette_colours) {
  links$name <- drawn_names(links)
  links <- rows_of(links, order(match(links$qtl, links$qtl), links$time))
  curves <- lapply(places_by(links$qtl), rows_of, table = links)
  sizes <- vapply(curves, function(own) mean(own$estimate^2), 0)
  curves <- curves[sort(utils::head(order(-sizes), most_curves[[2 - together]]))]
  col <- rep_len(if (together) col else col[1], length(curves))
  frame <- list(
    x = range(links$time), y = range(0, links$conf.low, links$conf.high), xlab = "Time",
    ylab = if (together) "Effect, with its 95% band" else "Effect"
  )
  open <- function(...) {
    open_plot(frame, ...)
    graphics::abline(h = 0, col = "grey60")
  }
  band <- function(own, col) {
    outline <- list(x = c(own$time, rev(own$time)), y = c(own$conf.low, rev(own$conf.high)))
    graphics::polygon(outline, col = grDevices::adjustcolor(col, if (together) 0.12 else 0.2), border = NA)
  }
  curve <- function(own, col) graphics::lines(own$time, own$estimate, col = col, lwd = 2)
  names <- vapply(curves, function(own) own$name[1], "")
  if (length(curves) < length(sizes)) {
    frame$xlab <- sprintf("Time (the %d largest of %d QTL)", length(curves), length(sizes))
  }
  if (together) {
    open(...)
    Map(band, curves, col)
    Map(curve, curves, col)
    return(top_legend(names, col = col, lwd = 2, seg.len = 1))
  }
  with_panels(length(curves), margins = c(4, 4.5, 2.5, 1), for (k in seq_along(curves)) {
    frame$main <- names[k]
    open(...)
    band(curves[[k]], col[k])
    curve(curves[[k]], col[k])
  })
}

# The arguments by which `qb.effectplot` draws one column of a joint fit.
joint_effectplot <- function(fit, term, chr, pos, trait) {
  names <- fit$problem$joint$names
  effects <- qb.effects(fit)
  if (!is.null(trait)) {
    trait <- names[find_phenotypes(stats::setNames(as.list(names), names), trait, "trait")[1]]
  }
  if (is.numeric(term) && isTRUE(term %in% seq_len(nrow(effects)))) {
    trait <- trait %||% effects$trait[term]
    term <- effects$qtl[term]
  } else if (is.null(chr) && is.null(pos) && nrow(effects)) {
    own <- is.null(term) | effects$qtl %in% term | effects$term %in% term
    row <- which.max(effects$var.explained * own * (1e-6 + effects$trait %in% trait))
    trait <- trait %||% effects$trait[row]
    if (length(term) < 2 && own[row]) term <- effects$qtl[row]
  }
  list(column_fit(fit, match(trait %||% names[1], names)), term, chr, pos)
}
