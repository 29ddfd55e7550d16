# Finds a recent enough Rust toolchain and writes src/Makevars from src/Makevars.in.

windows <- .Platform$OS.type == "windows"
requirements <- read.dcf("DESCRIPTION", "SystemRequirements")[[1]]
minimum <- sub(".*rustc \\(>= ([0-9.]+)\\).*", "\\1", requirements)

give_up <- function(...) {
  message(
    "\n", ..., "\nqtlbayes needs cargo and rustc ", minimum, " or later. Install them with rustup ",
    "(https://rustup.rs),\nor run `rustup update` if you have it, then install qtlbayes again.\n"
  )
  quit(status = 1)
}

# rustup's folder is often missing from the PATH of a graphical R.
home <- Sys.getenv(if (windows) "USERPROFILE" else "HOME")
rustup_bin <- file.path(Sys.getenv("CARGO_HOME", file.path(home, ".cargo")), "bin")
Sys.setenv(PATH = paste(Sys.getenv("PATH"), rustup_bin, sep = .Platform$path.sep))

find_tool <- function(name) {
  path <- Sys.which(name)[[1]]
  if (!nzchar(path)) give_up("`", name, "` was not found on the PATH or in ", rustup_bin, ".")
  said <- suppressWarnings(system2(path, "--version", stdout = TRUE, stderr = TRUE))
  line <- grep(paste0("^", name, " [0-9]+\\.[0-9]+"), said, value = TRUE)[1]
  if (is.na(line)) give_up("`", path, " --version` failed: ", paste(said, collapse = " "))
  version <- numeric_version(sub("^[a-z]+ ([0-9.]+).*", "\\1", line))
  if (version < minimum) give_up(line, " at ", path, " is too old.")
  message("Using ", line)
  list(path = file.path(normalizePath(dirname(path), winslash = "/"), name), version = version)
}
cargo <- find_tool("cargo")
rustc <- find_tool("rustc")
has_avx512 <- rustc$version >= "1.89"
if (!has_avx512) message("Building without AVX-512, which needs rustc 1.89.")

target <- if (!windows) {
  ""
} else if (R.version$arch == "aarch64") {
  "aarch64-pc-windows-gnullvm"
} else {
  "x86_64-pc-windows-gnu"
}
vendored <- file.exists("src/rust/vendor.tar.xz")
if (vendored) {
  utils::untar("src/rust/vendor.tar.xz", exdir = "src/rust", tar = "internal")
  dir.create("src/rust/.cargo", showWarnings = FALSE)
  writeLines(
    c("[source.crates-io]", 'replace-with = "vendored"', "[source.vendored]", 'directory = "vendor"'),
    "src/rust/.cargo/config.toml"
  )
}

windows_linker <- paste(
  'LIBRARY_PATH="$${LIBRARY_PATH};$(CURDIR)/rust/target/stub"',
  'CARGO_TARGET_X86_64_PC_WINDOWS_GNU_LINKER="$(firstword $(CC))"'
)
values <- c(
  CARGO = cargo$path,
  RUSTC = rustc$path,
  # A source release builds offline and keeps cargo out of the user's home.
  CARGO_ENV = if (vendored) 'CARGO_HOME="$(CURDIR)/rust/.cargo"' else "",
  CARGO_FLAGS = paste(
    "", if (vendored) "--offline --jobs 2", if (windows) paste("--target", target),
    if (!has_avx512) "--no-default-features"
  ),
  # Rust's GNU toolchain links its build scripts with libgcc_eh, which Rtools lacks. An empty file will do.
  STUB = if (windows) "mkdir -p rust/target/stub && touch rust/target/stub/libgcc_eh.a" else "@true",
  LINKER_ENV = if (windows) windows_linker else "",
  TARGET = target,
  SYSTEM_LIBS = if (windows) "-lws2_32 -ladvapi32 -luserenv -lbcrypt -lntdll" else "",
  LEFTOVERS = if (vendored) "rust/vendor rust/.cargo rust/target" else ""
)
makevars <- readLines("src/Makevars.in")
for (name in names(values)) {
  makevars <- gsub(paste0("@", name, "@"), values[[name]], makevars, fixed = TRUE)
}
output <- file(if (windows) "src/Makevars.win" else "src/Makevars", "wb")
writeLines(makevars, output)
close(output)
