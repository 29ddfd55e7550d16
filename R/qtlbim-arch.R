#' A genetic architecture, and its refinement by R/qtl
#'
#' `qb.arch` collects QTL and their interactions. `step.fitqtl` fits them with [qtl::fitqtl()] and drops
#' the least significant term until all pass `cutoff`; a QTL stays while it interacts.
#'
#' @param object For `qb.arch`: the summary of a [qb.scantwo()] scan, whose rows are the interactions;
#'   a [qb.BestPattern()] object; a `step.fitqtl` object; or any fit, for its selected effects. For
#'   `anova`, a `step.fitqtl` object.
#' @param chr,pos The chromosomes and numeric positions of further QTL.
#' @param tolerance A number: QTL within this many cM are merged.
#' @param main Chromosomes: keep only the strongest QTL of each, and those in `epistasis`.
#' @param epistasis A data frame with two chromosomes in each row: the interactions to keep.
#' @param cross An R/qtl `cross`.
#' @param qtl A `qtl` object from [qtl::makeqtl()], with the QTL of `arch` in the same order.
#' @param pheno.col A character name or integer number: the trait.
#' @param arch A `qb.arch` object.
#' @param cutoff A number: the largest P-value to keep.
#' @param trace An integer: 1 lists the dropped terms, and 2 or more also shows each fit.
#' @param steps An integer: the most terms to drop.
#' @param object2 A second `step.fitqtl` object, nested with the first, to compare with it.
#' @param ... Not used.
#' @return `qb.arch` returns a list of the data frame `qtl`, the interactions by QTL (`pair.by.qtl`) and
#'   by chromosome and position (`pair.by.chr`), and the sets of chromosomes that they connect
#'   (`chr.by.set`). `step.fitqtl` returns a list of the final `fit` and `arch`; `anova`, a table.
#' @examples
#' data(hyper)
#' hyper <- qb.genoprob(hyper)
#' fit <- qb.mcmc(hyper, n.iter = 1000, seed = 1, verbose = FALSE)
#' pairs <- summary(qb.scantwo(fit, type.scan = "2logBF", chr = c(6, 15)), threshold = c(upper = 8))
#' arch <- qb.arch(pairs, chr = c(1, 4, 9), pos = c(68, 29.5, 20))
#' qtl <- makeqtl(hyper, arch$qtl$chr, arch$qtl$pos, what = "prob")
#' anova(step.fitqtl(hyper, qtl, 1, arch))
#' @export
qb.arch <- function(object, ...) UseMethod("qb.arch")

#' @rdname qb.arch
#' @export
qb.arch.default <- function(object, chr = NULL, pos = NULL, tolerance = 10, ...) {
  check_no_dots(...)
  if (missing(object)) object <- NULL
  if (!is.null(object) && !all(c("chr1", "chr2", "u.pos1", "u.pos2") %in% names(object))) {
    fail(
      "{.arg object} must be the summary of `qb.scantwo()`, a fit, or from `qb.best()` or `step.fitqtl()`."
    )
  }
  if (length(chr) != length(pos)) fail("{.arg chr} and {.arg pos} must have one length.")
  chr <- c(as.character(object$chr1), as.character(object$chr2), as.character(chr))
  pos <- as.numeric(c(object$u.pos1, object$u.pos2, pos))
  rows <- order(suppressWarnings(as.numeric(chr)), chr, pos)
  apart <- chr[rows][-1] != chr[rows][-length(rows)] |
    diff(pos[rows]) > check_positive(tolerance, zero = TRUE)
  qtl <- cumsum(c(TRUE, apart))[order(rows)]
  pairs <- matrix(qtl[seq_len(2 * NROW(object$chr1))], ncol = 2)
  new_arch(chr[match(sort(unique(qtl)), qtl)], as.numeric(tapply(pos, qtl, mean)), pairs)
}

# `pairs` has two of the QTL's `numbers` in each row.
new_arch <- function(chr, pos, pairs, numbers = seq_along(chr)) {
  pairs <- unname(pairs)
  pairs <- unique(cbind(qtla = pmin(pairs[, 1], pairs[, 2]), qtlb = pmax(pairs[, 1], pairs[, 2])))
  pairs <- pairs[pairs[, 1] != pairs[, 2], , drop = FALSE]
  arch <- list(qtl = data.frame(chr, pos, row.names = numbers))
  if (nrow(pairs)) {
    at <- function(values) array(values[match(pairs, numbers)], dim(pairs), dimnames(pairs))
    sets <- list()
    for (pair in asplit(at(chr), 1)) {
      joined <- vapply(sets, function(set) any(pair %in% set), NA)
      sets <- c(sets[!joined], list(intersect(chr, c(pair, unlist(sets[joined])))))
    }
    arch <- c(arch, list(
      pair.by.qtl = as.data.frame(pairs), chr.by.set = sets,
      pair.by.chr = list(chr = pair_table(at(chr)), pos = pair_table(as.data.frame(at(pos))))
    ))
  }
  structure(arch, class = "qb.arch")
}

#' @export
qb.arch.qb.fit <- function(object, ...) {
  check_no_dots(...)
  refuse_joint(object, "object")
  architecture <- check_fit(object)$architecture
  pairs <- rows_of(architecture$interactions, architecture$interactions$qtl2 > 0)
  new_arch(architecture$qtl$chr, architecture$qtl$pos, cbind(pairs$qtl, pairs$qtl2))
}

# A pattern does not say which of two linked QTL interacts; the one that explains more is taken.
#' @export
qb.arch.qb.BestPattern <- function(object, ...) {
  check_no_dots(...)
  best <- object$model[[1]]
  strongest <- order(-best$variance)
  labels <- outer(best$chrom[strongest], best$chrom[strongest], paste, sep = ":")
  diag(labels) <- NA
  new_arch(
    best$chrom, best$locus,
    matrix(strongest[arrayInd(match(object$pairs[[1]], labels), dim(labels))], ncol = 2)
  )
}

arch_pairs <- function(arch) as.matrix(arch[["pair.by.qtl"]] %||% matrix(0L, 0, 2))

part_of_arch <- function(arch, numbers, pairs) {
  qtl <- arch$qtl[as.character(numbers), ]
  new_arch(qtl$chr, qtl$pos, pairs, numbers)
}

#' @rdname qb.arch
#' @export
qb.arch.step.fitqtl <- function(object, main = numeric(), epistasis = data.frame(), ...) {
  check_no_dots(...)
  arch <- object$arch
  if (missing(main) && missing(epistasis)) return(arch)
  numbers <- as.integer(rownames(arch$qtl))
  ranked <- order(object$p.values[paste0("Q", numbers)])
  strongest <- numbers[ranked][match(as.character(main), arch$qtl$chr[ranked], 0)]
  label <- function(pairs) {
    vapply(seq_len(NROW(pairs)), function(i) toString(sort(as.character(unlist(pairs[i, ])))), "")
  }
  pairs <- arch_pairs(arch)[label(arch$pair.by.chr$chr) %in% label(epistasis), , drop = FALSE]
  part_of_arch(arch, sort(unique(c(strongest, pairs))), pairs)
}

#' @export
summary.qb.arch <- function(object, ...) object

#' @export
print.qb.arch <- function(x, ...) {
  if (!nrow(x$qtl)) writeLines("No QTL.") else print(x$qtl, digits = 4)
  if (!is.null(x[["pair.by.qtl"]])) {
    pairs <- data.frame(x$pair.by.qtl, lapply(x$pair.by.chr, plain_pairs))
    print_section(
      "Interactions", stats::setNames(pairs, paste0(rep(c("qtl", "chr", "pos"), each = 2), c("a", "b"))),
      digits = 4
    )
    writeLines(c("", "Connected chromosomes:", vapply(x$chr.by.set, toString, "")))
  }
  invisible(x)
}

#' @rdname qb.arch
#' @export
step.fitqtl <- function(cross, qtl, pheno.col = 1, arch, cutoff = 0.05, trace = 1, steps = 100) {
  check_cross(cross)
  if (!inherits(arch, "qb.arch")) fail("{.arg arch} must come from `qb.arch()`.")
  numbers <- as.integer(rownames(arch$qtl))
  if (!length(numbers)) return(NULL)
  if (!inherits(qtl, "qtl") || max(numbers) > qtl$n.qtl) {
    fail("{.arg qtl} must come from `makeqtl()` with the {length(numbers)} QTL of {.arg arch}.")
  }
  pairs <- arch_pairs(arch)
  for (step in 0:check_count(steps, 0)) {
    terms <- c(paste0("Q", numbers), sprintf("Q%d:Q%d", pairs[, 1], pairs[, 2]))
    fit <- qtl::fitqtl(
      cross, find_phenotypes(cross$pheno, pheno.col, "pheno.col"), qtl,
      formula = stats::reformulate(terms, "y"),
      method = if (is.null(qtl$prob)) "imp" else "hk"
    )
    if (trace > 1) print(summary(fit))
    p <- stats::setNames(fit$result.drop[, "Pvalue(F)"] %||% fit$result.full[1, "Pvalue(F)"], terms)
    free <- replace(p, which(numbers %in% pairs), 0)
    worst <- which.max(free)
    if (free[worst] <= check_probability(cutoff) || length(terms) == 1 || step == steps) break
    if (trace > 0) message(sprintf("Dropped %s (P = %.3g)", terms[worst], p[worst]))
    if (worst > length(numbers)) {
      pairs <- pairs[length(numbers) - worst, , drop = FALSE]
    } else {
      numbers <- numbers[-worst]
    }
  }
  structure(list(fit = fit, arch = part_of_arch(arch, numbers, pairs), p.values = p), class = "step.fitqtl")
}

#' @rdname qb.arch
#' @export
anova.step.fitqtl <- function(object, object2, ...) {
  check_no_dots(...)
  if (missing(object2)) return(object$fit$result.full)
  fits <- list(object$fit$result.full, object2$fit$result.full)
  fits <- fits[order(-vapply(fits, function(x) x["Model", "df"], 0))]
  table <- fits[[1]]
  additive <- c("df", "SS", "LOD", "%var")
  table["Model", additive] <- table["Model", additive] - fits[[2]]["Model", additive]
  table["Total", 1:2] <- colSums(table[1:2, 1:2])
  df <- table[1:2, "df"]
  table["Model", "MS"] <- table["Model", "SS"] / df[1]
  table["Model", "Pvalue(Chi2)"] <-
    stats::pchisq(2 * log(10) * table["Model", "LOD"], df[1], lower.tail = FALSE)
  table["Model", "Pvalue(F)"] <-
    stats::pf(table["Model", "MS"] / table["Error", "MS"], df[1], df[2], lower.tail = FALSE)
  table
}

#' @export
print.step.fitqtl <- function(x, ...) {
  print(x$arch)
  print(summary(x$fit))
  invisible(x)
}
