test_that("a trial tells stable QTL from others, and has the effect in each environment", {
  fit <- joint_fit(trial_cross(), "environments")
  qtl <- qb.qtl(fit)
  expect_identical(qtl$chr, c("1", "2"))
  expect_identical(qtl$stable > 0.5, c(TRUE, FALSE))
  expect_lt(max(abs(qb.links(fit)$estimate - c(rep(0.9, 6), rep(c(1, -1), 3)))), 0.45)
  expect_match(printed(fit), "6 environments with [0-9]+% of the values missing.*stable")
  expect_match(printed(summary(fit)), "95% interval excludes zero")
})

test_that("a plot that was never grown is predicted from its line's other plots", {
  cross <- trial_cross(missing = 0, correlation = 0.7)
  y <- as.matrix(cross$pheno[column_names(cross)])
  hidden <- (row(y) + col(y)) %% 2 == 0 & row(y) %% 3 > 0 | (row(y) + col(y)) %% 3 == 0 & row(y) %% 3 == 0
  cross$pheno[column_names(cross)] <- replace(y, hidden, NA)
  fit <- joint_fit(cross, "environments")
  strangers <- with_phenotype(cross, "id", paste0("new", 1:150))
  error <- function(predicted) mean((predicted - y)[hidden]^2)
  expect_lt(error(predict(fit)), 0.55)
  expect_gt(error(predict(fit, strangers)), 0.8)
  expect_equal(predict(fit, subset(cross, ind = 11:20)), predict(fit)[11:20, ], ignore_attr = TRUE)
})

test_that("sparse tables without QTL give no reports", {
  reports <- sapply(1:4, function(seed) {
    cross <- with_columns(
      null_cross(seed = seed), rbind(D1M3 = numeric(12)), correlation = 0.5, missing = 0.6
    )
    sapply(
      c("traits", "environments", "times"),
      function(kind) nrow(qb.qtl(joint_fit(cross, kind, accuracy = 0.15)))
    )
  })
  expect_lte(sum(reports), 1)
})

test_that("a curve has one QTL, with its effect at uneven times in a band", {
  cross <- curve_cross()
  fit <- joint_fit(cross, "times", times = curve_times)
  expect_identical(qb.qtl(fit)$chr, "1")
  links <- qb.links(fit)
  expect_identical(links$time, curve_times)
  expect_lt(max(abs(links$estimate - curve_times / 30)), 0.45)
  expect_gt(mean(links$conf.low < curve_times / 30 & curve_times / 30 < links$conf.high), 0.8)
  expect_lt(max(abs(colMeans(fitted(fit)) - 10 - sqrt(curve_times))), 0.35)
  expect_identical(dim(summary(fit)$correlations$residual), c(12L, 12L))

  shuffled <- sample(40)
  again <- posterior(
    cross, column_names(cross)[shuffled], times = as.Date("2020-01-01") + curve_times[shuffled],
    accuracy = 0.08
  )
  expect_equal(qb.links(again)$estimate, links$estimate[shuffled], tolerance = 0.05)
})

test_that("stretches of time keep a smooth curve, and lack those who were not measured", {
  y <- outer(stats::rnorm(100), 1 + curve_times / 30) + outer(stats::rnorm(100), (curve_times / 30)^2)
  joint <- new_joint(with_colnames(y, curve_times), "times", curve_times, function(values) TRUE)
  expect_equal(t(t(expanded(joint, joint$y)) + joint$centre), y, ignore_attr = TRUE, tolerance = 0.02)
  y[1, 21:40] <- y[2, c(5, 30)] <- NA
  gappy <- new_joint(with_colnames(y, curve_times), "times", curve_times, function(values) TRUE)
  expect_identical(which(is.na(gappy$y[1, ])), setdiff(1:12, gappy$of_column[1:20]))
  expect_equal(gappy$y[2, ], joint$y[2, ], tolerance = 0.05)
})

test_that("individuals may each have their own times, and covariates do not leak into the means of those", {
  cross <- null_cross(n = 200)
  y <- additive(cross, "D1M3") + stats::rnorm(200, 0, 0.7) + outer(rep(1, 200), sqrt(1:400)) +
    stats::rnorm(200 * 400, 0, 0.7)
  y[stats::runif(length(y)) < 0.99] <- NA
  fit_of <- function(y) suppressWarnings(posterior(cross, y, joint = "times", fixcov = "env", accuracy = 0.1))
  fit <- fit_of(y)
  expect_identical(sum(!is.na(fit$problem$y)), sum(!is.na(y)))
  expect_identical(qb.qtl(fit)$chr, "1")
  expect_match(fit$problem$notes, "together with their neighbours", all = FALSE)
  expect_false(anyNA(qb.effects(fit)$var.explained))
  shifted <- fit_of(y + 10 * cross$pheno$env)
  expect_equal(qb.links(shifted)$estimate, qb.links(fit)$estimate, tolerance = 0.1)
  expect_equal(summary(shifted)$correlations$residual, summary(fit)$correlations$residual, tolerance = 0.1)
})

test_that("dates stay dates", {
  dates <- as.Date("2020-05-01") + c(0, 7, 30)
  fit <- joint_fit(linked_traits(), "times", times = dates, accuracy = 0.2)
  expect_identical(unique(qb.links(fit)$time), dates)
  expect_s3_class(qb.qtl(fit, probability = 0.5)$time, "Date")
  expect_match(printed(fit), "2020-05-")
  expect_identical(plot(fit), qb.links(fit))
})
