# The tables of a fit as text to read, narrow enough for a console.

# Numbers with the same decimals: those that give a typical one of `like` its significant `digits`.
same_digits <- function(values, digits, like = values) {
  sizes <- abs(like[is.finite(like) & like != 0])
  power <- if (length(sizes)) floor(log10(stats::median(sizes))) else 0
  if (power < -5 || power > 8) return(sprintf("%.*e", digits - 1, values))
  sprintf("%.*f", max(0, digits - 1 - power), values)
}

# Intervals with at least so many `decimals`, and up to two more where they are narrow. They are rounded
# outwards, so that each still holds its QTL.
interval_text <- function(low, high, decimals) {
  decimals <- pmin(decimals + 2, pmax(decimals, ceiling(-log10((high - low) / 5))), na.rm = TRUE)
  unit <- 10^-decimals
  text <- function(units) sprintf("%.*f", decimals, unit * units + 0)
  paste0(text(floor(low / unit + 1e-6)), "-", text(ceiling(high / unit - 1e-6)), recycle0 = TRUE)
}

percent <- function(share) sprintf("%.1f", 100 * share)

genome_p <- function(table) if (!is.null(table[["p.genome"]])) sprintf("%.4f", table$p.genome)

# A table of the columns that are not NULL.
text_table <- function(...) list2DF(Filter(Negate(is.null), list(...)))

# Of more effects than this, as of many founders, only the range is printed.
most_listed_contrasts <- 6

# Some rows of an architecture's `effects` as one piece of text, such as "a 1.2, d -0.4". The effects of one
# contrast at neighbouring loci are summed. `columns` are those of the layout, and `like` all the table's
# estimates.
effects_text <- function(effects, columns, digits, like) {
  if (!nrow(effects)) return("")
  effects <- rows_of(effects, order_terms(effects))
  second <- or_none(paste0(":", columns$contrast), effects$column2, "")
  contrast <- paste0(columns$contrast[effects$column], second)
  sums <- rowsum(effects$estimate, contrast, reorder = FALSE)[, 1]
  if (length(sums) > most_listed_contrasts) {
    return(paste(same_digits(range(sums), digits, like), collapse = " to "))
  }
  is_only_contrast <- length(unique(columns$contrast)) == 1
  text <- same_digits(sums, digits, like)
  toString(if (is_only_contrast) text else paste(names(sums), text))
}

readable_qtl <- function(architecture, columns, digits = 3) {
  qtl <- architecture$qtl
  main <- rows_of(architecture$effects, term_type(architecture$effects) == "main")
  effect <- vapply(seq_len(nrow(qtl)), function(k) {
    own <- rows_of(main, main$qtl == k)
    # Different traits have different units.
    effects_text(own, columns, digits, if (is.null(qtl[["traits"]])) main$estimate else own$estimate)
  }, "")
  readable_qtl_columns(qtl, effect)
}

# A table of `qb.qtl` as text, with any text for the `effect` of each.
readable_qtl_columns <- function(qtl, effect = NULL) {
  on_map <- !anyNA(qtl$chr)
  text_table(
    QTL = qtl$qtl, interval = if (on_map) interval_text(qtl$pos.low, qtl$pos.high, 0),
    Mb = if (!is.null(qtl[["Mb"]])) interval_text(qtl$Mb.low, qtl$Mb.high, 1),
    marker = if (on_map) qtl$marker, effect = effect, "on" = if (is.null(qtl[["time"]])) qtl[["clearest"]],
    at = if (!is.null(qtl[["time"]])) time_text(qtl$time),
    high = if (on_map) replace(qtl$high, is.na(qtl$high), ""), LOD = sprintf("%.1f", qtl$lod),
    "%var" = percent(qtl$var.explained), prob = if (!anyNA(qtl$probability)) sprintf("%.2f", qtl$probability),
    stable = if (!is.null(qtl[["stable"]])) sprintf("%.2f", qtl$stable), "genome P" = genome_p(qtl)
  )
}

readable_interactions <- function(architecture, columns, digits = 3) {
  interactions <- architecture$interactions
  place <- c("qtl", "qtl2", "covariate")
  owner <- match_rows(architecture$effects[place], interactions[place])
  like <- architecture$effects$estimate[!is.na(owner)]
  text <- function(k) effects_text(rows_of(architecture$effects, owner %in% k), columns, digits, like)
  text_table(
    interaction = interactions$name, effect = vapply(seq_len(nrow(interactions)), text, ""),
    LOD = sprintf("%.1f", interactions$lod), "%var" = percent(interactions$var.explained),
    prob = if (!anyNA(interactions$probability)) sprintf("%.2f", interactions$probability)
  )
}

readable_effects <- function(effects, digits = 3) {
  text <- function(values) {
    for (own in places_by(effects[["trait"]] %||% character(nrow(effects)))) {
      values[own] <- same_digits(as.numeric(values[own]), digits, effects$estimate[own])
    }
    as.character(values)
  }
  text_table(
    term = readable_names(effects$term), trait = effects[["trait"]], estimate = text(effects$estimate),
    "95% interval" = sprintf("%s to %s", text(effects$conf.low), text(effects$conf.high)),
    "%var" = percent(effects$var.explained), LOD = if (!anyNA(effects$lod)) sprintf("%.1f", effects$lod),
    P = if (!anyNA(effects$p.value)) sprintf("%.1e", effects$p.value),
    prob = if (!anyNA(effects$probability)) sprintf("%.2f", effects$probability),
    "genome P" = genome_p(effects)
  )
}

# A table that is too wide for the console gets a line for each effect of a QTL that has over two.
folded_effects <- function(table) {
  width <- sum(mapply(function(column, name) 1 + max(nchar(c(column, name))), table, names(table)))
  if (width < getOption("width")) return(table)
  lines <- Map(
    function(all, each) if (length(each) > 2) each else all, table$effect, strsplit(table$effect, ", ")
  )
  folded <- table[rep(seq_along(lines), lengths(lines)), ]
  folded[sequence(lengths(lines)) > 1, ] <- ""
  replace(folded, "effect", list(unlist(lines, use.names = FALSE)))
}

share_line <- function(share) sprintf("Together they explain %s%% of the variance.", percent(share))

# Of each table, only the `most` rows that explain most are printed.
print_architecture <- function(architecture, columns, digits, most = Inf) {
  if (!nrow(architecture$qtl)) return(writeLines("No QTL found."))
  print_largest <- function(table, shares) {
    listed <- sort(utils::head(order(-shares), min(most, nrow(table))))
    print(folded_effects(table[listed, ]), row.names = FALSE)
    if (nrow(table) > most) writeLines(sprintf("... and %d smaller ones; see summary().", nrow(table) - most))
    writeLines("")
  }
  print_largest(readable_qtl(architecture, columns, digits), architecture$qtl$var.explained)
  if (nrow(architecture$interactions)) {
    shares <- architecture$interactions$var.explained
    print_largest(readable_interactions(architecture, columns, digits), shares)
  }
  writeLines(share_line(architecture$var.explained))
}
