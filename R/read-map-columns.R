# Which column of a map is which. Under a header that follows from the names, and else from the contents.

# Names of columns of numbers that are no positions.
counting_columns <- "^(order|index|rank|no|nr|n|num|number|row|x|bin)$|order$"

# The `sheet` under a header, with the `roles` of its columns, for a table with some of the `markers`.
map_columns <- function(sheet, markers) {
  is_number <- function(cells) grepl(number_pattern(".,"), cells)
  body <- sheet$cells[-1, , drop = FALSE]
  is_numeric <- colMeans(array(is_number(body) | is_missing(body, list()), dim(body))) > 0.9
  has_header <- !any(is_number(sheet$cells[1, is_numeric])) && !any(sheet$cells[1, ] %in% markers) ||
    any(c("marker", "chr") %in% named_roles(sheet$cells[1, ]))
  if (!has_header) {
    sheet$cells <- rbind(names = "", sheet$cells)
    body <- sheet$cells[-1, , drop = FALSE]
  }
  roles <- named_roles(sheet$cells[1, ])
  # Several columns may have a marker's kind of name, and the one with the genotypes' markers is meant.
  shared <- apply(body, 2, function(own) sum(own %in% markers))
  if (max(shared) > 0) {
    roles <- replace(replace(roles, roles %in% "marker", "other"), which.max(shared), "marker")
  }
  if (!"marker" %in% roles) {
    fail(
      "No column of {.arg mapfile} has the names of the markers, such as {some_of(markers, 3)}. It must",
      "have one row for each marker, with its name, chromosome and position."
    )
  }
  open <- is.na(roles) & !grepl(counting_columns, names(roles)) & (!has_header | nzchar(names(roles)))
  list(
    sheet = sheet, roles = with_unnamed_roles(roles, which(open), body, is_numeric, has_header, sheet$file)
  )
}

# The `roles` with a chromosome and a position. A column that is still `open` gets one only if nothing else
# could.
with_unnamed_roles <- function(roles, open, body, is_numeric, has_header, file) {
  # A chromosome has several markers, and those stand together.
  is_grouped <- function(j) sum(body[-1, j] != body[-nrow(body), j]) < max(1, nrow(body) / 2)
  grouped <- Filter(function(j) is_grouped(j) && !all(body[, j] == "0"), open)
  if (!has_header && length(open) > 1) grouped <- c(grouped, open)[1]
  if (!"chr" %in% roles) {
    if (length(grouped) != 1) {
      fail(
        "{.file {file}} has no column of chromosomes. {.arg mapfile} must have one row for each marker,",
        "with the columns marker, chr and cM."
      )
    }
    roles[grouped] <- "chr"
  }
  numeric <- open[is.na(roles[open]) & is_numeric[open]]
  if (any(c("cM", "Mb", "bp", "pos") %in% roles)) return(with_distances_as_map(roles, numeric, body, file))
  # Without a header, PLINK's order holds for two columns of positions.
  if (!has_header && length(numeric) == 2) return(replace(roles, numeric, c("cM", "bp")))
  if (length(numeric) != 1) {
    fail(
      "In {.file {file}} no one column is clearly the position. {.arg mapfile} must have one row for each",
      "marker; name the column of positions cM, Mb or bp."
    )
  }
  replace(roles, numeric, "pos")
}

# Beside physical positions, a `numeric` column that rises along each chromosome may be the genetic map. It is
# taken for that if it is called a distance, and any other is pointed out.
with_distances_as_map <- function(roles, numeric, body, file) {
  values <- function(j) suppressWarnings(as.numeric(body[, j]))
  is_genetic <- function(j) max(values(j), 0, na.rm = TRUE) <= base_pair_span
  if ("cM" %in% roles || any(vapply(which(roles == "pos"), is_genetic, NA))) return(roles)
  chr <- body[, match("chr", roles)]
  rises <- function(j) {
    steps <- diff(values(j))[chr[-1] == chr[-length(chr)]]
    isTRUE(mean(steps >= 0, na.rm = TRUE) > 0.95) && any(steps %% 1 != 0, na.rm = TRUE)
  }
  rising <- Filter(rises, numeric)
  distance <- rising[grepl("^dist(ance)?$", names(roles)[rising])]
  if (length(distance) == 1) return(replace(roles, distance, "cM"))
  if (length(rising)) {
    caution(
      "The column {.val {names(roles)[rising]}} of {.file {file}} was not used. If it is the genetic map,",
      "name it cM."
    )
  }
  roles
}
