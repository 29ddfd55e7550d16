# The prefix of a file in R/ names its layer. A layer may call only itself and those of a lower rank.
ranks <- c(
  base = 1, cross = 2, read = 3, problem = 3, fit = 4, samples = 5, shrink = 6, glm = 6, mcmc = 6,
  posterior = 6, follow = 7, refit = 7, plot = 8, qtlbim = 9, bhglm = 9
)

# The sources lie beside the tests, or where `R CMD check` unpacked them.
folders <- test_path("..", "..", c("R", "00_pkg_src/qtlbayes/R"))
files <- list.files(folders, "\\.R$", full.names = TRUE)
skip_if(!length(files), "The sources are not at hand.")

# A row for each name that a file defines, with the names that its code uses.
definitions <- do.call(rbind, lapply(files, function(file) {
  assignments <- Filter(function(code) is.call(code) && identical(code[[1]], quote(`<-`)), parse(file))
  uses <- function(code) codetools::findGlobals(as.function(list(code[[3]]), baseenv()))
  data.frame(
    name = vapply(assignments, function(code) as.character(code[[2]]), ""),
    layer = rep(sub("-.*", "", basename(file)), length(assignments)), uses = I(lapply(assignments, uses))
  )
}))

wrong_calls <- function(definitions) {
  caller <- rep(seq_len(nrow(definitions)), lengths(definitions$uses))
  callee <- match(unlist(definitions$uses), definitions$name)
  from <- definitions$layer[caller]
  to <- definitions$layer[callee]
  wrong <- which(from != to & ranks[from] <= ranks[to])
  sprintf("%s: %s calls %s: %s", from, definitions$name[caller], to, definitions$name[callee])[wrong]
}

test_that("every file is in a layer, and no name is defined twice", {
  expect_setequal(definitions$layer, names(ranks))
  expect_identical(definitions$name[duplicated(definitions$name)], character())
})

test_that("calls go only downwards, so nothing needs the qtlbim or BhGLM layer", {
  expect_identical(wrong_calls(definitions), character())
  misplaced <- within(definitions, layer[name == "fail"] <- "qtlbim")
  expect_match(wrong_calls(misplaced), "check_flag calls qtlbim: fail", all = FALSE)
})
