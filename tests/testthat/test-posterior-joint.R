cross <- linked_traits(missing = 0.1)
fit <- joint_fit(cross)

test_that("each QTL is linked to its traits, with their effects in any units", {
  qtl <- qb.qtl(fit)
  expect_identical(qtl$chr, c("1", "2"))
  expect_identical(qtl$traits, c("y1, y2", "y3"))
  links <- qb.links(fit)
  expect_identical(links[1:2], data.frame(qtl = rep(qtl$qtl, each = 3), trait = paste0("y", 1:3)))
  truth <- c(1.3, -1.3, 0, 0, 0, 1.4)
  expect_identical(links$probability > 0.8, truth != 0)
  expect_lt(max(abs(links$estimate - truth)), 0.35)
  expect_identical(qb.effects(fit)$estimate, links$estimate[truth != 0])

  rescaled <- joint_fit(with_phenotype(cross, "y2", function(y) 1e6 * y + 5e7))
  expect_equal(qb.links(rescaled)$estimate, links$estimate * c(1, 1e6, 1), tolerance = 1e-3)
  expect_equal(qb.qtl(rescaled)$lod, qtl$lod, tolerance = 1e-3)
})

test_that("one column gives the posterior of a single trait, and so does the joint sampler", {
  weak <- with_columns(null_cross(seed = 3), rbind(D1M3 = 0.6, D2M4 = 0.45))
  single <- posterior(weak, "y1", accuracy = 0.01)
  expect_identical(posterior(weak, "y1", joint = "traits", accuracy = 0.01)$samples, single$samples)
  expect_identical(qb.links(single, 0.3)$qtl, qb.qtl(single, probability = 0.3)$qtl)

  settings <- posterior_settings(list(seed = 1, accuracy = 0.015))
  settings$counts <- single$settings$counts
  problem <- joint_problem(
    posterior_study(weak, list()), find_columns(weak$pheno, "y1"), "traits", NULL, settings
  )
  job <- core_joint_job(problem, settings)
  job$prior$phi_prior <- effect_scales(150)$phi_prior
  raw <- run_core("joint_mcmc", core_problem(problem), job)
  chr <- factor(problem$layout$loci$chr[raw$qtl$locus], 1:3)
  expect_lt(max(abs(class_probabilities(raw$qtl$draw, chr, length(raw$fixed)) - summary(single)$chr)), 0.04)
})

test_that("a result follows the seed and not the threads, and a saved fit opens whole", {
  expect_identical(joint_fit(cross, threads = 1)$samples, fit$samples)
  file <- withr::local_tempfile()
  saveRDS(fit, file)
  expect_identical(readRDS(file), fit)
  expect_identical(update(readRDS(file))$samples, fit$samples)
  expect_s3_class(update(fit, pheno.col = "y1"), "qtlbayes")
})

test_that("the LOD of a complete table is that of Wilks's lambda", {
  complete <- linked_traits()
  found <- joint_fit(complete, step = 0)
  y <- as.matrix(complete$pheno[column_names(complete)])
  x <- sapply(qb.qtl(found)$marker, additive, cross = complete)
  log_size <- function(x) log10(det(crossprod(stats::residuals(stats::lm(y ~ x)))))
  expect_equal(
    qb.qtl(found)$lod, 100 * (c(log_size(x[, 2]), log_size(x[, 1])) - log_size(x)), tolerance = 0.05
  )
  profile <- qb.profile(found)
  expect_equal(profile[qb.qtl(found)$marker, "lod"], qb.qtl(found)$lod, tolerance = 1e-6)
  share <- function(k) mean(1 - colSums(stats::lm(y ~ x)$residuals^2) / colSums(scale(y, scale = FALSE)^2))
  expect_equal(glance(found)$var.explained, share(), tolerance = 0.05)
})

test_that("one QTL of two traits is told from two that are close", {
  pair <- function(effects) qb.pleiotropy(joint_fit(with_columns(null_cross(n = 400), effects)))
  one <- pair(rbind(D1M3 = c(1, 1)))
  expect_identical(one[c("chr", "trait", "trait2")], data.frame(chr = "1", trait = "y1", trait2 = "y2"))
  expect_gt(one$probability, 0.8)
  two <- pair(rbind(D1M2 = c(1, 0), D1M4 = c(0, 1)))
  expect_lt(two$probability, 0.2)
  expect_true(two$pos.low <= 10 && two$pos.high >= 30)
  expect_identical(nrow(pair(rbind(D1M2 = c(1, 0), D2M4 = c(0, 1)))), 0L)
})

test_that("the summary has the correlations, and the usual methods have a value for each column", {
  summary <- summary(fit)
  expect_lt(max(abs(summary$correlations$residual[c(2, 3, 6)] - 0.3)), 0.2)
  expect_lt(summary$correlations$genetic["y1", "y2"], -0.8)
  expect_match(printed(summary), "Genetic correlations.*Residual correlations")
  expect_match(printed(fit), "acts on y1, y2")
  y <- as.matrix(cross$pheno[column_names(cross)])
  y <- y[rowSums(!is.na(y)) > 0, ]
  expect_equal(fitted(fit) + residuals(fit), y, ignore_attr = TRUE)
  predicted <- predict(fit, subset(cross, ind = 1:5), se.fit = TRUE)
  expect_equal(predicted$fit, fitted(fit)[1:5, ])
  expect_true(all(predicted$se.fit > 0.03 & predicted$se.fit < 0.5))
  x <- cbind(1, term_values(fit$problem, all_terms(fit$problem)))
  expect_equal(x %*% coef(fit), fitted(fit), ignore_attr = TRUE, tolerance = 1e-5)
  expect_identical(dim(confint(fit, 1:2)), c(2L, 2L, 3L))
  expect_identical(tidy(fit)$estimate, c(coef(fit)))
  expect_identical(augment(fit)$.value, c(y))
  expect_identical(nobs(fit), nrow(y))
  expect_identical(coda::nchain(coda::as.mcmc.list(fit)), 4L)
  expect_identical(
    qb.qtl(fit, probability = 0.05)[qb.qtl(fit, probability = 0.05)$probability > 0.8, "lod"], qb.qtl(fit)$lod
  )
})

test_that("covariates, transforms and outliers are of each column", {
  odd <- linked_traits()
  odd$pheno$y1 <- odd$pheno$y1 + 5 * odd$pheno$env
  odd$pheno$y3[c(4, 9)] <- c(40, -25)
  odd$pheno[column_names(odd)] <- exp(odd$pheno[column_names(odd)] / 4)
  found <- joint_fit(odd, fixcov = "env", transform = "log")
  expect_identical(qb.qtl(found)$traits, c("y1, y2", "y3"))
  expect_equal(4 * coef(found)["env", ], c(y1 = 5, y2 = 0, y3 = 0), tolerance = 0.1)
  expect_identical(which(augment(found)$.outlier > 0.8), c(404L, 409L))
  expect_match(found$notes, "2 outliers.*4 in y3")
  expect_equal(predict(found, type = "measured"), exp(fitted(found)))
  expect_identical(max(joint_fit(odd, errors = "normal")$outliers), 0)
})

test_that("every cross type is mapped, with its X chromosome", {
  for (type in c("f2", "dh", "risib", "4way")) {
    found <- qb.qtl(joint_fit(linked_traits(type), accuracy = 0.15))
    expect_identical(found$chr, c("1", "2"), label = type)
  }
  sexed <- sexed_cross()
  sexed$pheno[c("y1", "y2")] <- list(sexed$pheno$y, 3 * sexed$pheno$sex + stats::rnorm(200))
  links <- qb.links(joint_fit(sexed))
  expect_match(links$qtl, "^X@")
  expect_identical(links$contrast[1], "a.male")
  expect_identical(links$probability > 0.8, c(TRUE, FALSE))
})

test_that("a population is mapped under its kinship", {
  parts <- founder_probs(chromosomes = c(1:4, "X"))
  value <- 2 * rowSums(parts$probs[["2"]][, c("B", "E"), 3])
  parts$pheno[c("y1", "y2", "y3")] <- cbind(value, -value, 0) + stats::rnorm(600)
  parts$pheno$y1[1:30] <- NA
  population <- as_population(parts)
  found <- joint_fit(population)
  expect_identical(qb.qtl(found)$qtl, "2@20.0")
  effects <- qb.effects(found)
  expect_identical(effects$contrast[effects$trait == "y1" & effects$estimate > 0.8], c("B", "E"))
  expect_equal(predict(found, subset(population, 1:9)), fitted(found)[1:9, ], tolerance = 1e-5)
  expect_gt(stats::cor(fitted(found)[1:30, 1], value[1:30]), 0.9)
  expect_identical(nrow(plot(found, "founders")), 8L)
})

test_that("relatives and repeated lines give no false QTL", {
  related <- family_cross(size = 15)
  family <- related$pheno$family
  related$pheno[c("y1", "y2")] <- list(related$pheno$y, stats::rnorm(12)[family] + stats::rnorm(180))
  related$pheno$y2[1:20] <- NA
  expect_gt(nrow(qb.qtl(suppressWarnings(joint_fit(related, accuracy = 0.15)))), 1)
  found <- joint_fit(related, kinship = family_kinship(related), accuracy = 0.15)
  expect_identical(nrow(qb.qtl(found)), 0L)
  expect_gt(stats::cor(predict(found, related)[, 1], related$pheno$y), 0.6)
  expect_identical(nrow(qb.qtl(joint_fit(related, kinship = TRUE, accuracy = 0.15))), 0L)

  repeated <- subset(null_cross(n = 60, chromosomes = 8), ind = rep(1:60, 4))
  repeated$pheno[c("y1", "y2")] <- replicate(2, 2 * stats::rnorm(60) + stats::rnorm(240))
  found <- joint_fit(repeated, accuracy = 0.15)
  expect_identical(nrow(qb.qtl(found)), 0L)
  expect_match(found$problem$notes, "replicates of 60 lines", all = FALSE)
})

test_that("`chr` is a zoom", {
  zoomed <- joint_fit(cross, chr = 2)
  expect_equal(qb.qtl(zoomed), qb.qtl(fit)[2, ], ignore_attr = TRUE)
  expect_equal(qb.links(zoomed), qb.links(fit)[4:6, ], ignore_attr = TRUE)
  expect_lt(stats::sd(predict(zoomed, cross)[, "y1"]), 0.15)
  expect_equal(colMeans(fitted(zoomed)), colMeans(fitted(fit)), tolerance = 1e-4)
})

test_that("cross-validation hides whole individuals, and scores each column", {
  cv <- qb.cv(fit, 3, seed = 1, verbose = FALSE)
  expect_identical(dim(cv$predictions), c(nobs(fit), 3L, 1L))
  errors <- colMeans((cv$predictions[, , 1] - cv$observed)^2, na.rm = TRUE)
  expect_equal(cv$columns$mse, unname(errors))
  expect_true(
    all(
      cv$columns$r.squared > 0.15 & cv$columns$r.squared < 1 - colMeans(residuals(fit)^2, na.rm = TRUE) /
        column_sds(fit)^2
    )
  )
  expect_match(printed(cv), "By column")
  expect_identical(plot(cv), cv$results)
})
