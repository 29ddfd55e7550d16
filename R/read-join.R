# A second file of phenotypes, which may have several rows for an individual.

# Adds the phenotypes of a `sheet` as the part `added`, with the `owners` of its rows among the individuals.
join_phenotypes <- function(parts, sheet, options) {
  if (length(options$id) == 2) {
    named <- tolower(sheet$cells[1, ]) == tolower(options$id[2])
    if (!any(named)) {
      fail("The second {.arg id} must be a column of {.file {sheet$file}}: {some_of(sheet$cells[1, ], 8)}.")
    }
    sheet$cells[1, ] <- make.unique(c(options$id[1], sheet$cells[1, ]))[-1]
    sheet$cells[1, named] <- options$id <- options$id[1]
  }
  if (isTRUE(parts$unnamed_id)) {
    sheet <- with_id_first(sheet, parts$pheno$cells[, 1], options)
    parts$pheno$names[1] <- options$id <- sheet$cells[1, 1]
  } else {
    sheet <- turned_to_ids(without_row_numbers(sheet), parts$pheno, options)
    sheet <- with_named_rows(sheet, parts$pheno)
  }
  wanted <- tolower(options$id %||% parts$pheno$names)
  id <- intersect(intersect(wanted, tolower(parts$pheno$names)), tolower(sheet$cells[1, ]))
  if (length(id) != 1) {
    fail(
      "The two files must share one column, which identifies the individuals, and they share {length(id)}.",
      "Name it in {.arg id}, or give each file's own name for it, as in `id = c(\"{own}\", \"{other}\")`.",
      own = parts$pheno$names[1], other = sheet$cells[[1, 1]]
    )
  }
  sheet <- with_distinct_traits(sheet, tolower(sheet$cells[1, ]) != id)
  check_header(sheet)
  last <- sheet$cells[nrow(sheet$cells), tolower(sheet$cells[1, ]) == id]
  if (grepl(total_words, last, ignore.case = TRUE) && !last %in% parts$pheno$cells) {
    sheet$cells <- sheet$cells[-nrow(sheet$cells), , drop = FALSE]
    sheet$notes <- c(sheet$notes, sprintf("Skipped the row \"%s\" of %s.", last, sheet$file))
  }
  added <- new_part(sheet, -1, TRUE)
  own <- identifiers(parts$pheno, id, options)
  # Ids repeat among replicates. If only whole rows do, they were copied by mistake.
  other <- identifiers(added, id, options, repeats = TRUE)
  if (anyDuplicated(other) && !anyDuplicated(other[!duplicated(added$cells)])) identifiers(added, id, options)
  if (!any(own %in% other)) {
    fail("No id is in both files: one has {some_of(own, 3)}, the other {some_of(other, 3)}.")
  }
  everyone <- union(own, other)
  aligned <- function(part) {
    part$cells <- part$cells[match(everyone, own), , drop = FALSE]
    part$cells[is.na(part$cells)] <- ""
    part
  }
  parts$notes <- c(
    parts$notes, sheet$notes, sprintf("Matched the files by \"%s\" (`id`).", id),
    kept_note(setdiff(own, other), "phenotypes"), kept_note(setdiff(other, own), "genotypes")
  )
  parts[c("geno", "pheno")] <- lapply(parts[c("geno", "pheno")], aligned)
  # The ids are spelled as the phenotypes spell them.
  parts$pheno$cells[everyone %in% other, tolower(parts$pheno$names) == id] <-
    added$cells[stats::na.omit(match(everyone, other)), tolower(added$names) == id]
  replace(parts, c("added", "owners", "id"), list(added, match(other, everyone), id))
}

# The ids follow their name along a row if the sheet is turned.
turned_to_ids <- function(sheet, pheno, options) {
  wanted <- tolower(options$id %||% pheno$names)
  ids <- function(line) if (tolower(line[1]) %in% wanted) 1 + sum(line %in% pheno$cells) else 0
  if (max(apply(sheet$cells, 1, ids)) > max(apply(sheet$cells, 2, ids))) rotated(sheet) else sheet
}

# The sheet, led by the column that holds the `ids` of genotypes whose file gives that column no name.
with_id_first <- function(sheet, ids, options) {
  shared <- function(line) length(intersect(plain_ids(line[-1]), plain_ids(ids)))
  if (shared(sheet$cells[1, ]) > max(apply(sheet$cells, 2, shared))) sheet <- rotated(sheet)
  if (sheet$cells[1, 1] == "" &&
        any(is_id_name(sheet$cells[1, -1]) & apply(sheet$cells, 2, shared)[-1] > 0)) {
    sheet$cells <- sheet$cells[, -1, drop = FALSE]
  }
  if (sheet$cells[1, 1] == "") sheet$cells[1, 1] <- "id"
  counts <- apply(sheet$cells, 2, shared)
  named <- which(tolower(sheet$cells[1, ]) == tolower(options$id %||% "id"))
  if (!is.null(options$id) && !length(named)) {
    fail("{.arg id} must be a column of {.file {sheet$file}}: {some_of(sheet$cells[1, ], 8)}.")
  }
  if (is.null(options$id)) named <- named[counts[named] > 0]
  # Whole numbers of a trait may happen to be ids too.
  column <- c(named, order(-counts - 0.5 * is_id_name(sheet$cells[1, ]))[1])[1]
  sheet$cells <- sheet$cells[, union(column, seq_along(counts)), drop = FALSE]
  sheet
}

# Spreadsheets drop leading zeros, so ids are compared without them and without case if they stay distinct.
plain_ids <- function(ids) {
  plain <- sub("^0+(?=[0-9]+$)", "", toupper(ids), perl = TRUE)
  if (length(unique(plain)) < length(unique(ids))) ids else plain
}

identifiers <- function(part, id, options, repeats = FALSE) {
  column <- part$cells[, match(id, tolower(part$names)), drop = FALSE]
  fail_at(column, is_missing(column, options), id, part$file, "is no id", "Give every individual one.")
  fail_at(column, duplicated(c(column)) & !repeats, id, part$file, "is a repeated id", "Make the ids differ.")
  plain_ids(c(column))
}

# A cross or population that is complete but for the table `phefile`, if there is one.
with_records <- function(data, options, verbose) {
  if (is.null(options$phefile)) return(data)
  sheet <- with_named_rows(without_row_numbers(read_sheet(options$phefile, options, "phefile")))
  options$dec <- options$dec %||% guess_decimal(sheet$cells[-1, ])
  traits <- list2DF(read_phenotypes(new_part(sheet, -1, TRUE), options))
  qb.phenotypes(
    data, traits[!has_families(data) | names(traits) != "family"], options$id, options$by, verbose
  )
}

# Row names have no name of their own. They get that of the column of `pheno` whose values they are, if any.
with_named_rows <- function(sheet, pheno = NULL) {
  if (sheet$cells[1, 1] != "") return(sheet)
  shared <- if (!is.null(pheno)) apply(pheno$cells, 2, function(own) mean(sheet$cells[-1, 1] %in% own))
  name <- c(pheno$names[shared > 0.5], "id")[1]
  sheet$cells[1, 1] <- if (tolower(name) %in% tolower(sheet$cells[1, ])) "row" else name
  sheet
}

# The column of a `sheet` that has the ids of some `parts`, whose file gives them no name or the same one, or
# NULL.
shared_id <- function(parts, sheet) {
  if (isTRUE(parts$in_order)) return(NULL)
  for (k in if (isTRUE(parts$unnamed_id)) 1 else seq_along(parts$pheno$names)) {
    own <- plain_ids(parts$pheno$cells[, k])
    is_alike <- isTRUE(parts$unnamed_id) | tolower(sheet$cells[1, ]) == tolower(parts$pheno$names[k])
    holds_ids <- function(j) mean(plain_ids(sheet$cells[-1, j]) %in% own) > 0.5
    column <- if (!anyDuplicated(own)) Find(holds_ids, which(is_alike))
    if (length(column)) return(sheet$cells[[1, column]])
  }
}
