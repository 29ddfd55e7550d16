# An intercross with sex and X. Traits 1 to 12 have a QTL at 1@20, and traits 13 to 18 one along chromosome 2.
cross <- sexed_cross()
cross$pheno$id <- paste0("m", 1:200)
set.seed(2)
markers <- c(rep("D1M3", 12), paste0("D2M", 1:6))
traits <- cbind(sapply(markers, additive, cross = cross), matrix(0, 200, 6)) + rnorm(200 * 24)
traits[, 1] <- traits[, 1] + 3 * cross$pheno$sex * additive(cross, "DXM3")
traits[, 2] <- traits[, 2] - 1.5 * additive(cross, "D1M6") + 2 * (additive(cross, "D2M6") == 0)
traits[1:4, 2:3] <- NA
traits[9, 4] <- NA
dimnames(traits) <- list(cross$pheno$id, paste0("t", 1:24))
many <- function(...) qb.traits(cross, ..., verbose = FALSE)
of_trait <- function(table, k) table[table$trait == colnames(traits)[k], -1]
all <- many(traits)

test_that("traits that share their work get the tables of their own fits", {
  for (arguments in list(list(), list(fixcov = c("env", "batch"), step = 4, transform = "rank"))) {
    shared <- do.call(many, c(list(traits), arguments))
    for (k in c(1:4, 15, 24)) {
      one <- do.call(shrink, c(list(cross, traits[, k]), arguments))
      expect_equal(of_trait(qb.effects(shared), k), qb.effects(one), ignore_attr = TRUE, tolerance = 1e-6)
      expect_equal(of_trait(qb.qtl(shared), k), qb.qtl(one), ignore_attr = TRUE, tolerance = 1e-6)
    }
  }
})

test_that("under qtlbayes they get the QTL of their own fits, with any kinship and threads", {
  for (kinship in list(NULL, TRUE)) {
    shared <- many(traits[, 1:4], qtlbayes, kinship = kinship, seed = 3, threads = 2)
    expect_identical(many(traits[, 1:4], qtlbayes, kinship = kinship, seed = 3, threads = 1)$qtl, shared$qtl)
    for (k in 1:3) {
      found <- of_trait(qb.qtl(shared), k)
      own <- qb.qtl(posterior(cross, traits[, k], kinship = kinship, seed = 3))
      expect_identical(as.list(found[c("chr", "high")]), as.list(own[c("chr", "high")]))
      expect_lt(max(abs(found$probability - own$probability)), 0.03)
      expect_lte(max(abs(found$pos - own$pos)), 2.5)
      expect_equal(found$lod, own$lod, tolerance = 0.05)
    }
  }
})

test_that("a table of traits is matched by id, in any order and either way round", {
  shuffled <- traits[sample(200), ]
  with_column <- data.frame(id = rownames(shuffled), shuffled, row.names = NULL)
  for (table in list(shuffled, t(shuffled), with_column)) {
    expect_identical(many(table)$qtl, all$qtl)
  }
  expect_message(qb.traits(cross, traits[-1, 1:2]), "m1")
  expect_error(many(traits[c(1, 1:199), ]), "only once")
  expect_error(many(unname(traits[-1, ])), "a row for each of the 200")
})

test_that("one trait's fit comes on request", {
  one <- qb.trait(all, "t2", verbose = FALSE)
  expect_equal(qb.qtl(one), of_trait(qb.qtl(all), 2), ignore_attr = TRUE, tolerance = 1e-6)
  expect_output(print(one), "Trait t2")
  expect_error(qb.trait(all, "t99"), "t99")
})

test_that("q-values are those of Benjamini and Hochberg, or the mean chance of being false", {
  tested <- qb.qtl(qb.fdr(all, 200, seed = 1, verbose = FALSE))
  best <- tapply(tested$p.genome, tested$trait, min)
  expect_equal(tapply(tested$q.value, tested$trait, min), p.adjust(best, "BH", n = 24), ignore_attr = TRUE)

  likely <- qb.fdr(many(traits[, 13:18] + rnorm(1200), qtlbayes, seed = 1))
  qtl <- qb.qtl(likely)
  # All these traits have a QTL, which the fitter's prior did not expect.
  expect_lt(max(qtl$q.value), mean(1 - qtl$probability))
  expect_identical(nrow(qb.qtl(likely, fdr = 0.001)), sum(qtl$q.value <= 0.001))
  expect_error(qb.qtl(all, fdr = 0.05), "qb.fdr")
})

test_that("QTL are local or distant by their genes, and a hotspot is found where it is", {
  genes <- data.frame(trait = colnames(traits), chr = "chr2", pos = 10 * 0:5)
  qtl <- qb.qtl(all, genes = genes)
  expect_setequal(qtl$trait[qtl$local], paste0("t", 13:18))
  expect_error(qb.qtl(all, genes = transform(genes, pos = 1e7)), "base pairs")

  hot <- qb.hotspots(all, genes = genes)
  expect_identical(hot$chr, "1")
  expect_lte(abs(hot$pos - 20), 5)
  expect_identical(nrow(qb.hotspots(many(traits[, 13:18]))), 0L)
})

test_that("traits of the same individuals each get their notes and warnings", {
  cross$pheno$twin <- cross$pheno$env
  for (fitter in list(qb.shrink, qtlbayes)) {
    expect_warning(
      found <- qb.traits(cross, traits[, 2:6], fitter, fixcov = c("env", "twin"), seed = 1, verbose = FALSE),
      "5 traits gave warnings"
    )
    expect_match(found$traits$warning, "twin")
    expect_identical(found$traits$nobs, c(196L, 196L, 199L, 200L, 200L))
    expect_identical(grepl("Dropped", found$traits$note), c(TRUE, TRUE, TRUE, FALSE, FALSE))
  }
})

test_that("q-values allow for the traits that have no QTL, and have no floor", {
  cross <- null_cross()
  y <- matrix(rnorm(150 * 400), 150)
  y[, 1:8] <- y[, 1:8] + outer(additive(cross, "D1M3"), c(2.5, rep(1, 7)))
  likely <- qb.fdr(qb.traits(cross, y, qtlbayes, seed = 1, verbose = FALSE), verbose = FALSE)
  # The share also counts QTL that are too small to be seen, which few traits cannot rule out.
  expect_true(likely$share.with.qtl > 0.02 && likely$share.with.qtl < 0.06)
  qtl <- qb.qtl(likely)
  expect_gt(max(qtl$q.value), 3 * mean(1 - qtl$probability))
  expect_lt(min(qtl$q.value), 1e-10)
  tested <- qb.qtl(qb.fdr(qb.traits(cross, y, verbose = FALSE), 100, seed = 1, verbose = FALSE))
  expect_lt(min(tested$q.value), 1e-10)
})

test_that("the learned prior is the mixture's maximum likelihood", {
  counts <- cbind(c(rep(95, 700), rep(2, 300)), c(rep(5, 700), rep(98, 300)))
  likelihood <- function(share) sum(log(counts %*% c(1 - share, share)))
  expected <- optimize(likelihood, 0:1, maximum = TRUE)$maximum
  expect_equal(learned_prior(counts, c(0.5, 0.5))[2], expected, tolerance = 0.005)
})

test_that("the tail of permutations is that of many more", {
  fit <- shrink(null_cross())
  maxima <- function(count, seed) qb.perm(fit, count, seed = seed, verbose = FALSE)$maxima
  extended <- genome_p_values(3.7, list(maxima = maxima(300, 1), df = 1))
  expect_lt(abs(log(extended / mean(maxima(60000, 2) >= 3.7))), log(2.5))
})

test_that("neither correlated traits nor estimates that pile up on markers make a hotspot", {
  found <- vapply(1:10, function(seed) {
    dense <- hidden_qtl_cross(1, 0, gap = 1, n = 100, chromosomes = 4, seed = seed)
    geno <- qtl::pull.geno(dense)
    sparse <- qtl::pull.markers(dense, colnames(geno)[0:100 %% 20 == 0])
    noise <- matrix(rnorm(100 * 200), 100)
    traits <- list(1.5 * rnorm(100) + noise, 1.5 * geno[, sample(ncol(geno), 200)] + noise)
    vapply(
      traits, function(y) nrow(qb.hotspots(qb.traits(sparse, y, verbose = FALSE), verbose = FALSE)) > 0, NA
    )
  }, logical(2))
  expect_lte(sum(found), 2)
  expect_error(qb.hotspots(all, alpha = 0.01, n.perm = 20), "99 permutations")
})

test_that("missing values do not bury other notes, and many traits can be compared", {
  y <- traits[, 1:5]
  y[cbind(1:5, 1:5)] <- NA
  y[7, 5] <- 100
  said <- paste(capture_messages(few <- qb.traits(cross, y)), collapse = " ")
  expect_match(said, "dropped from 5 traits.*notes on [12] traits? \\((t1, )?t5\\)")
  expect_identical(qb.compare(few)$fit, qb.effects(few)$trait)
  expect_equal(
    coef(few)$t2, coef(qb.trait(few, "t2", verbose = FALSE))[names(coef(few)$t2)], tolerance = 1e-6
  )
  expect_error(fitted(few), "qb.trait")
})

test_that("in few lines, false QTL do not hold each other in", {
  withr::local_seed(1)
  lines <- qtl::sim.cross(qtl::sim.map(rep(80, 19), 60, include.x = FALSE), n.ind = 21, type = "risib")
  found <- qb.qtl(qb.traits(lines, matrix(rnorm(21 * 3000), 21), verbose = FALSE))
  expect_lt(length(unique(found$trait)) / 3000, 0.06)
  expect_lt(mean(duplicated(found$trait)), 0.15)
})
