#' Families that share parents, as one population
#'
#' Joins the families of a nested association panel, a diallel or any other connected design, so that
#' [qtlbayes()] maps them together. The parents are the founders, and a QTL has an additive effect for each.
#' [qb.read()] makes such a population from files.
#'
#' Each family gets its own mean and its own residual variance, and those replace the kinship that other
#' populations have by default. The variances are drawn towards each other as far as they may differ by
#' chance. In a joint fit of several columns it gets only its own means. Effects are measured from the mean of
#' the parents, or from one of them with the `reference` of [qb.effects()]. Parents are compared through the
#' families that link them, so between groups of families with no parent in common their effects rest on the
#' prior alone. The heritability is that within families, whereas `var.explained` is a share of all the
#' trait's variance, with that between families.
#'
#' @param crosses A list of R/qtl crosses of two lines, named by family. They may be of different types and
#'   have different markers, but their positions must be on one map. Ids that repeat between families get the
#'   family's name before them.
#' @param parents A character matrix or data frame with two columns and a row for each cross: the parent of
#'   its allele A, which is the recurrent one of a backcross, and that of B. Rows that are named by family are
#'   matched by name.
#' @param verbose Logical: say what was done?
#' @return A [qb.population()] with the phenotype `family`, the phenotypes of all the crosses, and their
#'   `parents`.
#' @examples
#' map <- sim.map(rep(80, 4), 9, include.x = FALSE)
#' crosses <- list(
#'   AxB = sim.cross(map, c(1, 30, 1), n.ind = 80, type = "bc"),
#'   AxC = sim.cross(map, c(1, 30, 1, 0), n.ind = 80, type = "f2")
#' )
#' panel <- qb.families(crosses, cbind("A", c("B", "C")))
#' fit <- qtlbayes(panel, "phenotype", seed = 1)
#' qb.effects(fit, reference = "A")[c("qtl", "contrast", "estimate")]
#' @export
qb.families <- function(crosses, parents, verbose = TRUE) {
  check_flag(verbose)
  if (!is.list(crosses) || inherits(crosses, c("cross", "qb.population")) || !length(crosses)) {
    fail("{.arg crosses} must be a list with an R/qtl cross for each family.")
  }
  for (cross in crosses) {
    check_cross(cross, "crosses")
    if (inherits(cross, "4way")) {
      fail("{.arg crosses} has a four-way cross, but each family must be of two lines. Leave it out.")
    }
  }
  parents <- check_family_parents(if (!missing(parents)) parents, crosses)
  names(crosses) <- rownames(parents)
  founders <- unique(c(t(parents)))
  pheno <- family_phenotypes(crosses)
  markers <- shared_map(crosses)
  groups <- lapply(crosses, family_x_group)
  chromosome <- function(chr, markers) {
    whole <- with_even_positions(markers, chr, family_step)
    map <- whole[spaced_loci(whole, founder_step)]
    second <- do.call(rbind, unname(Map(second_parent_shares, crosses, chr, list(map), groups)))
    prob <- array(0, c(dim(second), length(founders)), list(rownames(pheno), names(map), founders))
    for (family in names(crosses)) {
      own <- pheno$family == family
      prob[own, , parents[family, ]] <- c(1 - second[own, ], second[own, ])
    }
    on_x <- any(vapply(crosses, function(cross) is_x(cross$geno[[chr]]), NA))
    structure(list(prob = prob, map = map, whole_map = whole), class = if (on_x) "X" else "A")
  }
  population <- new_population(Map(chromosome, names(markers), markers), pheno, founders)
  population$parents <- parents
  if (any(vapply(population$geno, is_x, NA))) {
    population$x_group <- stats::setNames(unlist(groups, use.names = FALSE), rownames(pheno))
  }
  population$pmap <- shared_physical_map(crosses, names(markers))
  is_typed <- function(cross) Reduce(`+`, lapply(cross$geno, function(own) rowSums(!is.na(own$data)))) > 0
  population$typed <- stats::setNames(as.numeric(unlist(lapply(crosses, is_typed))), rownames(pheno))
  tell(verbose = verbose, c(
    absent_chromosome_notes(crosses, names(markers)), unconnected_note(parents),
    if ("family" %in% unlist(lapply(crosses, function(cross) names(cross$pheno)))) {
      "Replaced the phenotype `family` by the names of the crosses. Rename it first to keep it."
    }
  ))
  population
}

# The largest gap between the positions of families, in cM.
family_step <- 2.5

# The `x_groups` of one family. Without an X chromosome it needs no sex: its own mean stands for that.
family_x_group <- function(cross) {
  if (any(vapply(cross$geno, is_x, NA))) return(x_group(cross)$group)
  sex <- structural_phenotype(cross$pheno, "sex") %||% rep(NA, nrow(cross$pheno))
  ifelse(sex_codes(sex) %in% 1, 3L, 1L)
}

# The `parents` as a matrix whose rows are named by family.
check_family_parents <- function(parents, crosses) {
  if (length(dim(parents)) != 2 || any(dim(parents) != c(length(crosses), 2))) {
    fail(
      "{.arg parents} must be a table with two columns, and a row for each of the {length(crosses)} crosses."
    )
  }
  text <- matrix(trimws(unlist(lapply(as.data.frame(parents), as.character))), ncol = 2)
  if (anyNA(text) || !all(nzchar(text)) || any(text[, 1] == text[, 2])) {
    fail("{.arg parents} must name two different parents in each row.")
  }
  given <- rownames(as.matrix(parents))
  names <- names(crosses) %||% given %||% make.unique(paste(text[, 1], text[, 2], sep = "x"))
  if (anyNA(names) || !all(nzchar(names)) || anyDuplicated(names)) {
    fail("Each of the {.arg crosses} must have a name of its own.")
  }
  if (setequal(given, names)) {
    text <- text[match(names, given), , drop = FALSE]
  } else if (any(given %in% names | !grepl("^[0-9]+$", given))) {
    fail(
      "The rows of {.arg parents} are named for other families ({some_of(setdiff(given, names))}) than",
      "the {.arg crosses}. Name them alike, or leave the rows unnamed."
    )
  }
  with_rownames(text, names)
}

# The phenotypes of all `crosses`, with their ids for row names, and the `family` of each.
family_phenotypes <- function(crosses) {
  sizes <- vapply(crosses, function(cross) nrow(cross$pheno), 0L)
  family <- factor(rep(names(crosses), sizes), names(crosses))
  names <- setdiff(unique(unlist(lapply(crosses, function(cross) names(cross$pheno)))), "family")
  is_sex <- tolower(names) == "sex"
  names <- names[!(is_sex & duplicated(is_sex))]
  joined <- function(name) {
    find <- function(pheno) if (tolower(name) == "sex") structural_phenotype(pheno, "sex") else pheno[[name]]
    parts <- Map(function(cross, size) find(cross$pheno) %||% rep(NA, size), crosses, sizes)
    if (tolower(name) == "sex") {
      return(factor(unlist(lapply(parts, sex_codes), use.names = FALSE), 0:1, c("f", "m")))
    }
    is_text <- any(vapply(parts, function(own) is.factor(own) || is.character(own), NA))
    if (is_text) {
      factor(unlist(lapply(parts, as.character), use.names = FALSE))
    } else {
      unlist(parts, use.names = FALSE)
    }
  }
  pheno <- list2DF(c(sapply(names, joined, simplify = FALSE), list(family = family)))
  ids <- unlist(lapply(crosses, individual_ids), use.names = FALSE)
  if (anyNA(ids) || anyDuplicated(ids)) ids <- make.unique(paste(family, ids, sep = "_"))
  with_rownames(pheno, ids)
}

# Positions of one marker that differ by less than so many cM are the same.
map_tolerance <- 0.01

# For each chromosome, the markers of all `crosses` in order.
shared_map <- function(crosses) {
  of_cross <- function(cross) {
    maps <- lapply(cross$geno, function(chromosome) positions(chromosome$map))
    list(
      marker = unlist(lapply(maps, names), use.names = FALSE), chr = rep(names(maps), lengths(maps)),
      pos = unlist(maps, use.names = FALSE)
    )
  }
  all <- as_table(joined_columns(lapply(crosses, of_cross)))
  first <- match(all$marker, all$marker)
  moved <- which(all$chr != all$chr[first] | abs(all$pos - all$pos[first]) > map_tolerance)
  if (length(moved)) {
    fail(
      "The {.arg crosses} must be on one map, but {all$marker[moved[1]]} lies at {places[1]} in one and",
      "{places[2]} in another.",
      "Give them one map with `qtl::replace.map()`, or rename markers that are not the same.",
      places = sprintf("%s@%g", all$chr, all$pos)[c(first[moved[1]], moved[1])]
    )
  }
  all <- rows_of(all, !duplicated(all$marker))
  lapply(split(stats::setNames(all$pos, all$marker), factor(all$chr, unique(all$chr))), sort)
}

shared_physical_map <- function(crosses, chromosomes) {
  of_chromosome <- function(chr) {
    all <- unique(
      do.call(rbind, lapply(unname(Filter(has_physical_map, crosses)), function(cross) cross$pmap[[chr]]))
    )
    if (length(all)) rows_of(all, order(all$cM))
  }
  pmap <- sapply(chromosomes, of_chromosome, simplify = FALSE)
  if (all(lengths(pmap) > 0)) pmap
}

# The expected share of the second parent's allele in each individual of a `cross`, at the positions of a
# `map`. `group` has their `x_groups`.
second_parent_shares <- function(cross, chr, map, group) {
  n <- nrow(cross$pheno)
  own <- cross$geno[[chr]] %||% structure(
    list(data = matrix(NA_integer_, n, 0), map = numeric()), class = "A"
  )
  # Two further positions keep R/qtl from treating a lone marker in its own way.
  all <- c(map, positions(own$map), range(map))
  in_order <- order(all)
  data <- cbind(matrix(NA_integer_, n, length(map)), own$data, NA, NA)[, in_order, drop = FALSE]
  labels <- paste0("p", seq_along(all))
  chromosome <- list(data = with_colnames(data, labels), map = stats::setNames(all[in_order], labels))
  cross$geno <- stats::setNames(list(structure(chromosome, class = class(own))), chr)
  prob <- qtl::calc.genoprob(
    cross, error.prob = founder_error
  )$geno[[1]]$prob[, order(in_order)[seq_along(map)], , drop = FALSE]
  states <- dim(prob)[3]
  # The share in each state, by row for everyone or for each of `x_groups`.
  shares <- if (is_x(own) && x_depends_on(cross)[["sex"]]) {
    rbind(c(0, 0.5), c(1, 0.5), c(0, 1))[replace(group, is.na(group), 1), , drop = FALSE]
  } else {
    is_backcross <- states == 2 && !class(cross)[1] %in% inbred_types
    matrix(seq(0, if (is_backcross) 0.5 else 1, length.out = states), n, states, byrow = TRUE)
  }
  matrix(Reduce(`+`, lapply(seq_len(states), function(k) prob[, , k] * shares[, k])), n)
}

absent_chromosome_notes <- function(crosses, chromosomes) {
  absent <- Filter(length, lapply(crosses, function(cross) setdiff(chromosomes, names(cross$geno))))
  sprintf(
    "%s has no markers on chromosome %s, and so says nothing of it.", names(absent),
    vapply(absent, some_of, "")
  )
}

unconnected_note <- function(parents) {
  group <- seq_len(nrow(parents))
  for (parent in unique(c(parents))) {
    linked <- group[rowSums(parents == parent) > 0]
    group[group %in% linked] <- linked[1]
  }
  if (any(group != group[1])) {
    sprintf(
      "These groups of families share no parent, so only parents within a group can be compared: %s.",
      paste(vapply(split(rownames(parents), group), some_of, "", 3), collapse = "; ")
    )
  }
}
