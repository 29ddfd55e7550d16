# Adds the Rust crates to an unpacked source package, with a list of their authors and licences.
#
#   Rscript tools/dev/vendor.R FOLDER

package <- normalizePath(commandArgs(trailingOnly = TRUE)[1])
setwd(file.path(package, "src", "rust"))

cargo <- function(...) {
  said <- system2("cargo", c(..., "--locked", "--quiet"), stdout = TRUE)
  if (!is.null(attr(said, "status"))) stop("cargo failed", call. = FALSE)
  said
}
invisible(cargo("vendor", "--versioned-dirs"))

targets <- c(
  "x86_64-unknown-linux-gnu", "aarch64-unknown-linux-gnu", "x86_64-apple-darwin", "aarch64-apple-darwin",
  "x86_64-pc-windows-gnu", "aarch64-pc-windows-gnullvm"
)
tree <- cargo("tree", "--edges normal,build --prefix none", paste("--target", targets))
built <- unique(sub("^(\\S+) v(\\S+).*", "\\1-\\2", tree))

# Cargo wants every crate of the lock file, but reads only the manifest of one that it does not build.
slim <- function(crate) {
  folder <- file.path("vendor", crate)
  if (crate %in% built) {
    unlink(file.path(folder, c("tests", "benches", "examples", ".github", "Cargo.lock")), recursive = TRUE)
  } else {
    unlink(setdiff(dir(folder, full.names = TRUE), file.path(folder, "Cargo.toml")), recursive = TRUE)
    dir.create(file.path(folder, "src"))
    file.create(file.path(folder, "src", "lib.rs"))
  }
  checksum <- file.path(folder, ".cargo-checksum.json")
  sums <- readLines(checksum, warn = FALSE)
  writeLines(sub('"files":\\{[^}]*\\}', '"files":{}', sums), checksum)
}

credit <- function(crate) {
  manifest <- paste(readLines(file.path("vendor", crate, "Cargo.toml"), encoding = "UTF-8"), collapse = "\n")
  field <- function(pattern) regmatches(manifest, regexec(pattern, manifest, perl = TRUE))[[1]][2]
  authors <- strsplit(field("(?s)\nauthors = \\[(.*?)\\]\n"), "\"")[[1]][c(FALSE, TRUE)]
  authors <- sub(" *<.*", "", stats::na.omit(authors))
  sprintf(
    "%s\n  Licence: %s\n  Authors: %s", crate, field("\nlicense = \"(.*?)\""),
    if (length(authors)) toString(authors) else "its developers"
  )
}

crates <- dir("vendor")
invisible(lapply(crates, slim))
writeLines(useBytes = TRUE, con = file.path(package, "inst", "AUTHORS"), c(
  "qtlbayes is by the qtlbayes developers. It is built with these Rust crates, whose sources and",
  "licence texts are in src/rust/vendor.tar.xz.", "", vapply(intersect(crates, built), credit, "")
))
stopifnot(system("tar -cJf vendor.tar.xz vendor") == 0)
unlink("vendor", recursive = TRUE)
