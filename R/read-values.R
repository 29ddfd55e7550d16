# Cells as numbers and phenotypes.

number_pattern <- function(dec) sprintf("^[+-]?([0-9]+[%s]?[0-9]*|[%s][0-9]+)([eE][+-]?[0-9]+)?$", dec, dec)

guess_decimal <- function(cells) {
  numbers <- grep(number_pattern(".,"), cells, value = TRUE)
  commas <- grep(",", numbers, value = TRUE)
  if (length(commas) <= sum(grepl(".", numbers, fixed = TRUE))) return(".")
  if (all(grepl("^-?[1-9][0-9]{0,2},[0-9]{3}$", commas))) {
    fail(
      "The comma in {.val {commas[1]}} could mark decimals or thousands. Give `dec = \",\"`, or save the",
      "numbers without thousands separators."
    )
  }
  ","
}

as_numbers <- function(cells, dec) {
  as.numeric(replace(chartr(dec, ".", cells), !grepl(number_pattern(dec), cells), NA))
}

read_positions <- function(part, dec) {
  pos <- as_numbers(part$cells, dec)
  fail_at(part$cells, !is.finite(pos), part$names, part$file, "is not a position", "Give it in cM.")
  pos
}

# A column is numeric if most of its values begin like numbers, unless it has ids or remarks or is said to be
# `text`.
read_phenotypes <- function(part, options) {
  column <- function(k) {
    cells <- part$cells[, k, drop = FALSE]
    name <- part$names[k]
    missing <- is_missing(cells, options)
    numbers <- replace(as_numbers(cells, options$dec), missing, NA)
    stray <- is.na(numbers) & !missing
    is_text <- name %in% options$text
    if (!any(stray) && !is_text) return(numbers)
    numeric <- grepl("^[^[:alpha:]]*[0-9][^[:alpha:]]*$", cells) & !grepl(
      "[0-9][-/:_][0-9]|[0-9][.][0-9]+[.][0-9]", cells
    )
    is_label <- tolower(name) %in% tolower(options$id) || is_id_name(name) ||
      grepl(remark_columns, plain_names(name)) || k == 1 && are_line_numbers(cells, numbers, missing)
    if (!is_text && !is_label && mean(numeric[!missing]) >= 0.5) {
      cure <- "Correct it, add it to `na.strings`, check `dec`, or name the column in `text`."
      fail_at(cells, stray, name, part$file, "is not a number", cure)
    }
    if (tolower(name) == "sex") cells[] <- cells[match(tolower(cells), tolower(cells))]
    factor(replace(c(cells), missing, NA))
  }
  stats::setNames(lapply(seq_along(part$names), column), part$names)
}

# Whether distinct `cells` are whole `numbers` among a few names, such as those of the parents.
are_line_numbers <- function(cells, numbers, missing) {
  !anyDuplicated(c(cells)) && !any(missing) && all(numbers %% 1 == 0, na.rm = TRUE) &&
    all(grepl("[0-9]|^[[:upper:]]", cells[is.na(numbers)]))
}

placeholder_notes <- function(pheno) {
  holds <- vapply(pheno, function(x) is.numeric(x) && any(x %in% c(-99, -100, -999, -9999)), NA)
  if (any(holds)) {
    sprintf(
      "Kept -99, -100 or the like in %s; if it means missing, add it to `na.strings`.",
      some_of(names(pheno)[holds])
    )
  }
}

# R/qtl builds the X chromosome from sex, and takes everyone for female if it cannot read that. A wrong
# guess would lose genotypes for good, so 1 and 2, which may be either way round, are refused.
check_sex <- function(pheno) {
  sex <- structural_phenotype(pheno, "sex")
  invisible(sex_codes(sex, one_two = FALSE))
}
