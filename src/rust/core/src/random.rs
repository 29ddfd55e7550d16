//! Random streams and the draws that the samplers share.

use std::ops::Range;

use rand::{Rng as _, SeedableRng};
use rand_distr::{Distribution, Exp1, Gamma, StandardNormal};

use crate::kernels::noise::{normals, uniform_at};
use crate::kernels::widest;
use crate::linalg::Matrix;

pub type Rng = rand_pcg::Pcg64;

/// Gamma(shape, rate)
#[derive(Clone, Copy, Debug, Default)]
pub struct GammaPrior {
    pub shape: f64,
    pub rate: f64,
}

/// How long a chain runs.
#[derive(Clone, Copy, Debug)]
pub struct Schedule {
    pub burn_in: usize,
    pub thin: usize,
    /// The number of draws that are kept.
    pub draws: usize,
}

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

/// A matrix of independent normal values, each with the `variance` of its row and column.
pub fn normal_matrix(
    rng: &mut Rng,
    [rows, columns]: [usize; 2],
    variance: impl Fn(usize, usize) -> f64,
) -> Matrix {
    Matrix::from_fn(rows, columns, |i, j| variance(i, j).sqrt() * normal(rng))
}

/// A draw from Gamma(shape, rate); NaN for a shape that is not positive.
pub fn gamma(rng: &mut Rng, shape: f64, rate: f64) -> f64 {
    Gamma::new(shape, 1.0).map_or(f64::NAN, |unit| unit.sample(rng)) / rate
}

/// The variance of normal `values` with mean zero, under a scaled inverse χ² prior.
pub fn scaled_inverse_chi_square(rng: &mut Rng, freedom: f64, scale: f64, values: &[f64]) -> f64 {
    let squares = freedom * scale + values.iter().map(|b| b * b).sum::<f64>();
    gamma(rng, 0.5 * (freedom + values.len() as f64), 0.5 * squares).recip()
}

/// A standard normal draw between two bounds, by the rejection methods of Robert (1995).
pub fn truncated_normal(rng: &mut Rng, [low, high]: [f64; 2]) -> f64 {
    if low < -high {
        return -truncated_normal(rng, [-high, -low]);
    }
    // Bounds that are equal, or not numbers, leave nothing to draw.
    if low.partial_cmp(&high) != Some(std::cmp::Ordering::Less) || low > 1e100 {
        return low;
    }
    let nearest = low.max(0.0);
    let rate = 0.5 * (nearest + (nearest * nearest + 4.0).sqrt());
    loop {
        let (z, log_chance) = if (high - low) * rate < 1.5 {
            let z = low + (high - low) * uniform(rng);
            (z, 0.5 * (nearest - z) * (nearest + z))
        } else if low < 0.0 {
            (normal(rng), 0.0)
        } else if low < 0.6 {
            (normal(rng).abs(), 0.0)
        } else {
            let z = low + rng.sample::<f64, _>(Exp1) / rate;
            (z, -0.5 * (z - rate).powi(2))
        };
        if (low..=high).contains(&z) && accept(rng, log_chance) {
            return z;
        }
    }
}

/// Draws a place in proportion to `weights`, of which some must be positive.
pub fn draw_by_weights(weights: &[f64], rng: &mut Rng) -> usize {
    let mut left = uniform(rng) * weights.iter().sum::<f64>();
    let passed = weights.iter().position(|weight| {
        left -= weight;
        left < 0.0
    });
    passed.or_else(|| weights.iter().rposition(|&weight| weight > 0.0)).unwrap_or(0)
}

/// Draws a place by the logs of its weights. Also returns the log of their sum.
pub fn draw_by_logs(logs: &[f64], rng: &mut Rng) -> (usize, f64) {
    let peak = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let weights: Vec<f64> = logs.iter().map(|log| (log - peak).exp()).collect();
    (draw_by_weights(&weights, rng), peak + weights.iter().sum::<f64>().ln())
}

/// The log of the sum of some weights, from their `logs`.
pub fn log_sum(logs: &[f64]) -> f64 {
    let peak = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    peak + logs.iter().map(|log| (log - peak).exp()).sum::<f64>().ln()
}

/// The Metropolis decision for a log acceptance ratio.
#[inline]
pub fn accept(rng: &mut Rng, log_ratio: f64) -> bool {
    log_ratio >= 0.0 || uniform(rng) < log_ratio.exp()
}

/// Calls `each` on runs of the places below `len`, with a standard normal and a uniform number for
/// each place. If it is inlined, it gets the widest instructions.
#[inline(always)]
pub fn with_noise(rng: &mut Rng, len: usize, mut each: impl FnMut(Range<usize>, &[f32], &[f32])) {
    const RUN: usize = 256;
    let (mut normal, mut uniform) = ([0.0; RUN], [0.0; RUN]);
    widest(
        #[inline(always)]
        || {
            for start in (0..len).step_by(RUN) {
                let count = RUN.min(len - start);
                let key = rng.random();
                normals(rng.random(), &mut normal[..count]);
                for (k, uniform) in uniform[..count].iter_mut().enumerate() {
                    *uniform = uniform_at(key, k);
                }
                each(start..start + count, &normal[..count], &uniform[..count]);
            }
        },
    );
}

/// Fills `out` with draws from Gamma(shape, 1), for a shape of at least one, by the method of
/// Marsaglia and Tsang (2000). The few proposals that it rejects are drawn again one at a time.
pub fn unit_gammas(rng: &mut Rng, shape: f64, out: &mut [f64]) {
    let d = shape - 1.0 / 3.0;
    let c = (9.0 * d).sqrt().recip();
    with_noise(
        rng,
        out.len(),
        #[inline(always)]
        |run, normal, uniform| {
            for ((out, &z), &u) in out[run].iter_mut().zip(normal).zip(uniform) {
                let (z, u) = (f64::from(z), f64::from(u));
                let v = (1.0 + c * z).powi(3);
                let kept =
                    u < 1.0 - 0.0331 * z.powi(4) || u.ln() < 0.5 * z * z + d * (1.0 - v + v.ln());
                *out = if kept { d * v } else { 0.0 };
            }
        },
    );
    out.iter_mut().filter(|value| **value <= 0.0).for_each(|value| *value = gamma(rng, shape, 1.0));
}

/// The reciprocal of an inverse Gaussian draw with a shape of one and the mean `1 / inverse_mean`,
/// from a standard normal and a uniform number.
///
/// This is the method of Michael, Schucany and Haas (1976) written for the reciprocal, where no
/// term cancels, so it holds for a huge or infinite mean.
#[inline(always)]
pub fn reciprocal_inverse_gaussian(noise: [f32; 2], inverse_mean: f64) -> f64 {
    let half = 0.5 * f64::from(noise[0]) * f64::from(noise[0]);
    let root = inverse_mean + half + (half * (half + 2.0 * inverse_mean)).sqrt();
    let other = inverse_mean * inverse_mean / root;
    let keep = f64::from(noise[1]) * (root + inverse_mean) <= root;
    crate::kernels::select(keep, root, other)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_mean;

    fn inverse_gaussians(seed: u64, inverse_mean: f64, inverse_shape: f64) -> Vec<f64> {
        let mut draws = Vec::new();
        with_noise(&mut stream(seed, 0), 200_000, |_, normal, uniform| {
            let draw = |(&z, &u)| {
                inverse_shape * reciprocal_inverse_gaussian([z, u], inverse_mean / inverse_shape)
            };
            draws.extend(normal.iter().zip(uniform).map(draw));
        });
        draws
    }

    #[test]
    fn gammas_in_bulk_have_their_moments() {
        let mut draws = vec![0.0; 200_000];
        for shape in [1.0, 1.1, 30.0] {
            unit_gammas(&mut stream(4, 0), shape, &mut draws);
            let each = |f: fn(f64) -> f64| draws.iter().map(|&x| f(x)).collect::<Vec<_>>();
            assert_mean(&draws, shape);
            assert_mean(&each(|x| x * x), shape * (shape + 1.0));
            assert_mean(&each(f64::ln), statrs::function::gamma::digamma(shape));
        }
    }

    #[test]
    fn inverse_gaussian_has_its_moments() {
        let draws = inverse_gaussians(1, 0.5, 0.25);
        assert_mean(&draws, 0.5 + 0.25);
        assert_mean(&draws.iter().map(|s| 1.0 / s).collect::<Vec<_>>(), 2.0);
    }

    #[test]
    fn an_infinite_mean_gives_the_levy_limit() {
        let draws = inverse_gaussians(2, 0.0, 3.0);
        assert!(draws.iter().all(|s| *s > 0.0));
        assert_mean(&draws, 3.0);
    }

    #[test]
    fn truncated_normals_have_their_means() {
        use crate::normal::{density, log_mass};
        let (mut rng, infinity) = (stream(3, 0), f64::INFINITY);
        for bounds in [
            [-1.0, infinity],
            [0.3, infinity],
            [-infinity, -4.0],
            [-0.2, 0.9],
            [2.0, 2.3],
            [1.0, 3.0],
        ] {
            let draws: Vec<f64> = (0..50_000).map(|_| truncated_normal(&mut rng, bounds)).collect();
            assert_mean(&draws, (density(bounds[0]) - density(bounds[1])) / log_mass(bounds).exp());
        }
    }

    #[test]
    fn streams_repeat_and_differ() {
        let first = |seed, index| uniform(&mut stream(seed, index));
        assert_eq!(first(1, 2), first(1, 2));
        assert_ne!(first(1, 2), first(1, 3));
        assert_ne!(first(1, 2), first(2, 1));
    }
}
