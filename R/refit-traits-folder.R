# The folder in which `qb.traits` saves its batches, so that a run that was killed can resume.

# A file appears whole or not at all: it is written under another name, and then renamed.
save_atomically <- function(object, file) {
  partial <- tempfile("partial-", dirname(file))
  on.exit(unlink(partial))
  saveRDS(object, partial)
  if (!file.rename(partial, file)) fail("Could not write {.val {file}}; check that {.arg dir} is writable.")
}

# A file that is absent or damaged is NULL.
read_saved <- function(file) {
  if (file.exists(file)) tryCatch(suppressWarnings(readRDS(file)), error = function(error) NULL)
}

# Where a batch is saved, and the `stamp` that ties it to its run and its place there.
batch_file <- function(folder, number) {
  if (is.null(folder$dir)) return(NULL)
  list(
    path = file.path(folder$dir, sprintf("batch-%06d.rds", number)),
    stamp = c(folder$identity, list(seed = folder$seed, number = number))
  )
}

save_batch <- function(outcomes, file) {
  save_atomically(list(stamp = file$stamp, outcomes = outcomes), file$path)
}

# The `count` outcomes that a batch's file holds. All are NULL if it is absent, damaged or from another run.
read_batch <- function(file, folder, count) {
  saved <- if (!is.null(file)) read_saved(file$path)
  if (is.list(saved) && identical(saved[["stamp"]], file$stamp)) return(saved$outcomes)
  # The first release saved the outcomes alone.
  unstamped <- folder$unverified && is.list(saved) && length(saved) == count && is.null(saved[["stamp"]])
  if (unstamped) unname(saved) else vector("list", count)
}

# An outcome is final if it has a result, or an error that another try would only repeat.
is_final <- function(outcomes) {
  vapply(outcomes, function(x) !is.null(x) && (is.null(x[["error"]]) || isTRUE(x[["lasting"]])), NA)
}

# The first release's fingerprint, which missed attributes such as the type of a cross.
first_release_fingerprint <- function(inputs) {
  plain <- function(x) if (is.function(x) || is.language(x)) NULL else if (is.list(x)) lapply(x, plain) else x
  checksum(plain(inputs))
}

# The folder's path, the run's `identity`, its seed (the one it was started with, or one from `new_seed()`),
# and whether it is an `unverified` one of the first release. Fingerprints are taken only if needed.
open_folder <- function(dir, identity, new_seed, first_release) {
  if (is.null(dir)) return(list(dir = NULL, seed = new_seed(), unverified = FALSE))
  if (!is.character(dir) || length(dir) != 1 || is.na(dir)) fail("{.arg dir} must be the name of a folder.")
  dir.create(dir, showWarnings = FALSE, recursive = TRUE)
  if (!dir.exists(dir) || file.access(dir, 2) != 0) {
    fail("{.arg dir} cannot be written at {.val {dir}}. Choose another.")
  }
  file <- file.path(dir, "manifest.rds")
  manifest <- read_saved(file)
  if (is.null(manifest) && !length(list.files(dir, "^(batch-.*|manifest)\\.rds$"))) {
    manifest <- c(list(format = fit_format), identity, list(seed = new_seed()))
    save_atomically(manifest, file)
  }
  unverified <- is.list(manifest) && is.null(manifest[["version"]])
  expected <- if (unverified) first_release else identity$fingerprint
  if (!is.list(manifest) || !identical(manifest[["fingerprint"]], expected)) {
    fail(
      "{.arg dir} holds a run with different data or settings. Repeat that call exactly, or use a new folder."
    )
  }
  if (unverified) {
    caution(
      "{.arg dir} was written by an earlier version, which did not record the cross's type or stamp its",
      "batches, so they cannot be verified. They are used as they are; take a new folder to be sure."
    )
  } else if (!identical(manifest$version, identity$version)) {
    fail(
      "{.arg dir} holds a run of qtlbayes {manifest$version}, whose results may differ from this version's.",
      "Finish it with that version, or use a new folder."
    )
  } else if (manifest$format < fit_format) {
    caution("{.arg dir} was written by an earlier version. {earlier_tables_note} Take a new folder for that.")
  }
  list(dir = normalizePath(dir), identity = identity, seed = manifest$seed, unverified = unverified)
}
