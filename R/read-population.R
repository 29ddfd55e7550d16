#' Any population, from R/qtl2's probabilities
#'
#' Makes a population that [qtlbayes()] and [qb.traits()] take in place of a cross: outbred or inbred, with
#' any number of founders. Individuals are matched by id. Those that lack probabilities are dropped with a
#' note, and those that lack phenotypes stay, as candidates for [qb.select()].
#'
#' With more than two founders a QTL has one additive effect for each, so genotype probabilities become
#' allele probabilities. A backcross or an intercross of two founders keeps its genotypes, so its effects are
#' those of the same R/qtl cross, on the X chromosome too.
#'
#' Sex and the direction of an intercross join the covariates whenever the X chromosome is searched. They are
#' taken from a `cross2` object or from the genotypes of the X chromosome. Allele probabilities show neither,
#' so with those give `covar` the columns `sex` and, for an intercross made both ways, `pgm` (0 or 1).
#'
#' @section From genotypes:
#' For a `cross2` object, or a control file in [qb.read()], the package calculates the founder probabilities
#' of the cross types `do`, `hs`, `riself4`, `riself8`, `riself16`, `risib4`, `risib8`, `magic19`, `genril`
#' and `genail`. Other types need the package qtl2. The model is that of `qtl2::calc_genoprob()`, with an
#' error rate of 0.002 and Haldane's map function, at the markers and at most 1 cM apart. Unless `map` is
#' given, one position is kept in each cM, and any other whose probabilities differ much from the last. A
#' founder's call that is missing or heterozygous counts as unknown. The work runs on
#' `options(qtlbayes.threads)` threads.
#'
#' The population's `quality` is then a data frame with a row for each sample: its `id`, the share of markers
#' that are `typed`, the `error.rate` of its calls, its number of `crossovers` on the autosomes, the earlier
#' sample that it is a `duplicate` of, and any `flaw`. Errors and crossovers are for comparing samples: they
#' are rough on a sparse map, and many errors pass in part for crossovers.
#' A note names the duplicates, and the samples that stand far out from the others.
#' None is dropped.
#'
#' @param probs A list with an array for each chromosome, by individual, genotype or founder, and position, as
#'   from `qtl2::calc_genoprob()` or `qtl2::genoprob_to_alleleprob()`. Or a `cross2` object, whose
#'   probabilities are then calculated, and which supplies any of the other arguments that are not given.
#' @param map A list with a named numeric vector for each chromosome: the positions in cM.
#' @param pheno,covar A matrix or data frame each, with the ids as row names: the traits, and any covariates.
#'   The columns of both can be named as `pheno.col` and `fixcov`. Mere candidates need neither.
#' @param pmap A list like `map`, with positions in Mb, which tables and plots then give too.
#' @param founders A character vector: names for the founders, in the order of their alleles.
#' @param verbose Logical: say who lacks probabilities or phenotypes?
#' @param x A `qb.population`.
#' @param ind Logical, integer or character ids: the individuals to keep.
#' @param chr Character, integer or logical: the chromosomes to keep, by default all.
#' @param ... Not used.
#' @return A `qb.population`, with the data frame `pheno` and the `founders`.
#' @examples
#' ids <- paste0("line", 1:100)
#' founder <- matrix(sample(4, 200, TRUE), 100)
#' chromosome <- function(k) {
#'   array(diag(4)[founder[, k], ], c(100, 4, 1), list(ids, LETTERS[1:4], paste0("m", k)))
#' }
#' pheno <- data.frame(y = 2 * (founder[, 1] == 3) + rnorm(100), row.names = ids)
#' probs <- list("1" = chromosome(1), "2" = chromosome(2))
#' population <- qb.population(probs, list("1" = c(m1 = 0), "2" = c(m2 = 0)), pheno)
#' qtlbayes(population, "y")
#' @export
qb.population <- function(probs, map = NULL, pheno = NULL, covar = NULL, pmap = NULL, founders = NULL,
                          verbose = TRUE) {
  if (inherits(probs, "cross2")) {
    if (is.null(map %||% probs$gmap)) fail("{.arg probs} has no genetic map; give {.arg map} in cM.")
    if (!is.null(design_of(probs$crosstype))) {
      return(cross2_population(probs, map, pheno, covar, pmap, founders, check_flag(verbose)))
    }
    found <- cross2_probabilities(probs, map)
    population <- qb.population(
      found$probs, found$map, pheno %||% probs$pheno, covar %||% probs$covar, pmap %||% found$pmap, founders,
      verbose
    )
    population$typed <- rowMeans(do.call(cbind, unname(probs$geno)) > 0)
    if (!is.null(population[["x_group"]]) || is.null(probs[["is_female"]])) return(population)
    return(with_x_groups(population, ifelse(probs$is_female, 1L, 3L)))
  }
  check_probability_arrays(probs)
  arrays <- unclass(probs)
  individuals <- matched_individuals(rownames(arrays[[1]]), pheno, covar)
  tell(individuals$notes, check_flag(verbose))
  alleles <- founder_alleles(probs)
  founders <- check_founders(founders %||% alleles, alleles)
  on_x <- attr(probs, "is_x_chr") %||% (toupper(names(arrays)) == "X")
  geno <- Map(function(prob, chr, is_x) {
    prob <- prob[rownames(individuals$pheno), , , drop = FALSE]
    prob <- with_founder_states(prob, alleles, founders, is_x, identical(attr(probs, "crosstype"), "bc"))
    own <- mapped_positions(map, chr, dimnames(prob)[[2]])
    structure(list(prob = prob, map = own), class = if (is_x) "X" else "A")
  }, arrays, names(arrays), on_x)
  population <- new_population(geno, individuals$pheno, founders, pmap, alleles)
  if (any(on_x)) with_x_groups(population, groups_of_genotypes(arrays[on_x][[1]], alleles)) else population
}

new_population <- function(geno, pheno, founders, pmap = NULL, alleles = founders) {
  population <- list(geno = geno, pheno = pheno, founders = founders)
  with_physical_map(structure(population, class = "qb.population", alleles = alleles), pmap)
}

check_founders <- function(founders, alleles) {
  if (!is.character(founders) || length(founders) != length(alleles) || anyNA(founders) ||
        anyDuplicated(founders)) {
    fail("{.arg founders} must be {length(alleles)} different names, for the alleles {.val {alleles}}.")
  }
  founders
}

# The names of the X genotypes of a backcross or an intercross, in R/qtl's order, by row for each of
# `x_groups`. R/qtl2 has the heterozygotes of the reverse cross as BA.
x_states <- function(alleles) {
  a <- alleles[1]
  b <- alleles[2]
  rbind(paste0(a, c(a, b)), paste0(b, c(b, a)), paste0(c(a, b), "Y"))
}

# Each individual's place among `x_groups`, by id, from R/qtl2's array for the X chromosome. NULL if its
# states do not tell the sexes apart.
groups_of_genotypes <- function(prob, alleles) {
  chance <- function(states) rowSums(prob[, intersect(states, colnames(prob)), 1, drop = FALSE])
  male <- setdiff(paste0(alleles, "Y"), outer(alleles, alleles, paste0))
  if (!any(male %in% colnames(prob))) return(NULL)
  is_reverse <- has_cross_x(colnames(prob), alleles) & chance(x_states(alleles)[2, ]) > 0.5
  ifelse(chance(male) > 0.5, 3L, 1L + is_reverse)
}

has_cross_x <- function(states, alleles) {
  length(alleles) == 2 && (setequal(states, x_states(alleles)) || setequal(states, x_states(alleles)[-2, ]))
}

# The population with the `x_group` of each id, and with the phenotypes `sex` and `pgm` if it lacks them.
with_x_groups <- function(population, group) {
  if (is.null(group)) return(population)
  population$x_group <- group <- group[rownames(population$pheno)]
  lacks <- function(name) is.null(structural_phenotype(population$pheno, name))
  if (lacks("sex") && any(group == 3)) population$pheno$sex <- factor(group == 3, c(FALSE, TRUE), c("f", "m"))
  if (lacks("pgm") && any(group == 2)) population$pheno$pgm <- as.numeric(group == 2)
  population
}

# Calls the function `name` of R/qtl2, which a cross `type` needs.
by_qtl2 <- function(name, ..., type) {
  if (!requireNamespace("qtl2", quietly = TRUE)) {
    fail("The cross type {.val {type}} needs the package qtl2. Install it.")
  }
  tryCatch(getExportedValue("qtl2", name)(...), error = function(error) {
    fail("R/qtl2 could not read this cross: {conditionMessage(error)}")
  })
}

# One chromosome at a time, since the genotype probabilities of many founders are large.
cross2_probabilities <- function(cross, map) {
  qtl2 <- function(...) by_qtl2(..., type = cross$crosstype)
  map <- map %||% qtl2("insert_pseudomarkers", cross$gmap, step = founder_step, stepwidth = "max")
  of_chromosome <- function(chr) {
    prob <- qtl2("calc_genoprob", subset(cross, chr = chr), map[chr], error_prob = founder_error)
    if (length(attr(prob, "alleles")) > 2) qtl2("genoprob_to_alleleprob", prob) else prob
  }
  list(probs = do.call(cbind, lapply(names(cross$geno), of_chromosome)), map = map, pmap = cross$pmap)
}

check_probability_arrays <- function(probs) {
  is_array <- function(x) is.numeric(x) && length(dim(x)) == 3 && sum(lengths(dimnames(x)) > 0) == 3
  arrays <- if (is.list(probs)) unclass(probs)
  is_named <- length(arrays) && length(unique(names(arrays))) == length(arrays)
  if (!is_named || !all(vapply(arrays, is_array, NA))) {
    fail(
      "{.arg probs} must be a list, named by chromosome, of arrays with named individuals, genotypes and",
      "positions, as from `qtl2::calc_genoprob()`."
    )
  }
  ids <- rownames(arrays[[1]])
  for (chr in names(arrays)) {
    if (anyDuplicated(rownames(arrays[[chr]])) || !setequal(rownames(arrays[[chr]]), ids)) {
      fail("Chromosome {chr} of {.arg probs} must have each individual once, as the others do.")
    }
  }
}

# The `pheno` of the individuals who have probabilities, with their covariates.
matched_individuals <- function(ids, pheno, covar) {
  as_frame <- function(table, arg) {
    if (length(dim(table)) != 2 || anyDuplicated(rownames(table)) || !any(ids %in% rownames(table))) {
      fail(
        "{.arg {arg}} must be a matrix or data frame whose row names are ids of {.arg probs}",
        "({some_of(ids, 3)}), each once. Set them with `rownames()`."
      )
    }
    as.data.frame(table)
  }
  pheno <- if (is.null(pheno)) data.frame(row.names = ids) else as_frame(pheno, "pheno")
  notes <- c(
    kept_note(setdiff(ids, rownames(pheno)), "phenotypes"),
    dropped_note(setdiff(rownames(pheno), ids), "without probabilities")
  )
  pheno <- with_rownames(pheno[match_ids(ids, rownames(pheno), "pheno"), , drop = FALSE], ids)
  if (!is.null(covar)) {
    covar <- as_frame(covar, "covar")
    twice <- intersect(names(covar), names(pheno))
    if (length(twice)) fail("{.arg pheno} and {.arg covar} both have {.val {twice}}; rename or drop one.")
    pheno[names(covar)] <- covar[match_ids(ids, rownames(covar), "covar"), , drop = FALSE]
  }
  list(pheno = pheno, notes = notes)
}

# R/qtl2 names a genotype by its two alleles, and that of a male's X chromosome by one and "Y".
founder_alleles <- function(probs) {
  states <- colnames(unclass(probs)[[1]])
  if (isTRUE(attr(probs, "alleleprobs"))) return(states)
  are_pairs <- all(nchar(states) == 2) && any(substr(states, 1, 1) == substr(states, 2, 2))
  named <- attr(probs, "alleles")
  if (are_pairs) {
    letters <- setdiff(unlist(strsplit(states, "")), setdiff("Y", named))
    return(if (all(letters %in% named)) named else letters)
  }
  if (any(paste0(named, named) %in% states)) named else states
}

# For each of the `states`, the share of each of the `alleles` in it.
allele_shares <- function(states, alleles) {
  count <- length(alleles)
  first <- c(rep(seq_len(count), count), seq_len(count), seq_len(count))
  second <- c(rep(seq_len(count), each = count), seq_len(count), seq_len(count))
  known <- match(states, c(outer(alleles, alleles, paste0), paste0(alleles, "Y"), alleles))
  if (anyNA(known) || count < 2) {
    fail("The genotypes {some_of(states)} of {.arg probs} must be two or more founders, or pairs of them.")
  }
  (diag(count)[first[known], , drop = FALSE] + diag(count)[second[known], , drop = FALSE]) / 2
}

# One of R/qtl2's arrays as a population keeps it: by individual, position and state.
with_founder_states <- function(prob, alleles, founders, is_x, is_backcross) {
  prob <- aperm(prob, c(1, 3, 2))
  if (anyNA(prob) || min(prob) < -1e-6 || max(abs(rowSums(prob, dims = 2) - 1)) > 0.01) {
    fail(
      "{.arg probs} must hold probabilities that add up to one for each individual and position. Its",
      "dimensions must be individuals, genotypes and positions, in that order."
    )
  }
  names <- dimnames(prob)
  states <- names[[3]]
  shares <- allele_shares(states, alleles)
  combined <- function(weights, states) {
    array(
      matrix(prob, ncol = nrow(weights)) %*% weights, c(dim(prob)[1:2], length(states)),
      c(names[1:2], list(states))
    )
  }
  if (is_x && has_cross_x(states, alleles)) {
    return(combined(apply(x_states(alleles), 2, function(own) states %in% own), c("g1", "g2")))
  }
  if (!is_x && length(alleles) == 2) {
    # The genotypes of a backcross or an intercross stay as they are.
    if (identical(shares[, 2], c(0, 0.5)) || identical(shares[, 2], c(0, 0.5, 1))) return(prob)
    # A heterozygote has half of the second founder's allele.
    if (is_backcross) return(combined(rbind(c(1, 0), c(-1, 2)), paste0(alleles[1], alleles)))
  }
  combined(shares, founders)
}

mapped_positions <- function(map, chr, names) {
  own <- if (is.list(map) && is.numeric(map[[chr]])) map[[chr]][names]
  if (is.null(own) || !all(is.finite(own)) || is.unsorted(own)) {
    fail(
      "{.arg map} must have the position of every locus of {.arg probs} on chromosome {chr}, by name and in",
      "order. Give the map on which the probabilities were calculated."
    )
  }
  if (diff(range(own)) > base_pair_span) {
    fail("{.arg map} must be in cM. Give physical positions, in Mb, as {.arg pmap}.")
  }
  own
}

#' @rdname qb.population
#' @export
print.qb.population <- function(x, ...) {
  loci <- sum(vapply(x$geno, function(chromosome) length(chromosome$map), 0))
  writeLines(c(
    sprintf(
      "A population of %s, at %s on %s", count_of(nrow(x$pheno), "individual"),
      count_of(loci, "locus", "loci"), count_of(length(x$geno), "chromosome")
    ),
    paste("Founders:", some_of(x$founders, 20)),
    if (!is.null(x[["parents"]])) paste("Families:", some_of(rownames(x$parents), 12)),
    paste("Phenotypes:", some_of(names(x$pheno), 8))
  ))
  invisible(x)
}

#' @rdname qb.population
#' @export
subset.qb.population <- function(x, ind, ..., chr = NULL) {
  check_no_dots(...)
  x$geno <- x$geno[select_chromosomes(names(x$geno), chr)]
  if (missing(ind)) return(x)
  ids <- rownames(x$pheno)
  rows <- stats::setNames(seq_along(ids), ids)[ind]
  if (anyNA(rows) || !length(rows) || (is.logical(ind) && length(ind) != length(ids))) {
    fail("{.arg ind} must pick some of the {length(ids)} individuals, by id, number or a logical for each.")
  }
  x$pheno <- x$pheno[rows, , drop = FALSE]
  for (chr in names(x$geno)) x$geno[[chr]]$prob <- x$geno[[chr]]$prob[rows, , , drop = FALSE]
  x
}
