//! Dense linear algebra through `faer`, always on the calling thread.

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::solvers::{DenseSolveCore, Llt, Solve};
use faer::{Accum, ColMut, MatRef, Par, Side};

use crate::kernels::{axpy, dot};
use crate::{Error, Result};

/// Column-major, with each column aligned for vector loads.
pub type Matrix = faer::Mat<f64>;

/// A matrix from column-major values.
pub fn matrix(values: &[f64], rows: usize, columns: usize) -> Matrix {
    MatRef::from_column_major_slice(values, rows, columns).to_owned()
}

/// The values of a matrix in column-major order.
pub fn flatten(a: &Matrix) -> Vec<f64> {
    (0..a.ncols()).flat_map(|j| a.col_as_slice(j)).copied().collect()
}

/// `a' b`
pub fn cross_product(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> Matrix {
    let mut out = Matrix::zeros(a.ncols(), b.ncols());
    matmul(&mut out, Accum::Replace, a.transpose(), b, 1.0, Par::Seq);
    out
}

/// The lower triangle of `a' a`, which is all that [`Cholesky`] reads.
pub fn lower_gram(a: MatRef<'_, f64>) -> Matrix {
    let (mut out, full) = (Matrix::zeros(a.ncols(), a.ncols()), BlockStructure::Rectangular);
    let lower = BlockStructure::TriangularLower;
    triangular::matmul(
        &mut out,
        lower,
        Accum::Replace,
        a.transpose(),
        full,
        a,
        full,
        1.0,
        Par::Seq,
    );
    out
}

pub fn select_rows(a: &Matrix, rows: &[usize]) -> Matrix {
    let mut out = Matrix::zeros(rows.len(), a.ncols());
    for j in 0..a.ncols() {
        let column = a.col_as_slice(j);
        out.col_as_slice_mut(j).iter_mut().zip(rows).for_each(|(out, &i)| *out = column[i]);
    }
    out
}

pub fn select_columns(a: &Matrix, columns: &[usize]) -> Matrix {
    let mut out = Matrix::zeros(a.nrows(), columns.len());
    for (k, &j) in columns.iter().enumerate() {
        out.col_as_slice_mut(k).copy_from_slice(a.col_as_slice(j));
    }
    out
}

/// `a' v`
pub fn dot_columns(a: &Matrix, v: &[f64]) -> Vec<f64> {
    (0..a.ncols()).map(|j| dot(a.col_as_slice(j), v)).collect()
}

/// `v += factor * a * weights`
pub fn add_columns(v: &mut [f64], a: &Matrix, weights: &[f64], factor: f64) {
    for (j, weight) in weights.iter().enumerate() {
        axpy(v, factor * weight, a.col_as_slice(j));
    }
}

/// The factor `L` of a positive definite matrix `L L'`.
pub struct Cholesky(Llt<f64>);

impl Cholesky {
    pub fn new(a: &Matrix) -> Result<Self> {
        a.llt(Side::Lower).map(Self).map_err(|_| Error::Singular)
    }

    pub fn solve(&self, mut v: Vec<f64>) -> Vec<f64> {
        self.0.solve_in_place(ColMut::from_slice_mut(&mut v));
        v
    }

    /// Turns standard normal values into ones whose precision is the factored matrix.
    pub fn correlate(&self, mut noise: Vec<f64>) -> Vec<f64> {
        let upper = self.0.L().transpose();
        upper.solve_upper_triangular_in_place(ColMut::from_slice_mut(&mut noise));
        noise
    }

    /// `L⁻¹ a`
    pub fn whiten(&self, mut a: Matrix) -> Matrix {
        self.0.L().solve_lower_triangular_in_place(&mut a);
        a
    }

    /// `L'`
    pub fn upper(&self) -> Matrix {
        self.0.L().transpose().to_owned()
    }

    pub fn inverse(&self) -> Matrix {
        self.0.inverse()
    }

    pub fn log_determinant(&self) -> f64 {
        let diagonal = self.0.L().diagonal().column_vector();
        2.0 * sum_of_logs(diagonal.iter().copied())
    }
}

/// Where a falling function crosses zero between two limits, or the limit nearer to that.
pub fn bisect([mut low, mut high]: [f64; 2], f: impl Fn(f64) -> f64) -> f64 {
    for _ in 0..40 {
        let middle = 0.5 * (low + high);
        *(if f(middle) > 0.0 { &mut low } else { &mut high }) = middle;
    }
    low
}

/// The sum of the logarithms of positive values, with one logarithm for many factors.
pub fn sum_of_logs(values: impl Iterator<Item = f64>) -> f64 {
    let (mut sum, mut product) = (0.0, 1.0_f64);
    for value in values {
        let next = product * value;
        if (1e-200..1e200).contains(&next) {
            product = next;
        } else {
            sum += product.ln() + value.ln();
            product = 1.0;
        }
    }
    sum + product.ln()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn logs_survive_products_that_overflow() {
        let values = [1e150, 1e150, 1e300, 3.0, 1e-300, 1e-300, 1e-300];
        let expected: f64 = values.iter().map(|v: &f64| v.ln()).sum();
        assert!((sum_of_logs(values.into_iter()) - expected).abs() < 1e-9);
    }

    #[test]
    fn a_singular_matrix_is_an_error() {
        assert!(Cholesky::new(&matrix(&[1.0, 2.0, 2.0, 1.0], 2, 2)).is_err());
    }
}
