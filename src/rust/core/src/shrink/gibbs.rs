//! The Gibbs sampler.

use super::rescale::{self, Path};
use super::state::{Pace, State, LEAST_SQUARES_SUM};
use super::{Moments, Origin, Plan, Posterior};
use crate::error::finite;
use crate::kernels::{axpy, dot};
use crate::random::{gamma, GammaPrior, Rng, Schedule};
use crate::{Monitor, Result};

/// The sweeps work in single precision, whose error is far below that of the sampling. The residual
/// is recomputed in double precision this often, so that the error cannot build up.
const REFRESH: usize = 500;

/// One chain. `posterior` is over all its kept draws, whether an effect's are stored or not.
pub struct Draws {
    pub posterior: Posterior,
    /// One draw after another: the fixed coefficients, the stored effects, the residual variance
    /// and the global rates.
    pub values: Vec<f64>,
}

/// Runs one chain and stores the draws of the effects `stored`.
pub fn sample(
    plan: &Plan,
    origin: &Origin,
    schedule: Schedule,
    stored: &[usize],
    mut rng: Rng,
    monitor: &Monitor,
) -> Result<Draws> {
    let mut state = State::new(plan, false, Pace::ManySweeps, monitor)?;
    let mut done = 0;
    let mut run = |state: &mut State<f32>, sweeps: usize| {
        for _ in 0..sweeps {
            sweep(state, GammaPrior::default(), &mut rng, monitor)?;
            done += 1;
            if done % REFRESH == 0 {
                state.refresh(plan, monitor)?;
            }
        }
        Ok(())
    };
    run(&mut state, schedule.burn_in)?;

    let at: Vec<f64> = plan.terms.iter().map(|&term| origin.of(term)).collect();
    let mut fixed = Running::new(state.joint.fixed());
    let mut effects = Running::new(plan.terms.len());
    let (mut residual, mut residual_variance) = (vec![0.0; plan.y.len()], 0.0);
    let (mut values, share) = (Vec::new(), (schedule.draws as f64).recip());
    let mut cuts = vec![0.0; state.liability.free_cuts().len()];
    let mixture = state.pools.first().and_then(|pool| pool.prior.mixture());
    let mut inclusion = vec![0.0; mixture.map_or(0, |_| plan.terms.len())];
    for draw in 0..schedule.draws {
        run(&mut state, schedule.thin)?;
        let mut coefficients = state.joint.value[..state.joint.fixed()].to_vec();
        coefficients[0] = dot(&origin.fixed, &coefficients) + dot(&at, &state.effects);
        fixed.add(&coefficients);
        effects.add(&state.effects);
        axpy(&mut residual, share, &state.residual_of(plan));
        axpy(&mut cuts, share, state.liability.free_cuts());
        for (mean, &t) in inclusion.iter_mut().zip(&state.precision) {
            *mean += share * f64::from(mixture.is_some_and(|mixture| mixture.includes(t)));
        }
        residual_variance += share / state.residual_precision;

        values.extend(coefficients);
        values.extend(stored.iter().map(|&j| state.effects[j]));
        values.push(state.residual_precision.recip());
        values.extend(state.global_rates());
        if draw == 0 {
            values.reserve_exact(values.len() * (schedule.draws - 1));
        }
    }
    let posterior = Posterior {
        fixed: fixed.moments(),
        effects: effects.moments(),
        residual,
        residual_variance,
        cuts,
        inclusion,
    };
    Ok(Draws { posterior, values })
}

/// Draws every unknown once. The residual precision has the prior `noise`, which is improper in use
/// and proper in tests.
pub(super) fn sweep(
    state: &mut State<f32>,
    noise: GammaPrior,
    rng: &mut Rng,
    monitor: &Monitor,
) -> Result<()> {
    let t0 = state.residual_precision;
    let value = state.joint.draw(state.residual(), t0, &state.precision, rng)?;
    state.set_joint(value);

    for k in 0..state.pools.len() {
        let mixture = state.pools[k].prior.mixture();
        let (singles, unknowns) = state.singles(k);
        singles.draw(unknowns, mixture, rng, monitor)?;
        let (pool, residual) = (&mut state.pools[k], state.residual.col_as_slice_mut(0));
        let path = state.rescales.then(|| Path::new(pool, residual, t0, 0.0));
        if let Some(path) = path.flatten() {
            rescale::apply(pool, &mut state.effects, residual, path.draw(rng));
        }
    }

    if state.liability.fixes_variance() {
        state.update_liability(|liability, y, fitted| liability.draw(y, fitted, 1.0, rng));
    } else {
        let residual = state.residual();
        let shape = noise.shape + 0.5 * residual.len() as f64;
        let rate = noise.rate + 0.5 * (dot(residual, residual) + LEAST_SQUARES_SUM);
        state.residual_precision = finite(gamma(rng, shape, rate))?;
    }
    for pool in &mut state.pools {
        let range = pool.range.clone();
        pool.prior.draw(&state.effects[range.clone()], &mut state.precision[range], rng);
    }
    monitor.tick()
}

/// Welford's running means and sums of squares.
struct Running {
    count: f64,
    mean: Vec<f64>,
    squares: Vec<f64>,
}

impl Running {
    fn new(len: usize) -> Self {
        Self { count: 0.0, mean: vec![0.0; len], squares: vec![0.0; len] }
    }

    fn add(&mut self, values: &[f64]) {
        self.count += 1.0;
        let share = self.count.recip();
        for ((mean, squares), value) in self.mean.iter_mut().zip(&mut self.squares).zip(values) {
            let step = value - *mean;
            *mean += step * share;
            *squares += step * (value - *mean);
        }
    }

    fn moments(self) -> Moments {
        let sd = |squares: &f64| (squares / (self.count - 1.0).max(1.0)).sqrt();
        Moments { sd: self.squares.iter().map(sd).collect(), mean: self.mean }
    }
}
