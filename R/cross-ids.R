# The ids of individuals, by which every table that a user gives is matched to them.

# Without a phenotype `id`, those of a cross are its row names.
individual_ids <- function(data) {
  as.character((if (!is_population(data)) structural_phenotype(data$pheno, "id")) %||% rownames(data$pheno))
}

# The same, but NULL for a cross without any.
given_ids <- function(cross) {
  if (is_population(cross) || !is.null(structural_phenotype(cross$pheno, "id"))) individual_ids(cross)
}

# For each of the `ids`, the row of the argument `arg` that has it among its `own`, or NA. Ids are compared as
# text, and none may be there twice unless the two lists are the same.
match_ids <- function(ids, own, arg) {
  if (identical(own, ids)) return(seq_along(ids))
  rows <- match(ids, own)
  if (!all(is.na(rows)) && (anyDuplicated(own) || anyDuplicated(ids))) {
    twice <- unique(c(own[duplicated(own)], ids[duplicated(ids)]))
    fail(
      "{.arg {arg}} is matched by id, so it and the data must have each id only once; see {twice}.",
      twice = some_of(twice)
    )
  }
  rows
}
