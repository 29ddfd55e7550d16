test_that("a certain QTL is listed although no marker near it was typed", {
  for (seed in 1:5) {
    cross <- hidden_qtl_cross(70, 0.4, gap = 10, seed = seed)
    cross$geno[[1]]$data[, 7:11] <- NA
    qtl <- qb.qtl(posterior(cross))
    expect_true(holds(qtl, 70) && qtl$pos.high[1] - qtl$pos.low[1] > 20 && qtl$probability[1] > 0.95)
  }
})

test_that("the interval of a strong QTL between markers holds it, for every fitter", {
  fitters <- c(engines, moving = function(...) short_chain(..., moving = TRUE, seed = 1))
  for (name in names(fitters)) {
    covered <- vapply(1:10, function(seed) {
      at <- 40 + seed / 5.5
      holds(qb.qtl(fitters[[name]](hidden_qtl_cross(at, 0.5, n = 500, seed = seed), epistasis = FALSE)), at)
    }, NA)
    expect_gte(sum(covered), 9, label = name)
  }
})

test_that("thinning does not limit a strong QTL, and its flanks are the nearest of all markers", {
  cross <- hidden_qtl_cross(40.52, 0.6, gap = 0.1, n = 3000, chromosomes = 1)
  fit <- posterior(cross, pmap = list("1" = 2 * cross$geno[[1]]$map))
  qtl <- qb.qtl(fit)
  expect_true(holds(qtl, 40.52) && holds(qtl, qtl$pos) && qtl$pos.high - qtl$pos.low < 0.45)
  flanks <- unname(cross$geno[[1]]$map[c(qtl$marker.low, qtl$marker.high)])
  expect_equal(flanks, c(floor(10 * qtl$pos.low), ceiling(10 * qtl$pos.high)) / 10)
  expect_equal(c(qtl$Mb.low, qtl$Mb.high), 2 * c(qtl$pos.low, qtl$pos.high))
  columns <- c("pos", "pos.low", "pos.high", "marker")
  expect_identical(as.list(qb.effects(fit)[columns]), as.list(qtl[columns]))
})

test_that("an interval in Mb holds all the markers that share a position in cM", {
  map <- data.frame(cM = c(0, 10, 10, 10, 20), Mb = c(0, 5, 30, 60, 70))
  expect_equal(physical_intervals(map, c(8, 10, 12), c(10, 10, 20)), cbind(c(4, 60), c(5, 60), c(62, 70)))
})

test_that("a very large QTL beside mistyped genotypes is one row", {
  tables <- lapply(1:8, function(seed) {
    cross <- hidden_qtl_cross(41, 0.9, seed = seed)
    calls <- cross$geno[[1]]$data
    cross$geno[[1]]$data[] <- ifelse(runif(length(calls)) < 0.01, 3L - calls, calls)
    qb.qtl(posterior(cross))
  })
  expect_identical(vapply(tables, function(qtl) sum(qtl$chr == "1" & abs(qtl$pos - 41) < 12), 0L), rep(1L, 8))
  expect_true(all(vapply(tables, holds, NA, 41)))
})

test_that("two close QTL with like effects are one row that says so, unless the data tell them apart", {
  cross <- hidden_qtl_cross(1, 0, n = 1000)
  both <- additive(cross, "D1M21") + additive(cross, "D1M25")
  fit <- posterior(cross, cross$pheno$y + 0.75 * both)
  expect_true(nrow(qb.qtl(fit)) == 1 && holds(qb.qtl(fit), 40) && holds(qb.qtl(fit), 48))
  expect_match(printed(fit), "may be several QTL")
  expect_identical(qb.qtl(posterior(cross, cross$pheno$y + 2 * both))$qtl, c("1@40.0", "1@48.0"))
})

test_that("a lower limit adds rows that do not overlap, and changes none", {
  cross <- null_cross(n = 200, chromosomes = 6, markers = 11, seed = 7)
  markers <- c("D1M2", "D1M5", "D1M10", "D2M3", "D3M8", "D4M4")
  cross$pheno$y <- cross$pheno$y + drop(
    sapply(markers, additive, cross = cross) %*% c(3, 0.7, 0.4, 0.5, 0.4, 0.3)
  )
  for (fit in list(posterior(cross), short_run(cross))) {
    for (table in c(qb.qtl, qb.effects)) {
      tables <- lapply(list(0.99, NULL, 0.3, 0.1), function(limit) table(fit, probability = limit))
      expect_gt(nrow(tables[[4]]), nrow(tables[[2]]))
      for (k in 1:3) {
        expect_equal(
          tables[[k + 1]][tables[[k + 1]][[1]] %in% tables[[k]][[1]], ], tables[[k]], ignore_attr = TRUE
        )
      }
    }
    expect_length(overlap_notes(qb.qtl(fit, probability = 0.05)), 0)
    expect_identical(plot(fit, probability = 0.1), qb.effects(fit, probability = 0.1))
  }
  expect_warning(qb.qtl(fit, probability = 0.01), "not listed")
  expect_error(qb.effects(shrink(cross), probability = 0.5), "samples models")
})

test_that("near misses are named, and so are interactions that were searched for in vain", {
  cross <- with_phenotype(null_cross(), "y", function(y) y + 0.4 * additive(null_cross(), "D1M3"))
  fit <- posterior(cross, fixcov = "env", intcov = "env", nqtl.prior = c(4, 1))
  near <- qb.qtl(fit, probability = 0.25)
  expect_match(printed(fit), sprintf("No QTL found.*%s \\(%.2f\\)", near$qtl, near$probability))
  expect_match(printed(fit), "No QTL was found to interact with env")
  searched <- shrink(cross, alpha = 0.001)
  expect_match(printed(searched), sprintf("best place is 1@.* LOD of %.1f", max(qb.profile(searched)$lod)))
})

test_that("a saved fit opens with the corrected table", {
  saved <- readRDS(test_path("fixtures", "format-2.rds"))$fits
  expect_identical(with(saved$founders$architecture$qtl, pos.high - pos.low), 0)
  expect_gt(with(qb.qtl(saved$founders), pos.high - pos.low), 10)
  for (fit in saved[c("variational", "glm", "posterior", "composite")]) {
    model <- qb.makeqtl(fit)
    expected <- suppressWarnings(qtl::fitqtl(
      fit$problem$data, attr(model, "pheno"), model, attr(model, "covar"), formula(model), method = "hk"
    ))
    expect_equal(100 * qb.qtl(fit)$var.explained, unname(expected$result.drop[model$name, "%var"]))
  }
})

test_that("a certain QTL is not lost between two halves of its peak", {
  for (seed in c(1, 3)) {
    fit <- suppressWarnings(posterior(listeria, "T264", kinship = TRUE, epistasis = TRUE, seed = seed))
    expect_true("5" %in% qb.qtl(fit)$chr)
  }
})
