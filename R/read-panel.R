# Connected families from files: one table with the parents' rows and a column of families, or one of
# Flapjack's files for each family, which begins with its two parents.

family_names <- c("family", "fam", "population", "pop", "cross")

is_family_name <- function(names, options) tolower(names) %in% tolower(options$family %||% family_names)

# The parts of a plain table, with the name of their column of `families` if some rows lack it, as parents do.
with_families_noticed <- function(parts, options) {
  column <- match(TRUE, is_family_name(parts$pheno$names, options))
  if (is.na(column)) return(parts)
  values <- parts$pheno$cells[, column]
  is_parent <- is_missing(values, options) | grepl("^parents?$", tolower(values))
  if (any(is_parent) &&
        length(unique(values[!is_parent])) > (tolower(parts$pheno$names[column]) != "family")) {
    parts$families <- parts$pheno$names[column]
  }
  parts
}

# Flapjack numbers the two alleles of a marker, and writes a heterozygote as 1/2.
with_flapjack_codes <- function(parts, options) {
  letters <- c("1" = "A", "1/1" = "A", "1/2" = "H", "2/1" = "H", "2" = "B", "2/2" = "B")
  found <- match(parts$geno$cells, names(letters))
  if (is.null(options$genotypes) && all(is_missing(parts$geno$cells[is.na(found)], options))) {
    parts$geno$cells[] <- replace(letters[found], is.na(found), "-")
  }
  parts
}

# The `numbers` of some parts, with their `traits` and positions in `cM`.
panel_parts <- function(parts, options) {
  parts <- with_flapjack_codes(with_plain_chromosomes(parts), options)
  options[c("dec", "id")] <- list(
    options$dec %||% guess_decimal(c(parts$pheno$cells, parts$added$cells, parts[["pos"]]$cells)),
    parts[["id"]]
  )
  parts <- with_traits(parts, options)
  if (!is.null(parts[["pos"]])) parts$cM <- read_positions(parts$pos, options$dec)
  if (is.null(parts$cM) && !is.null(parts$Mb) && !is.null(options$cM.per.Mb)) {
    parts$cM <- options$cM.per.Mb * parts$Mb
  } else if (is.null(parts$cM) || max(parts$cM) > base_pair_span) {
    fail(
      "Families need one map in cM. Give it as {.arg mapfile}, or give physical positions with",
      "{.arg cM.per.Mb}."
    )
  } else {
    check_unused(options, "cM.per.Mb", parts$geno$file)
  }
  options[c("on_x", "calls")] <- list(is_on_x(parts), parts$declared$calls)
  found <- genotype_numbers(parts$geno, options)
  id <- match(TRUE, tolower(names(parts$traits)) %in% c(parts[["id"]], "id"), 1)
  names(parts$traits)[id] <- "id"
  parts$traits$id <- id_text(parts$traits$id)
  replace(parts, c("numbers", "notes"), list(found$numbers, c(parts$notes, found$notes)))
}

# A population from one table of all families.
read_panel <- function(parts, options, verbose) {
  parts <- panel_parts(parts, options)
  column <- match(tolower(options$family %||% parts$families), tolower(names(parts$traits)))
  if (is.na(column)) fail("{.arg family} must be a column of the files: {some_of(names(parts$traits), 8)}.")
  family <- id_text(parts$traits[[column]])
  parts$traits[[column]] <- NULL
  ids <- parts$traits$id
  is_typed <- rowSums(!is.na(parts$numbers)) > 0
  given <- options$parents
  is_parent <- if (is.character(given)) {
    ids %in% given
  } else {
    is.na(family) | family == ids | grepl("^parents?$", tolower(family))
  }
  candidates <- which(is_parent & is_typed)
  if (length(candidates) < 2 || is.character(given) && !all(given %in% ids[candidates])) {
    fail(
      "The table must have a row of genotypes for each parent. Leave the family of those rows empty, or",
      "give their ids as",
      "{.arg parents}."
    )
  }
  members <- split(which(!is_parent), factor(family[!is_parent], unique(family[!is_parent])))
  if (!length(members)) fail("The column of families is empty. Give each offspring its {.arg family} there.")
  pairs <- if (is.matrix(given)) {
    asplit(matrix(match(check_family_parents(given, members), ids), ncol = 2), 1)
  } else {
    Map(likeliest_parents, members, names(members), list(candidates), list(parts))
  }
  is_unused <- (is_parent | is.na(family)) & !seq_along(ids) %in% unlist(pairs)
  strangers <- unlist(Map(strangers_among, members, pairs, list(parts$numbers)))
  parts$notes <- c(
    parts$notes, dropped_note(ids[is_unused], "without a family or offspring"),
    if (length(strangers)) {
      sprintf(
        "Kept %s with many alleles that neither parent has, whose family may be wrong: %s.",
        count_of(length(strangers), "individual"), some_of(ids[strangers], 10)
      )
    }
  )
  joined_families(
    Map(family_cross, members, pairs, names(members), list(parts), list(options)), parts$notes, verbose
  )
}

# The offspring of two parents may have up to this share of calls with an allele that neither has.
most_foreign_calls <- 0.1

# Those `members` of a family with more than that share, and at least three such calls, at the markers where
# their `parents` are alike.
strangers_among <- function(members, parents, numbers) {
  first <- numbers[parents[1], ]
  alike <- which(first %in% c(1, 3) & first == numbers[parents[2], ])
  calls <- t(numbers[members, alike, drop = FALSE])
  foreign <- colSums(calls != first[alike] & calls <= 3, na.rm = TRUE)
  members[foreign >= 3 & foreign > most_foreign_calls * colSums(!is.na(calls))]
}

# The two of some `candidates` that leave the fewest calls of a family's `members` unexplained. A parent that
# is itself of that family would explain none of the other's alleles, so no further rule is needed.
likeliest_parents <- function(members, name, candidates, parts) {
  of_parents <- parts$numbers[candidates, , drop = FALSE]
  own <- parts$numbers[members, , drop = FALSE]
  is_only <- function(code) array(of_parents %in% code, dim(of_parents)) + 0
  foreign <- function(code) {
    tcrossprod(t(t(is_only(code)) * colSums(own != code & own <= 3, na.rm = TRUE)), is_only(code))
  }
  # Where the parents differ, the family must vary.
  is_fixed <- pmax(colSums(own == 1, na.rm = TRUE), colSums(own == 3, na.rm = TRUE)) == colSums(!is.na(own))
  unseen <- tcrossprod(t(t(is_only(1)) * is_fixed * colSums(!is.na(own)) / 2), is_only(3))
  known <- tcrossprod(t(t(is_only(c(1, 3))) * colSums(!is.na(own))), is_only(c(1, 3)))
  misfit <- (foreign(1) + foreign(3) + unseen + t(unseen) + 1) / (known + 1)
  misfit[lower.tri(misfit, TRUE)] <- Inf
  if (min(misfit) > most_foreign_calls) {
    fail(
      "No two of the parents explain the genotypes of the family {.val {name}}, which has {size}. Check its",
      "spelling, add the row of its parent, or give a table of each family's two as {.arg parents}.",
      size = count_of(length(members), "member")
    )
  }
  candidates[arrayInd(which.min(misfit), dim(misfit))]
}

# A population from a file for each family.
read_family_files <- function(files, format, options, verbose) {
  if (!is.null(options$family) || !is.null(options$parents)) {
    fail(
      "Each of several files is a family that begins with its parents. Leave out {.arg family} and",
      "{.arg parents}."
    )
  }
  own <- options[setdiff(names(options), c("phefile", "id", "by"))]
  parts <- lapply(files, function(file) panel_parts(file_parts(file, format, own), own))
  family <- function(parts, name) {
    if (nrow(parts$numbers) < 3) {
      fail("{.file {parts$geno$file}} must have the rows of its two parents and then their offspring.")
    }
    family_cross(seq_len(nrow(parts$numbers))[-(1:2)], 1:2, name, parts, own)
  }
  names <- make.unique(tools::file_path_sans_ext(basename(files), compression = TRUE))
  families <- stats::setNames(Map(family, parts, names), names)
  population <- joined_families(families, unique(unlist(lapply(parts, `[[`, "notes"))), verbose)
  with_records(population, options, verbose)
}

joined_families <- function(families, notes, verbose) {
  parents <- do.call(rbind, lapply(families, `[[`, "parents"))
  crosses <- lapply(families, `[[`, "cross")
  describe <- function(cross, name) {
    sprintf(
      "%s = %s x %s (%d %s)", name, parents[name, 1], parents[name, 2], nrow(cross$pheno), class(cross)[1]
    )
  }
  tell(verbose = verbose, c(notes, sprintf(
    "Read %s (`parents`, `crosstype`): %s.", count_of(length(crosses), "family", "families"),
    some_of(unlist(Map(describe, crosses, names(crosses))), 30)
  )))
  population <- qb.families(crosses, parents, verbose)
  population$pheno$id <- NULL
  population
}

# A marker does not segregate if its rarer allele has less than this share of a family's.
least_segregating <- 0.02

# The R/qtl `cross` of a family's `members`, with the markers that segregate in it, and the names of its
# `parents`.
family_cross <- function(members, parents, name, parts, options) {
  found <- oriented(parts$numbers[c(parents, members), , drop = FALSE], 1:2, FALSE, parts$geno$file)
  numbers <- found$numbers[-(1:2), , drop = FALSE]
  second <- colMeans((replace(numbers, numbers > 3, NA) - 1) / 2, na.rm = TRUE)
  kept <- which(found$usable & pmin(second, 1 - second) > least_segregating)
  if (!length(kept)) {
    fail(
      "No marker tells the parents of the family {.val {name}} apart. Check their rows, and {.arg genotypes}."
    )
  }
  shares <- proportions(tabulate(numbers[, kept[parts$chr[kept] != "X"]], 3))
  is_inbred <- isTRUE(shares[2] < most_inbred_heterozygotes)
  type <- options$crosstype %||% if (is_inbred) "riself" else if (isTRUE(min(shares) < 0.03)) "bc" else "f2"
  if (!type %in% c(inbred_types, "bc", "f2") || !type %in% inbred_types && "X" %in% parts$chr[kept]) {
    fail(
      "The family {.val {name}} is a {type} cross", if (type %in% c("bc", "f2")) "with an X chromosome",
      "that cannot be read with the others. Read each family alone, and join them with `qb.families()`."
    )
  }
  # The recurrent parent of a backcross comes first.
  if (type == "bc" && shares[3] > shares[1]) {
    parents <- rev(parents)
    numbers[] <- c(3L, 2L, 1L, 5L, 4L)[numbers]
  }
  if (type != "f2") numbers[] <- match(numbers, c(1, if (type == "bc") 2 else 3))
  kept <- kept[order(parts$cM[kept])]
  chromosome <- function(own) {
    data <- array(
      as.integer(numbers[, own]), c(length(members), length(own)), list(NULL, parts$geno$names[own])
    )
    structure(list(data = data, map = stats::setNames(parts$cM[own], colnames(data))), class = "A")
  }
  geno <- lapply(split(kept, factor(parts$chr, unique(parts$chr))[kept], drop = TRUE), chromosome)
  cross <- structure(
    list(geno = geno, pheno = as_table(lapply(parts$traits, `[`, members))), class = c(type, "cross")
  )
  list(cross = with_read_positions(cross, parts), parents = parts$traits$id[parents])
}
