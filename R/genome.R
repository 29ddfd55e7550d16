# The genetic side of a problem: its loci, its columns, and the probabilities behind them.

# `layout` is small and stays with a fit. `prob` is large, and is rebuilt when a fit needs it.
new_genome <- function(cross, chr, step, default = list(step = 0)) {
  chr <- select_chromosomes(names(cross$geno), chr)
  grid <- if (!is.null(step)) list(step = check_positive(step, zero = TRUE))
  found <- with_probabilities(cross, chr, grid, default = default)
  chromosomes <- found$cross$geno
  group <- if (any(vapply(chromosomes, is_x, NA))) x_group(cross)
  contrasts <- lapply(chromosomes, function(chromosome) {
    chromosome_contrasts(dim(chromosome$prob)[3], if (is_x(chromosome)) sort(unique(group)))
  })
  loci <- loci_table(chromosomes)
  layout <- list(
    chr = chr, step = step, grid = found$grid, blank = found$blank, contrasts = contrasts,
    loci = loci, columns = columns_table(loci, contrasts)
  )
  list(layout = layout, prob = lapply(chromosomes, `[[`, "prob"), group = group, notes = found$notes)
}

loci_table <- function(chromosomes) {
  grids <- lapply(chromosomes, function(x) positions(attr(x$prob, "map")))
  nearest <- function(chromosome, grid) {
    map <- positions(chromosome$map)
    marker <- names(map)[findInterval(grid, (map[-1] + map[-length(map)]) / 2) + 1]
    typed <- names(grid) %in% names(map)
    replace(marker, typed, names(grid)[typed])
  }
  table_of(
    chr = rep(names(grids), lengths(grids)),
    pos = as.numeric(unlist(grids, use.names = FALSE)),
    name = unlist(lapply(grids, names), use.names = FALSE),
    marker = unlist(Map(nearest, chromosomes, grids), use.names = FALSE)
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

# The probabilities of `cross` at the loci of a layout that was made before, perhaps from others.
layout_probabilities <- function(layout, cross, arg = "newdata") {
  wanted <- split(layout$loci$name, factor(layout$loci$chr, layout$chr))
  absent <- setdiff(layout$chr, names(cross$geno))
  if (length(absent)) fail("{.arg {arg}} lacks chromosome {absent}; it needs the fit's map.")
  usable <- function(chromosome, names) {
    identical(dimnames(chromosome$prob)[[2]], names) && has_current_prob(chromosome)
  }
  chromosomes <- cross$geno[layout$chr]
  if (!is.null(layout$step) || !all(mapply(usable, chromosomes, wanted))) {
    chromosomes <- with_probabilities(cross, layout$chr, layout$grid, layout$blank)$cross$geno
  }
  Map(function(chromosome, names) {
    if (identical(dimnames(chromosome$prob)[[2]], names)) return(chromosome$prob)
    absent <- setdiff(names, dimnames(chromosome$prob)[[2]])
    if (length(absent)) {
      fail("{.arg {arg}} lacks the loci {some_of(absent)}; it needs the fit's markers and map.")
    }
    chromosome$prob[, names, , drop = FALSE]
  }, chromosomes, wanted)
}
