# Whether qtlbayes() keeps its promises when the errors are not tidy: outliers, unequal variances, replicates,
# random effects, and counts or classes among relatives.
#
#   Rscript inst/studies/errors.R [DATA_SETS]

library(qtlbayes)
source(system.file("studies", "crosses.R", package = "qtlbayes"))

# The `cross` has eight chromosomes of 80 cM, and `x` is the additive contrast at 33 cM on the first, which is
# no marker. With several `families`, the parents of each are F2 individuals.
simulate_mice <- function(n, gap, families = 1) {
  mice <- related_intercross(n, 8, families)
  cross <- mice$cross
  cross$pheno <- data.frame(
    family = mice$family, diet = +(seq_len(n) %% 5 == 0), cage = (seq_len(n) - 1) %/% 5 + 1
  )
  list(cross = typed_every(cross, gap), x = cross$geno[[1]]$data[, 34] - 2)
}

level_effects <- function(level, sd) stats::rnorm(max(level), 0, sd)[level]

# Each gives the arguments of a fit to a `cross` with the genetic `value`.
cases <- list(
  clean = function(cross, value) list(cross, value + stats::rnorm(length(value))),
  outliers = function(cross, value) {
    wrong <- seq_along(value) %% 50 == 0
    list(cross, value + stats::rnorm(length(value), 0, ifelse(wrong, 30, 1)))
  },
  groups = function(cross, value) {
    y <- value + stats::rnorm(length(value), 0, 0.8 * 2.5^cross$pheno$diet)
    list(cross, y, fixcov = "diet", intcov = "diet", accuracy = 0.06)
  },
  weights = function(cross, value) {
    count <- sample(c(1, 2, 25), length(value), TRUE)
    list(cross, value + stats::rnorm(length(value), 0, sqrt(0.5 + 1 / count)), weights = count)
  },
  replicates = function(cross, value) {
    rows <- rep(seq_along(value), 3)
    for (chr in names(cross$geno)) cross$geno[[chr]]$data <- cross$geno[[chr]]$data[rows, ]
    cross$pheno <- cross$pheno[rows, ]
    list(cross, (value + stats::rnorm(length(value), 0, 0.8))[rows] + stats::rnorm(length(rows)))
  },
  cages = function(cross, value) {
    list(cross, value + level_effects(cross$pheno$cage, 1) + stats::rnorm(length(value)), rancov = "cage")
  },
  counts = function(cross, value) {
    list(cross, stats::rnbinom(length(value), mu = 4 * exp(value), size = 1.5), trait = "count")
  },
  related_counts = function(cross, value) {
    mean <- 4 * exp(value + level_effects(cross$pheno$family, 0.5))
    list(cross, stats::rnbinom(length(value), mu = mean, size = 1.5), trait = "count", kinship = TRUE)
  },
  related_binary = function(cross, value) {
    liability <- value + level_effects(cross$pheno$family, 0.6) + stats::rnorm(length(value))
    list(cross, +(liability > 0.3), trait = "binary", kinship = TRUE)
  }
)

# The reports for a trait without QTL. For one with an `effect`: whether its QTL is found, whether its
# interval and that of its effect hold the truth, that effect, and the reports on other chromosomes.
measure <- function(name, n, gap, effect) {
  data <- simulate_mice(n, gap, if (startsWith(name, "related")) 10 else 1)
  fit_of <- function(value) {
    suppressWarnings(do.call(qtlbayes, c(cases[[name]](data$cross, value), threads = 1, verbose = FALSE)))
  }
  effects <- qb.effects(fit <- fit_of(effect * data$x))
  own <- effects[which(effects$chr == "1" & effects$type == "main" & effects$contrast == "a")[1], ]
  c(
    null = nrow(qb.qtl(fit_of(0 * data$x))), found = !is.na(own$pos),
    position = own$pos.low <= 33 & 33 <= own$pos.high,
    effect = own$conf.low <= effect & effect <= own$conf.high,
    size = own$estimate / effect, false = sum(qb.qtl(fit)$chr != "1")
  )
}

populations <- list(
  "100 mice, 20 cM apart, an effect of 1.5" = list(n = 100, gap = 20, effect = 1.5),
  "400 mice, 2 cM apart, an effect of 0.6" = list(n = 400, gap = 2, effect = 0.6)
)

seeds <- seq_len(as.integer(c(commandArgs(trailingOnly = TRUE), 40)[1]))
for (label in names(populations)) {
  cat(label, "\n")
  print(round(t(sapply(names(cases), function(name) {
    each <- parallel::mclapply(seeds, function(seed) {
      set.seed(seed)
      do.call(measure, c(name, populations[[label]]))
    })
    rowMeans(simplify2array(each), na.rm = TRUE)
  })), 2))
}
