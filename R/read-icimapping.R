# The workbook of QTL IciMapping (Meng et al. 2015) for a cross of two lines. Its sheets have no headers, and
# its individuals no names.

icimapping_sheets <- c("generalinfo", "chromosome", "linkagemap", "genotype", "phenotype")

is_icimapping <- function(file) {
  sheets <- tryCatch(readxl::excel_sheets(file), error = function(error) NULL)
  all(icimapping_sheets[1:4] %in% tolower(sheets))
}

# Its kinds of population by number: R/qtl's type, the generations of backcrossing and selfing, and the parent
# that recurs. Inbred lines from a backcross have no type of their own.
icimapping_types <- data.frame(
  crosstype = c(
    "bc", "bc", "dh", "riself", NA, NA, "f2", "bcsft", "bcsft", "bcsft", NA, NA, rep("bcsft", 4), rep(NA, 4)
  ),
  BC.gen = c(rep(0, 8), 2, 2, 0, 0, 1, 1, 2, 2, rep(0, 4)),
  F.gen = c(rep(0, 7), 3, rep(0, 4), rep(1, 4), rep(0, 4)),
  recurrent = c(1, 2, 1, 1, 1, 2, 1, 1, rep(1:2, 6))
)

# Its codes of the first parent, the heterozygote, the second parent, not the second, not the first, and
# missing.
icimapping_codes <- list(
  A = c("2", "A", "AA"), H = c("1", "H", "AB", "BA"), B = c("0", "B", "BB"),
  D = c("12", "D", "AH", "HA", "AX", "XA", "A*", "*A", "A_", "_A"),
  C = c("10", "R", "BH", "HB", "BX", "XB", "B*", "*B", "B_", "_B"), "-" = c("-1", "X", "XX", "*", "**")
)

icimapping_parts <- function(file, options) {
  check_unused(options, c("skip", "sheet", "genotypes", "sep", "encoding"), file)
  sheets <- readxl::excel_sheets(file)
  cells <- function(name) {
    own <- read_workbook(file, sheets[match(name, tolower(sheets))])$cells
    own[] <- clean_text(own)
    own[own[, 1] != "", , drop = FALSE]
  }
  info <- as_numbers(cells("generalinfo")[, 1], ".")
  genotypes <- cells("genotype")
  if (!isTRUE(info[2] %in% 1:20 && all(info[4:5] %in% 1:2) && info[7] < ncol(genotypes))) {
    fail(
      "The sheet GeneralInfo of {.file {basename(file)}} must have the task, population, map function,",
      "spacing, unit,",
      "chromosomes and size of a cross of two lines, and Genotype that many individuals. Correct it."
    )
  }
  individuals <- 1 + seq_len(info[7])
  calls <- t(genotypes[, individuals, drop = FALSE])
  known <- rep(
    names(icimapping_codes), lengths(icimapping_codes)
  )[match(toupper(calls), unlist(icimapping_codes))]
  calls[!is.na(known)] <- known[!is.na(known)]
  parts <- unlabelled_parts(calls, NULL, genotypes[, 1], file, NULL)
  if ("phenotype" %in% tolower(sheets)) {
    traits <- cells("phenotype")
    values <- t(cbind(traits, matrix("", nrow(traits), info[7]))[, individuals, drop = FALSE])
    parts <- with_own_traits(
      parts, with_colnames(replace(values, as_numbers(values, ".") %in% -100, ""), traits[, 1])
    )
  }
  parts$map <- icimapping_map(cells("linkagemap"), cells("chromosome")[, 1], info, file)
  type <- as.list(icimapping_types[info[2], ])
  if (is.na(type$crosstype) && is.null(options$crosstype)) {
    fail(
      "{.file {basename(file)}} has inbred lines from a backcross, which R/qtl has no type for. Give",
      "`crosstype = \"riself\"` or \"dh\", which is right where the markers are dense."
    )
  }
  with_generations(parts, type)
}

# A marker's number is its position, or its distance from the next one. A first marker at zero shows that the
# distances are from the one before.
icimapping_map <- function(cells, chromosomes, info, file) {
  number <- if (ncol(cells) >= 3) match(as_numbers(cells[, 2], "."), seq_along(chromosomes))
  values <- if (ncol(cells) >= 3) as_numbers(cells[, 3], ".") * c(1, 100)[info[5]]
  if (is.null(number) || anyNA(number + values)) {
    fail(
      "The sheet LinkageMap of {.file {basename(file)}} must have each marker, its chromosome's number and",
      "its place."
    )
  }
  along <- function(gaps) if (gaps[1] == 0 && gaps[length(gaps)] > 0) cumsum(gaps) else cumsum(gaps) - gaps
  list(
    marker = cells[, 1], chr = chromosomes[number],
    cM = if (info[4] == 1) stats::ave(values, number, FUN = along) else values
  )
}
