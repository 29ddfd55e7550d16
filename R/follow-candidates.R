# The candidates of a selection, as a problem of the fit.

# The problem has every covariate but the family at its mean. It also has the candidates' `ids`, and says
# whether their population `is_diploid`.
candidates_problem <- function(fitted, newdata) {
  data <- if (is.null(newdata)) fitted$data else on_fitted_panel(fitted, newdata)
  levels <- fitted$covariates$levels
  own <- if (has_families(fitted$data)) intersect("family", names(levels))
  if (!all(own %in% names(data$pheno))) fail("{.arg newdata} has lost its phenotype `family`. Put it back.")
  covariates <- fitted$covariates
  fitted$covariates[c("levels", "kept")] <- list(list(), integer())
  fitted$covariates$x <- covariates$x[, 0, drop = FALSE]
  attr(fitted$data, "covariate.recipe") <- NULL
  problem <- problem_for(fitted, data, unseen = "missing")

  ids <- individual_ids(data)
  is_placed <- !is.na(problem$group %||% ids)
  line <- (if (is.null(newdata)) fitted[["lines"]]) %||% paste(ids, genotype_keys(problem))
  rows <- which(is_placed & !duplicated(line))
  if (!length(rows)) {
    fail("No candidate of {.arg newdata} has a sex that the fit has. Fit with `chr = \"-X\"`.")
  }
  x <- matrix(covariates$centre, length(rows), ncol(covariates$x), TRUE, list(NULL, colnames(covariates$x)))
  family <- as.character(data$pheno[["family"]])[rows]
  is_known <- family %in% levels[["family"]]
  for (j in which(covariates$source %in% own)) {
    x[is_known, j] <- paste0("family", family[is_known]) == colnames(x)[j]
  }
  tell(verbose = TRUE, c(
    dropped_note(
      ids[!is_placed], "whose X chromosome the fit cannot value, for want of their sex", "candidate"
    ),
    if (length(own) && !all(is_known)) {
      sprintf(
        "The fit has no mean for the family %s, so only its QTL count.", some_of(unique(family[!is_known]))
      )
    },
    if (anyDuplicated(ids[rows])) "Some candidates share an id but not their genotypes, and were numbered."
  ))
  replace(problem, c("rows", "covariates", "ids", "is_diploid"), list(
    rows, replace(covariates, "x", list(x)), make.unique(ids[rows]), has_two_haplotypes(fitted)
  ))
}

# `newdata` with all the markers or loci of a `problem`, although it may have been typed at fewer.
on_fitted_panel <- function(problem, newdata) {
  fitted <- problem$data
  if (is_population(fitted)) {
    newdata <- with_fitted_founders(fitted, newdata)
  } else {
    check_cross(newdata, "newdata")
  }
  chr <- predicting_chromosomes(problem)
  markers <- function(data) unlist(lapply(intersect(chr, names(data$geno)), marker_positions, data = data))
  own <- markers(fitted)
  new <- markers(newdata)
  shared <- intersect(names(own), names(new))
  for (name in setdiff(names(newdata$geno), names(fitted$geno))) {
    if (any(names(marker_positions(newdata, name)) %in% names(own))) {
      fail(
        "The fit has the markers of {.arg newdata}'s chromosome {name} under another name. Rename it as",
        "there."
      )
    }
  }
  if (!length(shared)) {
    fail("{.arg newdata} has none of the fit's markers, such as {some_of(names(own), 3)}. Name them alike.")
  }
  if (!is_population(fitted)) {
    check_same_alleles(attr(fitted, "alleles") %||% LETTERS[1:4], attr(newdata, "alleles"))
  } else if (!on_same_map(own, new)) {
    fail("{.arg newdata} has some markers at other positions than the fit. Read both with one map.")
  }
  filled <- if (is_population(fitted)) at_fitted_loci else at_fitted_markers
  newdata$geno <- Map(filled, fitted$geno[chr], newdata$geno[chr], list(newdata))
  tell(verbose = TRUE, c(
    if (length(shared) < length(own)) {
      sprintf("The candidates have %d of the fit's %s.", length(shared), count_of(length(own), "marker"))
    },
    if (!is_population(fitted)) dropped_note(setdiff(names(new), shared), "that the fit lacks", "marker")
  ))
  newdata
}

# The `new` chromosome of a cross, which may be NULL, with the markers of the `fitted` one.
at_fitted_markers <- function(fitted, new, cross) {
  data <- matrix(
    NA_integer_, nrow(cross$pheno), ncol(fitted$data), dimnames = list(NULL, colnames(fitted$data))
  )
  shared <- intersect(colnames(data), colnames(new$data))
  if (length(shared)) data[, shared] <- new$data[, shared]
  structure(list(data = data, map = fitted$map), class = class(new %||% fitted))
}

# The same for a population. Without the chromosome, candidates have the founders in the fit's proportions.
at_fitted_loci <- function(fitted, new, population) {
  ids <- rownames(population$pheno)
  fitted$prob <- if (is.null(new)) {
    array(rep(colMeans(fitted$prob), each = length(ids)), c(length(ids), dim(fitted$prob)[-1]))
  } else {
    between_loci(new$prob, unname(new$map), fitted$map)
  }
  dimnames(fitted$prob) <- list(ids, names(fitted$map), dimnames(new$prob)[[3]] %||% population$founders)
  fitted
}

# Whether the founders' shares of a population are those of two haplotypes. Inbred lines have mostly one
# founder.
has_two_haplotypes <- function(problem) {
  data <- problem$data
  if (!is_exchangeable(problem)) return(FALSE)
  if (!is.null(data[["design"]])) return(data$design %in% outbred_designs)
  middle <- function(prob) apply(matrix(prob[, ceiling(ncol(prob) / 2), ], nrow(prob)), 1, max)
  mean(abs(unlist(lapply(with_prob(problem)$prob, middle)) - 0.5) < 0.03) > 0.15
}

# A genotype that is less probable than this is not named.
least_called <- 0.55

# For each QTL of an `architecture`, by name: the likeliest genotype of each individual of a `problem`.
qtl_genotypes <- function(architecture, problem) {
  loci <- problem$layout$loci
  at <- function(locus) {
    chr <- loci$chr[locus]
    prob <- problem$prob[[chr]][problem$rows, locus - match(chr, loci$chr) + 1, , drop = FALSE]
    states <- dimnames(prob)[[3]]
    prob <- matrix(prob, nrow(prob))
    is_single <- if (is_x(problem$data$geno[[chr]])) problem$group[problem$rows] %in% 3
    if (problem$is_diploid) return(founder_pairs(prob, states, which(as.logical(is_single))))
    best <- max.col(prob, "first")
    names <- if (states[1] == "g1") {
      x_genotype_names(problem$data)[cbind(problem$group[problem$rows], best)]
    } else {
      states[best]
    }
    replace(names, prob[cbind(seq_along(best), best)] < least_called, NA)
  }
  stats::setNames(lapply(architecture$loci, at), architecture$qtl$qtl)
}

# The two `founders` of each row of their `shares`. Each haplotype has half of those. The rows `males` have
# one, since it is their X chromosome.
founder_pairs <- function(shares, founders, males) {
  cell <- function(best) cbind(seq_along(best), best)
  first <- max.col(shares, "first")
  left <- replace(shares, cell(first), shares[cell(first)] - 0.5)
  second <- max.col(left, "first")
  pairs <- paste0(founders[pmin(first, second)], "/", founders[pmax(first, second)])
  pairs[males] <- paste0(founders[first[males]], "/Y")
  replace(pairs, left[cell(second)] < least_called / 2, NA)
}
