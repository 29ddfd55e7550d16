# qtlbayes() beside other tools on the random architectures: the QTL found, their intervals, and prediction.
# Every tool has positions 2.5 cM apart. One that is not installed is left out.
#
#   Rscript inst/studies/peers.R [ARCHITECTURE ...]

library(qtlbayes)
bench <- new.env()
sys.source(system.file("studies", "architectures.R", package = "qtlbayes"), bench)

on_grid <- function(cross) qtl::calc.genoprob(cross, step = 2.5)
columns <- function(cross) qtl::pull.genoprob(on_grid(cross), omit.first.prob = TRUE)
peer_function <- function(package, name) getExportedValue(package, name)

# A row for each set of `loci`, which are numbers of columns with the best one first.
reports <- function(loci, cross) {
  maps <- lapply(on_grid(cross)$geno, function(chromosome) attr(chromosome$prob, "map"))
  pos <- unlist(maps)
  best <- vapply(loci, `[`, 0, 1)
  chr <- rep(names(maps), lengths(maps))
  end <- function(pick) vapply(loci, function(set) pick(pos[set[chr[set] == chr[set[1]]]]), 0)
  data.frame(chr = chr[best], pos = pos[best], pos.low = end(min), pos.high = end(max))
}

# Each gives its reports and its predictions for the new individuals.
tools <- list(
  qtlbayes = function(data, ...) {
    fit <- qtlbayes(data$cross, verbose = FALSE)
    list(qb.effects(fit), predict(fit, data$new))
  },
  # Its intervals are those of 1.5 LOD, and it predicts by least squares.
  qtl = function(data, penalty) {
    cross <- on_grid(data$cross)
    found <- qtl::stepwiseqtl(
      cross, method = "hk", additive.only = TRUE, penalties = c(penalty, Inf, Inf), keeplodprofile = TRUE,
      verbose = FALSE
    )
    if (!length(found)) return(list(reports(list(), cross), 0))
    ends <- vapply(seq_len(found$n.qtl), function(k) range(qtl::lodint(found, qtl.index = k)$pos), numeric(2))
    at_qtl <- function(cross) {
      sapply(qtl::makeqtl(cross, found$chr, found$pos, what = "prob")$prob, function(prob) prob[, 2])
    }
    slopes <- stats::coef(stats::lm(cross$pheno$y ~ at_qtl(cross)))[-1]
    list(
      data.frame(chr = found$chr, pos = found$pos, pos.low = ends[1, ], pos.high = ends[2, ]),
      drop(at_qtl(on_grid(data$new)) %*% slopes)
    )
  },
  # Its reports are its credible sets.
  susieR = function(data, ...) {
    fit <- peer_function("susieR", "susie")(columns(data$cross), data$cross$pheno$y, L = 15)
    sets <- lapply(fit$sets$cs, function(set) set[order(-fit$pip[set])])
    list(reports(sets, data$cross), predict(fit, columns(data$new)))
  },
  # BayesC reports no QTL, so only its prediction counts.
  BGLR = function(data, ...) {
    model <- list(list(model = "BayesC", X = scale(columns(data$cross), scale = FALSE)))
    bglr <- peer_function("BGLR", "BGLR")
    fit <- bglr(data$cross$pheno$y, ETA = model, saveAt = tempfile(), verbose = FALSE)
    list(reports(list(), data$cross), drop(columns(data$new) %*% fit$ETA[[1]]$b))
  }
)
is_installed <- vapply(names(tools), requireNamespace, NA, quietly = TRUE)
for (name in names(tools)[!is_installed]) message(name, " is not installed.")

# The penalty of stepwiseqtl is the 5% threshold of 1,000 permutations of the first data set.
compare <- function(architecture, seeds = 1:40) {
  crosses <- lapply(seeds, bench$simulate_architecture, a = architecture)
  perms <- qtl::scanone(on_grid(crosses[[1]]$cross), method = "hk", n.perm = 1000, verbose = FALSE)
  score <- function(tool, data, seed) {
    set.seed(seed)
    result <- tool(data, summary(perms, 0.05)[1])
    bench$score_architecture(result[[1]], result[[2]], data)
  }
  t(
    sapply(
      tools[is_installed], function(tool) bench$summarise_scores(mapply(score, list(tool), crosses, seeds))
    )
  )
}

chosen <- commandArgs(trailingOnly = TRUE)
for (name in if (length(chosen)) chosen else c("few", "linked")) {
  writeLines(name)
  print(round(compare(bench$architectures[[name]]), 2))
}
