cross <- null_cross("f2", n = 400)
value <- additive(cross, "D1M3") - 0.7 * additive(cross, "D2M4")
cross$pheno$y <- cross$pheno$y + value + 5 * cross$pheno$env
cross$pheno$id <- paste0("p", 1:400)
fit <- posterior(subset(cross, ind = 1:250), "y", fixcov = "env", step = 0)
candidates <- subset(cross, ind = 251:400)
chosen <- qb.select(fit, candidates)

test_that("candidates are ranked by their genes alone, by id", {
  at_mean <- with_phenotype(candidates, "env", mean(cross$pheno$env[1:250]))
  predicted <- predict(fit, at_mean, se.fit = TRUE)
  rows <- match(chosen$id, candidates$pheno$id)
  expect_equal(chosen$predicted, unname(predicted$fit[rows]))
  # At the markers themselves, hardly any genotype is in doubt.
  expect_equal(stats::median(chosen$std.error / predicted$se.fit[rows]), 1, tolerance = 0.1)
  expect_false(is.unsorted(-chosen$predicted))
  expect_equal(sum(chosen$probability), 15)
  expect_identical(
    chosen[[qb.qtl(fit)$qtl[1]]], c("AA", "AB", "BB")[qtl::pull.geno(candidates)[rows, "D1M3"]]
  )
  expect_identical(qb.select(fit, with_phenotype(candidates, "env", NULL)), chosen)
  expect_identical(nrow(qb.select(fit)), 250L)
})

test_that("lower can be better, and the favourable alleles follow", {
  lower <- qb.select(fit, candidates, top = 5, better = "lower")
  expect_equal(lower$predicted, rev(chosen$predicted))
  expect_equal(sum(lower$probability), 5)
  markers <- attr(chosen, "markers")
  expect_identical(unique(markers[c("chr", "allele")])$allele, c("B", "A"))
  expect_identical(attr(lower, "markers")$allele, chartr("AB", "BA", markers$allele))
  expect_identical(markers$marker[markers$side == "left"], qb.qtl(fit)$marker.low)
  expect_output(print(lower), "among the 5 lowest")
})

test_that("ties share their places", {
  expect_equal(top_probabilities(cbind(c(3, 1, 1, 0), c(0, 0, 0, 0)), 2), c(0.75, 0.5, 0.5, 0.25))
})

test_that("a smaller panel leaves more doubt, as much as its genotypes do", {
  panel <- qtl::pull.markers(candidates, c("D1M3", "D3M1"))
  expect_message(few <- qb.select(fit, panel), "have 2 of the fit's 18 markers")
  # Chromosome 2 is untyped, and an intercross's additive contrast has the variance one half.
  effect <- subset(qb.effects(fit), chr == "2" & contrast == "a")$estimate
  expect_equal(mean(few$std.error^2), effect^2 / 2 + mean(chosen$std.error^2), tolerance = 0.25)
  expect_true(all(is.na(few[[qb.qtl(fit)$qtl[2]]])))
  expect_error(qb.select(fit, qtl::drop.markers(listeria, "D1M3")), "none of the fit's markers")
  expect_error(qb.select(fit, listeria), "coded the other way round")
})

test_that("the doubt about a background is that of a BLUP", {
  families <- family_cross(families = 10, size = 12)
  kinship <- family_kinship(families)
  related <- posterior(subset(families, ind = 1:100), "y", kinship = kinship, errors = "normal")
  problem <- candidates_problem(related$problem, families)
  draws <- related$samples$draws
  found <- with_seed(1, background_draws(related, draws, problem, matrix(0, 100, 4000))$deviations)
  centring <- diag(120) - outer(rep(1, 120), rep(c(0.01, 0), c(100, 20)))
  k <- centring %*% kinship %*% t(centring)
  k <- k * mean(draws$background) / mean(diag(k)[1:100])
  exact <- k - k[, 1:100] %*% solve(k[1:100, 1:100] + diag(mean(draws$envvar), 100), k[1:100, ])
  expect_equal(apply(found, 1, stats::var), diag(exact), tolerance = 0.06, ignore_attr = TRUE)
  all <- qb.select(related, families)
  expect_equal(all$predicted, unname(predict(related, families))[match(all$id, families$pheno$id)])
})

test_that("a joint fit ranks by a weighted sum", {
  y <- cbind(a = cross$pheno$y, b = with_seed(5, stats::rnorm(400)) + additive(cross, "D3M2"))
  joint <- posterior(cross, y, fixcov = "env", accuracy = 0.08)
  index <- qb.select(joint, weights = c(b = -2, a = 1))
  at_mean <- predict(joint, with_phenotype(cross, "env", mean(cross$pheno$env)))
  expect_equal(
    index$predicted, drop(at_mean %*% c(1, -2))[match(index$id, cross$pheno$id)], ignore_attr = TRUE
  )
  expect_identical(unique(attr(index, "markers")[c("chr", "allele")])$allele, c("B", "A", "A"))
  expect_error(qb.select(joint), "worth of one unit of each of a, b")
  expect_error(qb.select(fit, weights = 1), "for a joint fit")
})

test_that("lines without phenotypes stay in a population, and a smaller panel of it will do", {
  typed <- founder_cross("riself8", 8, n = 150, markers = 30, chromosomes = 1:2)
  whole <- qb.population(typed, verbose = FALSE)
  pheno <- typed$pheno[1:120, , drop = FALSE] + 3 * rowSums(whole$geno[[1]]$prob[1:120, 10, 1:3])
  said <- capture_messages(population <- qb.population(typed, pheno = pheno))
  expect_match(said, "Kept 30 individuals with no phenotypes", all = FALSE)
  mapped <- posterior(population, "y", kinship = FALSE)
  lines <- qb.select(mapped, top = 0.2)
  expect_setequal(lines$id, rownames(typed$pheno))
  expect_true(all(lines[1:20, 5] %in% c("F1", "F2", "F3", NA)))
  expect_match(attr(lines, "markers")$allele, "F[123]")

  typed[c("geno", "founder_geno")] <- lapply(
    typed[c("geno", "founder_geno")], lapply, function(own) own[, 2 * 1:15]
  )
  typed$gmap <- lapply(typed$gmap, `[`, 2 * 1:15)
  expect_message(fewer <- qb.select(mapped, qb.population(typed, verbose = FALSE)), "30 of the fit's 60")
  expect_gt(stats::cor(fewer$predicted, lines$predicted[match(fewer$id, lines$id)]), 0.85)
  expect_gt(mean(fewer$std.error), mean(lines$std.error))
})

test_that("the means of families count, and classes are ranked by their expectation", {
  panel <- qb.families(connected_crosses(), connected_parents)
  families <- posterior(panel, "y")
  best <- qb.select(families)
  expect_equal(best$predicted, unname(fitted(families))[match(best$id, rownames(panel$pheno))])
  binary <- posterior(cross, +(value + with_seed(2, stats::rnorm(400)) > 0), trait = "binary")
  likely <- qb.select(binary)
  expect_equal(likely$predicted, unname(fitted(binary))[match(likely$id, cross$pheno$id)], tolerance = 0.02)
})

test_that("what cannot be ranked is refused", {
  expect_error(qb.select(shrink(cross, "y")), "from `qtlbayes\\(\\)`")
  expect_error(qb.select(fit, top = 2.5), "`top` must be a share")
  expect_error(qb.select(fit, top = 0), "`top`")
})

test_that("replicated lines keep their own effects", {
  lines <- null_cross("riself", n = 60, chromosomes = 6)
  own <- 2 * additive(lines, "D1M3") + stats::rnorm(60, 0, 1.5)
  plots <- lines
  plots$geno <- lapply(lines$geno, function(chr) replace(chr, "data", list(chr$data[rep(1:60, 6), ])))
  plots$pheno <- data.frame(id = rep(1:60, 6), y = own + stats::rnorm(360))
  best <- qb.select(posterior(plots, "y"))
  truth <- own[as.integer(best$id)]
  expect_identical(nrow(best), 60L)
  expect_gt(stats::cor(best$predicted, truth), 0.93)
  expect_equal(stats::sd((truth - best$predicted) / best$std.error), 1, tolerance = 0.25)
})

test_that("an allele is called favourable only if it is", {
  best_heterozygote <- posterior(cross, with_seed(1, stats::rnorm(400)) + 2 * (additive(cross, "D1M3") == 0))
  expect_setequal(attr(qb.select(best_heterozygote), "markers")$allele, "A,B")
  expect_setequal(attr(qb.select(best_heterozygote, better = "lower"), "markers")$allele, NA)
})

test_that("candidates that are coded otherwise are refused", {
  renamed <- candidates
  names(renamed$geno)[1] <- "chr1"
  expect_error(qb.select(fit, renamed), "chromosome chr1 under another name")
  expect_error(qb.select(fit, structure(candidates, alleles = c("B", "A"))), "the other way round")
})
