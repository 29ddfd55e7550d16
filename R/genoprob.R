# Genotype probabilities: the cross's own if they are sound, otherwise calculated.

# No chromosome is this many cM long.
base_pair_span <- 1e5

check_cross <- function(cross, arg = "cross") {
  if (!inherits(cross, "cross") || !is.data.frame(cross$pheno) || !length(cross$geno)) {
    fail("{.arg {arg}} must be an R/qtl cross, not {shown(cross)}. `qb.read()` makes one.")
  }
  if (!class(cross)[1] %in% cross_types) {
    fail(
      "{.arg {arg}} has the cross type {.val {class(cross)[1]}}, which qtlbayes cannot map.",
      "The types it can map are {.val {cross_types}}."
    )
  }
  for (chr in names(cross$geno)) {
    data <- cross$geno[[chr]]$data
    map <- positions(cross$geno[[chr]]$map)
    if (!identical(dim(data), c(nrow(cross$pheno), length(map))) || !length(map)) {
      fail(
        "On chromosome {chr} of {.arg {arg}} the genotypes do not match the individuals and the",
        "map. Use `subset()` and `qtl::drop.markers()` to take parts of a cross."
      )
    }
    if (!all(is.finite(map)) || is.unsorted(map)) {
      fail(
        "The positions on chromosome {chr} of {.arg {arg}} are missing or out of order.",
        "Mend them with `qtl::replace.map()`."
      )
    }
  }
}

# A sex-specific map is read on its first (female) row, as R/qtl does.
positions <- function(map) {
  if (is.matrix(map)) stats::setNames(map[1, ], colnames(map)) else unclass(map)
}

select_chromosomes <- function(names, chr) {
  if (is.null(chr)) return(names)
  if (is.logical(chr) && length(chr) == length(names) && !anyNA(chr)) chr <- names[chr]
  if (!is.atomic(chr)) fail("{.arg chr} must hold names of chromosomes, not {shown(chr)}.")
  chr <- as.character(chr)
  leave_out <- length(chr) > 0 && all(startsWith(chr, "-") & !chr %in% names) %in% TRUE
  if (leave_out) chr <- substring(chr, 2)
  unknown <- setdiff(chr, names)
  if (length(unknown)) fail("{.arg chr} has {.val {unknown}}; the chromosomes are {.val {names}}.")
  chosen <- names[xor(names %in% chr, leave_out)]
  if (!length(chosen)) fail("{.arg chr} leaves no chromosome; choose among {.val {names}}.")
  chosen
}

# Whether stored probabilities still belong to the chromosome's individuals, markers and map.
has_current_prob <- function(chromosome) {
  prob <- chromosome$prob
  grid <- positions(attr(prob, "map"))
  map <- positions(chromosome$map)
  if (!is.double(prob) || !identical(dim(prob)[1:2], c(nrow(chromosome$data), length(grid)))) {
    return(FALSE)
  }
  at <- match(names(map), names(grid))
  if (anyNA(at) || anyNA(prob) || any(abs(grid[at] - map) > 1e-3)) return(FALSE)
  if (!all(grepl("^loc-?[0-9]", names(grid)[-at]))) return(FALSE)
  marker <- which.max(colSums(!is.na(chromosome$data)))
  typed <- which(chromosome$data[, marker] %in% seq_len(dim(prob)[3]))
  called <- prob[cbind(typed, rep(at[marker], length(typed)), chromosome$data[typed, marker])]
  sum(called < 0.1) <= 0.1 * length(typed)
}

# Markers typed in ten or more individuals who all have one genotype.
monomorphic_markers <- function(data) {
  typed <- if (anyNA(data)) colSums(!is.na(data)) else nrow(data)
  which(typed >= 10 & colSums(data * data, na.rm = TRUE) * typed == colSums(data, na.rm = TRUE)^2)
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
  loci <- sum(qtl::nmar(cross)) + if (step > 0) sum(spans) / step else 0
  genotypes <- switch(class(cross)[1], f2 = , bcsft = 3, "4way" = 4, 2)
  check_memory(
    8 * (2 * genotypes - 1) * loci * nrow(cross$pheno),
    paste("Genotypes at", count_of(round(loci), "locus", "loci")),
    "Use a larger `step` or fewer chromosomes (`chr`)"
  )
}

# The cross on the chromosomes `chr`, with probabilities and with notes on how they were got.
# `grid` holds arguments for `calc.genoprob`; without it, probabilities in the cross are kept.
# The markers `blank` are treated as untyped; by default they are the monomorphic ones, which
# would otherwise put a double crossover in half of the individuals.
with_probabilities <- function(cross, chr, grid = NULL, blank = NULL, default = list(step = 0)) {
  cross$geno <- cross$geno[chr]
  stored <- Filter(Negate(is.null), lapply(cross$geno, `[[`, "prob"))
  keep <- is.null(grid) && length(stored) && all(vapply(cross$geno, has_current_prob, NA))
  notes <- if (is.null(grid) && length(stored) && !keep) {
    "The genotype probabilities in the cross no longer matched it and were calculated again."
  }
  settings <- if (length(stored)) attributes(stored[[1]]) else default
  grid <- utils::modifyList(settings[intersect(names(grid_defaults), names(settings))], as.list(grid))
  check_grid_size(cross, if (keep) 0 else grid$step %||% 0)
  if (keep) return(list(cross = cross, grid = grid, blank = character(), notes = notes))

  blanked <- blank %||% unlist(
    lapply(unname(cross$geno), function(x) colnames(x$data)[monomorphic_markers(x$data)])
  )
  cross <- without_genotypes(cross, blanked)
  if (length(blanked)) {
    notes <- c(notes, sprintf(
      "Treated %s as untyped (%s).", count_of(length(blanked), "monomorphic marker"), some_of(blanked)
    ))
  }
  list(cross = calculate_probabilities(cross, grid), grid = grid, blank = blanked, notes = notes)
}

without_genotypes <- function(cross, markers) {
  for (chr in names(cross$geno)) {
    unused <- colnames(cross$geno[[chr]]$data) %in% markers
    if (any(unused)) cross$geno[[chr]]$data[, unused] <- NA
  }
  cross
}
