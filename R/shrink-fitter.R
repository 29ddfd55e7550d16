#' Map QTL by Bayesian shrinkage
#'
#' Fits all loci at once, and if asked all their pairs and their interactions with covariates, under
#' a prior that shrinks small effects to nothing and leaves large ones nearly whole. An effect is
#' selected when its 95% credible interval excludes zero. By default a stepwise search proposes those effects,
#' and does most of the selecting.
#'
#' @section Priors:
#' Each effect is normal with its own variance \eqn{s}, as in Li and Sillanpää (2012).
#' * `"ebl"`, the extended Bayesian LASSO: \eqn{s} is exponential with rate \eqn{Dh/2}, where the
#'   global \eqn{D} and each effect's local \eqn{h} have gamma priors. It shrinks large effects little.
#' * `"bl"`, the Bayesian LASSO: the same with \eqn{h = 1}. It shrinks large effects too, and suits
#'   the prediction of a trait with many small QTL.
#' * `"bas"`, Bayesian adaptive shrinkage: \eqn{s} has the density \eqn{1/s}.
#' * `"ssvs"`, stochastic search variable selection (George and McCulloch 1993), by MCMC only: \eqn{s}
#'   is `spike` or `slab`. `$inclusion` has each effect's probability of the slab, and those above one
#'   half are selected. Estimates average over both.
#'
#' The priors apply to the standardised trait and to contrasts of unit variance, so results do not
#' depend on units. Covariates are not shrunk.
#'
#' @section Algorithms:
#' `"published"` is the paper's algorithm from its starting values. It fails on dense maps and with
#' many pairs, where correlated effects split a QTL until none is selected. With `"bas"` and more
#' effects than individuals it can fit the noise, and then warns.
#'
#' `"robust"` differs as follows.
#' 1. Neighbouring loci with a correlation above 0.95 share one representative.
#' 2. A stepwise least-squares search gives the start, and places each QTL at the best locus. It tests a
#'    locus, a pair or a G×E term on all its contrasts together and on its additive contrasts alone, and takes
#'    the form that fits. **With `"ebl"` and `"bas"`, this search does most of the selecting**; the fit
#'    shrinks what it found, drops the weakest, and gives intervals. Under those two priors, contrasts that
#'    entered together share one normal prior, whose variance is the mean square of their first estimates.
#' 3. Effects correlated above 0.5 with a start effect are held at zero, and the start effects are
#'    updated jointly, so that their intervals allow for each other.
#' 4. Main, pair and G×E effects each have their own \eqn{D}, which a joint rescaling of \eqn{D} and
#'    the small effects moves directly to where it belongs. Under `"ebl"` and `"bas"`, the effects
#'    outside the start may together carry at most 1% of the residual variance, so `global.prior`
#'    matters little there. The EBL sampler also keeps each start effect's \eqn{Dh} below ten over its
#'    squared first estimate; otherwise its posterior has a second mode with no QTL at all.
#'
#' @section Moving loci:
#' With `moving = TRUE` each chromosome has `n.loci` loci, whose positions and genotypes are sampled
#' (Wang et al. 2005), so that a QTL between distant markers is placed. In each draw a locus counts as a
#' QTL if its effect is over 1.96 standard errors, and those are grouped as in [qb.mcmc()]. The robust
#' algorithm starts loci where its search found QTL. A cross without genotype probabilities gets those of
#' [qb.genoprob()].
#'
#' @section Binary and ordinal traits:
#' These have a normal liability with residual variance one, and effects are on its scale. `$cuts` has
#' the thresholds after the first, which is zero. The search, the LOD scores and [qb.perm()] use the mean
#' liability of each class as a normal trait. \eqn{D} has a lower bound, as classes could otherwise be
#' separated by ever larger effects.
#'
#' @param cross An R/qtl `cross`, or a numeric matrix with a column for each predictor. With a matrix,
#'   `fixcov` holds the covariates' values.
#' @param pheno.col The trait: a character name or integer number of a phenotype, or a numeric
#'   vector with a value for each individual. Individuals without a value are dropped.
#' @param prior A string: `"ebl"`, `"bl"`, `"bas"` or `"ssvs"`.
#' @param method A string: `"vb"` for variational Bayes or `"mcmc"` for Gibbs sampling. SSVS and moving
#'   loci imply `"mcmc"`.
#' @param trait A string: `"normal"`, `"binary"` or `"ordinal"`.
#' @param spike,slab Positive numbers: the two prior variances of SSVS, as shares of the trait's variance.
#'   By default `spike` is 0.01 over the number of effects, or of individuals if that is larger.
#' @param inclusion A number between 0 and 1: the prior probability of the slab. By default it is sampled
#'   for each kind of effect, under a beta prior that expects one effect of that kind.
#' @param moving Logical: sample the positions and genotypes of a fixed number of loci?
#' @param n.loci Integer, one value or one for each chromosome: its number of moving loci. The default is
#'   one for each 40 cM, and at least two.
#' @param algorithm A string: `"robust"` or `"published"`.
#' @param ... Not used. Later arguments must be named in full.
#' @param epistasis Logical: include the interaction of every pair of loci?
#' @param fixcov The covariates: the character names or integer numbers of phenotypes; a one-sided formula,
#'   such as `~ sex + log(age)`; or their values, as a vector, matrix or data frame with a row for each
#'   individual, in the order of the cross or named by the individuals' ids; one whose id is absent is then
#'   dropped. A factor becomes indicators of all its levels but the first.
#' @param intcov The covariates among `fixcov` that may interact with loci: their character names, a
#'   one-sided formula, or a numeric 0 or 1 for each of `fixcov`.
#' @param chr Character, integer or logical: the chromosomes to use, by default all. As in R/qtl,
#'   `"-X"` leaves one out.
#' @param error.prob,map.function A number and a string, as in [qtl::calc.genoprob()]: the chance that a
#'   genotype is wrong, and one of `"haldane"`, `"kosambi"`, `"c-f"` and `"morgan"`. By default they are those
#'   of the probabilities stored in the cross, or else 0.0001 and Haldane's.
#' @param step A number: the spacing in cM of pseudomarkers between the markers. By default the grid is
#'   that of the genotype probabilities in the cross, and if it has none, the markers. Probabilities are
#'   always calculated from the genotypes.
#' @param transform A string: map the trait as it is (`"none"`), its `"log"`, its `"sqrt"`, or the normal
#'   scores of its `"rank"`. Effects, fitted values and predictions are then on that scale.
#' @param global.prior,local.prior Two positive numbers each: the shape and rate of the gamma priors
#'   of \eqn{D} and \eqn{h}.
#' @param alpha A number between 0 and 1: the chance that the robust start holds an effect when the
#'   genome has no QTL.
#' @param tol A positive number: a variational fit has converged when a sweep raises the lower bound
#'   by less than this.
#' @param max.iter An integer: the most sweeps of a variational fit.
#' @param block Logical: approximate all effects by one multivariate normal? This keeps their posterior
#'   correlation, so intervals are wider. It stores every column, and each sweep takes the time of a
#'   least-squares fit.
#' @param n.draws An integer, 0 or at least 2: the number of imputations of the missing genotypes. The
#'   search uses expected genotypes. Its model is then refitted on imputations that are drawn given the
#'   trait, and the fits are pooled by Rubin's rules. This lessens the bias of selective genotyping.
#' @param n.iter,n.thin,n.burnin,n.chains Integers: each of `n.chains` chains runs `n.burnin`
#'   sweeps, then keeps `n.iter` draws that are `n.thin` sweeps apart.
#' @param draws.mb A positive number: the megabytes of draws to store. If not all effects fit, those
#'   most likely to matter are stored. The others still get their exact posterior mean and standard
#'   deviation, and a normal interval from those.
#' @param seed An integer for the random numbers, which leaves R's own stream alone. With `NULL` or
#'   0 they follow [set.seed()]. Results do not depend on `threads`.
#' @param threads An integer: the most threads to use; see [qtlbayes-package] for the default.
#' @param verbose Logical: show progress and notes on the data? The notes are kept either way.
#' @param x,y A numeric matrix and vector: other names for `cross` and `pheno.col`. The robust
#'   algorithm standardises the columns of a matrix, so its pairs are products of centred columns.
#'   The published one takes the columns as they are.
#'
#' @return A `qb.shrink` fit: a plain list, which [saveRDS()] keeps whole. See [qb.qtl()], [qb.effects()],
#'   [print.qb.fit()], [plot.qb.fit()], [qb.fit], [tidy.qb.fit()], [qb.makeqtl()] and [qb.draws].
#'   A variational fit has the lower bound after each sweep in `$bound`, and `$converged`.
#'
#' @references Li Z, Sillanpää MJ (2012). Estimation of quantitative trait locus effects with
#'   epistasis by variational Bayes algorithms. *Genetics* 190: 231–249.
#' @examples
#' data(hyper)
#' fit <- qb.shrink(hyper)
#' fit
#' plot(fit)
#'
#' # Pairs too, on a 2 cM grid
#' qb.shrink(hyper, epistasis = TRUE, step = 2, verbose = FALSE)
#'
#' # Any matrix of predictors
#' set.seed(1)
#' x <- matrix(rbinom(100 * 300, 2, 0.5), 100)
#' qb.shrink(x, x[, 7] - x[, 40] + rnorm(100))
#' @export
qb.shrink <- function(cross, pheno.col = 1, prior = c("ebl", "bl", "bas", "ssvs"), method = c("vb", "mcmc"),
                      algorithm = c("robust", "published"), ..., trait = c("normal", "binary", "ordinal"),
                      epistasis = FALSE, fixcov = NULL, intcov = NULL, chr = NULL, step = NULL,
                      transform = c("none", "log", "sqrt", "rank"),
                      global.prior = c(1, 1e-4), local.prior = c(1, 1e-4), spike = NULL, slab = 0.1,
                      inclusion = NULL, moving = FALSE, n.loci = NULL, alpha = 0.05, tol = 1e-6,
                      max.iter = 10000, block = FALSE, n.draws = 0, n.iter = 1000, n.thin = 10,
                      n.burnin = 5000, n.chains = 4, draws.mb = 100, seed = NULL, threads = NULL,
                      verbose = TRUE, error.prob = NULL, map.function = NULL, x, y) {
  check_no_dots(...)
  call <- match.call()
  arguments <- plain_arguments(unalias_matrix(given_arguments(call)), unalias_matrix(as.list(call)))
  settings <- shrink_settings(arguments)
  control <- new_control(threads, verbose)
  problem <- shrink_problem(arguments, settings)
  tell(problem$notes, verbose)
  fields <- fit_shrinkage(problem, settings, control)
  arguments$cross <- NULL
  new_fit(c("qb.shrink", "qb.fit"), tidy_call(call, "qb.shrink"), arguments, problem, fields)
}

unalias_matrix <- function(arguments) {
  aliases <- c(x = "cross", y = "pheno.col")
  # In `qb.shrink(x = x, y)` the trait lands in the first place.
  if (all(c("x", "cross") %in% names(arguments)) && is.null(dim(arguments$cross))) {
    names(arguments)[names(arguments) == "cross"] <- "y"
  }
  given <- names(arguments) %in% names(aliases)
  names(arguments)[given] <- aliases[names(arguments)[given]]
  if (anyDuplicated(names(arguments))) {
    fail("Give either {.arg cross} and {.arg pheno.col}, or {.arg x} and {.arg y}, not both.")
  }
  if (is.null(arguments$cross)) fail("{.arg cross} is missing; give an R/qtl cross or a matrix.")
  arguments
}

shrink_problem <- function(arguments, settings) {
  data <- arguments$cross
  sampled <- settings$moving || isTRUE(settings$n.draws > 0)
  refuse_population(data)
  if (inherits(data, "cross")) {
    check_cross(data)
    trait <- find_trait(data$pheno, arguments$pheno.col %||% 1)
  } else {
    data <- matrix_data(data, arguments$fixcov, settings$algorithm == "robust", "cross")
    if (!is.null(arguments[["chr"]]) || !is.null(arguments[["step"]]) || sampled) {
      fail("{.arg chr}, {.arg step}, {.arg moving} and {.arg n.draws} need a cross; leave them out.")
    }
    arguments$fixcov <- seq_along(data$pheno)
    trait <- find_trait(data$pheno, arguments$pheno.col, "y")
  }
  study <- study_from(data, arguments, if (settings$moving) mcmc_grid)
  new_problem(study, recode_trait(trait, settings$trait), !sampled, settings$transform)
}
