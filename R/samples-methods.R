# What the methods shared by all fits need to know of a `qb` fit.

draw_count <- function(fit) length(fit$samples$draws$chain)

#' @export
trait_variance.qb <- function(fit) {
  if (fit$settings$data$trait == "normal") return(safe_sd(fit$problem$y[!is_outlier(fit)])^2)
  genetic <- sum(fit$samples$effects$variance) / draw_count(fit)
  mean(fit$samples$draws$envvar) + genetic + mean(covariate_variance(fit))
}

# The variance that the covariates explain in each draw.
covariate_variance <- function(fit) {
  draws <- fit$samples$draws
  slopes <- draws$fixed[, -1, drop = FALSE]
  fixed <- if (ncol(slopes)) rowSums((slopes %*% stats::var(fit$problem$covariates$x)) * slopes) else 0
  fixed + rowSums(draws$random)
}

# The mean and standard deviation of each of the `sampled_terms`, which is zero in the draws that lack it.
averaged_moments <- function(value, sampled, count) {
  moments <- unname(sum_by(cbind(value, value^2), sampled$at, nrow(sampled$terms))) / count
  list(mean = moments[, 1], sd = sqrt(pmax(0, moments[, 2] - moments[, 1]^2) * count / max(1, count - 1)))
}

# The distinct terms of the samples, and each sampled effect's place among them.
sampled_terms <- function(effects) {
  terms <- distinct_terms(effects)
  list(terms = terms, at = match_terms(effects, terms))
}

#' @export
fixed_estimates.qb <- function(fit, level = 0.95) sample_estimates(asplit(fit$samples$draws$fixed, 2), level)

#' @export
all_estimates.qb <- function(fit, level = 0.95) {
  count <- draw_count(fit)
  sampled <- sampled_terms(fit$samples$effects)
  value <- fit$samples$effects$value
  moments <- averaged_moments(value, sampled, count)
  zero <- numeric(length(moments$sd))
  estimates <- table_of(estimate = moments$mean, std.error = moments$sd, conf.low = zero, conf.high = zero)
  # The interval of an effect that is rarely present is zero to zero.
  common <- which(tabulate(sampled$at, length(zero)) > (count - 1) * (1 - level) / 2)
  with_absences <- function(present) c(present, numeric(count - length(present)))
  estimates[common, ] <- sample_estimates(
    lapply(split(value, factor(sampled$at, common)), with_absences), level
  )
  with_zeros(fit, sampled$terms, estimates, level)
}

# Class probabilities are averaged over this many of the draws.
most_predictive_draws <- 1000

# What the random effects add to the link of each individual of a `problem`.
random_values <- function(fit, problem) UseMethod("random_values")

# A level of a random covariate that the fit has not seen has the effect zero.
#' @export
random_values.qb <- function(fit, problem) {
  level_effect <- function(effects, name) {
    if (!name %in% names(problem$data$pheno)) {
      caution("{.arg newdata} lacks the random covariate {.val {name}}, so its effects are taken as zero.")
    }
    level <- as.character(problem$data$pheno[[name]] %||% NA)[problem$rows]
    or_none(unname(effects), match(level, names(effects), 0), 0)
  }
  Reduce(`+`, Map(level_effect, fit[["random"]], names(fit[["random"]])), 0)
}

#' @export
predict_problem.qb <- function(fit, problem, type) {
  draws <- fit$samples$draws
  effects <- fit$samples$effects
  random <- random_values(fit, problem)
  if (type == "link" || fit$settings$data$trait == "normal") {
    sampled <- sampled_terms(fit$samples$effects)
    means <- averaged_moments(effects$value, sampled, draw_count(fit))$mean
    fixed <- drop(cbind(1, problem$covariates$x) %*% colMeans(draws$fixed))
    return(fixed + random + genetic_values(problem, sampled$terms, means))
  }
  drawn <- drawn_links(fit, problem)
  expected_response(fit, drawn$link + random, drawn$cuts, problem[["class_values"]])
}

# The expected count or class of each individual, over some draws of its `link` and of the `cuts`.
expected_response <- function(fit, link, cuts, class_values = NULL) {
  if (fit$settings$data$trait == "count") return(rowMeans(exp(link)))
  expected_class(link, cbind(0, cuts), class_values)
}

# For up to `most_predictive_draws` of the draws: the `link` of each individual (by row) in each (by column),
# and their `cuts`.
drawn_links <- function(fit, problem) {
  draws <- fit$samples$draws
  used <- evenly_spread(draw_count(fit), most_predictive_draws)
  effects <- rows_of(fit$samples$effects, fit$samples$effects$draw %in% used)
  per_draw <- tabulate(match(effects$draw, used), length(used))
  genetic <- genetic_values(problem, effects, effects$value, per_draw)
  fixed <- tcrossprod(cbind(1, problem$covariates$x), draws$fixed[used, , drop = FALSE])
  list(link = fixed + genetic, cuts = draws$cuts[used, , drop = FALSE])
}

#' @export
fit_title.qb <- function(fit) {
  settings <- fit$settings
  sprintf(
    "Model-space %s (%s), %s trait, %s", chains_label(settings), settings$algorithm,
    if (is.null(settings$data$censor)) settings$data$trait else "censored", count_of(draw_count(fit), "draw")
  )
}

#' @export
fit_measures.qb <- function(fit) {
  list(
    nqtl = nrow(fit$samples$qtl) / draw_count(fit), sigma = sqrt(mean(fit$samples$draws$envvar)),
    pD = fit$pD, DIC = fit$DIC
  )
}

#' @export
chain_draws.qb <- function(fit) {
  draws <- fit$samples$draws
  table <- iterdiag_table(fit)
  values <- cbind(
    as.matrix(table[setdiff(names(table), c("niter", "chain"))]), deviance = draws$deviance,
    with_colnames(draws$fixed, fixed_names(fit$problem))[, -1, drop = FALSE]
  )
  counts <- table(draws$chain)
  chains <- if (all(counts == counts[1])) length(counts) else 1
  array(
    values, c(nrow(values) / chains, chains, ncol(values)), list(NULL, NULL, make.unique(colnames(values)))
  )
}

#' @export
key_variables.qb <- function(fit) c("nqtl", "mean", if (fit$settings$data$trait == "normal") "envvar", "var")

# The share of all `count` draws that have each class.
class_probabilities <- function(draw, class, count) {
  c(table(class[!duplicated(cbind(draw, as.integer(class)))])) / count
}

# The probabilities of epistasis between two chromosomes that are at least `least`, the largest first.
chromosome_pair_probabilities <- function(fit, least) {
  chr <- fit$problem$layout$loci$chr
  pairs <- sampled_by_locus(fit, "epistasis")
  names <- paste0(chr[pairs$locus], ":", chr[pairs$locus2], recycle0 = TRUE)
  probabilities <- class_probabilities(pairs$draw, factor(names), draw_count(fit))
  sort(probabilities[probabilities >= least], decreasing = TRUE)
}

#' @export
summary.qb <- function(object, ...) {
  object <- check_fit(object)
  summary <- NextMethod()
  count <- draw_count(object)
  qtl <- object$samples$qtl
  chr <- object$problem$layout$loci$chr
  summary$nqtl <- c(table(tabulate(qtl$draw, count))) / count
  summary$chr <- class_probabilities(qtl$draw, factor(chr[qtl$locus], unique(chr)), count)
  summary$pairs <- chromosome_pair_probabilities(object, 0.05)
  summary$sections <- lapply(list(
    "Posterior of the number of QTL" = summary$nqtl, "Probability of a QTL on each chromosome" = summary$chr,
    "Probability of epistasis between chromosomes, if 0.05 or more" = summary$pairs
  ), round, 2)
  summary
}

# How a fit's samples become QTL; see `majority_rule`.
reporting_rule <- function(fit) UseMethod("reporting_rule")

#' @export
reporting_rule.qb <- function(fit) majority_rule

#' @export
locus_probability.qb <- function(fit) sampled_locus_probability(fit$problem, fit$samples)

#' @export
least_squares_view.qb <- function(fit) {
  standard <- standard_trait(fit$problem, fit$settings$data$trait)
  list(response = list(y = standard$y), unit = standard$unit)
}
