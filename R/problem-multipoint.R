# Genotype probabilities on a grid, as `qtl::calc.genoprob()` gives them. R/qtl works with logarithms,
# one individual at a time, which would take most of the time of a fit. So the common chromosomes go
# to Rust, and R/qtl does the rest.

grid_defaults <- list(step = 0, off.end = 0, error.prob = 1e-4, map.function = "haldane", stepwidth = "fixed")

# A `grid` with a `spacing` is thinned (problem-thinning.R), unless `pick(chr, map)` says which loci to keep.
# All markers still inform those. With `defer`, the probabilities are calculated only where they are used
# (problem-deferred.R).
calculate_probabilities <- function(cross, grid, pick = NULL) {
  settings <- utils::modifyList(grid_defaults, genoprob_arguments(grid))
  type <- class(cross)[1]
  genotypes <- qtl::getgenonames(type, "A", cross.attr = attributes(cross))
  typings <- lapply(cross$geno, describe_typing, type, genotypes, settings)
  common <- lengths(typings) > 0
  prob <- vector("list", length(common))
  prob[common] <- if (isTRUE(grid[["defer"]])) {
    lapply(typings[common], deferred_probabilities)
  } else if (is.null(pick) && !is.null(grid[["spacing"]])) {
    thinned_typings(typings[common], grid$spacing)
  } else {
    wanted <- function(chr, typing) if (is.null(pick)) seq_along(typing$map) else pick(chr, typing$map)
    typed_probabilities(typings[common], Map(wanted, names(typings)[common], typings[common]))
  }
  by_qtl <- function(k) {
    all <- probabilities_by_qtl(cross, k, settings)[[1]]
    if (is.null(pick)) return(thinned_probabilities(all, grid[["spacing"]]))
    at_loci(all, pick(names(typings)[k], positions(attr(all, "map"))))
  }
  prob[!common] <- lapply(which(!common), by_qtl)
  for (k in seq_along(prob)) cross$geno[[k]]$prob <- prob[[k]]
  cross
}

# An array for each of the `typings`, at its `wanted` loci.
typed_probabilities <- function(typings, wanted) {
  request <- function(typing, wanted) {
    map <- if (length(wanted) < length(typing$map)) typing$map[wanted] else typing$map
    shape <- list(
      dim = c(typing$calls$individuals, length(map), length(typing$genotypes)),
      dimnames = list(NULL, names(map), typing$genotypes), map = map
    )
    list(calls = typing$calls, wanted = wanted, attributes = c(shape, typing$settings))
  }
  run_core("multipoint", Map(request, typings, wanted), NULL, new_control(1))$prob
}

genoprob_arguments <- function(grid) grid[!names(grid) %in% c("spacing", "defer")]

probabilities_by_qtl <- function(cross, chr, grid) {
  cross$geno <- cross$geno[chr]
  lapply(do.call(calc.genoprob, c(list(quote(cross)), grid))$geno, function(chromosome) {
    if (ncol(chromosome$data) > 1) return(chromosome$prob)
    # R/qtl gives a lone marker a pseudomarker on either side, which only repeats it.
    lone <- chromosome$prob[, colnames(chromosome$data), , drop = FALSE]
    attributes(lone)[names(grid)] <- grid
    structure(lone, map = chromosome$map)
  })
}

is_common_chromosome <- function(chromosome, type, error) {
  markers <- names(chromosome$map)
  !type %in% c("bcsft", "4way") && length(markers) > 1 && identical(markers, colnames(chromosome$data)) &&
    is_numbers(error, 1) && error >= 1e-50 && error < 1
}

# One chromosome as Rust reads it, or NULL if it is one for R/qtl. `genotypes` are those of autosomes.
describe_typing <- function(chromosome, type, genotypes, grid) {
  if (!is_common_chromosome(chromosome, type, grid$error.prob)) return(NULL)
  map <- grid_map(chromosome$map, grid)
  if (anyDuplicated(names(map))) return(NULL)
  data <- chromosome$data
  if (!is.integer(data)) storage.mode(data) <- "integer"
  if (is_x(chromosome) && type %in% c("bc", "f2")) genotypes <- c("g1", "g2")
  calls <- list(
    data = data, marker = match(names(map), colnames(data), 0), intercross = length(genotypes) == 3,
    recombination = recombination(diff(as.numeric(map)), grid$map.function, type, is_x(chromosome)),
    individuals = nrow(data), error = grid$error.prob
  )
  settings <- grid[c("error.prob", "step", "off.end", "map.function", "stepwidth")]
  list(calls = calls, map = map, genotypes = genotypes, settings = settings)
}

# What `qtl::create.map()` gives, for a map of several markers. That would take a tenth of a small fit.
grid_map <- function(map, grid) {
  if (grid$off.end == 0 && !is.matrix(map)) {
    if (grid$stepwidth == "fixed") return(fixed_grid(map, grid$step))
    if (grid$stepwidth == "max" && grid$step > 0) return(filled_gaps(map, grid$step))
  }
  qtl::create.map(map, grid$step, grid$off.end, grid$stepwidth)
}

# The markers, and a locus at each `step` from the first of them.
fixed_grid <- function(map, step) {
  first <- min(map)
  along <- map - first
  added <- if (step > 0) seq.int(0, max(along), by = step)
  added <- added[!added %in% along]
  if (!length(added)) return(along + first)
  loci <- c(stats::setNames(added, paste0("loc", added)), along)
  loci[order(loci, method = "radix")] + first
}

# The markers, and evenly spaced loci in each gap that is wider than the `step`.
filled_gaps <- function(map, step) {
  map <- unclass(map)
  gaps <- diff(unname(map))
  added <- ceiling(gaps / step) - 1
  # As there, markers at one position count as minus one.
  if (sum(added) <= 0) return(map)
  added <- pmax.int(added, 0)
  gap <- rep(seq_along(gaps), added)
  between <- map[gap] + sequence(added) * (gaps / (added + 1))[gap]
  names(between) <- paste0("loc", seq_along(between))
  c(map, between)[order(c(seq_along(map), gap))]
}
