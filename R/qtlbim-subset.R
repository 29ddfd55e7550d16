#' Part of an MCMC run
#'
#' Keeps the draws with a given number or pattern of QTL, and of those draws the QTL in given places.
#'
#' @param x A `qb` fit from [qb.mcmc()].
#' @param nqtl An integer: keep the draws with at least this many QTL.
#' @param pattern Chromosomes, repeated for linked QTL: keep the draws with a QTL on each.
#' @param exact Logical: keep only draws with exactly `nqtl`, or exactly `pattern`?
#' @param chr Character, integer or logical: keep the QTL on these chromosomes.
#' @param region A data frame or list of `chr`, `start` and `end`: on each of these chromosomes, keep
#'   only the QTL between those positions.
#' @param offset Logical: are `start` and `end` positions on the map, and not distances from the first marker?
#' @param restrict.pair Logical: keep an interaction only if both its QTL are kept, and not just one?
#' @param ... `pheno.col`, as in [qb.get()].
#' @return A `qb` fit. Bayes factors on it still use the prior of the whole run.
#' @examples
#' data(hyper)
#' fit <- qb.mcmc(hyper, n.iter = 500, seed = 1, verbose = FALSE)
#' subset(fit, pattern = c(1, 1, 4), chr = 1)
#' @export
subset.qb <- function(x, nqtl = 1, pattern = NULL, exact = FALSE, chr = NULL, region = NULL, offset = TRUE,
                      restrict.pair = TRUE, ...) {
  x <- check_run(x, ...)
  if (length(pattern)) run_chromosomes(x, unique(pattern))
  found <- draw_patterns(x, FALSE)$chr
  nqtl <- max(check_count(nqtl, 0), length(pattern))
  enough <- if (check_flag(exact)) lengths(found) == nqtl else lengths(found) >= nqtl
  draws <- which(holds_pattern(found, as.character(pattern)) & enough)
  if (!length(draws)) {
    fail("No draw has that {.arg nqtl} and {.arg pattern}. Ask for less, or use `nqtl = 0`.")
  }

  x$chr <- run_chromosomes(x, chr)
  kept <- x$problem$layout$loci$chr %in% x$chr & within_regions(x, region, check_flag(offset))
  samples <- x$samples
  samples$draws$niter <- draw_numbers(x)
  renumbered <- function(table, keep) {
    table$draw <- match(table$draw, draws)
    rows_of(table, keep & !is.na(table$draw))
  }
  first <- kept[locus_of(x$problem, samples$effects$column)]
  second <- kept[locus_of(x$problem, samples$effects$column2)]
  second[is.na(second)] <- first[is.na(second)]
  x$samples <- list(
    draws = lapply(samples$draws, take_rows, draws),
    effects = renumbered(samples$effects, if (check_flag(restrict.pair)) first & second else first | second)
  )
  x$states <- NULL
  with_summaries(x, with_prob(x$problem), renumbered(samples$qtl, kept[samples$qtl$locus]))
}

within_regions <- function(fit, region, offset) {
  loci <- fit$problem$layout$loci
  if (is.null(region)) return(TRUE)
  if (!is.list(region) || !all(c("chr", "start", "end") %in% names(region))) {
    fail("{.arg region} must be a data frame with `chr`, `start` and `end`.")
  }
  origin <- if (offset) 0 else loci$pos[match(region$chr, loci$chr)]
  inside <- unlist(Map(region_loci, list(fit), region$chr, region$start + origin, region$end + origin))
  !loci$chr %in% region$chr | seq_len(nrow(loci)) %in% inside
}
