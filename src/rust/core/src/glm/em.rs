//! EM inside iteratively weighted least squares.

use super::data::{no_valid_start, Control, Fit, Observations};
use super::newton::Newton;
use super::prior::Prior;
use super::step::Step;
use crate::linalg::Matrix;
use crate::{Monitor, Result};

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
        cuts: Vec::new(),
        variances: Vec::new(),
        factor: None,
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
    if let Some(response) = &data.ordered {
        return Newton { x, data, response, control }.run(fit, monitor);
    }
    let mut step = Step::new(x, data, &fit.prior, control);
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
    step.finish(&mut fit)?;
    Ok(fit)
}
