//! Which cells of a table count.
//!
//! With the chance ε of its column, a cell is an outlier: its value then comes from a wide distribution about the
//! column's centre, and says nothing of its individual. So it is left out, just as a missing cell is. The distribution
//! and the prior of ε are those of a single trait.

use super::precision::Independent;
use super::prior::{members, ColumnSet};
use super::study::Table;
use crate::errors::outliers::{KINDS, RATE_PRIOR};
use crate::kernels::dot;
use crate::linalg::Matrix;
use crate::random::{gamma, uniform, Rng};

/// After a first fit, a cell is taken for an outlier beyond so many times the median size of its column's residuals.
/// That is five standard deviations.
const FAR: f64 = 7.4;

#[derive(Clone)]
pub struct Cells {
    /// For each row, the columns that it has, and those of them that are no outliers.
    pub observed: Vec<ColumnSet>,
    pub used: Vec<ColumnSet>,
    robust: ColumnSet,
    /// The density of each cell as an outlier, but for the factor 1/√(2π).
    wide: Matrix,
}

impl Cells {
    pub fn new(Table { y, robust, .. }: &Table) -> Self {
        let set_of =
            |has: &dyn Fn(usize) -> bool| (0..y.ncols()).filter(|&t| has(t)).map(|t| 1 << t).sum();
        let observed: Vec<ColumnSet> =
            (0..y.nrows()).map(|i| set_of(&|t| !y[(i, t)].is_nan())).collect();
        let density = |value: f64| {
            let of_kind = |&(factor, share): &(f64, f64)| {
                share * (-0.5 * value * value / (1.0 + factor)).exp() / (1.0 + factor).sqrt()
            };
            KINDS.iter().map(of_kind).sum::<f64>().max(1e-100)
        };
        let wide = Matrix::from_fn(y.nrows(), y.ncols(), |i, t| density(y[(i, t)]));
        Self { used: observed.clone(), observed, robust: set_of(&|t| robust[t]), wide }
    }

    pub fn is_used(&self, row: usize, column: usize) -> bool {
        self.used[row] >> column & 1 == 1
    }

    pub fn is_outlier(&self, row: usize, column: usize) -> bool {
        (self.observed[row] & !self.used[row]) >> column & 1 == 1
    }

    fn rows_with(&self, column: usize) -> Vec<usize> {
        (0..self.observed.len()).filter(|&i| self.observed[i] >> column & 1 == 1).collect()
    }

    /// Takes the cells for outliers whose `residual` is far out.
    pub fn mark_far(&mut self, residual: &Matrix) {
        let median = |mut values: Vec<f64>| {
            values.sort_by(f64::total_cmp);
            values.get(values.len() / 2).copied().unwrap_or(0.0)
        };
        for t in members(self.robust) {
            let rows = self.rows_with(t);
            let centre = median(rows.iter().map(|&i| residual[(i, t)]).collect());
            let size = |i: usize| (residual[(i, t)] - centre).abs();
            let far = FAR * median(rows.iter().map(|&i| size(i)).collect());
            rows.into_iter().filter(|&i| size(i) > far).for_each(|i| self.used[i] &= !(1 << t));
        }
    }

    /// Draws each ε, and then whether each cell is an outlier, given the other independent `errors` of its row. Their
    /// `precision` follows the changes.
    pub fn draw_outliers(&mut self, errors: &Matrix, precision: &mut Independent, rng: &mut Rng) {
        let prior_odds = |t: usize| {
            let rows = self.rows_with(t);
            let count = rows.iter().filter(|&&i| self.is_outlier(i, t)).count();
            gamma(rng, RATE_PRIOR[0] + count as f64, 1.0).max(1e-20)
                / gamma(rng, RATE_PRIOR[1] + (rows.len() - count) as f64, 1.0)
        };
        let prior_odds: Vec<f64> = (0..errors.ncols()).map(prior_odds).collect();
        let mut weighed = Vec::new();
        for i in 0..self.used.len() {
            precision.of_row(i).times(|t| errors[(i, t)], &mut weighed);
            for t in members(self.observed[i] & self.robust) {
                let (deviation, variance) = given_others(t, errors[(i, t)], &weighed, precision, i);
                let usual = (-0.5 * deviation * deviation / variance).exp() / variance.sqrt();
                let wide = prior_odds[t] * self.wide[(i, t)];
                if (uniform(rng) * (usual + wide) < usual) != self.is_used(i, t) {
                    self.used[i] ^= 1 << t;
                    precision.set_columns(i, self.used[i]);
                    precision.of_row(i).times(|t| errors[(i, t)], &mut weighed);
                }
            }
        }
    }
}

/// How far the `error` of a column `t` lies from what the other cells of its `row` predict, and the variance of that.
/// `weighed` is P e.
fn given_others(
    t: usize,
    error: f64,
    weighed: &[f64],
    precision: &Independent,
    row: usize,
) -> (f64, f64) {
    let inverse = precision.of_row(row);
    if let Some(own) = inverse.diagonal(t) {
        return (weighed[t] / own, own.recip());
    }
    let (covariances, mut regression) = (precision.covariance.col_as_slice(t), Vec::new());
    inverse.times(|u| covariances[u], &mut regression);
    let with_others = |values: &[f64]| dot(covariances, &values[..covariances.len()]);
    (error - with_others(weighed), covariances[t] - with_others(&regression))
}
