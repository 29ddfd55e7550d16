# Kinships: checking those that are given, and handing one to Rust with any random effects. Together those are
# the background, whose mixed model is in Rust's errors/.

has_background <- function(problem) !is.null(problem[["kinship"]]) || length(problem[["random"]]) > 0

# FALSE, TRUE, a matrix, or a list of matrices for the chromosomes `chr`.
check_kinship <- function(kinship, data, chr) {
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

# The row of a given matrix for each individual of a problem. The replicates of a line share one.
kinship_rows <- function(kinship, problem) {
  ids <- individual_ids(problem$data)[problem$rows]
  distinct <- ids[!is_replicate(ids, problem[["lines"]][problem$rows])]
  rows <- match_ids(distinct, rownames(kinship), "kinship")[match(ids, distinct)]
  if (anyNA(rows)) {
    fail(
      "The names of {.arg kinship} ({some_of(rownames(kinship), 3)}) must include the id of every",
      "individual; see {some_of(ids[is.na(rows)])}. A cross has them as the phenotype `id`."
    )
  }
  rows
}

# Whether each row has both the id and the line of an earlier one.
is_replicate <- function(ids, lines) if (is.null(lines)) FALSE else duplicated(paste(lines, ids))

kinship_flaws <- c(
  indefinite = paste(
    "is not positive semi-definite, so it is no covariance. Calculate it again from complete genotypes, or",
    "use `kinship = TRUE`."
  ),
  alike = "makes all individuals alike, so it cannot describe a background. Use FALSE."
)

# The background of a problem's individuals: the `pointer` by which Rust holds it, their `rows`, the `chr` of
# its genome, and the `control` of work on it. Rust keeps decompositions in the `share` of the memory limit.
new_relatives <- function(problem, control = new_control(), share = 0.005) {
  problem <- with_prob(whole_genome(problem))
  settings <- list(
    kinship = if (!is.null(problem[["kinship"]])) core_kinship(problem, control),
    random = if (length(problem[["random"]]) || length(problem[["families"]])) core_random(problem),
    weights = problem[["weights"]] %||% rep(1, length(problem$rows)), bytes = share * memory_limit()
  )
  made <- run_core("new_relatives", core_problem(problem), settings, control)
  if (nzchar(made$flaw)) fail("{.arg kinship}", kinship_flaws[[made$flaw]])
  list(
    pointer = made$pointer, rows = problem$rows, chr = problem$layout$chr,
    control = replace(control, "verbose", FALSE)
  )
}

check_kinship_memory <- function(n, threads) {
  check_memory(8 * n^2 * (2 + 5 * threads), "The kinship", "Use fewer `threads`, or `kinship = FALSE`")
}

core_kinship <- function(problem, control) {
  layout <- problem$layout
  check_kinship_memory(length(problem$rows), control$threads)
  kinship <- problem$kinship
  among <- function(matrix) {
    rows <- kinship_rows(matrix, problem)
    matrix[rows, rows, drop = FALSE] + 0
  }
  is_autosome <- !vapply(problem$data$geno[layout$chr], is_x, NA)
  if (isTRUE(kinship) && sum(is_autosome) < 2) {
    fail("{.arg kinship} comes from the autosomes, and needs two. Give it as a matrix, or FALSE.")
  }
  list(
    shares = map_shares(layout) * is_autosome[layout$loci$chr], of_genotypes = !is_population(problem$data),
    whole = if (!isTRUE(kinship)) among(whole_kinship(kinship)),
    without = lapply(if (is.list(kinship)) kinship[layout$chr], among)
  )
}

# The factor of each random effect among the individuals that are used.
random_factors <- function(problem) {
  lapply(problem[["random"]], function(level) droplevels(level[problem$rows]))
}

level_indicators <- function(level) outer(as.integer(level), seq_len(nlevels(level)), `==`) + 0

core_random <- function(problem) {
  variances <- problem$components
  block <- function(level, variance) sqrt(variance) * level_indicators(level)
  blocks <- Map(block, random_factors(problem), variances$random)
  list(
    design = do.call(cbind, c(list(matrix(0, length(problem$rows), 0)), unname(blocks))),
    kinship = variances$kinship, families = as.integer(problem[["families"]][problem$rows]),
    family_share = variances$family_share, residual = variances$residual
  )
}

# Gives the problem of a fit its probabilities and any background again.
with_relatives <- function(problem) {
  problem <- with_prob(problem)
  if (has_background(problem)) problem$relatives <- problem[["relatives"]] %||% new_relatives(problem)
  problem
}

whole_kinship <- function(kinship) {
  if (is.matrix(kinship)) return(kinship)
  ids <- Reduce(intersect, lapply(kinship, rownames))
  Reduce(`+`, lapply(kinship, function(own) own[ids, ids, drop = FALSE])) / length(kinship)
}
