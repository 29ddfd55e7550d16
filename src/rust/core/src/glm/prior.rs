//! The E-step: each coefficient's prior variance given its current value.

use super::Mixture;

/// BhGLM adds this to scales and standard deviations, and keeps them and the dispersion that the prior
/// sees between it and its reciprocal. With tight priors that changes the estimates, so it is kept.
const GUARD: f64 = 1e-4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Student,
    DoubleExponential,
}

/// All vectors have an entry for each coefficient.
#[derive(Clone)]
pub struct Prior {
    pub shape: Shape,
    pub mean: Vec<f64>,
    /// Infinite for a flat prior.
    pub scale: Vec<f64>,
    pub df: Vec<f64>,
    /// The prior variances: at first the starting values, infinite where the prior is flat.
    pub variance: Vec<f64>,
    /// Whether the prior is for `b / sqrt(dispersion)`, as in BhGLM, or for `b`, as in the paper.
    pub relative: bool,
    pub mixture: Option<Mixture>,
}

impl Prior {
    pub fn is_flat(&self, j: usize) -> bool {
        self.scale[j].is_infinite()
    }

    /// `value` between BhGLM's limits, if the prior follows its conventions.
    fn guarded(&self, value: f64) -> f64 {
        if self.relative {
            value.clamp(GUARD, GUARD.recip())
        } else {
            value
        }
    }

    fn guard(&self) -> f64 {
        if self.relative {
            GUARD
        } else {
            0.0
        }
    }

    pub fn update(&mut self, coefficients: &[f64], dispersion: f64) {
        let unit = if self.relative { self.guarded(dispersion).sqrt() } else { 1.0 };
        let sizes: Vec<f64> =
            coefficients.iter().zip(&self.mean).map(|(b, m)| (b - m).abs() / unit).collect();
        if let Some(mixture) = &mut self.mixture {
            mixture.update(self.shape, &sizes, &self.df, &mut self.scale);
        }
        for (j, size) in sizes.into_iter().enumerate() {
            let (scale, df) = (self.scale[j] + self.guard(), self.df[j]);
            let variance = match self.shape {
                _ if self.is_flat(j) => continue,
                Shape::Student if df.is_infinite() => scale * scale,
                Shape::Student => (df * scale * scale + size * size) / (1.0 + df),
                Shape::DoubleExponential => size * scale,
            };
            // A variance of zero could never grow again.
            self.variance[j] = self.guarded(variance.sqrt().max(1e-6 * scale)).powi(2);
        }
    }

    /// What each coefficient adds to the diagonal of `X'WX`.
    pub fn penalty(&self, dispersion: f64) -> Vec<f64> {
        let numerator = if self.relative { 1.0 } else { dispersion };
        self.variance.iter().map(|s| numerator / (s.sqrt() + self.guard()).powi(2)).collect()
    }

    /// What the pseudo-observations add to the sum of squares behind BhGLM's dispersion.
    pub fn squares(&self, coefficients: &[f64]) -> f64 {
        let terms = coefficients.iter().zip(&self.mean).zip(&self.variance);
        terms.map(|((b, mean), s)| (b - mean).powi(2) / (s + GUARD)).sum()
    }
}
