fits <- list(
  traits = joint_fit(linked_traits("f2"), accuracy = 0.15),
  environments = joint_fit(trial_cross(), "environments", accuracy = 0.15),
  times = joint_fit(curve_cross(), "times", times = curve_times, accuracy = 0.15),
  none = joint_fit(with_columns(null_cross(), rbind(D1M3 = c(0, 0))), accuracy = 0.15)
)

test_that("the plots of a joint fit draw its links, and leave the device as it was", {
  for (fit in fits) {
    expect_keeps_par(expect_identical(plot(fit), qb.links(fit)))
    expect_keeps_par(expect_identical(plot(fit, "effects", main = "A title"), qb.links(fit)))
    expect_identical(nrow(plot(fit, "profile")), nrow(qb.profile(fit)))
    expect_identical(nrow(qb.compare(fit)) > 0, nrow(qb.qtl(fit)) > 0)
  }
  expect_identical(unique(plot(fits$traits, chr = 2)$qtl), qb.qtl(fits$traits)$qtl[2])
  expect_error(plot(fits$traits, "pairs"), "no pairs")
  expect_identical(without_shared_start(c("yield.a", "yield.b.1")), c("a", "b.1"))
})

test_that("the means of genotypes are those of one column", {
  cross <- linked_traits("f2")
  means <- qb.effectplot(fits$traits, "D2M4", trait = "y3")
  expect_equal(means$mean, as.vector(tapply(cross$pheno$y3, additive(cross, "D2M4"), mean)), tolerance = 0.02)
  qtl <- qb.qtl(fits$traits)$qtl[2]
  expect_identical(qb.effectplot(fits$traits, qtl), qb.effectplot(fits$traits, qtl, trait = 3))
  expect_error(qb.effectplot(fits$traits, trait = "y9"), "`trait` asks for")
})

test_that("a report has the QTL and the correlations, with users' names as text", {
  file <- withr::local_tempfile(fileext = ".html")
  for (fit in fits) {
    page <- paste(readLines(qb.report(fit, file)), collapse = " ")
    for (text in c(qb.qtl(fit)$qtl, "Residual correlations")) expect_match(page, text, fixed = TRUE)
  }
  cross <- linked_traits()
  names(cross$pheno)[4] <- "<script>"
  qb.report(posterior(cross, 4:5, accuracy = 0.3), file)
  expect_false(any(grepl("<script>", readLines(file), fixed = TRUE)))
})
