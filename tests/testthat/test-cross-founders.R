# The transition matrix of one haplotype, from the tables of Broman (2005) and Teuscher and Broman (2007).
plain_transition <- function(design, r, info, count, is_x, is_male) {
  off_diagonal <- function(chances) chances - diag(diag(chances)) + diag(1 - rowSums(chances) + diag(chances))
  everywhere <- function(chance) off_diagonal(matrix(chance, count, count, byrow = TRUE))
  place <- match(seq_len(count), info) - 1
  together <- function(size) outer(place %/% size, place %/% size, `==`)
  switch(
    design,
    riself4 = everywhere(r / (1 + 2 * r)),
    riself8 = off_diagonal(ifelse(together(2), r * (1 - r), r / 2) / (1 + 2 * r)),
    riself16 = off_diagonal(
      ifelse(together(2), r * (1 - r)^2, ifelse(together(4), r * (1 - r) / 2, r / 4)) / (1 + 2 * r)
    ),
    risib4 = everywhere(if (is_x) 2 * r / (1 + 4 * r) * (place < 3) else 2 * r / (1 + 6 * r)),
    risib8 = everywhere(
      if (is_x) r / (1 + 4 * r) * c(1, 1, 2, 0, 1, 1, 0, 0)[place + 1] else r / (1 + 6 * r)
    ),
    magic19 = everywhere(r * (90 - 54 * r + 18 * r^2) / (1 + 2 * r) / 342),
    genril = , genail = everywhere(proportions(info[-1]) * (1 - (1 - r)^(info[1] * if (is_x) 2 / 3 else 1))),
    everywhere((1 - 8 * outbred_haplotype(r, info[1], stock_generations[[design]], is_x, is_male)) / 7)
  )
}

# The chance of a `call`, given the one or two founders' `alleles`, of which 0 is unknown.
plain_emission <- function(call, alleles, is_inbred, error = 0.002) {
  known <- alleles[alleles > 0]
  if (call == 0 || !length(known)) return(1)
  if (is_inbred) return(if (call == known) 1 - error else error)
  if (length(known) == 1) {
    return(if (call == 2) 1 else if (call %in% c(known, 4 + (known == 3))) 1 - error else error)
  }
  single <- ifelse(1:3 == mean(known), 1 - error, error / 2)
  c(single, sum(single[1:2]), sum(single[2:3]))[call]
}

# The allele probabilities of one individual, with a full transition matrix over ordered pairs of founders.
plain_probabilities <- function(cross, chr, i, map) {
  design <- design_of(cross$crosstype)
  alleles <- cross$founder_geno[[chr]]
  is_inbred <- !design %in% outbred_designs
  is_male <- chr == "X" && !cross$is_female[i]
  states <- as.matrix(expand.grid(rep(list(seq_len(nrow(alleles))), 2 - (is_inbred || is_male))))
  transition <- function(r) {
    one <- plain_transition(design, max(r, 1e-12), cross$cross_info[i, ], nrow(alleles), chr == "X", is_male)
    if (ncol(states) == 2) one %x% one else one
  }
  steps <- lapply(qtl::mf.h(diff(map)), transition)
  emission <- function(marker) {
    if (!marker %in% colnames(alleles)) return(rep(1, nrow(states)))
    apply(
      states, 1, function(own) plain_emission(cross$geno[[chr]][i, marker], alleles[own, marker], is_inbred)
    )
  }
  emissions <- sapply(names(map), emission)
  forward <- backward <- 1 + 0 * emissions
  forward[, 1] <- Reduce(`%*%`, rep(list(transition(0.4)), 40))[1, ] * emissions[, 1]
  for (k in seq_along(steps)) {
    forward[, k + 1] <- proportions(forward[, k] %*% steps[[k]]) * emissions[, k + 1]
  }
  for (k in rev(seq_along(steps))) {
    backward[, k] <- proportions(steps[[k]] %*% (backward[, k + 1] * emissions[, k + 1]))
  }
  t(rowsum(proportions(forward * backward, 2), states[, 1]))
}

test_that("founder probabilities are those of a plain forward-backward, for every design", {
  for (type in names(founder_designs)) {
    cross <- founder_cross(type, founder_designs[[type]], n = 3)
    map <- Map(with_even_positions, cross$gmap, names(cross$gmap), 1)
    population <- qb.population(cross, map, verbose = FALSE)
    for (chr in names(map)) for (i in 1:3) {
      expected <- plain_probabilities(cross, chr, i, map[[chr]])
      expect_lt(max(abs(population$geno[[chr]]$prob[i, , ] - expected)), 1e-4, label = paste(type, chr, i))
    }
  }
})

test_that("the haplotypes of sib-mated lines, from which outbred stocks descend, are those of a simulation", {
  set.seed(1)
  n <- 50000
  # An animal is two haplotypes at two loci. A male's X chromosome is there twice.
  gamete <- function(animal) {
    first <- stats::rbinom(n, 1, 0.5)
    second <- abs(first - stats::rbinom(n, 1, 0.1))
    cbind(animal[cbind(seq_len(n), 1 + 2 * first)], animal[cbind(seq_len(n), 2 + 2 * second)])
  }
  share <- function(animal, k) mean(animal[, c(1, 3)] == k & animal[, c(2, 4)] == k)
  for (is_x in c(FALSE, TRUE)) {
    hybrid <- function(founders) matrix(rep(founders, each = 2 * n), n)
    pair <- list(female = hybrid(1:2), male = hybrid(c(3, 4 - is_x)))
    for (generation in 1:4) {
      maternal <- gamete(pair$female)
      pair <- list(
        female = cbind(gamete(pair$female), gamete(pair$male)),
        male = cbind(maternal, if (is_x) maternal else gamete(pair$male))
      )
    }
    if (!is_x) expect_lt(abs(share(pair$female, 1) - four_way_haplotype(0.1, 4)), 0.006)
    for (k in if (is_x) c(1, 3)) {
      expect_lt(max(abs(sapply(pair, share, k) - unlist(four_way_x(0.1, 4, LETTERS[k])))), 0.006)
    }
  }
})

test_that("a few probabilities of outbred stocks are those of R/qtl2", {
  stays <- function(design, is_x, is_male) {
    8 * outbred_haplotype(0.02, 7, stock_generations[[design]], is_x, is_male)
  }
  found <- c(
    stays("do", FALSE, FALSE), stays("do", TRUE, FALSE), stays("do", TRUE, TRUE), stays("hs", FALSE, FALSE)
  )
  expect_equal(found, c(0.8087357, 0.868936, 0.8639839, 0.8480175), tolerance = 1e-6)
})

test_that("the probabilities do not depend on threads, and only needed positions are kept", {
  cross <- founder_cross("do", 8, n = 40, markers = 200)
  cross$gmap <- lapply(cross$gmap, `/`, 20)
  population <- qb.population(cross, verbose = FALSE)
  expect_identical(
    withr::with_options(list(qtlbayes.threads = 1), qb.population(cross, verbose = FALSE)), population
  )
  all <- qb.population(cross, cross$gmap, verbose = FALSE)
  kept <- names(population$geno$X$map)
  expect_lt(length(kept), 150)
  expect_identical(population$geno$X$prob, all$geno$X$prob[, kept, ])
  expect_identical(marker_positions(population, "X"), cross$gmap$X)

  # New individuals are predicted, although other loci were kept for them.
  fit <- posterior(all, "y", kinship = FALSE, step = 0.1, accuracy = 0.2)
  expect_equal(predict(fit, population), fitted(fit), tolerance = 0.05)
})
