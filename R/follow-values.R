# Draws of the genetic values of candidates. The sampler's draws have the QTL at the expected genotypes. To
# those are added the background of relatives, and what the candidates' genotypes leave open.

# A matrix of the candidates of a `problem` by draws. `samples` are those of `index_samples`.
drawn_values <- function(fit, samples, problem, weights) {
  of_qtl <- drawn_links(list(samples = samples), problem)
  about_mean <- function(draws) draws - rowMeans(draws)
  deviations <- about_mean(of_qtl$link)
  variance <- genotype_variances(problem, mean_squared_effects(samples, problem))
  delayedAssign("of_fitted", about_mean(drawn_links(list(samples = samples), with_prob(fit$problem))$link))
  if (!is.null(fit[["background"]])) {
    background <- background_draws(fit, samples$draws, problem, of_fitted)
    # The intercept is confounded with the mean of the background, which is left out of both.
    deviations <- t(t(deviations) - colMeans(of_fitted)) + background$deviations
    variance <- variance + background$open_variance
  }
  if (!is.null(fit[["line.effects"]])) variance <- variance + line_variances(fit, problem, weights)
  lines <- replicated_lines(fit, problem, of_fitted)
  if (!is.null(lines)) {
    deviations <- deviations + lines$deviations
    variance <- variance + lines$variance
  }
  deviations <- about_mean(deviations + sqrt(variance) * standard_normals(dim(deviations)))
  if (!is.null(weights)) return(drop(predict_problem(fit, problem, "response") %*% weights) + deviations)
  link <- predict_problem(replace(fit, "random", NULL), problem, "link") + (lines$blup %||% 0) + deviations
  if (fit$settings$data$trait == "normal") return(link)
  in_draw <- function(k) {
    expected_response(fit, link[, k, drop = FALSE], of_qtl$cuts[k, , drop = FALSE], problem[["class_values"]])
  }
  matrix(vapply(seq_len(ncol(link)), in_draw, link[, 1]), nrow(link))
}

standard_normals <- function(shape) matrix(stats::rnorm(prod(shape)), shape[1])

# The posterior mean of the square of each column's main effect.
mean_squared_effects <- function(samples, problem) {
  effects <- rows_of(samples$effects, term_type(samples$effects) == "main")
  sum_by(effects$value^2, effects$column, nrow(problem$layout$columns)) / length(samples$draws$chain)
}

# For each individual of a `problem`, the sum over its columns of their `squares` times the variance that its
# genotype probabilities leave in them. Of two haplotypes, at most one is taken to be in doubt for a founder.
genotype_variances <- function(problem, squares) {
  squared <- problem
  squared$layout$contrasts <- lapply(
    problem$layout$contrasts, function(own) replace(own, "codes", list(own$codes^2))
  )
  of_chromosome <- function(chr) {
    columns <- intersect(columns_on(problem, chr), which(squares > 0))
    x <- contrast_columns(problem, columns)
    doubt <- (2 * (x + 1 / length(problem$data$founders))) %% 1
    variances <- if (problem$is_diploid) doubt * (1 - doubt) / 4 else contrast_columns(squared, columns) - x^2
    drop(variances %*% squares[columns])
  }
  pmax(0, Reduce(`+`, lapply(problem$layout$chr, of_chromosome)))
}

# A calculated kinship is taken from about so many of its columns.
most_background_columns <- 2000

# Matrices Z for the `fitted` individuals and the `candidates`, such that Z Z' is their kinship. A calculated
# one also has the `open` part of each candidate's variance.
kinship_roots <- function(fit, problem) {
  fitted <- fit$problem
  if (!isTRUE(fitted$kinship)) {
    kinship <- whole_kinship(fitted$kinship)
    rows <- list(kinship_rows(kinship, fitted), match(problem$ids, rownames(kinship)))
    used <- setdiff(unlist(rows), NA)
    parts <- eigen(kinship[used, used], symmetric = TRUE)
    root <- rbind(0, t(t(parts$vectors) * sqrt(pmax(parts$values, 0))))
    of <- function(own) root[1 + match(own, used, 0), , drop = FALSE]
    open <- is.na(rows[[2]]) * mean(diag(kinship)[used])
    return(list(fitted = of(rows[[1]]), candidates = of(rows[[2]]), open = open))
  }
  genomes <- lapply(list(fitted, problem), function(own) with_prob(whole_genome(own)))
  layout <- genomes[[1]]$layout
  columns <- (if (is_joint(fitted)) fit$background[[1]] else fit$background)$effects$column
  loci <- unique(layout$columns$locus[columns])
  loci <- loci[evenly_spread(length(loci), ceiling(most_background_columns * length(loci) / length(columns)))]
  columns <- columns[layout$columns$locus[columns] %in% loci]
  roots <- layout$columns$scale[columns] * sqrt(map_shares(layout)[layout$columns$locus[columns]])
  z <- lapply(genomes, function(own) t(t(contrast_columns(own, columns)) * roots))
  open <- genotype_variances(genomes[[2]], sum_by(roots^2, columns, nrow(layout$columns)))
  list(fitted = z[[1]], candidates = z[[2]], open = open)
}

# The `deviations` of the candidates' background from its BLUP, given those `of_fitted` individuals' QTL and
# covariates in each draw, and the `open_variance` of each. A draw from the prior is corrected by its own BLUP
# (Matheron's rule): with u = Z b, and V the covariance of u and the errors e, that is
#
#   Z_new (b - Z' V^-1 (Z b + e + of_fitted))
background_draws <- function(fit, draws, problem, of_fitted) {
  roots <- kinship_roots(fit, problem)
  centre <- colMeans(roots$fitted)
  unit <- mean(draws$background) / mean(rowSums(t(t(roots$fitted) - centre)^2))
  z <- lapply(roots[c("fitted", "candidates")], function(own) sqrt(unit) * t(t(own) - centre))
  n <- nrow(of_fitted)
  errors <- diag(mean(draws$envvar) / (fit$problem[["weights"]] %||% 1), n)
  levels <- random_factors(fit$problem)
  for (k in seq_along(levels)) {
    errors <- errors + mean(draws$random[, k]) * outer(levels[[k]], levels[[k]], `==`)
  }
  b <- standard_normals(c(ncol(z$fitted), ncol(of_fitted)))
  simulated <- z$fitted %*% b + crossprod(chol(errors), standard_normals(dim(of_fitted))) + of_fitted
  learned <- crossprod(z$fitted, solve(tcrossprod(z$fitted) + errors, simulated))
  list(deviations = z$candidates %*% (b - learned), open_variance = unit * roots$open)
}

# In a trial, the variance of what each candidate has in all environments beyond its QTL. That is the mean
# covariance of their errors, and each of its plots tells of it.
line_variances <- function(fit, problem, weights) {
  covariance <- fit$covariances$residual
  shared <- max(0, mean(covariance[lower.tri(covariance)]))
  of_plot <- max(mean(diag(covariance)) - shared, 1e-9)
  fitted <- fit$problem
  plots <- rowSums(!is.na(fitted$y))[match(problem$ids, individual_ids(fitted$data)[fitted$rows])]
  plots[is.na(plots) | rowSums(abs(seen_line_effects(fit, problem))) == 0] <- 0
  sum(weights %*% fit$samples$columns$expansion)^2 * shared / (1 + plots * shared / of_plot)
}

# Where the rows of a fit replicate lines, each line has an effect of its own with the variance v. With the
# errors' variance s and the residuals r of its rows, that has the `variance` c = 1 / (1 / v + sum(1 / s)) and
# the `blup` c sum(r / s). Its `deviations` make up for those `of_fitted` values. A new line has only v.
replicated_lines <- function(fit, problem, of_fitted) {
  fitted <- fit$problem
  lines <- fitted[["lines"]][fitted$rows]
  own <- if (!is.null(lines)) Position(function(level) is_same_grouping(level, lines), random_factors(fitted))
  if (!length(own) || is.na(own)) return(NULL)
  draws <- fit$samples$draws
  others <- fit
  others$random[[names(fitted$random)[own]]] <- NULL
  y <- if (is.null(fitted[["working"]])) fitted$y else fitted$working$y
  residuals <- y - predict_problem(others, with_prob(fitted), "link")
  precision <- (fitted[["weights"]] %||% 1) * !is_outlier(fit)
  precision <- precision / mean(draws$envvar)
  line <- lines[match(genotype_keys(problem), genotype_keys(fitted))]
  of_candidates <- function(values) {
    rbind(0, rowsum(values, lines))[1 + match(line, sort(unique(lines)), 0), , drop = FALSE]
  }
  variance <- drop(1 / (1 / mean(draws$random[, own]) + of_candidates(precision)))
  list(
    blup = variance * drop(of_candidates(precision * residuals)), variance = variance,
    deviations = -variance * of_candidates(precision * of_fitted)
  )
}
