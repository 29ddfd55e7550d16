# Handing descriptions to the sampler of `qtlbayes()`. Each list here has the keys of a struct in the
# bindings, in posterior.rs.

# The number of chains that Rust runs.
posterior_chains <- 4

# The draws of each individual's genotypes that a selectively genotyped cross picks among, as Rust expects.
genotype_pool_size <- 64

# Samples some `descriptions` of one genome, and calls `use` on Rust's results. With a background they must
# have one cohort, and each result has its `relatives` for as long as that call lasts.
with_cohorts <- function(descriptions, control, use) {
  if (all(vapply(descriptions, is_windowed, NA))) return(use(lapply(descriptions, windowed_run, control)))
  first <- descriptions[[1]]
  relatives <- NULL
  if (has_background(first$problem)) {
    relatives <- new_relatives(cohort_problem(first), control, share = 0.25)
    on.exit(call_core("free_relatives", relatives$pointer))
  }
  recent <- new.env()
  targets <- lapply(descriptions, core_target_of, relatives, recent)
  run <- function(targets) {
    run_core("posterior_mcmc", core_problem(first$problem), targets, control, "Sweeps")$runs
  }
  raws <- run_grouped(targets, lapply(descriptions, core_job, recent), "jobs", run)
  use(lapply(raws, c, list(relatives = relatives)))
}

cohort_problem <- function(description) {
  problem <- replace(description$problem, names(description$cohort), description$cohort)
  replace(problem, "relative_variance", NULL)
}

# What the traits of a cohort share. For `recent`, see `cached`.
core_target_of <- function(description, relatives, recent) {
  problem <- description$problem
  seed <- if (samples_genotypes(problem)) description$settings$seed
  cached(recent, "target", list(description$cohort, seed), list(
    individuals = core_individuals(cohort_problem(description)),
    weights = problem[["weights"]] %||% rep(1, length(description$cohort$rows)),
    relatives = relatives$pointer,
    in_kinship = match(problem$layout$chr, relatives$chr %||% problem$layout$chr),
    genotypes = if (!is.null(seed)) {
      lapply(with_seed(seed_for_r(seed), genotype_draws(problem, genotype_pool_size)), as.integer)
    }
  ))
}

# The draws of a chain. Independent ones would give a probability of one half the standard error
# 1 / (2 sqrt(draws)).
least_draws <- function(settings) max(100, 10 * ceiling(0.04 / settings$accuracy^2 / posterior_chains))

core_job <- function(description, recent) {
  problem <- description$problem
  settings <- description$settings
  rows <- description$cohort$rows
  draws <- least_draws(settings)
  counts <- contrast_counts(problem$layout)
  columns <- if (is_loco(problem)) max(rowsum(counts, problem$layout$loci$chr)) else sum(counts)
  check_memory(
    4 * columns * (columns + 4 * length(rows)) + 8 * posterior_chains * draws * (length(rows) + 500),
    "The sampler", "Use a larger `step` or a coarser `accuracy`, or `subset()` to fewer chromosomes"
  )
  key <- list(effective_size(problem), problem$long_tail, problem$covariates$interacting)
  list(
    response = matrix(description$standard$y[match(rows, problem$rows)]),
    hidden = core_trait(description$standard), robust = problem$robust,
    dispersion = description$standard[["dispersion"]],
    individuals = if (length(problem$rows) < length(rows)) core_individuals(problem),
    prior = cached(
      recent, paste("prior", length(problem$rows)), key, core_posterior_prior(problem, settings)
    ),
    draws = draws,
    tolerance = settings$accuracy, rule = core_rule(posterior_rule), seed = settings$seed,
    may_be_brief = isTRUE(description[["may_be_brief"]]), has_founders = is_exchangeable(problem)
  )
}

# Whether each chromosome is sampled alone, under the kinship of the others.
is_loco <- function(problem) !is.null(problem[["kinship"]]) && !is.matrix(problem$kinship)
