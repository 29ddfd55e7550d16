# The genetic side of a problem: its loci, its columns, and the probabilities behind them.

# `layout` is small and stays with a fit. `prob` is large, and is rebuilt when a fit needs it.
new_genome <- function(cross, chr, step, default = list(step = 0), dominance = 1) {
  chr <- select_chromosomes(names(cross$geno), chr)
  if (!is.null(step)) check_positive(step, zero = TRUE)
  found <- if (is_population(cross)) {
    population_probabilities(cross, chr, default$spacing, isTRUE(default[["strict"]]))
  } else {
    genotype_probabilities(cross, chr, step, default)
  }
  chromosomes <- cross$geno[chr]
  sexes <- if (any(vapply(chromosomes, is_x, NA))) x_group(cross)
  contrasts <- Map(function(chromosome, prob) {
    if (has_many_founders(cross)) return(founder_coding(prob, cross$founders))
    has_groups <- is_x(chromosome) && (!is_population(cross) || dimnames(prob)[[3]][1] == "g1")
    cross_coding(dim(prob)[3], if (has_groups) sort(unique(sexes$group)), dominance)
  }, chromosomes, found$prob)
  loci <- loci_table(cross, found$prob)
  layout <- list(
    chr = chr, step = step, grid = found$grid, blank = found$blank, contrasts = contrasts,
    loci = loci, columns = columns_table(loci, contrasts)
  )
  autosomes <- found$prob[!vapply(chromosomes, is_x, NA)]
  lines <- repeated_lines(cross, has_relatives(autosomes, seq_len(nrow(cross$pheno)), 1.4, 1.5))
  distinct <- which(!duplicated(lines %||% seq_len(nrow(cross$pheno))))
  relatives <- if (has_relatives(autosomes, distinct)) relatives_note
  notes <- unique(c(found$notes, sexes$notes, relatives, if (length(lines)) repeats_note))
  genome <- list(layout = layout, prob = found$prob, group = sexes$group, notes = notes)
  genome$lines <- lines
  genome
}

loci_table <- function(cross, prob) {
  grids <- lapply(prob, function(x) positions(attr(x, "map")))
  nearest <- function(chr, grid) {
    map <- marker_positions(cross, chr)
    ifelse(names(grid) %in% names(map), names(grid), nearest_markers(map, grid))
  }
  table_of(
    chr = rep(names(grids), lengths(grids)),
    pos = as.numeric(unlist(grids, use.names = FALSE)),
    name = unlist(lapply(grids, names), use.names = FALSE),
    marker = unlist(Map(nearest, names(grids), grids), use.names = FALSE)
  )
}

# One row for each contrast of each locus, in the order that Rust numbers them.
columns_table <- function(loci, contrasts) {
  names <- lapply(contrasts, function(x) dimnames(x$codes)[[3]])[loci$chr]
  locus <- rep(seq_along(names), lengths(names))
  contrast <- unlist(names, use.names = FALSE)
  place <- make.unique(sprintf("%s@%.1f", loci$chr, loci$pos), "_")
  table_of(
    locus = locus, contrast = contrast,
    scale = unlist(lapply(contrasts, `[[`, "scale")[loci$chr], use.names = FALSE),
    label = paste0(place[locus], ifelse(lengths(names)[locus] > 1, contrast, ""))
  )
}

# The probabilities of `cross` at the loci of a layout. The cross must have the layout's map.
layout_probabilities <- function(layout, cross) {
  if (is_population(cross)) return(population_at(cross, layout))
  cross$geno <- cross$geno[layout$chr]
  wanted <- split(layout$loci$name, factor(layout$loci$chr, layout$chr))
  pick <- if (!is.null(layout$grid[["spacing"]])) function(chr, map) which(names(map) %in% wanted[[chr]])
  fresh <- calculate_probabilities(without_genotypes(cross, layout$blank), layout$grid, pick)
  Map(function(chromosome, stored, names) {
    # A fit saved at format 1 may have R/qtl's pseudomarkers around a lone marker.
    for (prob in list(chromosome$prob, stored[["prob"]])) {
      if (identical(dimnames(prob)[[2]], names)) return(prob)
      if (all(names %in% dimnames(prob)[[2]])) return(prob[, names, , drop = FALSE])
    }
    fail("The loci {some_of(names)} of this fit are not on its grid. Fit it again, with `update()`.")
  }, fresh$geno, cross$geno, wanted)
}

# The `prob` and `pos` of the loci of one chromosome between two `ends`, with those that were thinned out.
unthinned_probabilities <- function(problem, chr, ends) {
  layout <- problem$layout
  data <- problem$data
  within <- function(chr, map) which(ends[1] <= map & map <= ends[2])
  loci <- rows_of(layout$loci, layout$loci$chr == chr)
  known <- if (is_population(data)) {
    data$geno[[chr]]
  } else if (all(colnames(data$geno[[chr]]$data) %in% loci$name)) {
    list(prob = problem$prob[[chr]], map = loci$pos)
  } else {
    data$geno <- data$geno[chr]
    prob <- calculate_probabilities(without_genotypes(data, layout$blank), layout$grid, within)$geno[[1]]$prob
    list(prob = prob, map = positions(attr(prob, "map")))
  }
  own <- within(chr, known$map)
  list(prob = known$prob[, own, , drop = FALSE], pos = unname(known$map[own]))
}

nearest_locus <- function(problem, chr, pos) {
  loci <- problem$layout$loci
  on <- which(loci$chr == select_chromosomes(problem$layout$chr, chr))
  on[which.min(abs(loci$pos[on] - pos))]
}

# The columns are in the order of their loci.
first_column <- function(problem, locus) {
  replace(findInterval(locus - 1L, problem$layout$columns$locus) + 1L, locus < 1, NA)
}

contrast_counts <- function(layout) tabulate(layout$columns$locus, nrow(layout$loci))

# Row names for a table of all loci, as R/qtl's `scanone` has them.
scan_names <- function(loci) {
  make.unique(ifelse(loci$name == loci$marker, loci$name, paste0("c", loci$chr, ".", loci$name)))
}

# Each locus's share of the map: half of the way to each neighbour. Beyond the ends it is half a `step`, taken
# between 2.5 and 10 cM, or half the mean gap if that is less. Loci that a map puts at one position may still
# differ, so none has less than a tenth of the mean share.
map_shares <- function(layout) {
  pos <- layout$loci$pos
  gaps <- ifelse(layout$loci$chr[-1] == layout$loci$chr[-length(pos)], diff(pos), NA)
  gaps <- c(NA, gaps, NA)
  gaps[is.na(gaps)] <- min(max(layout$grid$step, 2.5), 10, mean(gaps, na.rm = TRUE), na.rm = TRUE)
  lengths <- (gaps[-1] + gaps[-length(gaps)]) / 2
  lengths <- pmax(lengths, 0.1 * mean(lengths), 1e-12)
  lengths / sum(lengths)
}
