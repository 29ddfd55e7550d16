# Fits that an earlier version saved, which `check_fit` brings to the present format.
#
#   format 1  has no `architecture`, and its codes do not name their X groups. Its models have `all_products`
#             of X contrasts, even those of two groups, which are zero.
#   format 2  has shares of variance and flanking markers by other rules, and codes with three rows on every
#             chromosome. Where positions were sampled it has no `candidates`, and its QTL are those of
#             windows of a fixed width.

#' @export
upgrade_fit.qb.fit <- function(fit) {
  upgraded <- function(coding) {
    # The rows of an X chromosome's codes differ, and are zero for the groups that are absent.
    groups <- if (nrow(unique(coding$codes)) > 1) which(rowSums(coding$codes != 0) > 0)
    codes <- coding$codes[groups %||% 1, , , drop = FALSE]
    present <- new_coding(codes, coding$scale, groups, has_many_founders(fit$problem$data))
    if (!is.null(groups) && is.null(coding[["groups"]])) present$all_products <- TRUE
    present
  }
  fit$format <- fit_format
  fit$problem$layout$contrasts <- lapply(fit$problem$layout$contrasts, upgraded)
  with_new_tables(fit, with_prob(fit$problem))
}

# The fit with its tables made again from its estimates or samples.
with_new_tables <- function(fit, problem) UseMethod("with_new_tables")

#' @export
with_new_tables.qb.fit <- function(fit, problem) {
  fit$architecture <- new_architecture(fit, problem)
  fit
}
