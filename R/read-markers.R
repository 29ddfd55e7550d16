# Tables with a row for each marker, among them HapMap, VCF and GeneNetwork's, and plain tables of genotypes.

# The names of the columns that describe a marker, in lower case and without punctuation.
marker_columns <- c(
  marker = "^(marker|locus|loci|snp|rs|id|name)s?(name|id)?$",
  chr = "^(chr|chrom|chromosome|lg|group|linkagegroup)(name|id)?$",
  cM = "^(pos|position|map)?cm$|^(g|genetic)(pos|position)$",
  Mb = "^(pos|position)?mbp?(mm[0-9]+)?$",
  bp = "^(pos|position)?bp$|^physical(pos|position)$",
  pos = "^(pos|position)$",
  segregation = "^(seg|segregation)(type)?$",
  phase = "^(linkage)?phase$",
  other = paste0(
    "^(alleles?|strand|assembly|center|protlsid|assaylsid|panel(lsid)?|qccode|ref|alt|qual|filter|info|",
    "format|nr|classification)$"
  )
)

# What each of the leading columns of a sheet describes. The first may have any name.
column_roles <- function(sheet) {
  header <- gsub("[^a-z0-9]", "", tolower(utils::head(sheet$cells[1, ], 16)))
  roles <- rep(NA_character_, length(header))
  for (role in names(marker_columns)) roles[grepl(marker_columns[[role]], header)] <- role
  # JoinMap's columns are known by their brackets.
  sample <- utils::head(sheet$cells[2, ], 16)
  roles[grepl("^<..x..>$", sample)] <- "segregation"
  roles[grepl("^[{][01-]+[}]$", sample)] <- "phase"
  if (is.na(roles[1])) roles[1] <- if ("marker" %in% roles[cumsum(is.na(roles)) == 1]) "other" else "marker"
  stats::setNames(roles, header)[cumsum(is.na(roles)) == 0]
}

# R/qtl's layout has an empty cell under its first name or, if it is turned, beside it.
has_cross_corner <- function(sheet, options) {
  cells <- without_row_numbers(sheet)$cells
  ncol(cells) < 2 || cells[1, 2] == "" || is_missing(cells[2, 1], options)
}

is_marker_table <- function(sheet, options) {
  !has_cross_corner(sheet, options) && any(c("chr", "segregation") %in% column_roles(sheet))
}

# The parts of a cross whose `cells` have a row for each individual and a column for each marker.
genotype_parts <- function(cells, ids, markers, sheet) {
  part <- function(cells, names) list(cells = cells, names = unname(names), file = sheet$file)
  if (!length(ids)) fail("{.file {sheet$file}} has no individuals.")
  if (anyDuplicated(markers) || any(markers == "")) {
    fail(
      "{.file {sheet$file}} must give each marker a name of its own, and has",
      "{.val {markers[duplicated(markers) | markers == ''][1]}}."
    )
  }
  parts <- list(pheno = part(ids, "id"), geno = part(cells, markers), notes = sheet$notes, unnamed_id = TRUE)
  identifiers(parts$pheno, "id", list())
  parts
}

marker_table_parts <- function(sheet, options) {
  roles <- column_roles(sheet)
  # HapMap has these columns.
  is_hapmap <- all(c("alleles", "strand") %in% names(roles))
  is_vcf <- all(c("ref", "alt", "format") %in% names(roles))
  if (is_hapmap || is_vcf) roles[roles == "pos"] <- "bp"
  map <- marker_map(sheet, roles, options)
  lines <- -seq_along(roles)
  cells <- t(sheet$cells[-1, lines, drop = FALSE])
  parts <- genotype_parts(cells, t(sheet$cells[1, lines, drop = FALSE]), map$marker, sheet)
  column <- function(which) unname(sheet$cells[-1, match(TRUE, which)])
  if ("segregation" %in% roles) {
    phase <- if ("phase" %in% roles) column(roles == "phase") else ""
    parts <- with_outbred_codes(parts, column(roles == "segregation"), phase)
  }
  if (is_hapmap) parts$declared$calls <- "hapmap"
  if (is_vcf) {
    parts <- with_vcf_calls(parts, column(names(roles) == "format"))
    if ("filter" %in% names(roles)) {
      passed <- column(names(roles) == "filter") %in% c("PASS", ".")
      parts <- keep_markers(parts, passed, "that failed the file's filters")
    }
  }
  if (!is.null(map$chr)) parts$map <- map
  parts
}

# A call is the first of a sample's fields, as 0/1 or 0|1.
with_vcf_calls <- function(parts, format) {
  if (!all(grepl("^GT(:|$)", format))) {
    fail("Each row of {.file {parts$geno$file}} must have genotypes, with a FORMAT that starts with GT.")
  }
  parts$geno$cells[] <- sub(":.*", "", parts$geno$cells, perl = TRUE)
  parts$declared$calls <- "vcf"
  parts
}

# Spreadsheets may have put quotes around the lines above a table, and separators after them.
bare_lines <- function(lines) gsub("^[\"[:space:]]+|[\",;[:space:]]+$", "", lines)

vcf_parts <- function(file, text, options) {
  start <- substr(text$lines, 1, 10)
  text$lines[grepl("^\"?##", start)] <- ""
  header <- grepl("^\"?#CHROM", start, ignore.case = TRUE)
  text$lines[header] <- sub("#", "", text$lines[header], fixed = TRUE)
  sheet <- read_sheet(file, options, text = text)
  if (!all(c("chrom", "pos", "id", "ref", "alt", "format") %in% names(column_roles(sheet)))) {
    fail("{.file {sheet$file}} must have VCF's row of names, from #CHROM to FORMAT and then the samples.")
  }
  marker_table_parts(sheet, options)
}

# GeneNetwork's lines such as "@mat:B" give the codes of the mother, father, heterozygote and unknown.
genenetwork_parts <- function(file, text, options) {
  start <- substr(text$lines, 1, 4)
  settings <- bare_lines(text$lines[grepl("^\"? *@", start)])
  setting <- function(name) {
    line <- grep(sprintf("^@%s *:", name), settings, ignore.case = TRUE, value = TRUE)
    if (length(line)) trimws(sub("^[^:]*:", "", line[1]))
  }
  text$lines[grepl("^\"? *[@#]", start)] <- ""
  sheet <- read_sheet(file, options, text = text)
  if (!"chr" %in% column_roles(sheet)) {
    fail("{.file {sheet$file}} must have the columns Chr, Locus, cM or Mb, and then one for each line.")
  }
  parts <- marker_table_parts(sheet, options)
  codes <- c(setting("mat"), setting("het") %||% "H", setting("pat"))
  if (is.null(options$genotypes) && length(unique(plain_codes(codes))) != 3) {
    fail("{.file {sheet$file}} must give different codes as @mat, @pat and @het; or give {.arg genotypes}.")
  }
  parts$declared <- list(genotypes = codes, na.strings = setting("unk"))
  if (identical(tolower(setting("type")), "riset")) {
    # The file does not say how its lines were inbred. Those with an X chromosome cannot be selfed.
    parts$declared$crosstype <- if ("X" %in% toupper(parts$map$chr)) "risib" else "riself"
  }
  parts
}

# A table of individuals by markers, or of markers by individuals, with nothing else.
plain_table_parts <- function(sheet, map) {
  mapped <- function(names) sum(names %in% map$marker)
  if (mapped(sheet$cells[-1, 1]) > mapped(sheet$cells[1, -1])) sheet <- rotated(sheet)
  cells <- sheet$cells
  genotype_parts(cells[-1, -1, drop = FALSE], cells[-1, 1, drop = FALSE], cells[1, -1], sheet)
}

# The parts with only the markers to `keep`, and a note of `why` the others are not.
keep_markers <- function(parts, keep, why) {
  if (all(keep)) return(parts)
  lost <- parts$geno$names[!keep]
  if (!any(keep)) fail("{.file {parts$geno$file}} has only markers {why} ({some_of(lost, 3)}).")
  parts$geno$cells <- parts$geno$cells[, keep, drop = FALSE]
  parts$geno$names <- parts$geno$names[keep]
  for (field in intersect(c("chr", "cM", "Mb"), names(parts))) parts[[field]] <- parts[[field]][keep]
  note <- sprintf("Dropped %s %s (%s).", count_of(length(lost), "marker"), why, some_of(lost, 3))
  replace(parts, "notes", list(c(parts$notes, note)))
}
