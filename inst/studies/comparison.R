# qtlbayes beside other tools: the error of prediction against glmnet's LASSO and ridge, and the QTL found
# against susieR and R/qtl's stepwiseqtl. A tool that is not installed is left out.
#
#   Rscript inst/studies/comparison.R

library(qtlbayes)
bench <- new.env()
sys.source(system.file("benchmarks", "designs.R", package = "qtlbayes"), bench)
designs <- bench$designs
many <- with(
  expand.grid(chr = 1:10, pos = c(10, 30, 50, 70, 90)), bench$effects(chr, pos, 0.25 * sign(sin(1:50)^3))
)
designs$polygenic <- bench$design(many, 250, 10, 100, 5)
installed <- function(name) {
  requireNamespace(name, quietly = TRUE) || isTRUE(message(name, " is not installed."))
}
has <- vapply(c(glmnet = "glmnet", susieR = "susieR"), installed, NA)

# The mean squared error on 500 new individuals, as a share of their variance.
prediction <- function(design, seed) {
  train <- seq_len(design$n)
  design$n <- design$n + 500
  cross <- qtl::calc.genoprob(bench$simulate(design, seed))
  y <- cross$pheno$y
  x <- as.matrix(make.main(cross))
  ours <- function(prior) predict(qb.shrink(cross, replace(y, -train, NA), prior, verbose = FALSE), cross)
  theirs <- function(alpha) {
    if (has[["glmnet"]]) {
      predict(glmnet::cv.glmnet(x[train, ], y[train], alpha = alpha), x, "lambda.min")
    } else {
      NA * y
    }
  }
  predictions <- cbind(ebl = ours("ebl"), bl = ours("bl"), lasso = c(theirs(1)), ridge = c(theirs(0)))
  colMeans((predictions - y)[-train, ]^2) / stats::var(y[-train])
}

main_effects <- function(chr, pos) data.frame(type = "main", chr, pos, chr2 = NA, pos2 = NA)[seq_along(pos), ]

# stepwiseqtl gets its penalty from 200 permutations of each data set; susieR reports its credible sets.
mapping <- function(design, seed) {
  cross <- qtl::calc.genoprob(bench$simulate(design, seed))
  map <- qtl::pull.map(cross, as.table = TRUE)
  penalty <- summary(qtl::scanone(cross, method = "hk", n.perm = 200, verbose = FALSE), 0.05)[1]
  stepwise <- qtl::stepwiseqtl(
    cross, method = "hk", additive.only = TRUE, penalties = c(penalty, Inf, Inf), verbose = FALSE
  )
  none <- main_effects("1", 0)[0, ]
  reports <- list(
    qb.shrink = qb.effects(qb.shrink(cross, verbose = FALSE)),
    stepwiseqtl = if (length(stepwise)) main_effects(stepwise$chr, stepwise$pos) else none
  )
  if (has[["susieR"]]) {
    fit <- susieR::susie(as.matrix(make.main(cross)), cross$pheno$y)
    best <- vapply(fit$sets$cs, function(set) set[which.max(fit$pip[set])], 0L)
    reports$susieR <- if (length(best)) main_effects(as.character(map$chr[best]), map$pos[best]) else none
  }
  unlist(lapply(reports, function(reported) bench$tally(reported, design$truth)[1:2]))
}

options(width = 130)
table_for <- function(names, f, seeds) {
  round(
    t(sapply(designs[names], function(design) bench$over_seeds(seeds, function(seed) f(design, seed)))), 3
  )
}
print(table_for(c("small", "dense", "polygenic"), prediction, 1:20))
print(table_for(c("small", "null"), mapping, 1:40))
# stepwiseqtl takes half a minute for each dense cross.
print(table_for("dense", mapping, 1:6))
