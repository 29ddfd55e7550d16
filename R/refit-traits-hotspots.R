#' Hotspots of many traits
#'
#' Finds the places where more traits have a QTL than chance would give. A hotspot must have more than the
#' fullest window of nearly every study that is simulated without one.
#'
#' Each simulated study has two kinds of QTL. Its false ones come from scanning the traits' residuals with the
#' individuals shuffled, in the same way for all traits and at the level of the weakest QTL that were kept.
#' Correlated traits, as from a batch effect, then share their false QTL as they do in the real study. The
#' rest of its QTL fall anywhere on the map, and are moved to the loci and markers on which estimates pile up.
#'
#' @inheritParams qb.traits
#' @param fit A `qb.traits` object.
#' @param genes A data frame of the traits' genes, as for [qb.traits()]. Local QTL are then left out.
#' @param alpha A number between 0 and 1: the chance of any hotspot if there is none.
#' @param n.perm An integer: the number of simulated studies. No P-value is below one in `n.perm` + 1.
#' @param seed An integer for the random numbers, which leaves R's own stream alone. With `NULL` or 0 they
#'   follow [set.seed()].
#' @return A data frame with a row for each hotspot, the largest first: its `chr` and `pos`, the stretch from
#'   `pos.low` to `pos.high` that has too many, the number of `traits` at its peak, the number `expected`
#'   there, and its genome-wide `p.value`.
#' @examples
#' data(multitrait)
#' qb.hotspots(qb.traits(multitrait, transform = "rank", verbose = FALSE))
#' @export
qb.hotspots <- function(fit, window = 10, genes = NULL, fdr = NULL, alpha = 0.05,
                        n.perm = max(200, ceiling(5 / alpha)), seed = 1, threads = NULL, verbose = TRUE) {
  qtl <- qb.qtl(check_fit(fit, "qb.traits"), genes = genes, fdr = fdr)
  if (!is.null(genes)) qtl <- rows_of(qtl, !qtl$local %in% TRUE)
  counts <- hotspot_counts(fit, check_positive(window), qtl)
  check_probability(alpha)
  if (check_count(n.perm, 1, 1e6) + 1 < 1 / alpha) {
    fail("{.arg alpha} = {alpha} needs at least {ceiling(1 / alpha) - 1} permutations; raise {.arg n.perm}.")
  }
  null <- chance_counts(fit, qtl, counts, window, n.perm, draw_seed(seed), new_control(threads, verbose))
  counts$expected <- null$expected
  counts$p.value <- permutation_p_values(counts$traits, null$maxima)
  is_hot <- counts$p.value <= alpha & counts$traits > 1
  stretch <- vctrs::vec_identify_runs(table_of(chr = counts$chr, is_hot = is_hot))
  stretches <- unname(split(which(is_hot), stretch[is_hot]))
  middle <- function(rows) rows[ceiling(length(rows) / 2)]
  peaks <- vapply(stretches, function(rows) middle(rows[counts$traits[rows] == max(counts$traits[rows])]), 0L)
  end <- function(pick) vapply(stretches, function(rows) pick(counts$pos[rows]), 0)
  table <- append(as.list(rows_of(counts, peaks)), list(pos.low = end(min), pos.high = end(max)), 2)
  rows_of(table, order(-table$traits))
}

# In so many simulated `studies` with about as many QTL as the table `qtl`: the number `expected` in the
# window around each of the `centres`, and the `maxima` of those numbers in each study.
chance_counts <- function(fit, qtl, centres, window, studies, seed, control) {
  if (!nrow(qtl)) return(list(expected = 0, maxima = numeric(studies)))
  problem <- traits_problem(fit)
  false <- shuffled_peaks(fit, problem, stats::quantile(qtl$p.value, 0.95), studies, seed, control)
  true <- round(max(0, nrow(qtl) - sum(false) / studies))
  placed <- false + with_seed(seed_for_r(seed), stats::rmultinom(studies, true, landing_shares(problem)))
  loci <- problem$layout$loci
  in_windows <- do.call(rbind, lapply(unique(centres$chr), function(chr) {
    distances <- abs(outer(centres$pos[centres$chr == chr], loci$pos[loci$chr == chr], `-`))
    (distances <= window / 2) %*% placed[loci$chr == chr, , drop = FALSE]
  }))
  list(expected = rowMeans(in_windows), maxima = apply(in_windows, 2, max))
}

# The study of many traits as a problem without a trait, on the individuals whose covariates are known.
traits_problem <- function(fit) {
  source <- traits_source(fit)
  study <- shown_study(suppressWarnings(traits_job(source$cross, source$fitter, source$arguments))$study)
  study$rows <- which(usable_individuals(study, list(value = numeric(nrow(study$data$pheno))))$used)
  study$covariates <- suppressWarnings(covariates_of(study, study$rows))
  with_prob(study)
}

# Where the estimate of a QTL lands if the QTL lies anywhere: on the nearest locus, or as often on the nearest
# marker, to which estimates are drawn.
landing_shares <- function(problem) {
  loci <- problem$layout$loci
  shares <- map_shares(problem$layout)
  nearest <- seq_along(shares)
  for (own in places_by(loci$chr)) {
    markers <- own[loci$name[own] == loci$marker[own]]
    if (length(markers)) nearest[own] <- markers[nearest_place(loci$pos[markers], loci$pos[own])]
  }
  (shares + sum_by(shares, nearest, length(shares))) / 2
}

# The scans of shuffled traits keep one locus in so many cM, and any that differs much from it.
scan_spacing <- 2

# A row for each locus and a column for each shuffle: the number of traits that have a peak there with a
# P-value below `level`.
shuffled_peaks <- function(fit, problem, level, shuffles, seed, control) {
  layout <- problem$layout
  traits <- trait_residuals(fit, problem, fixed_columns(problem))
  on <- places_by(layout$loci$chr)
  prob <- lapply(problem$prob, as.array)
  scanned <- Map(
    function(prob, own) distinct_loci(prob, spaced_loci(layout$loci$pos[own], scan_spacing)), prob, on
  )
  problem$prob <- Map(function(prob, loci) prob[, loci, , drop = FALSE], prob, scanned)
  # The share of a residual's sum of squares that a locus explains has a beta distribution.
  df <- vapply(layout$contrasts, function(coding) length(coding$scale) - coding$exchangeable, 0)
  threshold <- function(df, left) stats::qbeta(level, df / 2, pmax(left - df, 1) / 2, lower.tail = FALSE)
  settings <- list(
    traits = traits$residuals, thresholds = outer(df, traits$df, threshold), shuffles = shuffles, seed = seed
  )
  found <- run_core("shuffled_peaks", core_problem(problem), settings, control, "Shuffles", shuffles)
  peaks <- matrix(0, nrow(layout$loci), shuffles)
  peaks[unlist(Map(`[`, on, scanned)), ] <- found$peaks
  peaks
}

# A column for each trait with what its QTL and the `fixed` columns leave of it, and zero where it is missing;
# and its `df`. A locus has about the share m / n of its length among the m of n individuals that a trait
# has, so the column's squared length is n / m.
trait_residuals <- function(fit, problem, fixed) {
  names <- fit$traits$trait[is.na(fit$traits$error)]
  loci <- problem$layout$loci
  locus <- integer(nrow(fit$qtl))
  for (own in places_by(fit$qtl$chr)) {
    linked <- which(loci$chr == fit$qtl$chr[own[1]])
    locus[own] <- linked[nearest_place(loci$pos[linked], fit$qtl$pos[own])]
  }
  terms <- place_terms(problem, locus)
  used <- unique(terms$column)
  genotypes <- contrast_columns(problem, used)
  columns <- split(match(terms$column, used), factor(fit$qtl$trait[terms$place], names))
  one <- function(values, columns) {
    y <- as.numeric((if (!is.numeric(values)) spelt_numbers(values)) %||% xtfrm(values))[problem$rows]
    known <- !is.na(y)
    y <- with_transform(list(value = y, name = ""), fit$transform, known)$value
    model <- stats::.lm.fit(cbind(fixed, genotypes[, columns, drop = FALSE])[known, , drop = FALSE], y[known])
    length <- sqrt(sum(model$residuals^2) * mean(known))
    list(
      residual = replace(numeric(length(y)), known, model$residuals / max(length, 1e-300)),
      df = sum(known) - model$rank
    )
  }
  each <- Map(one, fit$source$traits[names], columns)
  list(residuals = vapply(each, `[[`, numeric(nrow(fixed)), "residual"), df = vapply(each, `[[`, 0L, "df"))
}
