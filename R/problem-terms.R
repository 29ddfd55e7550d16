# Genetic effects by number. A table of terms has the integer columns `column`, `column2` (a pair's
# second column) and `covariate` (among the interacting ones), with 0 where there is none.

term_parts <- c("column", "column2", "covariate")

new_terms <- function(column = integer(), column2 = 0L, covariate = 0L) {
  n <- length(column)
  table_of(column = column, column2 = rep_len(column2, n), covariate = rep_len(covariate, n))
}

# What a term's column in Rust is, as a multiple of the contrast that is reported.
term_scale <- function(problem, terms) {
  scale <- problem$layout$columns$scale
  covariates <- problem$covariates
  scale[terms$column] * or_none(scale, terms$column2, 1) /
    or_none(covariates$scale[covariates$interacting], terms$covariate, 1)
}

interacting_names <- function(problem) {
  as.character(colnames(problem$covariates$x)[problem$covariates$interacting])
}

term_names <- function(problem, terms) {
  label <- problem$layout$columns$label
  paste0(
    label[terms$column], c("", ":")[1 + (terms$column2 > 0 | terms$covariate > 0)],
    or_none(label, terms$column2, ""), or_none(interacting_names(problem), terms$covariate, "")
  )
}

# Names as people read them, without the suffix that tells apart loci at one position.
readable_names <- function(names) gsub("(@-?[0-9]+\\.[0-9])_[0-9]+", "\\1", names)

term_types <- c("main", "epistasis", "GxE")

term_kind <- function(terms) 1L + (terms$column2 > 0) + 2L * (terms$covariate > 0)

term_type <- function(terms) term_types[term_kind(terms)]

# The locus of each genetic column, NA for 0.
locus_of <- function(problem, column) or_none(problem$layout$columns$locus, column)

# The columns that name an effect in every table.
term_table <- function(problem, terms) {
  loci <- problem$layout$loci
  first <- locus_of(problem, terms$column)
  second <- locus_of(problem, terms$column2)
  contrasts <- problem$layout$columns$contrast
  contrast <- contrasts[terms$column]
  paired <- terms$column2 > 0 & !is.na(contrast)
  contrast[paired] <- paste0(contrast[paired], ":", contrasts[terms$column2[paired]])
  table_of(
    term = term_names(problem, terms), type = term_type(terms),
    chr = loci$chr[first], pos = loci$pos[first], chr2 = loci$chr[second], pos2 = loci$pos[second],
    covar = or_none(interacting_names(problem), terms$covariate, NA_character_), contrast = contrast
  )
}

# The order in which terms are listed: main effects, pairs, then G×E by covariate.
order_terms <- function(terms) order(terms$covariate, terms$column2 > 0, terms$column, terms$column2)

# The place of each of the `terms` among those of `table`.
match_terms <- function(terms, table) match_rows(terms[term_parts], table[term_parts])

distinct_terms <- function(terms) {
  distinct <- distinct_rows(terms[term_parts])
  rows_of(distinct, order_terms(distinct))
}

# The X group of each genetic column; NA for a column of everyone.
column_groups <- function(layout) {
  groups <- lapply(layout$contrasts, function(coding) {
    is_split <- !is.null(coding$groups) && is.null(coding[["all_products"]])
    if (is_split) coding$groups else rep(NA_integer_, length(coding$scale))
  })
  by_locus <- if (is.null(layout$chr)) rep(groups, nrow(layout$loci)) else groups[layout$loci$chr]
  unlist(by_locus, use.names = FALSE)
}

# The product of X contrasts of two groups is zero.
groups_overlap <- function(problem, pairs) {
  group <- column_groups(problem$layout)
  !(group[pairs$column] != or_none(group, pairs$column2)) %in% TRUE
}

# The product of an X contrast with a covariate that is constant in its group repeats the contrast.
varies_in_group <- function(problem, terms) {
  group <- column_groups(problem$layout)[terms$column]
  constant <- problem$covariates[["constant_groups"]]
  varies <- rep(TRUE, nrow(terms))
  for (e in seq_along(constant)) varies[terms$covariate == e & group %in% constant[[e]]] <- FALSE
  varies
}

# Every term of a place: a `locus` alone, with the later `locus2`, or with an interacting `covariate`. Each
# has the number of its `place` among those given.
place_terms <- function(problem, locus, locus2 = 0L, covariate = 0L) {
  counts <- contrast_counts(problem$layout)
  locus2 <- rep_len(locus2, length(locus))
  own <- counts[locus]
  other <- or_none(counts, locus2, 1L)
  place <- rep(seq_along(locus), own * other)
  within <- sequence(own * other) - 1L
  terms <- new_terms(
    first_column(problem, locus)[place] + within %/% other[place],
    ifelse(locus2[place] > 0, first_column(problem, locus2)[place] + within %% other[place], 0L),
    rep_len(covariate, length(locus))[place]
  )
  terms$place <- place
  if (is.null(problem$group)) return(terms)
  rows_of(terms, groups_overlap(problem, terms) & varies_in_group(problem, terms))
}

most_listed_pairs <- 2e6

# Every effect of a problem, in order. Of more than `most_listed_pairs` pairs, only those in `fitted`.
all_terms <- function(problem, fitted = new_terms()) {
  locus <- problem$layout$columns$locus
  columns <- seq_along(locus)
  pairs <- rows_of(fitted, fitted$column2 > 0)
  if (problem$epistasis && choose(length(columns), 2) <= most_listed_pairs) {
    later <- length(columns) - columns
    pairs <- new_terms(rep(columns, later), sequence(later, columns + 1L))
    pairs <- rows_of(pairs, locus[pairs$column] != locus[pairs$column2] & groups_overlap(problem, pairs))
  }
  covariates <- seq_along(problem$covariates$interacting)
  environment <- new_terms(rep(columns, length(covariates)), 0L, rep(covariates, each = length(columns)))
  environment <- rows_of(environment, varies_in_group(problem, environment))
  list2DF(Map(c, new_terms(columns), pairs, environment))
}

# For some `loci` of one chromosome, the expectations of the contrasts with the `numbers` given, or of all:
# for each a matrix with a row for each of the problem's individuals, on the contrast that is reported.
contrast_matrices <- function(problem, loci, numbers = NULL) {
  layout <- problem$layout
  rows <- problem$rows
  if (!is_on_map(problem)) {
    centres <- rep(layout$columns$centre[loci], each = length(rows))
    return(list(problem$data$x[rows, loci, drop = FALSE] - centres))
  }
  chr <- layout$loci$chr[loci[1]]
  prob <- problem$prob[[chr]][rows, loci - match(chr, layout$loci$chr) + 1, , drop = FALSE]
  codes <- layout$contrasts[[chr]]$codes
  group <- coding_rows(layout$contrasts[[chr]], problem)[rows]
  dim(prob) <- c(length(rows) * length(loci), ncol(codes))
  lapply(numbers %||% seq_len(dim(codes)[3]), function(k) {
    sums <- 0
    for (genotype in seq_len(ncol(codes))) sums <- sums + prob[, genotype] * codes[group, genotype, k]
    matrix(sums, length(rows))
  })
}

# The values of some genetic `columns`, taken a chromosome at a time.
contrast_columns <- function(problem, columns) {
  locus <- problem$layout$columns$locus[columns]
  number <- columns - first_column(problem, locus) + 1
  values <- matrix(0, length(problem$rows), length(columns))
  for (own in places_by(problem$layout$loci$chr[locus])) {
    loci <- unique(locus[own])
    numbers <- unique(number[own])
    all <- do.call(cbind, contrast_matrices(problem, loci, numbers))
    values[, own] <- all[, match(locus[own], loci) + length(loci) * (match(number[own], numbers) - 1)]
  }
  values
}

# The columns of a few terms, on the contrasts that are reported. `contrasts(columns)` gives genetic columns.
term_values <- function(problem, terms,
                        contrasts = function(used) contrast_columns(with_prob(problem), used)) {
  if (!length(terms$column)) return(matrix(0, length(problem$rows), 0))
  paired <- terms$column2 > 0
  used <- unique(c(terms$column, terms$column2[paired]))
  stored <- contrasts(used)
  values <- stored[, match(terms$column, used), drop = FALSE]
  values[, paired] <- values[, paired] * stored[, match(terms$column2[paired], used)]
  varying <- terms$covariate > 0
  covariate <- problem$covariates$interacting[terms$covariate[varying]]
  values[, varying] <- values[, varying] *
    (problem$covariates$x[, covariate] - rep(problem$covariates$centre[covariate], each = nrow(values)))
  values
}

term_columns <- function(problem, terms, ...) {
  with_colnames(term_values(problem, terms, ...), term_names(problem, terms))
}

# What the effects `estimate` of `terms` add to each individual's trait; with `runs`, a column for
# each run of that many terms.
genetic_values <- function(problem, terms, estimate, runs = nrow(terms)) {
  settings <- list(terms = terms[term_parts], values = estimate / term_scale(problem, terms), runs = runs)
  values <- run_core("genetic_values", core_problem(problem), settings, new_control(1))$values
  if (!missing(runs)) return(matrix(values, length(problem$rows)))
  # Rust's columns of a matrix are centred; its main effects are reported for the user's own.
  main <- term_type(terms) == "main"
  values + sum(problem$layout$columns$centre[terms$column[main]] * estimate[main])
}
