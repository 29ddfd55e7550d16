//! The errors of a trait: all that is not its covariates and QTL.
//!
//! With the weights W and a kinship K, their covariance is
//!
//! ```text
//! V = σ² (h² K + (1 − h²) W⁻¹)
//! ```
//!
//! `rotation` decomposes K once, so that h² changes only a diagonal. `kinship` calculates K and leaves
//! chromosomes out of it, `reml` estimates h², and `background` draws it and gives the BLUP. `components`
//! estimates the variances from which W and any random effects follow, `relatives` adds those effects to K, and
//! `outliers` has the shifts of single values.
//!
//! The individuals of a decomposition are a cohort, which many traits may share. One that a trait lacks gets a
//! fixed effect of its own. That is the same as leaving it out, and needs no new decomposition.

mod background;
pub mod components;
mod kinship;
pub(crate) mod outliers;
mod relatives;
mod reml;
mod response;
mod rotation;
#[cfg(test)]
mod tests;

pub use background::{Background, BackgroundDraw};
pub use kinship::{Flaw, Kinship};
pub use outliers::{Deviations, Outliers};
pub use relatives::{Blup, RandomEffects, Relatives};
pub use response::Response;
pub use rotation::Rotation;

use std::sync::Arc;

use crate::least_squares::LeastSquares;
use crate::liability::Liability;
use crate::linalg::{beside, matrix, scale_rows, Matrix};

/// h² is never above this.
pub const MOST_HERITABILITY: f64 = 0.99;

#[derive(Clone)]
pub struct Errors {
    /// The precision of each individual of the cohort.
    pub weights: Vec<f64>,
    /// The individuals of the cohort who have the trait. Columns that are given have a row for each of these.
    pub observed: Vec<usize>,
    /// The decomposed kinship of the cohort, if its individuals are related.
    pub rotation: Option<Arc<Rotation>>,
    /// h²
    pub heritability: f64,
    /// σ² (1 − h²), if that is known. A working response could otherwise be fitted without any error.
    pub dispersion: Option<f64>,
    /// What is hidden of the trait.
    pub liability: Liability,
}

impl Errors {
    /// Independent errors of the `observed` individuals.
    pub fn new(weights: Vec<f64>, observed: Vec<usize>) -> Self {
        Self {
            weights,
            observed,
            rotation: None,
            heritability: 0.0,
            dispersion: None,
            liability: Liability::None,
        }
    }

    /// These errors among relatives, with the REML estimate of h² for the trait `y` and the `fixed` columns.
    pub fn with_kinship(&self, rotation: Arc<Rotation>, y: &[f64], fixed: &Matrix) -> Self {
        let mut errors = Self { rotation: Some(rotation), ..self.clone() };
        errors.heritability = reml::estimate(&errors, y, fixed);
        errors
    }

    /// The precision of each row of what [`Self::rotate`] gives, at this `heritability`.
    pub fn precisions_at(&self, heritability: f64) -> Vec<f64> {
        match &self.rotation {
            Some(rotation) => rotation.precisions(heritability),
            None => self.observed.iter().map(|&i| self.weights[i]).collect(),
        }
    }

    /// σ² at this `heritability`, if the dispersion is known.
    pub fn known_variance_at(&self, heritability: f64) -> Option<f64> {
        self.dispersion.map(|dispersion| dispersion / (1.0 - heritability))
    }

    pub fn known_variance(&self) -> Option<f64> {
        self.known_variance_at(self.heritability)
    }

    pub fn precisions(&self) -> Vec<f64> {
        self.precisions_at(self.heritability)
    }

    /// Columns of the observed individuals as ones of the cohort, with zeros for the others.
    pub fn on_cohort(&self, x: &Matrix) -> Matrix {
        let mut all = Matrix::zeros(self.weights.len(), x.ncols());
        for j in 0..x.ncols() {
            self.observed
                .iter()
                .zip(x.col_as_slice(j))
                .for_each(|(&i, &value)| all[(i, j)] = value);
        }
        all
    }

    /// The individuals of the cohort that the trait lacks.
    pub fn missing(&self) -> Vec<usize> {
        (0..self.weights.len()).filter(|i| self.observed.binary_search(i).is_err()).collect()
    }

    /// A column of the cohort for each individual that the trait lacks, with a one for that individual.
    pub fn missing_indicators(&self) -> Matrix {
        let missing = self.missing();
        Matrix::from_fn(self.weights.len(), missing.len(), |i, j| f64::from(i == missing[j]))
    }

    /// The columns `x` with rows whose errors are independent.
    pub fn rotate(&self, x: &Matrix) -> Matrix {
        self.rotation
            .as_ref()
            .map_or_else(|| x.clone(), |rotation| rotation.apply(&self.on_cohort(x)))
    }

    /// The columns `x` with rows whose errors are independent and alike.
    pub fn whiten(&self, x: &Matrix) -> Matrix {
        scale_rows(&self.rotate(x), &self.precisions())
    }

    pub fn whiten_vector(&self, y: &[f64]) -> Vec<f64> {
        self.whiten(&matrix(y, y.len(), 1)).col_as_slice(0).to_vec()
    }

    /// The number of fixed effects that stand for missing individuals. Independent errors need none.
    pub fn missing_effects(&self) -> usize {
        self.rotation.as_ref().map_or(0, |_| self.weights.len() - self.observed.len())
    }

    /// The rotated columns of those effects, and then the rotated `fixed` columns.
    pub fn rotated_fixed(&self, fixed: &Matrix) -> Matrix {
        let Some(rotation) = &self.rotation else { return fixed.clone() };
        rotation.apply(&beside(&self.missing_indicators(), &self.on_cohort(fixed)))
    }

    /// Generalised least squares on those columns.
    pub fn null_model(&self, fixed: &Matrix) -> LeastSquares {
        LeastSquares::new(&scale_rows(&self.rotated_fixed(fixed), &self.precisions()))
    }
}
