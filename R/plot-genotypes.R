#' The trait by genotype at a QTL or a pair
#'
#' Draws each individual whose genotype is fairly sure, and each genotype's mean with two standard
#' errors. The means weigh individuals by their genotype probabilities, and are not adjusted for other
#' QTL or covariates.
#'
#' With more than two founders it draws the mean of two copies of each founder's allele, by regression. There
#' the trait is adjusted for the covariates and for the QTL of other chromosomes, and an individual is drawn
#' for each founder that it carries.
#'
#' @param fit A `qb.fit` made from a cross or a population.
#' @param term An integer row or a character `term` of [qb.effects()]; by default the effect that
#'   explains most. A G×E effect is split by its covariate, at the median if that has many values. The names
#'   of one or two markers, or of the fit's QTL, draw those.
#' @param chr,pos One or two chromosomes and numeric positions, to use in place of `term`.
#' @param trait For a joint fit, the name of the column to draw as a string, or its number. By default it is
#'   the one of which the QTL explains most.
#' @param ... Graphical arguments for [plot.default()].
#' @return A data frame of each class's expected `n`, `mean` and `se`, invisibly.
#' @examples
#' data(hyper)
#' fit <- qb.shrink(hyper, verbose = FALSE)
#' qb.effectplot(fit)
#' qb.effectplot(fit, "D4Mit164")
#' qb.effectplot(fit, chr = c(6, 15), pos = c(60, 18))
#' @export
qb.effectplot <- function(fit, term = NULL, chr = NULL, pos = NULL, ..., trait = NULL) {
  fit <- check_fit(fit)
  if (is_joint(fit$problem)) {
    return(do.call(qb.effectplot, c(joint_effectplot(fit, term, chr, pos, trait), list(...)), quote = TRUE))
  }
  if (!is.null(trait)) fail("{.arg trait} chooses a column of a joint fit, and {.arg fit} has only one.")
  effects <- qb.effects(fit)
  problem <- fit$problem
  if (!is_on_map(problem)) fail("{.arg fit} was made from a matrix, so it has no genotypes.")
  covariate <- NA
  if (!is.null(chr) || !is.null(pos)) {
    if (!is_numbers(pos, 1:2) || length(chr) != length(pos) || !is.null(term)) {
      fail("Give either {.arg term}, or one or two of both {.arg chr} and {.arg pos}.")
    }
    loci <- mapply(nearest_locus, list(problem), chr, pos)
  } else if (is.character(term) && !identical(term %in% effects$term, TRUE)) {
    loci <- named_loci(fit, term)
  } else {
    if (!nrow(effects)) fail("{.arg fit} has no QTL. Choose a place with {.arg chr} and {.arg pos}.")
    row <- if (is.character(term)) match(term, effects$term) else term %||% which.max(effects$var.explained)
    if (!isTRUE(row %in% seq_len(nrow(effects)))) {
      fail(
        "{.arg term} must be one of the fit's {nrow(effects)} effects. For another place give",
        "{.arg chr} and {.arg pos}."
      )
    }
    loci <- stats::na.omit(locus_of(problem, c(fit$selected$column[row], fit$selected$column2[row])))
    covariate <- effects$covar[row]
  }
  if (is_exchangeable(problem)) {
    if (length(loci) > 1 || !is.na(covariate)) {
      fail("With many founders only one locus can be drawn. Choose it with {.arg chr} and {.arg pos}.")
    }
    return(invisible(draw_founder_means(fit, loci, ...)))
  }
  invisible(draw_genotype_means(genotype_table(fit, loci, covariate), ...))
}

# The loci of one or two markers or QTL. A marker that is not on the fit's grid gets the nearest locus.
named_loci <- function(fit, names) {
  problem <- fit$problem
  maps <- lapply(problem$data$geno[problem$layout$chr], function(chromosome) {
    chromosome[["whole_map"]] %||% positions(chromosome$map)
  })
  qtl <- qb.qtl(fit)
  chr <- c(rep(names(maps), lengths(maps)), qtl$chr)
  pos <- c(unlist(unname(maps)), stats::setNames(qtl$pos, qtl$qtl))
  found <- match(names, names(pos))
  if (!length(found) %in% 1:2 || anyNA(found)) {
    fail(
      "{.arg term} must be one of the fit's effects, or one or two markers or QTL, not {shown(names)}.",
      suggestion(names[is.na(found)][1], names(pos)) %||% "For another place give {.arg chr} and {.arg pos}."
    )
  }
  mapply(nearest_locus, list(problem), chr[found], pos[found])
}

# The trait `y`, and one or two `classes`: matrices of each individual's probability of each class.
genotype_table <- function(fit, loci, covariate = NA) {
  problem <- with_prob(fit$problem)
  table <- problem$layout$loci
  classes <- lapply(loci, function(locus) {
    chr <- table$chr[locus]
    prob <- problem$prob[[chr]][problem$rows, locus - match(chr, table$chr) + 1, ]
    if (is_x(problem$data$geno[[chr]]) && identical(colnames(prob), c("g1", "g2"))) {
      x_genotypes(problem, prob)
    } else {
      prob
    }
  })
  names(classes) <- locus_labels(problem, loci)
  if (!is.na(covariate)) {
    value <- problem$covariates$x[, covariate]
    class <- if (length(unique(value)) <= 4) {
      factor(value)
    } else {
      factor(value > stats::median(value), labels = c("low", "high"))
    }
    classes[[covariate]] <- with_colnames(outer(class, levels(class), `==`) + 0, levels(class))
  }
  plotted <- plotted_trait(fit)
  kept <- !is_outlier(fit)
  without_outliers <- function(class) structure(class[kept, , drop = FALSE], is_male = attr(class, "is_male"))
  list(y = plotted$y[kept], trait = plotted$trait, classes = lapply(classes, without_outliers))
}

# Spreads the two X genotypes of each individual over those of all sexes and cross directions.
x_genotypes <- function(problem, prob) {
  names <- x_genotype_names(problem$data)
  own <- names[problem$group[problem$rows], ]
  present <- intersect(names[c(1, 4, 2, 3, 6)], own)
  spread <- vapply(present, function(name) rowSums(prob * (own == name)), numeric(nrow(prob)))
  structure(spread, is_male = present %in% names[3, ])
}

draw_genotype_means <- function(table, swap = FALSE, ...) {
  classes <- if (swap) rev(table$classes) else table$classes
  first <- classes[[1]]
  second <- if (length(classes) > 1) classes[[2]] else cbind(all = rep(1, length(table$y)))
  means <- expand.grid(first = seq_len(ncol(first)), second = seq_len(ncol(second)))
  weights <- first[, means$first] * second[, means$second]
  means$n <- colSums(weights)
  means$mean <- ifelse(means$n > 0.5, colSums(weights * table$y) / means$n, NA)
  means$se <- sqrt(colSums(weights * outer(table$y, means$mean, `-`)^2) / pmax(means$n - 1, 1) / means$n)
  place <- function(i, j) i + 0.6 * (j - (ncol(second) + 1) / 2) / ncol(second)
  colour <- colours_for(ncol(second))

  open_plot(
    list(
      xlim = c(0.5, ncol(first) + 0.5), ylim = range(table$y), xaxt = "n", xlab = names(classes)[1],
      ylab = table$trait
    ), ...
  )
  graphics::axis(1, seq_len(ncol(first)), colnames(first))
  # An individual whose genotype is a guess would only blur the picture.
  sure <- apply(weights, 1, max) > 0.7
  own <- means[max.col(weights, "first")[sure], ]
  graphics::points(
    jittered(place(own$first, own$second), 0.2 / ncol(second)), table$y[sure], pch = 16, cex = 0.6,
    col = grDevices::adjustcolor(colour, 0.3)[own$second]
  )
  at <- place(means$first, means$second)
  # On the X chromosome, a line joins only the genotypes of one sex.
  is_male <- attr(first, "is_male") %||% logical(ncol(first))
  for (rows in split(seq_along(at), list(means$second, is_male[means$first]))) {
    graphics::lines(at[rows], means$mean[rows], col = colour[means$second[rows[1]]], lwd = 2)
  }
  graphics::segments(at, means$mean - 2 * means$se, at, means$mean + 2 * means$se, lwd = 2)
  graphics::points(at, means$mean, pch = 21, bg = colour[means$second], cex = 1.3)
  if (length(classes) > 1) {
    top_legend(c(paste0(names(classes)[2], ":"), colnames(second)), col = c(NA, colour), pch = 16)
  }
  means[1:2] <- list(colnames(first)[means$first], colnames(second)[means$second])
  stats::setNames(means, c(c(names(classes), "")[1:2], "n", "mean", "se"))[c(seq_along(classes), 3:5)]
}
