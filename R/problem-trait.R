# The trait: finding it in the cross, and checking that it can be mapped.

least_individuals <- 6

# The places of phenotypes given by name or number.
find_phenotypes <- function(pheno, which, arg) {
  if (is.factor(which)) which <- as.character(which)
  if (!is.character(which) && !is.numeric(which)) {
    fail("{.arg {arg}} must be names or numbers of phenotypes, not {shown(which)}.")
  }
  found <- match(which, if (is.character(which)) names(pheno) else seq_along(pheno))
  if (anyNA(found)) {
    fail(
      "{.arg {arg}} asks for {.val {which[is.na(found)]}}, which is not among the phenotypes.",
      suggestion(which[is.na(found)][1], names(pheno)) %||%
        "Use a number up to {length(pheno)} or one of the names: {some_of(names(pheno), 12)}."
    )
  }
  found
}

# A trait as given: its `value`, its `name`, and the words for it in a message.
find_trait <- function(pheno, pheno.col, arg = "pheno.col") {
  if (arg == "pheno.col" && is_several_traits(pheno.col, pheno)) {
    fail(
      "{.arg pheno.col} gives several traits. Give one, map each with `qb.traits()`, or all with",
      "`qtlbayes()`."
    )
  }
  if (length(pheno.col) == 1 && arg == "pheno.col") {
    column <- find_phenotypes(pheno, pheno.col, arg)
    name <- names(pheno)[column]
    label <- sprintf("The trait \"%s\" (`pheno.col`)", name)
    return(list(value = pheno[[column]], name = name, label = label, column = column))
  }
  if (!is.atomic(pheno.col) || NROW(pheno.col) != nrow(pheno) || is.null(pheno.col)) {
    fail(
      "{.arg {arg}} must be", if (arg == "pheno.col") "one name, one number, or",
      "a value for each of the {nrow(pheno)} individuals, not {shown(pheno.col)}."
    )
  }
  name <- attr(pheno.col, "trait.name") %||% "trait"
  attr(pheno.col, "trait.name") <- NULL
  list(value = drop(pheno.col), name = name, label = sprintf("The trait `%s`", arg))
}

is_several_traits <- function(pheno.col, pheno) {
  if (is.data.frame(pheno.col)) return(ncol(pheno.col) > 1)
  is.atomic(pheno.col) && length(pheno.col) > 1 && NROW(pheno.col) != nrow(pheno) &&
    !anyDuplicated(pheno.col) && all(pheno.col %in% c(names(pheno), seq_along(pheno)))
}

check_finite <- function(value, label) {
  infinite <- which(is.infinite(value))
  if (length(infinite)) {
    fail("{label} is infinite for individual {some_of(infinite)}. Correct it or set it to NA.")
  }
}

# A measured trait, as numbers.
numeric_trait <- function(trait) {
  value <- trait$value
  if (!is.null(dim(value))) fail("{trait$label} has several columns. Give one, or use `qb.traits()`.")
  if (is.character(value) || is.factor(value)) {
    numbers <- spelt_numbers(value)
    if (!is.null(numbers)) {
      trait$notes <- paste(trait$label, "was stored as text and was read as numbers.")
    } else if (is.factor(value) && nlevels(droplevels(value)) == 2) {
      return(binary_trait(trait))
    } else {
      row <- which(!is.na(value) & is.na(suppressWarnings(as.numeric(as.character(value)))))[1]
      fail(
        "{trait$label} is text, not numeric: individual {row} has",
        "{.val {as.character(value[row])}}. Choose a numeric trait, or set such values to NA.", row = row
      )
    }
    value <- numbers
  }
  if (!is.numeric(unclass(value)) && !is.logical(value)) {
    fail("{trait$label} must be numeric, not {shown(value)}.")
  }
  trait$value <- as.numeric(value)
  check_finite(trait$value, trait$label)
  trait
}

# A trait in classes, as 0, 1, 2, ... in the order of its levels.
class_trait <- function(trait) {
  value <- trait$value
  if (!is.null(dim(value))) fail("{trait$label} has several columns. Give one, or use `qb.traits()`.")
  if (is.character(value)) value <- spelt_numbers(value) %||% value
  if (is.numeric(value)) check_finite(value, trait$label)
  classes <- droplevels(as.factor(replace(value, is.na(value), NA)))
  trait$levels <- levels(classes)
  trait$value <- as.numeric(classes) - 1
  if (nlevels(classes) < 2) {
    fail("{trait$label} has only one class or level, so there is nothing to map. Choose another.")
  }
  if (!is.numeric(value) && !is.logical(value)) {
    trait$notes <- sprintf("%s was coded upwards in the order %s.", trait$label, toString(trait$levels))
  }
  trait
}

binary_trait <- function(trait) {
  trait <- class_trait(trait)
  if (length(trait$levels) > 2) {
    fail(
      "{trait$label} has {length(trait$levels)} different values, but a binary trait has two.",
      "Recode it, or choose another kind of trait."
    )
  }
  trait
}

count_trait <- function(trait) {
  trait <- numeric_trait(trait)
  wrong <- which(trait$value < 0 | trait$value %% 1 != 0)
  if (length(wrong)) {
    fail(
      "{trait$label} is {value} for individual {wrong[1]}, but a count is a whole number, zero or more.",
      "Correct it or set it to NA, or leave out {.arg trait} to map a measurement.",
      value = format(trait$value[wrong[1]], digits = 15)
    )
  }
  trait
}

# Checks the values that enter a fit.
check_trait_values <- function(y, label) {
  if (length(y) < least_individuals) {
    fail(
      "{label} and its covariates are known for only {length(y)} individual{?s}.",
      "Mapping needs at least {least_individuals}, and rarely finds anything with under 50."
    )
  }
  if (is_constant(y)) {
    fail("{label} is constant (always {y[1]}), so there is nothing to map. Choose another trait.")
  }
}

extreme_value_note <- function(y, rows, takes_transform = TRUE) {
  share <- ((y - mean(y)) / safe_sd(y))^2 / (length(y) - 1)
  if (length(y) >= 20 && max(share) > 0.4 && length(unique(y)) > 2) {
    sprintf(
      paste(
        "Individual %d is an extreme outlier (%s): it alone holds %.0f%% of the trait's variance,",
        "and may hide QTL or make false ones. Check it%s."
      ),
      rows[which.max(share)], format(y[which.max(share)]), 100 * max(share),
      if (takes_transform) ", or use `transform = \"rank\"`" else ""
    )
  }
}

# A number for each individual, given by the name of a phenotype or directly.
individual_values <- function(pheno, value, arg) {
  if (is.character(value) && length(value) == 1) value <- pheno[[find_phenotypes(pheno, value, arg)]]
  if (!is.null(value) && (!is.numeric(value) || length(value) != nrow(pheno))) {
    fail(
      "{.arg {arg}} must name a numeric phenotype, or have a number for each of {nrow(pheno)} individuals."
    )
  }
  value
}

check_weights <- function(weights, offset) {
  if (!is.null(weights) && (!is.numeric(weights) || !all(is.finite(weights)) || any(weights < 0))) {
    fail("{.arg weights} must be finite numbers, zero or more.")
  }
  if (!is.null(offset) && (!is.numeric(offset) || !all(is.finite(offset)))) {
    fail("{.arg offset} must be finite numbers.")
  }
}
