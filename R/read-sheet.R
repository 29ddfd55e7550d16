# A text file or a spreadsheet as a sheet: a character matrix whose dimnames are the cells' places in
# the file, so that a message can point at one however the sheet is cut or turned.

check_file <- function(file, arg) {
  if (!is.character(file) || length(file) != 1 || !isTRUE(utils::file_test("-f", file))) {
    fail("{.arg {arg}} must be the path of a file, and there is none at {shown(file)}.")
  }
}

is_workbook <- function(file) paste(readBin(file, "raw", 4), collapse = "") %in% c("504b0304", "d0cf11e0")

# The lines of a file, or NULL for a workbook.
read_text <- function(file, options, arg = "file") {
  check_file(file, arg)
  if (!is_workbook(file)) read_lines(file, options$encoding)
}

# Fails if any of the `arguments` is among the `options`.
check_unused <- function(options, arguments, file) {
  misplaced <- arguments[lengths(options[arguments]) > 0]
  if (length(misplaced)) fail("{.arg {misplaced}} does not apply to {.file {basename(file)}}; leave it out.")
}

read_sheet <- function(file, options, arg = "file", text = read_text(file, options, arg)) {
  misplaced <- if (is.null(text)) c("sep", "encoding") else "sheet"
  check_unused(options, misplaced, file)
  sheet <- if (is.null(text)) read_workbook(file, options$sheet) else read_delimited(text, file, options)
  cells <- sheet$cells
  distinct <- unique(as.vector(cells))
  clean <- clean_text(distinct)
  if (!identical(clean, distinct)) cells[] <- clean[match(cells, distinct)]
  dimnames(cells) <- list(paste("row", seq_len(nrow(cells))), paste("column", seq_len(ncol(cells))))
  trimmed <- trim_sheet(cells, options$skip, basename(file))
  check_row_lengths(trimmed$cells, sheet$lengths, basename(file))
  list(cells = trimmed$cells, notes = c(sheet$notes, trimmed$notes), file = basename(file))
}

clean_text <- function(text) {
  text <- gsub("[\u200b\ufeff\u200e\u200f]", "", replace(text, is.na(text), ""))
  trimws(gsub("[\u2212\u2013\u2014]", "-", gsub("[\u00a0\u2007\u2009\u202f]", " ", text)))
}

read_workbook <- function(file, sheet) {
  unreadable <- function(error) {
    fail("Could not read {.file {basename(file)}} as a workbook: {conditionMessage(error)}")
  }
  read <- function(sheet) {
    tryCatch(error = unreadable, readxl::read_excel(
      file, sheet, readxl::cell_limits(c(1, 1), c(NA, NA)),
      col_names = FALSE, col_types = "text", .name_repair = "minimal", progress = FALSE
    ))
  }
  if (readBin(file, "raw", 1) == charToRaw("P")) zip_members(file)
  sheets <- tryCatch(readxl::excel_sheets(file), error = unreadable)
  if (!all(sheet %in% c(sheets, seq_along(sheets)))) {
    fail("{.arg sheet} must be one of those of {.file {basename(file)}}: {some_of(sheets, 8)}.")
  }
  notes <- NULL
  if (is.null(sheet) && length(sheets) > 1) {
    holds_table <- function(name) all(dim(read(name)) >= c(4, 2))
    sheet <- Find(holds_table, sheets) %||% sheets[1]
    notes <- sprintf("Read the first sheet with a table, \"%s\" (`sheet`).", sheet)
  }
  table <- read(sheet %||% 1)
  list(cells = matrix(as.character(unlist(table, use.names = FALSE)), nrow(table)), notes = notes)
}

occurrences <- function(character, lines) nchar(lines) - nchar(gsub(character, "", lines, fixed = TRUE))

# The separator that cuts the most lines into equally many cells.
guess_separator <- function(lines) {
  lines <- lines[grepl("[[:alnum:]]", lines, perl = TRUE)]
  enough <- seq_along(lines) <= 20 | cumsum(nchar(lines, "bytes")) < 1e5
  lines <- gsub("\"[^\"]*\"", "", utils::head(lines[enough], 200), perl = TRUE)
  support <- function(sep) {
    counts <- occurrences(sep, lines)
    votes <- tabulate(counts)
    max(votes) + which.max(votes) / (1 + max(counts, 0))
  }
  candidates <- c("\t", ";", ",", "|")
  scores <- vapply(candidates, support, 0)
  if (max(scores) > 1 + length(lines) / 4) return(candidates[which.max(scores)])
  if (support(" ") > 2) " " else ","
}

# The `values` of the cells of all lines, and the `lengths` of the rows.
plain_cells <- function(lines, sep) {
  rows <- strsplit(paste0(lines, sep), sep, fixed = TRUE)
  list(values = unlist(rows), lengths = lengths(rows))
}

quoted_cells <- function(lines, sep, file) {
  unbalanced <- cumsum(occurrences("\"", lines)) %% 2 == 1
  if (unbalanced[length(lines)]) {
    fail(
      "A quotation mark in row {max(0, which(!unbalanced)) + 1} of {.file {basename(file)}} is never closed."
    )
  }
  parse <- function(reader, ...) {
    connection <- textConnection(lines, encoding = "UTF-8")
    on.exit(close(connection))
    reader(connection, sep = sep, quote = "\"", comment.char = "", blank.lines.skip = FALSE, ...)
  }
  lengths <- pmax(1, stats::na.omit(parse(utils::count.fields)))
  values <- parse(scan, what = "", na.strings = character(), quiet = TRUE, encoding = "UTF-8")
  if (length(values) != sum(lengths)) {
    fail("The quotation marks of {.file {basename(file)}} cannot be followed.")
  }
  list(values = values, lengths = lengths)
}

read_delimited <- function(text, file, options) {
  lines <- text$lines
  if (!any(grepl("\\S", lines, perl = TRUE))) fail("{.file {basename(file)}} is empty.")
  declared <- regmatches(lines[1], regexec("^\"?sep=(.)", lines[1], ignore.case = TRUE))[[1]][-1]
  if (length(declared)) lines[1] <- ""
  sep <- options$sep %||% if (length(declared)) declared else guess_separator(lines)
  cells <- if (any(grepl("\"", lines, fixed = TRUE))) {
    quoted_cells(lines, sep, file)
  } else {
    plain_cells(lines, sep)
  }
  lengths <- cells$lengths
  turned <- matrix("", max(lengths), length(lengths))
  turned[sequence(lengths, from = 1 + nrow(turned) * (seq_along(lengths) - 1))] <- cells$values
  # R's `write.table` gives row names no cell in the header.
  filled <- which(lengths > 1)
  if (length(filled) > 2 && all(lengths[filled[-1]] == lengths[filled[1]] + 1) &&
        !anyDuplicated(turned[1, filled[-1]]) && any(turned[nrow(turned), filled] != "")) {
    turned[, filled[1]] <- c("", turned[-nrow(turned), filled[1]])
    lengths[filled[1]] <- lengths[filled[1]] + 1
  }
  note <- if (is.null(options$sep) && sep != ",") sprintf("Cells are separated by %s (`sep`).", deparse(sep))
  list(cells = t(turned), lengths = lengths, notes = c(text$notes, note))
}

total_words <- "^(totals?|sum|mean|average):?$"

# Leaves out empty rows and columns, titles above the table and notes below it.
trim_sheet <- function(cells, skip, file) {
  filled <- cells != ""
  counts <- rowSums(filled)
  first <- cells[cbind(seq_along(counts), max.col(filled, "first"))]
  # A header may begin with #, but then has a word for each column, which a comment has not.
  is_header <- grepl("^# ?[^# ]+$", first) & counts == max(counts, 0) & counts > 2
  is_header[is_header] <- rowSums(
    array(grepl(" ", cells[is_header, -1]), dim(cells[is_header, -1, drop = FALSE]))
  ) == 0
  cells[is_header, 1] <- sub("^# ?", "", cells[is_header, 1])
  is_text <- (counts <= min(3, max(counts, 0) / 2) | startsWith(first, "#")) & !is_header
  # The header of a table whose individuals have no names is short too.
  is_text[is_text & counts > 1] <- !apply(cells[is_text & counts > 1, , drop = FALSE], 1, function(row) {
    "segregation" %in% named_roles(row)
  })
  above <- if (is.null(skip)) cumsum(!is_text) == 0 else seq_along(counts) <= check_count(skip, 0)
  is_note <- counts == 0 | (counts == 1 & grepl("^#|^```|[[:alpha:]].* ", first)) |
    (counts < max(counts, 0) / 2 & grepl(total_words, first, ignore.case = TRUE))
  below <- rev(cumsum(rev(!is_note)) == 0) & !above
  rows <- counts > 0 & !above & !below
  cells <- cells[rows, colSums(filled[rows, , drop = FALSE]) > 0, drop = FALSE]
  if (min(dim(cells)) < 2) fail("{.file {file}} holds no table. Check {.arg sep} and {.arg skip}.")
  inner <- sum(counts == 0 & !above & !below)
  list(cells = cells, notes = c(
    if (is.null(skip) && any(counts[above] > 0)) {
      sprintf("Skipped %s above the table (`skip`).", count_of(sum(above), "row"))
    },
    if (any(counts[below] > 0)) {
      sprintf("Skipped the note below the table, \"%s\".", first[below & counts > 0][1])
    },
    if (inner) sprintf("Skipped %s.", count_of(inner, "empty row"))
  ))
}

# A short row may have lost a cell anywhere, which would shift the rest.
check_row_lengths <- function(cells, lengths, file) {
  if (is.null(lengths)) return()
  place <- lapply(dimnames(cells), function(names) as.integer(sub("\\D+", "", names)))
  lengths <- lengths[place[[1]]]
  named <- place[[2]][max(which(cells[1, ] != ""))]
  needed <- max(named, min(max(place[[2]]), stats::median(lengths)))
  extra <- rowSums(cells[, place[[2]] > needed, drop = FALSE] != "") > 0
  odd <- which(lengths < needed | extra)[1]
  if (!is.na(odd)) {
    fail(
      "Row {place[[1]][odd]} of {.file {file}} has {lengths[odd]} cell{?s}, but the table has",
      "{needed} columns.",
      "Add or remove a cell there, or check {.arg sep}."
    )
  }
}

# Fails on the first cell that is `wrong`. `names` says what each column holds.
fail_at <- function(cells, wrong, names, file, problem, cure) {
  if (!any(wrong, na.rm = TRUE)) return(invisible())
  at <- which(matrix(wrong, nrow(cells)), arr.ind = TRUE)
  place <- sort(c(rownames(cells)[at[1, 1]], colnames(cells)[at[1, 2]]), decreasing = TRUE)
  fail(
    "{.file {file}}, {toString(place)} ({names[at[1, 2]]}): {.val {value}} {problem}{more}. {cure}",
    place = place, value = cells[at[1, , drop = FALSE]],
    more = if (nrow(at) > 1) sprintf(" (%s like this)", count_of(nrow(at), "cell")) else ""
  )
}
