library(testthat)
library(qtlbayes)

test_check("qtlbayes")
