//! The contrasts of a place that entered the start together.
//!
//! A sparse prior judges each effect alone, and would drop every contrast of a QTL whose evidence is spread
//! over several. These share one normal prior instead, whose variance is the mean square of their first
//! estimates. The sparse prior of the pool sees each of them as an effect that stays at that size.

use super::{Lasso, Prior};
use crate::random::Rng;

pub struct Together {
    pub others: Box<dyn Prior>,
    /// Each such effect, with its prior precision.
    pub members: Vec<(usize, f64)>,
}

impl Together {
    /// `values`, with `size(t)` in the place of each member of precision `t`.
    fn replacing(&self, values: &[f64], size: impl Fn(f64) -> f64) -> Vec<f64> {
        let mut values = values.to_vec();
        self.members.iter().for_each(|&(j, t)| values[j] = size(t));
        values
    }

    fn restore(&self, precision: &mut [f64]) {
        self.members.iter().for_each(|&(j, t)| precision[j] = t);
    }
}

impl Prior for Together {
    fn expect(&mut self, second_moments: &[f64], precision: &mut [f64]) -> f64 {
        let bound = self.others.expect(&self.replacing(second_moments, f64::recip), precision);
        self.restore(precision);
        // A normal prior adds −t E b² / 2.
        bound - 0.5 * self.members.iter().map(|&(j, t)| t * second_moments[j]).sum::<f64>()
    }

    fn draw(&mut self, effects: &[f64], precision: &mut [f64], rng: &mut Rng) {
        self.others.draw(&self.replacing(effects, |t| t.sqrt().recip()), precision, rng);
        self.restore(precision);
    }

    fn scalable(&mut self) -> Option<&mut Lasso> {
        self.others.scalable()
    }
}
