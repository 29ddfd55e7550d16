#' Prepare covariates for a hierarchical GLM
#'
#' Standardises continuous covariates, turns categorical ones into indicators of all levels but the
#' first, drops those that do not vary, and fills in missing values. It warns of what it dropped or
#' filled.
#'
#' @param x.con A numeric vector, matrix or data frame of continuous covariates.
#' @param x.cat A vector, matrix or data frame of categorical covariates.
#' @param con.rescale Logical: give continuous covariates mean 0 and standard deviation 1?
#' @param cat.center Logical: centre the indicators?
#' @param fill.missing Logical: replace missing values by the mean?
#' @param ind.group A factor with each individual's group, within which those means are taken.
#' @return A data frame of numeric columns.
#' @examples
#' head(covariates(mtcars[c("wt", "hp")], mtcars["cyl"]))
#' @export
covariates <- function(x.con, x.cat, con.rescale = TRUE, cat.center = FALSE, fill.missing = TRUE,
                       ind.group = NULL) {
  continuous <- if (!missing(x.con) && !is.null(x.con)) named_matrix(x.con, "x.con")
  classes <- if (!missing(x.cat) && !is.null(x.cat)) named_matrix(x.cat, "x.cat")
  if (length(unique(c(nrow(continuous), nrow(classes)))) != 1) {
    fail("Give {.arg x.con}, {.arg x.cat} or both, with a row for each individual.")
  }
  if (!is.null(continuous) && !is.numeric(continuous)) {
    fail("{.arg x.con} must be numeric; put text and factors in {.arg x.cat}.")
  }
  indicators <- do.call(cbind, lapply(colnames(classes), function(name) {
    value <- factor(classes[, name])
    if (nlevels(value) < 2) return(matrix(ifelse(is.na(value), NA, 0), dimnames = list(NULL, name)))
    columns <- outer(as.integer(value), seq_len(nlevels(value))[-1], `==`) + 0
    with_colnames(columns, paste(name, levels(value)[-1], sep = "_"))
  }))
  if (check_flag(con.rescale) && !is.null(continuous)) continuous <- scale(continuous)
  if (check_flag(cat.center) && !is.null(indicators)) indicators <- scale(indicators, scale = FALSE)
  x <- cbind(continuous, indicators)
  varies <- (apply(x, 2, stats::var, na.rm = TRUE) > 0) %in% TRUE
  if (!all(varies)) caution("Dropped {some_of(colnames(x)[!varies])}: no variation.")
  x <- x[, varies, drop = FALSE]
  if (check_flag(fill.missing) && anyNA(x)) {
    caution("Filled {sum(is.na(x))} missing value{?s} with means.")
    x <- fill_with_means(x, ind.group)
  }
  as.data.frame(x)
}

named_matrix <- function(x, prefix) {
  x <- as.matrix(x)
  with_colnames(x, colnames(x) %||% paste0(prefix, seq_len(ncol(x))))
}

# A group in which a column is never known takes that column's overall mean.
fill_with_means <- function(x, ind.group) {
  if (!length(ind.group) %in% c(0, nrow(x))) fail("{.arg ind.group} must have a group for each individual.")
  group <- addNA(factor(ind.group %||% rep(1, nrow(x))))
  for (j in which(colSums(is.na(x)) > 0)) {
    means <- stats::ave(x[, j], group, FUN = function(values) mean(values, na.rm = TRUE))
    means[is.na(means)] <- mean(x[, j], na.rm = TRUE)
    x[is.na(x[, j]), j] <- means[is.na(x[, j])]
  }
  x
}
