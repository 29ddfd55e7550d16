//! EM inside iteratively weighted least squares.

use super::family::best_theta;
use super::{iterative, Family, Prior, Variance};
use crate::kernels::{axpy, dot, multiply};
use crate::linalg::{add_columns, select_columns, Matrix};
use crate::ridge::Ridge;
use crate::{Error, Monitor, Result};

const MOST_HALVINGS: usize = 40;
/// The standard deviation of the pseudo-observation that a group of coefficients sums to zero.
const SUM_TO_ZERO_SD: f64 = 1e-3;

#[derive(Clone)]
pub struct Observations {
    pub family: Family,
    pub y: Vec<f64>,
    pub weights: Vec<f64>,
    pub offset: Vec<f64>,
    /// The linear predictor to start from.
    pub start: Vec<f64>,
    /// The intercept of the model with nothing else, to retreat to if the first step is invalid.
    pub null_intercept: Option<f64>,
    /// The dispersion to start from, if it is estimated.
    pub dispersion: f64,
}

#[derive(Clone)]
pub struct Control {
    /// `glm`'s criterion on the relative change in deviance.
    pub epsilon: f64,
    pub most_iterations: usize,
    /// Valid coefficients to retreat to from the first step.
    pub start: Option<Vec<f64>>,
    /// Sets of coefficients to update in turn; all at once if there are none.
    pub blocks: Vec<Vec<usize>>,
    pub sum_to_zero: Vec<Vec<usize>>,
}

pub struct Fit {
    pub coefficients: Vec<f64>,
    /// Their variances at dispersion one.
    pub variances: Vec<f64>,
    pub penalty: Vec<f64>,
    pub prior: Prior,
    pub family: Family,
    pub dispersion: f64,
    pub eta: Vec<f64>,
    /// The working weights of the last step.
    pub weights: Vec<f64>,
    pub deviances: Vec<f64>,
    pub converged: bool,
    /// Whether the last step was halved to stay within the family's range.
    pub boundary: bool,
}

impl Observations {
    /// The working response, less the offset, and its weights.
    pub fn linearise(&self, family: Family, eta: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let each = |i: usize| {
            let (mu, slope) = family.link.mean(eta[i]);
            let weight = self.weights[i] * slope * slope / family.variance.at(mu);
            (eta[i] - self.offset[i] + (self.y[i] - mu) / slope, weight)
        };
        (0..eta.len()).map(each).unzip()
    }

    /// NaN if a mean is outside the family's range.
    fn deviance(&self, family: Family, eta: &[f64]) -> f64 {
        let each = |i: usize| {
            let mu = family.link.mean(eta[i]).0;
            if family.variance.at(mu).is_finite() {
                self.weights[i] * family.variance.deviance(self.y[i], mu)
            } else {
                f64::NAN
            }
        };
        (0..eta.len()).map(each).sum()
    }

    pub fn count(&self) -> f64 {
        self.weights.iter().filter(|&&w| w > 0.0).count() as f64
    }
}

impl Fit {
    /// The effective number of parameters.
    pub fn parameters(&self) -> f64 {
        self.coefficients.len() as f64 - dot(&self.variances, &self.penalty)
    }

    pub fn deviance(&self) -> f64 {
        self.deviances.last().copied().unwrap_or(f64::NAN)
    }

    fn shrinkage_cost(&self, coefficients: &[f64]) -> f64 {
        let terms = coefficients.iter().zip(&self.prior.mean).zip(&self.penalty);
        terms.map(|((b, mean), penalty)| penalty * (b - mean).powi(2)).sum()
    }
}

pub fn fit(
    x: &Matrix,
    data: &Observations,
    prior: Prior,
    control: &Control,
    monitor: &Monitor,
) -> Result<Fit> {
    let flat = (0..x.ncols()).all(|j| prior.is_flat(j));
    let mut fit = Fit {
        coefficients: control.start.clone().unwrap_or_else(|| prior.mean.clone()),
        variances: Vec::new(),
        penalty: Vec::new(),
        prior,
        family: data.family,
        dispersion: if data.family.estimates_dispersion { data.dispersion } else { 1.0 },
        eta: data.start.clone(),
        weights: Vec::new(),
        deviances: Vec::new(),
        converged: false,
        boundary: false,
    };
    let mut step = Step { x, data, control, weighted: augmented(x, control) };
    let mut deviance = data.deviance(fit.family, &fit.eta);
    if !deviance.is_finite() {
        return Err(no_valid_start());
    }
    while !fit.converged && fit.deviances.len() < control.most_iterations.max(1) {
        monitor.tick()?;
        if !fit.deviances.is_empty() {
            fit.prior.update(&fit.coefficients, fit.dispersion);
        }
        let (reached, theta_change) = step.take(&mut fit, monitor)?;
        let change = (reached - deviance).abs() / (0.1 * data.dispersion + reached.abs());
        deviance = reached;
        // The first steps of a shrunk fit use the starting variances, so a pause there means nothing.
        fit.converged = change < control.epsilon
            && if flat { theta_change < control.epsilon } else { fit.deviances.len() > 2 };
    }
    fit.variances = Ridge::new(&step.weighted, &fit.penalty)?.variances();
    Ok(fit)
}

fn no_valid_start() -> Error {
    Error::Invalid(
        "no valid coefficients were found for this link; give `start` or use another link".into(),
    )
}

/// Room for the weighted columns, above one row for each sum that should be zero.
fn augmented(x: &Matrix, control: &Control) -> Matrix {
    let mut out = Matrix::zeros(x.nrows() + control.sum_to_zero.len(), x.ncols());
    for (row, members) in (x.nrows()..).zip(&control.sum_to_zero) {
        members.iter().for_each(|&j| out[(row, j)] = SUM_TO_ZERO_SD.recip());
    }
    out
}

struct Step<'a> {
    x: &'a Matrix,
    data: &'a Observations,
    control: &'a Control,
    weighted: Matrix,
}

impl Step<'_> {
    /// One M-step and the updates of the dispersion and `theta`. Returns the deviance at the
    /// old `theta`, and the relative change in `theta`.
    fn take(&mut self, fit: &mut Fit, monitor: &Monitor) -> Result<(f64, f64)> {
        let (data, n) = (self.data, self.x.nrows());
        let (z, weights) = data.linearise(fit.family, &fit.eta);
        let root: Vec<f64> = weights.iter().map(|w| w.sqrt()).collect();
        let ones = vec![1.0; n];
        for j in 0..self.x.ncols() {
            multiply(
                &mut self.weighted.col_as_slice_mut(j)[..n],
                [self.x.col_as_slice(j), &root, &ones],
            );
        }
        let mut target = vec![0.0; self.weighted.nrows()];
        multiply(&mut target[..n], [&z, &root, &ones]);
        (fit.weights, fit.penalty) = (weights, fit.prior.penalty(fit.dispersion));

        let proposal = self.solve(fit, target.clone(), monitor)?;
        let reached = self.accept(fit, proposal)?;

        if fit.family.estimates_dispersion {
            add_columns(&mut target, &self.weighted, &fit.coefficients, -1.0);
            let mut squares = dot(&target[..n], &target[..n]);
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

    fn solve(&self, fit: &mut Fit, mut target: Vec<f64>, monitor: &Monitor) -> Result<Vec<f64>> {
        let mean = &fit.prior.mean;
        if self.control.blocks.is_empty() {
            add_columns(&mut target, &self.weighted, mean, -1.0);
            let needs_variances = fit.family.estimates_dispersion && !fit.prior.relative;
            let guess = fit.coefficients.iter().zip(mean).map(|(b, m)| b - m).collect();
            let quick = (!needs_variances)
                .then(|| iterative::solve(&self.weighted, &fit.penalty, &target, guess));
            let mut b = match quick.flatten() {
                Some(b) => b,
                None => {
                    let ridge = Ridge::new(&self.weighted, &fit.penalty)?;
                    if needs_variances {
                        fit.variances = ridge.variances();
                    }
                    ridge.solve(&target)
                }
            };
            axpy(&mut b, 1.0, mean);
            return Ok(b);
        }
        let mut b = fit.coefficients.clone();
        add_columns(&mut target, &self.weighted, &b, -1.0);
        for block in &self.control.blocks {
            monitor.check()?;
            let columns = select_columns(&self.weighted, block);
            let penalty: Vec<f64> = block.iter().map(|&j| fit.penalty[j]).collect();
            let old: Vec<f64> = block.iter().map(|&j| b[j] - mean[j]).collect();
            add_columns(&mut target, &columns, &old, 1.0);
            let new = Ridge::new(&columns, &penalty)?.solve(&target);
            add_columns(&mut target, &columns, &new, -1.0);
            block.iter().zip(new).for_each(|(&j, value)| b[j] = value + mean[j]);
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
