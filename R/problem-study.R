# The checked description of a mapping problem, which every engine starts from.
#
#   data        the cross, a `qb.population` or a `qb.matrix`, as the user gave it
#   layout      its loci and genetic columns (problem-genome.R)
#   prob        genotype probabilities by chromosome; not kept in a fit
#   group       each individual's X group, if the X chromosome takes part
#   rows, y     the individuals that are used, and their trait
#   transform   what was done to that trait, if anything (problem-transform.R)
#   covariates  their covariates (problem-covariates.R)
#   strata      how fully each is typed, if that depends on the trait (problem-selective.R)
#   kinship     TRUE, or the matrices given, if the fit allows for relatives (problem-kinship.R)
#   lines       each individual's line, if rows repeat lines (problem-lines.R)
#   random      a factor of all individuals for each random effect of `qtlbayes()` (posterior-random.R)
#   families    each individual's family, if a kinship shows large ones (posterior-kinship.R)
#   weights     the precision of each one's independent error, if those differ
#   components  the estimated variances from which those follow (posterior-variances.R)
#   genome      the layout of all chromosomes, if `layout` has only some of them (problem-zoom.R)
#   cofactors   the columns of the QTL that were found on the other chromosomes of that genome
#   joint       the columns of a joint model, whose `y` is a matrix (problem-columns.R)
#   relatives   the kinship as Rust holds it; not kept in a fit
#   notes       what was done to the data

# The part that does not depend on the trait. For `dominance`, see `cross_coding`.
new_study <- function(data, epistasis = FALSE, fixcov = NULL, intcov = NULL, chr = NULL,
                      step = NULL, default_grid = list(step = 0, defer = TRUE), dominance = 1) {
  is_matrix <- inherits(data, "qb.matrix")
  is_cross <- !is_matrix && !is_population(data)
  if (is_cross) check_cross(data)
  values <- find_covariates(data$pheno, fixcov)
  study <- list(
    data = data, epistasis = check_flag(epistasis), covariate_values = values,
    interacting = find_interacting(names(values), intcov, data$pheno)
  )
  genome <- if (is_matrix) matrix_genome(data) else new_genome(data, chr, step, default_grid, dominance)
  study$typed <- if (is_cross) typed_share(data$geno[genome$layout$chr]) else unname(
    data[["typed"]][rownames(data$pheno)]
  )
  study$untyped <- untyped_individuals(data, study$typed)
  c(study, genome)
}

# Those who have no genotype on any chromosome, of whom `typed` has the share on some chromosomes.
untyped_individuals <- function(data, typed) {
  if (!any(typed == 0, na.rm = TRUE)) return(NULL)
  which((if (is_population(data)) typed else typed_share(data$geno)) == 0)
}

# For each individual: whether its trait is `known`, its covariates are `complete`, it is `untyped`, and it
# can be `used`. One without genotypes says nothing of any QTL, and is often a parent or a check. But if the
# trait decided who was typed, the others are needed for its distribution.
usable_individuals <- function(study, trait) {
  known <- !is.na(trait$value)
  values <- c(study$covariate_values, study[["random"]])
  complete <- if (length(values)) stats::complete.cases(list2DF(values)) else TRUE
  complete <- complete & (trait[["complete"]] %||% TRUE)
  used <- known & complete & !is.na(study$group %||% 0)
  untyped <- seq_along(used) %in% study[["untyped"]] & used
  are_needed <- function() {
    sum(used & !untyped) < least_individuals ||
      !is.null(genotyping_strata(study$typed[used], trait$value[used]))
  }
  if (any(untyped) && are_needed()) untyped[] <- FALSE
  list(known = known, complete = complete, untyped = untyped, used = used & !untyped)
}

dropped_notes <- function(who, data) {
  dropped <- function(lost, why) dropped_note(which(lost), paste("with", why))
  unplaced <- who$known & who$complete & !who$used & !who$untyped
  c(
    dropped(!who$known, "a missing trait"), dropped(who$known & !who$complete, "a missing covariate"),
    dropped(unplaced, "no sex or cross direction, which the X chromosome needs"),
    if (any(who$untyped)) dropped_note(unique(individual_ids(data)[who$untyped]), "without any genotypes")
  )
}

covariates_of <- function(study, rows) {
  values <- list2DF(lapply(study$covariate_values, `[`, rows), length(rows))
  new_covariates(values, study$interacting, study$group[rows])
}

# A cache of one entry for the value of `code`, which follows from its `key`. Traits that come one after
# another mostly have the same individuals, so a study of many keeps the last value of each `name` in the
# environment `recent`. A value that came with a warning is not kept, since each trait must have that too.
cached <- function(recent, name, key, code) {
  last <- recent[[name]]
  if (identical(last$key, key)) return(last$value)
  value <- withCallingHandlers(code, warning = function(warning) recent <<- NULL)
  if (!is.null(recent)) recent[[name]] <- list(key = key, value = value)
  value
}

# `trait` comes from `find_trait` and a recoding such as `numeric_trait`. It is given its `transform` here,
# so that ranks are those of the individuals who are used. A fitter that allows for outliers `notes_extreme`
# values itself.
new_problem <- function(study, trait, expectations = TRUE, transform = "none", notes_extreme = TRUE) {
  who <- usable_individuals(study, trait)
  trait <- with_transform(trait, transform, who$used)
  rows <- which(who$used)
  y <- trait$value[rows]
  recent <- study[["recent"]]
  check_trait_values(y, trait$label)
  notes <- c(
    trait$notes, cached(recent, "notes", who, dropped_notes(who, study$data)),
    if (notes_extreme) extreme_value_note(y, rows)
  )
  covariates <- cached(recent, "covariates", rows, covariates_of(study, rows))
  check_covariates_leave_trait(covariates, y, trait$label)
  strata <- genotyping_strata(study$typed[rows], y)
  if (expectations && !is.null(strata)) notes <- c(notes, selective_note(study))
  study$notes <- c(study$notes, notes)
  study[c("covariate_values", "interacting", "recent", "cohort", "untyped")] <- NULL
  c(study, list(
    trait = trait$name, levels = trait$levels, transform = trait[["transform"]], rows = rows, y = y,
    covariates = covariates, strata = strata, relative_variance = relative_variance(y, strata)
  ))
}

is_on_map <- function(problem) inherits(problem$data, c("cross", "qb.population"))

# Gives the problem of a fit its probabilities again.
with_prob <- function(problem) {
  problem$prob <- problem[["prob"]] %||% if (is_on_map(problem)) {
    layout_probabilities(problem$layout, problem$data)
  } else {
    matrix_probabilities(problem$layout, problem$data$x)
  }
  problem
}

# The trait as it was mapped, for every individual of the data; NA for those that were not used.
mapped_trait <- function(problem) take_rows(problem$y, match(seq_len(nrow(problem$data$pheno)), problem$rows))

# The study of a fitter's `arguments`. Its `grid` is for a cross without genotype probabilities.
study_from <- function(data, arguments, grid = NULL, ...) {
  shared <- arguments[intersect(c("epistasis", "fixcov", "intcov", "chr", "step"), names(arguments))]
  shared$default_grid <- grid
  do.call(new_study, c(list(quote(data)), shared, ...))
}
