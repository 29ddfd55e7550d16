cross <- network_cross()
fits <- list(
  shrink = shrink(cross, epistasis = TRUE, fixcov = "env", intcov = 1),
  glm = qb.glm(cross, epistasis = TRUE, verbose = FALSE), mcmc = short_run(cross, n.iter = 50)
)

report_of <- function(fit, ...) {
  file <- withr::local_tempfile(fileext = ".html")
  paste(readLines(qb.report(fit, file, ...), encoding = "UTF-8"), collapse = "\n")
}

test_that("a report of any fit is whole and loads nothing", {
  for (fit in c(fits, list(shrink(null_cross()), shrink(qtl::pull.geno(cross), cross$pheno$y)))) {
    page <- report_of(fit)
    expect_true(all(vapply(qb.effects(fit)$term, grepl, NA, page, fixed = TRUE)))
    expect_match(page, "src=\"data:image/png;base64,")
    expect_false(grepl("(src|href)=\"(?!data:)|<script", page, perl = TRUE))
  }
  expect_error(qb.report(fits$glm, file.path(tempfile(), "report.html")), "file")
})

test_that("names stay text in a report", {
  name <- "<script>alert(1)</script> & {größe} `r 1`"
  names(cross$pheno)[1] <- name
  colnames(cross$geno[[1]]$data)[3] <- names(cross$geno[[1]]$map)[3] <- "<b>D1M3"
  page <- report_of(shrink(cross, name))
  expect_false(grepl("<script|<b>", page))
  expect_match(page, "&lt;script&gt;alert(1)&lt;/script&gt; &amp; {größe} `r 1`", fixed = TRUE)
  expect_match(page, "&lt;b&gt;D1M3", fixed = TRUE)
})

test_that("the call in a report reproduces a run that had no seed", {
  run <- qb.mcmc(cross, n.iter = 20, verbose = FALSE)
  expect_identical(eval(reproducing_call(run))$samples, run$samples)
})

test_that("the plots for any engine draw the fit's tables", {
  for (fit in fits) expect_keeps_par(expect_identical(qb.network(fit), qb.effects(fit)))
  expect_keeps_par(all <- qb.compare(fits, chr = 1:2))
  expect_identical(all$term[all$fit == "glm"], fits$glm$qtl$term)
  genotypes <- qtl::pull.geno(cross)
  means <- qb.effectplot(fits$shrink, network_terms[3])
  expect_equal(
    means$mean, c(tapply(cross$pheno$y, list(genotypes[, "D1M3"], genotypes[, "D2M4"]), mean)),
    tolerance = 1e-3
  )
  expect_named(qb.effectplot(fits$shrink, 4), c("3@10.0", "env", "n", "mean", "se"))
  expect_error(qb.effectplot(fits$shrink, 9), "term")
})

test_that("the trait can be drawn at markers and QTL by name", {
  at_marker <- qb.effectplot(fits$shrink, chr = 1, pos = 20)
  expect_identical(qb.effectplot(fits$shrink, "D1M3"), at_marker)
  expect_identical(
    qb.effectplot(fits$shrink, c("D1M3", "D2M4")), qb.effectplot(fits$shrink, network_terms[3])
  )
  expect_error(qb.effectplot(fits$shrink, "d1m3"), "Did you mean \"D1M3\"")
})

test_that("a summary and a report take permutations", {
  for (fit in fits[c("shrink", "glm")]) {
    perms <- qb.perm(fit, 50, seed = 1, verbose = FALSE)
    expect_identical(summary(fit, perms = perms, alpha = 0.1)$qtl, qb.qtl(fit, perms, 0.1))
    expect_match(report_of(fit, perms = perms), "genome P.*5% threshold of 50 permutations")
    expect_error(summary(fit, alpha = 0.1), "perms")
  }
})

test_that("a report opens with the QTL, sets code as code, and repeats no panel", {
  skewed <- with_phenotype(cross, "y", function(y) exp(y / 2))
  page <- report_of(shrink(skewed))
  expect_match(page, "</h1>\\s*<div class=\"table\">")
  expect_match(page, "<code>transform")
  expect_false(grepl("`", page))

  intercross <- null_cross("f2")
  intercross$pheno$y <- intercross$pheno$y + 3 * (additive(intercross, "D1M3") < 0)
  fit <- shrink(intercross, chr = 1, alpha = 1e-4)
  expect_identical(qb.effects(fit)$contrast, c("a", "d"))
  expect_match(report_of(fit), "alt=\"The trait by genotype[^>]*width=\"317\"")
})

test_that("many traits and populations have reports", {
  traits <- cbind("<b>one" = cross$pheno$y, flat = 1)
  page <- report_of(suppressWarnings(qb.traits(cross, traits, verbose = FALSE)))
  expect_match(page, "&lt;b&gt;one.*D1M3.*flat: .*constant")
  parts <- founder_probs()
  parts$pheno$y <- parts$pheno$y + 3 * parts$probs[["2"]][, "C", 3]
  expect_match(report_of(posterior(as_population(parts))), "c2m3.*effects of the founders")
})
