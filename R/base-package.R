#' qtlbayes: Bayesian mapping of many, interacting QTL
#'
#' [qb.read()] reads a cross, and [qtlbayes()] maps it. [qb.shrink()], [qb.glm()] and [qb.mcmc()] are other
#' fitters; see `vignette("which-method", "qtlbayes")`. [qb.qtl()] has the QTL of any fit as a table and
#' [qb.effects()] their effects, [qb.profile()] the evidence along the genome, and [qb.report()] writes them
#' up. [qb.makeqtl()] hands them back to R/qtl. [qb.traits()] maps many traits, and [qb.cv()] measures
#' prediction.
#'
#' @section How effects are measured:
#' Effects are in the trait's own units, on Cockerham contrasts of R/qtl's genotype order.
#'
#' | cross | contrasts |
#' |---|---|
#' | two genotypes (`bc`, `dh`, `riself`, `risib`, `haploid`) | `a` = (-1/2, 1/2) |
#' | three genotypes (`f2`, `bcsft`) | `a` = (-1, 0, 1), `d` = (-1/2, 1/2, -1/2) |
#' | `4way` | `a1`, `a2` = -1/2 or 1/2 for the allele of each parent; `d` = their product |
#'
#' An interaction is the product of two contrasts, or of a contrast and a centred covariate, so a
#' main effect is that at the covariate's mean.
#'
#' The X chromosome follows R/qtl. Females, females of the reverse cross and males each have two
#' genotypes and their own contrast (`a.female`, `a.reverse`, `a.male`), the effect of one more
#' allele of the second parent. Sex and cross direction then join the covariates, and the X chromosome has
#' no interaction with sex, which its contrasts already are. Sex is read from the phenotype `sex`, as f and m,
#' female and male, 0 and 1, or FALSE and TRUE. The codes 1 and 2 are read as female and male, with a warning.
#' Where sexes differ, an individual whose sex is unknown is dropped.
#'
#' No column that repeats another is offered to a model: of markers with the same genotypes one stands for
#' all, and a marker that is also a covariate is left out.
#'
#' @section Parallel work:
#' Chains, permutations, traits and folds use `threads` cores of this machine. The traits and folds of
#' [qtlbayes()] and of the variational [qb.shrink()] run on threads. Those of the other fitters run as forked
#' processes, or in turn where R cannot fork (Windows, RStudio). After `future::plan()` with any parallel
#' plan, all four are
#' spread over its workers instead, each of which uses one core, or those that a scheduler gave it. The
#' results are the same either way. `progressr::with_progress()` shows their progress. One chain or one
#' variational fit gains little from a second core.
#'
#' @section Options:
#' * `qtlbayes.threads`: the default for `threads`. Without it, all cores are used, or `mc.cores`
#'   if that option is set.
#' * `qtlbayes.max.gb`: work that needs more memory than this many gigabytes is refused before it
#'   starts. The default is 16.
#'
#' @useDynLib qtlbayes, .registration = TRUE
#' @importFrom coda mcmc
#' @importFrom lattice xyplot
#' @importFrom qtl calc.genoprob
#' @importFrom stats add1 anova coef confint drop1 extractAIC fitted gaussian glm.control hatvalues
#' @importFrom methods setOldClass
#' @importFrom stats deviance dfbeta dfbetas influence logLik nobs predict profile residuals sigma update vcov
#' @name qtlbayes-package
#' @aliases qtlbayes-package NULL
#' @keywords internal
"_PACKAGE"

# The version of the layout of a fit; fit-upgrade.R has the earlier ones.
fit_format <- 3L

# S4 methods for `glm`, such as that of `arm::sim()`, apply only to classes that are registered.
.onLoad <- function(libname, pkgname) {
  for (classes in list(c("bglm", "glm", "lm"), c("qb.glm", "bglm", "glm", "lm"))) {
    setOldClass(classes, where = asNamespace(pkgname))
  }
}
