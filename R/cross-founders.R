# The founder probabilities of a multi-parent population, from its `typing`:
#
#   design         its name in `design_founders`
#   calls          a raw matrix of individuals by markers for each chromosome: 0 for missing, 1 to 3 for AA,
#                  AB and BB, 4 for not BB and 5 for not AA. `founder_calls` are those of the founders
#   map            the markers' positions in cM, in order
#   is_x           for each chromosome
#   ids, founders  their names
#   is_male, info  for each individual; `info` is a matrix (see `needed_information`)

# The error rate of calls, and the largest gap between positions in cM.
founder_error <- 0.002
founder_step <- 1

# Markers at one position are this far apart.
least_recombination <- 1e-12

# The probabilities of a chromosome take at most about so many bytes before they are thinned.
most_chromosome_bytes <- 1e8

# A `map` with positions added evenly in each gap of over `step` cM, which are named as R/qtl2 names them.
with_even_positions <- function(map, chr, step) {
  gaps <- diff(map)
  added <- pmax(0, ceiling(gaps / step - 1e-9) - 1)
  left <- rep(seq_along(gaps), added)
  pos <- unname(map[left] + sequence(added) * (gaps / (added + 1))[left])
  digits <- Position(function(digits) !anyDuplicated(round(pos, digits)), 0:8, nomatch = 9) - 1
  all <- c(map, stats::setNames(pos, sprintf("c%s.loc%s", chr, round(pos, digits))))
  all[order(all)]
}

# For each chromosome: the `prob` and `map` of the positions that are kept, the `whole_map`, and each
# individual's numbers of calls that are `typed`, of `errors` and of `crossovers`. Unless the `positions` are
# given, only those are kept that a fit needs.
founder_probabilities <- function(typing, control, positions = NULL) {
  chromosomes <- names(typing$calls)
  if (control$verbose) bar <- cli::cli_progress_bar("Founder probabilities", total = length(chromosomes))
  lapply(stats::setNames(nm = chromosomes), function(chr) {
    if (control$verbose) cli::cli_progress_update(id = bar, set = match(chr, chromosomes) - 1)
    map <- positions[[chr]] %||% with_even_positions(typing$map[[chr]], chr, founder_step)
    room <- most_chromosome_bytes / (8 * length(typing$ids) * length(typing$founders))
    spaced <- spaced_loci(map, founder_step)
    wanted <- if (is.null(positions)) {
      sort(union(spaced, evenly_spread(length(map), min(length(map), room))))
    } else {
      seq_along(map)
    }
    check_memory(
      most_chromosome_bytes * length(wanted) / room, "The founder probabilities", "Read fewer individuals"
    )
    found <- run_core(
      "founder_probabilities", core_typing(typing, chr, map), wanted, replace(control, "verbose", FALSE)
    )
    kept <- if (is.null(positions)) distinct_loci(found$prob, match(spaced, wanted)) else wanted
    found$prob <- found$prob[, kept, , drop = FALSE]
    dimnames(found$prob) <- list(typing$ids, names(map)[wanted[kept]], typing$founders)
    c(found, list(map = map[wanted[kept]], whole_map = map))
  })
}

# One chromosome at the positions of a `map`, with the keys of the struct in the bindings' founders.rs.
core_typing <- function(typing, chr, map) {
  design <- typing$design
  info <- typing$info
  is_x <- typing$is_x[[chr]]
  is_outbred <- design %in% outbred_designs
  classes <- table_of(
    generation = if (is_outbred || design == "genril") info[, 1] else numeric(nrow(info)),
    is_male = is_x & is_outbred & typing$is_male
  )
  distinct <- vctrs::vec_unique(classes)
  r <- pmax(qtl::mf.h(unname(diff(map))), least_recombination)
  # Added positions cut a gap into equal intervals.
  lengths <- vctrs::vec_group_id(signif(r, 10))
  changes <- function(generation, is_male) {
    founder_changes(design, r[!duplicated(lengths)], generation, is_x, is_male)[lengths, , drop = FALSE]
  }
  list(
    calls = typing$calls[[chr]], founder_calls = typing$founder_calls[[chr]],
    markers = match(names(map), colnames(typing$calls[[chr]]), 0L),
    intervals = Map(changes, distinct$generation, distinct$is_male),
    class = vctrs::vec_match(classes, distinct), is_diploid = is_outbred & !classes$is_male,
    shares = founder_shares(design, info, length(typing$founders), is_x),
    orders = t(info[, rep(design %in% c("riself8", "riself16"), ncol(info)), drop = FALSE]) + 0,
    error = founder_error, is_inbred = !is_outbred
  )
}
