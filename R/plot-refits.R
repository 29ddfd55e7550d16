# Plots of permutations and of cross-validation.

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
    values <- list(x = drop(x$predictions), y = x$observed)
    if (is_joint(x$fit$problem)) {
      values <- lapply(values, function(own) c(standard_columns(x$fit, own)))
      labels$ylab <- paste0(labels$ylab, ", standardised")
    }
    open_plot(c(labels, values, type = "p"), ...)
    if ("mse" %in% names(results)) graphics::abline(0, 1, lty = 2)
    return(invisible(results))
  }
  loss <- cv_loss(x)
  label <- if ("mse" %in% names(results)) {
    "Mean squared error, with its standard error"
  } else {
    "Partial deviance"
  }
  colour <- palette_colours[1 + (loss == min(loss))]
  with_panels(2, margins = c(4, 2, 1, 1), {
    ends <- loss + outer(results[["se"]] %||% (0 * loss), c(-1, 1))
    at <- open_row_plot(setting_labels(x), range(ends), list(xlab = label), ...)
    graphics::segments(ends[, 1], at, ends[, 2], col = colour)
    graphics::points(loss, at, pch = 16, col = colour)
    open_row_plot(setting_labels(x), c(0, max(results$selected)), list(xlab = "Effects selected"))
    graphics::points(results$selected, at, pch = 16, col = colour)
  })
  invisible(results)
}
