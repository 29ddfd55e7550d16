//! The restricted likelihood of h² (Patterson and Thompson 1971), and its maximum.
//!
//! With the fixed columns F, and the residual sum of squares RSS of generalised least squares on m degrees of
//! freedom, the fixed effects and σ² integrate out to
//!
//! ```text
//! (det(V) det(F'V⁻¹F) RSS^m)^(−1/2)
//! ```
//!
//! If σ² is known, RSS^m becomes σ^(2m) exp(RSS/σ²).

use super::{Errors, MOST_HERITABILITY};
use crate::fault::{self, Fault};
use crate::kernels::dot;
use crate::least_squares::LeastSquares;
use crate::linalg::{matrix, scale_rows, sum_of_logs, Matrix};

/// The search for h² ends when it is known to within this.
const TOLERANCE: f64 = 1e-7;

/// The model without QTL at one value of h².
pub(super) struct MixedModel {
    pub precisions: Vec<f64>,
    pub fixed: LeastSquares,
    /// log det(V), up to a constant.
    pub log_determinant: f64,
    pub known_variance: Option<f64>,
}

impl MixedModel {
    pub fn new(errors: &Errors, rotated_fixed: &Matrix, heritability: f64) -> Self {
        let precisions = errors.precisions_at(heritability);
        let fixed = LeastSquares::new(&scale_rows(rotated_fixed, &precisions));
        let known_variance = errors.known_variance_at(heritability);
        Self { log_determinant: -sum_of_logs(&precisions), precisions, fixed, known_variance }
    }

    pub fn df(&self) -> f64 {
        (self.precisions.len() - self.fixed.rank()) as f64
    }

    pub fn log_likelihood(&self, rss: f64) -> f64 {
        let restriction = match fault::is(Fault::NoRestriction) {
            true => 0.0,
            false => self.fixed.log_determinant(self.fixed.rank()),
        };
        let misfit = match self.known_variance {
            Some(variance) => self.df() * variance.ln() + rss / variance,
            None => self.df() * rss.max(f64::MIN_POSITIVE).ln(),
        };
        -0.5 * (self.log_determinant + restriction + misfit)
    }

    /// For a `rotated` trait: the parts of it along the fixed columns, and its whitened residual.
    pub fn fit(&self, rotated: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let whitened =
            rotated.iter().zip(&self.precisions).map(|(y, precision)| y * precision.sqrt());
        let mut residual: Vec<f64> = whitened.collect();
        (self.fixed.project(&mut residual), residual)
    }
}

/// The REML estimate of h², by golden section.
pub(super) fn estimate(errors: &Errors, y: &[f64], fixed: &Matrix) -> f64 {
    let (y, fixed) = (errors.rotate(&matrix(y, y.len(), 1)), errors.rotated_fixed(fixed));
    let at = |heritability: f64| {
        let model = MixedModel::new(errors, &fixed, heritability);
        let residual = model.fit(y.col_as_slice(0)).1;
        (heritability, model.log_likelihood(dot(&residual, &residual)))
    };
    let golden = 0.5 * (5.0_f64.sqrt() - 1.0);
    // The best point so far lies between the two ends, and nearer to the `near` one.
    let (mut far, mut near) = (0.0, MOST_HERITABILITY);
    let mut best = at(golden * near);
    while (near - far).abs() > TOLERANCE {
        let other = at(far + golden * (best.0 - far));
        if other.1 > best.1 {
            (near, best) = (best.0, other);
        } else {
            (far, near) = (near, other.0);
        }
    }
    best.0
}
