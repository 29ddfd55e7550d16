# True effects found, false reports and repeated reports for each data set, with default settings.
#
#   Rscript inst/studies/power.R [ENGINE] [DATA SETS] [DESIGN ...]

bench <- new.env()
sys.source(system.file("benchmarks", "designs.R", package = "qtlbayes"), bench)
words <- commandArgs(trailingOnly = TRUE)
engine <- c(words, "qtlbayes")[1]
fitter <- getExportedValue("qtlbayes", if (engine == "qtlbayes") engine else paste0("qb.", engine))
seeds <- seq_len(if (length(words) > 1) as.integer(words[2]) else 200)

measure <- function(design) {
  c(of = nrow(design$truth), bench$over_seeds(seeds, function(seed) {
    fit <- bench$fit_design(fitter, design, bench$simulate(design, seed))
    bench$tally(qtlbayes::qb.effects(fit), design$truth)
  }))
}
print(round(t(sapply(if (length(words) > 2) bench$designs[words[-(1:2)]] else bench$designs, measure)), 2))
