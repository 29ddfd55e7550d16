# Time and memory for an expression study of 500 outbred mice with kinship, on two workers of a `future` plan.
# Each trait has one QTL. A worker's memory is its peak, after a tenth of the traits and after all of them.
#
#   Rscript inst/benchmarks/expression.R [TRAITS]

suppressPackageStartupMessages(library(qtlbayes))
source(system.file("studies", "crosses.R", package = "qtlbayes"))
set.seed(1)
count <- as.integer(c(commandArgs(trailingOnly = TRUE), 20000)[1])
mice <- qb.population(founder_mosaics(500, 19, 20)$typed, verbose = FALSE)

trait <- function(k) {
  prob <- sample(mice$geno, 1)[[1]]$prob
  drop(prob[, sample(ncol(prob), 1), ] %*% stats::rnorm(8, 0, 1.5)) + stats::rnorm(500)
}
traits <- vapply(stats::setNames(nm = paste0("t", seq_len(count))), trait, numeric(500))

peak <- function() {
  if (!file.exists("/proc/self/status")) return(NA)
  as.numeric(gsub("\\D", "", grep("VmHWM", readLines("/proc/self/status"), value = TRUE))) / 1000
}
future::plan("multisession", workers = 2)
for (some in c(count / 10, count)) {
  time <- system.time(all <- qb.traits(mice, traits[, seq_len(some)], qtlbayes, seed = 1, verbose = FALSE))
  workers <- unlist(future::value(list(future::future(peak()), future::future(peak()))))
  cat(some, "traits:", time[["elapsed"]], "s,", nrow(qb.qtl(all)), "QTL; MB of the workers", workers, "\n")
}
