# VCF and GFF3 files, which may be compressed. They are large, so they are read in pieces, and only the lines
# in some windows are kept. Positions in both are in base pairs.

lines_at_once <- 1e5

# The kinds of feature that are genes, in the Sequence Ontology's terms.
gene_types <- "^(.*_)?(pseudo)?gene$"

read_features <- function(file, windows, cross, arg) {
  check_file(file, arg)
  first <- if (!is_workbook(file)) without_mark(readLines(file, 200, warn = FALSE)) else character()
  has <- function(pattern) any(grepl(pattern, first, useBytes = TRUE))
  is_vcf <- has("^(##fileformat=VCF|#CHROM\t)")
  is_gff <- has("^##gff-version|^([^\t]*\t){3}[0-9]+\t[0-9]+\t[^\t]*\t[-+.?]\t")
  if (is_vcf && arg == "genes" || is_gff && arg == "variants") {
    fail("{.arg {arg}} is a file of {if (is_vcf) 'variants' else 'genes'}. Exchange the two arguments.")
  }
  if (is_vcf) return(read_vcf(file, windows, cross))
  if (is_gff) return(read_gff(file, windows, cross))
  cells <- read_sheet(file, list(), arg)$cells
  columns <- lapply(seq_len(ncol(cells)), function(j) spelt_numbers(cells[-1, j]) %||% unname(cells[-1, j]))
  list2DF(stats::setNames(columns, cells[1, ]))
}

without_mark <- function(lines) sub("^\xef\xbb\xbf", "", lines, useBytes = TRUE)

# The `fields` of the lines of a file that overlap the `windows`, its `header`, and the chromosomes `seen`. A
# line begins with its chromosome, and has its start and end in the fields `at`.
lines_in_windows <- function(file, windows, cross, at) {
  connection <- file(file, "r")
  on.exit(close(connection))
  damaged <- function(condition) fail_as_damaged(file)
  field <- function(lines, k) {
    sub(sprintf("^(?:[^\t]*\t){%d}([^\t]*).*$", k - 1), "\\1", lines, perl = TRUE, useBytes = TRUE)
  }
  kept <- header <- seen <- character()
  repeat {
    lines <- tryCatch(readLines(connection, lines_at_once, warn = FALSE), warning = damaged, error = damaged)
    if (!length(lines)) break
    lines[1] <- without_mark(lines[1])
    is_comment <- grepl("^#", lines, useBytes = TRUE)
    header <- c(header, grep("^#CHROM", lines[is_comment], value = TRUE, useBytes = TRUE))
    # A GFF3 file may end with its sequences.
    lines <- lines[!is_comment & grepl("\t", lines, fixed = TRUE, useBytes = TRUE)]
    chr <- field(lines, 1)
    seen <- union(seen, chr)
    chr <- matched_chromosomes(chr, cross)
    lines <- lines[chr %in% windows$chr]
    ends <- lapply(at, function(k) suppressWarnings(as.numeric(field(lines, k))) / 1e6)
    if (anyNA(unlist(ends))) damaged()
    found <- list(chr = chr[chr %in% windows$chr], start = ends[[1]], end = ends[[length(ends)]])
    kept <- c(kept, lines[is_in_windows(found, windows)])
  }
  text <- function(lines) strsplit(iconv(lines, "UTF-8", "UTF-8", sub = "?"), "\t", fixed = TRUE)
  list(fields = text(kept), header = unlist(text(header)), seen = seen)
}

# A matrix of the `fields` of some lines, each of which must have that `count`.
field_matrix <- function(fields, count, file) {
  if (any(lengths(fields) != count)) fail_as_damaged(file)
  matrix(as.character(unlist(fields)), ncol = count, byrow = TRUE)
}

# Each sample has a column of its genotypes, as 0/0 or 0/1.
read_vcf <- function(file, windows, cross) {
  found <- lines_in_windows(file, windows, cross, 2)
  if (length(found$header) < 8) fail("{.file {basename(file)}} lacks its line #CHROM. Get it again.")
  cells <- field_matrix(found$fields, length(found$header), file)
  samples <- seq_along(found$header)[-(1:9)]
  if (length(samples) && !all(startsWith(cells[, 9], "GT"))) {
    fail("{.file {basename(file)}} has lines without genotypes (GT). Give a VCF of the founders' calls.")
  }
  genotypes <- lapply(samples, function(j) sub(":.*", "", cells[, j]))
  table <- list(
    id = cells[, 3], chr = cells[, 1], pos_bp = as.numeric(cells[, 2]), ref = cells[, 4], alt = cells[, 5],
    filter = cells[, 7]
  )
  structure(list2DF(c(table, stats::setNames(genotypes, found$header[samples]))), seen = found$seen)
}

read_gff <- function(file, windows, cross) {
  found <- lines_in_windows(file, windows, cross, 4:5)
  cells <- field_matrix(found$fields, 9, file)
  if (nrow(cells) && !any(grepl(gene_types, cells[, 3]))) {
    fail(
      "{.file {basename(file)}} has no feature of the type {.val gene} under the QTL, but only",
      "{.val {utils::head(unique(cells[, 3]), 5)}}. Give a file with genes, or a table of them."
    )
  }
  cells <- cells[grepl(gene_types, cells[, 3]), , drop = FALSE]
  # GFF3 writes Name=x, and its forerunner GTF gene_name "x".
  attribute <- function(key) {
    pattern <- sprintf("^(?:.*; ?)?%s[= ]\"?([^;\"]*).*$", key)
    ifelse(grepl(pattern, cells[, 9], perl = TRUE), sub(pattern, "\\1", cells[, 9], perl = TRUE), NA)
  }
  first_known <- function(found, other) ifelse(is.na(found), other, found)
  names <- as.character(Reduce(first_known, lapply(c("Name", "gene_name", "gene_id", "ID"), attribute)))
  is_escaped <- grepl("%", names) & !grepl("%(?![0-9A-Fa-f]{2})|%00", names, perl = TRUE)
  names[is_escaped] <- vapply(names[is_escaped], utils::URLdecode, "")
  structure(seen = found$seen, table_of(
    Name = names, chr = cells[, 1], start_bp = as.numeric(cells[, 4]), stop_bp = as.numeric(cells[, 5]),
    strand = cells[, 7], type = cells[, 3]
  ))
}
