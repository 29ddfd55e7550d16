#' Simulate a cross with interacting QTL
#'
#' The trait has mean 10 and residual variance 1. Effects are on the contrasts of
#' [qtlbayes-package]; those of dominance apply to an F2 only.
#'
#' @param len Numeric: the length of each chromosome in cM.
#' @param n.mar Integer: the number of markers on each.
#' @param eq.spacing Logical: space them equally? Otherwise they fall at random.
#' @param n.ind An integer: the number of individuals.
#' @param type A string: `"f2"`, `"bc"`, `"riself"` or `"risib"`.
#' @param missing.geno,missing.pheno Numbers from 0 to 1: the shares of genotypes and of phenotypes
#'   that are missing.
#' @param ordinal Numeric: the share of each class of the ordinal version of the trait.
#' @param qtl.pos A numeric matrix with a row for each QTL: its chromosome and position.
#' @param qtl.main A numeric matrix with rows of a QTL's number and its effects `add`, `dom`.
#' @param qtl.epis A numeric matrix with rows of two QTL's numbers and their `aa`, `ad`, `da`, `dd`.
#' @param covariate Two numbers: the effect of a 0/1 covariate `fix.cov`, and the variance of the
#'   effects of a covariate `random.cov` with five levels.
#' @param gbye A numeric matrix like `qtl.main`: what `fix.cov` = 1 adds to those effects.
#' @param seed An integer for the random numbers, which leaves R's own stream alone; or `NULL`.
#' @param object The `qtl` element of a simulated cross.
#' @param ... Not used.
#' @return An R/qtl cross with the phenotypes `pheno.normal` and `pheno.ordinal`, after the
#'   covariates if there are any. `$gvalue` is the trait without its residual. `$qtl` has the QTL's
#'   genotypes and positions and each effect's share of the variance; its `summary` omits the genotypes.
#' @examples
#' cross <- qb.sim.cross(
#'   len = rep(80, 3), n.ind = 200, type = "bc", seed = 1,
#'   qtl.pos = rbind(c(1, 20), c(2, 45)), qtl.main = c(1, 1), qtl.epis = c(1, 2, 2)
#' )
#' summary(cross$qtl)
#' qb.shrink(cross, epistasis = TRUE)
#' @export
qb.sim.cross <- function(len = rep(100, 20), n.mar = 11, eq.spacing = TRUE, n.ind = 400,
                         type = c("f2", "bc", "riself", "risib"), missing.geno = 0, missing.pheno = 0,
                         ordinal = c(0.5, 0.5), qtl.pos = NULL, qtl.main = NULL, qtl.epis = NULL,
                         covariate = NULL, gbye = NULL, seed = NULL) {
  type <- check_choice(type)
  for (arg in c("missing.geno", "missing.pheno")) {
    if (check_positive(get(arg), zero = TRUE, arg = arg) > 1) fail("{.arg {arg}} must be at most 1.")
  }
  if (abs(sum(check_positive(ordinal, length(ordinal))) - 1) > 1e-6) fail("{.arg ordinal} must sum to 1.")
  if (!is.null(gbye) && is.null(covariate)) fail("{.arg gbye} needs {.arg covariate}.")
  if (!is.null(covariate) && (!is_numbers(covariate, 2) || covariate[2] < 0)) {
    fail("{.arg covariate} must be two numbers: an effect, and a variance that is not negative.")
  }
  pos <- effect_matrix(qtl.pos, "qtl.pos", c("chr", "pos"), "qtl")
  main <- if (type == "f2") c("add", "dom") else "add"
  effects <- list(
    main = effect_matrix(qtl.main, "qtl.main", c("qtl", main), "main", NROW(pos)),
    epis = effect_matrix(
      qtl.epis, "qtl.epis", c("qtl.a", "qtl.b", c("aa", "ad", "da", "dd")[seq_len(length(main)^2)]), "epis",
      NROW(pos)
    ),
    gbye = effect_matrix(gbye, "gbye", c("qtl", main), "GxE", NROW(pos))
  )
  with_seed(seed, {
    cross <- simulate_genotypes(len, n.mar, check_flag(eq.spacing), check_count(n.ind, 2), type, pos)
    cross <- simulate_trait(cross, Filter(Negate(is.null), effects), covariate, ordinal)
    lose <- function(values, share) replace(values, stats::runif(length(values)) < share, NA)
    cross$pheno[] <- lapply(cross$pheno, lose, missing.pheno)
    for (chr in names(cross$geno)) cross$geno[[chr]]$data <- lose(cross$geno[[chr]]$data, missing.geno)
    cross
  })
}

#' @rdname qb.sim.cross
#' @export
summary.qb.sim <- function(object, ...) object[names(object) != "geno"]

effect_matrix <- function(values, arg, columns, row_prefix, count = NULL) {
  if (is.null(values)) return(NULL)
  values <- if (is.null(dim(values))) rbind(values) else as.matrix(values)
  if (!is_numbers(values, length(values)) || ncol(values) != length(columns)) {
    fail("{.arg {arg}} must be a numeric matrix with the columns {toString(columns)}.")
  }
  if (!is.null(count) && !all(values[, startsWith(columns, "qtl")] %in% seq_len(count))) {
    fail("{.arg {arg}} must number its QTL by the rows of {.arg qtl.pos}.")
  }
  with_colnames(with_rownames(values, paste(row_prefix, seq_len(nrow(values)), sep = ".")), columns)
}

# The QTL are simulated as markers, and then moved to `$qtl`.
simulate_genotypes <- function(len, n.mar, eq.spacing, n.ind, type, pos) {
  count <- max(length(len), length(n.mar))
  len <- rep_len(check_positive(len, c(1, count)), count)
  n.mar <- rep_len(check_positive(n.mar, c(1, count)), count)
  if (!all(pos[, 1] %in% seq_len(count)) || any(pos[, 2] < 0 | pos[, 2] > len[pos[, 1]])) {
    fail("{.arg qtl.pos} must lie on the {count} chromosomes of {.arg len}.")
  }
  map <- lapply(stats::setNames(nm = seq_len(count)), function(chr) {
    markers <- seq(0, len[chr], length.out = n.mar[chr])
    inner <- seq_along(markers)[-c(1, length(markers))]
    if (!eq.spacing) markers[inner] <- sort(stats::runif(length(inner), 0, len[chr]))
    names(markers) <- paste0("C", chr, "M", seq_along(markers))
    structure(sort(c(markers, stats::setNames(pos[, 2], rownames(pos))[pos[, 1] == chr])), class = "A")
  })
  cross <- qtl::sim.cross(structure(map, class = "map"), n.ind = n.ind, type = type)
  qtl <- if (!is.null(pos)) {
    list(geno = unname(qtl::pull.geno(cross)[, rownames(pos), drop = FALSE]), pos = pos)
  }
  if (!is.null(pos)) cross <- qtl::drop.markers(cross, rownames(pos))
  cross$qtl <- structure(as.list(qtl), class = c("qb.sim", "list"))
  cross
}

simulate_trait <- function(cross, effects, covariate, ordinal) {
  n <- qtl::nind(cross)
  genotypes <- if (inherits(cross, "f2")) 3 else 2
  contrasts <- cross_coding(genotypes)
  codes <- function(qtl) matrix(contrasts$codes[1, cross$qtl$geno[, qtl], ], n)
  value <- rep(10, n)
  pheno <- list()
  if (!is.null(covariate)) {
    pheno <- list(fix.cov = sample(0:1, n, TRUE), random.cov = sample(0:4, n, TRUE))
    value <- value + covariate[1] * pheno$fix.cov +
      stats::rnorm(5, 0, sqrt(covariate[2]))[pheno$random.cov + 1]
  }
  for (kind in names(effects)) for (effect in asplit(effects[[kind]], 1)) {
    value <- value + switch(
      kind,
      main = codes(effect[1]) %*% effect[-1], gbye = pheno$fix.cov * codes(effect[1]) %*% effect[-1],
      epis = rowSums(codes(effect[1]) * (codes(effect[2]) %*% matrix(effect[-(1:2)], genotypes - 1)))
    )
  }
  y <- as.vector(value) + stats::rnorm(n)
  classes <- findInterval(y, stats::quantile(y, cumsum(ordinal)[-length(ordinal)]), left.open = TRUE)
  cross$pheno <- list2DF(c(pheno, list(pheno.normal = y, pheno.ordinal = classes)))
  cross$gvalue <- matrix(value)

  single <- contrasts$scale^-2
  variances <- list(main = single, epis = c(outer(single, single)), gbye = single / 4)
  for (kind in names(effects)) {
    sizes <- !startsWith(colnames(effects[[kind]]), "qtl")
    shares <- effects[[kind]]
    shares[, sizes] <- shares[, sizes]^2 * rep(variances[[kind]], each = nrow(shares)) / stats::var(y)
    cross$qtl[[paste0("herit.", kind)]] <- shares
  }
  if (!is.null(covariate)) {
    cross$qtl$herit.cov <- cbind(fix.cov = covariate[[1]]^2 / 4, ran.cov = covariate[[2]]) / stats::var(y)
  }
  cross
}
