# Fits that an earlier version saved.
#
#   format 1  has no `architecture`
#   format 2  has shares of variance and flanking markers by other rules. Where positions were sampled it has
#             no `candidates`, and its QTL are those of windows of a fixed width.

# A fit in the present format, with its tables made again from its estimates or samples.
upgrade_fit <- function(fit) {
  if (fit$format == fit_format) return(fit)
  fit$format <- fit_format
  with_new_tables(fit, with_prob(fit$problem))
}

with_new_tables <- function(fit, problem) UseMethod("with_new_tables")

#' @export
with_new_tables.qb.fit <- function(fit, problem) {
  fit$architecture <- new_architecture(fit, problem)
  fit
}
