# Variants and genes, from a table, a file or one of R/qtl2's query functions. Whatever the source, they
# become the user's `table` with each row's `chr`, as the cross names it, and its `start` and `end` in Mb.
#
# `windows` is a table of the `chr`, `start` and `end` of the stretches that are wanted.

# The names that columns may have, without case, punctuation or a unit. The first that is there is taken.
feature_columns <- list(
  chr = c(
    "chr", "chrom", "chromosome", "chromosomename", "chromosomescaffoldname", "seqid", "seqname", "seqnames",
    "contig"
  ),
  start = c("pos", "position", "start", "startposition", "genestart", "txstart", "begin", ""),
  end = c("stop", "end", "endposition", "geneend", "txend"),
  variant = c("snpid", "snp", "variant", "variantid", "id", "rsid", "rs", "marker", "name"),
  gene = c(
    "name2", "name", "gene", "genename", "symbol", "genesymbol", "externalgenename", "mgisymbol", "geneid",
    "id"
  )
)

unit_pattern <- "(mbp|mb|kbp|kb|bp|cm)$"
megabases_per_unit <- c(mbp = 1, mb = 1, kbp = 1e-3, kb = 1e-3, bp = 1e-6)

# No chromosome is longer than so many Mb.
most_megabases <- 3000

feature_column <- function(table, role) {
  names <- plain_names(names(table))
  is_genetic <- endsWith(names, "cm")
  if (role %in% c("start", "end")) names <- ifelse(nzchar(names), sub(unit_pattern, "", names), NA)
  found <- order(match(names, feature_columns[[role]]), is_genetic, na.last = NA)
  if (length(found)) found[1]
}

# For each of some `names` of chromosomes, that of the `cross`, or NA. "Chr02" and "2" are one, and so are
# those that its `chr.names` join.
matched_chromosomes <- function(names, cross) {
  bare <- function(chr) {
    sub("^0+(?=.)", "", sub("^(chromosome|chrom|chr|ch|lg)", "", plain_names(chr)), perl = TRUE)
  }
  own <- names(cross$geno)
  distinct <- unique(as.character(names))
  found <- match(distinct, own)
  renamed <- match(cross[["chr.names"]][distinct], own)
  found[!is.na(renamed)] <- renamed[!is.na(renamed)]
  if (!anyDuplicated(bare(own))) found[is.na(found)] <- match(bare(distinct[is.na(found)]), bare(own))
  own[found][match(as.character(names), distinct)]
}

# The Mb of the positions in the `column` of a table whose rows are on the chromosomes `chr`.
feature_megabases <- function(table, column, chr, cross, arg) {
  name <- names(table)[column]
  pos <- if (is.numeric(table[[column]])) table[[column]] else spelt_numbers(gsub(",", "", table[[column]]))
  if (is.null(pos)) fail("The column {.val {name}} of {.arg {arg}} must have numbers, in Mb or base pairs.")
  unit <- regmatches(plain_names(name), regexpr(unit_pattern, plain_names(name)))
  largest <- max(0, pos, na.rm = TRUE)
  if (identical(unit, "cm")) return(megabases(cross, chr, pos))
  if (length(unit) && largest * megabases_per_unit[[unit]] <= most_megabases) {
    return(pos * megabases_per_unit[[unit]])
  }
  if (largest <= most_megabases) return(pos)
  if (largest > 1500 * max(vapply(cross$pmap, function(map) max(map$Mb), 0))) return(pos / 1e6)
  fail(
    "The positions of {.arg {arg}} reach {format(largest, big.mark = ',')}, which could be kb or base pairs.",
    "Name their column {.val {paste0(name, '_kb')}} or {.val {paste0(name, '_bp')}}, or give them in Mb."
  )
}

located_features <- function(table, cross, arg) {
  columns <- lapply(c(chr = "chr", start = "start", end = "end"), feature_column, table = table)
  if (is.null(columns$chr) || is.null(columns$start) || arg == "genes" && is.null(columns$end)) {
    fail(
      "{.arg {arg}} needs the columns `chr` and", if (arg == "genes") "`start` and `stop`," else "`pos`,",
      "but has {some_of(names(table), 8)}. Rename them."
    )
  }
  chr <- matched_chromosomes(table[[columns$chr]], cross)
  start <- feature_megabases(table, columns$start, chr, cross, arg)
  end <- if (arg == "genes") feature_megabases(table, columns$end, chr, cross, arg)
  list(
    table = table, chr = chr, start = pmin(start, end %||% start, na.rm = TRUE),
    end = pmax(start, end %||% start, na.rm = TRUE),
    seen = unique(as.character(table[[columns$chr]]))
  )
}

# Whether each feature overlaps any of the `windows`.
is_in_windows <- function(features, windows) {
  overlaps <- function(chr, start, end) features$chr %in% chr & features$end >= start & features$start <= end
  Reduce(`|`, Map(overlaps, windows$chr, windows$start, windows$end)) %in% TRUE
}

some_features <- function(features, rows) {
  table <- with_rownames(features$table[rows, , drop = FALSE], NULL)
  replace(features, c("table", "chr", "start", "end"), c(list(table), rows_of(features[2:4], rows)))
}

queried_features <- function(query, windows, arg) {
  ask <- function(chr, start, end) {
    found <- tryCatch(query(chr, start, end), error = function(error) {
      fail(
        "{.arg {arg}} failed for chromosome {chr}, {signif(start, 4)} to {signif(end, 4)} Mb: {error$message}"
      )
    })
    if (!is.data.frame(found)) {
      fail("{.arg {arg}} must be a function(chr, start, end) that gives a data frame.")
    }
    found
  }
  unique(do.call(rbind, unname(Map(ask, windows$chr, windows$start, windows$end))))
}

# The features of the `source` in some `windows`. It is the argument `arg`.
features_in <- function(source, windows, cross, arg) {
  table <- if (is.function(source)) {
    queried_features(source, windows, arg)
  } else if (is.character(source) && is.null(dim(source))) {
    read_features(source, windows, cross, arg)
  } else if (length(dim(source)) == 2) {
    as.data.frame(source)
  } else {
    fail("{.arg {arg}} must be a data frame, the path of a file or a query function, not {shown(source)}.")
  }
  features <- if (nrow(table)) located_features(table, cross, arg)
  seen <- attr(table, "seen") %||% features$seen
  if (length(seen) && all(is.na(matched_chromosomes(seen, cross)))) {
    fail(
      "{.arg {arg}} has the chromosomes {some_of(seen)}, and the fit has {some_of(names(cross$geno))}.",
      "Say which is which with {.arg chr.names}."
    )
  }
  unplaced <- sum(!is.na(features$chr) & is.na(features$start))
  if (unplaced) caution("Dropped {count_of(unplaced, 'row')} of {.arg {arg}} without a position.")
  if (arg == "genes" && nrow(table) && any(features$start == features$end, na.rm = TRUE)) {
    caution("Some of {.arg genes} have only one end, and were taken as points.")
  }
  wanted <- if (nrow(table)) which(is_in_windows(features, windows))
  if (!length(wanted)) {
    fail(
      "{.arg {arg}} has nothing under the QTL, which lie at {places} Mb. Check that it covers those, and",
      "that",
      "its positions are of the assembly of the fit's physical map.",
      places = some_of(sprintf("%s:%.1f-%.1f", windows$chr, windows$start, windows$end))
    )
  }
  some_features(features, wanted)
}

# The name of each row of a table of variants or genes, or else its place.
feature_names <- function(features, role) {
  column <- feature_column(features$table, role)
  names <- if (is.null(column)) NA else as.character(features$table[[column]])
  places <- sprintf("%s:%.0f", features$chr, 1e6 * features$start)
  ifelse(rep_len(names, length(places)) %in% c(NA, "", "."), places, names)
}
