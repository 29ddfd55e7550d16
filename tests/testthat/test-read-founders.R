read <- function(...) qb.read(..., verbose = FALSE)
told <- function(code) gsub("\\s+", " ", paste(testthat::capture_messages(code), collapse = " "))

test_that("a control file gives the population of its cross2 object, without qtl2", {
  for (type in c("do", "riself8", "risib4", "magic19", "genail5")) {
    cross <- founder_cross(type, founder_designs[[type]], n = 10)
    population <- read(
      founder_files(cross, function(tables) within(tables, info <- info[10:1, , drop = FALSE]))
    )
    expect_equal(population$geno, qb.population(cross, verbose = FALSE)$geno, label = type)
    expect_identical(population$founders, rownames(cross$founder_geno[[1]]))
    expect_equal(population$pheno$y, c(cross$pheno))
    expect_equal(megabases(population, "1", cross$gmap[[1]][[5]]), 3 + 2 * cross$gmap[[1]][[5]])
  }
  expect_identical(x_group(population)$group, rep(c(3L, 1L), 5))
  expect_identical(as.character(population$pheno$Sex[1:2]), c("male", "female"))
})

test_that("inbred lines may code their homozygotes as 1 and 2", {
  cross <- founder_cross("riself4", 4)
  cross$geno <- lapply(cross$geno, function(calls) calls * (calls %in% c(1, 3)))
  file <- founder_files(cross)
  expected <- read(file)
  write("genotypes: {A: 1, B: 2}", file, append = TRUE)
  expect_identical(read(file), expected)
})

test_that("founders that are heterozygous count as unknown, and flawed designs are refused", {
  cross <- founder_cross("riself8", 8)
  with_founder <- function(call) {
    founder_files(cross, function(tables) within(tables, founder_geno[2, -1] <- call), parent)
  }
  parent <- withr::local_tempdir()
  unknown <- read(with_founder("-"))
  expect_match(
    told(heterozygous <- qb.read(with_founder("H"))), "24 heterozygous calls.*Most genotypes of F2"
  )
  expect_identical(heterozygous$geno, unknown$geno)

  refused <- function(change, why, own = cross) expect_error(read(founder_files(own, change)), why)
  refused(function(tables) within(tables, info[3, 2] <- info[3, 3]), "crossing order.*m3 has")
  refused(function(tables) within(tables, info <- info[-4, ]), "crossing order.*m4 has NA")
  refused(
    function(tables) within(tables, founder_geno <- founder_geno[-1, ]), "needs 8 different founders.*has 7"
  )
  refused(function(tables) tables[names(tables) != "founder_geno"], "`founder_geno`")
  refused(function(tables) within(tables, geno$id[2] <- "m1"), "\"m1\" twice")
  outbred <- founder_cross("do", 8)
  refused(function(tables) within(tables, info[2, 2] <- 0), "generation.*m2 has 0", outbred)
  refused(function(tables) within(tables, covar$Sex[5] <- NA), "sex of m5", outbred)
  expect_match(
    told(qb.read(founder_files(outbred, function(tables) within(tables, geno[1, 3] <- "Q")))),
    "1 genotype missing.*Q"
  )
})

test_that("bad samples and duplicates are named", {
  cross <- founder_cross("do", 8, n = 30, markers = 150, chromosomes = 1:4)
  cross$cross_info[] <- 5L
  cross$geno <- lapply(cross$geno, function(calls) {
    wrong <- sample(150, 20)
    calls[7, wrong] <- calls[7, wrong] %% 3L + 1L
    calls[9, sample(150, 70)] <- 0L
    calls[12, ] <- calls[3, ]
    calls
  })
  expect_match(
    told(population <- qb.population(cross)),
    "bad samples.*m7 \\(many errors.*m9 \\(few calls.*duplicates: m3 and m12"
  )
  quality <- population$quality
  expect_identical(which(!is.na(quality$flaw)), c(7L, 9L))
  expect_identical(which(!is.na(quality$duplicate)), 12L)
  # Of the 13% of calls that are wrong, those that two crossovers would explain pass for right.
  expect_true(quality$error.rate[7] > 0.03 && stats::median(quality$error.rate) < 0.01)
  # Each of eight haplotypes draws a founder anew at 3% of its 149 intervals.
  ratio <- stats::median(quality$crossovers) / (8 * 149 * 0.03 * 7 / 8)
  expect_true(ratio > 0.8 && ratio < 1.7)
})
