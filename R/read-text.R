# From the bytes of a file, which may be compressed, to its lines.

# As cells in R, a text takes about this many times its bytes.
memory_per_byte <- 30

# All the members of a gzip file, in pieces, so that one which is too large is refused early.
read_gzip <- function(file) {
  connection <- gzfile(file, "rb")
  on.exit(close(connection))
  damaged <- function(condition) fail_as_damaged(file)
  pieces <- list(raw())
  repeat {
    piece <- tryCatch(readBin(connection, "raw", 2^22), warning = damaged, error = damaged)
    if (!length(piece)) break
    pieces <- c(pieces, list(piece))
    check_memory(memory_per_byte * sum(lengths(pieces)), "This file", "Split it by chromosome")
  }
  bytes <- unlist(pieces)
  # The file ends with the length of its last member; in one that was cut, those bytes are arbitrary.
  stated <- sum(as.numeric(utils::tail(readBin(file, "raw", file.size(file)), 4)) * 256^(0:3))
  if (stated > length(bytes)) damaged()
  # A file of bgzip's blocks can be cut between two of them, but then lacks the empty one that ends it.
  if (identical(readBin(file, "raw", 14)[13:14], charToRaw("BC")) && stated > 0) damaged()
  bytes
}

# The names of the files in a zip archive, if they are few enough bytes and stay inside its folder.
zip_members <- function(file) {
  members <- tryCatch(utils::unzip(file, list = TRUE), error = function(error) fail_as_damaged(file))
  check_memory(memory_per_byte * sum(members$Length), "This file", "Split it by chromosome")
  check_inside(members$Name, file)
  members$Name
}

check_inside <- function(paths, file) {
  outside <- grep("^[/\\\\~]|^[A-Za-z]:|(^|[/\\\\])[.][.]([/\\\\]|$)", paths, value = TRUE)
  if (length(outside)) {
    fail("{.file {basename(file)}} names {.file {outside[1]}}, which is outside it. Zip its folder again.")
  }
}

fail_as_damaged <- function(file) fail("{.file {basename(file)}} is damaged or cut short. Get it again.")

guess_encoding <- function(bytes) {
  start <- paste(utils::head(bytes, 4), collapse = "")
  marks <- c("UTF-32LE" = "fffe0000", "UTF-32BE" = "0000feff", "UTF-16LE" = "fffe", "UTF-16BE" = "feff")
  if (any(startsWith(start, marks))) return(names(marks)[startsWith(start, marks)][1])
  zeros <- grepRaw(as.raw(0), bytes, fixed = TRUE, all = TRUE)
  if (length(zeros) > length(bytes) / 4) return(if (mean(zeros %% 2) < 0.5) "UTF-16LE" else "UTF-16BE")
  if (length(zeros) || validUTF8(rawToChar(bytes))) "UTF-8" else "CP1252"
}

read_lines <- function(file, encoding) {
  bytes <- readBin(file, "raw", file.size(file))
  if (identical(bytes[1:2], as.raw(c(0x1f, 0x8b)))) bytes <- read_gzip(file)
  used <- encoding %||% guess_encoding(bytes)
  text <- tryCatch(iconv(list(bytes), used, "UTF-8"), error = function(error) NA)
  if (is.na(text) || !validUTF8(text)) {
    fail(
      "{.file {basename(file)}} is not text in {.val {used}}. Give its {.arg encoding}, or save it as CSV."
    )
  }
  for (mark in c("\ufeff", "\u001a")) text <- gsub(mark, "", text, fixed = TRUE)
  lines <- strsplit(gsub("\r\n?", "\n", text, perl = TRUE), "\n", fixed = TRUE)[[1]]
  guessed <- is.null(encoding) && used != "UTF-8"
  list(lines = lines, notes = if (guessed) sprintf("Took the text to be %s (`encoding`).", used))
}

# The words of each of some `lines` that is neither empty nor a comment.
line_words <- function(lines) {
  lines <- clean_text(lines)
  strsplit(lines[nzchar(lines) & !startsWith(lines, "#")], "[ \t]+")
}
