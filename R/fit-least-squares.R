# The door to Rust's least squares, by which every fit's QTL are tested and its profile is scanned.
#
# A `response` has the trait `y`, and may have `weights`, a known `dispersion`, and `relatives`. If it leaves
# out some individuals, it has the numbers of those who are `kept`. That of a joint fit has a matrix `y` of
# uncorrelated columns.

# Rust's result for each of some `requests`. All their models have the `fixed` columns.
least_squares <- function(response, fixed, requests) {
  relatives <- response[["relatives"]]
  kept <- function(values) if (is.null(response[["kept"]])) values else take_rows(values, response$kept)
  core <- list(
    y = kept(response$y), fixed = kept(fixed), weights = kept(response[["weights"]] %||% rep(1, nrow(fixed))),
    observed = as.integer(kept(response[["observed"]])), relatives = relatives$pointer,
    dispersion = if (!is.null(relatives)) response[["dispersion"]]
  )
  none <- fixed[, 0, drop = FALSE]
  requests <- lapply(requests, function(own) {
    model <- list(
      left_out = sort(match(if (!is.null(relatives)) own[["chr"]], relatives$chr)),
      given = kept(own[["given"]] %||% none), tested = kept(own[["tested"]] %||% none),
      elsewhere = kept(own[["elsewhere"]] %||% none), sets = as.list(own[["sets"]])
    )
    scan <- own[["scan"]]
    if (!is.null(scan)) scan[c("rows", "partners")] <- lapply(scan[c("rows", "partners")], kept)
    list(model = model, scan = scan)
  })
  if (is.null(relatives)) return(call_core("least_squares", core, requests, NULL)$models)
  run_core("least_squares", core, requests, relatives$control)$models
}

# The LOD of terms that take the sum of squares `explained` from the residual, and leave `rss`. A known
# dispersion is the part 1 - `heritability` of the errors' variance.
lod_of <- function(explained, rss, response, heritability) {
  dispersion <- response[["dispersion"]]
  if (!is.null(dispersion)) return(explained * (1 - heritability) / dispersion / chi_per_lod)
  n <- length(response[["kept"]] %||% response$y)
  n / 2 * log10(1 + explained / pmax.int(rss, 1e-12 * explained, .Machine$double.xmin))
}

column_responses <- function(response) {
  lapply(seq_len(ncol(response$y)), function(t) replace(response, "y", list(response$y[, t])))
}

# For each row of the `lods` of uncorrelated columns in `n` individuals, the LOD of them all. Their ratios of
# explained to residual squares add up. For a single contrast that gives the LOD of Wilks's lambda.
pooled_lod <- function(lods, n) n / 2 * log10(1 + rowSums(10^(2 * lods / n) - 1))

# A request to add each of some `loci` of one chromosome, times the `partners`, to the columns `others`. A
# kinship leaves out the chromosomes `chr`.
scan_request <- function(problem, loci, others, partners, chr) {
  layout <- problem$layout
  own <- if (is_on_map(problem)) layout$loci$chr[loci[1]] else 1
  first <- match(layout$loci$chr[loci[1]], layout$loci$chr)
  prob <- problem$prob[[own]][, loci - first + 1, , drop = FALSE]
  chromosome <- core_chromosome(prob, layout$contrasts[[own]], problem)
  scan <- list(chromosome = chromosome, rows = problem$rows, partners = partners, products = FALSE)
  list(chr = chr, given = cbind(problem[["cofactors"]], others), scan = scan)
}

# The columns of the QTL that lie on none of the chromosomes `chr`, among the columns `x` of some `terms`. A
# kinship that leaves those chromosomes out is fitted beside them.
columns_elsewhere <- function(problem, terms, x, chr) {
  others <- columns_on(problem, setdiff(problem$layout$chr, chr))
  kept <- is_on_columns(terms, others) & !is_crowded(fixed_columns(problem), x)
  cbind(problem[["cofactors"]], x[, kept, drop = FALSE])
}

# The LOD of each locus of some of those `requests`.
scanned_lod <- function(problem, response, requests) {
  if (is.matrix(response$y)) {
    each <- lapply(column_responses(response), scanned_lod, problem = problem, requests = requests)
    return(pooled_lod(do.call(cbind, each), nrow(response$y)))
  }
  models <- least_squares(response, fixed_columns(problem), requests)
  lod <- function(model) lod_of(model$explained, model$rss - model$explained, response, model$heritability)
  unlist(lapply(models, lod))
}
