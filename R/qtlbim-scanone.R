#' One-dimensional scans of the posterior
#'
#' `qb.scanone` summarises, at each locus, the draws that have a QTL there. `qb.sliceone` does so
#' for the draws that also have a QTL in a given region, and counts only interactions with that QTL.
#'
#' | `type.scan` | at each locus |
#' |---|---|
#' | `"count"`, `"log10"` | the number of draws with such an effect; log10 of one more |
#' | `"posterior"`, `"logposterior"` | their share of all draws; its log10 |
#' | `"BF"`, `"2logBF"` | posterior odds over prior odds; twice its natural log, or 0 if that is negative |
#' | `"nqtl"` | the mean number of such QTL on the chromosome |
#' | `"estimate"` | the mean effect |
#' | `"cellmean"` | the mean trait of each genotype (`A`, `H`, `B`), or of each two in a slice |
#' | `"variance"` | the mean variance explained |
#' | `"heritability"` | that as a percentage of the variance of the QTL, the covariates and the residual |
#' | `"LPD"`, `"LR"`, `"deviance"` | the gain in log-likelihood, as a LOD, a natural log, and twice that |
#' | `"detection"` | the probability of a QTL by that likelihood ratio, with one expected in the genome |
#' | `"npar"`, `"rss"` | the mean number of parameters and residual sum of squares |
#'
#' The prior odds are those of the sampler itself, for each column's kind of effect. Logarithms and
#' odds count one more draw with the effect and one without, which keeps them finite.
#'
#' @param qbObject A `qb` fit from [qb.mcmc()].
#' @param slice The region to slice on: a chromosome, or a vector or list of `chr`, `start` and `end`.
#' @param epistasis Logical: include interactions?
#' @param scan Character: any of `"main"`, `"epistasis"` and `"GxE"`, or single effects such as `"add"`,
#'   `"dom"`, `"aa"` and `"add.sex"`; or `"env"` for the residual variance. For `plot`, the columns to draw.
#' @param type.scan A string; see the table.
#' @param covar Integer or character: the fixed covariates whose G×E is included; 0 for none.
#' @param adjust.covar Numeric: the values of the fixed covariates at which effects and means are
#'   given; `NA` for their means.
#' @param chr Character or integer: the chromosomes, by default all.
#' @param sum.scan A string: `"yes"` adds a column `sum` over all of `scan`, `"only"` gives just that,
#'   and `"no"` omits it.
#' @param min.iter An integer: loci with fewer draws count as having none.
#' @param aggregate Logical: sum the single effects of each kind?
#' @param smooth An integer: how many times each value is averaged with its neighbours; 0 for none.
#' @param weight A string: the neighbours' weights. `"sqrt"` and `"count"` follow their numbers of
#'   draws, `"none"` is even, and `"atten"` and the wider `"ratten"` fall with the distance.
#' @param split.chr A list of positions, named by chromosome, that divide it in the summary; see
#'   [qb.split.chr()].
#' @param center.type A string: the summary's positions are the `"mode"` or the `"mean"` of the draws,
#'   or the peak of the `"scan"`.
#' @param half Logical: give each locus of a pair only half of its interaction?
#' @param verbose Logical: say what is scanned?
#' @param object,x A `qb.scanone` scan.
#' @param threshold Numeric, named by column: keep a chromosome that reaches a positive value, or is
#'   within a negative one of the column's maximum.
#' @param sort A string: the column to sort by, or `"no"`.
#' @param n.qtl A number: leave out chromosomes with fewer expected QTL.
#' @param scan.name,main Strings: what the title calls the columns, or the whole title.
#' @param col,lty The colours and line types of the columns.
#' @param add Logical: draw on the current plot, which may be one of R/qtl's `scanone`?
#' @param digits An integer: significant digits.
#' @param ... For `plot`, graphical arguments such as `ylim`. Otherwise `pheno.col`, as in [qb.get()].
#'
#' @return A data frame of class `qb.scanone` and R/qtl's `scanone`, with `chr`, `pos` and a column
#'   for each of `scan`; a slice adds `slice`, the mean position of the QTL in the region. Its summary
#'   has a row for each chromosome: the expected number of QTL, the position of all its QTL (`pos`), of
#'   those with main effects (`m.pos`) and of those that interact (`e.pos`), and the values there.
#' @examples
#' data(hyper)
#' fit <- qb.mcmc(hyper, n.iter = 1000, seed = 1, verbose = FALSE)
#' scan <- qb.scanone(fit, type.scan = "2logBF")
#' summary(scan, threshold = c(sum = 3))
#' plot(scan, chr = c(1, 4, 6, 15))
#' plot(qb.sliceone(fit, slice = 6, chr = 15, type.scan = "cellmean"))
#' @export
qb.scanone <- function(qbObject, epistasis = TRUE, scan = c("main", "GxE", "epistasis"),
                       type.scan = "heritability", covar = NULL, adjust.covar = NA, chr = NULL,
                       sum.scan = "yes", min.iter = 1, aggregate = TRUE, smooth = 3,
                       weight = c("sqrt", "count", "none", "atten", "ratten"),
                       split.chr = qb.get(qbObject, "split.chr"), center.type = c("mode", "mean", "scan"),
                       half = FALSE, verbose = FALSE, ...) {
  qbObject <- check_run(qbObject, ...)
  scan_genome(qbObject, mget(setdiff(names(formals()), c("qbObject", "..."))), NULL)
}

#' @rdname qb.scanone
#' @export
qb.sliceone <- function(qbObject, slice, epistasis = TRUE, scan = c("main", "GxE", "epistasis"),
                        type.scan = "heritability", covar = NULL, adjust.covar = NA, chr = NULL,
                        sum.scan = "yes", min.iter = 1, aggregate = TRUE, smooth = 3,
                        weight = c("sqrt", "count", "none", "atten", "ratten"),
                        split.chr = qb.get(qbObject, "split.chr"), center.type = c("mode", "mean", "scan"),
                        verbose = FALSE, ...) {
  qbObject <- check_run(qbObject, ...)
  if (missing(slice)) fail("{.arg slice} is missing; give the chromosome to slice on.")
  options <- mget(setdiff(names(formals()), c("qbObject", "...")))
  scan <- scan_genome(qbObject, c(options, half = FALSE), slice_loci(qbObject, slice))
  structure(scan, slice = slice, class = c("qb.sliceone", class(scan)))
}

slice_loci <- function(fit, slice) {
  slice <- as.list(slice)
  if (is.null(names(slice))) names(slice) <- c("chr", "start", "end")[seq_along(slice)]
  loci <- region_loci(fit, slice$chr, slice$start %||% -Inf, slice$end %||% Inf)
  if (!length(loci)) fail("{.arg slice} holds no locus; widen it.")
  loci
}

region_loci <- function(fit, chr, start, end) {
  loci <- fit$problem$layout$loci
  on <- loci$chr %in% select_chromosomes(fit$problem$layout$chr, chr %||% character())
  which(on & loci$pos >= as.numeric(start) & loci$pos <= as.numeric(end))
}

# The chromosomes of a fit, or of its subset, that `chr` asks for.
run_chromosomes <- function(fit, chr = NULL) select_chromosomes(fit[["chr"]] %||% fit$problem$layout$chr, chr)

# The rows of a scan. In a slice each has `partner`: the main effects and position of the region's QTL.
scan_rows <- function(fit, options, region) {
  rows <- qtl_rows(fit, region, covar.mean(fit, options$adjust.covar))
  rows <- restrict_columns(fit, rows, options$epistasis, options$covar)
  if (check_flag(options$half, "half")) {
    paired <- rows$kind == "epistasis"
    for (name in c("value", "variance")) rows[[name]][, paired] <- rows[[name]][, paired] / 2
  }
  if (is.null(region)) return(rows)
  inside <- rows$locus %in% region
  own <- cbind(count = inside, inside * cbind(pos = fit$problem$layout$loci$pos[rows$locus], rows$value))
  partner <- sum_by(own, rows$draw, draw_count(fit))[rows$draw, , drop = FALSE] - own
  rows$partner <- partner / partner[, "count"]
  pick_rows(rows, which(partner[, "count"] > 0))
}

scan_genome <- function(fit, options, region) {
  type <- check_choice(options$type.scan, scan_types, "type.scan")
  weight <- check_choice(options$weight, smoothing_weights, "weight")
  smooth <- check_count(options$smooth, 0, 1000, "smooth")
  loci <- fit$problem$layout$loci
  rows <- scan_rows(fit, options, region)
  sampled <- tabulate(rows$locus, nrow(loci))
  rows <- pick_rows(rows, which(sampled[rows$locus] >= check_count(options$min.iter, 0, arg = "min.iter")))
  cells <- list(at = rows$locus, count = nrow(loci))

  values <- if (type == "cellmean") {
    genotype_means(fit, rows, cells, covar.mean(fit, options$adjust.covar))
  } else {
    effect_statistics(fit, rows, cells, options, region, type)
  }
  kinds <- list(
    pos = seq_along(rows$kind), m.pos = which(rows$kind == "main"), e.pos = which(rows$kind == "epistasis")
  )
  counts <- scan_statistic(fit, rows, cells, Filter(length, kinds), "count")
  if (!is.null(region)) values <- cbind(values, slice = cell_means(rows$partner[, "pos"], cells))
  values <- smooth_genome(values, counts[, "pos"], loci, smooth, weight)
  if (!is.null(region)) values[counts[, "pos"] == 0, "slice"] <- NA
  if (check_flag(options$verbose, "verbose")) message(scan_title(type, fit$problem$trait, colnames(values)))

  chr <- run_chromosomes(fit, options$chr)
  names <- scan_names(loci)
  scan <- data.frame(
    chr = factor(loci$chr, chr), pos = loci$pos, values, row.names = names, check.names = FALSE
  )
  rownames(counts) <- names
  structure(
    scan[loci$chr %in% chr, ], class = c("qb.scanone", "scanone", "data.frame"), type.scan = type,
    pheno.name = fit$problem$trait, nqtl = counts[, "pos"] / draw_count(fit), split.chr = options$split.chr,
    density = smooth_genome(counts, counts[, "pos"], loci, smooth, weight),
    center.type = check_choice(options$center.type, c("mode", "mean", "scan"), "center.type")
  )
}

# The scan "env" is the residual variance of the draws that have a QTL at each locus.
effect_statistics <- function(fit, rows, cells, options, region, type) {
  residual <- NULL
  if ("env" %in% options$scan) {
    if (type != "variance") fail("`scan = \"env\"` needs `type.scan = \"variance\"`.")
    residual <- cbind(env = cell_means(fit$samples$draws$envvar[rows$draw], cells))
    options$scan <- setdiff(options$scan, "env")
    if (!length(options$scan)) return(residual)
  }
  prior <- if (type %in% c("BF", "2logBF")) locus_prior(fit, options, region)
  cbind(scan_statistic(fit, rows, cells, summed_sets(rows, options, type), type, prior), residual)
}

summed_sets <- function(rows, options, type) {
  sets <- scan_sets(rows, options$scan, check_flag(options$aggregate, "aggregate"))
  if (!length(sets)) {
    fail("This run has none of the effects in {.arg scan}; it has {toString(colnames(rows$value))}.")
  }
  total <- list(sum = sort(unique(unlist(sets))))
  switch(
    check_choice(options$sum.scan, c("yes", "no", "only"), "sum.scan"),
    yes = if (type == "estimate" || length(total$sum) == 1) sets else c(sets, total), no = sets, only = total
  )
}

locus_prior <- function(fit, options, region) {
  prior <- prior_run(fit)
  rows <- scan_rows(prior, options, region)
  function(set) prior_rate(rows, set) * shares_of_set(prior, rows, set)
}

# The mean trait of each genotype, or in a slice of each two; the scanned locus's letter is first.
genotype_means <- function(fit, rows, cells, adjusted) {
  codes <- genotype_codes(fit)
  if (nrow(codes) <= 3) rownames(codes) <- c("A", "H", "B")[seq_len(nrow(codes))]
  grand <- drop(fit$samples$draws$fixed %*% c(1, adjusted[seq_len(ncol(fit$problem$covariates$x))]))
  effects <- rows$value[, colnames(codes), drop = FALSE]
  if (!is.null(rows$partner)) {
    own <- rep(seq_len(nrow(codes)), nrow(codes))
    other <- sort(own)
    paired <- rows$value[, rows$kind == "epistasis", drop = FALSE]
    products <- kronecker(codes, codes)[(own - 1) * nrow(codes) + other, seq_len(ncol(paired)), drop = FALSE]
    effects <- cbind(effects, rows$partner[, colnames(codes), drop = FALSE], paired)
    names <- paste0(rownames(codes)[own], rownames(codes)[other])
    codes <- cbind(codes[own, , drop = FALSE], codes[other, , drop = FALSE], products)
    rownames(codes) <- names
  }
  cell_means(grand[rows$draw] - mean(grand) + tcrossprod(effects, codes), cells) + mean(grand)
}

scan_title <- function(type, trait, columns) paste(type, "of", trait, "for", toString(columns))
