#' Two slices through a pair of QTL
#'
#' Scans each of two chromosomes in the draws that have a QTL near the given position on the other.
#'
#' @inheritParams qb.scanone
#' @param chr,pos Two chromosomes, and a numeric position in cM on each.
#' @param type.scan A string: the statistic of the interaction's profile; see [qb.scanone()].
#' @param width A number: how many cM on either side of `pos` count as near.
#' @param object,x A `qb.slicetwo` object.
#' @param byrow Logical: give each slice a row of panels, and not a column?
#' @param figs Character: any of `"profile"`, `"effects"`, `"cellmean"` and `"effectplot"`, the last
#'   being the observed trait by genotype.
#' @param auto.par Logical: arrange the panels on one page?
#' @param ... For `summary`, passed to [summary.qb.scanone()].
#' @return A list of two [qb.sliceone()] scans, `slice1` and `slice2`, each with the profile, the
#'   interaction's effects and the cell means.
#' @examples
#' data(hyper)
#' fit <- qb.mcmc(hyper, n.iter = 1000, seed = 1, verbose = FALSE)
#' slices <- qb.slicetwo(fit, c(6, 15), c(60, 18))
#' summary(slices)
#' plot(slices, figs = c("profile", "effectplot"))
#' @export
qb.slicetwo <- function(qbObject, chr, pos, type.scan = "2logBF", width = 10, ...) {
  qbObject <- check_run(qbObject, ...)
  # Either may be a row of a table, such as those of `qb.arch()`.
  if (is.list(chr)) chr <- vapply(chr, as.character, "")
  if (is.list(pos)) pos <- unlist(pos)
  if (length(chr) != 2 || !is_numbers(pos, 2)) fail("{.arg chr} and {.arg pos} must each have two values.")
  type.scan <- check_choice(type.scan, setdiff(scan_types, c("cellmean", "estimate")))
  paired <- "epistasis" %in% model_types(qbObject)
  one <- function(k) {
    region <- list(chr = chr[3 - k], start = pos[3 - k] - check_positive(width), end = pos[3 - k] + width)
    slice <- function(...) {
      qb.sliceone(
        qbObject, region, chr = chr[k], scan = if (paired) "epistasis" else "main", sum.scan = "no", ...
      )
    }
    profile <- slice(type.scan = type.scan)
    names(profile)[3] <- type.scan
    effects <- as.data.frame(slice(type.scan = "estimate", aggregate = FALSE))
    means <- as.data.frame(slice(type.scan = "cellmean"))
    kept <- attributes(profile)[setdiff(names(attributes(profile)), "names")]
    table <- c(as.data.frame(profile)[1:3], effects[-c(1:2, ncol(effects))], means[-(1:2)])
    attributes(table) <- c(list(names = names(table), effects = names(effects)[-c(1:2, ncol(effects))]), kept)
    table
  }
  loci <- mapply(nearest_locus, list(qbObject$problem), chr, pos)
  structure(
    list(slice1 = one(1), slice2 = one(2), observed = genotype_table(qbObject, loci)),
    class = "qb.slicetwo", chr = chr, pos = pos, type.scan = type.scan
  )
}

#' @rdname qb.slicetwo
#' @export
summary.qb.slicetwo <- function(object, ...) {
  arguments <- utils::modifyList(list(n.qtl = 0), list(...))
  do.call(rbind, lapply(unname(object[1:2]), function(slice) do.call(summary, c(list(slice), arguments))))
}

#' @export
print.qb.slicetwo <- function(x, ...) print_summary(x, ...)

#' @rdname qb.slicetwo
#' @export
plot.qb.slicetwo <- function(x, byrow = TRUE, figs = c("profile", "effects", "cellmean", "effectplot"),
                             auto.par = TRUE, col = NULL, lty = 1, ...) {
  figs <- vapply(figs, check_choice, "", eval(formals()$figs), "figs")
  panels <- expand.grid(fig = figs, k = 1:2, stringsAsFactors = FALSE)
  if (!check_flag(byrow)) panels <- panels[order(match(panels$fig, figs)), ]
  shape <- if (!check_flag(auto.par)) 1 else if (byrow) c(2, length(figs)) else c(length(figs), 2)
  with_panels(shape, margins = c(4, 4, 3.5, 0.6), for (i in seq_len(nrow(panels))) {
    k <- panels$k[i]
    slice <- x[[k]]
    effects <- attr(slice, "effects")
    columns <- switch(
      panels$fig[i],
      profile = names(slice)[3], effects = effects,
      cellmean = setdiff(names(slice)[-(1:3)], c(effects, "slice"))
    )
    if (is.null(columns)) {
      draw_genotype_means(x$observed, swap = k == 2)
      next
    }
    labels <- c(profile = attr(x, "type.scan"), effects = toString(effects), cellmean = "Cell mean")
    label <- labels[[panels$fig[i]]]
    draw_curves(
      slice, columns, NULL, list(ylab = label, xlab = sprintf("Chr %s (cM)", attr(x, "chr")[k])), col, lty,
      ...
    )
    graphics::abline(v = attr(x, "pos")[k], lty = 3)
  })
  invisible(x)
}
