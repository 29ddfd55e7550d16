#' Map many traits at once
#'
#' Fits each trait on its own individuals, and keeps its QTL. A trait that fails is reported and costs no
#' other. The variational [qb.shrink()] is the fastest. With it and with [qtlbayes()], traits share the work
#' on their genotypes. No result depends on the threads, the workers or the size of a batch.
#'
#' A trait has the result that a single fit with that `seed` would have, but under [qtlbayes()] it may have
#' only the same posterior. There a measured trait with main effects alone is sampled just until it is clear
#' which QTL it has, and their probabilities are within `accuracy`. So a QTL whose probability is near 0.8 may
#' be in one table and not in the other, and intervals differ as those of two seeds do. A trait with close
#' QTL, or with outliers that could be a part of it, gets a whole fit.
#'
#' @inheritParams qb.shrink
#' @param cross An R/qtl `cross`, or a [qb.population()], whose `fitter` is always [qtlbayes()].
#' @param pheno.col The traits: character names or integer numbers of phenotypes, or a numeric matrix or
#'   data frame with a column for each. If the cross has ids, and the table has them as its row names, in a
#'   column `id` or as its column names, the two are matched by id. By default, all numeric phenotypes but
#'   covariates, `id`, `sex` and `pgm`.
#' @param fitter The function that fits one trait: [qtlbayes()], [qb.shrink()], [qb.glm()] or [qb.mcmc()].
#' @param ... Further arguments of the fitter, such as `fixcov` and `transform`. For `plot`, graphical
#'   arguments.
#' @param dir A string: a folder in which each finished batch is saved. The same call then resumes where a
#'   run stopped. A folder from other data, settings or another version is refused. A trait that failed
#'   for want of memory or time is tried again.
#' @param batch.size An integer: the traits in a batch. The default is 200 for the variational `qb.shrink`,
#'   up to 1,000 for `qtlbayes`, and otherwise 5.
#' @param fit,object,x A `qb.traits` object.
#' @param genes A data frame with each trait's gene: its `chr`, and its `pos` in cM or, if the cross has a
#'   physical map, its `Mb`. The traits are named in a column `trait` or by the row names. Each QTL then gets
#'   the gene's `gene.chr` and `gene.pos`, and is `local` if the gene is in its interval or near its position.
#' @param distance A number: how many cM count as near.
#' @param fdr A number between 0 and 1: keep only the QTL with a q-value up to this; see [qb.fdr()].
#' @param window A number: the width in cM within which QTL count towards a hotspot.
#' @return A `qb.traits` list. [qb.qtl()] and [qb.effects()] give their tables for all traits, with a first
#'   column `trait`.
#'   `$traits`, which `summary` returns, has each trait's number of individuals and of effects, the share of
#'   variance that those explain together, and any `error`, `warning` or `note` that its own fit would
#'   give. `coef` gives a list with each
#'   trait's selected effects. `plot` shows each trait's QTL, with their signs and sizes, under the number of
#'   traits with a QTL in each window.
#' @seealso [qb.trait()] for one trait's fit, [qb.fdr()], [qb.hotspots()], and [qb.report()].
#' @examples
#' data(multitrait)
#' all <- qb.traits(multitrait, verbose = FALSE)
#' all
#' plot(all)
#' @export
qb.traits <- function(cross, pheno.col = NULL, fitter = qb.shrink, ..., dir = NULL, batch.size = NULL,
                      seed = NULL, threads = NULL, verbose = TRUE) {
  fitter <- if (missing(fitter) && is_population(cross)) "qtlbayes" else fitter_name(fitter)
  if (!is_population(cross) || fitter != "qtlbayes") check_cross(cross)
  control <- new_control(threads, verbose)
  arguments <- plain_arguments(list(cross = cross, ...), match.call())
  cross <- arguments$cross
  arguments <- named_phenotypes(arguments[-1], cross$pheno)
  used <- unlist(Filter(is.character, arguments[c("fixcov", "rancov", "weights", "offset")]))
  used <- c(used, all.vars(attr(cross, "covariate.recipe")$terms))
  if (has_families(cross)) used <- c(used, "family")
  structural <- tolower(names(cross$pheno)) %in% c("id", "sex", "pgm") | names(cross$pheno) %in% used
  traits <- trait_columns(cross, pheno.col, structural, verbose)
  cross$pheno <- cross$pheno[structural]
  job <- traits_job(cross, fitter, arguments)
  tell(job$study$notes, verbose)

  size <- check_count(batch.size %||% usual_batch_size(job, length(traits), control, dir), arg = "batch.size")
  given_seed <- if (isTRUE(check_seed(seed) != 0)) seed + 0
  inputs <- list(cross$pheno, traits, fitter, in_name_order(arguments), size, given_seed)
  folder <- open_folder(
    dir, work_identity(job$study, inputs), function() if (job$shared) 0 else seed_of_run(seed),
    first_release_fingerprint(list(cross, traits, fitter, arguments, size, given_seed))
  )
  job$seed <- folder$seed
  members <- unname(split(seq_along(traits), ceiling(seq_along(traits) / size)))
  batches <- Map(function(number, members) {
    file <- batch_file(folder, number)
    list(traits = traits[members], file = file, outcomes = read_batch(file, folder, length(members)))
  }, seq_along(members), members)
  results <- lapply(batches, `[[`, "outcomes")
  left <- !vapply(results, function(outcomes) all(is_final(outcomes)), NA)
  if (!all(left)) tell(sprintf("Resuming: %d of %d batches are done.", sum(!left), length(left)), verbose)
  results[left] <- spread(
    batches[left], fit_batch, list(job = job), control, "Batches of traits",
    fork = !job$shared && (fitter != "qtlbayes" || makes_digests(job))
  )
  # A worker on another machine may not have seen the folder.
  for (k in which(left & !is.null(dir))) {
    if (!identical(read_batch(batches[[k]]$file, folder, length(members[[k]])), results[[k]])) {
      save_batch(results[[k]], batches[[k]]$file)
    }
  }
  transform <- check_transform(arguments[["transform"]])
  result <- traits_result(do.call(c, results), names(traits), job$study, transform)
  result$source <- list(
    cross = cross, traits = traits, fitter = fitter, arguments = arguments, seed = job$seed,
    told = control$verbose
  )
  tell(noted_traits_line(result), verbose)
  result
}

# Whether most traits of a `job` will need only a digest of their posterior (posterior-digest.R).
makes_digests <- function(job) {
  job$fitter == "qtlbayes" && !job$study$epistasis && !length(job$study$interacting) &&
    posterior_kind(job$arguments) == "normal"
}

# Digests are small, and a batch of them shares the products of all columns unless there is a kinship. Their
# tables are made in R, so each thread gets batches of its own. A folder must not depend on the threads.
usual_batch_size <- function(job, traits, control, dir) {
  if (!job$shared && job$fitter != "qtlbayes") return(5)
  if (!makes_digests(job)) return(200)
  most <- if (has_background(job$study)) 200 else 1000
  workers <- if (future_workers() > 0) future_workers() else if (can_fork()) control$threads else 1
  if (is.null(dir)) min(most, max(20, ceiling(traits / workers))) else most
}

# Every trait has the seed that its own fit would have been given.
seed_of_run <- function(seed) if (isTRUE(seed != 0)) seed + 0 else draw_seed(NULL)

in_name_order <- function(arguments) arguments[order(as.character(names(arguments)), method = "radix")]

fitter_name <- function(fitter) {
  names <- c("qtlbayes", "qb.shrink", "qb.glm", "qb.mcmc")
  found <- vapply(names, function(name) identical(fitter, name) || identical(fitter, get(name)), NA)
  if (!any(found)) fail("{.arg fitter} must be `qtlbayes`, `qb.shrink`, `qb.glm` or `qb.mcmc`.")
  names[found]
}

# Phenotypes by name, since their numbers change when the traits are taken out of the cross.
named_phenotypes <- function(arguments, pheno) {
  if (!is.null(arguments$intcov)) {
    arguments$intcov <- find_interacting(
      names(find_covariates(pheno, arguments$fixcov)), arguments$intcov, pheno
    )
  }
  for (arg in intersect(c("fixcov", "rancov"), names(arguments))) {
    arguments[[arg]] <- names(find_covariates(pheno, arguments[[arg]], arg))
  }
  family <- arguments[["family"]]
  if (!is.null(family)) arguments$family <- detached_family(check_family(family, ordered = TRUE))
  arguments
}

# A `table` of traits with a row for each individual of the cross, by id if both have ids.
matched_traits <- function(table, cross, verbose) {
  ids <- given_ids(cross)
  column <- if (is.data.frame(table) && length(ids)) match("id", tolower(names(table)), 0) else 0
  own <- if (column) {
    as.character(table[[column]])
  } else {
    if (is.matrix(table) || is.character(attr(table, "row.names"))) rownames(table)
  }
  if (column) table <- table[-column]
  if (sum(colnames(table) %in% ids) > max(1, sum(own %in% ids))) {
    return(matched_traits(t(table), cross, verbose))
  }
  rows <- match_ids(ids, own, "pheno.col")
  if (all(is.na(rows))) {
    if (nrow(table) == nrow(cross$pheno) && !column) return(table)
    fail(
      "{.arg pheno.col} must have a row for each of the {nrow(cross$pheno)} individuals, or their ids as",
      "its row names."
    )
  }
  tell(
    c(
      dropped_note(setdiff(ids, own), "without traits"), dropped_note(setdiff(own, ids), "without genotypes")
    ),
    verbose
  )
  table[rows, , drop = FALSE]
}

trait_columns <- function(cross, pheno.col, structural, verbose) {
  pheno <- cross$pheno
  if (!is.null(dim(pheno.col))) {
    pheno.col <- matched_traits(pheno.col, cross, verbose)
    traits <- as.list(as.data.frame(pheno.col))
  } else {
    columns <- pheno.col %||% which(vapply(pheno, is.numeric, NA) & !structural)
    traits <- as.list(pheno)[find_phenotypes(pheno, columns, "pheno.col")]
  }
  if (!length(traits)) fail("{.arg pheno.col} gives no trait to map.")
  stats::setNames(traits, make.unique(names(traits)))
}

# What every batch needs. Mistakes in the arguments show here, and not once for each trait.
traits_job <- function(cross, fitter, arguments) {
  fitters <- if (fitter == "qb.mcmc") c(qb.mcmc, qb.data, qb.model) else c(get(fitter))
  check_known(
    arguments, setdiff(unlist(lapply(fitters, function(f) names(formals(f)))), c("x", "y", "data", "model"))
  )
  if (any(c("joint", "times") %in% names(arguments))) {
    fail(
      "`qb.traits()` maps each trait by itself. For a {.arg joint} model give the columns to `qtlbayes()`."
    )
  }
  of_model <- setdiff(names(formals(qb.model)), c("interval", "chr.nqtl"))
  settings <- switch(
    fitter,
    qb.shrink = shrink_settings(c(arguments, seed = 1)), qb.glm = glm_settings(c(arguments, seed = 1)),
    qtlbayes = posterior_settings(c(arguments, seed = 1)),
    qb.mcmc = do.call(qb.model, c(list(cross), arguments[names(arguments) %in% of_model]))
  )
  study <- if (fitter == "qtlbayes") {
    posterior_study(cross, arguments)
  } else {
    study_from(cross, arguments, if (fitter == "qb.mcmc" || isTRUE(settings[["moving"]])) mcmc_grid)
  }
  shared <- fitter == "qb.shrink" && is_variational(settings)
  if (fitter == "qb.mcmc") check_transform(arguments[["transform"]])
  if (!shared && fitter != "qtlbayes") {
    study$data <- prepared_cross(study, study$notes)
    study$prob <- NULL
  }
  list(
    study = study, fitter = fitter, arguments = arguments, settings = if (shared) settings, shared = shared
  )
}

# The outcome of each trait of a batch. Those that an earlier run settled are kept.
fit_batch <- function(batch, job, control) {
  outcomes <- batch$outcomes
  open <- !is_final(outcomes)
  traits <- batch$traits[open]
  outcomes[open] <- unname(if (job$shared) {
    fit_shared_traits(traits, job, control)
  } else if (job$fitter == "qtlbayes") {
    arguments <- Map(
      function(values, name) c(trait_arguments(values, name, job$study$data), job$arguments, seed = job$seed),
      traits, names(traits)
    )
    fit_posteriors(job$study, arguments, control, fit_summary, digest = TRUE)
  } else {
    Map(fit_own_trait, traits, names(traits), list(job), list(control))
  })
  if (!is.null(batch$file) && dir.exists(dirname(batch$file$path))) save_batch(outcomes, batch$file)
  outcomes
}

fit_summary <- function(fit) {
  list(
    effects = qb.effects(fit), qtl = fit$architecture$qtl, nobs = nobs(fit),
    var.explained = model_share(fit), by_number = if (inherits(fit, "qb")) draws_by_number(fit),
    notes = c(fit$problem$notes, fit[["notes"]])
  )
}

# The `pheno.col` of a trait, and any `traits` to add to the phenotypes for it. As a phenotype the trait keeps
# its name in notes and errors. It must not replace a covariate.
trait_arguments <- function(values, name, cross) {
  if (name %in% names(cross$pheno)) return(list(pheno.col = values))
  list(pheno.col = name, traits = stats::setNames(list(values), name))
}

# The fit of one trait. `source` has the `cross`, the `fitter`, its `arguments` and the `seed`.
fit_one_trait <- function(values, name, source, ...) {
  cross <- source$cross
  own <- trait_arguments(values, name, cross)
  cross$pheno[names(own$traits)] <- own$traits
  arguments <- c(source$arguments, own["pheno.col"], seed = source$seed)
  arguments[...names()] <- list(...)
  do.call(source$fitter, c(list(cross), arguments))
}

fit_own_trait <- function(values, name, job, control) {
  source <- c(job, list(cross = job$study$data))
  outcome_of(fit_summary(fit_one_trait(values, name, source, threads = control$threads, verbose = FALSE)))
}

fit_shared_traits <- function(traits, job, control) {
  traits <- Map(
    function(values, name) find_trait(stats::setNames(list(values), name), name), traits, names(traits)
  )
  if (has_only_main_effects(job$study, job$settings)) {
    return(summarise_main_effects(job$study, traits, job$settings, control))
  }
  fit_variational_traits(job$study, traits, job$settings, control, fit_summary)
}

traits_result <- function(outcomes, names, study, transform) {
  failed <- !succeeded(outcomes)
  tables <- lapply(outcomes[!failed], function(outcome) outcome$value$effects)
  text <- function(items, name) {
    joined <- function(item) if (length(item[[name]])) paste(item[[name]], collapse = " ") else NA_character_
    vapply(items, joined, "")
  }
  values <- lapply(outcomes, `[[`, "value")
  number <- function(name, none) vapply(values, function(value) value[[name]] %||% none, none)
  traits <- data.frame(
    trait = names, nobs = number("nobs", NA_integer_), n.selected = NA_integer_,
    error = text(outcomes, "error"), warning = text(outcomes, "warnings"),
    var.explained = number("var.explained", NA_real_), note = text(values, "notes"), row.names = NULL
  )
  traits$n.selected[!failed] <- vapply(tables, nrow, 0L)
  if (all(failed)) fail("No trait could be mapped. The first error was: {traits$error[1]}")
  if (any(failed)) {
    caution("{sum(failed)} trait{?s} could not be mapped ({some_of(names[failed])}); see `summary()`.")
  }
  warned <- names[!is.na(traits$warning)]
  if (length(warned)) {
    caution("{length(warned)} trait{?s} gave warnings ({some_of(warned)}); see `summary()`.")
  }
  # The batches of the first release have only effects.
  has_qtl <- vapply(values[!failed], function(value) !is.null(value[["qtl"]]), NA)
  by_number <- lapply(values[!failed], `[[`, "by_number")
  stacked <- function(name) do.call(rbind, unname(lapply(by_number, `[[`, name)))
  structure(class = "qb.traits", list(
    format = fit_format, effects = stack_tables(tables, "trait", names[!failed]), traits = traits,
    qtl = if (all(has_qtl)) stack_tables(lapply(values[!failed], `[[`, "qtl"), "trait", names[!failed]),
    loci = shown_study(study)$layout$loci, notes = study$notes, transform = transform,
    by_number = if (all(lengths(by_number) > 0)) list(all = stacked("all"), without = stacked("without"))
  ))
}

# A study of `qtlbayes()` may have more chromosomes than it shows.
shown_study <- function(study) on_chromosomes(study, study[["shown"]] %||% study$layout$chr)
