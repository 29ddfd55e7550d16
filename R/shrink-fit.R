# Running the shrinkage engine, and bringing its result back to the trait's units.

# The fields of a `qb.shrink` fit.
fit_shrinkage <- function(problem, settings, control) {
  if (settings$moving) {
    return(with_shrinkage_notes(fit_moving(problem, settings, control), problem, control$verbose))
  }
  standard <- standard_trait(problem, settings$trait)
  if (settings$prior == "ssvs") settings <- with_mixture_defaults(settings, problem)
  raw <- if (settings$method == "mcmc") {
    run_gibbs(problem, standard, settings, control)
  } else {
    run_one_variational(problem, standard, settings, control)
  }
  if (isTRUE(settings$n.draws > 0)) raw <- impute_shrinkage(problem, standard, raw, settings, control)
  fit <- shrink_fields(problem, standard, raw, settings, control)
  with_shrinkage_notes(fit, problem, control$verbose)
}

# Gives the fit's warnings, and checks its residuals.
with_shrinkage_notes <- function(fit, problem, verbose) {
  sampled <- fit$settings$moving
  shape <- if (fit$settings$trait == "normal") residual_note(problem, fit$residuals, sampled)
  warnings <- c(shrinkage_warnings(fit, length(problem$y)), if (sampled) shape)
  for (text in warnings) caution("{text}")
  if (!sampled) tell(shape, verbose)
  fit$notes <- union(warnings, shape)
  fit
}

# The effects in the spike can together explain about 1% of the trait's variance.
with_mixture_defaults <- function(settings, problem) {
  columns <- nrow(problem$layout$columns)
  count <- columns * (1 + length(problem$covariates$interacting)) + problem$epistasis * choose(columns, 2)
  settings$spike <- settings$spike %||% min(0.01 / max(count, length(problem$y)), settings$slab / 100)
  settings
}

shrink_fields <- function(problem, standard, raw, settings, control) {
  unit <- standard$unit
  terms <- list2DF(raw$terms)
  posterior <- raw$posterior
  fixed_scale <- unit / c(1, problem$covariates$scale)
  shift <- c(standard$centre, numeric(ncol(problem$covariates$x)))
  scale <- unit * term_scale(problem, terms)
  fit <- c(raw[intersect(c("bound", "converged", "stored"), names(raw))], list(
    settings = settings, terms = terms, mean = posterior$mean * scale, sd = posterior$sd * scale,
    fixed = table_of(
      mean = posterior$fixed_mean * fixed_scale + shift, sd = posterior$fixed_sd * fixed_scale
    ),
    sigma = unit * sqrt(posterior$residual_variance), cuts = posterior$cuts
  ))
  fit <- with_fitted_values(fit, problem, standard$centre + unit * (standard$y - posterior$residual))
  if (settings$method == "mcmc") {
    names <- c(fixed_names(problem), term_names(problem, rows_of(terms, raw$stored)), "sigma")
    fit$draws <- draws_array(
      raw$draws, settings$n.iter, c(names, global_names(terms, settings)),
      c(fixed_scale, scale[raw$stored], unit), shift
    )
  } else {
    fit$global <- stats::setNames(raw$global, global_names(terms, settings))
  }

  estimates <- fitted_estimates(fit)
  if (settings$prior == "ssvs") {
    fit$inclusion <- stats::setNames(posterior$inclusion, term_names(problem, terms))
    main <- term_type(terms) == "main"
    # A locus has a QTL unless all its contrasts are in the spike.
    log_absent <- log1p(-pmin(posterior$inclusion[main], 1))
    loci <- nrow(problem$layout$loci)
    fit$locus.probability <- -expm1(sum_by(log_absent, locus_of(problem, terms$column[main]), loci))
  }
  chosen <- raw[["chosen"]] %||% if (settings$prior == "ssvs") {
    which(posterior$inclusion > 0.5)
  } else {
    which(estimates$conf.low > 0 | estimates$conf.high < 0)
  }
  fit$selected <- rows_of(terms, chosen)
  described <- raw[["described"]] %||% describe_terms(problem, fit$selected, standard["y"], control)$described
  variance <- fit$trait.variance <- shrink_variance(fit, problem)
  fit$qtl <- effects_table(
    problem, fit$selected, rows_of(estimates, chosen), described, sqrt(variance),
    unname(fit[["inclusion"]][chosen]) %||% NA_real_
  )
  fit
}

# `link` is the fitted value of the trait, or of its liability.
with_fitted_values <- function(fit, problem, link) {
  fit$fitted.values <- by_individual(shrink_response(fit, link, problem), problem)
  fit$residuals <- problem$y - fit$fitted.values
  fit
}

# The variance of the trait, or of its liability.
shrink_variance <- function(fit, problem) {
  if (fit$settings$trait == "normal") safe_sd(problem$y)^2 else 1 + stats::var(shrink_link(fit, problem))
}

# The moments of an equal mixture of posteriors. The variance between them counts `between` times.
pool_posteriors <- function(posteriors, between = 1) {
  average <- function(name) mean_over(posteriors, function(x) x[[name]])
  pooled <- sapply(names(posteriors[[1]]), average, simplify = FALSE)
  for (prefix in c("", "fixed_")) {
    mean <- paste0(prefix, "mean")
    sd <- paste0(prefix, "sd")
    pooled[[sd]] <- sqrt(
      mean_over(posteriors, function(x) x[[sd]]^2 + between * (x[[mean]] - pooled[[mean]])^2)
    )
  }
  pooled
}

global_names <- function(terms, settings) {
  if (is.null(settings$global.prior) || settings$moving || !nrow(terms)) return(character())
  if (settings$algorithm == "published") "D" else paste0("D.", term_types[unique(term_kind(terms))])
}

# The first variables of each draw are multiplied by `scale` and moved by `shift`. Rust gives the
# residual variance, which is reported as `sigma`.
draws_array <- function(chains, count, names, scale, shift) {
  draws <- array(0, c(count, length(chains), length(names)), list(NULL, NULL, names))
  rest <- function(values, fill) c(values, rep(fill, length(names) - length(values)))
  for (chain in seq_along(chains)) {
    values <- matrix(chains[[chain]], length(names))
    values[length(scale), ] <- sqrt(values[length(scale), ])
    draws[, chain, ] <- t(values * rest(scale, 1) + rest(shift, 0))
  }
  draws
}

shrinkage_warnings <- function(fit, n) {
  settings <- fit$settings
  c(
    if (isFALSE(fit[["converged"]])) {
      sprintf(
        "The variational fit did not converge in %s. Raise `max.iter`%s.",
        count_of(settings$max.iter, "sweep"),
        if (settings$algorithm == "published") ", or use `algorithm = \"robust\"`" else ""
      )
    },
    if (settings$prior == "bas" && settings$algorithm == "published" && !settings$moving &&
          length(fit$mean) >= n && (nrow(fit$qtl) > n / 10 || fit$sigma < 0.1 * safe_sd(fit$fitted.values))) {
      paste(
        "With more effects than individuals, the BAS prior drives the residual variance towards",
        "zero, and many selected effects are false. Use `prior = \"ebl\"` or `algorithm = \"robust\"`."
      )
    }
  )
}
