# qtlbim's tables of samples.

# A table of effects with qtlbim's columns: the draw, a count for it, the `place`, and the effects.
loci_frame <- function(fit, table, count_name, counts, place) {
  frame <- data.frame(
    niter = draw_numbers(fit)[table$draw], count = sum_by(counts, table$draw, draw_count(fit))[table$draw],
    place, table$value, prefixed(table$variance, "var")
  )
  names(frame)[2] <- count_name
  frame
}

locus_columns <- function(fit, locus, suffix = "") {
  layout <- fit$problem$layout
  columns <- list(match(layout$loci$chr[locus], layout$chr), layout$loci$pos[locus])
  stats::setNames(columns, paste0(c("chrom", "locus"), suffix))
}

mainloci_table <- function(fit) {
  table <- sampled_by_locus(fit, "main")
  frame <- loci_frame(fit, table, "nqtl", rep(1, length(table$draw)), locus_columns(fit, table$locus))
  if (fit$settings$model$contrast) return(frame)
  values <- table$value %*% t(genotype_codes(fit))
  cbind(frame, values - rowMeans(values))
}

# The contrasts of the cross's autosomal genotypes, with a column for each of `sampled_by_locus`'s.
genotype_codes <- function(fit) {
  letters <- intersect(names(effect_names), column_letters(fit$problem)$letter)
  codes <- matrix(cross_coding(length(letters) + 1)$codes[1, , ], ncol = length(letters))
  cross <- fit$problem$data
  if (is_exchangeable(fit$problem)) {
    fail("Means by genotype need two founders. For many, use `qb.effects()` or `plot(fit, \"founders\")`.")
  }
  names <- if (!is_population(cross)) qtl::getgenonames(class(cross)[1], "A", cross.attr = attributes(cross))
  if (length(names) != nrow(codes)) names <- paste0("g", seq_len(nrow(codes)))
  structure(codes, dimnames = list(names, effect_names[letters]))
}

pairloci_table <- function(fit) {
  if (!"epistasis" %in% model_types(fit)) return(NULL)
  table <- sampled_by_locus(fit, "epistasis")
  place <- c(locus_columns(fit, table$locus, 1), locus_columns(fit, table$locus2, 2))
  loci_frame(fit, table, "n.epis", effect_counts(table$value), place)
}

gbye_table <- function(fit) {
  if (!"GxE" %in% model_types(fit)) return(NULL)
  table <- sampled_by_locus(fit, "GxE")
  place <- c(
    list(covar = fit$problem$covariates$interacting[table$covariate]), locus_columns(fit, table$locus)
  )
  loci_frame(fit, table, "n.gbye", effect_counts(table$value), place)
}

covariates_table <- function(fit) {
  values <- cbind(fit$samples$draws$fixed[, -1, drop = FALSE], fit$samples$draws$random)
  if (ncol(values)) stats::setNames(as.data.frame(values), paste0("cov", seq_len(ncol(values))))
}

#' @rdname plot.qb.fit
#' @export plot.qb
#' @export
plot.qb <- function(x, ...) plot.qb.fit(x, ...)
