//! The eigendecomposition of a kinship.
//!
//! With √W K √W = U diag(λ) U', the rows of U'√W y are independent, with the variances σ² (1 + h² (λ − 1)). K is
//! scaled so that the individuals' variance under it is one.

use faer::Side;

use crate::linalg::{cross_product, Matrix};
use crate::{Error, Result};

pub struct Rotation {
    /// √W U
    vectors: Matrix,
    /// λ
    values: Vec<f64>,
    /// What K was divided by.
    pub kinship_variance: f64,
}

/// The variance of the individuals about their own mean under a `kinship`.
pub(super) fn variance_under(kinship: &Matrix) -> f64 {
    let n = kinship.nrows() as f64;
    kinship.diagonal().column_vector().sum() / n - kinship.sum() / (n * n)
}

impl Rotation {
    pub fn new(kinship: &Matrix, weights: &[f64]) -> Result<Self> {
        let (n, kinship_variance) = (weights.len(), variance_under(kinship));
        let roots: Vec<f64> = weights.iter().map(|weight| weight.sqrt()).collect();
        let scaled =
            Matrix::from_fn(n, n, |i, j| kinship[(i, j)] * roots[i] * roots[j] / kinship_variance);
        let found = scaled.self_adjoint_eigen(Side::Lower).map_err(|_| {
            Error::Invalid("the kinship could not be decomposed; use `kinship = FALSE`".into())
        })?;
        Ok(Self {
            vectors: Matrix::from_fn(n, n, |i, j| roots[i] * found.U()[(i, j)]),
            values: found.S().column_vector().iter().map(|value| value.max(0.0)).collect(),
            kinship_variance,
        })
    }

    /// U'√W x
    pub fn apply(&self, x: &Matrix) -> Matrix {
        cross_product(self.vectors.as_ref(), x.as_ref())
    }

    /// √W U r, whose product with any x is that of r with the rotated x.
    pub fn apply_transposed(&self, r: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; r.len()];
        crate::linalg::add_columns(&mut out, &self.vectors, r, 1.0);
        out
    }

    /// σ² over the variance of each rotated row.
    pub fn precisions(&self, heritability: f64) -> Vec<f64> {
        self.values.iter().map(|value| (1.0 + heritability * (value - 1.0)).recip()).collect()
    }

    /// The diagonal of σ² V⁻¹.
    pub fn inverse_diagonal(&self, heritability: f64) -> Vec<f64> {
        let mut diagonal = vec![0.0; self.values.len()];
        for (j, precision) in self.precisions(heritability).into_iter().enumerate() {
            let vector = self.vectors.col_as_slice(j);
            diagonal.iter_mut().zip(vector).for_each(|(sum, u)| *sum += precision * u * u);
        }
        diagonal
    }
}
