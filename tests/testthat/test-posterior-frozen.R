frozen <- readRDS(test_path("fixtures", "frozen.rds"))

# Other vector instructions round differently, and then give other draws. So results must agree to the
# accuracy of the draws, and those that no draw decides must agree closely.
for (route in names(frozen_routes)) {
  test_that(paste("the", route, "route keeps its table, print and predictions"), {
    now <- frozen_results(frozen_routes[[route]]())
    then <- frozen[[route]]
    expect_identical(now$qtl[c("chr", "high")], then$qtl[c("chr", "high")])
    expect_lt(max(abs(now$qtl$probability - then$qtl$probability)), 0.09)
    expect_lt(
      max(abs(now$qtl[c("pos", "pos.low", "pos.high")] - then$qtl[c("pos", "pos.low", "pos.high")])), 5.1
    )
    if (identical(now$qtl$qtl, then$qtl$qtl)) {
      expect_equal(now$qtl[c("lod", "var.explained")], then$qtl[c("lod", "var.explained")], tolerance = 1e-4)
      expect_equal(now$lod, then$lod, tolerance = 1e-4)
    }
    expect_identical(now$effects$contrast, then$effects$contrast)
    expect_lt(max(abs(now$effects$estimate - then$effects$estimate) / then$effects$std.error), 0.3)
    expect_lt(sd(now$predictions - then$predictions) / sd(then$predictions), 0.1)
    expect_lt(max(abs(now$overall$estimate - then$overall$estimate) / then$overall$std.error), 0.4)
    words <- function(lines) gsub("[-0-9.,]+| +", "", utils::head(lines, 4))
    expect_identical(words(now$print), words(then$print))
  })
}
