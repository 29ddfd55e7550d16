# Tables with a row for each marker, among them HapMap, VCF and GeneNetwork's, and plain tables of genotypes.

# The names of the columns that describe a marker, in lower case and without punctuation.
marker_columns <- c(
  marker = "^(marker|mrk|locus|loci|snp|rs|id|name)s?(name|id)?$",
  chr = "^(chr|chrom|chromosome|lg|group|linkagegroup)(name|id|no|nr|num|number)?$",
  cM = "^(pos(ition)?|map|location|dist(ance)?)?cm(pos(ition)?)?$|^g(enetic)?(pos|position|distance)(cm)?$",
  Mb = "^(pos|position)?mbp?(mm[0-9]+)?$",
  bp = "^(pos|position)?bp$|^phys(ical)?(pos|position)(bp)?$",
  pos = "^(pos|position|location|mappos|mapposition)$",
  segregation = "^(seg|segregation|pattern)(type)?$",
  phase = "^(linkage)?phase$",
  other = paste0(
    "^(alleles?|strand|assembly|center|protlsid|assaylsid|panel(lsid)?|qccode|ref|alt|qual|filter|info|",
    "format|nr|classification|order|index|sn)$"
  )
)

remark_columns <- "^(remarks?|notes?|comments?|description|annotation)$"

# The role that each of some `names` of columns has, or NA, by its plain form.
named_roles <- function(names) {
  roles <- stats::setNames(rep(NA_character_, length(names)), plain_names(names))
  for (role in names(marker_columns)) roles[grepl(marker_columns[[role]], names(roles))] <- role
  replace(roles, grepl(remark_columns, names(roles)), "other")
}

# What each of the leading columns of a sheet describes. The first may have any name.
column_roles <- function(sheet) {
  roles <- named_roles(utils::head(sheet$cells[1, ], 16))
  # JoinMap's columns are known by their contents.
  sample <- utils::head(sheet$cells[2, ], 16)
  roles[grepl(segregation_pattern, sample)] <- "segregation"
  roles[grepl("^[{][01-]+[}]$", sample)] <- "phase"
  if (is.na(roles[1])) roles[1] <- if ("marker" %in% roles[cumsum(is.na(roles)) == 1]) "other" else "marker"
  roles[cumsum(is.na(roles)) == 0]
}

# R/qtl's layout has an empty cell under its first name or, if it is turned, beside it.
has_cross_corner <- function(sheet, options) {
  cells <- without_row_numbers(sheet)$cells
  ncol(cells) < 2 || cells[1, 2] == "" || is_missing(cells[2, 1], options)
}

is_marker_table <- function(sheet, options) {
  sheet <- without_row_numbers(sheet)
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

# The same from a matrix of `cells` that is not a sheet's, whose individuals may have no `ids`.
unlabelled_parts <- function(cells, ids, markers, file, notes) {
  rows <- paste("individual", seq_len(nrow(cells)))
  dimnames(cells) <- list(rows, paste("locus", seq_len(ncol(cells))))
  named <- matrix(if (length(ids)) ids else as.character(seq_along(rows)), dimnames = list(rows, "names"))
  c(
    genotype_parts(cells, named, markers, list(file = basename(file), notes = notes)), in_order = !length(ids)
  )
}

# The parts with the named columns of `traits` after their ids.
with_own_traits <- function(parts, traits) {
  if (!ncol(traits)) return(parts)
  parts$pheno[c("cells", "names")] <- list(
    cbind(parts$pheno$cells, traits), make.unique(c(parts$pheno$names, colnames(traits)))
  )
  parts
}

# A sheet of markers without its columns of remarks among the individuals.
without_remarks <- function(sheet, leading) {
  is_remark <- seq_len(ncol(sheet$cells)) > leading & grepl(remark_columns, plain_names(sheet$cells[1, ]))
  sheet$notes <- c(
    sheet$notes, sprintf("Skipped the column \"%s\" of the markers.", sheet$cells[1, is_remark])
  )
  replace(sheet, "cells", list(sheet$cells[, !is_remark, drop = FALSE]))
}

marker_table_parts <- function(sheet, options) {
  if (!any(c("marker", "chr") %in% named_roles(sheet$cells[1, 1]))) sheet <- without_row_numbers(sheet)
  roles <- column_roles(sheet)
  sheet <- without_remarks(sheet, length(roles))
  # HapMap has these columns.
  is_hapmap <- all(c("alleles", "strand") %in% names(roles))
  is_vcf <- all(c("ref", "alt", "format") %in% names(roles))
  if (is_hapmap || is_vcf) roles[roles == "pos"] <- "bp"
  names <- sheet$cells[-1, which(roles == "marker"), drop = FALSE]
  fail_at(
    names, names == "", rep("marker", ncol(names)), sheet$file, "is no marker's name",
    "Name every marker. Rows of traits belong in a table of their own, which is given as `phefile`."
  )
  map <- marker_map(sheet, roles, options)
  lines <- -seq_along(roles)
  cells <- t(sheet$cells[-1, lines, drop = FALSE])
  ids <- t(sheet$cells[1, lines, drop = FALSE])
  is_unnamed <- all(ids == "")
  if (is_unnamed) ids[] <- seq_along(ids)
  parts <- c(genotype_parts(cells, ids, map$marker, sheet), in_order = is_unnamed)
  column <- function(which) unname(sheet$cells[-1, match(TRUE, which)])
  if ("segregation" %in% roles) {
    phase <- if ("phase" %in% roles) column(roles == "phase") else ""
    parts <- with_outbred_codes(parts, column(roles == "segregation"), phase)
  }
  if (is_hapmap) parts <- with_hapmap_calls(parts)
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

# TASSEL writes an insertion as +, a deletion as - and one of each as 0. Two bases stand in for those. At
# other markers a dash is a missing call.
with_hapmap_calls <- function(parts) {
  bases <- c("+" = "A", "++" = "A", "-" = "C", "--" = "C", "0" = "M", "+-" = "M", "-+" = "M")
  cells <- parts$geno$cells
  is_indel <- colSums(array(cells %in% c("+", "++"), dim(cells))) > 0
  found <- match(cells, names(bases))
  coded <- which(is_indel[col(cells)] & !is.na(found))
  parts$geno$cells[coded] <- bases[found[coded]]
  parts$declared$calls <- "hapmap"
  parts
}

# A call is the first of a sample's fields, as 0/1 or 0|1. It is missing if its field FT names a filter.
with_vcf_calls <- function(parts, format) {
  if (!all(grepl("^GT(:|$)", format))) {
    fail("Each row of {.file {parts$geno$file}} must have genotypes, with a FORMAT that starts with GT.")
  }
  cells <- parts$geno$cells
  before <- vapply(strsplit(format, ":", fixed = TRUE), match, 0L, x = "FT") - 1
  failed <- array(FALSE, dim(cells))
  for (count in stats::na.omit(unique(before))) {
    pattern <- sprintf("^(?:[^:]*:){%d}(?!(?:PASS|[.])(?::|$))", count)
    failed[, before %in% count] <- grepl(pattern, cells[, before %in% count], perl = TRUE)
  }
  if (any(failed)) {
    parts$notes <- c(
      parts$notes, sprintf("Made %s missing that failed a filter (FT).", count_of(sum(failed), "call"))
    )
  }
  parts$geno$cells[] <- replace(sub(":.*", "", cells, perl = TRUE), failed, ".")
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

# A table of individuals by markers, or of markers by individuals. Its columns that the `map` lacks, and that
# hold no genotypes, are its ids and traits.
plain_table_parts <- function(sheet, map, options) {
  mapped <- function(names) sum(names %in% map$marker)
  in_columns <- function(sheet) {
    max(apply(sheet$cells[-1, 1:2, drop = FALSE], 2, mapped)) > mapped(sheet$cells[1, -1])
  }
  if (options$rotate %||% in_columns(sheet)) {
    if (mapped(sheet$cells[-1, 2]) > mapped(sheet$cells[-1, 1])) {
      sheet$cells <- sheet$cells[, -1, drop = FALSE]
    }
    sheet <- rotated(without_remarks(sheet, 1))
  }
  cells <- sheet$cells
  body <- cells[-1, , drop = FALSE]
  is_marker <- if (is.null(map)) are_like_markers(body, options) else cells[1, ] %in% map$marker
  if (!any(is_marker)) {
    fail(
      "{.file {sheet$file}} has no column or row named for a marker of {.arg mapfile}, which must have one",
      "row for",
      "each marker. Spell their names alike."
    )
  }
  codes <- unique(c(body[, is_marker]))
  holds_codes <- function(j) all(body[, j] %in% codes) && !grepl(remark_columns, plain_names(cells[1, j]))
  others <- Filter(
    function(j) j == 1 || !holds_codes(j) || is_family_name(cells[1, j], options), which(!is_marker)
  )
  if (!length(others)) return(unlabelled_parts(body, NULL, cells[1, ], sheet$file, sheet$notes))
  # R's row names stand before the ids, and have no name.
  id <- c(others[tolower(cells[1, others]) %in% tolower(c(options$id[1], "id"))], others)[1]
  if (cells[1, id] == "" && isTRUE(others[2] == id + 1) && is_id_name(cells[1, id + 1])) id <- id + 1
  traits <- setdiff(others[cells[1, others] != ""], id)
  parts <- genotype_parts(body[, -others, drop = FALSE], body[, id, drop = FALSE], cells[1, -others], sheet)
  with_families_noticed(
    with_own_traits(parts, with_colnames(body[, traits, drop = FALSE], cells[1, traits])), options
  )
}

# Without a map, the markers are the columns that have only the commonest values of the table.
are_like_markers <- function(body, options) {
  known <- replace(body, is_missing(body, options), NA)
  codes <- utils::head(names(sort(table(known), decreasing = TRUE)), 5)
  colMeans(array(known %in% c(codes, NA), dim(known))) > 0.95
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
