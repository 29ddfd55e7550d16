# An object prints something, with no failed arithmetic and no raw function or environment in it.
expect_sound_print <- function(object) {
  printed <- testthat::capture_output(print(object))
  expect_match(printed, "[[:alnum:]]")
  expect_no_match(printed, "NaN|<environment|<bytecode")
}

expect_summary <- function(object) {
  expect_sound_print(object)
  expect_sound_print(summary(object))
}
