#' Bayesian hierarchical generalised linear models
#'
#' Fits a GLM whose coefficients have shrinkage priors, by the EM algorithm of Yi and Banerjee
#' (2009) inside iteratively weighted least squares. There may be more coefficients than
#' observations, and a prior keeps estimates finite under separation. With flat priors the result is
#' that of [glm()]. The arguments and conventions are those of `bglm` in the BhGLM package.
#'
#' The prior is for each coefficient over the square root of the dispersion. The dispersion is the
#' weighted residual sum of squares plus the prior's penalty, over the number of observations less
#' that of unshrunk coefficients. Degrees of freedom count the effective number of parameters. As
#' in BhGLM, 0.0001 is added to each scale and prior standard deviation, so standardise predictors
#' whose coefficients would be that small.
#'
#' @param formula A `formula`, as for [glm()].
#' @param family A `family`, its function or its name: gaussian, binomial, poisson, Gamma,
#'   inverse.gaussian, a quasi family, or [NegBin()].
#' @param data A data frame with the variables.
#' @param offset,weights,start,etastart,mustart Numeric vectors, as for [glm()].
#' @param subset A logical or integer vector: the observations to use.
#' @param na.action A function, as for [glm()].
#' @param control A list from [glm.control()]. If every prior is flat, the default is that of `glm`.
#' @param prior A list from [Student()], [De()], [mde()] or [mt()].
#' @param group The groups of coefficients that share a probability of the slab, or that sum to
#'   zero: an integer size, integer cut points, or a list of names or numbers. By default all form one group.
#'   Coefficients in no group have the slab as their prior. A named square matrix of weights makes
#'   each probability lean towards those of its neighbours instead.
#' @param method.coef Groups, given as for `group`, whose coefficients are updated in turn. By
#'   default all are updated at once.
#' @param theta.weights Numeric, from 0 to 1: each grouped coefficient's prior probability of the
#'   slab as a share of its group's.
#' @param eff.hierarchy A string, `"strong"` or `"weak"`: take those weights from the product or from
#'   the mean of the probabilities of each coefficient's parents.
#' @param eff.parents A list with the names of the parents of each grouped coefficient.
#' @param sumtozero Logical: hold the sum of each group's coefficients at zero?
#' @param Warning Logical: warn when the algorithm has not converged or ends on a boundary?
#' @param verbose Logical: show progress, and report the iterations and the time?
#'
#' @return An object of class `bglm`, which inherits from `glm`; see [bglm-methods]. Beside the
#'   fields of a `glm` it has `dispersion`, `prior`, the final `prior.sd` of each coefficient, and
#'   the effective number of parameters `edf`. A mixture prior adds the probabilities of the slab
#'   `p` and their priors `ptheta`, and [NegBin()] adds `theta` and `SE.theta`.
#' @references Yi N, Banerjee S (2009). Hierarchical generalized linear models for multiple
#'   quantitative trait locus mapping. *Genetics* 181: 1101–1113.
#' @seealso [qb.glm()] to search a genome; [summary.bh()], [plot.bh()], [cv.bh()], [make.main()].
#' @examples
#' data(listeria)
#' x <- make.main(subset(listeria, chr = c(5, 13)))
#' survived <- listeria$pheno$T264 == 264
#' fit <- bglm(survived ~ ., binomial("probit"), x, prior = Student(0, 0.01, 0.01, FALSE))
#' plot.bh(fit, vars.rm = 1)
#'
#' # Weight is left unshrunk; the other terms get a spike-and-slab prior
#' bglm(mpg ~ wt + qsec + drat + gear, data = mtcars, prior = Student(scale = c(Inf, 0.01)))
#' bglm(am ~ wt + qsec + drat, binomial, mtcars, prior = mde(s0 = 0.1, s1 = 2))$p
#' @export
bglm <- function(formula, family = gaussian, data, offset, weights, subset, na.action, start = NULL,
                 etastart, mustart, control = glm.control(epsilon = 1e-04, maxit = 50), prior = Student(),
                 group = NULL, method.coef, theta.weights = NULL, eff.hierarchy = NULL,
                 eff.parents = NULL, sumtozero = FALSE, Warning = FALSE, verbose = FALSE) {
  began <- proc.time()[["elapsed"]]
  call <- match.call()
  family <- check_family(family)
  formula <- stats::as.formula(formula, parent.frame())
  extras <- intersect(c("subset", "weights", "na.action", "etastart", "mustart", "offset"), names(call))
  if (missing(data)) data <- environment(formula)
  design <- frame_and_matrix(formula, data, as.list(call)[extras], parent.frame())
  frame <- design$frame
  terms <- attr(frame, "terms")
  x <- design$x
  response <- frame_response(frame, x, family, start)

  hierarchy <- new_hierarchy(
    prior, setdiff(colnames(x), "(Intercept)"), group, if (!missing(method.coef)) method.coef,
    theta.weights, eff.hierarchy, eff.parents, sumtozero
  )
  if (missing(control) && all(hierarchy$scale >= flat_scale)) control <- stats::glm.control()
  run <- new_control(1, verbose)
  fit <- fit_hierarchical(x, response, family, hierarchy, check_glm_control(control), start, run)
  for (trouble in glm_troubles(fit, check_flag(Warning))) caution("{trouble}")
  report_iterations(fit$iter, began, verbose)

  fit <- c(fit, list(
    model = frame, na.action = attr(frame, "na.action"), call = call, formula = formula, terms = terms,
    data = data, offset = stats::model.offset(frame), contrasts = attr(x, "contrasts"), group = group,
    xlevels = if (!is.null(attr(x, "contrasts"))) stats::.getXlevels(terms, frame)
  ))
  structure(fit, class = bglm_class(fit))
}
