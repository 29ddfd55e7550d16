#' Which founders share an allele at each QTL
#'
#' Most QTL have two alleles, however many founders there are. This weighs the ways to split the founders in
#' two, at every position that the QTL may have, and given the other QTL, the covariates and any kinship.
#'
#' Beforehand, a QTL has more than two alleles with probability 0.25. Otherwise every number of carriers is
#' equally likely. The splits of up to 12 founders are all weighed. Those of more are sampled, so their
#' probabilities may be off by a tenth of their size, and the unlikeliest are not met. In a joint fit the
#' columns share one split, and `high` is for the same column as in [qb.qtl()]. So do a QTL's interactions; if
#' it has no main effect, `high` is merely one of its two groups.
#'
#' @param fit A `qtlbayes` fit of a population with more than two founders.
#' @param qtl Character or integer: the QTL, by name or row of [qb.qtl()]. The default is all.
#' @param x A `qb.alleles` table.
#' @param most An integer: the splits to print for each QTL.
#' @param ... Not used.
#' @return A data frame of class `qb.alleles`, with a row for each QTL and likely split, the likeliest first.
#'   A QTL has the rows that hold 99% of its splits' probability, or at most 1,000.
#'
#' | column | meaning |
#' |---|---|
#' | `qtl` | the QTL's name |
#' | `high` | the founders whose allele raises the trait, with commas |
#' | `probability` | that there are two alleles, and that this is their split |
#' | `in.set` | whether it is in the smallest set that holds 95% of the splits' probability |
#' | `multiallelic` | the probability that the QTL has more than two alleles, as two close QTL would seem to |
#'
#'   The attribute `"founders"` is a matrix of QTL by founders: the probability that each has the high allele,
#'   if there are two.
#' @seealso [qb.variants()]
#' @examples
#' set.seed(1)
#' ids <- paste0("line", 1:200)
#' founder <- matrix(sample(6, 400, TRUE), 200)
#' chromosome <- function(k) {
#'   array(diag(6)[founder[, k], ], c(200, 6, 1), list(ids, LETTERS[1:6], paste0("m", k)))
#' }
#' pheno <- data.frame(y = 1.2 * (founder[, 1] %in% c(2, 5)) + rnorm(200), row.names = ids)
#' probs <- list("1" = chromosome(1), "2" = chromosome(2))
#' population <- qb.population(probs, list("1" = c(m1 = 0), "2" = c(m2 = 0)), pheno)
#' qb.alleles(qtlbayes(population, "y", kinship = FALSE))
#' @export
qb.alleles <- function(fit, qtl = NULL) {
  fit <- check_fit(fit)
  if (!is_on_map(fit$problem) || !is_exchangeable(fit$problem)) {
    fail(
      "{.arg fit} must be of a population with more than two founders. In a cross of two lines each has its",
      "own allele, and `high` in `qb.qtl()` says which raises the trait."
    )
  }
  chosen <- chosen_qtl(fit, qtl)
  study <- follow_up(fit)
  found <- lapply(chosen, function(k) posterior_of_splits(fit, k, founder_evidence(study, k)))
  founders <- fit$problem$data$founders
  names <- study$qtl$qtl[chosen]
  none <- table_of(high = character(), probability = numeric(), in.set = logical(), multiallelic = numeric())
  table <- stack_tables(c(list(none), lapply(found, splits_table, founders)), "qtl", c("", names))
  of_founders <- vapply(
    found, function(own) drop(own$high %*% proportions(own$given_two)), seq_along(founders) + 0
  )
  structure(
    table,
    founders = matrix(t(of_founders), length(names), length(founders), dimnames = list(names, founders)),
    class = c("qb.alleles", "data.frame")
  )
}

multiallelic_prior <- 0.25

# A QTL has rows for this share of its splits' probability, and no more than so many.
listed_splits <- 0.99
most_listed_splits <- 1000

# For the `k`th QTL, from its `founder_evidence`: a column for each split that says who is `high`, the
# probabilities of those `given_two` alleles, that of being `multiallelic`, and the `log_evidence` of it all.
posterior_of_splits <- function(fit, k, evidence) {
  found <- run_core("founder_splits", evidence$core, NULL)
  splits <- matrix(found$splits + 0, ncol = length(found$probabilities))
  logs <- c(found$many + log(multiallelic_prior), found$two + log1p(-multiallelic_prior))
  list(
    high = high_alleles(splits, fit, k, evidence), given_two = found$probabilities,
    multiallelic = stats::plogis(logs[1] - logs[2]), log_evidence = log_sum(logs)
  )
}

log_sum <- function(logs) max(logs) + log(sum(exp(logs - max(logs))))

# Some columns of the founders' `alleles`, each turned so that one stands for the allele that raises the
# trait. That is the sign of its regression on the fit's own effects of the `k`th QTL.
high_alleles <- function(alleles, fit, k, evidence) {
  effects <- fit$architecture$effects
  effects <- rows_of(effects, effects$qtl == k & term_type(effects) == "main")
  founder <- match(fit$problem$layout$columns$contrast[effects$column], fit$problem$data$founders)
  at <- evidence$core$positions[[nearest_on_grid(evidence$pos, fit$architecture$qtl$pos[k])]]
  is_low <- drop(crossprod(alleles, at$gram %*% sum_by(effects$estimate, founder, nrow(alleles)))) < 0
  alleles[, is_low] <- 1 - alleles[, is_low]
  alleles
}

# For each column of `alleles`, the `founders` that have a one. A question mark follows one that may.
carriers_of <- function(alleles, founders) {
  pattern <- vctrs::vec_group_id(t(alleles))
  first <- which(!duplicated(pattern))
  named <- function(own) paste(paste0(founders, ifelse(own < 1, "?", ""))[own > 0], collapse = ",")
  vapply(first, function(j) named(alleles[, j]), "")[pattern]
}

splits_table <- function(found, founders) {
  rows <- order(-found$given_two)
  rows <- utils::head(rows[in_credible_set(found$given_two, listed_splits)[rows]], most_listed_splits)
  table_of(
    high = carriers_of(found$high[, rows, drop = FALSE], founders),
    probability = (1 - found$multiallelic) * found$given_two[rows],
    in.set = in_credible_set(found$given_two)[rows], multiallelic = rep(found$multiallelic, length(rows))
  )
}

# The first rows of each QTL of a `table`.
leading_rows <- function(table, most) {
  rows_of(table, as.integer(unlist(lapply(places_by(table$qtl), utils::head, most))))
}

# A sentence for each QTL of a `qb.alleles` table.
alleles_lines <- function(x) {
  vapply(places_by(x$qtl), function(rows) {
    held <- sum(x$probability[rows]) / max(1 - x$multiallelic[rows[1]], 1e-12)
    sprintf(
      "%s has more than two alleles with probability %.2f. If it has two, %s.", x$qtl[rows[1]],
      x$multiallelic[rows[1]], if (held < 0.95 && all(x$in.set[rows])) {
        sprintf(
          "its %s listed here make up only %.0f%% of the probability", count_of(length(rows), "split"),
          100 * held
        )
      } else {
        paste("its 95% set has", count_of(sum(x$in.set[rows]), "split"))
      }
    )
  }, "")
}

# The rows of a `qb.alleles` table as people read them.
readable_splits <- function(x, most) {
  shown <- leading_rows(x, most)
  table_of(qtl = shown$qtl, high = shown$high, probability = sprintf("%.3f", shown$probability))
}

#' @rdname qb.alleles
#' @export
print.qb.alleles <- function(x, most = 5, ...) {
  if (!all(c("qtl", "high", "probability", "in.set", "multiallelic") %in% names(x))) return(NextMethod())
  if (nrow(x)) print(readable_splits(x, check_count(most)), row.names = FALSE, right = FALSE)
  print_sentences(if (nrow(x)) alleles_lines(x) else "There are no QTL.")
  invisible(x)
}
