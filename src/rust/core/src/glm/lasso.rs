//! The spike-and-slab lasso (Tang et al. 2017): EM whose M-step is an elastic net, with exact zeros.

use super::descent::{Descent, Penalty};
use super::{Mixture, Observations, Ordered, Shape};
use crate::kernels::{axpy, dot};
use crate::linalg::Matrix;
use crate::{Monitor, Result};

/// The deviance pauses in the first rounds, while the probabilities are still far from settled.
const LEAST_ROUNDS: usize = 6;
/// The first E-step sees this in place of a zero.
const NEARLY_ZERO: f64 = 1e-3;

pub struct Lasso {
    /// The share of the penalty that is the lasso's; the rest is the ridge's.
    pub mixing: f64,
    /// What the ridge is divided by. As in glmnet, that is the standard deviation of a Gaussian response.
    pub ridge_unit: f64,
    pub epsilon: f64,
    pub most_iterations: usize,
}

pub struct LassoFit {
    pub intercept: f64,
    pub coefficients: Vec<f64>,
    pub eta: Vec<f64>,
    pub deviance: f64,
    pub null_deviance: f64,
    pub start: Vec<f64>,
    pub scale: Vec<f64>,
    pub mixture: Mixture,
    pub iterations: usize,
    pub converged: bool,
}

impl Lasso {
    pub fn fit(
        &self,
        x: &Matrix,
        data: &Observations,
        mut mixture: Mixture,
        start: Option<Vec<f64>>,
        monitor: &Monitor,
    ) -> Result<LassoFit> {
        let mut optimum = Descent::new(x, data, monitor)?;
        let spreads = column_spreads(x);
        let mut start = match start {
            Some(start) => start,
            None => self.standardised_start(&mut optimum, data, &spreads, mixture.scales[0])?,
        };
        start.iter_mut().filter(|b| **b == 0.0).for_each(|b| *b = NEARLY_ZERO);
        let shape = if self.mixing == 1.0 { Shape::DoubleExponential } else { Shape::Student };
        let (normal, mut scale) =
            (vec![f64::INFINITY; x.ncols()], vec![mixture.scales[1]; x.ncols()]);
        let (mut iterations, mut converged, mut deviance) = (0, false, 0.0);
        while !converged && iterations < self.most_iterations {
            monitor.tick()?;
            let current = if iterations == 0 { &start } else { &optimum.coefficients };
            let sizes: Vec<f64> = current.iter().map(|b| b.abs()).collect();
            mixture.update(shape, &sizes, &normal, &mut scale);
            optimum.minimise(&self.penalty(self.mixing, &spreads, |j| [scale[j].recip(); 2]))?;
            let reached = optimum.deviance();
            iterations += 1;
            converged = iterations >= LEAST_ROUNDS
                && (reached - deviance).abs() / (0.1 + reached.abs()) < self.epsilon;
            deviance = reached;
        }
        let Descent { intercept, coefficients, eta, null_deviance, .. } = optimum;
        Ok(LassoFit {
            intercept,
            coefficients,
            eta,
            deviance,
            null_deviance,
            start,
            scale,
            mixture,
            iterations,
            converged,
        })
    }

    /// `weights` gives those of a column's lasso and ridge. A constant column never enters.
    fn penalty(
        &self,
        mixing: f64,
        spreads: &[f64],
        weights: impl Fn(usize) -> [f64; 2],
    ) -> Penalty {
        let each = |j: usize| {
            let [lasso, ridge] = weights(j);
            let lasso = if spreads[j] > 0.0 { mixing * lasso } else { f64::INFINITY };
            (lasso, (1.0 - mixing) * ridge / self.ridge_unit)
        };
        let (lasso, ridge) = (0..spreads.len()).map(each).unzip();
        Penalty { lasso, ridge }
    }

    /// An elastic net on standardised columns at the `spike`'s scale, which is widened a few times if
    /// that selects nothing.
    fn standardised_start(
        &self,
        optimum: &mut Descent,
        data: &Observations,
        spreads: &[f64],
        spike: f64,
    ) -> Result<Vec<f64>> {
        let mixing = if self.mixing == 1.0 { 0.95 } else { 0.05 };
        let is_survival = matches!(data.ordered, Some(Ordered::Survival(_)));
        let widest = if is_survival { 0.08 } else { f64::INFINITY };
        for widening in 0..5 {
            let scale = (spike + 0.01 * f64::from(widening)).min(widest);
            let weights = |j: usize| [spreads[j] / scale, spreads[j].powi(2) / scale];
            optimum.minimise(&self.penalty(mixing, spreads, weights))?;
            if optimum.coefficients.iter().any(|&b| b != 0.0) {
                break;
            }
        }
        Ok(optimum.coefficients.clone())
    }
}

/// Each column's standard deviation, with the divisor `n`. That of a constant is exactly zero.
fn column_spreads(x: &Matrix) -> Vec<f64> {
    let (n, ones) = (x.nrows() as f64, vec![1.0; x.nrows()]);
    let spread = |j: usize| {
        let mut shifted = x.col_as_slice(j).to_vec();
        axpy(&mut shifted, -x[(0, j)], &ones);
        (dot(&shifted, &shifted) / n - (dot(&shifted, &ones) / n).powi(2)).max(0.0).sqrt()
    };
    (0..x.ncols()).map(spread).collect()
}
