test_that("a cross reads back whatever the habits of its files", {
  count <- as.integer(Sys.getenv("QTLBAYES_FILES", "150"))
  expect_identical(habit_faults(seq_len(count)), character())
})
