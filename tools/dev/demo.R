# Maps blood pressure in R/qtl's `hyper` cross and writes the plot to the file that is named.
suppressPackageStartupMessages(library(qtlbayes))
data(hyper)
fit <- qtlbayes(hyper, "bp", epistasis = TRUE, seed = 1, verbose = FALSE)
print(fit)

file <- commandArgs(trailingOnly = TRUE)[1]
png(file, width = 1300, height = 820, res = 140)
plot(fit)
invisible(dev.off())
cat("\nThe plot is in", file, "\n")
