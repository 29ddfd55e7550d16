#' Print and summarise a fit
#'
#' `print` shows the QTL. `summary` adds the covariates, the positions' support intervals and
#' measures of fit. For MCMC it gives R-hat and effective sizes, and warns when they are poor.
#'
#' @param x,object A `qb.fit`: a fit from any of the package's fitters, or its summary.
#' @param digits An integer: significant digits to show.
#' @param ... Not used.
#'
#' @return `summary` returns a list with the `effects` of [qb.effects()], the share of the variance
#'   that they explain together as `var.explained`, the `fixed` coefficients,
#'   the row of [glance()] as `measures`, the `diagnostics` of the chains, and `notes` on the data.
#' @examples
#' data(hyper)
#' fit <- qb.shrink(hyper, verbose = FALSE)
#' fit
#' summary(fit)
#' @export
print.qb.fit <- function(x, digits = 3, ...) {
  check_fit(x)
  writeLines(c(fit_title(x), data_line(x$problem), ""))
  print_effects(x$qtl, digits, brief = TRUE)
  print_share(x$qtl, model_share(x))
  print_notes(c(x$problem$notes, x[["notes"]]))
  invisible(x)
}

#' @rdname print.qb.fit
#' @export
summary.qb.fit <- function(object, ...) {
  check_fit(object)
  check_no_dots(...)
  diagnostics <- chain_diagnostics(object)
  warn_of_poor_mixing(diagnostics)
  structure(class = "summary.qb.fit", list(
    call = object$call, title = c(fit_title(object), data_line(object$problem)),
    effects = object$qtl, var.explained = model_share(object),
    fixed = with_rownames(fixed_estimates(object), fixed_names(object$problem)),
    measures = measures_table(object, diagnostics), diagnostics = diagnostics,
    notes = c(if (any(!is.na(object$qtl$p.value))) selection_note, object$problem$notes, object[["notes"]])
  ))
}

selection_note <- paste(
  "These P-values and intervals come after selection, and do not allow for the search of the genome."
)

share_line <- function(share) sprintf("Together they explain %.1f%% of the variance.", 100 * share)

print_share <- function(effects, share) if (nrow(effects)) writeLines(c("", share_line(share)))

# The rows of `all_estimates` for the intercept and the covariates.
fixed_estimates <- function(fit, level = 0.95) UseMethod("fixed_estimates")

#' @rdname print.qb.fit
#' @export
print.summary.qb.fit <- function(x, digits = 3, ...) {
  print_head(x, digits)
  print_section("Intercept and covariates", x$fixed, digits = digits)
  print_section("Fit", Filter(Negate(is.na), x$measures), digits = digits, row.names = FALSE)
  for (title in names(x$sections)) print_section(title, x$sections[[title]], digits = digits)
  print_section("Convergence of the chains", x$diagnostics, digits = digits, row.names = FALSE)
  print_notes(x$notes)
  invisible(x)
}

print_head <- function(summary, digits) {
  writeLines(c(summary$title, "Call:", paste0("  ", deparse(summary$call)), ""))
  print_effects(summary$effects, digits, brief = FALSE)
  print_share(summary$effects, summary$var.explained)
}

print_section <- function(title, table, ...) {
  if (!NROW(table)) return(invisible())
  writeLines(c("", paste0(title, ":")))
  print(table, ...)
}

data_line <- function(problem) {
  loci <- nrow(problem$layout$loci)
  searched <- c(
    "main effects", if (problem$epistasis) "pairs",
    if (length(problem$covariates$interacting)) "GxE"
  )
  sprintf(
    "Trait %s%s: %s, %s; %s", problem$trait,
    if (identical(problem$transform$name, "rank")) ", as normal scores" else "",
    count_of(length(problem$rows), "individual"),
    if (is_cross_problem(problem)) {
      sprintf("%s (%s)", count_of(loci, "locus", "loci"), class(problem$data)[1])
    } else {
      count_of(loci, "column")
    },
    toString(searched)
  )
}

# The effects as text to read, in a table narrow enough for a console.
readable_effects <- function(effects, digits = 3, brief = FALSE) {
  number <- function(value) format(signif(value, digits), trim = TRUE, drop0trailing = TRUE)
  each <- function(value) vapply(value, number, "")
  both <- function(first, second) ifelse(is.na(effects$pos2), first, paste(first, "x", second))
  span <- function(low, high) sprintf("%.0f-%.0f", low, high)
  table <- list(
    term = effects$term, type = if (any(effects$type != "main")) effects$type,
    marker = if (!anyNA(effects$chr)) both(effects$marker, effects$marker2),
    "support (cM)" = if (!brief && !anyNA(effects$chr)) {
      both(span(effects$pos.low, effects$pos.high), span(effects$pos2.low, effects$pos2.high))
    },
    estimate = each(effects$estimate),
    "95% interval" = paste(each(effects$conf.low), "to", each(effects$conf.high)),
    "%var" = sprintf("%.1f", 100 * effects$var.explained),
    LOD = if (!anyNA(effects$lod)) sprintf("%.1f", effects$lod),
    P = if (!brief && !anyNA(effects$p.value)) sprintf("%.1e", effects$p.value),
    prob = if (!anyNA(effects$probability)) sprintf("%.2f", effects$probability)
  )
  list2DF(Filter(Negate(is.null), table))
}

print_effects <- function(effects, digits, brief) {
  if (!nrow(effects)) return(writeLines("No QTL found."))
  listed <- if (brief) sort(utils::head(order(-effects$var.explained), 30)) else seq_len(nrow(effects))
  print(readable_effects(rows_of(effects, listed), digits, brief), row.names = FALSE)
  if (length(listed) < nrow(effects)) {
    writeLines(sprintf("... and %d smaller effects; see qb.effects().", nrow(effects) - length(listed)))
  }
}

print_notes <- function(notes) {
  if (length(notes)) writeLines(c("", strwrap(paste("Note:", notes), exdent = 2)))
}

# Many objects print as their summaries.
print_summary <- function(x, ...) {
  print(summary(x), ...)
  invisible(x)
}
