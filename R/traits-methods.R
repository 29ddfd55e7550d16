#' @rdname qb.traits
#' @export
qb.effects.qb.traits <- function(fit, ...) {
  check_no_dots(...)
  check_fit(fit, "qb.traits")$effects
}

#' @rdname qb.traits
#' @export
summary.qb.traits <- function(object, ...) object$traits

#' @export
print.qb.traits <- function(x, ...) {
  traits <- x$traits
  failed <- which(!is.na(traits$error))
  writeLines(sprintf(
    "%s%s: %s in %d of them%s", count_of(nrow(traits), "trait"), transform_label(x), count_of(nrow(x$effects), "effect"),
    sum(traits$n.selected > 0, na.rm = TRUE),
    if (length(failed)) sprintf("; %d failed", length(failed)) else ""
  ))
  counts <- hotspot_counts(x, 10)
  counts <- counts[order(-counts$traits), ]
  top <- utils::head(counts[!duplicated(counts$chr) & counts$traits > 1, ], 5)
  print_section("Most traits with a QTL within 5 cM", top, digits = 3, row.names = FALSE)
  errors <- utils::head(paste0(traits$trait, ": ", traits$error)[failed], 3)
  print_notes(c(x[["notes"]], noted_traits_line(x), errors))
  invisible(x)
}

transform_label <- function(x) {
  if ((x[["transform"]] %||% "none") == "none") "" else sprintf(" (%s transform)", x$transform)
}

# Names the traits that have notes of their own, beyond those on the cross.
noted_traits_line <- function(x) {
  noted <- x$traits$trait[!x$traits[["note"]] %in% c(NA, paste(x[["notes"]], collapse = " "))]
  if (length(noted)) {
    sprintf("There are notes on %s (%s); see `summary()`.", count_of(length(noted), "trait"), some_of(noted))
  }
}

# Both loci of each effect.
effect_loci <- function(effects) {
  both <- table_of(
    trait = rep(effects$trait, 2), type = rep(effects$type, 2), chr = c(effects$chr, effects$chr2),
    pos = c(effects$pos, effects$pos2)
  )
  rows_of(both, !is.na(both$pos))
}

# The number of traits with a QTL in a window around each cM of the genome.
hotspot_counts <- function(x, window) {
  found <- effect_loci(x$effects)
  do.call(rbind, lapply(unique(x$loci$chr), function(chr) {
    ends <- range(x$loci$pos[x$loci$chr == chr])
    pos <- unique(c(seq(ends[1], ends[2]), ends[2]))
    own <- rows_of(found, found$chr == chr)
    data.frame(
      chr, pos,
      traits = vapply(pos, function(at) length(unique(own$trait[abs(own$pos - at) <= window / 2])), 0)
    )
  }))
}

#' @rdname qb.traits
#' @export
plot.qb.traits <- function(x, chr = NULL, window = 10, ...) {
  counts <- hotspot_counts(x, check_positive(window))
  found <- effect_loci(x$effects)
  axis <- genome_axis(x$loci, chr)
  names <- x$traits$trait
  few <- length(names) <= 40
  old <- graphics::par(c("mfrow", "mar", "cex", "mex"))
  on.exit(graphics::par(old))
  graphics::layout(matrix(1:2), heights = c(1, 2.6))
  left <- if (few) max(4, min(12, 0.33 * max(nchar(names, "width")) + 1)) else 4
  graphics::par(mar = c(1.5, left, 1, 1))
  draw_curves(counts, "traits", chr, list(
    ylab = "Traits", xlab = "", ylim = c(0, max(1, counts$traits)), main = trimws(transform_label(x)),
    cex.main = 0.8
  ))
  graphics::par(mar = c(4, left, 1.5, 1))
  open_genome_plot(
    axis,
    list(ylim = c(length(names), 1), yaxt = if (few) "n" else "s", ylab = if (few) "" else "Trait number"),
    ...
  )
  if (few) graphics::axis(2, seq_along(names), strtrim(names, 33), las = 1, cex.axis = 0.6, gap.axis = 0)
  graphics::points(
    axis$at(found$chr, found$pos), match(found$trait, names), pch = 16, cex = if (few) 0.9 else 0.4,
    col = type_colours[found$type]
  )
  types <- intersect(names(type_colours), found$type)
  if (length(types) > 1) top_legend(types, col = type_colours[types], pch = 16)
  invisible(counts)
}
