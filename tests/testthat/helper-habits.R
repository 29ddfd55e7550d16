# A known cross, written with a random combination of the habits that people and programs have.

pick <- function(...) sample(list(...), 1)[[1]]

random_habits <- function() {
  type <- pick("f2", "f2", "riself", "bc")
  list(
    type = type, layout = pick("csv", "csvr", "csvs", "plain", "turned", "markers"),
    codes = pick(
      c("A", "H", "B"), c("a", "h", "b"), c("AA", "AB", "BB"), c("A", "AB", "B"), 0:2, 1:3, -1:1,
      c("11", "12", "22"), c("A/A", "A/B", "B/B"), c("BB", "BD", "DD"), c("0/0", "0/1", "1/1"),
      c("L", "H", "S")
    ),
    missing = pick("-", "NA", "", ".", "?", "*", "N/A"),
    ids = pick(paste0("L", 1:60), 101:160, sprintf("RIL-%03d", 1:60), c(1:57, "12b", "X7", "Ctrl1")),
    id_name = pick("id", "ID", "line", "Taxa", "Sample"), row_names = pick(FALSE, FALSE, TRUE),
    parents = type != "bc" && pick(FALSE, TRUE), remarks = pick(FALSE, FALSE, TRUE),
    map_names = c(
      pick("marker", "Marker", "SNP", "Locus", "name"), pick("chr", "Chromosome", "LG", "CHROM", "Group"),
      pick("cM", "pos", "Position", "Position (cM)", "pos_cM")
    ),
    map_order = sample(3), map_rank = pick(FALSE, FALSE, TRUE), in_bp = pick(FALSE, FALSE, FALSE, TRUE),
    comment = pick(NULL, NULL, "# exported in May"), sep = pick(",", ",", "\t", ";"),
    quote = pick(FALSE, TRUE), eol = pick("\n", "\r\n")
  )
}

# A matrix of `cells`, whose first row is its header, as a file in `folder`.
habit_file <- function(cells, habits, folder, row_names = FALSE) {
  if (habits$sep == ";") cells[] <- sub("^([0-9]+)[.]([0-9]+)$", "\\1,\\2", cells)
  if (row_names) cells <- cbind(c("", seq_len(nrow(cells) - 1)), cells)
  if (habits$quote) cells[] <- paste0("\"", cells, "\"")
  file <- tempfile(tmpdir = folder, fileext = if (habits$sep == "\t") ".txt" else ".csv")
  writeLines(c(habits$comment, apply(cells, 1, paste, collapse = habits$sep)), file, sep = habits$eol)
  file
}

# The arguments of qb.read() for the files of `truth`.
habit_arguments <- function(truth, habits, folder) {
  has_own_map <- habits$layout %in% c("csv", "csvr", "csvs")
  in_bp <- habits$in_bp && !has_own_map
  numbers <- rbind(if (habits$parents) matrix(c(1, 3), 2, 14), truth$genotypes)
  ids <- c(habits$id_name, if (habits$parents) c("P1", "P2"), habits$ids)
  calls <- array(c(habits$codes, habits$missing)[replace(numbers, is.na(numbers), 4)], dim(numbers))
  calls <- rbind(colnames(truth$genotypes), calls)
  traits <- cbind(ids, c("height", if (habits$parents) c(18, 22), truth$height))
  if (habits$remarks) {
    traits <- cbind(traits, c("Remarks", rep_len(c("", "", "lodged", "2"), length(ids) - 1)))
  }

  positions <- if (in_bp) c("bp", as.integer(truth$bp)) else c(habits$map_names[3], truth$cM)
  map <- cbind(rbind(habits$map_names[1:2], cbind(calls[1, ], truth$chr)), positions)[, habits$map_order]
  with_map <- function(first) {
    rbind(c(first[1, ], calls[1, ]), cbind(matrix("", 2, ncol(first)), rbind(truth$chr, truth$cM)),
          cbind(first, calls)[-1, ])
  }
  saved <- function(cells, ...) habit_file(cells, habits, folder, ...)
  shuffled <- function(cells) cells[c(1, 1 + sample(nrow(cells) - 1)), ]
  arguments <- list(file = switch(habits$layout,
    csv = saved(with_map(traits)),
    csvr = saved(t(with_map(traits))),
    csvs = saved(with_map(cbind(ids))),
    plain = saved(cbind(ids, calls), habits$row_names),
    turned = saved(t(cbind(c("marker", ids[-1]), calls)), habits$row_names),
    markers = saved(cbind(map, rbind(ids[-1], t(calls[-1, ]))), habits$row_names)
  ))
  if (!habits$layout %in% c("csv", "csvr")) arguments$phefile <- saved(shuffled(traits), habits$row_names)
  if (habits$layout %in% c("plain", "turned")) {
    if (habits$map_rank) map <- cbind(c("Order", rep(1:7, 2)), map)
    arguments$mapfile <- saved(shuffled(map), habits$row_names)
  }
  if (in_bp) arguments$cM.per.Mb <- 2.5
  arguments
}

# What is wrong with the cross that is read from the files of a `seed`, or NULL.
habit_fault <- function(seed, truths) {
  withr::local_seed(seed)
  habits <- random_habits()
  truth <- truths[[habits$type]]
  arguments <- habit_arguments(truth, habits, withr::local_tempdir())
  # A file does not say how inbred lines were bred, which is what the warning asks.
  cross <- tryCatch(
    suppressWarnings(do.call(qb.read, c(arguments, verbose = FALSE))), error = conditionMessage
  )
  if (is.character(cross)) return(paste0(seed, ": ", cross))
  expected <- if (habits$type == "riself") (truth$genotypes + 1) / 2 else truth$genotypes
  same <- function(a, b) isTRUE(all.equal(a, b, check.attributes = FALSE))
  from_first <- function(chromosome) chromosome$map - chromosome$map[1]
  holds <- c(
    type = class(cross)[1] == habits$type, genotypes = same(qtl::pull.geno(cross), expected),
    map = same(unlist(lapply(cross$geno, from_first)), truth$cM),
    trait = same(cross$pheno$height, truth$height),
    ids = same(as.character(cross$pheno[[1]]), as.character(habits$ids))
  )
  if (!all(holds)) paste0(seed, ": ", toString(names(holds)[!holds]))
}

habit_faults <- function(seeds) {
  truths <- lapply(c(f2 = "f2", riself = "riself", bc = "bc"), layout_cross)
  as.character(unlist(lapply(seeds, habit_fault, truths)))
}
