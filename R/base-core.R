# The one door to Rust.

call_rust <- function(routine, ...) do.call(.Call, list(paste0("wrap__", routine), ..., PACKAGE = "qtlbayes"))

machine <- function() call_rust("machine")

# The shares of its error rate that a locus with several contrasts gives its `whole` and `narrow` tests.
test_shares <- function() call_rust("test_shares")

# How a computation runs, as opposed to what it computes.
new_control <- function(threads = NULL, verbose = FALSE) {
  threads <- threads %||% getOption("qtlbayes.threads")
  if (is.null(threads)) {
    checking <- !Sys.getenv("_R_CHECK_LIMIT_CORES_") %in% c("", "false", "FALSE")
    threads <- min(machine()$cores, if (checking) 2, max(1, getOption("mc.cores", Inf)))
  }
  list(threads = check_count(threads, most = 1024), verbose = check_flag(verbose))
}

# Calls a Rust routine that is too quick to need threads or a way to stop it.
call_core <- function(routine, ...) check_result(call_rust(routine, ...))

# Calls a Rust routine on its own threads. R's thread runs `poll` ten times a second: it shows the
# progress and catches an interrupt or a time limit, which is raised again once Rust has returned.
run_core <- function(routine, problem, settings, control = new_control(), task = NULL, total = NA) {
  caught <- bar <- NULL
  frame <- environment()
  start <- Sys.time()
  show <- function(done, outlook) {
    bar <<- bar %||% cli::cli_progress_bar(task, total = total, .envir = frame)
    status <- outlook_line(done, outlook, as.numeric(Sys.time() - start, units = "secs"))
    cli::cli_progress_update(id = bar, set = min(done, total - 1, na.rm = TRUE), status = status)
  }
  poll <- function(done, outlook) {
    caught <<- tryCatch(
      allowInterrupts({
        Sys.sleep(0)
        if (control$verbose && !is.null(task)) show(done, outlook)
        NULL
      }),
      interrupt = identity, error = identity
    )
    is.null(caught)
  }
  # An interrupt or a time limit that struck `poll` outside its handlers could end the session.
  threads <- list(threads = control$threads, poll = poll)
  result <- suspendInterrupts(call_rust(routine, problem, settings, threads))
  if (inherits(caught, "error")) stop(caught)
  if (inherits(caught, "interrupt")) {
    signalCondition(caught)
    invokeRestart("abort")
  }
  check_result(result)
}

# The `outlook` of a sampler has the standard error that it has reached, if it has a single trait, and the
# units of work that it expects in all.
outlook_line <- function(done, outlook, seconds) {
  if (!length(outlook)) return(NULL)
  left <- seconds * max(0, outlook[2] - done) / max(1, done)
  time <- if (left < 90) sprintf("%.0f s", max(1, left)) else sprintf("%.0f min", left / 60)
  paste0(if (!is.na(outlook[1])) sprintf("standard error %.3f, ", outlook[1]), "about ", time, " left")
}

check_result <- function(result) {
  if (!is.null(result[["error"]])) fail_for_now("The fit stopped: {result$error}.")
  result
}
