# PLINK's text files (Purcell et al. 2007). A line of the .ped has the family, the id, the father, the mother,
# the sex and a trait, and then the alleles of each marker of the .map in turn. An unknown allele is 0.

plink_parts <- function(file, text, options) {
  check_unused(options, c("skip", "sheet", "genotypes", "sep"), file)
  map <- plink_map(
    options$mapfile %||% sub("[.]ped([.]gz)?$", ".map", file, ignore.case = TRUE), file, options
  )
  words <- line_words(text$lines)
  count <- length(map$marker)
  is_paired <- all(lengths(words) == 6 + count)
  odd <- match(TRUE, lengths(words) != 6 + 2 * count & !is_paired)
  if (!is.na(odd) || !length(words)) {
    fail(
      "Each line of {.file {basename(file)}} must have six columns and then two alleles for each of the",
      "{count} markers of its {.arg mapfile}. Give the map that was written with it."
    )
  }
  cells <- do.call(rbind, words)
  calls <- cells[, -(1:6), drop = FALSE]
  alleles <- if (is_paired) {
    list(substr(calls, 1, 1), substring(calls, 2))
  } else {
    list(calls[, c(TRUE, FALSE)], calls[, c(FALSE, TRUE)])
  }
  # The alleles are numbered, as in a VCF.
  kinds <- sort(setdiff(unlist(alleles), c("0", "N", "-", ".")))
  numbered <- function(own) c(".", seq_along(kinds))[1 + match(own, kinds, 0)]
  ids <- if (anyDuplicated(cells[, 2])) paste(cells[, 1], cells[, 2], sep = "_") else cells[, 2]
  parts <- unlabelled_parts(
    matrix(paste0(numbered(alleles[[1]]), "/", numbered(alleles[[2]])), nrow(cells)), ids, map$marker, file,
    text$notes
  )
  # A trait of only 0, 1 and 2 is a disease, whose 0 is missing.
  trait <- replace(cells[, 6], cells[, 6] == "-9" | cells[, 6] == "0" & all(cells[, 6] %in% c(-9, 0:2)), "")
  sex <- c("", "m", "f")[1 + match(cells[, 5], 1:2, 0)]
  parts <- with_own_traits(
    parts, cbind(phenotype = trait, sex = sex)[, c(any(trait != ""), any(sex != "")), drop = FALSE]
  )
  parts[c("map", "declared")] <- list(map, list(calls = "vcf"))
  parts
}

# Its columns are the chromosome, the marker, the cM if there are four, and the base pairs. A negative
# position excludes a marker, and a position that is unknown throughout is 0.
plink_map <- function(file, ped, options) {
  if (identical(file, ped) || !file.exists(file)) {
    fail("{.file {basename(ped)}} needs its .map file. Give it as {.arg mapfile}.")
  }
  words <- line_words(read_text(file, options, "mapfile")$lines)
  if (!length(words) || !lengths(words)[1] %in% 3:4 || any(lengths(words) != lengths(words)[1])) {
    fail("Each line of {.file {basename(file)}} must have a chromosome, a marker, its cM and its base pairs.")
  }
  cells <- rbind("", do.call(rbind, words))
  dimnames(cells) <- list(paste("row", seq_len(nrow(cells)) - 1), paste("column", seq_len(ncol(cells))))
  roles <- c("chr", "marker", if (ncol(cells) == 4) "cM", "bp")
  map <- marker_map(list(cells = cells, file = basename(file)), roles, options)
  map$chr[map[["Mb"]] < 0] <- "0"
  map
}
