//! What a fit is given, and what it gives back.

use super::family::Family;
use super::ordered::Ordered;
use super::prior::Prior;
use crate::kernels::dot;
use crate::linalg::Cholesky;
use crate::Error;

#[derive(Clone)]
pub struct Observations {
    pub family: Family,
    /// The likelihood of survival times or ordered classes, which then replaces that of the `family`.
    pub ordered: Option<Ordered>,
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
    pub turns: Vec<Vec<usize>>,
    pub sum_to_zero: Vec<Vec<usize>>,
    /// Whether the fit keeps its `factor`.
    pub factored: bool,
}

pub struct Fit {
    pub coefficients: Vec<f64>,
    /// Those of ordered classes.
    pub cuts: Vec<f64>,
    /// The variances of the coefficients at dispersion one.
    pub variances: Vec<f64>,
    /// The factor of their information, if it was asked for.
    pub factor: Option<Cholesky>,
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
    /// True if the working response and its weights never change.
    pub fn is_linear(&self) -> bool {
        self.ordered.is_none() && self.family.is_linear()
    }

    /// The working response at a `fit`, less the offset, and its weights.
    pub fn working(&self, fit: &Fit) -> (Vec<f64>, Vec<f64>) {
        let Some(ordered) = &self.ordered else {
            return self.linearise(fit.family, &fit.eta);
        };
        let (scores, weights) = ordered.scores(&fit.eta, &fit.cuts);
        let each = |i: usize| fit.eta[i] - self.offset[i] + scores[i] / weights[i];
        ((0..scores.len()).map(each).collect(), weights)
    }

    /// The derivative of the log-likelihood by each `eta`, and the working weights, if there are no cuts.
    pub(super) fn scores(&self, eta: &[f64]) -> (Vec<f64>, Vec<f64>) {
        if let Some(ordered) = &self.ordered {
            return ordered.scores(eta, &[]);
        }
        let (z, weights) = self.linearise(self.family, eta);
        ((0..z.len()).map(|i| weights[i] * (z[i] + self.offset[i] - eta[i])).collect(), weights)
    }

    /// The deviance as glmnet has it, which is zero for a perfect fit of survival times too.
    pub(super) fn deviance_from_saturated(&self, eta: &[f64]) -> f64 {
        match &self.ordered {
            Some(Ordered::Survival(times)) => times.deviance(eta) - times.saturated_deviance(),
            _ => self.deviance(self.family, eta),
        }
    }

    /// The working response, less the offset, and its weights.
    pub(super) fn linearise(&self, family: Family, eta: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let each = |i: usize| {
            let (mu, slope) = family.link.mean(eta[i]);
            let weight = self.weights[i] * slope * slope / family.variance.at(mu);
            (eta[i] - self.offset[i] + (self.y[i] - mu) / slope, weight)
        };
        (0..eta.len()).map(each).unzip()
    }

    /// NaN if a mean is outside the family's range.
    pub(super) fn deviance(&self, family: Family, eta: &[f64]) -> f64 {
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
    /// Takes the slope of `penalty (b - mean)² / 2` from the `gradient` of a log-likelihood.
    pub(super) fn penalise(&self, gradient: &mut [f64]) {
        for (j, penalty) in self.penalty.iter().enumerate() {
            gradient[j] -= penalty * (self.coefficients[j] - self.prior.mean[j]);
        }
    }

    /// The effective number of parameters.
    pub fn parameters(&self) -> f64 {
        self.coefficients.len() as f64 - dot(&self.variances, &self.penalty)
    }

    pub fn deviance(&self) -> f64 {
        self.deviances.last().copied().unwrap_or(f64::NAN)
    }

    pub(super) fn shrinkage_cost(&self, coefficients: &[f64]) -> f64 {
        let terms = coefficients.iter().zip(&self.prior.mean).zip(&self.penalty);
        terms.map(|((b, mean), penalty)| penalty * (b - mean).powi(2)).sum()
    }
}

pub(super) fn no_valid_start() -> Error {
    Error::Invalid(
        "no valid coefficients were found for this link; give `start` or use another link".into(),
    )
}
