# A problem on some chromosomes of a larger genome. It keeps the layout of that as its `genome`, for the prior
# and the kinship, which do not depend on where one looks.

on_chromosomes <- function(problem, chr) {
  if (identical(chr, problem$layout$chr)) return(problem)
  layout <- problem$genome <- problem$layout
  own <- layout$loci$chr %in% chr
  layout[c("chr", "contrasts", "loci")] <- list(chr, layout$contrasts[chr], rows_of(layout$loci, own))
  layout$columns <- columns_table(layout$loci, layout$contrasts)
  problem$layout <- layout
  problem$prob <- problem[["prob"]][chr]
  problem
}

whole_genome <- function(problem) {
  if (is.null(problem[["genome"]])) return(problem)
  problem$layout <- problem$genome
  problem[c("genome", "prob")] <- NULL
  problem
}

# The chromosomes whose genotypes a prediction needs. A calculated kinship needs them all.
predicting_chromosomes <- function(problem) {
  (if (isTRUE(problem[["kinship"]])) whole_genome(problem) else problem)$layout$chr
}

columns_on <- function(problem, chr) which((problem$layout$loci$chr %in% chr)[problem$layout$columns$locus])

# The `effects` whose loci all lie on the chromosomes `chr`, with their columns numbered as those have them.
effects_on <- function(problem, effects, chr) {
  columns <- columns_on(problem, chr)
  effects <- rows_of(effects, is_on_columns(effects, columns))
  effects[c("column", "column2")] <- lapply(effects[c("column", "column2")], match, columns, 0L)
  effects
}

is_on_columns <- function(terms, columns) terms$column %in% columns & terms$column2 %in% c(0L, columns)
