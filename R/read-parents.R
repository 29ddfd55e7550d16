# The rows of the two parents, which say from which line each allele came.

# One letter for a call of two bases, as IUPAC has them.
two_bases <- c(R = "AG", Y = "CT", S = "CG", W = "AT", K = "GT", M = "AC")

# `counts` is a table of the plain codes.
looks_like_bases <- function(counts, calls) {
  is_base <- grepl("^[ACGTN]{1,2}$|^[RYSWKM]$", names(counts))
  share <- function(letter) sum(counts[grepl(letter, names(counts))]) / sum(counts)
  bases <- sum(vapply(c("A", "C", "G", "T"), share, 0) > 0.01)
  sum(counts[is_base]) > 0.9 * sum(counts) && bases >= if (identical(calls, "hapmap")) 2 else 3
}

# The two alleles of each of the `codes`, as the columns of a matrix: "" if the call is missing, and NA if
# it is no call.
call_alleles <- function(codes, calls) {
  if (identical(calls, "vcf")) {
    # Since version 4.4 a mark of phase may lead.
    codes <- sub("^[/|]", "", codes)
    alleles <- cbind(sub("[/|].*", "", codes), sub(".*[/|]", "", codes))
    is_call <- grepl("^([0-9]+|[.])([/|]([0-9]+|[.]))?$", codes)
  } else {
    codes <- ifelse(codes %in% names(two_bases), two_bases[codes], codes)
    alleles <- cbind(substr(codes, 1, 1), substring(codes, nchar(codes)))
    is_call <- grepl("^[ACGTN]{1,2}$", codes)
  }
  alleles[!is_call, ] <- NA
  alleles[is.na(codes) | rowSums(alleles == "N" | alleles == ".", na.rm = TRUE) > 0, ] <- ""
  alleles
}

# Calls as R/qtl's numbers for a marker's two commonest alleles, in the order of their names. Others become
# missing. `index` is a matrix of the rows of `alleles`.
biallelic_numbers <- function(index, alleles) {
  kinds <- sort(setdiff(alleles, ""), method = "radix")
  copies <- lapply(kinds, function(kind) rowSums(alleles == kind))
  of_cells <- function(copies) matrix(copies[index], nrow(index))
  totals <- matrix(vapply(copies, function(x) colSums(of_cells(x)), numeric(ncol(index))), ncol(index))
  first <- max.col(totals, "first")
  totals[cbind(seq_along(first), first)] <- -1
  second <- max.col(totals, "first")
  swapped <- second < first & totals[cbind(seq_along(second), second)] > 0
  both <- first + second
  first[swapped] <- second[swapped]
  second <- both - first
  table <- matrix(unlist(copies), nrow(alleles))
  held <- function(kind) matrix(table[cbind(c(index), rep(kind, each = nrow(index)))], nrow(index))
  of_second <- held(second) * rep(second != first, each = nrow(index))
  numbers <- replace(1 + of_second, held(first) + of_second != 2, NA)
  strays <- sum(is.na(numbers) & alleles[index, 1] != "")
  note <- sprintf("Made %s missing for holding a third allele.", count_of(strays, "call"))
  list(numbers = numbers, notes = if (strays) note)
}

# The rows of the two parents among `pheno`'s cells, or NULL. `numbers` are the genotypes.
parent_rows <- function(pheno, numbers, chr, parents) {
  if (isFALSE(parents)) return(NULL)
  if (!is.null(parents)) return(named_parents(pheno, parents))
  rows <- parents_by_name(pheno$cells)
  differ <- if (length(rows)) abs(numbers[rows[1], ] - numbers[rows[2], ]) == 2
  if (length(rows) && isTRUE(mean(differ, na.rm = TRUE) > 0.1)) return(rows)
  # With this much of a genome, a pure line of each kind is not found by chance among the offspring.
  if (ncol(numbers) < 50 || length(unique(chr)) < 5) return(NULL)
  pure <- function(genotype) {
    some <- which(rowMeans(numbers[, round(seq(1, ncol(numbers), length.out = 20))] != genotype, TRUE) == 0)
    alike <- numbers[some, , drop = FALSE] == genotype
    some[rowMeans(alike, TRUE) == 1 & rowMeans(is.na(alike)) < 0.2]
  }
  rows <- list(pure(1), pure(3))
  if (all(lengths(rows) == 1)) unlist(rows)
}

named_parents <- function(pheno, parents) {
  cells <- pheno$cells
  for (column in order(tolower(pheno$names) != "id")) {
    rows <- lapply(toupper(parents), function(name) which(toupper(cells[, column]) == name))
    if (all(lengths(rows) == 1)) return(unlist(rows))
  }
  fail("{.arg parents} must be the ids of two rows of {.file {pheno$file}}, and {.val {parents}} are not.")
}

# Such as P1 and P2, unless there is a P3 too.
parents_by_name <- function(cells) {
  called <- function(ends) {
    pattern <- sprintf("^((p|par|parent)[ _.-]?%s)$", ends)
    which(matrix(grepl(pattern, cells, ignore.case = TRUE), nrow(cells)), arr.ind = TRUE)[, 1]
  }
  rows <- list(called("[1a]|mother"), called("[2b]|father"))
  if (all(lengths(rows) == 1) && !length(called("[3-9c]"))) unname(unlist(rows))
}

# The `numbers` with the first parent's alleles as A, and which markers are `usable`. `is_coded` says that
# the codes may have been by parent already.
oriented <- function(numbers, rows, is_coded, file) {
  first <- numbers[rows[1], ]
  second <- numbers[rows[2], ]
  as_is <- first %in% c(1, NA) & second %in% c(3, NA) & !(is.na(first) & is.na(second))
  reversed <- first %in% c(3, NA) & second %in% c(1, NA) & !(is.na(first) & is.na(second))
  usable <- as_is | reversed
  if (sum(first %in% 2 | second %in% 2) > sum(usable)) {
    fail(
      "The {.arg parents} in {.file {file}} are heterozygous at most markers. An outbred cross needs phases,",
      "as in a JoinMap file."
    )
  }
  if (is_coded && (!any(reversed) || !any(as_is))) {
    reversed[] <- any(reversed)
    usable[] <- TRUE
  }
  numbers[, reversed] <- c(3L, 2L, 1L, 5L, 4L)[numbers[, reversed]]
  list(numbers = numbers, usable = usable, reversed = sum(reversed))
}

# The parts with their `numbers` oriented by the parents in `rows`, who are no longer among those `kept`.
without_parents <- function(parts, rows, is_coded) {
  found <- oriented(parts$numbers, rows, is_coded, parts$geno$file)
  cells <- parts$pheno$cells
  # Their F1 may have been typed with them.
  is_hybrid <- rowSums(toupper(cells) == "F1") > 0 & rowMeans(found$numbers == 2, TRUE) > 0.9
  left <- union(rows, which(is_hybrid))
  column <- match(TRUE, tolower(parts$pheno$names) %in% c(parts$id, "id"), 1)
  parts$notes <- c(parts$notes, sprintf(
    "Left out the parents (`parents`): %s. Allele A is the first one's%s.", toString(cells[left, column]),
    if (is_coded && found$reversed) sprintf(", which reversed %s", count_of(found$reversed, "marker")) else ""
  ))
  parts <- keep_markers(parts, found$usable, "at which the parents are not two different homozygotes")
  parts$geno$cells <- parts$geno$cells[-left, , drop = FALSE]
  if (!nrow(parts$geno$cells)) fail("{.file {parts$geno$file}} has only the {.arg parents}.")
  parts$numbers <- found$numbers[-left, found$usable, drop = FALSE]
  replace(parts, "kept", list(-left))
}

# Neighbouring markers of a cross agree, unless their codes count a reference allele and not a parent's.
warn_if_unoriented <- function(numbers, chr) {
  if (nrow(numbers) < 30) return()
  centred <- scale(replace(numbers, numbers > 3, NA))
  agreement <- colMeans(centred[, -1, drop = FALSE] * centred[, -length(chr), drop = FALSE], na.rm = TRUE)
  opposed <- agreement[chr[-1] == chr[-length(chr)]] < -0.6
  if (isTRUE(mean(opposed, na.rm = TRUE) > 0.05)) {
    caution(
      "{sum(opposed, na.rm = TRUE)} marker{?s} {?has/have} the opposite genotypes to the one before, so the",
      "codes do not follow the parents. Name their rows in {.arg parents}."
    )
  }
}
