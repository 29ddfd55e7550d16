# How often a trait without QTL passes its 5% permutation threshold, in 1,000 data sets with 199
# permutations each. The strong covariate explains about 85% of the trait.
#
#   Rscript inst/studies/calibration.R

library(qtlbayes)
bench <- new.env()
sys.source(system.file("benchmarks", "designs.R", package = "qtlbayes"), bench)

measure <- function(fitter, covariate, binary) {
  bench$over_seeds(1:1000, function(seed) {
    cross <- qtl::calc.genoprob(bench$simulate(bench$designs$null, seed))
    y <- cross$pheno$y + if (covariate) (if (binary) 1.5 else 5) * (cross$pheno$env - 0.5) else 0
    trait <- if (binary) list(y > 0, stats::binomial("probit")) else list(y)
    fit <- do.call(fitter, c(list(cross), trait, list(fixcov = if (covariate) "env", verbose = FALSE)))
    nrow(qb.effects(fit, perms = qb.perm(fit, 199, verbose = FALSE))) > 0
  })
}
cases <- data.frame(
  fitter = rep(c("qb.shrink", "qb.glm", "qb.glm"), each = 2), covariate = c(FALSE, TRUE),
  binary = rep(c(FALSE, FALSE, TRUE), each = 2)
)
print(cbind(cases, passed = mapply(measure, cases$fitter, cases$covariate, cases$binary, USE.NAMES = FALSE)))

# An intercross of 200 with both sexes and directions, and an X chromosome.
with_x <- bench$over_seeds(1:1000, function(seed) {
  set.seed(seed)
  cross <- qtl::sim.cross(qtl::sim.map(rep(100, 6), 11, eq.spacing = TRUE), n.ind = 200, type = "f2")
  cross$pheno <- data.frame(y = stats::rnorm(200), sex = rep(0:1, 100), pgm = rep(0:1, each = 100))
  fit <- qb.shrink(cross, verbose = FALSE)
  nrow(qb.qtl(fit, perms = qb.perm(fit, 199, verbose = FALSE))) > 0
})
cat("qb.shrink, F2 with an X chromosome:", with_x, "\n")
