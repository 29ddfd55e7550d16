# The checked description of one trait's posterior. Only its variances are added later (posterior-rounds.R).
#
#   arguments, settings  what the user gave, and what follows from that
#   problem              the trait on its own individuals (problem-study.R)
#   standard             that trait on the sampler's scale
#   cohort               the `rows`, `covariates` and `weights` of the individuals whose columns and
#                        kinship it shares with other traits

# One locus is kept in each stretch of this many cM, unless a `step` is given that asks for others.
usual_spacing <- 1

locus_spacing <- function(cross, step) {
  if (is.null(step)) return(usual_spacing)
  if (is_population(cross)) return(max(step, 1e-6))
  if (step > 0) min(step, usual_spacing) else usual_spacing
}

# The grid is always the fitter's own, so stored probabilities supply only their model of crossovers and
# errors.
posterior_study <- function(cross, arguments) {
  if (!is_population(cross)) check_cross(cross)
  given <- arguments[["step"]]
  arguments$step <- check_positive(given %||% formals(qtlbayes)$step, zero = TRUE, arg = "step")
  grid <- list(stepwidth = "max", spacing = locus_spacing(cross, given))
  grid$strict <- if (is_population(cross)) !is.null(given)
  shown <- select_chromosomes(names(cross$geno), arguments[["chr"]])
  arguments$chr <- modelled_chromosomes(cross, shown, arguments)
  if (has_families(cross)) arguments <- with_family_means(cross, arguments)
  study <- study_from(
    with_physical_map(cross, arguments[["pmap"]]), arguments, grid, dominance = dominance_variance
  )
  kinship <- check_kinship(arguments[["kinship"]] %||% needs_kinship(cross), cross, study$layout$chr)
  if (has_families(cross)) study$notes <- setdiff(study$notes, relatives_note)
  study <- with_random_effects(with_kinship(study, kinship), arguments[["rancov"]])
  study[c("shown", "cohort")] <- list(shown, study_cohort(study))
  if (has_own_prior(arguments)) on_chromosomes(study, shown) else study
}

# Everyone who could have a trait.
study_cohort <- function(study) {
  used <- usable_individuals(study, list(value = numeric(nrow(study$data$pheno))))$used
  kinship <- study[["kinship"]]
  if (!is.null(kinship) && !isTRUE(kinship)) {
    ids <- individual_ids(study$data)
    used <- used & ids %in% rownames(whole_kinship(kinship)) & !duplicated(ids)
  }
  list(rows = which(used), covariates = outcome_of(covariates_of(study, which(used)))$value)
}

# A trait that lacks more than this share of the study's individuals is quicker in a cohort of its own.
most_missing <- 0.1

trait_cohort <- function(study, problem) {
  rows <- study$cohort$rows
  is_shared <- !samples_genotypes(problem) && all(problem$rows %in% rows) &&
    length(problem$rows) >= (1 - most_missing) * length(rows)
  if (is_shared) study$cohort else own_cohort(problem)
}

own_cohort <- function(problem) {
  list(rows = problem$rows, covariates = problem$covariates, weights = problem[["weights"]])
}

describe_posterior <- function(study, arguments, settings) {
  if (joint_kind(arguments) == "times") check_times(arguments[["times"]], 1)
  column <- if ("pheno.col" %in% names(arguments)) arguments$pheno.col else 1
  trait <- posterior_trait(
    study$data$pheno, column, settings, arguments[["weights"]], arguments[["censor"]], study
  )
  settings$data[c("censor", "pheno.col")] <- list(trait[["censor"]], trait[["column"]])
  problem <- posterior_problem(study, trait, settings)
  if (has_families(problem$data)) {
    if (settings$data$trait == "normal") check_families_vary(problem)
    problem$notes <- c(problem$notes, unseen_parents_notes(problem))
  }
  settings$counts <- count_prior(settings, nrow(problem$layout$loci))
  arguments$cross <- NULL
  cohort <- trait_cohort(study, problem)
  if (!is.logical(problem[["kinship"]] %||% FALSE) && !identical(cohort, study$cohort)) {
    kinship_rows(whole_kinship(problem$kinship), problem)
  }
  list(
    arguments = arguments, settings = settings, problem = problem, cohort = cohort,
    standard = standard_trait(problem, settings$data$trait, settings$data$censor)
  )
}

# A prior that the user gives is on the number of QTL of the chromosomes that are shown.
has_own_prior <- function(arguments) !is.null(arguments[["mean.nqtl"]] %||% arguments[["nqtl.prior"]])

# The chromosomes that a fit needs in order to show some: the default prior and a calculated kinship are those
# of the whole genome. The X chromosome stays out if it alone was left out, or if it would cost individuals.
modelled_chromosomes <- function(cross, shown, arguments) {
  kinship <- arguments[["kinship"]] %||% needs_kinship(cross)
  if (has_own_prior(arguments) && !isTRUE(kinship)) return(shown)
  modelled <- names(Filter(Negate(is_x), cross$geno))
  if (!all(modelled %in% shown) && !has_own_prior(arguments)) {
    group <- outcome_of(x_group(cross))$value$group
    if (length(group) && !anyNA(group)) modelled <- names(cross$geno)
  }
  if (is.list(kinship) && !is.data.frame(kinship)) modelled <- intersect(modelled, names(kinship))
  intersect(names(cross$geno), c(shown, modelled))
}

# The trait with its `weights` and `censor`, transformed. It is missing where its weight is missing or zero.
posterior_trait <- function(pheno, pheno.col, settings, weights, censor, study) {
  trait <- recode_trait(find_trait(pheno, pheno.col), settings$data$trait)
  if (!is.null(censor)) trait <- censored_trait(trait, censor)
  if (settings$errors == "robust" && settings$data$trait == "normal" && is.null(censor)) {
    trait <- without_missing_codes(trait)
  }
  trait$weights <- individual_values(pheno, weights, "weights")
  if (!is.null(weights)) {
    check_weights(stats::na.omit(trait$weights), NULL)
    trait$value[is.na(trait$weights) | trait$weights == 0] <- NA
  }
  with_transform(trait, settings$transform, usable_individuals(study, trait)$used)
}

samples_genotypes <- function(problem) !is.null(problem$strata) && can_sample_genotypes(problem)

can_sample_genotypes <- function(study) !has_background(study) && !is_population(study$data)

posterior_problem <- function(study, trait, settings) {
  problem <- new_problem(study, trait, expectations = !can_sample_genotypes(study), notes_extreme = FALSE)
  problem$replicates <- trait[["weights"]][problem$rows]
  problem <- with_checked_random(problem)
  if (samples_genotypes(problem)) {
    problem$notes <- c(problem$notes, "This cross is selectively genotyped, so its genotypes were sampled.")
  }
  problem$robust <- is_robust(problem, settings)
  if (!problem$robust) {
    extreme <- extreme_value_note(problem$y, problem$rows, takes_transform = settings$data$trait != "count")
    problem$notes <- c(problem$notes, extreme)
  }
  problem <- with_tail_guard(problem, settings)
  if (settings$data$trait == "normal" && is.null(settings$data$censor)) {
    groups <- variance_groups(study, problem$rows)
    problem$variance_group <- groups$group
    problem$notes <- c(
      problem$notes, groups$note, if (settings$errors == "robust" && !problem$robust) tied_note
    )
  }
  problem
}
