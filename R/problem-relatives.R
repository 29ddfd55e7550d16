# Noticing that a cross is not one family.

relatives_note <- paste(
  "Unlinked chromosomes are correlated, so these individuals are not one family. Their relationships can",
  "give false QTL; map them with `qtlbayes(kinship = TRUE)`."
)

# Within one family, genotypes x and y on two chromosomes are independent, so (sum(xy))^2 / sum((xy)^2) is
# chi-squared on one degree of freedom, however unevenly individuals are typed. Its mean over pairs must
# exceed `least_excess`, and one by `least_z` standard errors. Each of the `autosomes`' probabilities gives
# its middle locus, for the individuals `rows`.
has_relatives <- function(autosomes, rows, least_excess = 1.8, least_z = 8) {
  if (length(autosomes) < 3 || length(rows) < 2) return(FALSE)
  middle <- function(prob) {
    at <- prob[rows, ceiling(ncol(prob) / 2), ]
    at[, ncol(at)] - at[, 1]
  }
  x <- scale(vapply(autosomes, middle, numeric(length(rows))), scale = FALSE)
  statistics <- (crossprod(x)^2 / crossprod(x^2))[upper.tri(diag(ncol(x)))]
  statistics <- statistics[is.finite(statistics)]
  isTRUE(mean(statistics) > max(least_excess, 1 + least_z * sqrt(2 / length(statistics))))
}
