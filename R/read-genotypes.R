# Genotype codes. A scheme lists the codes of R/qtl's genotypes in order: AA, AB, BB, not BB, not AA.

# In upper case, with pairs of alleles in one order and without a mark between them.
plain_codes <- function(codes) {
  codes <- sub("^([A-Z])[/|:]([A-Z])$", "\\1\\2", sub("\\.0+$", "", gsub(" ", "", toupper(codes))))
  pair <- grepl("^[A-Z]{2}$", codes)
  codes[pair] <- vapply(strsplit(codes[pair], ""), function(x) paste(sort(x), collapse = ""), "")
  codes
}

# The schemes to try, the usual ones first. `counts` is a table of the codes, the commonest first.
candidate_schemes <- function(counts) {
  codes <- names(counts)
  singles <- sort(utils::head(setdiff(grep("^[A-Z]$", codes, value = TRUE), "H"), 2))
  # Without H, the letters C and D beside A and B are dominant codes.
  has_hybrids <- "H" %in% codes || !all(codes %in% LETTERS[1:4])
  letters <- unique(unlist(strsplit(grep("^[A-Z]{2}$", codes, value = TRUE), "")))
  alleles <- sort(utils::head(letters, 2))
  pairs <- paste0(alleles[c(1, 1, 2)], alleles[c(1, 2, 2)])
  c(
    list(c("A", "H", "B", "D", "C"), c("1", "2", "3", "4", "5"), c("0", "1", "2"), c("-1", "0", "1")),
    list(c("0", "0.5", "1"), c(singles[1], "H", singles[2]))[c(TRUE, has_hybrids)],
    if (length(alleles) == 2) list(c(pairs, paste0("NOT", pairs[c(3, 1)])))
  )
}

guess_scheme <- function(counts) {
  # Two common letters are two parents, unless one is H. Dominant codes would be three to one.
  parents <- setdiff(names(counts), "H")
  if (length(parents) == 2 && all(parents %in% LETTERS) && min(counts[parents]) > 0.35 * sum(counts)) {
    return(c(min(parents), "H", max(parents)))
  }
  schemes <- candidate_schemes(counts)
  covered <- function(size) vapply(schemes, function(x) sum(counts[names(counts) %in% x[seq_len(size)]]), 0)
  # A rare code is more likely a slip than a sign of another scheme.
  scores <- covered(5) + covered(3)
  schemes[[which(scores >= 0.98 * max(scores))[1]]]
}

# A marker of an intercross has at most three of the codes 1 to 4 in numbers.
looks_four_way <- function(codes) {
  share <- function(code) colMeans(matrix(codes %in% code, nrow(codes)))
  mean(codes %in% c("AC", "BD", 6:14)) > 0.1 || mean(do.call(pmin, lapply(1:4, share)) > 0.08) > 0.5
}

# The genotypes as R/qtl's numbers, with the `crosstype` and the `alleles`.
read_genotypes <- function(part, on_x, options) {
  distinct <- unique(as.vector(part$cells))
  plain <- plain_codes(distinct)
  given <- if (!is.null(options$genotypes)) plain_codes(options$genotypes)
  # R/qtl's users fill the place of a third genotype that cannot occur with a dash.
  if (!is.null(given) && isFALSE((options$crosstype %||% "f2") %in% c("f2", "bcsft", "4way"))) {
    given[seq_along(given) > 2 & is_missing(given, options) & !anyNA(given[1:2])] <- NA
  }
  plain[(is_missing(distinct, options) | plain %in% c("U", "UU")) & !plain %in% given] <- NA
  codes <- matrix(plain[match(part$cells, distinct)], nrow(part$cells))
  if (all(is.na(codes))) fail("{.file {part$file}} has no genotypes.")
  four_way <- (options$crosstype %||% if (is.null(given) && looks_four_way(codes)) "4way" else "") == "4way"
  # A male's one X allele counts as homozygous.
  if (!four_way && is.null(given)) codes[, on_x] <- sub("^([A-X])Y$", "\\1\\1", codes[, on_x])
  counts <- sort(table(codes), decreasing = TRUE)
  four <- if ("AC" %in% codes) c("AC", "BC", "AD", "BD") else 1:14
  scheme <- given %||% if (four_way) four else guess_scheme(counts)
  if (is.null(given)) check_minus_one(scheme, counts, part$file)
  numbers <- matrix(match(codes, scheme, incomparables = NA), nrow(codes))
  refuse <- function(wrong, problem, cure) fail_at(part$cells, wrong, part$names, part$file, problem, cure)
  refuse(
    is.na(numbers) & !is.na(codes),
    sprintf("is not one of the genotype codes %s", toString(stats::na.omit(scheme))),
    "Correct it, add it to `na.strings`, or give the codes of the parental lines in `genotypes`."
  )
  if (four_way) {
    return(list(numbers = numbers, crosstype = "4way", notes = "Read a four-way cross (`crosstype`)."))
  }
  if (!options$has_sex && !all(on_x) && all(1:3 %in% numbers[, on_x])) {
    fail("The X chromosome in {.file {part$file}} has three genotypes, so a column must be named \"sex\".")
  }
  two_parent_genotypes(numbers, scheme, on_x & !all(on_x), options, refuse)
}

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

two_parent_genotypes <- function(numbers, scheme, on_x, options, refuse) {
  counts <- tabulate(numbers[, !on_x], 5)
  common <- sort(order(-counts[1:3])[1:2])
  rare <- matrix(!numbers %in% c(NA, common), nrow(numbers)) & !rep(on_x, each = nrow(numbers))
  guess <- if (sum(rare) > 0.03 * sum(counts)) "f2" else if (2 %in% common) "bc" else "riself"
  type <- options$crosstype %||% guess
  alleles <- if (all(grepl("^[A-Z]+$", scheme[c(1, 3)]))) substr(scheme[c(1, 3)], 1, 1) else c("A", "B")
  meanings <- c("line 1", "heterozygous", "line 2", "not line 2", "not line 1")
  blanked <- NULL
  if (type == "f2") warn_if_inbred(counts)
  if (!type %in% c("f2", "bcsft")) {
    if (type != "bc" && !2 %in% common && counts[2] < most_inbred_heterozygotes * sum(counts)) {
      calls <- which(numbers == 2)
      if (length(calls)) blanked <- sprintf("Made %s missing.", count_of(length(calls), "heterozygous call"))
      numbers[calls] <- NA
      rare[calls] <- FALSE
    }
    refuse(
      rare, sprintf("is a third genotype in a %s cross", type),
      "Correct it, add it to `na.strings`, or give `crosstype = \"f2\"`."
    )
    if (is.null(options$crosstype)) warn_if_ambiguous(scheme, common, type)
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
  if (2 %in% common && grepl("[A-Z]", scheme[2]) && scheme[2] != "B") return()
  caution(
    "The two genotypes {.val {scheme[common]}} could be those of a backcross or of inbred lines, and were",
    "read as {.val {type}}. Settle it with {.arg crosstype}:",
    "\"bc\", \"riself\", \"risib\", \"dh\" or \"haploid\"."
  )
}
