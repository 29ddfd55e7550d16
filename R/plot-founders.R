# The effects of the founders: at each QTL, along the genome and along a chromosome.

# The colours of the Collaborative Cross's founders, in their usual order from A/J to WSB.
mouse_colours <- c("#F0E442", "#555555", "#E69F00", "#0072B2", "#56B4E9", "#009E73", "#D55E00", "#CC79A7")
mouse_founders <- c("A/J", "B6", "129", "NOD", "NZO", "CAST", "PWK", "WSB")

founder_colours <- function(population) {
  count <- length(population$founders)
  colours <- if (count == 8) {
    mouse_colours
  } else if (count < 8) {
    palette_colours[seq_len(count)]
  } else {
    grDevices::hcl(15 + 360 * (seq_len(count) - 1) / count, 80, rep_len(c(42, 72, 57), count))
  }
  stats::setNames(colours, population$founders)
}

# The letters of Diversity Outbred mice always stand for the same strains.
founder_labels <- function(population) {
  founders <- population$founders
  is_lettered <- identical(population[["design"]], "do") && identical(founders, LETTERS[1:8])
  stats::setNames(if (is_lettered) paste(founders, mouse_founders) else founders, founders)
}

founder_legend <- function(population, colours, ...) {
  top_legend(founder_labels(population), col = colours, ...)
}

# The rows to leave for that legend, or one for any other.
founder_legend_rows <- function(problem) {
  if (is_exchangeable(problem)) min(3, ceiling(length(problem$data$founders) / 10)) else 1
}

# The label of an axis of effects that are measured from a `reference`, or else from the founders' mean.
against_label <- function(label, reference) {
  if (is.null(reference)) label else paste(label, "against", reference)
}

check_founders_type <- function(fit, type) {
  if (!is_exchangeable(fit$problem)) {
    fail("{.arg type} = \"{type}\" needs a population with more than two founders; use `qb.effectplot()`.")
  }
}

# At most this many QTL get a panel, the largest first.
most_founder_panels <- 9

plot_founders <- function(fit, tables, axis, reference, ..., col = founder_colours(fit$problem$data)) {
  check_founders_type(fit, "founders")
  data <- fit$problem$data
  colours <- stats::setNames(rep_len(col, length(data$founders)), data$founders)
  effects <- tables$table
  label <- if (!is_joint(fit$problem)) {
    effect_label(fit)
  } else {
    if (is.null(tables$qtl[["clearest"]])) "Mean effect"
  }
  effects <- rows_of(effects, effects$type == "main" & effects$chr %in% axis$chr)
  if (!nrow(effects)) fail("The fit has no QTL with main effects there, so no founder effects to draw.")
  qtl <- tables$qtl
  largest <- utils::head(intersect(qtl$qtl[order(-qtl$var.explained)], effects$qtl), most_founder_panels)
  effects <- rows_of(effects, effects$qtl %in% largest)
  # Side by side, the panels have the height that the founders' names need.
  shape <- rev(grDevices::n2mfrow(length(largest)))
  with_panels(shape, margins = c(4, 4.5, 2.5, 1), for (name in unique(effects$qtl)) {
    own <- rows_of(effects, effects$qtl == name)
    title <- paste0(name, sprintf(" (%.1f Mb)", own[["Mb"]][1]))
    labels <- list(
      main = title,
      xlab = against_label(label %||% paste("Effect on", qtl$clearest[qtl$qtl == name]), reference)
    )
    # Effects on different traits have different units.
    alike <- if (is.null(label)) own else effects
    at <- open_row_plot(
      founder_labels(data)[own$contrast], range(alike$conf.low, alike$conf.high), labels, ...
    )
    graphics::abline(v = 0, col = "grey60")
    graphics::segments(own$conf.low, at, own$conf.high, col = colours[own$contrast], lwd = 2)
    graphics::points(own$estimate, at, pch = 21, bg = colours[own$contrast], cex = 1.2)
  })
  effects
}

# The founders of each QTL stand side by side in their own colours, in a fan that points at its place on the
# genome.
plot_founder_effects <- function(fit, tables, axis, reference, ..., col = founder_colours(fit$problem$data)) {
  data <- fit$problem$data
  colours <- stats::setNames(rep_len(col, length(data$founders)), data$founders)
  effects <- rows_of(tables$table, tables$table$chr %in% axis$chr | tables$table$chr2 %in% axis$chr)
  main <- rows_of(effects, effects$type == "main")
  heights <- range(main$conf.low, main$conf.high, if (!nrow(main)) c(-0.5, 0.5) * safe_sd(fit$problem$y))
  heights[2] <- heights[2] + 0.14 * diff(heights)
  open_genome_plot(axis, list(ylim = heights, ylab = against_label(effect_label(fit), reference)), ...)
  graphics::abline(h = 0, col = "grey60")
  if (!nrow(main)) {
    empty_plot_note(if (nrow(tables$qtl)) "No QTL with main effects" else "No QTL found")
    return(effects)
  }
  k <- match(main$qtl, unique(main$qtl))
  places <- axis$at(main$chr, main$pos)[!duplicated(k)]
  count <- length(colours)
  edges <- graphics::par("usr")
  width <- min(graphics::xinch(0.08) * (count + 2), diff(edges[1:2]) / max(k))
  centres <- spread_out(places, width, edges[1:2])
  at <- centres[k] + width * (match(main$contrast, names(colours)) - (count + 1) / 2) / (count + 2)
  top <- heights[2] - 0.11 * diff(heights)
  half <- width * count / (count + 2) / 2
  graphics::polygon(
    c(rbind(centres - half, places, centres + half, NA)), rep(c(top, edges[4], top, NA), max(k)),
    col = "grey75", border = NA
  )
  graphics::segments(at, main$conf.low, at, main$conf.high, col = colours[main$contrast], lwd = 2)
  graphics::points(at, main$estimate, pch = 21, bg = colours[main$contrast], cex = 0.9, lwd = 0.5)
  founder_legend(data, "black", pch = 21, pt.bg = colours, pt.lwd = 0.5, pt.cex = 1.2)
  effects
}

# Ascending `places`, moved as little as will put them a `width` apart and within some `edges`.
spread_out <- function(places, width, edges) {
  offsets <- width * (seq_along(places) - 0.5)
  starts <- stats::isoreg(places - offsets)$yf
  pmax(edges[1], pmin(starts, edges[2] - width * length(places))) + offsets
}

# Each founder's effect at every locus of one chromosome.
plot_founder_curves <- function(fit, axis, reference, ..., col = founder_colours(fit$problem$data), lwd = 2,
                                lty = 1) {
  data <- fit$problem$data
  loci <- fit$problem$layout$loci
  own <- which(loci$chr == axis$chr)
  regressions <- founder_regressions(fit, own, drawn_scale(fit, axis$chr))
  effects <- t(vapply(regressions, `[[`, numeric(length(data$founders)), "estimate"))
  if (!is.null(reference)) effects <- effects - effects[, check_reference(reference, fit$problem)]
  col <- rep_len(col, ncol(effects))
  open_genome_plot(
    axis, list(ylim = range(effects), ylab = against_label(paste("Effect on", fit$problem$trait), reference)),
    ...
  )
  graphics::abline(h = 0, col = "grey60")
  graphics::matlines(
    axis$at(loci$chr[own], loci$pos[own]), effects, if (length(own) > 1) "l" else "p", col = col, lwd = lwd,
    lty = lty, pch = 16
  )
  founder_legend(data, col, pch = 15)
  cbind(with_rownames(loci[own, c("chr", "pos")], NULL), as.data.frame(with_colnames(effects, data$founders)))
}

# The prior of the effects that `qb.effectplot` draws is all but flat.
drawn_effect_scale <- 10

# An individual is drawn for each founder of which it has at least this share.
least_drawn_share <- 0.4

draw_founder_means <- function(fit, locus, ...) {
  data <- fit$problem$data
  found <- founder_regressions(fit, locus, drawn_effect_scale)[[1]]
  means <- table_of(
    founder = data$founders, n = colSums(found$shares), mean = found$centre + found$estimate,
    se = found$std.error
  )
  means[means$n < 0.5, c("mean", "se")] <- NA
  at <- seq_len(nrow(means))
  labels <- founder_labels(data)
  is_crowded <- 0.8 * max(graphics::strwidth(labels, "inches")) * max(at) > 0.85 * graphics::par("pin")[1]
  open_plot(list(
    xlim = c(0.5, max(at) + 0.5), ylim = range(found$adjusted, means$mean, na.rm = TRUE), xaxt = "n",
    xlab = if (is_crowded) "" else paste("Founder at", locus_labels(fit$problem, locus)),
    ylab = paste0(fit$problem$trait, ", adjusted"),
    main = if (is_crowded) locus_labels(fit$problem, locus)
  ), ...)
  graphics::axis(1, at, labels, las = if (is_crowded) 2 else 1, cex.axis = 0.8, gap.axis = 0)
  carriers <- which(found$shares >= least_drawn_share, arr.ind = TRUE)
  colours <- founder_colours(data)
  graphics::points(
    jittered(carriers[, 2], 0.25), found$adjusted[carriers[, 1]], pch = 16, cex = 0.6,
    col = grDevices::adjustcolor(colours, 0.4)[carriers[, 2]]
  )
  graphics::segments(at, means$mean - 2 * means$se, at, means$mean + 2 * means$se, lwd = 2)
  graphics::points(at, means$mean, pch = 21, bg = colours, cex = 1.4)
  means
}
