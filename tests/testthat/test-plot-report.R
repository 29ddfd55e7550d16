cross <- network_cross()
fits <- list(
  shrink = shrink(cross, epistasis = TRUE, fixcov = "env", intcov = 1),
  glm = qb.glm(cross, epistasis = TRUE, verbose = FALSE), mcmc = short_run(cross, n.iter = 50)
)

report_of <- function(fit) {
  file <- withr::local_tempfile(fileext = ".html")
  paste(readLines(qb.report(fit, file), encoding = "UTF-8"), collapse = "\n")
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
