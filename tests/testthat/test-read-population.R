parts <- founder_probs()
effects <- c(-1, -1, 0, 0, 0, 0, 0.5, 1.5)
parts$pheno$y <- parts$pheno$y + drop(parts$probs[["2"]][, , 3] %*% effects)
pmap <- lapply(parts$map, function(positions) 3 + 2 * positions)
strains <- c("AJ", "B6", "129", "NOD", "NZO", "CAST", "PWK", "WSB")
population <- as_population(parts, pmap = pmap, founders = strains)
fit <- judging_partial_matches(posterior(population, "y"))

test_that("a QTL is found with the effect of each founder, and its place in Mb", {
  expect_identical(as.list(qb.qtl(fit)[c("qtl", "high", "Mb")]), list(qtl = "2@20.0", high = "WSB", Mb = 43))
  found <- qb.effects(fit)
  expect_identical(found$contrast, strains)
  expect_lt(max(abs(found$estimate - effects) / found$std.error), 3)
  expect_equal(sum(found$estimate), 0)
  expect_output(print(fit), "8 founders")
  expect_output(print(summary(fit)), "of background")
  expect_keeps_par(for (type in c("qtl", "founders", "convergence")) plot(fit, type))
  expect_match(readLines(qb.report(fit, withr::local_tempfile())), "effects of the founders", all = FALSE)
  expect_equal(unname(predict(fit, subset(population, ind = c("L9", "L3")))), unname(fitted(fit)[c(9, 3)]))
  scan <- summary(qb.scanone(update(fit, epistasis = TRUE), type.scan = "2logBF"))
  expect_identical(which.max(scan[, "main"]), 2L, ignore_attr = TRUE)
})

test_that("with eight founders, the probabilities of one QTL are those of each locus's Bayes factor", {
  weak <- founder_probs(n = 80, chromosomes = "1", seed = 2)
  weak$pheno$y <- weak$pheno$y + drop(weak$probs[["1"]][, , 3] %*% effects) / 2
  one <- posterior(
    as_population(weak), kinship = FALSE, nqtl.prior = c(1, 1), accuracy = 0.005, errors = "normal"
  )
  y <- weak$pheno$y - mean(weak$pheno$y)
  factor_at <- function(locus, scale) {
    x <- scale(weak$probs[["1"]][, , locus], scale = FALSE) * one$problem$layout$columns$scale[1]
    covariance <- diag(80) + scale * tcrossprod(x)
    det(covariance)^-0.5 * (sum(y * solve(covariance, y)) / sum(y^2))^(-79 / 2)
  }
  shares <- c(6.25, 10, 10, 10, 10, 6.25) / 52.5
  odds <- shares * over_scales(80, function(phi) vapply(1:6, factor_at, 0, phi))
  expect_lt(max(abs(qb.profile(one)$probability - odds / (1 + sum(odds)))), 0.015)
})

test_that("19 founders, one that is absent, the X chromosome, a covariate and a pair do no harm", {
  many <- founder_probs(19, n = 400, seed = 3)
  many$probs[["1"]][, 1, ] <- many$probs[["1"]][, 1, ] + many$probs[["1"]][, 2, ]
  many$probs[["1"]][, 2, ] <- 0
  half <- function(parts, chr) 2 * rowSums(parts$probs[[chr]][, c(TRUE, FALSE), 3]) - 1
  many$pheno$y <- many$pheno$y + 0.6 * half(many, "1") + 0.6 * half(many, "X")
  found <- posterior(as_population(many))
  expect_identical(qb.qtl(found)$qtl, c("1@20.0", "X@20.0"))
  expect_true(with(qb.effects(found)[2, ], conf.low < 0 && conf.high > 0))

  four <- founder_probs(4, n = 400, seed = 4)
  q <- lapply(1:3, half, parts = four)
  four$pheno$y <- four$pheno$y + 0.6 * (q[[1]] + q[[2]] + q[[1]] * q[[2]]) + q[[3]] * four$pheno$env
  found <- posterior(as_population(four), epistasis = TRUE, fixcov = "env", intcov = "env")
  expect_setequal(summary(found)$architecture$interactions$name, c("1@20.0:2@20.0", "3@20.0:env"))
})

test_that("traits without QTL get almost no report, alone or in qb.traits", {
  traits <- matrix(withr::with_seed(1, rnorm(200 * 10)), 200, dimnames = list(NULL, letters[1:10]))
  all <- qb.traits(population, cbind(traits, y = parts$pheno$y), seed = 1, verbose = FALSE)
  expect_lte(sum(qb.qtl(all)$trait != "y"), 1)
  expect_equal(with(qb.qtl(all), lod[trait == "y"]), qb.qtl(fit)$lod)
})

test_that("genotype probabilities become those of alleles, but for an intercross", {
  states <- c("AA", "AB", "BB", "AC", "BC", "CC")
  prob <- array(diag(6), c(6, 6, 1), list(1:6, states, "m"))
  made <- function(prob) qb.population(list("1" = prob), list("1" = c(m = 0)), data.frame(y = rowSums(prob)))
  expect_equal(made(prob)$geno[[1]]$prob[, 1, "A"], c(1, 0.5, 0, 0.5, 0, 0), ignore_attr = TRUE)
  expect_identical(dimnames(made(prob[1:3, 1:3, , drop = FALSE])$geno[[1]]$prob)[[3]], states[1:3])
})

test_that("an intercross gives the same QTL as a cross and as a population, in Mb too", {
  cross <- qtl::calc.genoprob(null_cross("f2", n = 200))
  cross$pheno$y <- cross$pheno$y + additive(cross, "D2M3") + (additive(cross, "D2M3") == 0)
  as_array <- function(x) aperm(`rownames<-`(x$prob[, , ], 1:200), c(1, 3, 2))
  map <- lapply(cross$geno, function(x) c(x$map))
  ours <- posterior(qb.population(lapply(cross$geno, as_array), map, cross$pheno))
  theirs <- posterior(cross, step = 0, pmap = lapply(map, `*`, 2))
  expect_equal(qb.effects(ours)$estimate, qb.effects(theirs)$estimate, tolerance = 1e-3)
  expect_identical(qb.qtl(theirs)$Mb, 40)
})

test_that("individuals are matched by id, and those dropped are named", {
  pheno <- rbind(parts$pheno[200:3, ], new = 0L)
  said <- capture_messages(matched <- qb.population(parts$probs, parts$map, pheno["y"], pheno["env"]))
  expect_match(paste(said, collapse = " "), "phenotypes \\(L1, L2\\).*without probabilities \\(new\\)")
  expect_identical(matched$pheno[-(1:2), ], parts$pheno[-(1:2), ])
  expect_true(all(is.na(matched$pheno[c("L1", "L2"), ])))
  expect_output(print(matched), "200 individuals")
})

test_that("what cannot be a population, or cannot map one, gets a clear error", {
  changed <- function(...) as_population(replace(parts, ...))
  expect_error(changed("probs", list(lapply(parts$probs, `*`, 2))), "add up to one")
  expect_error(changed("probs", list(unname(parts$probs))), "named by chromosome")
  expect_error(changed("pheno", list(data.frame(y = 1:200))), "row names are ids")
  expect_error(changed("map", list(parts$map[-1])), "chromosome 1")
  expect_error(as_population(parts, founders = "a"), "8 different names")
  expect_error(as_population(parts, pmap = lapply(pmap, `*`, 1e6)), "in Mb")
  for (fitter in c(qb.shrink, qb.glm, qb.mcmc)) expect_error(fitter(population), "`qtlbayes\\(\\)`")
  expect_error(qb.traits(population, fitter = qb.glm), "`qtlbayes\\(\\)`")
  expect_error(predict(fit, hyper), "founders")
  expect_error(qb.hpdone(fit), "two founders")
  expect_error(qb.makeqtl(fit), "R/qtl cross")
})

# The probabilities of a backcross or an intercross as R/qtl2 has them, with its genotypes of the X
# chromosome.
as_qtl2_probs <- function(cross) {
  cross <- qtl::calc.genoprob(cross)
  arrays <- lapply(cross$geno, function(x) aperm(`rownames<-`(x$prob[, , ], 1:200), c(1, 3, 2)))
  group <- x_group(cross)$group
  states <- rbind(c("AA", "AB"), c("BB", "BA"), c("AY", "BY"))
  names <- if (inherits(cross, "f2")) c("AA", "AB", "BA", "BB", "AY", "BY") else c("AA", "AB", "AY", "BY")
  x <- array(0, c(200, length(names), 6), replace(dimnames(arrays$X), 2, list(names)))
  for (i in 1:200) x[i, states[group[i], ], ] <- arrays$X[i, , ]
  replace(arrays, "X", list(x))
}

test_that("a backcross and an intercross made both ways give the effects of the cross, on X too", {
  for (type in c("bc", "f2")) {
    cross <- sexed_cross(type = type)
    cross$pheno$y <- cross$pheno$y + additive(cross, "D1M3") + 2 * (cross$pheno[["pgm"]] %||% 0)
    population <- qb.population(
      as_qtl2_probs(cross), lapply(cross$geno, function(x) c(x$map)), cross$pheno["y"]
    )
    ours <- posterior(population)
    theirs <- posterior(cross, step = 0)
    columns <- c("term", "estimate")
    expect_equal(qb.effects(ours)[columns], qb.effects(theirs)[columns], tolerance = 1e-3)
    expect_identical(qb.qtl(ours)$high, qb.qtl(theirs)$high)
    expect_equal(predict(ours, subset(population, 4:1)), fitted(ours)[4:1], ignore_attr = TRUE)
  }
})
