# What the data say of one QTL's position and alleles, given the other QTL. It is taken on a fine grid that
# reaches well beyond the QTL's interval. A kinship is whole, since the small QTL beside a large one would
# otherwise pull at its position.

# That grid reaches beyond each end of the interval by its width, and by at least so many cM.
least_margin <- 4

# What all QTL of a `fit` share: its `problem`, its `response`, and the `terms` and columns `x` of its model.
follow_up <- function(fit) {
  architecture <- fit$architecture
  problem <- with_prob(fit$problem)
  terms <- full_terms(problem, architecture$loci, architecture$interactions)
  list(
    problem = problem, response = if (nrow(terms)) least_squares_view(fit)$response, terms = terms,
    x = term_values(problem, terms), qtl = architecture$qtl,
    model = architecture[c("loci", "interactions")]
  )
}

# The ends in cM of where the `k`th of some `qtl` may be. Neighbours meet halfway between their intervals.
search_window <- function(qtl, k) {
  margin <- max(least_margin, qtl$pos.high[k] - qtl$pos.low[k])
  linked <- function(other) other[other %in% which(qtl$chr == qtl$chr[k])]
  c(
    min(qtl$pos[k], max(qtl$pos.low[k] - margin, (qtl$pos.high[linked(k - 1)] + qtl$pos.low[k]) / 2)),
    max(qtl$pos[k], min(qtl$pos.high[k] + margin, (qtl$pos.low[linked(k + 1)] + qtl$pos.high[k]) / 2))
  )
}

# The positions `pos` of the `k`th QTL's grid, and the `request` that scans them for it and its interactions.
fine_request <- function(study, k) {
  problem <- study$problem
  loci <- problem$layout$loci
  own <- study$model$loci[k]
  window <- range(search_window(study$qtl, k), loci$pos[own])
  near <- which(loci$chr == loci$chr[own] & window[1] <= loci$pos & loci$pos <= window[2])
  fine <- fine_problem(problem, near, window)
  x <- study$x[, rep(!is_crowded(fixed_columns(problem), study$x), ncol(study$x)), drop = FALSE]
  places <- places_of_qtl(k, nrow(study$qtl), study$model$interactions)
  partners <- interaction_partners(problem, study$model, k)
  others <- x[, !study$terms$place[seq_len(ncol(x))] %in% places, drop = FALSE]
  request <- scan_request(fine, seq_along(fine$layout$loci$pos), others, partners, chr = NULL)
  list(pos = fine$layout$loci$pos, request = c(request, list(elsewhere = cbind(problem[["cofactors"]], x))))
}

# The `pos` of the `k`th QTL's grid, and the `log_likelihood` of each; see `position_weights`.
position_evidence <- function(study, k) {
  fine <- fine_request(study, k)
  lod <- scanned_lod(study$problem, study$response, list(fine$request))
  list(pos = fine$pos, log_likelihood = log(10) * tempered_lod(lod, length(study$problem$rows)))
}

# The same for a QTL of many founders, with the `core` evidence that Rust's alleles/mod.rs reads. The
# likelihood counts 1 - R² times, for the reason that `position_weights` gives.
founder_evidence <- function(study, k) {
  problem <- study$problem
  response <- study$response
  fine <- fine_request(study, k)
  # An allele's effect is on the founders' shares themselves.
  scan <- replace(fine$request$scan, "products", TRUE)
  scan$chromosome$codes <- problem$layout$contrasts[[study$qtl$chr[k]]]$codes
  # Each interaction is a further effect of the same split, as that on another column is.
  request <- function(j) {
    replace(fine$request, "scan", list(replace(scan, "partners", list(cbind(scan$partners[, j])))))
  }
  requests <- lapply(seq_len(ncol(scan$partners)), request)
  columns <- if (is.matrix(response$y)) column_responses(response) else list(response)
  models <- do.call(c, lapply(columns, least_squares, fixed_columns(problem), requests))
  count <- length(problem$data$founders)
  products <- lapply(models, function(model) array(model$explained, c(count, count + 1, length(fine$pos))))
  widths <- position_widths(fine$pos)
  position <- function(j) {
    # Each column and partner has its own G. Its scores are scaled to the mean one.
    grams <- lapply(products, function(own) own[, seq_len(count), j])
    gram <- mean_over(grams, identity)
    scores <- function(own, model, own_gram) {
      own[, count + 1, j] * sqrt(sum(diag(gram)) / max(sum(diag(own_gram)), 1e-300) / model$rss)
    }
    list(
      log_prior = log(widths[j] / sum(widths)), gram = gram, scores = mapply(scores, products, models, grams)
    )
  }
  positions <- lapply(seq_along(fine$pos), position)
  explained <- function(own) max(colSums(own$scores * solve(own$gram + diag(count), own$scores)))
  unexplained <- 1 - max(vapply(positions, explained, 0))
  list(pos = fine$pos, core = list(positions = positions, df = unexplained * models[[1]]$residual_df))
}

# The place of the nearest of some ascending `grid` to each `pos`.
nearest_on_grid <- function(grid, pos) findInterval(pos, (grid[-1] + grid[-length(grid)]) / 2) + 1L

# Whether each of some `probabilities` is among the largest that add up to `level`. Ties go together.
in_credible_set <- function(probabilities, level = 0.95) {
  sorted <- sort(probabilities, decreasing = TRUE)
  last <- match(TRUE, cumsum(sorted) >= level, length(sorted))
  probabilities >= sorted[last] * (1 - 1e-9)
}

# The numbers of the QTL of a `fit` that are `wanted`, by name or number.
chosen_qtl <- function(fit, wanted) {
  names <- fit$architecture$qtl$qtl
  if (!is_on_map(fit$problem)) fail("{.arg fit} is of a matrix, which has no map. Fit a cross.")
  if (is.null(wanted)) return(seq_along(names))
  found <- if (is.numeric(wanted)) match(wanted, seq_along(names)) else match(wanted, names)
  if (!length(found) || anyNA(found)) {
    fail("{.arg qtl} must be names or numbers of rows of `qb.qtl()`: {some_of(names, 10)}.")
  }
  unique(found)
}

# A part of one of these tables no longer holds all that its print and its plot speak of.
plain_part <- function(part) {
  if (is.data.frame(part)) {
    attributes(part) <- c(attributes(part)[c("names", "row.names")], class = "data.frame")
  }
  part
}

#' @export
`[.qb.alleles` <- function(x, ...) plain_part(NextMethod())

#' @export
`[.qb.variants` <- function(x, ...) plain_part(NextMethod())

#' @export
`[.qb.select` <- function(x, ...) plain_part(NextMethod())
