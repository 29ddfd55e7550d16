# Whether the brief runs of qb.traits() keep the promises of qtlbayes(), beside whole fits of the same traits.
#
#   Rscript inst/studies/many-traits.R [TRAITS]

library(qtlbayes)
source(system.file("studies", "crosses.R", package = "qtlbayes"))
count <- as.integer(c(commandArgs(TRUE), 200)[1])

# Half of the traits have no QTL. The others have one with that `share` of the variance, which is no marker.
measure <- function(n, gap, share, families = 1) {
  set.seed(1)
  cross <- related_intercross(n, 10, families)$cross
  truth <- data.frame(chr = sample(10, count, TRUE), pos = sample(seq(1, 79, 2), count, TRUE))
  has_qtl <- seq_len(count) %% 2 == 0
  x <- scale(qtl::pull.geno(cross)[, 81 * (truth$chr - 1) + truth$pos + 1])
  y <- t(t(x) * has_qtl * sqrt(share / (1 - share))) + stats::rnorm(length(x))
  colnames(y) <- seq_len(count)
  all <- qb.traits(typed_every(cross, gap), y, qtlbayes, kinship = families > 1, seed = 1, verbose = FALSE)
  whole <- parallel::mclapply(seq_len(count), mc.cores = 2, function(k) {
    qtl <- qb.qtl(qb.trait(all, k, threads = 1, verbose = FALSE))
    cbind(trait = rep(k, nrow(qtl)), as.data.frame(qtl))
  })
  score <- function(qtl) {
    own <- truth[as.integer(qtl$trait), ]
    is_true <- has_qtl[as.integer(qtl$trait)] & qtl$chr == own$chr
    is_held <- (qtl$pos.low <= own$pos & own$pos <= qtl$pos.high)[is_true]
    sprintf(
      "%.0f%% / %d, %.1f (%.0f%%)", 100 * length(unique(qtl$trait[is_true])) / sum(has_qtl), sum(!is_true),
      mean((qtl$pos.high - qtl$pos.low)[is_true]), 100 * mean(is_held)
    )
  }
  c(batch = score(qb.qtl(all)), whole = score(do.call(rbind, whole)))
}

cases <- list(
  "80 mice, 20 cM, 25%" = list(80, 20, 0.25), "300 mice, 2 cM, 6%" = list(300, 2, 0.06),
  "300 mice, 10 cM, 70%" = list(300, 10, 0.7), "1,000 mice, 2 cM, 5%" = list(1000, 2, 0.05),
  "200 relatives, 10 cM, 15%" = list(200, 10, 0.15, 40)
)
print(t(vapply(cases, function(case) suppressWarnings(do.call(measure, case)), character(2))), quote = FALSE)
