#' Bayes factors for the genetic architecture
#'
#' Compares the posterior with the prior of the number of QTL, of their pattern over chromosomes, of
#' each chromosome's share of the QTL, and of each pair of chromosomes' share of the interactions.
#'
#' A pattern lists the chromosome of each QTL and then of each interaction, as in `"1,4,6,15,6:15"`.
#' The prior is the one that the sampler has after its constraints. It is exact for the number and the
#' patterns of QTL. With `depen`, with the X chromosome of an intercross, or with over 25 slots, the prior
#' of the number comes from 10,000 simulated draws and that of interactions in a pattern is approximate.
#'
#' @inheritParams qb.scanone
#' @param items Character: any of `"nqtl"`, `"pattern"`, `"chrom"` and `"pairs"`.
#' @param cutoff.pattern,cutoff.pairs Numbers: the least percentage of draws for a pattern or a pair.
#'   The commonest pattern is always listed.
#' @param nmax An integer: the most patterns and pairs.
#' @param epistasis Logical: include interactions in the patterns?
#' @param object,x A `qb.BayesFactor` object.
#' @param sort Logical: sort by Bayes factor?
#' @param ... For `qb.bf`, the arguments of `qb.BayesFactor`; for `plot`, graphical arguments.
#' @return A list with a data frame for each item: `posterior`, `prior`, their ratio `bf` relative to
#'   the smallest in the table, and its standard error `bfse` if the draws were independent.
#' @examples
#' data(hyper)
#' fit <- qb.mcmc(hyper, n.iter = 1000, seed = 1, verbose = FALSE)
#' factors <- qb.bf(fit)
#' summary(factors)$pattern
#' plot(factors)
#' @export
qb.BayesFactor <- function(qbObject, items = c("nqtl", "pattern", "chrom", "pairs"),
                           cutoff.pattern = ifelse(epistasis, 0.25, 0.5), cutoff.pairs = 1, nmax = 15,
                           epistasis = TRUE, ...) {
  qbObject <- check_run(qbObject, ...)
  fit <- qbObject
  items <- vapply(items, check_choice, "", eval(formals()$items), "items", USE.NAMES = FALSE)
  if (!"epistasis" %in% model_types(fit)) items <- setdiff(items, "pairs")
  n <- draw_count(fit)
  loci <- fit$problem$layout$loci
  prior <- prior_run(fit)
  by_number <- nqtl_prior(fit, prior)
  by_chromosome <- function(shares) c(tapply(shares, factor(loci$chr, unique(loci$chr)), sum))
  commonest <- function(labels, cutoff, least) {
    common_labels(labels, cutoff * n / 100, check_count(nmax), least)
  }
  one <- function(item) {
    if (item == "nqtl") {
      counts <- c(table(tabulate(fit$samples$qtl$draw, n)))
      return(factor_table(counts, n, by_number[names(counts)]))
    }
    if (item == "chrom") {
      shares <- by_chromosome(prior_shares(prior))
      counts <- c(table(factor(loci$chr[fit$samples$qtl$locus], names(shares))))
      return(factor_table(counts[counts > 0], sum(counts), shares[counts > 0]))
    }
    patterns <- draw_patterns(fit, item == "pairs" || check_flag(epistasis))
    if (item == "pairs") {
      counts <- commonest(unlist(patterns$pairs), cutoff.pairs, 0)
      shares <- by_chromosome(prior_shares(prior, paired = TRUE))
      expected <- outer(shares, shares) * (2 - diag(length(shares)))
      labels <- outer(names(shares), names(shares), paste, sep = ":")
      return(factor_table(counts, length(unlist(patterns$pairs)), expected[match(names(counts), labels)]))
    }
    counts <- commonest(patterns$label, cutoff.pattern, 1)
    given_number <- pattern_chance(fit, prior)
    chance <- function(draw) {
      chr <- patterns$chr[[draw]]
      by_number[[length(chr) + 1]] * given_number(chr, patterns$pairs[[draw]])
    }
    factor_table(counts, n, vapply(match(names(counts), patterns$label), chance, 0))
  }
  structure(sapply(items, one, simplify = FALSE), class = "qb.BayesFactor")
}

#' @rdname qb.BayesFactor
#' @export
qb.bf <- function(...) qb.BayesFactor(...)

# The counts of the commonest labels: those above `cutoff`, but no fewer than `least` nor more than `most`.
common_labels <- function(labels, cutoff, most = Inf, least = 1) {
  counts <- sort(c(table(labels)), decreasing = TRUE)
  utils::head(counts, min(most, max(least, sum(counts > check_positive(cutoff, zero = TRUE)))))
}

factor_table <- function(counts, total, prior) {
  posterior <- unname(counts) / total
  ratio <- posterior / unname(prior)
  bf <- ratio / min(ratio, Inf)
  data.frame(
    posterior, prior = unname(prior), bf, bfse = bf * sqrt((1 - posterior) / unname(counts)),
    row.names = names(counts)
  )
}

# For each draw: the chromosomes of its QTL, those of its interactions, and its `label`.
draw_patterns <- function(fit, epistasis) {
  layout <- fit$problem$layout
  chr <- layout$loci$chr
  by_draw <- function(values, draw) unname(split(values, factor(draw, seq_len(draw_count(fit)))))
  patterns <- list(chr = by_draw(chr[fit$samples$qtl$locus], fit$samples$qtl$draw))
  if (epistasis && "epistasis" %in% model_types(fit)) {
    pairs <- sampled_by_locus(fit, "epistasis")
    rows <- order(match(chr[pairs$locus], layout$chr), match(chr[pairs$locus2], layout$chr))
    patterns$pairs <- by_draw(paste(chr[pairs$locus], chr[pairs$locus2], sep = ":")[rows], pairs$draw[rows])
  }
  label <- vapply(joined_columns(patterns), paste, "", collapse = ",")
  c(patterns, list(label = replace(label, !nzchar(label), "NULL")))
}

#' @rdname qb.BayesFactor
#' @export
summary.qb.BayesFactor <- function(object, sort = TRUE, digits = 3, ...) {
  lapply(object, function(table) {
    table[] <- lapply(table, signif, digits)
    if (check_flag(sort)) table[order(-table$bf), ] else table
  })
}

#' @export
print.qb.BayesFactor <- function(x, ...) print_summary(x, ...)

#' @rdname qb.BayesFactor
#' @export
plot.qb.BayesFactor <- function(x, ...) {
  titles <- c(
    nqtl = "Number of QTL", pattern = "Pattern", chrom = "Chromosome", pairs = "Interacting chromosomes"
  )
  tables <- Filter(nrow, x)
  with_panels(length(tables), margins = c(3, 3, 1.6, 0.8), for (item in names(tables)) {
    table <- tables[[item]]
    title <- titles[[item]]
    if (item %in% c("pattern", "pairs") && nrow(table) > most_drawn_patterns) {
      table <- table[sort(order(-table$posterior)[seq_len(most_drawn_patterns)]), ]
      title <- sprintf("%s, top %d", title, most_drawn_patterns)
    }
    ends <- log10(cbind(pmax(table$bf - 2 * table$bfse, table$bf / 10), table$bf + 2 * table$bfse))
    labels <- sprintf("%s (%.1f%%)", rownames(table), 100 * table$posterior)
    at <- open_row_plot(
      labels, range(0, ends), list(xlab = "log10 Bayes factor, with 2 SE", main = title, cex.main = 1), ...
    )
    graphics::segments(ends[, 1], at, ends[, 2], col = palette_colours[1])
    graphics::points(log10(table$bf), at, pch = 16, col = palette_colours[1])
  })
  invisible(x)
}

# A panel names no more patterns than this, the most probable.
most_drawn_patterns <- 8
