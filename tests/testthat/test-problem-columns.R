cross <- linked_traits()
brief <- function(cross, ...) joint_fit(cross, ..., accuracy = 0.3)

test_that("a column that cannot be mapped is dropped by name", {
  dropped <- function(y4, why, kind = "traits") {
    expect_warning(fit <- brief(with_phenotype(cross, "y4", y4), kind), paste0("Dropped \"y4\".*", why))
    expect_identical(colnames(fitted(fit)), c("y1", "y2", "y3"))
  }
  for (kind in c("traits", "environments", "times")) {
    dropped(7, "constant", kind)
    dropped(cross$pheno$y2, "equal to \"y2\"", kind)
    dropped(c(1, 2, 4, rep(NA, 197)), "under 6 individuals", kind)
  }
  dropped(3 - 2 * cross$pheno$y2, "equal to \"y2\"")
  dropped(cross$pheno$y1 + cross$pheno$y3, "weighted sum")
  dropped(NA, "under 6 individuals")
  expect_warning(brief(with_phenotype(cross, "y4", rep_len(1:3, 200))), "\"y4\" has only two or three")
  expect_warning(one <- posterior(cross, cbind(a = cross$pheno$y1, b = 1), accuracy = 0.3), "constant")
  expect_identical(one$problem$trait, "a")
  expect_error(suppressWarnings(posterior(cross, matrix(1, 200, 2))), "No column")
})

test_that("too many columns point to qb.traits", {
  noise <- function(n, count) matrix(stats::rnorm(n * count), n)
  expect_error(posterior(cross, noise(200, 31), joint = "traits"), "31 traits.*up to 30.*qb.traits")
  expect_error(posterior(cross, noise(200, 101), joint = "environments"), "up to 100.*qb.traits")
  expect_error(posterior(subset(cross, ind = 1:30), noise(30, 20)), "30 individuals.*only 15.*qb.traits")
})

test_that("what a joint model cannot have is refused by name", {
  refused <- list(
    epistasis = TRUE, intcov = "env", rancov = "batch", weights = "env", trait = "binary",
    censor = matrix(NA, 200, 2)
  )
  for (name in names(refused)) {
    expect_error(
      do.call(brief, c(list(cross, fixcov = "env"), refused[name])), paste0("no `", name, "`.*qb.traits")
    )
  }
  expect_error(brief(cross, "time series"), "`joint` must be one of")
  expect_error(brief(cross, times = 1:3), "`times` needs")
  expect_error(brief(cross, "times", times = 1:2), "each of the 3 columns")
  expect_error(brief(cross, "times", times = c(1, 2, 2)), "2 twice")
  expect_error(posterior(cross, c("y1", "yy")), "not among the phenotypes")
  expect_error(posterior(cross, c("y1", "batch")), "\"batch\".*is text")
  expect_error(brief(cross, fixcov = "y2"), "\"y2\".*fully explained")
  expect_error(qb.traits(cross, c("y1", "y2"), qtlbayes, joint = "traits"), "`qtlbayes\\(\\)`")

  fit <- posterior(cross, c("y1", "y2"), accuracy = 0.3)
  expect_match(fit$problem$notes, "different traits.*`joint`")
  for (needs_one in c(qb.makeqtl, qb.scanone, qb.network, qb.arch, qb.BayesFactor)) {
    expect_error(needs_one(fit), "joint fit")
  }
  expect_error(qb.pleiotropy(update(fit, joint = "environments")), "several traits")
})

test_that("values are matched by their ids, and columns get names of their own", {
  cross$pheno$id <- paste0("L", 1:200)
  y <- with_rownames(as.matrix(cross$pheno[c("y1", "y2")]), cross$pheno$id)
  order <- sample(200)
  expect_identical(
    posterior(cross, y[order, ], accuracy = 0.3)$samples, posterior(cross, y, accuracy = 0.3)$samples
  )
  expect_identical(qb.effects(shrink(cross, y[order, 1])), qb.effects(shrink(cross, "y1")))
  twice <- posterior(cross, with_colnames(y, c("a", "a")), accuracy = 0.3)
  expect_identical(rownames(summary(twice)$heritability), c("a", "a.1"))
  expect_error(posterior(cross, c(1, 99)), "asks for 99")
  y[cross$pheno$env == 0, 1] <- NA
  expect_warning(posterior(cross, y, fixcov = "env", accuracy = 0.3), "\"y1\" do not have every level")
})
