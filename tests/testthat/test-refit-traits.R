cross <- network_cross(200)
set.seed(1)
traits <- sapply(1:12, function(k) rnorm(200) + 1.5 * additive(cross, k))
traits[sample(length(traits), 60)] <- NA
colnames(traits) <- paste0("t", 1:12)
many <- function(...) qb.traits(cross, ..., verbose = FALSE)

test_that("each trait gets the result of its own fit", {
  for (fitter in c(qb.shrink, qb.glm)) {
    all <- qb.effects(many(traits, fitter, fixcov = 3, epistasis = TRUE, step = 5))
    for (k in c(2, 9)) {
      one <- fitter(cross, traits[, k], fixcov = 3, epistasis = TRUE, step = 5, verbose = FALSE)
      expect_equal(all[all$trait == paste0("t", k), -1], qb.effects(one), ignore_attr = TRUE)
    }
  }
  sampled <- function(threads) {
    many(traits[, 1:3], qb.mcmc, n.iter = 50, seed = 1, batch.size = 1, threads = threads)
  }
  expect_identical(sampled(1), sampled(2))
  expect_identical(summary(many(fixcov = "env"))$trait, "y")
})

test_that("a trait that fails costs no other, and a bad argument fails at once", {
  for (fitter in c(qb.shrink, qb.glm)) {
    expect_warning(found <- many(cbind(traits, flat = 1, empty = NA), fitter), "2 traits.*flat, empty")
    expect_match(summary(found)$error[13], "constant")
    expect_identical(qb.effects(found), qb.effects(many(traits, fitter)))
  }
  expect_output(print(found), "2 failed")
  expect_keeps_par(counts <- plot(found, window = 25))
  expect_equal(
    counts$traits[counts$chr == "1" & counts$pos == 20],
    with(found$effects, length(unique(trait[chr == "1" & pos %in% 10:30])))
  )
  expect_error(many(traits, prior = "none"), "prior")
  expect_error(many(traits, mean), "fitter")
})

test_that("a folder resumes a run, and refuses another", {
  dir <- withr::local_tempdir()
  run <- function(...) {
    qb.traits(cross, ..., method = "mcmc", n.iter = 50, n.burnin = 50, dir = dir, batch.size = 3)
  }
  whole <- run(traits)
  files <- list.files(dir, "batch", full.names = TRUE)
  unlink(files[2])
  writeLines("cut short", files[3])
  untouched <- file.mtime(files[1])
  expect_message(expect_identical(run(traits), whole), "2 of 4")
  expect_identical(file.mtime(files[1]), untouched)
  expect_error(run(replace(traits, 1, 0)), "different data or settings")
  expect_error(run(traits, prior = "bl"), "different data or settings")
})

test_that("a run that is killed resumes in another session", {
  skip_on_cran()
  dir <- withr::local_tempdir()
  run <- function(cross, traits, dir) {
    qtlbayes::qb.traits(
      cross, traits, qtlbayes::qb.mcmc, n.iter = 300, dir = dir, batch.size = 1, seed = 1, threads = 1,
      verbose = FALSE
    )
  }
  child <- callr::r_bg(run, list(cross, traits, dir))
  while (length(list.files(dir, "batch")) < 2 && child$is_alive()) Sys.sleep(0.02)
  child$kill()
  expect_lt(length(list.files(dir, "batch")), 12)
  expect_identical(run(cross, traits, dir), run(cross, traits, NULL))
})

test_that("moving loci get the grid that they have in a single fit", {
  cross <- null_cross()
  brief <- list(cross, "y", moving = TRUE, n.iter = 5, n.burnin = 5, n.chains = 1, verbose = FALSE)
  expect_equal(do.call(qb.traits, brief)$loci, do.call(qb.shrink, brief)$problem$layout$loci)
})
