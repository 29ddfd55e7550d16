# R/qtl2's control file, which names the tables of a cross and says how they are coded (Broman et al. 2019).

# The path of the control file of a zip archive, which is unpacked into `folder`.
unpacked_control <- function(file, folder) {
  members <- zip_members(file)
  found <- grep("[.](json|ya?ml)$", members[!grepl("__MACOSX", members)], ignore.case = TRUE, value = TRUE)
  if (length(unique(tools::file_path_sans_ext(found))) != 1) {
    fail(
      "{.file {basename(file)}} must hold one control file of R/qtl2 (json or yaml), and has {length(found)}."
    )
  }
  damaged <- function(condition) fail_as_damaged(file)
  tryCatch(utils::unzip(file, exdir = folder), warning = damaged, error = damaged)
  file.path(folder, found[1])
}

read_control <- function(file, options) {
  text <- paste(read_text(file, options)$lines, collapse = "\n")
  # YAML would take the codes N and Y for no and yes.
  as_text <- list("bool#yes" = identity, "bool#no" = identity)
  unreadable <- function(error) {
    fail("Could not read the control file {.file {basename(file)}}: {conditionMessage(error)}")
  }
  control <- tryCatch(error = unreadable, warning = unreadable, if (grepl("^\\s*[{]", text)) {
    jsonlite::parse_json(text, simplifyVector = TRUE)
  } else {
    yaml::yaml.load(text, handlers = as_text, eval.expr = FALSE)
  })
  is_text <- function(name) is.character(control[[name]]) && length(control[[name]]) > 0
  if (!is.list(control) || !is_text("crosstype") || !is_text("geno") ||
        !(is_text("gmap") || is_text("pmap"))) {
    fail("The control file {.file {basename(file)}} must give `crosstype`, `geno`, and `gmap` or `pmap`.")
  }
  # Every setting is text, or a named vector of it.
  control <- lapply(control, function(x) stats::setNames(as.character(unlist(x)), names(unlist(x))))
  c(control[lengths(control) > 0], list(path = file))
}

# The files that a control file names.
control_files <- function(control) {
  tables <- control[c("geno", "founder_geno", "gmap", "pmap", "pheno", "covar", "phenocovar")]
  unlist(
    c(tables, lapply(control[c("sex", "cross_info")], function(x) if (is.null(names(x))) x else x["file"]))
  )
}

is_two_parent <- function(control) control$crosstype[1] %in% c("bc", "f2", inbred_types)

# One of the tables, with a row for each id in its first column.
control_sheet <- function(name, control, options, is_turned = FALSE) {
  file <- file.path(dirname(control$path), name)
  text <- read_text(file, options, "Each table of the control file")
  if (!is.null(text)) {
    text$lines[startsWith(text$lines, (control[["comment.char"]] %||% "#")[1])] <- ""
    options$sep <- check_read_options(list(sep = unname(control[["sep"]] %||% ",")))$sep
  }
  sheet <- read_sheet(file, options, text = text)
  if (is_turned) sheet$cells <- t(sheet$cells)
  sheet
}

is_transposed <- function(section, control) {
  any(tolower(control[[paste0(section, "_transposed")]]) %in% c("true", "yes", "1"))
}

control_sheets <- function(section, control, options) {
  lapply(unname(control[[section]]), control_sheet, control, options, is_transposed(section, control))
}

# Sheets side by side, matched by the ids in their first columns.
merged_sheets <- function(sheets) {
  if (length(sheets) < 2) return(if (length(sheets)) sheets[[1]])
  ids <- unique(unlist(lapply(sheets, function(sheet) sheet$cells[-1, 1]), use.names = FALSE))
  columns <- lapply(sheets, function(sheet) {
    own <- identifiers(new_part(sheet, -1, TRUE), tolower(sheet$cells[1, 1]), list())
    sheet$cells[c(1, 1 + match(plain_ids(ids), own)), -1, drop = FALSE]
  })
  cells <- cbind(id = c("id", ids), do.call(cbind, columns))
  rownames(cells) <- c("names", paste("individual", ids))
  files <- vapply(sheets, `[[`, "", "file")
  list(cells = replace(cells, is.na(cells), ""), file = some_of(files, 3))
}

control_map <- function(control, options) {
  read <- function(section, unit) {
    maps <- lapply(control_sheets(section, control, options), function(sheet) {
      if (ncol(sheet$cells) < 3) fail("{.file {sheet$file}} must have a marker, chromosome and position.")
      # R/qtl2 has these three in this order, but names say more.
      roles <- sub("^(pos|cM|Mb|bp)$", unit, named_roles(sheet$cells[1, ]))
      if (is.na(roles[1])) roles[1] <- "marker"
      marker_map(
        sheet, if (all(c("marker", "chr", unit) %in% roles)) roles else c("marker", "chr", unit), options
      )
    })
    lapply(stats::setNames(nm = c("marker", "chr", unit)), function(field) unlist(lapply(maps, `[[`, field)))
  }
  physical <- read("pmap", "Mb")
  if (max(physical$Mb, 0, na.rm = TRUE) > base_pair_span) physical$Mb <- physical$Mb / 1e6
  map <- if (is.null(control[["gmap"]])) physical else read("gmap", "cM")
  map$Mb <- physical$Mb[match(map$marker, physical$marker)]
  if (length(control[["x_chr"]]) == 1) map$chr[map$chr %in% control$x_chr] <- "X"
  map
}

# The sheet of sex or cross direction, as `column`, from the covariates or a file of its own.
control_column <- function(section, column, covar, control, options) {
  setting <- control[[section]]
  if (is.null(setting)) return(NULL)
  if (is.null(names(setting))) names(setting) <- rep("file", length(setting))
  if ("file" %in% names(setting)) {
    sheet <- control_sheet(setting[["file"]], control, options)
    at <- 2
  } else if ("covar" %in% names(setting)) {
    sheet <- covar
    at <- match(setting[["covar"]], covar$cells[1, ])
    if (is.na(at)) {
      fail("The control file takes `{section}` from {.val {setting[['covar']]}}, which `covar` lacks.")
    }
  } else {
    return(NULL)
  }
  values <- sheet$cells[-1, at, drop = FALSE]
  codes <- setting[!names(setting) %in% c("file", "covar")]
  if (length(codes)) {
    unknown <- !values %in% names(codes) & !is_missing(values, options)
    fail_at(values, unknown, section, sheet$file, "has no meaning in the control file", "Give it one there.")
    values[] <- ifelse(values %in% names(codes), codes[c(values)], "")
  }
  sheet$cells <- cbind(sheet$cells[, 1, drop = FALSE], value = c(column, values))
  sheet
}

# The phenotypes, covariates, sex and cross direction in one sheet, or NULL.
control_phenotypes <- function(control, options) {
  covar <- merged_sheets(control_sheets("covar", control, options))
  structural <- list(
    sex = control_column("sex", "sex", covar, control, options),
    pgm = if (control$crosstype[1] == "f2") control_column("cross_info", "pgm", covar, control, options)
  )
  structural <- structural[lengths(structural) > 0]
  if (!is.null(covar)) {
    covar$cells <- covar$cells[, c(TRUE, !tolower(covar$cells[1, -1]) %in% names(structural)), drop = FALSE]
  }
  sheets <- c(control_sheets("pheno", control, options), if (!is.null(covar)) list(covar), structural)
  merged_sheets(unname(sheets))
}

# The number of each genotype code of a control file.
control_codes <- function(control, is_inbred) {
  numbers <- control[["genotypes"]] %||% c(A = "1", H = "2", B = "3", D = "4", C = "5")
  if (is.null(names(numbers)) || !all(numbers %in% 0:5)) {
    fail("The `genotypes` of the control file must give each code a number from 1 to 5.")
  }
  # The second genotype of inbred lines is the other homozygote.
  if (is_inbred && !"3" %in% numbers) numbers[numbers == "2"] <- "3"
  stats::setNames(as.integer(numbers), names(numbers))
}

stray_codes_note <- function(count, codes) {
  if (count) {
    sprintf(
      "Made %s missing, whose codes the control file does not give (%s).", count_of(count, "genotype"),
      some_of(codes)
    )
  }
}

# The cells with one of the control file's `codes` for each genotype. As in R/qtl2, any other code is missing.
with_control_codes <- function(parts, control, options) {
  numbers <- control_codes(control, control$crosstype[1] %in% inbred_types)
  cells <- parts$geno$cells
  found <- match(cells, names(numbers))
  strays <- cells[is.na(found)]
  strays <- strays[!is_missing(strays, options)]
  parts$notes <- c(parts$notes, stray_codes_note(length(strays), unique(strays)))
  # Errors quote the cells, so each genotype keeps one of the file's own codes if those can be told apart.
  codes <- names(numbers)[match(1:5, numbers)]
  if (anyDuplicated(stats::na.omit(plain_codes(codes))) || any(is_missing(stats::na.omit(codes), list()))) {
    codes <- c("A", "H", "B", "D", "C")
  }
  is_lost <- is.na(found) | numbers[found] %in% 0 | cells %in% options[["given.missing"]]
  parts$geno$cells[] <- replace(c("-", codes)[1 + numbers[found]], is_lost, "-")
  parts$codes <- codes
  parts
}

control_parts <- function(control, options) {
  options$given.missing <- options$na.strings
  options$na.strings <- c(options$na.strings, control[["na.strings"]])
  sheet <- merged_sheets(control_sheets("geno", control, options))
  cells <- sheet$cells
  sheet$notes <- NULL
  parts <- genotype_parts(cells[-1, -1, drop = FALSE], cells[-1, 1, drop = FALSE], cells[1, -1], sheet)
  parts <- placed(with_control_codes(parts, control, options), control_map(control, options))
  pheno <- control_phenotypes(control, options)
  if (!is.null(pheno)) {
    pheno$cells[1, 1] <- options$id <- "id"
    parts <- join_phenotypes(parts, pheno[c("cells", "file")], options)
    parts$notes <- grep("^Matched the files", parts$notes, value = TRUE, invert = TRUE)
  }
  alleles <- unname(control[["alleles"]])
  parts$declared <- list(
    crosstype = unname(control$crosstype[1]), genotypes = parts$codes, na.strings = control[["na.strings"]],
    alleles = if (identical(nchar(unique(alleles)), c(1L, 1L))) alleles else c("A", "B")
  )
  parts$x_names <- control[["x_chr"]]
  parts
}
