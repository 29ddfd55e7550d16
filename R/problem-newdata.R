# New individuals, coded as those of a fit were: on its map, with its levels and its X groups.

# The problem of a fit, moved to new individuals whose trait is unknown. With `unseen = "missing"`, a
# level or X group that the fit never saw is a missing covariate, and not an error.
problem_for <- function(problem, newdata, unseen = "error") {
  if (is_on_map(problem)) {
    newdata <- on_fitted_map(problem, newdata)
    newdata$pheno <- with_derived_covariates(
      as.data.frame(newdata$pheno), attr(problem$data, "covariate.recipe"), names(problem$covariates$levels)
    )
    if (!is.null(problem$group)) {
      group <- x_group_for(problem, newdata)
      if (unseen == "error") check_known_groups(problem, group)
      problem$group <- replace(group, !group %in% problem$group[problem$rows], NA)
    }
  } else if (!inherits(newdata, "qb.matrix")) {
    newdata <- matrix_newdata(problem, newdata)
  }
  problem$data <- newdata
  problem$rows <- seq_len(nrow(newdata$pheno))
  problem$covariates <- covariates_for(problem$covariates, newdata$pheno, problem$group, unseen)
  problem[c("y", "prob", "strata", "relative_variance")] <- NULL
  with_prob(problem)
}

# The individuals of a problem that cannot be predicted, since a covariate or their X group is unknown.
is_unpredictable <- function(problem) {
  is.na(rowSums(problem$covariates$x) + (problem$group[problem$rows] %||% 0))
}

# The genotypes of `newdata` at the markers and positions of a fit's cross.
on_fitted_map <- function(problem, newdata) {
  if (is_population(problem$data)) return(with_fitted_founders(problem$data, newdata))
  fitted <- problem$data
  if (is.matrix(newdata) && !is.null(attr(fitted, "marker.codes"))) {
    newdata <- like_cross_of_markers(newdata, fitted)
  }
  check_cross(newdata, "newdata")
  if (class(newdata)[1] != class(fitted)[1]) {
    fail("{.arg newdata} is a {class(newdata)[1]} cross; the fit needs a {class(fitted)[1]}.")
  }
  check_same_alleles(attr(fitted, "alleles"), attr(newdata, "alleles"))
  chr <- predicting_chromosomes(problem)
  absent <- setdiff(chr, names(newdata$geno))
  if (length(absent)) fail("{.arg newdata} lacks chromosome {absent}; it needs the fit's map.")
  newdata$geno <- Map(function(new, own, name) {
    if (is_x(new) != is_x(own)) {
      fail("Chromosome {name} is an X chromosome in only one of the fit and {.arg newdata}; mend its class.")
    }
    if (identical(new$map, own$map)) return(new)
    absent <- setdiff(colnames(own$data), colnames(new$data))
    if (length(absent)) {
      fail("{.arg newdata} lacks the loci {some_of(absent)}; it needs the fit's markers, if only as NA.")
    }
    structure(list(data = new$data[, colnames(own$data), drop = FALSE], map = own$map), class = class(own))
  }, newdata$geno[chr], fitted$geno[chr], chr)
  newdata
}

# One letter must not stand for different parents.
check_same_alleles <- function(fitted, new) {
  place <- match(new, fitted)
  if (any(place != seq_along(place), na.rm = TRUE)) {
    fail(
      "{.arg newdata} has the alleles {.val {new}}, and the fit {.val {fitted}}, so their genotypes are",
      "coded the other way round. Read both with the same `genotypes`."
    )
  }
}

# The covariates of a fit for new individuals; NA where a value is missing.
covariates_for <- function(covariates, pheno, group, unseen = "error") {
  needed <- as.character(names(covariates$levels))
  absent <- setdiff(needed, names(pheno))
  if (length(absent)) fail("{.arg newdata} lacks the covariate {.val {absent}}; add it.")
  values <- find_covariates(pheno, needed, "newdata")
  for (name in needed) {
    known <- covariates$levels[[name]]
    if (is.null(known)) {
      if (is.factor(values[[name]])) {
        fail("The covariate {.val {name}} is numeric in the fit but not in {.arg newdata}.")
      }
      next
    }
    # Levels are compared as text, even if they spell numbers.
    text <- as.character(pheno[[name]])
    values[[name]] <- factor(text, known)
    unknown <- setdiff(text, c(known, "", NA))
    if (length(unknown) && unseen == "error") {
      fail(
        "{.arg newdata} has the level {.val {unknown}} of {.val {name}}; the fit has {.val {known}}.",
        "Set it to one of those, to predict as if at that level."
      )
    }
  }
  x <- expand_covariates(values, covariates$levels, group)$x[, covariates$kept, drop = FALSE]
  covariates$x <- with_colnames(x, colnames(covariates$x))
  covariates
}

# The groups of new individuals, coded as those of a fit's `problem` were. What did not vary in the
# fit need not be given.
x_group_for <- function(problem, newdata) {
  if (!is.null(newdata[["x_group"]])) return(x_group(newdata)$group)
  fitted <- unique(problem$group[problem$rows])
  given <- structural_phenotype(newdata$pheno, "sex")
  only_ones <- all(plain_text(given) %in% c("1", NA))
  one_two <- is_coded_one_two(if (only_ones) structural_phenotype(problem$data$pheno, "sex") else given)
  recorded <- recorded_sex(newdata, one_two)
  completed <- function(codes, seen, name) {
    if (is.null(codes) && length(seen) > 1 && class(newdata)[1] != "4way") {
      fail("{.arg newdata} lacks the phenotype {.val {name}}, which the fit's X chromosome needs; add it.")
    }
    codes <- codes %||% rep(NA, nrow(newdata$pheno))
    if (length(seen) > 1) codes else replace(codes, is.na(codes), c(seen, 0)[1])
  }
  sex <- completed(recorded$sex, unique(as.numeric(fitted == 3)), "sex")
  pgm <- completed(recorded$pgm, if (any(sex %in% 0)) setdiff(fitted, 3) - 1, "pgm")
  group_from_sex(newdata, sex, pgm)
}

check_known_groups <- function(problem, group) {
  unseen <- setdiff(group, c(problem$group[problem$rows], NA))
  if (length(unseen)) {
    who <- c("females", "females of the reverse cross", "males")[unseen]
    fail(
      "{.arg newdata} has {who}, of whom the fit had none, so it knows nothing of their X chromosome.",
      "Leave them out, or fit with `chr = \"-X\"`.", who = who
    )
  }
}
