# One simulated cross, written in each layout that qb.read() knows. A writer returns the lines of its file.

layout_cross <- function(type = "f2", n = 60) {
  withr::local_seed(1)
  withr::local_options(warnPartialMatchArgs = FALSE)
  map <- qtl::sim.map(c(60, 60), 7, include.x = FALSE, eq.spacing = TRUE)
  cross <- qtl::sim.cross(map, n.ind = n, type = type)
  genotypes <- qtl::pull.geno(cross)
  if (type == "riself") genotypes <- 2 * genotypes - 1
  genotypes[sample(length(genotypes), 20)] <- NA
  rownames(genotypes) <- paste0("L", seq_len(n))
  list(
    genotypes = genotypes, chr = rep(1:2, each = 7), cM = rep(0:6 * 10, 2), bp = rep(0:6 * 4e6 + 1e6, 2),
    reversed = rep_len(c(TRUE, FALSE, FALSE), 14), height = round(stats::rnorm(n, 20), 1)
  )
}

written <- function(lines, extension = ".txt", envir = parent.frame()) {
  file <- withr::local_tempfile(fileext = extension, .local_envir = envir)
  writeLines(lines, file)
  file
}

as_lines <- function(..., sep = "\t") {
  table <- cbind(...)
  apply(rbind(colnames(table), table), 1, paste, collapse = sep)
}

# Markers by lines, with `codes` for AA, AB, BB and missing.
coded_cells <- function(truth, codes, parents = FALSE) {
  numbers <- t(truth$genotypes)
  if (parents) {
    numbers <- cbind(Mum = 1, numbers, Dad = 3)
    numbers[truth$reversed, ] <- 4 - numbers[truth$reversed, ]
  }
  replace(numbers, TRUE, codes[replace(numbers, is.na(numbers), 4)])
}

layout_lines <- list(
  markers = function(truth) {
    cells <- coded_cells(truth, c("A", "H", "B", "-"))
    as_lines(Marker = rownames(cells), Chr = truth$chr, cM = truth$cM, cells, sep = ",")
  },
  geno = function(truth) {
    cells <- coded_cells(truth, c("N", "H", "B", "U"))
    table <- as_lines(Chr = truth$chr, Locus = rownames(cells), cM = truth$cM, Mb = truth$bp / 1e6, cells)
    c("# it's a \"comment", "@type:intercross", "#@mat:B", "@mat:N", "@pat:B", "@unk:U", table)
  },
  hapmap = function(truth) {
    cells <- coded_cells(truth, c("G", "K", "T", "N"), parents = TRUE)
    cells[8:14, ] <- chartr("GKT", "AMC", cells[8:14, ])
    bp <- format(truth$bp, scientific = FALSE, trim = TRUE)
    as_lines(
      "rs#" = rownames(cells), alleles = "G/T", chrom = truth$chr, pos = bp, strand = "+", "assembly#" = "NA",
      center = "NA", protLSID = "NA", assayLSID = "NA", panelLSID = "NA", QCcode = "NA", cells
    )
  },
  vcf = function(truth) {
    cells <- coded_cells(truth, c("0/0:9", "1|0:8", "1/1:7", "./.:0"), parents = TRUE)
    table <- as_lines(
      "#CHROM" = paste0("chr", truth$chr), POS = format(truth$bp, scientific = FALSE, trim = TRUE),
      ID = rownames(cells), REF = "A", ALT = "C", QUAL = ".", FILTER = "PASS", INFO = "DP=3;AF=0.5",
      FORMAT = "GT:DP", cells
    )
    c("##fileformat=VCFv4.2", "##FORMAT=<ID=GT,Description=\"Genotype\">", table)
  },
  joinmap = function(truth) {
    cells <- coded_cells(truth, c("a", "h", "b", "-"))
    codes <- apply(cells, 1, paste, collapse = "")
    c(
      "; a comment", "name = two words", "popt = F2", "nloc = 14", paste("nind =", ncol(cells)),
      rbind(paste(rownames(cells), "; 1"), substr(codes, 1, 25), substring(codes, 26)), "individual names:",
      colnames(cells)
    )
  },
  plain = function(truth) {
    as_lines(line = rownames(truth$genotypes), t(coded_cells(truth, c("A", "H", "B", "-"))), sep = ",")
  }
)

map_lines <- function(truth, pos = truth$cM) {
  as_lines(marker = colnames(truth$genotypes), chr = truth$chr, pos = pos, sep = ",")
}

trait_lines <- function(truth) {
  as_lines(Taxa = rev(rownames(truth$genotypes)), height = rev(truth$height), sep = ",")
}

# Reads the `lines` of a `layout` with whatever else it needs.
read_layout <- function(layout, truth, lines = layout_lines[[layout]](truth), ..., verbose = FALSE) {
  arguments <- list(written(lines), written(trait_lines(truth)), ..., verbose = verbose)
  if (layout %in% c("hapmap", "vcf")) arguments$parents <- c("Mum", "Dad")
  if (layout %in% c("joinmap", "plain")) arguments$mapfile <- written(map_lines(truth))
  do.call(qb.read, arguments)
}

# Writes R/qtl2's files into a folder, and returns the path of the control file.
control_file <- function(truth, control, folder = withr::local_tempdir(.local_envir = parent.frame())) {
  cells <- coded_cells(truth, c("N", "H", "Y", "-"))
  ids <- colnames(cells)
  tables <- list(
    geno1.csv = c("# nrow 7", as_lines(marker = rownames(cells)[1:7], cells[1:7, ], sep = ",")),
    geno2.csv = as_lines(marker = rownames(cells)[8:14], cells[8:14, rev(ids)], sep = ","),
    gmap.csv = map_lines(truth), pmap.csv = map_lines(truth, truth$bp / 1e6), pheno.csv = trait_lines(truth),
    covar.csv = as_lines(id = ids, Sex = c("hen", "cock"), way = "forward", sep = ","), control.yaml = control
  )
  for (name in names(tables)) writeLines(tables[[name]], file.path(folder, name))
  file.path(folder, "control.yaml")
}

control_lines <- c(
  "crosstype: f2", "geno: [geno1.csv, geno2.csv]", "geno_transposed: true", "gmap: gmap.csv",
  "pmap: pmap.csv",
  "pheno: pheno.csv", "covar: covar.csv", "alleles: [N, Y]", "genotypes: {N: 1, H: 2, Y: 3}",
  "sex: {covar: Sex, hen: female, cock: male}", "cross_info: {covar: way, forward: 0}", "na.strings: ['-']"
)

# The small files among the fixtures.
shape <- function(name) test_path("fixtures", "files", name)
read_shape <- function(name, ...) qb.read(shape(name), ..., verbose = FALSE)
notes_on <- function(name, ...) {
  gsub("\\s+", " ", paste(capture_messages(qb.read(shape(name), ...)), collapse = " "))
}
