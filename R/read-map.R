# Where the markers of a table lie. A map here is a list of `marker`, `chr`, and `cM` or `Mb` or both.

# The map in the columns of a `sheet` that have the `roles`, under a row of names.
marker_map <- function(sheet, roles, options) {
  column <- function(role) if (role %in% roles) sheet$cells[-1, match(role, roles), drop = FALSE]
  numbers <- function(role) {
    cells <- column(role)
    if (is.null(cells)) return(NULL)
    values <- as_numbers(cells, options$dec %||% guess_decimal(cells))
    wrong <- !is.finite(values) & !is_missing(cells, options)
    fail_at(cells, wrong, role, sheet$file, "is not a position", "Give it as a plain number.")
    # Positions that are unknown throughout are written as zeros.
    if (!all(values %in% c(NA, if (length(values) > 2) 0))) values
  }
  map <- list(marker = c(column("marker")), chr = c(column("chr")), cM = numbers("cM"), Mb = numbers("Mb"))
  bp <- numbers("bp")
  pos <- numbers("pos")
  if (max(pos, 0, na.rm = TRUE) > base_pair_span) bp <- bp %||% pos else map$cM <- map$cM %||% pos
  if (!is.null(bp)) map$Mb <- bp / 1e6
  # A marker without a name is called after its place.
  places <- make.unique(paste(map$chr, column("bp") %||% seq_along(map$chr), sep = "_"))
  map$marker <- if (is.null(map$marker)) places else ifelse(map$marker == ".", places, map$marker)
  map
}

# The map of some `markers`: a table with a row for each, under a row of names or not; or JoinMap's groups.
read_map <- function(file, options, markers) {
  text <- read_text(file, options, "mapfile")
  if (is_joinmap_map(text$lines)) return(joinmap_map(text$lines, basename(file)))
  options[c("sep", "skip", "sheet")] <- NULL
  sheet <- read_sheet(file, options, "mapfile", text)
  lines <- apply(sheet$cells, 1, function(row) paste(gsub(" ", "_", row[row != ""]), collapse = " "))
  if (is_joinmap_map(lines)) return(joinmap_map(lines, basename(file)))
  found <- map_columns(sheet, markers)
  marker_map(found$sheet, found$roles, options)
}

map_rows <- function(markers, map) {
  twice <- intersect(map$marker[duplicated(map$marker)], markers)
  if (length(twice)) fail("{.arg mapfile} must have one row for each marker, and repeats {some_of(twice)}.")
  match(markers, map$marker)
}

# The parts with the chromosomes and positions of their `map`, and without the markers that it does not place.
placed <- function(parts, map) {
  rows <- map_rows(parts$geno$names, map)
  for (field in c("chr", "cM", "Mb")) parts[[field]] <- map[[field]][rows]
  parts <- keep_markers(parts, !is.na(rows), "that the map lacks")
  chr <- sub("^CHR", "", toupper(parts$chr))
  # Linkage groups may be named by letters, as soybean's are, and M, U and Y are then groups like the others.
  letters <- if (!any(grepl("^[A-LN-TWZ][0-9]?$", setdiff(chr, c("I", "W", "Z"))))) c("U", "Y", "M")
  has_place <-
    !chr %in% c(missing_spellings, "0", letters[1], "UN", "UNKNOWN") & !is.na(parts$cM %||% parts$Mb %||% 0)
  parts <- keep_markers(parts, has_place, "with no place")
  keep_markers(parts, !chr[has_place] %in% c(letters[-1], "MT", "PT"), "on chromosomes that do not recombine")
}

# Parts in R/qtl's layout, which has chromosomes already, with the positions of a `map`.
with_mapped_positions <- function(parts, map) {
  markers <- parts$geno$names
  rows <- map_rows(markers, map)
  lacking <- is.na((map$cM %||% map$Mb %||% NA)[rows])
  if (any(lacking)) {
    fail(
      "{.arg mapfile} must have one row for each marker, with a position ({some_of(markers[lacking], 3)})."
    )
  }
  bare <- function(chr) sub("^CHR", "", toupper(chr))
  elsewhere <- bare(map$chr[rows]) != bare(parts$chr)
  if (any(elsewhere)) {
    fail("{.arg mapfile} and {.arg file} put {some_of(markers[elsewhere])} on different chromosomes.")
  }
  parts$pos <- NULL
  for (field in c("cM", "Mb")) parts[[field]] <- map[[field]][rows]
  parts
}

# The parts of markers that have no map, in the linkage groups and the order that their genotypes show.
with_linkage_groups <- function(parts) {
  groups <- linkage_groups(parts$numbers)
  parts[c("chr", "rank")] <- groups
  replace(parts, "notes", list(c(parts$notes, unmapped_note(length(unique(groups$chr))))))
}

# Says where the genetic map comes from, if not from the files.
map_source <- function(parts, options, others) {
  if (!is.null(options$cM.per.Mb) && (!is.null(parts$cM) || is.null(parts$Mb))) {
    fail("{.arg cM.per.Mb} is for files with physical positions and no genetic map; leave it out.")
  }
  estimate <- others[["estimate.map"]]
  if (!is.null(options$cM.per.Mb) && isTRUE(estimate)) {
    fail("Give {.arg cM.per.Mb} or {.arg estimate.map}, and not both.")
  }
  if (!is.null(parts$cM)) return("file")
  if (is.null(parts$Mb)) return(if (isFALSE(estimate)) "even" else "estimate")
  if (isTRUE(estimate)) return("estimate")
  if (is.null(options$cM.per.Mb) && is.null(estimate)) "anchors" else "scale"
}

map_source_note <- function(source, cross, options) {
  switch(source,
    even = "There are no positions, so markers were put 5 cM apart.",
    estimate = "There are no positions in cM, so the map is R/qtl's estimate.",
    scale = sprintf("Made a genetic map at %g cM for each Mb (`cM.per.Mb`).", options$cM.per.Mb %||% 1),
    anchors = sprintf(
      "Estimated a genetic map of %.0f cM from up to %d markers of each chromosome, and put the others %s",
      sum(qtl::chrlen(cross)), most_anchors, "between them by their physical positions (`cM.per.Mb`)."
    )
  )
}

# Every error among dense markers adds to an estimated map, so only this many of a chromosome are used.
most_anchors <- 25L

# Markers this many cM apart are all but independent.
widest_gap <- 100

# The `cross` has Mb in place of cM. Returns its genetic map.
anchored_map <- function(cross, others, verbose) {
  anchors <- lapply(cross$geno, function(chromosome) {
    mb <- positions(chromosome$map)
    typed <- colSums(!is.na(chromosome$data))
    stretch <- ceiling(most_anchors * seq_along(mb) / length(mb))
    best <- vapply(split(seq_along(mb), stretch), function(k) k[which.max(typed[k])], 0L)
    names(mb)[best[!duplicated(mb[best])]]
  })
  others$error.prob <- others$error.prob %||% 0.01
  sparse <- estimated_map(qtl::pull.markers(cross, unlist(anchors)), others, verbose)
  broken <- vapply(sparse, function(estimate) any(diff(positions(estimate)) > widest_gap), NA)
  if (any(broken)) {
    caution(
      "Neighbouring markers are not linked on chromosome {some_of(names(sparse)[broken])}, and were put",
      "{widest_gap} cM apart. Check their order, or give {.arg cM.per.Mb}."
    )
  }
  Map(function(chromosome, anchors, estimate) {
    mb <- positions(chromosome$map)
    if (length(anchors) < 2) return(chromosome$map - min(mb))
    # Beyond the outer anchors the chromosome's mean rate holds.
    at <- mb[anchors]
    cm <- cumsum(c(0, pmin(diff(positions(estimate)), widest_gap)))
    rate <- max(cm) / diff(range(at))
    inner <- pmin(pmax(mb, min(at)), max(at))
    genetic <- stats::approx(at, cm, inner)$y + rate * (mb - inner)
    chromosome$map[] <- rep(genetic - min(genetic), each = NROW(rbind(chromosome$map)))
    chromosome$map
  }, cross$geno, anchors, sparse)
}
