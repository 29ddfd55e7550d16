//! What was measured: a matrix with a row for each individual of a cohort, and a mask of its known cells.

use crate::linalg::Matrix;
use crate::{Error, Result};

pub struct Response {
    values: Matrix,
    is_known: faer::Mat<bool>,
}

impl Response {
    /// A missing cell is NaN.
    pub fn new(values: Matrix) -> Self {
        let is_known =
            faer::Mat::from_fn(values.nrows(), values.ncols(), |i, t| !values[(i, t)].is_nan());
        Self { values, is_known }
    }

    /// The individuals with any known cell.
    pub fn observed(&self) -> Vec<usize> {
        let has_any = |&i: &usize| (0..self.values.ncols()).any(|t| self.is_known[(i, t)]);
        (0..self.values.nrows()).filter(has_any).collect()
    }

    /// The known values of a response that has one column.
    pub fn single_trait(&self) -> Result<Vec<f64>> {
        match self.values.ncols() {
            1 => Ok(self.observed().into_iter().map(|i| self.values[(i, 0)]).collect()),
            count => Err(Error::Invalid(format!("the sampler takes one trait, not {count}"))),
        }
    }
}
