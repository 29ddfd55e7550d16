#' Columns of genetic effects for a hierarchical GLM
#'
#' `make.main` codes each marker's main effects, and `make.inter` multiplies two sets of columns.
#'
#' With three genotypes, in the order common homozygote, heterozygote, rare homozygote (for a cross,
#' R/qtl's order), the models are those of BhGLM:
#'
#' | `model` | genotype matrix | cross |
#' |---|---|---|
#' | `"Cockerham"` | `a` = (-1, 0, 1), `d` = (-1/2, 1/2, -1/2) | the same |
#' | `"codominant"` | `r` = (0, 0, 1), `h` = (0, 1, 0) | the same |
#' | `"additive"` | (0, 1, 2) | (-1, 0, 1) |
#' | `"dominant"` | (0, 1, 1) | the same |
#' | `"recessive"` | (0, 0, 1) | (1, 1, 0) |
#' | `"overdominant"` | (0, 1, 0) | the same |
#'
#' A marker with two genotypes gets one column: (0, 1) in a matrix, and (-1/2, 1/2) in a cross, where
#' this includes the X chromosome. A four-way cross gets `a`, `d` and the imprinting contrast `i`. A
#' cross gives expectations under its genotype probabilities, so it has no missing values.
#'
#' @param geno An R/qtl `cross`, or a matrix or data frame of genotypes whose codes sort in the order
#'   homozygote, heterozygote, homozygote.
#' @param model A string: the genetic model.
#' @param fill.missing Logical, for a matrix: replace missing values by the column's mean?
#' @param ind.group A factor, for a matrix: groups of individuals within which those means are taken.
#' @param geno.order Logical, for a matrix: put the more common homozygote first?
#' @param loci.names A string, for a cross: name columns by `"marker"` or by `"position"`.
#' @param imprint Logical, for a four-way cross: include the imprinting contrast?
#' @param verbose Logical: list all markers that are dropped, and not only the first few?
#' @param ... Not used.
#' @param x1,x2 Numeric matrices or data frames with named columns.
#' @param back An integer: two columns whose names agree but for this many last characters are not
#'   multiplied. Use 1 to keep the `a` and `d` of one marker apart.
#' @return A data frame. `make.inter` gives each pair of columns once.
#' @examples
#' data(listeria)
#' x <- make.main(subset(listeria, chr = 5))[1:4]
#' head(make.inter(x, x, back = 1))
#' @export
make.main <- function(geno, model = c("Cockerham", "codominant", "additive", "dominant", "recessive",
                                      "overdominant"),
                      fill.missing = TRUE, ind.group = NULL, geno.order = TRUE,
                      loci.names = c("marker", "position"), imprint = TRUE, verbose = FALSE, ...) {
  check_no_dots(...)
  model <- check_choice(model)
  loci.names <- check_choice(loci.names)
  x <- if (inherits(geno, "cross")) {
    cross_main_effects(geno, model, loci.names, check_flag(imprint))
  } else {
    matrix_main_effects(named_matrix(geno, "m"), model, check_flag(geno.order), check_flag(verbose))
  }
  data.frame(if (check_flag(fill.missing)) fill_with_means(x, ind.group) else x)
}

three_genotype_codes <- function(model) {
  switch(
    model,
    Cockerham = cbind(a = c(-1, 0, 1), d = c(-0.5, 0.5, -0.5)),
    codominant = cbind(r = c(0, 0, 1), h = c(0, 1, 0)),
    additive = cbind(0:2), dominant = cbind(c(0, 1, 1)), recessive = cbind(c(0, 0, 1)),
    overdominant = cbind(c(0, 1, 0))
  )
}

cross_main_effects <- function(cross, model, loci.names, imprint) {
  check_cross(cross, "geno")
  three <- three_genotype_codes(model)
  three <- switch(model, additive = three - 1, recessive = 1 - three, three)
  four <- cbind(a = c(-1, 0, 0, 1), d = c(-1, 1, 1, -1) / 2, i = c(0, -1, 1, 0) / 2)[, 1:(2 + imprint)]
  found <- genotype_probabilities(cross, names(cross$geno))
  for (note in found$notes) caution("{note}")
  do.call(cbind, Map(function(chromosome, prob, chr) {
    codes <- list(cbind(c(-0.5, 0.5)), three, four)[[dim(prob)[3] - 1]]
    map <- positions(chromosome$map)
    names <- if (loci.names == "marker") names(map) else paste0("c", chr, ".", round(map, 1))
    do.call(cbind, Map(function(marker, name) {
      with_colnames(prob[, marker, ] %*% codes, paste0(name, colnames(codes)))
    }, names(map), names))
  }, cross$geno, found$prob, names(cross$geno)))
}

matrix_main_effects <- function(geno, model, geno.order, verbose) {
  genotypes <- lapply(seq_len(ncol(geno)), function(j) as.integer(factor(geno[, j])))
  counts <- vapply(genotypes, function(genotype) max(0, genotype, na.rm = TRUE), 0)
  kept <- which(counts %in% 2:3)
  if (!length(kept)) fail("{.arg geno} has no marker with two or three genotypes.")
  if (length(kept) < ncol(geno)) {
    lost <- some_of(colnames(geno)[-kept], if (verbose) Inf else 5)
    caution("Dropped the markers with one genotype or more than three: {lost}.", lost = lost)
  }
  # BhGLM's order of columns, on which scripts that index them rely.
  if (model %in% c("Cockerham", "codominant", "recessive")) kept <- kept[order(counts[kept])]
  do.call(cbind, lapply(kept, function(j) {
    genotype <- genotypes[[j]]
    frequency <- tabulate(genotype)
    if (geno.order && frequency[1] < frequency[counts[j]]) genotype <- counts[j] + 1 - genotype
    codes <- if (counts[j] == 2) cbind(0:1) else three_genotype_codes(model)
    with_colnames(codes[genotype, , drop = FALSE] + 0, paste0(colnames(geno)[j], colnames(codes)))
  }))
}

#' @rdname make.main
#' @export
make.inter <- function(x1, x2, back = 0) {
  x1 <- as.matrix(x1)
  x2 <- as.matrix(x2)
  named <- function(x) is.numeric(x) && !is.null(colnames(x))
  if (!named(x1) || !named(x2) || nrow(x1) != nrow(x2)) {
    fail("{.arg x1} and {.arg x2} must be numeric, with named columns and the same rows.")
  }
  i <- rep(seq_len(ncol(x1)), ncol(x2))
  j <- rep(seq_len(ncol(x2)), each = ncol(x1))
  first <- colnames(x1)[i]
  second <- colnames(x2)[j]
  stem <- function(names) substr(names, 1, nchar(names) - check_count(back, 0))
  kept <- stem(first) != stem(second) & !duplicated(cbind(pmin(first, second), pmax(first, second)))
  check_memory(24 * nrow(x1) * sum(kept), "The products", "Use `qb.glm()`, which stores none")
  products <- x1[, i[kept], drop = FALSE] * x2[, j[kept], drop = FALSE]
  as.data.frame(with_colnames(products, paste(second[kept], first[kept], sep = ":")))
}
