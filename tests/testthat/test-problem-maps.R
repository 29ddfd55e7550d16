test_that("a map that cannot fit the crossovers gets a warning whose advice works, and keeps its QTL", {
  for (type in c("bc", "f2", "riself")) for (factor in c(0.01, 20)) {
    cross <- hidden_qtl_cross(45, 0.3, gap = 10, type = type, chromosomes = 4)
    wrong <- qtl::rescalemap(cross, factor)
    warning <- expect_warning(shrink(wrong), if (factor < 1) "too short" else "too long")
    advised <- as.numeric(sub(".*rescalemap\\(cross, (.*)\\)`.*", "\\1", conditionMessage(warning)))
    expect_lt(abs(log(advised * factor)), log(1.6))
    if (factor < 1) expect_identical(qb.qtl(suppressWarnings(posterior(wrong)))$chr, "1")
  }
})

test_that("sound maps get no warning, even if they are short and mistyped", {
  data(multitrait, fake.4way, package = "qtl", envir = environment())
  set.seed(1)
  short <- qtl::sim.cross(qtl::sim.map(5, 200, include.x = FALSE), n.ind = 2000, error.prob = 0.02)
  for (cross in list(hyper, listeria, multitrait, fake.4way, short, null_cross("risib", 15))) {
    expect_null(map_length_warning(cross))
  }
})

test_that("a four-way cross in which one sex has no crossovers keeps its QTL", {
  for (flat in 1:2) {
    set.seed(1)
    map <- qtl::sim.map(c(80, 80), 9, include.x = FALSE, sex.sp = TRUE, eq.spacing = TRUE)
    for (chr in 1:2) map[[chr]][flat, ] <- 1e-5 * 0:8
    cross <- qtl::sim.cross(map, n.ind = 300, type = "4way")
    cross$pheno <- data.frame(
      y = rnorm(300) + qtl::pull.geno(cross)[, "D1M8"] %in% list(3:4, c(2, 4))[[flat]]
    )
    for (engine in engines) expect_true(holds(qb.qtl(engine(cross, epistasis = FALSE)), 70))
  }
})

test_that("markers that a map puts within one cM are all searched if they differ", {
  cross <- null_cross(n = 200, markers = 11)
  cross$pheno$y <- cross$pheno$y + 1.2 * additive(cross, "D1M6")
  cross$geno[[1]]$map[4:8] <- 50 + 0.2 * 0:4
  fit <- posterior(cross)
  expect_identical(qb.qtl(fit)$marker, "D1M6")
  expect_equal(predict(fit, cross), fitted(fit))
})

test_that("unlike loci of a population are thinned only on request, and then with a note", {
  parts <- founder_probs(2, loci = 30, chromosomes = "1")
  parts$map[["1"]] <- parts$map[["1"]] / 300
  parts$pheno$y <- parts$pheno$y + 1.5 * parts$probs[["1"]][, 1, 17]
  fit <- posterior(as_population(parts))
  expect_identical(c(nrow(qb.profile(fit)), qb.qtl(fit)$marker), c("30", "c1m17"))
  expect_match(posterior(as_population(parts), step = 1)$problem$notes, "left out 29 loci")
})
