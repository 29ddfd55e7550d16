//! One M-step: a penalised weighted least-squares fit, shortened if it goes too far.

use super::data::{no_valid_start, Control, Fit, Observations};
use super::family::{best_theta, Variance};
use super::iterative::Iterative;
use super::prior::Prior;
use crate::kernels::{axpy, multiply};
use crate::linalg::{add_columns, dot_columns, select_columns, Cholesky, Matrix};
use crate::ridge::{information_factor, Ridge};
use crate::{Monitor, Result};

pub(super) const MOST_HALVINGS: usize = 40;
/// The standard deviation of the pseudo-observation that a group of coefficients sums to zero.
const SUM_TO_ZERO_SD: f64 = 1e-3;
/// With a variance inflated more than this, the factor of a wide model has lost too many digits.
const MOST_INFLATION: f64 = 1e4;

/// Room for the weighted columns, above one row for each sum that should be zero.
fn augmented(x: &Matrix, control: &Control) -> Matrix {
    let mut out = Matrix::zeros(x.nrows() + control.sum_to_zero.len(), x.ncols());
    for (row, members) in (x.nrows()..).zip(&control.sum_to_zero) {
        members.iter().for_each(|&j| out[(row, j)] = SUM_TO_ZERO_SD.recip());
    }
    out
}

pub struct Step<'a> {
    x: &'a Matrix,
    data: &'a Observations,
    control: &'a Control,
    /// Whether the dispersion needs the effective number of parameters at every step.
    needs_variances: bool,
    iterative: Option<Iterative<'a>>,
    weighted: Matrix,
}

impl<'a> Step<'a> {
    pub fn new(x: &'a Matrix, data: &'a Observations, prior: &Prior, control: &'a Control) -> Self {
        let needs_variances = data.family.estimates_dispersion && !prior.relative;
        let is_plain =
            control.turns.is_empty() && control.sum_to_zero.is_empty() && !needs_variances;
        let iterative = is_plain.then(|| Iterative::new(x)).flatten();
        Self { x, data, control, needs_variances, iterative, weighted: augmented(x, control) }
    }

    /// Sets the variances and the factor, by the weights of the last step.
    pub fn finish(mut self, fit: &mut Fit) -> Result<()> {
        self.weigh(&fit.weights);
        let factor = || information_factor(&self.weighted, &fit.penalty);
        fit.factor = self.control.factored.then(factor).transpose()?;
        let inflation =
            |(j, variance): (usize, &f64)| variance * self.weighted.col(j).squared_norm_l2();
        // For a model that is not wide, `Ridge` would only make the same factor again.
        let is_accurate = |variances: &Vec<f64>| {
            self.weighted.ncols() <= self.weighted.nrows()
                || variances.iter().enumerate().map(inflation).all(|factor| factor < MOST_INFLATION)
        };
        fit.variances =
            match fit.factor.as_ref().map(Cholesky::inverse_diagonal).filter(is_accurate) {
                Some(variances) => variances,
                None => Ridge::new(&self.weighted, &fit.penalty)?.variances(),
            };
        Ok(())
    }

    /// One M-step and the updates of the dispersion and `theta`. Returns the deviance at the
    /// old `theta`, and the relative change in `theta`.
    pub fn take(&mut self, fit: &mut Fit, monitor: &Monitor) -> Result<(f64, f64)> {
        let data = self.data;
        let (z, weights) = data.linearise(fit.family, &fit.eta);
        (fit.weights, fit.penalty) = (weights, fit.prior.penalty(fit.dispersion));

        let proposal = match self.iterate(fit, &z) {
            Some(proposal) => proposal,
            None => self.solve(fit, &z, monitor)?,
        };
        let reached = self.accept(fit, proposal)?;

        if fit.family.estimates_dispersion {
            let square = |(r, weight): (f64, &f64)| weight * r * r;
            let mut squares: f64 = self.residual(fit, &z).zip(&fit.weights).map(square).sum();
            let used = if fit.prior.relative {
                squares += fit.prior.squares(&fit.coefficients);
                fit.penalty.iter().filter(|&&penalty| penalty == 0.0).count() as f64
            } else {
                fit.parameters()
            };
            fit.dispersion =
                (squares / (data.count() - used).max(1.0)).max(1e-20 * data.dispersion);
        }
        let (mut deviance, mut change) = (reached, 0.0);
        if let (Variance::NegativeBinomial { theta }, true) =
            (fit.family.variance, fit.family.estimates_theta)
        {
            let mu: Vec<f64> = fit.eta.iter().map(|&eta| fit.family.link.mean(eta).0).collect();
            let new = best_theta(&data.y, &mu, &data.weights);
            fit.family.variance = Variance::NegativeBinomial { theta: new };
            change = (new - theta).abs() / (theta * (1.0 + theta));
            deviance = data.deviance(fit.family, &fit.eta);
        }
        fit.deviances.push(deviance);
        Ok((reached, change))
    }

    /// The working response `z` less what the coefficients explain, once a step has been taken.
    fn residual<'b>(&'b self, fit: &'b Fit, z: &'b [f64]) -> impl Iterator<Item = f64> + 'b {
        z.iter().zip(&fit.eta).zip(&self.data.offset).map(|((z, eta), offset)| z - (eta - offset))
    }

    /// The M-step by conjugate gradients, where they serve.
    fn iterate(&self, fit: &Fit, z: &[f64]) -> Option<Vec<f64>> {
        let iterative = self.iterative.as_ref()?;
        let mut residual: Vec<f64> = self.residual(fit, z).collect();
        if fit.deviances.is_empty() {
            residual.copy_from_slice(z);
            add_columns(&mut residual, self.x, &fit.coefficients, -1.0);
        }
        residual.iter_mut().zip(&fit.weights).for_each(|(r, weight)| *r *= weight);
        let mut gradient = dot_columns(self.x, &residual);
        fit.penalise(&mut gradient);
        let mut b = iterative.solve(&fit.weights, &fit.penalty, gradient)?;
        axpy(&mut b, 1.0, &fit.coefficients);
        Some(b)
    }

    /// Fills `weighted`, and returns the square roots of the `weights`.
    fn weigh(&mut self, weights: &[f64]) -> Vec<f64> {
        let root: Vec<f64> = weights.iter().map(|w| w.sqrt()).collect();
        let ones = vec![1.0; root.len()];
        for j in 0..self.x.ncols() {
            let out = &mut self.weighted.col_as_slice_mut(j)[..root.len()];
            multiply(out, [self.x.col_as_slice(j), &root, &ones]);
        }
        root
    }

    /// The M-step by factorisation.
    fn solve(&mut self, fit: &mut Fit, z: &[f64], monitor: &Monitor) -> Result<Vec<f64>> {
        let mut target = self.weigh(&fit.weights);
        target.iter_mut().zip(z).for_each(|(root, z)| *root *= z);
        target.resize(self.weighted.nrows(), 0.0);
        let mean = &fit.prior.mean;
        if self.control.turns.is_empty() {
            add_columns(&mut target, &self.weighted, mean, -1.0);
            let ridge = Ridge::new(&self.weighted, &fit.penalty)?;
            if self.needs_variances {
                fit.variances = ridge.variances();
            }
            let mut b = ridge.solve(&target);
            axpy(&mut b, 1.0, mean);
            return Ok(b);
        }
        let mut b = fit.coefficients.clone();
        add_columns(&mut target, &self.weighted, &b, -1.0);
        for turn in &self.control.turns {
            monitor.check()?;
            let columns = select_columns(&self.weighted, turn);
            let penalty: Vec<f64> = turn.iter().map(|&j| fit.penalty[j]).collect();
            let old: Vec<f64> = turn.iter().map(|&j| b[j] - mean[j]).collect();
            add_columns(&mut target, &columns, &old, 1.0);
            let new = Ridge::new(&columns, &penalty)?.solve(&target);
            add_columns(&mut target, &columns, &new, -1.0);
            turn.iter().zip(new).for_each(|(&j, value)| b[j] = value + mean[j]);
        }
        Ok(b)
    }

    /// Moves to the `proposal`, halving the step while it is invalid or raises the penalised deviance.
    /// Returns the new deviance.
    fn accept(&self, fit: &mut Fit, mut proposal: Vec<f64>) -> Result<f64> {
        let mut previous = Some(fit.coefficients.clone());
        let mut ceiling = f64::INFINITY;
        if let Some(deviance) = fit.deviances.last() {
            if self.control.sum_to_zero.is_empty() {
                ceiling = (deviance + fit.shrinkage_cost(&fit.coefficients)) * (1.0 + 1e-7) + 1e-12;
            }
        } else if self.control.start.is_none() {
            let null = |intercept| [vec![intercept], vec![0.0; proposal.len() - 1]].concat();
            previous = self.data.null_intercept.map(null);
        }
        fit.boundary = false;
        for halvings in 0..=MOST_HALVINGS {
            let mut eta = self.data.offset.clone();
            add_columns(&mut eta, self.x, &proposal, 1.0);
            let deviance = self.data.deviance(fit.family, &eta);
            let objective = deviance + fit.shrinkage_cost(&proposal);
            if objective.is_finite() && (objective <= ceiling || halvings == MOST_HALVINGS) {
                (fit.coefficients, fit.eta) = (proposal, eta);
                return Ok(deviance);
            }
            fit.boundary |= !objective.is_finite();
            let previous = previous.as_ref().ok_or_else(no_valid_start)?;
            proposal.iter_mut().zip(previous).for_each(|(new, old)| *new = 0.5 * (*new + old));
        }
        fit.deviances.last().copied().ok_or_else(no_valid_start)
    }
}
