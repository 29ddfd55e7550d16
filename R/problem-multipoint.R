# Genotype probabilities on a grid, as `qtl::calc.genoprob()` gives them. R/qtl works with logarithms,
# one individual at a time, which would take most of the time of a fit. So the common chromosomes go
# to Rust, and R/qtl does the rest.

grid_defaults <- list(step = 0, off.end = 0, error.prob = 1e-4, map.function = "haldane", stepwidth = "fixed")

# A `grid` with a `spacing` keeps at most one locus in each stretch of that many cM. All markers still inform
# those, and only one large chromosome is ever held in full.
calculate_probabilities <- function(cross, grid) {
  if (is.null(grid[["spacing"]])) return(all_probabilities(cross, grid))
  cells <- nrow(cross$pheno) * cumsum(vapply(cross$geno, function(x) ncol(x$data), 0))
  for (batch in split(seq_along(cells), cells %/% cells_at_once)) {
    part <- cross
    part$geno <- cross$geno[batch]
    found <- all_probabilities(part, genoprob_arguments(grid))$geno
    for (k in seq_along(batch)) {
      cross$geno[[batch[k]]]$prob <- thinned_probabilities(found[[k]]$prob, grid$spacing)
    }
  }
  cross
}

# Chromosomes are calculated together until they have about this many genotypes.
cells_at_once <- 1e6

genoprob_arguments <- function(grid) grid[names(grid) != "spacing"]

thinned_probabilities <- function(prob, spacing) {
  map <- attr(prob, "map")
  kept <- !duplicated(floor(positions(map) / spacing))
  if (all(kept)) return(prob)
  thinned <- prob[, kept, , drop = FALSE]
  attributes(thinned)[names(grid_defaults)] <- attributes(prob)[names(grid_defaults)]
  structure(thinned, map = if (is.matrix(map)) map[, kept, drop = FALSE] else map[kept])
}

all_probabilities <- function(cross, grid) {
  grid <- utils::modifyList(grid_defaults, grid)
  type <- class(cross)[1]
  genotypes <- qtl::getgenonames(type, "A", cross.attr = attributes(cross))
  described <- lapply(cross$geno, describe_typing, type, genotypes, grid)
  common <- lengths(described) > 0
  settings <- list(individuals = nrow(cross$pheno), error = grid$error.prob)
  prob <- vector("list", length(common))
  prob[common] <- run_core("multipoint", described[common], settings, new_control(1))$prob
  if (!all(common)) prob[!common] <- probabilities_by_qtl(cross, !common, grid)
  for (k in seq_along(prob)) cross$geno[[k]]$prob <- prob[[k]]
  cross
}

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
  map <- qtl::create.map(chromosome$map, grid$step, grid$off.end, grid$stepwidth)
  if (anyDuplicated(names(map))) return(NULL)
  data <- chromosome$data
  if (!is.integer(data)) storage.mode(data) <- "integer"
  if (is_x(chromosome) && type %in% c("bc", "f2")) genotypes <- c("g1", "g2")
  shape <- list(
    dim = c(nrow(data), length(map), length(genotypes)), dimnames = list(NULL, names(map), genotypes)
  )
  list(
    data = data, marker = match(names(map), colnames(data), 0), intercross = length(genotypes) == 3,
    recombination = recombination(diff(as.numeric(map)), grid$map.function, type, is_x(chromosome)),
    attributes = c(
      shape, list(map = map), grid[c("error.prob", "step", "off.end", "map.function", "stepwidth")]
    )
  )
}

# Inbred lines gather crossovers over many generations (Haldane and Waddington 1931). The floor lets
# markers at one position disagree.
recombination <- function(distance, map.function, type, on_x) {
  r <- switch(map.function, kosambi = qtl::mf.k, "c-f" = qtl::mf.cf, morgan = qtl::mf.m, qtl::mf.h)(distance)
  if (type == "riself") r <- 2 * r / (1 + 2 * r)
  if (type == "risib") r <- if (on_x) 8 * r / (3 + 12 * r) else 4 * r / (1 + 6 * r)
  pmax.int(r, 1e-14)
}
