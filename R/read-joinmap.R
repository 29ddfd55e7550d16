# JoinMap's and MapQTL's files of loci, maps and traits (Van Ooijen 2006). Their text is free in format, and a
# comment starts with a semicolon.

# The `settings` of the lines such as "nind = 20", and the other `words`.
joinmap_words <- function(lines) {
  lines <- gsub("[ \t]*=[ \t]*", "=", clean_text(sub(";.*", "", lines)))
  words <- unlist(strsplit(lines, "[ \t]+"))
  is_setting <- grepl("^(name|popt|nloc|nind|ntrt|miss)=", words, ignore.case = TRUE)
  settings <- stats::setNames(
    sub("^[^=]*=", "", words[is_setting]), tolower(sub("=.*", "", words[is_setting]))
  )
  list(settings = settings, words = words[!is_setting])
}

joinmap_count <- function(settings, name, most, file) {
  if (!grepl("^0*[1-9][0-9]{0,8}$", settings[name]) || as.numeric(settings[name]) > most) {
    fail("{.file {file}} must start with the right count in a line such as `{name} = 100`.")
  }
  as.integer(settings[name])
}

joinmap_parts <- function(file, text, options) {
  check_unused(options, c("sep", "skip", "sheet", "genotypes"), file)
  file <- basename(file)
  # The name of a population may be several words.
  lines <- grep("^\\s*name\\s*=", text$lines, ignore.case = TRUE, value = TRUE, invert = TRUE)
  ids_at <- c(grep("^\\s*individual names:", lines, ignore.case = TRUE), Inf)[1]
  content <- joinmap_words(lines[seq_along(lines) < ids_at])
  if (!length(content$settings)) content <- headless_loci(lines[seq_along(lines) < ids_at])
  type <- toupper(content$settings["popt"])
  count <- joinmap_count(content$settings, "nind", sum(nchar(content$words)), file)
  loci <- joinmap_loci(content$words, count, if (type %in% "CP") 2 else 1, file)
  if (length(loci$names) != joinmap_count(content$settings, "nloc", Inf, file)) {
    fail(
      "{.file {file}} has {length(loci$names)} loci, which is not its `nloc`. Correct the one or the other."
    )
  }
  ids <- joinmap_words(lines[seq_along(lines) > ids_at])$words
  if (length(ids) && length(ids) != count) fail("{.file {file}} must name all {count} individuals, or none.")
  parts <- unlabelled_parts(loci$cells, ids, loci$names, file, text$notes)
  if (type %in% "CP") return(with_outbred_codes(parts, loci$segregation, loci$phase))
  with_inbred_codes(parts, type, loci$phase, options)
}

# A type of segregation, with or without its brackets.
segregation_pattern <- "^<?(abxcd|efxeg|hkxhk|lmxll|nnxnp|abxab|abxac|abxaa|aaxab)>?$|^<..x..>$"

# What `joinmap_words` would give for `lines` that were pasted without their header, a locus on each.
headless_loci <- function(lines) {
  rows <- lapply(line_words(sub(";.*", "", lines)), function(words) {
    is_type <- grepl(segregation_pattern, words) & seq_along(words) == 2
    replace(words, is_type, sub("^<?(.....)>?$", "<\\1>", words[is_type]))
  })
  first <- c(rows, "")[[1]]
  is_outbred <- any(startsWith(first, "<"))
  count <- sum(nchar(grep("^[<{(]", first[-1], value = TRUE, invert = TRUE))) / (1 + is_outbred)
  settings <- c(popt = if (is_outbred) "CP" else "NONE", nind = count, nloc = length(rows))
  list(settings = settings, words = unlist(rows))
}

# Each locus is a name, some of <segregation>, {phase} and (classification), and `count` codes of `width`
# letters, with or without spaces.
joinmap_loci <- function(words, count, width, file) {
  ends <- cumsum(nchar(words))
  is_bracketed <- grepl("^[<{(]", words)
  loci <- list()
  at <- 1
  while (at <= length(words)) {
    first <- at + 1
    while (isTRUE(is_bracketed[first])) first <- first + 1
    last <- first - 1 + match(ends[first - 1] + count * width, ends[first - 1 + seq_len(count * width)])
    if (is.na(last) || any(is_bracketed[first:last])) {
      fail("Locus {.val {words[at]}} of {.file {file}} does not have {count} genotypes. Check it and `nind`.")
    }
    brackets <- words[seq(at, first - 1)][-1]
    bracket <- function(open) c(brackets[startsWith(brackets, open)], "")[1]
    codes <- paste(words[first:last], collapse = "")
    loci[[length(loci) + 1]] <- c(words[at], bracket("<"), bracket("{"), codes)
    at <- last + 1
  }
  if (!length(loci)) fail("{.file {file}} has no loci.")
  loci <- matrix(unlist(loci), 4)
  starts <- width * (seq_len(count) - 1) + 1
  cells <- matrix(substring(rep(loci[4, ], each = count), starts, starts + width - 1), count)
  list(names = loci[1, ], segregation = loci[2, ], phase = loci[3, ], cells = cells)
}

with_inbred_codes <- function(parts, type, phase, options) {
  types <- c(BC1 = "bc", F2 = "f2", DH = "dh", DH1 = "dh", HAP = "haploid", HAP1 = "haploid", RI = "riself")
  crosstype <- unname(types[sub("^RI[0-9]+$", "RI", type)])
  # BCa2F1 is two backcrosses to the parent a, and one generation of selfing.
  generations <- regmatches(type, regexec("^BC([AB])([0-9]+)F([0-9]+)$", type))[[1]][-1]
  if (length(generations)) {
    counts <- as.numeric(generations[2:3])
    return(with_generations(parts, list(
      crosstype = if (identical(counts, c(1, 0))) "bc" else "bcsft", BC.gen = counts[1], F.gen = counts[2],
      recurrent = match(generations[1], c("A", "B"))
    )))
  }
  if (is.na(crosstype) && is.null(options$crosstype) && !type %in% "NONE") {
    fail("{.file {parts$geno$file}} has `popt` {.val {type}}. Give its {.arg crosstype}, or its generations.")
  }
  # Without known grandparents, phase 1 means that a is the allele of the second homologue.
  if (type %in% c("DH", "HAP")) {
    if (!all(phase %in% c("{0}", "{1}"))) fail_without_phase(parts, !phase %in% c("{0}", "{1}"))
    parts$geno$cells[, phase == "{1}"] <- chartr("abAB", "baBA", parts$geno$cells[, phase == "{1}"])
  }
  parts$declared <- list(crosstype = if (!is.na(crosstype)) crosstype, genotypes = c("A", "H", "B", "D", "C"))
  parts
}

# The parts of genotypes A, H and B in a `type` of cross, whose `recurrent` parent R/qtl must have first.
with_generations <- function(parts, type) {
  codes <- if (type$recurrent == 1) c("A", "H", "B", "D", "C") else c("B", "H", "A", "C", "D")
  parts$declared <- list(
    crosstype = if (!is.na(type$crosstype)) type$crosstype, genotypes = codes,
    generations = if (type$crosstype %in% "bcsft") type[c("BC.gen", "F.gen")]
  )
  parts
}

fail_without_phase <- function(parts, lacking) {
  fail(
    "{.file {parts$geno$file}} gives no linkage phase for {some_of(parts$geno$names[lacking], 3)}.",
    "Export the loci of the mapped groups from JoinMap, which then writes their phases."
  )
}

# R/qtl's number for each set of the genotypes AC, BC, AD and BD, which count 1, 2, 4 and 8 in its index.
four_way_numbers <- c("1", "2", "7", "3", "5", "10", "14", "4", "9", "6", "13", "8", "12", "11", "-")

# The number of a `code` such as "ac" or "h-", at a locus such as "<abxcd>" with a `phase` such as "{01}".
outbred_number <- function(code, segregation, phase) {
  alleles <- strsplit(segregation, "")[[1]]
  homologues <- function(at, is_swapped) alleles[at + if (is_swapped) 1:0 else 0:1]
  mother <- homologues(2, substr(phase, 2, 2) == "1")[c(1, 2, 1, 2)]
  father <- homologues(5, substr(phase, 3, 3) == "1")[c(1, 1, 2, 2)]
  fits <- function(k, alleles) substr(code, k, k) == "-" | substr(code, k, k) == alleles
  possible <- (fits(1, mother) & fits(2, father)) | (fits(1, father) & fits(2, mother))
  if (nchar(code) == 2 && any(possible)) four_way_numbers[sum(c(1, 2, 4, 8)[possible])] else NA_character_
}

with_outbred_codes <- function(parts, segregation, phase) {
  geno <- parts$geno
  segregation <- sub("^<?(.....)>?$", "<\\1>", tolower(segregation))
  phase <- sub("^[{]?([01-]{2})[}]?$", "{\\1}", phase)
  unknown <- !grepl("^<[a-z]{2}x[a-z]{2}>$", segregation)
  if (any(unknown)) {
    fail(
      "{.file {geno$file}} needs a segregation type such as <abxcd> for {some_of(geno$names[unknown], 3)}."
    )
  }
  has_phase <- function(at, k) {
    substr(segregation, at, at) == substr(segregation, at + 1, at + 1) | substr(phase, k, k) %in% 0:1
  }
  if (!all(has_phase(2, 2) & has_phase(5, 3))) fail_without_phase(parts, !has_phase(2, 2) | !has_phase(5, 3))
  codes <- chartr(".u", "--", tolower(replace(geno$cells, is_missing(geno$cells, list()), "--")))
  kinds <- list(
    c(codes), rep(segregation, each = nrow(codes)), rep(phase, each = nrow(codes), length.out = length(codes))
  )
  keys <- do.call(paste, kinds)
  first <- !duplicated(keys)
  numbers <- do.call(mapply, c(outbred_number, lapply(kinds, `[`, first)))[match(keys, keys[first])]
  fail_at(
    geno$cells, is.na(numbers), geno$names, geno$file, "cannot come from the locus's segregation type",
    "Correct the one or the other."
  )
  parts$geno$cells[] <- numbers
  parts$declared <- list(crosstype = "4way")
  parts
}

is_joinmap_map <- function(lines) {
  any(grepl("^\\s*(group|chrom)\\s+[^ \t,;]+\\s*(;.*)?$", utils::head(lines, 50), ignore.case = TRUE))
}

# Lines such as "group 1", each followed by those of its markers and their cM.
joinmap_map <- function(lines, file) {
  rows <- strsplit(clean_text(sub(";.*", "", lines)), "[ \t]+")
  number <- which(lengths(rows) > 0 & !grepl("=", lines, fixed = TRUE))
  word <- function(k) vapply(rows[number], `[`, "", k)
  is_group <- tolower(word(1)) %in% c("group", "chrom")
  cm <- as_numbers(chartr(",", ".", word(2)), ".")
  wrong <- number[cumsum(is_group) == 0 | is.na(word(2)) | (!is_group & !is.finite(cm))]
  if (length(wrong)) {
    fail("Row {wrong[1]} of {.file {file}} must be a marker and its position, under a group.")
  }
  list(marker = word(1)[!is_group], chr = word(2)[is_group][cumsum(is_group)][!is_group], cM = cm[!is_group])
}

is_joinmap_traits <- function(lines) any(grepl("^\\s*ntrt\\s*=", utils::head(lines, 50), ignore.case = TRUE))

# The names of `ntrt` traits, and then their values individual by individual, as a sheet.
joinmap_traits <- function(text, file) {
  content <- joinmap_words(text$lines)
  words <- content$words
  traits <- joinmap_count(content$settings, "ntrt", length(words), file)
  count <- joinmap_count(content$settings, "nind", length(words), file)
  if (length(words) != traits * (count + 1)) {
    fail("{.file {file}} must have {traits} name{?s} and as many values for each of {count} individuals.")
  }
  words[words %in% content$settings["miss"] & seq_along(words) > traits] <- ""
  places <- list(c("names", paste("individual", seq_len(count))), paste("trait", seq_len(traits)))
  list(cells = matrix(words, ncol = traits, byrow = TRUE, dimnames = places), notes = text$notes, file = file)
}

# Adds the phenotypes of a `sheet` to individuals that have no ids.
join_in_order <- function(parts, sheet) {
  sheet <- with_distinct_traits(sheet, TRUE)
  check_header(sheet)
  count <- nrow(parts$geno$cells)
  if (nrow(sheet$cells) - 1 != count) {
    fail(
      "{.file {parts$geno$file}} and {.file {sheet$file}} are matched by order, but have {count} and",
      "{nrow(sheet$cells) - 1} individuals. Give both the same."
    )
  }
  own <- parts$pheno
  parts$pheno <- new_part(sheet, -1, TRUE)
  kept <- !tolower(own$names) %in% tolower(parts$pheno$names) & !(isTRUE(parts$in_order) & own$names == "id")
  parts <- with_own_traits(parts, with_colnames(own$cells, own$names)[, kept, drop = FALSE])
  replace(parts, "notes", list(c(parts$notes, sheet$notes, "Matched the files by the order of individuals.")))
}
