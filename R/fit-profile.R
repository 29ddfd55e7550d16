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
  fit <- check_fit(fit)
  profile_of(fit, fit$architecture)
}

# The posterior probability of a QTL at each locus; NULL for a fit that has none.
locus_probability <- function(fit) UseMethod("locus_probability")

#' @export
locus_probability.qb.fit <- function(fit) fit[["locus.probability"]]

# About so many loci are scanned at a time, which bounds the memory in use.
profile_batch <- 1000

profile_of <- function(fit, architecture) {
  problem <- fit$problem <- with_relatives(fit$problem)
  loci <- problem$layout$loci
  response <- least_squares_view(fit)$response
  terms <- full_terms(problem, architecture$loci, architecture$interactions)
  x <- term_values(problem, terms)
  # With too many terms for the individuals, the profile is that of a single QTL.
  crowded <- is_crowded(fixed_columns(problem), x)
  owner <- if (crowded) integer(nrow(loci)) else nearest_qtl(problem, architecture$loci)
  request <- function(own) {
    k <- owner[own[1]]
    moved <- if (k > 0) places_of_qtl(k, length(architecture$loci), architecture$interactions)
    others <- x[, !crowded & !terms$place %in% moved, drop = FALSE]
    chr <- loci$chr[own[1]]
    scan <- scan_request(problem, own, others, interaction_partners(problem, architecture, k), chr)
    if (!is.null(response[["relatives"]])) scan$elsewhere <- columns_elsewhere(problem, terms, x, chr)
    scan
  }
  lod <- numeric(nrow(loci))
  for (batch in places_by(seq_along(lod) %/% profile_batch)) {
    stretches <- lapply(places_by(table_of(k = owner, chr = loci$chr)[batch, ]), function(own) batch[own])
    lod[unlist(stretches)] <- scanned_lod(problem, response, lapply(stretches, request))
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
