#' Join a table of records to a cross
#'
#' Adds the traits of a table, which may have many rows for a line, to a cross or a population. With `by`, a
#' long table of plots becomes a column for each environment or time, ready for a joint fit of [qtlbayes()].
#'
#' The rules are those of `phefile` in [qb.read()]. Ids are compared without their case or leading zeros.
#' Several rows of a line become its mean, adjusted by least squares for columns such as `env`, `year`, `site`
#' and `block`, and `n.height` has their counts for a trait `height`. Lines that the cross lacks, such as
#' checks, help that adjustment and are then dropped. A new column replaces a phenotype of its name, except
#' for the ids, `sex` and `pgm`. A note says all that was done.
#'
#' @param cross An R/qtl `cross`, or a [qb.population()].
#' @param table A data frame, or the path of a text file or workbook as a string.
#' @param id A string: the column of `table` that names the lines, or the phenotype of `cross` that does. The
#'   other is the one with that name, or else the one with the same ids. Two strings name both, first that of
#'   `table`. By default it is the one pair of columns that share ids.
#' @param by Character: one or more columns of `table`, such as the environment or the day, for whose levels
#'   the traits are kept apart. The new columns have names such as `yield.north`, in the order of the levels.
#' @param verbose Logical: say what was done?
#' @return The `cross` with the new phenotypes.
#' @examples
#' data(multitrait)
#' multitrait$pheno$id <- paste0("RIL", 1:162)
#' plots <- expand.grid(id = multitrait$pheno$id, site = c("north", "south"), block = 1:2)
#' plots$height <- rnorm(nrow(plots), 50)
#' trial <- qb.phenotypes(multitrait, plots, id = "id", by = "site")
#' head(trial$pheno[c("height.north", "height.south")])
#' @export
qb.phenotypes <- function(cross, table, id = NULL, by = NULL, verbose = TRUE) {
  if (!is_population(cross)) check_cross(cross)
  check_flag(verbose)
  if (!is.null(id) && (!is.character(id) || !length(id) %in% 1:2 || anyNA(id))) {
    fail("{.arg id} must be the name of a column, or two names, not {shown(id)}.")
  }
  if (!is.null(by) && (!is.character(by) || !length(by))) {
    fail("{.arg by} must name columns of {.arg table}, not {shown(by)}.")
  }
  values <- record_columns(table, id)
  if (any(tolower(by) %in% tolower(c(id, "id"))) ||
        sum(vapply(values[setdiff(names(values), by)], is.numeric, NA)) == 0 && length(by)) {
    fail("{.arg by} must name the environment or the time, and not the ids or the only trait.")
  }
  values[intersect(by, names(values))] <- lapply(values[intersect(by, names(values))], in_natural_order)
  ids <- shared_ids(cross, values[setdiff(names(values), by)], id)
  if (anyNA(ids$other)) {
    fail(
      "Row {which(is.na(ids$other))[1]} of {.arg table} has no {.val {ids$column}}. Give it one, or drop it."
    )
  }
  everyone <- union(ids$own, ids$other)
  owners <- match(ids$other, everyone)
  added <- one_row_each(values[names(values) != ids$column], owners, length(everyone), by, "table")
  pheno <- lapply(added$pheno, `[`, match(ids$own, everyone))
  is_kept <- names(pheno) %in% names(cross$pheno) &
    (tolower(names(pheno)) %in% c("id", "sex", "pgm") | names(pheno) == ids$phenotype)
  pheno <- pheno[!is_kept]
  if (!length(pheno)) fail("{.arg table} has no trait beside its ids. Give it a column of numbers.")
  replaced <- intersect(names(pheno), names(cross$pheno))
  lacking <- !ids$own %in% ids$other
  tell(verbose = verbose, c(
    sprintf("Matched the column \"%s\" of `table` with %s (`id`).", ids$column, ids$source), added$notes,
    dropped_note(
      unique(id_text(values[[ids$column]])[!ids$other %in% ids$own]), "that the cross lacks", "line"
    ),
    if (any(lacking)) sprintf(
      "`table` has no row for %s (%s).", count_of(sum(lacking), "individual"), some_of(ids$spelt[lacking])
    ),
    if (length(replaced)) sprintf("Replaced the phenotypes of the same name: %s.", some_of(replaced)),
    placeholder_notes(pheno)
  ))
  cross$pheno[names(pheno)] <- pheno
  cross
}

# The columns of a `table` or of its file, as numbers and factors.
record_columns <- function(table, id) {
  if (is.character(table) && length(table) == 1) {
    sheet <- read_sheet(table, list(), "table")
    check_header(sheet)
    part <- new_part(sheet, -1, TRUE)
    return(read_phenotypes(part, list(dec = guess_decimal(part$cells), id = tolower(id))))
  }
  if (!is.data.frame(table) || !nrow(table)) {
    fail("{.arg table} must be a data frame with rows, or the path of a file, not {shown(table)}.")
  }
  if (anyDuplicated(names(table))) {
    fail("{.arg table} has two columns named {.val {names(table)[anyDuplicated(names(table))]}}. Rename one.")
  }
  plain <- function(value, name) {
    if (!is.atomic(value) || NCOL(value) > 1) {
      fail("The column {.val {name}} of {.arg table} must be one column of numbers or text.")
    }
    if (is.numeric(value) || is.factor(value)) return(drop(value))
    if (is.logical(value)) return(as.numeric(value))
    cells <- matrix(
      replace(trimws(as.character(value)), is.na(value), ""),
      dimnames = list(paste("row", seq_along(value)), NULL)
    )
    read_phenotypes(list(cells = cells, names = name, file = "table"), list(dec = ".", id = tolower(id)))[[1]]
  }
  Map(plain, table, names(table))
}

# A factor whose levels were in the order of the alphabet, with day 2 before day 10.
in_natural_order <- function(value) {
  if (!is.factor(value) || is.unsorted(levels(value))) return(value)
  padded <- levels(value)
  numbers <- gregexpr("[0-9]+", padded)
  regmatches(padded, numbers) <- lapply(
    regmatches(padded, numbers), function(own) sprintf("%020.0f", as.numeric(own))
  )
  factor(value, levels(value)[order(padded)])
}

id_text <- function(values) {
  if (is.numeric(values)) {
    ifelse(is.na(values), NA, sprintf("%.15g", values))
  } else {
    trimws(as.character(values))
  }
}

# The `column` of some `values` that has ids, and the `phenotype` of the cross that has them, with a `source`
# that describes it. `own` and `other` are their `plain_ids`, and `spelt` those of the cross as it has them.
shared_ids <- function(cross, values, id) {
  own <- as.list(cross$pheno)
  if (is.null(given_ids(cross)) || is_population(cross)) own[["(row names)"]] <- rownames(cross$pheno)
  named <- function(columns, name) columns[tolower(names(columns)) %in% tolower(name)]
  given <- list(other = named(values, id[1]), own = named(own, id[length(id)]))
  if (sum(lengths(given) > 0) < length(id)) {
    fail(
      "{.arg id} must be a column of {.arg table} ({some_of(names(values), 8)}) or a phenotype, not",
      "{shown(id)}."
    )
  }
  # Numbers match by chance, so they are ids only by their name.
  possible <- function(columns) {
    columns[!vapply(columns, is.numeric, NA) | tolower(names(columns)) %in% c("id", "line")]
  }
  other <- if (length(given$other)) given$other else possible(values)
  own <- if (length(given$own)) given$own else Filter(function(x) length(unique(x)) > 2, possible(own))
  plain <- function(columns) lapply(columns, function(value) plain_ids(id_text(value)))
  pairs <- expand.grid(other = seq_along(other), own = seq_along(own))
  shared <- unlist(
    Map(function(a, b) length(intersect(a[!is.na(a)], b)), plain(other)[pairs$other], plain(own)[pairs$own])
  )
  if (max(0, shared) == 0) {
    fail(
      "No id is in both {.arg table} and {.arg cross}, whose individuals are",
      "{some_of(individual_ids(cross), 3)}.",
      "Give the cross a phenotype `id` with the names that the table has."
    )
  }
  best <- pairs[shared == max(shared), ]
  if (length(unique(best$other)) > 1) {
    fail(
      "Both {.val {names(other)[unique(best$other)]}} of {.arg table} could be the ids. Choose with",
      "{.arg id}."
    )
  }
  phenotype <- names(own)[best$own[1]]
  list(
    column = names(other)[best$other[1]], phenotype = phenotype, spelt = id_text(own[[phenotype]]),
    source = if (phenotype %in% names(cross$pheno)) sprintf(
      "the phenotype \"%s\"", phenotype
    ) else "the row names of the cross",
    own = plain(own)[[phenotype]], other = plain(other)[[best$other[1]]]
  )
}
