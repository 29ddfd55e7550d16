# What an expression study asks of many traits: one trait's fit, and which QTL are local.

#' One trait's whole fit
#'
#' [qb.traits()] keeps only tables. This fits one of its traits again, with the same settings and seed, so
#' that it can be plotted, tested and reported.
#'
#' @param fit A `qb.traits` object.
#' @param trait A string or an integer: the trait's name or number.
#' @param ... Arguments of the fitter, to add or to change.
#' @return A `qb.fit`.
#' @examples
#' data(multitrait)
#' all <- qb.traits(multitrait, transform = "rank", verbose = FALSE)
#' plot(qb.trait(all, "X3.Butenyl"))
#' @export
qb.trait <- function(fit, trait, ...) {
  source <- traits_source(fit)
  if (length(trait) != 1) fail("{.arg trait} must be one name or number, not {shown(trait)}.")
  if (...length() && !all(nzchar(c(...names(), "")[seq_len(...length())]))) {
    fail("Name each argument to change.")
  }
  k <- find_phenotypes(source$traits, trait, "trait")
  fit_one_trait(source$traits[[k]], names(source$traits)[k], source, ...)
}

traits_source <- function(fit) {
  check_fit(fit, "qb.traits")[["source"]] %||%
    fail("An earlier version mapped these traits, and did not keep their data. Map them again.")
}

# The `trait`, `chr` and `pos` in cM of each row of the user's `genes`.
gene_places <- function(genes, fit) {
  column <- function(name) if (is.data.frame(genes)) structural_phenotype(genes, name)
  cross <- fit[["source"]]$cross
  if (is.null(column("chr")) || !is.numeric(column("pos") %||% column("mb"))) {
    fail("{.arg genes} must be a data frame with the columns `chr`, and `pos` in cM or `Mb`.")
  }
  trait <- as.character(column("trait") %||% rownames(genes))
  if (anyDuplicated(trait) || !any(trait %in% fit$traits$trait)) {
    fail("{.arg genes} must name each trait ({some_of(fit$traits$trait, 3)}) once, in a column `trait`.")
  }
  chr <- as.character(column("chr"))
  chr <- ifelse(chr %in% fit$loci$chr, chr, sub("^chr", "", chr, ignore.case = TRUE))
  if (!any(chr %in% fit$loci$chr)) {
    fail("The `chr` of {.arg genes} must be among {some_of(unique(fit$loci$chr))}.")
  }
  if (is.null(column("pos")) && !has_physical_map(cross)) {
    fail("{.arg genes} has positions in Mb, but the cross has no physical map. Give `pos` in cM.")
  }
  if (max(column("pos") %||% column("mb"), 0, na.rm = TRUE) > base_pair_span) {
    fail("The positions of {.arg genes} look like base pairs. Give them as `Mb`, divided by 1e6.")
  }
  table_of(trait = trait, chr = chr, pos = column("pos") %||% centimorgans(cross, chr, column("mb")))
}

with_genes <- function(qtl, genes, distance) {
  gene <- rows_of(genes, match(qtl$trait, genes$trait))
  is_near <- abs(gene$pos - qtl$pos) <= distance | (qtl$pos.low <= gene$pos & gene$pos <= qtl$pos.high)
  qtl[c("gene.chr", "gene.pos", "local")] <- list(gene$chr, gene$pos, gene$chr == qtl$chr & is_near)
  qtl
}
