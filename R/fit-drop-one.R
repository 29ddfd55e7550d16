# The model in which every QTL and every interaction has all its contrasts, as in R/qtl's `fitqtl`.

# Its terms, each with its `place`: the QTL at `loci` are the first places, and the `interactions` follow.
full_terms <- function(problem, loci, interactions) {
  none <- integer(length(loci))
  place_terms(
    problem, c(loci, loci[interactions$qtl]), c(none, or_none(loci, interactions$qtl2, 0L)),
    c(none, interactions$covariate)
  )
}

# The places that go when the `k`th QTL does: its own, and those of its interactions.
places_of_qtl <- function(k, count, interactions) {
  c(k, count + which(interactions$qtl == k | interactions$qtl2 == k))
}

# Drops each QTL, with its interactions, and then each interaction. Gives tables of their `lod`, `p.value` and
# `var.explained`, the `total` share of all, and a list of the `estimates` of each QTL's contrasts. `x` has
# the columns of the `full_terms`.
qtl_tests <- function(fit, problem, loci, interactions, terms, x) UseMethod("qtl_tests")

#' @export
qtl_tests.qb.fit <- function(fit, problem, loci, interactions, terms, x) {
  drop_each(if (length(loci)) least_squares_view(fit), problem, loci, interactions, terms, x)
}

# The same for the `view` of one trait.
drop_each <- function(view, problem, loci, interactions, terms, x) {
  places <- c(
    lapply(seq_along(loci), places_of_qtl, length(loci), interactions),
    length(loci) + seq_len(nrow(interactions))
  )
  sets <- lapply(places, function(dropped) which(terms$place %in% dropped))
  # A share is of the trait's own variance, which a kinship must not weigh.
  unrelated <- view
  unrelated$response$relatives <- NULL
  tests <- set_tests(unrelated, fixed_columns(problem), x, sets, problem[["cofactors"]])
  if (!is.null(view$response[["relatives"]])) {
    chr <- problem$layout$loci$chr[loci]
    on <- c(
      as.list(chr), Map(function(one, two) unique(chr[c(one, two)]), interactions$qtl, interactions$qtl2)
    )
    evidence <- c("lod", "p.value", "estimates")
    elsewhere <- function(chr) columns_elsewhere(problem, terms, x, chr)
    related <- set_tests(view, fixed_columns(problem), x, sets, problem[["cofactors"]], on, elsewhere)
    tests[evidence] <- related[evidence]
  }
  table <- function(rows) lapply(tests[c("lod", "p.value", "var.explained")], `[`, rows)
  list(
    qtl = table(seq_along(loci)), interactions = table(length(loci) + seq_len(nrow(interactions))),
    total = tests$total,
    estimates = lapply(seq_along(loci), function(k) tests$estimates[[k]][terms$place[sets[[k]]] == k])
  )
}

# Whether the columns `x` of a model are too many for the individuals to test together.
is_crowded <- function(fixed, x) 2 * ncol(x) + ncol(fixed) >= nrow(x)

# The `lod`, `p.value`, `var.explained` and `estimates` of each of some `sets` of the columns of `x`, and the
# `total` share of them all, beyond the `fixed` and `given` columns. A kinship leaves out the chromosomes that
# a set lies `on`, and is fitted beside the columns `elsewhere`. In a crowded model, each set is tested by
# itself.
set_tests <- function(view, fixed, x, sets, given = NULL, on = NULL, elsewhere = function(chr) NULL) {
  if (!length(sets)) {
    return(
      list(lod = numeric(), p.value = numeric(), var.explained = numeric(), estimates = list(), total = 0)
    )
  }
  alone <- is_crowded(fixed, x)
  groups <- if (alone) as.list(seq_along(sets)) else if (is.null(on)) list(seq_along(sets)) else places_by(on)
  requests <- lapply(groups, function(own) {
    columns <- if (alone) sets[[own]] else seq_len(ncol(x))
    list(
      chr = on[[own[1]]], given = given, tested = x[, columns, drop = FALSE],
      sets = lapply(sets[own], match, columns), elsewhere = elsewhere(on[[own[1]]])
    )
  })
  models <- least_squares(view$response, fixed, c(requests, if (alone) list(list(given = given, tested = x))))
  tests <- joined_columns(Map(drop_one_tests, models[seq_along(groups)], requests, list(view), list(fixed)))
  whole <- models[[length(models)]]
  total <- if (is.null(view[["deviance"]])) {
    whole$together / whole$total
  } else {
    deviance_share(view, fixed, view$deviance(fixed), view$deviance(cbind(fixed, x)))
  }
  c(lapply(tests, `[`, order(unlist(groups))), total = total)
}

# The tests of the sets of a `request`, from its `model`. A `view` that can give the `deviance` of a model is
# tested by likelihood ratio instead.
drop_one_tests <- function(model, request, view, fixed) {
  tested <- which(model$df > 0 & model$residual_df >= 1)
  df <- model$df[tested]
  count <- length(request$sets)
  tests <- list(
    lod = numeric(count), p.value = rep(1, count), var.explained = numeric(count),
    estimates = lapply(request$sets, function(set) model$estimates[set])
  )
  if (is.null(view[["deviance"]])) {
    explained <- model$explained[tested]
    ratio <- explained / df / (model$rss / model$residual_df)
    tests$lod[tested] <- lod_of(explained, model$rss, view$response, model$heritability)
    tests$p.value[tested] <- if (is.null(view$response[["dispersion"]])) {
      stats::pf(ratio, df, model$residual_df, lower.tail = FALSE)
    } else {
      stats::pchisq(tests$lod[tested] * chi_per_lod, df, lower.tail = FALSE)
    }
    tests$var.explained[tested] <- explained / model$total
  } else {
    x <- request$tested
    without <- vapply(
      request$sets[tested], function(set) view$deviance(cbind(fixed, x[, -set, drop = FALSE])), 0
    )
    with <- view$deviance(cbind(fixed, x))
    statistic <- pmax(0, without - with)
    tests$lod[tested] <- statistic / chi_per_lod
    tests$p.value[tested] <- stats::pchisq(statistic, df, lower.tail = FALSE)
    tests$var.explained[tested] <- deviance_share(view, fixed, without, with)
  }
  tests
}

# What a GLM's share of variance is when its deviance falls from `without` to `with`.
deviance_share <- function(view, fixed, without, with) {
  null <- view$deviance(fixed[, 1, drop = FALSE])
  pmax(0, view$unexplained(without, null) - view$unexplained(with, null))
}
