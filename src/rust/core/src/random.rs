//! Random streams and the draws that the samplers share.

use rand::{Rng as _, SeedableRng};
use rand_distr::{Distribution, Gamma, StandardNormal};

pub type Rng = rand_pcg::Pcg64;

/// The stream of one chain or permutation. It depends on nothing but the two numbers, so results
/// are the same however the work is divided among threads and processes.
pub fn stream(seed: u64, index: u64) -> Rng {
    let state = Rng::seed_from_u64(seed ^ index.rotate_left(32)).random();
    Rng::new(state, u128::from(index))
}

#[inline]
pub fn uniform(rng: &mut Rng) -> f64 {
    rng.random()
}

#[inline]
pub fn normal(rng: &mut Rng) -> f64 {
    rng.sample(StandardNormal)
}

/// A draw from Gamma(shape, rate); NaN for a shape that is not positive.
pub fn gamma(rng: &mut Rng, shape: f64, rate: f64) -> f64 {
    Gamma::new(shape, 1.0).map_or(f64::NAN, |unit| unit.sample(rng)) / rate
}

/// The Metropolis decision for a log acceptance ratio.
#[inline]
pub fn accept(rng: &mut Rng, log_ratio: f64) -> bool {
    log_ratio >= 0.0 || uniform(rng) < log_ratio.exp()
}

/// The reciprocal of an inverse Gaussian draw whose mean is `1 / inverse_mean`.
///
/// This is the method of Michael, Schucany and Haas (1976) written for the reciprocal, where no
/// term cancels, so it holds for a huge or infinite mean.
#[inline]
pub fn reciprocal_inverse_gaussian(rng: &mut Rng, inverse_mean: f64, inverse_shape: f64) -> f64 {
    let half = 0.5 * normal(rng).powi(2) * inverse_shape;
    let root = inverse_mean + half + (half * (half + 2.0 * inverse_mean)).sqrt();
    let other = inverse_mean * inverse_mean / root;
    let keep = uniform(rng) * (root + inverse_mean) <= root;
    std::hint::select_unpredictable(keep, root, other)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_mean;

    #[test]
    fn inverse_gaussian_has_its_moments() {
        let mut rng = stream(1, 0);
        let draws: Vec<f64> =
            (0..200_000).map(|_| reciprocal_inverse_gaussian(&mut rng, 0.5, 0.25)).collect();
        assert_mean(&draws, 0.5 + 0.25);
        assert_mean(&draws.iter().map(|s| 1.0 / s).collect::<Vec<_>>(), 2.0);
    }

    #[test]
    fn an_infinite_mean_gives_the_levy_limit() {
        let mut rng = stream(2, 0);
        let draws: Vec<f64> =
            (0..200_000).map(|_| reciprocal_inverse_gaussian(&mut rng, 0.0, 3.0)).collect();
        assert!(draws.iter().all(|s| *s > 0.0));
        assert_mean(&draws, 3.0);
    }

    #[test]
    fn streams_repeat_and_differ() {
        let first = |seed, index| uniform(&mut stream(seed, index));
        assert_eq!(first(1, 2), first(1, 2));
        assert_ne!(first(1, 2), first(1, 3));
        assert_ne!(first(1, 2), first(2, 1));
    }
}
