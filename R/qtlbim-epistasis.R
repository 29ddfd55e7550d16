#' The sampled effects of the commonest interactions
#'
#' `qb.epistasis` collects the interactions between QTL by pair of chromosomes, and `qb.intcov` those
#' with covariates by chromosome and covariate.
#'
#' @inheritParams qb.scanone
#' @param effects Character: the contrasts to keep; those that the cross lacks are left out.
#' @param cutoff A number: the least percentage of draws.
#' @param maxpair,nmax An integer: the most groups.
#' @param pairs,cov.chr Character: the groups to keep instead, such as `"6:15"` or `"6:sex"`.
#' @param covar Integer or character: the fixed covariates, by default all.
#' @param object,x A `qb.epistasis` object.
#' @param cex A number: the size of points.
#' @param main Character: the title of each panel.
#' @param ... For `plot`, graphical arguments. Otherwise `pheno.col`, as in [qb.get()].
#' @return A data frame with a row for each sampled interaction: its effects, and its group `inter`.
#'   The summary has each group's samples as a percentage of the draws, and its median effects.
#' @examples
#' data(hyper)
#' fit <- qb.mcmc(hyper, n.iter = 500, seed = 1, verbose = FALSE)
#' qb.epistasis(fit)
#' plot(qb.epistasis(fit))
#' @export
qb.epistasis <- function(qbObject, effects = c("aa", "ad", "da", "dd"), cutoff = 1, maxpair = 5, pairs = NULL,
                         ...) {
  qbObject <- check_run(qbObject, ...)
  table <- sampled_by_locus(qbObject, "epistasis")
  chr <- qbObject$problem$layout$loci$chr
  group <- paste(chr[table$locus], chr[table$locus2], sep = ":")
  grouped_effects(qbObject, table$value, group, effects, cutoff, check_count(maxpair), pairs)
}

#' @rdname qb.epistasis
#' @export
qb.intcov <- function(qbObject, covar = NULL, effects = c("add", "dom"), cutoff = 1, nmax = 5, cov.chr = NULL,
                      ...) {
  qbObject <- check_run(qbObject, ...)
  table <- sampled_by_locus(qbObject, "GxE")
  name <- interacting_names(qbObject$problem)[table$covariate]
  group <- paste(qbObject$problem$layout$loci$chr[table$locus], name, sep = ":")
  if (!is.null(covar)) group[!name %in% vapply(covar, fixed_covariate, "", fit = qbObject)] <- NA
  grouped_effects(qbObject, table$value, group, effects, cutoff, check_count(nmax), cov.chr)
}

grouped_effects <- function(fit, values, group, effects, cutoff, most, chosen) {
  effects <- intersect(effects, colnames(values))
  if (!length(effects)) fail("{.arg effects} must include one of {toString(colnames(values))}.")
  chosen <- chosen %||% names(common_labels(group, cutoff * draw_count(fit) / 100, most, 0))
  inter <- factor(group, chosen)
  structure(
    data.frame(values[, effects, drop = FALSE], inter)[!is.na(inter), ],
    class = c("qb.epistasis", "data.frame"), post = 100 * c(table(inter)) / draw_count(fit)
  )
}

#' @rdname qb.epistasis
#' @export
summary.qb.epistasis <- function(object, ...) {
  values <- as.data.frame(object)[-ncol(object)]
  medians <- lapply(values, function(value) vapply(split(value, object$inter), stats::median, 0))
  signif(do.call(cbind, c(list("%" = attr(object, "post")), medians)), 3)
}

#' @export
print.qb.epistasis <- function(x, ...) print_summary(x, ...)

#' @rdname qb.epistasis
#' @export
plot.qb.epistasis <- function(x, effects = names(x)[-ncol(x)], cex = 0.5, main = effects, ...) {
  if (!all(effects %in% names(x))) fail("{.arg effects} must be among {toString(names(x)[-ncol(x)])}.")
  with_panels(length(effects), for (k in seq_along(effects)) {
    present <- x[[effects[k]]] != 0
    groups <- split(x[[effects[k]]][present], x$inter[present])
    labels <- sprintf(
      "%s (%.0f%%)", names(groups), attr(x, "post") * lengths(groups) / pmax(1, c(table(x$inter)))
    )
    draw_boxes(
      groups, labels, list(xlab = "Effect, when present", main = rep_len(main, k)[k]), cex = cex, ...
    )
    graphics::abline(v = 0, lty = 2)
  })
  invisible(x)
}
