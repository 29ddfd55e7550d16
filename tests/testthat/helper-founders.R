# A `cross2` object of R/qtl2 with mosaics of founders, on an autosome and an X chromosome. Its calls have
# errors and gaps, and its founders' have gaps too.
founder_cross <- function(type, founders, n = 6, markers = 12, seed = 1, chromosomes = c("1", "X")) {
  set.seed(seed)
  ids <- paste0("m", seq_len(n))
  design <- design_of(type)
  is_female <- stats::setNames(seq_len(n) %% 2 == 0 | !design %in% outbred_designs, ids)
  info <- switch(
    design,
    do = , hs = cbind(sample(c(1, 4, 15), n, TRUE)), magic19 = matrix(0L, n, 0),
    genril = , genail = cbind(sample(c(3, 10), n, TRUE), matrix(sample(4, n * founders, TRUE), n)),
    t(replicate(n, sample(founders)))
  )
  gmap <- sapply(as.character(chromosomes), simplify = FALSE, function(chr) {
    stats::setNames(cumsum(sample(c(0, 0.4, 1.5, 4), markers, TRUE)), paste0("c", chr, "m", seq_len(markers)))
  })
  alleles <- lapply(gmap, function(map) {
    matrix(
      sample(c(1L, 3L), founders * markers, TRUE), founders,
      dimnames = list(paste0("F", seq_len(founders)), names(map))
    )
  })
  geno <- Map(function(alleles, is_x) {
    haplotype <- function() {
      alleles[cbind(
        sample(founders, markers, TRUE)[cumsum(c(1, stats::runif(markers - 1) < 0.03))], seq_len(markers)
      )]
    }
    own <- function(is_female) {
      if (design %in% outbred_designs && (is_female || !is_x)) {
        (haplotype() + haplotype()) %/% 2L
      } else {
        haplotype()
      }
    }
    calls <- with_colnames(t(vapply(is_female, own, integer(markers))), colnames(alleles))
    odd <- which(stats::runif(length(calls)) < 1.5 / markers)
    replace(calls, odd, sample(0:5, length(odd), TRUE))
  }, alleles, chromosomes == "X")
  structure(class = "cross2", list(
    crosstype = type, geno = geno, gmap = gmap,
    founder_geno = lapply(alleles, function(own) replace(own, sample(length(own), founders), 0L)),
    is_x_chr = stats::setNames(chromosomes == "X", chromosomes), is_female = is_female,
    cross_info = array(as.integer(info), dim(info), list(ids, NULL)),
    pheno = cbind(y = stats::setNames(stats::rnorm(n), ids))
  ))
}

founder_designs <- c(
  do = 8, hs = 8, riself4 = 4, riself8 = 8, riself16 = 16, risib4 = 4, risib8 = 8, magic19 = 19, genril6 = 6,
  genail5 = 5,
  genail10 = 10
)

# Writes the files of such a `cross`, and returns the path of its control file. `change` edits the list of
# tables first.
founder_files <- function(cross, change = identity, folder = tempfile()) {
  dir.create(folder, showWarnings = FALSE)
  coded <- function(tables) {
    calls <- do.call(cbind, unname(tables))
    data.frame(
      id = rownames(calls),
      array(c("-", "A", "H", "B", "D", "C")[calls + 1], dim(calls), list(NULL, colnames(calls)))
    )
  }
  ids <- names(cross$is_female)
  map <- data.frame(
    marker = unlist(lapply(cross$gmap, names)), chr = rep(names(cross$gmap), lengths(cross$gmap)),
    pos = unlist(cross$gmap)
  )
  tables <- change(list(
    geno = coded(cross$geno), founder_geno = coded(cross$founder_geno), gmap = map,
    pmap = within(map, pos <- 3 + 2 * pos),
    pheno = data.frame(id = ids, cross$pheno),
    covar = data.frame(id = ids, Sex = ifelse(cross$is_female, "F", "M")),
    info = data.frame(id = ids, cross$cross_info)
  ))
  for (name in names(tables)) {
    utils::write.csv(tables[[name]], file.path(folder, paste0(name, ".csv")), row.names = FALSE)
  }
  files <- setdiff(names(tables), "info")
  writeLines(con = file.path(folder, "control.yaml"), c(
    paste("crosstype:", cross$crosstype), sprintf("%s: %s.csv", files, files), "x_chr: X",
    "sex: {covar: Sex, F: female, M: male}", if (ncol(cross$cross_info)) "cross_info: {file: info.csv}"
  ))
  file.path(folder, "control.yaml")
}

# Families of the `types`, each of a common parent and one of its own, on one map with different markers. The
# allele of P2 at 1@20 raises the trait `y`, and the families differ in mean and in `spread`.
connected_crosses <- function(types = c("riself", "f2", "bc", "dh"), n = 80, spread = 1) {
  crosses <- Map(function(type, k, spread) {
    cross <- null_cross(type, n = n, seed = 10 + k)
    second <- (qtl::pull.geno(cross)[, "D1M3"] - 1) / if (type %in% c("f2", "bc")) 2 else 1
    cross$pheno <- data.frame(
      y = 3 * k + 2.5 * (k == 2) * second + stats::rnorm(n, 0, spread), id = paste0(type, k, "_", seq_len(n))
    )
    qtl::drop.markers(cross, paste0("D2M", k))
  }, types, seq_along(types), spread)
  stats::setNames(crosses, paste0("f", seq_along(types)))
}

connected_parents <- cbind("Common", paste0("P", 1:4))
