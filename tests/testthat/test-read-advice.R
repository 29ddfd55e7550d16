# An error that names an argument is advice, and following it must read the file.

truth <- layout_cross()
csv_lines <- function(codes, id = "id", height = truth$height) {
  calls <- t(coded_cells(truth, codes))
  table <- rbind(
    c(id, "height", colnames(calls)), c("", "", truth$chr), c("", "", truth$cM),
    cbind(rownames(calls), height, calls)
  )
  apply(table, 1, paste, collapse = ",")
}
usual <- csv_lines(c("A", "H", "B", "-"))

# Reading with the `arguments` fails with an error that names those of the `cure`, and succeeds with them.
expect_cured <- function(arguments, ...) {
  cure <- list(...)
  read <- function(given) suppressWarnings(do.call(qb.read, c(given, verbose = FALSE)))
  error <- expect_error(read(arguments))
  for (name in names(cure)) expect_match(conditionMessage(error), paste0("`", name))
  expect_s3_class(read(utils::modifyList(arguments, cure)), "cross")
}

test_that("advice on codes works", {
  expect_cured(list(written(csv_lines(c("A", "H", "B", "failed")))), na.strings = "failed")
  expect_cured(list(written(csv_lines(c("x1", "x2", "x3", "-"))[1:15])), genotypes = c("x1", "x2", "x3"))
  expect_cured(list(shape("ril_0_1_minus1_missing.csv")), na.strings = "-1")
  expect_cured(list(shape("control_third.yaml")), na.strings = "S/S")
  expect_cured(list(shape("control_third.yaml")), crosstype = "f2")
  expect_cured(list(written(usual), crosstype = "bc"), crosstype = "f2")
})

test_that("advice on traits and ids works", {
  slipped <- written(csv_lines(c("A", "H", "B", "-"), height = replace(truth$height, 5, "dead")))
  expect_cured(list(slipped), na.strings = "dead")
  expect_cured(list(slipped), text = "height")
  traits <- written(c("gen,height", paste0("L", 1:40, ",", 1:40)))
  expect_cured(list(shape("two_gen.csv"), traits), id = c("id", "gen"))
  expect_cured(list(shape("two_gen.csv"), shape("two_phe.csv"), id = "absent"), id = "id")
})

test_that("advice on maps and parents works", {
  plain <- written(layout_lines$plain(truth))
  expect_cured(list(plain), mapfile = written(map_lines(truth)))
  expect_cured(list(plain), estimate.map = TRUE)
  expect_cured(list(shape("bca.loc")), mapfile = shape("bca.map"))
  expect_cured(list(written(readLines(shape("plink.ped")), ".ped")), mapfile = shape("plink.map"))
  expect_cured(list(shape("vcf_no_parents.vcf")), parents = FALSE)
  hapmap <- written(layout_lines$hapmap(truth))
  expect_cured(list(hapmap), parents = c("Mum", "Dad"))
  expect_cured(list(hapmap, parents = c("Mother", "Dad")), parents = c("Mum", "Dad"))
})

test_that("advice to leave out an argument works", {
  expect_cured(list(shape("bc.csv"), format = "onemap"), format = NULL)
  expect_cured(list(shape("onemap.raw"), skip = 1), skip = NULL)
  expect_cured(
    list(shape("cp_table.txt"), mapfile = shape("cp_table_map.csv"), parents = 1:2), parents = NULL
  )
  expect_cured(list(shape("notes_sheet_first.xlsx"), sheet = "absent"), sheet = 2)
})
