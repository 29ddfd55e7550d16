# `qtlbayes()` among relatives: the QTL of each chromosome are sampled under the kinship of the others, so
# that the background cannot absorb them. The draws are then joined, and the background is drawn given each.

# What `run_posterior_jobs` gives, for a fit with a `kinship`; the `background` for predictions; and the
# `runs` that were sampled apart, each with its `chr` and `epistasis`.
run_among_relatives <- function(problem, standard, kinship, settings, control) {
  run_on <- function(chr, epistasis) {
    problem$epistasis <- epistasis
    settings$seed <- settings$seed + match(chr[1], problem$layout$chr) - 1
    job <- posterior_job(
      problem, standard, settings, chr, kinship_whitening(model_without(problem, chr), problem)
    )
    run <- check_result(run_posterior_jobs(problem, list(job), control, chr)[[1]])
    c(run, list(chr = chr, epistasis = epistasis))
  }
  if (is.matrix(kinship)) {
    runs <- list(run_on(problem$layout$chr, problem$epistasis))
  } else {
    runs <- lapply(problem$layout$chr, run_on, FALSE)
    # The chromosomes that have QTL are sampled again together, with the pairs of those QTL.
    together <- problem$epistasis & vapply(runs, chance_of_any_effect, 0) > 0.5
    if (any(together)) runs <- c(runs[!together], list(run_on(problem$layout$chr[together], TRUE)))
  }
  largest <- function(name) max(vapply(runs, `[[`, 0, name))
  raw <- sapply(c("thin", "burn_in", "standard_error"), largest, simplify = FALSE)
  raw$runs <- lapply(runs, `[`, c("chr", "epistasis"))
  effects <- lapply(seq_len(posterior_chains), function(k) {
    joined_effects(lapply(runs, function(run) run$chains[[k]]))
  })
  c(raw, with_seed(seed_for_r(settings$seed), with_background(effects, problem, standard, kinship)))
}

chance_of_any_effect <- function(run) {
  mean(vapply(run$chains, function(chain) length(unique(chain$effects$draw)) / length(chain$genetic), 0))
}

# The `effects` and `scale` of some independent chains, as those of one. Shorter chains repeat their draws.
joined_effects <- function(chains) {
  count <- max(vapply(chains, function(chain) length(chain$genetic), 0))
  picks <- lapply(chains, function(chain) ceiling(seq_len(count) * length(chain$genetic) / count))
  tables <- Map(function(chain, picked) {
    effects <- chain$effects
    rows <- split(seq_along(effects$draw), factor(effects$draw, seq_along(chain$genetic)))[picked]
    table <- rows_of(c(effects$terms, effects[c("value", "variance")]), unlist(rows, use.names = FALSE))
    c(table, list(draw = rep(seq_len(count), lengths(rows))))
  }, chains, picks)
  all <- joined_columns(tables)
  all <- rows_of(all, order(all$draw))
  scales <- Map(function(chain, picked) chain$scale[picked], chains, picks)
  list(
    effects = c(all[c("draw", "value", "variance")], list(terms = all[term_parts])),
    scale = Reduce(`+`, scales) / length(scales)
  )
}

# The prior of the background's share h is uniform on these values.
background_shares <- function() seq(0.01, most_background, 0.02)

# Completes the `chains`: given the QTL of a draw, h, the variance and the covariates' effects are drawn from
# the mixed model with the whole kinship.
with_background <- function(chains, problem, standard, kinship) {
  model <- model_without(problem, character())
  drawn <- lapply(chains, function(chain) {
    effects <- chain$effects
    reported <- effects$value * term_scale(problem, effects$terms)
    genetic <- genetic_values(problem, effects$terms, reported, tabulate(effects$draw, length(chain$scale)))
    rest <- model$rotation %*% (standard$y - genetic)
    c(draw_mixed(model, rest), list(genetic = apply(genetic, 2, stats::var)))
  })
  completed <- Map(function(chain, own) {
    scalars <- rbind(own$deviance, own$variance * (1 - own$share), own$fixed)
    c(chain, list(scalars = c(scalars), genetic = own$genetic, background = own$variance * own$share))
  }, chains, drawn)
  # The background is K times these, in the trait's units.
  solved <- mean_over(drawn, function(own) own$solved)
  loadings <- standard$unit / model$unit * drop(crossprod(model$rotation, solved))
  list(chains = completed, background = background_predictor(problem, kinship, loadings))
}

# One draw for each column of `rotated`: the `share`, the `variance` from R / chi-squared, and the `fixed`
# effects. `solved` is the mean of h V^-1 (y - F b), still rotated.
draw_mixed <- function(model, rotated) {
  count <- ncol(rotated)
  logs <- vapply(background_shares(), function(h) mixed_fit(model, rotated, h)$log_likelihood, numeric(count))
  # The largest of the logs plus Gumbel noise is a draw by the likelihood.
  share <- background_shares()[max.col(logs - log(stats::rexp(length(logs))), "first")]
  draws <- list(share = share, variance = share, deviance = share, solved = 0)
  draws$fixed <- matrix(0, ncol(model$fixed), count)
  for (h in unique(share)) {
    own <- which(share == h)
    fit <- mixed_fit(model, rotated[, own, drop = FALSE], h)
    variance <- fit$rest / stats::rchisq(length(own), fit$freedom)
    noise <- matrix(stats::rnorm(ncol(model$fixed) * length(own)), ncol = length(own))
    spread <- backsolve(qr.R(fit$decomposition), noise) * rep(sqrt(variance), each = nrow(noise))
    means <- qr.coef(fit$decomposition, rotated[, own, drop = FALSE] / sqrt(fit$variances))
    draws$fixed[, own] <- means + spread
    draws$variance[own] <- variance
    draws$deviance[own] <- nrow(rotated) * log(2 * pi * variance) + sum(log(fit$variances)) +
      fit$rest / variance + colSums(noise^2)
    draws$solved <- draws$solved + h * rowSums(fit$residuals) / sqrt(fit$variances) / count
  }
  draws
}

# The background K a, for the `loadings` a. A calculated K is X X', so it is the effects X' a of the columns
# X. From a given K it is a value for each id.
background_predictor <- function(problem, kinship, loadings) {
  if (!isTRUE(kinship)) {
    fitted <- individual_ids(problem$data)[problem$rows]
    return(list(by_id = drop(whole_kinship(kinship)[, fitted, drop = FALSE] %*% loadings)))
  }
  problem <- with_prob(whole_genome(problem))
  shares <- map_shares(problem$layout)
  effects <- lapply(kinship_autosomes(problem), function(chr) {
    columns <- additive_columns(problem, chr, shares)
    c(columns$terms, list(estimate = drop(crossprod(columns$values, loadings)) * columns$factor))
  })
  list(effects = as_table(joined_columns(effects)))
}

#' @export
predict_problem.qtlbayes <- function(fit, problem, type) {
  background <- fit[["background"]]
  if (is.null(background)) return(NextMethod())
  effects <- background[["effects"]]
  if (!is.null(effects)) {
    return(NextMethod() + genetic_values(whole_genome(problem), effects, effects$estimate))
  }
  ids <- individual_ids(problem$data)[problem$rows]
  known <- match(ids, names(background$by_id), 0)
  if (!all(known)) {
    caution("The kinship lacks some ids of {.arg newdata} ({some_of(ids[!known])}), which got no background.")
  }
  NextMethod() + or_none(unname(background$by_id), known, 0)
}

# LOD scores are those of the mixed model that leaves out the chromosomes in hand.
#' @export
least_squares_view.qtlbayes <- function(fit) {
  view <- NextMethod()
  if (is.null(fit[["background"]])) return(view)
  problem <- with_prob(fit$problem)
  problem$memory <- problem[["memory"]] %||% new_memory(0)
  view$response$whitening <- function(chr) kinship_whitening(model_without(problem, chr), problem)
  view
}

# An earlier version did not record its `runs`. The chromosomes that have pairs were sampled together.
#' @export
with_new_tables.qtlbayes <- function(fit, problem) {
  chr <- problem$layout$chr
  fit$runs <- list(list(chr = chr, epistasis = problem$epistasis))
  if (!is.null(problem[["kinship"]]) && !is.matrix(problem$kinship)) {
    pairs <- rows_of(fit$samples$effects, fit$samples$effects$column2 > 0)
    together <- chr %in% problem$layout$loci$chr[locus_of(problem, c(pairs$column, pairs$column2))]
    apart <- lapply(chr[!together], function(own) list(chr = own, epistasis = FALSE))
    fit$runs <- c(apart, if (any(together)) list(list(chr = chr[together], epistasis = TRUE)))
  }
  NextMethod()
}
