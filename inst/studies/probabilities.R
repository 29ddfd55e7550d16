# How often a QTL that `qtlbayes()` gives some probability has a true one within 15 cM, in 100 data sets.
#
#   Rscript inst/studies/probabilities.R

study <- new.env()
sys.source(system.file("studies", "architectures.R", package = "qtlbayes"), study)

candidates <- function(seed, architecture) {
  data <- study$simulate_architecture(architecture, seed)
  qtl <- qtlbayes::qb.qtl(qtlbayes::qtlbayes(data$cross, "y", verbose = FALSE), probability = 0.3)
  is_true <- function(chr, pos) any(data$truth$chr == chr & abs(data$truth$pos - pos) <= 15)
  data.frame(probability = qtl$probability, true = as.logical(Map(is_true, qtl$chr, qtl$pos)))
}
for (architecture in study$architectures[c("few", "many")]) {
  found <- do.call(rbind, lapply(101:200, candidates, architecture))
  bands <- cut(found$probability, c(0.3, 0.5, 0.7, 0.8, 0.9, 0.97, 1))
  print(round(sapply(split(found, bands), colMeans), 2))
}
