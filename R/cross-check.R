# R/qtl crosses: their checks, maps and chromosomes.

cross_types <- c("bc", "f2", "riself", "risib", "dh", "haploid", "bcsft", "4way")

is_x <- function(chromosome) inherits(chromosome, "X")

# No chromosome is this many cM long.
base_pair_span <- 1e5

is_population <- function(data) inherits(data, "qb.population")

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
  if (length(unknown)) {
    fail(
      "{.arg chr} has {.val {unknown}}; the chromosomes are {.val {names}}.", suggestion(unknown[1], names)
    )
  }
  chosen <- names[xor(names %in% chr, leave_out)]
  if (!length(chosen)) fail("{.arg chr} leaves no chromosome; choose among {.val {names}}.")
  chosen
}
