# R/qtl2's allele probabilities and map for inbred lines that are mosaics of some founders, at loci 10 cM
# apart.
founder_probs <- function(founders = 8, n = 200, chromosomes = c(1:3, "X"), loci = 6, seed = 1) {
  set.seed(seed)
  map <- sapply(chromosomes, simplify = FALSE, function(chr) {
    stats::setNames(10 * (seq_len(loci) - 1), sprintf("c%sm%d", chr, seq_len(loci)))
  })
  probs <- lapply(map, function(positions) {
    prob <- array(0, c(n, founders, loci), list(paste0("L", 1:n), LETTERS[1:founders], names(positions)))
    founder <- sample(founders, n, TRUE)
    for (locus in seq_len(loci)) {
      founder <- ifelse(stats::runif(n) < 0.3, sample(founders, n, TRUE), founder)
      prob[cbind(1:n, founder, locus)] <- 1
    }
    prob
  })
  pheno <- data.frame(y = stats::rnorm(n), env = stats::rbinom(n, 1, 0.5), row.names = paste0("L", 1:n))
  list(probs = probs, map = map, pheno = pheno)
}

as_population <- function(parts, ...) qb.population(parts$probs, parts$map, parts$pheno, ..., verbose = FALSE)

# A backcross of families whose members mostly have the chromosomes of one individual, and share an effect.
family_cross <- function(families = 12, size = 20, seed = 1) {
  cross <- null_cross(n = families * size, chromosomes = 19, seed = seed)
  family <- rep(seq_len(families), size)
  for (chr in names(cross$geno)) {
    alike <- stats::runif(length(family)) < 0.7
    cross$geno[[chr]]$data[alike, ] <- cross$geno[[chr]]$data[family[alike], ]
  }
  cross$pheno$y <- cross$pheno$y + 1.2 * stats::rnorm(families)[family]
  cross$pheno[c("family", "id")] <- list(family, paste0("m", seq_along(family)))
  cross
}

family_kinship <- function(cross) {
  family <- stats::setNames(cross$pheno$family, cross$pheno$id)
  +outer(family, family, `==`)
}
