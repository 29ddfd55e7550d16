#' Read a cross from a file
#'
#' Reads the comma-separated layouts of R/qtl as spreadsheets and people really save them, and Excel
#' workbooks. It says what it decided, and each guess has an argument. A cell that it cannot read is an
#' error that gives the row and column.
#'
#' @section Layout:
#' The first row has the names of the phenotypes and then of the markers. The second has each marker's
#' chromosome, and the optional third its position in cM; both are empty under the phenotypes. Each
#' further row is an individual.
#'
#' ```
#' height,sex,m1,m2,m3
#' ,,1,1,X
#' ,,0,12.5,0
#' 31.2,f,A,H,A
#' 28.0,m,B,-,B
#' ```
#'
#' The table may be turned, with a column for each individual. With two files, `file` has an id in place of
#' the phenotypes, and `phefile` is a plain table with the same id. Individuals in only one file are kept.
#'
#' Genotypes may be A/H/B with D for "not B" and C for "not A"; pairs of any two letters, such as BB, BC
#' and CC, with "not BB"; two other letters and H; or 1/2/3, 0/1/2 or -1/0/1. Letters are taken in
#' alphabetical order, and case does not matter. A four-way cross has AC, BC, AD and BD, or R/qtl's numbers.
#' Any two codes may be those of two parents. Among inbred lines, heterozygous calls become missing. Without
#' positions, the map is estimated. Bases such as A/C/G/T do not say which line an allele came from, and must
#' be recoded first.
#'
#' @param file A string: the path of a text file, which may be gzipped, or of an Excel workbook.
#' @param phefile A string: the path of a second file, with the phenotypes.
#' @param ... Arguments of [qtl::read.cross()], such as `estimate.map`, `alleles`, `BC.gen`, `F.gen` and
#'   `mapfile`. With the comma-separated layouts, `mapfile` is a table of marker, chromosome and position.
#' @param format A string: `"csv"`, `"csvr"` (turned), `"csvs"` or `"csvsr"` (two files). Any other format
#'   of [qtl::read.cross()] is passed to it, as are `.raw`, `.qtx` and `.cro` files.
#' @param crosstype A string: `"bc"`, `"f2"`, `"riself"`, `"risib"`, `"dh"`, `"haploid"`, `"bcsft"` or
#'   `"4way"`.
#' @param genotypes Character: the codes of AA, AB, BB, not BB and not AA, as far as they occur.
#' @param na.strings Character: further spellings of a missing value. Empty cells, `-`, `NA`, `N/A`,
#'   `#N/A`, `.`, `?`, `*` and the like are always missing, and so is the genotype `U`.
#' @param sep,dec Strings of one character: the separator of cells, and the decimal mark.
#' @param encoding A string, as in [iconv()]. Text that is not Unicode is taken to be `"CP1252"`.
#' @param skip An integer: the number of rows above the table.
#' @param sheet A string or an integer: the sheet of a workbook, by default the first that holds a table.
#' @param id A string: the column by which two files are matched.
#' @param text Character: phenotypes to keep as text although they look numeric.
#' @param verbose Logical: say what was decided?
#' @return An R/qtl `cross`.
#' @examples
#' file <- system.file("extdata", "intercross.csv", package = "qtlbayes")
#' cross <- qb.read(file)
#' qb.shrink(cross, "weight", fixcov = "sex")
#' @export
qb.read <- function(file, phefile = NULL, ..., format = NULL, crosstype = NULL, genotypes = NULL,
                    na.strings = NULL, sep = NULL, dec = NULL, encoding = NULL, skip = NULL, sheet = NULL,
                    id = NULL, text = NULL, verbose = TRUE) {
  check_flag(verbose)
  others <- list(...)
  check_known(others, c(setdiff(names(formals(qtl::read.cross)), "..."), names(formals(qb.read))))
  if (missing(file)) file <- others[["genfile"]]
  others$genfile <- NULL
  options <- mget(setdiff(names(formals(qb.read)), c("file", "...", "format", "verbose")))
  options <- check_read_options(Filter(Negate(is.null), options))
  format <- check_format(format, file)
  if (!is.null(format) && !startsWith(format, "csv")) {
    check_known(options, names(formals(qtl::read.cross)))
    first <- if (format %in% c("mapqtl", "gary", "karl", "tidy")) "genfile" else "file"
    if (!is.null(file)) others[[first]] <- file
    return(build_cross(c(list(format = format), options, others)))
  }
  if (!is.null(others$dir)) {
    file <- file.path(others$dir, file)
    if (!is.null(phefile)) phefile <- file.path(others$dir, phefile)
    if (!is.null(others$mapfile)) others$mapfile <- file.path(others$dir, others$mapfile)
  }
  if (is.null(phefile) && (!is.null(id) || isTRUE(startsWith(format %||% "", "csvs")))) {
    fail("{.arg phefile} is missing; give the file of phenotypes.")
  }
  options$rotate <- if (!is.null(format)) endsWith(format, "r")
  parts <- split_cross_sheet(read_sheet(file, options), options)
  if (!is.null(phefile)) parts <- join_phenotypes(parts, read_sheet(phefile, options, "phefile"), options)
  options$crosstype <- type_of_generations(options$crosstype, others)
  parts <- read_parts(with_map_source(parts, others, options), options)
  cross <- cross_from_parts(parts, others[!names(others) %in% c("dir", "mapfile")])
  tell(c(parts$notes, sprintf(
    "Found %s, %s on %s, and %s.", count_of(nrow(cross$pheno), "individual"),
    count_of(length(parts$chr), "marker"),
    count_of(length(cross$geno), "chromosome"), count_of(ncol(cross$pheno), "phenotype")
  )), verbose)
  cross
}

# Numbers of generations make a BCsFt cross, and that needs them.
type_of_generations <- function(crosstype, others) {
  if (any(unlist(others[c("BC.gen", "F.gen")]) > 0)) {
    if (!is.null(crosstype) && crosstype != "bcsft") {
      fail("{.arg BC.gen} and {.arg F.gen} are for `crosstype = \"bcsft\"`, not {.val {crosstype}}.")
    }
    return("bcsft")
  }
  if (identical(crosstype, "bcsft")) {
    fail("A bcsft cross needs its numbers of generations: give {.arg F.gen} or {.arg BC.gen}.")
  }
  crosstype
}

check_format <- function(format, file) {
  if (!is.null(format)) return(check_choice(format, eval(formals(qtl::read.cross)$format), "format"))
  extension <- tolower(tools::file_ext(if (is.character(file)) file[1] else ""))
  switch(paste0(".", extension), .raw = "mm", .qtx = "qtx", .cro = "qtlcart")
}

check_read_options <- function(options) {
  for (arg in intersect(c("genotypes", "na.strings", "text"), names(options))) {
    if (!is.atomic(options[[arg]])) fail("{.arg {arg}} must be a character vector.")
    options[[arg]] <- as.character(options[[arg]])
  }
  for (arg in intersect(c("sep", "encoding", "id"), names(options))) {
    value <- options[[arg]]
    if (!is.character(value) || length(value) != 1 || (arg == "sep" && !isTRUE(nchar(value, "bytes") == 1))) {
      fail("{.arg {arg}} must be one", if (arg == "sep") "character," else "string,", "not {shown(value)}.")
    }
  }
  if (anyDuplicated(stats::na.omit(plain_codes(options$genotypes)))) {
    fail("The codes in {.arg genotypes} must differ by more than case or order.")
  }
  if (!is.null(options$dec)) options$dec <- check_choice(options$dec, c(".", ","), "dec")
  if (!is.null(options$crosstype)) {
    options$crosstype <- check_choice(options$crosstype, cross_types, "crosstype")
  }
  options
}

# The parts with values in place of cells.
read_parts <- function(parts, options) {
  dec <- options$dec %||% guess_decimal(c(parts$pheno$cells, parts$added$cells, parts$pos$cells))
  notes <- if (is.null(options$dec) && dec == ",") "Numbers have a decimal comma (`dec`)."
  options[c("dec", "id")] <- list(dec, parts$id)
  pheno <- c(
    if (!is.null(parts$added)) read_phenotypes(parts$added, options), read_phenotypes(parts$pheno, options)
  )
  pheno <- pheno[!(duplicated(tolower(names(pheno))) & tolower(names(pheno)) %in% parts$id)]
  unknown <- setdiff(options$text, names(pheno))
  if (length(unknown)) {
    fail("{.arg text} has {.val {unknown}}; the phenotypes are {some_of(names(pheno), 12)}.")
  }
  gender <- match("gender", tolower(names(pheno)))
  if ("X" %in% parts$chr && !is.na(gender) && !"sex" %in% tolower(names(pheno))) {
    notes <- c(notes, sprintf("Took sex from the column \"%s\".", names(pheno)[gender]))
    pheno$sex <- pheno[[gender]]
  }
  if ("X" %in% parts$chr) check_sex(pheno)
  pos <- if (!is.null(parts$pos)) read_positions(parts$pos, dec)
  if (max(pos, 0) > base_pair_span) {
    caution(
      "The positions look like base pairs. Before mapping, make them cM with `qtl::est.map()` or",
      "`qtl::rescalemap()`."
    )
  }
  options$has_sex <- any(tolower(names(pheno)) %in% c("sex", "pgm"))
  genotypes <- read_genotypes(parts$geno, parts$chr == "X", options)
  list(
    pheno = pheno, markers = parts$geno$names, chr = parts$chr, pos = pos, genotypes = genotypes,
    notes = c(parts$notes, notes, placeholder_notes(pheno), genotypes$notes)
  )
}

# R/qtl builds the cross from a plain file. Names are numbers there, so that none can upset it.
cross_from_parts <- function(parts, others) {
  pheno <- parts$pheno
  genotypes <- parts$genotypes
  structural <- if ("X" %in% parts$chr) which(tolower(names(pheno)) %in% c("sex", "pgm"))
  coded <- Map(function(values, name) {
    as.character(if (tolower(name) == "sex") sex_codes(values) else values)
  }, pheno[structural], names(pheno)[structural])
  front <- do.call(cbind, c(list(row = seq_along(pheno[[1]])), coded))
  chr <- unique(parts$chr)
  header <- rbind(
    paste0("m", seq_along(parts$chr)), ifelse(parts$chr == "X", "X", match(parts$chr, chr)), parts$pos
  )
  above <- rbind(colnames(front), matrix("", nrow(header) - 1, ncol(front)))
  file <- tempfile(fileext = ".csv")
  on.exit(unlink(file))
  utils::write.table(
    rbind(cbind(above, header), cbind(front, genotypes$numbers)), file,
    quote = FALSE, sep = ",", row.names = FALSE, col.names = FALSE
  )
  defaults <- list(alleles = genotypes$alleles %||% LETTERS[1:4], crosstype = genotypes$crosstype)
  defaults$estimate.map <- is.null(parts$pos)
  # R/qtl makes a BCsFt cross of the backcross or intercross that it finds.
  if (genotypes$crosstype == "bcsft") defaults$crosstype <- NULL
  # With two genotypes, those of X are in R/qtl's own coding already.
  defaults$convertXdata <- genotypes$crosstype %in% c("f2", "bcsft")
  codes <- if (genotypes$crosstype != "4way") as.character(1:5)
  cross <- build_cross(c(list("csv", file = file, genotypes = codes), utils::modifyList(defaults, others)))
  # R/qtl may have inferred the cross direction.
  inferred <- setdiff(names(cross$pheno)[-1], names(pheno)[tolower(names(pheno)) == "sex"])
  pheno[inferred] <- cross$pheno[inferred]
  cross$pheno <- as_table(pheno)
  with_real_names(cross, parts$markers, chr)
}

with_real_names <- function(cross, markers, chr) {
  cross$geno <- lapply(cross$geno, function(x) {
    colnames(x$data) <- markers[as.integer(substring(colnames(x$data), 2))]
    if (is.matrix(x$map)) colnames(x$map) <- colnames(x$data) else names(x$map) <- colnames(x$data)
    x
  })
  autosome <- names(cross$geno) != "X"
  names(cross$geno)[autosome] <- chr[as.integer(names(cross$geno)[autosome])]
  # As in R/qtl, numbered chromosomes lose any "chr" and come in order.
  bare <- sub("^chr(omosome)? ?", "", names(cross$geno), ignore.case = TRUE)
  if (all(grepl("^[0-9]+$|^X$", bare)) && !anyDuplicated(bare)) {
    cross$geno <- stats::setNames(cross$geno, bare)[order(as.numeric(sub("X", "Inf", bare)))]
  }
  cross
}

build_cross <- function(arguments) {
  refused <- function(error) fail("R/qtl could not make a cross of {.arg file}: {conditionMessage(error)}")
  utils::capture.output(cross <- tryCatch(do.call(qtl::read.cross, arguments), error = refused))
  cross
}
