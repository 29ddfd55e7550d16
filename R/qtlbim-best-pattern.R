#' The most probable patterns of QTL, and how they relate
#'
#' Gives each common pattern (see [qb.BayesFactor()]) its QTL's positions and variances, and scores it
#' against the most probable one as [qb.close()] does.
#'
#' @inheritParams qb.close
#' @param category A string: compare each `"pattern"`, or for `"nqtl"` the commonest pattern of each
#'   number of QTL.
#' @param include A string: the draws that place a pattern's QTL: those in which it is `"nested"`, `"all"`
#'   with a QTL on the same chromosome, or those with its `"exact"` pattern.
#' @param center A string: `"median"` or `"mean"`.
#' @param level A number: the percentage of the posterior outside each interval.
#' @param object,x A `qb.BestPattern` object.
#' @param method A string: the method of [hclust()].
#' @param cluster An integer: the number of clusters of patterns.
#' @param n.best An integer: how many of the best patterns' QTL to give.
#' @param type A string: draw a map of the patterns (`"mds"`) or the tree of the 16 likeliest (`"hclust"`).
#' @param main,xlab Strings: the title, and the label of the tree's axis.
#' @param cexmax,colmax Numbers: the size of the most probable pattern's point, and the most colours.
#' @param cex,col The sizes and colours of the patterns, in place of those by probability and cluster.
#' @param symbol A string: label each by its `"pattern"`, `"nqtl"` or `"cluster"`, or by their initials
#'   joined with `@`, as in `"c@n"`. A label that would cover a more probable one is left out.
#' @param ... For `qb.best`, the arguments of `qb.BestPattern`; for `plot`, graphical arguments.
#' @return A list of the `patterns`, their `nqtl`, percentage `pct` and `score`, and `model`: a table of
#'   each one's QTL. The summary has the table `summary` of patterns and the QTL of the `best`.
#' @examples
#' data(hyper)
#' fit <- qb.mcmc(hyper, n.iter = 1000, seed = 1, verbose = FALSE)
#' best <- qb.best(fit)
#' summary(best)$best
#' plot(best, "hclust")
#' @export
qb.BestPattern <- function(qbObject, epistasis = TRUE, category = c("pattern", "nqtl"),
                           cutoff = ifelse(epistasis, 0.25, 0.5),
                           score.type = c("sq.atten", "attenuation", "variance", "recombination", "distance"),
                           include = c("nested", "all", "exact"), center = c("median", "mean"), level = 5,
                           ...) {
  qbObject <- check_run(qbObject, ...)
  category <- check_choice(category)
  score.type <- check_choice(score.type)
  include <- check_choice(include)
  centre <- list(median = stats::median, mean = mean)[[check_choice(center)]]
  tails <- c(level, 200 - level) / 200
  check_probability(level / 100, arg = "level / 100")
  n <- draw_count(qbObject)
  patterns <- draw_patterns(qbObject, check_flag(epistasis))
  class <- if (category == "nqtl") lengths(patterns$chr) else patterns$label
  counts <- common_labels(class, cutoff * n / 100, 100)
  labels <- vapply(
    names(counts), function(name) names(common_labels(patterns$label[class == name], 0, 1)), ""
  )
  first <- stats::setNames(match(labels, patterns$label), labels)
  sampled <- sampled_architectures(qbObject)
  parts <- joined_columns(patterns[names(patterns) != "label"])
  model <- lapply(first, function(draw) {
    exact <- patterns$label == patterns$label[draw]
    used <- switch(include, exact = exact, all = rep(TRUE, n), nested = holds_pattern(parts, parts[[draw]]))
    pattern_model(sampled, patterns$chr[[draw]], exact, used, centre, tails)
  })
  stacked <- do.call(rbind, Map(function(x, k) cbind(x, draw = rep(k, nrow(x))), model, seq_along(model)))
  against <- function(target) architecture_scores(stacked, length(model), target, score.type)$score
  scores <- matrix(
    vapply(model, against, numeric(length(model))), length(model), dimnames = list(labels, labels)
  )
  structure(class = "qb.BestPattern", score.type = score.type, category = category, list(
    patterns = unname(labels), nqtl = vapply(model, nrow, 0L),
    pct = stats::setNames(100 * counts / n, labels),
    score = stats::setNames(scores[, 1], labels), model = model, dist = pattern_distances(scores, score.type),
    pairs = stats::setNames(patterns$pairs[first] %||% vector("list", length(first)), labels)
  ))
}

#' @rdname qb.BestPattern
#' @export
qb.best <- function(...) qb.BestPattern(...)

# Whether each of a list of vectors has every one of `wanted`, as often as that has it.
holds_pattern <- function(parts, wanted) {
  all <- unlist(parts)
  draw <- rep(seq_along(parts), lengths(parts))
  enough <- function(part) tabulate(draw[all == part], length(parts)) >= sum(wanted == part)
  Reduce(`&`, lapply(unique(wanted), enough), rep(TRUE, length(parts)))
}

# The draws with the `exact` pattern say which linked QTL is which; those `used` then place them.
pattern_model <- function(sampled, chr, exact, used, centre, tails) {
  own <- matrix(sampled$locus[exact[sampled$draw]], length(chr))
  target <- table_of(chrom = chr, locus = vapply(seq_along(chr), function(k) stats::median(own[k, ]), 0))
  sampled <- rows_of(sampled, used[sampled$draw] & sampled$chrom %in% chr)
  members <- split(seq_len(nrow(sampled)), factor(match_architectures(sampled, target), seq_along(chr)))
  describe <- function(name) {
    values <- vapply(
      members, function(rows) c(centre(sampled[[name]][rows]), stats::quantile(sampled[[name]][rows], tails)),
      numeric(3)
    )
    with_colnames(t(values), paste0(name, c("", ".LCL", ".UCL")))
  }
  data.frame(
    n.qtl = lengths(members) / length(used), chrom = chr, describe("locus"), describe("variance"),
    row.names = NULL
  )
}

is_similarity <- function(score.type) score.type %in% c("sq.atten", "attenuation")

pattern_distances <- function(scores, score.type) {
  if (is_similarity(score.type)) scores <- outer(diag(scores), diag(scores), pmax) - scores
  stats::as.dist(pmax(scores + t(scores), 0) / 2)
}

pattern_clusters <- function(best, method, cluster) {
  if (length(best$patterns) < 2) return(1L)
  stats::cutree(stats::hclust(best$dist, method), min(check_count(cluster), length(best$patterns)))
}

#' @rdname qb.BestPattern
#' @export
summary.qb.BestPattern <- function(object, method = "complete", cluster = 3, n.best = 1, ...) {
  score.type <- attr(object, "score.type")
  table <- data.frame(
    terms = object$nqtl + lengths(object$pairs), percent = object$pct, score = object$score,
    cluster = pattern_clusters(object, method, cluster)
  )
  rows <- order(round(if (is_similarity(score.type)) -table$score else table$score, 8), -table$percent)
  best <- object$model[utils::head(rows, check_count(n.best))]
  list(
    max.qtl = max(object$nqtl), summary = table[rows, ], best = if (n.best == 1) best[[1]] else best,
    score.type = score.type
  )
}

#' @export
print.qb.BestPattern <- function(x, digits = 3, ...) {
  summary <- summary(x)
  print(summary$summary, digits = digits)
  print_section("QTL of the best pattern", summary$best, digits = digits)
  invisible(x)
}

#' @rdname qb.BestPattern
#' @export
plot.qb.BestPattern <- function(x, type = c("mds", "hclust"),
                                main = paste(attr(x, "score.type"), "for", attr(x, "category")),
                                xlab = "Distance", method = "complete", cluster = 3, cexmax = 5, colmax = 75,
                                cex = NULL,
                                col = NULL,
                                symbol = c("pattern", "nqtl", "cluster", "c@n", "c@p", "n@p", "c@n@p"), ...) {
  clusters <- pattern_clusters(x, method, cluster)
  parts <- list(p = x$patterns, n = x$nqtl, c = clusters)
  labels <- do.call(paste, c(parts[substr(strsplit(check_choice(symbol), "@")[[1]], 1, 1)], sep = "@"))
  col <- rep_len(col %||% colours_for(check_count(colmax))[(clusters - 1) %% colmax + 1], length(labels))
  likeliest <- order(-x$pct)
  if (check_choice(type) == "hclust" && length(labels) > 1) {
    kept <- utils::head(likeliest, 2 * most_drawn_patterns)
    if (length(kept) < length(labels)) main <- sprintf("%s, top %d", main, length(kept))
    tree <- stats::hclust(stats::as.dist(as.matrix(x$dist)[kept, kept]), method)
    draw_tree(tree, labels[kept], col[kept], list(main = main, xlab = xlab), ...)
    return(invisible(x))
  }
  at <- matrix(0, length(labels), 2)
  if (length(labels) > 1 && any(x$dist > 0)) {
    found <- suppressWarnings(stats::cmdscale(x$dist, min(2, length(labels) - 1)))
    at[, seq_len(ncol(found))] <- found
  }
  # Long labels would cover each other, so the likeliest are numbered, with a key on the right.
  has_key <- max(nchar(labels)) > 5
  limits <- function(values, right = 0.1) grDevices::extendrange(values, f = c(0.1, right))
  open_plot(
    list(
      xlim = limits(at[, 1], if (has_key) 0.9 else 0.1), ylim = limits(at[, 2]), main = main,
      xlab = "MDS axis 1", ylab = "MDS axis 2"
    ), ...
  )
  graphics::points(
    at, pch = 16, cex = cex %||% (cexmax * sqrt(x$pct / max(x$pct))), col = grDevices::adjustcolor(col, 0.4)
  )
  named <- if (has_key) utils::head(likeliest, most_drawn_patterns) else likeliest
  draw_labels(at[named, 1], at[named, 2], if (has_key) seq_along(named) else labels[named])
  if (has_key) {
    key <- sprintf("%d. %s (%.1f%%)", seq_along(named), labels[named], x$pct[named])
    size <- min(0.8, 0.38 * graphics::par("pin")[1] / max(graphics::strwidth(key, "inches")))
    graphics::legend("topright", key, cex = size, bty = "n", x.intersp = 0)
  }
  invisible(x)
}

draw_tree <- function(tree, labels, col, defaults, ...) {
  rows <- open_row_plot(labels[tree$order], c(0, max(tree$height, 1e-6)), defaults, ...)
  leaves <- cbind(0, rows[order(tree$order)])
  nodes <- cbind(tree$height, 0)
  for (k in seq_along(tree$height)) {
    ends <- t(vapply(tree$merge[k, ], function(j) if (j < 0) leaves[-j, ] else nodes[j, ], numeric(2)))
    nodes[k, 2] <- mean(ends[, 2])
    graphics::lines(c(ends[1, 1], nodes[k, 1], nodes[k, 1], ends[2, 1]), rep(ends[, 2], each = 2))
  }
  graphics::points(leaves, pch = 16, col = col)
}
