# A problem as Rust reads it. Each list here has the keys of a struct in src/rust/src/problem.rs.

# The individuals of a problem as Rust reads them, with covariates scaled to unit variance.
core_individuals <- function(problem) {
  covariates <- problem$covariates
  list(
    rows = problem$rows, fixed = fixed_columns(problem),
    environment = interacting_covariates(covariates), relative_variance = problem$relative_variance,
    empty_groups = as.integer(covariates[["empty_groups"]]),
    constant_groups = as.list(covariates[["constant_groups"]])
  )
}

# The problem as Rust reads it, with contrasts scaled to unit variance. With `everyone` it has all the
# individuals of the cross and no covariates, for traits that bring their own.
core_problem <- function(problem, everyone = FALSE) {
  problem <- with_prob(problem)
  list(
    genome = Map(core_chromosome, problem$prob, problem$layout$contrasts, list(problem)),
    individuals = if (everyone) bare_individuals(nrow(problem$data$pheno)) else core_individuals(problem),
    epistasis = problem$epistasis, least_variance = if (is_on_map(problem)) 0.01 else 0,
    memory_limit = memory_limit()
  )
}

core_chromosome <- function(prob, coding, problem) {
  is_deferred <- inherits(prob, "qb.deferred")
  list(
    prob = if (is_deferred) array(0, c(0, dim(prob)[-1])) else prob, calls = if (is_deferred) prob$calls,
    codes = coding$codes * rep(coding$scale, each = prod(dim(coding$codes)[1:2])),
    group = coding_rows(coding, problem), contrast_groups = as.integer(coding$groups),
    additive = coding$additive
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
