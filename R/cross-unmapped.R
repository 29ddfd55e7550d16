# Markers without a map. They are put in linkage groups and ordered by the correlations of their genotypes,
# and R/qtl then estimates their distances.

# Two markers are linked if their correlation is above this, and beyond chance among all pairs at the level
# that follows.
least_linkage <- 0.3
linkage_level <- 0.01

# For a matrix of `numbers` of genotypes: each marker's group `chr`, and its `rank` there.
linkage_groups <- function(numbers) {
  count <- ncol(numbers)
  check_memory(40 * count^2, "A map of so many markers", "Give the markers' positions")
  # A dominant code has the mean of its genotypes in an intercross.
  x <- scale(array(c(1, 2, 3, 5 / 3, 7 / 3)[numbers], dim(numbers)))
  typed <- crossprod(!is.na(x))
  correlation <- pmin(crossprod(replace(x, is.na(x), 0)) / pmax(1, typed - 1), 1)
  chance <- stats::qnorm(linkage_level / max(1, choose(count, 2)), lower.tail = FALSE)
  is_linked <-
    correlation > least_linkage & atanh(pmin(correlation, 0.999)) * sqrt(pmax(0, typed - 3)) > chance
  group <- if (count > 1) {
    stats::cutree(stats::hclust(stats::as.dist(1 - is_linked), "single"), h = 0.5)
  } else {
    1
  }
  rank <- integer(count)
  for (own in places_by(group)) {
    rank[own[marker_order(1 - correlation[own, own, drop = FALSE])]] <- seq_along(own)
  }
  list(chr = as.character(group), rank = rank)
}

# An order with a small sum of `distances` between neighbours: that of the Fiedler vector of their likeness,
# in which stretches are then reversed for as long as that shortens it (Croes 1958).
marker_order <- function(distances) {
  count <- nrow(distances)
  if (count < 3) return(seq_len(count))
  likeness <- pmax(1 - distances, 0)^4
  path <- order(eigen(diag(rowSums(likeness)) - likeness, symmetric = TRUE)$vectors[, count - 1])
  # A further place, which is next to every marker, closes the path.
  distances <- rbind(cbind(distances, 0), 0)
  for (step in seq_len(5 * count)) {
    from <- c(count + 1, path)
    to <- c(path, count + 1)
    gaps <- distances[cbind(from, to)]
    gains <- outer(gaps, gaps, `+`) - distances[from, from] - distances[to, to]
    gains[lower.tri(gains, diag = TRUE)] <- 0
    if (max(gains) < 1e-9) break
    ends <- arrayInd(which.max(gains), dim(gains))
    path[ends[1]:(ends[2] - 1)] <- path[(ends[2] - 1):ends[1]]
  }
  if (path[1] > path[count]) rev(path) else path
}

unmapped_note <- function(groups) {
  sprintf(
    "The markers have no map, so one of %s was made from their linkage. Its order is rough, and %s",
    count_of(groups, "group"), "its cM count from either end; give a real map if there is one."
  )
}

# The genotypes of a matrix `x` as the numbers of its two or three `codes`, which a cross keeps for new
# individuals.
marker_numbers <- function(x, codes, arg) {
  if (!all(x %in% c(codes, NA)) || !length(codes) %in% 2:3) {
    fail(
      "{.arg {arg}} is a matrix, so it must hold the genotypes of one cross as two or three numbers, with",
      "any heterozygote in the middle. For other predictors use `qb.shrink()`."
    )
  }
  array(match(x, codes), dim(x), list(NULL, colnames(x) %||% paste0("x", seq_len(ncol(x)))))
}

# A cross from a numeric matrix of individuals by markers. Two codes are taken as a backcross's, whose
# crossovers are counted as those of any inbred lines are.
cross_of_markers <- function(x, verbose) {
  codes <- sort(unique(c(x)))
  numbers <- marker_numbers(x, codes, "cross")
  if (anyDuplicated(colnames(numbers))) fail("The columns of {.arg cross} must have different names.")
  groups <- linkage_groups(numbers)
  chromosome <- function(own) {
    own <- own[order(groups$rank[own])]
    map <- stats::setNames(5 * (seq_along(own) - 1), colnames(numbers)[own])
    structure(list(data = numbers[, own, drop = FALSE], map = map), class = "A")
  }
  geno <- lapply(split(seq_len(ncol(x)), factor(groups$chr, unique(groups$chr))), chromosome)
  pheno <- data.frame(id = rownames(x) %||% seq_len(nrow(x)))
  cross <- structure(list(geno = geno, pheno = pheno), class = c(c("bc", "f2")[length(codes) - 1], "cross"))
  labels <- if (length(codes) == 2) c("AA", "AB") else c("AA", "AB", "BB")
  coding <- sprintf("The genotypes %s are called %s.", toString(codes), toString(labels))
  tell(c(unmapped_note(length(geno)), coding), verbose)
  map <- estimated_map(cross, list(error.prob = 0.01), verbose)
  for (chr in names(map)) cross$geno[[chr]]$map[] <- map[[chr]]
  structure(cross, marker.codes = codes)
}

# New individuals in a matrix `x`, as a cross like the one that was `fitted`.
like_cross_of_markers <- function(x, fitted) {
  numbers <- marker_numbers(x, attr(fitted, "marker.codes"), "newdata")
  absent <- setdiff(qtl::markernames(fitted), colnames(numbers))
  if (length(absent)) fail("{.arg newdata} lacks the markers {some_of(absent)}. Add them, if only as NA.")
  for (chr in names(fitted$geno)) {
    fitted$geno[[chr]]$data <- numbers[, colnames(fitted$geno[[chr]]$data), drop = FALSE]
  }
  fitted$pheno <- data.frame(id = rownames(x) %||% seq_len(nrow(x)))
  fitted
}

# R/qtl's estimate of the map of a `cross`, with any `error.prob` and `map.function` among the `settings`.
estimated_map <- function(cross, settings, verbose) {
  map <- lapply(cross$geno, `[[`, "map")
  linked <- names(map)[qtl::nmar(cross) > 1]
  settings <- settings[intersect(c("error.prob", "map.function"), names(settings))]
  if (verbose) bar <- cli::cli_progress_bar("Estimating the map", total = length(linked))
  for (chr in linked) {
    map[chr] <- by_rqtl(do.call(qtl::est.map, c(list(subset(cross, chr = chr), offset = 0), settings)))
    if (verbose) cli::cli_progress_update(id = bar)
  }
  too_long <- names(map)[vapply(map, max, 0) > longest_chromosome]
  if (length(too_long)) {
    caution(
      "The estimated map is over {longest_chromosome} cM long on chromosome {some_of(too_long)}. Genotyping",
      "errors and markers out of order lengthen it: give the markers' positions, or a larger",
      "{.arg error.prob}",
      "to `qb.read()`."
    )
  }
  map
}

# Few real chromosomes have half as many cM.
longest_chromosome <- 600

by_rqtl <- function(code) {
  refused <- function(error) fail("R/qtl could not make a cross of these data: {conditionMessage(error)}")
  utils::capture.output(result <- tryCatch(code, error = refused))
  result
}
