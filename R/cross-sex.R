# Sex and cross direction, which decide what an individual's X chromosome can be.

x_groups <- c("female", "reverse", "male")

# The phenotype that R/qtl takes for "sex" or "pgm", whatever its letter case; NULL if there is none.
structural_phenotype <- function(pheno, name) {
  column <- match(name, tolower(names(pheno)))
  if (!is.na(column)) pheno[[column]]
}

plain_text <- function(values) {
  distinct <- unique(values)
  text <- tolower(trimws(as.character(distinct)))
  replace(text, text %in% c("", "na", "nan", "-", "?", "u", "unknown"), NA)[match(values, distinct)]
}

is_coded_one_two <- function(sex) {
  codes <- stats::na.omit(plain_text(sex))
  "2" %in% codes && all(codes %in% 1:2)
}

warn_of_one_two <- function(sex) {
  if (is_coded_one_two(sex)) {
    caution(
      "Sex is coded 1 and 2, and was read as 1 for female and 2 for male. Code it as f and m if it is",
      "the other way round, as in PLINK's files."
    )
  }
}

# 0 for a female, 1 for a male and NA if unknown. With `one_two`, they are coded 1 and 2.
sex_codes <- function(sex, one_two = is_coded_one_two(sex)) {
  text <- plain_text(sex)
  numbers <- if (one_two) c("1", "2") else c("0", "1")
  female <- text %in% c(numbers[1], "false") | grepl("^f", text)
  male <- text %in% c(numbers[2], "true") | grepl("^m", text)
  if (any(!is.na(text) & !female & !male)) {
    fail(
      "Sex has the values {some_of(sort(unique(text)))}. For the X chromosome, code it as f and m, or as",
      "0 (female) and 1 (male), with NA where it is unknown."
    )
  }
  ifelse(is.na(text), NA, as.numeric(male))
}

# The direction of the cross: 0, 1, or NA if unknown.
direction_codes <- function(pgm) {
  text <- plain_text(pgm)
  codes <- c(0, 1, 0, 1)[match(text, c("0", "1", "false", "true"))]
  if (identical(is.na(codes), is.na(text))) return(codes)
  # As in R/qtl, the two levels of a factor are taken in their order.
  if (is.factor(pgm) && nlevels(pgm) <= 2) return(as.numeric(pgm) - 1)
  fail(
    "The cross direction `pgm` has the values {some_of(sort(unique(text)))}. For the X chromosome, code",
    "it as 0 and 1, with NA where it is unknown."
  )
}

# Which of sex and direction set the X chromosomes of a cross apart.
x_depends_on <- function(cross) {
  type <- class(cross)[1]
  # A BCsFt cross is what its last generation was.
  if (type == "bcsft") type <- if (attr(cross, "scheme")[2] > 0) "f2" else "bc"
  c(
    sex = type %in% c("bc", "f2", "4way", "qb.population"),
    pgm = type == "f2" || length(cross[["founders"]]) == 2
  )
}

# Where all known values agree, the unknown ones are taken to be the same, as in R/qtl.
like_the_others <- function(codes) {
  known <- unique(codes[!is.na(codes)])
  if (length(known) > 1) codes else rep(c(known, 0)[1], length(codes))
}

# Each individual's `sex` and `pgm` as the cross records them; NULL for one that is absent or irrelevant.
recorded_sex <- function(cross, ...) {
  needs <- x_depends_on(cross)
  sex <- if (needs[["sex"]]) structural_phenotype(cross$pheno, "sex")
  pgm <- if (needs[["pgm"]]) structural_phenotype(cross$pheno, "pgm")
  list(sex = if (!is.null(sex)) sex_codes(sex, ...), pgm = if (!is.null(pgm)) direction_codes(pgm))
}

# Each individual's place among `x_groups`, from its `sex` and `pgm`; NA if that cannot be told.
group_from_sex <- function(cross, sex, pgm) {
  if (class(cross)[1] == "4way") {
    # Its X genotypes 3 and 4 are those of males, whether or not sex is recorded.
    x <- do.call(cbind, lapply(Filter(is_x, cross$geno), `[[`, "data"))
    votes <- rowSums(x == 3 | x == 4, na.rm = TRUE) - rowSums(x == 1 | x == 2, na.rm = TRUE)
    sex <- ifelse(votes == 0, sex %in% 1, votes > 0)
  }
  as.integer(ifelse(sex == 1, 3, 1 + pgm))
}

# The `group` of each individual of a cross that is to be fitted, and `notes` on how it was found.
x_group <- function(cross) {
  if (!is.null(cross[["x_group"]])) return(list(group = unname(cross$x_group[rownames(cross$pheno)])))
  recorded <- recorded_sex(cross)
  unknown <- rep(NA, nrow(cross$pheno))
  sex <- like_the_others(recorded$sex %||% unknown)
  pgm <- like_the_others(replace(recorded$pgm %||% unknown, sex %in% 1, NA))
  assumed <- function(codes, given, what) {
    count <- sum(is.na(given) & !is.na(codes) & (what == "sex" | sex %in% 0))
    if (count) sprintf("Took %s of unknown %s to be like the others.", count_of(count, "individual"), what)
  }
  notes <- c(assumed(sex, recorded$sex, "sex"), assumed(pgm, recorded$pgm, "cross direction"))
  if (x_depends_on(cross)[["sex"]] && class(cross)[1] != "4way" && all(is.na(recorded$sex))) {
    notes <- "The cross does not record `sex`, so on the X chromosome everyone was taken to be female."
  }
  if (!is.null(recorded$sex)) warn_of_one_two(structural_phenotype(cross$pheno, "sex"))
  list(group = group_from_sex(cross, sex, pgm), notes = notes)
}

# The indicators that R/qtl adds to the model without QTL on the X chromosome.
x_covariates <- function(group) {
  cbind(sexmale = as.numeric(group == 3), pgm = as.numeric(group == 2))
}

# The cross with sex and direction as the numbers that R/qtl reads without fail.
with_plain_sex <- function(cross, group) {
  group <- replace(group, is.na(group), 1L)
  cross$pheno <- cross$pheno[!tolower(names(cross$pheno)) %in% c("sex", "pgm")]
  cross$pheno[c("sex", "pgm")] <- list(as.numeric(group == 3), as.numeric(group == 2))
  cross
}
