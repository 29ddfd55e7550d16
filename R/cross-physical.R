# Physical positions. A cross or population may have a `pmap`: for each chromosome, the Mb of named markers.

with_physical_map <- function(cross, pmap) {
  if (is.null(pmap)) return(cross)
  if (!is.list(pmap)) fail("{.arg pmap} must be a list with the named positions in Mb of each chromosome.")
  cross$pmap <- Map(function(chromosome, chr) {
    genetic <- positions(chromosome$map)
    physical <- if (is.numeric(pmap[[chr]])) positions(pmap[[chr]])[names(genetic)]
    known <- is.finite(physical)
    if (!any(known)) {
      fail("{.arg pmap} has no marker of chromosome {chr}; name its positions by the markers of the map.")
    }
    if (max(physical[known]) > base_pair_span) fail("{.arg pmap} must be in Mb; divide base pairs by 1e6.")
    table_of(cM = unname(genetic[known]), Mb = unname(physical[known]))
  }, cross$geno, names(cross$geno))
  cross
}

has_physical_map <- function(cross) is.data.frame(cross[["pmap"]][[1]])

# The Mb at positions in cM, interpolated between the markers; beyond the last it is that marker's.
megabases <- function(cross, chr, pos) between_maps(cross, chr, pos, "cM", "Mb")

centimorgans <- function(cross, chr, mb) between_maps(cross, chr, mb, "Mb", "cM")

between_maps <- function(cross, chr, pos, from, to) {
  found <- rep(NA_real_, length(pos))
  known <- which(!is.na(pos) & chr %in% names(cross$pmap))
  for (own in split(known, chr[known])) {
    map <- cross$pmap[[chr[own[1]]]]
    found[own] <- if (is_constant(map[[from]])) {
      mean(map[[to]])
    } else {
      stats::approx(map[[from]], map[[to]], pos[own], rule = 2, ties = mean)$y
    }
  }
  found
}

# A table with `chr`, `pos`, `pos.low` and `pos.high`, and those in Mb too if they are known.
with_megabases <- function(table, cross) {
  if (!has_physical_map(cross)) return(table)
  ends <- matrix(NA_real_, 2, nrow(table))
  for (own in places_by(table$chr)) {
    map <- cross$pmap[[table$chr[own[1]]]]
    ends[, own] <- physical_intervals(map, table$pos.low[own], table$pos.high[own])
  }
  mb <- pmin(pmax(megabases(cross, table$chr, table$pos), ends[1, ]), ends[2, ])
  table[c("Mb", "Mb.low", "Mb.high")] <- list(mb, ends[1, ], ends[2, ])
  table
}

# A column with the two ends in Mb of each interval in cM. It holds every marker of the interval, although
# many may share a position in cM, and the two maps may disagree on their order.
physical_intervals <- function(map, low, high) {
  between <- function(pos) {
    left <- pmax(1, findInterval(pos, map$cM))
    right <- pmin(left + 1, nrow(map))
    along <- pmax(0, pos - map$cM[left]) / pmax(map$cM[right] - map$cM[left], 1e-12)
    map$Mb[left] + along * (map$Mb[right] - map$Mb[left])
  }
  ends <- rbind(between(low), between(high))
  held <- function(k) map$Mb[low[k] <= map$cM & map$cM <= high[k]]
  vapply(seq_along(low), function(k) range(ends[, k], held(k)), numeric(2))
}
