#' The lines to keep, and the markers to type
#'
#' Ranks candidates by their predicted genetic value, and gives each one's probability of truly being among
#' the best. That averages over all models, so QTL too small to report count too, and it allows for the
#' uncertainty of the effects, of any background of relatives, and of the candidates' own genotypes.
#'
#' Candidates are compared under the same conditions: covariates are at their means, and the effects of
#' `rancov` are left out. Only the means of connected families and the own effects of replicated lines stay,
#' since those are genetic. So candidates need no phenotypes, but for their sex and cross direction if the X
#' chromosome was searched. Values are on the scale of the fitted trait, after any `transform`. Rows with one
#' id and the same genotypes are one candidate.
#'
#' @param fit A `qb` fit, from [qtlbayes()] or [qb.mcmc()].
#' @param newdata A `cross` or `qb.population` of the candidates, of the fit's kind. They may have been typed
#'   at only some of its markers. The default is everyone in the fit's data, with or without phenotypes.
#' @param top A number: the share of the candidates to keep, or from 1 up their number.
#' @param better A string: whether `"higher"` or `"lower"` values are better.
#' @param weights For a joint fit, a numeric vector in the order of its columns or named by some of them: the
#'   worth of one unit of each. A negative weight makes less of a trait better. Candidates are ranked by the
#'   weighted sum. The default for environments is their mean.
#' @param x A `qb.select` table.
#' @param most An integer: the candidates to print.
#' @param ... Not used.
#' @return A data frame of class `qb.select`, best first. It has each candidate's `id`, its `predicted` value
#'   with the `std.error` of that, its `probability` of being in the `top`, and a column for each QTL with its
#'   likeliest genotype there, or `NA` if none is clearly more likely than not.
#'
#'   The attribute `"markers"`, which `print` shows too, is a data frame of the markers to type: for each
#'   `qtl` the `marker` on either `side` of its interval and that at its peak, with `chr` and `pos`. `allele`
#'   is the favourable one, named by the parent that has it. If the founders' genotypes were read, each marker
#'   is the one within 5 cM that best tells the good founders from the poor, and `allele` lists all who share
#'   it.
#' @examples
#' data(fake.bc)
#' fit <- qtlbayes(subset(fake.bc, ind = 1:300), "pheno1", fixcov = "sex", seed = 1)
#' qb.select(fit, subset(fake.bc, ind = 301:400), top = 0.1)
#' @export
qb.select <- function(fit, newdata = NULL, top = 0.1, better = c("higher", "lower"), weights = NULL) {
  fit <- check_fit(fit)
  if (!inherits(fit, "qb")) {
    fail(
      "{.arg fit} must be from `qtlbayes()` or `qb.mcmc()`, whose draws give the probabilities of selection."
    )
  }
  better <- check_choice(better)
  direction <- if (better == "higher") 1 else -1
  weights <- check_index_weights(weights, fit$problem)
  problem <- candidates_problem(fit$problem, newdata)
  count <- top_count(top, length(problem$rows))
  samples <- index_samples(fit, weights)
  drawn <- with_seed(seed_for_r(fit$settings$seed), drawn_values(fit, samples, problem, weights))
  predicted <- rowMeans(drawn)
  table <- c(
    list(
      id = problem$ids, predicted = predicted, std.error = apply(drawn, 1, stats::sd),
      probability = top_probabilities(direction * drawn, count)
    ),
    qtl_genotypes(fit$architecture, problem)
  )
  structure(
    rows_of(lapply(table, unname), order(-direction * predicted)), top = count, better = better,
    trait = selected_trait(fit$problem, weights),
    markers = markers_to_type(fit, samples, direction), class = c("qb.select", "data.frame")
  )
}

top_count <- function(top, candidates) {
  if (check_positive(top) >= 1 && (top != round(top) || top > candidates)) {
    fail("{.arg top} must be a share below 1, or a whole number of the {candidates} candidates, not {top}.")
  }
  if (top >= 1) top else max(1, round(top * candidates))
}

# A weight for each column of a joint `problem`, or NULL for one trait.
check_index_weights <- function(weights, problem) {
  if (!is_joint(problem)) {
    if (!is.null(weights)) fail("{.arg weights} is for a joint fit of several columns. Leave it out.")
    return(NULL)
  }
  columns <- problem$joint$names
  if (is.null(weights) && problem$joint$kind == "environments") {
    return(rep(1, length(columns)) / length(columns))
  }
  own <- names(weights) %||% columns
  if (!is_numbers(weights, length(own)) || !all(own %in% columns) || anyDuplicated(own) ||
        all(weights == 0)) {
    fail(
      "{.arg weights} must give the worth of one unit of each of {some_of(columns, 10)}: numbers in that",
      "order, or",
      "named by some of them."
    )
  }
  or_none(unname(weights), match(columns, own, 0), 0)
}

# The samples of the trait, or of the weighted sum of a joint fit's columns.
index_samples <- function(fit, weights) {
  if (is.null(weights)) return(fit$samples)
  column_samples(fit$samples, drop(weights %*% fit$samples$columns$expansion))
}

# The share of the draws (by column) in which each row is among the `count` highest. Ties share their places.
top_probabilities <- function(values, count) {
  in_top <- function(draw) {
    least <- -sort(-draw, partial = count)[count]
    (draw > least) + (draw == least) * (count - sum(draw > least)) / sum(draw == least)
  }
  rowMeans(matrix(apply(values, 2, in_top), nrow(values)))
}

readable_candidates <- function(x, most) {
  shown <- rows_of(x, seq_len(min(nrow(x), most)))
  digits <- max(0, 1 - floor(log10(max(stats::median(x$std.error), 1e-9))))
  values <- c("predicted", "std.error")
  shown[values] <- lapply(shown[values], formatC, digits = digits, format = "f")
  shown$probability <- sprintf("%.2f", shown$probability)
  shown
}

readable_markers <- function(markers) {
  replace(
    markers, c("pos", "allele"),
    list(round(markers$pos, 1), replace(markers$allele, is.na(markers$allele), "unclear"))
  )
}

selected_trait <- function(problem, weights) {
  if (!is.null(weights)) return(if (is_constant(weights)) "the columns together" else "the weighted sum")
  if (length(problem$levels) == 2) sprintf("the chance of \"%s\"", problem$levels[2]) else problem$trait
}

is_whole_selection <- function(x) {
  !is.null(attr(x, "markers")) && all(c("predicted", "std.error", "probability") %in% names(x))
}

selection_line <- function(x) {
  count <- attr(x, "top")
  sprintf(
    "`probability` is that of being %s %s in %s. Keeping that many from the top should catch %.1f of those.",
    if (count == 1) "the" else paste("among the", format(count, big.mark = ",")),
    if (attr(x, "better") == "higher") "highest" else "lowest", attr(x, "trait"),
    sum(utils::head(x$probability, count))
  )
}

#' @rdname qb.select
#' @export
print.qb.select <- function(x, most = 10, ...) {
  markers <- attr(x, "markers")
  if (!is_whole_selection(x)) return(NextMethod())
  print(readable_candidates(x, check_count(most)), row.names = FALSE)
  if (nrow(x) > most) writeLines(sprintf("... and %s.", count_of(nrow(x) - most, "more candidate")))
  print_sentences(selection_line(x))
  if (nrow(markers)) {
    writeLines(c("", "Markers to type, and their favourable alleles:"))
    print(readable_markers(markers), row.names = FALSE)
  }
  invisible(x)
}
