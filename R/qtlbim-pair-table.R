# The tables of an architecture's pairs have the columns `qtla` and `qtlb`. They also answer to qtlbim's names
# for those, `chra` and `chrb` or `posa` and `posb`, while a row stays two values.

pair_table <- function(table) structure(table, class = c("qb.pair.table", class(table)))

plain_pairs <- function(table) structure(table, class = if (is.data.frame(table)) "data.frame")

own_columns <- function(columns) {
  if (is.character(columns)) sub("^(chr|pos)([ab])$", "qtl\\2", columns) else columns
}

#' @export
`[.qb.pair.table` <- function(x, i, j, ...) {
  x <- plain_pairs(x)
  if (nargs() == 2) return(x[own_columns(i)])
  part <- if (missing(j)) x[i, , ...] else x[i, own_columns(j), ...]
  if (is.data.frame(part)) pair_table(part) else part
}

#' @export
`[[.qb.pair.table` <- function(x, i, ...) plain_pairs(x)[[own_columns(i), ...]]

#' @export
`$.qb.pair.table` <- function(x, name) plain_pairs(x)[, own_columns(name)]

#' @export
print.qb.pair.table <- function(x, ...) print(plain_pairs(x), ...)
