# The parts of a report that go on from its QTL: their alleles, variants and genes, and the lines to keep.

# So many QTL get a plot of their variants.
most_variant_plots <- 6

alleles_report <- function(fit) {
  if (!is_on_map(fit$problem) || !is_exchangeable(fit$problem) || !nrow(fit$architecture$qtl)) return(NULL)
  alleles <- qb.alleles(fit)
  list(
    htmltools::h2("Alleles"),
    htmltools::p("The likeliest splits of the founders in two, by those whose allele raises the trait."),
    html_table(readable_splits(alleles, 3)), html_sentences(alleles_lines(alleles))
  )
}

variants_report <- function(fit, variants, genes) {
  if (is.null(variants) && is.null(genes)) return(NULL)
  if (!inherits(variants, "qb.variants")) {
    variants <- qb.variants(fit, variants, genes)
  } else if (!is.null(genes) || !all(variants$qtl %in% fit$architecture$qtl$qtl) ||
               !is_whole_variants(variants)) {
    fail(
      "{.arg variants} is a result of `qb.variants()`, so it must be whole, of this fit, and without",
      "{.arg genes}."
    )
  }
  if (!nrow(variants)) return(NULL)
  figure <- function(name) html_figure(sprintf("What lies under %s.", name), 560, plot(variants, name))
  list(
    htmltools::h2("Variants and genes"), html_table(readable_variants(variants, 5)),
    html_sentences(variants_lines(variants, 5)),
    lapply(utils::head(unique(variants$qtl), most_variant_plots), figure)
  )
}

selection_report <- function(fit, selection) {
  if (isFALSE(selection)) return(NULL)
  if (is.null(selection)) {
    has_default <-
      inherits(fit, "qtlbayes") && (fit$problem[["joint"]]$kind %||% "environments") == "environments"
    if (!has_default || !nrow(fit$architecture$qtl)) return(NULL)
    selection <- suppressMessages(qb.select(fit))
  }
  if (!is_whole_selection(selection) ||
        !identical(unique(attr(selection, "markers")$qtl), fit$architecture$qtl$qtl)) {
    fail("{.arg selection} must be the whole table of `qb.select()` for this fit, or FALSE.")
  }
  markers <- attr(selection, "markers")
  list(
    htmltools::h2("Selection"),
    html_table(readable_candidates(selection, max(10, min(50, attr(selection, "top"))))),
    html_sentences(selection_line(selection)),
    if (nrow(markers)) {
      list(
        htmltools::h3("Markers to type, and their favourable alleles"), html_table(readable_markers(markers))
      )
    }
  )
}
