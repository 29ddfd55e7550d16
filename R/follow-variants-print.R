# A `qb.variants` table as people read it.

is_whole_variants <- function(x) {
  all(x[["qtl"]] %in% names(attr(x, "views"))) &&
    all(c("qtl", "Mb", "probability", "in.set", "gene", "unlisted") %in% names(x))
}

#' @rdname qb.variants
#' @export
summary.qb.variants <- function(object, ...) {
  check_no_dots(...)
  attr(object, "genes")
}

readable_variants <- function(x, most) {
  shown <- leading_rows(x, most)
  shown <- shown[intersect(c("qtl", "variant", "Mb", "gene", "high", "probability"), names(shown))]
  shown[c("Mb", "probability")] <- list(sprintf("%.3f", shown$Mb), format(signif(shown$probability, 2)))
  shown$gene <- if (!all(is.na(x$gene))) replace(shown$gene, is.na(shown$gene), "")
  shown
}

# Some sentences for each QTL, which name at `most` so many genes.
variants_lines <- function(x, most) {
  genes <- summary(x)
  of_qtl <- function(rows) {
    name <- x$qtl[rows[1]]
    if (!"variant" %in% names(x)) {
      return(sprintf(
        "%s has %s under its interval, whose stretches hold it with probability %.2f.", name,
        count_of(length(rows), "gene"), sum(x$probability[rows])
      ))
    }
    set <- rows[x$in.set[rows]]
    likely <- utils::head(which(genes$qtl == name & genes$probability >= 0.005), most)
    paste(collapse = " ", c(
      if (length(set)) {
        sprintf(
          "The 95%% set of %s has %s of %s, from %.2f to %.2f Mb.", name, format(length(set), big.mark = ","),
          count_of(length(rows), "variant"), min(x$Mb[set]), max(x$Mb[set])
        )
      },
      if (length(likely)) {
        sprintf(
          "Its likeliest genes are %s.", toString(sprintf("%s (%.2f)", genes$gene, genes$probability)[likely])
        )
      },
      if (x$unlisted[rows[1]] > 0.5) {
        sprintf("But with probability %.2f the cause is none of these variants.", x$unlisted[rows[1]])
      }
    ))
  }
  c(
    unlist(lapply(places_by(x$qtl), of_qtl)),
    sprintf("Nothing that was given lies under %s.", attr(x, "uncovered"))
  )
}

#' @rdname qb.variants
#' @export
print.qb.variants <- function(x, most = 5, ...) {
  if (!nrow(x)) {
    writeLines("There are no QTL.")
    return(invisible(x))
  }
  if (!is_whole_variants(x)) return(NextMethod())
  print(readable_variants(x, check_count(most)), row.names = FALSE, right = FALSE)
  print_sentences(variants_lines(x, most))
  invisible(x)
}
