crosses <- connected_crosses(spread = c(1, 0.7, 1, 2.5))
panel <- qb.families(crosses, connected_parents)
fit <- posterior(panel, "y")

test_that("each family has its parents' alleles, whatever its type and its markers", {
  at <- panel$geno[["1"]]$prob[, "D1M3", ]
  second <- unlist(
    Map(function(cross, top) (qtl::pull.geno(cross)[, "D1M3"] - 1) / top, crosses, c(1, 2, 2, 1))
  )
  expect_lt(max(abs(at[cbind(1:320, rep(2:5, each = 80))] - second)), 0.25)
  expect_equal(rowSums(at), rep(1, 320), ignore_attr = TRUE)
  # The second family lacks this marker.
  expected <- qtl::calc.genoprob(
    crosses$f2, step = 10, error.prob = 0.002
  )$geno[["2"]]$prob[, "loc10", ] %*% c(0, 0.5, 1)
  expect_equal(
    panel$geno[["2"]]$prob[81:160, "D2M2", "P2"], c(expected), ignore_attr = TRUE, tolerance = 1e-6
  )

  sexed <- sexed_cross()
  x <- qb.families(list(sexed, sexed), cbind("A", c("B", "C")))$geno$X$prob[1:200, "DXM3", "B"]
  expected <- rbind(c(0, 0.5), c(1, 0.5), c(0, 1))[cbind(x_group(sexed)$group, sexed$geno$X$data[, "DXM3"])]
  expect_lt(max(abs(x - expected)), 0.2)
})

test_that("families have their own means and variances, and no kinship", {
  expect_identical(qb.qtl(fit)[c("chr", "high")], data.frame(chr = "1", high = "P2"), ignore_attr = TRUE)
  expect_null(fit[["background"]])
  expect_equal(sqrt(summary(fit)$variances$variance), c(1, 0.7, 1, 2.5), tolerance = 0.15)
  expect_equal(
    tapply(fitted(fit), panel$pheno$family, mean), tapply(panel$pheno$y, panel$pheno$family, mean),
    tolerance = 0.01
  )
  expect_false(any(grepl("not one family", fit$problem$notes)))
  expect_equal(predict(fit, qb.families(crosses, connected_parents)), fitted(fit))
  expect_identical(qb.qtl(qb.traits(panel, "y", seed = 1, verbose = FALSE))$chr, "1")
})

test_that("the family may interact, although it was not given as a covariate", {
  arguments <- with_family_means(panel, list(intcov = "family"))
  expect_identical(arguments[c("fixcov", "intcov")], list(fixcov = "family", intcov = "family"))
})

test_that("the variances of families are pooled as far as they may differ by chance", {
  expect_equal(partly_pooled(c(0.9, 1, 1.1), rep(0.04, 3)), rep(1, 3))
  # With equal sampling variances, the share that is kept is one less their share of the values' variance.
  expect_equal(partly_pooled(c(0, 1, 2), rep(0.25, 3)), c(0.25, 1, 1.75))
  alike <- posterior(panel, c(outer(with_seed(1, stats::rnorm(80)), c(1, 1.05, 0.95, 1))))
  expect_lt(diff(range(summary(alike)$variances$variance)), 0.1)
})

test_that("the differences between families count neither as heritable nor as predicted", {
  apart <- panel
  apart$pheno$y <- panel$pheno$y + 20 * as.integer(panel$pheno$family)
  within <- function(values) values - stats::ave(values, panel$pheno$family)
  moved <- posterior(apart, "y")
  expect_equal(
    glance(moved)$heritability, stats::var(within(fitted(moved))) / stats::var(within(apart$pheno$y)),
    tolerance = 0.2
  )
  cv <- qb.cv(moved, nfolds = 2, seed = 1, verbose = FALSE)
  expect_gt(cv$results$correlation, 0.98)
  expect_equal(cv$results$within.family, stats::cor(within(c(cv$predictions)), within(apart$pheno$y)))
})

test_that("some of the families can be predicted, in any order", {
  some <- qb.families(crosses[c(3, 1)], connected_parents[c(3, 1), ])
  expect_equal(predict(fit, some), fitted(fit)[c(161:240, 1:80)], ignore_attr = TRUE, tolerance = 0.01)
})

test_that("families without an X chromosome need no sex", {
  sexed <- sexed_cross()
  plain <- subset(sexed, chr = "-X")
  plain$pheno[c("sex", "pgm")] <- NULL
  capital <- sexed
  names(capital$pheno) <- sub("^sex$", "Sex", names(capital$pheno))
  mixed <- qb.families(list(sexed, plain, capital), cbind("A", c("B", "C", "D")), verbose = FALSE)
  expect_identical(x_group(mixed)$group, c(x_group(sexed)$group, rep(1L, 200), x_group(sexed)$group))
  expect_identical(mixed$pheno$sex[401:600], mixed$pheno$sex[1:200])
})

test_that("a family without values, or with only one, is named", {
  with_last <- function(value) replace(panel$pheno$y, 241:320, value)
  expect_match(posterior(panel, with_last(NA))$problem$notes, "No offspring of P4", all = FALSE)
  expect_error(posterior(panel, with_last(3)), "one value for everyone in the family")
  expect_error(qb.families(crosses, with_rownames(connected_parents, LETTERS[1:4])), "other families")
})

test_that("effects can be given against a parent", {
  plain <- qb.effects(fit)
  against <- qb.effects(fit, reference = "Common")
  expect_equal(against$estimate, plain$estimate - plain$estimate[1])
  expect_identical(against$std.error[1], 0)
  second <- (qtl::pull.geno(crosses$f2)[, "D1M3"] - 1) / 2
  slope <- stats::coef(stats::lm(crosses$f2$pheno$y ~ second))[[2]]
  expect_true(against$conf.low[3] < slope && slope < against$conf.high[3])
  expect_equal(against$estimate[3], slope, tolerance = 0.2)
  expect_lt(against$std.error[3], plain$std.error[5])
  expect_identical(plot(fit, "founders", reference = "Common")$estimate, against$estimate)
  expect_error(qb.effects(fit, reference = "P9"), "one of the founders")
})

test_that("families that do not fit together get a clear message", {
  expect_message(
    apart <- qb.families(crosses, cbind(c("A", "A", "D", "D"), c("B", "C", "E", "F"))), "share no parent"
  )
  expect_identical(qb.qtl(posterior(apart, "y"))$chr, "1")
  expect_identical(qb.families(crosses, with_rownames(connected_parents, names(crosses))[4:1, ]), panel)
  expect_error(qb.families(crosses, connected_parents[-1, ]), "a row for each of the 4")
  expect_error(qb.families(crosses, cbind("A", c("A", "B", "C", "D"))), "two different parents")
  expect_error(qb.families(crosses$f1, connected_parents), "must be a list")
  expect_error(qb.families(list(null_cross("4way")), cbind("A", "B")), "four-way")
  moved <- replace(crosses, "f1", list(qtl::rescalemap(crosses$f1, 2)))
  expect_error(qb.families(moved, connected_parents), "one map.*D1M2")
  expect_message(
    qb.families(replace(crosses, "f1", list(subset(crosses$f1, chr = 1:2))), connected_parents),
    "f1 has no markers"
  )
})

# Three families of inbred lines, as alleles 1 and 2, with their map and their traits in files.
folder <- withr::local_tempdir()
path <- function(name) file.path(folder, name)
lines <- lapply(
  c(AxB = 1, AxC = 2, BxC = 3), function(k) null_cross("riself", n = 40, markers = 20, seed = k)
)
pairs <- rbind(AxB = c("A", "B"), AxC = c("A", "C"), BxC = c("B", "C"))
alleles <- matrix(sample(2, 180, TRUE), 3, dimnames = list(LETTERS[1:3], qtl::markernames(lines[[1]])))
tables <- Map(function(cross, name) {
  own <- alleles[pairs[name, ], ]
  geno <- qtl::pull.geno(cross)
  rbind(own, array(own[cbind(c(geno), c(col(geno)))], dim(geno), list(paste0(name, 1:40), NULL)))
}, lines, names(lines))
write_tabs <- function(table, name, ...) {
  utils::write.table(table, path(name), sep = "\t", quote = FALSE, row.names = FALSE, ...)
}
write_tabs(cbind(colnames(alleles), rep(1:3, each = 20), 10 * 0:19), "map.txt", col.names = FALSE)
ids <- paste0(rep(names(lines), each = 40), 1:40)
write_tabs(data.frame(line = ids, height = 1:120), "traits.txt")
read <- function(...) qb.read(..., mapfile = path("map.txt"), verbose = FALSE)

test_that("Flapjack's files, and one table with a column of families, give the same population", {
  for (name in names(tables)) {
    write_tabs(cbind(ID = rownames(tables[[name]]), tables[[name]]), paste0(name, ".txt"))
  }
  flapjack <- read(path(paste0(names(tables), ".txt")), path("traits.txt"))
  expect_identical(flapjack$parents, pairs)
  expect_identical(flapjack$pheno$height, 1:120 + 0)
  marker <- names(which(alleles["B", ] != alleles["C", ]))[2]
  expect_lt(
    max(abs(flapjack$geno[[1]]$prob[81:120, marker, "C"] + 1 - qtl::pull.geno(lines$BxC)[, marker])), 0.2
  )

  geno <- rbind(alleles, do.call(rbind, lapply(tables, `[`, -(1:2), TRUE)))
  bases <- array(
    c("GG", "TT", "AA", "CC")[geno + 2 * (col(geno) %% 2)], dim(geno), list(NULL, colnames(geno))
  )
  table <- data.frame(
    line = rownames(geno), family = c("", "", "", rep(names(lines), each = 40)),
    height = c(NA, NA, NA, 1:120), bases
  )
  write_tabs(table, "all.txt")
  one <- read(path("all.txt"))
  expect_equal(one[c("geno", "parents")], flapjack[c("geno", "parents")])
  expect_identical(one$pheno$height, flapjack$pheno$height)
  write_tabs(stats::setNames(table, sub("^family$", "cross", names(table))), "named.txt")
  expect_identical(read(path("named.txt"), family = "cross", parents = pairs[3:1, ])$geno, one$geno)

  write_tabs(within(table, family[c(5, 100)] <- c("", "AxB")), "mixed.txt")
  notes <- testthat::capture_messages(qb.read(path("mixed.txt"), mapfile = path("map.txt"), parents = pairs))
  expect_match(
    gsub("\\s+", " ", paste(notes, collapse = " ")), "or offspring \\(AxB2\\).*may be wrong: BxC17\\."
  )

  write_tabs(table[-3, ], "orphans.txt")
  expect_error(read(path("orphans.txt")), "No two of the parents explain.*AxC")
  expect_error(read(path("all.txt"), family = "group"), "`family` must be a column")
})

test_that("the sampler of large panels has the posterior of the usual one", {
  arguments <- list(pheno.col = "y", seed = 1)
  description <- describe_posterior(
    posterior_study(panel, arguments), arguments, posterior_settings(arguments)
  )
  description <- with_variances(
    description, shown_by(replace(fit, "problem", list(with_prob(fit$problem)))), NULL, new_control()
  )
  windowed <- kept_fit(
    finished_fit(sampled_fit(description, windowed_run(description, new_control())), FALSE), fit$call
  )
  expect_equal(qb.effects(windowed)[estimate_columns], qb.effects(fit)[estimate_columns], tolerance = 0.15)
  expect_lt(max(abs(summary(windowed)$chr - summary(fit)$chr)), 0.12)
  expect_lt(max(abs(fitted(windowed) - fitted(fit))), 0.15)
  expect_equal(
    glance(windowed)[c("sigma", "heritability")], glance(fit)[c("sigma", "heritability")], tolerance = 0.08
  )
  expect_true(file.exists(qb.report(windowed, withr::local_tempfile(fileext = ".html"))))
})
