# The variances of a trait's errors, by REML in Rust's errors/components.rs. The sampler takes their ratios as
# known. A problem keeps them as its `components`:
#
#   table     each `source` with its `variance` and `std.error`, on the scale of the trait or its link
#   random    the variance of each random effect
#   kinship   that of the kinship or zero, of which any families have the `family_share`
#   residual  that of the independent error of an individual with the weight one
#
# Where the sampler cannot learn the scale of the errors, the problem also has that residual as its
# `dispersion`.

has_variances <- function(description) {
  problem <- description$problem
  any(lengths(problem[c("random", "families", "variance_group")]) > 0) || has_unequal_replicates(problem) ||
    has_working_response(problem, description$settings)
}

has_unequal_replicates <- function(problem) !is_constant(problem[["replicates"]])

# Each of the `components` has its `source`, its `role`, and the fields of the struct in components.rs.
new_component <- function(source, role, variance, diagonal = NULL, design = NULL, kinship = NULL) {
  list(
    source = source, role = role, diagonal = diagonal, design = design, kinship = kinship,
    variance = variance, is_known = is.na(source)
  )
}

beside_replicates <- "line, beside its replicates"

# The components of the independent errors, for a response whose variance is about one.
independent_components <- function(problem, kind, working) {
  everyone <- rep(1, length(problem$rows))
  own <- function(source, diagonal, variance = 0.5) new_component(source, "error", variance, diagonal)
  if (is_in_classes(kind)) return(list(own(NA, working$variance, 1)))
  if (kind == "count") return(list(own(NA, working$variance, 1), own("overdispersion", everyone, 0.1)))
  relative <- working$variance %||% (1 / (problem[["replicates"]] %||% everyone))
  group <- problem[["variance_group"]] %||% factor(everyone)
  name <- if (is.null(problem[["replicates"]])) "residual" else "replicate"
  sources <- if (nlevels(group) > 1) sprintf("%s (%s)", name, levels(group)) else name
  of_level <- function(source, level) own(source, relative * (group == level), 0.5 / mean(relative))
  c(
    unname(Map(of_level, sources, levels(group))),
    if (has_unequal_replicates(problem)) list(own(beside_replicates, everyone, 0.2))
  )
}

background_components <- function(problem, kinship) {
  factors <- random_factors(problem)
  of_factor <- function(level, name, role) new_component(name, role, 0.2, design = level_indicators(level))
  families <- problem[["families"]][problem$rows]
  c(
    unname(Map(of_factor, factors, names(factors), rep("random", length(factors)))),
    if (length(families)) list(of_factor(droplevels(families), "families, beside the kinship", "family")),
    if (!is.null(kinship)) list(new_component("kinship", "kinship", 0.2, kinship = kinship$pointer))
  )
}

# The prior variance of the effect of a QTL's column. For a measured trait it is so wide that they are as good
# as fixed; on a link it keeps a genotype with only zeros from an infinite effect.
qtl_variance <- c(measured = 1e4, link = 1)

# An outlier is left out by an error of this variance.
outlier_variance <- 1e8

# What an earlier fit has shown: the columns of its `qtl`, and who its `outliers` are.
known_components <- function(known, is_measured) {
  variance <- qtl_variance[[if (is_measured) "measured" else "link"]]
  c(
    if (length(known$qtl)) list(new_component(NA, "qtl", variance, design = known$qtl)),
    if (any(known$outliers)) list(new_component(NA, "outlier", outlier_variance, known$outliers + 0))
  )
}

# A working response is made again about its own fitted values until those move less than `link_tolerance`.
most_linearisations <- 30
link_tolerance <- 0.005

# The `description` with the variances that REML gives it, given what is `known`. `kinship` is from
# `new_relatives`, without weights or random effects.
with_variances <- function(description, known, kinship, control) {
  problem <- description$problem
  settings <- description$settings
  model <- mixed_model(problem, settings, known, kinship, control)
  if (!is.null(problem[["families"]]) && !needs_families(model, problem, control)) {
    problem$families <- NULL
    model <- mixed_model(problem, settings, known, kinship, control)
  }
  if (has_families(problem$data)) model$found <- with_pooled_variances(model$found, model$components)
  problem$working <- model$state[intersect(c("y", "variance", "cuts"), names(model$state))]
  problem <- with_components(problem, model$components, model$found, model$unit)
  problem$dispersion <- known_dispersion(problem$components, settings$data$trait, model$unit)
  replace(description, c("problem", "cohort", "standard"), list(
    problem, own_cohort(problem), sampled_trait(problem, settings)
  ))
}

# The `components` of a trait and what REML `found` for them, for the response `y` in that `unit`. A working
# response has its last `state`.
mixed_model <- function(problem, settings, known, kinship, control) {
  is_measured <- settings$data$trait == "normal"
  unit <- if (is_measured) safe_sd(problem$y[!known$outliers]) else 1
  others <- c(background_components(problem, kinship), known_components(known, is_measured))
  state <- if (has_working_response(problem, settings)) first_state(problem, settings)
  found <- NULL
  for (step in seq_len(most_linearisations)) {
    if (!is.null(state)) state <- working_state(state, problem, settings)
    components <- c(independent_components(problem, settings$data$trait, state), others)
    response <- state[["y"]] %||% problem$y
    centre <- stats::median(response)
    y <- replace(response - centre, known$outliers, 0) / unit
    found <- reml_estimates(y, fixed_columns(problem), components, found$variances, control)
    link <- centre + unit * found$fitted
    if (is.null(state) || max(abs(link - state$link)) < link_tolerance * unit) break
    state$link <- link
    if (is_measured) state$sd <- unit * sqrt(error_variances(components, found)[1] / state$variance[1])
  }
  # Where chromosomes are sampled apart, the background must still stand for the QTL of the others.
  is_qtl <- component_field(components, "role") == "qtl"
  if (is_loco(problem) && any(is_qtl)) {
    components <- components[!is_qtl]
    found <- reml_estimates(y, fixed_columns(problem), components, NULL, control)
  }
  list(components = components, found = found, y = y, unit = unit, state = state)
}

# The sampler gives the independent errors at least this share of the variance.
least_independent_share <- 0.01

# A working response of classes or counts has a known dispersion. So has a trait whose replicates all but
# agree, or they would pass for a great many precise values. It is in the trait's units, and else NULL.
known_dispersion <- function(components, kind, unit) {
  least <- least_independent_share * (sum(components$random) + components$kinship + components$residual)
  if (kind != "normal" || components$residual < least) unit^2 * max(components$residual, least)
}

# A variance of families costs power, so a `model` keeps it only if that lowers its AIC.
needs_families <- function(model, problem, control) {
  others <- model$components[component_field(model$components, "role") != "family"]
  without <- reml_estimates(model$y, fixed_columns(problem), others, NULL, control)
  model$found$log_likelihood - without$log_likelihood > 1
}

reml_estimates <- function(y, fixed, components, start, control) {
  core <- lapply(components, `[`, c("diagonal", "design", "kinship", "variance", "is_known"))
  if (!is.null(start)) core <- Map(replace, core, "variance", start)
  run_core("variance_components", list(y = y, fixed = fixed), core, control)
}

component_field <- function(components, name) unlist(lapply(components, `[[`, name))

# The variance of each individual's independent error.
error_variances <- function(components, found) {
  own <- which(component_field(components, "role") == "error")
  drop(vapply(components[own], `[[`, found$fitted, "diagonal") %*% found$variances[own])
}

with_components <- function(problem, components, found, unit) {
  role <- component_field(components, "role")
  source <- as.character(component_field(components, "source"))
  precisions <- 1 / error_variances(components, found)
  # The sampler's residual variance is then that of an individual of average weight.
  problem$weights <- precisions / mean(precisions)
  is_zero <- is.nan(found$standard_errors) & !is.na(source)
  table <- table_of(
    source = source, variance = replace(unit^2 * found$variances, is_zero, 0),
    std.error = replace(unit^2 * found$standard_errors, is_zero, NA)
  )
  of_relatives <- sum(found$variances[role %in% c("kinship", "family")])
  problem$components <- list(
    table = rows_of(table, !is.na(source)), residual = 1 / mean(precisions),
    random = stats::setNames(found$variances, source)[role == "random"],
    kinship = of_relatives, family_share = sum(found$variances[role == "family"]) / max(of_relatives, 1e-300)
  )
  problem
}

# The trait as the sampler gets it, in the form of `standard_trait`.
sampled_trait <- function(problem, settings) {
  working <- problem[["working"]]
  standard <- if (is.null(working)) {
    standard_trait(problem, settings$data$trait, settings$data$censor)
  } else {
    # A value with next to no weight may lie very far out.
    moments <- stats::cov.wt(cbind(working$y), problem$weights / sum(problem$weights))
    own <- list(centre = moments$center[[1]], unit = sqrt(moments$cov[[1]]))
    c(own, list(y = (working$y - own$centre) / own$unit))
  }
  if (!is.null(problem[["dispersion"]])) standard$dispersion <- problem$dispersion / standard$unit^2
  standard
}

# The share of the variance that is the replicates' has a standard error of about sqrt(2 / n) over the
# coefficient of variation of 1 / weight.
unparted_variances_note <- function(problem) {
  relative <- 1 / problem[["replicates"]]
  if (has_unequal_replicates(problem) && sqrt(2 / length(relative)) > safe_sd(relative) / mean(relative)) {
    paste(
      "The `weights` are so alike that the variances of lines and of replicates cannot be estimated apart.",
      "That hardly matters to the QTL."
    )
  }
}

# How much the variances of two problems differ: the largest change in the logarithm of an individual's
# weight, or of the variance of the mean of a level in units of the residual variance, or of a known
# dispersion.
variance_change <- function(problem, other) {
  logs <- function(own) {
    sizes <- length(own$rows) / vapply(random_factors(own), nlevels, 0L)
    log(c(own$weights, own$components$random / own$components$residual + 1 / sizes))
  }
  dispersions <- c(problem[["dispersion"]], other[["dispersion"]])
  max(abs(c(logs(problem) - logs(other), diff(log(as.numeric(dispersions))))))
}
