# Variational fits of many traits on one genome.

is_variational <- function(settings) is.null(settings[["seed"]])

# The outcome of `finish(fit)` for each of the `traits`, which come from `find_trait()`.
fit_variational_traits <- function(study, traits, settings, control, finish) {
  fit <- function(part, raw) {
    fields <- with_shrinkage_notes(
      shrink_fields(part$problem, part$standard, raw, settings, control), part$problem, FALSE
    )
    finish(new_fit(c("qb.shrink", "qb.fit"), NULL, list(), part$problem, fields))
  }
  variational_stages(study, traits, settings, control, fit, brief = FALSE)
}

variational_stages <- function(study, traits, settings, control, finish, brief) {
  study$recent <- new.env()
  prepare <- function(trait) {
    problem <- new_problem(study, recode_trait(trait, settings$trait), TRUE, settings$transform)
    standard <- standard_trait(problem, settings$trait)
    list(problem = problem, standard = standard, target = core_target(problem, standard, study$recent))
  }
  run <- function(parts) {
    run_variational(study, lapply(parts, `[[`, "target"), settings, control, brief = brief)
  }
  in_stages(traits, prepare, run, finish)
}

# Whether each fit is no more than its selected main effects, so that `summarise_main_effects()` serves.
has_only_main_effects <- function(study, settings) {
  !study$epistasis && !length(study$interacting) && settings$trait == "normal" &&
    !shares_effects(list(settings = settings, problem = study))
}

# For each of the `traits`, the outcome of what `fit_summary()` gives of its fit. No fit is made: the effects
# of all traits are stacked, and each table is built once.
summarise_main_effects <- function(study, traits, settings, control) {
  noted <- function(part, raw) {
    fit <- list(
      settings = settings, converged = raw$converged, residuals = part$standard$unit * raw$posterior$residual
    )
    c(part, list(raw = raw, notes = with_shrinkage_notes(fit, part$problem, FALSE)$notes))
  }
  outcomes <- variational_stages(study, traits, settings, control, noted, brief = TRUE)
  sound <- which(succeeded(outcomes))
  if (!length(sound)) return(outcomes)
  summaries <- stacked_summaries(study, lapply(unname(outcomes[sound]), `[[`, "value"))
  outcomes[sound] <- Map(replace, outcomes[sound], "value", lapply(summaries, list))
  outcomes
}

# Each of the `parts` has a trait's `problem`, `standard` trait, `target`, `raw` result and `notes`.
stacked_summaries <- function(study, parts) {
  stacked <- function(part_of) joined_columns(lapply(parts, function(part) part_of(part$raw)))
  terms <- as_table(stacked(function(raw) raw$terms))
  posterior <- stacked(function(raw) raw$posterior[c("mean", "sd")])
  trait <- rep(seq_along(parts), vapply(parts, function(part) length(part$raw$chosen), 0L))
  unit <- vapply(parts, function(part) part$standard$unit, 0)[trait]
  scale <- unit * term_scale(study, terms)
  estimates <- normal_estimates(posterior$mean * scale, posterior$sd * scale)
  effects <- effects_table(study, terms, estimates, stacked(function(raw) raw$described), unit)

  homes <- effect_homes(study, parts, trait, terms, effects)
  loci <- distinct_rows(c(list(trait = trait), homes))
  loci$probability <- rep(NA_real_, nrow(loci))
  terms$qtl <- match_rows(list(trait = trait, locus = homes$locus), loci[c("trait", "locus")])
  by_trait <- function(trait) unname(split(seq_along(trait), factor(trait, seq_along(parts))))
  found <- stacked_tests(study, parts, loci$locus, by_trait(loci$trait))
  qtl <- qtl_table(study, loci, terms, found$tests)
  effects$qtl <- qtl$qtl[terms$qtl]
  effects <- with_megabases(effects, study$data)
  effects <- vctrs::vec_chop(effects, by_trait(trait))
  qtl <- vctrs::vec_chop(qtl, by_trait(loci$trait))
  Map(function(part, own_effects, own_qtl, share) {
    list(
      effects = own_effects, qtl = own_qtl, nobs = length(part$problem$rows), var.explained = share,
      notes = c(part$problem$notes, part$notes)
    )
  }, parts, effects, qtl, found$totals)
}

# The `locus`, `pos.low` and `pos.high` of each effect's QTL. Only linked loci of one trait may be one QTL.
effect_homes <- function(study, parts, trait, terms, effects) {
  homes <- table_of(
    locus = locus_of(study, terms$column), pos.low = effects$pos.low, pos.high = effects$pos.high
  )
  first <- match_rows(list(trait = trait, locus = homes$locus), list(trait = trait, locus = homes$locus))
  homes <- rows_of(homes, first)
  distinct <- unique(first)
  for (k in unique(trait[distinct][duplicated(paste(trait, effects$chr)[distinct])])) {
    own <- which(trait == k)
    gathered <- gather_effects(parts[[k]]$problem, rows_of(terms, own), rows_of(effects, own))
    for (name in names(homes)) homes[[name]][own] <- gathered$loci[[name]][gathered$effects$qtl]
  }
  homes
}

# What `qtl_tests()` gives for the QTL at all `loci`, and each trait's `totals`. `qtl_rows` says which of
# the QTL are each trait's.
stacked_tests <- function(study, parts, loci, qtl_rows) {
  whole <- place_terms(study, loci)
  used <- unique(whole$column)
  values <- contrast_columns(replace(study, "rows", list(seq_len(nrow(study$data$pheno)))), used)
  contrasts <- split(match(whole$column, used), whole$place)
  one <- function(part, qtl) {
    x <- values[part$problem$rows, unlist(contrasts[qtl]), drop = FALSE]
    owners <- rep(qtl, lengths(contrasts[qtl]))
    sets <- lapply(qtl, function(k) which(owners == k))
    set_tests(list(response = part$standard["y"]), part$target$individuals$fixed, x, sets)
  }
  found <- joined_columns(Map(one, parts, qtl_rows))
  list(tests = list(qtl = found, estimates = found$estimates), totals = found$total)
}
