//! Traits seen only as intervals of a normal variable: classes of a probit liability (Albert and
//! Chib 1993), and censored values.

use crate::linalg::bisect;
use crate::normal;
use crate::random::{accept, normal as standard_normal, truncated_normal, Rng};

#[derive(Clone)]
pub enum Liability {
    /// The trait itself is observed.
    None,
    /// Each individual's bounds; equal where its value is known.
    Censored(Vec<[f64; 2]>),
    /// Class `k` lies between `cuts[k]` and `cuts[k + 1]`. The cuts begin with minus infinity and
    /// zero and end with infinity; any between have a flat prior. The residual variance is one.
    Classes { class: Vec<usize>, cuts: Vec<f64> },
}

impl Liability {
    /// Classes numbered from zero, with cuts at their observed shares. Also returns the mean that
    /// goes with those cuts.
    pub fn classes(class: Vec<usize>) -> (Self, f64) {
        let count = class.iter().max().map_or(0, |k| k + 1);
        let below = |k: usize| class.iter().filter(|&&c| c < k).count() as f64 / class.len() as f64;
        let mean = -normal::quantile(below(1));
        let inner = (1..count).map(|k| normal::quantile(below(k)) + mean);
        let cuts = [f64::NEG_INFINITY].into_iter().chain(inner).chain([f64::INFINITY]).collect();
        (Self::Classes { class, cuts }, mean)
    }

    pub fn is_latent(&self) -> bool {
        !matches!(self, Self::None)
    }

    pub fn fixes_variance(&self) -> bool {
        matches!(self, Self::Classes { .. })
    }

    /// The cuts that are sampled.
    pub fn free_cuts(&mut self) -> &mut [f64] {
        match self {
            Self::Classes { cuts, .. } if cuts.len() > 3 => {
                let end = cuts.len() - 1;
                &mut cuts[2..end]
            }
            _ => &mut [],
        }
    }

    /// The bounds of an individual's value, unless it is known.
    pub fn bounds(&self, i: usize) -> Option<[f64; 2]> {
        match self {
            Self::None => None,
            Self::Censored(bounds) => Some(bounds[i]).filter(|[low, high]| low < high),
            Self::Classes { class, cuts } => Some([cuts[class[i]], cuts[class[i] + 1]]),
        }
    }

    /// Minus twice the log-likelihood of the data.
    pub fn deviance(&self, y: &[f64], eta: &[f64], sd: f64) -> f64 {
        let constant = (std::f64::consts::TAU * sd * sd).ln();
        let each = |i: usize| match self.bounds(i) {
            Some(bounds) => -2.0 * normal::log_mass(bounds.map(|end| (end - eta[i]) / sd)),
            None => constant + ((y[i] - eta[i]) / sd).powi(2),
        };
        (0..y.len()).map(each).sum()
    }

    /// The variational update of a trait in classes: moves each cut to its best place, and sets `y`
    /// to the expected liabilities. Returns the log-likelihood.
    pub fn expect(&mut self, y: &mut [f64], eta: &[f64]) -> f64 {
        if let Self::Classes { class, cuts } = self {
            for k in 2..cuts.len() - 1 {
                let (low, high) = (cuts[k - 1], cuts[k + 1]);
                let slope = |cut: f64| {
                    let each = |(&c, eta): (&usize, &f64)| match c {
                        _ if c == k => -edge_densities([cut - eta, high - eta])[0],
                        _ if c + 1 == k => edge_densities([low - eta, cut - eta])[1],
                        _ => 0.0,
                    };
                    class.iter().zip(eta).map(each).sum()
                };
                cuts[k] = bisect([low, high.min(cuts[k] + 1.0)], slope);
            }
        }
        for (i, y) in y.iter_mut().enumerate() {
            if let Some(bounds) = self.bounds(i) {
                let [low, high] = edge_densities(bounds.map(|end| end - eta[i]));
                *y = eta[i] + low - high;
            }
        }
        -0.5 * self.deviance(y, eta, 1.0)
    }

    /// The root of what each individual's class tells of its mean liability, where knowing the
    /// liability itself would tell one.
    pub fn root_information(&self, eta: &[f64]) -> Vec<f64> {
        let information = |(i, eta): (usize, &f64)| {
            self.bounds(i).map_or(1.0, |bounds| {
                let ends = bounds.map(|end| (end - eta).clamp(-1e3, 1e3));
                let [low, high] = edge_densities(ends);
                ((low - high).powi(2) + ends[1] * high - ends[0] * low).max(1e-12).sqrt()
            })
        };
        eta.iter().enumerate().map(information).collect()
    }

    /// Draws the cuts with the liabilities integrated out (Cowles 1996), then the hidden values `y`.
    pub fn draw(&mut self, y: &mut [f64], eta: &[f64], sd: f64, rng: &mut Rng) {
        if let Self::Classes { class, cuts } = self {
            for k in 2..cuts.len() - 1 {
                let proposal = cuts[k] + 2.5 * standard_normal(rng) / (class.len() as f64).sqrt();
                let (low, high) = (cuts[k - 1], cuts[k + 1]);
                let height = |cut: f64| {
                    let each = |(&c, eta): (&usize, &f64)| match c {
                        _ if c == k => normal::log_mass([cut - eta, high - eta]),
                        _ if c + 1 == k => normal::log_mass([low - eta, cut - eta]),
                        _ => 0.0,
                    };
                    class.iter().zip(eta).map(each).sum::<f64>()
                };
                if low < proposal
                    && proposal < high
                    && accept(rng, height(proposal) - height(cuts[k]))
                {
                    cuts[k] = proposal;
                }
            }
        }
        for (i, y) in y.iter_mut().enumerate() {
            if let Some(bounds) = self.bounds(i) {
                *y = eta[i] + sd * truncated_normal(rng, bounds.map(|end| (end - eta[i]) / sd));
            }
        }
    }
}

/// The density at each end of a standard normal that is cut to an interval.
fn edge_densities(ends: [f64; 2]) -> [f64; 2] {
    let mass = normal::log_mass(ends).exp();
    ends.map(|end| normal::density(end) / mass)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::stream;
    use crate::testing::assert_mean;

    #[test]
    fn a_cut_has_the_posterior_that_quadrature_gives() {
        let (class, eta) = (vec![0, 1, 1, 2, 2, 1], [0.2, 0.0, 0.5, 1.0, -0.3, 0.1]);
        let mut liability = Liability::classes(class).0;
        let (mut mass, mut moment) = (0.0, 0.0);
        for cut in (1..4000).map(|k| f64::from(k) / 500.0) {
            liability.free_cuts()[0] = cut;
            let density = (-0.5 * liability.deviance(&eta, &eta, 1.0)).exp();
            (mass, moment) = (mass + density, moment + density * cut);
        }
        let (mut rng, mut y) = (stream(1, 1), [0.0; 6]);
        liability.free_cuts()[0] = 1.0;
        let mut draw = |_| {
            liability.draw(&mut y, &eta, 1.0, &mut rng);
            assert!(y[0] < 0.0 && (0.0..liability.free_cuts()[0]).contains(&y[1]));
            liability.free_cuts()[0]
        };
        assert_mean(&(0..50_000).map(&mut draw).collect::<Vec<_>>(), moment / mass);
    }
}
