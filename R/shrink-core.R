# The settings of a shrinkage fit as Rust reads them. Each list here has the keys of a struct in the
# bindings of the shrinkage engine.

core_prior <- function(settings) {
  list(
    name = settings$prior, global = settings[["global.prior"]], local = settings[["local.prior"]],
    spike = settings[["spike"]], slab = settings[["slab"]], inclusion = settings[["inclusion"]]
  )
}

core_shrinkage <- function(settings) list(prior = core_prior(settings), level = settings[["alpha"]])

core_ascent <- function(settings) {
  list(tolerance = settings$tol, most_sweeps = settings$max.iter, block = settings$block)
}

# The `standard` trait of a problem and its individuals. The origin is where the user's own covariates
# and columns are zero, and is where the intercept is reported. For `recent`, see `cached`.
core_target <- function(problem, standard, recent = NULL) {
  covariates <- problem$covariates
  columns <- problem$layout$columns
  shared <- cached(recent, "target", problem[c("rows", "relative_variance")], list(
    individuals = core_individuals(problem), fixed_origin = c(1, -covariates$centre / covariates$scale),
    column_origin = -as.numeric(columns[["centre"]]) * columns$scale
  ))
  c(list(responses = list(core_trait(standard))), shared)
}

# A result, or an `error`, for each of the `targets` among the individuals of `study`. The `terms` and
# `start` of an earlier result may be `given` in place of a search. A `brief` result has only the selected
# effects.
run_variational <- function(study, targets, settings, control, given = NULL, brief = FALSE) {
  run <- function(targets) {
    core <- list(
      model = core_shrinkage(settings), ascent = core_ascent(settings), given = given, brief = brief,
      targets = targets
    )
    run_core("shrink_vb", core_problem(study, everyone = TRUE), core, control, "Variational sweeps")$fits
  }
  responses <- lapply(targets, function(target) target$responses[[1]])
  run_grouped(lapply(targets, replace, "responses", NULL), responses, "responses", run)
}

run_one_variational <- function(problem, standard, settings, control, given = NULL) {
  check_result(run_variational(problem, list(core_target(problem, standard)), settings, control, given)[[1]])
}

run_gibbs <- function(problem, standard, settings, control) {
  bytes <- 8 * settings$n.iter * settings$n.chains
  check_memory(
    3 * (bytes * (5 + ncol(problem$covariates$x)) + 1e6 * settings$draws.mb), "The draws",
    "Lower `n.iter` or `draws.mb`"
  )
  core <- list(
    model = core_shrinkage(settings), target = core_target(problem, standard),
    room = floor(1e6 * settings$draws.mb / bytes), chains = settings$n.chains
  )
  steps <- chain_length(settings)
  raw <- run_chains("shrink_mcmc", core_problem(problem), core, settings, control, "Gibbs sweeps", steps)
  raw$posterior <- pool_posteriors(lapply(raw$chains, `[[`, "posterior"))
  raw$draws <- lapply(raw$chains, `[[`, "draws")
  raw
}

#' @export
shuffled_search.qb.shrink <- function(fit) {
  kept <- c("prior", "algorithm", "global.prior", "local.prior", "alpha", "tol", "max.iter", "block")
  # Shuffled traits are fitted by variational Bayes, in which EBL stands in for SSVS.
  if (fit$settings$prior == "ssvs") kept <- setdiff(kept, "prior")
  settings <- shrink_settings(fit$settings[intersect(kept, names(fit$settings))])
  y <- standard_trait(fit$problem, fit$settings$trait)$y
  core <- list(model = core_shrinkage(settings), ascent = core_ascent(settings), y = y)
  list(routine = "shrink_perm", settings = core)
}
