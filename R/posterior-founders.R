# What a fit of many founders has of its own: the means and variances of families, and effects against one
# founder.

# Whether a fit calculates a kinship unless it is told otherwise. The means of families take its place.
needs_kinship <- function(data) has_many_founders(data) && !has_families(data)

# The `arguments` of a fit to families, with the family among the covariates unless it is a random effect.
with_family_means <- function(population, arguments) {
  pheno <- population$pheno
  if (is.null(pheno[["family"]])) {
    fail("{.arg cross} has lost its phenotype `family`, which its families need. Put it back.")
  }
  covariates <- names(find_covariates(pheno, arguments[["fixcov"]]))
  random <- names(find_covariates(pheno, arguments[["rancov"]], "rancov"))
  if (length(unique(pheno$family)) < 2 || "family" %in% c(covariates, random)) return(arguments)
  # Flags are for the covariates that were given, but a name may be that of the family.
  named <- c(if (is.character(arguments[["intcov"]])) "family", covariates)
  replace(
    arguments, c("fixcov", "intcov"),
    list(c("family", covariates), find_interacting(named, arguments[["intcov"]], pheno))
  )
}

# What REML `found` for some `components`, with the families' residual variances drawn towards each other as
# far as they may differ by chance. A family in which a QTL segregates would otherwise count for less because
# of that very QTL.
with_pooled_variances <- function(found, components) {
  own <- which(startsWith(as.character(component_field(components, "source")), "residual ("))
  if (length(own) < 2 || !all(found$variances[own] > 0)) return(found)
  sizes <- vapply(components[own], function(component) sum(component$diagonal > 0), 0)
  # The logarithm of a variance from n individuals has a sampling variance of about 2 / (n - 1).
  found$variances[own] <- exp(partly_pooled(log(found$variances[own]), 2 / (sizes - 1)))
  found
}

# The empirical Bayes estimates from some `values` with those `sampling` variances. The variance between the
# true values is the moment estimate of DerSimonian and Laird (1986).
partly_pooled <- function(values, sampling) {
  weights <- 1 / sampling
  cochran <- sum(weights * (values - stats::weighted.mean(values, weights))^2)
  between <- max(0, (cochran - length(values) + 1) / (sum(weights) - sum(weights^2) / sum(weights)))
  centre <- stats::weighted.mean(values, 1 / (sampling + between))
  centre + between / (between + sampling) * (values - centre)
}

# A family whose values are all the same would get a variance of zero, and so all the weight.
check_families_vary <- function(problem) {
  values <- split(problem$y, problem$data$pheno$family[problem$rows])
  flat <- names(Filter(function(own) length(own) >= least_group && is_constant(own), values))
  if (length(flat)) {
    fail(
      "{.arg pheno.col} has one value for everyone in the family {.val {flat}}. Set those values to `NA`, or",
      "leave the family out with `subset()`."
    )
  }
}

# Says which parents the individuals that are used cannot compare.
unseen_parents_notes <- function(problem) {
  parents <- problem$data$parents
  parents <- parents[rownames(parents) %in% problem$data$pheno$family[problem$rows], , drop = FALSE]
  unseen <- setdiff(problem$data$founders, parents)
  c(
    if (length(unseen) && nrow(parents)) {
      sprintf("No offspring of %s are used, so the data say nothing of their effects.", some_of(unseen, 10))
    },
    unconnected_note(parents)
  )
}

# In each of `count` draws, the variance of what some sampled `effects` add to the individuals, about the
# means of their families. What a QTL adds to such a mean cannot be told from the mean itself.
variances_within_families <- function(problem, effects, count) {
  values <- genetic_values(problem, effects, effects$value, tabulate(effects$draw, count))
  family <- vctrs::vec_group_id(problem$data$pheno$family[problem$rows])
  means <- rowsum(values, family) / tabulate(family)
  colSums((values - means[family, , drop = FALSE])^2) / (nrow(values) - nrow(means))
}

# The number of the founder that a `reference` names.
check_reference <- function(reference, problem) {
  founders <- problem$data[["founders"]]
  if (!is_exchangeable(problem)) {
    fail("{.arg reference} is for a population of more than two founders. Leave it out.")
  }
  if (!is.character(reference) || length(reference) != 1 || !reference %in% founders) {
    fail("{.arg reference} must be one of the founders ({some_of(founders, 30)}), not {shown(reference)}.")
  }
  match(reference, founders)
}

#' @rdname qb.effects
#' @export
qb.effects.qtlbayes <- function(fit, perms = NULL, alpha = 0.05, ..., probability = NULL, reference = NULL) {
  fit <- check_fit(fit)
  check_no_dots(...)
  against_reference(
    fit, chosen_tables(fit, perms, if (!missing(alpha)) alpha, probability)$table, probability, reference
  )
}

# A `table` of the effects of QTL above a `probability`, with the main ones measured from the founder
# `reference`.
against_reference <- function(fit, table, probability, reference) {
  if (is.null(reference)) return(table)
  effects <- column_effects(fit, probability, reference)
  main <- which(table$type == "main")
  rows <- match_rows(table[main, c("qtl", "contrast")], effects[c("qtl", "contrast")])
  table[main, estimate_columns] <- rows_of(effects[estimate_columns], rows)
  table
}

# The prior variance of the founders' effects along a chromosome that is drawn, as a multiple of the residual
# one. It is that of the chromosome's largest QTL, whose effects would otherwise be understated.
drawn_scale <- function(fit, chr) {
  qtl <- fit$architecture$qtl
  share <- min(0.9, max(0.1, qtl$var.explained[qtl$chr == chr]))
  share / (1 - share)
}

# For each of some `loci` of one chromosome, the founders' effects by ridge regression with that `scale`,
# beside the covariates and the QTL of the other chromosomes: their `estimate` and `std.error`, and the trait
# `adjusted` for all else.
founder_regressions <- function(fit, loci, scale) {
  problem <- with_prob(fit$problem)
  kept <- !is_outlier(fit)
  chr <- problem$layout$loci$chr
  elsewhere <- Filter(function(locus) chr[locus] != chr[loci[1]], fit$architecture$loci)
  others <- cbind(
    fixed_columns(problem), problem[["cofactors"]], term_values(problem, place_terms(problem, elsewhere))
  )
  if (is_crowded(others[, 0], others)) others <- fixed_columns(problem)
  null <- qr(others[kept, , drop = FALSE])
  y <- qr.resid(null, problem$y[kept])
  contrasts <- contrast_matrices(problem, loci)
  penalty <- 1 / (scale * problem$layout$columns$scale[first_column(problem, loci[1])]^2)
  lapply(seq_along(loci), function(k) {
    x <- vapply(contrasts, function(own) own[kept, k], y)
    beyond <- qr.resid(null, x)
    inverse <- solve(crossprod(beyond) + diag(penalty, ncol(x)))
    estimate <- drop(inverse %*% crossprod(beyond, y))
    residual <- drop(y - beyond %*% estimate)
    centring <- diag(ncol(x)) - 1 / ncol(x)
    variance <- sum(residual^2) / max(1, length(y) - null$rank - ncol(x))
    centre <- mean(problem$y[kept]) - sum(colMeans(x) * estimate)
    list(
      estimate = estimate, std.error = sqrt(variance * diag(centring %*% inverse %*% centring)),
      centre = centre,
      adjusted = centre + drop(x %*% estimate) + residual, shares = x + 1 / ncol(x)
    )
  })
}
