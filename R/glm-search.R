# Running the GLM search, and fitting the model that it found.

# The fields of a `qb.glm` fit.
fit_glm <- function(problem, trait, settings, run) {
  data <- glm_response(problem, trait, settings$family)
  found <- run_core(
    "glm_search", core_problem(problem), search_settings(data, settings), run, "EM iterations"
  )
  terms <- list2DF(found$terms)
  x <- genetic_model_matrix(problem, terms)
  hierarchy <- common_scale_hierarchy(problem, terms, settings$prior, data$unit)
  fit <- fit_hierarchical(x, data, settings$family, hierarchy, settings$control, run = run)
  notes <- c(
    glm_troubles(fit), overdispersion_note(fit),
    if (!found$stable) "The search did not settle on one model; the last is reported."
  )
  for (note in notes) caution("{note}")
  if (settings$n.draws > 0) fit <- impute_glm(problem, terms, fit, x, settings)
  if (settings$family$family == "ordinal") {
    fit$levels <- trait$levels[sort(unique(problem$y)) + 1]
    names(fit$zeta) <- cut_names(fit$levels)
  }
  shape <- if (settings$family$family == "gaussian") {
    residual_note(problem, (fit$y - fit$fitted.values) * sqrt(fit$prior.weights))
  }
  tell(shape, run$verbose)
  effects <- glm_effects(problem, terms, fit, x, run)
  c(fit, model_fields(problem, x, trait$offset[problem$rows]), list(
    settings = settings, selected = terms, qtl = effects,
    trace = trace_table(problem, found$trace), notes = c(notes, shape)
  ))
}

# The response, with the `unit` of an effect and the `dispersion` to start from.
glm_response <- function(problem, trait, family) {
  rows <- problem$rows
  if (family$family == "cox") {
    return(survival_response(trait$survival[rows], trait$weights[rows], trait$offset[rows], trait$label))
  }
  if (family$family == "ordinal") {
    # A class may have lost its last individual to a missing covariate.
    classes <- match(problem$y, sort(unique(problem$y))) - 1
    return(ordered_response(classes, trait$weights[rows], trait$offset[rows]))
  }
  data <- start_response(problem$y, family, trait$weights[rows], trait$offset[rows], trait$label)
  mu <- stats::weighted.mean(data$y, data$weights)
  spread <- safe_sd(data$y)
  if (has_dispersion(family)) data$dispersion <- mean(data$weights) * spread^2 / family$variance(mu)
  # Under a power link an effect has units; under the others it is a ratio or a shift in log odds.
  data$unit <- if (family$link %in% named_links) 1 else spread / abs(link_slope(family, mu))
  data
}

link_slope <- function(family, mu) family$mu.eta(family$linkfun(mu))

# The settings of a search as Rust reads them.
search_settings <- function(data, settings) {
  prior <- settings$prior
  searcher <- list(
    published = settings$algorithm == "published", shape = prior$prior, scale = prior$scale, df = prior$df,
    unit = data$unit, least_effect = settings$t1, pointwise = settings$t2, genome_wide = settings$alpha,
    epsilon = settings$control$epsilon, most_iterations = settings$control$maxit
  )
  list(searcher = searcher, response = core_response(data, settings$family))
}

genetic_model_matrix <- function(problem, terms) {
  x <- cbind(1, problem$covariates$x, term_columns(problem, terms))
  dimnames(x) <- list(problem$rows, c(fixed_names(problem), term_names(problem, terms)))
  structure(x, assign = seq_len(ncol(x)) - 1L)
}

# The paper's prior, carried from its common scale to the contrasts that are reported.
common_scale_hierarchy <- function(problem, terms, prior, unit) {
  unit <- unit * term_scale(problem, terms) * ifelse(term_type(terms) == "main", 0.5, 0.25)
  hierarchy <- new_hierarchy(prior, term_names(problem, terms))
  hierarchy$scale <- hierarchy$scale * unit
  hierarchy$start[] <- 0.1 * unit^2
  hierarchy[c("autoscale", "relative")] <- FALSE
  hierarchy
}

# The formula and model frame that the methods of `glm` look for.
model_fields <- function(problem, x, offset) {
  frame <- data.frame(problem$y, x[, -1, drop = FALSE])
  # If the trait has the name of a covariate, it is the trait that is renamed.
  predictors <- colnames(x)[-1]
  names(frame) <- c(utils::tail(make.unique(c(predictors, problem$trait)), 1), make.unique(predictors))
  symbols <- lapply(names(frame), as.name)
  right <- Reduce(function(left, name) call("+", left, name), symbols[-1]) %||% 1
  formula <- eval(call("~", symbols[[1]], right), baseenv())
  frame <- stats::model.frame(formula, frame)
  frame[["(offset)"]] <- offset
  list(x = x, model = frame, formula = formula, terms = attr(frame, "terms"), offset = offset)
}

overdispersion_note <- function(fit) {
  if (has_dispersion(fit$family) || is_ordered(fit$family) || all(fit$y %in% 0:1)) return(NULL)
  pearson <- sum(fit$weights * fit$residuals^2)
  if (stats::pchisq(pearson, fit$df.residual, lower.tail = FALSE) < 1e-4 && pearson > 1.5 * fit$df.residual) {
    sprintf(
      "The trait varies %.1f times as much as its family allows, so P-values are too small. Use %s.",
      pearson / fit$df.residual,
      if (fit$family$family == "binomial") "`quasibinomial`" else "`NegBin` or `quasipoisson`"
    )
  }
}

working_response <- function(fit) {
  list(y = unname(fit$z), weights = unname(fit$weights), dispersion = if (!has_dispersion(fit$family)) 1)
}

# The standard deviation of the trait on the scale of the link.
working_sd <- function(fit) {
  if (fit$family$link == "identity") return(safe_sd(fit$y))
  sqrt(stats::var(fit$linear.predictors) + fit$dispersion / mean(fit$weights))
}

glm_effects <- function(problem, terms, fit, x, run) {
  rows <- ncol(x) - nrow(terms) + seq_len(nrow(terms))
  estimates <- rows_of(wald_estimates(fit), rows)
  known <- !has_dispersion(fit$family)
  described <- describe_terms(problem, terms, working_response(fit), run)$described
  # Where an effect nearly separates the classes, only the likelihood ratio shows how strong it is.
  size <- abs(estimates$estimate) / term_scale(problem, terms)
  for (k in which(known & size > 1.5 & is.null(fit[["imputations"]]))) {
    ratio <- refit_part(fit, x, -rows[k])$deviance - fit$deviance
    if (ratio > 2 * estimates$statistic[k]^2) {
      described$evidence[k] <- ratio
      estimates$p.value[k] <- stats::pchisq(ratio, 1, lower.tail = FALSE)
    }
  }
  table <- effects_table(problem, terms, estimates[estimate_columns], described, working_sd(fit))
  table$p.value <- estimates$p.value
  table
}

trace_table <- function(problem, trace) {
  terms <- list2DF(trace$terms)
  action <- as.character(trace$action)
  type <- term_type(terms)
  pair_stages <- c("pairs of excluded loci", "pairs with an excluded locus", "pairs of included loci")
  stage <- ifelse(type == "epistasis", pair_stages[trace$known + 1], paste(type, "effects"))
  table_of(
    pass = trace$pass, stage = replace(as.character(stage), action != "entered", NA), action = action,
    term = term_names(problem, terms),
    from = replace(term_names(problem, list2DF(trace$from)), action != "moved", NA)
  )
}
