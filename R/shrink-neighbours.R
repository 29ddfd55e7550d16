# Neighbouring loci that share an effect. Under a prior that lets them, no one of them may be selected,
# although their sum is clear.

# The neighbours of a locus are the loci within this many cM, and always the two next to it.
neighbour_radius <- 10

# The robust EBL and BAS hold the neighbours of an effect at zero.
shares_effects <- function(fit) {
  settings <- fit$settings
  is_on_map(fit$problem) && (settings$algorithm == "published" || settings$prior %in% c("bl", "ssvs"))
}

#' @export
qtl_parts.qb.shrink <- function(fit, problem, ...) {
  if (!is.null(fit[["parts"]])) return(fit$parts)
  if (isTRUE(fit$settings$moving) || !shares_effects(fit)) return(NextMethod())
  windows <- neighbour_windows(fit, problem)
  centres <- shared_centres(fit, problem, windows)
  if (!length(centres)) return(with_neighbours(NextMethod(), fit, windows))

  terms <- as_table(Map(c, fit$selected, rows_of(fit$terms, centres)))
  described <- describe_terms(problem, terms, least_squares_view(fit)$response, new_control(1))$described
  estimates <- normal_estimates(fit$mean, fit$sd)
  at <- match_terms(terms, fit$terms)
  probability <- unname(fit[["inclusion"]][at]) %||% NA_real_
  table <- effects_table(problem, terms, rows_of(estimates, at), described, 1, probability)
  with_neighbours(gather_effects(problem, terms, table), fit, windows)
}

# For each of the fit's terms, the main effects of its contrast at its locus and its neighbours; none for an
# interaction.
neighbour_windows <- function(fit, problem) {
  table <- term_table(problem, fit$terms)
  windows <- vector("list", nrow(table))
  main <- which(table$type == "main")
  for (track in split(main, paste(table$chr[main], table$contrast[main]))) {
    pos <- table$pos[track]
    previous <- pmax(seq_along(pos) - 1, 1)
    first <- pmin(findInterval(pos - neighbour_radius, pos, left.open = TRUE) + 1, previous)
    last <- pmax(findInterval(pos + neighbour_radius, pos), pmin(seq_along(pos) + 1, length(pos)))
    windows[track] <- Map(function(first, last) track[first:last], first, last)
  }
  windows
}

# How sure it is that the sum of each window's effects is not zero; above zero if it counts as an effect.
window_margins <- function(fit, windows) {
  if (!is.null(fit[["inclusion"]])) return(vapply(windows, function(rows) sum(fit$inclusion[rows]), 0) - 0.5)
  draws <- fit[["draws"]]
  if (!is.null(draws)) dim(draws) <- c(nrow(draws) * ncol(draws), dim(draws)[3])
  vapply(windows, function(rows) {
    # Without draws the effects are taken as independent, which overstates the variance of their sum.
    z <- abs(sum(fit$mean[rows])) / sqrt(sum(fit$sd[rows]^2))
    stored <- stats::na.omit(match(rows, fit[["stored"]]))
    if (length(stored)) {
      sums <- rowSums(draws[, nrow(fit$fixed) + stored, drop = FALSE])
      clear <- max(mean(sums > 0), mean(sums < 0)) >= 0.975
      return(if (clear) abs(mean(sums)) / stats::sd(sums) else -1)
    }
    z - stats::qnorm(0.975)
  }, 0)
}

# The largest effect of each window whose sum counts, the clearest first, unless it is next to a selected
# effect or to an earlier window.
shared_centres <- function(fit, problem, windows) {
  main <- which(lengths(windows) > 0)
  margins <- window_margins(fit, windows[main])
  taken <- unlist(windows[match_terms(fit$selected, fit$terms)])
  centres <- integer()
  for (rows in windows[main[order(-margins)][seq_len(sum(margins > 0))]]) {
    if (any(rows %in% taken)) next
    centres <- c(centres, rows[which.max(abs(fit$mean[rows]))])
    taken <- c(taken, rows, windows[[utils::tail(centres, 1)]])
  }
  centres
}

# Adds to the `parts` of a fit the unselected neighbours of each main effect, so that a QTL has their sum.
with_neighbours <- function(parts, fit, windows) {
  effects <- parts$effects
  own <- match_terms(effects, fit$terms)
  rows <- unlist(windows[own])
  qtl <- rep(effects$qtl, lengths(windows[own]))
  new <- !duplicated(rows) & !rows %in% own
  rows <- as.integer(rows[new])
  neighbours <- c(rows_of(fit$terms, rows), list(
    estimate = fit$mean[rows],
    probability = unname(fit[["inclusion"]][rows]) %||% rep(NA_real_, length(rows)),
    qtl = qtl[new], qtl2 = integer(length(rows))
  ))
  parts$effects <- as_table(Map(c, effects, neighbours[names(effects)]))
  if (!is.null(fit[["inclusion"]])) {
    # Neighbours stand in for each other, so the probabilities of one contrast add up.
    main <- rows_of(parts$effects, term_type(parts$effects) == "main")
    contrast <- fit$problem$layout$columns$contrast[main$column]
    summed <- stats::ave(main$probability, main$qtl, contrast, FUN = sum)
    largest <- function(k) min(1, max(parts$loci$probability[k], summed[main$qtl == k]))
    parts$loci$probability <- vapply(seq_len(nrow(parts$loci)), largest, 0)
  }
  parts
}
