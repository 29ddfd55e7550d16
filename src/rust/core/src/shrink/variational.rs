//! Variational Bayes: coordinate ascent on the lower bound.
//!
//! The approximation is one multivariate normal for the joint set, and an independent normal for each
//! other effect. The published algorithm has only the covariates in that set, the robust one also its
//! start, and the block approximation everything.

use super::joint::Joint;
use super::rescale::{self, Path};
use super::state::{State, LEAST_SQUARES_SUM};
use super::{Moments, Origin, Plan, Posterior};
use crate::error::finite;
use crate::kernels::dot;
use crate::liability::Liability;
use crate::linalg::sum_of_logs;
use crate::ridge::Ridge;
use crate::{normal, Monitor, Result};

/// In a robust fit, the single effects of a block keep their means while their last move added less
/// than this share of what a sweep now adds to the bound. Thousands of null pairs settle in a few
/// sweeps, long before the priors of the real effects do.
const RESTING_SHARE: f64 = 0.1;

#[derive(Clone, Copy, Debug)]
pub struct Ascent {
    /// The fit has converged when a sweep raises the bound by less than this. The change is not
    /// taken relative to the bound, whose constant is arbitrary.
    pub tolerance: f64,
    pub most_sweeps: usize,
    pub block: bool,
}

pub struct Approximation {
    pub posterior: Posterior,
    /// The places of the effects whose 95% interval excludes zero.
    pub selected: Vec<usize>,
    /// The lower bound after each sweep, up to a constant.
    pub bound: Vec<f64>,
    pub converged: bool,
    pub global_rates: Vec<f64>,
}

struct Factors {
    state: State<f64>,
    variance: Vec<f64>,
    second_moments: Vec<f64>,
    /// The penalties and the residual precision with which the joint factor was last updated.
    joint_prior: (Vec<f64>, f64),
    /// For each block, what the last move of its single effects added to the bound.
    gains: Vec<f64>,
}

pub fn approximate(
    plan: &Plan,
    origin: &Origin,
    ascent: Ascent,
    monitor: &Monitor,
) -> Result<Approximation> {
    // The published algorithm has many optima, and the order of its updates decides between them.
    let robust = plan.start.is_some();
    let mut factors = Factors {
        state: State::new(plan, ascent.block, robust, monitor)?,
        variance: vec![0.0; plan.terms.len()],
        second_moments: vec![0.0; plan.terms.len()],
        joint_prior: (Vec::new(), 1.0),
        gains: vec![f64::INFINITY; plan.blocks().len()],
    };
    let (mut bound, mut converged) = (Vec::<f64>::new(), false);
    let mut least_gain = 0.0;
    while !converged && bound.len() < ascent.most_sweeps.max(1) {
        let is_whole = factors.gains.iter().all(|&gain| gain >= least_gain);
        let next = finite(factors.sweep(least_gain, monitor)?)?;
        let rise = bound.last().map(|last| next - last);
        let settled = rise.is_some_and(|rise| rise < ascent.tolerance);
        converged = settled && is_whole;
        least_gain = rise.filter(|_| robust && !settled).map_or(0.0, |rise| RESTING_SHARE * rise);
        bound.push(next);
        monitor.tick()?;
    }
    // The approximation takes liabilities as known. Reported variances count only what classes tell.
    let latent = plan.liability.is_latent();
    let weights = match latent {
        true => factors.state.update_liability(|liability, _, eta| liability.root_information(eta)),
        false => plan.design().ones().to_vec(),
    };
    let fixed = factors.fixed_moments(plan, origin, &weights)?;
    if robust || latent {
        factors.widen_selected(plan, &weights)?;
    }
    let (selected, mut state) = (factors.selected(), factors.state);
    Ok(Approximation {
        global_rates: state.global_rates(),
        posterior: Posterior {
            fixed,
            residual: state.residual_of(plan),
            cuts: state.liability.free_cuts().to_vec(),
            inclusion: Vec::new(),
            residual_variance: state.residual_precision.recip(),
            effects: moments(state.effects, factors.variance),
        },
        selected,
        bound,
        converged,
    })
}

fn moments(mean: Vec<f64>, variance: Vec<f64>) -> Moments {
    Moments { mean, sd: variance.into_iter().map(f64::sqrt).collect() }
}

impl Factors {
    /// Updates every factor once, but for the means of blocks that last gained less than `least_gain`.
    /// Returns the lower bound.
    fn sweep(&mut self, least_gain: f64, monitor: &Monitor) -> Result<f64> {
        let (mut spread, mut entropy) = self.update_joint()?;
        spread += self.update_singles(least_gain, monitor)?;
        let state = &mut self.state;
        entropy += sum_of_logs(&self.variance);
        entropy -= state.joint.effects.iter().map(|&j| self.variance[j].ln()).sum::<f64>();

        let likelihood = if state.liability.fixes_variance() {
            state.update_liability(Liability::expect) - 0.5 * spread
        } else {
            let n = state.residual().len() as f64;
            let rate = 0.5 * (dot(state.residual(), state.residual()) + spread + LEAST_SQUARES_SUM);
            state.residual_precision = 0.5 * n / rate;
            -0.5 * n * rate.ln()
        };

        let moments = state.effects.iter().zip(&self.variance);
        for (second, (m, v)) in self.second_moments.iter_mut().zip(moments) {
            *second = m * m + v;
        }
        let mut bound = 0.5 * entropy + likelihood;
        for block in &mut state.blocks {
            let moments = &self.second_moments[block.range.clone()];
            bound += block.prior.expect(moments, &mut state.precision[block.range.clone()]);
        }
        Ok(bound)
    }

    /// Returns what the joint factor adds to the expected sum of squares, and its log determinant.
    fn update_joint(&mut self) -> Result<(f64, f64)> {
        let (state, t0) = (&self.state, self.state.residual_precision);
        let (joint, penalty) = (&state.joint, state.joint.penalty(&state.precision, t0));
        let ridge = Ridge::new(&joint.columns, &penalty)?;
        let (mean, variances) = (ridge.solve(&joint.restored(state.residual())), ridge.variances());
        for (&j, variance) in joint.effects.iter().zip(&variances[joint.fixed()..]) {
            self.variance[j] = variance / t0;
        }
        let size = mean.len() as f64;
        let terms =
            ((size - dot(&variances, &penalty)) / t0, -ridge.log_determinant() - size * t0.ln());
        self.state.set_joint(mean);
        self.joint_prior = (penalty, t0);
        Ok(terms)
    }

    /// Returns what the other effects add to the expected sum of squares.
    fn update_singles(&mut self, least_gain: f64, monitor: &Monitor) -> Result<f64> {
        let (state, variance) = (&mut self.state, &mut self.variance);
        let (t0, mut total) = (state.residual_precision, 0.0);
        for k in 0..state.blocks.len() {
            let (own, joint) =
                (&mut variance[state.blocks[k].range.clone()], &state.blocks[k].joint);
            let kept: Vec<(usize, f64)> = joint.iter().map(|&j| (j, own[j])).collect();
            let (singles, unknowns) = state.singles(k);
            let gain = singles.maximise(unknowns, own, self.gains[k] >= least_gain, monitor)?;
            self.gains[k] = gain.unwrap_or(self.gains[k]);
            kept.into_iter().for_each(|(j, value)| own[j] = value);
            let mut spread = dot(own, &singles.lengths);
            let (block, residual) = (&mut state.blocks[k], state.residual.col_as_slice_mut(0));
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

    fn selected(&self) -> Vec<usize> {
        let cut = normal::chi_square_cut(0.05);
        let excludes_zero = |&j: &usize| self.state.effects[j].powi(2) > cut * self.variance[j];
        (0..self.variance.len()).filter(excludes_zero).collect()
    }

    /// Gives effects that were selected from outside the joint set their variances within it.
    fn widen_selected(&mut self, plan: &Plan, weights: &[f64]) -> Result<()> {
        let (state, t0) = (&self.state, self.state.residual_precision);
        let mut effects = [self.selected(), state.joint.effects.clone()].concat();
        effects.sort_unstable();
        effects.dedup();
        if effects.len() > state.joint.effects.len() || plan.liability.is_latent() {
            let joint = Joint::new(plan, effects, weights);
            let variances =
                Ridge::new(&joint.columns, &joint.penalty(&state.precision, t0))?.variances();
            for (&j, variance) in joint.effects.iter().zip(&variances[joint.fixed()..]) {
                self.variance[j] = variance / t0;
            }
        }
        Ok(())
    }

    fn fixed_moments(&self, plan: &Plan, origin: &Origin, weights: &[f64]) -> Result<Moments> {
        let (state, (penalty, t0)) = (&self.state, &self.joint_prior);
        let joint = &state.joint;
        let weighted =
            plan.liability.is_latent().then(|| Joint::new(plan, joint.effects.clone(), weights));
        let ridge = Ridge::new(&weighted.as_ref().unwrap_or(joint).columns, penalty)?;
        let mut mean = joint.value[..joint.fixed()].to_vec();
        let mut variance: Vec<f64> =
            ridge.variances()[..joint.fixed()].iter().map(|v| v / t0).collect();

        let mut at: Vec<f64> = plan.terms.iter().map(|&term| origin.of(term)).collect();
        let own = joint.effects.iter().map(|&j| std::mem::take(&mut at[j]));
        let joint_at: Vec<f64> = origin.fixed.iter().copied().chain(own).collect();
        mean[0] = dot(&joint_at, &joint.value) + dot(&at, &state.effects);
        at.iter_mut().for_each(|value| *value *= *value);
        variance[0] = ridge.variance_of(&joint_at) / t0 + dot(&at, &self.variance);
        Ok(moments(mean, variance))
    }
}
