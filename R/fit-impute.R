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
  cross <- do.call(qtl::sim.geno, c(list(quote(cross), n.draws = count), genoprob_arguments(layout$grid)))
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
  values <- function(column) {
    locus <- layout$columns$locus[column]
    chr <- layout$loci$chr[locus]
    coding <- layout$contrasts[[chr]]
    genotypes <- genotype(chr, locus - match(chr, layout$loci$chr) + 1)
    cell <- cbind(coding_rows(coding, problem)[rows], genotypes[rows])
    coding$codes[cbind(cell, column - match(locus, layout$columns$locus) + 1)]
  }
  term_columns(problem, terms, function(columns) vapply(columns, values, numeric(length(rows))))
}

# A fit for each of `n.draws` imputations. `refit(genotypes, columns)` makes one from each chromosome's
# genotypes and the columns of `terms`. `likelihood(fit)` draws parameters from a fit, and returns a function
# of those columns that gives each individual's log-likelihood.
impute <- function(problem, terms, fit, refit, likelihood, settings) {
  with_seed(seed_for_r(settings$seed), {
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
