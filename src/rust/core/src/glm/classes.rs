//! The cumulative model of ordered classes (McCullagh 1980): `P(y <= k) = F(cut[k] - eta)`.

use std::f64::consts::PI;

use super::curvature::Curvature;
use crate::linalg::{bisect, cross_product, dot_columns, Matrix};
use crate::normal;

/// As in `MASS::polr`, `F` is read no further out than this. Only the Cauchy has any mass beyond it.
const FURTHEST: f64 = 100.0;

#[derive(Clone, Copy, Debug)]
pub enum Cumulative {
    Logistic,
    Probit,
    LogLog,
    CLogLog,
    Cauchit,
}

/// `F`, `1 - F`, and the first two derivatives of `F`.
#[derive(Clone, Copy)]
struct Point {
    below: f64,
    above: f64,
    density: f64,
    slope: f64,
}

impl Cumulative {
    fn at(self, unbounded: f64) -> Point {
        let z = unbounded.clamp(-FURTHEST, FURTHEST);
        // The last of each is the derivative of the log density.
        let (below, above, density, log_slope) = match self {
            Self::Logistic => {
                let (below, above) = ((1.0 + (-z).exp()).recip(), (1.0 + z.exp()).recip());
                (below, above, below * above, above - below)
            }
            Self::Probit => (normal::cdf(z), normal::cdf(-z), normal::density(z), -z),
            Self::LogLog => {
                let t = (-z).exp();
                ((-t).exp(), -(-t).exp_m1(), t * (-t).exp(), t - 1.0)
            }
            Self::CLogLog => {
                let t = z.exp();
                (-(-t).exp_m1(), (-t).exp(), t * (-t).exp(), 1.0 - t)
            }
            Self::Cauchit => {
                let (angle, square) = (z.atan() / PI, 1.0 + z * z);
                (0.5 + angle, 0.5 - angle, (PI * square).recip(), -2.0 * z / square)
            }
        };
        let density = if z == unbounded { density } else { 0.0 };
        Point { below, above, density, slope: density * log_slope }
    }
}

/// The chance of falling between two points, from the tail in which it is accurate.
fn between([low, high]: [Point; 2]) -> f64 {
    if low.below > 0.5 {
        low.above - high.above
    } else {
        high.below - low.below
    }
}

#[derive(Clone)]
pub struct Classes {
    pub(super) link: Cumulative,
    /// From zero, with none left out.
    class: Vec<usize>,
    weights: Vec<f64>,
    cuts: usize,
}

impl Classes {
    pub fn new(link: Cumulative, y: &[f64], weights: &[f64]) -> Self {
        let class: Vec<usize> = y.iter().map(|&y| y as usize).collect();
        let cuts = class.iter().copied().max().unwrap_or(0);
        Self { link, class, weights: weights.to_vec(), cuts }
    }

    /// The cut points that give each class its share when `eta` is `centre`.
    pub(super) fn start(&self, centre: f64) -> Vec<f64> {
        let up_to = |k: usize| -> f64 {
            self.class.iter().zip(&self.weights).filter(|(&c, _)| c <= k).map(|(_, w)| w).sum()
        };
        let cut = |k: usize| {
            let share = up_to(k) / up_to(self.cuts);
            centre + bisect([-FURTHEST, FURTHEST], |z| share - self.link.at(z).below)
        };
        (0..self.cuts).map(cut).collect()
    }

    fn ends(&self, class: usize, eta: f64, cuts: &[f64]) -> [Point; 2] {
        let low = class.checked_sub(1).map_or(f64::NEG_INFINITY, |k| cuts[k]);
        let high = cuts.get(class).copied().unwrap_or(f64::INFINITY);
        [low, high].map(|cut| self.link.at(cut - eta))
    }

    fn counted(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.class.len()).filter(|&i| self.weights[i] > 0.0)
    }

    /// Minus twice the log-likelihood, which is not finite if the cut points are out of order.
    pub(super) fn deviance(&self, eta: &[f64], cuts: &[f64]) -> f64 {
        let log_chance = |i: usize| between(self.ends(self.class[i], eta[i], cuts)).ln();
        -2.0 * self.counted().map(|i| self.weights[i] * log_chance(i)).sum::<f64>()
    }

    /// Each individual's score for `eta`, and its variance over the classes.
    pub(super) fn scores(&self, eta: &[f64], cuts: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let each = |i: usize| {
            let of_class = |class: usize| {
                let ends = self.ends(class, eta[i], cuts);
                let chance = between(ends).max(f64::MIN_POSITIVE);
                (chance, (ends[0].density - ends[1].density) / chance)
            };
            let squares =
                (0..=self.cuts).map(of_class).map(|(chance, score)| chance * score * score);
            (self.weights[i] * of_class(self.class[i]).1, self.weights[i] * squares.sum::<f64>())
        };
        (0..eta.len()).map(each).unzip()
    }

    /// For the coefficients of `x` and then the cut points. An individual's log-likelihood is
    /// `ln(F(high) - F(low))`, where both ends are a cut point less `eta`.
    pub(super) fn curvature(&self, x: &Matrix, eta: &[f64], cuts: &[f64]) -> Curvature {
        let (n, p) = x.shape();
        let (mut scores, mut cut_scores) = (vec![0.0; n], vec![0.0; self.cuts]);
        let mut information = Matrix::zeros(p + self.cuts, p + self.cuts);
        // Each individual's information on `eta`, and on `eta` with each cut point.
        let (mut own, mut shared) = (vec![0.0; n], Matrix::zeros(n, self.cuts));
        for i in self.counted() {
            let (class, w) = (self.class[i], self.weights[i]);
            let [low, high] = self.ends(class, eta[i], cuts);
            let chance = between([low, high]);
            let (by_low, by_high) = (-low.density / chance, high.density / chance);
            let on_low = w * (by_low * by_low + low.slope / chance);
            let on_high = w * (by_high * by_high - high.slope / chance);
            let on_both = w * by_low * by_high;
            scores[i] = -w * (by_low + by_high);
            own[i] = on_low + on_high + 2.0 * on_both;
            let ends = [(class.wrapping_sub(1), by_low, on_low), (class, by_high, on_high)];
            for (k, by_end, on_end) in ends.into_iter().filter(|end| end.0 < self.cuts) {
                cut_scores[k] += w * by_end;
                information[(p + k, p + k)] += on_end;
                shared[(i, k)] = -(on_end + on_both);
            }
            if (1..self.cuts).contains(&class) {
                information[(p + class, p + class - 1)] += on_both;
            }
        }
        let weighted = Matrix::from_fn(n, p, |i, j| own[i] * x[(i, j)]);
        information
            .submatrix_mut(0, 0, p, p)
            .copy_from(cross_product(weighted.as_ref(), x.as_ref()));
        let with_cuts = cross_product(shared.as_ref(), x.as_ref());
        information.submatrix_mut(p, 0, self.cuts, p).copy_from(with_cuts);
        Curvature { gradient: [dot_columns(x, &scores), cut_scores].concat(), information }
    }
}
