#' The trait and covariates for `qb.mcmc`
#'
#' @param cross An R/qtl `cross`.
#' @param pheno.col The trait: a character name or integer number of a phenotype, or a vector with a
#'   value for each individual. Individuals without a value are dropped.
#' @param trait A string. A `"binary"` or `"ordinal"` trait is taken as classes of a normal
#'   liability with residual variance 1, on whose scale effects are reported.
#' @param censor A numeric matrix with a row for each individual, and two columns: the bounds
#'   between which a censored value lies. A row of `-Inf, Inf` or of `NA` marks a value that was
#'   observed; `264, Inf` marks one that is at least 264.
#' @param rancov Character or integer: the phenotypes whose levels have random effects, or 0.
#' @param boxcox Logical: first transform a positive trait by the power that makes it most normal?
#' @param standardize Logical: give the trait mean 0 and standard deviation 1? The QTL do not
#'   depend on this, only the units of their effects.
#' @param ... Not used.
#' @inheritParams qb.shrink
#' @return A list for the `data` of [qb.mcmc()]. `yvalue` is the trait as it will be mapped, and
#'   `boxcox.lambda` the power.
#' @examples
#' data(listeria)
#' hours <- listeria$pheno$T264
#' alive <- hours %in% 264
#' data <- qb.data(listeria, log(hours), censor = cbind(ifelse(alive, log(264), -Inf), Inf))
#' qb.mcmc(listeria, data, n.iter = 200, verbose = FALSE)
#' @export
qb.data <- function(cross, pheno.col = 1, trait = c("normal", "binary", "ordinal"), censor = NULL,
                    fixcov = c(0), rancov = c(0), boxcox = FALSE, standardize = FALSE, ...,
                    transform = c("none", "log", "sqrt", "rank")) {
  check_no_dots(...)
  check_cross(cross)
  call <- match.call()
  arguments <- plain_arguments(given_arguments(call), call)
  added <- arguments$cross$pheno[setdiff(names(arguments$cross$pheno), names(cross$pheno))]
  cross <- arguments$cross
  kind <- check_choice(trait)
  if (kind != "normal" && (!is.null(censor) || check_flag(boxcox) || check_flag(standardize))) {
    fail("{.arg censor}, {.arg boxcox} and {.arg standardize} apply only to a normal {.arg trait}.")
  }
  transform <- check_transform(transform, kind == "normal")
  if (transform != "none" && check_flag(boxcox)) fail("Give {.arg transform} or {.arg boxcox}, not both.")
  fixed <- find_covariates(cross$pheno, arguments[["fixcov"]])
  random <- lapply(find_covariates(cross$pheno, rancov, "rancov"), factor)
  found <- recode_trait(find_trait(cross$pheno, arguments[["pheno.col"]] %||% pheno.col), kind)
  if (!is.null(censor)) found <- censored_trait(found, censor)
  complete <- stats::complete.cases(list2DF(c(list(found$value), fixed, random)))
  found <- with_transform(found, transform, complete)
  if (check_flag(boxcox)) found <- box_cox_trait(found)
  if (check_flag(standardize)) {
    known <- stats::na.omit(found$value)
    check_trait_values(known, found$label)
    found <- map_trait(found, function(y) (y - mean(known)) / safe_sd(known))
  }
  groups_individuals <- function(level) nlevels(level) > 1 && anyDuplicated(stats::na.omit(level)) > 0
  if (any(names(random) %in% names(fixed)) || !all(vapply(random, groups_individuals, NA))) {
    fail(
      "Each of {.arg rancov} needs two or more levels, which individuals share, and must not be in",
      "{.arg fixcov} too."
    )
  }
  structure(class = "qb.data", list(
    pheno.col = found$column, yvalue = cbind(found$value), trait = kind, censor = found$censor,
    ncategory = length(found$levels), envi = length(fixed) + length(random) > 0, nfixcov = length(fixed),
    nrancov = length(random), fixcoef = data.matrix(fixed), rancoef = data.matrix(list2DF(random)),
    nran = unname(vapply(random, nlevels, 0)), boxcox = boxcox, boxcox.lambda = found$lambda,
    standardize = standardize, covar = match(c(names(fixed), names(random)), names(cross$pheno)),
    details = found[intersect(c("name", "label", "levels", "notes", "transform"), names(found))],
    arguments = arguments[names(arguments) != "cross"],
    added = if (length(added)) list(pheno = added, recipe = attr(cross, "covariate.recipe"))
  ))
}

box_cox_trait <- function(trait) {
  y <- stats::na.omit(trait$value)
  if (any(y <= 0)) fail("{trait$label} must be positive for {.arg boxcox}. Shift it, or leave that out.")
  check_trait_values(y, trait$label)
  power <- function(y, lambda) if (abs(lambda) < 1e-8) log(y) else expm1(lambda * log(y)) / lambda
  relative <- y / exp(mean(log(y)))
  trait$lambda <- stats::optimize(function(lambda) stats::var(power(relative, lambda)), c(-2, 2))$minimum
  note <- sprintf("%s was raised to the Box-Cox power %.2f.", trait$label, trait$lambda)
  trait$notes <- c(trait$notes, note)
  if (!is.null(trait$censor)) trait$censor[trait$censor <= 0] <- -Inf
  map_trait(trait, function(y) power(y, trait$lambda))
}
