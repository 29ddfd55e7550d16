#' Survival curves by a risk score
#'
#' Draws the Kaplan-Meier curves of groups that are cut at quantiles of a linear predictor, with the P-value
#' of the log-rank test. That is too small if the predictor was fitted to the same data; use that of
#' [cv.bh()].
#'
#' @param y A `Surv` object of right-censored times.
#' @param lp A numeric vector: the linear predictors.
#' @param probs Numeric, between 0 and 1: the quantiles at which to cut.
#' @param mark.time,add Logical: mark the censored times; draw on the current plot?
#' @param main A string: the title.
#' @param lwd,lty,col Graphical parameters of the curves, from the lowest risk to the highest; see [par()].
#' @return The result of [survival::survdiff()].
#' @examples
#' y <- with(survival::veteran, survival::Surv(time, status))
#' surv.curves(y, -survival::veteran$karno)
#' @export
surv.curves <- function(y, lp, probs = 0.5, mark.time = TRUE, main = " ", lwd = 2, lty = 1, col = c(3, 4),
                        add = FALSE) {
  check_survival(y, "`y`")
  if (attr(y, "type") != "right") fail("{.arg y} must be `Surv(time, event)`, for the log-rank test.")
  check_predictions(y, lp, "lp")
  cuts <- stats::quantile(lp, check_probability(probs, max(1, length(probs))), na.rm = TRUE)
  group <- as.integer(factor(findInterval(lp, sort(cuts), left.open = TRUE)))
  count <- max(group, na.rm = TRUE)
  if (count < 2) fail("{.arg lp} has too few different values to be cut at {.arg probs}.")
  if (missing(col) && count > 2) col <- colours_for(count)
  curves <- survival::survfit(y ~ group)
  test <- survival::survdiff(y ~ group)
  if (check_flag(add)) {
    graphics::lines(curves, mark.time = mark.time, lwd = lwd, lty = lty, col = col)
  } else {
    graphics::plot(
      curves, mark.time = mark.time, main = main, lwd = lwd, lty = lty, col = col, xlab = "Time",
      ylab = "Survival probability"
    )
  }
  graphics::legend(
    "topright", c("Lowest risk", rep("Middle", count - 2), "Highest risk"), col = col, lty = lty, lwd = lwd,
    bty = "n",
    cex = 0.8, title = sprintf("P = %.3g", stats::pchisq(test$chisq, count - 1, lower.tail = FALSE))
  )
  test
}
