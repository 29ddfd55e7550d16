# A problem as Rust reads it. Each list here has the keys of a struct in src/rust/src/problem.rs.

# The individuals of a problem as Rust reads them, with covariates scaled to unit variance.
core_individuals <- function(problem) {
  covariates <- problem$covariates
  list(
    rows = problem$rows, fixed = cbind(1, standard_covariates(covariates)),
    environment = interacting_covariates(covariates), relative_variance = problem$relative_variance,
    empty_groups = as.integer(covariates[["empty_groups"]]),
    constant_groups = as.list(covariates[["constant_groups"]])
  )
}

# The problem as Rust reads it, with contrasts scaled to unit variance. With `everyone` it has all the
# individuals of the cross and no covariates, for traits that bring their own.
core_problem <- function(problem, everyone = FALSE) {
  problem <- with_prob(problem)
  n <- nrow(problem$data$pheno)
  # An individual without a group is in no fit, and is not predicted.
  group <- problem$group %||% rep(1L, n)
  group[is.na(group)] <- 1L
  chromosome <- function(prob, contrasts) {
    codes <- contrasts$codes * rep(contrasts$scale, each = prod(dim(contrasts$codes)[1:2]))
    is_deferred <- inherits(prob, "qb.deferred")
    list(
      prob = if (is_deferred) array(0, c(0, dim(prob)[-1])) else prob, calls = if (is_deferred) prob$calls,
      codes = codes, group = group, contrast_groups = as.integer(contrasts[["groups"]]),
      additive = sum(startsWith(dimnames(codes)[[3]] %||% "a", "a"))
    )
  }
  list(
    genome = Map(chromosome, problem$prob, problem$layout$contrasts),
    individuals = if (everyone) bare_individuals(n) else core_individuals(problem),
    epistasis = problem$epistasis, least_variance = if (is_on_map(problem)) 0.01 else 0,
    memory_limit = memory_limit()
  )
}

# The first `n` individuals, without covariates.
bare_individuals <- function(n) {
  list(
    rows = seq_len(n), fixed = matrix(1, n, 1), environment = matrix(0, n, 0), relative_variance = NULL,
    empty_groups = integer(), constant_groups = list()
  )
}

# A `standard_trait` as Rust reads it.
core_trait <- function(standard) {
  list(y = standard$y, class = standard[["class"]], censor = standard[["censor"]])
}
