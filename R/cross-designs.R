# The designs of multi-parent populations, by R/qtl2's names: which founders an individual can have, and how
# often its haplotypes change founder. Rust's founders/ has the hidden Markov model that takes those.

# The number of founders of each design; NA if it may have any.
design_founders <- c(
  do = 8, hs = 8, riself4 = 4, riself8 = 8, riself16 = 16, risib4 = 4, risib8 = 8, magic19 = 19, genril = NA,
  genail = NA
)

outbred_designs <- c("do", "hs", "genail")

# The general designs have their number of founders in their names, as "genril6" does. NULL for a cross type
# that is none of these.
design_of <- function(crosstype) {
  name <- sub("^(gen[ar]il)[0-9]*$", "\\1", crosstype[1])
  if (name %in% names(design_founders)) name
}

# What `cross_info` must have for each individual: its "generation", that and the founders' "shares", its
# crossing "order", or "nothing".
needed_information <- function(design, has_x) {
  switch(
    design,
    do = , hs = "generation", genril = , genail = "shares", riself8 = , riself16 = "order",
    risib4 = , risib8 = if (has_x) "order" else "nothing", "nothing"
  )
}

# Each founder's share of the alleles (by row) of each individual, whose `info` is by row.
founder_shares <- function(design, info, count, is_x) {
  shares <- matrix(1, count, nrow(info))
  if (design %in% c("genril", "genail")) shares[] <- t(info[, -1])
  if (is_x && design %in% c("risib4", "risib8")) {
    # A male passes on only his mother's X chromosome (Broman 2005).
    of_place <- if (count == 4) c(1, 1, 1, 0) else c(1, 1, 2, 0, 1, 1, 0, 0)
    shares[cbind(c(t(info)), c(col(shares)))] <- of_place
  }
  proportions(shares, 2)
}

# Over intervals with the recombination fractions `r`: the chances that a haplotype draws its founder anew
# from its own pair, from its own four, and from all. Those of inbred lines are from Broman (2005), Teuscher
# and Broman (2007), and for the 19 founders of Arabidopsis from Broman et al. (2019).
founder_changes <- function(design, r, generation, is_x, is_male) {
  # Each further generation of a funnel leaves the share 1 - r of the haplotypes as they were.
  selfed <- function(earlier = 0) 4 * r / (1 + 2 * r) * (1 - r)^earlier
  changes <- switch(
    design,
    riself4 = list(all = selfed()),
    riself8 = list(pair = selfed() * (1 - 2 * r) / 4, all = selfed()),
    riself16 = list(pair = selfed(1) * (1 - 2 * r) / 4, four = selfed() * (1 - 2 * r) / 4, all = selfed()),
    risib4 = , risib8 = list(all = if (is_x) 6 * r / (1 + 4 * r) else 8 * r / (1 + 6 * r)),
    magic19 = list(all = r * (5 - 3 * r + r^2) / (1 + 2 * r)),
    genril = , genail = list(all = -expm1(generation * (if (is_x) 2 / 3 else 1) * log1p(-r))),
    do = ,
    hs = list(
      all = 8 / 7 * (1 - 8 * outbred_haplotype(r, generation, stock_generations[[design]], is_x, is_male))
    )
  )
  # Rounding must not leave a change impossible.
  cbind(changes[["pair"]] %||% (0 * r), changes[["four"]] %||% (0 * r), pmin(1, pmax(changes$all, r)))
}

# The shares of the first parents of a stock that had been inbred for 1, 2, ... generations. Those of the
# Diversity Outbred mice were 144 lines of the Collaborative Cross (Svenson et al. 2012).
stock_generations <- list(hs = 1, do = c(0, 0, 0, 21, 64, 24, 10, 5, 9, 5, 3, 3) / 144)

# The probability that a haplotype of an outbred stock of eight founders has one given founder at two loci
# (Broman 2012b).
outbred_haplotype <- function(r, generation, inbred, is_x, is_male) {
  over_parents <- function(haplotype) {
    Reduce(`+`, lapply(which(inbred > 0), function(k) inbred[k] * haplotype(k + 1)))
  }
  if (!is_x) {
    first <- over_parents(function(k) four_way_haplotype(r, k)) * (1 - r) / 2
    return(1 / 64 + (1 - r)^(generation - 1) * (first - 1 / 64))
  }
  of_sex <- function(sex) {
    over_parents(
      function(k) four_way_x(r, k, "A")[[sex]] * (2 - r) + four_way_x(r, k, "C")[[sex]] * (1 - r)
    ) / 8
  }
  chances <- list(female = of_sex("female"), male = of_sex("male"))
  # A son has his mother's recombinant X chromosome, and a daughter that and her father's.
  for (step in seq_len(generation - 1)) {
    maternal <- (1 - r) * chances$female + r / 64
    chances <- list(female = (chances$male + maternal) / 2, male = maternal)
  }
  chances[[1 + is_male]]
}

# The same in the `k`th generation of sib mating after the cross (A x B) x (C x D) (Broman 2012a, table 4).
four_way_haplotype <- function(r, k) {
  s <- sqrt(4 * r^2 - 12 * r + 5)
  term <- function(s) (6 * r^2 - 7 * r + 3 * r * s) / s * ((1 - 2 * r - s) / 4)^k
  (1 + term(s) + term(-s)) / (4 * (1 + 6 * r))
}

# On the X chromosome, for the `founder` A or C, in a `female` and in a `male`.
four_way_x <- function(r, k, founder) {
  female <- function(k) {
    t <- sqrt(r^2 - 10 * r + 5)
    is_a <- founder == "A"
    term <- function(t) {
      weight <- if (is_a) (t * (4 * r^2 + 3 * r) - 4 * r^3 - 3 * r^2 + 5 * r) / 2 else 9 * r^2 + 5 * r + r * t
      weight / ((8 * r^2 + 10 * r + 2) * t) * ((1 - r + t) / 4)^k
    }
    1 / (12 * r + 3) + (if (is_a) 0.5 else -1) * (-0.5)^k / (3 * r + 3) + term(t) + term(-t)
  }
  # A female has her father's X chromosome, and one like her brother's. The first male has only C.
  male <- as.numeric(founder == "C")
  for (step in seq_len(k)) male <- 2 * female(step) - male
  list(female = female(k), male = male)
}
