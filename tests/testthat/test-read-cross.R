sample_file <- system.file("extdata", "intercross.csv", package = "qtlbayes")
sample_lines <- readLines(sample_file)
sample_cells <- do.call(rbind, strsplit(sample_lines, ","))
quietly_read <- function(...) qb.read(..., verbose = FALSE)
sample_cross <- quietly_read(sample_file)

saved <- function(lines, encoding = "UTF-8", end = "\n") {
  if (is.matrix(lines)) lines <- apply(lines, 1, paste, collapse = ",")
  file <- tempfile(fileext = ".csv")
  writeBin(iconv(paste0(lines, end, collapse = ""), "UTF-8", encoding, toRaw = TRUE)[[1]], file)
  file
}

recoded <- function(codes) {
  cells <- sample_cells
  cells[-(1:3), -(1:4)] <- c(codes, "-")[match(cells[-(1:3), -(1:4)], c("A", "H", "B", "-"))]
  cells
}

test_that("a clean file gives the cross that R/qtl does", {
  capture.output(expected <- qtl::read.cross("csv", file = sample_file))
  expect_equal(sample_cross, expected)
  expect_match(capture_messages(qb.read(sample_file)), "f2 cross|120 individuals")
})

test_that("each ordinary resaving gives the same cross", {
  semicolons <- chartr(",.", ";,", sample_lines)
  marked <- c(paste0("\ufeff", sample_lines[1]), sample_lines[-1])
  files <- list(
    saved(semicolons), saved(c("sep=;", semicolons), end = "\r\n"),
    saved(chartr(",", "\t", marked), "UTF-16LE"),
    saved(marked), saved(sample_lines, "UTF-16BE"), saved(sample_lines, end = "\r"),
    saved(c("Mice, spring", "", sample_lines, ",,,,", "Exported by hand")),
    saved(paste0(",", sample_lines, ",")),
    saved(gsub(",", ",\u00a0", sample_lines), "CP1252"), saved(gsub(",", " , ", sample_lines)),
    saved(gsub(",-", ",N/A", sample_lines)), saved(t(sample_cells)),
    saved(paste0("\"", gsub(",", "\",\"", sample_lines), "\"")), saved(recoded(c("a", "h", "b"))),
    saved(recoded(c("AA", "B/A", "BB"))), saved(recoded(0:2)), saved(recoded(1:3)), saved(recoded(-1:1))
  )
  for (file in files) expect_equal(quietly_read(file), sample_cross)
  expect_equal(quietly_read(system.file("extdata", "intercross.xlsx", package = "qtlbayes")), sample_cross)
  expect_equal(quietly_read(saved(recoded(c("CC", "CS", "SS"))), alleles = c("A", "B")), sample_cross)
  expect_equal(quietly_read(saved(recoded(3:1)), genotypes = 3:1), sample_cross)
})

test_that("two files are matched by id", {
  geno <- sample_cells[, -(2:4)]
  pheno <- sample_cells[c(1, nrow(geno):4), 1:4]
  expect_equal(quietly_read(saved(geno), saved(pheno)), sample_cross)
  expect_equal(quietly_read(saved(t(geno)), saved(t(pheno))), sample_cross)
  expect_match(capture_messages(qb.read(saved(geno[-4, ]), saved(pheno))), "no genotypes .M001", all = FALSE)
  expect_error(quietly_read(saved(geno), saved(pheno[c(1, 2, 2:9), ])), "row 3, column 1.*repeated id")
})

test_that("what R/qtl writes of each cross type comes back", {
  for (type in c("bc", "f2", "riself")) {
    cross <- null_cross(type, n = 60, x = type %in% c("bc", "f2"))
    if (type %in% c("bc", "f2")) cross$pheno[c("sex", "pgm")] <- list(rep(0:1, 30), rep(0:1, each = 30))
    stem <- tempfile()
    qtl::write.cross(cross, "csv", stem)
    read <- suppressWarnings(quietly_read(paste0(stem, ".csv")))
    expect_identical(class(read)[1], type)
    expect_equal(qtl::pull.geno(read), qtl::pull.geno(cross), ignore_attr = TRUE)
  }
})

test_that("a four-way cross is read from letters or numbers", {
  geno <- qtl::pull.geno(null_cross("4way", chromosomes = 1))
  for (codes in list(1:4, c("AC", "BC", "AD", "BD"))) {
    table <- rbind(colnames(geno), 1, 10 * 0:5, matrix(codes[geno], 150))
    read <- quietly_read(saved(cbind(c("y", "", "", 1:150), table)))
    expect_s3_class(read, "4way")
    expect_equal(qtl::pull.geno(read), geno, ignore_attr = TRUE)
  }
})

test_that("names stay as they are", {
  cells <- sample_cells
  cells[1, c(2, 5)] <- c("Gr\u00f6\u00dfe (cm)", "1 m/a")
  cells[2, 5:9] <- "LG 3"
  cross <- quietly_read(saved(cells, "CP1252"))
  expect_identical(c(names(cross$pheno)[2], qtl::markernames(cross, "LG 3")[1]), cells[1, c(2, 5)])
})

test_that("what is wrong or ambiguous is said, with its place", {
  changed <- function(row, column, value, cells = sample_cells) {
    saved(replace(cells, cbind(row, column), value))
  }
  expect_error(quietly_read(changed(9, 6, "Z")), "row 9, column 6 .D1M2.*\"Z\"")
  expect_error(quietly_read(changed(8, 2, "dead")), "row 8, column 2 .weight.*\"dead\"")
  expect_true(is.na(quietly_read(changed(8, 2, "dead"), na.strings = "dead")$pheno$weight[5]))
  expect_error(quietly_read(changed(3, 7, "far")), "row 3, column 7.*position")
  expect_error(quietly_read(changed(2, 7, "")), "row 2, column 7.*chromosome")
  expect_error(quietly_read(changed(9, 6, "B", recoded(c("A", "H", "H")))), "third genotype")
  expect_error(quietly_read(saved(c(sample_lines, "M121,20,f,0,A"))), "Row 124 .* has 5 cells")
  expect_error(quietly_read(saved(sample_lines[-(2:3)])), "layout")
  expect_error(quietly_read(tempfile()), "file")
  expect_error(quietly_read(changed(1, 3:4, c("kind", "way"))), "named \"sex\"")
  dominant <- suppressWarnings(quietly_read(saved(recoded(c("A", "C", "C"))[, 1:19])))
  expect_setequal(qtl::pull.geno(dominant), c(1, 5, NA))
  lines <- saved(recoded(c("A", "B", "B"))[, 1:19])
  expect_warning(quietly_read(lines), "backcross or of inbred lines.*crosstype")
  expect_s3_class(expect_silent(quietly_read(lines, crosstype = "dh")), "dh")
})

test_that("a mangled table gives a cross or a clear error", {
  set.seed(1)
  junk <- c("", "\"", ",", ";", "x", "1,5", "NA", "\n", "{a}", "1e999", "-", "X", "\u00e9", "0")
  for (round in 1:150) {
    cells <- sample_cells[seq_len(sample(c(1:6, 20, 20, 20), 1)), seq_len(
      sample(c(1:6, 24, 24, 24), 1)
    ), drop = FALSE]
    count <- sample(0:3, 1)
    cells[sample(length(cells), count, TRUE)] <- sample(junk, count, TRUE)
    file <- saved(if (round %% 3) cells else t(cells))
    outcome <- tryCatch(suppressWarnings(quietly_read(file)), qtlbayes_error = function(error) NULL)
    expect_true(is.null(outcome) || inherits(outcome, "cross"))
  }
})
