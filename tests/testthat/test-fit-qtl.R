drop_one <- function(fit, cross, ...) {
  qtl <- qb.makeqtl(fit)
  found <- qtl::fitqtl(cross, attr(qtl, "pheno"), qtl, attr(qtl, "covar"), formula(qtl), method = "hk", ...)
  found$result.drop[qtl$name, , drop = FALSE]
}

has_genotype <- function(cross, marker, genotype) qtl::pull.geno(cross)[, marker] %in% genotype

for (type in cross_types) {
  test_that(paste("joint LODs and profiles of a", type, "cross are those of R/qtl"), {
    scheme <- if (type == "bcsft") list(cross.scheme = c(1, 2))
    cross <- do.call(null_cross, c(list(type, n = 250, chromosomes = 4), scheme))
    one <- has_genotype(cross, "D1M3", 1)
    two <- has_genotype(cross, "D2M4", 2)
    cross$pheno$y <- cross$pheno$y + cross$pheno$env + 1.5 * one + 1.5 * two + 3 * one * two +
      2 * has_genotype(cross, "D3M2", 2)
    for (engine in rev(engines)) {
      # The chains of a BCsFt cross, with its rare genotype, warn that they place the pair slowly.
      fit <- suppressWarnings(engine(cross, fixcov = "env", epistasis = TRUE, step = 0), "qtlbayes_warning")
      qtl <- qb.qtl(fit)
      expect_true(all(c("1@20.0", "2@30.0") %in% qtl$qtl) && "3" %in% qtl$chr)
      expected <- drop_one(fit, cross)
      expect_equal(qtl$lod, unname(expected[, "LOD"]), tolerance = 1e-5)
      expect_equal(qtl$p.value, unname(expected[, "Pvalue(F)"]), tolerance = 1e-6)
      expect_equal(100 * qtl$var.explained, unname(expected[, "%var"]), tolerance = 1e-5)
      expect_equal(qb.profile(fit)[qtl$marker, "lod"], qtl$lod, tolerance = 1e-5)
    }
    model <- qb.makeqtl(fit)
    added <- qtl::addqtl(
      qtl::calc.genoprob(cross), 4, 1, model, attr(model, "covar"), formula(model),
      method = "hk", verbose = FALSE
    )
    expect_equal(qb.profile(fit)[rownames(added), "lod"], added$lod)
  })
}

test_that("the X chromosome is one QTL, with the LOD of R/qtl", {
  data(fake.f2, package = "qtl", envir = environment())
  for (engine in engines) {
    fit <- engine(fake.f2, fixcov = "sex", step = 0)
    on_x <- qb.qtl(fit)[qb.qtl(fit)$chr == "X", ]
    expect_identical(nrow(on_x), 1L)
    expect_match(on_x$high, "BY")
  }
  alone <- qb.profile(shrink(fake.f2, chr = "X"))
  expect_equal(alone$lod, qtl::scanone(qtl::calc.genoprob(fake.f2), "X", method = "hk")$lod)
  interval <- unlist(qb.qtl(shrink(fake.f2, chr = "X"))[4:5])
  expect_equal(qtl::lodint(alone)$pos[c(1, 3)], interval, ignore_attr = TRUE)
})

test_that("the LOD of a GLM is its likelihood ratio", {
  fit <- search_glm(listeria, listeria$pheno$T264 == 264, binomial, chr = c(5, 13), alpha = 0.2)
  expected <- suppressWarnings(drop_one(fit, listeria, model = "binary"))
  expect_equal(qb.qtl(fit)$lod, unname(expected[, "LOD"]), tolerance = 1e-4)
  expect_equal(100 * qb.qtl(fit)$var.explained, unname(expected[, "%var"]), tolerance = 1e-4)
})

test_that("a QTL whose evidence is spread over its contrasts is found", {
  cross <- qb.read(test_path("fixtures", "fourway_one_genotype_differs.csv"), verbose = FALSE)
  for (engine in c(engines[1:2], short_chain)) {
    fit <- engine(cross, "size")
    expect_identical(qb.qtl(fit)[c("qtl", "high")], data.frame(qtl = "2@40.0", high = "AC"))
    expect_equal(qb.qtl(fit)$lod, 6.56, tolerance = 1e-3)
    expect_identical(unique(qb.effects(fit)$qtl), "2@40.0")
  }
  expect_gte(min(diff(shrink(cross, "size")$bound)), -1e-8)
})

test_that("permutations keep both QTL of listeria", {
  for (engine in engines[1:2]) {
    fit <- engine(listeria, "T264")
    qtl <- qb.qtl(fit, qb.perm(fit, 400, seed = 1, verbose = FALSE), alpha = 0.02)
    expect_identical(qtl$chr, c("5", "13"))
    expect_identical(qtl$high[1], "CC")
    expect_gt(qtl$lod[2], 5.5)
  }
})

test_that("neighbours that share an effect are one QTL, with their sum", {
  cross <- null_cross(n = 200)
  twin <- replace(cross$geno[[1]]$data[, 3], 1:2, 3 - cross$geno[[1]]$data[1:2, 3])
  cross <- qtl::addmarker(cross, twin, "twin", 1, 21)
  cross$pheno$y <- cross$pheno$y + 0.6 * (additive(cross, "D1M3") + additive(cross, "twin"))
  for (prior in c("ebl", "bl")) {
    fit <- short_chain(cross, prior = prior, algorithm = "published", seed = 1)
    expect_identical(nrow(qb.effects(fit)), 0L)
    expect_identical(qb.qtl(fit)$chr, "1")
    expect_output(print(fit), "1@2[01].0")
    expect_equal(sum(fit$architecture$effects$estimate), sum(fit$mean[2:5]))
  }
  mixture <- short_chain(cross, prior = "ssvs", algorithm = "published", seed = 1)
  expect_gt(qb.qtl(mixture)$probability, 0.95)
  expect_equal(qb.profile(mixture)$probability, unname(mixture$inclusion))
})

test_that("interactions refer to the QTL, and the table leads the print", {
  fit <- shrink(network_cross(), epistasis = TRUE, fixcov = "env", intcov = "env", step = 1)
  qtl <- qb.qtl(fit)
  expect_identical(qtl$chr, c("1", "2", "3"))
  expect_identical(qb.effects(fit)$qtl, c(qtl$qtl[1:2], paste0(qtl$qtl[1], ":", qtl$qtl[2]), qtl$qtl[3]))
  expect_identical(qtl$high, c("AB", "AA", NA))
  expect_identical(c(qtl$marker.low[1], qtl$marker.high[1]), c("D1M2", "D1M4"))
  expect_match(capture.output(print(fit))[4], "QTL +interval +marker +effect +high +LOD +%var")
  expect_identical(qb.qtl(shrink(null_cross())), qtl[0, ])
  expect_error(qb.qtl(fit, probability = 0.5), "samples models")
  expect_error(qb.qtl(fit, alpha = 0.1), "perms")
  many <- qb.traits(network_cross(), "y", epistasis = TRUE, fixcov = "env", intcov = "env", step = 1)
  expect_identical(qb.qtl(many), cbind(trait = "y", qtl))
})

test_that("overlapping intervals get a caution, and no label has a suffix", {
  qtl <- data.frame(qtl = c("p", "q", "r"), chr = c("1", "1", "2"), pos.low = c(0, 20, 0), pos.high = 30)
  expect_match(overlap_notes(qtl), "p and q overlap")
  cross <- null_cross()
  cross$geno[[1]]$map[4] <- 20.01
  fit <- search_glm(cross, cross$pheno$y + 3 * additive(cross, "D1M4"))
  expect_match(qb.effects(fit)$term, "_[0-9]", all = FALSE)
  expect_no_match(capture.output(print(summary(fit))), "_[0-9]")
})

test_that("a sampler has probabilities at any limit, and in its profile", {
  fit <- short_run(hyper, chr = c(1, 4, 6, 15))
  expect_gt(nrow(qb.qtl(fit, probability = 0.1)), nrow(qb.qtl(fit, probability = 0.9)))
  expect_identical(qb.qtl(fit, probability = 0.5), qb.qtl(fit))
  expect_equal(sum(qb.profile(fit)$probability), glance(fit)$nqtl)
  expect_keeps_par(expect_identical(plot(fit, "profile", chr = 4)$lod, subset(qb.profile(fit), chr = 4)$lod))
})

test_that("thresholds hold their rate in an intercross with an X chromosome", {
  cross <- sexed_cross(120)
  withr::local_seed(1)
  found <- qb.qtl(qb.traits(cross, matrix(rnorm(120 * 1500), 120), verbose = FALSE))
  expect_equal(length(unique(found$trait)) / 1500, 0.05, tolerance = 0.4)
  fit <- shrink(cross, rnorm(120))
  perms <- qb.perm(fit, 4000, seed = 1, verbose = FALSE)
  by_formula <- profile_thresholds(fit, NULL, 0.05)
  expect_equal(profile_thresholds(fit, perms, 0.05), by_formula, tolerance = 0.06)
  expect_gt(by_formula[18], by_formula[1] + 0.4)
})
