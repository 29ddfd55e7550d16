#' Plot a fit
#'
#' @param x A `qb.fit`: a fit from any of the package's fitters.
#' @param type A string.
#'   * `"qtl"`: the profile above the effects.
#'   * `"profile"`: the LOD of [qb.profile()], with a triangle and an interval for each QTL, a dashed
#'     genome-wide threshold and, for up to five chromosomes, the markers. Where the fit has probabilities,
#'     that of a QTL within 5 cM of each position is shaded, on the right-hand axis.
#'   * `"effects"`: each selected effect with its 95% interval, along the genome. A thin line is the
#'     support interval of its position, an arc joins the loci of a pair, and grey dots are the
#'     main effects that were not selected. Symbols tell additive from dominance effects and, on the X
#'     chromosome, the sexes; effects at one place stand side by side. The axis is that of R/qtl's
#'     `plot.scanone`.
#'
#'     Many founders stand side by side at each QTL, each in its colour. Eight get those of the Collaborative
#'     Cross.
#'
#'     For a joint fit it is a heat map of [qb.links()], with each effect in standard deviations of its trait
#'     or environment. For times it is each QTL's effect as a curve with its 95% band.
#'   * `"pairs"`: a map of the selected pairs, with symbols sized by effect and coloured by sign.
#'   * `"convergence"`: the lower bound of a variational fit, or traces of the chains.
#'   * `"founders"`: in a population with many founders, the effect of each at the nine largest QTL.
#'   * `"chromosome"`: in such a population, the profile of one chromosome above each founder's effect along
#'   it. Those are
#'     ridge estimates at each position by itself, beside the covariates and the QTL of the other chromosomes.
#' @param chr Character or integer: the chromosomes to show, by default all.
#' @param perms A [qb.perm()] object, from which the threshold is taken. Effects that pass it are then drawn
#'   too, although the fit did not select them. Without it the threshold is that of the robust search, which
#'   is for all the contrasts of a locus; a purely additive QTL can be found a little below it.
#' @param alpha A number between 0 and 1: the genome-wide error rate of the threshold.
#' @param probability A number between 0 and 1, for a fit that samples models: draw the QTL and effects whose
#'   probability is above this, in place of the fit's own limit. The profile stays that of the fit.
#' @param units A string: `"cM"` or `"Mb"`, for the axis of the genome. The default is Mb for a population
#'   with a physical map.
#' @param reference A string: the founder from whose effect those of the others are measured, in place of
#'   their mean.
#' @param ... Graphical arguments for [plot.default()], such as `main` and `ylim`. `col` colours the curve
#'   and the effects, and `lwd` and `lty` apply to the curve.
#'
#' @return The table that was drawn, invisibly; for `"qtl"`, that of the effects.
#' @examples
#' data(hyper)
#' fit <- qb.shrink(hyper, epistasis = TRUE, verbose = FALSE)
#' plot(fit)
#' plot(fit, "pairs")
#' plot(fit, "convergence")
#' @export
plot.qb.fit <- function(x,
                        type = c(
                          "qtl", "effects", "pairs", "convergence", "profile", "founders", "chromosome"
                        ),
                        chr = NULL, perms = NULL, alpha = 0.05, ..., probability = NULL, units = NULL,
                          reference = NULL) {
  x <- check_fit(x)
  # These letters are short for the first types that began with them.
  type <- if (identical(
    type, "p"
  )) "pairs" else if (identical(type, "c")) "convergence" else check_choice(type)
  check_probability(alpha)
  given <- names(
    Filter(
      Negate(is.null), list(perms = perms, probability = probability, units = units, reference = reference)
    )
  )
  misplaced <- intersect(given, inapplicable_arguments[[type]])
  if (length(misplaced)) fail("{.arg {misplaced[1]}} does not apply to `type = \"{type}\"`.")
  if (is_joint(x$problem) && (type %in% c("pairs", "chromosome") || !is.null(reference))) {
    fail(
      "A joint fit has no pairs, no plot of one chromosome and no {.arg reference}; choose another",
      "{.arg type}."
    )
  }
  if (type == "chromosome") chr <- drawn_chromosome(x, chr)
  axis <- genome_axis(x$problem$layout$loci, chr, physical = physical_data(x$problem$data, units))
  if (type == "convergence") return(invisible(plot_convergence(x, ...)))
  tables <- chosen_tables(x, perms, if (!is.null(perms)) alpha, probability, all = TRUE)
  tables$table <- against_reference(x, tables$table, probability, reference)
  model <- if (is.null(probability)) tables else x$architecture
  profile <- function(...) plot_profile(x, model, tables$qtl, axis, perms, alpha, ...)
  effects <- function(...) {
    if (type == "chromosome") return(plot_founder_curves(x, axis, reference, ...))
    if (is_joint(x$problem)) {
      return(plot_joint_effects(x, links_on(x, tables, axis, probability), type == "qtl", ...))
    }
    if (is_exchangeable(x$problem)) {
      plot_founder_effects(x, tables, axis, reference, ...)
    } else {
      plot_effects(x, tables, axis, ...)
    }
  }
  drawn <- switch(type,
    profile = profile(...), effects = effects(...),
    qtl = , chromosome = stack_plots(profile, effects, founder_legend_rows(x$problem), ...),
    pairs = plot_pairs(tables$table, axis, x$problem$trait, ...),
    founders = plot_founders(x, tables, axis, reference, ...)
  )
  invisible(drawn)
}

inapplicable_arguments <- list(
  pairs = c("perms", "reference"), founders = c("perms", "units"), profile = "reference",
  convergence = c("perms", "probability", "units", "reference")
)

# The one chromosome of `type = "chromosome"`: by default that of the largest QTL.
drawn_chromosome <- function(fit, chr) {
  check_founders_type(fit, "chromosome")
  qtl <- fit$architecture$qtl
  chr <- select_chromosomes(fit$problem$layout$chr, chr %||% if (nrow(qtl)) qtl$chr[which.max(qtl$lod)])
  if (length(chr) > 1) fail("`type = \"chromosome\"` draws one chromosome. Choose it with {.arg chr}.")
  chr
}

# The `data` of a fit if its axis is to be in Mb, as that of a population is wherever it can be.
physical_data <- function(data, units) {
  is_known <- inherits(data, c("cross", "qb.population")) && has_physical_map(data)
  units <- check_choice(
    units %||% if (is_known && is_population(data)) "Mb" else "cM", c("cM", "Mb"), "units"
  )
  if (units == "Mb" && !is_known) {
    fail("{.arg units} can be \"Mb\" only with a physical map. Give the fit a {.arg pmap}.")
  }
  if (units == "Mb") data
}

# The main effects that were not selected, as `chr`, `pos` and `estimate`.
background_effects <- function(fit) {
  rows <- which(term_type(fit[["terms"]]) == "main")
  table <- term_table(fit$problem, rows_of(fit$terms, rows))
  table$estimate <- fit$mean[rows]
  rows_of(table, !table$term %in% fit$qtl$term)
}

plot_effects <- function(fit, tables, axis, ..., col = type_colours) {
  colours <- stats::setNames(rep_len(col, length(type_colours)), names(type_colours))
  effects <- tables$table
  effects <- rows_of(effects, effects$chr %in% axis$chr | effects$chr2 %in% axis$chr & !is.na(effects$chr2))
  rest <- if (inherits(fit, "qb.shrink")) background_effects(fit)
  if (!is.null(rest)) rest <- rows_of(rest, rest$chr %in% axis$chr)
  heights <- range(0, effects$conf.low, effects$conf.high, rest$estimate)
  if (!nrow(effects)) heights <- range(heights, c(-0.5, 0.5) * safe_sd(fit$problem$y))
  open_genome_plot(axis, list(ylim = heights, ylab = effect_label(fit)), ...)
  graphics::abline(h = 0, col = "grey60")
  graphics::points(axis$at(rest$chr, rest$pos), rest$estimate, pch = 16, cex = 0.4, col = "grey50")
  if (!nrow(effects)) {
    empty_plot_note(if (nrow(tables$qtl)) "No single effect selected" else "No QTL found")
    return(effects)
  }

  colour <- colours[effects$type]
  kind <- contrast_kind(effects$contrast)
  height <- effects$estimate
  draw_effect_loci(effects, axis, height, -sign(height) * 0.15 * diff(heights), function(at) {
    at <- side_by_side(at, graphics::xinch(0.08))
    graphics::segments(at, effects$conf.low, at, effects$conf.high, col = colour, lwd = 2)
    graphics::points(at, height, pch = contrast_symbols[kind], col = colour, bg = colour)
  }, colour)
  types <- intersect(names(type_colours), effects$type)
  kinds <- if (any(kind != "additive")) intersect(names(contrast_symbols), kind)
  top_legend(
    c(types, kinds), col = c(colours[types], rep("black", length(kinds))), pt.bg = "black",
    lwd = c(rep(2, length(types)), rep(NA, length(kinds))), seg.len = 1,
    pch = c(rep(NA, length(types)), contrast_symbols[kinds])
  )
  effects
}

contrast_symbols <- c(additive = 21, dominance = 24, females = 23, "reverse females" = 25, males = 22)

# Which of those symbols a contrast has. One of the X chromosome has that of its sex.
contrast_kind <- function(contrast) {
  kind <- ifelse(grepl("(^|[:.]|^[ad])d($|[:.]|[ad]$)", contrast), "dominance", "additive")
  for (k in seq_along(x_groups)) {
    kind[grepl(paste0("a\\.", x_groups[k], "($|:)"), contrast)] <- names(contrast_symbols)[2 + k]
  }
  kind
}

# Moves places that are less than a `gap` apart to that distance, around their middle.
side_by_side <- function(at, gap) {
  drawn <- order(at, na.last = NA)
  if (!length(drawn)) return(at)
  for (close in split(drawn, cumsum(c(TRUE, diff(at[drawn]) >= gap)))) {
    at[close] <- mean(at[close]) + gap * (seq_along(close) - (length(close) + 1) / 2)
  }
  at
}

# The label of an axis of effects, with their scale if it is not the trait's own.
effect_label <- function(fit) {
  family <- fit[["family"]]
  kind <- fit$settings[["data"]]$trait %||% fit$settings[["trait"]] %||% "normal"
  scale <- if (identical(family$family, "cox")) {
    "log hazard"
  } else if (!is.null(family) && family$link != "identity") {
    paste(family$link, "scale")
  } else if (kind != "normal") {
    "probit scale"
  } else if (identical(fit$problem$transform$name, "rank")) {
    "normal scores"
  }
  if (is.null(scale)) paste("Effect on", fit$problem$trait) else sprintf("Effect (%s)", scale)
}

# Draws the interval of each locus of each effect at its `height`, calls `mark` with the loci's places,
# and joins those of a pair by an arc that rises by a quarter of `bow`.
draw_effect_loci <- function(effects, axis, height, bow, mark, colour = type_colours[effects$type]) {
  first <- axis$at(effects$chr, effects$pos)
  second <- axis$at(effects$chr2, effects$pos2)
  along <- seq(0, 1, length.out = 30)
  for (i in which(!is.na(first + second))) {
    rise <- rep_len(bow, i)[i] * along * (1 - along)
    graphics::lines(first[i] + along * (second[i] - first[i]), height[i] + rise, col = colour[i], lty = 3)
  }
  span <- function(chr, low, high) {
    graphics::segments(axis$at(chr, low), height, axis$at(chr, high), height, col = colour)
  }
  span(effects$chr, effects$pos.low, effects$pos.high)
  span(effects$chr2, effects$pos2.low, effects$pos2.high)
  mark(first)
  mark(second)
}

plot_pairs <- function(effects, axis, trait, ..., col = palette_colours) {
  col <- rep_len(col, 2)
  visible <- effects$chr %in% axis$chr & effects$chr2 %in% axis$chr
  pairs <- rows_of(effects, visible & effects$type == "epistasis")
  open_genome_square(axis, list(main = paste("Interactions for", trait)), ...)
  graphics::abline(0, 1, col = "grey60")
  if (!nrow(pairs)) {
    empty_plot_note("No interacting pair selected")
    return(pairs)
  }
  first <- axis$at(pairs$chr, pairs$pos)
  second <- axis$at(pairs$chr2, pairs$pos2)
  largest <- max(abs(pairs$estimate))
  sign <- 1 + (pairs$estimate < 0)
  graphics::points(
    c(first, second), c(second, first), pch = c(24, 25)[sign], bg = col[sign],
    cex = 0.5 + 1.3 * abs(pairs$estimate) / largest
  )
  top_legend(
    c("positive", "negative", paste("largest:", signif(largest, 2))),
    pch = c(24, 25, NA), pt.bg = col
  )
  pairs
}

plot_convergence <- function(fit, ..., col = palette_colours) {
  draws <- chain_draws(fit)
  if (!is.null(draws)) {
    variables <- utils::tail(intersect(key_variables(fit), dimnames(draws)[[3]]), 6)
    return(plot_traces(draws[, , variables, drop = FALSE], ..., col = col))
  }
  if (is.null(fit[["bound"]])) fail("This fit has no convergence trace; choose another {.arg type}.")
  trace <- table_of(sweep = seq_along(fit$bound), bound = fit$bound)
  open_plot(list(x = trace$sweep, y = trace$bound, xlab = "Sweep", ylab = "Lower bound"), ...)
  graphics::lines(trace, type = "o", pch = 16, cex = 0.6, col = col[1])
  trace
}

plot_traces <- function(draws, ..., col = palette_colours) {
  with_panels(dim(draws)[3], margins = c(4, 4.5, 1, 1), for (name in dimnames(draws)[[3]]) {
    values <- matrix(draws[, , name], nrow(draws))
    limits <- list(xlim = c(1, nrow(values)), ylim = range(values))
    open_plot(c(limits, xlab = "Draw", ylab = readable_names(name)), ...)
    graphics::matlines(values, lty = 1, col = grDevices::adjustcolor(col, 0.6))
  })
  draws
}
