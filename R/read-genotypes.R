# From the cells of genotypes to R/qtl's numbers, and to the type of cross. For schemes, see read-codes.R.

# A marker of an intercross has at most three of the codes 1 to 4 in numbers. `index` is a matrix of the
# places of the cells' codes among the `codes`.
looks_four_way <- function(codes, index, counts) {
  share <- function(code) colMeans(matrix((codes %in% code)[index], nrow(index)))
  is_known <- names(counts) %in% c("AC", "BC", "AD", "BD", 1:14)
  sum(counts[names(counts) %in% c("AC", "BD", 6:10)]) > 0.1 * length(index) &&
    sum(counts[is_known]) > 0.9 * sum(counts) ||
    (all(1:4 %in% codes) && mean(do.call(pmin, lapply(1:4, share)) > 0.08) > 0.5)
}

# The codes that `genotypes` gives, if it does.
given_scheme <- function(options) {
  if (is.null(options$genotypes)) return(NULL)
  given <- plain_codes(options$genotypes)
  # R/qtl's users fill the place of a third genotype that cannot occur with a dash.
  if (!(options$crosstype %||% "f2") %in% c("f2", "bcsft", "4way")) {
    given[seq_along(given) > 2 & is_missing(given, options) & !anyNA(given[1:2])] <- NA
  }
  given
}

# The cells of a `part` as R/qtl's `numbers`, with the `scheme` of their codes and their `kind`: "coded" by
# parent, "calls" of alleles, or "4way".
genotype_numbers <- function(part, options) {
  distinct <- unique(as.vector(part$cells))
  index <- matrix(match(part$cells, distinct), nrow(part$cells))
  codes <- plain_codes(distinct)
  given <- given_scheme(options)
  codes[(is_missing(distinct, options) | codes %in% c("U", "UU")) & !codes %in% given] <- NA
  if (all(is.na(codes))) fail("{.file {part$file}} has no genotypes.")
  tally <- function() sort(c(tapply(tabulate(index, length(codes)), codes, sum)), decreasing = TRUE)
  refuse <- function(unknown, problem, cure) {
    if (any(unknown)) fail_at(part$cells, unknown[index], part$names, part$file, problem, cure)
  }
  if (is.null(given) && (identical(options$calls, "vcf") || looks_like_bases(tally(), options$calls))) {
    alleles <- call_alleles(codes, options$calls)
    refuse(is.na(alleles[, 1]), "is not a call of two alleles", "Correct it, or add it to `na.strings`.")
    if (all(alleles == "")) fail("{.file {part$file}} has no genotypes.")
    return(c(biallelic_numbers(index, alleles), list(scheme = c("A", "H", "B"), kind = "calls")))
  }
  guess <- if (is.null(given) && looks_four_way(codes, index, tally())) "4way" else ""
  four_way <- (options$crosstype %||% guess) == "4way"
  if (!four_way && is.null(given)) {
    # A male's one X allele counts as homozygous.
    only_x <- !seq_along(codes) %in% index[, !options$on_x]
    codes[only_x] <- sub("^([A-X])Y$", "\\1\\1", codes[only_x])
  }
  if (is.null(given)) codes <- plain_numbered_pairs(codes)
  of_parents <- unlist(
    lapply(options[["parent_rows"]], function(row) pure_code(codes[index[row, !options$on_x]]))
  )
  is_inbred <- isTRUE(options$crosstype %in% inbred_types)
  four <- if ("AC" %in% codes) c("AC", "BC", "AD", "BD") else 1:14
  scheme <- given %||% if (four_way) four else resolved_scheme(
    tally(), nrow(index), of_parents, is_inbred, part$file
  )
  if (is.null(given)) check_minus_one(scheme, tally(), part$file)
  numbers <- match(codes, scheme, incomparables = NA)
  refuse(
    is.na(numbers) & !is.na(codes),
    sprintf("is not one of the genotype codes %s", toString(stats::na.omit(scheme))),
    "Correct it, add it to `na.strings`, or give the codes of the parental lines in `genotypes`."
  )
  list(
    numbers = matrix(numbers[index], nrow(index)), scheme = scheme, kind = if (four_way) "4way" else "coded"
  )
}

# The parts with their genotypes as R/qtl's `numbers`, and with the `crosstype` and the `alleles`.
read_genotypes <- function(parts, options) {
  options$on_x <- is_on_x(parts)
  if (!isFALSE(options$parents)) {
    options$parent_rows <- if (is.null(options$parents)) {
      parents_by_name(parts$pheno$cells)
    } else {
      named_parents(parts$pheno, options$parents)
    }
  }
  found <- genotype_numbers(parts$geno, options)
  parts$numbers <- found$numbers
  parts$notes <- c(parts$notes, found$notes)
  file <- parts$geno$file
  if (found$kind == "4way") {
    if (is.character(options$parents)) {
      fail("{.arg parents} is for crosses of two inbred lines; leave it out.")
    }
    parts$notes <- c(parts$notes, "Read a four-way cross (`crosstype`).")
    return(replace(parts, "crosstype", "4way"))
  }
  # Calls have no set order, so that a pure line cannot be told by them.
  rows <- parent_rows(parts$pheno, found$numbers, if (found$kind == "coded") parts$chr, options$parents)
  if (length(rows)) {
    parts <- without_parents(parts, rows, found$kind == "coded")
  } else if (found$kind == "calls" && !isFALSE(options$parents)) {
    fail(
      "The calls in {.file {file}} do not say from which parent an allele came. Give the ids of the two",
      "parents as {.arg parents}; their genotypes must be in the file. If the first allele is always that",
      "of one parent, give `parents = FALSE`."
    )
  } else if (isTRUE(parts$unnamed_id)) {
    warn_if_unoriented(parts$numbers, parts$chr)
  }
  parts <- with_readable_x(parts, options)
  on_x <- is_on_x(parts) & !all(is_on_x(parts))
  options[c("is_male", "kind")] <- list(if (any(on_x)) sexes_of(parts) %in% 1, found$kind)
  refuse <- function(wrong, problem, cure) {
    fail_at(parts$geno$cells, wrong, parts$geno$names, file, problem, cure)
  }
  found <- two_parent_genotypes(parts$numbers, found$scheme, on_x, options, refuse)
  found$notes <- c(parts$notes, found$notes)
  replace(parts, names(found), found)
}

is_on_x <- function(parts) parts$chr %in% c("X", parts[["x_names"]])

sexes_of <- function(parts) {
  sex <- structural_phenotype(parts$traits, "sex")
  if (!is.null(sex)) sex_codes(sex)[parts$kept %||% TRUE]
}

# Three genotypes on the X chromosome cannot be read without sex. A layout that has no place for that loses
# its X.
with_readable_x <- function(parts, options) {
  on_x <- is_on_x(parts) & !all(is_on_x(parts))
  if (options$has_sex || !all(1:3 %in% parts$numbers[, on_x]) ||
        isTRUE(options$crosstype %in% inbred_types)) {
    return(parts)
  }
  if (!isTRUE(parts$unnamed_id)) {
    fail(
      "The X chromosome in {.file {parts$geno$file}} has three genotypes, so a column must be named \"sex\"."
    )
  }
  parts$numbers <- parts$numbers[, !on_x, drop = FALSE]
  keep_markers(parts, !on_x, "on the X chromosome, which needs a column \"sex\" in `phefile`")
}

# On a backcross's X a male has one allele, and a female cannot have two of the other line. Where males have
# that `other` homozygote, their heterozygotes are wrong, and so is that homozygote among females who have
# heterozygotes.
impossible_on_x <- function(numbers, on_x, is_male, other) {
  among <- function(sex, code) outer(sex, on_x, `&`) & numbers %in% code
  rarer <- function(sex, wrong, right) among(sex, wrong) & sum(among(sex, wrong)) < sum(among(sex, right))
  if (!any(is_male)) return(integer())
  which(rarer(is_male, 2, other) | rarer(!is_male, other, 2))
}

inbred_types <- c("riself", "risib", "dh", "haploid")

# As a parent's code, -1 would be about as common as 1.
check_minus_one <- function(scheme, counts, file) {
  if (identical(scheme[1], "-1") && isTRUE(counts["-1"] < counts["1"] / 3)) {
    fail(
      "In {.file {file}} the code -1 is too rare for a parent. If it means missing, give",
      "`na.strings = \"-1\"`; otherwise give the codes in {.arg genotypes}."
    )
  }
}

# An F2 has twice this share of heterozygotes, and inbred lines have less.
most_inbred_heterozygotes <- 0.25

warn_if_inbred <- function(counts) {
  share <- counts[2] / sum(counts)
  if (!any(counts[4:5] > 0) && sum(counts) >= 100 && share < most_inbred_heterozygotes) {
    caution(
      "Only {round(100 * share)}% of the genotypes are heterozygous, where an F2 has half. These look like",
      "inbred lines: give their generation as {.arg F.gen}, or `crosstype = \"riself\"`."
    )
  }
}

# The type of cross that has these `counts` of genotypes, two of which are `common`.
likely_crosstype <- function(counts, common, kind) {
  # Calls from sequences have more false heterozygotes than scored markers do.
  most_third <- if (2 %in% common) 0.03 else if (identical(kind, "calls")) 0.15 else 0.06
  if (sum(counts[-common]) > most_third * sum(counts)) return("f2")
  if (2 %in% common) "bc" else "riself"
}

two_parent_genotypes <- function(numbers, scheme, on_x, options, refuse) {
  counts <- tabulate(numbers[, !on_x], 5)
  common <- sort(order(-counts[1:3])[1:2])
  type <- options$crosstype %||% likely_crosstype(counts, common, options$kind)
  alleles <- substr(scheme[c(1, 3)], 1, 1)
  if (!all(grepl("^[A-Z]+$", scheme[c(1, 3)])) || anyDuplicated(alleles)) alleles <- c("A", "B")
  meanings <- c("line 1", "heterozygous", "line 2", "not line 2", "not line 1")
  blanked <- NULL
  if (type == "f2") warn_if_inbred(counts)
  if (!type %in% c("f2", "bcsft")) {
    if (type != "bc" && !2 %in% common && counts[2] < most_inbred_heterozygotes * sum(counts)) {
      calls <- which(numbers == 2)
      if (length(calls)) blanked <- sprintf("Made %s missing.", count_of(length(calls), "heterozygous call"))
      numbers[calls] <- NA
    }
    wrong <- if (type == "bc" && 2 %in% common) {
      impossible_on_x(numbers, on_x, options$is_male, 4 - setdiff(common, 2))
    }
    if (length(wrong)) {
      blanked <- sprintf(
        "Made %s missing that the X chromosome cannot have in that sex.", count_of(length(wrong), "call")
      )
    }
    numbers[wrong] <- NA
    rare <- !numbers %in% c(NA, common) & !rep(on_x, each = nrow(numbers))
    refuse(
      rare, sprintf("is a third genotype in a %s cross", type),
      "Correct it, add it to `na.strings`, or give `crosstype = \"f2\"`."
    )
    if (is.null(options$crosstype) && !identical(options$kind, "calls")) {
      warn_if_ambiguous(scheme, common, type)
    }
    if (common[1] == 2 && grepl("[A-Z]", scheme[3])) {
      # A backcross to the second line, which R/qtl must have first.
      common <- 3:2
      alleles <- rev(alleles)
    }
    meanings[common] <- meanings[c(1, if (type == "bc") 2 else 3)]
    numbers[] <- c(1L, 2L, 2L)[match(numbers, c(common, setdiff(1:3, common)))]
  }
  seen <- which(counts > 0)
  note <- sprintf(
    "Read a %s cross (`crosstype`) with %s (`genotypes`).", type,
    toString(sprintf("%s = %s (%.0f%%)", scheme[seen], meanings[seen], 100 * counts[seen] / sum(counts)))
  )
  list(numbers = numbers, crosstype = type, alleles = alleles, notes = c(note, blanked))
}

warn_if_ambiguous <- function(scheme, common, type) {
  is_spelt <-
    grepl("[A-Z]", scheme[2]) && scheme[2] != "B" || scheme[2] %in% spelt_heterozygotes(scheme[common])
  if (2 %in% common && is_spelt) return()
  caution(
    "The two genotypes {.val {scheme[common]}} could be those of a backcross or of inbred lines, and were",
    "read as {.val {type}}. Settle it with {.arg crosstype}:",
    "\"bc\", \"riself\", \"risib\", \"dh\" or \"haploid\"."
  )
}
