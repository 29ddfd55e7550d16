//! EM for an ordered response, whose M-step is one step of Newton's method on the penalised likelihood.

use super::curvature::Curvature;
use super::data::{Control, Fit, Observations};
use super::iterative::Iterative;
use super::ordered::Ordered;
use super::step::MOST_HALVINGS;
use crate::kernels::axpy;
use crate::linalg::{add_columns, dot_columns, Cholesky, Matrix};
use crate::{Error, Monitor, Result};

/// The first column of `x` is the intercept, whose coefficient stays zero.
pub(super) struct Newton<'a> {
    pub x: &'a Matrix,
    pub data: &'a Observations,
    pub response: &'a Ordered,
    pub control: &'a Control,
}

impl Newton<'_> {
    pub fn run(&self, mut fit: Fit, monitor: &Monitor) -> Result<Fit> {
        let flat = (0..self.x.ncols()).all(|j| fit.prior.is_flat(j));
        fit.coefficients[0] = 0.0;
        fit.cuts = self.response.start_cuts(&self.data.offset);
        fit.eta = self.predictor(&fit.coefficients);
        let mut deviance = self.response.deviance(&fit.eta, &fit.cuts);
        if !deviance.is_finite() {
            return Err(Error::Invalid("the starting values or the offset are too large".into()));
        }
        let iterative = self.control.turns.is_empty().then(|| Iterative::new(self.x)).flatten();
        while !fit.converged && fit.deviances.len() < self.control.most_iterations.max(1) {
            monitor.tick()?;
            if !fit.deviances.is_empty() {
                fit.prior.update(&fit.coefficients, 1.0);
            }
            // Unlike BhGLM's `bglm`, its `bcoxph` adds nothing to a prior's standard deviation.
            fit.penalty = fit.prior.variance.iter().map(|variance| variance.recip()).collect();
            let step = match iterative.as_ref().and_then(|solver| self.iterate(solver, &fit)) {
                Some(step) => step,
                None => self.direction(self.penalised(&fit))?,
            };
            let reached = self.advance(&mut fit, step, deviance);
            let change = (reached - deviance).abs() / (0.1 + reached.abs());
            fit.deviances.push(reached);
            fit.converged = change < self.control.epsilon && (flat || fit.deviances.len() > 2);
            deviance = reached;
        }
        let factor = Cholesky::new(&self.penalised(&fit).information)?;
        fit.variances = factor.inverse_diagonal();
        fit.variances.truncate(self.x.ncols());
        fit.factor = self.control.factored.then_some(factor);
        fit.weights = self.response.scores(&fit.eta, &fit.cuts).1;
        Ok(fit)
    }

    fn predictor(&self, coefficients: &[f64]) -> Vec<f64> {
        let mut eta = self.data.offset.clone();
        add_columns(&mut eta, self.x, coefficients, 1.0);
        eta
    }

    /// The curvature of the log-likelihood less `penalty (b - mean)² / 2`.
    fn penalised(&self, fit: &Fit) -> Curvature {
        let Curvature { mut gradient, mut information } =
            self.response.curvature(self.x, &fit.eta, &fit.cuts);
        fit.penalise(&mut gradient);
        for (j, penalty) in fit.penalty.iter().enumerate() {
            information[(j, j)] += penalty;
        }
        information.col_as_slice_mut(0).fill(0.0);
        (gradient[0], information[(0, 0)]) = (0.0, 1.0);
        Curvature { gradient, information }
    }

    /// The step of a Cox model by conjugate gradients, where they serve.
    fn iterate(&self, solver: &Iterative, fit: &Fit) -> Option<Vec<f64>> {
        let Ordered::Survival(survival) = self.response else { return None };
        let (scores, weights) = self.response.scores(&fit.eta, &fit.cuts);
        let (mut gradient, mut penalty) = (dot_columns(self.x, &scores), fit.penalty.clone());
        fit.penalise(&mut gradient);
        // The likelihood is blind to the intercept, so any penalty holds it.
        (gradient[0], penalty[0]) = (0.0, 1.0);
        let weigh = survival.information_times(&fit.eta);
        let mut step = solver.solve_for(weigh, &weights, &penalty, gradient)?;
        step[0] = 0.0;
        Some(step)
    }

    /// Newton's step for all parameters at once, or for each of the `turns` given the earlier ones.
    fn direction(&self, Curvature { mut gradient, information }: Curvature) -> Result<Vec<f64>> {
        if self.control.turns.is_empty() {
            return Ok(damped_factor(information)?.solve(gradient));
        }
        let size = gradient.len();
        let entry = |j: usize, k: usize| information[(j.max(k), j.min(k))];
        let mut step = vec![0.0; size];
        for turn in &self.control.turns {
            let block: Vec<usize> = turn.iter().copied().chain(self.x.ncols()..size).collect();
            let own = Matrix::from_fn(block.len(), block.len(), |j, k| entry(block[j], block[k]));
            let moves = damped_factor(own)?.solve(block.iter().map(|&j| gradient[j]).collect());
            for (&j, change) in block.iter().zip(moves) {
                step[j] += change;
                (0..size).for_each(|k| gradient[k] -= entry(j, k) * change);
            }
        }
        Ok(step)
    }

    /// Takes the `step`, halved while it raises the penalised deviance. Returns the new deviance.
    fn advance(&self, fit: &mut Fit, mut step: Vec<f64>, deviance: f64) -> f64 {
        let ceiling = (deviance + fit.shrinkage_cost(&fit.coefficients)) * (1.0 + 1e-12) + 1e-9;
        for _ in 0..MOST_HALVINGS {
            let mut coefficients = [&fit.coefficients[..], &fit.cuts[..]].concat();
            axpy(&mut coefficients, 1.0, &step);
            let cuts = coefficients.split_off(self.x.ncols());
            let eta = self.predictor(&coefficients);
            let reached = self.response.deviance(&eta, &cuts);
            if reached.is_finite() && reached + fit.shrinkage_cost(&coefficients) <= ceiling {
                (fit.coefficients, fit.cuts, fit.eta) = (coefficients, cuts, eta);
                return reached;
            }
            step.iter_mut().for_each(|value| *value *= 0.5);
        }
        deviance
    }
}

/// The Cauchy's likelihood is not concave everywhere, so the diagonal is raised until the step goes
/// uphill (Levenberg 1944).
fn damped_factor(mut information: Matrix) -> Result<Cholesky> {
    let mut damping = 1e-6;
    loop {
        match Cholesky::new(&information) {
            Err(_) if damping < 1e6 => damping *= 10.0,
            outcome => return outcome,
        }
        for j in 0..information.ncols() {
            information[(j, j)] += damping * (1.0 + information[(j, j)].abs());
        }
    }
}
