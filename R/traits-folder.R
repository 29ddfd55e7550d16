# The folder in which `qb.traits` saves its batches, so that a run that was killed can resume.

# A file appears whole or not at all: it is written under another name, and then renamed.
save_atomically <- function(object, file) {
  partial <- tempfile("partial-", dirname(file))
  on.exit(unlink(partial))
  saveRDS(object, partial)
  if (!file.rename(partial, file)) fail("Could not write {.val {file}}; check that {.arg dir} is writable.")
}

batch_file <- function(dir, number) if (!is.null(dir)) file.path(dir, sprintf("batch-%06d.rds", number))

# A batch that is absent or damaged is NULL, and is fitted again.
read_batch <- function(file) {
  if (!is.null(file) && file.exists(file)) {
    tryCatch(suppressWarnings(readRDS(file)), error = function(error) NULL)
  }
}

# Functions are left out, since the bytes of a family's differ from one session to the next.
fingerprint <- function(inputs) {
  plain <- function(x) if (is.function(x) || is.language(x)) NULL else if (is.list(x)) lapply(x, plain) else x
  file <- withr::local_tempfile()
  # The second format of serialisation holds nothing of the session but R's version, in its first 14 bytes.
  writeBin(serialize(plain(inputs), NULL, version = 2)[-(1:14)], file)
  unname(tools::md5sum(file))
}

# The folder's path and the run's seed: the one it was started with, or one from `new_seed()`.
open_folder <- function(dir, inputs, new_seed) {
  if (is.null(dir)) return(list(dir = NULL, seed = new_seed()))
  if (!is.character(dir) || length(dir) != 1 || is.na(dir)) fail("{.arg dir} must be the name of a folder.")
  dir.create(dir, showWarnings = FALSE, recursive = TRUE)
  if (!dir.exists(dir) || file.access(dir, 2) != 0) {
    fail("{.arg dir} cannot be written at {.val {dir}}. Choose another.")
  }
  file <- file.path(dir, "manifest.rds")
  run <- list(format = fit_format, fingerprint = fingerprint(inputs))
  manifest <- read_batch(file)
  if (is.null(manifest) && !length(list.files(dir, "^(batch-.*|manifest)\\.rds$"))) {
    manifest <- c(run, seed = new_seed())
    save_atomically(manifest, file)
  }
  if (!is.list(manifest) || !identical(manifest[names(run)], run)) {
    fail(
      "{.arg dir} holds a run with different data or settings. Repeat that call exactly, or use a new folder."
    )
  }
  list(dir = normalizePath(dir), seed = manifest$seed)
}
