# From the description of a joint model to its fit.
#
# Its `samples` are those of a single trait (samples-run.R), with its `columns` (samples-columns.R). The
# variances in its `draws` are means over the standardised columns. The fit also has:
#
#   covariances  the posterior means of those between the sampler's columns: genetic, background and residual
#   working      the complete columns by which its QTL are tested (posterior-joint-tests.R)
#   background   with a kinship, the BLUP of each of the sampler's columns, as a single trait has it
#   line.effects for environments, what each line's own plots add to its predictions

# Many columns can show dozens of small QTL, and any wide stretch then has some. So a region is no wider than
# one that has this many by chance.
joint_rule <- function() c(posterior_rule, most_strays = 1)

#' @export
reporting_rule.qb.joint <- function(fit) joint_rule()

# Calls `use` on the fit of a `description`, which has its kinship for as long as that call lasts.
with_joint_posterior <- function(description, control, use) {
  problem <- description$problem
  if (has_background(problem)) {
    problem$relatives <- new_relatives(problem, control, share = 0.25)
    on.exit(call_core("free_relatives", problem$relatives$pointer))
  }
  repeat {
    raw <- run_core(
      "joint_mcmc", core_problem(problem), core_joint_job(problem, description$settings), control, "Sweeps"
    )
    fit <- sampled_joint_fit(description, problem, raw)
    doubts <- false_outlier_notes(fit)
    if (!length(doubts)) break
    tell(unlist(doubts), control$verbose)
    problem$joint$robust[as.integer(names(doubts))] <- FALSE
    problem$notes <- c(problem$notes, unlist(doubts, use.names = FALSE))
  }
  warnings <- c(accuracy_note(fit), cap_note(fit))
  for (text in warnings) caution("{text}")
  told <- outlying_cells_note(fit)
  tell(told, control$verbose)
  fit$notes <- c(warnings, told)
  use(zoomed_fit(fit, problem$shown))
}

# The band of a curve takes so many draws of each chain, however plain its QTL are.
least_band_draws <- 200

# It has the keys of the struct in the bindings' joint.rs.
core_joint_job <- function(problem, settings) {
  y <- problem$joint$y
  # Beside stray QTL, a region's probability may take more draws. Rust first judges half of them.
  draws <- 2 * max(least_draws(settings), if (problem$joint$kind == "times") least_band_draws)
  counts <- contrast_counts(problem$layout)
  check_memory(
    8 * nrow(y) * (sum(counts) + posterior_chains * ncol(y)^2) + 2e3 * posterior_chains * draws *
      max(counts) * ncol(y),
    "The sampler", "Use a larger `step`, a coarser `accuracy` or fewer columns"
  )
  relatives <- problem[["relatives"]]
  list(
    y = y, robust = problem$joint$robust, relatives = relatives$pointer,
    in_kinship = match(problem$layout$chr, relatives$chr %||% problem$layout$chr),
    prior = core_joint_prior(problem, settings), draws = draws, tolerance = settings$accuracy,
    rule = core_rule(joint_rule()), seed = settings$seed
  )
}

sampled_joint_fit <- function(description, problem, raw) {
  joint <- problem$joint
  samples <- joint_samples(raw, problem)
  settings <- description$settings
  settings[c("n.chains", "n.iter", "n.thin", "n.burnin")] <-
    list(raw$chains, length(samples$draws$chain) %/% raw$chains, raw$thin, raw$burn_in)
  outliers <- replace(raw$outliers[, joint$of_column, drop = FALSE], is.na(problem$y), 0)
  fields <- list(
    settings = settings, samples = samples, std.error = raw$standard_error, covariances = raw$covariances,
    outliers = by_individual(outliers, problem), pD = NA_real_, DIC = NA_real_
  )
  fit <- new_fit(c("qb.joint", "qtlbayes", "qb", "qb.fit"), NULL, description$arguments, problem, fields)
  fit$problem <- problem
  if (length(raw$blup) && is.null(problem[["has_line_kinship"]])) {
    fit$background <- lapply(raw$blup, background_blup, problem = problem, unit = 1)
  }
  if (joint$kind == "environments") {
    fit$line.effects <- raw$predicted_errors - column_backgrounds(fit, problem)
  }
  fit$working <- working_columns(fit, replace(joint$y, raw$outliers > 0.5, NA))
  with_architecture(with_predictions(fit, problem), problem)
}

joint_samples <- function(raw, problem) {
  count <- ncol(problem$joint$y)
  by_row <- function(values) matrix(values, ncol = count, byrow = TRUE)
  variances <- lapply(raw$variances, by_row)
  draws <- nrow(variances$genetic)
  qtl <- raw$qtl
  terms <- place_terms(problem, qtl$locus)
  owner <- terms$place
  values <- by_row(qtl$effects) * term_scale(problem, terms)
  # The data say nothing of the mean of the founders' effects at a locus, so it is taken from each.
  if (is_exchangeable(problem) && length(owner)) {
    values <- values - (rowsum(values, owner) / tabulate(owner))[owner, , drop = FALSE]
  }
  effects <- as_table(c(list(draw = qtl$draw[owner]), terms[term_parts], list(
    value = rowMeans(values), variance = (qtl$variance / tabulate(owner))[owner], shape = qtl$shape[owner]
  )))
  fixed <- on_covariate_units(t(matrix(raw$fixed, 1 + ncol(problem$covariates$x))), problem$covariates)
  list(
    draws = c(pooled_variances(variances), list(
      chain = rep(seq_len(raw$chains), each = draws %/% raw$chains), random = matrix(0, draws, 0)
    )),
    effects = effects, qtl = sampled_qtl(problem, effects),
    columns = list(
      values = unname(values), fixed = aperm(array(fixed, c(count, draws, ncol(fixed))), c(2, 3, 1)),
      variances = variances, expansion = problem$joint$expansion,
      is_averaged = problem$joint$kind == "environments"
    )
  )
}

pooled_variances <- function(variances) {
  stats::setNames(
    lapply(variances[c("genetic", "background", "residual")], rowMeans), c("genetic", "background", "envvar")
  )
}

# For each column whose outliers are a part of the trait, by its number: why.
false_outlier_notes <- function(fit) {
  joint <- fit$problem$joint
  note <- function(k) {
    known <- !is.na(joint$y[, k])
    shifted <- rowSums(fit$outliers[known, joint$of_column == k, drop = FALSE] > 0.5) > 0
    problem <- replace(fit$problem, c("rows", "covariates"), on_rows(fit$problem, known))
    why <- false_outliers_note(list(shifted = shifted, problem = problem, architecture = fit$architecture))
    if (!is.null(why)) sprintf("In \"%s\", %s", joint$labels[k], why)
  }
  Filter(length, sapply(as.character(which(joint$robust)), function(k) note(as.integer(k)), simplify = FALSE))
}

# The `rows` and `covariates` of a problem, for those of its individuals who are `kept`.
on_rows <- function(problem, kept) {
  covariates <- problem$covariates
  list(
    rows = problem$rows[kept], covariates = replace(covariates, "x", list(covariates$x[kept, , drop = FALSE]))
  )
}

outlying_cells_note <- function(fit) {
  problem <- fit$problem
  joint <- problem$joint
  cells <- unique(
    which(is_outlier(fit), arr.ind = TRUE) |>
      apply(1, function(own) c(own[1], joint$of_column[own[2]]), simplify = FALSE)
  )
  if (!length(cells)) return(NULL)
  cells <- do.call(rbind, cells)
  cells <- cells[order(-abs(joint$y[cells])), , drop = FALSE]
  who <- sprintf("%s in %s", individual_ids(problem$data)[problem$rows[cells[, 1]]], joint$labels[cells[, 2]])
  sprintf(
    "Found %s, which the fit leaves out: %s. `augment()` has the probability of each value.",
    count_of(nrow(cells), "outlier"), some_of(who, 8)
  )
}
