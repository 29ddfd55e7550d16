#' A report of a fit, as one HTML file
#'
#' Writes the QTL and their profile, then the effects, any founders' alleles, variants and genes, the best
#' candidates, the data, the model, diagnostics, and the call that reproduces the fit. A report of many traits
#' has their plot, their hotspots and their largest QTL. The file holds its own images and loads nothing.
#'
#' @param fit A `qb.fit` from any of the package's fitters, or a [qb.traits()] object.
#' @param file A string: the file to write. An existing one is replaced.
#' @inheritParams print.qb.fit
#' @param variants,genes A data frame, string or function each, as for [qb.variants()], whose result may also
#'   be given as `variants`.
#' @param selection A `qb.select` table from [qb.select()], or `FALSE` for none. By default a fit of
#'   [qtlbayes()] to one trait shows its own highest tenth.
#' @return The file's name, invisibly.
#' @examples
#' data(hyper)
#' file <- qb.report(qb.shrink(hyper, verbose = FALSE), tempfile(fileext = ".html"))
#' if (interactive()) browseURL(file)
#' @export
qb.report <- function(fit, file, perms = NULL, alpha = 0.05, variants = NULL, genes = NULL,
                      selection = NULL) {
  fit <- check_fit(fit, c("qb.fit", "qb.traits"))
  check_page_file(if (!missing(file)) file)
  threshold <- c(if (!is.null(perms)) list(perms = perms), if (!missing(alpha)) list(alpha = alpha))
  further <- Filter(Negate(is.null), list(variants = variants, genes = genes, selection = selection))
  if (inherits(fit, "qb.traits")) {
    if (length(further)) fail("{.arg {names(further)}} is for the fit of one trait. Leave it out.")
    if (length(threshold)) fail("{.arg {names(threshold)}} is for one trait. For many, use `qb.fdr()` first.")
    write_page(paste("QTL for", count_of(nrow(fit$traits), "trait")), traits_report(fit), file)
  } else {
    write_page(paste("QTL for", fit$problem$trait), fit_report(fit, threshold, further), file)
  }
  invisible(file)
}

# `threshold` has any `perms` and `alpha`, and `further` any `variants`, `genes` and `selection`.
fit_report <- function(fit, threshold, further) {
  tags <- htmltools::tags
  outcome <- outcome_of(do.call(summary, c(list(fit), threshold)))
  summary <- outcome$value %||% fail("{outcome$error}")
  sections <- Filter(length, summary$sections[!startsWith(as.character(names(summary$sections)), "Effects")])
  printed <- printed_tables(summary)
  kind <- fit$problem[["joint"]]$kind %||% "trait"
  is_map <- kind %in% c("traits", "environments")
  caption <- paste0(
    "The evidence along the genome, and the effects", if (!is_map) " with their 95% intervals", "."
  )
  list(
    report_qtl(summary),
    html_figure(caption, if (is_map) 800 else 560, do.call(plot, c(list(fit), threshold))),
    html_sentences(unique(c(summary$notes, outcome$warnings)), class = "note"),
    tags$h2("Effects"), html_table(readable_effects(printed$effects)),
    if (kind == "trait") report_figures(fit) else joint_report(fit, summary),
    tags$h3("Intercept and covariates"), html_table(cbind(term = rownames(printed$fixed), printed$fixed)),
    alleles_report(fit), variants_report(fit, further$variants, further$genes),
    selection_report(fit, further$selection),
    tags$h2("Data"), html_table(data_facts(fit$problem)),
    tags$h2("Model"), tags$p(fit_title(fit)), html_table(setting_facts(fit)),
    Map(function(name, x) list(tags$h3(name), html_table(section_table(x))), names(sections), sections),
    tags$h2("Diagnostics"), html_table(Filter(Negate(is.na), summary$measures)),
    html_table(summary$diagnostics), report_diagnostics(fit),
    tags$h2("To reproduce"),
    tags$pre(paste(c("library(qtlbayes)", deparse(reproducing_call(fit))), collapse = "\n"))
  )
}

data_facts <- function(problem) {
  cross <- if (inherits(problem$data, "cross")) problem$data
  facts(list(
    Trait = problem$trait, "Cross type" = if (!is.null(cross)) class(cross)[1],
    Founders = problem$data[["founders"]],
    Individuals = sprintf("%d of %d", length(problem$rows), nrow(problem$data$pheno)),
    "Trait mean and SD" = if (!is_joint(problem)) signif(c(mean(problem$y), safe_sd(problem$y)), 4),
    Columns = if (is_joint(problem)) some_of(problem$joint$names, 100), Chromosomes = problem$layout$chr,
    Markers = if (!is.null(cross)) sum(qtl::nmar(cross)[problem$layout$chr]),
    "Genotypes typed" = if (!is.null(cross)) sprintf("%.0f%%", 100 * mean(problem$typed)),
    "Loci searched" = nrow(problem$layout$loci), Covariates = colnames(problem$covariates$x),
    "Interacting covariates" = interacting_names(problem),
    Epistasis = if (problem$epistasis) "searched" else "not searched"
  ))
}

setting_facts <- function(fit) {
  settings <- fit$settings
  if (is.list(settings[["prior"]])) {
    settings$prior <- toString(paste(names(settings$prior), "=", settings$prior))
  }
  settings <- c(settings, settings$model[c("main.nqtl", "mean.nqtl", "max.nqtl", "depen", "contrast")])
  facts(Filter(function(value) is.atomic(value) && length(value) <= 3, settings))
}

report_qtl <- function(summary) {
  if (!nrow(summary$qtl)) return(html_sentences(c("No QTL found.", summary$closing)))
  list(
    html_table(readable_qtl(summary$architecture, summary$columns)),
    html_table(readable_interactions(summary$architecture, summary$columns)),
    html_sentences(paste(c(share_line(summary$var.explained), summary$closing), collapse = " "))
  )
}

report_figures <- function(fit) {
  effects <- fit$qtl
  by_founder <- is_exchangeable(fit$problem)
  # The effects of one place, such as its additive and dominance effects, share a panel.
  by_size <- order(-effects$var.explained)
  places <- rows_of(qb.effects(fit), by_size)[c("qtl", "type", "covar")]
  largest <- if (is_on_map(fit$problem) && !by_founder) utils::head(by_size[!duplicated(places)], 6)
  list(
    if (any(effects$type != "main")) {
      html_figure("The QTL and their interactions.", 480, qb.network(fit, main = ""), 600)
    },
    if (by_founder && any(effects$type == "main")) {
      html_figure("The effects of the founders, with their 95% intervals.", 560, plot(fit, "founders"))
    },
    if (length(largest)) {
      shape <- c(ceiling(length(largest) / 3), min(3, length(largest)))
      code <- function() with_panels(shape, for (row in sort(largest)) qb.effectplot(fit, row))
      html_figure(
        "The trait by genotype at the largest effects, with two standard errors.", 330 * shape[1], code(),
        317 * shape[2]
      )
    }
  )
}

joint_report <- function(fit, summary) {
  kind <- fit$problem$joint$kind
  if (!nrow(summary$qtl)) return(NULL)
  grid <- summary$sections[1]
  pleiotropy <- if (kind == "traits") qb.pleiotropy(fit)
  list(
    if (kind != "traits") list(htmltools::p(names(grid)), html_table(section_table(grid[[1]]))),
    if (kind == "times") html_figure("The effect of each QTL over time.", 620, plot(fit, "effects")),
    if (NROW(pleiotropy)) list(htmltools::h3("One QTL of two traits, or two QTL"), html_table(pleiotropy)),
    if (is_exchangeable(fit$problem)) {
      html_figure("The effects of the founders, with their 95% intervals.", 560, plot(fit, "founders"))
    }
  )
}

report_diagnostics <- function(fit) {
  residual_plot <- function() {
    labels <- list(xlab = "Fitted value", ylab = paste(fit$problem$trait, "less fitted value"))
    values <- list(fitted(fit), observed_values(fit))
    if (is_joint(fit$problem)) {
      values <- lapply(values, function(own) c(standard_columns(fit, own)))
      labels <- list(xlab = "Fitted value, in standard deviations of its column", ylab = "Residual")
    }
    open_plot(
      c(labels, list(x = values[[1]], y = values[[2]] - values[[1]], type = "p", col = palette_colours[1]))
    )
    graphics::abline(h = 0, lty = 2)
  }
  list(
    html_figure("Residuals against fitted values.", 340, residual_plot(), 600),
    if (inherits(fit, "qb.glm")) {
      list(
        htmltools::tags$h3("Steps of the search"),
        cbind(fit$trace[c("pass", "action")], term = readable_names(fit$trace$term)) |>
          utils::head(100) |>
          html_table()
      )
    } else {
      html_figure("Convergence.", 480, plot(fit, "convergence"))
    }
  )
}

# The call, with the seed that it drew from R's stream.
reproducing_call <- function(fit) {
  call <- fit$call
  was_drawn <- !is.null(fit$settings[["seed"]]) && !isTRUE(fit$arguments[["seed"]] != 0)
  if (was_drawn) call$seed <- fit$settings$seed
  call
}
