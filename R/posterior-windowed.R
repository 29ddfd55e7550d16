# One trait of many large families, by the sampler of joint models.
#
# The sampler of single traits integrates all effects out together, so a sweep takes the columns of the genome
# times the square of the model's. Without a kinship to stand for them, a panel of many parents has hundreds
# of effects. The joint sampler integrates them out a window at a time. With one column it has the same
# posterior, but that the unit of the effects is an estimate, and that an outlier is left out and not shifted.

# It takes over above so many columns.
most_integrated_columns <- 4000

is_windowed <- function(description) {
  problem <- description$problem
  settings <- description$settings
  if (!has_families(problem$data) || nrow(problem$layout$columns) <= most_integrated_columns) return(FALSE)
  !any(
    has_background(problem), problem$epistasis, length(problem$covariates$interacting) > 0,
    settings$data$trait != "normal", !is.null(settings$data$censor), !is.null(problem[["dispersion"]])
  )
}

# What Rust's `posterior_mcmc` would give for a `description`.
windowed_run <- function(description, control) {
  problem <- description$problem
  y <- description$standard$y
  # The sampler takes no weights, so each row is multiplied by the root of its own.
  roots <- sqrt(problem[["weights"]] %||% rep(1, length(y)))
  core <- core_problem(problem)
  of_everyone <- replace(numeric(nrow(problem$data$pheno)), problem$rows, roots)
  core$genome <- lapply(core$genome, function(own) replace(own, "prob", list(own$prob * of_everyone)))
  core$individuals$fixed <- core$individuals$fixed * roots
  # Outliers are judged about the means of the families.
  null <- stats::lm.wfit(fixed_columns(problem), y, roots^2)
  scale <- column_scale(roots * null$residuals, problem$robust)[["unit"]]
  problem$joint <- list(kind = "traits", y = cbind(roots * null$residuals / scale), robust = problem$robust)
  job <- core_joint_job(problem, description$settings)
  job[c("draws", "rule")] <- list(least_draws(description$settings), core_rule(posterior_rule))
  job$prior[c("phis", "phi_prior")] <- effect_scales(length(y))
  raw <- run_core("joint_mcmc", core, job, control, "Sweeps")

  problem$joint <- NULL
  terms <- place_terms(problem, raw$qtl$locus)
  effects <- table_of(
    draw = raw$qtl$draw[terms$place], value = scale * raw$qtl$effects,
    variance = (scale^2 * raw$qtl$variance / tabulate(terms$place))[terms$place]
  )
  fixed <- scale * matrix(raw$fixed, length(null$coefficients)) + null$coefficients
  count <- ncol(fixed) %/% raw$chains
  # Two QTL of a draw at one locus are one.
  same <- vctrs::vec_group_id(table_of(draw = effects$draw, column = terms$column))
  sums <- sum_by(as.matrix(effects[-1]), same, attr(same, "n"))
  terms <- rows_of(terms[term_parts], !duplicated(same))
  draw <- effects$draw[!duplicated(same)]
  chain <- function(number) {
    draws <- (number - 1) * count + seq_len(count)
    own <- which(draw %in% draws)
    means <- sums[own, "value"] * term_scale(problem, rows_of(terms, own)) / count
    list(
      effects = list(
        draw = match(draw[own], draws), terms = unclass(rows_of(terms, own)), value = sums[own, "value"],
        variance = sums[own, "variance"]
      ),
      scalars = c(rbind(NA, scale^2 * raw$variances$residual[draws], fixed[, draws, drop = FALSE])),
      fitted = drop(fixed_columns(problem) %*% rowMeans(fixed[, draws, drop = FALSE])) +
        genetic_values(problem, rows_of(terms, own), means),
      genetic = scale^2 * raw$variances$genetic[draws], scale = rep(NA_real_, count)
    )
  }
  c(raw[c("burn_in", "thin", "standard_error")], list(
    chains = lapply(seq_len(raw$chains), chain), outliers = drop(raw$outliers), shifts = 0 * y,
    runs = list(list(chr = seq_along(problem$layout$chr), epistasis = FALSE))
  ))
}
