# The one door to Rust.

machine <- function() .Call("wrap__machine", PACKAGE = "qtlbayes")

# How a computation runs, as opposed to what it computes.
new_control <- function(threads = NULL, verbose = FALSE) {
  threads <- threads %||% getOption("qtlbayes.threads")
  if (is.null(threads)) {
    checking <- !Sys.getenv("_R_CHECK_LIMIT_CORES_") %in% c("", "false", "FALSE")
    threads <- min(machine()$cores, if (checking) 2, max(1, getOption("mc.cores", Inf)))
  }
  list(threads = check_count(threads, most = 1024), verbose = check_flag(verbose))
}

# `seed` NULL or 0 takes a seed from R's stream. Any other leaves that stream alone.
check_seed <- function(seed) if (!is.null(seed)) check_count(seed, -2147483647, 2147483647)

draw_seed <- function(seed) {
  if (!isTRUE(check_seed(seed) != 0)) return(as.numeric(sample.int(.Machine$integer.max, 1)))
  seed %% 2^32
}

# Runs `code` on R's random numbers from `seed`, and then puts R's own stream back. The generator is
# fixed, since users and `future` plans choose their own.
with_seed <- function(seed, code) {
  if (!isTRUE(check_seed(seed) != 0)) return(code)
  kinds <- RNGkind()
  withr::with_preserve_seed(tryCatch({
    set.seed(seed, "Mersenne-Twister", "Inversion", "Rejection")
    code
  }, finally = suppressWarnings(RNGkind(kinds[1], kinds[2], kinds[3]))))
}

# Calls a Rust routine on its own threads. R's thread runs `poll` ten times a second: it shows the
# progress and catches an interrupt or a time limit, which is raised again once Rust has returned.
run_core <- function(routine, problem, settings, control = new_control(), task = NULL, total = NA) {
  caught <- bar <- NULL
  frame <- environment()
  show <- function(done) {
    bar <<- bar %||% cli::cli_progress_bar(task, total = total, .envir = frame)
    cli::cli_progress_update(id = bar, set = min(done, total - 1, na.rm = TRUE))
  }
  poll <- function(done) {
    caught <<- tryCatch(
      allowInterrupts({
        Sys.sleep(0)
        if (control$verbose && !is.null(task)) show(done)
        NULL
      }),
      interrupt = identity, error = identity
    )
    is.null(caught)
  }
  # An interrupt or a time limit that struck `poll` outside its handlers could end the session.
  result <- suspendInterrupts(do.call(.Call, list(
    paste0("wrap__", routine), problem, settings, list(threads = control$threads, poll = poll),
    PACKAGE = "qtlbayes"
  )))
  if (inherits(caught, "error")) stop(caught)
  if (identical(result[["error"]], "the run was interrupted")) {
    signalCondition(structure(list(), class = c("interrupt", "condition")))
    invokeRestart("abort")
  }
  check_result(result)
}

check_result <- function(result) {
  if (!is.null(result[["error"]])) fail_for_now("The fit stopped: {result$error}.")
  result
}

# A data frame of columns that are known to have one length. `list2DF` takes far longer to check that.
as_table <- function(columns) {
  structure(columns, row.names = .set_row_names(length(columns[[1]])), class = "data.frame")
}

table_of <- function(...) as_table(list(...))

rows_of <- function(table, rows) as_table(lapply(table, `[`, rows))

# The mean of what `f` gives for each of a list.
mean_over <- function(items, f) Reduce(`+`, lapply(items, f)) / length(items)
