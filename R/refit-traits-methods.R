#' @rdname qb.traits
#' @export
qb.effects.qb.traits <- function(fit, ...) {
  refuse_limit(...)
  check_no_dots(...)
  check_fit(fit, "qb.traits")$effects
}

#' @rdname qb.traits
#' @export
qb.qtl.qb.traits <- function(fit, ..., genes = NULL, fdr = NULL, distance = 10) {
  refuse_limit(...)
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

#' @rdname qb.traits
#' @export
coef.qb.traits <- function(object, ...) {
  effects <- qb.effects(object, ...)
  split(stats::setNames(effects$estimate, effects$term), factor(effects$trait, object$traits$trait))
}

refuse_limit <- function(...) {
  if ("probability" %in% ...names()) {
    fail(
      "`qb.traits()` keeps only reported QTL. For another {.arg probability}, get a trait with `qb.trait()`."
    )
  }
}

refuse_traits <- function(object, ...) {
  fail("`qb.traits()` keeps only tables. Get one trait's whole fit with `qb.trait()`, and ask that.")
}

#' @export
fitted.qb.traits <- refuse_traits

#' @export
residuals.qb.traits <- refuse_traits

#' @export
predict.qb.traits <- refuse_traits

#' @export
confint.qb.traits <- function(object, parm, level, ...) {
  fail("The intervals of many traits' effects are in `qb.effects()`.")
}

# Only tables were kept, so they cannot be corrected as those of a single fit are.
earlier_tables_note <- paste(
  "Its shares of variance, and any sampled QTL and their intervals, follow rules that have since been",
  "corrected; map the traits again."
)

#' @export
print.qb.traits <- function(x, ...) {
  traits <- x$traits
  failed <- which(!is.na(traits$error))
  writeLines(c(traits_line(x), sprintf(
    "About %s%% of the traits have a QTL, found or not.", percent(x[["share.with.qtl"]])
  )))
  counts <- hotspot_counts(x, 10, effect_loci(x$effects))
  counts <- counts[order(-counts$traits), ]
  top <- utils::head(counts[!duplicated(counts$chr) & counts$traits > 1, ], 5)
  print_section("Most traits with a QTL within 5 cM", top, digits = 3, row.names = FALSE)
  errors <- utils::head(paste0(traits$trait, ": ", traits$error)[failed], 3)
  earlier <- if (x$format < fit_format) paste("An earlier version made this object.", earlier_tables_note)
  print_notes(c(earlier, if (!isTRUE(x[["source"]]$told)) c(x[["notes"]], noted_traits_line(x)), errors))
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

# Each trait's note without those on the cross, and without the individuals that it lacks; NA if no more.
own_notes <- function(x) {
  notes <- x$traits[["note"]] %||% rep(NA_character_, nrow(x$traits))
  for (shared in x[["notes"]]) notes <- sub(shared, "", notes, fixed = TRUE)
  notes <- trimws(gsub(missing_values_pattern, "", notes))
  replace(notes, !nzchar(notes), NA)
}

missing_values_pattern <- "Dropped [0-9,]+ individuals? with a missing (trait|covariate) \\([^)]*\\)[.] ?"

noted_traits_line <- function(x) {
  incomplete <- sum(grepl(missing_values_pattern, x$traits[["note"]]))
  noted <- x$traits$trait[!is.na(own_notes(x))]
  c(
    if (incomplete) {
      sprintf("Individuals with missing values were dropped from %s.", count_of(incomplete, "trait"))
    },
    if (length(noted)) {
      sprintf(
        "There are notes on %s (%s); see `summary()`.", count_of(length(noted), "trait"), some_of(noted)
      )
    }
  )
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
