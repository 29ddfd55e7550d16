# One fit of `qtlbayes()` along each of its routes. fixtures/frozen.rds has what `frozen_results` gave for
# them, so that a change of the code's structure can be shown to change no result.
frozen_routes <- list(
  plain = function() {
    cross <- sexed_cross()
    cross$pheno$y <- cross$pheno$y + cross$pheno$env + additive(cross, "D1M3")
    posterior(cross, fixcov = "env", weights = rep(1:2, 100))
  },
  binary = function() {
    cross <- network_cross()
    posterior(cross, +(cross$pheno$y > 10.5), trait = "binary", fixcov = "env")
  },
  selective = function() posterior(subset(hyper, chr = c(4, 8, 10)), "bp"),
  kinship = function() {
    cross <- family_cross()
    cross$pheno$y <- replace(cross$pheno$y + 1.5 * additive(cross, "D2M3"), c(3, 30, 100), NA)
    posterior(cross, fixcov = "env", kinship = TRUE)
  },
  founders = function() {
    parts <- founder_probs()
    parts$pheno$y <- parts$pheno$y + drop(parts$probs[["2"]][, , 3] %*% c(-1, -1, 0, 0, 0, 0, 0.5, 1.5))
    posterior(as_population(parts))
  }
)

frozen_results <- function(fit) {
  list(
    qtl = as.data.frame(qb.qtl(fit)), effects = qb.effects(fit), print = utils::capture.output(print(fit)),
    predictions = predict(fit, fit$problem$data), lod = qb.profile(fit)$lod, overall = summary(fit)$overall
  )
}
