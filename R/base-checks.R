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
  distance <- utils::adist(name, known, ignore.case = TRUE)
  close <- known[distance <= max(2, nchar(name) / 3) & distance == min(distance, Inf)]
  fail(
    "Unknown argument {.arg {name}}.",
    if (length(close)) "Did you mean {.arg {close[1]}}?" else "The arguments are {.arg {known}}."
  )
}

check_fit <- function(fit, class = "qb.fit", arg = deparse(substitute(fit))) {
  if (!inherits(fit, class)) {
    makers <- c(qb.fit = "a qtlbayes fitter", qb = "qtlbayes() or qb.mcmc()")
    maker <- if (class[1] %in% names(makers)) makers[[class[1]]] else paste0(class[1], "()")
    fail("{.arg {arg}} must be a fit from {maker}, not {shown(fit)}.", maker = maker)
  }
  if (!isTRUE(fit$format <= fit_format)) {
    fail("{.arg {arg}} has a format that this version of qtlbayes does not know; update qtlbayes.")
  }
  invisible(fit)
}

memory_limit <- function() {
  1e9 * check_positive(getOption("qtlbayes.max.gb", 16), arg = "options(qtlbayes.max.gb)")
}

check_memory <- function(bytes, what, cure) {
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
