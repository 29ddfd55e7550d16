# Writes man/ and NAMESPACE from the roxygen comments, without building the Rust library.

# roxygen attaches every import. Matrix would then hide `summary` and `print` behind S4 generics, and their
# methods here would be taken for plain functions.
load_without_matrix <- function(path) {
  code <- roxygen2::load_source(path)
  detach("package:Matrix")
  code
}
suppressPackageStartupMessages(roxygen2::roxygenise(load_code = load_without_matrix))
