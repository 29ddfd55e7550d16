//! Dense linear algebra through `faer`, always on the calling thread.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::solvers::{DenseSolveCore, Llt, Solve};
use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::{Accum, ColMut, MatMut, MatRef, Par, Side};

use crate::kernels::{add_four, axpy, dot, dot_four, widest, Real};
use crate::random::{normal, Rng};
use crate::{Error, Result};

/// Column-major, with each column aligned for vector loads.
pub type Matrix = faer::Mat<f64>;

/// A matrix from column-major values.
pub fn matrix(values: &[f64], rows: usize, columns: usize) -> Matrix {
    MatRef::from_column_major_slice(values, rows, columns).to_owned()
}

/// A copy in single precision.
pub fn single(a: &Matrix) -> faer::Mat<f32> {
    let mut out = faer::Mat::zeros(a.nrows(), a.ncols());
    faer::zip!(&mut out, a).for_each(|faer::unzip!(out, value)| *out = *value as f32);
    out
}

/// A copy in double precision.
pub fn double(a: MatRef<'_, f32>) -> Matrix {
    Matrix::from_fn(a.nrows(), a.ncols(), |i, j| a[(i, j)].into())
}

/// The values of a matrix in column-major order.
pub fn flatten(a: &Matrix) -> Vec<f64> {
    (0..a.ncols()).map(|j| a.col_as_slice(j)).collect::<Vec<_>>().concat()
}

/// `a' b`
pub fn cross_product(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> Matrix {
    // The library takes longer to begin than such short sums take.
    if a.nrows() <= 4 {
        return Matrix::from_fn(a.ncols(), b.ncols(), |i, j| {
            (0..a.nrows()).map(|k| a[(k, i)] * b[(k, j)]).sum()
        });
    }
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

pub fn select_rows<T: Real>(a: &faer::Mat<T>, rows: &[usize]) -> Matrix {
    Matrix::from_fn(rows.len(), a.ncols(), |i, j| a.col_as_slice(j)[rows[i]].into())
}

pub fn select_columns(a: &Matrix, columns: &[usize]) -> Matrix {
    let mut out = Matrix::zeros(a.nrows(), columns.len());
    for (k, &j) in columns.iter().enumerate() {
        out.col_as_slice_mut(k).copy_from_slice(a.col_as_slice(j));
    }
    out
}

/// The columns of `a`, and then those of `b`.
pub fn beside(a: &Matrix, b: &Matrix) -> Matrix {
    faer::concat![[a, b]]
}

/// `a` with each row multiplied by the square root of its weight.
pub fn scale_rows(a: &Matrix, weights: &[f64]) -> Matrix {
    let (mut out, roots) = (a.clone(), weights.iter().map(|w| w.sqrt()).collect::<Vec<_>>());
    for j in 0..a.ncols() {
        out.col_as_slice_mut(j).iter_mut().zip(&roots).for_each(|(value, root)| *value *= root);
    }
    out
}

fn four_columns<T>(a: &faer::Mat<T>, first: usize) -> [&[T]; 4] {
    std::array::from_fn(|k| a.col_as_slice(first + k))
}

/// `a' v`. It starts from the last columns, which [`add_columns`] leaves in the cache, and ends where that starts.
pub fn dot_columns<T: Real>(a: &faer::Mat<T>, v: &[T]) -> Vec<f64> {
    let mut out = vec![0.0; a.ncols()];
    let (fours, rest) = pulp::as_arrays_mut::<4, _>(&mut out);
    for (j, product) in (4 * fours.len()..).zip(rest) {
        *product = dot(a.col_as_slice(j), v);
    }
    for (k, products) in fours.iter_mut().enumerate().rev() {
        *products = dot_four(four_columns(a, 4 * k), v);
    }
    out
}

/// `v += factor * a * weights`
pub fn add_columns<T: Real>(v: &mut [T], a: &faer::Mat<T>, weights: &[f64], factor: f64) {
    let (fours, rest) = pulp::as_arrays::<4, _>(weights);
    for (k, weights) in fours.iter().enumerate().filter(|(_, weights)| **weights != [0.0; 4]) {
        add_four(v, weights.map(|weight| factor * weight), four_columns(a, 4 * k));
    }
    for (j, weight) in (4 * fours.len()..).zip(rest) {
        axpy(v, factor * weight, a.col_as_slice(j));
    }
}

/// The eigenvectors of a covariance, and its eigenvalues from the least up.
pub fn eigen(covariance: &Matrix) -> Result<(Matrix, Vec<f64>)> {
    if covariance.nrows() == 1 {
        return Ok((Matrix::ones(1, 1), vec![covariance[(0, 0)].max(0.0)]));
    }
    let found = covariance.self_adjoint_eigen(Side::Lower).map_err(|_| Error::NotFinite)?;
    let values = found.S().column_vector().iter().map(|value| value.max(0.0)).collect();
    Ok((found.U().to_owned(), values))
}

/// The rows and columns `kept` of a square matrix.
pub fn select_square(a: &Matrix, kept: &[usize]) -> Matrix {
    Matrix::from_fn(kept.len(), kept.len(), |i, j| a[(kept[i], kept[j])])
}

/// Replaces the lower triangle of a positive definite matrix `L L'` by `L`.
pub fn factor_in_place(a: MatMut<'_, f64>) -> Result<()> {
    let room =
        llt::factor::cholesky_in_place_scratch::<f64>(a.nrows(), Par::Seq, Default::default());
    let mut room = MemBuffer::new(room);
    let done = llt::factor::cholesky_in_place(
        a,
        Default::default(),
        Par::Seq,
        MemStack::new(&mut room),
        Default::default(),
    );
    done.map(drop).map_err(|_| Error::Singular)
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

    /// A draw from the normal distribution whose precision is the factored matrix A, and whose mean is
    /// A⁻¹ `score`.
    pub fn draw(&self, score: Vec<f64>, rng: &mut Rng) -> Vec<f64> {
        let mut drawn = self.correlate(score.iter().map(|_| normal(rng)).collect());
        axpy(&mut drawn, 1.0, &self.solve(score));
        drawn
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

    /// The diagonal of the inverse, for a third of the work of all of it.
    pub fn inverse_diagonal(&self) -> Vec<f64> {
        let size = self.0.L().nrows();
        let mut root = Matrix::zeros(size, size);
        invert_lower_triangular(root.as_mut(), self.0.L(), Par::Seq);
        (0..size).map(|j| root.col_as_slice(j)).map(|column| dot(column, column)).collect()
    }

    pub fn log_determinant(&self) -> f64 {
        let diagonal = self.0.L().diagonal().column_vector();
        2.0 * sum_of_logs(&diagonal.iter().copied().collect::<Vec<_>>())
    }
}

/// For columns with the cross-products `gram` and the products `score` with a response: the sum of
/// squares that they explain, `score' gram⁻¹ score`, and how many of them were used. Each column in turn is
/// swept out of the later ones, and is skipped if no more than its `least` squared length is left of it.
///
/// `gram` is square and is read in its lower triangle, by rows. Both are overwritten, and the diagonal of
/// `gram` then holds the pivots, whose product is its determinant.
pub fn explained_squares(gram: &mut [f64], score: &mut [f64], least: &[f64]) -> (f64, usize) {
    let (size, mut explained, mut used) = (score.len(), 0.0, 0);
    for j in 0..size {
        let pivot = gram[j * size + j];
        if pivot <= least[j] {
            continue;
        }
        explained += score[j] * score[j] / pivot;
        used += 1;
        for k in j + 1..size {
            let factor = gram[k * size + j] / pivot;
            score[k] -= factor * score[j];
            for l in j + 1..=k {
                gram[k * size + l] -= factor * gram[l * size + j];
            }
        }
    }
    (explained, used)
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
pub fn sum_of_logs(values: &[f64]) -> f64 {
    if values.len() < 6 {
        return values.iter().map(|value| value.ln()).sum();
    }
    let mut total = 0.0;
    widest(
        #[inline(always)]
        || {
            for run in values.chunks(12 * PRODUCTS) {
                total += log_of_product(run);
            }
        },
    );
    total
}

/// So many products are taken side by side.
const PRODUCTS: usize = 16;

#[inline(always)]
fn log_of_product(run: &[f64]) -> f64 {
    const MANTISSA: u64 = (1 << 52) - 1;
    let (whole, rest) = pulp::as_arrays::<PRODUCTS, _>(run);
    let mut products = [1.0; PRODUCTS];
    if !rest.is_empty() {
        products[..rest.len()].copy_from_slice(rest);
    }
    for values in whole {
        (0..PRODUCTS).for_each(|k| products[k] *= values[k]);
    }
    if !products.iter().fold(true, |all, product| all & (1e-150..1e150).contains(product)) {
        return run.iter().map(|value| value.ln()).sum();
    }
    // The exponents add exactly, and the mantissas lie between one and two.
    let exponents = products.map(|product| (product.to_bits() >> 52) as i64 - 1023);
    let mantissas =
        products.map(|product| f64::from_bits(product.to_bits() & MANTISSA | 1.0_f64.to_bits()));
    mantissas.iter().product::<f64>().ln()
        + exponents.iter().sum::<i64>() as f64 * std::f64::consts::LN_2
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn logs_survive_products_that_overflow() {
        let values =
            [&[9e14; 131][..], &[1e150, 1e150, 1e300, 3.0, 1e-300, 1e-300, 1e-300]].concat();
        let expected: f64 = values.iter().map(|v: &f64| v.ln()).sum();
        assert!((sum_of_logs(&values) - expected).abs() < 1e-9);
    }

    #[test]
    fn a_singular_matrix_is_an_error() {
        assert!(Cholesky::new(&matrix(&[1.0, 2.0, 2.0, 1.0], 2, 2)).is_err());
    }
}
