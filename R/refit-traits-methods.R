#' @rdname qb.traits
#' @export
qb.effects.qb.traits <- function(fit, ...) {
  check_no_dots(...)
  check_fit(fit, "qb.traits")$effects
}

#' @rdname qb.traits
#' @export
qb.qtl.qb.traits <- function(fit, ..., genes = NULL, fdr = NULL, distance = 10) {
  check_no_dots(...)
  qtl <- check_fit(fit, "qb.traits")[["qtl"]] %||%
    fail("An earlier version mapped these traits, and kept only `qb.effects()`. Map them again for QTL.")
  if (!is.null(fdr)) {
    if (is.null(qtl[["q.value"]])) fail("{.arg fdr} needs q-values. Get them with `fit <- qb.fdr(fit)`.")
    qtl <- rows_of(qtl, qtl$q.value <= check_probability(fdr))
  }
  if (is.null(genes) && !missing(distance)) fail("{.arg distance} needs {.arg genes}.")
  if (is.null(genes)) qtl else with_genes(qtl, gene_places(genes, fit), check_positive(distance, zero = TRUE))
}

#' @rdname qb.traits
#' @export
summary.qb.traits <- function(object, ...) object$traits

#' @export
print.qb.traits <- function(x, ...) {
  traits <- x$traits
  failed <- which(!is.na(traits$error))
  writeLines(traits_line(x))
  counts <- hotspot_counts(x, 10, effect_loci(x$effects))
  counts <- counts[order(-counts$traits), ]
  top <- utils::head(counts[!duplicated(counts$chr) & counts$traits > 1, ], 5)
  print_section("Most traits with a QTL within 5 cM", top, digits = 3, row.names = FALSE)
  errors <- utils::head(paste0(traits$trait, ": ", traits$error)[failed], 3)
  print_notes(c(if (!isTRUE(x[["source"]]$told)) c(x[["notes"]], noted_traits_line(x)), errors))
  invisible(x)
}

traits_line <- function(x) {
  failed <- sum(!is.na(x$traits$error))
  sprintf(
    "%s%s: %s in %d of them%s", count_of(nrow(x$traits), "trait"), transform_label(x),
    if (is.null(x[["qtl"]])) count_of(nrow(x$effects), "effect") else count_of(nrow(x$qtl), "QTL", "QTL"),
    length(unique((x[["qtl"]] %||% x$effects)$trait)), if (failed) sprintf("; %d failed", failed) else ""
  )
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
    pos = c(effects$pos, effects$pos2), estimate = rep(effects$estimate, 2),
    var.explained = rep(effects$var.explained, 2)
  )
  rows_of(both, !is.na(both$pos))
}

# The number of traits with one of the loci `found` in a window around each cM of the genome.
hotspot_counts <- function(x, window, found) {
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
