# What the genotypes say of a study's kinship: whether one that is given can serve, and whether there are
# large families.

# The study with its `kinship`, unless that cannot be told from the errors.
with_kinship <- function(study, kinship) {
  if (isFALSE(kinship)) return(study)
  check_kinship_memory(nrow(study$data$pheno), threads = 1)
  if (is.matrix(kinship)) {
    if (is_one_family(kinship)) return(replace(study, "notes", list(c(study$notes, one_family_note))))
    if (is_from_markers(study, kinship)) caution(marker_kinship_warning)
  } else if (relatives_note %in% study$notes) {
    study$families <- large_families(study)
  }
  replace(study, c("kinship", "notes"), list(kinship, setdiff(study$notes, relatives_note)))
}

one_family_note <- paste(
  "In `kinship` all individuals are equally related, as full sibs are. The variance of such a background",
  "cannot be estimated apart from that of the errors, so the fit has none. One family needs none."
)

marker_kinship_warning <- paste(
  "This {.arg kinship} seems to be calculated from all the markers, so it absorbs part of every QTL and most",
  "will be missed. Use `kinship = TRUE`, which leaves out each chromosome in turn."
)

# Whether a kinship is a I + b J for some a > 0.
is_one_family <- function(kinship) {
  own <- diag(kinship)
  pairs <- kinship[lower.tri(kinship)]
  tolerance <- 1e-6 * max(abs(own))
  length(pairs) > 0 && max(diff(range(own)), diff(range(pairs))) <= tolerance && own[1] - pairs[1] > tolerance
}

# For each autosome, a matrix whose cross-products by row are roughly its part of the kinship of the
# individuals `rows`. It has up to so many `loci`.
kinship_columns <- function(study, rows, loci) {
  lapply(study$prob[!vapply(study$data$geno[study$layout$chr], is_x, NA)], function(prob) {
    at <- prob[rows, evenly_spread(ncol(prob), loci), , drop = FALSE]
    x <- matrix(if (has_many_founders(study$data)) at else at[, , dim(at)[3]] - at[, , 1], length(rows))
    scale(x, scale = FALSE) * sqrt(max(1, diff(range(positions(attr(prob, "map"))))) / ncol(at))
  })
}

# So many individuals show where a kinship comes from.
most_compared <- 200

# The kinships of two halves of the genome have the pedigree in common, and differ by Mendelian sampling. If
# their correlation is r, the pedigree explains the share 2r / (1 + r) of their sum. A matrix that explains
# half of the rest too was calculated from markers.
is_from_markers <- function(study, kinship) {
  ids <- individual_ids(study$data)
  rows <- setdiff(which(ids %in% rownames(kinship) & !duplicated(ids)), study[["untyped"]])
  rows <- utils::head(rows, most_compared)
  columns <- if (length(rows) >= 20) kinship_columns(study, rows, 20)
  if (length(columns) < 2) return(FALSE)
  between_pairs <- function(k) (k - outer(rowMeans(k), colMeans(k), `+`))[lower.tri(k)]
  given <- between_pairs(kinship[ids[rows], ids[rows]])
  of_half <- function(own) between_pairs(tcrossprod(do.call(cbind, own)))
  halves <- vapply(split(columns, seq_along(columns) %% 2), of_half, given)
  correlations <- suppressWarnings(stats::cor(cbind(halves, rowSums(halves), given)))
  r <- max(0, correlations[1, 2])
  isTRUE(correlations[3, 4]^2 > (1 + 2 * r / (1 + r)) / 2)
}

# The genotypes of full sibs have a correlation of about one half, and those of half sibs of a quarter.
family_correlation <- 0.18

# Families matter when the average individual's has so many members.
least_family_size <- 10

# Each individual's family, by average linkage of the genotypes' correlations; NULL unless they are large.
large_families <- function(study) {
  x <- do.call(cbind, kinship_columns(study, seq_len(nrow(study$data$pheno)), 8))
  x <- x / pmax(sqrt(rowSums(x^2)), 1e-12)
  tree <- stats::hclust(stats::as.dist(1 - tcrossprod(x)), "average")
  # Ties may leave the heights out of order by a rounding error.
  tree$height <- cummax(tree$height)
  family <- stats::cutree(tree, h = 1 - family_correlation)
  distinct <- family[!duplicated(study[["lines"]] %||% seq_along(family))]
  if (max(family) > 1 && mean(tabulate(distinct)[distinct]) >= least_family_size) factor(family)
}
