# The R packages of DESCRIPTION that are not installed.
#
#   Rscript tools/dev/packages.R debian|install run|test
#
# "debian" prints their Debian names; "install" installs them with R's own installer.

words <- commandArgs(trailingOnly = TRUE)
fields <- c("Depends", "Imports", if (words[2] == "test") c("Suggests", "Config/Needs/development"))
entries <- unlist(strsplit(stats::na.omit(c(read.dcf("DESCRIPTION", fields))), ","))
wanted <- setdiff(trimws(sub("\\(.*", "", entries)), "R")
absent <- function() wanted[!nzchar(vapply(wanted, function(name) system.file(package = name), ""))]

if (words[1] == "debian") {
  cat(sprintf("r-cran-%s\n", tolower(absent())), sep = "")
} else {
  if (file.access(.libPaths()[1], 2) != 0) {
    personal <- strsplit(Sys.getenv("R_LIBS_USER"), .Platform$path.sep)[[1]][1]
    dir.create(personal, recursive = TRUE, showWarnings = FALSE)
    .libPaths(personal)
  }
  if (length(absent())) {
    if ("@CRAN@" %in% getOption("repos")) utils::chooseCRANmirror(ind = 1, local.only = TRUE)
    utils::install.packages(absent())
  }
  if (length(absent())) stop("Could not install ", toString(absent()), call. = FALSE)
}
