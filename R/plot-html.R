# The parts of a web page. Every piece of text goes in through htmltools, which escapes it.

check_page_file <- function(file) {
  if (!is.character(file) || length(file) != 1 || is.na(file) || !nzchar(file)) {
    fail("{.arg file} must be the name of the HTML file to write.")
  }
  if (file.access(dirname(file), 2) != 0 || dir.exists(file)) {
    fail("{.arg file} cannot be written at {.val {file}}. Name a file in a folder that exists.")
  }
}

write_page <- function(title, content, file) {
  tags <- htmltools::tags
  head <- htmltools::tagList(
    tags$meta(charset = "utf-8"),
    tags$meta(name = "viewport", content = "width=device-width, initial-scale=1"),
    tags$title(title), htmltools::includeCSS(system.file("report", "style.css", package = "qtlbayes"))
  )
  versions <- sprintf("qtlbayes %s, %s", utils::packageVersion("qtlbayes"), R.version.string)
  body <- tags$body(tags$h1(title), content, tags$p(versions))
  page <- c(
    "<!DOCTYPE html>", "<html lang=\"en\"><head>", as.character(head), "</head>", as.character(body),
    "</html>"
  )
  writeLines(enc2utf8(page), file, useBytes = TRUE)
}

# A paragraph for each of some sentences, with what they have between backticks set as code.
html_sentences <- function(sentences, ...) {
  lapply(sentences, function(sentence) {
    pieces <- as.list(regmatches(sentence, gregexpr("`[^`]+`", sentence), invert = NA)[[1]])
    is_code <- seq_along(pieces) %% 2 == 0
    code <- function(text) htmltools::code(substr(text, 2, nchar(text) - 1), .noWS = "outside")
    htmltools::p(replace(pieces, is_code, lapply(pieces[is_code], code)), ...)
  })
}

html_table <- function(table) {
  if (!NROW(table)) return(NULL)
  tags <- htmltools::tags
  cells <- lapply(table, function(column) {
    if (is.numeric(column)) format(column, digits = 3, trim = TRUE) else as.character(column)
  })
  row <- function(values, cell) tags$tr(lapply(unname(values), cell))
  # Only a list may break over lines, so that an interval such as 28-32 stays whole.
  cell <- function(text) tags$td(text, class = if (grepl(", ", text, fixed = TRUE)) "words")
  rows <- lapply(seq_len(nrow(table)), function(i) row(vapply(cells, `[`, "", i), cell))
  tags$div(class = "table", tags$table(tags$thead(row(names(table), tags$th)), tags$tbody(rows)))
}

section_table <- function(x) if (is.data.frame(x)) cbind(item = rownames(x), x) else list2DF(as.list(x))

html_figure <- function(caption, height, code, width = 950) {
  file <- withr::local_tempfile(fileext = ".png")
  withr::with_png(file, width = 1.5 * width, height = 1.5 * height, res = 140, {
    graphics::par(mar = c(4.2, 4.5, 3.5, 1))
    code
  })
  source <- base64enc::dataURI(file = file, mime = "image/png")
  htmltools::tags$figure(
    htmltools::img(src = source, alt = caption, width = width), htmltools::tags$figcaption(caption)
  )
}

facts <- function(values) {
  values <- Filter(length, values)
  table_of(item = names(values), value = vapply(values, toString, "", USE.NAMES = FALSE))
}
