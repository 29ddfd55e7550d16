# How the loci of a chromosome are coded as columns; see the package's help page. A layout has one coding for
# each chromosome, as its `contrasts`.
#
#   codes         an array by group of individuals, genotype and contrast
#   scale         what each contrast is multiplied by, so that all have one prior variance
#   groups        the `x_groups` that the rows of the codes are for; NULL if there is one row for everyone
#   additive      the number of additive contrasts, which come first
#   exchangeable  whether each founder has a contrast, which means something only beside the others

new_coding <- function(codes, scale, groups = NULL, exchangeable = FALSE) {
  if (is.matrix(codes)) codes <- array(codes, c(1, dim(codes)), list(NULL, NULL, colnames(codes)))
  additive <- length(scale) - sum(!exchangeable & dimnames(codes)[[3]] == "d")
  list(codes = codes, scale = scale, groups = groups, additive = additive, exchangeable = exchangeable)
}

is_exchangeable <- function(problem) problem$layout$contrasts[[1]]$exchangeable

# The row of a coding's codes for each individual of a problem's data. One without a group is in no fit, and
# is not predicted.
coding_rows <- function(coding, problem) {
  if (is.null(coding$groups)) return(rep(1L, nrow(problem$data$pheno)))
  match(problem$group, coding$groups, 1L)
}

# The coding of a cross. A code times its scale has variance one, or `dominance` if it is for dominance. On
# the X chromosome each of the `groups` has a contrast of its own.
cross_coding <- function(genotypes, groups = NULL, dominance = 1) {
  half <- c(-0.5, 0.5)
  if (is.null(groups)) {
    return(switch(
      genotypes - 1,
      new_coding(cbind(a = half), 2),
      new_coding(cbind(a = c(-1, 0, 1), d = c(-0.5, 0.5, -0.5)), c(sqrt(2), 2 * sqrt(dominance))),
      new_coding(
        cbind(a1 = rep(half, 2), a2 = rep(half, each = 2), d = c(1, -1, -1, 1) / 4),
        c(2, 2, 4 * sqrt(dominance))
      )
    ))
  }
  names <- if (length(groups) == 1) "a" else paste0("a.", x_groups[groups])
  codes <- array(0, c(length(groups), genotypes, length(groups)), list(NULL, NULL, names))
  # R/qtl's first X genotype is BB in females of the reverse cross.
  for (k in seq_along(groups)) codes[k, , k] <- if (groups[k] == 2) -half else half
  new_coding(codes, rep(2, length(groups)), groups)
}

# Each founder has a column, less the mean of all, under one exchangeable prior. Together the columns of a
# typical locus have variance one, as a single contrast has in a cross.
founder_coding <- function(prob, founders) {
  count <- length(founders)
  variance <- sum(colMeans(prob^2) - colMeans(prob)^2) / ncol(prob)
  codes <- with_colnames(diag(count) - 1 / count, founders)
  new_coding(codes, rep(1 / sqrt(max(variance, 0.1)), count), exchangeable = TRUE)
}

# The names of the two X genotypes of each of `x_groups`, by row.
x_genotype_names <- function(cross) {
  alleles <- attr(cross, "alleles") %||% c("A", "B")
  a <- alleles[1]
  b <- alleles[2]
  rbind(paste0(a, c(a, b)), paste0(c(b, a), b), paste0(c(a, b), "Y"))
}
