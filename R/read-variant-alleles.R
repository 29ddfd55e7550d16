# The alleles that the founders have at some variants, from the columns of their table.

# The names of the eight founders of the Collaborative Cross and of Diversity Outbred mice, in their order.
mouse_aliases <- list(
  c("a", "aj"), c("b", "b6", "c57bl6j", "c57bl6"),
  c("c", "129", "x129", "129s1", "129s1svimj", "x129s1svimj"),
  c("d", "nod", "nodshiltj", "nodltj"), c("e", "nzo", "nzohlltj", "nzohiltj"), c("f", "cast", "casteij"),
  c("g", "pwk", "pwkphj"), c("h", "wsb", "wsbeij")
)

# The column of a `table` for each of the `founders`: 0 for one that has the reference allele, and NA for one
# that it lacks. `given` is the argument `founders`.
founder_columns <- function(table, founders, given) {
  if (!is.null(given)) {
    if (!is.null(names(given))) given <- given[founders]
    columns <- ifelse(given %in% "REF", 0L, match(given, names(table)))
    if (!is.character(given) || length(given) != length(founders) || anyNA(columns)) {
      fail(
        "{.arg founders} must have a column of {.arg variants}, or {.val REF}, for each of",
        "{some_of(founders, 20)}. The columns are {some_of(names(table), 30)}."
      )
    }
    return(columns)
  }
  columns <- match(founders, names(table))
  if (anyNA(columns)) columns <- match(plain_names(founders), plain_names(names(table)))
  strain <- function(names) rep(1:8, lengths(mouse_aliases))[match(plain_names(names), unlist(mouse_aliases))]
  if (!anyNA(columns) || length(founders) != 8 || !setequal(strain(founders), 1:8)) return(columns)
  columns <- match(strain(founders), strain(names(table)))
  # The mouse's reference is B6, which files of its variants leave out.
  if (identical(strain(founders)[is.na(columns)], 2L) && "ref" %in% tolower(names(table))) {
    columns[is.na(columns)] <- 0L
  }
  columns
}

# A matrix of `founders` by variants, with each one's share of the second allele, or NA. It is NULL if the
# `table` says nothing of them.
variant_alleles <- function(table, founders, given = NULL) {
  columns <- founder_columns(table, founders, given)
  sdp <- which(tolower(names(table)) == "sdp")
  if (anyNA(columns)) return(if (length(sdp)) pattern_alleles(table[[sdp[1]]], length(founders)))
  calls <- t(vapply(table[columns[columns > 0]], as.character, character(nrow(table))))
  dim(calls) <- c(sum(columns > 0), nrow(table))
  numbers <- spelt_numbers(replace(calls, calls %in% missing_calls, NA))
  alleles <- matrix(0, length(founders), nrow(table))
  alleles[columns > 0, ] <- if (is.null(numbers)) {
    spelt_alleles(calls, if (any(columns == 0)) reference_alleles(table, calls))
  } else {
    numbered_alleles(numbers)
  }
  alleles
}

missing_calls <- c(NA, "", "-", "--", ".", "?", "N", "NN", "NA")

# R/qtl2's strain distribution pattern has a bit for each of so many `founders`, in their order.
pattern_alleles <- function(sdp, founders) {
  sdp <- spelt_numbers(sdp) %||% -1
  if (any(sdp < 0 | sdp >= 2^founders | sdp != round(sdp), na.rm = TRUE)) {
    fail(
      "The column `sdp` of {.arg variants} is not of {founders} founders. Give their genotypes instead."
    )
  }
  t(outer(sdp, 2^(seq_len(founders) - 1), `%/%`) %% 2)
}

# Numbers are doses from 0 or -1 up, R/qtl2's codes 1 to 3 with 0 for missing, or alleles from 1 up.
# Other negative numbers, and nines, are missing.
numbered_alleles <- function(numbers) {
  numbers[numbers < -1 | numbers %in% c(9, 99, 999)] <- NA
  if (any(numbers > 1, na.rm = TRUE)) numbers[numbers < 0] <- NA
  codes <- range(numbers, 1, na.rm = TRUE)
  if (codes[1] < 1 && codes[2] <= 2) return((numbers - min(0, codes[1])) / (codes[2] - min(0, codes[1])))
  numbers[numbers == 0] <- NA
  has_heterozygotes <- codes[2] == 3 && sum(numbers == 3, na.rm = TRUE) > sum(numbers == 2, na.rm = TRUE)
  if (has_heterozygotes) (numbers - 1) / 2 else (numbers > 1) + 0
}

reference_alleles <- function(table, calls) {
  if (any(grepl("^[0-9]+[/|]", calls))) return(rep("0", nrow(table)))
  column <- match("ref", tolower(names(table)))
  if (is.na(column)) fail("{.arg founders} has {.val REF}, so {.arg variants} needs the column `ref`.")
  as.character(table[[column]])
}

# Calls such as "A", "A/T", "AT" and "0|1", by founder and variant. Unless there is a `reference`, the first
# allele of a variant is the first that is known.
spelt_alleles <- function(calls, reference = NULL) {
  distinct <- unique(c(calls))
  text <- toupper(trimws(distinct))
  if (all(text %in% c("A", "B", "H", missing_calls))) text[text %in% "H"] <- "A/B"
  if (all(nchar(text) == 2 | text %in% missing_calls)) text <- sub("^(.)(.)$", "\\1/\\2", text)
  allele <- function(pattern) {
    own <- sub(pattern, "", text)
    array(replace(own, own %in% missing_calls, NA)[match(calls, distinct)], dim(calls))
  }
  first <- allele("[/|].*")
  reference <- reference %||% first[cbind(max.col(t(!is.na(first)), "first"), seq_len(ncol(first)))]
  reference <- rep(toupper(reference), each = nrow(calls))
  ((first != reference) + (allele(".*[/|]") != reference)) / 2
}
