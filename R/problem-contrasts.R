# The contrasts of each kind of chromosome; see the package's help page.

# `codes` is an array by group, genotype and contrast. A code times its `scale` has variance one.
# `groups` are those present, if the chromosome is X; each then has a contrast of its own.
chromosome_contrasts <- function(genotypes, groups = NULL) {
  half <- c(-0.5, 0.5)
  if (is.null(groups)) {
    codes <- switch(
      genotypes - 1,
      cbind(a = half),
      cbind(a = c(-1, 0, 1), d = c(-0.5, 0.5, -0.5)),
      cbind(a1 = rep(half, 2), a2 = rep(half, each = 2), d = c(1, -1, -1, 1) / 4)
    )
    scale <- switch(genotypes - 1, 2, c(sqrt(2), 2), c(2, 2, 4))
    codes <- array(rep(codes, each = 3), c(3, dim(codes)), list(NULL, NULL, colnames(codes)))
    return(list(codes = codes, scale = scale))
  }
  names <- if (length(groups) == 1) "a" else paste0("a.", x_groups[groups])
  codes <- array(0, c(3, genotypes, length(groups)), list(NULL, NULL, names))
  # R/qtl's first X genotype is BB in females of the reverse cross.
  for (k in seq_along(groups)) codes[groups[k], , k] <- if (groups[k] == 2) -half else half
  list(codes = codes, scale = rep(2, length(groups)), groups = groups)
}

# The names of the two X genotypes of each of `x_groups`, by row.
x_genotype_names <- function(cross) {
  alleles <- attr(cross, "alleles") %||% c("A", "B")
  a <- alleles[1]
  b <- alleles[2]
  rbind(paste0(a, c(a, b)), paste0(c(b, a), b), paste0(c(a, b), "Y"))
}
