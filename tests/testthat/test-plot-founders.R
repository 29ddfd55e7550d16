parts <- founder_probs(chromosomes = as.character(1:4))
parts$pheno$y <- parts$pheno$y + 2.5 * parts$probs[["2"]][, "C", 3]
pmap <- lapply(parts$map, function(cM) 5 + 2 * cM)
fit <- posterior(as_population(parts, pmap = pmap), "y")

test_that("the founders' effects along a chromosome peak at their QTL, on an axis in Mb", {
  expect_keeps_par(curves <- plot(fit, "chromosome"))
  expect_identical(names(curves), c("chr", "pos", LETTERS[1:8]))
  expect_identical(curves$pos[which.max(curves$C)], 20)
  expect_equal(max(curves$C), 2.5 * 7 / 8, tolerance = 0.3)
  expect_identical(plot(fit, "chromosome", chr = 1, reference = "B")$B, numeric(6))
  plot(fit, "effects", chr = 2)
  expect_equal(mean(graphics::par("usr")[1:2]), 55)
  plot(fit, "effects", chr = 2, units = "cM")
  expect_equal(mean(graphics::par("usr")[1:2]), 25)
  expect_error(plot(fit, "chromosome", chr = 1:2), "one chromosome")
  expect_error(plot(posterior(as_population(parts), "y"), units = "Mb"), "physical map")
})

test_that("the means of the founders are those of their carriers", {
  means <- qb.effectplot(fit)
  carrier <- max.col(parts$probs[["2"]][, , 3])
  expect_equal(means$mean, as.vector(tapply(parts$pheno$y, carrier, mean)), tolerance = 0.01)
  expect_equal(means$n, tabulate(carrier))
  expect_equal(means$se, 1 / sqrt(means$n), tolerance = 0.2)
})

test_that("founders have different colours, and the QTL of a plot do not overlap", {
  for (count in c(3, 8, 19, 40)) {
    expect_false(anyDuplicated(founder_colours(list(founders = seq_len(count)))) > 0)
  }
  expect_equal(spread_out(c(1, 50, 52, 99), 10, c(0, 100)), c(5, 46, 56, 95))
})
