# The forms in which a fitter's arguments may be given, brought to the one form that the engines take: a
# cross that holds every covariate, and their names.

# The `arguments` of a fitter in that form. Values that have no name take theirs from the `call`.
plain_arguments <- function(arguments, call = NULL) {
  cross <- arguments[["cross"]]
  typing <- given_typing(arguments)
  if (length(typing) && !inherits(cross, "cross")) {
    fail("{.arg {names(typing)}} can apply only to the genotypes of an R/qtl cross, not to probabilities.")
  }
  if (!is.null(arguments[["pheno.col"]])) {
    is_values <- !is.character(arguments$pheno.col) && inherits(cross, c("cross", "qb.population"))
    if (is_values) arguments$pheno.col <- in_order_of(cross, arguments$pheno.col, "pheno.col")
    arguments$pheno.col <- named_trait(arguments$pheno.col, call[["pheno.col"]])
  }
  if (!is.null(arguments[["intcov"]])) arguments$intcov <- plain_intcov(arguments$intcov)
  if (inherits(arguments[["rancov"]], "formula")) {
    arguments$rancov <- sub("^1 \\| ", "", term_labels(arguments$rancov))
  }
  if (!inherits(cross, c("cross", "qb.population")) || !is.data.frame(cross$pheno)) return(arguments)
  if (!identical(class(cross$pheno), "data.frame")) cross$pheno <- as.data.frame(cross$pheno)
  if (length(typing)) attr(cross, "given.typing") <- typing
  fixcov <- arguments[["fixcov"]]
  if (inherits(fixcov, "formula")) {
    recipe <- covariate_recipe(fixcov, cross)
    values <- formula_covariates(recipe, cross$pheno)
    # New individuals get their covariates by the same recipe, which must not hold on to the caller's data.
    environment(recipe$terms) <- globalenv()
    if (!all(names(values) %in% names(cross$pheno))) attr(cross, "covariate.recipe") <- recipe
  } else {
    values <- if (is_covariate_values(fixcov, cross$pheno)) {
      given_covariates(in_order_of(cross, fixcov), call[["fixcov"]])
    }
  }
  if (!is.null(values)) {
    if (nrow(values) != nrow(cross$pheno)) {
      fail("{.arg fixcov} must have a value for each of {nrow(cross$pheno)} individuals, not {nrow(values)}.")
    }
    arguments$fixcov <- unused_names(values, cross$pheno)
    cross$pheno[arguments$fixcov] <- values
  }
  arguments$cross <- cross
  arguments
}

plain_intcov <- function(intcov) if (inherits(intcov, "formula")) term_labels(intcov) else intcov

map_functions <- c("haldane", "kosambi", "c-f", "morgan")

given_typing <- function(arguments) {
  error <- arguments[["error.prob"]]
  if (!is.null(error) && check_positive(error, zero = TRUE, arg = "error.prob") >= 0.5) {
    fail("{.arg error.prob} must be below 0.5, not {error}. It is the chance that a genotype is wrong.")
  }
  map <- arguments[["map.function"]]
  if (!is.null(map)) map <- check_choice(map, map_functions, "map.function")
  # As in R/qtl, no genotype is quite certain.
  Filter(length, list(error.prob = pmax(error, 1e-50), map.function = map))
}

# What the user called some values: `bp` for `hyper$pheno$bp`, and otherwise the `expression` if it is short.
expression_name <- function(expression) {
  if (!is.language(expression)) return(NULL)
  if (is.call(expression) && as.character(expression[[1]])[1] %in% c("$", "[[", "[")) {
    parts <- as.list(expression)
    is_named <- identical(parts[[1]], quote(`$`)) || is.character(parts[[length(parts)]])
    if (is_named) return(as.character(parts[[length(parts)]]))
  }
  text <- gsub("[[:alnum:]._]+\\$", "", deparse1(expression))
  if (nchar(text) <= 40 && !grepl("^\\.\\.[0-9]", text)) text
}

# A trait that is given as values carries its name, which `find_trait` takes off again.
named_trait <- function(trait, expression) {
  if (is.data.frame(trait) && ncol(trait) == 1) return(structure(trait[[1]], trait.name = names(trait)))
  if (!is.atomic(trait) || length(trait) < 2 || !is.null(attr(trait, "trait.name"))) return(trait)
  structure(trait, trait.name = (if (NCOL(trait) == 1) colnames(trait)) %||% expression_name(expression))
}

# Anything with a value for each individual, unless it is a list of different phenotypes.
is_covariate_values <- function(fixcov, pheno) {
  if (is.data.frame(fixcov) || is.matrix(fixcov) && nrow(fixcov) > 1) return(TRUE)
  if (is.double(fixcov) && length(fixcov) > 1 && any(fixcov %% 1 != 0, na.rm = TRUE)) return(TRUE)
  if (!is.atomic(fixcov) || length(fixcov) != nrow(pheno)) return(FALSE)
  anyDuplicated(fixcov) > 0 || !all(fixcov %in% c(names(pheno), seq_along(pheno)))
}

# Rows that are named by the individuals' ids, as R/qtl2's are, are matched by them. An individual without
# a row then has a missing value.
in_order_of <- function(cross, values, arg = "fixcov") {
  names <- if (is.data.frame(values)) attr(values, "row.names") else rownames(values) %||% names(values)
  ids <- given_ids(cross)
  # R names rows by their numbers, and keeps those in a subset. Such names are ids only if they have them all.
  is_numbered <- all(grepl("^[0-9]+$", names)) &&
    (identical(names, as.character(seq_along(names))) || !all(ids %in% names))
  rows <- if (is.character(names) && !is_numbered) match_ids(ids, names, arg)
  if (all(is.na(rows)) ||
        identical(
          rows, seq_along(names)
        )) values else if (is.null(dim(values))) values[rows] else values[rows, , drop = FALSE]
}

given_covariates <- function(fixcov, expression) {
  values <- as.data.frame(unname(fixcov))
  stem <- expression_name(expression) %||% "covariate"
  numbered <- if (ncol(values) == 1) stem else paste0(stem, seq_along(values))
  names <- colnames(fixcov) %||% numbered
  stats::setNames(values, make.unique(ifelse(is.na(names) | !nzchar(names), numbered, names)))
}

# The names under which `values` join the phenotypes. They replace none that differs from them.
unused_names <- function(values, pheno) {
  is_same <- function(name) isTRUE(all.equal(values[[name]], pheno[[name]], 0, check.attributes = FALSE))
  unique <- utils::tail(make.unique(c(names(pheno), names(values))), ncol(values))
  as.character(ifelse(vapply(names(values), is_same, NA), names(values), unique))
}

# The `terms` of a formula of covariates, and the `levels` of its factors.
covariate_recipe <- function(formula, cross) {
  pheno <- cross$pheno
  if (length(formula) != 2) {
    fail("{.arg fixcov} must be a one-sided formula, such as `~ sex + age`. The trait is {.arg pheno.col}.")
  }
  if ("." %in% all.vars(formula)) fail("{.arg fixcov} must name its covariates; `.` would include the trait.")
  if (any(grepl("^[^(]*\\|", term_labels(formula)))) {
    fail(
      "{.arg fixcov} takes no random effects. `qtlbayes()` takes them, as in `rancov = \"cage\"`.",
      "Or give the groups as a factor, as in `~ factor(cage)`."
    )
  }
  known <- function(name) {
    name %in% names(pheno) || !is.function(get0(name, environment(formula), ifnotfound = c))
  }
  find_phenotypes(pheno, Filter(Negate(known), all.vars(formula)), "fixcov")
  frame <- covariate_frame(formula, pheno, NULL, "fixcov")
  terms <- stats::terms(frame)
  if (!attr(terms, "intercept") || length(attr(terms, "offset"))) {
    fail("{.arg fixcov} cannot remove the intercept or hold an offset. Name only the covariates.")
  }
  list(terms = terms, levels = stats::.getXlevels(terms, frame))
}

covariate_frame <- function(terms, pheno, levels, arg) {
  tryCatch(
    stats::model.frame(terms, pheno, na.action = stats::na.pass, xlev = levels),
    error = function(e) fail("The covariates' formula fails on {.arg {arg}}: {conditionMessage(e)}")
  )
}

# A term of one column stays as it is, so a factor keeps its name. Others become their model's columns.
formula_covariates <- function(recipe, pheno, arg = "fixcov") {
  frame <- covariate_frame(recipe$terms, pheno, recipe$levels, arg)
  labels <- term_labels(recipe$terms)
  is_simple <- vapply(labels, function(label) label %in% names(frame) && NCOL(frame[[label]]) == 1, NA)
  own <- function(label) if (label %in% names(pheno)) pheno[[label]] else drop(frame[[label]])
  values <- lapply(stats::setNames(nm = labels[is_simple]), own)
  if (!all(is_simple)) {
    x <- stats::model.matrix(recipe$terms, frame)
    values <- c(values, as.data.frame(x[, attr(x, "assign") %in% which(!is_simple), drop = FALSE]))
  }
  list2DF(values, nrow(frame))
}

term_labels <- function(formula) gsub("`", "", attr(stats::terms(formula), "term.labels"), fixed = TRUE)

# The phenotypes of new individuals, with the `needed` covariates that a formula derives from them.
with_derived_covariates <- function(pheno, recipe, needed) {
  if (is.null(recipe) || all(needed %in% names(pheno))) return(pheno)
  values <- formula_covariates(recipe, pheno, "newdata")
  replace(pheno, names(values), values)
}
