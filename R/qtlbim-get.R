#' The samples and settings of an MCMC run
#'
#' @param qbObject A `qb` fit from [qb.mcmc()].
#' @param element A string. The tables of samples are qtlbim's:
#'
#' | `element` | a row for each | columns |
#' |---|---|---|
#' | `"iterdiag"` | draw | `niter`, `nqtl`, the intercept `mean`, the residual variance `envvar`, the
#' variance of each kind of effect (`varadd`, `varaa`, G×E `envadd`, ...), of the covariates `varenv`, and
#' of all QTL `var`; `chain` if there are several |
#' | `"mainloci"` | QTL | `niter`, `nqtl`, `chrom`, `locus` (cM), `add`, `dom`, `varadd`, `vardom` |
#' | `"pairloci"` | interacting pair | `niter`, `n.epis`, `chrom1`, `locus1`, `chrom2`, `locus2`, `aa` to
#' `dd`, `varaa` to `vardd` |
#' | `"gbye"` | QTL and covariate | `niter`, `n.gbye`, `covar`, `chrom`, `locus`, and effects as in
#' `mainloci` |
#' | `"covariates"` | draw | `cov1`, ...: each fixed covariate's effect, then each random one's variance |
#'
#'   `chrom` counts the fit's chromosomes from 1. A four-way cross has `add2` for the second parent,
#'   which is `b` in a pair. A table that the model does not have is `NULL`.
#'
#'   Other elements are `"DIC"`, `"pD"`, `"cross.object"`, any argument of [qb.mcmc()], [qb.data()] or
#'   [qb.model()], and `"args"` for all of those. For `qb.coda`, one of the five tables.
#' @param pheno.col An integer or name, for old scripts: a fit has one trait, which it must match.
#' @param variables Character: the columns to take. The default is qtlbim's choice.
#' @param ... Not used.
#' @return `qb.get` returns the element, and `qb.coda` an `mcmc` object for the coda package. For the
#'   chains side by side, see [qb.draws].
#' @examples
#' data(hyper)
#' fit <- qb.mcmc(hyper, n.iter = 300, seed = 1, verbose = FALSE)
#' head(qb.get(fit, "mainloci"))
#' qb.get(fit, "DIC")
#' summary(qb.coda(fit))
#' @export
qb.get <- function(qbObject, element, pheno.col = 1, ...) {
  qbObject <- check_run(qbObject, pheno.col)
  check_no_dots(...)
  tables <- list(
    iterdiag = iterdiag_table, mainloci = mainloci_table, pairloci = pairloci_table, gbye = gbye_table,
    covariates = covariates_table, args = run_arguments,
    cross.object = function(fit) cross_with_prob(fit$problem)
  )
  if (isTRUE(element %in% names(tables))) return(tables[[element]](qbObject))
  arguments <- run_arguments(qbObject)
  if (!isTRUE(element %in% names(arguments))) {
    fail("{.arg element} must be one of {toString(c(names(tables), names(arguments)))}.")
  }
  arguments[[element]]
}

check_run <- function(fit, pheno.col = 1, ...) {
  fit <- check_fit(fit, "qb", "qbObject")
  check_no_dots(..., .known = c(names(formals(sys.function(sys.parent()))), "pheno.col"))
  own <- c(1, fit$settings$data$pheno.col, fit$problem$trait, fit$problem$transform$of)
  if (!isTRUE(pheno.col %in% own)) {
    fail("{.arg pheno.col} must be the fit's one trait, {.val {fit$problem$trait}}.")
  }
  fit
}

run_arguments <- function(fit) {
  settings <- fit$settings
  own <- function(part) unclass(part)[setdiff(names(part), c("arguments", "details", "yvalue"))]
  c(
    list(
      cross.name = deparse1(fit$call$cross), cross = class(fit$problem$data)[1], pD = fit$pD, DIC = fit$DIC
    ),
    settings[setdiff(names(settings), c("data", "model"))], own(settings$data), own(settings$model),
    fit$problem$layout$grid, list(split.chr = fit[["split.chr"]])
  )
}

#' @rdname qb.get
#' @export
qb.coda <- function(qbObject, element = c("iterdiag", "mainloci", "pairloci", "covariates", "gbye"),
                    variables = NULL, ...) {
  element <- check_choice(element)
  table <- qb.get(qbObject, element, ...)
  if (!NROW(table)) fail("This run has no samples of {.val {element}}.")
  usual <- list(
    iterdiag = c("nqtl", "mean", "envvar", "var"), mainloci = c("chrom", "add", "dom"),
    pairloci = c("chrom1", "chrom2", "aa", "ad", "da", "dd"), covariates = "cov1",
    gbye = c("n.gbye", "chrom", "add", "dom")
  )
  if (!all(variables %in% names(table))) fail("{.arg variables} must be among {toString(names(table))}.")
  draws <- coda::mcmc(as.matrix(table[variables %||% intersect(usual[[element]], names(table))]))
  structure(draws, class = c("qb.coda", class(draws)))
}

# coda draws up to eight panels on a page, of which R's usual margins would leave nothing.
#' @export
plot.qb.coda <- function(x, ...) {
  old <- graphics::par(mar = c(2.8, 3, 1.8, 0.8), mgp = c(1.6, 0.5, 0), tcl = -0.3)
  on.exit(graphics::par(old))
  NextMethod()
}
