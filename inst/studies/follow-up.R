# Whether the sets of qb.alleles() and qb.variants() hold the truth, and the probabilities of qb.select() are
# those of being in the top tenth.
#
#   Rscript inst/studies/follow-up.R [DATA_SETS]

library(qtlbayes)
source(system.file("studies", "crosses.R", package = "qtlbayes"))
options(qtlbayes.threads = 1)
data_sets <- as.integer(c(commandArgs(TRUE), 50)[1])

standard <- function(values) drop(scale(values))

over_data_sets <- function(count, measure) {
  do.call(rbind, parallel::mclapply(seq_len(count), mc.cores = 2, function(seed) {
    set.seed(seed)
    suppressMessages(suppressWarnings(measure()))
  }))
}

# One of 8,000 variants on the first chromosome has that `share` of the variance, unless the QTL has `many`
# alleles. Sixty small QTL have the share `background`.
causal_variant <- function(n, share, markers = 160, is_outbred = TRUE, background = 0, many = FALSE) {
  mice <- founder_mosaics(n, 6, markers, is_outbred)
  founders <- mice$typed$alleles
  count <- length(founders)
  alleles <- t(replicate(8000, +(sample(count) <= sample(count %/% 2, 1))))
  variants <- data.frame(id = paste0("v", 1:8000), chr = 1, pos = sort(stats::runif(8000, 0, 160)))
  variants[founders] <- alleles
  cause <- sample(8000, 1)
  value <- standard(
    mice$shares(1, variants$pos[cause] / 2) %*% if (many) stats::rnorm(count) else alleles[cause, ]
  )
  small <- replicate(60, drop(mice$shares(sample(6, 1), stats::runif(1, 0, 80)) %*% stats::rnorm(count)))
  y <- sqrt(share) * value + sqrt(background) * standard(rowSums(small)) +
    stats::rnorm(n, 0, sqrt(1 - share - background))
  fit <- qtlbayes(qb.population(mice$typed, verbose = FALSE), y, verbose = FALSE)
  qtl <- qb.qtl(fit)
  distance <- ifelse(qtl$chr == "1", abs(qtl$Mb - variants$pos[cause]), Inf)
  if (min(distance, Inf) > 30) return(c(0, rep(NA, 7)))
  splits <- qb.alleles(fit, which.min(distance))
  found <- qb.variants(fit, variants, qtl = which.min(distance))
  is_true <- splits$high == paste(founders[alleles[cause, ] == 1], collapse = ",")
  c(
    found = 1, split_covered = any(is_true & splits$in.set), first_true = is_true[1],
    first_stated = splits$probability[1] / (1 - splits$multiallelic[1]),
    multiallelic = splits$multiallelic[1],
    variant_covered = variants$id[cause] %in% found$variant[found$in.set], variants = sum(found$in.set),
    unlisted = found$unlisted[1]
  )
}

variant_cases <- list(
  "250 outbred mice, 15%" = list(250, 0.15),
  "the same, with a background" = list(250, 0.15, background = 0.3),
  "the same, markers 4 cM apart" = list(250, 0.15, 21), "100 outbred mice, 35%" = list(100, 0.35),
  "800 outbred mice, 70%" = list(800, 0.7),
  "500 lines of 19 founders, 30%" = list(500, 0.3, is_outbred = FALSE),
  "250 outbred mice, 30%, many alleles" = list(250, 0.3, many = TRUE)
)
means <- function(case) {
  colMeans(over_data_sets(data_sets, function() do.call(causal_variant, case)), na.rm = TRUE)
}
table <- t(vapply(variant_cases, means, numeric(8)))
colnames(table) <- c(
  "found", "split covered", "first true", "first stated", "multiallelic", "variant covered", "variants",
  "unlisted"
)
print(round(table, 2))

# An intercross of `n` with a trait of so many `qtl`, and 300 candidates that are typed every `gap` cM. Gives
# their probabilities, whether they are in the top tenth, and their errors in standard errors.
selection <- function(n, qtl, heritability, gap = 5, families = 1) {
  all <- related_intercross(n + 300, 10, families)$cross
  value <- standard((qtl::pull.geno(all)[, sample(810, qtl), drop = FALSE] - 2) %*% stats::rnorm(qtl))
  all$pheno <- data.frame(
    id = seq_along(value), y = value + stats::rnorm(n + 300, 0, sqrt(1 / heritability - 1))
  )
  fit <- qtlbayes(typed_every(all[, 1:n], 5), "y", kinship = families > 1, verbose = FALSE)
  chosen <- qb.select(fit, typed_every(all[, -(1:n)], gap))
  truth <- value[as.integer(chosen$id)]
  cbind(
    chosen$probability, rank(-truth, ties.method = "random") <= 30,
    (truth - chosen$predicted) / chosen$std.error
  )
}

selection_cases <- list(
  "200, 6 QTL" = list(200, 6, 0.5), "200, 100 QTL" = list(200, 100, 0.5), "60, 6 QTL" = list(60, 6, 0.5),
  "1,000, 3 large QTL" = list(1000, 3, 0.8), "200, a weak trait" = list(200, 20, 0.05),
  "200, candidates typed every 40 cM" = list(200, 6, 0.6, 40),
  "300 relatives, 100 QTL" = list(300, 100, 0.5, families = 15)
)
calibration <- function(case) {
  found <- over_data_sets(ceiling(0.4 * data_sets), function() do.call(selection, case))
  bins <- cut(found[, 1], c(0, 0.1, 0.3, 0.5, 0.7, 0.9, 1), include.lowest = TRUE)
  cells <- sprintf("%.2f / %.2f", tapply(found[, 1], bins, mean), tapply(found[, 2], bins, mean))
  c(
    stats::setNames(ifelse(table(bins) < 30, "", cells), levels(bins)),
    covered = round(mean(abs(found[, 3]) < 1.96), 2)
  )
}
print(t(vapply(selection_cases, calibration, character(7))), quote = FALSE)
