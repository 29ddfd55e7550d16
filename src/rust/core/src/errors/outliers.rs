//! Outliers, as shifts of single values.
//!
//! An individual's independent error is e + o. Here e is N(0, s²) as usual, and the shift o is zero but with the
//! chance ε, when it is N(0, c s²) for one of a few factors c. Given the shifts, y − o has normal errors, so the
//! sampler keeps all its cross-products; the weights of a Student t would change every one of them.

use crate::fault::{self, Fault};
use crate::kernels::{elementary::exp_negative, widest};
use crate::random::{draw_by_weights, gamma, normal, uniform, Rng};

/// Each factor c with its share of the outliers. The shares fall as 1/√c, like the tail of a Cauchy
/// distribution. So no value is too far out, and yet up to half of the values may be tied without σ falling to zero.
pub const KINDS: [(f64, f64); 5] =
    [(8.0, 0.784), (80.0, 0.196), (8e3, 0.0194), (8e6, 5.94e-4), (8e10, 6e-6)];

const MOST_ORDINARY_SQUARE: f64 = 30.0;

/// The beta prior of ε.
pub const RATE_PRIOR: [f64; 2] = [0.3, 30.0];

#[derive(Clone)]
pub struct Outliers {
    /// o, for each individual.
    pub shifts: Vec<f64>,
    /// The probability that each shift had of not being zero, when it was drawn.
    pub chances: Vec<f32>,
    /// The number of shifts that are not zero, and the sum of their squares in units of c s²/σ². These join the
    /// degrees of freedom and the residual sum of squares, because σ² is their scale too.
    pub count: usize,
    pub squares: f64,
    /// ε
    rate: f64,
}

/// The independent errors e + o of some individuals, whose e has the variance σ² over their `precisions`.
#[derive(Clone)]
pub struct Deviations<'a> {
    pub values: Vec<f64>,
    pub precisions: &'a [f64],
    pub sd: f64,
}

impl Deviations<'_> {
    /// Each one's square in units of its s².
    fn squares(&self) -> impl Iterator<Item = f64> + '_ {
        let each = self.values.iter().zip(self.precisions);
        each.map(|(value, precision)| precision * (value / self.sd).powi(2))
    }
}

impl Outliers {
    pub fn none(individuals: usize) -> Self {
        let rate = RATE_PRIOR[0] / (RATE_PRIOR[0] + RATE_PRIOR[1]);
        let (shifts, chances) = (vec![0.0; individuals], vec![0.0; individuals]);
        Self { shifts, chances, count: 0, squares: 0.0, rate }
    }

    /// Whether some individual is more likely an outlier than not.
    pub fn has_likely(&self) -> bool {
        self.chances.iter().any(|&chance| chance > 0.5)
    }

    /// y − o
    pub fn removed_from(&self, y: &[f64]) -> Vec<f64> {
        y.iter().zip(&self.shifts).map(|(y, shift)| y - shift).collect()
    }

    /// For a standardised `square` z²: the density of z as a usual error, and as an outlier of each kind, each
    /// times its prior.
    fn densities(&self, square: f64) -> (f64, [f64; KINDS.len()]) {
        let normal = |variance: f64| {
            let exponent = -0.5 * square / variance;
            // The widest kind takes whatever is beyond it.
            (if exponent > -1e-8 { 1.0 } else { exponent.max(-600.0).exp() }) / variance.sqrt()
        };
        let usual = if square < 1200.0 { (1.0 - self.rate) * normal(1.0) } else { 0.0 };
        (usual, KINDS.map(|(factor, share)| self.rate * share * normal(1.0 + factor)))
    }

    /// The log likelihood of some `deviations` with the shifts integrated out, up to a constant for a given σ.
    pub fn log_likelihood(&self, deviations: &Deviations) -> f64 {
        let density = |square: f64| {
            let (usual, kinds) = self.densities(square);
            usual + kinds.iter().sum::<f64>()
        };
        deviations.squares().map(|square| density(square).ln()).sum()
    }

    /// Draws ε given the number of outliers. It is never quite zero, so that a density is not.
    pub fn draw_rate(&mut self, rng: &mut Rng) {
        let usual = self.shifts.len() - self.count;
        let with = gamma(rng, RATE_PRIOR[0] + self.count as f64, 1.0);
        let without = gamma(rng, RATE_PRIOR[1] + usual as f64, 1.0);
        self.rate = (with / (with + without)).max(1e-20);
    }

    /// The chance of being an outlier, for each standardised square. For ordinary ones the density of the wider kinds
    /// is flat, and all are taken together, in single precision.
    fn set_chances(&mut self, squares: &[f64]) {
        let heights =
            KINDS.map(|(factor, share)| (self.rate * share / (1.0 + factor).sqrt()) as f32);
        let falls = KINDS.map(|(factor, _)| (-0.5 / (1.0 + factor)) as f32);
        let (of_usual, of_wide) = ((1.0 - self.rate) as f32, heights[2..].iter().sum::<f32>());
        let chances = &mut self.chances;
        widest(
            #[inline(always)]
            || {
                for (chance, &square) in chances.iter_mut().zip(squares) {
                    let square = square as f32;
                    let outlying = of_wide
                        + heights[0] * exp_negative(falls[0] * square)
                        + heights[1] * exp_negative(falls[1] * square);
                    *chance = outlying / (outlying + of_usual * exp_negative(-0.5 * square));
                }
            },
        );
        for (i, &square) in squares.iter().enumerate().filter(|own| *own.1 > MOST_ORDINARY_SQUARE) {
            let (usual, kinds) = self.densities(square);
            self.chances[i] = (1.0 - usual / (usual + kinds.iter().sum::<f64>())) as f32;
        }
    }

    /// Draws each individual's kind, and then its shift from N(k (e + o), k s²) with k = c/(1 + c).
    pub fn draw_shifts(&mut self, deviations: &Deviations, rng: &mut Rng) {
        (self.count, self.squares) = (0, 0.0);
        let squares: Vec<f64> = deviations.squares().collect();
        self.set_chances(&squares);
        self.shifts.fill(0.0);
        for (i, square) in squares.into_iter().enumerate() {
            if uniform(rng) < self.chances[i].into() {
                let kinds = self.densities(square).1;
                let (factor, precision) =
                    (KINDS[draw_by_weights(&kinds, rng)].0, deviations.precisions[i]);
                let kept = factor / (1.0 + factor);
                let spread = deviations.sd * (kept / precision).sqrt();
                self.shifts[i] = kept * deviations.values[i] + spread * normal(rng);
                self.count += 1;
                if !fault::is(Fault::NoShiftSquares) {
                    self.squares += precision * self.shifts[i].powi(2) / factor;
                }
            }
        }
    }
}
