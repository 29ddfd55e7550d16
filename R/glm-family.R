# Families: what Rust needs to know of one, and whether a response suits it.

family_variances <- c(
  gaussian = "constant", binomial = "mu(1-mu)", quasibinomial = "mu(1-mu)", poisson = "mu",
  quasipoisson = "mu", Gamma = "mu^2", inverse.gaussian = "mu^3", NegBin = "negative binomial",
  "Negative Binomial" = "negative binomial"
)
named_links <- c("log", "logit", "probit", "cloglog", "cauchit")
power_links <- c(identity = 1, inverse = -1, sqrt = 0.5, "1/mu^2" = -2)

family_name <- function(family) sub("\\(.*", "", family$family)

# Only a genome search takes the `ordered` families.
check_family <- function(family, ordered = FALSE) {
  if (is.character(family) && length(family) == 1) {
    own <- list(NegBin = NegBin, cox = cox_family, ordinal = Ordinal)
    name <- check_choice(
      family, union(setdiff(names(family_variances), "Negative Binomial"), c("quasi", names(own)))
    )
    family <- own[[name]] %||% getExportedValue("stats", name)
  }
  if (is.function(family)) family <- tryCatch(family(), error = function(error) NULL)
  if (inherits(family, "family") && is_ordered(family)) {
    if (!ordered) fail("This {.arg family} has its own function: use `bcoxph()` or `bpolr()`.")
    return(family)
  }
  if (!inherits(family, "family") || is.na(family_variance(family))) {
    fail(
      "{.arg family} must be gaussian, binomial, poisson, Gamma, inverse.gaussian, a quasi family",
      "or NegBin, as in `family = binomial(\"probit\")`."
    )
  }
  if (!family$link %in% c(named_links, names(power_links)) && !startsWith(family$link, "mu^")) {
    fail(
      "{.arg family} has the link {.val {family$link}}, which is not available.",
      "Use one of {.val {c(named_links, names(power_links))}}, or `power()`."
    )
  }
  family
}

family_variance <- function(family) {
  variance <- if (family$family == "quasi") family$varfun else family_variances[family_name(family)]
  unname(family_variances[match(c(variance, NA)[1], family_variances)])
}

# The variance of a negative binomial is mu + mu² / theta.
theta_of <- function(family) family[["theta"]] %||% (1 / (family$variance(1) - 1))

has_dispersion <- function(family) {
  !family_name(family) %in% c("binomial", "poisson", "NegBin", "cox", "ordinal")
}

# A family's `aic` counts its own dispersion as a parameter, but not theta.
counts_dispersion <- function(family) family$family %in% c("gaussian", "Gamma", "inverse.gaussian")

# R's family objects keep the frame that made them, and so its caller's variables. This one does not.
detached_family <- function(family) {
  name <- family_name(family)
  if (name == "NegBin" || !name %in% getNamespaceExports("stats") || startsWith(family$link, "mu^")) {
    return(family)
  }
  arguments <- c(list(link = family$link), if (name == "quasi") list(variance = family$varfun))
  do.call(getExportedValue("stats", name), arguments, envir = baseenv())
}

# The result of `start_response` and its family, as Rust reads them.
core_response <- function(data, family, intercept = TRUE) {
  if (is_ordered(family)) {
    own <- core_ordered(data, family)
    # Like a count, such a response has a known dispersion; nothing else of that family is read.
    return(replace(core_response(data, stats::poisson()), names(own), own))
  }
  variance <- family_variance(family)
  is_power <- !family$link %in% named_links
  list(
    times = NULL, cumulative = NULL,
    link = if (is_power) "power" else family$link, variance = variance,
    power = if (is_power) {
      if (family$link %in% names(power_links)) power_links[[family$link]] else log2(family$linkfun(2))
    },
    theta = if (variance == "negative binomial") theta_of(family),
    estimates_dispersion = has_dispersion(family), estimates_theta = family_name(family) == "NegBin",
    y = data$y, weights = data$weights, offset = data$offset, eta = data$eta,
    null_intercept = if (intercept) data$null_intercept, dispersion = data$dispersion
  )
}

check_response <- function(y, family, label) {
  variance <- family_variance(family)
  if (inherits(y, "Surv")) {
    fail("{label} is survival times. Use `family = \"cox\"` in `qb.glm()`, or `bcoxph()`.")
  }
  unsuited <- function(bad, needs) {
    if (any(bad)) {
      fail(
        "{label} has the value {y[bad][1]}, but the {family_name(family)} family needs {needs}.",
        "Recode it, or choose another {.arg family}."
      )
    }
  }
  if (variance == "mu(1-mu)" && is.factor(y)) return(invisible())
  if (!is.numeric(y) && !is.logical(y)) {
    fail(
      "{label} is not numeric, which the {family_name(family)} family needs. A factor of two",
      "classes takes `family = binomial`."
    )
  }
  unsuited(!is.finite(y), "finite values")
  if (NCOL(y) > 1) {
    if (variance != "mu(1-mu)" || ncol(y) != 2) {
      fail("{label} has {ncol(y)} columns; only the binomial family takes two, of successes and failures.")
    }
    return(unsuited(y < 0, "counts of zero or more"))
  }
  switch(
    variance,
    "mu(1-mu)" = unsuited(y < 0 | y > 1, "0 and 1, or proportions"),
    "mu" = , "negative binomial" = unsuited(y < 0, "counts of zero or more"),
    "mu^2" = , "mu^3" = unsuited(y <= 0, "positive values")
  )
  if (family_name(family) %in% c("poisson", "NegBin")) {
    unsuited(abs(y - round(y)) > 1e-7, "whole numbers (quasipoisson does not)")
  }
}

# The response as `glm` prepares it: `y`, `weights`, binomial totals `n`, and the starting `eta`.
start_response <- function(y, family, weights, offset, label, mustart = NULL, etastart = NULL) {
  check_response(y, family, label)
  if (is.logical(y)) y <- y + 0
  # Some families refuse to start without values from the user; the fit starts from the mean instead.
  frame <- list2env(parent = baseenv(), list(
    y = y, weights = weights %||% rep(1, NROW(y)), nobs = NROW(y), family = family,
    mustart = NULL, start = NULL, etastart = 0
  ))
  eval(family$initialize, frame)
  data <- list(y = as.numeric(frame$y), weights = as.numeric(frame$weights), n = frame$n)
  used <- data$y[data$weights > 0]
  if (!length(used) || (all(used == used[1]) && family_variance(family) != "constant")) {
    fail("{label} has only one class or value, so there is nothing to fit. Check the data.")
  }
  data$offset <- as.numeric(offset %||% numeric(length(data$y)))
  link <- function(mu) suppressWarnings(family$linkfun(mu))
  null <- link(stats::weighted.mean(data$y, data$weights))
  eta <- as.numeric(etastart %||% link(mustart %||% frame$mustart))
  data$eta <- if (all(is.finite(eta))) eta else rep(null, length(eta))
  if (!all(is.finite(data$eta))) fail("{label} does not suit the {family$link} link; choose another link.")
  c(data, list(null_intercept = if (is.finite(null)) null - mean(data$offset), dispersion = 1))
}

check_glm_control <- function(control) {
  if (!is.list(control) || sum(names(control) %in% c("epsilon", "maxit", "trace")) < length(control)) {
    fail("{.arg control} must come from `glm.control()`.")
  }
  control <- utils::modifyList(stats::glm.control(), control)
  check_positive(control$epsilon, arg = "control$epsilon")
  check_count(control$maxit, arg = "control$maxit")
  control
}
