truth <- layout_cross()
both_parents <- c("Mum", "Dad")

expect_truth <- function(cross, known = truth) {
  expect_s3_class(cross, "f2")
  expect_equal(qtl::pull.geno(cross), known$genotypes, ignore_attr = TRUE)
  expect_identical(qtl::markernames(cross), colnames(known$genotypes))
  expect_equal(cross$pheno$height, known$height)
}

cm_of <- function(cross) unname(unlist(qtl::pull.map(cross)))

test_that("every layout gives the cross that was written", {
  for (layout in names(layout_lines)) {
    cross <- read_layout(layout, truth)
    expect_truth(cross)
    if (!layout %in% c("hapmap", "vcf")) expect_equal(cm_of(cross), truth$cM)
    if (layout %in% c("hapmap", "vcf", "geno")) expect_equal(cross$pmap[["2"]]$Mb, truth$bp[8:14] / 1e6)
    expect_s3_class(qb.shrink(cross, "height", verbose = FALSE), "qb.shrink")
  }
})

test_that("physical positions give an estimated or a scaled map", {
  many <- layout_cross(n = 400)
  expect_lt(max(abs(cm_of(read_layout("vcf", many)) - many$cM)), 12)
  expect_match(
    toString(capture_messages(read_layout("vcf", truth, verbose = TRUE))), "Estimated a genetic map"
  )
  expect_equal(cm_of(read_layout("hapmap", truth, cM.per.Mb = 2.5)), 2.5 * truth$bp / 1e6)
  expect_error(read_layout("geno", truth, cM.per.Mb = 2), "cM.per.Mb")
})

test_that("errors among dense markers do not lengthen the map", {
  set.seed(2)
  map <- qtl::sim.map(100, 400, include.x = FALSE, eq.spacing = TRUE)
  cells <- t(qtl::pull.geno(qtl::sim.cross(map, n.ind = 200, type = "f2", error.prob = 0.01)))
  colnames(cells) <- paste0("L", 1:200)
  file <- written(as_lines(snp = rownames(cells), chr = 1, bp = 1e5 * 1:400, cells))
  expect_equal(unname(qtl::chrlen(qb.read(file, verbose = FALSE))), 100, tolerance = 0.15)
})

test_that("markers that cannot be used are dropped by name", {
  lines <- layout_lines$vcf(truth)
  lines[4] <- sub("PASS", "q10", lines[4])
  lines[5] <- sub("1/1:7$", "0/0:9", lines[5])
  lines[6] <- sub("^chr1", "chrM", lines[6])
  notes <- gsub(
    "\n", " ", toString(capture_messages(cross <- read_layout("vcf", truth, lines, verbose = TRUE)))
  )
  expect_equal(qtl::pull.geno(cross), truth$genotypes[, -(1:3)], ignore_attr = TRUE)
  for (part in c("filters \\(D1M1", "homozygotes \\(D1M2", "recombine \\(D1M3", "Mum, Dad")) {
    expect_match(notes, part)
  }
})

test_that("calls need parents, and codes that do not follow them are noticed", {
  expect_error(qb.read(written(layout_lines$vcf(truth))), "parents")
  expect_error(qb.read(written(layout_lines$vcf(truth)), parents = c("Mum", "Pa")), "parents.*Pa")
  cells <- coded_cells(truth, c(0, 1, 2, NA), parents = TRUE)
  file <- written(as_lines(snp = rownames(cells), chr = truth$chr, pos = truth$cM, cells))
  expect_warning(qb.read(file, verbose = FALSE), "parents")
  expect_truth(qb.read(file, written(trait_lines(truth)), parents = both_parents, verbose = FALSE))
  other_way <- qb.read(file, parents = rev(both_parents), verbose = FALSE)
  expect_equal(qtl::pull.geno(other_way), 4 - truth$genotypes, ignore_attr = TRUE)
})

test_that("rows of parents are noticed by their names or their purity, and others are not", {
  read <- function(ids, numbers, ...) {
    chr <- rep(1:5, each = 10)
    cells <- matrix(c("A", "H", "B")[numbers], nrow(numbers), dimnames = list(NULL, paste0("m", 1:50)))
    qb.read(
      written(as_lines(id = c("", "", ids), rbind(chr, 1:50 * 30, cells), sep = ",")), ..., verbose = FALSE
    )
  }
  set.seed(3)
  lines <- matrix(sample(c(1, 2, 2, 3), 1000, TRUE), 20)
  expect_equal(
    qtl::pull.geno(read(c("Col", "Ler", "F1", 1:20), rbind(1, 3, 2, lines))), lines, ignore_attr = TRUE
  )
  expect_equal(qtl::pull.geno(read(c("P1", "P2", 1:20), rbind(3, 1, lines))), 4 - lines, ignore_attr = TRUE)
  expect_identical(qtl::nind(read(c("P1", "P2", 1:20), rbind(1, 3, lines), parents = FALSE)), 22L)
  expect_identical(qtl::nind(read(paste0("P", 1:20), lines)), 20L)
})

test_that("a control file is read as yaml, json or zip", {
  file <- control_file(truth, control_lines)
  cross <- qb.read(file, verbose = FALSE)
  expect_truth(cross)
  expect_identical(attr(cross, "alleles"), c("N", "Y"))
  expect_identical(as.character(cross$pheno$sex[1:2]), c("female", "male"))
  expect_equal(cross$pmap[["1"]]$Mb, truth$bp[1:7] / 1e6)
  settings <- yaml::read_yaml(file, handlers = list("bool#yes" = identity, "bool#no" = identity))
  json <- file.path(dirname(file), "control.json")
  jsonlite::write_json(settings, json, auto_unbox = TRUE, pretty = TRUE)
  expect_identical(qb.read(json, verbose = FALSE), cross)
  expect_identical(qb.read(test_path("fixtures", "files", "control.zip"), verbose = FALSE), cross)
  expect_error(qb.read(file, "traits.csv"), "phefile")
  expect_error(qb.read(control_file(truth, control_lines[-1])), "crosstype")
})

test_that("a control file gives the X chromosome as R/qtl's layout does", {
  on_x <- truth
  on_x$genotypes[c(TRUE, FALSE), 8:14] <- pmin(truth$genotypes[c(TRUE, FALSE), 8:14], 2)
  on_x$genotypes[c(FALSE, TRUE), 8:14] <- c(1, 1, 3)[truth$genotypes[c(FALSE, TRUE), 8:14]]
  cross <- qb.read(control_file(on_x, c(control_lines, "x_chr: 2")), verbose = FALSE)
  expect_s3_class(cross$geno$X, "X")
  expect_equal(cross$geno$X$data, pmin(on_x$genotypes[, 8:14], 2), ignore_attr = TRUE)
})

test_that("inbred lines keep their second genotype, whatever its number", {
  lines <- layout_cross("riself")
  control <- c("crosstype: risib", control_lines[2:6], "genotypes: {N: 1, Y: 2}")
  cross <- qb.read(control_file(lines, control), verbose = FALSE)
  expect_s3_class(cross, "risib")
  expect_equal(qtl::pull.geno(cross), (lines$genotypes + 1) / 2, ignore_attr = TRUE)
  geno <- read_layout("geno", lines, sub("intercross", "riset", layout_lines$geno(lines)))
  expect_equal(qtl::pull.geno(geno), (lines$genotypes + 1) / 2, ignore_attr = TRUE)
})

test_that("every segregation type and phase of an outbred cross is read as R/qtl reads it", {
  codes <- list(
    "<abxcd>" = c("ac", "ad", "bc", "db", "--"), "<efxeg>" = c("ee", "ef", "eg", "fg", "--"),
    "<hkxhk>" = c("hh", "hk", "kk", "h-", "k-"), "<lmxll>" = c("ll", "lm", "ml", "ll", "--"),
    "<nnxnp>" = c("nn", "np", "pn", "nn", "--")
  )
  segregation <- rep(names(codes), c(4, 4, 4, 2, 2))
  phase <- sprintf("{%s}", c(rep(c("00", "01", "10", "11"), 3), "0-", "1-", "-0", "-1"))
  cells <- matrix(unlist(codes[segregation]), ncol = 5, byrow = TRUE, dimnames = list(NULL, paste0("i", 1:5)))
  table <- as_lines(Locus = paste0("m", 1:16), Segregation = segregation, Phase = phase, cells)
  loc <- written(c("name = x", "popt = CP", "nloc = 16", "nind = 5", table[-1]), ".loc")
  map <- written(c("group 1", paste0("m", 1:16, " ", 1:16)))
  qua <- written(c("ntrt = 1", "nind = 5", "miss = *", "y", 1:4, "*"))
  expected <- qb.read(loc, qua, mapfile = map, format = "mapqtl")
  cross <- qb.read(loc, qua, mapfile = map, verbose = FALSE)
  expect_equal(qtl::pull.geno(cross), qtl::pull.geno(expected), ignore_attr = TRUE)
  expect_equal(cross$pheno$y, c(1:4, NA))
  expect_identical(qb.read(written(table), mapfile = map, verbose = FALSE)$geno, cross$geno)
  expect_error(qb.read(written(sub("{01}", "{--}", table, fixed = TRUE)), mapfile = map), "phase")
  expect_error(qb.read(written(sub("\tee", "\thh", table)), mapfile = map), "segregation type")
  expect_error(qb.read(loc), "mapfile")
})

test_that("replicates give means and counts, or a trait for each level", {
  ids <- rownames(truth$genotypes)
  trial <- expand.grid(line = ids, rep = 1:2, site = c("north", "south"))
  trial$yield <- truth$height + trial$rep + 10 * (trial$site == "south")
  trial$yield[1] <- NA
  trial$group <- c("early", "late")
  read <- function(...) {
    qb.read(
      written(layout_lines$markers(truth)), written(as_lines(as.matrix(trial))), ..., verbose = FALSE
    )$pheno
  }
  means <- read()
  expect_named(means, c("line", "yield", "n.yield", "group"))
  adjusted <- coef(lm(yield ~ 0 + line + I(scale(site == "south", scale = FALSE)), na.omit(trial)))
  expect_equal(means$yield, unname(adjusted[1:60]))
  expect_equal(means$n.yield, c(3, rep(4, 59)))
  sites <- read(by = "site")
  expect_equal(sites$yield.south, truth$height + 11.5)
  expect_equal(sites$n.yield.north[1:2], 1:2)
  expect_error(read(by = "year"), "by")
})

mangled <- function(lines) {
  junk <- c(
    "", "\"", ",", "\t", "x", "1,5", "NA", "\n", "{a}", "1e999", "-", "X", "\u00e9", "0", "#", "<a>", ":"
  )
  lines <- lines[seq_len(if (runif(1) < 0.15) sample(length(lines), 1) else length(lines))]
  for (row in sample(length(lines), sample(3, 1), TRUE, 1 / seq_along(lines))) {
    words <- gregexpr("[^,\t ]+", lines[row])[[1]]
    k <- sample(length(words), 1, prob = 1 / seq_along(words))
    rest <- substring(lines[row], words[k] + attr(words, "match.length")[k])
    lines[row] <- paste0(substr(lines[row], 1, words[k] - 1), sample(junk, 1), rest)
  }
  lines
}

expect_cross_or_clear_error <- function(code) {
  outcome <- tryCatch(suppressWarnings(code), qtlbayes_error = function(error) NULL)
  expect_true(is.null(outcome) || inherits(outcome, "cross"))
}

test_that("a mangled file of any layout gives a cross or a clear error", {
  set.seed(4)
  small <- layout_cross(n = 30)
  for (round in 1:25) {
    for (layout in names(layout_lines)) {
      expect_cross_or_clear_error(read_layout(layout, small, mangled(layout_lines[[layout]](small))))
    }
    file <- control_file(small, control_lines)
    spoilt <- sample(c(file, file, dir(dirname(file), full.names = TRUE)), 1)
    writeLines(mangled(readLines(spoilt)), spoilt)
    expect_cross_or_clear_error(qb.read(file, verbose = FALSE))
  }
})

test_that("a zip archive that is damaged or too large is refused", {
  zip <- test_path("fixtures", "files", "control.zip")
  cut <- withr::local_tempfile(fileext = ".zip")
  writeBin(readBin(zip, "raw", 900), cut)
  expect_error(qb.read(cut), "damaged")
  withr::local_options(qtlbayes.max.gb = 1e-5)
  expect_error(qb.read(zip), "memory")
})

test_that("what a spreadsheet does to chromosomes and totals is undone or said", {
  lines <- layout_lines$markers(truth)
  expect_named(read_layout("markers", truth, sub(",([12]),", ",\\1.0,", lines))$geno, c("1", "2"))
  expect_warning(read_layout("markers", truth, replace(lines, 2, sub(",1,", ",#REF!,", lines[2]))), "D1M1")
  expect_truth(qb.read(written(lines), written(c(trait_lines(truth), "Total,1200")), verbose = FALSE))
})

test_that("line means are adjusted for the environments that each line was in", {
  trial <- expand.grid(line = rownames(truth$genotypes), env = paste0("e", 1:6))
  trial$yield <- truth$height + 10 * as.integer(trial$env)
  set.seed(1)
  trial <- trial[runif(nrow(trial)) < 0.75, ]
  files <- list(written(layout_lines$markers(truth)), written(as_lines(as.matrix(trial))))
  notes <- capture_messages(cross <- do.call(qb.read, files))
  expect_match(gsub("\n", " ", notes), "adjusted for env", all = FALSE)
  expect_lt(sd(cross$pheno$yield - truth$height), 1e-6)
  trial$yield[1] <- "-9999"
  coded <- written(as_lines(as.matrix(trial)))
  expect_warning(qb.read(files[[1]], coded, verbose = FALSE), "-9999.*`na.strings`")
  mended <- qb.read(files[[1]], coded, na.strings = c("-", "NA", "-9999"), verbose = FALSE)
  expect_lt(sd(mended$pheno$yield - truth$height), 1e-6)
})
