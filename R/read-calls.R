# The genotype tables of R/qtl2, as raw matrices. A large one would not fit in memory as a sheet of text, so
# it is read a piece at a time.

cells_at_a_time <- 1e6

# The `calls` of a `section` of a control file, by individual and marker, and `notes`.
control_calls <- function(section, control, options) {
  numbers <- control_codes(control, is_inbred = !design_of(control$crosstype) %in% outbred_designs)
  is_turned <- is_transposed(section, control)
  tables <- lapply(
    file.path(dirname(control$path), control[[section]]), read_calls, numbers, control, options
  )
  calls <- lapply(tables, function(own) if (is_turned) own$calls else t(own$calls))
  ids <- unique(unlist(lapply(calls, rownames), use.names = FALSE))
  # A row that a table lacks has the raw value zero, which is missing.
  aligned <- function(own) {
    if (identical(rownames(own), ids)) own else own[match(ids, rownames(own)), , drop = FALSE]
  }
  calls <- if (length(calls) == 1) calls[[1]] else with_rownames(do.call(cbind, lapply(calls, aligned)), ids)
  twice <- c(colnames(calls)[duplicated(colnames(calls))], rownames(calls)[duplicated(rownames(calls))])
  if (length(twice)) {
    fail("The tables of `{section}` have {.val {twice[1]}} twice. Give each marker and id one name.")
  }
  strays <- unlist(lapply(tables, `[[`, "strays"))
  list(calls = calls, notes = stray_codes_note(sum(strays), unique(names(strays))))
}

# The `calls` of a file, with a column for each of its rows, and a count of each code that is not among the
# `numbers`.
read_calls <- function(file, numbers, control, options) {
  check_file(file, "Each table of the control file")
  sep <- check_read_options(list(sep = unname(control[["sep"]] %||% ",")))$sep
  connection <- file(file, "rt")
  on.exit(close(connection))
  header <- strays <- NULL
  pieces <- list()
  repeat {
    lines <- readLines(
      connection, ceiling(cells_at_a_time / max(length(header), 1e4)), warn = FALSE, skipNul = TRUE
    )
    if (!length(lines)) break
    lines <- gsub("\"|^\ufeff", "", iconv(lines, "UTF-8", "UTF-8", "byte"), perl = TRUE)
    lines <- lines[grepl("\\S", lines, perl = TRUE) & !startsWith(
      lines, (control[["comment.char"]] %||% "#")[1]
    )]
    if (is.null(header) && length(lines)) {
      header <- clean_text(plain_cells(lines[1], sep)$values)
      lines <- lines[-1]
    }
    if (!length(lines)) next
    cells <- plain_cells(lines, sep)
    odd <- match(TRUE, cells$lengths != length(header))
    if (!is.na(odd)) {
      fail(
        "In {.file {basename(file)}}, the row that begins {.val {substr(lines[odd], 1, 20)}} has",
        "{cells$lengths[odd]}",
        "cells, and the first has {length(header)}. Mend it, or check `sep` in the control file."
      )
    }
    dim(cells$values) <- c(length(header), length(lines))
    found <- coded_calls(cells$values[-1, , drop = FALSE], numbers, options)
    strays <- c(strays, found$strays)
    pieces <- c(
      pieces,
      list(matrix(found$calls, ncol = length(lines), dimnames = list(NULL, clean_text(cells$values[1, ]))))
    )
  }
  if (length(header) < 2 || !length(pieces)) {
    fail("{.file {basename(file)}} holds no table. Check `sep` in the control file.")
  }
  list(calls = with_rownames(do.call(cbind, pieces), header[-1]), strays = strays)
}

# As in R/qtl2, a code that the control file does not give is missing.
coded_calls <- function(cells, numbers, options) {
  found <- match(cells, names(numbers))
  odd <- which(is.na(found))
  distinct <- unique(cells[odd])
  text <- trimws(distinct)[match(cells[odd], distinct)]
  found[odd] <- match(text, names(numbers))
  list(
    calls = as.raw(numbers)[found], strays = c(table(text[is.na(found[odd]) & !is_missing(text, options)]))
  )
}
