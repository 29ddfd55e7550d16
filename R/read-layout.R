# From sheets to the parts of a cross. A part has `cells` with a row for each individual, the `names` of
# its columns, and its `file`.

missing_spellings <- c(
  "", "-", "--", "NA", "N/A", "N.A.", "<NA>", "#N/A", "#NV", "NAN", "NULL", ".", "?", "??", "*", "MISSING",
  "./.", "-/-"
)

is_missing <- function(cells, options) {
  distinct <- unique(as.vector(cells))
  cells %in% distinct[toupper(distinct) %in% c(missing_spellings, toupper(options$na.strings))]
}

new_part <- function(sheet, rows, columns) {
  list(
    cells = sheet$cells[rows, columns, drop = FALSE], names = unname(sheet$cells[1, columns]),
    file = sheet$file
  )
}

rotated <- function(sheet) {
  sheet$cells <- t(sheet$cells)
  sheet$notes <- c(sheet$notes, sprintf("%s has its individuals in columns (`format`).", sheet$file))
  sheet
}

# R and pandas write row numbers in a first column with no name.
without_row_numbers <- function(sheet) {
  first <- sheet$cells[, 1]
  if (first[1] == "" && all(grepl("^[0-9]+$", first[-1])) && all(diff(as.numeric(first[-1])) == 1)) {
    sheet$cells <- sheet$cells[, -1, drop = FALSE]
    sheet$notes <- c(sheet$notes, "Skipped the first column, which numbers the rows.")
  }
  sheet
}

# Numbers the repeated names among some `columns`.
with_distinct_traits <- function(sheet, columns) {
  columns <- columns & sheet$cells[1, ] != ""
  names <- sheet$cells[1, columns]
  sheet$cells[1, columns] <- distinct <- make.unique(names)
  if (anyDuplicated(names)) {
    renamed <- some_of(setdiff(distinct, names))
    sheet$notes <- c(sheet$notes, sprintf("Renamed repeated phenotypes: %s.", renamed))
  }
  sheet
}

check_header <- function(sheet) {
  header <- sheet$cells[1, , drop = FALSE]
  kind <- rep("header", length(header))
  fail_at(header, header == "", kind, sheet$file, "is no name", "Name every phenotype and marker.")
  fail_at(header, duplicated(c(header)), kind, sheet$file, "is a repeated name", "Make the names differ.")
}

# The `pheno`, `geno`, `chr` and `pos` of a sheet that has markers.
split_cross_sheet <- function(sheet, options) {
  sheet <- without_row_numbers(sheet)
  blank <- function(row, column) min(dim(sheet$cells)) > 1 && is_missing(sheet$cells[row, column], options)
  # The second name is never empty, although it may spell a missing value, as sodium does.
  is_turned <- blank(1, 2) && (!blank(2, 1) || sheet$cells[1, 2] == "" && sheet$cells[2, 1] != "")
  if (options$rotate %||% is_turned) sheet <- rotated(sheet)
  cells <- sheet$cells
  if (nrow(cells) < 4 || length(unique(is_missing(cells[2, ], options))) < 2) {
    fail(
      "{.file {sheet$file}} does not have the layout of a cross: a row of names, then a row with the",
      "chromosome of each marker and empty cells under the phenotypes. See ?qb.read."
    )
  }
  marker <- !is_missing(cells[2, ], options)
  sheet <- with_distinct_traits(sheet, !marker)
  check_header(sheet)
  late <- !marker & cumsum(marker) > 0 & (rev(cumsum(rev(marker))) > 0 | grepl("^[0-9.,]+$", cells[3, ]))
  codes <- unique(c(cells[-(1:3), marker]))
  fail_at(
    cells[2, , drop = FALSE], late & colSums(matrix(!cells[-(1:3), ] %in% codes, nrow(cells) - 3)) == 0,
    cells[1, ], sheet$file, "is no chromosome", "Give each marker its chromosome."
  )
  chr <- unname(cells[2, marker])
  is_tenth <- all(c("VIII", "IX", "X") %in% sub("^CHR", "", toupper(chr)))
  chr <- if (is_tenth) sub("^X$", "chrX", chr) else sub("^(chr)?x$", "X", chr, ignore.case = TRUE)
  has_pos <- all(is_missing(cells[3, !marker], options)) && are_positions(cells[3, marker], chr, codes)
  rows <- -seq_len(2 + has_pos)
  list(
    pheno = new_part(sheet, rows, !marker), geno = new_part(sheet, rows, marker), chr = chr,
    pos = if (has_pos) new_part(sheet, 3, marker),
    notes = c(sheet$notes, if (is_tenth) "Chromosomes have Roman numerals, so chrX is the tenth autosome.")
  )
}

# The alternative is an individual without phenotypes.
are_positions <- function(values, chr, codes) {
  numbers <- suppressWarnings(as.numeric(chartr(",", ".", values)))
  rising <- function(pos) isFALSE(is.unsorted(pos, strictly = TRUE))
  mean(grepl("[0-9]", values)) > 0.5 && (!all(values %in% codes) || all(tapply(numbers, chr, rising)))
}

# Adds the phenotypes of a second sheet, matched by id.
join_phenotypes <- function(parts, sheet, options) {
  sheet <- without_row_numbers(sheet)
  wanted <- tolower(options$id %||% parts$pheno$names)
  # The ids follow their name along a row if the sheet is turned.
  ids <- function(line) if (tolower(line[1]) %in% wanted) 1 + sum(line %in% parts$pheno$cells) else 0
  if (max(apply(sheet$cells, 1, ids)) > max(apply(sheet$cells, 2, ids))) sheet <- rotated(sheet)
  id <- intersect(intersect(wanted, tolower(parts$pheno$names)), tolower(sheet$cells[1, ]))
  if (length(id) != 1) {
    fail(
      "The two files must share one column, which identifies the individuals, and they share {length(id)}.",
      "Give it one name in both, or choose with {.arg id}."
    )
  }
  sheet <- with_distinct_traits(sheet, tolower(sheet$cells[1, ]) != id)
  check_header(sheet)
  added <- new_part(sheet, -1, TRUE)
  own <- identifiers(parts$pheno, id, options)
  other <- identifiers(added, id, options)
  if (!any(own %in% other)) {
    fail("No id is in both files: one has {some_of(own, 3)}, the other {some_of(other, 3)}.")
  }
  everyone <- union(own, other)
  aligned <- function(part, ids) {
    part$cells <- part$cells[match(everyone, ids), , drop = FALSE]
    part$cells[is.na(part$cells)] <- ""
    part
  }
  alone <- function(ids, lacks) {
    if (length(ids)) {
      sprintf("Kept %s with no %s (%s).", count_of(length(ids), "individual"), lacks, some_of(ids))
    }
  }
  parts$notes <- c(
    parts$notes, sheet$notes, sprintf("Matched the files by \"%s\" (`id`).", id),
    alone(setdiff(own, other), "phenotypes"), alone(setdiff(other, own), "genotypes")
  )
  parts$geno <- aligned(parts$geno, own)
  parts$pheno <- aligned(parts$pheno, own)
  parts$added <- aligned(added, other)
  absent <- !everyone %in% other
  parts$added$cells[absent, tolower(added$names) == id] <-
    parts$pheno$cells[absent, tolower(parts$pheno$names) == id]
  replace(parts, "id", id)
}

# Spreadsheets drop leading zeros, so ids are compared without them and without case if they stay distinct.
identifiers <- function(part, id, options) {
  column <- part$cells[, match(id, tolower(part$names)), drop = FALSE]
  fail_at(column, is_missing(column, options), id, part$file, "is no id", "Give every individual one.")
  fail_at(column, duplicated(c(column)), id, part$file, "is a repeated id", "Make the ids differ.")
  plain <- sub("^0+(?=[0-9]+$)", "", toupper(c(column)), perl = TRUE)
  if (anyDuplicated(plain)) c(column) else plain
}
