# Plots of permutations and of cross-validation.

plot_significance <- function(fit, perms, alpha, axis, ...) {
  effects <- tested_effects(fit, perms, alpha)
  threshold <- permutation_threshold(perms, alpha)
  top <- max(effects$lod, threshold) * 1.08
  open_genome_plot(axis, list(ylim = c(0, top), ylab = paste("LOD for", fit$problem$trait)), ...)
  graphics::abline(h = threshold, lty = 2)
  colour <- type_colours[effects$type]
  draw_effect_loci(effects, axis, effects$lod, 0.2 * top, function(at) {
    graphics::points(at, effects$lod, type = "h", col = colour)
    graphics::points(
      at, effects$lod, pch = 21, col = colour, bg = ifelse(effects$lod > threshold, colour, "white")
    )
  })
  types <- intersect(names(type_colours), effects$type)
  top_legend(
    c(types, sprintf("%g%% threshold", 100 * alpha)), col = c(type_colours[types], "black"),
    pch = c(rep(16, length(types)), NA), lty = c(rep(0, length(types)), 2)
  )
  effects
}

#' @rdname qb.perm
#' @export
plot.qb.perm <- function(x, alpha = 0.05, ...) {
  threshold <- summary(x, alpha)
  bars <- graphics::hist(x$maxima, 40, plot = FALSE)
  defaults <- list(
    xlim = range(bars$breaks), ylim = c(0, max(bars$counts)), xlab = "Largest LOD", ylab = "Permutations"
  )
  open_plot(c(defaults, main = x$trait), ...)
  graphics::plot(bars, add = TRUE, col = palette_colours[6], border = "white")
  graphics::abline(v = threshold, lty = 1 + seq_along(alpha))
  top_legend(paste(rownames(threshold), "threshold"), lty = 1 + seq_along(alpha))
  invisible(threshold)
}

#' @rdname qb.cv
#' @export
plot.qb.cv <- function(x, ...) {
  results <- x$results
  if (!length(x$best)) {
    labels <- list(xlab = "Prediction when left out", ylab = x$fit$problem$trait, col = palette_colours[1])
    open_plot(c(labels, list(x = x$predictions[, 1], y = x$observed, type = "p")), ...)
    graphics::abline(0, 1, lty = 2)
    return(invisible(results))
  }
  colour <- palette_colours[1 + (results$mse == min(results$mse))]
  with_panels(2, margins = c(4, 2, 1, 1), {
    ends <- results$mse + outer(results$se, c(-1, 1))
    at <- open_row_plot(
      setting_labels(x), range(ends), list(xlab = "Mean squared error, with its standard error"), ...
    )
    graphics::segments(ends[, 1], at, ends[, 2], col = colour)
    graphics::points(results$mse, at, pch = 16, col = colour)
    open_row_plot(setting_labels(x), c(0, max(results$selected)), list(xlab = "Effects selected"))
    graphics::points(results$selected, at, pch = 16, col = colour)
  })
  invisible(results)
}
