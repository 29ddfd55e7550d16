# Maps blood pressure in R/qtl's `hyper` cross and writes the plot to the file that is named.
suppressPackageStartupMessages(library(qtlbayes))
data(hyper)
fit <- qb.shrink(hyper, "bp", n.draws = 16, seed = 1)
print(fit)

file <- commandArgs(trailingOnly = TRUE)[1]
png(file, width = 1300, height = 520, res = 140)
par(mar = c(4, 4, 2, 1))
plot(fit)
invisible(dev.off())
cat("\nThe plot is in", file, "\n")
