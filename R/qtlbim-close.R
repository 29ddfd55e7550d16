#' How close each draw is to a target architecture
#'
#' On each chromosome the QTL of a draw are matched, in order, with those of the target so that the
#' total distance is least. With \eqn{r} the recombination fraction between two matched QTL:
#'
#' | `score.type` | sum over matched QTL | an unmatched QTL adds |
#' |---|---|---|
#' | `"sq.atten"`, `"attenuation"` | \eqn{(1 - 2r)^2}, \eqn{1 - 2r} | 0 |
#' | `"recombination"` | \eqn{r} | 1/2 |
#' | `"distance"` | the distance in cM | 0 |
#' | `"variance"` | the variance of the difference of their effects | its variance |
#'
#' @inheritParams qb.BayesFactor
#' @param target A data frame with `chrom`, `locus` and optionally `variance`; or a [qb.scanone()] scan
#'   or its summary. With `NULL` the score is each draw's genetic variance.
#' @param signed Logical: count a QTL that lies before its target as negative?
#' @param score.type A string; see the table.
#' @param object,x A `qb.close` object.
#' @param cutoff A number: the least percentage of draws for a pattern to be shown.
#' @param digits An integer: decimals of the target's positions.
#' @param show A string: the column to summarise.
#' @param category A string: group the draws by `"pattern"` or by `"nqtl"`.
#' @param sort.pattern A string: sort patterns by their `"percent"` or by their median `"score"`.
#' @param xlab A string: the label of the scores' axis.
#' @param ... For `plot`, graphical arguments. Otherwise `pheno.col`, as in [qb.get()].
#' @return A data frame with a row for each draw: its `score`, the number of QTL in it or the target
#'   `n.union`, its `pattern` and `n.qtl`.
#' @examples
#' data(hyper)
#' fit <- qb.mcmc(hyper, n.iter = 1000, seed = 1, verbose = FALSE)
#' close <- qb.close(fit, data.frame(chrom = c(1, 4, 6, 15), locus = c(68, 29.5, 60, 18)))
#' summary(close)
#' plot(close, "nqtl")
#' @export
qb.close <- function(qbObject, target = NULL, epistasis = TRUE, signed = FALSE,
                     score.type = c("sq.atten", "attenuation", "variance", "recombination", "distance"),
                     ...) {
  qbObject <- check_run(qbObject, ...)
  score.type <- if (is.null(target)) "variance" else check_choice(score.type)
  target <- check_target(qbObject, target)
  sampled <- sampled_architectures(qbObject)
  n <- draw_count(qbObject)
  scores <- architecture_scores(sampled, n, target, score.type, check_flag(signed))
  structure(
    table_of(
      score = scores$score, n.union = scores$union,
      pattern = draw_patterns(qbObject, check_flag(epistasis))$label,
      n.qtl = tabulate(sampled$draw, n)
    ),
    class = c("qb.close", "data.frame"), target = target, epistasis = epistasis, signed = signed,
    score.type = score.type
  )
}

check_target <- function(fit, target) {
  if (inherits(target, "qb.scanone")) target <- summary(target)
  if (inherits(target, "summary.qb.scanone")) target <- list(chrom = target$chr, locus = target$pos)
  if (!is.null(target) && (!is.list(target) || !is.numeric(target$locus) || is.null(target$chrom))) {
    fail("{.arg target} must be a data frame with the columns `chrom` and `locus`.")
  }
  if (length(target$chrom)) run_chromosomes(fit, unique(as.character(target$chrom)))
  locus <- as.numeric(target[["locus"]])
  table <- table_of(
    chrom = as.character(target$chrom), locus = locus,
    variance = target[["variance"]] %||% numeric(length(locus))
  )
  rows_of(table, order(match(table$chrom, fit$problem$layout$chr), locus))
}

# Each sampled QTL with its variance, of which an interaction gives half to each of its two.
sampled_architectures <- function(fit) {
  rows <- qtl_rows(fit)
  loci <- fit$problem$layout$loci
  table_of(
    draw = rows$draw, chrom = loci$chr[rows$locus], locus = loci$pos[rows$locus],
    variance = drop(rows$variance %*% ifelse(rows$kind == "epistasis", 0.5, 1))
  )
}

# For sorted positions, the place in `target` that each of `pos` is matched with, or NA.
match_positions <- function(pos, target) {
  if (length(pos) > length(target)) return(match(seq_along(pos), match_positions(target, pos)))
  if (length(pos) == 1) return(which.min(abs(target - pos)))
  choices <- utils::combn(length(target), length(pos))
  choices[, which.min(colSums(abs(matrix(target[choices], length(pos)) - pos)))]
}

# For each sampled QTL, the row of `target` that it is matched with, or NA.
match_architectures <- function(sampled, target) {
  partner <- rep(NA_integer_, nrow(sampled))
  for (chr in unique(target$chrom)) {
    aims <- which(target$chrom == chr)
    on <- which(sampled$chrom == chr)
    positions <- split(sampled$locus[on], sampled$draw[on])
    distinct <- unique(positions)
    matched <- lapply(distinct, match_positions, target$locus[aims])
    partner[on] <- aims[unlist(matched[match(positions, distinct)])]
  }
  partner
}

architecture_scores <- function(sampled, count, target, type, signed = FALSE) {
  partner <- match_architectures(sampled, target)
  distance <- sampled$locus - target$locus[partner]
  attenuation <- exp(-abs(distance) / 50)
  theirs <- target$variance[partner]
  matched <- switch(
    type,
    sq.atten = attenuation^2, attenuation = attenuation, recombination = (1 - attenuation) / 2,
    distance = abs(distance),
    variance = sampled$variance + theirs - 2 * sqrt(sampled$variance * theirs) * attenuation
  )
  if (signed) matched <- ifelse(distance < 0, -matched, matched)
  alone <- function(qtl) {
    rep_len(switch(type, recombination = 0.5, variance = qtl$variance, 0), length(qtl$locus))
  }
  each <- ifelse(is.na(partner), alone(sampled), matched - alone(target)[partner])
  list(
    score = sum_by(each, sampled$draw, count) + sum(alone(target)),
    union = nrow(target) + tabulate(sampled$draw[is.na(partner)], count)
  )
}

close_groups <- function(close, cutoff, values) {
  label <- paste0(close$n.qtl, "@", close$pattern)
  split(values, factor(label, names(common_labels(label, cutoff * nrow(close) / 100))))
}

#' @rdname qb.close
#' @export
summary.qb.close <- function(object, cutoff = ifelse(attr(object, "epistasis"), 0.25, 0.5), digits = 0,
                             show = "score", ...) {
  show <- check_choice(show, c("score", "n.union", "n.qtl"))
  describe <- function(groups) t(vapply(groups, function(values) c(summary(values)), numeric(6)))
  groups <- close_groups(object, cutoff, object[[show]])
  target <- attr(object, "target")
  target$locus <- round(target$locus, digits)
  stats::setNames(
    list(
      target, describe(split(object[[show]], object$n.qtl)),
      cbind(Percent = 100 * lengths(groups) / nrow(object), describe(groups))
    ),
    c(
      paste("target for score", attr(object, "score.type")),
      paste(show, "by sample", c("number of qtl", "chromosome pattern"))
    )
  )
}

#' @export
print.qb.close <- function(x, digits = 3, ...) print_summary(x, digits = digits, ...)

#' @rdname qb.close
#' @export
plot.qb.close <- function(x, category = c("pattern", "nqtl"), xlab = attr(x, "score.type"),
                          cutoff = ifelse(attr(x, "epistasis"), 0.25, 0.5),
                          sort.pattern = c("percent", "score"), ...) {
  groups <- if (check_choice(category) == "nqtl") {
    split(x$score, factor(x$n.qtl, sort(unique(x$n.qtl)), paste(sort(unique(x$n.qtl)), "QTL")))
  } else {
    common <- utils::head(close_groups(x, cutoff, x$score), 2 * most_drawn_patterns)
    if (check_choice(sort.pattern) == "score") common[order(-vapply(common, stats::median, 0))] else common
  }
  draw_boxes(
    groups, sprintf("%s (%.1f%%)", names(groups), 100 * lengths(groups) / nrow(x)),
    list(xlab = xlab, main = "Closeness of the draws to the target"), ...
  )
  invisible(groups)
}
