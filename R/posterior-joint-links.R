#' Which columns each QTL acts on
#'
#' For a joint fit of [qtlbayes()], `qb.links` gives each QTL's effect on each trait, in each environment or
#' at each time. `qb.pleiotropy` says whether two traits with QTL in one region share a QTL, or have two close
#' ones.
#'
#' @section Links:
#' The `probability` of a link is that the QTL is there and acts on that column *in the direction of the
#' `estimate`*. A QTL may act on a column by next to nothing, and such a link then has a probability near one
#' half. Effects are given that the QTL is there, and count as zero where it does not act.
#'
#' @section Pleiotropy:
#' That a QTL acts on two traits does not rule out two QTL: each of those may touch the other's trait a
#' little. So the `probability` is that the region has a QTL of both traits *and none of only one*, given that
#' it has QTL of both. A region is a run of reported QTL, each within 30 cM of the next, that act on either
#' trait with a probability above 0.8. Two QTL within a few cM cannot be told from one.
#'
#' @param fit A `qtlbayes` fit. For `qb.pleiotropy` it must have `joint = "traits"`.
#' @param probability A number between 0 and 1: take the QTL whose probability is above this, in place of 0.8.
#' @return `qb.links` returns a data frame with a row for each QTL of [qb.qtl()] and each column: `qtl`,
#'   `trait`, for times the `time`, the `probability`, and the `estimate` of the QTL's clearest `contrast`
#'   there, with its `std.error` and its 95% interval from `conf.low` to `conf.high`. For environments and
#'   times, one contrast serves all the rows of a QTL. [qb.effects()] has every contrast.
#'
#'   `qb.pleiotropy` returns a data frame with a row for each region and each pair of traits with QTL there:
#'   `chr`, `pos.low`, `pos.high`, `trait`, `trait2` and the `probability` of one QTL and not two.
#' @examples
#' data(multitrait)
#' fit <- qtlbayes(
#'   multitrait, c(1, 2, 4), joint = "traits", transform = "rank", accuracy = 0.06, seed = 1
#' )
#' subset(qb.links(fit), probability > 0.8)
#' qb.pleiotropy(fit)
#' @export
qb.links <- function(fit, probability = NULL) {
  fit <- check_fit(fit, "qtlbayes")
  effects <- column_effects(fit, probability)
  by_trait <- if (!identical(fit$problem$joint$kind, "traits")) character(nrow(effects)) else effects$trait
  clearness <- stats::ave(effects$squared_z, effects$qtl, by_trait, effects$contrast, FUN = sum)
  clearest <- order(-clearness)
  clearest <- clearest[!duplicated(rows_of(effects[c("qtl", "trait")], clearest))]
  clearest <- clearest[order(
    match(effects$qtl, effects$qtl)[clearest], match(effects$trait, effects$trait)[clearest]
  )]
  rows_of(
    effects[intersect(
      c("qtl", "trait", "time", "probability", "contrast", estimate_columns), names(effects)
    )], clearest
  )
}

# The rows of a fit's candidates whose probability is above a limit, with their names as `qtl`.
listed_candidates <- function(fit, probability = NULL) {
  qtl <- fit$candidates$qtl
  qtl <- rows_of(
    qtl, qtl$level > check_probability(probability %||% posterior_rule$least, arg = "probability")
  )
  qtl$qtl <- locus_labels(fit$problem, qtl$locus, qtl$pos)
  qtl
}

# The samples of a single trait as those of one column. Only its main effects count.
as_one_column <- function(samples) {
  effects <- rows_of(samples$effects, term_type(samples$effects) == "main")
  list(effects = effects, columns = list(values = matrix(effects$value), expansion = diag(1)))
}

# For the `region_values` of a QTL, by contrast and by our column: the probability that its effect has the
# sign of its mean, given that it is there.
sign_probabilities <- function(values, expansion) {
  of_contrast <- function(own) {
    own <- tcrossprod(own, expansion)
    colMeans(t(t(own) * colMeans(own)) > 0)
  }
  do.call(rbind, lapply(values, of_contrast))
}

# For each of our columns, that of the QTL's clearest contrast there.
link_probabilities <- function(values, expansion) {
  clearest <- max.col(t(squared_z(values, expansion)), "first")
  sign_probabilities(values, expansion)[cbind(clearest, seq_along(clearest))]
}

# A row for each listed QTL, contrast and column: its genetic `column` and its `squared_z`, and what
# `qb.links` has. Effects are measured from any founder that is the `reference`.
column_effects <- function(fit, probability = NULL, reference = NULL) {
  problem <- fit$problem
  if (!is.null(reference)) reference <- check_reference(reference, problem)
  joint <- problem[["joint"]] %||% list(names = problem$trait)
  samples <- if (is_joint(problem)) fit$samples else as_one_column(fit$samples)
  expansion <- samples$columns$expansion
  qtl <- listed_candidates(fit, probability)
  of_qtl <- function(k) {
    values <- region_values(problem$layout, samples, qtl$first[k], qtl$last[k])
    if (!length(values)) return(NULL)
    if (!is.null(reference)) values <- lapply(values, `-`, values[[reference]])
    column <- rep(first_column(problem, qtl$locus[k]) + seq_along(values) - 1L, each = nrow(expansion))
    t <- rep(seq_len(nrow(expansion)), length(values))
    c(
      list(
        number = rep(k, length(t)), t = t, column = column, squared_z = c(t(squared_z(values, expansion))),
        probability = qtl$probability[k] * c(t(sign_probabilities(values, expansion)))
      ),
      sample_estimates(asplit(do.call(cbind, lapply(values, tcrossprod, expansion)), 2))
    )
  }
  none <- c(
    list(number = integer(), t = integer(), column = integer()),
    sapply(c("squared_z", "probability", estimate_columns), function(name) numeric())
  )
  table <- as_table(joined_columns(c(list(none), Filter(length, lapply(seq_len(nrow(qtl)), of_qtl)))))
  table[c("qtl", "trait", "contrast")] <- list(
    qtl$qtl[table$number], joint$names[table$t], problem$layout$columns$contrast[table$column]
  )
  table$time <- joint[["times"]][table$t]
  table
}

#' @export
qb.effects.qb.joint <- function(fit, perms = NULL, alpha = 0.05, ..., probability = NULL, reference = NULL) {
  fit <- check_fit(fit)
  check_no_dots(...)
  problem <- fit$problem
  shown <- chosen_tables(fit, perms, if (!missing(alpha)) alpha, probability)$table
  effects <- column_effects(fit, probability, reference)
  if (problem$joint$kind == "traits") {
    # A link has all its contrasts, and every QTL has its likeliest link.
    of_link <- stats::ave(effects$probability, effects$qtl, effects$trait, FUN = max)
    limit <- pmin(probability %||% posterior_rule$least, stats::ave(of_link, effects$qtl, FUN = max))
    effects <- rows_of(effects, of_link >= limit)
  }
  terms <- new_terms(effects$column)
  table <- rows_of(shown, match(effects$qtl, shown$qtl))
  table[c("term", "contrast")] <- term_table(problem, terms)[c("term", "contrast")]
  table[c(estimate_columns, "probability")] <- effects[c(estimate_columns, "probability")]
  used <- unique(effects$column)
  spread <- apply(term_values(problem, new_terms(used)), 2, stats::sd)[match(effects$column, used)]
  table$var.explained <- (effects$estimate * spread / column_sds(fit)[effects$t])^2
  as_table(c(effects[intersect(c("trait", "time"), names(effects))], table))
}

# The standard deviation of each column, without its outliers. A time with too few values has that of its
# stretch.
column_sds <- function(fit) {
  y <- replace(fit$problem$y, is_outlier(fit), NA)
  sds <- unname(apply(y, 2, function(own) safe_sd(own[!is.na(own)])))
  ifelse(colSums(!is.na(unname(y))) < least_individuals, abs(rowSums(fit$problem$joint$expansion)), sds)
}

#' @export
with_engine_columns.qb.joint <- function(fit, qtl, loci) {
  layout <- fit$problem$layout
  joint <- fit$problem$joint
  samples <- fit$samples
  candidates <- rows_of(fit$candidates$qtl, match(loci, fit$candidates$qtl$locus))
  each <- function(f, value) vapply(seq_along(loci), function(k) f(rows_of(candidates, k)), value)
  values <- function(own) region_values(layout, samples, own$first, own$last)
  if (joint$kind == "environments") {
    # A draw with several QTL in the region has the shape of the largest.
    qtl$stable <- each(value = 0, function(own) {
      effects <- rows_of(samples$effects, effects_between(layout, samples, own$first, own$last))
      largest <- order(-effects$variance)
      mean(effects$shape[largest[!duplicated(effects$draw[largest])]] %in% stable_shapes)
    })
    return(qtl)
  }
  clearest <- each(function(own) clearest_column(values(own), joint$expansion), 0L)
  qtl$clearest <- joint$names[clearest]
  qtl$time <- joint$times[clearest]
  if (joint$kind == "traits") {
    qtl$traits <- each(value = "", function(own) {
      toString(
        joint$names[own$probability * link_probabilities(values(own), joint$expansion) > posterior_rule$least]
      )
    })
  }
  qtl
}

# QTL that are further apart than so many cM are in different regions.
pleiotropy_gap <- 30

#' @rdname qb.links
#' @export
qb.pleiotropy <- function(fit, probability = NULL) {
  fit <- check_fit(fit, "qtlbayes")
  joint <- fit$problem[["joint"]]
  if (!identical(joint$kind, "traits")) {
    fail("{.arg fit} must be of several traits. Give `qtlbayes()` their columns, with `joint = \"traits\"`.")
  }
  layout <- fit$problem$layout
  samples <- fit$samples
  qtl <- listed_candidates(fit, probability)
  chr <- layout$loci$chr[qtl$locus]
  is_linked <- vapply(seq_len(nrow(qtl)), function(k) {
    link_probabilities(
      region_values(layout, samples, qtl$first[k], qtl$last[k]), joint$expansion
    ) > posterior_rule$least
  }, logical(length(joint$names)))
  of_run <- function(run, pair) {
    if (!all(rowSums(is_linked[pair, run, drop = FALSE]) > 0)) return(NULL)
    rows <- effects_between(layout, samples, qtl$first[run[1]], qtl$last[max(run)])
    locus <- layout$columns$locus[samples$effects$column[rows]]
    in_order <- order(samples$effects$draw[rows], locus)
    rows <- rows[in_order]
    # Two loci side by side count as one QTL, since that is how a grid fits a large one between them.
    number <- cumsum(c(TRUE, diff(samples$effects$draw[rows]) != 0 | diff(locus[in_order]) > 1))
    acts <- rowsum(abs(samples$columns$values[rows, pair, drop = FALSE]), number) > 0
    # For each draw: whether it has a QTL of each trait, and one of only one.
    has <- rowsum(
      cbind(acts, acts[, 1] != acts[, 2]) + 0, samples$effects$draw[rows][!duplicated(number)]
    ) > 0
    list(
      chr = chr[run[1]], pos.low = qtl$low[run[1]], pos.high = qtl$high[max(run)],
      trait = joint$names[pair[1]],
      trait2 = joint$names[pair[2]],
      probability = sum(has[, 1] & !has[, 3]) / max(1, sum(has[, 1] & has[, 2]))
    )
  }
  of_pair <- function(pair) {
    own <- which(colSums(is_linked[pair, , drop = FALSE]) > 0)
    is_apart <- chr[own][-1] != chr[own][-length(own)] | diff(qtl$pos[own]) > pleiotropy_gap
    if (length(own)) lapply(unname(split(own, cumsum(c(TRUE, is_apart)))), of_run, pair)
  }
  none <- list(chr = "", pos.low = 0, pos.high = 0, trait = "", trait2 = "", probability = 0)
  rows <- do.call(c, lapply(utils::combn(length(joint$names), 2, simplify = FALSE), of_pair))
  table <- as_table(joined_columns(c(list(lapply(none, `[`, 0)), Filter(length, rows))))
  rows_of(table, order(match(table$chr, layout$chr), table$pos.low))
}
