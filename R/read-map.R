# Where the positions of a table's markers come from, if not from the table.

# The parts with the positions of a `mapfile` among the `others`, or with a note on the map that they will
# get.
with_map_source <- function(parts, others, options) {
  if (!is.null(others[["mapfile"]])) {
    return(with_map_sheet(parts, read_sheet(others$mapfile, options, "mapfile")))
  }
  if (is.null(parts$pos)) {
    is_dummy <- isFALSE(others[["estimate.map"]])
    source <- if (is_dummy) "markers were put 5 cM apart" else "the map is R/qtl's estimate"
    parts$notes <- c(parts$notes, sprintf("There is no row of positions, so %s.", source))
  }
  parts
}

# The `sheet` has the columns marker, chromosome and position, under a row of names or not.
with_map_sheet <- function(parts, sheet) {
  cells <- sheet$cells
  markers <- parts$geno$names
  rows <- match(markers, cells[, 1])
  if (ncol(cells) < 3 || anyNA(rows) || any(duplicated(cells[, 1]) & cells[, 1] %in% markers)) {
    fail(
      "{.arg mapfile} must have the columns marker, chromosome and position, and one row for each marker",
      "({some_of(c(markers[is.na(rows)], markers[!is.na(rows)]), 3)})."
    )
  }
  bare <- function(chr) sub("^CHR", "", toupper(chr))
  elsewhere <- bare(cells[rows, 2]) != bare(parts$chr)
  if (any(elsewhere)) {
    fail("{.arg mapfile} and {.arg file} put {some_of(markers[elsewhere])} on different chromosomes.")
  }
  parts$pos <- list(cells = t(cells[rows, 3, drop = FALSE]), names = markers, file = sheet$file)
  parts$notes <- c(parts$notes, sprintf("Took the positions from %s (`mapfile`).", sheet$file))
  parts
}
