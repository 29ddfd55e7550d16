# What an expression study asks of many traits: one trait's fit, a false discovery rate, local QTL and
# hotspots.

#' One trait's whole fit
#'
#' [qb.traits()] keeps only tables. This fits one of its traits again, with the same settings and seed, so
#' that it can be plotted, tested and reported.
#'
#' @param fit A `qb.traits` object.
#' @param trait A string or an integer: the trait's name or number.
#' @param ... Arguments of the fitter, to add or to change.
#' @return A `qb.fit`.
#' @examples
#' data(multitrait)
#' all <- qb.traits(multitrait, transform = "rank", verbose = FALSE)
#' plot(qb.trait(all, "X3.Butenyl"))
#' @export
qb.trait <- function(fit, trait, ...) {
  source <- traits_source(fit)
  if (length(trait) != 1) fail("{.arg trait} must be one name or number, not {shown(trait)}.")
  if (...length() && !all(nzchar(c(...names(), "")[seq_len(...length())]))) {
    fail("Name each argument to change.")
  }
  k <- find_phenotypes(source$traits, trait, "trait")
  fit_one_trait(source$traits[[k]], names(source$traits)[k], source, ...)
}

traits_source <- function(fit) {
  check_fit(fit, "qb.traits")[["source"]] %||%
    fail("An earlier version mapped these traits, and did not keep their data. Map them again.")
}

#' A false discovery rate over many traits
#'
#' Gives each QTL of [qb.traits()] a q-value: the least share of false discoveries at which it would be
#' reported.
#'
#' A QTL from [qtlbayes()] or [qb.mcmc()] has a probability. Its q-value is the mean chance of being false
#' among the QTL that are at least as likely, and no permutation is needed.
#'
#' For [qb.shrink()] and [qb.glm()], up to 20 of the traits share `n.perm` permutations, against which every
#' QTL gets its `p.genome`. The q-values are those of Benjamini and Hochberg (1995) over the traits, each of
#' which counts with its best QTL. The traits should be alike in shape and in their missing values; `transform
#' = "rank"` helps. A QTL is judged on all its contrasts together, which errs on the safe side for an additive
#' one.
#'
#' @inheritParams qb.perm
#' @param fit A `qb.traits` object.
#' @return The `fit`, whose QTL now have a `q.value`. `qb.qtl(fit, fdr = 0.05)` picks by it.
#' @examples
#' data(multitrait)
#' all <- qb.fdr(qb.traits(multitrait, transform = "rank", verbose = FALSE), 200, seed = 1)
#' head(qb.qtl(all, fdr = 0.01)[c("trait", "qtl", "lod", "q.value")])
#' @export
qb.fdr <- function(fit, n.perm = 1000, seed = NULL, threads = NULL, verbose = TRUE) {
  qtl <- qb.qtl(check_fit(fit, "qb.traits"))
  if (traits_source(fit)$fitter %in% c("qtlbayes", "qb.mcmc")) {
    if (!missing(n.perm)) fail("These QTL have probabilities, so {.arg n.perm} is not needed. Leave it out.")
    fit$qtl$q.value <- vapply(qtl$probability, function(p) mean(1 - qtl$probability[qtl$probability >= p]), 0)
    return(fit)
  }
  null <- shared_permutations(
    fit, check_count(n.perm, 20, 1e7), draw_seed(seed), new_control(threads, verbose)
  )
  # The LOD of an autosomal locus with the same P-value, which is the scale of the permutations.
  lod <- stats::qchisq(qtl$p.value, null$df, lower.tail = FALSE) / chi_per_lod
  exceeded <- length(null$maxima) - findInterval(lod, sort(null$maxima), left.open = TRUE)
  fit$qtl$p.genome <- (exceeded + 1) / (length(null$maxima) + 1)
  fit$qtl$q.value <- trait_q_values(fit$qtl$p.genome, qtl$trait, sum(is.na(fit$traits$error)))
  fit
}

most_permuted_traits <- 20

# The `maxima` of permutations of traits that are spread evenly through the list, and the `df` of their scale.
shared_permutations <- function(fit, count, seed, control) {
  sound <- which(is.na(fit$traits$error))
  chosen <- sound[unique(round(seq(1, length(sound), length.out = most_permuted_traits)))]
  counts <- tabulate(rep_len(seq_along(chosen), count))
  permute <- function(k, control) {
    one <- suppressWarnings(qb.trait(fit, chosen[k], threads = control$threads, verbose = FALSE))
    qb.perm(one, counts[k], seed = seed_for_r(seed + k), threads = control$threads, verbose = FALSE)
  }
  runs <- spread(as.list(seq_along(chosen)), permute, list(), control, "Permuted traits")
  list(maxima = unlist(lapply(runs, `[[`, "maxima")), df = perms_scale(runs[[1]])$df)
}

# At the level t, `count` t traits are expected by chance among those whose least `p` is at most t.
trait_q_values <- function(p, trait, count) {
  least <- sort(vapply(split(p, trait), min, 0))
  levels <- sort(unique(p))
  rates <- pmin(1, count * levels / findInterval(levels, least))
  rev(cummin(rev(rates)))[match(p, levels)]
}

# The `trait`, `chr` and `pos` in cM of each row of the user's `genes`.
gene_places <- function(genes, fit) {
  column <- function(name) if (is.data.frame(genes)) structural_phenotype(genes, name)
  cross <- fit[["source"]]$cross
  if (is.null(column("chr")) || !is.numeric(column("pos") %||% column("mb"))) {
    fail("{.arg genes} must be a data frame with the columns `chr`, and `pos` in cM or `Mb`.")
  }
  trait <- as.character(column("trait") %||% rownames(genes))
  if (anyDuplicated(trait) || !any(trait %in% fit$traits$trait)) {
    fail("{.arg genes} must name each trait ({some_of(fit$traits$trait, 3)}) once, in a column `trait`.")
  }
  chr <- as.character(column("chr"))
  chr <- ifelse(chr %in% fit$loci$chr, chr, sub("^chr", "", chr, ignore.case = TRUE))
  if (!any(chr %in% fit$loci$chr)) {
    fail("The `chr` of {.arg genes} must be among {some_of(unique(fit$loci$chr))}.")
  }
  if (is.null(column("pos")) && !has_physical_map(cross)) {
    fail("{.arg genes} has positions in Mb, but the cross has no physical map. Give `pos` in cM.")
  }
  if (max(column("pos") %||% column("mb"), 0, na.rm = TRUE) > base_pair_span) {
    fail("The positions of {.arg genes} look like base pairs. Give them as `Mb`, divided by 1e6.")
  }
  table_of(trait = trait, chr = chr, pos = column("pos") %||% centimorgans(cross, chr, column("mb")))
}

with_genes <- function(qtl, genes, distance) {
  gene <- rows_of(genes, match(qtl$trait, genes$trait))
  is_near <- abs(gene$pos - qtl$pos) <= distance | (qtl$pos.low <= gene$pos & gene$pos <= qtl$pos.high)
  qtl[c("gene.chr", "gene.pos", "local")] <- list(gene$chr, gene$pos, gene$chr == qtl$chr & is_near)
  qtl
}

#' Hotspots of many traits
#'
#' Finds the places where more traits have a QTL than would if their QTL lay anywhere. That chance is Poisson,
#' and allows for the number of windows in the genome. It takes the traits as independent: correlated ones, as
#' from a batch effect, share their false QTL too, so look at a hotspot's traits before you believe it.
#'
#' @inheritParams qb.traits
#' @param fit A `qb.traits` object.
#' @param genes A data frame of the traits' genes, as for [qb.traits()]. Local QTL are then left out.
#' @param alpha A number between 0 and 1: the chance of any hotspot if there is none.
#' @return A data frame with a row for each hotspot, the largest first: its `chr` and `pos`, the stretch from
#'   `pos.low` to `pos.high` that has too many, the number of `traits` at its peak, the number `expected`, and
#'   its `p.value`.
#' @examples
#' data(multitrait)
#' qb.hotspots(qb.traits(multitrait, transform = "rank", verbose = FALSE))
#' @export
qb.hotspots <- function(fit, window = 10, genes = NULL, fdr = NULL, alpha = 0.05) {
  qtl <- qb.qtl(check_fit(fit, "qb.traits"), genes = genes, fdr = fdr)
  if (!is.null(genes)) qtl <- rows_of(qtl, !qtl$local %in% TRUE)
  counts <- hotspot_counts(fit, check_positive(window), qtl)
  spans <- tapply(fit$loci$pos, fit$loci$chr, function(pos) max(window, diff(range(pos))))
  windows <- sum(spans) / window
  counts$expected <- nrow(qtl) / windows
  # Windows that overlap by half count as separate tests.
  counts$p.value <- pmin(
    1, 2 * windows * stats::ppois(counts$traits - 1, counts$expected, lower.tail = FALSE)
  )
  is_hot <- counts$p.value <= check_probability(alpha)
  stretch <- vctrs::vec_identify_runs(table_of(chr = counts$chr, is_hot = is_hot))
  stretches <- unname(split(which(is_hot), stretch[is_hot]))
  middle <- function(rows) rows[ceiling(length(rows) / 2)]
  peaks <- vapply(stretches, function(rows) middle(rows[counts$traits[rows] == max(counts$traits[rows])]), 0L)
  end <- function(pick) vapply(stretches, function(rows) pick(counts$pos[rows]), 0)
  table <- append(as.list(rows_of(counts, peaks)), list(pos.low = end(min), pos.high = end(max)), 2)
  rows_of(table, order(-table$traits))
}
