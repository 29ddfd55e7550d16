# Time and peak memory on large crosses, each in a fresh R process. Memory is read on Linux only.
#
#   Rscript inst/benchmarks/scale.R [CASE ...]

cases <- list(
  pairs = list(n = 1000, markers = 1000, epistasis = TRUE),
  pairs_published = list(n = 1000, markers = 1000, epistasis = TRUE, algorithm = "published", max.iter = 20)
)

# Megabytes are the peak above what R holds with the package and the cross loaded.
run_case <- function(file, fitter, arguments) {
  fitter <- getExportedValue("qtlbayes", fitter)
  cross <- readRDS(file)
  status <- function(field) {
    if (!file.exists("/proc/self/status")) return(NA)
    as.numeric(gsub("\\D", "", grep(field, readLines("/proc/self/status"), value = TRUE))) / 1000
  }
  before <- status("VmRSS")
  time <- system.time(fit <- do.call(fitter, c(list(cross, threads = 1, verbose = FALSE), arguments)))
  peak <- status("VmHWM")
  c(seconds = time[["elapsed"]], megabytes = peak - before, effects = nrow(qtlbayes::qb.effects(fit)))
}

measure <- function(case) {
  set.seed(1)
  map <- qtl::sim.map(rep(200, 20), case$markers / 20, include.x = FALSE, eq.spacing = TRUE)
  file <- tempfile()
  on.exit(unlink(file))
  saveRDS(qtl::sim.cross(map, cbind(1:5, 50, 1), case$n, "bc"), file, compress = FALSE)
  arguments <- case[setdiff(names(case), c("n", "markers", "fitter"))]
  found <- callr::r(run_case, list(file, c(case$fitter, "qb.shrink")[1], arguments))
  c(individuals = case$n, markers = case$markers, found)
}

chosen <- commandArgs(trailingOnly = TRUE)
print(round(t(sapply(if (length(chosen)) cases[chosen] else cases, measure)), 2))
