# Whether a joint fit of qtlbayes() keeps its promises: without QTL and with a very large one, in small and
# large populations, on sparse and dense maps, and with missing cells, outliers and relatives.
#
#   Rscript inst/studies/joint.R [DATA_SETS [CASE ...]]

library(qtlbayes)
source(system.file("studies", "crosses.R", package = "qtlbayes"))

# An intercross with ten chromosomes of 80 cM, typed every `gap` cM. `x` has the additive contrasts at 33 cM
# on the first three, which is no marker. With several `families`, the parents of each are F2 individuals.
simulate_cross <- function(n, gap, families) {
  mice <- related_intercross(n, 10, families)
  cross <- mice$cross
  x <- sapply(cross$geno[1:3], function(chromosome) chromosome$data[, 34] - 2)
  list(cross = typed_every(cross, gap), x = x, family = mice$family)
}

# For each kind: the correlation of so many columns, and the effects on them of three QTL.
kinds <- list(
  traits = function(count) {
    acts <- rbind(1, seq_len(count) <= 2, seq_len(count) == count)
    list(
      correlation = 0.6^abs(outer(1:count, 1:count, `-`)), effects = acts * sample(c(-1, 1), 3 * count, TRUE)
    )
  },
  # Environments are in two clusters.
  environments = function(count) {
    cluster <- seq_len(count) %% 2
    correlation <- diag(0.4, count) + 0.2 + 0.4 * outer(cluster, cluster, `==`)
    list(correlation = correlation, effects = rbind(rep(0.8, count), stats::rnorm(count, 0, 0.7), cluster))
  },
  # Errors add up over time.
  times = function(count) {
    time <- seq_len(count) / count
    correlation <- stats::cov2cor(0.3 + outer(time, time, pmin) + diag(0.1, count))
    list(correlation = correlation, effects = rbind(time, sin(pi * time), exp(-3 * time)))
  }
)

# The first QTL has the effect `first`, and the others `size`, in residual standard deviations.
case <- function(joint, columns, n = 200, gap = 10, missing = 0.1, size = 0.5, first = size, families = 1,
                 wrong = 0) {
  as.list(environment())
}

cases <- list(
  "4 traits" = case("traits", 4),
  "4 traits, 60% missing" = case("traits", 4, missing = 0.6, size = 0.8),
  "20 traits, 80 mice" = case("traits", 20, n = 80, size = 0.8),
  "4 traits, a huge QTL, sparse map" = case("traits", 4, gap = 20, first = 4),
  "4 traits, 800 mice, dense map" = case("traits", 4, n = 800, gap = 2, size = 0.25),
  "4 traits, 2% outliers" = case("traits", 4, wrong = 0.02),
  "4 traits, relatives" = case("traits", 4, families = 10, size = 0.7),
  "12 environments, 60% missing" = case("environments", 12, missing = 0.6),
  "40 environments, 85% missing" = case("environments", 40, missing = 0.85),
  "6 environments, a huge QTL" = case("environments", 6, first = 4),
  "6 environments, relatives" = case("environments", 6, missing = 0.3, families = 10, size = 0.7),
  "100 times, 60% missing" = case("times", 100, missing = 0.6, size = 0.6),
  "100 times, 80 mice, outliers" = case("times", 100, n = 80, size = 1, wrong = 0.005)
)

# The reports for a table without QTL. For one with three: those found, other reports, the shares of intervals
# that hold a position and an effect, and the links above 0.8 whose direction is right and wrong.
measure <- function(joint, columns, n, gap, missing, size, first, families, wrong) {
  data <- simulate_cross(n, gap, families)
  truth <- kinds[[joint]](columns)
  effects <- truth$effects * c(first, size, size)
  noise <- function(rows) matrix(stats::rnorm(rows * columns), rows) %*% chol(truth$correlation)
  errors <- noise(n) + (families > 1) * 0.7 * noise(families)[data$family, ]
  errors <- errors * ifelse(stats::runif(length(errors)) < wrong, 20, 1)
  errors[stats::runif(length(errors)) < missing] <- NA
  fit_of <- function(y) {
    suppressWarnings(
      qtlbayes(
        data$cross, y, joint = joint, kinship = families > 1, accuracy = 0.06, threads = 1, verbose = FALSE
      )
    )
  }
  fit <- fit_of(unname(data$x %*% effects + errors))
  qtl <- qb.qtl(fit)
  true <- qtl[qtl$chr %in% 1:3 & abs(qtl$pos - 33) < 20, ]
  true <- true[order(abs(true$pos - 33)), ]
  true <- true[!duplicated(true$chr), ]
  links <- merge(qb.links(fit), true[c("qtl", "chr")])
  links$true <- (links$contrast == "a") * effects[cbind(
    as.integer(links$chr), match(links$trait, colnames(fitted(fit)))
  )]
  is_right <- sign(links$estimate) == sign(links$true)
  c(
    null = nrow(qb.qtl(fit_of(unname(errors)))), found = nrow(true), false = nrow(qtl) - nrow(true),
    position = mean(true$pos.low <= 33 & 33 <= true$pos.high),
    effect = mean(links$conf.low <= links$true & links$true <= links$conf.high),
    right = sum(links$probability > 0.8 & is_right), wrong = sum(links$probability > 0.8 & !is_right)
  )
}

arguments <- commandArgs(trailingOnly = TRUE)
seeds <- seq_len(as.integer(c(arguments, 40)[1]))
chosen <- if (length(arguments) > 1) as.integer(arguments[-1]) else seq_along(cases)
print(round(t(sapply(cases[chosen], function(own) {
  each <- parallel::mclapply(seeds, function(seed) {
    set.seed(seed)
    do.call(measure, own)
  })
  rowMeans(simplify2array(each), na.rm = TRUE)
})), 2))
