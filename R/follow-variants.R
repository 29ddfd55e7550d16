#' The variants and genes that could be each QTL
#'
#' Gives each variant under a QTL its probability of being the cause, with the other QTL, the covariates and
#' any kinship allowed for, and names the genes that it lies in or near. In a population of many founders a
#' variant is a split of the founders at a position, so both its place and its carriers count. In a cross of
#' two lines only the place can, and with `genes` alone the result lists the genes under each interval.
#'
#' @section What the probabilities mean:
#' A variant's probability supposes that one of the QTL's listed variants is its cause, and that all were
#' equally likely beforehand. So they add up to one for each QTL. They are searched in the QTL's interval and
#' as far again on either side. `unlisted` is the probability that the supposition is wrong, because the cause
#' lies elsewhere, has other carriers, or has more than two alleles. It is 0.2 beforehand, and the data raise
#' it only if the listed variants fit clearly worse than others could. Variants with the same carriers and no
#' crossover between them cannot be told apart, so a 95% set often has thousands.
#'
#' Without `variants`, the cause is equally likely beforehand at every base. A gene's probability is then that
#' of its stretch: the gene, and what lies within `near` of it and nearer to no other.
#'
#' @section Sources:
#' * **A table**, or a file of one, needs the columns `chr` and `pos`, or for genes `chr`, `start`, `stop` and
#'   `Name`. Common other names are understood. Variants need R/qtl2's `sdp`, or a column for each founder
#'   with bases, genotypes such as `0/1`, or numbers. An unknown allele counts as the mean of the others.
#' * **A VCF** has the founders as samples, and **a GFF3** the genes. Both may be compressed. A variant with
#'   several other alleles is taken as one against the rest.
#' * **A function** of `chr`, `start` and `end` in Mb gives such a table, as those of
#'   `qtl2::create_variant_query_func()` and `qtl2::create_gene_query_func()` do.
#'
#' Positions are in Mb or base pairs, or in the unit that ends their column's name, as in `pos_kb` or
#' `pos_cM`. They must be of the assembly of the fit's physical map. "chr02" is chromosome 2. The founders A
#' to H of Diversity Outbred and Collaborative Cross mice are matched with the names of their strains.
#'
#' @inheritParams qb.alleles
#' @param fit A `qb.fit` with a physical map, as from the `pmap` of [qtlbayes()] or [qb.population()].
#' @param variants,genes A data frame, a string with the path of a file, or a function; see Sources. Either
#'   may be `NULL`.
#' @param founders A character vector, if the founders have other names in `variants`: the column of each, in
#'   their order or named by them. `"REF"` is for one that has the reference allele everywhere.
#' @param chr.names A named character vector, if chromosomes have quite other names in `variants` or `genes`:
#'   the fit's name for each, as in `c(NC_000068.7 = "2")`.
#' @param near A number: the greatest distance in Mb at which a position is given to a gene.
#' @param x,object A `qb.variants` table.
#' @param most An integer: the rows to print, and the genes to name, for each QTL.
#' @return A data frame of class `qb.variants`, with the likeliest rows of each QTL first. It has the columns
#'   of `variants`, or else of `genes`, after these:
#'
#' | column | meaning |
#' |---|---|
#' | `qtl` | the QTL's name |
#' | `variant`, `Mb` | the variant's name and position, or the middle of the gene |
#' | `probability`, `in.set` | its probability, and whether it is in the smallest set that holds 95% |
#' | `gene`, `distance` | the gene that it lies in or nearest to, and how many Mb away |
#' | `high` | with many founders, those whose allele raises the trait, with `?` if it is unknown |
#' | `unlisted` | the probability that the cause is none of the QTL's rows |
#'
#'   `summary` gives a data frame of each QTL's genes, with the sum of their variants' probabilities. See also
#'   [plot.qb.variants()]. A part of the table, as from `head()`, is a plain data frame.
#' @examples
#' data(fake.bc)
#' pmap <- lapply(pull.map(fake.bc), function(map) 3 + 2 * map)
#' fit <- qtlbayes(fake.bc, "pheno1", fixcov = "sex", pmap = pmap, seed = 1)
#' genes <- data.frame(Name = paste0("Gene", 1:80), chr = 2, start = 2 * 1:80, stop = 2 * 1:80 + 1)
#' found <- qb.variants(fit, genes = genes, qtl = 1)
#' found
#' plot(found)
#' @export
qb.variants <- function(fit, variants = NULL, genes = NULL, qtl = NULL, founders = NULL, near = 0.1,
                        chr.names = NULL) {
  fit <- check_fit(fit)
  chosen <- chosen_qtl(fit, qtl)
  check_positive(near, zero = TRUE)
  cross <- fit$problem$data
  if (is.null(variants) && is.null(genes)) fail("Give {.arg variants}, {.arg genes} or both.")
  if (is.null(variants) && !is.null(founders)) fail("{.arg founders} is for {.arg variants}. Leave it out.")
  if (!has_physical_map(cross)) {
    fail(
      "{.arg fit} has no physical map. Fit it with `qtlbayes(..., pmap = )`, the markers' positions in Mb."
    )
  }
  if (!is.null(chr.names) && (is.null(names(chr.names)) || !any(chr.names %in% names(cross$geno)))) {
    fail(
      "{.arg chr.names} must have the fit's chromosomes, named as in the files: `c(NC_000068 = \"2\")`."
    )
  }
  cross$chr.names <- chr.names
  if (!length(chosen)) return(variants_result(list(), character()))

  study <- follow_up(fit)
  windows <- physical_windows(study, chosen)
  if (!is.null(genes)) {
    genes <- features_in(genes, widened_windows(windows, near), cross, "genes")
    genes$name <- feature_names(genes, "gene")
  }
  if (!is.null(variants)) {
    variants <- segregating_variants(features_in(variants, windows, cross, "variants"), fit, founders)
  }
  found <- lapply(seq_along(chosen), function(j) {
    window <- rows_of(windows, j)
    own <- if (!is.null(genes)) genes_around(genes, window, near)
    if (is.null(variants)) {
      genes_of_qtl(study, chosen[j], window, own, near)
    } else {
      variants_of_qtl(fit, study, chosen[j], window, variants, own, near)
    }
  })
  variants_result(found, study$qtl$qtl[chosen], if (is.null(variants)) "genes" else "variants")
}

# The cause of a QTL near the end of a map may lie up to so many Mb beyond it.
beyond_markers <- 5

# The `chr`, `start` and `end` in Mb of the `search_window` of each of the `chosen` QTL.
physical_windows <- function(study, chosen) {
  ends <- vapply(chosen, function(k) {
    map <- study$problem$data$pmap[[study$qtl$chr[k]]]
    window <- search_window(study$qtl, k)
    is_beyond <- c(window[1] <= min(map$cM), window[2] >= max(map$cM))
    pmax(0, physical_intervals(map, window[1], window[2]) + c(-1, 1) * beyond_markers * is_beyond)
  }, numeric(2))
  table_of(chr = study$qtl$chr[chosen], start = ends[1, ], end = ends[2, ])
}

widened_windows <- function(windows, near) {
  table_of(chr = windows$chr, start = pmax(0, windows$start - near), end = windows$end + near)
}

genes_around <- function(genes, window, near) {
  rows <- which(is_in_windows(genes, widened_windows(window, near)))
  replace(some_features(genes, rows), "name", list(genes$name[rows]))
}

# The `variants` at which the founders of a `fit` differ, with their `alleles`. Those of two lines need not
# say who has which.
segregating_variants <- function(variants, fit, given) {
  data <- fit$problem$data
  founders <- data[["founders"]] %||% attr(data, "alleles") %||% c("A", "B")
  has_many <- is_exchangeable(fit$problem)
  table <- variants$table
  # A pattern of other founders says nothing of two lines.
  if (!has_many) table <- table[tolower(names(table)) != "sdp"]
  alleles <- variant_alleles(table, founders, given)
  if (is.null(alleles) && !has_many) {
    tell(
      "All the variants were taken to differ between the parents. Name their columns in `founders` to check.",
      TRUE
    )
    return(variants)
  }
  if (is.null(alleles)) {
    fail(
      "{.arg variants} must say which of the founders {some_of(founders, 20)} have each allele, but its",
      "columns are {some_of(names(table), 30)}. Name the column of each founder in {.arg founders}."
    )
  }
  means <- colMeans(alleles, na.rm = TRUE)
  alleles[is.na(alleles)] <- means[col(alleles)[is.na(alleles)]]
  kept <- which(colSums(abs(t(t(alleles) - means))) > 1e-9)
  if (!length(kept)) fail("The founders differ at none of {.arg variants}. Check {.arg founders}.")
  tell(
    dropped_note(
      feature_names(variants, "variant")[-kept], "at which the founders are not known to differ", "variant"
    ),
    TRUE
  )
  c(some_features(variants, kept), list(alleles = alleles[, kept, drop = FALSE]))
}

# The prior probability that the cause of a QTL is none of the variants that are listed.
unlisted_prior <- 0.2

# For the `k`th QTL and some `variants`: the `logs` of their Bayes factors, that of any cause in its window as
# `anywhere`, and with many founders a matrix of who is `high`.
variant_evidence <- function(fit, study, k, variants) {
  pos <- centimorgans(study$problem$data, variants$chr, variants$start)
  if (!is_exchangeable(study$problem)) {
    evidence <- position_evidence(study, k)
    logs <- evidence$log_likelihood
    anywhere <- log_sum(logs + log(proportions(position_widths(evidence$pos))))
    return(list(logs = logs[nearest_on_grid(evidence$pos, pos)], anywhere = anywhere))
  }
  evidence <- founder_evidence(study, k)
  core <- list(position = nearest_on_grid(evidence$pos, pos), alleles = variants$alleles)
  list(
    logs = call_core("variant_bayes_factors", evidence$core, core)$logs,
    anywhere = posterior_of_splits(fit, k, evidence)$log_evidence,
    high = high_alleles(variants$alleles, fit, k, evidence)
  )
}

# The `table` of one QTL's rows, the `genes` around it, and the `view` that its plot needs.
variants_of_qtl <- function(fit, study, k, window, variants, genes, near) {
  rows <- which(is_in_windows(variants, window))
  if (!length(rows)) return(NULL)
  alleles <- variants[["alleles"]][, rows, drop = FALSE]
  variants <- replace(some_features(variants, rows), "alleles", list(alleles))
  evidence <- variant_evidence(fit, study, k, variants)
  listed <- log_sum(evidence$logs)
  probability <- exp(evidence$logs - listed)
  unlisted <- stats::plogis(stats::qlogis(unlisted_prior) + evidence$anywhere - listed + log(length(rows)))
  ours <- c(
    list(
      variant = feature_names(variants, "variant"), Mb = variants$start, probability = probability,
      in.set = in_credible_set(probability)
    ),
    nearest_genes(variants$start, genes, near),
    if (!is.null(evidence$high)) list(high = carriers_of(evidence$high, study$problem$data$founders)),
    list(unlisted = rep(unlisted, length(rows)))
  )
  genes$probability <- gene_probabilities(variants$start, probability, genes, near)
  one_qtl_result(ours, variants$table, genes, study, k)
}

# The likelihood of a position is taken at so many points of its window, and within each piece of a gene.
window_points <- 2000

genes_of_qtl <- function(study, k, window, genes, near) {
  qtl <- rows_of(study$qtl, k)
  rows <- which(is_in_windows(genes, table_of(chr = qtl$chr, start = qtl$Mb.low, end = qtl$Mb.high)))
  if (!length(rows)) return(NULL)
  cuts <- c(seq(window$start, window$end, length.out = window_points), gene_pieces(genes, near)$breaks)
  cuts <- sort(unique(cuts[cuts >= window$start & cuts <= window$end]))
  mb <- (cuts[-1] + cuts[-length(cuts)]) / 2
  evidence <- position_evidence(study, k)
  pos <- centimorgans(study$problem$data, rep(qtl$chr, length(mb)), mb)
  weights <- exp(evidence$log_likelihood[nearest_on_grid(evidence$pos, pos)]) * diff(cuts)
  genes$probability <- gene_probabilities(mb, proportions(weights), genes, near)
  probability <- genes$probability[rows]
  ours <- list(
    Mb = (genes$start + genes$end)[rows] / 2, probability = probability,
    in.set = in_credible_set(probability),
    gene = genes$name[rows], unlisted = rep(max(0, 1 - sum(probability)), length(rows))
  )
  one_qtl_result(ours, genes$table[rows, , drop = FALSE], genes, study, k)
}

# `ours` are the columns that go before those of the user's `table`.
one_qtl_result <- function(ours, table, genes, study, k) {
  table <- lapply(table, function(column) if (is.factor(column)) as.character(column) else column)
  table <- table[!vapply(names(table), function(name) identical(table[[name]], ours[[name]]), NA)]
  names(table) <- make.unique(c("qtl", names(ours), names(table)))[-seq_len(1 + length(ours))]
  genes <- table_of(
    gene = as.character(genes$name), chr = as.character(genes$chr), start = as.numeric(genes$start),
    stop = as.numeric(genes$end),
    strand = rep_len(as.character(genes$table[["strand"]]), length(genes$start)),
    probability = genes$probability
  )
  list(
    table = rows_of(c(ours, table), order(-ours$probability, ours$Mb)),
    genes = rows_of(genes, order(-genes$probability)),
    view = c(
      study$qtl[k, c("chr", "Mb.low", "Mb.high")], unclass(study$problem$data)[c("founders", "design")]
    )
  )
}

# `found` has the result of each of the QTL with some `names`, or NULL if it has none of the `rows`.
variants_result <- function(found, names, rows) {
  is_empty <- lengths(found) == 0
  if (length(found) && all(is_empty)) {
    fail("None of {.arg {rows}} lies under a QTL's interval. Check that it covers those of `qb.qtl()`.")
  }
  if (any(is_empty)) caution("None of {.arg {rows}} lies under the QTL {some_of(names[is_empty], 20)}.")
  found <- stats::setNames(found[!is_empty], names[!is_empty])
  stacked <- function(part, none) {
    if (length(found)) stack_tables(lapply(found, `[[`, part), "qtl", names(found)) else none
  }
  none <- table_of(qtl = character(), probability = numeric(), gene = character())
  structure(
    stacked("table", none), genes = stacked("genes", none), views = lapply(found, `[[`, "view"),
    uncovered = names[is_empty],
    class = c("qb.variants", "data.frame")
  )
}
