#' Two-dimensional scans of the posterior
#'
#' Summarises, at each pair of loci, the draws that have a QTL at both. As in R/qtl's `scantwo`, the
#' upper triangle of the plot shows by default the interaction, and the lower one the full effect of
#' the two loci.
#'
#' The summary reads each pair of chromosomes where its draws are densest. In smoothing, each pair
#' of loci gets one more draw without effect for every thousand of the run, so that a few draws cannot
#' make a peak.
#'
#' @inheritParams qb.scanone
#' @param scan A list of character vectors `upper` and `lower`: the effects of each triangle, as for
#'   [qb.scanone()], or `"full"` for all.
#' @param type.scan One or two strings, for the `upper` and `lower` triangle; any of those of
#'   [qb.scanone()] but `"cellmean"`.
#' @param upper.scan,lower.scan Character: another way to give `scan`.
#' @param object,x A `qb.scantwo` scan.
#' @param which.pos A string, `"upper"` or `"lower"`: with `refine`, the triangle whose peak is sought.
#' @param refine Logical: move that triangle's position to the peak of its statistic within `width`?
#' @param width A number of cM.
#' @param digits An integer: the decimals to round the summary to.
#' @param main A string: the title.
#' @param offset One or two numbers: the size at which the colours of each triangle are strongest.
#' @param nodiag Logical: leave the diagonal blank, and not show the single loci?
#' @param slice A region, as for [qb.sliceone()], and optionally `upper = FALSE`: draw the mean of the
#'   triangle across that region, along the genome.
#' @param show.locus Logical: with `slice`, also draw the mean position in the region?
#'
#' @return A `qb.scantwo` list. `two` has a row for each sampled pair of loci, with their numbers in
#'   `grid`, their `count` and the `upper` and `lower` statistics; `one` has the `lower` statistic of
#'   single loci. The summary has a row for each pair of chromosomes: its expected number of pairs of
#'   QTL, and the positions and value of each triangle.
#' @examples
#' data(hyper)
#' fit <- qb.mcmc(hyper, n.iter = 1000, seed = 1, verbose = FALSE)
#' scan <- qb.scantwo(fit, type.scan = "2logBF", chr = c(1, 4, 6, 15))
#' summary(scan, sort = "upper")
#' plot(scan)
#' @export
qb.scantwo <- function(qbObject, epistasis = TRUE, scan = list(upper = upper.scan, lower = lower.scan),
                       type.scan = c(upper = "heritability", lower = "heritability"),
                       upper.scan = "epistasis", lower.scan = "full", covar = NULL, adjust.covar = NA,
                       chr = NULL, min.iter = 1, verbose = FALSE, ...) {
  qbObject <- check_run(qbObject, ...)
  fit <- qbObject
  scan <- by_triangle(as.list(scan), "scan")
  type <- vapply(
    by_triangle(type.scan, "type.scan"), check_choice, "", setdiff(scan_types, "cellmean"), "type.scan"
  )
  options <- list(epistasis = epistasis, covar = covar, adjust.covar = adjust.covar, half = FALSE)
  loci <- fit$problem$layout$loci
  chr <- run_chromosomes(fit, chr)
  single <- scan_rows(fit, options, NULL)
  rows <- pair_rows(fit, pick_rows(single, which(loci$chr[single$locus] %in% chr)))
  # For each row, the first row at the same two loci.
  first_alike <- function(rows) match_rows(rows[c("locus", "locus2")], rows[c("locus", "locus2")])
  alike <- first_alike(rows)
  rows <- pick_rows(rows, which(tabulate(alike)[alike] >= check_count(min.iter, 0)))
  alike <- first_alike(rows)
  first <- unique(alike)
  cells <- list(at = match(alike, first), count = length(first))
  two <- table_of(
    locus1 = rows$locus[first], locus2 = rows$locus2[first], count = tabulate(cells$at, cells$count)
  )

  prior <- if (any(type %in% c("BF", "2logBF"))) pair_prior(fit, options, two)
  for (side in names(scan)) {
    set <- list(unique(unlist(scan_sets(rows, scan[[side]]))))
    two[[side]] <- drop(scan_statistic(fit, rows, cells, set, type[[side]], prior)) * (length(set[[1]]) > 0)
    two[[paste0(side, ".count")]] <- drop(scan_statistic(fit, rows, cells, set, "count"))
  }
  title <- paste0(names(scan), ": ", mapply(scan_title, type, fit$problem$trait, scan))
  tell(title, check_flag(verbose))
  one <- qb.scanone(fit, epistasis, "full", type[["lower"]], covar, adjust.covar, smooth = 0)
  structure(
    list(
      two = two, one = one$full[match(seq_len(nrow(loci)), which(loci$chr %in% one$chr))],
      grid = loci[c("chr", "pos")]
    ),
    class = "qb.scantwo", type.scan = type, scan = scan, title = title, chr = chr, niter = draw_count(fit),
    min.iter = min.iter, pheno.name = fit$problem$trait, split.chr = fit[["split.chr"]]
  )
}

by_triangle <- function(values, arg) {
  sides <- c("upper", "lower")
  if (!length(values) %in% 1:2) fail("{.arg {arg}} must have one entry, or two for `upper` and `lower`.")
  if (setequal(names(values), sides)) values[sides] else stats::setNames(rep_len(values, 2), sides)
}

pair_prior <- function(fit, options, two) {
  prior <- prior_run(fit)
  rows <- pair_rows(prior, scan_rows(prior, options, NULL))
  function(set) {
    shares <- shares_of_set(prior, rows, set)
    prior_rate(rows, set) * 2 * shares[two$locus1] * shares[two$locus2]
  }
}

# For each two of the `pieces` of genome with draws: their loci `first` and `second`, their number of
# draws, and `surface(name)`, which gives a column of `two` as a smoothed matrix.
scantwo_blocks <- function(scan, pieces, smooth, weight, min.iter = 1) {
  weight <- check_choice(weight, smoothing_weights)
  check_count(smooth, 0, 1000)
  two <- rows_of(scan$two, scan$two$count >= min.iter)
  pieces <- factor(pieces, unique(stats::na.omit(pieces)))
  members <- split(seq_along(pieces), pieces)
  check_memory(100 * max(lengths(members))^2, "A surface of pairs", "Run `qb.mcmc()` with a larger `step`")
  groups <- split(seq_len(nrow(two)), list(pieces[two$locus2], pieces[two$locus1]), drop = TRUE)
  lapply(unname(groups), function(rows) {
    names <- as.character(pieces[c(two$locus1[rows[1]], two$locus2[rows[1]])])
    first <- members[[names[1]]]
    second <- members[[names[2]]]
    cells <- cbind(match(two$locus1[rows], first), match(two$locus2[rows], second))
    fill <- function(values, empty) replace(matrix(empty, length(first), length(second)), cells, values)
    surface <- function(name) {
      empty <- if (isTRUE(attr(scan, "type.scan")[name] == "logposterior")) min(two[[name]]) else 0
      values <- two[[name]][rows]
      is_mean <- attr(scan, "type.scan")[name] %in% setdiff(scan_types, c(count_types, "npar", "rss"))
      if (smooth > 0 && is_mean) {
        # A mean over few draws is drawn towards zero: by half, if it has a thousandth of them.
        values <- values * two$count[rows] / (two$count[rows] + attr(scan, "niter") / 1000)
      }
      pos <- scan$grid$pos
      smooth_values(fill(values, empty), fill(two$count[rows], 1), smooth, weight, pos[first], pos[second])
    }
    list(names = names, first = first, second = second, draws = sum(two$count[rows]), surface = surface)
  })
}

chosen_chromosomes <- function(scan, chr) {
  replace(scan$grid$chr, !scan$grid$chr %in% select_chromosomes(attr(scan, "chr"), chr), NA)
}

#' @rdname qb.scantwo
#' @export
summary.qb.scantwo <- function(object, chr = NULL, threshold = 0, sort = "no", which.pos = "upper",
                               min.iter = attr(object, "min.iter"), refine = FALSE, width = 10, smooth = 3,
                               n.qtl = 0.05, weight = c("sqrt", "count", "none", "atten", "ratten"), ...,
                               digits = NULL) {
  check_no_dots(...)
  grid <- object$grid
  chosen <- chosen_chromosomes(object, chr)
  pieces <- replace(split_names(grid$chr, grid$pos, attr(object, "split.chr")), is.na(chosen), NA)
  blocks <- scantwo_blocks(object, pieces, smooth, weight, min.iter)
  blocks <- Filter(function(block) block$draws >= n.qtl * attr(object, "niter"), blocks)
  refined <- if (check_flag(refine)) check_choice(which.pos, c("upper", "lower"))
  peak <- function(block, side) {
    pos <- list(grid$pos[block$first], grid$pos[block$second])
    ordered <- outer(block$first, block$second, `<`)
    values <- block$surface(side)
    density <- block$surface(paste0(side, ".count")) + 1e-9 * block$surface("count")
    at <- arrayInd(which.max(density * ordered), dim(values))
    if (identical(side, refined)) {
      near <- outer(abs(pos[[1]] - pos[[1]][at[1]]) <= width, abs(pos[[2]] - pos[[2]][at[2]]) <= width, `&`)
      at <- arrayInd(which.max(ifelse(near & ordered, abs(values), -1)), dim(values))
    }
    c(pos[[1]][at[1]], pos[[2]][at[2]], values[at])
  }
  values <- vapply(blocks, function(block) {
    c(block$draws / attr(object, "niter"), peak(block, "lower"), peak(block, "upper"))
  }, c(n.qtl = 0, l.pos1 = 0, l.pos2 = 0, lower = 0, u.pos1 = 0, u.pos2 = 0, upper = 0))
  chromosome <- function(part) vapply(blocks, function(block) grid$chr[block[[part]][1]], "")
  names <- vapply(blocks, function(block) paste0("c", block$names, collapse = ":"), "")
  if (!is.null(digits)) values <- round(values, check_count(digits, 0, 15))
  table <- data.frame(chr1 = chromosome("first"), chr2 = chromosome("second"), t(values), row.names = names)
  structure(
    filter_summary(table, c("lower", "upper"), threshold, sort, n.qtl), title = attr(object, "title"),
    class = c("summary.qb.scantwo", "data.frame")
  )
}

#' @export
print.summary.qb.scantwo <- function(x, ...) print.summary.qb.scanone(x, ...)

#' @export
print.qb.scantwo <- function(x, ...) print_summary(x, ...)
