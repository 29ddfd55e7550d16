//! Variational Bayes: coordinate ascent on the lower bound.

use super::rescale::{self, Path};
use super::state::{State, LEAST_SQUARES_SUM};
use super::{Moments, Origin, Plan, Posterior};
use crate::error::finite;
use crate::kernels::dot;
use crate::linalg::{dot_columns, flatten, sum_of_logs, Matrix};
use crate::{Monitor, Result};

#[derive(Clone, Copy, Debug)]
pub struct Stopping {
    /// The fit has converged when a sweep raises the bound by less than this. The change is not
    /// taken relative to the bound, whose constant is arbitrary.
    pub tolerance: f64,
    pub most_sweeps: usize,
}

pub struct Approximation {
    pub posterior: Posterior,
    /// The lower bound after each sweep, up to a constant.
    pub bound: Vec<f64>,
    pub converged: bool,
    pub global_rates: Vec<f64>,
}

struct Ascent {
    state: State<f64>,
    variance: Vec<f64>,
    second_moments: Vec<f64>,
    joint_covariance: Matrix,
}

pub fn approximate(
    plan: &Plan,
    origin: &Origin,
    stopping: Stopping,
    monitor: &Monitor,
) -> Result<Approximation> {
    let mut ascent = Ascent {
        state: State::new(plan, monitor)?,
        variance: vec![0.0; plan.terms.len()],
        second_moments: vec![0.0; plan.terms.len()],
        joint_covariance: Matrix::new(),
    };
    let (mut bound, mut converged) = (Vec::<f64>::new(), false);
    while !converged && bound.len() < stopping.most_sweeps.max(1) {
        let next = finite(ascent.sweep(monitor)?)?;
        converged = bound.last().is_some_and(|last| next - last < stopping.tolerance);
        bound.push(next);
        monitor.tick()?;
    }
    Ok(Approximation {
        global_rates: ascent.state.global_rates(),
        posterior: ascent.posterior(plan, origin),
        bound,
        converged,
    })
}

impl Ascent {
    /// Updates every factor once and returns the lower bound.
    fn sweep(&mut self, monitor: &Monitor) -> Result<f64> {
        let (mut spread, mut entropy) = self.update_joint()?;
        spread += self.update_singles(monitor)?;
        let state = &mut self.state;
        entropy += sum_of_logs(self.variance.iter().copied());
        entropy -= sum_of_logs(state.joint.effects.iter().map(|&j| self.variance[j]));

        let n = state.residual().len() as f64;
        let rate = 0.5 * (dot(state.residual(), state.residual()) + spread + LEAST_SQUARES_SUM);
        state.residual_precision = 0.5 * n / rate;

        let moments = state.effects.iter().zip(&self.variance);
        for (second, (m, v)) in self.second_moments.iter_mut().zip(moments) {
            *second = m * m + v;
        }
        let mut bound = 0.5 * (entropy - n * rate.ln());
        for block in &mut state.blocks {
            let moments = &self.second_moments[block.range.clone()];
            bound += block.prior.expect(moments, &mut state.precision[block.range.clone()]);
        }
        Ok(bound)
    }

    /// Returns what the joint factor adds to the expected sum of squares, and its log determinant.
    fn update_joint(&mut self) -> Result<(f64, f64)> {
        let state = &mut self.state;
        let (mean, factor) = (state.joint).conditional(
            state.residual(),
            state.residual_precision,
            &state.precision,
        )?;
        state.set_joint(mean);
        self.joint_covariance = factor.inverse();
        for (k, &j) in (state.joint.fixed()..).zip(&state.joint.effects) {
            self.variance[j] = self.joint_covariance[(k, k)];
        }
        let spread = dot(&flatten(&self.joint_covariance), &flatten(&state.joint.gram));
        Ok((spread, -factor.log_determinant()))
    }

    /// Returns what the other effects add to the expected sum of squares.
    fn update_singles(&mut self, monitor: &Monitor) -> Result<f64> {
        let (state, variance) = (&mut self.state, &mut self.variance);
        let (t0, residual) = (state.residual_precision, state.residual.col_as_slice_mut(0));
        let mut total = 0.0;
        for (block, singles) in state.blocks.iter_mut().zip(&mut state.sweeps) {
            let mut spread = 0.0;
            block.sweep(singles, residual, monitor, |j, score, norm| {
                let (v, old) = ((t0 * norm + state.precision[j]).recip(), state.effects[j]);
                let new = v * t0 * (score + norm * old);
                (state.effects[j], variance[j]) = (new, v);
                spread += v * norm;
                new - old
            })?;
            let path = state.rescales.then(|| Path::new(block, residual, t0, spread));
            if let Some(c) = path.flatten().map(|path| path.best()).filter(|&c| c != 1.0) {
                rescale::apply(block, &mut state.effects, residual, c);
                rescale::scale_singles(block, variance, c * c);
                spread *= c * c;
            }
            total += spread;
        }
        Ok(total)
    }

    fn posterior(self, plan: &Plan, origin: &Origin) -> Posterior {
        let (state, covariance) = (self.state, self.joint_covariance);
        let fixed = 0..state.joint.fixed();
        let mut mean = state.joint.value[fixed.clone()].to_vec();
        let mut variance: Vec<f64> = fixed.map(|k| covariance[(k, k)]).collect();

        let mut at: Vec<f64> = plan.terms.iter().map(|&term| origin.of(term)).collect();
        let joint = state.joint.effects.iter().map(|&j| std::mem::take(&mut at[j]));
        let joint_at: Vec<f64> = origin.fixed.iter().copied().chain(joint).collect();
        mean[0] = dot(&joint_at, &state.joint.value) + dot(&at, &state.effects);
        at.iter_mut().for_each(|value| *value *= *value);
        variance[0] =
            dot(&joint_at, &dot_columns(&covariance, &joint_at)) + dot(&at, &self.variance);

        let moments = |mean, variance: Vec<f64>| Moments {
            mean,
            sd: variance.into_iter().map(f64::sqrt).collect(),
        };
        Posterior {
            fixed: moments(mean, variance),
            residual: state.residual().to_vec(),
            residual_variance: state.residual_precision.recip(),
            effects: moments(state.effects, self.variance),
        }
    }
}
