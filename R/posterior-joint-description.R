# The checked description of a joint model: its `arguments`, `settings` and `problem` (problem-columns.R).

# The kind of joint model that the `arguments` of `qtlbayes()` ask for.
joint_kind <- function(arguments) {
  has_times <- !is.null(arguments[["times"]])
  kind <- check_choice(arguments[["joint"]] %||% joint_kinds[1 + 2 * has_times], joint_kinds, "joint")
  if (has_times && kind != "times") fail("{.arg times} needs `joint = \"times\"`, not {.val {kind}}.")
  kind
}

# What only a single trait can have.
refuse_for_joint <- function(arguments, settings) {
  is_asked <- c(
    epistasis = check_flag(arguments[["epistasis"]] %||% FALSE, "epistasis"),
    intcov = asks_for_interactions(arguments[["intcov"]]), trait = settings$data$trait != "normal",
    lengths(sapply(c("rancov", "weights", "censor"), function(name) arguments[[name]], simplify = FALSE)) > 0
  )
  if (any(is_asked)) {
    fail(
      "A joint model of several columns has main effects on measurements, and takes no",
      "{.arg {names(which(is_asked))}}. Leave that out, or map each column by itself with `qb.traits()`."
    )
  }
}

# Large families may differ by more than markers can say, so they have this share of the background.
joint_family_share <- 0.5

# The study of a joint model. Its only background is a kinship, so repeated lines become one.
joint_study <- function(study) {
  if (!is.null(study[["line_effect"]]) && is.null(study[["kinship"]])) {
    ids <- individual_ids(study$data)
    first <- !duplicated(ids)
    line <- stats::setNames(study$lines[first], ids[first])
    study[c("kinship", "has_line_kinship")] <- list(outer(line, line, `==`) + 0, TRUE)
    study$notes <- c(study$notes, line_note(factor(study$lines)))
  }
  if (!is.null(study[["families"]])) {
    study$components <- list(kinship = 1, family_share = joint_family_share, residual = 1)
  }
  study[c("random", "line_effect")] <- NULL
  study
}

# If only one column can be used, this is the description of that trait.
describe_joint <- function(study, arguments, settings) {
  kind <- joint_kind(arguments)
  refuse_for_joint(arguments, settings)
  columns <- find_columns(study$data$pheno, arguments$pheno.col)
  check_column_count(length(columns), kind)
  times <- if (kind == "times") check_times(arguments[["times"]], length(columns))
  if (settings$errors == "robust") columns <- lapply(columns, without_missing_codes)
  used <- usable_individuals(study, mean_trait(columns))$used
  is_usable <- usable_columns(column_matrix(columns)[used, , drop = FALSE], kind)
  columns <- columns[is_usable]
  if (length(columns) == 1) {
    arguments$pheno.col <- structure(columns[[1]]$value, trait.name = columns[[1]]$name)
    return(describe_posterior(study, arguments[setdiff(names(arguments), c("joint", "times"))], settings))
  }
  columns <- lapply(columns, function(own) with_transform(own, settings$transform, used & !is.na(own$value)))
  problem <- joint_problem(joint_study(study), columns, kind, times[is_usable], settings)
  if (length(arguments[["joint"]]) != 1 && kind == "traits") problem$notes <- c(problem$notes, as_traits_note)
  settings$joint <- kind
  settings$counts <- count_prior(settings, nrow(problem$layout$loci))
  arguments$cross <- NULL
  list(arguments = arguments, settings = settings, problem = problem)
}

as_traits_note <- paste(
  "Took the columns for different traits. If they are one trait in several environments or at several times,",
  "say so with `joint`."
)

selective_joint_note <- paste(
  "This cross is selectively genotyped, and a joint model takes expected genotypes, which exaggerate",
  "effects at",
  "sparsely typed markers. Check its QTL by mapping each column alone."
)

# The trait by which the individuals of a joint model are chosen: their mean rank in the `columns` that they
# have.
mean_trait <- function(columns) {
  ranks <- lapply(columns, function(own) rank(own$value, "keep") / sum(!is.na(own$value)))
  list(
    value = rowMeans(do.call(cbind, ranks), na.rm = TRUE), label = "The table `pheno.col`",
    notes = unlist(lapply(unname(columns), `[[`, "notes"))
  )
}

joint_problem <- function(study, columns, kind, times, settings) {
  problem <- new_problem(study, mean_trait(columns), expectations = FALSE, notes_extreme = FALSE)
  y <- column_matrix(columns)[problem$rows, , drop = FALSE]
  check_column_count(ncol(y), kind, nrow(y))
  for (t in which(colSums(!is.na(y)) >= ncol(problem$covariates$x) + least_individuals)) {
    known <- !is.na(y[, t])
    check_covariates_leave_trait(on_rows(problem, known)$covariates, y[known, t], columns[[t]]$label)
  }
  is_selective <- function(own) {
    !is.null(genotyping_strata(problem$typed[problem$rows][!is.na(own)], stats::na.omit(own)))
  }
  if (any(apply(y[, evenly_spread(ncol(y), 30), drop = FALSE], 2, is_selective))) {
    problem$notes <- c(problem$notes, selective_joint_note)
  }
  may_have_outliers <- function(values) settings$errors == "robust" && is_untied(values)
  joint <- new_joint(y, kind, times, may_have_outliers, standard_covariates(problem$covariates))
  warn_of_classes(with_colnames(joint$y, joint$labels))
  warn_of_unseen_levels(joint, fixed_columns(problem))
  sparse <- colnames(y)[colSums(!is.na(y)) < least_individuals]
  if (length(sparse)) {
    problem$notes <- c(problem$notes, sprintf(
      "%s with under %d values (%s) will count only together with their neighbours.",
      count_of(length(sparse), "time"),
      least_individuals, some_of(sparse)
    ))
  }
  joint$transforms <- lapply(columns, `[[`, "transform")
  problem[c("strata", "relative_variance")] <- NULL
  problem[c("y", "joint", "trait")] <- list(y, joint, columns_label(joint))
  problem$transform <- joint$transforms[[1]]["name"]
  problem
}
