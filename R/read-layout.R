# From a sheet in R/qtl's layout to the parts of a cross. A part has `cells` with a row for each individual,
# the `names` of its columns, and its `file`.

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

is_id_name <- function(names) {
  kinds <- "id|line|plant|ind|individual|animal|mouse|sample|strain|entry|gen|geno|genotype|taxa|ril|name"
  grepl(sprintf("^(%s)s?(id|name|no|nr)?$", kinds), plain_names(names))
}

# R and pandas write row numbers in a first column with no name. Rows that were dropped leave gaps.
without_row_numbers <- function(sheet) {
  first <- sheet$cells[, 1]
  if (first[1] == "" && all(grepl("^[0-9]+$", first[-1])) && !anyDuplicated(first) &&
        (all(diff(as.numeric(first[-1])) == 1) || any(is_id_name(sheet$cells[1, -1])))) {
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
  starts_with_ids <- function() !is_missing(cells[2, 1], options) && !anyDuplicated(cells[, 1])
  if (nrow(cells) < 4 || length(unique(is_missing(cells[2, ], options))) < 2 || starts_with_ids()) {
    fail(
      "{.file {sheet$file}} does not have the layout of a cross: a row of names, then a row with the",
      "chromosome of each marker and empty cells under the phenotypes. A plain table of genotypes needs a",
      "{.arg mapfile}, or `estimate.map = TRUE` if its markers have no map. See ?qb.read."
    )
  }
  is_remark <- grepl(remark_columns, plain_names(cells[1, ]))
  marker <- !is_missing(cells[2, ], options) & !is_remark
  if (!marker[1]) sheet <- with_named_rows(sheet)
  sheet <- with_distinct_traits(sheet, !marker)
  check_header(sheet)
  late <- !marker & cumsum(marker) > 0 & (rev(cumsum(rev(marker))) > 0 | grepl("^[0-9.,]+$", cells[3, ]))
  codes <- unique(c(cells[seq(4, min(nrow(cells), 50)), marker]))
  holds_codes <- function(column) all(cells[-(1:3), column] %in% codes)
  late[late] <- vapply(which(late), holds_codes, NA)
  fail_at(
    cells[2, , drop = FALSE], late, cells[1, ], sheet$file, "is no chromosome",
    "Give each marker its chromosome, or give a plain table of genotypes its `mapfile`."
  )
  chr <- unname(cells[2, marker])
  has_pos <- all(is_missing(cells[3, !marker & !is_remark], options)) &&
    are_positions(cells[3, marker], chr, codes)
  rows <- -seq_len(2 + has_pos)
  list(
    pheno = new_part(sheet, rows, !marker), geno = new_part(sheet, rows, marker), chr = chr,
    pos = if (has_pos) new_part(sheet, 3, marker), notes = sheet$notes
  )
}

# The parts with numbered chromosomes in plain digits, and with only the X chromosome called "X".
with_plain_chromosomes <- function(parts) {
  chr <- chartr("\uff10-\uff19", "0-9", parts$chr)
  is_padded <- grepl("^[0-9]+[.,]0+$|^[0-9.]+E[+][0-9]+$", chr, ignore.case = TRUE)
  parts$chr <- replace(chr, is_padded, as.numeric(chartr(",", ".", chr[is_padded])))
  is_named <- !grepl("^[0-9]+$|^[XY]$", parts$chr, ignore.case = TRUE)
  if (sum(is_named) == 1 && length(is_named) > 10) {
    caution(
      "Only {parts$geno$names[is_named]} is on the chromosome {.val {parts$chr[is_named]}}. Check that name."
    )
  }
  if (all(c("VIII", "IX", "X") %in% sub("^CHR", "", toupper(parts$chr)))) {
    parts$chr <- sub("^X$", "chrX", parts$chr)
    parts$notes <- c(parts$notes, "Chromosomes have Roman numerals, so chrX is the tenth autosome.")
  } else {
    parts$chr <- sub("^(chr)?x$", "X", parts$chr, ignore.case = TRUE)
  }
  parts
}

# The alternative is an individual without phenotypes.
are_positions <- function(values, chr, codes) {
  numbers <- suppressWarnings(as.numeric(chartr(",", ".", values)))
  rising <- function(pos) isFALSE(is.unsorted(pos, strictly = TRUE))
  mean(grepl("[0-9]", values)) > 0.5 && (!all(values %in% codes) || all(tapply(numbers, chr, rising)))
}
