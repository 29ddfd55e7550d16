# Where pieces of work run: in this process, in forks of it, or on the workers of a `future` plan.
# Each piece carries its own seed, so the results are the same wherever it runs.

# The number of workers of the user's `future` plan; 0 if there is none.
future_workers <- function() {
  if (!isNamespaceLoaded("future") || inherits(future::plan(), "sequential")) 0 else future::nbrOfWorkers()
}

# The numbers 1 to `count`, cut into a chunk for each worker and into chunks of at most `most`.
job_chunks <- function(count, most = count) {
  chunks <- min(count, max(future_workers(), ceiling(count / most)))
  unname(split(seq_len(count), sort(rep_len(seq_len(chunks), count))))
}

can_fork <- function() {
  .Platform$OS.type == "unix" && .Platform$GUI %in% c("X11", "unknown") && !nzchar(Sys.getenv("RSTUDIO"))
}

# Calls `work(chunk, <arguments>, control)` for each of the `chunks`. With `fork`, chunks run side by side
# in forked processes, for work that does not use several threads itself.
spread <- function(chunks, work, arguments, control, task = "Running", fork = FALSE, steps = 1) {
  progressor <- if (isNamespaceLoaded("progressr")) progressr::progressor(steps * length(chunks))
  signal <- if (!is.null(progressor)) in_steps(progressor, steps)
  if (future_workers() > 0 && length(chunks) > 1) {
    if (!requireNamespace("future.apply", quietly = TRUE)) {
      fail("A `future` plan needs the future.apply package.")
    }
    withr::local_options(future.globals.maxSize = Inf)
    return(future.apply::future_lapply(
      chunks, run_on_worker, work, arguments, signal, options()["qtlbayes.max.gb"], Sys.info()[["nodename"]],
      future.seed = NULL, future.scheduling = Inf
    ))
  }
  several <- length(chunks) > 1
  # An interrupt inside cli's own bookkeeping would leave a bar that fails when it is closed.
  bar <- if (control$verbose && several) {
    suspendInterrupts(cli::cli_progress_bar(task, total = length(chunks)))
  }
  cores <- if (fork && can_fork()) min(control$threads, length(chunks)) else 1
  inner <- list(threads = max(1, control$threads %/% cores), verbose = control$verbose && !several)
  one <- function(chunk) do.call(work, c(list(chunk), arguments, list(control = inner)), quote = TRUE)
  # Progress can be shown only between rounds of forks, and each round waits for its slowest.
  rounds <- split(chunks, ceiling(seq_along(chunks) / if (cores > 1) 4 * cores else 1))
  do.call(c, lapply(unname(rounds), function(round) {
    results <- if (cores > 1) run_forked(round, one, cores) else lapply(round, one)
    if (!is.null(signal)) signal(amount = length(round))
    if (!is.null(bar)) suspendInterrupts(cli::cli_progress_update(length(round), id = bar))
    results
  }))
}

# Each chunk counts as so many `steps`. Made apart from `spread`, it takes none of the work to a worker.
in_steps <- function(progressor, steps) {
  force(progressor)
  force(steps)
  function(amount = 1) progressor(amount = steps * amount)
}

run_forked <- function(chunks, one, cores) {
  results <- suppressWarnings(
    parallel::mclapply(chunks, one, mc.cores = cores, mc.preschedule = FALSE, mc.set.seed = FALSE)
  )
  for (result in results) {
    if (inherits(result, "try-error")) stop(attr(result, "condition"))
    if (is.null(result)) {
      fail("A forked process ended without a result, perhaps out of memory. Use `threads = 1`.")
    }
  }
  results
}

# A worker takes the cores that a scheduler gave it. Without one, or on the `home` machine, it may be
# sharing with other workers, and takes one.
run_on_worker <- function(chunk, work, arguments, signal, options, home) {
  withr::local_options(Filter(Negate(is.null), options))
  granted <- future::availableCores(methods = c("Slurm", "PBS", "SGE", "LSF"), default = c(none = 1L))
  control <- list(threads = if (Sys.info()[["nodename"]] == home) 1L else unname(granted), verbose = FALSE)
  result <- do.call(work, c(list(chunk), arguments, list(control = control)), quote = TRUE)
  if (!is.null(signal)) signal()
  result
}

# The numbered `jobs` of a Rust routine, each of which counts `steps` of progress.
run_core_jobs <- function(jobs, routine, problem, settings, seed, task = NULL, steps = NA, control) {
  settings$jobs <- list(seed = seed, numbers = jobs)
  run_core(routine, problem, settings, control, task, steps * length(jobs))
}

# The `value` of `code`, or its `error`, and its `warnings`: conditions do not cross processes.
# An error is `lasting` if the data caused it, so that another try would only repeat it.
outcome_of <- function(code) {
  warnings <- character()
  keep <- function(warning) {
    warnings <<- c(warnings, conditionMessage(warning))
    invokeRestart("muffleWarning")
  }
  outcome <- tryCatch(
    list(value = withCallingHandlers(code, warning = keep)),
    error = function(error) {
      lasting <- inherits(error, "qtlbayes_error") && !inherits(error, "qtlbayes_passing")
      list(error = conditionMessage(error), lasting = lasting)
    }
  )
  c(outcome, list(warnings = warnings))
}

succeeded <- function(outcomes) vapply(outcomes, function(outcome) is.null(outcome$error), NA)

# The outcome of each of some `items`, whose work is in three stages: `prepare(item)` in R; `run(prepared)` in
# Rust, for all that were prepared at once and on its threads; and `finish(prepared, raw)` in R.
in_stages <- function(items, prepare, run, finish) {
  outcomes <- lapply(items, function(item) outcome_of(prepare(item)))
  sound <- which(succeeded(outcomes))
  raws <- if (length(sound)) run(lapply(outcomes[sound], `[[`, "value"))
  outcomes[sound] <- Map(next_outcome, outcomes[sound], raws, list(finish))
  outcomes
}

# The outcome of `finish` on the value of an outcome `before` and Rust's `raw` result for it.
next_outcome <- function(before, raw, finish) {
  after <- outcome_of(finish(before$value, check_result(raw)))
  after$warnings <- c(before$warnings, after$warnings)
  after
}

# Gives `run` one target for each kind among the `targets`, with its `jobs` under the `name`. Returns the
# result of each job, in the order given.
run_grouped <- function(targets, jobs, name, run) {
  members <- places_by(unname(targets))
  grouped <- lapply(members, function(own) replace(targets[[own[1]]], name, list(jobs[own])))
  run(grouped)[order(unlist(members))]
}
