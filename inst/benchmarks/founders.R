# Time and memory of the founder probabilities of Diversity Outbred mice, on one thread: 1,000 mice at 100,000
# markers, and then a smaller study beside R/qtl2. The memory is R's peak with the genotypes loaded.
#
#   Rscript inst/benchmarks/founders.R

suppressPackageStartupMessages(library(qtlbayes))
source(system.file("studies", "crosses.R", package = "qtlbayes"))
options(qtlbayes.threads = 1)
set.seed(1)

simulate_mice <- function(...) founder_mosaics(...)$typed

seconds <- function(code) system.time(code)[["elapsed"]]

mice <- simulate_mice(1000, 20, 5000)
time <- seconds(qb.population(mice, verbose = FALSE))
peak <- if (file.exists("/proc/self/status")) grep("VmHWM", readLines("/proc/self/status"), value = TRUE)
cat("1,000 mice, 100,000 markers: seconds", time, peak, "\n")

mice <- simulate_mice(250, 2, 320)
ours <- stats::median(replicate(5, seconds(qb.population(mice, verbose = FALSE))))
cat("250 mice, 640 markers: seconds", ours, "\n")
if (requireNamespace("qtl2", quietly = TRUE)) {
  theirs <- seconds(qtl2::genoprob_to_alleleprob(qtl2::calc_genoprob(mice, error_prob = 0.002)))
  cat("R/qtl2: seconds", theirs, "ratio", theirs / ours, "\n")
} else {
  cat("R/qtl2 is not installed, so it was not timed.\n")
}
