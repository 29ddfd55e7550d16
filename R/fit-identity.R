# Fingerprints, by which permutations, folders and batches are known to belong to one piece of work.

# The second format of serialisation holds nothing of the session but R's version, in its first 14 bytes.
checksum <- function(object) {
  bytes <- serialize(object, NULL, version = 2)
  cli::hash_raw_md5(bytes[15:length(bytes)])
}

# An object with all that can change a result, and without what cannot: how numbers are stored, the order
# of attributes, and functions, whose bytes differ from one session to the next. A family is told by its
# names and by what its functions give.
essence <- function(object) {
  if (inherits(object, "family") && is.function(object[["linkfun"]])) {
    return(list(object$family, object$link, signif(c(object$linkfun(0.3), object$variance(0.3)), 12)))
  }
  if (is.function(object) || is.environment(object)) return(NULL)
  if (is.language(object)) return(deparse1(object))
  marks <- attributes(object)
  marks$row.names <- NULL
  if (length(marks) > 1) marks <- marks[order(names(marks), method = "radix")]
  attributes(object) <- NULL
  content <- if (is.list(object)) {
    lapply(object, essence)
  } else if (is.character(object)) {
    enc2utf8(object)
  } else {
    as.numeric(object)
  }
  if (length(marks)) list(content, names(marks), lapply(unname(marks), essence)) else content
}

# The genetic data of a study or problem: the cross's type, each chromosome's class, map and genotypes,
# the X groups, and how probabilities follow from those.
genome_essence <- function(study) {
  data <- study$data
  if (!is_on_map(study)) return(data[c("x", "standardize")])
  layout <- study$layout
  genotypes <- function(x) if (is_population(data)) x$prob else as.integer(x$data)
  chromosome <- function(x) list(is_x(x), unclass(x$map), checksum(genotypes(x)))
  list(
    class(data)[1], attr(data, "scheme"), lapply(data$geno[layout$chr], chromosome), study$group,
    utils::modifyList(grid_defaults, replace(layout$grid, "defer", NULL)), as.character(layout$blank)
  )
}

# The identity of some work on a `study`: a `fingerprint` of its genome and of all the `rest` that
# determines its result, and the `version` of the package that does it.
work_identity <- function(study, rest) {
  list(
    fingerprint = checksum(essence(list(genome_essence(study), study$epistasis, rest))),
    version = as.character(getNamespaceVersion("qtlbayes"))
  )
}

fit_identity <- function(fit) {
  problem <- fit$problem
  work_identity(problem, c(list(
    class(fit)[1], problem$rows, problem$y, unname(problem$covariates$x), problem$covariates$interacting,
    Filter(Negate(is.null), fit$settings),
    fit[["response"]][c("weights", "offset", if (has_event_times(fit)) c("y", "entry"))]
  ), unname(Filter(length, list(problem[["weights"]], problem[["kinship"]])))))
}
