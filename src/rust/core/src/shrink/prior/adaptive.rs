//! Bayesian adaptive shrinkage (Xu 2003): each effect's variance has the density `1 / s`.

use super::Prior;
use crate::linalg::sum_of_logs;
use crate::random::{with_noise, Rng};

/// The posterior is improper, so each precision is kept between bounds.
pub struct Adaptive {
    pub bounds: Vec<[f64; 2]>,
}

impl Prior for Adaptive {
    fn expect(&mut self, second_moments: &[f64], precision: &mut [f64]) -> f64 {
        let mut excess = 0.0;
        for ((t, moment), bounds) in precision.iter_mut().zip(second_moments).zip(&self.bounds) {
            *t = moment.recip().clamp(bounds[0], bounds[1]);
            excess += *t * moment - 1.0;
        }
        0.5 * (sum_of_logs(precision) - excess)
    }

    /// Keeping the old value when the draw is out of bounds is a Metropolis step on the truncated
    /// Gamma(1/2, b²/2).
    fn draw(&mut self, effects: &[f64], precision: &mut [f64], rng: &mut Rng) {
        with_noise(
            rng,
            effects.len(),
            #[inline(always)]
            |run, normal, _| {
                let known = effects[run.clone()].iter().zip(&self.bounds[run.clone()]);
                for ((t, (effect, bounds)), &z) in precision[run].iter_mut().zip(known).zip(normal)
                {
                    let proposal = (f64::from(z) / effect).powi(2);
                    *t = if (bounds[0]..=bounds[1]).contains(&proposal) { proposal } else { *t };
                }
            },
        );
    }
}
