# Small files with invented values, in the shapes of public ones.

map_of <- function(cross) unname(c(cross$geno[[1]]$map))
cells_of <- function(name) as.matrix(read.csv(shape(name))[-(1:2), -(1:2)])

test_that("a map is estimated, or taken from its file", {
  expect_lt(max(abs(map_of(read_shape("no_positions.csv")) - c(0, 20, 40, 60))), 12)
  expect_match(notes_on("no_positions.csv", estimate.map = FALSE), "5 cM")
  mapped <- read_shape("no_positions.csv", mapfile = shape("no_positions_map.csv"))
  expect_equal(map_of(mapped), c(0, 20, 40, 60))
  expect_error(read_shape("no_positions.csv", mapfile = "absent.csv"), "mapfile")
  expect_error(read_shape("no_positions.csv", mapfile = shape("bc.csv")), "one row for each marker")
})

test_that("inbred lines are told by their frequencies, whatever their codes", {
  expect_warning(expect_s3_class(read_shape("ril_B_D.csv"), "riself"), "crosstype")
  lines <- read_shape("ril_B_D.csv", crosstype = "risib")
  expect_equal(qtl::pull.geno(lines), 1 + (cells_of("ril_B_D.csv") == "D"), ignore_attr = TRUE)
  expect_warning(read_shape("ril_8pct_het.csv"), "F.gen.*crosstype")
  expect_error(read_shape("ril_0_1_minus1_missing.csv"), "na.strings")
  for (name in c("ril_1pct_het.csv", "ril_8pct_het.csv")) {
    missing <- is.na(qtl::pull.geno(read_shape(name, crosstype = "riself")))
    expect_equal(missing, cells_of(name) == "H", ignore_attr = TRUE)
    expect_match(notes_on(name, crosstype = "riself"), paste("Made", sum(missing), "heterozygous"))
  }
  dashed <- read_shape("dh_dash_in_genotypes.csv", genotypes = c("A", "B", "-"), crosstype = "dh")
  expect_equal(is.na(qtl::pull.geno(dashed)), cells_of("dh_dash_in_genotypes.csv") == "-", ignore_attr = TRUE)
})

test_that("heterozygous calls on the X chromosome of inbred lines are missing", {
  file <- withr::local_tempfile(fileext = ".csv")
  rows <- sprintf("%d,f,%s,A,%s", 1:12, c("A", "B"), c("A", "B", "H"))
  writeLines(c("y,sex,m1,m2,m3", ",,1,1,X", ",,0,9,0", rows), file)
  expect_equal(c(qb.read(file, crosstype = "risib", verbose = FALSE)$geno$X$data), rep(c(1, 2, NA), 4))
})

test_that("generations make a BCsFt cross", {
  expect_identical(attr(read_shape("ril_1pct_het.csv", F.gen = 7), "scheme"), c(0, 7))
  expect_match(notes_on("ril_1pct_het.csv", F.gen = 7), "bcsft")
  expect_s3_class(read_shape("bc.csv", crosstype = "bcsft", BC.gen = 1, F.gen = 0), "bcsft")
  expect_error(read_shape("ril_8pct_het.csv", crosstype = "bcsft"), "F.gen")
})

test_that("sex may be called gender, and X may be ten", {
  cross <- read_shape("gender_and_pgm.csv")
  expect_false(anyNA(cross$geno$X$data))
  expect_match(notes_on("gender_and_pgm.csv"), "gender")
  expect_s3_class(read_shape("roman_chromosomes.csv")$geno$chrX, "A")
})

test_that("names of lines and traits do not stop the reading", {
  expect_identical(as.character(read_shape("line_names_hyphen.csv")$pheno$line[1]), "407-1")
  expect_named(read_shape("repeated_trait_name.csv")$pheno, c("id", "height", "height.1"))
  expect_identical(read_shape("sodium_rotated.csv")$pheno$Na[1], 21.4)
})

test_that("R/qtl's ways to name files work, and a sheet of notes is passed over", {
  two <- qb.read(
    format = "csvs", genfile = shape("two_gen.csv"), phefile = shape("two_phe.csv"), verbose = FALSE
  )
  expect_identical(two, read_shape("two_gen.csv", shape("two_phe.csv")))
  outbred <- read_shape("jm.loc", shape("jm.qua"), mapfile = shape("jm_female.map"), format = "mapqtl")
  expect_s3_class(outbred, "4way")
  expect_s3_class(read_shape("notes_sheet_first.xlsx"), "cross")
})

test_that("a gzip file is read whole, or refused", {
  lines <- readLines(shape("bc.csv"))
  file <- withr::local_tempfile(fileext = ".csv.gz")
  for (half in split(lines, seq_along(lines) > 20)) {
    connection <- gzfile(file, "a")
    writeLines(half, connection)
    close(connection)
  }
  expect_identical(qb.read(file, verbose = FALSE), read_shape("bc.csv"))
  withr::with_options(list(qtlbayes.max.gb = 1e-6), expect_error(qb.read(file), "memory"))
  writeBin(utils::head(readBin(file, "raw", 1e4), -30), file)
  expect_error(qb.read(file), "damaged")
})

test_that("genotypes, traits and map may be three plain tables", {
  expect_warning(
    cross <- read_shape("qtl2_geno.csv", shape("qtl2_pheno.csv"), mapfile = shape("no_positions_map.csv")),
    "crosstype"
  )
  cells <- as.matrix(read.csv(shape("qtl2_geno.csv"))[-1])
  expect_equal(c(qtl::pull.geno(cross)), match(cells, c("A", "B")))
  expect_equal(cross$pheno$height, read.csv(shape("qtl2_pheno.csv"))$height)
  expect_equal(map_of(cross), c(0, 20, 40, 60))
  expect_error(read_shape("qtl2_geno.csv", shape("qtl2_pheno.csv")), "mapfile")
})

test_that("replicates become line means, whose counts are weights", {
  cross <- read_shape("two_gen.csv", shape("two_phe_replicates.csv"))
  rows <- read.csv(shape("two_phe_replicates.csv"))
  ids <- as.character(cross$pheno$id)
  expect_equal(cross$pheno$height, unname(c(tapply(rows$height, rows$id, mean)[ids])))
  expect_equal(cross$pheno$n.height, unname(c(table(rows$id)[ids])))
  expect_s3_class(qtlbayes(cross, "height", weights = "n.height", seed = 1, verbose = FALSE), "qtlbayes")
})

test_that("bases are coded by the parents' rows, and ask for them", {
  expect_error(read_shape("bases.csv"), "parents")
  cells <- cells_of("bases.csv")
  parents <- paste0(c("P1,,", "P2,,"), apply(apply(cells, 2, range), 1, paste, collapse = ","))
  cross <- qb.read(written(c(readLines(shape("bases.csv")), parents)), crosstype = "dh", verbose = FALSE)
  expect_equal(qtl::pull.geno(cross), 1 + t(t(cells) != apply(cells, 2, min)), ignore_attr = TRUE)
})
