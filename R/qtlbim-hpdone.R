#' Highest posterior density regions
#'
#' `qb.hpdone` finds the loci of highest posterior probability that together hold a share `level` of
#' the sampled QTL, and gives their span on each chromosome. `qb.hpdchr` says how much of each
#' chromosome's own posterior lies above that height.
#'
#' @inheritParams qb.scanone
#' @param level A number between 0 and 1: the share.
#' @param profile A string: the `type.scan` of [qb.scanone()] to show.
#' @param effects A string: show each genotype's `"cellmean"`, or the main effects' `"estimate"`.
#' @param scan A string: the QTL that count: `"sum"` (all), `"main"`, `"epistasis"` or `"GxE"`.
#' @param chr Character or integer: the chromosomes to keep; by default all that the region touches.
#' @param height A number: the posterior probability to use in place of that which `level` gives.
#' @param hpd A `qb.hpdone` object with `profile = "posterior"`.
#' @param object,x A `qb.hpdone` object.
#' @param ... Further arguments of [qb.scanone()]; for `plot`, graphical arguments.
#' @return `qb.hpdone` returns a list of the table `hpd.region` (`chr`, the expected number of QTL in the
#'   region `n.qtl`, its mode `pos` and its ends), the scans `profile` and `effects`, and the unbroken
#'   `stretches` of the region, which `plot` draws as bars. `qb.hpdchr`
#'   returns a list of `hpd.height` and the percentages `chr.posterior`.
#' @examples
#' data(hyper)
#' fit <- qb.mcmc(hyper, n.iter = 1000, seed = 1, verbose = FALSE)
#' hpd <- qb.hpdone(fit)
#' summary(hpd)
#' plot(hpd)
#' qb.hpdchr(fit)
#' @export
qb.hpdone <- function(qbObject, level = 0.5, profile = "2logBF", effects = "cellmean", scan = "sum",
                      chr = NULL, smooth = 3, ...) {
  if (check_positive(level) > 1) fail("{.arg level} must be at most 1.")
  effects <- check_choice(effects, c("cellmean", "estimate"))
  scanned <- function(...) qb.scanone(qbObject, smooth = smooth, ...)
  counted <- if (check_choice(scan, c("sum", "main", "epistasis", "GxE")) == "sum") "full" else scan
  posterior <- posterior_mass(qbObject, counted, smooth, ...)
  sorted <- sort(posterior$sum, decreasing = TRUE)
  height <- sorted[max(1, sum(cumsum(sorted) <= level * sum(sorted)))]
  inside <- posterior$sum >= height & posterior$sum > 0 & posterior$chr %in% run_chromosomes(qbObject, chr)
  pieces <- split(posterior[inside, ], posterior$chr[inside], drop = TRUE)
  names <- c("n.qtl", "pos", paste0(c("lo.", "hi."), round(100 * level), "."))
  spans <- vapply(
    pieces, function(x) c(sum(x$sum), x$pos[which.max(x$sum)], range(x$pos)),
    stats::setNames(numeric(4), names)
  )
  chr <- if (length(pieces)) names(pieces) else chr
  stretch <- vctrs::vec_identify_runs(table_of(chr = posterior$chr, inside = inside))[inside]
  end <- function(pick) as.numeric(tapply(posterior$pos[inside], stretch, pick))
  structure(class = "qb.hpdone", hpd.height = stats::setNames(height, level), hpd.level = level, list(
    hpd.region = data.frame(chr = factor(names(pieces), levels(posterior$chr)), t(spans)),
    profile = scanned(type.scan = profile, chr = chr, ...),
    effects = scanned(type.scan = effects, scan = "main", aggregate = FALSE, chr = chr, ...),
    stretches = table_of(chr = posterior$chr[inside][!duplicated(stretch)], low = end(min), high = end(max))
  ))
}

# Only even weights smooth a posterior without changing its total.
posterior_mass <- function(fit, scan, smooth, ..., weight = NULL) {
  scan <- qb.scanone(
    fit, type.scan = "posterior", scan = scan, sum.scan = "only", smooth = smooth, weight = "none", ...
  )
  as.data.frame(scan)
}

#' @rdname qb.hpdone
#' @export
summary.qb.hpdone <- function(object, chr = NULL, digits = 3, ...) {
  check_no_dots(...)
  region <- object$hpd.region
  region <- region[region$chr %in% select_chromosomes(levels(region$chr), chr), ]
  at_modes <- function(scan) {
    scan <- as.data.frame(scan)
    scan[match(paste(region$chr, region$pos), paste(scan$chr, scan$pos)), -(1:2), drop = FALSE]
  }
  profile <- at_modes(object$profile)
  table <- cbind(
    region, stats::setNames(profile[ncol(profile)], attr(object$profile, "type.scan")),
    at_modes(object$effects)
  )
  table[-1] <- lapply(table[-1], round, check_count(digits, 0))
  table
}

#' @export
print.qb.hpdone <- function(x, ...) print_summary(x, ...)

#' @rdname qb.hpdone
#' @export
plot.qb.hpdone <- function(x, chr = NULL, ...) {
  title <- sprintf(
    "%s; black bars are the %g%% HPD region", attr(x$profile, "pheno.name"), 100 * attr(x, "hpd.level")
  )
  with_panels(2, margins = c(2.9, 3.5, 3.2, 1), {
    drawn <- do.call(plot, utils::modifyList(list(x$profile, chr, main = title, cex.main = 1), list(...)))
    axis <- genome_axis(list(chr = as.character(drawn$chr), pos = drawn$pos))
    bars <- x[["stretches"]] %||% x$hpd.region[c(1, 4, 5)]
    ends <- lapply(bars[2:3], axis$at, chr = as.character(bars$chr))
    bottom <- graphics::grconvertY(0.015, "npc")
    graphics::segments(ends[[1]], rep(bottom, length(ends[[1]])), ends[[2]], lwd = 5, lend = "square")
    plot(x$effects, chr, main = "")
  })
  invisible(x)
}

#' @rdname qb.hpdone
#' @export
qb.hpdchr <- function(qbObject, level = 0.5, height = attr(hpd, "hpd.height"),
                      hpd = qb.hpdone(qbObject, level, "posterior", smooth = smooth),
                      chr = hpd$hpd.region$chr, smooth = 3) {
  qbObject <- check_run(qbObject)
  scan <- posterior_mass(qbObject, "full", smooth)
  above <- scan$sum >= check_positive(height, zero = TRUE)
  percent <- 100 * c(tapply(scan$sum * above, scan$chr, sum) / tapply(scan$sum, scan$chr, sum))
  list(hpd.height = height, chr.posterior = percent[which(names(percent) %in% chr & percent > 0)])
}
