# Checks of single arguments. Each returns the value to use.

shown <- function(value) {
  if (is.atomic(value) && length(value) %in% 1:4) {
    deparse1(unname(value))
  } else {
    paste("a", class(value)[1], "of length", length(value))
  }
}

check_flag <- function(value, arg = deparse(substitute(value))) {
  if (!(is.logical(value) || is.numeric(value)) || length(value) != 1 || !value %in% 0:1) {
    fail("{.arg {arg}} must be TRUE or FALSE, not {shown(value)}.")
  }
  as.logical(value)
}

is_numbers <- function(value, lengths = 1) {
  is.numeric(value) && length(value) %in% lengths && all(is.finite(value))
}

check_count <- function(value, least = 1, most = 1e9, arg = deparse(substitute(value))) {
  if (!is_numbers(value) || value != round(value) || value < least || value > most) {
    most <- format(most, big.mark = ",", scientific = FALSE)
    fail("{.arg {arg}} must be a whole number from {least} to {most}, not {shown(value)}.")
  }
  as.integer(value)
}

check_positive <- function(value, lengths = 1, zero = FALSE, arg = deparse(substitute(value))) {
  if (!is_numbers(value, lengths) || any(value < 0) || (!zero && any(value == 0))) {
    fail(
      "{.arg {arg}} must be {paste(unique(lengths), collapse = ' or ')}",
      if (zero) "non-negative" else "positive", if (max(lengths) > 1) "numbers," else "number,",
      "not {shown(value)}."
    )
  }
  value
}

check_probability <- function(value, lengths = 1, arg = deparse(substitute(value))) {
  check_positive(value, lengths, arg = arg)
  if (any(value >= 1)) fail("{.arg {arg}} must be below 1, not {shown(value)}.")
  value
}

# As `match.arg`, with an error that names the argument.
check_choice <- function(value, choices = eval(formals(sys.function(sys.parent()))[[arg]]),
                         arg = deparse(substitute(value))) {
  if (identical(value, choices)) return(choices[1])
  found <- if (is.character(value) && length(value) == 1) pmatch(tolower(value), tolower(choices))
  if (is.null(found) || is.na(found)) {
    fail("{.arg {arg}} must be one of {toString(dQuote(choices, FALSE))}, not {shown(value)}.")
  }
  choices[found]
}

check_no_dots <- function(..., .known = names(formals(sys.function(sys.parent())))) {
  if (...length() == 0) return(invisible())
  name <- c(...names(), "")[1]
  if (is.na(name) || !nzchar(name)) fail("There is an unused argument without a name; name it.")
  known <- setdiff(.known, "...")
  meant <- c(intersect(other_names[[tolower(name)]], known), nearest_name(name, known))
  fail(
    "Unknown argument {.arg {name}}.",
    if (length(meant)) {
      "Did you mean {.arg {meant[1]}}?"
    } else if (tolower(name) %in% c("n.perm", "n_perm")) {
      "Fit first, and then give the fit to `qb.perm()`."
    } else if (length(known) <= 8) {
      "The arguments are {.arg {known}}."
    } else {
      "The function's help page lists its arguments."
    }
  )
}

# What other packages, and our other fitters, call an argument. The first that a function has is meant.
other_names <- local({
  meaning <- function(ours, ...) sapply(c(...), function(name) ours, simplify = FALSE)
  c(
    meaning("fixcov", "addcovar", "covar", "covars", "covariate", "covariates", "formula", "z"),
    meaning("intcov", "intcovar", "gxe"),
    meaning("threads", "cores", "n.cores", "ncores", "mc.cores", "n.cluster", "nthreads", "parallel"),
    meaning(c("trait", "family"), "model", "family", "trait", "response_type"),
    meaning("pheno.col", "pheno", "phenotype", "phe", "y", "response"),
    meaning("epistasis", "interactions", "pairs", "additive.only", "scan.pairs"),
    meaning(c("n.iter", "accuracy"), "niter", "iter", "n.iter", "iterations"),
    meaning("n.burnin", "burnin", "warmup"), meaning("n.thin", "thin"), meaning("n.chains", "chains"),
    meaning("verbose", "quiet"), meaning("chr", "chrom", "chromosome", "chromosomes")
  )
})

# The one of the `known` names that `name` is a slip for, if any.
nearest_name <- function(name, known, most = max(2, nchar(name) / 3)) {
  distance <- utils::adist(name, known, ignore.case = TRUE)
  utils::head(known[which(distance <= most & distance == min(distance, Inf, na.rm = TRUE))], 1)
}

# The sentence for `fail` that offers that name, or NULL. Users' names are often one letter apart, so a short
# one must match but for its case.
suggestion <- function(name, known) {
  meant <- if (is.character(name) && !is.na(name)) nearest_name(name, known, nchar(name) %/% 5)
  if (length(meant)) sprintf("Did you mean \"%s\"?", gsub("([{}])", "\\1\\1", meant))
}

# Every function that takes a fit begins here, and goes on with the fit in the present format.
check_fit <- function(fit, class = "qb.fit", arg = deparse(substitute(fit))) {
  if (!inherits(fit, class)) {
    makers <- c(qb.fit = "a qtlbayes fitter", qb = "qtlbayes() or qb.mcmc()")
    maker <- if (class[1] %in% names(makers)) makers[[class[1]]] else paste0(class[1], "()")
    fail("{.arg {arg}} must be a fit from {maker}, not {shown(fit)}.", maker = maker)
  }
  if (identical(class, "qb")) refuse_joint(fit, arg)
  if (!isTRUE(fit$format <= fit_format)) {
    fail("{.arg {arg}} has a format that this version of qtlbayes does not know; update qtlbayes.")
  }
  if (fit$format < fit_format) upgrade_fit(fit) else fit
}

refuse_joint <- function(fit, arg = "fit") {
  if (inherits(fit, "qb.joint")) {
    fail(
      "{.arg {arg}} is a joint fit of several columns, and this needs one trait. Use `qb.links()` and",
      "`plot()` on it,",
      "or fit one column with `update(fit, pheno.col = )`."
    )
  }
}

upgrade_fit <- function(fit) UseMethod("upgrade_fit")

#' @export
upgrade_fit.default <- function(fit) fit

memory_limit <- function() {
  1e9 * check_positive(getOption("qtlbayes.max.gb", 16), arg = "options(qtlbayes.max.gb)")
}

# The bytes that the system lets this process have, where it says so as Linux does: its address space, or the
# memory of its container.
system_memory <- function() {
  lines <- function(path) if (file.exists(path)) tryCatch(readLines(path), condition = function(e) NULL)
  address <- grep("^Max address space", lines("/proc/self/limits"), value = TRUE)
  address <- sub("^Max address space +([0-9]*).*", "\\1", address)
  min(Inf, suppressWarnings(as.numeric(c(address, lines("/sys/fs/cgroup/memory.max")))), na.rm = TRUE)
}

check_memory <- function(bytes, what, cure, system = system_memory()) {
  if (bytes > 1e8 && bytes <= memory_limit() && bytes > system) {
    fail_for_now(
      "{what} would need about {signif(bytes / 1e9, 2)} GB of memory, and the system allows this process",
      "{signif(system / 1e9, 2)} GB. {cure}."
    )
  }
  if (bytes > memory_limit()) {
    fail_for_now(
      "{what} would need about {signif(bytes / 1e9, 2)} GB of memory, and the limit is",
      "{memory_limit() / 1e9} GB. {cure}, or raise `options(qtlbayes.max.gb)`."
    )
  }
}

# Fails unless every element of the list `arguments` has one of the `known` names.
check_known <- function(arguments, known) {
  unknown <- !(names(arguments) %||% character(length(arguments))) %in% known
  if (any(unknown)) do.call(check_no_dots, c(arguments[unknown], list(.known = known)), quote = TRUE)
}
