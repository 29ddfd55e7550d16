#' Genotype probabilities on a grid
#'
#' Gives the result of [qtl::calc.genoprob()], with qtlbim's defaults. [qb.mcmc()] does this itself for a
#' cross that has no probabilities.
#'
#' @param cross An R/qtl `cross`.
#' @param map.function A string: `"haldane"`, `"kosambi"`, `"c-f"` or `"morgan"`.
#' @param step A number: the spacing of the grid in cM.
#' @param tolerance A positive number: markers closer than this many cM are moved apart by it.
#' @param stepwidth A string: `"variable"` divides each marker interval evenly; see also `"fixed"`
#'   and `"max"` in `calc.genoprob`.
#' @param ... `off.end` and `error.prob`, for `calc.genoprob`.
#' @return The cross, with probabilities.
#' @examples
#' data(hyper)
#' dim(qb.genoprob(hyper, step = 5)$geno[[1]]$prob)
#' @export
qb.genoprob <- function(cross, map.function = c("haldane", "kosambi", "c-f", "morgan"), step = 2,
                        tolerance = 1e-6, stepwidth = "variable", ...) {
  check_cross(cross)
  check_known(list(...), c("off.end", "error.prob"))
  grid <- list(
    step = check_positive(step, zero = TRUE), map.function = check_choice(map.function),
    stepwidth = check_choice(stepwidth, c("variable", "fixed", "max")), ...
  )
  check_grid_size(cross, step)
  check_positive(tolerance)
  crowded <- vapply(cross$geno, function(x) any(diff(positions(x$map)) < tolerance), NA)
  if (any(crowded)) cross <- qtl::jittermap(cross, tolerance)
  calculate_probabilities(cross, grid)
}
