# Every reader of a run, on every kind of run.

simulated <- qb.sim.cross(
  rep(60, 3), 7, n.ind = 200, seed = 1, qtl.pos = rbind(c(1, 15), c(1, 45), c(2, 12), c(3, 15)),
  qtl.main = rbind(c(1, 1.2, 0), c(2, 0, 1), c(3, -1, 0)), qtl.epis = c(2, 3, -1.5, 0, 0, 0),
  covariate = c(0.5, 0.3), gbye = c(4, 1.5, 0)
)
runs <- list(
  backcross = short_run(network_cross(), n.iter = 100),
  intercross = short_run(simulated, 3, fixcov = 1, rancov = 2, intcov = 1, n.iter = 100),
  additive = short_run(network_cross(), epistasis = FALSE, n.iter = 100),
  nothing = short_run(null_cross(), main.nqtl = 1e-6, mean.nqtl = 2e-6, max.nqtl = 3, n.iter = 20)
)

expect_readable <- function(object) {
  expect_summary(object)
  expect_keeps_par(plot(object))
}

test_that("every type of scan is finite on every run", {
  for (run in runs) for (type in scan_types) {
    scan <- qb.scanone(run, type.scan = type)
    expect_true(all(is.finite(as.matrix(as.data.frame(scan)[-1]))))
    expect_s3_class(summary(scan), "data.frame")
  }
  for (type in setdiff(scan_types, "cellmean")) {
    expect_true(all(is.finite(as.matrix(summary(qb.scantwo(runs$intercross, type.scan = type))[-(1:2)]))))
  }
})

test_that("every summary prints and plots on every run", {
  for (run in runs) {
    readers <- c(
      qb.scanone, qb.scantwo, qb.hpdone, qb.bf, qb.best, qb.close, qb.diag, qb.loci, qb.multloci,
      qb.pairloci, qb.epistasis, qb.intcov, qb.varcomp, qb.meancomp
    )
    for (reader in readers) expect_readable(reader(run))
    expect_readable(qb.sliceone(run, 2, type.scan = "cellmean"))
    expect_readable(qb.slicetwo(run, 1:2, c(20, 20)))
    for (reader in c(qb.mainmodes, qb.epimodes, qb.hpdchr, qb.arch, pull.grid)) {
      expect_sound_print(reader(run))
    }
    expect_keeps_par(qb.network(run))
  }
  expect_readable(qb.covar(runs$intercross))
  expect_readable(qb.confound(runs$intercross))
  expect_error(qb.covar(runs$backcross), "fixcov")
})

test_that("the options of the plots work", {
  run <- runs$intercross
  expect_keeps_par({
    plot(qb.scantwo(run, type.scan = "estimate"), chr = 1:2, offset = 1, nodiag = FALSE, weight = "atten")
    plot(qb.scantwo(run), slice = c(chr = 2, start = 0, end = 30))
    plot(qb.best(run, category = "nqtl", include = "all"), "hclust", symbol = "c@n")
    plot(qb.close(run, qb.scanone(run)), "nqtl")
    plot(qb.multloci(run), merge = FALSE)
    plot(qb.loci(subset(run, chr = 1)), labels = TRUE)
  })
  scan <- qb.scanone(run, type.scan = "LPD")
  lod <- suppressWarnings(qtl::scanone(qb.cross(run), pheno.col = 3, method = "hk"))
  plot(lod, scan, lodcolumn = 1)
  expect_named(plot(scan, scan = "main", add = TRUE), c("chr", "pos", "main"))
})

test_that("R/qtl's axis is ours, so that plots overlay", {
  scan <- qb.scanone(runs$intercross)
  axis <- genome_axis(runs$intercross$problem$layout$loci)
  expect_equal(axis$at(c("1", "3"), c(10, 30)), qtl::xaxisloc.scanone(scan[, 1:3], c("1", "3"), c(10, 30)))
})

test_that("step.fitqtl drops what is not there", {
  run <- runs$backcross
  pairs <- summary(qb.scantwo(run, type.scan = "LPD"), threshold = c(upper = 10))
  arch <- qb.arch(pairs, chr = c(1, 3), pos = c(22, 50))
  expect_identical(arch$qtl$chr, c("1", "2", "3"))
  expect_identical(arch$chr.by.set, list(c("1", "2")))
  cross <- qb.cross(run)
  qtl <- qtl::makeqtl(cross, arch$qtl$chr, arch$qtl$pos, what = "prob")
  expect_message(fewer <- step.fitqtl(cross, qtl, 1, arch, 0.001), "Dropped Q3")
  expect_identical(fewer$arch$pair.by.qtl, data.frame(qtla = 1L, qtlb = 2L))
  all <- step.fitqtl(cross, qtl, 1, arch, steps = 0)
  expect_equal(anova(all, fewer)["Model", "Pvalue(F)"], all$p.values[["Q3"]])
  expect_identical(rownames(qb.arch(all, main = 3)$qtl), "3")
  expect_identical(qb.arch(all, epistasis = data.frame(2, 1))$qtl$chr, c("1", "2"))
  expect_identical(qb.arch(qb.best(run))$pair.by.chr$chr[1, ], c(qtla = "1", qtlb = "2"))
})

test_that("hyper has the peaks of qtlbim", {
  skip_on_cran()
  run <- qb.mcmc(qb.genoprob(subset(hyper, chr = 1:19)), seed = 2, verbose = FALSE)
  peaks <- summary(qb.scanone(run, type.scan = "2logBF"))
  expect_named(peaks, c("chr", "n.qtl", "pos", "m.pos", "e.pos", "main", "epistasis", "sum"))
  expect_equal(peaks["4", "pos"], 29.5, tolerance = 0.01)
  expect_lt(max(abs(peaks[c("4", "1", "6", "15"), "sum"] - c(10, 6, 6, 6))), 1)
  for (type in c("heritability", "LPD", "2logBF")) {
    expect_identical(rownames(summary(qb.scantwo(run, type.scan = type), sort = "upper"))[1], "c6:c15")
  }
})

test_that("calls that qtlbim's scripts make are understood", {
  run <- runs$backcross
  pairs <- qb.arch(qb.best(run))$pair.by.chr
  expect_identical(c(pairs$pos$posa, pairs$pos[, "posb"]), c(pairs$pos$qtla, pairs$pos$qtlb))
  expect_identical(pairs$chr[, "chrb"], pairs$chr[, "qtlb"])
  expect_equal(
    summary(qb.slicetwo(run, pairs$chr[1, ], pairs$pos[1, ])),
    summary(qb.slicetwo(run, unname(pairs$chr[1, ]), unlist(pairs$pos[1, ])))
  )
  residual <- qb.scanone(run, type.scan = "variance", scan = "env")
  expect_equal(max(residual$env), mean(qb.get(run, "iterdiag")$envvar), tolerance = 0.2)
  two <- qb.scantwo(run, chr = 1:2)
  expect_equal(summary(two, digits = 2)$upper, round(summary(two)$upper, 2))
  expect_message(plot(two, chr = 1:3), "no chromosome 3")
  expect_identical(plot.qb(run), plot(run))
  expect_true(all(c("coda", "lattice") %in% .packages()))
  cross <- network_cross()
  parts <- list(cross, qb.data(cross, pheno.col = 1), qb.model(cross), n.iter = 2, verbose = FALSE)
  expect_s3_class(suppressWarnings(do.call(qb.mcmc, c(parts, pheno.col = 1))), "qb")
  expect_error(do.call(qb.mcmc, c(parts, pheno.col = 2)), "belongs in")
})
