cross <- null_cross("f2", n = 250, chromosomes = 4, markers = 11)
noise <- function(seed) with_seed(seed, stats::rnorm(250))
cross$pheno[c("none", "one", "two", "gaps", "wild", "huge")] <- list(
  noise(1), noise(2) + 0.8 * additive(cross, "D1M4") + cross$pheno$env,
  30 * (noise(3) + 0.8 * additive(cross, "D2M8") - 1.4 * (additive(cross, "D3M2") == 0)),
  replace(noise(4) + 0.8 * additive(cross, "D4M6"), 1:12, NA),
  replace(noise(5) + 0.6 * additive(cross, "D1M9"), 7, 40), noise(6) + 4 * additive(cross, "D2M3")
)
names <- c("none", "one", "two", "gaps", "wild", "huge")
batch <- function(...) qb.traits(cross, names, qtlbayes, fixcov = "env", seed = 1, verbose = FALSE, ...)

expect_same_posterior <- function(all, name) {
  own <- qb.trait(all, name, verbose = FALSE)
  rows <- function(table) table[table$trait == name, -1]
  qtl <- rows(qb.qtl(all))
  expected <- qb.qtl(own)
  expect_identical(lapply(qtl, class), lapply(expected, class))
  expect_identical(as.list(qtl[c("chr", "high")]), as.list(expected[c("chr", "high")]))
  near <- function(columns, most) expect_lte(max(0, abs(as.matrix(qtl[columns] - expected[columns]))), most)
  if (!nrow(qtl)) return()
  near("probability", 0.06)
  near("pos", 2.6)
  near(c("pos.low", "pos.high"), 6)
  expect_equal(qtl$lod, expected$lod, tolerance = 0.05)
  numbered <- function(effects, qtl) replace(effects, "qtl", list(match(effects$qtl, qtl$qtl)))
  effects <- merge(
    numbered(rows(qb.effects(all)), qtl), numbered(qb.effects(own), expected), by = c("qtl", "contrast")
  )
  expect_gte(nrow(effects), nrow(qtl))
  expect_lt(max(abs(effects$estimate.x - effects$estimate.y) / effects$std.error.y), 0.5)
  expect_equal(effects$std.error.x, effects$std.error.y, tolerance = 0.25)
  expect_equal(effects$var.explained.x, effects$var.explained.y, tolerance = 0.15)
  expect_identical(summary(all)$nobs[summary(all)$trait == name], nobs(own))
}

test_that("each of many traits has the posterior of its own fit", {
  all <- batch()
  for (name in names) expect_same_posterior(all, name)
  expect_match(summary(all)$note[5], "Found 1 outlier.* 7 \\(40\\)")
  empty <- mean(qtl_numbers(qb.trait(all, "none", accuracy = 0.01, verbose = FALSE)) == 0)
  expect_equal(proportions(all$by_number$all[1, ])[1], empty, tolerance = 0.2)
})

test_that("so it has among relatives and with many founders", {
  related <- batch(kinship = TRUE)
  for (name in names[c(1, 2, 4)]) expect_same_posterior(related, name)
  parts <- founder_probs(n = 250, chromosomes = c("1", "2", "3"))
  parts$pheno$y <- parts$pheno$y + 1.5 * rowSums(parts$probs[["2"]][, 2:4, 3]) + parts$probs[["2"]][, 2, 3]
  expect_same_posterior(qb.traits(as_population(parts), "y", seed = 1, verbose = FALSE), "y")
})

test_that("digests depend on neither the threads nor the batches", {
  tables <- function(...) batch(...)[c("qtl", "effects", "traits", "by_number")]
  expect_identical(tables(batch.size = 1, threads = 2), tables(threads = 1))
  expect_identical(tables(batch.size = 4, threads = 2, kinship = TRUE), tables(threads = 1, kinship = TRUE))
})

test_that("progress gives the accuracy that is reached and the time that is left", {
  expect_identical(outlook_line(100, c(0.052, 400), 10), "standard error 0.052, about 30 s left")
  expect_identical(outlook_line(100, c(0.052, 400), 100), "standard error 0.052, about 5 min left")
  expect_identical(outlook_line(100, c(NaN, 400), 10), "about 30 s left")
  expect_null(outlook_line(100, numeric(), 10))
})

test_that("close QTL that cancel each other are found, although only their recombinants show them", {
  dense <- null_cross("bc", n = 200, chromosomes = 5, markers = 21)
  difference <- 2 * (additive(dense, "D1M9") - additive(dense, "D1M10"))
  traits <- outer(difference, rep(c(1.5, 2.5), each = 6)) + with_seed(1, stats::rnorm(2400))
  colnames(traits) <- paste0("t", 1:12)
  found <- qb.qtl(qb.traits(dense, traits, qtlbayes, seed = 1, verbose = FALSE))
  expect_equal(
    c(table(factor(found$trait[found$chr == "1"], colnames(traits)))), rep(2, 12), ignore_attr = TRUE
  )
  # A few wild values are no such pair, even among the recombinants.
  wild <- replace(
    with_seed(2, stats::rnorm(200)), which(difference != 0)[1:3], 12 * difference[difference != 0][1:3]
  )
  expect_identical(nrow(qb.qtl(qtlbayes(dense, wild, seed = 1, verbose = FALSE))), 0L)
})
