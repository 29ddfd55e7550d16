//! The frame in which errors are independent and covariates are gone, in single precision.
//!
//! A vector x becomes z = (I − QQ')Tx. T whitens the errors, and the orthonormal columns Q = TF R⁻¹ span the
//! whitened intercept and covariates F. For the trait y, T'z is P y, with the usual P of a mixed model.

use std::sync::OnceLock;

use faer::Mat;

use crate::errors::{Deviations, Errors, Outliers};
use crate::kernels::genotype::LANES;
use crate::kernels::{axpy, dot};
use crate::least_squares::LeastSquares;
use crate::linalg::{double, single, Matrix};
use crate::random::{normal, with_noise, Rng};
use crate::{Error, Result};

pub struct Frame {
    pub errors: Errors,
    weights: OnceLock<Vec<f32>>,
    /// σ² over the variance of the independent part of each individual's error.
    pub error_precisions: Vec<f64>,
    /// The roots of the precisions of the rotated rows.
    pub roots: Vec<f32>,
    pub fixed: Mat<f32>,
    pub null_model: LeastSquares,
    orthonormal: Vec<Vec<f32>>,
}

fn singles(values: &[f64]) -> Vec<f32> {
    values.iter().map(|&value| value as f32).collect()
}

impl Frame {
    pub fn new(errors: &Errors, fixed: &Matrix) -> Result<Self> {
        let null_model = errors.null_model(fixed);
        if null_model.rank() < errors.missing_effects() + fixed.ncols() {
            return Err(Error::Singular);
        }
        let precisions = singles(&errors.precisions());
        let independent = |&i: &usize| errors.weights[i] / (1.0 - errors.heritability);
        Ok(Self {
            errors: errors.clone(),
            weights: OnceLock::new(),
            error_precisions: errors.observed.iter().map(independent).collect(),
            roots: precisions.iter().map(|precision| precision.sqrt()).collect(),
            fixed: single(fixed),
            orthonormal: null_model.orthonormal().iter().map(|q| singles(q)).collect(),
            null_model,
        })
    }

    /// The precision of each individual's error; among relatives, the diagonal of V⁻¹.
    pub fn weights(&self) -> &[f32] {
        self.weights.get_or_init(|| {
            let Errors { rotation, heritability, weights, observed, .. } = &self.errors;
            let diagonal =
                rotation.as_ref().map(|own| own.inverse_diagonal(*heritability, weights));
            observed.iter().map(|&i| diagonal.as_ref().unwrap_or(weights)[i] as f32).collect()
        })
    }

    pub fn is_rotated(&self) -> bool {
        self.errors.rotation.is_some()
    }

    /// The residual degrees of freedom.
    pub fn df(&self) -> f64 {
        self.errors.observed.len() as f64 - self.fixed.ncols() as f64
    }

    /// Writes `T (y − fitted)`, for errors that are not rotated.
    pub fn whiten(&self, y: &[f64], fitted: &[f32], out: &mut Vec<f32>) {
        let residual = y.iter().zip(fitted).map(|(&y, &fitted)| y as f32 - fitted);
        out.clear();
        out.extend(residual.zip(&self.roots).map(|(r, root)| r * root));
    }

    /// `(I − QQ') T x`
    pub fn enter(&self, x: &Mat<f32>) -> Mat<f32> {
        match self.is_rotated() {
            true => self.enter_rotated(&single(&self.errors.rotate(&double(x.as_ref())))),
            false => self.enter_rotated(x),
        }
    }

    pub fn enter_vector(&self, y: &[f64]) -> Vec<f32> {
        self.enter(&Mat::from_fn(y.len(), 1, |i, _| y[i] as f32)).col_as_slice(0).to_vec()
    }

    /// The same for columns that are rotated already. Rows of zeros follow, up to a whole number of vectors.
    pub fn enter_rotated(&self, x: &Mat<f32>) -> Mat<f32> {
        let n = x.nrows();
        let mut z = Mat::zeros(n.next_multiple_of(LANES), x.ncols());
        for j in 0..z.ncols() {
            let z = &mut z.col_as_slice_mut(j)[..n];
            z.iter_mut()
                .zip(x.col_as_slice(j))
                .zip(&self.roots)
                .for_each(|((z, x), root)| *z = x * root);
            self.orthonormal.iter().for_each(|q| axpy(z, -dot(q, z), q));
        }
        z
    }

    /// `T' r`, for a residual r in the frame: its product with any x is that of r with z.
    pub fn apply_transposed(&self, residual: &[f32]) -> Vec<f32> {
        let scaled = residual.iter().zip(&self.roots).map(|(r, root)| r * root);
        let Some(rotation) = &self.errors.rotation else { return scaled.collect() };
        let of_cohort = rotation.apply_transposed(&scaled.map(f64::from).collect::<Vec<_>>());
        self.errors.observed.iter().map(|&i| of_cohort[i] as f32).collect()
    }

    /// A draw of each individual's independent error, to which its shift is added again. `residual` is that of
    /// y − o and some effects, in the frame.
    ///
    /// The covariates' coefficients add σ Q ξ to it, for standard normal ξ. Among relatives, a row with the
    /// precision p then gives the share s = (1 − h²) p of its value to the independent error, which has the
    /// variance σ² (1 − h²)(1 − s) about that.
    pub fn draw_deviations(
        &self,
        residual: &[f32],
        outliers: &Outliers,
        sd: f64,
        rng: &mut Rng,
    ) -> Deviations<'_> {
        let mut rows = residual[..self.roots.len()].to_vec();
        self.orthonormal.iter().for_each(|q| axpy(&mut rows, sd * normal(rng), q));
        rows.iter_mut().zip(&self.roots).for_each(|(row, root)| *row /= root);
        let Errors { rotation, heritability, observed, weights, .. } = &self.errors;
        let mut values: Vec<f64> = rows.into_iter().map(f64::from).collect();
        if let Some(rotation) = rotation {
            let independent = 1.0 - heritability;
            with_noise(rng, values.len(), |run, normal, _| {
                for ((value, root), &z) in
                    values[run.clone()].iter_mut().zip(&self.roots[run]).zip(normal)
                {
                    let share = (independent * f64::from(root * root)).min(1.0);
                    *value =
                        share * *value + sd * (independent * (1.0 - share)).sqrt() * f64::from(z);
                }
            });
            let weighted = rotation.apply_transposed(&values);
            values = observed.iter().map(|&i| weighted[i] / weights[i]).collect();
        }
        values.iter_mut().zip(&outliers.shifts).for_each(|(value, shift)| *value += shift);
        Deviations { values, precisions: &self.error_precisions, sd }
    }

    /// A draw of the fixed coefficients from their flat prior and the whitened residual `T(y − Xb)`:
    /// R⁻¹(Q'T(y − Xb) + σ e), for the standard normal numbers e that `noise` gives.
    pub fn draw_fixed(&self, white: &[f32], sd: f64, mut noise: impl FnMut() -> f64) -> Vec<f64> {
        let along = self.orthonormal.iter().map(|q| dot(q, white) + sd * noise());
        self.null_model.coefficients(along.collect())
    }
}
