# Noticing that several rows of a cross or population are one line, as the plots of a trial are.

# Fewer repeated rows than this say nothing of a line's own variance, and do no harm.
least_repeats <- 5

# Genotypes are compared at up to so many markers of each chromosome.
compared_markers <- 30

# Rows with one id are one line if this share of their genotypes agree.
least_agreement <- 0.9

repeats_note <- paste(
  "Many rows have the genotypes of another, so they are replicates of one line, and treating them as",
  "individuals gives false QTL. Map the line means, or use `qtlbayes()`, which gives each line an effect."
)

# The number of each row's line, or NULL if the rows are individuals. Replicates that were typed apart differ
# a little. They take longer to find, and are looked for only if the rows may be related.
repeated_lines <- function(data, may_be_related = FALSE) {
  by_chromosome <- lapply(data$geno, compared_genotypes)
  keys <- vapply(by_chromosome, genotype_key, numeric(nrow(data$pheno)))
  dim(keys) <- c(nrow(data$pheno), length(by_chromosome))
  key <- drop(keys %*% sqrt(seq_along(by_chromosome) + 0.5))
  ids <- individual_ids(data)
  if (!anyDuplicated(key) && !anyDuplicated(ids) && !may_be_related) return(NULL)

  codes <- do.call(cbind, unname(by_chromosome))
  typed <- rowSums(!is.na(codes))
  if (!any(typed > 0)) return(NULL)
  # Rows that were hardly typed are alike for that reason alone.
  is_typed <- typed > 0.5 * max(typed)
  line <- ifelse(is_typed, match(key, key), seq_along(key))
  # On a short or sparse map many are alike by chance, as often as their chromosomes say.
  # Only the members of one connected family can be.
  family <- (if (!is.null(data[["parents"]])) data$pheno[["family"]]) %||% logical(length(key))
  of_family <- function(own) {
    prod(apply(keys[own, , drop = FALSE], 2, share_alike)) * (length(own) / sum(is_typed))^2
  }
  by_chance <- sum(vapply(split(which(is_typed), family[is_typed], drop = TRUE), of_family, 0))
  if (share_alike(key[is_typed]) <= 3 * by_chance) line <- seq_along(key)
  # Ids that repeat say which rows are one line, and close relatives are then left apart.
  if (may_be_related && !is_population(data) && !anyDuplicated(ids) && has_twins(codes, by_chromosome)) {
    line <- line[first_twins(codes, is_typed)]
  }
  first <- match(ids, ids)
  agreement <- rowMeans(abs(codes - codes[first, , drop = FALSE]) < 0.25, na.rm = TRUE)
  same <- which(!is.na(ids) & first != seq_along(ids) & agreement >= least_agreement)
  line[same] <- line[first[same]]
  if (sum(duplicated(line)) >= least_repeats) match(line, unique(line))
}

# Whether a few rows of the `codes` have many twins, and far more than strangers have by chance. Those
# are made from the same codes `by_chromosome`: each chromosome is that of another individual.
has_twins <- function(codes, by_chromosome) {
  shuffled <- function(own) own[sample.int(nrow(own)), , drop = FALSE]
  strangers <- with_seed(1, do.call(cbind, unname(lapply(by_chromosome, shuffled))))
  rows <- evenly_spread(nrow(codes), 40)
  twins <- function(own) mean(pmax(0, rowSums(twin_finder(own)(rows)) - 1))
  found <- twins(codes)
  found >= 0.2 && found > 3 * twins(strangers)
}

# A matrix of the individuals by some markers of a chromosome. A population has the mean of the genotypes'
# numbers.
compared_genotypes <- function(chromosome) {
  values <- chromosome[["data"]] %||% chromosome$prob
  markers <- evenly_spread(ncol(values), compared_markers)
  if (is.matrix(values)) return(values[, markers, drop = FALSE])
  prob <- matrix(values[, markers, ], ncol = dim(values)[3])
  matrix(prob %*% seq_len(ncol(prob)), nrow(values))
}

# A number for each row that only the same `codes` give.
genotype_key <- function(codes) {
  codes[is.na(codes)] <- 0
  rowSums(codes * rep(log(seq_len(ncol(codes)) + pi), each = nrow(codes)))
}

# The share of all pairs of individuals that have the same `key`.
share_alike <- function(key) sum(choose(tabulate(match(key, key)), 2)) / max(1, choose(length(key), 2))
