# From the parts of a cross to the cross.

# The parts with values in place of cells: the `traits`, the positions in `cM`, and the genotypes' `numbers`.
read_parts <- function(parts, options) {
  dec <- options$dec %||% guess_decimal(c(parts$pheno$cells, parts$added$cells, parts[["pos"]]$cells))
  if (is.null(options$dec) && dec == ",") {
    parts$notes <- c(parts$notes, "Numbers have a decimal comma (`dec`).")
  }
  options[c("dec", "id")] <- list(dec, parts[["id"]])
  parts <- with_traits(parts, options)
  if (!is.null(parts[["pos"]])) parts$cM <- read_positions(parts$pos, dec)
  if (max(parts$cM, 0) > base_pair_span && !is.null(options$cM.per.Mb)) {
    parts$Mb <- parts$cM / 1e6
    parts$cM <- NULL
  } else if (max(parts$cM, 0) > base_pair_span) {
    caution("The positions look like base pairs. Give {.arg cM.per.Mb} to make a genetic map of them.")
  }
  options$has_sex <- any(tolower(names(parts$traits)) %in% c("sex", "pgm"))
  parts <- read_genotypes(parts, options)
  if (!is.null(parts$kept)) {
    parts$traits <- lapply(
      parts$traits, function(x) if (is.factor(x)) factor(x[parts$kept]) else x[parts$kept]
    )
  }
  if (any(is_on_x(parts))) check_sex(parts$traits)
  if (isTRUE(parts$is_unmapped)) with_linkage_groups(parts) else parts
}

with_traits <- function(parts, options) {
  pheno <- read_phenotypes(parts$pheno, options)
  named <- names(pheno)
  if (!is.null(parts$added)) {
    values <- read_phenotypes(parts$added, options)
    named <- c(names(values), named)
    is_id <- tolower(names(values)) == parts$id
    added <- one_row_each(values[!is_id], parts$owners, nrow(parts$pheno$cells), options$by)
    # The id stands where the file of phenotypes has it.
    own_id <- tolower(names(pheno)) == parts$id
    id <- stats::setNames(pheno[own_id], names(values)[is_id])
    pheno <- c(append(added$pheno, id, min(which(is_id) - 1, length(added$pheno))), pheno[!own_id])
    parts$notes <- c(parts$notes, added$notes)
  }
  unknown <- setdiff(options$text, named)
  if (length(unknown)) fail("{.arg text} has {.val {unknown}}; the phenotypes are {some_of(named, 12)}.")
  gender <- match("gender", tolower(names(pheno)))
  if (any(is_on_x(parts)) && !is.na(gender) && !"sex" %in% tolower(names(pheno))) {
    parts$notes <- c(parts$notes, sprintf("Took sex from the column \"%s\".", names(pheno)[gender]))
    pheno$sex <- pheno[[gender]]
  }
  replace(parts, c("traits", "notes"), list(pheno, c(parts$notes, placeholder_notes(pheno))))
}

# The `source` of the genetic map is one of those of `map_source()`, and `rate` is in cM for each Mb.
cross_from_parts <- function(parts, source, rate, others, verbose) {
  chr <- factor(parts$chr, unique(parts$chr))
  rank <- parts[["rank"]] %||% stats::ave(seq_along(chr), chr, FUN = seq_along)
  pos <- parts$cM %||% (rate * (parts$Mb %||% (5 * (rank - 1))))
  columns <- lapply(split(seq_along(chr), chr), function(k) k[order(pos[k])])
  on_x <- intersect(unlist(columns), which(is_on_x(parts)))
  cross <- rqtl_frame(parts, on_x, others)
  cross$geno <- lapply(columns, function(k) {
    is_x <- k[1] %in% on_x
    data <- if (is_x) cross$geno$X$data[, match(k, on_x), drop = FALSE] else parts$numbers[, k, drop = FALSE]
    dimnames(data) <- list(NULL, parts$geno$names[k])
    storage.mode(data) <- "integer"
    map <- stats::setNames(pos[k], colnames(data))
    if (inherits(cross, "4way")) map <- rbind(map, map, deparse.level = 0)
    structure(list(data = data, map = map), class = if (is_x) class(cross$geno$X) else "A")
  })
  if (source %in% c("estimate", "anchors")) {
    map <- (if (source == "estimate") estimated_map else anchored_map)(cross, others, verbose)
    for (name in names(map)) cross$geno[[name]]$map[] <- map[[name]]
  }
  # As in R/qtl, numbered chromosomes lose any "chr" and come in order.
  bare <- sub("^(chr(omosome)? ?)?0*(?=.)", "", names(cross$geno), ignore.case = TRUE, perl = TRUE)
  if (all(grepl("^[0-9]+$|^X$", bare)) && !anyDuplicated(bare)) {
    names(cross$geno) <- sub("^chr(omosome)? ?", "", names(cross$geno), ignore.case = TRUE)
    cross$geno <- cross$geno[order(as.numeric(sub("X", "Inf", bare)))]
  }
  with_read_positions(cross, parts)
}

# The cross with its physical map, if the files have one for every chromosome.
with_read_positions <- function(cross, parts) {
  if (is.null(parts$Mb)) return(cross)
  mb <- stats::setNames(parts$Mb, parts$geno$names)
  pmap <- lapply(cross$geno, function(chromosome) mb[colnames(chromosome$data)])
  lacking <- !vapply(pmap, function(x) any(is.finite(x)), NA)
  if (any(lacking)) {
    caution("Kept no physical map, since it lacks chromosome {some_of(names(pmap)[lacking])}.")
  }
  if (any(lacking)) cross else with_physical_map(cross, pmap)
}

# A cross with its phenotypes, its class and its X chromosome, which R/qtl recodes by sex and direction. That
# is read from a plain file, in which two markers stand in for the autosomes and show their kinds of genotype.
rqtl_frame <- function(parts, on_x, others) {
  pheno <- parts$traits
  structural <- if (length(on_x)) which(tolower(names(pheno)) %in% c("sex", "pgm"))
  coded <- Map(function(values, name) {
    as.character(if (tolower(name) == "sex") sex_codes(values) else values)
  }, pheno[structural], names(pheno)[structural])
  front <- do.call(cbind, c(list(row = seq_len(nrow(parts$numbers))), coded))
  autosomal <- if (length(on_x) %in% seq_len(length(parts$chr) - 1)) parts$numbers[, -on_x] else parts$numbers
  stand_in <- rep_len(rev(which(tabulate(autosomal) > 0)), nrow(front))
  numbers <- cbind(stand_in, stand_in, parts$numbers[, on_x, drop = FALSE])
  places <- seq_len(ncol(numbers))
  header <- rbind(paste0("m", places), ifelse(places > 2, "X", "1"), places / length(places))
  file <- withr::local_tempfile(fileext = ".csv")
  utils::write.table(
    rbind(cbind(rbind(colnames(front), "", ""), header), cbind(front, numbers)), file,
    quote = FALSE, sep = ",", row.names = FALSE, col.names = FALSE
  )
  type <- parts$crosstype
  # With two genotypes, those of X are in R/qtl's own coding already.
  defaults <- list(alleles = parts$alleles %||% LETTERS[1:4], convertXdata = type %in% c("f2", "bcsft"))
  # R/qtl makes a BCsFt cross of the backcross or intercross that it finds.
  if (type != "bcsft") defaults$crosstype <- type
  settings <- utils::modifyList(defaults, others[setdiff(names(others), c("dir", "mapfile", "estimate.map"))])
  codes <- if (type != "4way") as.character(1:5)
  cross <- by_rqtl(do.call(qtl::read.cross, c(list("csv", file = file, genotypes = codes), settings)))
  # R/qtl may have inferred the cross direction.
  inferred <- setdiff(names(cross$pheno)[-1], names(pheno)[tolower(names(pheno)) == "sex"])
  pheno[inferred] <- cross$pheno[inferred]
  cross$pheno <- as_table(pheno)
  cross
}
