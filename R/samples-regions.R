# From sampled positions to the regions that hold a QTL. Rust's regions/mod.rs has the method.
#
# A table of regions has the `first` and `last` locus of each one's window, those of its span (`span_first`,
# `span_last`), and its `probability`.

# A QTL or an effect is reported if its probability is above `least`. In a `whole` model every place has all
# its contrasts, and the prior of a position is uniform along the map and not over the loci.
majority_rule <- list(least = 0.5, whole = FALSE)

# A rule as Rust reads it. It may limit the `most_strays` that a region is wide enough for.
core_rule <- function(rule) c(rule$least, rule[["most_strays"]] %||% Inf)

# No region is less probable than this.
least_probability <- function() call_rust("least_probability")

sampled_regions <- function(layout, samples, rule) {
  count <- nrow(layout$loci)
  as_table(call_core("sampled_regions", list(
    chromosome = match(layout$loci$chr, layout$chr),
    share = if (rule$whole) map_shares(layout) else rep(1 / count, count), draw = samples$qtl$draw,
    locus = samples$qtl$locus, count = length(samples$draws$chain), rule = core_rule(rule)
  )))
}

# The `qtl` of some regions and their `terms`; see grouping.rs. A term has its QTL as `group` and `group2` (or
# 0), its estimates and mean `variance` when it is present, its `probability`, its `place`, and the
# probability `of_place` that any term is there. Neither is above the probability of its QTL.
group_draws <- function(layout, samples, regions) {
  if (!is.null(samples[["columns"]])) samples <- with_shown_values(layout, samples, regions)
  effects <- samples$effects
  loci <- list(
    chromosome = match(layout$loci$chr, layout$chr), position = layout$loci$pos,
    locus_of = layout$columns$locus
  )
  drawn <- list(
    count = length(samples$draws$chain), draw = effects$draw, terms = unclass(effects)[term_parts],
    value = effects$value, variance = effects$variance
  )
  grouped_tables(call_core("group_draws", loci, drawn, regions), regions)
}

grouped_tables <- function(found, regions) {
  terms <- c(found$terms, found$effects)
  most <- pmin.int(regions$probability[terms$group], or_none(regions$probability, terms$group2, 1))
  terms[c("probability", "of_place")] <- lapply(terms[c("probability", "of_place")], pmin.int, most)
  list(qtl = as_table(c(found$qtl, regions)), terms = as_table(terms))
}

# Two QTL cannot be told apart if the genotypes at their loci are more alike than this, as they are within
# about 10 cM in a backcross. A very large QTL takes such a neighbour to mend a few mistyped genotypes.
inseparable_likeness <- 0.8

# A large cross may tell them apart all the same. It has done so if a marker lies between their intervals,
# and each has an effect of this many standard deviations, which is a LOD of about 10.
separate_effect <- 7

# What `group_draws` gives, once each likely QTL has taken in the neighbours that cannot be told from it.
separable_qtl <- function(problem, samples, regions, rule) {
  repeat {
    found <- group_draws(problem$layout, samples, regions)
    likeness <- neighbour_likeness(problem, samples, found, rule)
    joined <- which(likeness > inseparable_likeness)
    if (!length(joined)) return(found)
    # A region may be like both its neighbours, so each chromosome joins only its likest two in one round.
    joined <- joined[order(-likeness[joined])]
    joined <- joined[!duplicated(problem$layout$loci$chr[regions$first[joined]])]
    regions <- joined_regions(regions, joined)
  }
}

# The likeness of each QTL to the next; zero if they are unlinked, if neither is likely, or if they plainly
# are two, because their effects are opposite, they interact, or the data tell them apart.
neighbour_likeness <- function(problem, samples, found, rule) {
  qtl <- unclass(found$qtl)
  terms <- unclass(found$terms)
  chr <- problem$layout$loci$chr[qtl$locus]
  is_main <- term_kind(terms) == 1
  are_unlike <- function(k) {
    # The columns of one large QTL may prefer different loci beside it.
    if (!is.null(samples[["columns"]])) {
      return(diff(qtl$locus[k + 0:1]) > 2 && act_differently(problem$layout, samples, qtl, k))
    }
    effects <- lapply(k + 0:1, function(own) terms$estimate[is_main & terms$group == own])
    length(effects[[1]]) == length(effects[[2]]) && sum(sign(effects[[1]]) * effects[[2]]) < 0
  }
  likeness <- function(k) {
    if (any(terms$group == k & terms$group2 == k + 1 & terms$of_place > rule$least)) return(0)
    if (are_unlike(k)) return(0)
    z <- function(own) {
      max(0, abs(terms$estimate / terms$std.error)[is_main & terms$group == own], na.rm = TRUE)
    }
    if (min(z(k), z(k + 1)) > separate_effect) {
      markers <- marker_positions(problem$data, chr[k])
      if (any(qtl$high[k] < markers & markers < qtl$low[k + 1])) return(0)
    }
    loci <- qtl$locus[k + 0:1] - match(chr[k], problem$layout$loci$chr) + 1
    call_core("locus_likeness", problem$prob[[chr[k]]][problem$rows, loci, , drop = FALSE], 1, 2)$likeness
  }
  is_likely <- qtl$probability > rule$least
  linked <- which(chr[-1] == chr[-length(chr)] & (is_likely[-1] | is_likely[-length(chr)]))
  replace(numeric(length(chr)), linked, vapply(linked, likeness, 0))
}

# The regions with each of the `left` ones joined to the next. One that is more likely absent than present
# gives its effects, but has no say in the position.
joined_regions <- function(regions, left) {
  right <- left + 1
  has_say <- function(own, other) regions$probability[own] >= pmin(0.5, regions$probability[other])
  joined <- table_of(
    first = regions$first[left], last = regions$last[right],
    span_first = regions$span_first[ifelse(has_say(left, right), left, right)],
    span_last = regions$span_last[ifelse(has_say(right, left), right, left)],
    probability = pmax(regions$probability[left], regions$probability[right])
  )
  rows_of(Map(replace, regions, list(left), joined), -right)
}
