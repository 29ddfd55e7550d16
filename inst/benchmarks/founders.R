# Time and memory of the founder probabilities of Diversity Outbred mice, on one thread: 1,000 mice at 100,000
# markers, and then a smaller study beside R/qtl2. The memory is R's peak with the genotypes loaded.
#
#   Rscript inst/benchmarks/founders.R

suppressPackageStartupMessages(library(qtlbayes))
options(qtlbayes.threads = 1)
set.seed(1)

# A `cross2` object with chromosomes of 80 cM, whose haplotypes draw a founder anew about every 10 cM.
simulate_mice <- function(n, chromosomes, markers) {
  ids <- paste0("m", seq_len(n))
  gmap <- lapply(stats::setNames(nm = seq_len(chromosomes)), function(chr) {
    stats::setNames(seq(0, 80, length.out = markers), paste0("c", chr, "m", seq_len(markers)))
  })
  founder_geno <- lapply(gmap, function(map) {
    matrix(sample(c(1L, 3L), 8 * markers, TRUE), 8, dimnames = list(LETTERS[1:8], names(map)))
  })
  geno <- lapply(founder_geno, function(alleles) {
    haplotype <- function() {
      stretch <- 1 + findInterval(seq_len(markers), sort(stats::runif(stats::rpois(1, 8), 1, markers)))
      alleles[cbind(sample(8, max(stretch), TRUE)[stretch], seq_len(markers))]
    }
    calls <- t(replicate(n, (haplotype() + haplotype()) %/% 2L))
    structure(calls, dimnames = list(ids, colnames(alleles)))
  })
  structure(class = "cross2", list(
    crosstype = "do", geno = geno, gmap = gmap, founder_geno = founder_geno, alleles = LETTERS[1:8],
    is_x_chr = vapply(gmap, function(map) FALSE, NA), is_female = stats::setNames(rep(TRUE, n), ids),
    cross_info = matrix(8L, n, 1, dimnames = list(ids, "ngen")),
    pheno = cbind(y = stats::setNames(stats::rnorm(n), ids))
  ))
}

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
