# Errors and warnings. The text takes cli's inline markup; users' values go in through `{}`, so
# braces in a name are never evaluated. A named argument is a value for the text to use.

fail <- function(..., .envir = parent.frame()) {
  stop(errorCondition(inline_text(..., .envir = .envir), class = "qtlbayes_error"))
}

# An error that says nothing of the data, so that the same call may succeed another time.
fail_for_now <- function(..., .envir = parent.frame()) {
  stop(errorCondition(inline_text(..., .envir = .envir), class = c("qtlbayes_passing", "qtlbayes_error")))
}

caution <- function(..., .envir = parent.frame()) {
  warning(warningCondition(inline_text(..., .envir = .envir), class = "qtlbayes_warning"))
}

inline_text <- function(..., .envir) {
  parts <- list(...)
  named <- nzchar(names(parts) %||% character(length(parts)))
  text <- paste(unlist(parts[!named]), collapse = " ")
  cli::ansi_strip(cli::format_inline(text, .envir = list2env(parts[named], parent = .envir)))
}

# Notes say what was done to the data. They are shown as a fit starts and are kept with it.
tell <- function(notes, verbose) {
  if (verbose) for (note in notes) message(paste(strwrap(note), collapse = "\n"))
}

count_of <- function(n, one, many = paste0(one, "s")) {
  paste(format(n, big.mark = ",", scientific = FALSE, trim = TRUE), if (n == 1) one else many)
}

dropped_note <- function(lost, why, what = "individual") {
  if (length(lost)) sprintf("Dropped %s %s (%s).", count_of(length(lost), what), why, some_of(lost))
}

kept_note <- function(ids, lacks) {
  if (length(ids)) {
    sprintf("Kept %s with no %s (%s).", count_of(length(ids), "individual"), lacks, some_of(ids))
  }
}

some_of <- function(names, most = 5) {
  paste0(toString(utils::head(names, most)), if (length(names) > most) ", ...")
}
