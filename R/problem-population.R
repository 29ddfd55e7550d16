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
    prob <- population$geno[[chr]]$prob
    absent <- setdiff(names, dimnames(prob)[[2]])
    if (length(absent)) fail("{.arg newdata} lacks the loci {some_of(absent)}; it needs those of the fit.")
    if (identical(dimnames(prob)[[2]], names)) prob else prob[, names, , drop = FALSE]
  }, layout$chr, wanted)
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

check_same_founders <- function(fitted, newdata) {
  if (!is_population(newdata) || !identical(newdata$founders, fitted$founders)) {
    fail("{.arg newdata} must be a `qb.population()` with the fit's founders, {some_of(fitted$founders)}.")
  }
  newdata
}
