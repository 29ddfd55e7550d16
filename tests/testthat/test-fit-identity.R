cross <- sexed_cross(80)
cross$pheno[c("count", "weight")] <- list(withr::with_seed(1, rnbinom(80, 1, mu = 5)), rep(1:2, 40))
permute <- function(fit, seed = 1) qb.perm(fit, 19, seed = seed, verbose = FALSE)

# Each changes one thing that determines a result.
changed_crosses <- list(
  genotype = function(x) `[[<-`(x, c("geno", "1", "data"), swap_one(x$geno[[1]]$data)),
  map = function(x) `[[<-`(x, c("geno", "2", "map"), x$geno[[2]]$map * runif(1, 1.01, 2)),
  class = function(x) `[[<-`(x, c("geno", "X"), `class<-`(x$geno$X, "A")),
  trait = function(x) with_phenotype(x, "count", function(y) y + (seq_along(y) == sample(80, 1))),
  covariate = function(x) with_phenotype(x, "env", sample),
  sex = function(x) with_phenotype(x, "sex", sample),
  weights = function(x) with_phenotype(x, "weight", sample),
  errors = function(x) qtl::calc.genoprob(x, error.prob = runif(1, 0.01, 0.1))
)
swap_one <- function(data) {
  cell <- sample(length(data), 1)
  replace(data, cell, data[cell] %% 3 + 1)
}
changed_arguments <- list(
  list(family = poisson), list(family = quasipoisson("sqrt")), list(offset = "env"), list(weights = NULL),
  list(epistasis = TRUE), list(intcov = "env"), list(chr = 1:2), list(step = 5), list(t1 = 1e-3),
  list(alpha = 0.1), list(algorithm = "published"), list(prior = De(0, 0.1, FALSE)),
  list(n.draws = 2, seed = 1),
  list(n.draws = 2, seed = 2), list(family = gaussian), list(family = gaussian, transform = "sqrt")
)
usual <- list(family = quasipoisson, fixcov = "env", weights = "weight", verbose = FALSE)

test_that("anything changed changes the fingerprint of a fit, and nothing else does", {
  print_of <- function(cross, changes = list()) {
    fit <- suppressWarnings(do.call(qb.glm, c(list(cross, "count"), utils::modifyList(usual, changes))))
    fit_identity(fit)$fingerprint
  }
  withr::local_seed(1)
  prints <- c(
    print_of(cross), vapply(rep(changed_crosses[-3], 3), function(change) print_of(change(cross)), ""),
    print_of(changed_crosses$class(cross)), vapply(changed_arguments, print_of, "", cross = cross)
  )
  expect_false(anyDuplicated(prints) > 0)
  expect_identical(print_of(qtl::calc.genoprob(cross), list(threads = 1)), prints[[1]])
  expect_identical(print_of(with_phenotype(cross, "unused", 1)), prints[[1]])
})

test_that("anything changed makes a folder refuse to resume", {
  dir <- withr::local_tempdir()
  run <- function(cross, changes = list()) {
    arguments <- c(list(cross, "count", qb.glm, dir = dir), modifyList(usual, changes))
    suppressWarnings(do.call(qb.traits, arguments))
  }
  first <- run(cross)
  withr::local_seed(2)
  for (change in changed_crosses) expect_error(run(change(cross)), "different data or settings")
  for (changes in changed_arguments) expect_error(run(cross, changes), "different data or settings")
  expect_identical(run(cross), first)
  manifest <- file.path(dir, "manifest.rds")
  saveRDS(replace(readRDS(manifest), "version", "0.0.1"), manifest)
  expect_error(run(cross), "qtlbayes 0.0.1")
})

test_that("permutations of one family are refused for another", {
  fit <- suppressWarnings(search_glm(cross, "count", poisson))
  other <- permute(search_glm(cross, "count", quasipoisson))
  expect_error(qb.effects(fit, perms = other), "on this fit")
  expect_error(c(permute(fit, 2), other), "one fit")
  own <- permute(fit)
  own$fit$version <- "0.0.1"
  expect_warning(qb.effects(fit, perms = own), "qtlbayes 0.0.1")
})

test_that("a folder tells cross types apart, and takes no batch of another run", {
  bc <- network_cross(100)
  dirs <- c(withr::local_tempdir(), withr::local_tempdir())
  run <- function(cross, dir, ...) qb.traits(cross, "y", dir = dir, verbose = FALSE, ...)
  own <- run(bc, dirs[1])
  lines <- `class<-`(bc, c("riself", "cross"))
  expect_error(run(lines, dirs[1]), "different data or settings")
  expect_false(identical(run(with_phenotype(bc, "y", rev), dirs[2]), own))
  file.copy(list.files(dirs[2], "batch", full.names = TRUE), dirs[1], overwrite = TRUE)
  expect_identical(run(bc, dirs[1]), own)
})

test_that("a failure that may pass is tried again, and one that cannot is kept", {
  bc <- network_cross(100)
  for (call in list(list(qb.shrink, algorithm = "published", max.iter = 3), list(qb.mcmc))) {
    dir <- withr::local_tempdir()
    run <- function(dir) {
      traits <- cbind(y = bc$pheno$y, flat = 1)
      arguments <- c(list(bc, traits), call, list(epistasis = TRUE, step = 1, dir = dir, seed = 1))
      suppressWarnings(do.call(qb.traits, arguments))
    }
    withr::with_options(list(qtlbayes.max.gb = 1e-3), expect_error(run(dir), "qtlbayes.max.gb"))
    expect_identical(suppressMessages(run(dir)), suppressMessages(run(NULL)))
    expect_match(capture_messages(run(dir)), "1 of 1 batches", all = FALSE)
  }
})

test_that("permutations and a folder of the first release open, and are said to be unverified", {
  saved <- readRDS(test_path("fixtures", "refits-1.rds"))
  fits <- readRDS(test_path("fixtures", "format-1.rds"))$fits
  expect_output(print(saved$perms), "99 permutations")
  expect_warning(tested <- qb.effects(fits$variational, perms = saved$perms), "cannot be verified")
  expect_identical(tested$term, fits$variational$qtl$term)
  expect_error(qb.effects(fits$glm, perms = saved$perms), "on this fit")
  expect_output(print(saved$traits), "effects")

  dir <- withr::local_tempdir()
  Map(saveRDS, saved$folder[-2], file.path(dir, names(saved$folder)[-2]))
  run <- function(...) qb.traits(saved$cross, fixcov = "sex", dir = dir, batch.size = 1, ...)
  messages <- capture_messages(expect_warning(resumed <- run(), "cannot be verified"))
  expect_match(messages, "Resuming", all = FALSE)
  first <- function(x) x$effects[x$effects$trait == "weight", names(saved$traits$effects)]
  expect_equal(first(resumed), first(saved$traits))
  expect_error(run(prior = "bl"), "different data or settings")
})

test_that("a checksum is the MD5 of the serialised object, as in saved permutations and folders", {
  file <- withr::local_tempfile()
  writeBin(serialize(list(1, "a"), NULL, version = 2)[-(1:14)], file)
  expect_identical(checksum(list(1, "a")), unname(tools::md5sum(file)))
})
