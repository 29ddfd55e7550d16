#' Plot the variants and genes under a QTL
#'
#' Three tracks share an axis in Mb. The first has the probability of each variant, in colour if it is in the
#' 95% set, or else that of each gene. With many founders, the second shows who has the high allele of the
#' likelier variants. The last has the genes, of which the likeliest are in colour and are named first.
#'
#' @param x A `qb.variants` table, from [qb.variants()].
#' @param qtl A string or an integer: the QTL to draw, by default the first.
#' @param xlim Two numbers: the range in Mb. The default holds 99% of the probability.
#' @param ... Graphical arguments for the first track.
#' @return The rows that were drawn, invisibly.
#' @inherit qb.variants examples
#' @export
plot.qb.variants <- function(x, qtl = 1, xlim = NULL, ...) {
  if (!is_whole_variants(x) || !nrow(x)) {
    fail("{.arg x} must be one whole table from `qb.variants()`, with some rows.")
  }
  names <- unique(x$qtl)
  name <- if (is.numeric(qtl)) names[match(qtl, seq_along(names))] else qtl
  if (length(name) != 1 || !name %in% names) {
    fail("{.arg qtl} must be one of {some_of(names, 10)}, or its number.")
  }
  rows <- rows_of(x, x$qtl == name)
  view <- attr(x, "views")[[name]]
  genes <- summary(x)
  genes <- rows_of(genes, genes$qtl == name)
  has_variants <- "variant" %in% names(rows)
  if (is.null(xlim)) {
    likely <- if (has_variants) {
      rows$Mb[in_credible_set(rows$probability, 0.99)]
    } else {
      c(view$Mb.low, view$Mb.high)
    }
    xlim <- range(likely) + c(-1, 1) * max(0.25, 0.03 * diff(range(likely)))
  }
  if (!is_numbers(xlim, 2) || xlim[1] >= xlim[2]) {
    fail("{.arg xlim} must be two positions in Mb, the lower first.")
  }
  rows <- rows_of(rows, xlim[1] <= rows$Mb & rows$Mb <= xlim[2])
  has_founders <- has_variants && length(view$founders) > 2 && "high" %in% names(rows)
  heights <- c(3, if (has_founders) min(3, 0.6 + 0.16 * length(view$founders)), if (nrow(genes)) 2.4)

  old <- graphics::par(c("mfrow", "mar", "oma", "cex", "mex"))
  on.exit(graphics::par(old))
  graphics::layout(seq_along(heights), heights = heights)
  graphics::par(mar = c(0.3, 6, 0.3, 1), oma = c(4, 0, 2, 0), cex = 0.9)
  track <- function(defaults, ...) {
    open_plot(c(list(xlim = xlim, xaxs = "i", xaxt = "n", xlab = ""), defaults), ...)
  }
  draw_variant_probabilities(rows, has_variants, track, ...)
  if (has_founders) draw_high_alleles(rows, view, track)
  if (nrow(genes)) draw_genes(rows_of(genes, genes$stop >= xlim[1] & genes$start <= xlim[2]), track)
  graphics::axis(1)
  graphics::mtext(sprintf("Position on chromosome %s (Mb)", view$chr), 1, 2.6, cex = 0.9)
  invisible(rows)
}

draw_variant_probabilities <- function(rows, has_variants, track, ...) {
  label <- paste("Probability of the", if (has_variants) "variant" else "gene")
  track(
    list(ylim = c(0, 1.05 * max(rows$probability, 1e-9)), ylab = label, mgp = c(4.6, 0.7, 0), las = 1), ...
  )
  rows <- rows_of(rows, order(rows$probability))
  colours <- c("grey65", palette_colours[2])
  if (!has_variants) graphics::segments(rows$Mb, 0 * rows$Mb, rows$Mb, rows$probability, col = "grey80")
  graphics::points(rows$Mb, rows$probability, pch = 16, cex = 0.7, col = colours[1 + rows$in.set])
  if (nrow(rows)) {
    title <- sprintf("%s: the cause is none of these with probability %.2f", rows$qtl[1], rows$unlisted[1])
    graphics::mtext(title, 3, 0.3, adj = 0, cex = 0.9)
  }
  graphics::legend(
    graphics::grconvertX(1, "npc"), graphics::grconvertY(1, "npc"), c("95% set", "others"), xjust = 1,
    yjust = 0,
    col = rev(colours), pch = 16, horiz = TRUE, bty = "n", xpd = NA, cex = 0.9
  )
}

# The likeliest variants are drawn last and strongest.
draw_high_alleles <- function(rows, view, track) {
  count <- length(view$founders)
  track(list(ylim = c(count + 0.5, 0.5), yaxs = "i", yaxt = "n", ylab = "High allele", mgp = c(4.6, 0.7, 0)))
  graphics::axis(2, seq_len(count), founder_labels(view), las = 1, tick = FALSE, cex.axis = 0.8, gap.axis = 0)
  graphics::abline(h = seq_len(count), col = "grey92")
  if (!nrow(rows)) return(invisible())
  rows <- rows_of(rows, rows$probability >= 0.01 * max(rows$probability))
  rows <- rows_of(rows, order(rows$probability))
  carriers <- lapply(strsplit(rows$high, ",", fixed = TRUE), function(own) which(view$founders %in% own))
  founder <- unlist(carriers)
  strength <- rep(pmax(0.25, rows$probability / max(rows$probability)), lengths(carriers))
  shades <- t(grDevices::col2rgb(founder_colours(view)))[founder, , drop = FALSE]
  colours <- grDevices::rgb(255 - strength * (255 - shades), maxColorValue = 255)
  at <- rep(rows$Mb, lengths(carriers))
  graphics::segments(at, founder - 0.4, at, founder + 0.4, col = colours, lwd = 2)
}

gene_rows <- 6

# The `genes` come likeliest first. Each takes the first row in which it has room for its name, or else for
# itself.
draw_genes <- function(genes, track) {
  track(list(ylim = c(gene_rows + 0.9, 0.5), yaxs = "i", yaxt = "n", ylab = "Genes", mgp = c(4.6, 0.7, 0)))
  if (!nrow(genes)) return(empty_plot_note("No genes here"))
  edges <- graphics::par("usr")[1:2]
  labels <- paste0(
    ifelse(genes$strand %in% "-", "< ", ""), genes$gene, ifelse(genes$strand %in% "+", " >", "")
  )
  half <- graphics::strwidth(paste0(labels, "m"), cex = 0.75, font = 3) / 2
  middle <- (pmax(genes$start, edges[1]) + pmin(genes$stop, edges[2])) / 2
  middle <- pmin(pmax(middle, edges[1] + half), edges[2] - half)
  from <- pmin(genes$start, middle - half)
  to <- pmax(genes$stop, middle + half)
  row <- integer(nrow(genes))
  for (k in seq_along(row)) row[k] <- c(setdiff(seq_len(gene_rows), row[from < to[k] & to > from[k]]), 0L)[1]
  is_named <- row > 0
  # Genes without room for their names share a last, thin row.
  height <- ifelse(is_named, row - 0.15, gene_rows + 0.7)
  is_likely <- genes$probability >= 0.2 * max(genes$probability) & genes$probability > 0
  colours <- ifelse(is_likely, palette_colours[2], "grey45")
  graphics::rect(genes$start, height - 0.1, genes$stop, height + 0.1, col = colours, border = colours)
  graphics::text(middle[is_named], row[is_named] + 0.25, labels[is_named], cex = 0.75, font = 3)
}
