#' The network of QTL and their interactions
#'
#' Draws the QTL of a fit in genome order round a circle. A QTL's area follows the variance of its main
#' effects, and it is open if it has none. A line is an interaction with another QTL or with a covariate,
#' wider for more variance and dashed if its largest effect is negative.
#'
#' @param fit A `qb.fit`: a fit from any of the package's fitters.
#' @param ... Graphical arguments for [plot.default()], such as `main`.
#' @return The table of [qb.effects()], invisibly.
#' @examples
#' data(hyper)
#' qb.network(qb.mcmc(hyper, n.iter = 1000, seed = 1, verbose = FALSE))
#' @export
qb.network <- function(fit, ...) {
  fit <- check_fit(fit)
  refuse_joint(fit)
  effects <- qb.effects(fit)
  open_plot(
    list(
      xlim = c(-1.45, 1.45), ylim = c(-1.25, 1.25), asp = 1, axes = FALSE, xlab = "", ylab = "",
      main = fit$problem$trait
    ), ...
  )
  if (!nrow(effects)) {
    empty_plot_note("No QTL found")
    return(invisible(effects))
  }
  architecture <- fit$architecture
  own <- rows_of(architecture$effects, seq_len(nrow(effects)))
  network <- list(loci = architecture$loci, first = own$qtl, second = replace(own$qtl2, own$qtl2 == 0, NA))
  covariates <- unique(stats::na.omit(effects$covar))
  labels <- c(architecture$qtl$qtl, covariates)
  angle <- pi / 2 - 2 * pi * (seq_along(labels) - 0.5) / length(labels)
  x <- cos(angle)
  y <- sin(angle)
  other <- ifelse(
    effects$type == "GxE", length(network$loci) + match(effects$covar, covariates), network$second
  )
  largest <- max(effects$var.explained)
  for (rows in split(seq_along(other), list(network$first, other), drop = TRUE)) {
    row <- rows[which.max(effects$var.explained[rows])]
    ends <- c(network$first[row], other[row])
    graphics::lines(
      x[ends], y[ends], col = type_colours[effects$type[row]], lty = 1 + (effects$estimate[row] < 0),
      lwd = 1 + 5 * sum(effects$var.explained[rows]) / largest, lend = "butt"
    )
  }
  own <- sum_by(effects$var.explained * (effects$type == "main"), network$first, length(labels))
  is_qtl <- seq_along(labels) <= length(network$loci)
  fill <- ifelse(!is_qtl, type_colours[["GxE"]], ifelse(own > 0, type_colours[["main"]], "white"))
  graphics::points(x, y, pch = ifelse(is_qtl, 21, 22), bg = fill, cex = pmax(1.5, 4 * sqrt(own / largest)))
  for (k in seq_along(labels)) {
    graphics::text(1.2 * x[k], 1.2 * y[k], labels[k], adj = 0.5 - 0.5 * c(x[k], y[k]), cex = 0.8, xpd = NA)
  }
  types <- intersect(names(type_colours), effects$type)
  negative <- any(effects$estimate < 0 & effects$type != "main")
  keys <- c(types, if (any(fill == "white")) "no main effect", if (negative) "negative")
  look <- function(...) unname(c(...)[keys])
  top_legend(
    keys, col = look(type_colours, "no main effect" = "black", negative = "black"), lwd = 2,
    lty = look(epistasis = 1, GxE = 1, negative = 2), pch = look(main = 16, "no main effect" = 1)
  )
  invisible(effects)
}
