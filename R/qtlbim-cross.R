#' The cross, grid and covariates of an MCMC run
#'
#' @inheritParams qb.scanone
#' @param genoprob Logical: include the genotype probabilities that the run used?
#' @param offset Logical: give positions on the map, and not distances from each chromosome's start?
#' @param spacing Logical: add the columns `eq.spacing` (1 for a locus that is not a marker) and
#'   `xchr`, and call the positions `map`, as R/qtl's `scantwo` does?
#' @param mask.region Logical: in a subset, give only its chromosomes?
#' @param drop.duplicates Logical: give only one of several loci at a position?
#' @param cross An R/qtl `cross`.
#' @param step,off.end,stepwidth The grid, as for [qtl::calc.genoprob()]: two numbers and a string. By
#'   default that of the cross's probabilities.
#' @param region A data frame of `chr`, `start` and `end`: keep only those loci of its chromosomes.
#' @param verbose Logical: show the values?
#' @param ... `pheno.col`, as in [qb.get()].
#' @return `qb.cross` returns the cross and `qb.cross.class` its type. `pull.grid` returns a data frame of
#'   `chr` (counted from 1) and `pos`, and `pull.loci` a list of each chromosome's positions. `covar.mean`
#'   returns the mean of each fixed covariate, or its `adjust.covar`, and 0 for each random one.
#' @examples
#' data(hyper)
#' fit <- qb.mcmc(hyper, chr = 4, n.iter = 100, verbose = FALSE)
#' head(pull.grid(fit, offset = TRUE))
#' pull.loci(qb.cross(fit))
#' @export
qb.cross <- function(qbObject, genoprob = TRUE, ...) {
  qbObject <- check_run(qbObject, ...)
  cross <- cross_with_prob(qbObject$problem)
  if (check_flag(genoprob)) cross else qtl::clean(cross)
}

#' @rdname qb.cross
#' @export
qb.cross.class <- function(qbObject) qb.get(qbObject, "cross")

#' @rdname qb.cross
#' @export
pull.grid <- function(qbObject, offset = FALSE, spacing = FALSE, mask.region = TRUE, drop.duplicates = TRUE,
                      ...) {
  qbObject <- check_run(qbObject, ...)
  layout <- qbObject$problem$layout
  loci <- layout$loci
  start <- if (check_flag(offset)) 0 else loci$pos[match(loci$chr, loci$chr)]
  grid <- data.frame(
    chr = match(loci$chr, layout$chr), pos = loci$pos - start, row.names = make.unique(loci$name)
  )
  if (check_flag(spacing)) {
    on_x <- vapply(qbObject$problem$data$geno[layout$chr], is_x, NA)
    grid <- cbind(
      stats::setNames(grid, c("chr", "map")), eq.spacing = as.numeric(loci$name != loci$marker),
      xchr = unname(on_x[loci$chr])
    )
  }
  shown <- !check_flag(mask.region) | loci$chr %in% run_chromosomes(qbObject)
  grid[shown & !(check_flag(drop.duplicates) & duplicated(grid[1:2])), ]
}

#' @rdname qb.cross
#' @export
pull.loci <- function(cross, step = NULL, off.end = NULL, stepwidth = NULL, region = NULL) {
  check_cross(cross)
  given <- Filter(Negate(is.null), list(step = step, off.end = off.end, stepwidth = stepwidth))
  grid <- utils::modifyList(grid_settings(cross), given)
  check_grid_size(cross, grid[["step"]] %||% 0)
  cross <- calculate_probabilities(subset(cross, ind = 1:2), grid)
  Map(function(chromosome, chr) {
    pos <- c(positions(attr(chromosome$prob, "map")))
    rows <- which(region$chr == chr)
    if (length(rows)) {
      pos[rowSums(outer(pos, region$start[rows], `>=`) & outer(pos, region$end[rows], `<=`)) > 0]
    } else {
      pos
    }
  }, cross$geno, names(cross$geno))
}

#' @rdname qb.cross
#' @export
covar.mean <- function(qbObject, adjust.covar = NA, verbose = FALSE, ...) {
  qbObject <- check_run(qbObject, ...)
  means <- colMeans(qbObject$problem$covariates$x)
  given <- which(!is.na(adjust.covar))
  if (length(given) && (!is.numeric(adjust.covar) || max(given) > length(means))) {
    fail("{.arg adjust.covar} must have at most one number for each of the {length(means)} fixed covariates.")
  }
  means[given] <- adjust.covar[given]
  random <- as.character(colnames(qbObject$settings$data$rancoef))
  means <- c(means, stats::setNames(numeric(length(random)), random))
  if (check_flag(verbose)) message(toString(paste(names(means), "=", signif(means, 4))))
  means
}
