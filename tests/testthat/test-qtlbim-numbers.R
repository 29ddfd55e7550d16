# The summaries against direct tabulation of qb.get's tables.

cross <- null_cross("f2", markers = 4)
cross$pheno$y <- cross$pheno$y + additive(cross, "D1M2") * (1 + cross$pheno$env + additive(cross, "D2M3"))
run <- short_run(cross, fixcov = "env", intcov = 1, step = 0, n.iter = 200)
tables <- sapply(c("iterdiag", "mainloci", "pairloci", "gbye"), qb.get, qbObject = run, simplify = FALSE)
here <- subset(tables$mainloci, chrom == 1 & locus == 10)
draws <- tables$iterdiag[match(here$niter, tables$iterdiag$niter), ]
pairs <- subset(tables$pairloci, chrom1 == 1 & locus1 == 10 | chrom2 == 1 & locus2 == 10)
gbye <- subset(tables$gbye, chrom == 1 & locus == 10)
at_marker <- function(type, ...) {
  unlist(as.data.frame(qb.scanone(run, type.scan = type, smooth = 0, ...))["D1M2", -(1:2)])
}

test_that("one-dimensional scans equal the tables", {
  counts <- c(
    main = sum(here$varadd + here$vardom > 0), GxE = nrow(gbye), epistasis = length(unique(pairs$niter))
  )
  expect_equal(at_marker("count"), c(counts, sum = nrow(here)))
  expect_equal(at_marker("posterior"), at_marker("count") / 200)
  total <- function(table) sum(table[startsWith(names(table), "var")]) / nrow(here)
  variance <- c(main = total(here), GxE = total(gbye), epistasis = total(pairs))
  expect_equal(at_marker("variance"), c(variance, sum = sum(variance)))
  expect_equal(at_marker("variance", half = TRUE)[[3]], variance[[3]] / 2)
  expect_equal(
    at_marker("heritability")[1:3], 100 * variance / (sum(variance) + mean(draws$envvar + draws$varenv))
  )
  rss <- mean((150 - 2 - tabulate(run$samples$effects$draw)[here$niter - 50]) * draws$envvar)
  expect_equal(at_marker("LPD")[[1]], 75 * log10(1 + (150 * variance[[1]] + 2 * mean(draws$envvar)) / rss))
  expect_equal(at_marker("estimate", scan = c("add", "dom")), colMeans(here[c("add", "dom")]))
  expect_equal(
    at_marker("estimate", scan = "add", adjust.covar = 1),
    mean(here$add) + (1 - mean(cross$pheno$env)) * sum(gbye$add) / nrow(here), ignore_attr = TRUE
  )
  expect_equal(
    unname(at_marker("cellmean") %*% cbind(c(-0.5, 0, 0.5), c(-0.5, 1, -0.5))),
    cbind(mean(here$add), mean(here$dom))
  )
  linked <- table(subset(tables$mainloci, chrom == 1)$niter)
  expect_equal(at_marker("nqtl")[["sum"]], mean(linked[as.character(here$niter)]))
  expect_named(at_marker("count", covar = 0, epistasis = FALSE, aggregate = FALSE), c("add", "dom", "sum"))
})

test_that("two-dimensional scans and slices equal the tables", {
  both <- merge(here, subset(tables$mainloci, chrom == 2 & locus == 20), by = "niter")
  own <- subset(pairs, chrom2 == 2 & locus2 == 20)
  cell <- subset(qb.scantwo(run, type.scan = c("variance", "count"))$two, locus1 == 2 & locus2 == 7)
  expect_equal(c(cell$upper, cell$lower), c(sum(own[11:14]) / nrow(both), nrow(both)))
  slice <- function(type, ...) {
    scan <- qb.sliceone(run, c(chr = 2, start = 20, end = 20), type.scan = type, smooth = 0, ...)
    unlist(as.data.frame(scan)["D1M2", -(1:2)])
  }
  expect_equal(
    slice("estimate", scan = c("aa", "ad")), c(colSums(own[c("aa", "ad")]) / nrow(both), slice = 20)
  )
  means <- matrix(slice("cellmean")[1:9], 3)
  a <- c(-0.5, 0, 0.5)
  expect_equal(c(a %*% means %*% c(-0.5, 1, -0.5)), sum(own$ad) / nrow(both))
})

test_that("smoothing keeps a constant, and the summary splits and filters", {
  for (weight in smoothing_weights) {
    expect_equal(smooth_values(cbind(rep(2, 5)), 1:5, 3, weight, 1:5), cbind(rep(2, 5)))
  }
  expect_equal(smooth_values(cbind(c(0, 0, 4, 0, 0)), 1, 1, "none", 1:5), cbind(c(0, 1, 2, 1, 0)))
  whole <- summary(qb.scanone(run), n.qtl = 0)
  expect_equal(whole$n.qtl, c(table(tables$mainloci$chrom)) / 200, ignore_attr = TRUE)
  split <- summary(qb.scanone(qb.split.chr(run, list("1" = 15))), n.qtl = 0)
  expect_equal(sum(split[c("1.1", "1.2"), "n.qtl"]), whole["1", "n.qtl"])
  expect_identical(rownames(summary(qb.scanone(run), threshold = c(main = -1))), "1")
  expect_equal(sum(qb.hpdone(run, 1)$hpd.region$n.qtl), mean(tables$iterdiag$nqtl))
})

test_that("Bayes factors are posterior over prior, with the prior that the sampler has", {
  factors <- qb.bf(run)
  expect_equal(factors$nqtl$posterior, c(table(tables$iterdiag$nqtl)) / 200, ignore_attr = TRUE)
  for (table in factors) expect_equal(table$bf, with(table, posterior / prior / min(posterior / prior)))
  # On draws from the prior itself, each posterior is its prior.
  for (model in list(run, short_run(null_cross(), main.nqtl = 1, mean.nqtl = 2, interval = 15, n.iter = 2))) {
    prior <- prior_run(model)
    for (table in qb.bf(prior, c("nqtl", "pattern"))) {
      expect_lt(max(abs(table$posterior - table$prior) / sqrt(table$prior / 10000)), 5)
    }
  }
  odds <- qb.scanone(prior, type.scan = "BF", smooth = 0)
  expect_equal(colMeans(as.data.frame(odds)[-(1:2)]), c(main = 1, epistasis = 1, sum = 1), tolerance = 0.02)
})

test_that("the prior of the number of QTL is binomial where nothing constrains it", {
  wide <- short_run(null_cross(markers = 21), epistasis = FALSE, interval = 0, step = 0.5, n.iter = 2)
  expect_equal(unname(nqtl_prior(wide, prior_run(wide))), dbinom(0:8, 8, 3 / 8), tolerance = 0.01)
})

test_that("closeness matches linked QTL in order", {
  sampled <- data.frame(
    draw = c(1, 1, 1, 2), chrom = c("1", "1", "2", "1"), locus = c(10, 40, 5, 45), variance = 1:4
  )
  target <- data.frame(chrom = "1", locus = c(20, 50), variance = 1)
  score <- function(type, ...) architecture_scores(sampled, 3, target, type, ...)
  expect_equal(score("attenuation"), list(score = c(2 * exp(-0.2), exp(-0.1), 0), union = c(3, 2, 2)))
  expect_equal(score("distance", TRUE)$score, c(-20, -5, 0))
  expect_equal(score("variance")$score[2:3], c(1 + 4 + 1 - 4 * exp(-0.1), 2))
  expect_equal(qb.close(run)$score, tables$iterdiag$var)
})

test_that("the best pattern is the commonest, with its draws' positions", {
  patterns <- qb.close(run)$pattern
  best <- qb.best(run, include = "exact", center = "mean")
  expect_equal(best$pct[[1]], max(table(patterns)) / 2)
  exact <- subset(tables$mainloci, niter %in% tables$iterdiag$niter[patterns == best$patterns[1]])
  expect_equal(mean(summary(best)$best$locus), mean(exact$locus))
})

test_that("details equal the tables", {
  expect_equal(rowSums(qb.varcomp(run)), with(tables$iterdiag, var + varenv))
  expect_equal(qb.meancomp(run, 0)[, 1], tables$iterdiag$mean)
  expect_equal(summary(qb.diag(run))["median", "envvar"], median(tables$iterdiag$envvar), tolerance = 1e-4)
  between <- subset(tables$pairloci, chrom1 == 1 & chrom2 == 2)
  expect_equal(
    summary(qb.epistasis(run))["1:2", 1:2], c("%" = nrow(between) / 2, aa = median(between$aa)),
    tolerance = 0.01
  )
  expect_equal(qb.pairloci(run, 2:1)[, 1], between$locus2)
  expect_equal(sum(qb.covar(run)$env.add), sum(tables$gbye$add))
  expect_equal(
    qb.confound(run)["D1M2", "coradd"], cor(cross$pheno$env, additive(cross, "D1M2")), tolerance = 0.01
  )
  expect_identical(nrow(qb.loci(run)$GxE), nrow(tables$gbye))
  expect_equal(unlist(pull.loci(qb.cross(run))), pull.grid(run, TRUE)$pos, ignore_attr = TRUE)
})

test_that("subset keeps the draws and QTL that are asked for", {
  part <- subset(run, pattern = c(1, 3), region = list(chr = 1, start = 5, end = 15), chr = 1:2)
  kept <- with(tables$mainloci, intersect(niter[chrom == 1], niter[chrom == 3]))
  expect_equal(qb.get(part, "iterdiag")$niter, kept)
  expected <- subset(tables$mainloci, niter %in% kept & (chrom == 2 | chrom == 1 & locus == 10))
  expect_equal(qb.get(part, "mainloci")[-2], expected[-2], ignore_attr = TRUE)
  expect_identical(levels(qb.scanone(part)$chr), c("1", "2"))
  usual <- which.max(tabulate(tables$iterdiag$nqtl))
  exactly <- qb.get(subset(run, usual, exact = TRUE), "iterdiag")
  expect_equal(exactly$niter, with(tables$iterdiag, niter[nqtl == usual]))
  expect_error(subset(run, 50), "No draw")
})

test_that("the weight of a pattern is that of listing its graphs, and is quick for a dense one", {
  chr <- c("1", "1", "1", "2", "2", "3")
  edges <- combn(6, 2)
  labels <- paste0(chr[edges[1, ]], ":", chr[edges[2, ]])
  pairs <- c("1:1", "1:2", "1:2")
  graphs <- Filter(function(graph) identical(sort(labels[graph]), pairs), combn(15, 3, simplify = FALSE))
  alone <- vapply(graphs, function(graph) 6 - length(unique(c(edges[, graph]))), 0)
  expect_equal(pattern_weight(chr, pairs, 0.3), sum(0.3^alone))
  expect_equal(pattern_weight(rep(c("1", "2"), each = 8), rep("1:2", 30), 1), choose(64, 30))
})
