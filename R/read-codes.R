# Which of any two or three codes is the heterozygote, and which are the parents'. A scheme lists the codes of
# R/qtl's genotypes in order: AA, AB, BB, not BB, not AA. `counts` is a table of the plain codes, the
# commonest first.

# In upper case, with pairs of alleles in one order and without a mark between them.
plain_codes <- function(codes) {
  codes <- sub("^([A-Z])[/|:]([A-Z])$", "\\1\\2", sub("\\.0+$", "", gsub(" ", "", toupper(codes))))
  pair <- grepl("^[A-Z]{2}$", codes)
  codes[pair] <- vapply(strsplit(codes[pair], ""), function(x) paste(sort(x), collapse = ""), "")
  codes
}

# The same for pairs of numbered alleles, such as 2|1, which become 1/2.
plain_numbered_pairs <- function(codes) {
  pair <- grepl("^[0-9][/|:][0-9]$", codes)
  codes[pair] <- vapply(strsplit(codes[pair], "[/|:]"), function(x) paste(sort(x), collapse = "/"), "")
  codes
}

# The schemes that have a convention, the usual ones first.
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

conventional_scheme <- function(counts) {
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

# A code with less than this share of the genotypes may be a slip.
least_code_share <- 0.02

# Frequencies decide only in so many individuals.
least_counted <- 20

# Those of some `codes` that say that they are heterozygous: by a word, or by two different alleles of the
# others.
spelt_heterozygotes <- function(codes) {
  alleles <- strsplit(gsub("[/|:]", "", codes), "")
  is_pure <- vapply(alleles, function(own) length(own) <= 2 && all(own == own[1]), NA)
  is_pair <- function(own) length(own) == 2 && own[1] != own[2] && any(own %in% unlist(alleles[is_pure]))
  codes[grepl("^(H|HET.*|HYB.*|F1)$", codes) | vapply(alleles, is_pair, NA) & !grepl("^-", codes)]
}

# The code that has half of the genotypes while two others have a quarter each, as in an intercross.
commonest_of_intercross <- function(counts) {
  shares <- proportions(counts)
  if (length(shares) == 3 && shares[1] > 0.42 && all(shares[2:3] > 0.16 & shares[2:3] < 0.34)) {
    names(shares)[1]
  }
}

# The code that is rare beside two equally common ones, as among inbred lines.
rarest_of_inbreds <- function(counts) {
  shares <- proportions(counts)
  if (length(shares) == 3 && shares[3] < 0.15 && shares[2] > 0.33) names(shares)[3]
}

# The scheme of the `counts` of so many `individuals`. The evidence counts in this order: the codes that the
# `parents` have throughout, the spelling, the frequencies of an intercross, a convention, and the frequencies
# of inbred lines. Two codes are both homozygous if the lines are known to be inbred.
resolved_scheme <- function(counts, individuals, parents, is_inbred, file) {
  usual <- conventional_scheme(counts)
  # A rare code counts if it can only be the heterozygote.
  is_code <- counts > least_code_share * sum(counts) | names(counts) %in% spelt_heterozygotes(names(counts))
  counts <- counts[is_code]
  codes <- names(counts)
  if (!length(codes) %in% 2:3) return(usual)
  scheme <- function(middle) scheme_around(middle, codes, usual)
  if (length(unique(parents)) == 2 && all(parents %in% codes)) return(scheme(setdiff(codes, parents)))
  spelt <- spelt_heterozygotes(codes)
  if (length(spelt) == 1) return(if (all(codes %in% usual) && spelt %in% usual[2]) usual else scheme(spelt))
  if (length(codes) == 2) return(if (all(codes %in% usual) && !is_inbred) usual else scheme(NULL))
  middle <- counted_heterozygote(counts, individuals, is_inbred, usual, file)
  if (is.null(middle)) usual else scheme(middle)
}

# The heterozygote among three codes that neither the parents nor their spelling explain, or NULL if the
# `usual` scheme is to decide.
counted_heterozygote <- function(counts, individuals, is_inbred, usual, file) {
  half <- if (individuals >= least_counted) commonest_of_intercross(counts)
  if (length(half) && !is_inbred) return(half)
  if (all(names(counts) %in% usual)) return(NULL)
  rare <- rarest_of_inbreds(counts)
  if (length(rare) && individuals >= least_counted) return(rare)
  fail(
    "{.file {file}} has the codes {.val {names(counts)}}, and nothing says which is the heterozygote. Give",
    "them as {.arg genotypes}, with that in the middle. If one means missing, give it in {.arg na.strings}."
  )
}

# The scheme of some `codes` with any heterozygote in the `middle`. It is the `usual` one if that agrees.
scheme_around <- function(middle, codes, usual) {
  ends <- setdiff(codes, middle)
  ends <- ends[order(suppressWarnings(as.numeric(ends)), ends, method = "radix")]
  is_usual <- all(c(ends, middle) %in% usual[1:3]) && all(middle %in% usual[2]) && !usual[2] %in% ends
  if (is_usual) usual else c(ends[1], c(middle, NA)[1], ends[2])
}

# The code that a row of `codes` has nearly throughout, or NULL.
pure_code <- function(codes) {
  counts <- table(codes)
  if (length(counts) && max(counts) > 0.95 * sum(counts)) names(which.max(counts))
}
