# The model in which every QTL and every interaction has all its contrasts, as in R/qtl's `fitqtl`.

# Its terms, each with its `place`: the QTL at `loci` are the first places, and the `interactions` follow.
joint_terms <- function(problem, loci, interactions) {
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

# A function that makes the errors of a `response` independent and alike, for a test on the chromosomes `chr`.
whitener <- function(response, chr) {
  if (is.null(response[["whitening"]])) {
    return(if (is.null(response[["weights"]])) identity else function(x) x * sqrt(response$weights))
  }
  whitening <- response$whitening(chr)
  function(x) if (is.matrix(x)) whitening %*% x else drop(whitening %*% x)
}

# The LOD of terms that take `gain` from the residual sum of squares and leave `rest`.
lod_of_gain <- function(gain, rest, response) {
  dispersion <- response[["dispersion"]]
  if (!is.null(dispersion)) return(gain / dispersion / chi_per_lod)
  length(response$y) / 2 * log10(1 + gain / pmax.int(rest, 1e-12 * gain, .Machine$double.xmin))
}

# Drops each QTL, with its interactions, and then each interaction. Gives tables of their `lod`, `p.value` and
# `var.explained`, the `total` share of all, and a list of the `estimates` of each QTL's contrasts. `x` has
# the columns of the `joint_terms`.
joint_tests <- function(fit, problem, loci, interactions, terms, x) {
  fixed <- fixed_columns(problem)
  places <- c(
    lapply(seq_along(loci), places_of_qtl, length(loci), interactions),
    length(loci) + seq_len(nrow(interactions))
  )
  sets <- lapply(places, function(dropped) which(terms$place %in% dropped))
  view <- if (length(loci)) least_squares_view(fit)
  # Among relatives, the model of a test depends on its chromosomes.
  chr <- problem$layout$loci$chr[loci]
  on <- if (!is.null(view$response[["whitening"]])) {
    c(as.list(chr), Map(function(one, two) unique(chr[c(one, two)]), interactions$qtl, interactions$qtl2))
  }
  tests <- set_tests(view, fixed, x, sets, on)
  if (!is.null(on)) {
    # A share is of the trait's own variance, which the kinship must not weigh.
    view$response$whitening <- NULL
    tests$var.explained <- set_tests(view, fixed, x, sets)$var.explained
  }
  table <- function(rows) lapply(tests[c("lod", "p.value", "var.explained")], `[`, rows)
  list(
    total = total_share(view, fixed, x),
    qtl = table(seq_along(loci)), interactions = table(length(loci) + seq_len(nrow(interactions))),
    estimates = lapply(seq_along(loci), function(k) tests$estimates[[k]][terms$place[sets[[k]]] == k])
  )
}

# The share of the trait's variance that the columns `x` explain beyond the `fixed` ones.
total_share <- function(view, fixed, x) {
  if (!ncol(x)) return(0)
  if (!is.null(view[["deviance"]])) {
    return(deviance_share(view, fixed, view$deviance(fixed), view$deviance(cbind(fixed, x))))
  }
  whiten <- whitener(view$response)
  model <- stats::.lm.fit(whiten(cbind(fixed, x)), whiten(view$response$y))
  sum(model$effects[which(model$pivot[seq_len(model$rank)] > ncol(fixed))]^2) / total_squares(model)
}

# The sum of squares about the mean, from a fit of `.lm.fit` whose first column is the intercept.
total_squares <- function(model) sum(model$effects[-1]^2)

# What a GLM's share of variance is when its deviance falls from `without` to `with`.
deviance_share <- function(view, fixed, without, with) {
  null <- view$deviance(fixed[, 1, drop = FALSE])
  pmax(0, view$unexplained(without, null) - view$unexplained(with, null))
}

# Whether the columns `x` of a model are too many for the individuals to test together.
is_crowded <- function(problem, x) 2 * ncol(x) + ncol(problem$covariates$x) + 1 >= nrow(x)

# The `lod`, `p.value`, `var.explained` and `estimates` of each of some `sets` of the columns of `x`, which
# lie `on` those chromosomes.
set_tests <- function(view, fixed, x, sets, on = NULL) {
  if (!length(sets)) {
    return(list(lod = numeric(), p.value = numeric(), var.explained = numeric(), estimates = list()))
  }
  # With too many terms for the individuals, each set is tested by itself.
  if (2 * ncol(x) + ncol(fixed) >= nrow(x)) {
    alone <- function(set, k) {
      drop_one_tests(view, fixed, x[, set, drop = FALSE], list(seq_along(set)), on[[k]])
    }
    return(joined_columns(Map(alone, sets, seq_along(sets))))
  }
  if (is.null(on)) return(drop_one_tests(view, fixed, x, sets))
  models <- split(seq_along(sets), match(on, on))
  tests <- lapply(models, function(own) drop_one_tests(view, fixed, x, sets[own], on[[own[1]]]))
  lapply(joined_columns(tests), `[`, order(unlist(models)))
}

# Fits the columns `fixed` and `x` by weighted least squares, and tests each of some `sets` of the columns of
# `x`: the gain is b' V⁻¹ b, for their estimates b with unscaled covariance V. A `view` that can give the
# `deviance` of a model is tested by likelihood ratio instead.
drop_one_tests <- function(view, fixed, x, sets, chr = NULL) {
  whiten <- whitener(view$response, chr)
  model <- stats::.lm.fit(whiten(cbind(fixed, x)), whiten(view$response$y))
  kept <- seq_len(model$rank)
  # Where each column is among the coefficients; NA for one that repeats others.
  at <- match(ncol(fixed) + seq_len(ncol(x)), model$pivot[kept])
  estimates <- replace(model$coefficients[at], is.na(at), 0)
  places <- lapply(sets, function(set) at[set][!is.na(at[set])])
  freedom <- nrow(x) - model$rank
  tested <- which(lengths(places) > 0 & freedom >= 1)
  df <- lengths(places)[tested]
  tests <- list(
    lod = numeric(length(sets)), p.value = rep(1, length(sets)), var.explained = numeric(length(sets)),
    estimates = lapply(sets, function(set) estimates[set])
  )
  if (is.null(view[["deviance"]])) {
    covariance <- chol2inv(model$qr, model$rank)
    gain <- vapply(places[tested], function(own) {
      b <- model$coefficients[own]
      sum(b * chol2inv(chol.default(covariance[own, own])) %*% b)
    }, 0)
    rest <- sum(model$residuals^2)
    tests$var.explained[tested] <- gain / total_squares(model)
    tests$lod[tested] <- lod_of_gain(gain, rest, view$response)
    tests$p.value[tested] <- stats::pf(gain / df / (rest / freedom), df, freedom, lower.tail = FALSE)
  } else {
    without <- vapply(sets[tested], function(set) view$deviance(cbind(fixed, x[, -set, drop = FALSE])), 0)
    with <- view$deviance(cbind(fixed, x))
    statistic <- pmax(0, without - with)
    tests$var.explained[tested] <- deviance_share(view, fixed, without, with)
    tests$lod[tested] <- statistic / chi_per_lod
    tests$p.value[tested] <- stats::pchisq(statistic, df, lower.tail = FALSE)
  }
  tests
}
