#' The evidence for a QTL along the genome
#'
#' At each position, the LOD of a QTL there with all its contrasts, given the fit's other QTL and its
#' covariates. On a chromosome with QTL, the nearest one is taken out and moved to the position, together with
#' its interactions; so the profile peaks near each QTL, and elsewhere it shows what nearly passed. The LOD is
#' that of least squares on expected genotypes, and for a GLM on its working response.
#'
#' @param fit A `qb.fit`: a fit from any of the package's fitters.
#' @return An R/qtl `scanone` table of `chr`, `pos` and `lod`, which [qtl::lodint()] and
#'   [qtl::plot.scanone()] take. A fit that samples positions or indicators adds `probability`: the posterior
#'   probability of a QTL at just that position. The columns of a matrix are chromosome 1.
#' @examples
#' data(hyper)
#' profile <- qb.profile(qb.shrink(hyper, step = 2, verbose = FALSE))
#' lodint(profile, chr = 4)
#' plot(scanone(calc.genoprob(hyper, step = 2), method = "hk"), profile, col = c("grey", "blue"))
#' @export
qb.profile <- function(fit) {
  check_fit(fit)
  profile_of(fit, architecture_of(fit))
}

# The posterior probability of a QTL at each locus; NULL for a fit that has none.
locus_probability <- function(fit) UseMethod("locus_probability")

#' @export
locus_probability.qb.fit <- function(fit) fit[["locus.probability"]]

# The loci of one chromosome are taken this many at a time, which bounds the memory in use.
profile_batch <- 1000

profile_of <- function(fit, architecture) {
  problem <- with_prob(fit$problem)
  loci <- problem$layout$loci
  response <- least_squares_view(fit)$response
  terms <- joint_terms(problem, architecture$loci, architecture$interactions)
  x <- term_columns(problem, terms)
  # With too many terms for the individuals, the profile is that of a single QTL.
  crowded <- is_crowded(problem, x)
  owner <- if (crowded) integer(nrow(loci)) else nearest_qtl(problem, architecture$loci)
  lod <- numeric(nrow(loci))
  for (k in unique(owner)) {
    moved <- if (k > 0) places_of_qtl(k, length(architecture$loci), architecture$interactions)
    others <- x[, !crowded & !terms$place %in% moved, drop = FALSE]
    partners <- interaction_partners(problem, architecture, k)
    for (own in split(which(owner == k), paste(loci$chr[owner == k]))) {
      scan <- locus_scan(problem, response, whitener(response, loci$chr[own[1]]), others, partners)
      for (batch in split(own, own %/% profile_batch)) lod[batch] <- scan(batch)
    }
  }
  chr <- replace(loci$chr, is.na(loci$chr), "1")
  profile <- data.frame(chr = factor(chr, unique(chr)), pos = loci$pos, lod, row.names = scan_names(loci))
  profile$probability <- locus_probability(fit)
  structure(profile, class = c("scanone", "data.frame"), method = "hk", type = class(problem$data)[1])
}

# For each locus, the nearest of the QTL at `qtl` on its chromosome, or 0. The columns of a matrix have no
# order, so there a QTL has only its own.
nearest_qtl <- function(problem, qtl) {
  loci <- problem$layout$loci
  owner <- integer(nrow(loci))
  for (chr in stats::na.omit(unique(loci$chr[qtl]))) {
    own <- which(loci$chr[qtl] == chr)
    owner[loci$chr == chr] <- own[nearest_place(loci$pos[qtl[own]], loci$pos[loci$chr == chr])]
  }
  replace(owner, qtl, seq_along(qtl))
}

# The columns that multiply the contrasts of the `k`th QTL: a one, and the other side of each interaction.
interaction_partners <- function(problem, architecture, k) {
  interactions <- architecture$interactions
  own <- rows_of(interactions, k > 0 & (interactions$qtl == k | interactions$qtl2 == k))
  others <- setdiff(c(own$qtl, own$qtl2), c(0, k))
  environment <- interacting_covariates(problem$covariates)[, own$covariate, drop = FALSE]
  cbind(1, term_values(problem, place_terms(problem, architecture$loci[others])), environment)
}

# A function that gives the LOD of adding, to the covariates and the columns `others`, each of some loci of
# one chromosome times the `partners`.
locus_scan <- function(problem, response, whiten, others, partners) {
  decomposition <- qr(whiten(cbind(fixed_columns(problem), others)))
  basis <- qr.Q(decomposition)[, seq_len(decomposition$rank), drop = FALSE]
  residual <- qr.resid(decomposition, whiten(response$y))
  function(loci) {
    columns <- lapply(contrast_matrices(problem, loci), function(contrast) {
      lapply(seq_len(ncol(partners)), function(k) whiten(contrast * partners[, k]))
    })
    units <- orthonormal_columns(do.call(c, columns), basis)
    gain <- Reduce(`+`, lapply(units, function(unit) drop(crossprod(unit, residual))^2))
    lod_of_gain(gain, sum(residual^2) - gain, response)
  }
}

# Gram and Schmidt's process for many loci at once, after the orthonormal columns `basis`. Each of the
# `matrices` has a column for each locus. One that repeats earlier ones becomes zero.
orthonormal_columns <- function(matrices, basis) {
  units <- list()
  for (x in matrices) {
    before <- colSums(x^2)
    x <- x - basis %*% crossprod(basis, x)
    for (unit in units) x <- x - unit * rep(colSums(unit * x), each = nrow(x))
    left <- colSums(x^2)
    units <- c(units, list(x * rep(ifelse(left > 1e-14 * before, 1 / sqrt(left), 0), each = nrow(x))))
  }
  units
}
