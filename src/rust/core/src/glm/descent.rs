//! The elastic net by coordinate descent (Friedman, Hastie and Tibshirani 2010). It minimises
//!
//! `deviance / 2 + sum(lasso |b| + ridge b² / 2)`
//!
//! over a small active set of coefficients, and then lets in those that the optimum wants to move from zero.

use super::data::Observations;
use super::step::MOST_HALVINGS;
use crate::kernels::{axpy, dot, multiply};
use crate::linalg::{dot_columns, Matrix};
use crate::{Error, Monitor, Result};

/// A sweep has settled when no coefficient lowers the deviance by more than this share of the null model's.
const TOLERANCE: f64 = 1e-10;
const MOST_SWEEPS: usize = 100_000;
const MOST_REWEIGHTINGS: usize = 200;
/// Correlated columns all want to enter at first, so only this many do at once, or as many as are in.
const LEAST_ENTRANTS: usize = 32;

/// Both have an entry for each column.
pub struct Penalty {
    pub lasso: Vec<f64>,
    pub ridge: Vec<f64>,
}

pub struct Descent<'a> {
    x: &'a Matrix,
    data: &'a Observations,
    monitor: &'a Monitor,
    pub intercept: f64,
    pub coefficients: Vec<f64>,
    pub eta: Vec<f64>,
    pub null_deviance: f64,
}

impl<'a> Descent<'a> {
    /// Starts at the null model.
    pub fn new(x: &'a Matrix, data: &'a Observations, monitor: &'a Monitor) -> Result<Self> {
        let (intercept, coefficients) = (data.null_intercept.unwrap_or(0.0), vec![0.0; x.ncols()]);
        let eta = data.offset.iter().map(|offset| offset + intercept).collect();
        let mut null = Self { x, data, monitor, intercept, coefficients, eta, null_deviance: 0.0 };
        null.null_deviance = null.deviance();
        null.settle(&[], &Penalty { lasso: Vec::new(), ridge: Vec::new() })?;
        null.null_deviance = null.deviance();
        Ok(null)
    }

    pub fn deviance(&self) -> f64 {
        self.data.deviance_from_saturated(&self.eta)
    }

    pub fn minimise(&mut self, penalty: &Penalty) -> Result<()> {
        let columns = 0..self.x.ncols();
        let mut active: Vec<usize> =
            columns.clone().filter(|&j| self.coefficients[j] != 0.0).collect();
        loop {
            self.settle(&active, penalty)?;
            let slopes = dot_columns(self.x, &self.data.scores(&self.eta).0);
            let excess = |j: usize| slopes[j].abs() - penalty.lasso[j];
            let is_wanted = |j: &usize| excess(*j) > 0.0 && active.binary_search(j).is_err();
            let mut entrants: Vec<usize> = columns.clone().filter(is_wanted).collect();
            if entrants.is_empty() {
                return Ok(());
            }
            entrants.sort_by(|&j, &k| excess(k).total_cmp(&excess(j)));
            entrants.truncate(LEAST_ENTRANTS.max(active.len()));
            active.extend(entrants);
            active.sort_unstable();
        }
    }

    fn objective(&self, active: &[usize], penalty: &Penalty) -> f64 {
        let cost = |&j: &usize| {
            let size = self.coefficients[j].abs();
            size * (2.0 * penalty.lasso[j] + penalty.ridge[j] * size)
        };
        self.deviance() + active.iter().map(cost).sum::<f64>()
    }

    /// The optimum over the `active` coefficients, by iteratively reweighted least squares.
    fn settle(&mut self, active: &[usize], penalty: &Penalty) -> Result<()> {
        let tolerance = TOLERANCE * self.null_deviance.abs().max(f64::MIN_POSITIVE);
        let mut objective = self.objective(active, penalty);
        for _ in 0..MOST_REWEIGHTINGS {
            let (mut intercept_step, mut steps) = self.least_squares(active, penalty, tolerance)?;
            self.shift(active, intercept_step, &steps, 1.0);
            let mut reached = self.objective(active, penalty);
            for _ in 0..MOST_HALVINGS {
                if reached <= objective + tolerance {
                    break;
                }
                intercept_step *= 0.5;
                steps.iter_mut().for_each(|step| *step *= 0.5);
                self.shift(active, intercept_step, &steps, -1.0);
                reached = self.objective(active, penalty);
            }
            if !reached.is_finite() {
                return Err(Error::Invalid("the likelihood overflowed; scale `x` down".into()));
            }
            if self.data.is_linear() || objective - reached <= 100.0 * tolerance {
                break;
            }
            objective = reached;
        }
        Ok(())
    }

    fn shift(&mut self, active: &[usize], intercept_step: f64, steps: &[f64], sign: f64) {
        self.intercept += sign * intercept_step;
        self.eta = self.data.offset.iter().map(|offset| offset + self.intercept).collect();
        for (&j, step) in active.iter().zip(steps) {
            self.coefficients[j] += sign * step;
            axpy(&mut self.eta, self.coefficients[j], self.x.col_as_slice(j));
        }
    }

    /// The steps of the intercept and the `active` coefficients to the optimum of the quadratic
    /// approximation. Columns are centred by the weights, which keeps the intercept at its best.
    fn least_squares(
        &self,
        active: &[usize],
        penalty: &Penalty,
        tolerance: f64,
    ) -> Result<(f64, Vec<f64>)> {
        let (mut scores, weights) = self.data.scores(&self.eta);
        let (total, ones) = (weights.iter().sum::<f64>(), vec![1.0; weights.len()]);
        let mean_step = scores.iter().sum::<f64>() / total;
        axpy(&mut scores, -mean_step, &weights);
        let means: Vec<f64> =
            active.iter().map(|&j| dot(self.x.col_as_slice(j), &weights) / total).collect();
        let mut weighted = Matrix::zeros(weights.len(), active.len());
        let mut squares = Vec::with_capacity(active.len());
        for (k, &j) in active.iter().enumerate() {
            let mut centred = self.x.col_as_slice(j).to_vec();
            axpy(&mut centred, -means[k], &ones);
            multiply(weighted.col_as_slice_mut(k), [&centred, &weights, &ones]);
            squares.push(dot(weighted.col_as_slice(k), &centred));
        }
        let mut b: Vec<f64> = active.iter().map(|&j| self.coefficients[j]).collect();
        let (mut is_full, mut sweeps) = (true, 0);
        while sweeps < MOST_SWEEPS {
            self.monitor.check()?;
            let mut largest: f64 = 0.0;
            for (k, &j) in active.iter().enumerate() {
                if !is_full && b[k] == 0.0 {
                    continue;
                }
                // Soft thresholding of the least-squares fit to this column alone.
                let pull = dot(self.x.col_as_slice(j), &scores) + squares[k] * b[k];
                let size = (pull.abs() - penalty.lasso[j]) / (squares[k] + penalty.ridge[j]);
                let new = if size > 0.0 && size.is_finite() { size.copysign(pull) } else { 0.0 };
                if new != b[k] {
                    axpy(&mut scores, b[k] - new, weighted.col_as_slice(k));
                    largest = largest.max(squares[k] * (new - b[k]).powi(2));
                    b[k] = new;
                }
            }
            // Zeros are visited again only once the others have settled.
            if is_full && largest <= tolerance {
                break;
            }
            (is_full, sweeps) = (largest <= tolerance, sweeps + 1);
        }
        let steps: Vec<f64> =
            active.iter().zip(b).map(|(&j, b)| b - self.coefficients[j]).collect();
        Ok((mean_step - dot(&means, &steps), steps))
    }
}
