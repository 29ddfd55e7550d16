#' Several fits side by side on one genome axis
#'
#' Gives each fit a row. A triangle is an effect, pointing up if it is positive and larger if it explains
#' more; its bar is the interval of its position, and an arc joins the loci of a pair.
#'
#' @param ... Fits from any of the package's fitters, or one list of them. Their names label the rows.
#'   A [qb.traits()] object gets a row for each of its traits, of which it may have up to 40.
#' @param chr Character or integer: the chromosomes to show, by default all.
#' @param main A string: the title.
#' @return The fits' tables of [qb.effects()] as one, with a column `fit`, invisibly.
#' @examples
#' data(hyper)
#' qb.compare(shrinkage = qb.shrink(hyper, verbose = FALSE), GLM = qb.glm(hyper, verbose = FALSE))
#' @export
qb.compare <- function(..., chr = NULL, main = "") {
  fits <- list(...)
  labels <- vapply(
    substitute(list(...))[-1], function(code) if (is.name(code)) as.character(code) else "", ""
  )
  if (length(fits) == 1 && !inherits(fits[[1]], c("qb.fit", "qb.traits")) && is.list(fits[[1]])) {
    fits <- fits[[1]]
    labels <- character(length(fits))
  }
  if (!length(fits)) fail("Give one or more fits.")
  given <- names(fits) %||% labels
  labels <- ifelse(nzchar(given), given, ifelse(nzchar(labels), labels, paste("fit", seq_along(fits))))
  tables <- do.call(c, unname(Map(compared_effects, fits, labels, length(fits) > 1)))
  labels <- names(tables)
  effects <- stack_tables(tables, "fit", make.unique(labels))
  loci_of <- function(fit) (fit[["loci"]] %||% fit$problem$layout$loci)[c("chr", "pos")]
  loci <- do.call(rbind, lapply(unname(fits), loci_of))
  axis <- genome_axis(loci, chr)

  open_genome_plot(axis, list(ylim = c(0.6, length(tables) + 0.7), yaxt = "n", ylab = "", main = main))
  heights <- rev(seq_along(tables))
  graphics::abline(h = heights, col = "grey75")
  graphics::text(graphics::grconvertX(0.005, "npc"), heights + 0.42, labels, adj = 0, cex = 0.8, font = 2)
  shift <- c(main = 0, epistasis = -0.16, GxE = 0.16)
  height <- rep(heights, vapply(tables, nrow, 0)) + shift[effects$type]
  size <- 0.7 + 1.2 * sqrt(effects$var.explained / max(effects$var.explained, 1e-12))
  colour <- type_colours[effects$type]
  draw_effect_loci(effects, axis, height, -0.5, function(at) {
    at <- stats::ave(at, height, FUN = function(at) side_by_side(at, graphics::xinch(0.12)))
    graphics::points(
      at, height, pch = ifelse(effects$estimate > 0, 24, 25), bg = colour, col = colour, cex = size
    )
  })
  types <- intersect(names(type_colours), effects$type)
  top_legend(
    c(types, "positive", "negative"), pch = c(rep(15, length(types)), 2, 6),
    col = c(type_colours[types], 1, 1)
  )
  invisible(effects)
}

# A table of effects for each row that a fit gets, named by its label.
compared_effects <- function(fit, label, has_others) {
  # A joint fit has one row, with the effects that it prints.
  effects <- if (inherits(fit, "qb.joint")) qb.effects.qb.fit(fit) else qb.effects(fit)
  if (!inherits(fit, "qb.traits")) return(stats::setNames(list(effects), label))
  traits <- fit$traits$trait
  if (length(traits) > most_named_traits) {
    fail(
      "{length(traits)} traits are too many to compare. Use `plot()` on them, or pick some with `qb.trait()`."
    )
  }
  tables <- lapply(traits, function(trait) rows_of(effects[-1], effects$trait == trait))
  stats::setNames(tables, if (has_others) paste0(label, ": ", traits) else traits)
}
