#' A report of a fit, as one HTML file
#'
#' Writes the description of the data, the model, the table of QTL, plots, diagnostics, and the call
#' that reproduces the fit. The file holds its own images and loads nothing.
#'
#' @param fit A `qb.fit`: a fit from any of the package's fitters.
#' @param file A string: the file to write. An existing one is replaced.
#' @return The file's name, invisibly.
#' @examples
#' data(hyper)
#' file <- qb.report(qb.shrink(hyper, verbose = FALSE), tempfile(fileext = ".html"))
#' if (interactive()) browseURL(file)
#' @export
qb.report <- function(fit, file) {
  check_fit(fit)
  if (missing(file) || !is.character(file) || length(file) != 1 || is.na(file) || !nzchar(file)) {
    fail("{.arg file} must be the name of the HTML file to write.")
  }
  if (file.access(dirname(file), 2) != 0 || dir.exists(file)) {
    fail("{.arg file} cannot be written at {.val {file}}. Name a file in a folder that exists.")
  }
  # Every piece of text goes in through htmltools, which escapes it.
  tags <- htmltools::tags
  outcome <- outcome_of(summary(fit))
  summary <- outcome$value %||% fail("{outcome$error}")
  title <- paste("QTL for", fit$problem$trait)
  sections <- Filter(length, summary$sections)
  body <- tags$body(
    tags$h1(title), lapply(c(summary$notes, outcome$warnings), tags$p, class = "note"),
    tags$h2("Data"), html_table(data_facts(fit$problem)),
    tags$h2("Model"), tags$p(fit_title(fit)), html_table(setting_facts(fit)),
    tags$h2("QTL"),
    report_tables(summary),
    report_figures(fit),
    tags$h3("Intercept and covariates"), html_table(cbind(term = rownames(summary$fixed), summary$fixed)),
    Map(function(name, x) list(tags$h3(name), html_table(section_table(x))), names(sections), sections),
    tags$h2("Diagnostics"), html_table(summary$measures), html_table(summary$diagnostics),
    report_diagnostics(fit),
    tags$h2("To reproduce"),
    tags$pre(paste(c("library(qtlbayes)", deparse(reproducing_call(fit))), collapse = "\n")),
    tags$p(sprintf("qtlbayes %s, %s", utils::packageVersion("qtlbayes"), R.version.string))
  )
  style <- htmltools::includeCSS(system.file("report", "style.css", package = "qtlbayes"))
  head <- htmltools::tagList(tags$meta(charset = "utf-8"), tags$title(title), style)
  page <- c(
    "<!DOCTYPE html>", "<html lang=\"en\"><head>", as.character(head), "</head>", as.character(body),
    "</html>"
  )
  writeLines(enc2utf8(page), file, useBytes = TRUE)
  invisible(file)
}

html_table <- function(table) {
  if (!NROW(table)) return(NULL)
  tags <- htmltools::tags
  cells <- lapply(
    table,
    function(column) if (is.numeric(column)) vapply(column, format, "", digits = 4) else as.character(column)
  )
  row <- function(values, cell) tags$tr(lapply(unname(values), cell))
  rows <- lapply(seq_len(nrow(table)), function(i) row(vapply(cells, `[`, "", i), tags$td))
  tags$div(class = "table", tags$table(tags$thead(row(names(table), tags$th)), tags$tbody(rows)))
}

section_table <- function(x) if (is.data.frame(x)) cbind(item = rownames(x), x) else list2DF(as.list(x))

html_figure <- function(caption, height, code, width = 950) {
  file <- withr::local_tempfile(fileext = ".png")
  withr::with_png(file, width = 1.5 * width, height = 1.5 * height, res = 140, {
    graphics::par(mar = c(4.2, 4.5, 3.5, 1))
    code
  })
  source <- base64enc::dataURI(file = file, mime = "image/png")
  htmltools::tags$figure(
    htmltools::img(src = source, alt = caption, width = width), htmltools::tags$figcaption(caption)
  )
}

facts <- function(values) {
  values <- Filter(length, values)
  table_of(item = names(values), value = vapply(values, toString, "", USE.NAMES = FALSE))
}

data_facts <- function(problem) {
  cross <- if (inherits(problem$data, "cross")) problem$data
  facts(list(
    Trait = problem$trait, "Cross type" = if (!is.null(cross)) class(cross)[1],
    Founders = problem$data[["founders"]],
    Individuals = sprintf("%d of %d", length(problem$rows), nrow(problem$data$pheno)),
    "Trait mean and SD" = signif(c(mean(problem$y), safe_sd(problem$y)), 4), Chromosomes = problem$layout$chr,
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

report_tables <- function(summary) {
  tags <- htmltools::tags
  if (!nrow(summary$qtl)) return(tags$p("No QTL found."))
  list(
    html_table(readable_qtl(summary$architecture, summary$columns)),
    html_table(readable_interactions(summary$architecture, summary$columns)),
    lapply(c(share_line(summary$var.explained), summary$closing), tags$p),
    html_table(readable_effects(summary$effects))
  )
}

report_figures <- function(fit) {
  effects <- fit$qtl
  by_founder <- has_many_founders(fit$problem$data)
  largest <- if (is_on_map(fit$problem) && !by_founder) utils::head(order(-effects$var.explained), 6)
  list(
    html_figure("The evidence along the genome, and the effects with their 95% intervals.", 560, plot(fit)),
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

report_diagnostics <- function(fit) {
  residual_plot <- function() {
    labels <- list(xlab = "Fitted value", ylab = paste(fit$problem$trait, "less fitted value"))
    open_plot(
      c(
        labels,
        list(x = fitted(fit), y = observed_values(fit) - fitted(fit), type = "p", col = palette_colours[1])
      )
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
