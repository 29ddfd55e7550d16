#' Read a cross from a file
#'
#' Reads the layouts of R/qtl and R/qtl2, GeneNetwork, HapMap, VCF, JoinMap, OneMap, QTL IciMapping, PLINK
#' and plain tables, as spreadsheets and people really save them. It says what it decided, and each guess has
#' an argument. A cell that it cannot read is an error that gives the row and column.
#'
#' @section Rules for every layout:
#' * The columns of a table with a header are found by their names, and not by their order.
#' * Two tables that both have ids are matched by them.
#' * Chromosomes are never merged.
#' * Among two or three codes, the heterozygote is told by the parents' rows, then by its spelling, and then
#'   by its frequency. If none of these decides, `genotypes` must.
#' * Row names, remarks and ids that mix numbers with words are kept as text, or skipped with a note.
#' * A map whose length or order the genotypes contradict gets a warning.
#'
#' @section The layout of R/qtl:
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
#' positions, the map is estimated.
#'
#' @section Other layouts:
#' The layout is told from the file. Where the layout has no traits, they come from `phefile`, which is a
#' table with a column of the individuals' names.
#'
#' * **R/qtl2's control file** (json or yaml), or its zip, gives a cross if there are two parents. Any other
#'   kind gives a [qb.population()], whose page lists the kinds and says how the samples are checked.
#' * **A plain table** of individuals by markers, or markers by individuals, needs a `mapfile`. With
#'   `estimate.map = TRUE` in its place, the markers are grouped and roughly ordered by their linkage.
#' * **A table with a row for each marker** starts with named columns for the marker, the chromosome and the
#'   position (`pos`, `cM`, `Mb` or `bp`), and has a further column for each individual. **HapMap** is such a
#'   table, and so is GeneNetwork's **`.geno`**, whose `@` lines give the codes.
#' * **VCF** gives its `GT` calls. Rows that failed the file's filters are dropped.
#' * **JoinMap's `.loc`** needs its map as `mapfile`, and takes a `.qua` file as `phefile`. An outbred cross
#'   (`CP`) becomes a four-way cross by its phases. So does a table with the columns segregation and phase.
#' * **OneMap's `.raw`** gives a backcross, an intercross or inbred lines. Its outcrosses have no phases, and
#'   are refused.
#' * **QTL IciMapping's workbook** gives a cross of two parents, with the traits of its phenotype sheet.
#' * **PLINK's `.ped`** is read with the `.map` of the same name, or with `mapfile`.
#'
#' Markers with no place, or on the Y chromosome or in an organelle, are dropped with a note.
#'
#' @section Parents:
#' Bases and VCF calls do not say which line an allele came from, so the file must hold both parents. Rows
#' called P1 and P2, or the like, are noticed, and so are two pure lines among coded genotypes; name any
#' others in `parents`. The first parent's alleles become A, the parents are left out, and so are the markers
#' that do not tell them apart.
#'
#' @section Connected families:
#' Families that share parents give the population of [qb.families()], from either of two layouts.
#'
#' * **One table** has a row for each parent and each offspring, and a column `family`, here or in `phefile`,
#'   which is empty for the parents. A plain table may have traits too. Each family's parents are the two that
#'   explain its genotypes best, unless `parents` is a table of them.
#' * **Flapjack's files**, one for each family, are all given as `file`. Each begins with the rows of its two
#'   parents, and is named for its family.
#'
#' Genotypes are alleles, as bases or as 1, 2 and 1/2. Each family is read as inbred lines by selfing, a
#' backcross or an intercross, by its share of heterozygotes; give `crosstype` for others, such as `"dh"`. The
#' map must be in cM.
#'
#' @section Physical positions:
#' Positions in base pairs or Mb become the physical map, which tables and plots then give beside cM. If there
#' is no genetic map, it is estimated from up to 25 markers of each chromosome, because every error among
#' dense markers would lengthen it, and the others are put between them. `cM.per.Mb` scales the physical map
#' in its place, and `estimate.map = TRUE` estimates from all markers.
#'
#' @section Replicates:
#' Where `phefile` has several rows for a line, a trait `height` becomes the line means, and `n.height` holds
#' their counts, to be given to a fitter as `weights`. The means are adjusted by least squares for columns
#' such as `env`, `year`, `site` and `block`, and for text that differs within lines, so a line that missed a
#' good environment is not ranked low for that. With `by = "site"` there is a trait for each site, such as
#' `height.north`.
#'
#' @param file A string: the path of a text file, which may be gzipped, of an Excel workbook, or of a zip
#'   archive of R/qtl2. Several paths are the files of connected families.
#' @param phefile A string: the path of a second file, with the phenotypes.
#' @param ... Arguments of [qtl::read.cross()], such as `estimate.map`, `alleles`, `BC.gen`, `F.gen` and
#'   `mapfile`, which is a table of marker, chromosome and position.
#' @param format A string: `"csv"`, `"csvr"` (turned), `"csvs"` or `"csvsr"` (two files); or `"qtl2"`,
#'   `"geno"`, `"vcf"`, `"joinmap"`, `"onemap"`, `"icimapping"` or `"plink"`. Any other format of
#'   [qtl::read.cross()] is passed to it, as are MAPMAKER's `.raw`, `.qtx` and `.cro` files.
#' @param crosstype A string: `"bc"`, `"f2"`, `"riself"`, `"risib"`, `"dh"`, `"haploid"`, `"bcsft"` or
#'   `"4way"`.
#' @param genotypes Character: the codes of AA, AB, BB, not BB and not AA, as far as they occur.
#' @param na.strings Character: further spellings of a missing value. Empty cells, `-`, `NA`, `N/A`,
#'   `#N/A`, `.`, `?`, `*` and the like are always missing, and so is the genotype `U`.
#' @param sep,dec Strings of one character: the separator of cells, and the decimal mark.
#' @param encoding A string, as in [iconv()]. Text that is not Unicode is taken to be `"CP1252"`.
#' @param skip An integer: the number of rows above the table.
#' @param sheet A string or an integer: the sheet of a workbook, by default the first that holds a table.
#' @param id Character: the column by which two files are matched, or its name in `file` and in `phefile`.
#' @param text Character: phenotypes to keep as text although they look numeric.
#' @param verbose Logical: say what was decided?
#' @param parents Character: the ids of the two parents. `FALSE` keeps every row, and takes the first
#'   allele of a call to be always that of one parent. For a table of connected
#'   families, the ids of all parents, or a table of the two of each family as in [qb.families()].
#' @param family A string: the column that has each individual's family, in a table of connected families.
#' @param by A string: a column of `phefile`, such as the environment, for whose levels traits are kept apart.
#' @param cM.per.Mb A number: the rate by which physical positions become the genetic map.
#' @return An R/qtl `cross`, or a `qb.population` for more than two founders.
#' @examples
#' file <- system.file("extdata", "intercross.csv", package = "qtlbayes")
#' cross <- qb.read(file)
#' qb.shrink(cross, "weight", fixcov = "sex")
#' @export
qb.read <- function(file, phefile = NULL, ..., format = NULL, crosstype = NULL, genotypes = NULL,
                    na.strings = NULL, sep = NULL, dec = NULL, encoding = NULL, skip = NULL, sheet = NULL,
                    id = NULL, text = NULL, verbose = TRUE, parents = NULL, by = NULL, cM.per.Mb = NULL,
                    family = NULL) {
  check_flag(verbose)
  others <- list(...)
  check_known(others, c(setdiff(names(formals(qtl::read.cross)), "..."), names(formals(qb.read))))
  if (missing(file)) file <- others[["genfile"]]
  others$genfile <- NULL
  options <- mget(setdiff(names(formals(qb.read)), c("file", "...", "format", "verbose")))
  options <- check_read_options(Filter(Negate(is.null), options))
  format <- check_format(format, file)
  if (!is.null(format) && !format %in% own_formats) return(read_by_rqtl(file, format, options, others))
  check_unused(others, c("chridfile", "mnamesfile", "pnamesfile"), "this format")
  in_dir <- function(path) {
    if (is.null(others[["dir"]]) || is.null(path)) path else file.path(others$dir, path)
  }
  file <- in_dir(file)
  options[c("phefile", "mapfile")] <- list(in_dir(phefile), in_dir(others[["mapfile"]]))
  options$crosstype <- type_of_generations(options$crosstype, others)
  if (identical(format, "qtl2")) return(read_qtl2(file, options, others, verbose))
  is_panel <- is.character(file) && length(file) > 1
  parts <- if (!is_panel) {
    file_parts(file, format, c(options, may_estimate = isTRUE(others[["estimate.map"]])))
  }
  if (!is_panel && is.null(family) && is.null(parts[["families"]])) {
    options$parents <- check_parent_ids(options$parents)
    return(read_cross(parts, options, others, verbose))
  }
  check_unused(others, setdiff(names(others), c("dir", "mapfile")), "connected families")
  if (is_panel) read_family_files(file, format, options, verbose) else read_panel(parts, options, verbose)
}

own_formats <- c(
  "csv", "csvr", "csvs", "csvsr", "qtl2", "geno", "vcf", "joinmap", "onemap", "plink", "icimapping"
)

read_by_rqtl <- function(file, format, options, others) {
  check_known(options, names(formals(qtl::read.cross)))
  if (format == "mm" && is.null(others[["mapfile"]])) {
    fail(
      "MAPMAKER's file needs a {.arg mapfile}: its .maps file, or a line for each marker with its",
      "chromosome, its name and, if known, its cM, between spaces."
    )
  }
  first <- if (format %in% c("mapqtl", "gary", "karl", "tidy")) "genfile" else "file"
  if (!is.null(file)) others[[first]] <- file
  by_rqtl(do.call(qtl::read.cross, c(list(format = format), options, others)))
}

read_qtl2 <- function(file, options, others, verbose) {
  check_file(file, "file")
  declared <- c("mapfile", "genotypes", "sep", "skip", "sheet", "family", if (is.null(options$phefile)) "id")
  options$parents <- check_parent_ids(options$parents)
  check_unused(options, declared, file)
  folder <- withr::local_tempdir()
  is_zip <- is_workbook(file) || grepl("[.]zip$", file, ignore.case = TRUE)
  control <- read_control(if (is_zip) unpacked_control(file, folder) else file, options)
  if (is_zip) check_inside(control_files(control), file)
  own <- if (is.null(options$phefile)) options else options[setdiff(names(options), c("phefile", "id", "by"))]
  if (is_two_parent(control)) {
    return(with_records(read_cross(control_parts(control, own), own, others, verbose), options, verbose))
  }
  check_unused(c(own, others), setdiff(names(c(own, others)), c("dir", "na.strings")), file)
  with_records(control_population(control, own, verbose), options, verbose)
}

# The formats that are known by their first lines, or else by their extension.
guess_format <- function(file, lines) {
  starts <- function(pattern) any(grepl(pattern, substr(utils::head(lines, 200), 1, 40), ignore.case = TRUE))
  extension <- tolower(tools::file_ext(sub("[.]gz$", "", file)))
  if (starts("^\"?(##fileformat=VCF|#CHROM.{1,3}POS.{1,3}ID)")) return("vcf")
  if (starts("^\"?@(type|mat|pat) *:")) return("geno")
  if (is.null(lines)) return(if (is_icimapping(file)) "icimapping" else "csv")
  if (is_onemap(lines)) return("onemap")
  if (extension == "ped") return("plink")
  is_pasted <- grepl(segregation_pattern, c(unlist(line_words(utils::head(lines, 5))[1]), "", "")[2])
  if (starts("^\\s*popt\\s*=") || extension == "loc" || is_pasted) "joinmap" else "csv"
}

# The parts of a cross from its files of genotypes, map and phenotypes.
file_parts <- function(file, format, options) {
  has_traits <- !is.null(options$phefile)
  if (!has_traits && (length(c(options$id, options$by)) || isTRUE(startsWith(format %||% "", "csvs")))) {
    fail("{.arg phefile} is missing; give the file of phenotypes.")
  }
  text <- read_text(file, options)
  if (is.null(text) && isTRUE(format %in% c("vcf", "geno", "joinmap", "onemap", "plink"))) {
    fail("A workbook cannot have the {.arg format} {.val {format}}; leave that out.")
  }
  options$rotate <- if (!is.null(format)) endsWith(format, "r")
  format <- format %||% guess_format(file, text$lines)
  map_of <- function(markers) {
    if (!is.null(options$mapfile) && format != "plink") read_map(options$mapfile, options, markers)
  }
  parts <- switch(format,
    onemap = onemap_parts(file, text, options),
    plink = plink_parts(file, text, options),
    icimapping = icimapping_parts(file, options),
    vcf = vcf_parts(file, text, options),
    geno = genenetwork_parts(file, text, options),
    joinmap = joinmap_parts(file, text, options),
    table_parts(read_sheet(file, options, text = text), map_of, options)
  )
  map <- map_of(parts$geno$names)
  if (is.null(parts[["chr"]] %||% map %||% parts$map)) {
    if (!isTRUE(options$may_estimate) || identical(parts$declared$crosstype, "4way")) {
      fail(
        "{.file {basename(file)}} has no map; give it as {.arg mapfile}, or have one made with",
        "`estimate.map = TRUE`."
      )
    }
    parts[c("chr", "is_unmapped")] <- list(rep("1", length(parts$geno$names)), TRUE)
  } else if (is.null(parts[["chr"]])) {
    parts <- placed(parts, map %||% parts$map)
  } else if (!is.null(map)) {
    parts <- with_mapped_positions(parts, map)
  }
  if (!is.null(map)) {
    parts$notes <- c(
      parts$notes, sprintf("Took the positions from %s (`mapfile`).", basename(options$mapfile))
    )
  }
  if (has_traits) with_phefile(parts, options) else parts
}

# `map_of` reads the map of some markers, if there is one.
table_parts <- function(sheet, map_of, options) {
  if (is_marker_table(sheet, options)) return(marker_table_parts(sheet, options))
  has_row_names <- sheet$cells[1, 1] == "" && sheet$cells[2, 2] != ""
  may_be_plain <- !is.null(options$mapfile) || isTRUE(options$may_estimate)
  if (!may_be_plain || !has_row_names && has_cross_corner(sheet, options)) {
    return(split_cross_sheet(sheet, options))
  }
  names <- c(sheet$cells[1, ], sheet$cells[, 1:2])
  # The map is read again, with its warnings, once the markers are known.
  map <- suppressWarnings(map_of(names[!grepl("^[0-9.]{0,2}$", names) & is.na(named_roles(names))]))
  plain_table_parts(sheet, map, options)
}

with_phefile <- function(parts, options) {
  file <- options$phefile
  text <- read_text(file, options, "phefile")
  is_qua <- is_joinmap_traits(text$lines)
  sheet <- if (is_qua) joinmap_traits(text, basename(file)) else read_sheet(file, options, "phefile", text)
  if (is_qua) options$id <- options$id %||% shared_id(parts, sheet)
  if (!(is_qua || isTRUE(parts$in_order)) || !is.null(options$id)) {
    return(join_phenotypes(parts, sheet, options))
  }
  check_unused(options, "by", file)
  join_in_order(parts, sheet)
}

read_cross <- function(parts, options, others, verbose) {
  # What the user gives comes before what the file declares.
  declared <- parts$declared
  options$na.strings <- c(options$na.strings, declared$na.strings)
  for (name in c("crosstype", "genotypes", "calls")) options[[name]] <- options[[name]] %||% declared[[name]]
  others$alleles <- others$alleles %||% declared$alleles
  if (identical(options$crosstype, "bcsft") && is.null(others$BC.gen %||% others$F.gen)) {
    others <- c(others, declared$generations)
  }
  parts <- read_parts(with_plain_chromosomes(parts), options)
  source <- map_source(parts, options, others)
  cross <- cross_from_parts(parts, source, options$cM.per.Mb %||% 1, others, verbose)
  for (text in if (source == "file") map_length_warning(cross) %||% map_order_warning(cross)) {
    caution("{text}")
  }
  tell(c(unique(parts$notes), map_source_note(source, cross, options), sprintf(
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
  if (!is.null(format)) {
    return(check_choice(format, union(eval(formals(qtl::read.cross)$format), own_formats), "format"))
  }
  extension <- tolower(tools::file_ext(if (is.character(file)) file[1] else ""))
  if (extension %in% c("json", "yaml", "yml", "zip")) return("qtl2")
  if (extension == "raw" && isTRUE(utils::file_test("-f", file[1])) &&
        is_onemap(read_text(file[1], list())$lines)) {
    return("onemap")
  }
  switch(paste0(".", extension), .raw = "mm", .qtx = "qtx", .cro = "qtlcart")
}

check_read_options <- function(options) {
  for (arg in intersect(c("genotypes", "na.strings", "text"), names(options))) {
    if (!is.atomic(options[[arg]])) fail("{.arg {arg}} must be a character vector.")
    options[[arg]] <- as.character(options[[arg]])
  }
  check_string_options(options)
  if (anyDuplicated(stats::na.omit(plain_codes(options$genotypes)))) {
    fail("The codes in {.arg genotypes} must differ by more than case or order.")
  }
  if (!is.null(options$dec)) options$dec <- check_choice(options$dec, c(".", ","), "dec")
  if (!is.null(options$crosstype)) {
    options$crosstype <- check_choice(options$crosstype, cross_types, "crosstype")
  }
  if (!is.null(options$cM.per.Mb)) check_positive(options$cM.per.Mb, arg = "cM.per.Mb")
  if (is.data.frame(options$parents)) options$parents <- as.matrix(options$parents)
  options
}

check_string_options <- function(options) {
  for (arg in intersect(c("sep", "encoding", "by", "family"), names(options))) {
    value <- options[[arg]]
    if (!is.character(value) || length(value) != 1 || (arg == "sep" && !isTRUE(nchar(value, "bytes") == 1))) {
      fail("{.arg {arg}} must be one", if (arg == "sep") "character," else "string,", "not {shown(value)}.")
    }
  }
  if (!is.null(options$id) && (!is.character(options$id) || !length(options$id) %in% 1:2)) {
    fail("{.arg id} must be one string, or one for each file, not {shown(options$id)}.")
  }
}

check_parent_ids <- function(parents) {
  if (is.null(parents) || isFALSE(parents)) return(parents)
  if (!is.atomic(parents) || length(parents) != 2 || anyNA(parents) || anyDuplicated(toupper(parents))) {
    fail("{.arg parents} must be two different ids, or FALSE, not {shown(parents)}.")
  }
  as.character(parents)
}
