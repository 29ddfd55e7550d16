//! Variational Bayes: coordinate ascent on the lower bound.
//!
//! The approximation is one multivariate normal for the joint set, and an independent normal for each
//! other effect. The published algorithm has only the covariates in that set, the robust one also its
//! start, and the block approximation everything.
//!
//! In the formulas, t₀ is the expected precision of the residual, tⱼ the expected prior precision of
//! effect j, mⱼ and vⱼ its mean and variance, and r = y − X m.

use super::joint::Joint;
use super::rescale::{self, Path};
use super::state::{Pace, State, LEAST_SQUARES_SUM};
use super::{Moments, Origin, Plan, Posterior};
use crate::error::finite;
use crate::kernels::{add_product, dot};
use crate::liability::Liability;
use crate::linalg::sum_of_logs;
use crate::{normal, Monitor, Result};

/// In a robust fit, the single effects of a pool keep the pattern of their means until a sweep adds less to the bound than
/// this share of what their last move added. Moving them costs far more than all the rest of a sweep, and
/// mostly follows the slow change of the priors.
const RESTING_SHARE: f64 = 0.001;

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

struct Factors<'a> {
    state: State<'a, f64>,
    variance: Vec<f64>,
    second_moments: Vec<f64>,
    /// The penalties and the residual precision with which the joint factor was last updated.
    joint_prior: (Vec<f64>, f64),
    /// For each pool, what the last move of its single effects added to the bound.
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
        state: State::new(
            plan,
            ascent.block,
            if robust { Pace::FewSweeps } else { Pace::InOrder },
            monitor,
        )?,
        variance: vec![0.0; plan.terms.len()],
        second_moments: vec![0.0; plan.terms.len()],
        joint_prior: (Vec::new(), 1.0),
        gains: vec![f64::INFINITY; plan.pools().len()],
    };
    let (mut bound, mut converged) = (Vec::<f64>::new(), false);
    // The last rise of the bound, while there is one for a pool to wait for.
    let mut rise = None;
    while !converged && bound.len() < ascent.most_sweeps.max(1) {
        let is_due = |&gain: &f64| rise.is_none_or(|rise: f64| rise <= RESTING_SHARE * gain);
        let moves: Vec<bool> = factors.gains.iter().map(is_due).collect();
        let next = finite(factors.sweep(&moves, monitor)?)?;
        let change = bound.last().map_or(f64::INFINITY, |last| next - last);
        let settled = change < ascent.tolerance;
        converged = settled && !moves.contains(&false);
        rise = (robust && !settled).then_some(change);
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

impl Factors<'_> {
    /// Updates every factor once, but for the means of pools that make no `moves`.
    /// Returns the lower bound.
    fn sweep(&mut self, moves: &[bool], monitor: &Monitor) -> Result<f64> {
        // spread = E|y − X b|² − r'r, and entropy = log det of the covariance of all coefficients
        let (mut spread, mut entropy) = self.update_joint()?;
        spread += self.update_singles(moves, monitor)?;
        let state = &mut self.state;
        entropy += sum_of_logs(&self.variance);
        entropy -= state.joint.effects.iter().map(|&j| self.variance[j].ln()).sum::<f64>();

        let likelihood = if state.liability.fixes_variance() {
            // log P(classes | X m) − spread / 2
            state.update_liability(Liability::expect) - 0.5 * spread
        } else {
            // q(t₀) = Gamma(n / 2, B) with B = (r'r + spread) / 2, which adds −(n / 2) log B
            let n = state.residual().len() as f64;
            let rate = 0.5 * (dot(state.residual(), state.residual()) + spread + LEAST_SQUARES_SUM);
            state.residual_precision = 0.5 * n / rate;
            -0.5 * n * rate.ln()
        };

        // E bⱼ² = mⱼ² + vⱼ
        self.second_moments.copy_from_slice(&self.variance);
        add_product(&mut self.second_moments, 1.0, [&state.effects, &state.effects]);
        // bound = entropy / 2 + likelihood + the terms of each pool's prior, which also updates its tⱼ
        let mut bound = 0.5 * entropy + likelihood;
        for pool in &mut state.pools {
            let moments = &self.second_moments[pool.range.clone()];
            bound += pool.prior.expect(moments, &mut state.precision[pool.range.clone()]);
        }
        Ok(bound)
    }

    /// Returns what the joint factor adds to the expected sum of squares, and its log determinant.
    fn update_joint(&mut self) -> Result<(f64, f64)> {
        let (state, t0) = (&self.state, self.state.residual_precision);
        let (joint, penalty) = (&state.joint, state.joint.penalty(&state.precision, t0));
        // With A = X'X + diag(t / t₀): the mean is A⁻¹ X'(r + X m), and the covariance Σ = A⁻¹ / t₀.
        let ridge = joint.ridge(&penalty)?;
        let (mean, variances) = (ridge.solve(&joint.restored(state.residual())), ridge.variances());
        for (&j, variance) in joint.effects.iter().zip(&variances[joint.fixed()..]) {
            self.variance[j] = variance / t0;
        }
        let size = mean.len() as f64;
        // tr(X'X Σ) = (size − Σⱼ A⁻¹ⱼⱼ tⱼ / t₀) / t₀
        let spread = (size - dot(&variances, &penalty)) / t0;
        // log det Σ = −log det A − size × log t₀
        let log_determinant = -ridge.log_determinant() - size * t0.ln();
        self.state.set_joint(mean);
        self.joint_prior = (penalty, t0);
        Ok((spread, log_determinant))
    }

    /// Returns what the other effects add to the expected sum of squares.
    fn update_singles(&mut self, moves: &[bool], monitor: &Monitor) -> Result<f64> {
        let (state, variance) = (&mut self.state, &mut self.variance);
        let (t0, mut total) = (state.residual_precision, 0.0);
        for (k, &moves) in moves.iter().enumerate() {
            let (own, joint) = (&mut variance[state.pools[k].range.clone()], &state.pools[k].joint);
            // vⱼ = 1 / (t₀ xⱼ'xⱼ + tⱼ) and mⱼ = vⱼ t₀ xⱼ'(r + xⱼ mⱼ). The joint effects keep their variances.
            let kept: Vec<(usize, f64)> = joint.iter().map(|&j| (j, own[j])).collect();
            let (singles, unknowns) = state.singles(k);
            let gain = singles.maximise(unknowns, own, moves, monitor)?;
            self.gains[k] = gain.unwrap_or(self.gains[k]);
            kept.into_iter().for_each(|(j, value)| own[j] = value);
            // spread = Σⱼ vⱼ xⱼ'xⱼ
            let mut spread = dot(own, &singles.lengths);
            let (pool, residual) = (&mut state.pools[k], state.residual.col_as_slice_mut(0));
            // The rescaling mⱼ → c mⱼ, vⱼ → c² vⱼ, with the prior, at the c that raises the bound most.
            let path = state.rescales.then(|| Path::new(pool, residual, t0, spread));
            if let Some(c) = path.flatten().map(|path| path.best()).filter(|&c| c != 1.0) {
                rescale::apply(pool, &mut state.effects, residual, c);
                rescale::scale_singles(pool, variance, c * c);
                spread *= c * c;
            }
            total += spread;
        }
        Ok(total)
    }

    fn selected(&self) -> Vec<usize> {
        let cut = normal::chi_square_cut(0.05);
        // |mⱼ| > 1.96 √vⱼ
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
            let variances = joint.ridge(&joint.penalty(&state.precision, t0))?.variances();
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
        let ridge = weighted.as_ref().unwrap_or(joint).ridge(penalty)?;
        let mut mean = joint.value[..joint.fixed()].to_vec();
        let mut variance: Vec<f64> =
            ridge.variances()[..joint.fixed()].iter().map(|v| v / t0).collect();

        // The intercept is reported at the origin a: its mean is a'm, and its variance a'Σa over the joint
        // set plus Σⱼ aⱼ² vⱼ over the single effects.
        let mut single_at: Vec<f64> = plan.terms.iter().map(|&term| origin.of(term)).collect();
        let own = joint.effects.iter().map(|&j| std::mem::take(&mut single_at[j]));
        let joint_at: Vec<f64> = origin.fixed.iter().copied().chain(own).collect();
        let squares: Vec<f64> = single_at.iter().map(|a| a * a).collect();
        mean[0] = dot(&joint_at, &joint.value) + dot(&single_at, &state.effects);
        variance[0] = ridge.variance_of(&joint_at) / t0 + dot(&squares, &self.variance);
        Ok(moments(mean, variance))
    }
}
