# The genetic side of a problem on a `qb.population`, whose probabilities are given.

has_many_founders <- function(data) is_population(data) && length(data$founders) > 2

# What `genotype_probabilities` gives for a cross. A `strict` thinning keeps only one locus in each `spacing`
# cM, and says what that loses.
population_probabilities <- function(population, chr, spacing, strict) {
  chromosomes <- population$geno[chr]
  spaced <- lapply(chromosomes, function(chromosome) spaced_loci(chromosome$map, spacing))
  distinct <- Map(distinct_loci, lapply(chromosomes, `[[`, "prob"), spaced)
  lost <- if (strict) sum(lengths(distinct) - lengths(spaced)) else 0
  at <- function(chromosome, loci) {
    structure(chromosome$prob[, loci, , drop = FALSE], map = chromosome$map[loci])
  }
  list(
    prob = Map(at, chromosomes, if (strict) spaced else distinct), grid = list(step = spacing),
    notes = if (lost) {
      sprintf(
        "`step` left out %s whose genotypes differ much from those kept. Without `step` they are searched.",
        count_of(lost, "locus", "loci")
      )
    }
  )
}

# The probabilities of a population at the loci of a layout.
population_at <- function(population, layout) {
  wanted <- split(layout$loci$name, factor(layout$loci$chr, layout$chr))
  Map(function(chr, names) {
    chromosome <- population$geno[[chr]]
    prob <- chromosome$prob
    if (identical(dimnames(prob)[[2]], names)) return(prob)
    absent <- setdiff(names, dimnames(prob)[[2]])
    if (!length(absent)) return(prob[, names, , drop = FALSE])
    pos <- layout$loci$pos[layout$loci$chr == chr]
    if (is.null(chromosome[["whole_map"]]) ||
          !on_same_map(chromosome$whole_map, stats::setNames(pos, names))) {
      fail("{.arg newdata} lacks the loci {some_of(absent)}; it needs those of the fit.")
    }
    between_loci(prob, chromosome$map, stats::setNames(pos, names))
  }, layout$chr, wanted)
}

# Whether a `map` has some of the markers `other`, and all of those at their positions.
on_same_map <- function(map, other) {
  shared <- intersect(names(map), names(other))
  length(shared) > 0 && max(abs(map[shared] - other[shared])) < 0.01
}

# Other individuals were thinned to other loci. Those that were left out are like their neighbours on the
# `map`, and so are interpolated.
between_loci <- function(prob, map, wanted) {
  left <- pmax(1, findInterval(wanted, map))
  right <- pmin(left + 1, length(map))
  along <- ifelse(map[right] > map[left], pmax(0, wanted - map[left]) / (map[right] - map[left]), 0)
  own <- match(names(wanted), names(map))
  left[!is.na(own)] <- right[!is.na(own)] <- own[!is.na(own)]
  share <- rep(along, each = nrow(prob))
  found <- (1 - share) * prob[, left, , drop = FALSE] + share * prob[, right, , drop = FALSE]
  dimnames(found)[[2]] <- names(wanted)
  found
}

# A fit keeps the probabilities of a population only at the loci that it used, and the `whole_map` for its
# markers.
on_layout <- function(population, layout) {
  population$geno <- Map(function(chromosome, prob) {
    chromosome$whole_map <- chromosome[["whole_map"]] %||% chromosome$map
    chromosome[c("prob", "map")] <- list(prob, chromosome$map[dimnames(prob)[[2]]])
    chromosome
  }, population$geno[layout$chr], population_at(population, layout))
  population
}

# `newdata` with the founders of the `fitted` population, in their order. Some of its families have only some
# of its parents.
with_fitted_founders <- function(fitted, newdata) {
  founders <- fitted$founders
  if (is_population(newdata) && identical(newdata$founders, founders)) return(newdata)
  if (!has_families(newdata) || !all(newdata$founders %in% founders)) {
    fail("{.arg newdata} must be a `qb.population()` with the fit's founders, {some_of(founders)}.")
  }
  newdata$geno <- lapply(newdata$geno, function(chromosome) {
    given <- chromosome$prob
    chromosome$prob <- array(0, c(dim(given)[1:2], length(founders)), c(dimnames(given)[1:2], list(founders)))
    chromosome$prob[, , newdata$founders] <- given
    chromosome
  })
  structure(replace(newdata, "founders", list(founders)), alleles = founders)
}
