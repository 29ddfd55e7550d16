cross <- network_cross()
fit <- short_run(cross, fixcov = "env", intcov = "env")

test_that("hyper agrees with the figures of qtlbim", {
  skip_on_cran()
  run <- qb.mcmc(qb.genoprob(subset(hyper, chr = 1:19)), seed = 1, verbose = FALSE)
  summary <- summary(run)
  expect_lt(max(abs(summary$chr[c(1, 4, 6, 15, 2, 5)] - c(1, 1, 0.77, 0.76, 0.34, 0.25))), 0.1)
  expect_lt(abs(summary$pairs[["6:15"]] - 0.65), 0.1)
  expect_lt(abs(summary$measures$nqtl - 6.7), 0.7)
  expect_lt(abs(qb.get(run, "DIC") - 1715.5), 4)
})

test_that("listeria survival has chromosomes 5 and 13, whatever the seed", {
  skip_on_cran()
  for (seed in 1:2) {
    run <- qb.mcmc(listeria, listeria$pheno$T264 == 264, trait = "binary", seed = seed, verbose = FALSE)
    expect_gt(min(summary(run)$chr[c("5", "13")]), 0.9)
  }
})

test_that("every variant of the sampler finds the same effects", {
  variants <- list(
    list(), list(algorithm = "Gibbs"), list(genoupdate = FALSE), list(depen = TRUE), list(contrast = FALSE)
  )
  for (variant in variants) {
    effects <- qb.effects(do.call(update, c(list(fit), variant)))
    expect_identical(effects$term, network_terms)
    expect_equal(effects$estimate, c(1.5, -1.5, 3, 3), tolerance = 0.15)
    expect_gt(min(effects$probability), 0.9)
  }
})

test_that("linked QTL are reported apart", {
  long <- null_cross(n = 400, markers = 11, chromosomes = 1)
  y <- long$pheno$y + 1.5 * additive(long, "D1M3") - 1.5 * additive(long, "D1M6")
  expect_equal(qb.effects(short_run(long, y))$pos, c(20, 50), tolerance = 0.1)
})

test_that("ordinal and censored traits recover the effect on the hidden scale", {
  large <- null_cross(n = 800)
  y <- large$pheno$y + additive(large, "D2M3")
  ordinal <- short_run(large, cut(y, c(-Inf, -0.5, 0.3, 1, Inf)), trait = "ordinal")
  expect_equal(qb.effects(ordinal)$estimate, 1, tolerance = 0.2)
  expect_equal(colMeans(ordinal$samples$draws$cuts), c(0.8, 1.5), tolerance = 0.15)
  expect_equal(mean(fitted(ordinal)), mean(ordinal$problem$y), tolerance = 0.02)
  expect_equal(predict(ordinal, large), fitted(ordinal))
  censored <- short_run(large, pmin(y, 0), censor = cbind(ifelse(y > 0, 0, -Inf), Inf))
  expect_equal(c(qb.effects(censored)$estimate, glance(censored)$sigma), c(1, 1), tolerance = 0.15)
  for (run in list(ordinal, censored)) expect_true(run$pD > 2 && run$pD < 40)
})

test_that("fixed and random covariates are estimated", {
  set.seed(1)
  cross$pheno$cage <- rep(1:30, 10)
  cages <- rnorm(30, 0, 2)
  cross$pheno$y <- cross$pheno$y + cages[cross$pheno$cage] + 2 * (cross$pheno$batch == "r")
  run <- short_run(cross, fixcov = c("env", "batch"), rancov = "cage", intcov = c(1, 0))
  expect_equal(unname(colMeans(qb.get(run, "covariates"))), c(1, 0, 2, var(cages)), tolerance = 0.2)
  expect_gt(cor(run$random$cage, cages), 0.95)
  expect_gt(glance(run)$r.squared, 0.8)
  expect_equal(predict(run, cross), fitted(run))
})

test_that("transformations change the units only", {
  y <- cross$pheno$y
  expect_equal(qb.data(cross, exp(y / 3), boxcox = TRUE)$boxcox.lambda, {
    profile <- MASS::boxcox(lm(exp(y / 3) ~ 1, y = TRUE), seq(-2, 2, 0.001), plotit = FALSE)
    profile$x[which.max(profile$y)]
  }, tolerance = 0.01)
  expect_equal(sd(y) * coef(update(fit, standardize = TRUE))[-1], coef(fit)[-1], tolerance = 1e-6)
  shifted <- update(fit, pheno.col = y - y[1] + 999)
  expect_identical(nobs(shifted), 300L)
  expect_equal(coef(shifted)[-1], coef(fit)[-1], tolerance = 1e-6)
})

test_that("the constraints hold in every draw", {
  main <- qb.get(short_run(cross, interval = 25, chr.nqtl = c(2, 1, 0), max.nqtl = 4), "mainloci")
  expect_identical(apply(table(main$niter, main$chrom), 2, max), c("1" = 2L, "2" = 1L))
  same <- diff(main$niter) == 0 & diff(main$chrom) == 0
  expect_gte(min(diff(main$locus)[same]), 25)
})

test_that("the indicators' priors give the numbers of QTL that were asked for", {
  problem <- short_run(null_cross("f2"), n.iter = 2)$problem
  settings <- list(model = qb.model(problem$data, main.nqtl = 2, mean.nqtl = 5, max.nqtl = 9))
  model <- core_model(problem, settings)
  expect_equal(9 * (1 - (1 - model$main)^2), 2)
  expect_equal(9 * (1 - (1 - model$main)^2 * (1 - model$pair)^(4 * 8)), 5)
})

test_that("chains follow the seed, whatever the threads, and write nothing", {
  folder <- withr::local_tempdir()
  two <- short_run(cross, n.chains = 2, threads = 2, mydir = folder)
  expect_length(dir(folder), 0)
  expect_identical(short_run(cross, n.chains = 2, threads = 1)$samples, two$samples)
  expect_identical(dim(posterior::as_draws(two))[1:2], c(400L, 2L))
  from_stream <- function(seed) withr::with_seed(seed, short_run(cross, seed = 0)$samples)
  expect_identical(from_stream(1), from_stream(1))
  expect_false(identical(from_stream(1), from_stream(2)))
  expect_warning(summary(update(two, n.iter = 20)), "not converged")
})

test_that("a saved run can be extended", {
  two <- short_run(cross, n.chains = 2)
  longer <- qb.extend(unserialize(serialize(two, NULL)), 100, verbose = FALSE)
  expect_equal(chain_draws(longer)[1:400, , ], chain_draws(two))
  expect_identical(qb.get(longer, "n.iter"), 500L)
  # Its first new draw follows the last old one, with no burn-in from an empty model.
  expect_gt(min(chain_draws(qb.extend(update(two, n.thin = 1), 1, verbose = FALSE))[401, , "var"]), 1)
  expect_equal(longer$DIC, two$DIC, tolerance = 0.01)
})

test_that("qb.get has qtlbim's tables, which agree with each other", {
  run <- short_run(null_cross("f2"), fixcov = "env", intcov = 1)
  tables <- sapply(c("iterdiag", "mainloci", "pairloci", "gbye"), qb.get, qbObject = run, simplify = FALSE)
  epistatic <- c("aa", "ad", "da", "dd")
  main <- c("add", "dom", "varadd", "vardom")
  expect_identical(lapply(tables, names), list(
    iterdiag = c(
      "niter", "nqtl", "mean", "envvar", main[3:4], paste0("var", epistatic), "envadd", "envdom", "varenv",
      "var"
    ),
    mainloci = c("niter", "nqtl", "chrom", "locus", main),
    pairloci = c(
      "niter", "n.epis", "chrom1", "locus1", "chrom2", "locus2", epistatic, paste0("var", epistatic)
    ),
    gbye = c("niter", "n.gbye", "covar", "chrom", "locus", main)
  ))
  total <- function(table, column) {
    c(tapply(table[[column]], factor(table$niter, tables$iterdiag$niter), sum, default = 0))
  }
  expect_equal(total(tables$mainloci, "vardom"), tables$iterdiag$vardom, ignore_attr = TRUE)
  expect_equal(total(tables$pairloci, "varad"), tables$iterdiag$varad, ignore_attr = TRUE)
  expect_equal(total(cbind(tables$mainloci, one = 1), "one"), tables$iterdiag$nqtl, ignore_attr = TRUE)
  expect_equal(sum(tables$pairloci$da) / 400, sum(with(tidy(run), estimate[contrast %in% "d:a"])))
  expect_identical(colnames(qb.coda(run)), c("nqtl", "mean", "envvar", "var"))
  expect_null(qb.get(short_run(cross, epistasis = FALSE), "pairloci"))
  values <- qb.get(update(run, contrast = FALSE), "mainloci")
  expect_identical(values$add == 0, values$dom == 0)
  expect_equal(with(values, cbind((BB - AA) / 2, AB - (AA + BB) / 2)), cbind(values$add, values$dom))
})

test_that("the methods of every fit work", {
  expect_equal(predict(fit, cross), fitted(fit))
  expect_equal(unname(fitted(fit) + residuals(fit)), cross$pheno$y)
  expect_identical(qb.makeqtl(fit)$name, c("1@20.0", "2@30.0", "3@10.0"))
  expect_identical(names(coef(fit)), rownames(confint(fit)))
  expect_keeps_par(for (type in c("effects", "pairs", "convergence")) plot(fit, type))
  nothing <- short_run(null_cross(), main.nqtl = 0.01, epistasis = FALSE, n.iter = 5)
  expect_identical(qb.effects(nothing), qb.effects(fit)[0, ])
  expect_output(print(suppressWarnings(summary(nothing))), "No QTL")
})

test_that("impossible settings get a clear error", {
  expect_error(short_run(cross, main.nqtl = 5, max.nqtl = 3), "max.nqtl")
  expect_error(short_run(cross, censor = cbind(rep(2, 300), 1)), "reversed")
  expect_error(short_run(cross, rep(1, 300), trait = "ordinal"), "one class or level")
  expect_error(short_run(cross, "batch", trait = "binary"), "3 different values")
  expect_error(short_run(cross, interval = c(1, 2)), "interval")
  expect_error(short_run(cross, epistatis = FALSE), "Did you mean `epistasis`")
  expect_error(short_run(cross, qb.data(cross), fixcov = "env"), "belongs in")
  expect_error(qb.get(fit, "nothing"), "element")
  expect_warning(short_run(hyper, genoupdate = FALSE, n.iter = 5), "selectively genotyped")
})
