# The report of many traits.

# A table lists no more rows than this.
most_reported_rows <- 200

traits_report <- function(fit) {
  tags <- htmltools::tags
  qtl <- qb.qtl(fit)
  hotspots <- qb.hotspots(fit, verbose = FALSE)
  largest <- rows_of(qtl, utils::head(order(-qtl$lod), most_reported_rows))
  remarks <- fit$traits[c("trait", "error", "warning", "note")]
  remarks$note <- own_notes(fit)
  remarks <- apply(remarks[rowSums(!is.na(remarks)) > 1, ], 1, function(row) {
    paste0(row[1], ": ", paste(stats::na.omit(row[-1]), collapse = " "))
  })
  list(
    tags$p(paste0(traits_line(fit), ".")),
    html_figure("The QTL of each trait, under the number of traits with a QTL nearby.", 640, plot(fit)),
    html_sentences(fit$notes, class = "note"),
    tags$h2("Hotspots"), html_table(hotspots) %||% tags$p("No place has more QTL than chance would give."),
    tags$h2(if (nrow(qtl) > nrow(largest)) sprintf("The %d clearest QTL", nrow(largest)) else "QTL"),
    html_table(readable_trait_qtl(largest)) %||% tags$p("No QTL found."),
    if (length(remarks)) {
      list(
        tags$h2("Notes on traits"), html_sentences(utils::head(unname(remarks), most_reported_rows)),
        if (length(remarks) > most_reported_rows) html_sentences("The others are in `summary()`.")
      )
    }
  )
}

readable_trait_qtl <- function(qtl) {
  q <- if (!is.null(qtl[["q.value"]])) sprintf("%.4f", qtl$q.value)
  do.call(text_table, c(list(trait = qtl$trait), readable_qtl_columns(qtl), list(q = q)))
}
