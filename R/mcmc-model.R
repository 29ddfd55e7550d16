#' The prior on the genetic architecture for `qb.mcmc`
#'
#' The model has `max.nqtl` slots for QTL and an indicator for every effect that they could have.
#' The indicators' probabilities are set so that `main.nqtl` slots are expected to have a main effect
#' and `mean.nqtl` any effect (Yi and Shriner 2008). States that break `interval` or `chr.nqtl` have
#' prior zero, which lowers those expectations a little; Bayes factors use the prior that results.
#'
#' @param cross An R/qtl `cross`.
#' @param epistasis Logical: allow pairs of QTL to interact?
#' @param main.nqtl A positive number: the prior mean number of QTL with main effects.
#' @param mean.nqtl A positive number: the prior mean number of all QTL, with epistasis.
#' @param max.nqtl An integer: the most QTL. The default is the mean plus three times its square root.
#' @param interval Numeric, one value or one for each chromosome: the least distance in cM between two
#'   QTL. The default is the mean spacing of the chromosome's markers.
#' @param chr.nqtl Integer, one value or one for each chromosome: the most QTL on it. The default is
#'   its length over `interval`.
#' @param intcov Character: the fixed covariates that may interact with QTL. A numeric 0 or 1 for
#'   each fixed covariate does the same.
#' @param depen Logical: let the probability of an interaction depend on the main effects, through
#'   `prop` and not `mean.nqtl`?
#' @param prop Three numbers between 0 and 1: with `depen`, the probability of an interaction when
#'   both, one or neither of its main effects is in the model.
#' @param contrast Logical. `TRUE` switches each Cockerham effect on or off alone. `FALSE` switches
#'   all those of a locus or a pair together, with a prior that treats the genotypes alike, and
#'   [qb.get()] then also gives the genotypic values.
#' @param nqtl An integer: a fixed number of QTL, in place of the three numbers above. Their positions and
#'   which effects they have are still sampled.
#' @param ... Not used.
#' @return A list for the `model` of [qb.mcmc()], with the defaults filled in.
#' @references Yi N, Shriner D (2008). Advances in Bayesian multiple quantitative trait loci mapping
#'   in experimental crosses. *Heredity* 100: 240–252.
#' @examples
#' data(hyper)
#' qb.model(hyper, main.nqtl = 2, interval = 15)$chr.nqtl
#' @export
qb.model <- function(cross, epistasis = TRUE, main.nqtl = 3, mean.nqtl = main.nqtl + 3, max.nqtl = NULL,
                     interval = NULL, chr.nqtl = NULL, intcov = c(0), depen = FALSE,
                     prop = c(0.5, 0.1, 0.05), contrast = TRUE, nqtl = NULL, ...) {
  check_no_dots(...)
  check_cross(cross)
  arguments <- given_arguments(match.call())
  if (check_flag(depen) && !check_flag(epistasis)) fail("{.arg depen} needs `epistasis = TRUE`.")
  if (!missing(prop) && !depen) fail("{.arg prop} applies only with `depen = TRUE`.")
  limits <- chromosome_limits(cross, interval, chr.nqtl)
  intcov <- plain_intcov(intcov)
  check_flag(epistasis)
  counts <- if (is.null(nqtl)) {
    qtl_counts(epistasis, main.nqtl, arguments$mean.nqtl, max.nqtl, sum(limits$chr.nqtl))
  } else {
    fixed_count(nqtl, names(Filter(Negate(is.null), arguments)))
  }
  structure(class = "qb.model", c(list(epistasis = as.logical(epistasis)), counts, limits, list(
    qtl_envi = asks_for_interactions(intcov),
    intcov = intcov, depen = as.logical(depen),
    prop = check_probability(prop, 3), contrast = check_flag(contrast),
    arguments = arguments[names(arguments) != "cross"]
  )))
}

# Before all slots are required to be QTL, half have a main effect and 60% any.
fixed_count <- function(nqtl, given) {
  others <- intersect(c("main.nqtl", "mean.nqtl", "max.nqtl"), given)
  if (length(others)) fail("{.arg nqtl} fixes the number of QTL, so leave out {.arg {others}}.")
  nqtl <- check_count(nqtl, most = 25)
  list(nqtl = nqtl, main.nqtl = 0.5 * nqtl, mean.nqtl = 0.6 * nqtl, max.nqtl = nqtl)
}

qtl_counts <- function(epistasis, main.nqtl, mean.nqtl, max.nqtl, room) {
  check_positive(main.nqtl)
  if (!is.null(max.nqtl)) {
    if (!is_numbers(max.nqtl)) check_count(max.nqtl)
    max.nqtl <- check_count(floor(max.nqtl), most = 200, arg = "max.nqtl")
  }
  if (!is.null(mean.nqtl) && check_positive(mean.nqtl) < main.nqtl) {
    fail("{.arg mean.nqtl} counts all QTL, so it must be at least {.arg main.nqtl} ({main.nqtl}).")
  }
  if (!epistasis && !is.null(mean.nqtl) && mean.nqtl != main.nqtl) {
    caution("Without epistasis every QTL has a main effect, so {.arg mean.nqtl} is {.arg main.nqtl}.")
  }
  if (!epistasis) mean.nqtl <- main.nqtl
  if (max(main.nqtl, mean.nqtl) > min(max.nqtl, 150)) {
    fail(
      "{.arg main.nqtl} and {.arg mean.nqtl} must not be above {.arg max.nqtl} or 150.",
      "Lower them, or raise {.arg max.nqtl}."
    )
  }
  mean.nqtl <- mean.nqtl %||% min(main.nqtl + 3, (main.nqtl + max.nqtl) / 2)
  default <- max(floor(mean.nqtl) + 1, min(floor(mean.nqtl + 3 * sqrt(mean.nqtl)), room))
  list(main.nqtl = main.nqtl, mean.nqtl = mean.nqtl, max.nqtl = as.integer(max.nqtl %||% default))
}

chromosome_limits <- function(cross, interval, chr.nqtl) {
  maps <- lapply(cross$geno, function(x) positions(x$map))
  span <- vapply(maps, function(map) diff(range(map)), 0)
  each <- function(values, arg) {
    stats::setNames(rep_len(check_positive(values, c(1, length(maps)), TRUE, arg), length(maps)), names(maps))
  }
  interval <- each(interval %||% (span / pmax(1, lengths(maps) - 1)), "interval")
  room <- pmax(1, pmin(lengths(maps), floor(span / interval + 1e-8), na.rm = TRUE))
  chr.nqtl <- floor(each(chr.nqtl %||% room, "chr.nqtl"))
  if (!any(chr.nqtl > 0)) fail("{.arg chr.nqtl} allows no QTL on any chromosome.")
  list(interval = interval, chr.nqtl = chr.nqtl)
}

# The model as Rust reads it.
core_model <- function(problem, settings) {
  model <- settings$model
  layout <- problem$layout
  widths <- vapply(layout$contrasts, function(x) length(x$scale), 0)
  on_x <- vapply(problem$data$geno[layout$chr], is_x, NA)
  # The contrasts of the X chromosome's groups are one additive effect.
  count <- if (model$contrast) max(1, widths[!on_x]) else 1
  bundles <- function(width, whole) {
    if (whole) c(list(seq_len(width)), rep(list(integer()), count - 1)) else as.list(seq_len(width))
  }
  slots <- model$max.nqtl
  # A probability of one would leave the indicators nothing to sample.
  empty <- function(expected) max(1 - expected / slots, 0.01)
  pair <- 1 - (empty(model$mean.nqtl) / empty(model$main.nqtl))^(1 / (count^2 * (slots - 1)))
  list(
    slots = slots, bundles = Map(bundles, widths, on_x | !model$contrast),
    main = 1 - empty(model$main.nqtl)^(1 / count), environment = 1 - empty(model$main.nqtl),
    pair = if (!model$epistasis || slots == 1) numeric() else if (model$depen) model$prop else pair,
    spacing = model$interval[layout$chr], capacity = model$chr.nqtl[layout$chr],
    samples_genotypes = settings$genoupdate, algorithm = settings$algorithm,
    count_weights = as.numeric(settings[["count_weights"]]), moving = NULL
  )
}

# Scales each locus's contrasts to one length over its genotypes, so that effects with one prior
# variance make the genotypic values exchangeable.
with_exchangeable_genotypes <- function(layout) {
  layout$contrasts <- lapply(layout$contrasts, function(contrasts) {
    squares <- function(codes) max(apply(codes, 1, function(code) sum((code - mean(code))^2)))
    contrasts$scale <- unname(sqrt(2 / apply(contrasts$codes, 3, squares)))
    contrasts
  })
  layout$columns <- columns_table(layout$loci, layout$contrasts)
  layout
}
