# Writes the simulated sample cross: an intercross with QTL for weight on chromosomes 1 and 3.

set.seed(1)
map <- qtl::sim.map(rep(80, 4), 5, include.x = TRUE, eq.spacing = TRUE)
cross <- qtl::sim.cross(map, rbind(c(1, 20, 0.8, 0), c(3, 60, -0.6, 0.3)), 120, "f2", missing.prob = 0.03)
sex <- factor(sample(c("f", "m"), 120, TRUE))
weight <- round(25 + 2 * cross$pheno$phenotype + 3 * (sex == "m"), 1)
cross$pheno <- data.frame(id = sprintf("M%03d", 1:120), weight = replace(weight, 7, NA), sex = sex, pgm = 0)
qtl::write.cross(cross, "csv", "inst/extdata/intercross")

# The same as a workbook, with numbers in numeric cells.
cells <- as.matrix(utils::read.csv("inst/extdata/intercross.csv", header = FALSE, colClasses = "character"))
workbook <- openxlsx::createWorkbook("qtlbayes developers")
openxlsx::addWorksheet(workbook, "cross")
for (k in which(cells != "")) {
  value <- if (grepl("^[0-9.]+$", cells[k])) as.numeric(cells[k]) else cells[k]
  openxlsx::writeData(workbook, 1, value, col(cells)[k], row(cells)[k])
}
openxlsx::saveWorkbook(workbook, "inst/extdata/intercross.xlsx", overwrite = TRUE)
