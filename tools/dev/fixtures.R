# Saves a fit of each engine in the current format, for the tests that later versions open it. The
# file of a released format must never be written again.

library(qtlbayes)
cross <- qb.read(system.file("extdata", "intercross.csv", package = "qtlbayes"), verbose = FALSE)
common <- list(cross, pheno.col = "weight", fixcov = "sex", seed = 1, verbose = FALSE)
brief <- list(n.iter = 100, n.thin = 5, n.burnin = 200, n.chains = 2)
calls <- list(
  variational = list(qb.shrink), gibbs = c(qb.shrink, brief, method = "mcmc"),
  ssvs = c(qb.shrink, brief, prior = "ssvs"), moving = c(qb.shrink, brief, moving = TRUE), glm = list(qb.glm),
  composite = c(qb.mcmc, brief), jump = c(qb.mcmc, brief, algorithm = "RJ"),
  posterior = list(qtlbayes), relatives = list(qtlbayes, kinship = TRUE)
)
fits <- lapply(calls, function(call) do.call(call[[1]], c(common, call[-1])))

# A population of four founders, with a QTL at the middle one of three unlinked loci on its first chromosome.
set.seed(1)
ids <- paste0("line", 1:100)
map <- lapply(stats::setNames(nm = 1:3), function(chr) stats::setNames(c(0, 50, 100), paste0("m", chr, 1:3)))
probs <- lapply(map, function(positions) {
  prob <- array(diag(4)[sample(4, 300, TRUE), ], c(100, 3, 4), list(ids, names(positions), LETTERS[1:4]))
  aperm(prob, c(1, 3, 2))
})
pheno <- data.frame(weight = 2 * probs[[1]][, 1, 2] + stats::rnorm(100))
fits$founders <- qtlbayes(qb.population(probs, map, pheno, pmap = map), seed = 1, verbose = FALSE)

saved <- list(
  fits = fits, effects = lapply(fits, qb.effects), coef = lapply(fits, coef),
  bglm = bglm(mpg ~ wt + hp, data = datasets::mtcars)
)
save_once <- function(object, name) {
  file <- sprintf("tests/testthat/fixtures/%s-%d.rds", name, fits$glm$format)
  if (!file.exists(file)) saveRDS(object, file, compress = "xz")
}
save_once(saved, "format")

# Permutations of the variational fit, and a finished folder of `qb.traits` with its result.
cross$pheno$reversed <- rev(cross$pheno$weight)
dir <- tempfile()
traits <- qb.traits(cross, fixcov = "sex", dir = dir, batch.size = 1, verbose = FALSE)
files <- list.files(dir)
save_once(name = "refits", list(
  cross = cross, perms = qb.perm(fits$variational, 99, seed = 1, verbose = FALSE), traits = traits,
  folder = stats::setNames(lapply(file.path(dir, files), readRDS), files)
))
