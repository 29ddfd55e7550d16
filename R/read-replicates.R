# From several rows of phenotypes for an individual to one.

# Columns that place a measurement in a trial. Their mean says nothing of a line.
design_columns <- paste0(
  "^(rep|replicate|replication|block|plot|row|col|column|range|plant|pot|tray|trial|year|env|environment|",
  "loc|location|site)$"
)

# Those of them whose levels have means of their own.
environment_columns <- "^(block|trial|year|env|environment|loc|location|site)$"

# `values` is a list of columns, whose rows belong to the `owners` among `count` individuals. Returns the
# `pheno` of the individuals, and `notes`. The table is that of the argument `arg`.
one_row_each <- function(values, owners, count, by, arg = "phefile") {
  if (is.null(by) && !anyDuplicated(owners)) {
    return(list(pheno = lapply(values, `[`, match(seq_len(count), owners))))
  }
  owners <- factor(owners, seq_len(count))
  level <- if (!is.null(by)) replicate_levels(values, by, arg)
  values[by] <- NULL
  is_fixed <- vapply(values, is_fixed_within, NA, owners)
  is_measured <- vapply(values, is.numeric, NA) & !grepl(design_columns, tolower(names(values)))
  # A trait that was measured once for each line is still to be named by its level.
  is_trait <- is_measured & (!is_fixed | vapply(values, function(x) !anyDuplicated(owners[!is.na(x)]), NA))
  is_trait <- is_trait & !tolower(names(values)) %in% c("sex", "pgm")
  rows <- if (is.null(by)) list(seq_along(owners)) else split(seq_along(owners), level)
  places <- environment_factors(values[!is_fixed & !is_trait])
  environment <- if (length(places)) interaction(places, drop = TRUE)
  means_of <- function(name, k, x) line_means(x[k], owners[k], name, environment[k])
  traits <- do.call(c, lapply(names(values)[is_trait], function(name) {
    names <- if (is.null(by)) name else paste(name, names(rows), sep = ".")
    do.call(c, unname(Map(means_of, names, rows, values[name])))
  }))
  first_known <- function(x) x[!is.na(x)][match(levels(owners), owners[!is.na(x)])]
  pheno <- c(traits, lapply(values[is_fixed & !is_trait], first_known))
  list(
    pheno = stats::setNames(pheno, make.unique(as.character(names(pheno)))),
    notes = replicate_notes(
      owners, names(traits), by, names(values)[!is_fixed & !is_trait], names(places), arg
    )
  )
}

replicate_levels <- function(values, by, arg) {
  if (!all(by %in% names(values))) {
    fail("{.arg by} must be a column of {.arg {arg}}: {some_of(names(values), 12)}.")
  }
  for (name in by) {
    if (anyNA(values[[name]])) fail("The column {.val {name}} of {.arg by} has empty cells; fill them.")
  }
  interaction(values[by], drop = TRUE, lex.order = TRUE)
}

is_fixed_within <- function(x, owners) {
  known <- !is.na(x)
  all(x[known] == x[known][match(owners[known], owners[known])])
}

# Those of some `values`, which differ within lines, that name environments: by their names, or as text. A
# missing value is an environment too, and one that has few rows is only a label of those rows.
environment_factors <- function(values) {
  is_named <- grepl(environment_columns, tolower(names(values)))
  is_text <- !vapply(values, is.numeric, NA) & !grepl(design_columns, tolower(names(values)))
  factors <- lapply(values[is_named | is_text], function(x) addNA(factor(x), ifany = TRUE))
  kept <- list()
  for (name in names(factors)[order(!is_named[is_named | is_text])]) {
    cells <- interaction(c(kept, factors[name]), drop = TRUE)
    if (stats::median(table(cells)) >= least_environment_rows) kept[name] <- factors[name]
  }
  kept
}

least_environment_rows <- 5

# The least-squares means of lines, in the model x = line + environment, by backfitting. With every line in
# every environment those are their plain means.
adjusted_means <- function(x, line, environment) {
  means_by <- function(values, level) drop(rowsum(values, level)) / tabulate(level)
  line <- as.integer(factor(line))
  environment <- as.integer(factor(environment))
  effects <- numeric(max(environment))
  for (step in 1:1000) {
    before <- effects
    effects <- means_by(x - means_by(x - effects[environment], line)[line], environment)
    effects <- effects - mean(effects[environment])
    if (max(abs(effects - before)) <= 1e-10 * max(abs(x))) break
  }
  means_by(x - effects[environment], line)
}

# The mean of each individual under `name`, adjusted for any `environment` of its values, and their counts if
# any is of several.
line_means <- function(x, owners, name, environment = NULL) {
  known <- !is.na(x) & !is.na(owners)
  counts <- tabulate(owners[known], nlevels(owners))
  means <- as.vector(tapply(x[known], owners[known], mean)) + 0
  codes <- unique(x[known & is_missing_code(x)])
  if (length(codes) && any(counts > 1)) {
    caution(
      "The line means of {.val {name}} include {codes}, which looks like a code for a missing value.",
      "If it is, add it to {.arg na.strings}, spelt as in the file."
    )
  }
  if (length(environment) && any(counts > 1) && all(is.finite(x[known]))) {
    means[counts > 0] <- adjusted_means(x[known], owners[known], environment[known])
  }
  columns <- list(means, counts)
  stats::setNames(columns, c(name, paste0("n.", name)))[c(TRUE, max(counts) > 1)]
}

replicate_notes <- function(owners, columns, by, dropped, environments, arg) {
  repeated <- sum(table(owners) > 1)
  if (is.null(by) && repeated < 0.1 * length(unique(owners))) {
    caution(
      "Only {repeated} id{?s} of {.arg {arg}} {cli::qty(repeated)}{?is/are} repeated. Check that these",
      "are replicates."
    )
  }
  counts <- intersect(paste0("n.", columns), columns)
  c(
    if (!is.null(by)) {
      sprintf(
        "Made a trait for each level of \"%s\" (`by`): %s.", toString(by), some_of(setdiff(columns, counts))
      )
    },
    if (length(counts)) {
      adjusted <- if (length(environments)) paste(", adjusted for", toString(environments)) else ""
      sprintf(
        "Took the mean of each line's rows%s. Give their counts (%s) as `weights`.", adjusted, some_of(counts)
      )
    },
    if (length(dropped)) {
      sprintf("Dropped what differs within a line and is no trait: %s (`by`).", some_of(dropped))
    }
  )
}
