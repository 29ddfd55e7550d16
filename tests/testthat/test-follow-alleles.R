parts <- founder_probs(n = 300, chromosomes = c("1", "2", "3"))
raised <- c(0, 0, 1, 0, 0, 1, 1, 0)
parts$pheno$y <- parts$pheno$y + 1.5 * drop(parts$probs[["2"]][, , 3] %*% raised)
pmap <- lapply(parts$map, function(map) 3 + 2 * map)
fit <- posterior(as_population(parts, pmap = pmap), "y")

variants <- data.frame(
  snp_id = paste0("rs", 1:5), chr = 2, pos = c(43, 43, 43.5, 55, 42.9), sdp = c(100, 36, 155, 100, 3)
)
alleles <- with_colnames(outer(variants$sdp, 2^(0:7), `%/%`) %% 2, LETTERS[1:8])
genes <- data.frame(
  Name = c("In", "Near;1", "Far"), chr = "2", start = c(42.8, 43.55, 50), stop = c(43, 43.7, 51), strand = "+"
)
found <- qb.variants(fit, variants, genes)
same_as_found <- function(other) {
  columns <- c("variant", "Mb", "probability", "high")
  expect_equal(as.list(other)[columns], as.list(found)[columns])
}
saved <- function(lines, extension = ".txt") {
  file <- tempfile(fileext = extension)
  connection <- if (endsWith(extension, "gz")) gzfile(file, "w") else file(file, "w")
  writeLines(lines, connection)
  close(connection)
  file
}

test_that("the likeliest split is the true one, in either direction", {
  splits <- qb.alleles(fit)
  expect_identical(splits$high[1], "C,F,G")
  expect_gt(splits$probability[1], 0.85)
  expect_equal(sum(splits$probability), 1 - splits$multiallelic[1], tolerance = 0.011)
  expect_equal(c(attr(splits, "founders")), raised, tolerance = 0.02)
  expect_identical(qb.alleles(update(fit, pheno.col = -parts$pheno$y))$high[1], "A,B,D,E,H")
  expect_output(print(splits), "more than two alleles with probability 0.0")
})

test_that("a series of alleles is told from two, and a linked QTL is allowed for", {
  noise <- with_seed(2, stats::rnorm(300))
  series <- update(fit, pheno.col = noise + drop(parts$probs[["2"]][, , 3] %*% c(0, 0, 1, 1, 2, 2, 3, 3)))
  expect_gt(qb.alleles(series)$multiallelic[1], 0.99)
  linked <- update(fit, pheno.col = parts$pheno$y + 3 * parts$probs[["2"]][, "A", 6], kinship = FALSE)
  expect_identical(leading_rows(qb.alleles(linked), 1)$high, c("C,F,G", "A"))
})

test_that("the Bayes factor of a variant is that of a plain regression", {
  plain <- update(fit, kinship = FALSE, errors = "normal")
  evidence <- founder_evidence(follow_up(plain), 1)
  x <- drop(scale(parts$probs[["2"]][, , 3] %*% raised, scale = FALSE))
  y <- parts$pheno$y - mean(parts$pheno$y)
  at <- function(phi) {
    (1 + phi * sum(x^2))^-0.5 * (1 - sum(x * y)^2 / (sum(x^2) + 1 / phi) / sum(y^2))^(-evidence$core$df / 2)
  }
  variant <- list(position = match(20, evidence$pos), alleles = matrix(raised))
  expect_equal(
    call_core("variant_bayes_factors", evidence$core, variant)$logs, log(mean(at(c(0.1, 0.4, 1.6, 6.4, 50)))),
    tolerance = 1e-6
  )
})

test_that("the splits of many founders are found without listing them all", {
  many <- founder_probs(founders = 24, n = 600, chromosomes = "1", loci = 2)
  many$pheno$y <- many$pheno$y + 2 * rowSums(many$probs[[1]][, c(2, 9, 20), 1])
  splits <- qb.alleles(posterior(as_population(many), "y", kinship = FALSE))
  expect_identical(splits$high[1], "B,I,T")
  expect_gt(splits$probability[1], 0.9)
})

test_that("a joint fit has alleles, and a fit without QTL has none", {
  y <- cbind(a = parts$pheno$y, b = with_seed(3, stats::rnorm(300)))
  expect_identical(qb.alleles(update(fit, pheno.col = y, accuracy = 0.08))$high[1], "C,F,G")
  none <- update(fit, pheno.col = y[, 2])
  expect_identical(c(nrow(qb.alleles(none)), nrow(qb.variants(none, variants))), c(0L, 0L))
  expect_error(qb.alleles(posterior(null_cross(), "y")), "more than two founders")
  expect_error(qb.alleles(fit, "9@1"), "`qtl` must be names or numbers")
})

test_that("a variant needs both the right carriers and the right place", {
  expect_setequal(found$variant[1:2], c("rs1", "rs3"))
  best <- match(c("rs1", "rs3"), found$variant)
  expect_equal(sum(found$probability), 1)
  expect_lt(sum(found$probability[-(1:2)]), 0.01)
  expect_identical(found$high[1:2], c("C,F,G", "C,F,G"))
  expect_identical(found$gene[best], c("In", "Near;1"))
  expect_equal(found$distance[best], c(0, 0.05))
  expect_equal(summary(found)$probability[1:2], found$probability[1:2], tolerance = 0.01)
  expect_lt(found$unlisted[1], 0.1)
  expect_output(print(qb.variants(fit, variants[c(2, 5), ])), "the\\s+cause\\s+is\\s+none")
})

test_that("variants give one result in any units, names and codes", {
  plain <- variants[1:3]
  same_as_found(qb.variants(fit, transform(variants, pos = 1e6 * pos, chr = "Chr02")))
  same_as_found(qb.variants(fit, data.frame(variants[-3], pos_kb = 1e3 * variants$pos)))
  same_as_found(qb.variants(fit, data.frame(variants[-3], cM = (variants$pos - 3) / 2)))
  for (codes in list(0:1, c(0, 2), c(1, 3), c(-1, 1), c("G", "T"), c("AA", "CC"), c("0/0", "1|1"))) {
    same_as_found(
      qb.variants(fit, cbind(plain, array(codes[alleles + 1], dim(alleles), dimnames(alleles))[, 8:1]))
    )
  }
  same_as_found(
    qb.variants(fit, cbind(plain, with_colnames(alleles, month.abb[1:8])), founders = month.abb[1:8])
  )
  same_as_found(
    qb.variants(fit, function(chr, start, end) variants[variants$pos > start & variants$pos < end, ])
  )
  same_as_found(
    qb.variants(fit, saved(utils::capture.output(utils::write.csv(variants, row.names = FALSE))))
  )
})

test_that("a VCF of mice without their reference, and a GFF3, are read", {
  strains <- c("A_J", "129S1_SvImJ", "NOD_ShiLtJ", "NZO_HlLtJ", "CAST_EiJ", "PWK_PhJ", "WSB_EiJ")
  calls <- apply(ifelse(alleles[, -2] == alleles[, 2], "0/0:9", "1/1:9"), 1, paste, collapse = "\t")
  vcf <- c(
    "##fileformat=VCFv4.2",
    paste(c("#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", strains), collapse = "\t"),
    sprintf("chr2\t%.0f\t%s\tA\tG\t.\tPASS\t.\tGT:DP\t%s", 1e6 * variants$pos, variants$snp_id, calls)
  )
  gff <- c(
    "##gff-version 3", "2\tx\tmRNA\t42000000\t44000000\t.\t+\t.\tID=t1",
    sprintf(
      "2\tx\tgene\t%.0f\t%.0f\t.\t+\t.\tID=g;Name=%s", 1e6 * genes$start, 1e6 * genes$stop,
      sub(";", "%3B", genes$Name)
    ),
    "##FASTA", ">2", "ACGT"
  )
  read <- qb.variants(fit, saved(vcf, ".vcf.gz"), saved(gff))
  same_as_found(read)
  expect_identical(read$gene, found$gene)
  same_as_found(qb.variants(fit, saved(sub("chr2", "NC_000068", vcf)), chr.names = c(NC_000068 = "2")))
  expect_error(qb.variants(fit, saved(gff)), "Exchange the two")
  expect_error(qb.variants(fit, saved(sub("chr2", "NC_000068", vcf))), "has the chromosomes NC_000068")
})

test_that("variants that cannot be placed are refused, and never give an empty table", {
  expect_error(qb.variants(fit, transform(variants, pos = 1e3 * pos)), "\"pos_kb\" or \"pos_bp\"")
  expect_error(qb.variants(fit, transform(variants, pos = pos + 500)), "nothing under the QTL")
  expect_error(qb.variants(fit, transform(variants, chr = "II")), "with `chr.names`")
  expect_error(qb.variants(fit, variants[1:3]), "in `founders`")
  expect_error(qb.variants(fit, transform(variants, sdp = 300)), "not of 8 founders")
  expect_error(qb.variants(fit, variants[-2]), "needs the columns")
  expect_error(qb.variants(posterior(as_population(parts), "y"), variants), "no physical map")
  expect_message(qb.variants(fit, transform(variants, sdp = c(100, 0, 0, 1, 2))), "Dropped 2 variants")
})

test_that("a position belongs to the genes that it lies in, or else to the nearest", {
  own <- list(name = c("long", "inside", "next"), start = c(1, 2, 6), end = c(5, 3, 7))
  mb <- c(0.2, 0.8, 2.5, 5, 5.4, 5.6, 9)
  expect_identical(nearest_genes(mb, own, 0.5)$gene, c(NA, "long", "long,inside", "long", "long", "next", NA))
  expect_equal(gene_probabilities(mb, rep(1, 7), own, 0.5), c(3.5, 0.5, 1))
})

test_that("in a cross of two lines, genes have the probability of their stretch", {
  cross <- hidden_qtl_cross(at = 41, share = 0.3)
  two <- posterior(cross, "y", pmap = lapply(qtl::pull.map(cross), function(map) 2 * map))
  tiles <- data.frame(gene = paste0("g", 1:200), chr = 1, start = 0:199, end = 1:200)
  under <- qb.variants(two, genes = tiles, near = 0)
  expect_true(all(under$Mb + 0.5 >= qb.qtl(two)$Mb.low & under$Mb - 0.5 <= qb.qtl(two)$Mb.high))
  expect_gt(sum(under$probability), 0.85)
  expect_lt(abs(under$Mb[1] - 82), 6)
  wide <- qb.variants(two, genes = data.frame(gene = "all", chr = 1, start = 0, end = 200))
  expect_equal(wide$probability, 1)
  expect_message(placed <- qb.variants(two, data.frame(chr = 1, pos = c(72, under$Mb[1]))), "taken to differ")
  expect_identical(placed$Mb[1], under$Mb[1])
  expect_keeps_par(plot(under))
})

test_that("the plot and the report show them", {
  expect_keeps_par(drawn <- plot(found, xlim = c(42.95, 44)))
  expect_setequal(drawn$variant, c("rs1", "rs2", "rs3"))
  hostile <- replace(genes, "Name", list(c("<b>In", "b", "c")))
  page <- paste(readLines(qb.report(fit, tempfile(), variants = variants, genes = hostile)), collapse = "")
  for (text in c("<h2>Alleles", "C,F,G", "&lt;b&gt;In", "<h2>Selection")) {
    expect_match(page, text, fixed = TRUE)
  }
})

test_that("the columns of founders decide, by their names, and unknown alleles are shown", {
  same_as_found(qb.variants(fit, cbind(variants, alleles[, 8:1])))
  named <- stats::setNames(LETTERS[1:8], letters[1:8])
  expect_error(qb.variants(fit, cbind(variants, alleles), founders = named), "`founders` must have")
  doses <- cbind(variants[1:3], replace(2 * alleles, cbind(3, 1), -9))
  coded <- qb.variants(fit, doses)
  expect_identical(coded$high[match(c("rs1", "rs3"), coded$variant)], c("C,F,G", "A?,C,F,G"))
  expect_warning(qb.variants(fit, variants, transform(genes, stop = c(NA, 44, 51))), "only one end")
  expect_identical(class(utils::head(found)), "data.frame")
})

test_that("a QTL that acts oppositely in two environments still has its split", {
  y <-
    with_seed(4, stats::rnorm(300)) + 3 * (parts$pheno$env - 0.5) * drop(parts$probs[["2"]][, , 3] %*% raised)
  crossed <- update(fit, pheno.col = y, fixcov = "env", intcov = "env", kinship = FALSE, accuracy = 0.08)
  expect_true(qb.alleles(crossed)$high[1] %in% c("C,F,G", "A,B,D,E,H"))
})
