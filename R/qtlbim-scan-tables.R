# What the scans tabulate. A set of "rows" has one row for each sampled QTL, or pair of QTL:
#   draw, locus        where it is (a pair also has `locus2`)
#   value, variance    matrices with a column for each kind of effect
#   kind               for each of those columns: "main", "epistasis" or "GxE"

# A pair's columns as its second locus sees them: `ad` becomes `da`.
mirrored <- function(values) {
  values[] <- values[, paste0(substr(colnames(values), 2, 2), substr(colnames(values), 1, 1))]
  values
}

pick_rows <- function(rows, which) {
  each <- setdiff(names(rows), "kind")
  rows[each] <- lapply(rows[each], take_rows, which)
  rows
}

add_columns <- function(rows, kind, value, variance) {
  rows$value <- cbind(rows$value, value)
  rows$variance <- cbind(rows$variance, variance)
  rows$kind <- c(rows$kind, rep(kind, ncol(value)))
  rows
}

# A row for each QTL, with its G×E effects and the sums of its interactions with the loci `partners`.
# Main effects are those at the covariates' `adjusted` values.
qtl_rows <- function(fit, partners = NULL, adjusted = covar.mean(fit)) {
  rows <- sampled_by_locus(fit, "main")[c("draw", "locus", "value", "variance")]
  rows$kind <- rep("main", ncol(rows$value))
  main <- seq_along(rows$kind)
  gather <- function(values, draw, locus, keep) {
    at <- match_rows(list(draw = draw, locus = locus), rows[c("draw", "locus")])
    keep <- keep & !is.na(at)
    sum_by(values[keep, , drop = FALSE], at[keep], length(rows$draw))
  }
  if ("epistasis" %in% model_types(fit)) {
    pairs <- sampled_by_locus(fit, "epistasis")
    wanted <- function(locus) is.null(partners) | locus %in% partners
    both <- function(values) {
      gather(values, pairs$draw, pairs$locus, wanted(pairs$locus2)) +
        gather(mirrored(values), pairs$draw, pairs$locus2, wanted(pairs$locus))
    }
    rows <- add_columns(rows, "epistasis", both(pairs$value), both(pairs$variance))
  }
  covariates <- fit$problem$covariates
  table <- if (length(covariates$interacting)) sampled_by_locus(fit, "GxE")
  for (k in seq_along(covariates$interacting)) {
    column <- covariates$interacting[k]
    part <- function(values) {
      sums <- gather(values, table$draw, table$locus, table$covariate == k)
      with_colnames(sums, paste0(colnames(sums), ".", colnames(covariates$x)[column]))
    }
    rows$value[, main] <- rows$value[, main] +
      (adjusted[[column]] - covariates$centre[column]) * part(table$value)
    rows <- add_columns(rows, "GxE", part(table$value), part(table$variance))
  }
  rows
}

# Leaves out epistasis, if not wanted, and the G×E of all but the fixed covariates `covar`.
restrict_columns <- function(fit, rows, epistasis, covar) {
  names <- colnames(fit$problem$covariates$x)
  if (!is.null(covar) && !identical(as.numeric(covar[1]), 0) && !is.character(covar)) covar <- names[covar]
  if (anyNA(covar) || (is.character(covar) && !all(covar %in% names))) {
    fail("{.arg covar} must be 0, or names or numbers of the fixed covariates ({toString(names)}).")
  }
  keep <- rows$kind == "main" | (rows$kind == "epistasis" & check_flag(epistasis)) |
    (rows$kind == "GxE" & sub("^[^.]*\\.", "", colnames(rows$value)) %in% (covar %||% names))
  rows[c("value", "variance")] <- lapply(rows[c("value", "variance")], function(x) x[, keep, drop = FALSE])
  rows$kind <- rows$kind[keep]
  rows
}

# The columns of effects that make each column of a scan. What the model lacks is left out.
scan_sets <- function(rows, scan, aggregate = TRUE) {
  names <- colnames(rows$value)
  kinds <- c(main = "main", epistasis = "epistasis", gxe = "GxE", gbye = "GxE", full = "full")
  one <- function(item) {
    if (item %in% c(names, effect_names, "aa", "ad", "da", "dd")) {
      return(stats::setNames(list(which(names == item)), item))
    }
    kind <- kinds[[check_choice(item, names(kinds), "scan")]]
    columns <- which(rows$kind == kind | kind == "full")
    if (aggregate) stats::setNames(list(columns), kind) else as.list(stats::setNames(columns, names[columns]))
  }
  sets <- Filter(length, do.call(c, lapply(unname(scan), one)))
  sets[!duplicated(names(sets))]
}

# The rows of every two QTL of one draw, with the sums of their main and G×E effects and their own
# interaction.
pair_rows <- function(fit, single) {
  later <- tabulate(single$draw, draw_count(fit))[single$draw] - sequence(rle(single$draw)$lengths)
  first <- rep(seq_along(later), later)
  second <- sequence(later, seq_along(later) + 1L)
  own <- single$kind != "epistasis"
  sums <- function(values) values[first, own, drop = FALSE] + values[second, own, drop = FALSE]
  rows <- list(
    draw = single$draw[first], locus = single$locus[first], locus2 = single$locus[second],
    value = sums(single$value), variance = sums(single$variance), kind = single$kind[own]
  )
  if (all(own)) return(rows)
  pairs <- sampled_by_locus(fit, "epistasis")
  place <- c("draw", "locus", "locus2")
  # The first row stands for no interaction.
  at <- match_rows(rows[place], pairs[place]) + 1
  at[is.na(at)] <- 1
  take <- function(values) rbind(0, values)[at, , drop = FALSE]
  add_columns(rows, "epistasis", take(pairs$value), take(pairs$variance))
}

has_effect <- function(rows, set) effect_counts(rows$value[, set, drop = FALSE]) > 0
