# The tables of many traits from the digests of their brief runs (Rust's posterior/brief.rs). No fit is made:
# each trait's QTL are tested, and then those of all traits are stacked, and each table is built once.

# Whether the fit of a `description` has no more than main effects on a trait that is seen in full.
may_be_brief <- function(description) {
  problem <- description$problem
  data <- description$settings$data
  data$trait == "normal" && !any(
    !is.null(data$censor), problem$epistasis, length(problem$covariates$interacting) > 0,
    samples_genotypes(problem), !identical(problem$shown, problem$layout$chr)
  )
}

# A function that gives the genetic columns of the QTL in some `raws` results, for everyone in a `study`.
digest_columns <- function(study, raws) {
  columns <- unique(unlist(lapply(raws, function(raw) raw[["digest"]]$groups$terms$column)))
  everyone <- replace(study, "rows", list(seq_len(nrow(study$data$pheno))))
  values <- if (length(columns)) contrast_columns(everyone, columns)
  function(rows, wanted) values[rows, match(wanted, columns), drop = FALSE]
}

# For one trait's `raw` result: its `qtl` and `terms` as `new_candidates` has them, their `tests`, and the
# rest of its summary. For `columns`, see above.
digested_trait <- function(description, raw, columns) {
  problem <- description$problem
  problem$relatives <- raw$relatives
  standard <- description$standard
  digest <- raw$digest
  outlying <- list(problem = problem, outliers = if (problem$robust) raw$outliers)
  is_named <- is_outlier(outlying)
  found <- grouped_tables(digest$groups, digest$regions)
  qtl <- as_table(
    c(found$qtl, list(pos = problem$layout$loci$pos[found$qtl$locus], level = found$qtl$probability))
  )
  terms <- unclass(found$terms)
  terms[estimate_columns] <- lapply(terms[estimate_columns], `*`, standard$unit * term_scale(problem, terms))
  # The trait was standardised with its outliers, and shares of variance are without them.
  if (any(is_named)) terms$variance <- terms$variance / safe_sd(standard$y[!is_named])^2
  view <- sampled_view(problem, standard, is_named)
  if (nrow(qtl)) {
    delayedAssign("parts", candidate_parts(problem, list(qtl = qtl, terms = as_table(terms)), posterior_rule))
    qtl <- with_fine_intervals(qtl, seq_len(nrow(qtl)), parts, problem, view$response)
  }
  model <- c(terms[term_parts], list(place = terms$group))
  x <- term_values(problem, model, function(wanted) columns(problem$rows, wanted))
  residuals <- stats::.lm.fit(fixed_columns(problem), standard$y - digest$genetic)$residuals
  outlying$fitted.values <- problem$y - standard$unit * residuals
  list(
    qtl = qtl, terms = terms, nobs = length(problem$rows),
    tests = drop_each(view, problem, qtl$locus, no_interactions, model, x),
    by_number = number_counts(digest$numbers, digest$without),
    notes = c(problem$notes, outlier_note(outlying), residual_note(problem, residuals[!is_named]))
  )
}

no_interactions <- data.frame(qtl = integer(), qtl2 = integer(), covariate = integer())

# For each of some `digested` traits of a `study`, what `fit_summary()` gives of its fit.
digested_summaries <- function(study, digested) {
  part <- function(name) lapply(digested, `[[`, name)
  counts <- vapply(part("qtl"), nrow, 0L)
  qtl <- as_table(joined_columns(lapply(part("qtl"), unclass)))
  terms <- as_table(joined_columns(part("terms")))
  trait <- rep(seq_along(digested), vapply(part("terms"), function(own) length(own$group), 0L))
  terms$place <- terms$group <- terms$group + (cumsum(counts) - counts)[trait]
  reported <- reported_candidates(study, list(qtl = qtl, terms = terms), 1, posterior_rule)
  tests <- list(
    qtl = joined_columns(lapply(part("tests"), `[[`, "qtl")),
    estimates = do.call(c, lapply(part("tests"), `[[`, "estimates"))
  )
  architecture <- list(effects = reported$parts$effects)
  architecture$qtl <- qtl_table(study, reported$parts$loci, architecture$effects, tests)
  effects <- with_qtl_names(reported$table, study, architecture)

  owner <- factor(rep(seq_along(digested), counts), seq_along(digested))
  by_trait <- function(table, owner) vctrs::vec_chop(table, unname(split(seq_along(owner), owner)))
  summary <- function(own, effects, qtl) {
    c(
      list(effects = effects, qtl = qtl, var.explained = own$tests$total),
      own[c("nobs", "by_number", "notes")]
    )
  }
  of_effects <- owner[architecture$effects$qtl[seq_len(nrow(effects))]]
  Map(summary, digested, by_trait(effects, of_effects), by_trait(architecture$qtl, owner))
}
