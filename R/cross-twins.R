# Finding rows whose genotypes are all but the same.

# Rows without one id are one line if this share of their genotypes agree.
least_twin_agreement <- 0.97

# A function that tells, for some rows of the `codes`, which of all the rows are all but the same.
twin_finder <- function(codes) {
  known <- 1 - is.na(codes)
  indicators <- do.call(cbind, lapply(unique(codes[known > 0]), function(code) known * codes %in% code))
  function(rows) {
    compared <- tcrossprod(known[rows, , drop = FALSE], known)
    agreeing <- tcrossprod(indicators[rows, , drop = FALSE], indicators)
    compared >= 20 & agreeing >= least_twin_agreement * compared
  }
}

# For each row of some `codes`, the first of its twins. Only a row that `is_typed` has any.
first_twins <- function(codes, is_typed) {
  twins_of <- twin_finder(codes)
  first <- seq_len(nrow(codes))
  open <- is_typed
  for (rows in split(which(is_typed), which(is_typed) %/% rows_at_a_time)) {
    twins <- twins_of(rows)
    for (k in seq_along(rows)) {
      if (!open[rows[k]]) next
      first[open & twins[k, ]] <- rows[k]
      open[twins[k, ]] <- FALSE
    }
  }
  first
}

rows_at_a_time <- 200
