//! The effects of a pool that are updated one at a time.
//!
//! Each update waits for the one before it. So all that does not depend on the residual, which is
//! every division, root and random draw, is done beforehand in vector instructions.

use rand::Rng as _;

use super::Mixture;
use crate::design::{Design, Kind, Linear, Linkage, Sweep, Term};
use crate::kernels::noise::normals;
use crate::kernels::{axpy, dot, moments, multiply, scale, widest, Real};
use crate::random::Rng;
use crate::{Monitor, Result};

/// One pool's part of the state.
pub struct Unknowns<'a> {
    pub effects: &'a mut [f64],
    pub precision: &'a mut [f64],
    /// What the single effects add to the fitted values.
    pub fitted: &'a mut [f64],
    pub residual: &'a mut [f64],
    pub residual_precision: f64,
}

/// How the columns of the effects are reached.
enum Columns<'a, T> {
    Copied(Sweep<T>),
    /// Main effects, each with its place in the pool and its column. For a few sweeps, a copy of their own would
    /// take longer than it saves.
    Shared(&'a Design, Vec<(usize, u32)>),
}

/// The vectors have a place for each effect of the pool.
pub struct Singles<'a, T> {
    sweep: Columns<'a, T>,
    /// The squared length of its column; zero for an effect of the joint set.
    pub lengths: Vec<f64>,
    /// Its next value is `gain` times its score, plus `base`.
    gain: Vec<f64>,
    base: Vec<f64>,
    noise: Vec<f32>,
    /// One, or zero for an effect of the joint set.
    is_single: Vec<f64>,
    scratch: Vec<f64>,
}

impl<'a, T: Real> Singles<'a, T> {
    pub fn new(
        linkage: &'a Linkage,
        terms: &[Term],
        order: &[usize],
        few_sweeps: bool,
        monitor: &Monitor,
    ) -> Result<Self> {
        let mut lengths = vec![0.0; terms.len()];
        let sweep = if few_sweeps && terms.iter().all(|term| term.kind() == Kind::Main) {
            order.iter().for_each(|&j| lengths[j] = linkage.sums(terms[j].column)[1]);
            Columns::Shared(linkage.design, order.iter().map(|&j| (j, terms[j].column)).collect())
        } else {
            let sweep = Sweep::new(linkage.design, terms, order.iter().copied(), monitor)?;
            sweep.lengths().for_each(|(j, length)| lengths[j] = length);
            Columns::Copied(sweep)
        };
        let room = || vec![0.0; terms.len()];
        let is_single = lengths.iter().map(|&length| f64::from(length > 0.0)).collect();
        Ok(Self {
            sweep,
            lengths,
            gain: room(),
            base: room(),
            noise: Vec::new(),
            is_single,
            scratch: room(),
        })
    }

    /// Writes the conditional `variance` of every effect. If `moves`, also takes each single one to its
    /// conditional mean, and returns what that adds to the lower bound. If not, only stretches them.
    pub fn maximise(
        &mut self,
        state: Unknowns,
        variance: &mut [f64],
        moves: bool,
        monitor: &Monitor,
    ) -> Result<Option<f64>> {
        self.aim(
            &state,
            variance.iter_mut(),
            #[inline(always)]
            |v, variance| {
                *variance = v;
                0.0
            },
        );
        if !moves {
            self.stretch(state);
            return Ok(None);
        }
        let before = state.effects.to_vec();
        let moved = Unknowns { effects: &mut *state.effects, ..state };
        follow(&mut self.sweep, [&self.gain, &self.base], moved, monitor)?;
        let each = before.iter().zip(state.effects).zip(variance);
        Ok(Some(each.map(|((old, new), v)| 0.5 * (*new - old).powi(2) / *v).sum()))
    }

    /// Multiplies all the means by the factor a that raises the bound most, which needs no pass over the
    /// columns. With f what they add to the fitted values, a = t₀ f'(r + f) / (t₀ f'f + Σ tⱼ mⱼ²).
    fn stretch(&mut self, state: Unknowns) {
        let (t0, square) = (state.residual_precision, dot(state.fitted, state.fitted));
        let means = &mut self.scratch;
        multiply(means, [state.effects, &self.is_single, &self.is_single]);
        let cost = moments([means, means], state.precision, state.precision)[0];
        let step = (t0 * dot(state.fitted, state.residual) - cost) / (t0 * square + cost);
        if step.is_finite() {
            axpy(state.effects, step, means);
            axpy(state.residual, -step, state.fitted);
            scale(state.fitted, 1.0 + step);
        }
    }

    /// Draws each effect from its conditional distribution, and under a `mixture` its indicator too.
    pub fn draw(
        &mut self,
        state: Unknowns,
        mixture: Option<Mixture>,
        rng: &mut Rng,
        monitor: &Monitor,
    ) -> Result<()> {
        let mut noise = std::mem::take(&mut self.noise);
        noise.resize(self.lengths.len(), 0.0);
        widest(
            #[inline(always)]
            || normals(rng.random(), &mut noise),
        );
        if let Some(mixture) = mixture {
            let Unknowns { effects, precision, fitted, residual, residual_precision: t0 } = state;
            run(&mut self.sweep, fitted, residual, monitor, |j, score| {
                let (old, information) = (effects[j], t0 * self.lengths[j]);
                let score = t0 * score + information * old;
                precision[j] = mixture.draw_precision(score, information, rng);
                let v = (information + precision[j]).recip();
                effects[j] = v * score + v.sqrt() * f64::from(noise[j]);
                effects[j] - old
            })?;
        } else {
            self.aim(
                &state,
                noise.iter(),
                #[inline(always)]
                |v, &z| v.sqrt() * f64::from(z),
            );
            follow(&mut self.sweep, [&self.gain, &self.base], state, monitor)?;
        }
        self.noise = noise;
        Ok(())
    }

    /// Sets `gain` and `base`. `offset` takes an effect's conditional variance and its one of `items`,
    /// and says how far from its conditional mean it goes.
    #[inline(always)]
    fn aim<I: Iterator>(
        &mut self,
        state: &Unknowns,
        items: I,
        offset: impl Fn(f64, I::Item) -> f64,
    ) {
        let t0 = state.residual_precision;
        let known = self.lengths.iter().zip(&*state.precision).zip(&*state.effects);
        let each = self.gain.iter_mut().zip(&mut self.base).zip(known).zip(items);
        widest(
            #[inline(always)]
            || {
                for (((gain, base), ((length, precision), old)), item) in each {
                    let v = (t0 * length + precision).recip();
                    *gain = v * t0;
                    *base = *gain * length * old + offset(v, item);
                }
            },
        );
    }
}

/// Takes each effect of the `columns` in turn to `gain` times its score, plus `base`.
fn follow<T: Real>(
    columns: &mut Columns<T>,
    [gain, base]: [&[f64]; 2],
    state: Unknowns,
    monitor: &Monitor,
) -> Result<()> {
    let mut rule = Linear { gain, base, effects: state.effects };
    keeping_fitted(state.fitted, state.residual, |residual| match columns {
        Columns::Copied(sweep) => sweep.follow(residual, monitor, rule),
        Columns::Shared(design, effects) => {
            design.sweep(
                effects,
                residual,
                #[inline(always)]
                |j, score| rule.update(j, score),
            );
            Ok(())
        }
    })
}

/// [`Sweep::run`], for either kind of `columns`.
fn run<T: Real>(
    columns: &mut Columns<T>,
    fitted: &mut [f64],
    residual: &mut [f64],
    monitor: &Monitor,
    update: impl FnMut(usize, f64) -> f64,
) -> Result<()> {
    keeping_fitted(fitted, residual, |residual| match columns {
        Columns::Copied(sweep) => sweep.run(residual, monitor, update),
        Columns::Shared(design, effects) => {
            design.sweep(effects, residual, update);
            Ok(())
        }
    })
}

/// Adds to `fitted` what a `pass` takes from the `residual`.
fn keeping_fitted(
    fitted: &mut [f64],
    residual: &mut [f64],
    pass: impl FnOnce(&mut [f64]) -> Result<()>,
) -> Result<()> {
    axpy(fitted, 1.0, residual);
    pass(residual)?;
    axpy(fitted, -1.0, residual);
    Ok(())
}
