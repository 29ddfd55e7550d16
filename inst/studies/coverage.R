# How often the 95% interval of a QTL that was found holds its true size. "factorised" is the published
# variational fit, and the others are robust. The slower fitters get fewer data sets.
#
#   Rscript inst/studies/coverage.R

bench <- new.env()
sys.source(system.file("benchmarks", "designs.R", package = "qtlbayes"), bench)
fitters <- list(
  default = list(), factorised = list(algorithm = "published", max.iter = 2000), block = list(block = TRUE),
  mcmc = list(method = "mcmc", n.chains = 1, n.burnin = 1000, n.thin = 2)
)
data_sets <- rbind(small = c(400, 400, 100, 200), epistatic = c(100, 10, 0, 10))

measure <- function(design, arguments, count) {
  if (count == 0) return(NA)
  totals <- bench$over_seeds(seq_len(count), function(seed) {
    fit <- suppressWarnings(
      do.call(bench$fit_design, c(list(qtlbayes::qb.shrink, design, bench$simulate(design, seed)), arguments))
    )
    effects <- qtlbayes::qb.effects(fit)
    hits <- which(bench$matches(effects, design$truth), arr.ind = TRUE)
    size <- design$truth$size[hits[, 2]]
    c(nrow(hits), sum(effects$conf.low[hits[, 1]] <= size & size <= effects$conf.high[hits[, 1]]))
  })
  totals[2] / totals[1]
}
by_design <- function(name) {
  mapply(measure, bench$designs[name], fitters, data_sets[name, ], USE.NAMES = FALSE)
}
print(round(`colnames<-`(t(sapply(rownames(data_sets), by_design)), names(fitters)), 3))
