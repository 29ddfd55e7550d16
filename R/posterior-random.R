# The groups of individuals that have a random effect in common, or a variance of their own.

# The study with the factors of its `random` effects: those that `rancov` names, and one for any repeated
# lines.
with_random_effects <- function(study, rancov) {
  if (is.character(rancov) && any(grepl("[:/]", setdiff(rancov, names(study$data$pheno))))) {
    fail("{.arg rancov} takes phenotypes. For a nested factor add one, such as `paste(site, block)`.")
  }
  values <- find_covariates(study$data$pheno, rancov, "rancov")
  fixed <- intersect(names(values), names(study$covariate_values))
  if (length(fixed)) {
    fail("{.val {fixed}} is in both {.arg rancov} and {.arg fixcov}. Keep it in one of them.")
  }
  random <- lapply(values, factor)
  lines <- study[["lines"]]
  study$notes <- setdiff(study$notes, repeats_note)
  if (!is.null(lines) && !any(vapply(random, is_same_grouping, NA, lines))) {
    study$line_effect <- utils::tail(make.unique(c(names(random), "line")), 1)
    random[[study$line_effect]] <- factor(lines)
  }
  if (length(random)) study$random <- random
  study
}

is_same_grouping <- function(one, other) {
  known <- !is.na(one) & !is.na(other)
  identical(match(one[known], one[known]), match(other[known], other[known]))
}

# The problem with those of its random effects that its individuals can show. One that the user asked for is
# never dropped.
with_checked_random <- function(problem) {
  factors <- random_factors(problem)
  line <- problem[["line_effect"]]
  for (name in setdiff(names(factors), line)) check_random_effect(name, factors, problem)
  if (!is.null(line)) {
    if (is.null(random_flaw(line, factors, problem))) {
      problem$notes <- c(problem$notes, line_note(factors[[line]]))
    } else {
      problem$random[[line]] <- factors[[line]] <- problem$line_effect <- NULL
    }
  }
  size <- sum(vapply(factors, nlevels, 0L))
  check_memory(40 * size * (size + length(problem$rows)), "The random effects", "Use fewer of `rancov`")
  problem
}

line_note <- function(lines) {
  sprintf(
    "These %s are replicates of %s, so each line was given a random effect.", count_of(length(lines), "row"),
    count_of(nlevels(lines), "line")
  )
}

check_random_effect <- function(name, factors, problem) {
  flaw <- random_flaw(name, factors, problem)
  if (!is.null(flaw)) {
    fail("The variance of {.val {name}} in {.arg rancov} cannot be estimated: {flaw}. Leave it out.")
  }
}

# Why the variance of one of the `factors` cannot be estimated, or NULL.
random_flaw <- function(name, factors, problem) {
  level <- factors[[name]]
  if (nlevels(level) < 2) return("it has only one level")
  if (!anyDuplicated(level)) return("no two individuals share a level, so it is part of the errors")
  earlier <- factors[seq_len(match(name, names(factors)) - 1)]
  twin <- names(Filter(function(other) is_same_grouping(other, level), earlier))
  if (length(twin)) return(sprintf("it groups the individuals as \"%s\" does", twin[1]))
  fixed <- fixed_columns(problem)
  if (nlevels(level) <= ncol(fixed) && max(abs(qr.resid(qr(fixed), level_indicators(level)))) < 1e-6) {
    "the covariates already tell its levels apart"
  }
}

# A number in `intcov` with up to so many values marks groups, as a factor does.
most_numbered_groups <- 5

# A group with fewer individuals than this has no variance of its own.
least_group <- 10

# Each individual's combination of the levels of the factors in `intcov` and of any connected families, or
# NULL if all are in one. A G×E term rests on the individuals of one level, as a parent's effect does on its
# families, so it is judged wrongly if they vary more than the rest.
variance_groups <- function(study, rows) {
  values <- study$covariate_values[study$interacting]
  if (has_families(study$data)) values$family <- factor(study$data$pheno$family)
  values <- lapply(values, `[`, rows)
  values <- Filter(function(value) is.factor(value) || length(unique(value)) <= most_numbered_groups, values)
  if (!length(values)) return(NULL)
  labels <- Map(function(value, name) paste(name, "=", value), values, names(values))
  group <- do.call(paste, c(unname(labels), sep = ", "))
  group <- factor(group, unique(group[do.call(order, unname(values))]))
  sizes <- table(group)
  is_small <- sizes < least_group
  # Small groups go together, and with the largest if they are still few.
  if (sum(sizes[is_small]) %in% seq_len(least_group - 1)) is_small[which.max(sizes)] <- TRUE
  pooled <- levels(group)[is_small]
  levels(group)[is_small] <- "the other levels"
  list(
    group = if (nlevels(group) > 1) group,
    note = if (length(pooled)) {
      sprintf(
        "A variance cannot be estimated from under %d individuals, so some %s share one: %s.",
        least_group, if (has_families(study$data)) "families" else "levels of `intcov`",
        some_of(sprintf("(%s)", pooled))
      )
    }
  )
}
