# R/qtl crosses: their checks, maps and chromosomes.

cross_types <- c("bc", "f2", "riself", "risib", "dh", "haploid", "bcsft", "4way")

is_x <- function(chromosome) inherits(chromosome, "X")

# No chromosome is this many cM long.
base_pair_span <- 1e5

is_population <- function(data) inherits(data, "qb.population")

has_families <- function(data) is_population(data) && NROW(data[["parents"]]) > 0

refuse_population <- function(data, arg = "cross") {
  if (is_population(data)) {
    fail(
      "{.arg {arg}} is a `qb.population`, and this needs an R/qtl cross. Map a population with",
      "`qtlbayes()` or `qb.traits()`."
    )
  }
}

check_cross <- function(cross, arg = "cross") {
  refuse_population(cross, arg)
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

marker_count <- function(cross) sum(vapply(cross$geno, function(chromosome) ncol(chromosome$data), 0))

# A sex-specific map is read on its first (female) row, as R/qtl does. If females have next to no crossovers,
# that would put all markers at one position, and it is read on the male row.
positions <- function(map) {
  if (!is.matrix(map)) return(unclass(map))
  lengths <- map[, ncol(map)] - map[, 1]
  stats::setNames(map[if (isTRUE(lengths[1] < 0.1 * lengths[nrow(map)])) nrow(map) else 1, ], colnames(map))
}

# The positions of all the markers of a chromosome. R/qtl2 names the other loci of a population "c1.loc5".
marker_positions <- function(data, chr) {
  chromosome <- data$geno[[chr]]
  map <- chromosome[["whole_map"]] %||% positions(chromosome$map)
  if (!is_population(data)) return(map)
  is_added <- grepl("^c.*[.]loc-?[0-9.]+$", names(map))
  if (all(is_added)) map else map[!is_added]
}

# The place on a `map` that is nearest to each `pos`.
nearest_place <- function(map, pos) findInterval(pos, (map[-1] + map[-length(map)]) / 2) + 1

nearest_markers <- function(map, pos) names(map)[nearest_place(map, pos)]

select_chromosomes <- function(names, chr) {
  if (is.null(chr)) return(names)
  if (is.logical(chr) && length(chr) == length(names) && !anyNA(chr)) chr <- names[chr]
  if (!is.atomic(chr)) fail("{.arg chr} must hold names of chromosomes, not {shown(chr)}.")
  chr <- as.character(chr)
  leave_out <- length(chr) > 0 && all(startsWith(chr, "-") & !chr %in% names) %in% TRUE
  if (leave_out) chr <- substring(chr, 2)
  unknown <- setdiff(chr, names)
  if (length(unknown)) {
    fail(
      "{.arg chr} has {.val {unknown}}; the chromosomes are {.val {names}}.", suggestion(unknown[1], names)
    )
  }
  chosen <- names[xor(names %in% chr, leave_out)]
  if (!length(chosen)) fail("{.arg chr} leaves no chromosome; choose among {.val {names}}.")
  chosen
}

# The first locus of a `map` in each stretch of `spacing` cM.
spaced_loci <- function(map, spacing) which(!duplicated(floor(positions(map) / spacing)))

# Those `spaced` loci of an array, and each other that is unlike the last one kept.
distinct_loci <- function(prob, spaced) call_core("distinct_loci", prob, spaced)$loci
