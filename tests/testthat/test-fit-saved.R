saved <- readRDS(test_path("fixtures", "format-1.rds"))

for (name in names(saved$fits)) {
  test_that(paste("a", name, "fit saved at format 1 opens whole"), {
    fit <- saved$fits[[name]]
    expect_equal(qb.effects(fit)[names(saved$effects[[name]])], saved$effects[[name]])
    expect_equal(coef(fit), saved$coef[[name]])
    expect_output(suppressWarnings(print(summary(fit))), "weight")
    expect_equal(predict(fit, fit$problem$data)[names(fitted(fit))], fitted(fit), tolerance = 1e-4)
    expect_keeps_par(plot(fit))
    expect_s3_class(update(fit, chr = 1), class(fit)[1])
  })
}

test_that("a saved run goes on, and a saved bglm fit is summarised", {
  longer <- qb.extend(saved$fits$jump, 10, verbose = FALSE)
  expect_identical(nrow(qb.get(longer, "iterdiag")), 220L)
  expect_s3_class(qb.scanone(longer), "qb.scanone")
  expect_equal(coef(summary(saved$bglm))[, 1], coef(saved$bglm))
})
