# Seeds, for Rust's random streams and for R's.

# `seed` NULL or 0 takes a seed from R's stream. Any other leaves that stream alone.
check_seed <- function(seed) if (!is.null(seed)) check_count(seed, -2147483647, 2147483647)

draw_seed <- function(seed) {
  if (!isTRUE(check_seed(seed) != 0)) return(as.numeric(sample.int(.Machine$integer.max, 1)))
  seed %% 2^32
}

# A seed of Rust's as one that R takes, and that is not zero.
seed_for_r <- function(seed) seed %% .Machine$integer.max + 1

# Runs `code` on R's random numbers from `seed`, and then puts R's own stream back. The generator is
# fixed, since users and `future` plans choose their own.
with_seed <- function(seed, code) {
  if (!isTRUE(check_seed(seed) != 0)) return(code)
  kinds <- RNGkind()
  withr::with_preserve_seed(tryCatch({
    set.seed(seed, "Mersenne-Twister", "Inversion", "Rejection")
    code
  }, finally = suppressWarnings(RNGkind(kinds[1], kinds[2], kinds[3]))))
}
