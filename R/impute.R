# Multiple imputation of genotypes (Sen and Churchill 2001; Rubin 1987).
#
# Draws from the markers alone would weaken every effect, since an untyped individual's trait says
# something of its genotype. So each individual picks, on each chromosome with a QTL, among a pool of
# such draws in proportion to its likelihood. The model is refitted on the result, and its new estimates
# weigh the next imputation.

imputation_pool <- 32
# Imputations that are dropped while the estimates leave those of the expected genotypes.
imputation_burnin <- 5

check_draws <- function(n.draws) {
  if (check_count(n.draws, 0, 1000) == 1) fail("{.arg n.draws} must be 0 or at least 2, to pool the fits.")
  as.integer(n.draws)
}

# For each chromosome, genotypes by individual, locus and draw.
genotype_draws <- function(problem, count) {
  layout <- problem$layout
  cross <- without_genotypes(problem$data, layout$blank)
  cross$geno <- cross$geno[layout$chr]
  check_memory(
    12 * count * nrow(cross$pheno) * nrow(layout$loci), "The imputations", "Use fewer loci or `n.draws`"
  )
  cross <- do.call(qtl::sim.geno, c(list(quote(cross), n.draws = count), layout$grid))
  Map(function(chromosome, chr) {
    chromosome$draws[, layout$loci$name[layout$loci$chr == chr], , drop = FALSE]
  }, cross$geno, layout$chr)
}

# The genotypes of one chromosome when each individual takes its own one of the `draws`.
picked_genotypes <- function(draws, pick) {
  n <- nrow(draws)
  matrix(draws[seq_len(n * ncol(draws)) + (pick - 1) * as.numeric(n) * ncol(draws)], n)
}

# The problem with these genotypes for certain.
completed_problem <- function(problem, genotypes) {
  certain <- function(genotype, contrasts) outer(genotype, seq_len(ncol(contrasts$codes)), `==`) + 0
  replace(problem, "prob", list(Map(certain, genotypes, problem$layout$contrasts)))
}

# The columns of `terms` for the problem's individuals, where `genotype(chr, k)` gives everyone's
# genotype at the `k`th locus of a chromosome.
genotype_columns <- function(problem, terms, genotype) {
  layout <- problem$layout
  rows <- problem$rows
  term_columns(problem, terms, function(column) {
    locus <- layout$columns$locus[column]
    chr <- layout$loci$chr[locus]
    cell <- cbind(problem$group[rows] %||% 1, genotype(chr, locus - match(chr, layout$loci$chr) + 1)[rows])
    layout$contrasts[[chr]]$codes[cbind(cell, column - match(locus, layout$columns$locus) + 1)]
  })
}

# A fit for each of `n.draws` imputations. `refit(genotypes, columns)` makes one from each chromosome's
# genotypes and the columns of `terms`. `likelihood(fit)` draws parameters from a fit, and returns a function
# of those columns that gives each individual's log-likelihood.
impute <- function(problem, terms, fit, refit, likelihood, settings) {
  with_seed(settings$seed %% .Machine$integer.max + 1, {
    pool <- genotype_draws(problem, max(imputation_pool, settings$n.draws))
    n <- nrow(pool[[1]])
    size <- dim(pool[[1]])[3]
    with_qtl <- unique(
      stats::na.omit(problem$layout$loci$chr[locus_of(problem, c(terms$column, terms$column2))])
    )
    picks <- lapply(pool, function(draws) rep(1L, n))
    columns <- function(picks) {
      genotype_columns(problem, terms, function(chr, k) pool[[chr]][cbind(seq_len(n), k, picks[[chr]])])
    }
    fits <- list()
    for (draw in seq_len(imputation_burnin + settings$n.draws)) {
      log_likelihood <- likelihood(fit)
      picks[setdiff(names(picks), with_qtl)] <- list(rep(draw %% size + 1L, n))
      for (chr in with_qtl) {
        heights <- vapply(
          seq_len(size), function(k) log_likelihood(columns(replace(picks, chr, k))), problem$y
        )
        # The largest of the heights plus Gumbel noise is a draw in proportion to the likelihoods.
        picks[[chr]][problem$rows] <- max.col(heights - log(stats::rexp(length(heights))), "first")
      }
      fit <- fits[[draw]] <- refit(Map(picked_genotypes, pool, picks), columns(picks))
    }
    fits[-seq_len(imputation_burnin)]
  })
}

# The pooled result of `run_variational`, from that on expected genotypes.
impute_shrinkage <- function(problem, target, raw, settings, control) {
  all <- list2DF(raw$terms)
  terms <- rows_of(all, raw$chosen)
  covariates <- cbind(1, t(t(problem$covariates$x) / problem$covariates$scale))
  scale <- term_scale(problem, terms)
  refit <- function(genotypes, columns) {
    given <- c(settings, raw[c("terms", "start")])
    check_result(run_variational(completed_problem(problem, genotypes), list(target), given, control)[[1]])
  }
  likelihood <- function(fit) {
    posterior <- fit$posterior
    effects <- scale * stats::rnorm(nrow(terms), posterior$mean[raw$chosen], posterior$sd[raw$chosen])
    rest <- drop(target$y - covariates %*% posterior$fixed_mean)
    function(columns) -drop(rest - columns %*% effects)^2 / (2 * posterior$residual_variance)
  }
  fits <- impute(problem, terms, raw, refit, likelihood, settings)
  m <- length(fits)
  posterior <- pool_posteriors(lapply(fits, `[[`, "posterior"), (m + 1) / (m - 1))
  # Fitted values are for expected genotypes, as predictions are.
  genetic <- genetic_values(problem, all, posterior$mean * term_scale(problem, all))
  posterior$residual <- drop(target$y - covariates %*% posterior$fixed_mean) - genetic
  converged <- all(vapply(fits, `[[`, NA, "converged"))
  c(raw[c("terms", "bound", "global")], list(posterior = posterior, converged = raw$converged && converged))
}

# The fit of `fit_hierarchical` on expected genotypes `x`, with pooled estimates in place of its own.
impute_glm <- function(problem, terms, fit, x, settings) {
  data <- fit$response
  fixed <- seq_len(ncol(x) - nrow(terms))
  with_columns <- function(columns) `[<-`(x, , -fixed, columns)
  refit <- function(genotypes, columns) refit_part(fit, with_columns(columns))
  likelihood <- function(fit) {
    b <- fit$coefficients + sqrt(fit$dispersion) * backsolve(fit$R, stats::rnorm(ncol(x)))
    function(columns) {
      mu <- fit$family$linkinv(drop(with_columns(columns) %*% b) + data$offset)
      deviance <- suppressWarnings(fit$family$dev.resids(data$y, mu, data$weights))
      -replace(deviance, is.na(deviance), 1e10) / (2 * fit$dispersion)
    }
  }
  fits <- impute(problem, terms, fit, refit, likelihood, settings)
  within <- mean_over(fits, function(fit) fit$dispersion * unscaled_covariance(fit))
  between <- stats::var(do.call(rbind, lapply(fits, `[[`, "coefficients")))
  for (name in intersect(c("coefficients", "dispersion", "deviance", "aic", "loglik", "theta"), names(fit))) {
    fit[[name]] <- mean_over(fits, function(fit) fit[[name]])
  }
  unscaled <- (within + (1 + 1 / length(fits)) * between) / fit$dispersion
  fit$unscaled.variance <- diag(unscaled)
  fit$linear.predictors[] <- drop(x %*% fit$coefficients) + data$offset
  fit$fitted.values[] <- fit$family$linkinv(fit$linear.predictors)
  fit$residuals[] <- (data$y - fit$fitted.values) / fit$family$mu.eta(fit$linear.predictors)
  fit$imputations <- length(fits)
  with_factor(fit, `dimnames<-`(chol(chol2inv(chol(unscaled))), dimnames(unscaled)), x)
}
