#' Map QTL with a hierarchical generalised linear model
#'
#' Searches the genome for main effects, pairs and G×E effects on a trait that need not be normal:
#' survived or not, a count, a score in ordered classes, a censored survival time. The result is the
#' hierarchical GLM of Yi and Banerjee (2009) on the effects that were found, and behaves like a fit from
#' [glm()].
#'
#' @section The search:
#' The paper has four stages: main effects, pairs among included loci, pairs of an included with an
#' excluded locus, and G×E effects.
#'
#' `"published"` runs them once, adding one chromosome's effects at a time. After each batch it
#' refits, drops the effects that are below `t1` or shrunk by over 90%, and then those with a
#' P-value above `t2`, the worst first.
#'
#' `"robust"` screens the effects of all four stages together, and also the pairs of two excluded
#' loci, which the paper never reaches. It tests each locus, pair or G×E term on all its contrasts together
#' and on its additive contrasts alone. It adds the best one at a time, re-picking the positions of linked
#' ones, then refits, prunes, and repeats until the model is stable. Each stage takes its
#' threshold from the number of effects that it searched, so an interaction of two known QTL needs
#' less than one of two unknown loci. Counts that vary more than their family allows are searched
#' with an estimated dispersion.
#'
#' The prior is for effects on a common scale: contrasts and covariates with standard deviation 1/2,
#' and a trait with standard deviation 1 if the link is a power such as the identity. Its
#' `autoscale` is therefore not consulted. Covariates are not shrunk.
#'
#' @section Survival times and ordered classes:
#' `family = "cox"` fits Cox's proportional hazards, with Efron's ties, to `Surv(time, event)`; `time` and
#' `event` may be names of phenotypes. Effects are logarithms of hazard ratios, so a positive one shortens
#' life. The intercept only centres the linear predictor. Predictions of the response are relative hazards,
#' fitted values are expected numbers of events, and response residuals are martingale residuals.
#'
#' `family = "ordinal"`, or [Ordinal()] for another link, fits the cumulative model to a factor in the order
#' of its levels, or to numbers. A positive effect raises the class. The cut points are `$zeta`, and the
#' intercept is minus the first. The response is predicted as the expected class, counted from 0.
#'
#' @inheritParams qb.shrink
#' @inheritParams bglm
#' @param family A `family`, its function or its name, as for [bglm()]; or `"cox"`, `"ordinal"` or
#'   [Ordinal()].
#' @param cross An R/qtl `cross`.
#' @param pheno.col The trait: a character name or integer number of a phenotype, or a vector with a
#'   value for each individual. For the binomial family it may be 0/1, logical, a factor of two
#'   levels, or a two-column matrix of successes and failures. For `"cox"` it is a `Surv` object.
#' @param prior A list from [Student()] or [De()], with one scale and mean 0. The default is the paper's.
#' @param t1 A number: effects smaller than this on the common scale are dropped.
#' @param t2 One or two numbers: the largest P-value of a main effect and of an interaction. With
#'   `"robust"` it replaces `alpha`, except that a pair of two excluded loci must still be significant
#'   genome-wide. With `"published"` the default is `c(1e-3, 1e-4)`.
#' @param alpha A number between 0 and 1: the chance of reporting an effect when the genome has no QTL.
#' @param weights,offset Prior weights and an offset, as in [glm()]: each the character name of a
#'   phenotype, or a numeric vector with a value for each individual.
#' @param control A list from [glm.control()].
#'
#' @return A `qb.glm` fit, which inherits from `bglm` and `glm`. It has the methods of [bglm-methods]
#'   and of every fit: [qb.effects()], [plot.qb.fit()], [qb.makeqtl()] and so on. `coef`, `confint`
#'   and `tidy` cover the final model only. `$trace` says what entered, moved and left.
#'
#'   **P-values and intervals come after selection**, and are too small for effects near the threshold.
#' @references Yi N, Banerjee S (2009). Hierarchical generalized linear models for multiple
#'   quantitative trait locus mapping. *Genetics* 181: 1101–1113.
#'
#'   Broman KW (2003). Mapping quantitative trait loci in the case of a spike in the phenotype
#'   distribution. *Genetics* 163: 1169–1175.
#' @examples
#' # The two-part model of Broman (2003): who survives, and how long the others live
#' data(listeria)
#' hours <- listeria$pheno$T264
#' listeria$pheno$survived <- hours == 264
#' listeria$pheno$log.time <- ifelse(hours < 264, log(hours), NA)
#'
#' survival <- qb.glm(listeria, "survived", binomial("probit"), epistasis = TRUE)
#' summary(survival)
#' time <- qb.glm(listeria, "log.time", epistasis = TRUE)
#' qb.effects(time)
#'
#' # The two parts together: each mouse's expected hours
#' p <- predict(survival, listeria, type = "response")
#' head(p * 264 + (1 - p) * exp(predict(time, listeria) + sigma(time)^2 / 2))
#'
#' # The same times in one model, with the survivors censored
#' qb.glm(listeria, Surv(T264, T264 < 264), "cox")
#' @export
qb.glm <- function(cross, pheno.col = 1, family = gaussian, ..., epistasis = FALSE, fixcov = NULL,
                   intcov = NULL, chr = NULL, step = NULL, transform = c("none", "log", "sqrt", "rank"),
                   algorithm = c("robust", "published"),
                   prior = Student(0, 0.01, 0.01, FALSE), t1 = 1e-8, t2 = NULL, alpha = 0.05,
                   weights = NULL, offset = NULL, control = glm.control(maxit = 200), n.draws = 0,
                   error.prob = NULL, map.function = NULL, seed = NULL, threads = NULL, verbose = TRUE) {
  check_no_dots(...)
  call <- match.call()
  check_cross(cross)
  pheno.col <- survival_expression(substitute(pheno.col), cross$pheno, parent.frame()) %||% pheno.col
  arguments <- plain_arguments(given_arguments(call), call)
  cross <- arguments$cross
  settings <- glm_settings(arguments)
  run <- new_control(threads, verbose)
  trait <- glm_trait(cross$pheno, arguments[["pheno.col"]] %||% pheno.col, settings$family, weights, offset)
  study <- new_study(cross, epistasis, arguments[["fixcov"]], arguments[["intcov"]], chr, step)
  problem <- new_problem(study, trait, settings$n.draws == 0, settings$transform)
  tell(problem$notes, verbose)
  fields <- fit_glm(problem, trait, settings, run)
  arguments$cross <- NULL
  if (!is.null(arguments[["family"]])) arguments[["family"]] <- settings$family
  class <- c("qb.glm", "qb.fit", bglm_class(fields))
  new_fit(class, tidy_call(call, "qb.glm"), arguments, problem, fields)
}

glm_settings <- function(arguments) {
  value <- function(name) arguments[[name]] %||% eval(formals(qb.glm)[[name]])
  algorithm <- check_choice(value("algorithm"), eval(formals(qb.glm)$algorithm), "algorithm")
  t2 <- arguments[["t2"]] %||% if (algorithm == "published") c(1e-3, 1e-4)
  if (!is.null(t2)) {
    if (any(check_positive(t2, 1:2) > 1)) fail("{.arg t2} must be P-values, at most 1, not {shown(t2)}.")
    if (!is.null(arguments[["alpha"]])) {
      fail("{.arg alpha} applies only to the robust search without {.arg t2}. Leave it out.")
    }
  }
  prior <- check_prior(value("prior"), c("t", "de"))
  prior$df <- prior$df %||% 1
  if (any(lengths(prior) > 1) || prior$mean != 0 || !is_numbers(prior$scale) || prior$scale == 0) {
    fail("{.arg prior} must have mean 0, one {.arg df} and one finite, positive {.arg scale}.")
  }
  check_seed(arguments[["seed"]])
  n.draws <- check_draws(value("n.draws"))
  family <- detached_family(check_family(value("family"), ordered = TRUE))
  list(
    transform = check_transform(value("transform"), family$family == "gaussian"),
    n.draws = n.draws, seed = if (n.draws > 0) draw_seed(arguments[["seed"]]),
    family = family, algorithm = algorithm, prior = prior,
    t1 = check_positive(value("t1"), zero = TRUE, arg = "t1"), t2 = if (!is.null(t2)) rep_len(t2, 2),
    alpha = if (is.null(t2)) check_probability(value("alpha"), arg = "alpha"),
    control = check_glm_control(value("control"))
  )
}

#' @export
kept_arguments.qb.glm <- function(fit, changes) {
  pointwise <- !is.null(changes[["t2"]]) || identical(changes[["algorithm"]], "published")
  replaced <- c(if (pointwise) "alpha", if (!is.null(changes[["alpha"]])) "t2")
  fit$arguments[setdiff(names(fit$arguments), replaced)]
}

# The trait with its `weights` and `offset`. It is missing where either is, or where the weight is 0.
glm_trait <- function(pheno, pheno.col, family, weights, offset) {
  trait <- find_trait(pheno, pheno.col)
  weights <- individual_values(pheno, weights, "weights") %||% rep(1, nrow(pheno))
  offset <- individual_values(pheno, offset, "offset")
  check_weights(stats::na.omit(weights), stats::na.omit(offset))
  if (is_ordered(family)) {
    trait <- ordered_trait(trait, family)
    trait$value[is.na(weights + (offset %||% 0)) | weights == 0] <- NA
    return(c(trait, list(weights = weights, offset = offset)))
  }
  binomial <- family_variance(family) == "mu(1-mu)"
  if (NCOL(trait$value) > 1) {
    check_response(
      trait$value[stats::complete.cases(unclass(trait$value)), , drop = FALSE], family, trait$label
    )
    weights <- weights * rowSums(trait$value)
    trait$value <- trait$value[, 1] / rowSums(trait$value)
  }
  trait <- if (binomial && !is.numeric(trait$value)) binary_trait(trait) else numeric_trait(trait)
  trait$value[is.na(weights + (offset %||% 0)) | weights == 0] <- NA
  known <- trait$value[!is.na(trait$value)]
  check_response(known, family, trait$label)
  if (binomial && length(unique(known)) == 1) {
    fail("{trait$label} has only one class, so there is nothing to map. Choose another trait.")
  }
  c(trait, list(weights = weights, offset = offset))
}
