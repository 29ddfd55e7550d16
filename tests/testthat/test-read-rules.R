# The rules that hold for every layout, on small files with invented values.

positions_of <- function(cross) unname(unlist(qtl::pull.map(cross)))
expect_cross <- function(cross, type, individuals, markers) {
  expect_identical(class(cross)[1], type)
  expect_equal(c(qtl::nind(cross), qtl::totmar(cross)), c(individuals, markers))
}

test_that("the columns of a map are found by their names", {
  with_map <- function(file) read_shape("map_columns_geno.csv", mapfile = file)
  for (name in c("map_columns.csv", "map_hash.map", "map_group_first.txt", "jm_map.xlsx")) {
    cross <- with_map(shape(name))
    expect_equal(positions_of(cross), rep(c(0, 8, 16, 24), 2))
    expect_equal(qtl::nchr(cross), 2)
  }
  markers <- as_lines(marker = qtl::markernames(cross), cM = positions_of(cross))
  expect_error(with_map(written(markers)), "chromosome")
})

test_that("tables with ids are matched by them", {
  cross <- read_shape("qua_order.csv", shape("qua_order.qua"))
  expect_equal(cross$pheno$mass, 100 + as.numeric(as.character(cross$pheno$plant)))
  expect_equal(sum(!is.na(read_shape("two_gen.csv", shape("two_phe_rownames_gap.csv"))$pheno$height)), 39)

  traits <- written(c("gen,height", paste0("L", 40:1, ",", 40:1)))
  expect_equal(read_shape("two_gen.csv", traits, id = c("id", "gen"))$pheno$height, 1:40)
  records <- written(c("id,height", paste0(read_shape("two_x.yaml")$pheno$id, ",", 1:32)))
  expect_equal(read_shape("two_x.yaml", records)$pheno$height, 1:16 + 8)
})

test_that("chromosomes are neither merged nor lost", {
  expect_equal(qtl::nmar(read_shape("two_x.yaml")), c("1" = 3, XL = 3, XR = 3))
  expect_named(read_shape("soy.loc", mapfile = shape("soy.map"))$geno, c("L", "M", "N"))
  expect_error(read_shape("cut.vcf.gz"), "cut short")
  expect_named(read_shape("gn_f2_x.geno")$geno, c("1", "2"))
  expect_match(notes_on("gn_f2_x.geno"), "X chromosome")
  sexes <- written(c("id,sex", sprintf("K%02d,f", 1:24)))
  expect_named(suppressWarnings(read_shape("gn_f2_x.geno", sexes))$geno, c("1", "2", "X"))
})

test_that("values that mean missing become so, or get a note", {
  expect_match(notes_on("minus_100.csv"), "-100.*na.strings")
  expect_gt(min(read_shape("minus_100.csv", na.strings = "-100")$pheno$spike, na.rm = TRUE), 0)
  expect_equal(which(is.na(read_shape("bcx.csv")$geno$X$data[1:2, ])), c(5, 6))
  expect_match(notes_on("bcx.csv"), "2 calls missing")
  plain <- qtl::pull.geno(read_shape("plain.vcf"))
  expect_equal(qtl::pull.geno(read_shape("ft.vcf")), replace(plain, 1, NA))
  expect_equal(qtl::pull.geno(read_shape("prefix.vcf")), plain)
  indels <- qtl::pull.geno(read_shape("indel.hmp.txt"))
  expect_equal(indels[!is.na(indels)], plain[!is.na(indels)])
  expect_error(read_shape("control_third.yaml"), "S/S")
  expect_equal(sum(is.na(qtl::pull.geno(read_shape("control_third.yaml", na.strings = "S/S")))), 3)
})

test_that("any two or three codes are resolved", {
  codes_of <- function(name, skipped) as.matrix(read.csv(shape(name))[-(1:2), -skipped])
  expect_warning(lines <- read_shape("ril_11_22.csv"), "crosstype")
  expect_s3_class(lines, "riself")
  expect_equal(c(qtl::pull.geno(lines)), match(codes_of("ril_11_22.csv", 1:2), c(11, 22)))
  f2 <- read_shape("a_ab_b.csv")
  expect_equal(c(qtl::pull.geno(f2)), match(codes_of("a_ab_b.csv", 1), c("A", "AB", "B")))

  folder <- withr::local_tempdir()
  file.copy(Sys.glob(shape("founders_12*")), folder)
  control <- file.path(folder, "founders_12.yaml")
  writeLines(sub("'B': 2", "'B': 3", readLines(control)), control)
  expect_equal(read_shape("founders_12.yaml")$geno, qb.read(control, verbose = FALSE)$geno)
})

test_that("parents are told from their progeny", {
  for (parents in list(NULL, c("Alder", "Birch"))) {
    map <- shape("flapjack_12_map.txt")
    expect_cross(
      read_shape("flapjack_12.txt", mapfile = map, crosstype = "dh", parents = parents), "dh", 14, 50
    )
  }
  to_a <- read_shape("bca.loc", mapfile = shape("bca.map"))
  to_b <- read_shape("bcb.loc", mapfile = shape("bcb.map"))
  expect_equal(qtl::pull.geno(to_b), qtl::pull.geno(to_a))
  expect_equal(attr(to_b, "scheme"), c(2, 1), ignore_attr = TRUE)
  expect_identical(attr(to_b, "alleles"), rev(attr(to_a, "alleles")))
  expect_cross(read_shape("vcf_no_parents.vcf", parents = FALSE, crosstype = "riself"), "riself", 30, 10)
})

test_that("inbred lines with a few heterozygous calls are not taken for an intercross", {
  truth <- layout_cross("riself")
  truth$genotypes[withr::with_seed(1, sample(840, 25))] <- 2
  expect_s3_class(suppressWarnings(read_layout("vcf", truth)), "riself")
})

test_that("ids and remarks are text", {
  expect_identical(as.character(read_shape("line_numbers_with_parents.csv")$pheno$line[2:3]), c("P2", "3"))
  lines <- readLines(shape("bc.csv"))
  remarks <- replace(character(length(lines)), c(1, 3, 5, 6), c("notes", "checked", "lodged", "resown twice"))
  cross <- qb.read(written(paste(lines, remarks, sep = ",")), verbose = FALSE)
  expect_identical(as.character(cross$pheno$notes[2]), "lodged")
  expect_equal(cross$geno, read_shape("bc.csv")$geno)
})

test_that("JoinMap's tables, OneMap's, IciMapping's and PLINK's files are read", {
  expect_cross(read_shape("cp_table.txt", mapfile = shape("cp_table_map.csv")), "4way", 14, 6)
  expect_cross(read_shape("loc_no_header.loc", mapfile = shape("cp_table_map.csv")), "4way", 15, 6)
  expect_cross(read_shape("icimapping.xlsx"), "f2", 12, 6)
  expect_equal(positions_of(read_shape("icimapping.xlsx")), rep(c(0, 8, 16), 2))
  onemap <- read_shape("onemap.raw")
  expect_cross(onemap, "f2", 14, 6)
  expect_equal(unname(qtl::pull.geno(onemap)[1:7, "om1"]), c(1, 2, 1, 1, 1, 3, 3))
  plink <- read_shape("plink.ped")
  expect_cross(plink, "f2", 14, 6)
  expect_equal(unname(qtl::pull.geno(plink)[3, ]), c(3, 2, 2, 3, 3, 3))
  expect_equal(plink$pheno$phenotype[1:2], c(20.5, 17.9))
})

test_that("a map that the genotypes contradict gets a warning", {
  truth <- layout_cross("riself", 300)
  read <- function(cM) read_layout("plain", replace(truth, "cM", list(cM)), crosstype = "riself")
  expect_no_warning(read(truth$cM))
  expect_warning(read(truth$cM / 100), "too short")
  expect_match(capture_warnings(read(rep(c(0, 20, 40, 60, 10, 30, 50) / 2, 2))), "neighbours", all = FALSE)
})

test_that("markers without a map are grouped, ordered and fitted", {
  truth <- layout_cross("f2", 300)
  shuffled <- withr::with_seed(1, truth$genotypes[, sample(14)])
  y <- withr::with_seed(1, replace(shuffled[, "D2M3"], is.na(shuffled[, "D2M3"]), 2) + stats::rnorm(300))
  fit <- qtlbayes(shuffled, y, seed = 1, verbose = FALSE)
  expect_identical(qb.qtl(fit)$marker, "D2M3")
  expect_equal(predict(fit, shuffled[, 14:1]), fitted(fit), ignore_attr = TRUE, tolerance = 0.05)

  file <- written(layout_lines$plain(replace(truth, "genotypes", list(shuffled))))
  cross <- qb.read(file, estimate.map = TRUE, verbose = FALSE)
  for (chromosome in cross$geno) {
    expect_equal(abs(diff(match(names(chromosome$map), colnames(truth$genotypes)))), rep(1, 6))
  }
})

test_that("dominant markers join their linkage groups", {
  numbers <- layout_cross("f2", 300)$genotypes
  numbers[, c(2, 9)][numbers[, c(2, 9)] %in% 1:2] <- 4
  numbers[, c(5, 13)][numbers[, c(5, 13)] %in% 2:3] <- 5
  expect_identical(linkage_groups(numbers)$chr, rep(c("1", "2"), each = 7))
})

test_that("a genetic map beside physical positions is used, or pointed out", {
  truth <- layout_cross()
  read <- function(name) {
    map <- paste(map_lines(truth, as.integer(truth$bp)), c(name, truth$cM * 1.05), sep = ",")
    qb.read(written(layout_lines$plain(truth)), mapfile = written(map), verbose = FALSE)
  }
  expect_equal(positions_of(read("dist")), truth$cM * 1.05)
  expect_warning(read("sheppard"), "sheppard.*name it cM")
})

test_that("OneMap's positions are base pairs, however small", {
  lines <- sub("^[*]POS.*", "*POS 100 900 2000 100 700 1500", readLines(shape("onemap.raw")))
  cross <- qb.read(written(lines, ".raw"), verbose = FALSE)
  expect_equal(cross$pmap[["1"]]$Mb, c(100, 900, 2000) / 1e6)
  expect_equal(positions_of(cross), positions_of(read_shape("onemap.raw")), tolerance = 1e-4)
})

test_that("a map that errors have lengthened, rows of traits and a missing map are each named", {
  noise <- withr::with_seed(1, matrix(sample(c("A", "H"), 600, TRUE), 60))
  file <- written(as_lines(c("id", "", 1:60), rbind(paste0("m", 1:10), 1, noise), sep = ","))
  expect_match(capture_warnings(qb.read(file, verbose = FALSE)), "over 600 cM", all = FALSE)
  truth <- layout_cross()
  lines <- c(layout_lines$markers(truth), paste(c("", "trait1", "height", truth$height), collapse = ","))
  expect_error(qb.read(written(lines)), "traits.*phefile")
  expect_error(qb.read(written(c("data type f2 intercross", "2 1 0", "*M1 A B"), ".raw")), "`mapfile`")
})
