# The simulations of Yi and Banerjee (2009): an F2 with five QTL and a backcross with interactions,
# 11 or 51 markers on each of 19 chromosomes, a normal trait and its binary version (40% and 60%).
# Power is the share of true effects found; `false` counts other reports in each data set.
#
#   Rscript inst/studies/yi-banerjee.R [DATA SETS]

bench <- new.env()
sys.source(system.file("benchmarks", "designs.R", package = "qtlbayes"), bench)
seeds <- seq_len(as.integer(c(commandArgs(trailingOnly = TRUE), 10)[1]))
cases <- expand.grid(
  trait = c("normal", "binary"), markers = c(11, 51), cross = c("intercross", "network"),
  stringsAsFactors = FALSE
)

measure <- function(trait, markers, cross) {
  design <- bench$designs[[cross]]
  design$spacing <- design$length / (markers - 1)
  bench$over_seeds(seeds, function(seed) {
    cross <- bench$simulate(design, seed)
    if (trait == "binary") cross$pheno$y <- cross$pheno$y > stats::quantile(cross$pheno$y, 0.4)
    family <- if (trait == "binary") stats::binomial("probit") else stats::gaussian()
    unlist(lapply(c(robust = "robust", published = "published"), function(algorithm) {
      fit <- bench$fit_design(qtlbayes::qb.glm, design, cross, family = family, algorithm = algorithm)
      tally <- bench$tally(qtlbayes::qb.effects(fit), design$truth)
      c(power = tally[["found"]] / nrow(design$truth), false = tally[["false"]])
    }))
  })
}
options(width = 120)
print(cbind(cases, round(t(mapply(measure, cases$trait, cases$markers, cases$cross, USE.NAMES = FALSE)), 2)))
