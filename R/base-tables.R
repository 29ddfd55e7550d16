# Tables and vectors: small tools that every layer uses.

# A data frame of columns that are known to have one length. `list2DF` takes far longer to check that.
as_table <- function(columns) {
  attributes(columns) <- list(
    names = names(columns), row.names = .set_row_names(length(columns[[1]])), class = "data.frame"
  )
  columns
}

table_of <- function(...) as_table(list(...))

rows_of <- function(table, rows) as_table(lapply(unclass(table), `[`, rows))

# Lists of like vectors, joined into one such list.
joined_columns <- function(parts) do.call(Map, c(c, unname(parts)))

# The places of each distinct value, in the order in which they first appear. `split` would sort the values.
places_by <- function(values) vctrs::vec_group_loc(values)$loc

# The mean of what `f` gives for each of a list.
mean_over <- function(items, f) Reduce(`+`, lapply(items, f)) / length(items)

`%||%` <- function(value, default) if (is.null(value)) default else value

# The `values` at `index`, with `none` where that is 0.
or_none <- function(values, index, none = NA) {
  # A few places in a whole genome are not worth a copy of it.
  if (length(values) > 200 + 8 * length(index)) {
    used <- index[which(index > 0)]
    return(c(none, values[used])[match(index, c(0, used))])
  }
  c(none, values)[index + 1]
}

# The sum of `values` in each of the groups 1 to `count`.
sum_by <- function(values, group, count) {
  sums <- matrix(0, count, NCOL(values), dimnames = list(NULL, colnames(values)))
  if (length(group)) sums[sort(unique(group)), ] <- rowsum(values + 0, group)
  if (is.matrix(values)) sums else sums[, 1]
}

take_rows <- function(column, rows) if (is.matrix(column)) column[rows, , drop = FALSE] else column[rows]

# At `most` so many of the numbers from one to `count`, with both ends.
evenly_spread <- function(count, most) unique(round(seq(1, count, length.out = most)))

# A standard deviation that neither overflows nor underflows. It spares the checks of `sd`, for many traits.
safe_sd <- function(value) {
  count <- length(value)
  if (count < 2) return(NA_real_)
  size <- max(-min(value), value, .Machine$double.xmin)
  size * sqrt(sum((value / size - mean.default(value) / size)^2) / (count - 1))
}

is_constant <- function(value) {
  if (length(value) < 2) return(TRUE)
  size <- max(-min(value), value)
  # The range settles it for nearly all values.
  max(value) / 2 - min(value) / 2 <= 1e-9 * size && safe_sd(value) <= 1e-13 * size
}

# The numbers that text or factor levels spell, or NULL if some value is no number.
spelt_numbers <- function(value) {
  text <- trimws(as.character(value))
  text[text %in% c("", "NA")] <- NA
  numbers <- suppressWarnings(as.numeric(text))
  if (identical(is.na(numbers), is.na(text))) numbers
}

# The place of each row of `x` among those of `table`; both are lists of like columns.
match_rows <- function(x, table) {
  vctrs::vec_match(as_table(x), as_table(stats::setNames(table, names(x))))
}

# The distinct rows of a list of columns, sorted by the first column, then by the second, and so on.
distinct_rows <- function(x) vctrs::vec_sort(vctrs::vec_unique(as_table(x)))

with_colnames <- function(x, names) {
  colnames(x) <- names
  x
}

with_rownames <- function(x, names) {
  rownames(x) <- names
  x
}

# Tables one under another, with a first column `name` of their `labels`. A column that only some of them
# have, as when they come from different versions, is NA in the others.
stack_tables <- function(tables, name, labels) {
  counts <- vapply(tables, .row_names_info, 0, type = 2L)
  first <- stats::setNames(list(rep(labels, counts)), name)
  parts <- unlist(unname(tables), recursive = FALSE)
  table_of_part <- rep(seq_along(tables), lengths(tables))
  absent <- lapply(counts, rep, x = NA)
  stack <- function(own) unlist(replace(absent, table_of_part[own], parts[own]), use.names = FALSE)
  columns <- places_by(names(parts))
  as_table(c(first, stats::setNames(lapply(columns, stack), unique(names(parts)))))
}

# Which of some `values` are codes for a missing one: all nines, as in -9 or 9999, and over ten median
# absolute deviations beyond every other value.
is_missing_code <- function(values) {
  is_nines <- abs(values) %in% (10^(1:9) - 1)
  others <- values[!is_nines & is.finite(values)]
  if (!any(is_nines) || length(others) < 10) return(logical(length(values)))
  ends <- range(others) + c(-10, 10) * stats::mad(others)
  is_nines & stats::mad(others) > 0 & (values < ends[1] | values > ends[2])
}

# Names without case or punctuation, as they are compared.
plain_names <- function(names) gsub("[^[:alnum:]]", "", tolower(names))
