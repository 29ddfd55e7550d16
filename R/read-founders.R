# From R/qtl2's files of a multi-parent population, or from its `cross2` object, to the `typing` of
# cross-founders.R and then to a population.

control_population <- function(control, options, verbose) {
  design <- design_of(control$crosstype)
  if (is.null(design)) {
    return(qb.population(
      by_qtl2("read_cross2", control$path, type = control$crosstype[1]), verbose = verbose
    ))
  }
  if (is.null(control[["founder_geno"]])) {
    fail(
      "The control file must give the founders' genotypes as `founder_geno`, for the cross type",
      "{.val {design}}."
    )
  }
  options$na.strings <- c(options$na.strings, control[["na.strings"]])
  tables <- lapply(c(calls = "geno", founder_calls = "founder_geno"), control_calls, control, options)
  ids <- rownames(tables$calls$calls)
  markers <- colnames(tables$calls$calls)
  parts <- list(
    geno = list(cells = matrix(seq_along(markers), 1), names = markers, file = basename(control$path))
  )
  parts <- placed(parts, control_map(control, options))
  of_founders <- match(parts$geno$names, colnames(tables$founder_calls$calls))
  parts <- keep_markers(parts, !is.na(of_founders), "that the founders' table lacks")
  in_order <- order(parts$cM %||% parts$Mb)
  columns <- split(in_order, factor(parts$chr, unique(parts$chr))[in_order])
  named <- function(values) lapply(columns, function(own) stats::setNames(values[own], parts$geno$names[own]))
  map <- named(parts$cM %||% parts$Mb)
  of_markers <- function(table) lapply(map, function(own) table$calls[, names(own), drop = FALSE])

  founders <- rownames(tables$founder_calls$calls)
  alleles <- unname(control[["alleles"]])
  if (all(grepl("^[0-9]+$", founders)) && length(alleles) == length(founders)) founders <- alleles
  sheet <- control_phenotypes(control, options)
  traits <- if (!is.null(sheet)) sheet_traits(sheet, options)
  pheno <- if (is.null(sheet)) data.frame(row.names = ids) else traits
  rows <- match(plain_ids(ids), plain_ids(rownames(pheno)))
  typing <- c(lapply(tables, of_markers), list(
    design = design, map = map,
    is_x = stats::setNames(toupper(names(map)) %in% toupper(c("X", control[["x_chr"]])), names(map)),
    ids = ids,
    founders = founders, is_male = sex_codes(pheno[["sex"]][rows] %||% rep(NA, length(ids))) == 1,
    info = control_information(control, options, ids)
  ))
  # The covariate that the control file takes sex from keeps its own name too.
  if (!is.null(control[["sex"]]) && tolower(control$sex["covar"]) %in% "sex") {
    names(pheno)[names(pheno) == "sex"] <- control$sex[["covar"]]
  }
  rownames(pheno)[stats::na.omit(rows)] <- ids[!is.na(rows)]
  notes <- c(
    tables$calls$notes, tables$founder_calls$notes, parts$notes,
    if (is.null(parts$cM)) "There is no genetic map, so each Mb was taken for 1 cM."
  )
  rm(tables)
  typed_population(typing, pheno, NULL, if (!is.null(parts$Mb)) named(parts$Mb), notes, verbose)
}

# A sheet with ids in its first column, as a data frame with those for its row names.
sheet_traits <- function(sheet, options) {
  sheet <- with_distinct_traits(sheet, seq_len(ncol(sheet$cells)) > 1)
  part <- new_part(sheet, -1, -1)
  identifiers(new_part(sheet, -1, TRUE), tolower(sheet$cells[1, 1]), options)
  with_rownames(list2DF(read_phenotypes(part, c(options, dec = ".")), nrow(part$cells)), sheet$cells[-1, 1])
}

# The numbers of `cross_info` for the individuals `ids`, as a matrix.
control_information <- function(control, options, ids) {
  setting <- control[["cross_info"]]
  if (is.null(setting)) return(matrix(0, length(ids), 0))
  file <- if (is.null(names(setting))) setting[1] else setting["file"]
  sheet <- if (!is.na(file)) {
    control_sheet(unname(file), control, options)
  } else {
    control_column(
      "cross_info", "info", merged_sheets(control_sheets("covar", control, options)), control, options
    )
  }
  if (is.null(sheet)) fail("The `cross_info` of the control file must name a `file` or a `covar`.")
  cells <- sheet$cells[1 + match(plain_ids(ids), plain_ids(sheet$cells[-1, 1])), -1, drop = FALSE]
  matrix(as_numbers(cells, "."), length(ids))
}

# The same from a `cross2` object. A `map` may have further positions.
cross2_population <- function(cross, map, pheno, covar, pmap, founders, verbose) {
  as_raw <- function(calls) array(as.raw(replace(calls, is.na(calls), 0)), dim(calls), dimnames(calls))
  ids <- rownames(cross$geno[[1]])
  markers <- lapply(stats::setNames(nm = names(cross$geno)), function(chr) {
    mapped_positions(map %||% cross$gmap, chr, colnames(cross$geno[[chr]]))
  })
  own <- rownames(cross$founder_geno[[1]]) %||% cross$alleles
  if (is.null(own)) {
    fail("{.arg probs} has no `founder_geno`, which its cross type needs. Add that to its control file.")
  }
  typing <- list(
    design = design_of(cross$crosstype), calls = lapply(cross$geno, as_raw),
    founder_calls = lapply(cross$founder_geno, as_raw), map = markers,
    is_x = stats::setNames(cross$is_x_chr %||% logical(length(markers)), names(markers)), ids = ids,
    founders = check_founders(founders %||% own, own),
    is_male = !(cross[["is_female"]] %||% rep(NA, length(ids))),
    info = cross[["cross_info"]] %||% matrix(0, length(ids), 0)
  )
  pheno <- pheno %||% cross[["pheno"]]
  positions <- if (!is.null(map)) Map(
    function(chr) mapped_positions(map, chr, names(map[[chr]])), names(markers)
  )
  typed_population(
    typing, pheno, covar %||% cross[["covar"]], pmap %||% cross[["pmap"]], NULL, verbose, positions
  )
}

# `notes` are those of the reading so far.
typed_population <- function(typing, pheno, covar, pmap, notes, verbose, positions = NULL) {
  typing <- checked_typing(typing)
  individuals <- matched_individuals(typing$ids, pheno, covar)
  tell(c(notes, typing$notes, individuals$notes), verbose)
  found <- founder_probabilities(typing, new_control(NULL, verbose), positions)
  chromosome <- function(own, is_x) structure(list(map = own$whole_map), class = if (is_x) "X" else "A")
  population <- new_population(Map(chromosome, found, typing$is_x), individuals$pheno, typing$founders, pmap)
  for (chr in names(found)) {
    population$geno[[chr]][c("prob", "map", "whole_map")] <- found[[chr]][c("prob", "map", "whole_map")]
    calls <- typing$founder_calls[[chr]]
    population$geno[[chr]]$founder_calls <- replace(calls, !as.integer(calls) %in% c(1, 3), as.raw(0))
  }
  quality <- sample_quality(typing, found)
  tell(quality_notes(quality), verbose)
  population[c("design", "typed", "quality")] <- list(
    typing$design, stats::setNames(quality$typed, typing$ids), quality
  )
  if (!any(typing$is_x) || !typing$design %in% outbred_designs) return(population)
  with_x_groups(population, stats::setNames(ifelse(typing$is_male, 3L, 1L), typing$ids))
}

# The `typing` with its `notes`, once it is known to describe its design.
checked_typing <- function(typing) {
  design <- typing$design
  count <- length(typing$founders)
  if (count < 2 || count > 128 || isTRUE(count != design_founders[[design]]) ||
        anyDuplicated(typing$founders)) {
    fail(
      "The cross type {.val {design}} needs {wanted} different founders, and `founder_geno` has {count}",
      "({some_of(typing$founders, 8)}). Correct that or `crosstype`.",
      wanted = if (is.na(design_founders[[design]])) "2 to 128" else design_founders[[design]]
    )
  }
  if (max(vapply(typing$map, function(own) diff(range(own)), 0)) > base_pair_span) {
    fail("The genetic map (`gmap`) must be in cM. Give base pairs as `pmap`.")
  }
  has_x <- any(typing$is_x)
  if (has_x && design %in% outbred_designs && anyNA(typing$is_male)) {
    fail(
      "The X chromosome needs the sex of {some_of(typing$ids[is.na(typing$is_male)])}. Give it as `sex`",
      "in the control",
      "file, or leave that chromosome out of the map."
    )
  }
  typing$is_male <- typing$is_male %in% TRUE
  check_information(typing$info, needed_information(design, has_x), typing$ids, count)
  counts <- function(tables) Reduce(`+`, lapply(tables, function(calls) tabulate(as.integer(calls) + 1L, 6)))
  of_founders <- counts(typing$founder_calls)
  if (any(of_founders[c(2, 4)] == 0)) {
    fail("The founders must have both homozygotes, which `genotypes` in the control file codes as 1 and 3.")
  }
  unsure <- sum(of_founders[c(3, 5, 6)])
  typing$notes <- c(
    if (unsure) sprintf("Took %s of the founders as unknown.", count_of(unsure, "heterozygous call")),
    untyped_founders_note(typing)
  )
  typing
}

untyped_founders_note <- function(typing) {
  known <- Reduce(
    `+`, lapply(typing$founder_calls, function(calls) rowSums(calls == as.raw(1) | calls == as.raw(3)))
  )
  poor <- known < 0.5 * sum(lengths(typing$map))
  if (any(poor)) {
    sprintf(
      "Most genotypes of %s are unknown. Such a founder can explain any call, so it gets too large a share.",
      some_of(typing$founders[poor])
    )
  }
}

check_information <- function(info, needed, ids, founders) {
  if (needed == "nothing") return(invisible())
  meanings <- c(
    generation = "its generation, as a whole number from 1 up",
    shares = sprintf("its number of generations and then the shares of the %d founders", founders),
    order = sprintf("its crossing order, which has each number from 1 to %d once", founders)
  )
  is_sound <- switch(
    needed,
    generation = function(own) length(own) > 0 && own[1] %in% 1:1e4,
    shares = function(own) {
      length(own) == founders + 1 && all(is.finite(own) & own >= 0) && own[1] > 0 && any(own[-1] > 0)
    },
    order = function(own) length(own) == founders && setequal(own, seq_len(founders))
  )
  wrong <- which(!vapply(seq_along(ids), function(i) is_sound(info[i, ]), NA))
  if (length(wrong)) {
    fail(
      "`cross_info` must give each individual {what}, but {ids[wrong[1]]} has {has}{more}. Correct it in",
      "the control file or its table.",
      what = meanings[[needed]], has = if (ncol(info)) toString(info[wrong[1], ]) else "none",
      more = if (length(wrong) > 1) sprintf(" (%s like this)", count_of(length(wrong), "individual")) else ""
    )
  }
}
