# OneMap's .raw file (Margarido, Souza and Garcia 2007). After the type of cross, a line has the numbers of
# individuals and markers, whether there are chromosomes and positions, and the number of traits. The names of
# the individuals follow, and then a record for each marker and trait, which begins with a star.

onemap_types <- c("f2 intercross" = "f2", "f2 backcross" = "bc", "ri self" = "riself", "ri sib" = "risib")

# MAPMAKER's file begins alike, but has three numbers on its second line.
is_onemap <- function(lines) {
  words <- line_words(utils::head(lines, 50))
  length(words) > 2 && identical(tolower(words[[1]][1:2]), c("data", "type")) && length(words[[2]]) == 5 &&
    all(grepl("^[0-9]+$", words[[2]]))
}

onemap_parts <- function(file, text, options) {
  check_unused(options, c("skip", "sheet", "genotypes", "sep"), file)
  if (!is_onemap(text$lines)) {
    fail(
      "{.file {basename(file)}} must begin with its `data type` and a line of five counts. Leave out",
      "{.arg format}."
    )
  }
  lines <- line_words(text$lines)
  type <- tolower(paste(lines[[1]][-(1:2)], collapse = " "))
  if (!type %in% names(onemap_types)) {
    fail(
      "{.file {basename(file)}} is of the type {.val {type}}, whose linkage phases it does not have. Export",
      "the mapped loci with their phases, as JoinMap's .loc has them."
    )
  }
  counts <- stats::setNames(as.numeric(lines[[2]]), c("individuals", "markers", "chr", "pos", "traits"))
  words <- unlist(lines[-(1:2)])
  records <- unname(split(words, cumsum(startsWith(words, "*") & nchar(words) > 1)))
  names <- sub("^[*]", "", vapply(records, `[`, "", 1))
  is_map <- names %in% c("CHROM", "POS")
  is_marker <- seq_along(records) %in% (1 + seq_len(counts[["markers"]]))
  wanted <- ifelse(
    is_map, counts[["markers"]] + 1, counts[["individuals"]] + (seq_along(records) > 1) + is_marker
  )
  odd <- match(TRUE, lengths(records) != wanted)
  if (!is.na(odd) || sum(!is_map) != 1 + counts[["markers"]] + counts[["traits"]]) {
    fail(
      "{.file {basename(file)}} does not have the individuals, markers and traits that its second line",
      "counts.",
      if (!is.na(odd)) "See {.val {names[odd]}}.", "Correct the one or the other."
    )
  }
  values <- function(rows, first) {
    with_colnames(vapply(records[rows], function(own) own[-seq_len(first)], records[[1]]), names[rows])
  }
  parts <- unlabelled_parts(values(is_marker, 2), records[[1]], names[is_marker], file, text$notes)
  parts <- with_own_traits(parts, values(!is_marker & !is_map & seq_along(records) > 1, 1))
  parts$declared <- list(crosstype = onemap_types[[type]], genotypes = c("a", "ab", "b", "d", "c"))
  if ("CHROM" %in% names) {
    cells <- rbind("", cbind(names[is_marker], vapply(records[is_map], `[`, names[is_marker], -1)))
    dimnames(cells) <- list(paste("marker", seq_len(nrow(cells)) - 1), c("name", names[is_map]))
    roles <- c("marker", c(CHROM = "chr", POS = "bp")[names[is_map]])
    parts$map <- marker_map(list(cells = cells, file = basename(file)), roles, options)
  }
  parts
}
