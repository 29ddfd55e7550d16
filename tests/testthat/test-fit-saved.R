saved <- readRDS(test_path("fixtures", "format-1.rds"))

formats <- list(saved, readRDS(test_path("fixtures", "format-2.rds")))

for (format in seq_along(formats)) for (name in names(formats[[format]]$fits)) {
  test_that(paste("a", name, "fit saved at format", format, "opens whole"), {
    then <- lapply(formats[[format]][c("fits", "effects", "coef")], `[[`, name)
    fit <- then$fits
    effects <- qb.effects(fit)[names(then$effects)]
    if (inherits(fit, "qb")) {
      # The samples are grouped anew.
      expect_identical(effects[c("type", "chr", "contrast")], then$effects[c("type", "chr", "contrast")])
      expect_lt(max(abs(effects$estimate - then$effects$estimate) / effects$std.error), 0.2)
      expect_true(all(effects$pos.low < then$effects$pos & then$effects$pos < effects$pos.high))
    } else {
      expect_equal(effects, then$effects)
    }
    expect_equal(coef(fit), then$coef)
    printed <- suppressWarnings(capture_output(print(summary(fit)), width = 200))
    for (part in c("weight", paste(length(fit$problem$rows), "individuals"), qb.qtl(fit)$marker)) {
      expect_match(printed, part, fixed = TRUE)
    }
    expect_equal(predict(fit, fit$problem$data)[names(fitted(fit))], fitted(fit), tolerance = 1e-4)
    expect_keeps_par(plot(fit))
    expect_s3_class(update(fit, chr = 1:2), class(fit)[1])
  })
}

test_that("permutations and traits saved at format 2 open", {
  refits <- readRDS(test_path("fixtures", "refits-2.rds"))
  fit <- formats[[2]]$fits$variational
  expect_identical(qb.qtl(fit, perms = refits$perms)$qtl, qb.qtl(fit)$qtl)
  expect_identical(with(qb.qtl(refits$traits), qtl[trait == "weight"]), qb.qtl(fit)$qtl)
})

test_that("a saved run goes on, and a saved bglm fit is summarised", {
  longer <- qb.extend(saved$fits$jump, 10, verbose = FALSE)
  expect_identical(nrow(qb.get(longer, "iterdiag")), 220L)
  expect_s3_class(qb.scanone(longer), "qb.scanone")
  expect_equal(coef(summary(saved$bglm))[, 1], coef(saved$bglm))
})

test_that("every reader brings a saved fit to the present format on entry", {
  readers <- list(
    summary, qb.qtl, qb.effects, qb.profile, coef, confint, generics::tidy, generics::glance,
    generics::augment,
    function(fit) predict(fit, type = "link"), function(fit) capture_output(print(fit))
  )
  of_samples <- list(qb.scanone, qb.loci, qb.epistasis, qb.BayesFactor, qb.varcomp, qb.arch)
  for (fit in formats[[2]]$fits) {
    present <- check_fit(fit)
    expect_identical(present$format, fit_format)
    for (reader in c(readers, if (inherits(fit, "qb")) of_samples)) {
      suppressWarnings(expect_equal(reader(fit), reader(present)))
    }
  }
})
