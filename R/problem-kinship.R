# Kinship matrices: checking those that are given, and calculating them from the genotypes.

individual_ids <- function(data) {
  as.character((if (!is_population(data)) structural_phenotype(data$pheno, "id")) %||% rownames(data$pheno))
}

# FALSE, TRUE, a matrix, or a list of matrices for the chromosomes `chr`.
check_kinship <- function(kinship, data, chr) {
  if (is.null(kinship)) return(has_many_founders(data))
  if (isTRUE(kinship) || isFALSE(kinship)) return(kinship)
  if (!is.list(kinship) || is.data.frame(kinship)) return(check_kinship_matrix(kinship, data))
  if (!all(chr %in% names(kinship))) {
    fail("{.arg kinship} is a list, so it needs a matrix named for each chromosome: {some_of(chr)}.")
  }
  lapply(kinship, check_kinship_matrix, data)
}

check_kinship_matrix <- function(kinship, data) {
  if (is.data.frame(kinship)) kinship <- as.matrix(kinship)
  if (!is.matrix(kinship) || !is.numeric(kinship) || !all(is.finite(kinship)) || !length(kinship)) {
    fail("{.arg kinship} must be TRUE, FALSE, a matrix of finite numbers, or a list of them by chromosome.")
  }
  if (is.null(rownames(kinship))) {
    if (nrow(kinship) != nrow(data$pheno)) {
      fail("{.arg kinship} has {nrow(kinship)} rows for {nrow(data$pheno)} individuals; name them by id.")
    }
    rownames(kinship) <- individual_ids(data)
  }
  if (anyDuplicated(rownames(kinship))) fail("{.arg kinship} has an id twice; each individual needs its own.")
  if (setequal(colnames(kinship), rownames(kinship))) kinship <- kinship[, rownames(kinship), drop = FALSE]
  if (!isSymmetric(unname(kinship), tol = 1e-6)) {
    fail("{.arg kinship} is not symmetric. Its rows and columns must be the same individuals.")
  }
  with_colnames(kinship, rownames(kinship))
}

# The part of a given matrix for the individuals of a problem.
kinship_among <- function(kinship, problem) {
  ids <- individual_ids(problem$data)[problem$rows]
  absent <- setdiff(ids, rownames(kinship))
  if (length(absent) || anyDuplicated(ids)) {
    fail(
      "The names of {.arg kinship} ({some_of(rownames(kinship), 3)}) must include the id of every",
      "individual, and ids must differ; see {some_of(c(absent, ids[duplicated(ids)]))}. A cross has them as",
      "the phenotype `id`."
    )
  }
  own <- unname(kinship[ids, ids, drop = FALSE])
  # Rounding may leave an eigenvalue a little below zero.
  slack <- diag(1e-4 * mean(abs(diag(own))) * sqrt(nrow(own)), nrow(own))
  if (is.null(tryCatch(chol(own + slack), error = function(error) NULL))) {
    fail(
      "{.arg kinship} is not positive semi-definite, so it is no covariance. Calculate it again from",
      "complete genotypes, or use `kinship = TRUE`."
    )
  }
  own
}

# The additive columns of one chromosome, each times the root of its locus's share of the map: their `values`,
# `terms` and that `factor`, and each individual's expected sum of their `squares`.
additive_columns <- function(problem, chr, shares) {
  loci <- which(problem$layout$loci$chr == chr)
  contrasts <- problem$layout$contrasts[[chr]]
  names <- dimnames(contrasts$codes)[[3]]
  numbers <- which(has_many_founders(problem$data) | names != "d")
  factor <- c(outer(sqrt(shares[loci]), contrasts$scale[numbers]))
  values <- do.call(cbind, contrast_matrices(problem, loci, numbers))
  values <- values * rep(factor, each = nrow(values))
  # Poorly typed individuals must keep their variance, so the diagonal has E[x^2] and not E[x]^2. The
  # probabilities of a population's alleles do not give that.
  squares <- rowSums(values^2)
  if (!is_population(problem$data)) {
    problem$layout$contrasts[[chr]]$codes <- contrasts$codes^2
    squares <- drop(do.call(cbind, contrast_matrices(problem, loci, numbers)) %*% factor^2)
  }
  terms <- new_terms(c(outer(first_column(problem, loci), numbers - 1L, `+`)))
  list(values = values, terms = terms, factor = factor, squares = squares)
}

kinship_autosomes <- function(problem) names(Filter(Negate(is_x), problem$data$geno[problem$layout$chr]))

# The kinship of the individuals of a problem: the `whole`, and a function that gives it `without` some
# chromosomes. A single matrix, as from a pedigree, has no chromosomes to leave out.
kinship_source <- function(problem, kinship) {
  if (is.matrix(kinship)) {
    whole <- kinship_among(kinship, problem)
    return(list(whole = whole, without = function(chr) whole))
  }
  if (is.list(kinship)) {
    each <- lapply(kinship[problem$layout$chr], kinship_among, problem)
    whole <- kinship_among(whole_kinship(kinship), problem)
    # Each matrix of the list is the whole less the part of its own chromosome.
    without <- function(chr) whole + Reduce(`+`, lapply(each[chr], `-`, whole))
    return(list(whole = whole, without = without))
  }
  autosomes <- kinship_autosomes(problem)
  if (length(autosomes) < 2) {
    fail("{.arg kinship} comes from the autosomes, and needs two. Give it as a matrix, or FALSE.")
  }
  shares <- map_shares(problem$layout)
  parts <- sapply(autosomes, simplify = FALSE, function(chr) {
    columns <- additive_columns(problem, chr, shares)
    `diag<-`(tcrossprod(columns$values), columns$squares)
  })
  whole <- Reduce(`+`, parts)
  without <- function(chr) {
    if (all(autosomes %in% chr)) whole else Reduce(`-`, parts[autosomes %in% chr], whole)
  }
  list(whole = whole, without = without)
}

whole_kinship <- function(kinship) {
  if (is.matrix(kinship)) return(kinship)
  ids <- Reduce(intersect, lapply(kinship, rownames))
  Reduce(`+`, lapply(kinship, function(own) own[ids, ids, drop = FALSE])) / length(kinship)
}
