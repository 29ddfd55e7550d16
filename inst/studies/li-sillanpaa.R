# The first example of Li and Sillanpää (2012) on a simulated map: six QTL, 145 lines, 50 data sets,
# and the six published fitters. `size` is the mean estimate at the true markers over the true size.
#
#   Rscript inst/studies/li-sillanpaa.R

bench <- new.env()
sys.source(system.file("benchmarks", "designs.R", package = "qtlbayes"), bench)
design <- bench$designs$small
fitters <- expand.grid(prior = c("ebl", "bl", "bas"), method = c("vb", "mcmc"), stringsAsFactors = FALSE)

measure <- function(prior, method) {
  bench$over_seeds(1:50, function(seed) {
    fit <- suppressWarnings(qtlbayes::qb.shrink(
      bench$simulate(design, seed), "y", prior, method, "published",
      n.chains = if (method == "mcmc") 1, verbose = FALSE
    ))
    estimates <- stats::coef(fit)[sprintf("%d@%.1f", design$truth$chr, design$truth$pos)]
    c(bench$tally(qtlbayes::qb.effects(fit), design$truth), size = mean(estimates / design$truth$size))
  })
}
print(cbind(fitters, round(t(mapply(measure, fitters$prior, fitters$method, USE.NAMES = FALSE)), 2)))
