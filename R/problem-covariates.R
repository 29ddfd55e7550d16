# Covariates: from phenotypes to the columns that are never shrunk.

# The phenotypes that `fixcov` names, as numbers or factors. qtlbim's 0 stands for none.
find_covariates <- function(pheno, fixcov, arg = "fixcov") {
  if (is.null(fixcov) || (is.numeric(fixcov) && identical(as.numeric(fixcov), 0))) fixcov <- integer()
  found <- find_phenotypes(pheno, fixcov, arg)
  if (anyDuplicated(found)) fail("{.arg {arg}} names a phenotype twice; give each once.")
  values <- Map(function(value, name) {
    label <- sprintf("The covariate \"%s\" (`%s`)", name, arg)
    if (!is.atomic(value) || NCOL(value) > 1) fail("{label} must be one column of numbers or text.")
    if (is.character(value)) value <- spelt_numbers(value) %||% factor(value, exclude = c(NA, ""))
    if (!is.factor(value)) check_finite(value <- as.numeric(value), label)
    value
  }, pheno[found], names(pheno)[found])
  list2DF(values, nrow(pheno))
}

# The names of the covariates that interact with loci. `intcov` has their names, their values,
# or a 0/1 flag for each.
find_interacting <- function(covariates, intcov, pheno) {
  if (!length(intcov)) return(character())
  if (is_covariate_values(intcov, pheno) && NROW(intcov) != length(covariates)) {
    same <- function(values) Find(function(name) identical(paste(pheno[[name]]), paste(values)), covariates)
    intcov <- vapply(as.data.frame(intcov), function(values) same(values) %||% "other values", "")
  }
  flags <- (is.numeric(intcov) || is.logical(intcov)) && all(intcov %in% 0:1)
  if (flags && length(intcov) == length(covariates)) return(covariates[intcov == 1])
  if (flags && !any(intcov == 1)) return(character())
  wanted <- if (is.numeric(intcov) && !flags) names(pheno)[match(intcov, seq_along(pheno))] else intcov
  if (!is.character(wanted) || !all(wanted %in% covariates)) {
    fail(
      "{.arg intcov} must name covariates among {.arg fixcov}, or have a 0 or 1 for each of them,",
      "not {shown(intcov)}. Add an interacting covariate to {.arg fixcov} too."
    )
  }
  intersect(covariates, wanted)
}

# Whether `intcov` is more than flags that are all off.
asks_for_interactions <- function(intcov) {
  if (is.numeric(intcov) || is.logical(intcov)) any(intcov != 0, na.rm = TRUE) else length(intcov) > 0
}

# Numbers as they are, factors as indicators of all `levels` but the first, then the X groups.
expand_covariates <- function(values, levels, group) {
  blocks <- Map(function(value, name, levels) {
    if (is.null(levels)) return(matrix(as.numeric(value), dimnames = list(NULL, name)))
    indicators <- outer(match(as.character(value), levels), seq_along(levels)[-1], `==`) + 0
    with_colnames(indicators, sprintf("%s%s", name, levels[-1]))
  }, values, names(values), levels)
  x <- do.call(cbind, c(list(matrix(0, nrow(values), 0)), blocks))
  source <- rep(names(values), vapply(blocks, ncol, 0))
  if (!is.null(group)) {
    x <- cbind(x, x_covariates(group))
    source <- c(source, NA, NA)
  }
  list(x = x, source = as.character(source))
}

# The covariates of the individuals in a fit. Columns that add nothing to those before them are
# left out: quietly if they came with the X chromosome, and with a warning if the user gave them.
new_covariates <- function(values, interacting, group) {
  levels <- lapply(values, function(value) if (is.factor(value)) levels(droplevels(value)))
  all <- expand_covariates(values, levels, group)
  columns <- seq_len(ncol(all$x))
  scale <- vapply(columns, function(j) if (is_constant(all$x[, j])) 0 else safe_sd(all$x[, j]), 0)
  centre <- unname(colMeans(all$x))
  kept <- which(scale > 0)
  if (length(kept) > 1) {
    decomposition <- qr(scale(all$x[, kept], centre[kept], scale[kept]), tol = 1e-6)
    kept <- sort(kept[decomposition$pivot[seq_len(decomposition$rank)]])
  }
  given <- which(!is.na(all$source))
  lost <- c(colnames(all$x)[setdiff(given, kept)], names(which(lengths(levels) == 1)))
  if (length(lost)) {
    caution("Dropped {.val {lost}} from {.arg fixcov}: constant, or collinear with other covariates.")
  }
  x <- all$x[, kept, drop = FALSE]
  colnames(x) <- make.unique(as.character(colnames(x)))
  covariates <- list(
    x = x, levels = levels, kept = kept, source = all$source[kept], centre = centre[kept],
    scale = scale[kept], interacting = which(all$source[kept] %in% interacting)
  )
  covariates$constant_groups <- constant_groups(interacting_covariates(covariates), group)
  covariates$empty_groups <- if (!is.null(group)) setdiff(seq_along(x_groups), group)
  covariates
}

standard_covariates <- function(covariates) {
  t((t(covariates$x) - covariates$centre) / covariates$scale)
}

fixed_columns <- function(problem) cbind(1, standard_covariates(problem$covariates))

interacting_covariates <- function(covariates) {
  standard_covariates(covariates)[, covariates$interacting, drop = FALSE]
}

check_covariates_leave_trait <- function(covariates, y, label) {
  if (!ncol(covariates$x)) return(invisible())
  if (length(y) - ncol(covariates$x) < least_individuals - 2) {
    fail(
      "{.arg fixcov} gives {ncol(covariates$x)} columns for {length(y)} individuals, which leaves",
      "nothing to map. Drop a covariate, or merge levels of a factor."
    )
  }
  left <- qr.resid(qr(standard_covariates(covariates)), (y - mean(y)) / safe_sd(y))
  if (mean(left^2) < 1e-12) {
    fail(
      "{label} is fully explained by the covariates ({toString(colnames(covariates$x))}), so",
      "nothing is left to map. Remove from {.arg fixcov} the one that repeats the trait."
    )
  }
}

# For each column of the `environment`, the groups in which it is constant or follows from the columns
# before it. There, its product with the group's X contrast would repeat other columns.
constant_groups <- function(environment, group) {
  adds_nothing <- function(number) {
    own <- environment[group == number, , drop = FALSE]
    if (!nrow(own)) return(rep(TRUE, ncol(own)))
    decomposition <- qr(cbind(1, own), tol = 1e-6)
    !(seq_len(ncol(own)) + 1) %in% decomposition$pivot[seq_len(decomposition$rank)]
  }
  if (is.null(group) || !ncol(environment)) return(list())
  by_group <- matrix(vapply(seq_along(x_groups), adds_nothing, logical(ncol(environment))), ncol(environment))
  lapply(seq_len(ncol(environment)), function(e) which(by_group[e, ]))
}
