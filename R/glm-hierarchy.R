# The prior of a `bglm` fit, spelt out for each coefficient. Everything is by name, so that it also
# serves a refit on some of the columns or rows.

flat_scale <- 1e4

extended <- function(values, n) as.numeric(values[pmin(seq_len(n), length(values))])

new_hierarchy <- function(prior, names, group = NULL, method.coef = NULL, theta.weights = NULL,
                          eff.hierarchy = NULL, eff.parents = NULL, sumtozero = FALSE, prefix = "eff") {
  prior <- check_prior(prior)
  each <- function(values, arg) {
    if (length(values) > max(1, length(names))) {
      fail("{.arg prior} has {length(values)} values of {.arg {arg}} for {length(names)} coefficients.")
    }
    stats::setNames(extended(values, length(names)), names)
  }
  mixed <- !is.null(prior$ss)
  if (!mixed && length(c(theta.weights, eff.hierarchy, eff.parents))) {
    fail("{.arg theta.weights}, `{prefix}.hierarchy` and `{prefix}.parents` need `mde()` or `mt()`.")
  }
  groups <- name_groups(group, names, "group")
  hierarchy <- list(
    prior = prior$prior, mean = each(prior$mean, "mean"), scale = each(prior$scale %||% prior$ss[2], "scale"),
    df = each(prior$df %||% 1, "df"), start = each(0.25, "start"), autoscale = isTRUE(prior$autoscale),
    relative = TRUE, groups = groups, sumtozero = check_flag(sumtozero),
    blocks = if (!is.null(method.coef)) name_groups(method.coef, names, "method.coef")
  )
  if (!mixed) return(hierarchy)
  members <- unlist(groups, use.names = FALSE)
  c(hierarchy, list(
    ss = prior$ss, b = extended(prior$b, length(groups)), network = if (is.matrix(group)) abs(group),
    weights = check_theta_weights(theta.weights, members)
  ), check_parents(eff.hierarchy, eff.parents, members, prefix))
}

# Groups as a list of names, from any of the ways in which `group` may give them.
name_groups <- function(group, names, arg) {
  if (is.matrix(group)) {
    if (!is.numeric(group) || anyNA(group) || is.null(colnames(group)) ||
          !identical(rownames(group), colnames(group))) {
      fail("As a matrix, {.arg {arg}} must hold weights, with the same names on its rows and columns.")
    }
    group <- list(colnames(group))
  }
  if (!is.list(group)) return(consecutive_groups(group %||% max(length(names), 1), names, arg))
  are_numbers <- vapply(
    group, function(members) is.numeric(members) && all(members %in% seq_along(names)), NA
  )
  group[are_numbers] <- lapply(group[are_numbers], function(members) names[members])
  unknown <- setdiff(unlist(group), names)
  if (length(unknown)) fail("{.arg {arg}} names {.val {unknown}}; the coefficients are {some_of(names)}.")
  if (anyDuplicated(unlist(group))) {
    fail("The groups of {.arg {arg}} overlap. Copy a shared column under a new name for each group.")
  }
  group
}

# `group` is the size of a group, or the cut points between them.
consecutive_groups <- function(group, names, arg) {
  n <- length(names)
  if (!is_numbers(group, length(group)) || any(group < 0) || (length(group) > 1 && max(group) > n) ||
        identical(as.numeric(group), 0)) {
    fail("{.arg {arg}} must be a group size, cut points from 0 to {n}, or a list of names.")
  }
  cuts <- if (length(group) > 1) group else seq(0, n, length.out = max(2, n / group + 1))
  cuts <- sort(unique(as.integer(cuts)))
  Map(function(from, to) names[(from + 1):to], cuts[-length(cuts)], cuts[-1])
}

check_theta_weights <- function(weights, members) {
  weights <- weights %||% rep(1, length(members))
  if (!is_numbers(weights, length(members)) || any(weights < 0 | weights > 1)) {
    fail("{.arg theta.weights} must be {length(members)} numbers from 0 to 1, one for each grouped term.")
  }
  stats::setNames(as.numeric(weights), members)
}

# BhGLM's functions begin the names of these arguments with different words, the `prefix`.
check_parents <- function(eff.hierarchy, eff.parents, members, prefix) {
  if (is.null(eff.hierarchy) && is.null(eff.parents)) return(NULL)
  strong <- check_choice(eff.hierarchy, c("strong", "weak"), paste0(prefix, ".hierarchy")) == "strong"
  by_name <- function(parents) if (is.numeric(parents)) members[parents] else parents
  parents <- if (is.list(eff.parents)) lapply(eff.parents, by_name)
  if (length(parents) != length(members) || !all(unlist(parents) %in% members)) {
    fail("`{prefix}.parents` must list the parents of each of the {length(members)} grouped terms.")
  }
  list(strong = strong, parents = stats::setNames(parents, members))
}

# A column's range if it has two values, otherwise its standard deviation; 1 if it is constant.
column_spreads <- function(x) {
  # Each column would take a copy of the row names.
  x <- unname(x)
  vapply(seq_len(ncol(x)), function(j) {
    column <- x[, j]
    ends <- c(min(column), max(column))
    if (ends[1] == ends[2]) return(1)
    if (all(column == ends[1] | column == ends[2])) ends[2] - ends[1] else safe_sd(column)
  }, 0)
}

# The scale of each column of `x`; `Inf` for a flat prior, as for the intercept.
prior_scales <- function(hierarchy, x, y, family) {
  scale <- unname(hierarchy$scale[match(colnames(x), names(hierarchy$scale))])
  scale[is.na(scale) | (hierarchy$relative & scale >= flat_scale)] <- Inf
  if (hierarchy$autoscale) {
    scale <- scale / column_spreads(x) * if (family$family == "gaussian" && !is_constant(y)) safe_sd(y) else 1
  }
  scale
}

# The prior and the sets of coefficients for Rust, for the columns `names` with the given `scale`.
core_hierarchy <- function(hierarchy, names, scale) {
  flat <- is.infinite(scale)
  at <- match(names, names(hierarchy$mean))
  each <- function(values, if_flat) replace(unname(values[at]), flat, if_flat)
  places <- function(sets, among) lapply(sets, function(set) which(among %in% set))
  turns <- Filter(length, places(hierarchy$blocks, names))
  shared <- setdiff(seq_along(names), unlist(turns))
  list(
    prior = list(
      shape = hierarchy$prior, mean = each(hierarchy$mean, 0), scale = scale, df = each(hierarchy$df, 1),
      variance = each(hierarchy$start, Inf), relative = hierarchy$relative,
      mixture = if (!is.null(hierarchy$ss)) core_mixture(hierarchy, names, places)
    ),
    turns = if (length(turns) > 1) lapply(turns, function(turn) c(shared, turn)) else list(),
    sum_to_zero = if (hierarchy$sumtozero) places(hierarchy$groups, names) else list()
  )
}

core_mixture <- function(hierarchy, names, places) {
  members <- intersect(names(hierarchy$weights), names)
  network <- hierarchy$network[members, members, drop = FALSE]
  if (!is.null(network)) {
    diag(network) <- 0
    diag(network) <- rowSums(network) == 0
    network <- network / rowSums(network)
  }
  list(
    members = match(members, names), scales = hierarchy$ss, groups = places(hierarchy$groups, members),
    b = hierarchy$b, network = network, weights = hierarchy$weights[members], strong = hierarchy$strong,
    parents = places(hierarchy$parents[members], members)
  )
}
