#' Table and plot of a hierarchical model's coefficients
#'
#' `summary.bh` gives a compact table, with ratios of odds or hazards for a logistic, ordinal or Cox model.
#' `plot.bh` draws each coefficient with two standard errors either side. P-values are those of `summary`:
#' from the t distribution where the dispersion is estimated, and otherwise from the normal.
#'
#' @param object,x A fit from [bglm()], [bcoxph()], [bpolr()] or [qb.glm()], or from `glm`, `coxph` or `polr`.
#'   One from [bmlasso()] or [glmNet()] has coefficients alone, with no errors.
#' @param digits An integer: decimals, and significant digits of P-values.
#' @param coefs,sds,pvalues Numeric vectors to draw in place of a fit. `sds` may be a matrix of the
#'   intervals' two ends.
#' @param vars.rm Integer: the coefficients to leave out, such as 1 for the intercept.
#' @param threshold A number: coefficients with a P-value up to this are named and coloured. A value
#'   of 1 or more picks that many of the largest.
#' @param show.all.vars,show.pvalues Logical: name every coefficient; print P-values on the right?
#' @param gap A number: extra space above each named coefficient.
#' @param main A string: the title.
#' @param xlim Two numbers: the limits of the axis.
#' @param cex.main,cex.axis,cex.var,cex.pts Numbers: the sizes of the title, axis, names and points.
#' @param pch.pts,type,lwd,lty Graphical parameters of the points and lines; see [par()].
#' @param line A number: the margin line of the names.
#' @param col.pts One or two colours, for the named and the other coefficients.
#' @param OR Logical: draw `exp` of the coefficients?
#' @param add Logical: draw on the current plot?
#' @param ... Not used.
#' @return `summary.bh` returns a matrix. `plot.bh` returns the table that it drew, invisibly.
#' @examples
#' fit <- bglm(am ~ wt + qsec + drat, binomial, mtcars)
#' summary.bh(fit)
#' plot.bh(fit, vars.rm = 1, show.all.vars = TRUE)
#' @export summary.bh
#' @export
summary.bh <- function(object, digits = 3, ...) {
  check_no_dots(...)
  check_count(digits)
  table <- coefficient_tests(object)
  if (is_lasso(object)) return(round(table[, 1, drop = FALSE], digits))
  kind <- model_kind(object)
  if (kind != "glm" || (object$family$family == "binomial" && object$family$link == "logit")) {
    # As in BhGLM, only a Cox model's limits are at 1.96 standard errors and not at 2.
    reach <- if (kind == "cox") stats::qnorm(0.975) else 2
    odds <- exp(table[, 1] + outer(table[, 2], reach * c("exp(coef)" = 0, lower.95 = -1, upper.95 = 1)))
    table <- cbind(table[, 1:2, drop = FALSE], odds, table[, 3, drop = FALSE])
  }
  last <- ncol(table)
  cbind(round(table[, -last, drop = FALSE], digits), signif(table[, last, drop = FALSE], digits))
}

coefficient_tests <- function(object) {
  kind <- model_kind(object)
  if (inherits(object, "glm")) {
    summary <- summary(object)
    table <- (summary[["coefficients"]] %||% summary$p.table)[, c(1, 2, 4), drop = FALSE]
    if (kind == "ordinal") table <- table[-1, , drop = FALSE]
  } else {
    b <- object$coefficients[!is.na(object$coefficients)]
    # The methods of `vcov()` are registered as their packages load.
    if (!is_lasso(object)) loadNamespace(if (kind == "cox") "survival" else "MASS")
    error <- if (is_lasso(object)) NA else sqrt(diag(vcov(object)))[names(b)]
    table <- cbind(b, error, 2 * stats::pnorm(-abs(b / error)))
  }
  with_colnames(table, c("coef", "se(coef)", "pvalue"))
}

#' @rdname summary.bh
#' @export plot.bh
#' @export
plot.bh <- function(x = NULL, coefs, sds = NULL, pvalues = NULL, vars.rm = NULL, threshold = 0.05,
                    show.all.vars = FALSE, show.pvalues = TRUE, gap = 0, main = " ", cex.main = 0.9,
                    xlim = NULL, cex.axis = 0.8, cex.var = 0.8, cex.pts = 1, pch.pts = 20, type = "p",
                    lwd = 1, lty = 1, line = 0, col.pts = "black", OR = FALSE, add = FALSE, ...,
                    object = x) {
  check_no_dots(...)
  if (!is.null(object)) {
    tests <- coefficient_tests(object)
    coefs <- stats::setNames(tests[, 1], rownames(tests))
    sds <- if (!is_lasso(object)) tests[, 2]
    pvalues <- if (!is_lasso(object)) tests[, 3]
  } else if (missing(coefs)) {
    fail("Give a fit, or the coefficients as {.arg coefs}.")
  }
  table <- coefficient_bars(coefs, sds, pvalues, vars.rm, check_positive(threshold))
  if (OR) table[c("estimate", "low", "high")] <- exp(table[c("estimate", "low", "high")])
  at <- rev(cumsum(1 + gap * rev(table$marked)))
  named <- table$marked | show.all.vars
  colour <- ifelse(table$marked, col.pts[1], c(col.pts, "grey55")[2])
  if (!add) {
    limits <- xlim %||% range(table$low, table$high)
    graphics::plot(
      table$estimate, at, type = "n", main = main, cex.main = cex.main, axes = FALSE, xlim = limits,
      xlab = if (OR) "Odds ratio" else "Coefficient", ylab = ""
    )
    p_values <- if (show.pvalues && !is.null(pvalues)) sprintf("%.3g", table$p.value[named])
    draw_side_labels(at, named, readable_names(table$term)[named], p_values, cex.var, line)
    ticks <- pretty(limits)
    shown <- grDevices::extendrange(limits, f = 0.04)
    graphics::axis(1, ticks[ticks >= shown[1] & ticks <= shown[2]], cex.axis = cex.axis)
    graphics::abline(v = as.numeric(OR), lty = 2)
  }
  graphics::segments(table$low, at, table$high, at, col = colour, lwd = lwd, lty = lty)
  graphics::points(table$estimate, at, type, pch = pch.pts, cex = cex.pts, col = colour, lwd = lwd, lty = lty)
  invisible(table)
}

# Writes labels to the `left` and `right` of the `named` rows of an open plot. The plot makes room within
# itself for what its margins cannot hold, so that more can be added to it later.
draw_side_labels <- function(at, named, left, right, cex, line) {
  width <- function(text) max(0, graphics::strwidth(text, "inches")) + 0.1
  inches <- graphics::par("pin")[1]
  room <- graphics::par("mai")[c(2, 4)] - line * graphics::par("csi")
  cex <- min(cex, (0.6 * inches + sum(room)) / (width(left) + width(right)))
  shares <- pmax(0, cex * c(width(left), width(right)) + 0.05 - room) / inches
  edges <- graphics::par("usr")
  widened <- edges[1:2] + c(-1, 1) * shares * diff(edges[1:2]) / (1 - sum(shares))
  graphics::plot.window(widened, edges[3:4], xaxs = "i", yaxs = "i")
  gap <- graphics::xinch(0.05 + line * graphics::par("csi"))
  if (length(left)) graphics::text(edges[1] - gap, at[named], left, adj = c(1, 0.5), cex = cex, xpd = NA)
  if (length(right)) graphics::text(edges[2] + gap, at[named], right, adj = c(0, 0.5), cex = cex, xpd = NA)
}

coefficient_bars <- function(coefs, sds, pvalues, vars.rm, threshold) {
  n <- length(coefs)
  if (!is.numeric(coefs) || !NROW(sds) %in% c(0, n) || !length(pvalues) %in% c(0, n)) {
    fail("{.arg coefs}, {.arg sds} and {.arg pvalues} must be numbers, as many of each.")
  }
  ends <- if (is.matrix(sds)) sds else coefs + outer(sds %||% numeric(n), c(-2, 2))
  table <- data.frame(
    term = names(coefs) %||% paste0("v", seq_len(n)), estimate = coefs, low = ends[, 1], high = ends[, 2],
    p.value = pvalues %||% NA_real_, row.names = NULL
  )[setdiff(seq_len(n), vars.rm), ]
  if (!nrow(table)) fail("{.arg vars.rm} leaves no coefficient to draw.")
  table$marked <- if (threshold >= 1) {
    rank(-abs(table$estimate), ties.method = "first") <= threshold
  } else {
    (is.null(pvalues) & table$estimate != 0) | (table$p.value <= threshold) %in% TRUE
  }
  table
}
