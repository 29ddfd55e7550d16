# The settings of `qb.shrink`: which apply to which fitter, and their checks.

# For each argument that only some fitters use: the choices that it needs.
shrink_scopes <- local({
  sampling <- list(method = "mcmc")
  variational <- list(method = "vb")
  mixture <- list(prior = "ssvs")
  list(
    global.prior = list(prior = c("ebl", "bl")), local.prior = list(prior = "ebl"),
    alpha = list(algorithm = "robust"), tol = variational, max.iter = variational, block = variational,
    n.draws = c(variational, trait = "normal"), n.loci = list(moving = TRUE),
    spike = mixture, slab = mixture, inclusion = mixture,
    n.iter = sampling, n.thin = sampling, n.burnin = sampling, n.chains = sampling,
    draws.mb = c(sampling, moving = FALSE)
  )
})

shrink_default <- function(name) eval(formals(qb.shrink)[[name]])

shrink_choices <- function(arguments) {
  choose <- function(name) {
    check_choice(arguments[[name]] %||% shrink_default(name), shrink_default(name), name)
  }
  choices <- sapply(c("prior", "method", "algorithm", "trait"), choose, simplify = FALSE)
  choices$moving <- check_flag(arguments[["moving"]] %||% FALSE, "moving")
  if (choices$prior == "ssvs" || choices$moving) {
    if (!is.null(arguments[["method"]]) && choices$method == "vb") {
      fail("SSVS and moving loci have no variational form. Set {.arg method} to \"mcmc\".")
    }
    choices$method <- "mcmc"
  }
  choices
}

check_moving <- function(arguments, prior) {
  if (prior == "ssvs" || check_flag(arguments[["epistasis"]] %||% FALSE, "epistasis") ||
        asks_for_interactions(arguments[["intcov"]])) {
    fail(
      "{.arg moving} loci have main effects only, under the EBL, BL or BAS prior. Leave out SSVS,",
      "{.arg epistasis} and {.arg intcov}, or use `qb.mcmc()`, whose QTL move and interact."
    )
  }
  if (!is.null(arguments$n.loci)) {
    if (!length(arguments$n.loci) || is.list(arguments$n.loci)) check_count(arguments$n.loci, arg = "n.loci")
    unname(vapply(arguments$n.loci, check_count, 0L, most = 200, arg = "n.loci"))
  }
}

mixture_settings <- function(spike, slab, inclusion) {
  if (check_positive(slab) > 1e6 || slab < 1e-8) fail("{.arg slab} must lie between 1e-8 and 1e6.")
  if (!is.null(spike) && (check_positive(spike) >= slab || spike < 1e-14)) {
    fail("{.arg spike} must lie between 1e-14 and {.arg slab} ({slab}).")
  }
  list(spike = spike, slab = slab, inclusion = if (!is.null(inclusion)) check_probability(inclusion))
}

out_of_scope <- function(scopes, choices) {
  applies <- function(scope) {
    for (name in names(scope)) if (!choices[[name]] %in% scope[[name]]) return(FALSE)
    TRUE
  }
  names(scopes)[!vapply(scopes, applies, NA)]
}

check_scopes <- function(given, scopes, choices) {
  for (name in intersect(given, out_of_scope(scopes, choices))) {
    scope <- scopes[[name]]
    values <- vapply(scope, function(x) paste(vapply(x, deparse, ""), collapse = " or "), "")
    needs <- paste(names(scope), "=", values, collapse = " and ")
    fail("{.arg {name}} applies only with {needs}. Leave it out, or change that.", needs = needs)
  }
}

shrink_settings <- function(arguments) {
  settings <- shrink_choices(arguments)
  check_scopes(names(Filter(Negate(is.null), arguments)), shrink_scopes, settings)
  value <- function(name) arguments[[name]] %||% shrink_default(name)
  gamma_prior <- function(name) {
    prior <- check_positive(value(name), 2, arg = name)
    if (setequal(names(prior), c("shape", "rate"))) prior <- prior[c("shape", "rate")]
    if (any(prior < 1e-12 | prior > 1e12)) fail("{.arg {name}} must lie between 1e-12 and 1e12.")
    unname(prior)
  }
  all <- c(
    list(
      global.prior = gamma_prior("global.prior"), local.prior = gamma_prior("local.prior"),
      alpha = check_probability(value("alpha"), arg = "alpha"),
      tol = check_positive(value("tol"), zero = TRUE, arg = "tol"),
      max.iter = check_count(value("max.iter"), arg = "max.iter"),
      block = check_flag(value("block"), "block"), n.draws = check_draws(value("n.draws")),
      draws.mb = check_positive(value("draws.mb"), arg = "draws.mb"),
      n.loci = if (settings$moving) check_moving(arguments, settings$prior)
    ),
    mixture_settings(value("spike"), value("slab"), value("inclusion")),
    check_schedule(value("n.iter"), value("n.thin"), value("n.burnin"), value("n.chains"))
  )
  settings <- c(settings, all[setdiff(names(all), out_of_scope(shrink_scopes, settings))])
  settings$transform <- check_transform(arguments[["transform"]], settings$trait == "normal")
  check_seed(arguments[["seed"]])
  is_random <- settings$method == "mcmc" || isTRUE(settings$n.draws > 0)
  if (is_random) settings$seed <- draw_seed(arguments[["seed"]])
  settings
}

#' @export
kept_arguments.qb.shrink <- function(fit, changes) {
  arguments <- fit$arguments
  if (identical(changes[["prior"]], "ssvs") || isTRUE(changes[["moving"]])) arguments[["method"]] <- NULL
  if ("y" %in% names(changes)) arguments$pheno.col <- NULL
  unused <- out_of_scope(shrink_scopes, shrink_choices(utils::modifyList(arguments, changes)))
  arguments[setdiff(names(arguments), unused)]
}
