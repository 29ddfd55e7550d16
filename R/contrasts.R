# The contrasts of each kind of chromosome; see ?qtlbayes.

cross_types <- c("bc", "f2", "riself", "risib", "dh", "haploid", "bcsft", "4way")
x_groups <- c("female", "reverse", "male")

# Each individual's place among `x_groups`.
x_group <- function(cross) {
  type <- class(cross)[1]
  # R/qtl reads sex from a bcsft cross only if it is taken for what its last generation was.
  if (type == "bcsft") class(cross)[1] <- if (attr(cross, "scheme")[2] > 0) "f2" else "bc"
  found <- qtl::getsex(cross)
  group <- rep(1L, nrow(cross$pheno))
  if (class(cross)[1] == "f2") group[found$pgm %in% 1] <- 2L
  if (type == "4way") {
    # Its X genotypes 3 and 4 are those of males, whether or not sex is recorded.
    x <- do.call(cbind, lapply(Filter(is_x, cross$geno), `[[`, "data"))
    votes <- rowSums(x == 3 | x == 4, na.rm = TRUE) - rowSums(x == 1 | x == 2, na.rm = TRUE)
    group[votes > 0 | (votes == 0 & (found$sex %||% 0) == 1)] <- 3L
  } else {
    group[found$sex %in% 1] <- 3L
  }
  group
}

is_x <- function(chromosome) inherits(chromosome, "X")

# `codes` is an array by group, genotype and contrast. A code times its `scale` has variance one.
# `groups` are those present, if the chromosome is X.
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
  list(codes = codes, scale = rep(2, length(groups)))
}

# The indicators that R/qtl adds to the model without QTL on the X chromosome.
x_covariates <- function(group) {
  cbind(sexmale = as.numeric(group == 3), pgm = as.numeric(group == 2))
}
