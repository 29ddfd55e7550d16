# Time and memory for 1,000 outbred individuals with eight founders at 10,000 loci, and five QTL. The memory
# is R's peak with the probabilities loaded.
#
#   Rscript inst/benchmarks/population.R

suppressPackageStartupMessages(library(qtlbayes))
set.seed(1)
n <- 1000
ids <- paste0("m", seq_len(n))
map <- lapply(stats::setNames(nm = 1:20), function(chr) {
  stats::setNames(seq(0, 80, length.out = 500), paste0("c", chr, "m", 1:500))
})

# Each of two gametes changes its founder about every 10 cM.
mosaic <- function(positions) {
  prob <- array(0, c(n, 8, length(positions)), list(ids, LETTERS[1:8], names(positions)))
  for (gamete in 1:2) {
    founder <- sample(8, n, TRUE)
    for (locus in seq_along(positions)) {
      founder <- ifelse(stats::runif(n) < 0.016, sample(8, n, TRUE), founder)
      at <- cbind(seq_len(n), founder, locus)
      prob[at] <- prob[at] + 0.5
    }
  }
  prob
}
probs <- lapply(map, mosaic)
y <- stats::rnorm(n) + rowSums(sapply(probs[1:5], function(prob) prob[, , 250] %*% rep(c(-0.4, 0.4), 4)))

time <- system.time({
  fit <- qtlbayes(qb.population(probs, map, data.frame(y, row.names = ids)), threads = 1, verbose = FALSE)
})
print(qb.qtl(fit)$qtl)
peak <- if (file.exists("/proc/self/status")) grep("VmHWM", readLines("/proc/self/status"), value = TRUE)
cat("seconds:", time[["elapsed"]], peak, "\n")
