//! The joint rescaling move of the robust algorithm.
//!
//! Thousands of small effects and the global rate `D` hold each other in place, so `D` creeps when
//! they are updated in turn. This move multiplies those effects by `c` and `D` by `1 / c²` at once,
//! which leaves their prior as it was. The local factors of the joint effects are multiplied by `c²`,
//! so that theirs stays too. The variational loop takes the best `c`; the Gibbs loop draws
//! it (Liu and Sabatti 2000).

use super::state::Pool;
use crate::kernels::{axpy, dot, scale};
use crate::random::{accept, normal, Rng};

/// The log posterior along the move: `linear c - quadratic c² / 2 - 2 shape log c - rate / c²`.
pub struct Path {
    linear: f64,
    quadratic: f64,
    shape: f64,
    rate: f64,
    /// The largest `c` that keeps `D` at or above its least value.
    largest: f64,
}

impl Path {
    /// `spread` is what the variances of the scaled effects add to the residual sum of squares.
    pub fn new(
        pool: &mut Pool,
        residual: &[f64],
        residual_precision: f64,
        spread: f64,
    ) -> Option<Self> {
        let prior = pool.prior.scalable()?;
        let (pinned, local_rate) = prior.along_rescaling(&pool.joint);
        let square = dot(&pool.fitted, &pool.fitted);
        Some(Self {
            linear: residual_precision * (dot(&pool.fitted, residual) + square),
            quadratic: residual_precision * (square + spread) + 2.0 * local_rate,
            shape: pinned.shape,
            rate: pinned.rate * prior.global,
            largest: (prior.global / prior.least_global).sqrt(),
        })
    }

    fn height(&self, c: f64) -> f64 {
        c * (self.linear - 0.5 * self.quadratic * c)
            - 2.0 * self.shape * c.ln()
            - self.rate / (c * c)
    }

    /// The best factor between a half and two, by bisection of the slope.
    pub fn best(&self) -> f64 {
        let slope = |c: f64| {
            self.linear - self.quadratic * c + 2.0 * (self.rate / (c * c) - self.shape) / c
        };
        let c = crate::linalg::bisect([0.5, self.largest.clamp(1.0, 2.0)], slope);
        if self.height(c) > self.height(1.0) {
            c
        } else {
            1.0
        }
    }

    /// Metropolis steps on `log c`, of several sizes because the right one varies with the data.
    pub fn draw(&self, rng: &mut Rng) -> f64 {
        [0.5, 0.1, 0.02].into_iter().fold(1.0, |c, step| {
            let proposal = c * (step * normal(rng)).exp();
            if proposal <= self.largest && accept(rng, self.height(proposal) - self.height(c)) {
                proposal
            } else {
                c
            }
        })
    }
}

/// Multiplies the values of a pool's effects outside the joint set.
pub fn scale_singles(pool: &Pool, values: &mut [f64], factor: f64) {
    let values = &mut values[pool.range.clone()];
    let kept: Vec<f64> = pool.joint.iter().map(|&j| values[j]).collect();
    scale(values, factor);
    for (&j, value) in pool.joint.iter().zip(kept) {
        values[j] = value;
    }
}

/// Makes the move. The variances of the scaled effects are left to the prior's next update.
pub fn apply(pool: &mut Pool, effects: &mut [f64], residual: &mut [f64], c: f64) {
    scale_singles(pool, effects, c);
    axpy(residual, 1.0 - c, &pool.fitted);
    scale(&mut pool.fitted, c);
    if let Some(prior) = pool.prior.scalable() {
        prior.rescale(&pool.joint, c * c);
    }
}
