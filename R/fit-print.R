#' Print and summarise a fit
#'
#' `print` shows the QTL: their positions and intervals, their effects, the genotype that raises the trait,
#' their joint LOD and their share of the variance; then their interactions, the model's total, and
#' what nearly passed. See
#' [qb.qtl()] for these columns. `summary` adds each effect with its interval, the covariates and measures of
#' fit. For MCMC it gives R-hat and effective sizes, and warns when they are poor.
#'
#' @param x,object A `qb.fit`: a fit from any of the package's fitters, or its summary.
#' @param digits An integer: significant digits to show.
#' @param perms A [qb.perm()] object of this fit. The summary then lists the QTL and effects that pass its
#'   threshold, each with its genome-wide P-value.
#' @param alpha A number between 0 and 1: the genome-wide error rate of that threshold.
#' @param ... Not used.
#'
#' @return `summary` returns a list with the `qtl` of [qb.qtl()], the `effects` of [qb.effects()], the
#'   share of the variance that they explain together as `var.explained`, the `fixed` coefficients,
#'   the row of [glance()] as `measures`, the `diagnostics` of the chains, and `notes` on the data.
#' @examples
#' data(hyper)
#' fit <- qb.shrink(hyper, verbose = FALSE)
#' fit
#' summary(fit)
#' @export
print.qb.fit <- function(x, digits = 3, ...) {
  fit <- check_fit(x)
  writeLines(c(fit_title(fit), data_line(fit$problem), ""))
  print_architecture(fit$architecture, fit$problem$layout$columns, digits, most = 30)
  print_sentences(lines_below_table(fit))
  told <- if (!isFALSE(fit$arguments[["verbose"]])) union(fit$problem$notes, fit[["notes"]])
  print_notes(unseen_notes(fit_notes(fit, fit$architecture), told))
  invisible(x)
}

# The notes that were `told` as the fit was made are not printed again.
unseen_notes <- function(notes, told) {
  pointer <- if (length(told)) sprintf("`summary()` repeats %s from the fit.", count_of(length(told), "note"))
  c(setdiff(notes, told), pointer)
}

#' @rdname print.qb.fit
#' @export
summary.qb.fit <- function(object, ..., perms = NULL, alpha = 0.05) {
  object <- check_fit(object)
  check_no_dots(...)
  diagnostics <- chain_diagnostics(object)
  warn_of_poor_mixing(object, diagnostics)
  if (is.null(perms) && !missing(alpha)) fail("{.arg alpha} needs {.arg perms}, from `qb.perm()`.")
  architecture <-
    if (is.null(perms)) {
      object$architecture
    } else {
      significant_architecture(object, perms, check_probability(alpha))
    }
  structure(class = "summary.qb.fit", list(
    call = object$call, title = c(fit_title(object), data_line(object$problem)),
    qtl = architecture$qtl, effects = architecture[["table"]] %||% qb.effects(object),
    var.explained = architecture$var.explained,
    closing = if (is.null(perms)) lines_below_table(object) else threshold_line(perms, alpha),
    architecture = architecture, columns = object$problem$layout$columns["contrast"],
    fixed = fixed_table(object),
    measures = measures_table(object, diagnostics), diagnostics = diagnostics,
    notes = c(if (any(!is.na(object$qtl$p.value))) selection_note, fit_notes(object, architecture))
  ))
}

threshold_line <- function(perms, alpha) {
  sprintf(
    "The %g%% threshold of %s is a LOD of %.2f.", 100 * alpha, count_of(length(perms$maxima), "permutation"),
    permutation_threshold(perms, alpha)
  )
}

lines_below_table <- function(fit) c(absent_interaction_lines(fit), near_miss_lines(fit), closing_lines(fit))

print_sentences <- function(lines) writeLines(strwrap(lines, max(getOption("width"), 80) + 20, exdent = 2))

# The kinds of interaction that were searched for in vain.
absent_interaction_lines <- function(fit) {
  found <- fit$architecture$interactions
  covariates <- fit$problem$covariates
  searched <- covariates$source[covariates$interacting]
  hidden <- fit[["hidden.pairs"]]
  has_pair <- any(found$qtl2 > 0) || length(hidden)
  absent <- setdiff(searched, searched[found$covariate])
  c(
    if (length(hidden)) sprintf("Some pairs reach chromosomes that are not shown: %s.", toString(hidden)),
    if (fit$problem$epistasis && !has_pair) "No pair of QTL was found to interact.",
    if (length(absent)) sprintf("No QTL was found to interact with %s.", paste(absent, collapse = " or "))
  )
}

# What nearly passed.
near_miss_lines <- function(fit) UseMethod("near_miss_lines")

#' @export
near_miss_lines.qb.fit <- function(fit) {
  if (nrow(fit$architecture$qtl)) return(NULL)
  fit$problem <- with_prob(fit$problem)
  lod <- profile_of(fit, fit$architecture)$lod
  thresholds <- profile_thresholds(fit, NULL, 0.05)
  peak <- which.max(lod - thresholds)
  sprintf(
    "The best place is %s, with a LOD of %.1f where the 5%% threshold is about %.1f.",
    locus_labels(fit$problem, peak), lod[peak], thresholds[peak]
  )
}

# What an engine adds below the table of QTL.
closing_lines <- function(fit) UseMethod("closing_lines")

#' @export
closing_lines.qb.fit <- function(fit) character()

fit_notes <- function(fit, architecture) {
  qtl <- architecture$qtl
  unique(c(overlap_notes(qtl), several_notes(qtl), fit$problem$notes, fit[["notes"]]))
}

selection_note <- paste(
  "These P-values and intervals come after selection, and do not allow for the search of the genome."
)

# The rows of `all_estimates` for the intercept and the covariates.
fixed_estimates <- function(fit, level = 0.95) UseMethod("fixed_estimates")

# The same, with their names.
fixed_table <- function(fit) UseMethod("fixed_table")

#' @export
fixed_table.qb.fit <- function(fit) with_rownames(fixed_estimates(fit), fixed_names(fit$problem))

# A summary's tables of `effects` and of `fixed` coefficients, as far as they are to be printed.
printed_tables <- function(summary) {
  tables <- summary[["printed"]] %||% summary[c("effects", "fixed")]
  replace(tables, "effects", list(tables[["effects"]] %||% rows_of(summary$effects, 0)))
}

#' @rdname print.qb.fit
#' @export
print.summary.qb.fit <- function(x, digits = 3, ...) {
  print_head(x, digits)
  print_section("Intercept and covariates", printed_tables(x)$fixed, digits = digits)
  print_section("Fit", Filter(Negate(is.na), x$measures), digits = digits, row.names = FALSE)
  for (title in names(x$sections)) print_section(title, x$sections[[title]], digits = digits)
  print_section("Convergence of the chains", x$diagnostics, digits = digits, row.names = FALSE)
  print_notes(x$notes)
  invisible(x)
}

print_head <- function(summary, digits) {
  writeLines(c(summary$title, "Call:", paste0("  ", deparse(summary$call)), ""))
  print_architecture(summary$architecture, summary$columns, digits)
  print_sentences(summary$closing)
  print_section("Effects", readable_effects(printed_tables(summary)$effects, digits), row.names = FALSE)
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
    "%s%s: %s, %s; %s", if (is_joint(problem)) table_label(problem) else paste("Trait", problem$trait),
    if (identical(problem$transform$name, "rank")) ", as normal scores" else "",
    count_of(length(problem$rows), "individual"),
    if (is_on_map(problem)) {
      sprintf("%s (%s)", count_of(loci, "locus", "loci"), data_kind(problem$data))
    } else {
      count_of(loci, "column")
    },
    toString(searched)
  )
}

table_label <- function(problem) {
  missing <- mean(is.na(problem$y))
  paste0(problem$trait, if (missing > 0) sprintf(" with %.2g%% of the values missing", 100 * missing))
}

data_kind <- function(data) {
  if (is_population(data)) count_of(length(data$founders), "founder") else class(data)[1]
}

print_notes <- function(notes) {
  if (length(notes)) writeLines(c("", strwrap(paste("Note:", notes), exdent = 2)))
}

# Many objects print as their summaries.
print_summary <- function(x, ...) {
  print(summary(x), ...)
  invisible(x)
}
