#' Hand the QTL of a fit to R/qtl
#'
#' @param fit A `qb.fit` made from a cross.
#'
#' @return An R/qtl `qtl` object with genotype probabilities, for `method = "hk"` in
#'   [qtl::fitqtl()] and [qtl::refineqtl()]. `formula()` of it gives the model. If the fit has
#'   covariates, the attribute `"covar"` holds them as those functions need them. Names that R/qtl
#'   would take for a QTL or the trait are changed (`q1` to `q.1`, `y` to `y.1`). The attribute `"pheno"` is
#'   the trait as it was mapped, after any `transform`. Without QTL it is R/qtl's null model. The QTL that the
#'   `chr` of [qtlbayes()] does not show are covariates too.
#'
#'   `refineqtl` also needs genotype probabilities in the cross that it is given: run
#'   [qtl::calc.genoprob()] first, with the fit's `step`.
#' @examples
#' data(hyper)
#' qtl <- qb.makeqtl(qb.shrink(hyper, verbose = FALSE))
#' qtl
#' summary(fitqtl(hyper, qtl = qtl, formula = formula(qtl), method = "hk"))
#' @export
qb.makeqtl <- function(fit) {
  fit <- check_fit(fit)
  refuse_joint(fit)
  problem <- fit$problem
  if (!is_on_map(problem)) fail("{.arg fit} was made from a matrix; R/qtl needs a cross.")
  refuse_population(problem$data, "fit")
  architecture <- fit$architecture
  loci <- architecture$loci
  qtl <- if (length(loci)) qtl_at(problem, loci) else structure(numeric(), class = "qtl")

  covariates <- covariates_for(problem$covariates, problem$data$pheno, problem$group, unseen = "missing")
  names <- make.names(c("y", gsub("([Qq])([0-9])", "\\1.\\2", colnames(covariates$x))), unique = TRUE)[-1]
  # R/qtl adds the covariates of the X chromosome itself.
  own <- !is.na(covariates$source)
  pairs <- architecture$interactions
  covariate <- or_none(names[covariates$interacting], pairs$covariate)
  interactions <- sprintf("Q%d:%s", pairs$qtl, ifelse(pairs$qtl2 > 0, paste0("Q", pairs$qtl2), covariate))
  hidden <- sprintf("unshown%d", seq_along(colnames(problem[["cofactors"]])))
  parts <- c(names[own], hidden, sprintf("Q%d", seq_along(loci)), unique(interactions))
  attr(qtl, "formula") <- paste("y ~", if (length(parts)) paste(parts, collapse = " + ") else "1")
  if (any(own)) attr(qtl, "covar") <- stats::setNames(as.data.frame(covariates$x), names)[own]
  if (length(hidden)) {
    values <- as.data.frame(
      problem$cofactors[match(seq_len(nrow(covariates$x)), problem$rows), , drop = FALSE]
    )
    attr(qtl, "covar") <- list2DF(c(attr(qtl, "covar"), stats::setNames(values, hidden)))
  }
  attr(qtl, "pheno") <- mapped_trait(problem)
  qtl
}

qtl_at <- function(problem, loci) {
  cross <- cross_with_prob(problem)
  if (!is.null(problem$group)) cross <- with_plain_sex(cross, problem$group)
  all <- problem$layout$loci
  # `makeqtl` looks loci up by position, so those that share one are set apart for the call.
  apart <- all$pos + 1e-7 * stats::ave(all$pos, all$chr, all$pos, FUN = seq_along) - 1e-7
  for (chr in names(cross$geno)) {
    attr(cross$geno[[chr]]$prob, "map") <- stats::setNames(apart, all$name)[all$chr == chr]
  }
  qtl <- qtl::makeqtl(cross, all$chr[loci], apart[loci], what = "prob")
  qtl$pos <- all$pos[loci]
  qtl
}
