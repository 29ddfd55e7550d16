//! Least squares by a QR decomposition X = QR, from Gram and Schmidt's process.
//!
//! The tests and profiles of every fit, REML, the draws of the background and the projection of covariates
//! all use this. The columns are whitened already. One that repeats earlier ones is left out, as in R's `lm`.

use crate::kernels::{axpy, dot};
use crate::linalg::Matrix;

/// A column repeats others if they leave no more than this share of its squared length.
const TOLERANCE: f64 = 1e-14;

#[derive(Clone, Default)]
pub struct LeastSquares {
    q: Vec<Vec<f64>>,
    /// The columns of R, down to its diagonal.
    r: Vec<Vec<f64>>,
    /// The place of each column of X among those of Q.
    places: Vec<Option<usize>>,
}

/// The sum of squares that some columns explain beyond others, and its degrees of freedom.
#[derive(Clone, Copy)]
pub struct Explained {
    pub sum_of_squares: f64,
    pub df: usize,
}

impl LeastSquares {
    pub fn new(x: &Matrix) -> Self {
        Self::default().with(x)
    }

    /// The model with the further columns `x`.
    pub fn with(mut self, x: &Matrix) -> Self {
        (0..x.ncols()).for_each(|j| self.push(x.col_as_slice(j).to_vec()));
        self
    }

    fn push(&mut self, mut column: Vec<f64>) {
        let length = dot(&column, &column);
        self.push_remainder(self.project(&mut column), column, length);
    }

    /// Adds a column of that squared `length`, which has the parts `along` Q and a `remainder`.
    fn push_remainder(&mut self, mut along: Vec<f64>, mut remainder: Vec<f64>, length: f64) {
        // A second pass removes the rounding errors of the first.
        along.iter_mut().zip(self.project(&mut remainder)).for_each(|(sum, more)| *sum += more);
        let left = dot(&remainder, &remainder);
        let is_new = left > TOLERANCE * length;
        self.places.push(is_new.then_some(self.rank()));
        if is_new {
            remainder.iter_mut().for_each(|value| *value /= left.sqrt());
            along.push(left.sqrt());
            self.q.push(remainder);
            self.r.push(along);
        }
    }

    pub fn rank(&self) -> usize {
        self.q.len()
    }

    /// The columns of Q.
    pub fn orthonormal(&self) -> &[Vec<f64>] {
        &self.q
    }

    /// Returns Q'y, and leaves the residual in `y`.
    pub fn project(&self, y: &mut [f64]) -> Vec<f64> {
        let along = |q: &Vec<f64>| {
            let part = dot(q, y);
            axpy(y, -part, q);
            part
        };
        self.q.iter().map(along).collect()
    }

    /// The coefficients R⁻¹ Q'y of the columns of X, from the parts `along` Q. That of a repeat is zero.
    pub fn coefficients(&self, mut along: Vec<f64>) -> Vec<f64> {
        for (j, column) in self.r.iter().enumerate().rev() {
            along[j] /= column[j];
            let (earlier, own) = along.split_at_mut(j);
            earlier.iter_mut().zip(column).for_each(|(value, r)| *value -= own[0] * r);
        }
        self.places.iter().map(|place| place.map_or(0.0, |j| along[j])).collect()
    }

    /// log det(X'X), for the first `count` columns that are no repeats.
    pub fn log_determinant(&self, count: usize) -> f64 {
        self.r.iter().take(count).map(|column| 2.0 * column[column.len() - 1].ln()).sum()
    }

    /// What a `set` of the columns explains beyond all the others: b'V⁻¹b, for their coefficients b with the
    /// unscaled covariance V. With their rows A of R⁻¹, b = A Q'y and V = AA', so that is the squared length
    /// of Q'y in the span of A.
    pub fn drop_one(&self, along: &[f64], set: impl Iterator<Item = usize>) -> Explained {
        let mut rows = Self::default();
        for j in set.filter_map(|column| self.places[column]) {
            let mut row = vec![0.0; self.rank()];
            for (k, column) in self.r.iter().enumerate().skip(j) {
                let earlier: f64 = column[j..k].iter().zip(&row[j..k]).map(|(r, a)| r * a).sum();
                row[k] = (f64::from(k == j) - earlier) / column[k];
            }
            rows.push(row);
        }
        rows.explained(along)
    }

    /// The model of what these columns leave of some further `columns`.
    pub fn beyond<'a>(&self, columns: impl Iterator<Item = &'a [f64]>) -> Self {
        let mut added = Self::default();
        for column in columns {
            let mut remainder = column.to_vec();
            self.project(&mut remainder);
            added.push_remainder(added.project(&mut remainder), remainder, dot(column, column));
        }
        added
    }

    /// What all the columns explain of `y`.
    pub fn explained(&self, y: &[f64]) -> Explained {
        Explained {
            sum_of_squares: self.q.iter().map(|q| dot(q, y).powi(2)).sum(),
            df: self.rank(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::{cross_product, dot_columns, matrix, select_columns, Cholesky};
    use crate::testing::{assert_close, noise};

    /// The coefficients and the residual sum of squares, from the normal equations.
    fn normal_equations(x: &Matrix, y: &[f64]) -> (Vec<f64>, f64) {
        let scores = dot_columns(x, y);
        let b =
            Cholesky::new(&cross_product(x.as_ref(), x.as_ref())).unwrap().solve(scores.clone());
        let rss = dot(y, y) - dot(&b, &scores);
        (b, rss)
    }

    #[test]
    fn coefficients_and_tests_are_those_of_the_normal_equations_although_a_column_repeats() {
        let (x, y) = (matrix(&noise(30 * 5, 1), 30, 5), noise(30, 2));
        let model = LeastSquares::new(&select_columns(&x, &[0, 1, 2, 1, 3, 4]));
        let along = model.project(&mut y.clone());
        let (mut expected, full) = normal_equations(&x, &y);
        expected.insert(3, 0.0);
        assert_close(&model.coefficients(along.clone()), &expected, 1e-10);

        let others = select_columns(&x, &[0, 1, 4]);
        let dropped = model.drop_one(&along, 2..5);
        let added =
            LeastSquares::new(&others).beyond((1..4).map(|j| x.col_as_slice(j))).explained(&y);
        for found in [dropped, added] {
            assert_eq!(found.df, 2);
            assert_close(&[found.sum_of_squares], &[normal_equations(&others, &y).1 - full], 1e-10);
        }
    }
}
