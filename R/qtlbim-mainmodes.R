#' The number and places of linked QTL
#'
#' `qb.mainmodes` estimates how many QTL each chromosome has, the peak of each, and the valleys between
#' them. `qb.epimodes` does so for pairs that interact within a chromosome. `qb.split.chr` stores the
#' valleys in the fit, so that the summaries of scans give each piece of a chromosome its own row.
#'
#' @inheritParams qb.scanone
#' @param cutoff A number: a chromosome has the most QTL that it has, or exceeds, in this percentage of draws.
#' @param nqtl Integer: the number for each chromosome, in place of that estimate.
#' @param split A list of positions, named by chromosome.
#' @param object A `qb.mainmodes` object.
#' @param ... For `qb.split.chr`, passed to `qb.mainmodes`. Otherwise `pheno.col`, as in [qb.get()].
#' @return A list, by chromosome, of the percentages of each number `nqtl.post`, the estimate
#'   `nqtl.est`, and the positions of `peaks` and `valleys`. For `qb.epimodes` the numbers are of
#'   pairs. `qb.split.chr` returns the fit.
#' @examples
#' data(hyper)
#' fit <- qb.mcmc(hyper, chr = c(1, 4), n.iter = 500, seed = 1, verbose = FALSE)
#' qb.mainmodes(fit)
#' summary(qb.scanone(qb.split.chr(fit)))
#' @export
qb.mainmodes <- function(qbObject, cutoff = 25, nqtl = NULL, ...) {
  qbObject <- check_run(qbObject, ...)
  find_modes(qbObject, qbObject$samples$qtl, cutoff, nqtl, 1)
}

#' @rdname qb.mainmodes
#' @export
qb.epimodes <- function(qbObject, cutoff = 1, nqtl = NULL, ...) {
  qbObject <- check_run(qbObject, ...)
  pairs <- sampled_by_locus(qbObject, "epistasis")
  chr <- qbObject$problem$layout$loci$chr
  within <- chr[pairs$locus] == chr[pairs$locus2]
  ends <- table_of(draw = rep(pairs$draw[within], 2), locus = c(pairs$locus[within], pairs$locus2[within]))
  find_modes(qbObject, rows_of(ends, order(ends$draw, ends$locus)), cutoff, nqtl, 2)
}

# `sampled` has the `draw` and `locus` of each position, in order; `each` of them count as one.
find_modes <- function(fit, sampled, cutoff, nqtl, each) {
  loci <- fit$problem$layout$loci
  chr <- run_chromosomes(fit)
  pieces <- split(sampled, factor(loci$chr[sampled$locus], chr))
  post <- lapply(
    pieces, function(x) 100 * c(table(tabulate(x$draw, draw_count(fit)) / each)) / draw_count(fit)
  )
  check_positive(cutoff, zero = TRUE)
  estimate <- vapply(post, function(x) max(0, as.numeric(names(x))[rev(cumsum(rev(x))) >= cutoff]), 0)
  if (!is.null(nqtl)) estimate[] <- check_positive(nqtl, c(1, length(chr)), zero = TRUE)
  modes <- Map(function(x, k) chromosome_modes(x$draw, loci$pos[x$locus], k * each), pieces, estimate)
  part <- function(name) Filter(length, lapply(modes, `[[`, name))
  structure(
    list(nqtl.post = post, nqtl.est = estimate, peaks = part("peaks"), valleys = part("valleys")),
    class = "qb.mainmodes"
  )
}

position_density <- function(pos, from = min(pos), to = max(pos)) {
  stats::density(pos, 2.5, from = from, to = to)
}

# The peaks are those of the first, second, ... QTL in the draws that have `k`, or as near to it as any has.
chromosome_modes <- function(draw, pos, k) {
  if (k < 1 || !length(pos)) return(NULL)
  counts <- tabulate(draw)[draw]
  k <- counts[which.min(abs(counts - k))]
  extreme <- function(density, which) density$x[which(density$y)]
  ordered <- matrix(pos[counts == k], k)
  peaks <- sort(apply(ordered, 1, function(x) extreme(position_density(x), which.max)))
  valley <- function(j) extreme(position_density(pos, peaks[j], peaks[j + 1]), which.min)
  list(peaks = peaks, valleys = vapply(seq_len(k - 1), valley, 0))
}

#' @rdname qb.mainmodes
#' @export
summary.qb.mainmodes <- function(object, digits = 4, ...) {
  rapply(
    unclass(object)[c("nqtl.post", "nqtl.est", "peaks", "valleys")], signif, how = "replace", digits = digits
  )
}

#' @export
print.qb.mainmodes <- function(x, ...) {
  listed <- function(values) {
    vapply(names(x$nqtl.est), function(chr) toString(round(as.numeric(values[[chr]]), 1)), "")
  }
  shares <- vapply(
    x$nqtl.post, function(post) paste0(names(post), ": ", round(post), "%", collapse = ", "), ""
  )
  print(
    data.frame(nqtl = x$nqtl.est, peaks = listed(x$peaks), valleys = listed(x$valleys), posterior = shares),
    right = FALSE
  )
  invisible(x)
}

#' @rdname qb.mainmodes
#' @export
qb.split.chr <- function(qbObject, split = qb.mainmodes(qbObject, ...)$valleys, ...) {
  qbObject <- check_run(qbObject)
  if (!is.list(split) || !all(names(split) %in% run_chromosomes(qbObject)) ||
    !all(vapply(split, is.numeric, NA))) {
    fail("{.arg split} must be a list of positions, named by chromosome.")
  }
  qbObject$split.chr <- split
  qbObject
}
