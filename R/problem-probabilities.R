# Genotype probabilities: their grid, and whether stored ones belong to their cross.

# Markers typed in ten or more individuals who all have one genotype.
monomorphic_markers <- function(data) {
  varies <- function(data) {
    typed <- colSums(!is.na(data))
    colSums(data * data, na.rm = TRUE) * typed != colSums(data, na.rm = TRUE)^2
  }
  # The first few individuals settle it for nearly all markers.
  open <- which(!varies(data[seq_len(min(20, nrow(data))), , drop = FALSE]))
  data <- data[, open, drop = FALSE]
  open[colSums(!is.na(data)) >= 10 & !varies(data)]
}

check_grid_size <- function(cross, step) {
  spans <- vapply(cross$geno, function(x) diff(range(positions(x$map))), 0)
  if (max(spans) > base_pair_span) {
    fail(
      "Chromosome {names(which.max(spans))} of {.arg cross} is {format(max(spans), big.mark = ',')}",
      "long, so its positions look like base pairs. A map must be in centimorgans: estimate one",
      "with `qtl::est.map()`, or scale this one with `qtl::rescalemap(cross, 1e-6)`."
    )
  }
  loci <- marker_count(cross) + if (step > 0) sum(spans) / step else 0
  genotypes <- switch(class(cross)[1], f2 = , bcsft = 3, "4way" = 4, 2)
  check_memory(
    8 * (2 * genotypes - 1) * loci * nrow(cross$pheno),
    paste("Genotypes at", count_of(round(loci), "locus", "loci")),
    "Use a larger `step`, or `subset()` the cross to fewer chromosomes"
  )
}

# The arguments of `calc.genoprob` for a cross: those of its stored probabilities, or else the `default`.
# A `step` lays out the grid anew, and keeps only the stored model of crossovers and errors. A fitter's
# `error.prob` and `map.function` come before all of these.
grid_settings <- function(cross, step = NULL, default = list()) {
  chromosomes <- cross$geno
  stored <- Filter(function(chromosome) !is.null(chromosome[["prob"]]), chromosomes)
  # R/qtl gives a lone marker an `off.end` of its own.
  several <- Filter(function(chromosome) ncol(chromosome$data) > 1, stored)
  settings <- if (length(stored)) attributes(c(several, stored)[[1]]$prob) else attr(cross, "typing")
  if (!length(several)) settings$off.end <- NULL
  kept <- if (is.null(step)) names(grid_defaults) else c("error.prob", "map.function")
  grid <- utils::modifyList(default, as.list(settings)[intersect(kept, names(settings))])
  if (!is.null(step)) grid$step <- step
  utils::modifyList(grid, as.list(attr(cross, "given.typing")))
}

# Whether `stored` probabilities are the `fresh` ones, at every locus of the latter.
same_probabilities <- function(stored, fresh) {
  loci <- dimnames(fresh)[[2]]
  if (!is.numeric(stored) || length(dim(stored)) != 3 || !all(loci %in% dimnames(stored)[[2]])) return(FALSE)
  if (!identical(dimnames(stored)[[2]], loci)) stored <- stored[, loci, , drop = FALSE]
  identical(dim(stored), dim(fresh)) && isTRUE(max(abs(range(stored - fresh))) < 1e-3)
}

# The chromosomes of `cross` whose stored probabilities do not follow from their genotypes and map.
# `fresh` was calculated without the markers `blank`.
stale_chromosomes <- function(cross, fresh, grid, blank) {
  stored <- Filter(Negate(is.null), lapply(cross$geno, `[[`, "prob"))
  is_stale <- function(chr) {
    if (any(colnames(cross$geno[[chr]]$data) %in% blank)) {
      cross$geno <- cross$geno[chr]
      fresh <- calculate_probabilities(cross, grid)
    }
    !same_probabilities(stored[[chr]], fresh$geno[[chr]]$prob)
  }
  Filter(is_stale, names(stored))
}

# The genotype probabilities of the chromosomes `chr`: a list of `prob` by chromosome, the `grid` of
# arguments for `calc.genoprob`, the markers that were left `blank`, and `notes`.
#
# They are always calculated from the genotypes. Stored ones only supply the grid, so that a cross gives
# one fit with them or without. Monomorphic markers are treated as untyped, as they would otherwise put
# a double crossover in half of the individuals.
genotype_probabilities <- function(cross, chr, step = NULL, default = list(step = 0)) {
  prepared <- attr(cross, "prepared")
  if (!is.null(prepared)) return(prepared)
  cross$geno <- cross$geno[chr]
  grid <- grid_settings(cross, step, default)
  if (isTRUE(grid[["defer"]]) && !is_worth_deferring(cross)) grid$defer <- NULL
  check_grid_size(cross, grid[["step"]] %||% 0)
  monomorphic <- function(chromosome) colnames(chromosome$data)[monomorphic_markers(chromosome$data)]
  blank <- unlist(lapply(unname(cross$geno), monomorphic))
  fresh <- calculate_probabilities(without_genotypes(cross, blank), grid)
  stale <-
    if (is.null(step) && is.null(attr(cross, "given.typing"))) stale_chromosomes(cross, fresh, grid, blank)
  misfit <- map_length_warning(cross)
  for (text in misfit) caution("{text}")
  notes <- c(
    misfit,
    if (length(stale)) {
      sprintf(
        "The genotype probabilities in the cross no longer matched it (chromosome %s) and were %s.",
        some_of(stale), "calculated again"
      )
    },
    if (length(blank)) {
      sprintf("Treated %s as untyped (%s).", count_of(length(blank), "monomorphic marker"), some_of(blank))
    }
  )
  list(prob = lapply(fresh$geno, `[[`, "prob"), grid = grid, blank = blank, notes = notes)
}

# The cross of a problem, carrying the problem's probabilities for refits on the same individuals.
prepared_cross <- function(problem, notes = NULL) {
  layout <- problem$layout
  prepared <- list(prob = with_prob(problem)$prob, grid = layout$grid, blank = layout$blank, notes = notes)
  structure(problem$data, prepared = prepared)
}

without_genotypes <- function(cross, markers) {
  for (chr in names(cross$geno)) {
    unused <- colnames(cross$geno[[chr]]$data) %in% markers
    if (any(unused)) cross$geno[[chr]]$data[, unused] <- NA
  }
  cross
}

# The cross of a problem, on its chromosomes and with its probabilities.
cross_with_prob <- function(problem) {
  cross <- problem$data
  prob <- with_prob(problem)$prob
  cross$geno <- cross$geno[names(prob)]
  for (chr in names(prob)) cross$geno[[chr]]$prob <- as.array(prob[[chr]])
  cross
}

# The grid of `qb.genoprob`, for a cross without probabilities.
mcmc_grid <- list(step = 2, stepwidth = "variable")

# The cross without what R/qtl calculated from its genotypes. It still has the model of crossovers and errors
# of its `grid`, for refits.
without_calculations <- function(cross, grid) {
  cross$geno <- lapply(cross$geno, function(x) structure(x[c("data", "map")], class = class(x)))
  cross$rf <- attr(cross, "given.typing") <- NULL
  structure(cross, typing = grid[intersect(c("error.prob", "map.function"), names(grid))])
}
