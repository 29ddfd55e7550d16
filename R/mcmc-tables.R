# Tabulations of the samples by locus, and qtlbim's tables on top of them.

effect_names <- c(a = "add", b = "add2", d = "dom")

# Each genetic column's letter in the names of effects, and its weight in that effect: the
# contrasts of the X chromosome's groups are averaged into one additive effect.
column_letters <- function(problem) {
  contrast <- problem$layout$columns$contrast
  group <- match(sub("^a\\.", "", contrast), x_groups)
  shares <- tabulate(c(problem$group[problem$rows], 0), 3) / length(problem$rows)
  list(
    letter = ifelse(contrast == "a2", "b", substr(contrast, 1, 1)),
    weight = ifelse(is.na(group), 1, shares[group])
  )
}

# The samples of one `type` of effect, with a row for each QTL, pair, or QTL and covariate in each
# draw: `draw`, `locus`, `locus2`, `covariate`, and matrices `value` and `variance` with a column for
# each contrast. The table of main effects has every QTL, with zeros if it only interacts.
effect_table <- function(fit, type) {
  problem <- fit$problem
  effects <- rows_of(fit$samples$effects, term_type(fit$samples$effects) == type)
  columns <- column_letters(problem)
  letters <- intersect(names(effect_names), columns$letter)
  names <- if (type == "epistasis") c(t(outer(letters, letters, paste0))) else letters
  name <- paste0(columns$letter[effects$column], or_none(columns$letter, effects$column2, ""))
  weight <- columns$weight[effects$column] * or_none(columns$weight, effects$column2, 1)

  place <- list(
    draw = effects$draw, covariate = effects$covariate, locus = locus_of(problem, effects$column),
    locus2 = or_none(problem$layout$columns$locus, effects$column2, 0L)
  )
  size <- nrow(problem$layout$loci) + length(problem$covariates$interacting) + 1
  key <- function(place) (place$draw * size + place$locus) * size + place$locus2 + place$covariate
  rows <- if (type == "main") {
    c(fit$samples$qtl, list(covariate = 0L * fit$samples$qtl$draw, locus2 = 0L * fit$samples$qtl$draw))
  } else {
    lapply(place, `[`, match(sort(unique(key(place))), key(place)))
  }
  count <- length(rows$draw)
  cell <- match(key(place), key(rows)) + count * (match(name, names) - 1)
  if (type != "epistasis") names <- unname(effect_names[names])
  spread <- function(values) {
    matrix(sum_by(values, cell, count * length(names)), count, length(names), FALSE, list(NULL, names))
  }
  c(rows, list(value = spread(weight * effects$value), variance = spread(effects$variance)))
}

# The types of effect that the model of a fit allows.
model_types <- function(fit) {
  c("main", if (fit$problem$epistasis) "epistasis", if (length(fit$problem$covariates$interacting)) "GxE")
}

# qtlbim numbers the draws as if those of the burn-in had been kept.
draw_numbers <- function(fit) {
  fit$samples$draws$niter %||% (seq_len(draw_count(fit)) + fit$settings$n.burnin %/% fit$settings$n.thin)
}

prefixed <- function(values, prefix) `colnames<-`(values, paste0(prefix, colnames(values)))

iterdiag_table <- function(fit) {
  draws <- fit$samples$draws
  count <- draw_count(fit)
  variances <- do.call(cbind, lapply(model_types(fit), function(type) {
    table <- effect_table(fit, type)
    prefixed(sum_by(table$variance, table$draw, count), if (type == "GxE") "env" else "var")
  }))
  table <- data.frame(
    niter = draw_numbers(fit), nqtl = tabulate(fit$samples$qtl$draw, count), mean = draws$fixed[, 1],
    envvar = draws$envvar, variances
  )
  if (ncol(draws$fixed) + ncol(draws$random) > 1) table$varenv <- covariate_variance(fit)
  table$var <- rowSums(variances)
  if (fit$settings$n.chains > 1) table$chain <- draws$chain
  table
}

# A table of effects with qtlbim's columns: the draw, a count for it, the `place`, and the effects.
loci_frame <- function(fit, table, count_name, counts, place) {
  frame <- data.frame(
    niter = draw_numbers(fit)[table$draw], count = sum_by(counts, table$draw, draw_count(fit))[table$draw],
    place, table$value, prefixed(table$variance, "var")
  )
  `names<-`(frame, replace(names(frame), 2, count_name))
}

locus_columns <- function(fit, locus, suffix = "") {
  layout <- fit$problem$layout
  columns <- list(match(layout$loci$chr[locus], layout$chr), layout$loci$pos[locus])
  stats::setNames(columns, paste0(c("chrom", "locus"), suffix))
}

mainloci_table <- function(fit) {
  table <- effect_table(fit, "main")
  frame <- loci_frame(fit, table, "nqtl", 1 + 0 * table$draw, locus_columns(fit, table$locus))
  if (fit$settings$model$contrast) return(frame)
  values <- table$value %*% t(genotype_codes(fit))
  cbind(frame, values - rowMeans(values))
}

# The contrasts of the cross's autosomal genotypes, with a column for each of `effect_table`'s.
genotype_codes <- function(fit) {
  letters <- intersect(names(effect_names), column_letters(fit$problem)$letter)
  codes <- matrix(chromosome_contrasts(length(letters) + 1)$codes[1, , ], ncol = length(letters))
  cross <- fit$problem$data
  names <- qtl::getgenonames(class(cross)[1], "A", cross.attr = attributes(cross))
  if (length(names) != nrow(codes)) names <- paste0("g", seq_len(nrow(codes)))
  `dimnames<-`(codes, list(names, effect_names[letters]))
}

pairloci_table <- function(fit) {
  if (!"epistasis" %in% model_types(fit)) return(NULL)
  table <- effect_table(fit, "epistasis")
  place <- c(locus_columns(fit, table$locus, 1), locus_columns(fit, table$locus2, 2))
  loci_frame(fit, table, "n.epis", rowSums(table$value != 0), place)
}

gbye_table <- function(fit) {
  if (!"GxE" %in% model_types(fit)) return(NULL)
  table <- effect_table(fit, "GxE")
  place <- c(
    list(covar = fit$problem$covariates$interacting[table$covariate]), locus_columns(fit, table$locus)
  )
  loci_frame(fit, table, "n.gbye", rowSums(table$value != 0), place)
}

covariates_table <- function(fit) {
  values <- cbind(fit$samples$draws$fixed[, -1, drop = FALSE], fit$samples$draws$random)
  if (ncol(values)) stats::setNames(as.data.frame(values), paste0("cov", seq_len(ncol(values))))
}
