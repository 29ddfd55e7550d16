# MCMC output: convergence, and conversion for coda and posterior.

# The stored draws, as an array by draw, chain and variable; NULL for a fit that has none.
chain_draws <- function(fit) UseMethod("chain_draws")

#' @export
chain_draws.qb.fit <- function(fit) fit[["draws"]]

# The variables whose convergence matters most.
key_variables <- function(fit) UseMethod("key_variables")

chain_diagnostics <- function(fit) {
  draws <- chain_draws(fit)
  if (is.null(draws)) return(NULL)
  variables <- intersect(key_variables(fit), dimnames(draws)[[3]])
  measure <- function(f) {
    one <- function(name) suppressWarnings(f(matrix(draws[, , name], nrow(draws))))
    vapply(variables, function(name) as.numeric(one(name)), 0, USE.NAMES = FALSE)
  }
  table_of(
    variable = readable_names(variables), rhat = measure(posterior::rhat),
    ess_bulk = measure(posterior::ess_bulk), ess_tail = measure(posterior::ess_tail)
  )
}

# The columns that an MCMC fit adds to `glance`.
chain_measures <- function(diagnostics) {
  if (is.null(diagnostics)) return(NULL)
  worst <- function(f, values) if (all(is.na(values))) NA_real_ else f(values, na.rm = TRUE)
  list(rhat = worst(max, diagnostics$rhat), ess = worst(min, diagnostics$ess_bulk))
}

warn_of_poor_mixing <- function(fit, diagnostics) UseMethod("warn_of_poor_mixing")

#' @export
warn_of_poor_mixing.qb.fit <- function(fit, diagnostics) {
  poor <- diagnostics$variable[which(diagnostics$rhat > 1.05 | diagnostics$ess_bulk < 100)]
  if (length(poor)) {
    caution(
      "The chains have not converged for {some_of(poor)}: R-hat is above 1.05 or the effective",
      "size below 100. Raise {.arg n.iter} or {.arg n.thin}."
    )
  }
}

required_draws <- function(fit) {
  fit <- check_fit(fit)
  chain_draws(fit) %||% fail("This fit has no draws. Fit with `method = \"mcmc\"` to get them.")
}

#' Draws for coda and posterior
#'
#' Convert the draws of an MCMC fit, so that the plots and diagnostics of those packages apply.
#'
#' @param x A `qb.fit` made by MCMC.
#' @param ... Not used.
#' @return `coda::as.mcmc.list` gives one `mcmc` object for each chain, and `coda::as.mcmc` the
#'   chains one after another. `posterior::as_draws` gives a `draws_array`, from which
#'   `as_draws_df` and its like follow.
#' @examples
#' data(hyper)
#' fit <- qb.shrink(hyper, method = "mcmc", chr = 4, n.thin = 2, n.burnin = 200, verbose = FALSE)
#' coda::effectiveSize(coda::as.mcmc.list(fit))[1:3]
#' posterior::as_draws(fit)
#' @name qb.draws
#' @exportS3Method coda::as.mcmc.list qb.fit
as.mcmc.list.qb.fit <- function(x, ...) {
  check_no_dots(...)
  draws <- required_draws(x)
  thin <- x$settings$n.thin
  coda::mcmc.list(lapply(seq_len(ncol(draws)), function(chain) {
    values <- matrix(draws[, chain, ], nrow(draws), dimnames = dimnames(draws)[c(1, 3)])
    coda::mcmc(values, start = x$settings$n.burnin + thin, thin = thin)
  }))
}

#' @rdname qb.draws
#' @exportS3Method coda::as.mcmc qb.fit
as.mcmc.qb.fit <- function(x, ...) coda::mcmc(as.matrix(as.mcmc.list.qb.fit(x, ...)))

#' @rdname qb.draws
#' @exportS3Method posterior::as_draws qb.fit
as_draws.qb.fit <- function(x, ...) {
  check_no_dots(...)
  posterior::as_draws_array(required_draws(x))
}

check_schedule <- function(n.iter, n.thin, n.burnin, n.chains) {
  list(
    n.iter = check_count(n.iter, 2), n.thin = check_count(n.thin),
    n.burnin = check_count(n.burnin, 0), n.chains = check_count(n.chains, most = 1000)
  )
}

chain_length <- function(settings) settings$n.burnin + as.numeric(settings$n.iter) * settings$n.thin

chains_label <- function(settings) paste("MCMC with", count_of(settings$n.chains, "chain"))

# Runs a Rust routine with its `core` settings for each chain that `settings` ask for, wherever they are
# to run. Each counts `steps` of progress.
run_chains <- function(routine, problem, core, settings, control, task, steps) {
  core$schedule <- list(burn_in = settings$n.burnin, thin = settings$n.thin, draws = settings$n.iter)
  arguments <- list(
    routine = routine, problem = problem, settings = core, seed = settings$seed, task = task, steps = steps
  )
  results <- spread(job_chunks(settings$n.chains), run_core_jobs, arguments, control)
  replace(results[[1]], "chains", list(do.call(c, lapply(results, `[[`, "chains"))))
}
