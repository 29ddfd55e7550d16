# From several rows of phenotypes for an individual to one.

# Columns that place a measurement in a trial. Their mean says nothing of a line.
design_columns <- paste0(
  "^(rep|replicate|replication|block|plot|row|col|column|range|plant|pot|tray|trial|year|env|environment|",
  "loc|location|site)$"
)

# `values` is a list of columns, whose rows belong to the `owners` among `count` individuals. Returns the
# `pheno` of the individuals, and `notes`.
one_row_each <- function(values, owners, count, by) {
  if (is.null(by) && !anyDuplicated(owners)) {
    return(list(pheno = lapply(values, `[`, match(seq_len(count), owners))))
  }
  owners <- factor(owners, seq_len(count))
  level <- if (!is.null(by)) replicate_levels(values, by)
  values[by] <- NULL
  is_fixed <- vapply(values, is_fixed_within, NA, owners)
  is_measured <- vapply(values, is.numeric, NA) & !grepl(design_columns, tolower(names(values)))
  # A trait that was measured once for each line is still to be named by its level.
  is_trait <- is_measured & (!is_fixed | vapply(values, function(x) !anyDuplicated(owners[!is.na(x)]), NA))
  is_trait <- is_trait & !tolower(names(values)) %in% c("sex", "pgm")
  rows <- if (is.null(by)) list(seq_along(owners)) else split(seq_along(owners), level)
  traits <- do.call(c, lapply(names(values)[is_trait], function(name) {
    names <- if (is.null(by)) name else paste(name, names(rows), sep = ".")
    do.call(c, unname(Map(function(name, k, x) line_means(x[k], owners[k], name), names, rows, values[name])))
  }))
  first_known <- function(x) x[!is.na(x)][match(levels(owners), owners[!is.na(x)])]
  pheno <- c(traits, lapply(values[is_fixed & !is_trait], first_known))
  list(
    pheno = stats::setNames(pheno, make.unique(names(pheno))),
    notes = replicate_notes(owners, names(traits), by, names(values)[!is_fixed & !is_trait])
  )
}

replicate_levels <- function(values, by) {
  if (!by %in% names(values)) {
    fail("{.arg by} must be a column of {.arg phefile}: {some_of(names(values), 12)}.")
  }
  if (anyNA(values[[by]])) fail("The column {.val {by}} of {.arg by} has empty cells; fill them.")
  factor(values[[by]])
}

is_fixed_within <- function(x, owners) {
  known <- !is.na(x)
  all(x[known] == x[known][match(owners[known], owners[known])])
}

# The mean of each individual under `name`, and their counts if any is of several values.
line_means <- function(x, owners, name) {
  known <- !is.na(x)
  counts <- tabulate(owners[known], nlevels(owners))
  columns <- list(as.vector(tapply(x[known], owners[known], mean)) + 0, counts)
  stats::setNames(columns, c(name, paste0("n.", name)))[c(TRUE, max(counts) > 1)]
}

replicate_notes <- function(owners, columns, by, dropped) {
  repeated <- sum(table(owners) > 1)
  if (is.null(by) && repeated < 0.1 * length(unique(owners))) {
    caution("Only {repeated} id{?s} of {.arg phefile} {?is/are} repeated. Check that these are replicates.")
  }
  counts <- intersect(paste0("n.", columns), columns)
  c(
    if (!is.null(by)) {
      sprintf("Made a trait for each level of \"%s\" (`by`): %s.", by, some_of(setdiff(columns, counts)))
    },
    if (length(counts)) {
      sprintf("Took the mean of each line's rows. Give their counts (%s) as `weights`.", some_of(counts))
    },
    if (length(dropped)) {
      sprintf("Dropped what differs within a line and is no trait: %s (`by`).", some_of(dropped))
    }
  )
}
