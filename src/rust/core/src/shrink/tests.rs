//! The Gibbs sampler against its prior, by Geweke's (2004) test and with the data switched off.
//! Each test is repeated with a deliberately wrong prior update, to show that it can fail.

use super::plan::Start;
use super::prior::{Adaptive, Lasso, Prior};
use super::state::State;
use super::*;
use crate::design::Linkage;
use crate::random::{gamma, normal, stream, uniform, GammaPrior, Rng, Schedule};
use crate::search::{Response, Screen};
use crate::testing::{backcross, noise, z_score};
use crate::Monitor;

const GLOBAL: GammaPrior = GammaPrior { shape: 6.0, rate: 1.0 };
const LOCAL: GammaPrior = GammaPrior { shape: 4.0, rate: 2.0 };
const BOUNDS: [f64; 2] = [0.5, 50.0];
const PRIORS: [PriorKind; 4] = [
    PriorKind::Bas,
    PriorKind::Bl { global: GLOBAL },
    PriorKind::Ebl { global: GLOBAL, local: LOCAL },
    PriorKind::Ssvs(SSVS),
];
const SSVS: Mixture = Mixture { spike: 0.01, slab: 0.5, inclusion: 0.4, learns: false };

/// An effect drawn directly from its hierarchy.
fn from_prior(kind: PriorKind, rng: &mut Rng) -> f64 {
    let mut draw = |prior: GammaPrior| gamma(rng, prior.shape, prior.rate);
    let rate = match kind {
        PriorKind::Bl { global } => draw(global),
        PriorKind::Ebl { global, local } => draw(global) * draw(local),
        PriorKind::Ssvs(mixture) => {
            let variance =
                if uniform(rng) < mixture.inclusion { mixture.slab } else { mixture.spike };
            return normal(rng) * variance.sqrt();
        }
        PriorKind::Bas => {
            let precision = BOUNDS[0] * (BOUNDS[1] / BOUNDS[0]).powf(uniform(rng));
            return normal(rng) / precision.sqrt();
        }
    };
    normal(rng) * gamma(rng, 1.0, 0.5 * rate).sqrt()
}

/// Updates as if every effect were a tenth larger, or the slab half as wide again.
struct Broken(Box<dyn Prior>);

impl Prior for Broken {
    fn expect(&mut self, moments: &[f64], precision: &mut [f64]) -> f64 {
        self.0.expect(moments, precision)
    }

    fn draw(&mut self, effects: &[f64], precision: &mut [f64], rng: &mut Rng) {
        let wrong: Vec<f64> = effects.iter().map(|b| 1.1 * b).collect();
        self.0.draw(&wrong, precision, rng);
    }

    fn mixture(&self) -> Option<Mixture> {
        self.0.mixture().map(|right| Mixture { slab: 1.5 * right.slab, ..right })
    }

    fn scalable(&mut self) -> Option<&mut Lasso> {
        self.0.scalable()
    }
}

/// The largest |z| between a chain's means and the prior's.
fn distance(kind: PriorKind, robust: bool, with_data: bool, broken: bool) -> f64 {
    let mut design = backcross(7, 1, 3, 0.4, 3);
    design.epistasis = true;
    let (monitor, y) = (Monitor::default(), noise(7, 1));
    let linkage = Linkage::new(&design, &monitor).unwrap();
    let screen = Screen::new(&linkage, design.ones(), &monitor).unwrap();
    let mut plan =
        Plan::new(&screen, Response::gaussian(&design, &y), kind, Algorithm::Published, &monitor)
            .unwrap();
    plan.start =
        robust.then(|| Start { effects: vec![(0, 0.5), (1, 0.2)], residual_variance: 1.0 });
    let mut state = State::new(&plan, false, super::state::Pace::ManySweeps, &monitor).unwrap();
    state.precision.fill(1.0);
    for pool in &mut state.pools {
        let bounds = vec![BOUNDS; pool.range.len()];
        let bounded = std::mem::replace(&mut pool.prior, Box::new(Adaptive { bounds }));
        if !matches!(kind, PriorKind::Bas) {
            pool.prior = bounded;
        }
        if let Some(lasso) = pool.prior.scalable() {
            (lasso.least_global, lasso.limits) = (0.0, Vec::new());
        }
        if broken {
            let right = std::mem::replace(&mut pool.prior, Box::new(Adaptive { bounds: vec![] }));
            pool.prior = Box::new(Broken(right));
        }
    }
    // A residual precision pinned near zero switches the likelihood off.
    let (shape, rate) = if with_data { (4.0, 8.0) } else { (1e9, 1e21) };
    let mut rng = stream(5, 0);
    let mut chains = vec![Vec::new(); 4];
    for sweep in 0..101_000 {
        gibbs::sweep(&mut state, GammaPrior { shape, rate }, &mut rng, &monitor).unwrap();
        if with_data {
            // New data given the parameters change nothing but the residual.
            for r in state.residual.col_as_slice_mut(0) {
                *r = normal(&mut rng) / state.residual_precision.sqrt();
            }
        }
        if sweep >= 1000 {
            for (chain, j) in chains.iter_mut().zip([0, 2, 5]) {
                chain.push(state.effects[j].abs().tanh());
            }
            chains[3].push(state.residual_precision * rate / shape);
        }
    }
    let direct = (0..2_000_000).map(|_| from_prior(kind, &mut rng).abs().tanh());
    let size = direct.sum::<f64>() / 2e6;
    let expected = [size, size, size, 1.0];
    let scores = chains.iter().zip(expected).map(|(c, e)| z_score(c, e).abs());
    scores.fold(0.0, f64::max)
}

fn check(with_data: bool) {
    for kind in PRIORS {
        for robust in [false, true] {
            let z = distance(kind, robust, with_data, false);
            assert!(z < 4.0, "{kind:?}, robust {robust}: z = {z}");
        }
        let z = distance(kind, false, with_data, true);
        assert!(z > 6.0, "{kind:?} passes when broken: z = {z}");
    }
}

#[test]
fn the_sampler_passes_gewekes_test() {
    check(true);
}

#[test]
fn the_sampler_returns_its_prior_without_data() {
    check(false);
}

#[test]
fn a_stopped_monitor_ends_a_fit() {
    let design = backcross(30, 1, 3, 0.4, 3);
    let (monitor, y) = (Monitor::default(), noise(30, 1));
    let linkage = Linkage::new(&design, &monitor).unwrap();
    let screen = Screen::new(&linkage, design.ones(), &monitor).unwrap();
    let plan = Plan::new(
        &screen,
        Response::gaussian(&design, &y),
        PRIORS[1],
        Algorithm::Published,
        &monitor,
    )
    .unwrap();
    let schedule = Schedule { burn_in: usize::MAX, thin: 1, draws: 1 };
    monitor.stop();
    let run = sample(&plan, &Origin::default(), schedule, &[], stream(1, 1), &monitor);
    assert_eq!(run.err(), Some(crate::Error::Interrupted));
}

#[test]
fn a_learnt_inclusion_probability_has_its_beta_prior() {
    let mut prior = Mixture { learns: true, ..SSVS };
    let (mut rng, mut precision) = (stream(2, 0), [0.0; 3]);
    let step = |_| {
        precision.fill_with(|| prior.draw_precision(0.0, 0.0, &mut rng));
        prior.draw(&[], &mut precision, &mut rng);
        prior.inclusion
    };
    crate::testing::assert_mean(&(0..50_000).map(step).collect::<Vec<_>>(), 0.25);
}

#[test]
fn the_limits_of_a_robust_fit_cut_off_the_prior() {
    let mut prior = Lasso::new(GLOBAL, Some(LOCAL), 6.0, &[6.0]);
    (prior.least_global, prior.limits) = (5.0, vec![(0, 12.0)]);
    let (mut rng, mut precision) = (stream(2, 0), [6.0_f64]);
    let direct = (0..2_000_000).map(|_| [GLOBAL, LOCAL].map(|p| gamma(&mut rng, p.shape, p.rate)));
    let kept: Vec<f64> =
        direct.filter(|[d, h]| *d >= 5.0 && d * h <= 12.0).map(|[d, _]| d).collect();
    let step = |_| {
        prior.draw(&[normal(&mut rng) / precision[0].sqrt()], &mut precision, &mut rng);
        prior.global
    };
    let chain: Vec<f64> = (0..100_000).map(step).collect();
    crate::testing::assert_mean(&chain, kept.iter().sum::<f64>() / kept.len() as f64);
}
