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
  if (is.null(response[["whitening"]])) return(function(x) x * sqrt(response[["weights"]] %||% 1))
  whitening <- response$whitening(chr)
  function(x) if (is.matrix(x)) whitening %*% x else drop(whitening %*% x)
}

# The LOD of terms that take `gain` from the residual sum of squares and leave `rest`.
lod_of_gain <- function(gain, rest, response) {
  dispersion <- response[["dispersion"]]
  if (!is.null(dispersion)) return(gain / dispersion / chi_per_lod)
  length(response$y) / 2 * log10(1 + gain / pmax(rest, 1e-12 * gain, .Machine$double.xmin))
}

# Drops each QTL, with its interactions, and then each interaction. Gives tables of their `lod` and `p.value`,
# and a list of the `estimates` of each QTL's contrasts.
joint_tests <- function(fit, problem, loci, interactions) {
  terms <- joint_terms(problem, loci, interactions)
  fixed <- cbind(1, standard_covariates(problem$covariates))
  x <- term_columns(problem, terms)
  places <- c(
    lapply(seq_along(loci), places_of_qtl, length(loci), interactions),
    length(loci) + seq_len(nrow(interactions))
  )
  sets <- lapply(places, function(dropped) which(terms$place %in% dropped))
  view <- if (length(loci)) least_squares_view(fit)
  # Among relatives, the model of a test depends on its chromosomes.
  chr <- problem$layout$loci$chr[loci]
  on <- c(as.list(chr), Map(function(one, two) unique(chr[c(one, two)]), interactions$qtl, interactions$qtl2))
  if (is.null(view$response[["whitening"]])) on[] <- list(NA)
  tests <- set_tests(view, fixed, x, sets, on)
  column <- function(name, rows) vapply(tests[rows], `[[`, 0, name)
  table <- function(rows) list(lod = column("lod", rows), p.value = column("p.value", rows))
  list(
    qtl = table(seq_along(loci)), interactions = table(length(loci) + seq_len(nrow(interactions))),
    estimates = lapply(seq_along(loci), function(k) tests[[k]]$estimates[terms$place[sets[[k]]] == k])
  )
}

# The test of each of some `sets` of the columns of `x`, which lie `on` those chromosomes.
set_tests <- function(view, fixed, x, sets, on = rep(NA, length(sets))) {
  # With too many terms for the individuals, each set is tested by itself.
  together <- 2 * ncol(x) + ncol(fixed) < nrow(x)
  whiteners <- lapply(unique(on), whitener, response = view$response)
  wholes <- if (together) lapply(whiteners, drop_one_model, view, fixed, x)
  Map(function(set, k) {
    if (together) return(wholes[[k]](set))
    drop_one_model(whiteners[[k]], view, fixed, x[, set, drop = FALSE])(seq_along(set))
  }, sets, match(on, unique(on)))
}

# Fits the columns `fixed` and `x` by weighted least squares. Returns a function that tests a set of the
# columns of `x`: the gain is b' V⁻¹ b, for their estimates b with unscaled covariance V. A `view` that can
# give the `deviance` of a model is tested by likelihood ratio instead.
drop_one_model <- function(whiten, view, fixed, x) {
  response <- view$response
  model <- stats::.lm.fit(whiten(cbind(fixed, x)), whiten(response$y))
  kept <- seq_len(model$rank)
  covariance <- chol2inv(model$qr[kept, kept, drop = FALSE])
  rest <- sum(model$residuals^2)
  freedom <- nrow(x) - model$rank
  deviance <- view[["deviance"]]
  least <- if (!is.null(deviance)) deviance(cbind(fixed, x))
  function(set) {
    at <- match(ncol(fixed) + set, model$pivot[kept])
    estimates <- ifelse(is.na(at), 0, model$coefficients[at])
    at <- at[!is.na(at)]
    if (!length(at) || freedom < 1) return(list(lod = 0, p.value = 1, estimates = estimates))
    if (is.null(deviance)) {
      gain <- sum(backsolve(chol(covariance[at, at]), model$coefficients[at], transpose = TRUE)^2)
      lod <- lod_of_gain(gain, rest, response)
      p.value <- stats::pf(gain / length(at) / (rest / freedom), length(at), freedom, lower.tail = FALSE)
    } else {
      lod <- max(0, deviance(cbind(fixed, x[, -set, drop = FALSE])) - least) / chi_per_lod
      p.value <- stats::pchisq(lod * chi_per_lod, length(at), lower.tail = FALSE)
    }
    list(lod = lod, p.value = p.value, estimates = estimates)
  }
}
