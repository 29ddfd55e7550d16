//! Stochastic search variable selection (George and McCulloch 1993): each effect has a narrow or a
//! wide normal prior, by an indicator.

use super::Prior;
use crate::random::{gamma, uniform, Rng};

#[derive(Clone, Copy, Debug)]
pub struct Mixture {
    /// The variances of the narrow and the wide normal.
    pub spike: f64,
    pub slab: f64,
    /// The probability of the slab.
    pub inclusion: f64,
    /// Whether that probability is sampled, under a Beta(1, number of effects) prior.
    pub learns: bool,
}

impl Mixture {
    /// Draws an effect's precision with the effect integrated out. The likelihood of the effect `b`
    /// is `exp(score b - information b² / 2)`.
    #[inline]
    pub fn draw_precision(&self, score: f64, information: f64, rng: &mut Rng) -> f64 {
        let [narrow, wide] = [self.spike, self.slab].map(|v| 1.0 + v * information);
        let exponent = 0.5 * score * score * (self.spike / narrow - self.slab / wide);
        let against = (1.0 - self.inclusion) * (wide / narrow).sqrt() * exponent.exp();
        let included = uniform(rng) * (self.inclusion + against) < self.inclusion;
        if included { self.slab } else { self.spike }.recip()
    }

    pub fn includes(&self, precision: f64) -> bool {
        precision == self.slab.recip()
    }
}

impl Prior for Mixture {
    /// This prior has no variational form, and a bound that is not a number ends such a fit.
    fn expect(&mut self, _: &[f64], _: &mut [f64]) -> f64 {
        f64::NAN
    }

    /// The indicators are drawn with their effects, so only their probability is left.
    fn draw(&mut self, _: &[f64], precision: &mut [f64], rng: &mut Rng) {
        if self.learns {
            let included = precision.iter().filter(|&&t| self.includes(t)).count() as f64;
            let up = gamma(rng, 1.0 + included, 1.0);
            self.inclusion = up / (up + gamma(rng, 2.0 * precision.len() as f64 - included, 1.0));
        }
    }

    fn mixture(&self) -> Option<Mixture> {
        Some(*self)
    }
}
