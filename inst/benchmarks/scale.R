# Time and peak memory on large crosses, each in a fresh R process. Memory is read on Linux only.
#
#   Rscript inst/benchmarks/scale.R [CASE ...]

sizes <- list(base = c(500, 1000), individuals = c(5000, 1000), markers = c(500, 10000))
grown <- function(fitter, ...) {
  cases <- lapply(sizes, function(size) list(n = size[1], markers = size[2], fitter = fitter, ...))
  stats::setNames(cases, paste(fitter, names(sizes)))
}
cases <- c(
  list(
    pairs = list(n = 1000, markers = 1000, epistasis = TRUE),
    huge = list(n = 1000, markers = 1e5),
    huge_posterior = list(n = 1000, markers = 1e5, fitter = "qtlbayes"),
    traits_1000 = list(n = 500, markers = 2000, fitter = "qb.traits", traits = 1000, threads = 2),
    traits_10000 = list(n = 500, markers = 2000, fitter = "qb.traits", traits = 10000, threads = 2),
    traits_workers = list(n = 500, markers = 2000, fitter = "qb.traits", traits = 20000, workers = 2)
  ),
  grown("qtlbayes"), grown("qb.shrink"), grown("qb.glm"), grown("qb.mcmc", n.iter = 500)
)

# Megabytes are the peak above what R holds with the package and the cross loaded.
run_case <- function(file, fitter, arguments) {
  fitter <- getExportedValue("qtlbayes", fitter)
  cross <- readRDS(file)
  status <- function(field) {
    if (!file.exists("/proc/self/status")) return(NA)
    as.numeric(gsub("\\D", "", grep(field, readLines("/proc/self/status"), value = TRUE))) / 1000
  }
  if (!is.null(arguments$workers)) future::plan("multisession", workers = arguments$workers)
  arguments$workers <- NULL
  before <- status("VmRSS")
  time <- system.time(fit <- do.call(fitter, c(list(cross, verbose = FALSE), arguments)))
  peak <- status("VmHWM")
  c(seconds = time[["elapsed"]], megabytes = peak - before, effects = nrow(qtlbayes::qb.effects(fit)))
}

measure <- function(case) {
  set.seed(1)
  map <- qtl::sim.map(rep(200, 20), case$markers / 20, include.x = FALSE, eq.spacing = TRUE)
  file <- tempfile()
  on.exit(unlink(file))
  cross <- qtl::sim.cross(map, cbind(1:5, 50, 1), case$n, "bc")
  if (!is.null(case$traits)) {
    # Each trait has one QTL and misses 2% of its values.
    values <- qtl::pull.geno(cross)[, sample(case$markers, case$traits, TRUE)] +
      stats::rnorm(case$n * case$traits)
    cross$pheno <- as.data.frame(unname(replace(values, stats::runif(length(values)) < 0.02, NA)))
  }
  saveRDS(cross, file, compress = FALSE)
  arguments <- utils::modifyList(
    list(threads = 1), case[setdiff(names(case), c("n", "markers", "fitter", "traits"))]
  )
  found <- callr::r(run_case, list(file, c(case$fitter, "qb.shrink")[1], arguments))
  c(individuals = case$n, markers = case$markers, found)
}

chosen <- commandArgs(trailingOnly = TRUE)
print(round(t(sapply(if (length(chosen)) cases[chosen] else cases, measure)), 2))
