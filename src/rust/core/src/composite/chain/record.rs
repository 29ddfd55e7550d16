//! Running a chain, keeping its draws, and saving its state so that it can go on later.

use super::Chain;
use crate::composite::model::With;
use crate::composite::model::{Data, Model};
use crate::design::{Sampled, Term};
use crate::error::finite;
use crate::kernels::{axpy, moments};
use crate::loci::Grid;
use crate::random::{Rng, Schedule};
use crate::{Error, Monitor, Result};

const RULED_OUT: f64 = -1e9;

#[derive(Default)]
pub struct Record {
    pub effects: Vec<Sampled>,
    /// For each draw: the deviance, the residual variance, the fixed coefficients, the variances of
    /// the random covariates, and the free cuts.
    pub scalars: Vec<f64>,
    /// Posterior means of the fitted values and of the levels of the random covariates.
    pub fitted: Vec<f64>,
    pub random: Vec<f64>,
    /// The last state, for [`sample`] to resume from.
    pub state: Vec<f64>,
}

pub fn sample(
    grid: &Grid,
    model: &Model,
    data: &Data,
    schedule: Schedule,
    resume: Option<&[f64]>,
    rng: Rng,
    monitor: &Monitor,
) -> Result<Record> {
    let mut chain = Chain::new(grid, model, data, rng);
    if let Some(state) = resume {
        let damaged =
            || Error::Invalid("the saved state does not fit the model; run it anew".into());
        chain.restore(state).ok_or_else(damaged)?;
    }
    let run = |chain: &mut Chain, iterations: usize| {
        (0..iterations).try_for_each(|_| monitor.check().map(|()| chain.iterate()))
    };
    // A number of QTL with this log weight is ruled out, so the chain must first leave it.
    while model.count_weights.get(chain.qtl().count()).is_some_and(|&weight| weight <= RULED_OUT) {
        run(&mut chain, 1)?;
    }
    let mut record = Record::default();
    for start in (0..schedule.burn_in).step_by(schedule.thin) {
        run(&mut chain, schedule.thin.min(schedule.burn_in - start))?;
        monitor.tick()?;
    }
    for draw in 0..schedule.draws {
        run(&mut chain, schedule.thin)?;
        chain.keep(draw, (schedule.draws as f64).recip(), &mut record)?;
        monitor.tick()?;
    }
    record.state = chain.save();
    Ok(record)
}

impl Chain<'_> {
    fn keep(&mut self, draw: usize, share: f64, record: &mut Record) -> Result<()> {
        let n = self.grid.individuals as f64;
        for &i in &self.included {
            let indicator = self.indicators[i];
            let column = |slot: usize, k: usize| self.grid.column(self.slots[slot].site.locus, k);
            for ((own, other), &value) in self.columns(indicator).zip(&self.effects[i].values) {
                let u = column(indicator.part.slot, own);
                let term = match indicator.with {
                    With::Nothing => Term::main(u),
                    With::Slot(part) => Term::pair(u, column(part.slot, other)),
                    With::Environment(e) => Term::environment(u, e as u32),
                };
                let ones = self.regression.ones();
                let [sum, square, _] = moments(self.factors(indicator, (own, other)), ones, ones);
                let variance = value * value * ((square - sum * sum / n) / (n - 1.0)).max(0.0);
                record.effects.push(Sampled { draw, term, value, variance });
            }
        }
        let regression = &mut self.regression;
        let (fitted, variance) = (regression.fitted(), finite(regression.precision.recip())?);
        record.scalars.extend([
            regression.liability.deviance(&regression.y, &fitted, variance.sqrt()),
            variance,
        ]);
        record.scalars.extend(&regression.fixed);
        record.scalars.extend(regression.random.iter().map(|random| random.variance));
        record.scalars.extend(&*regression.liability.free_cuts());
        let levels: Vec<f64> =
            regression.random.iter().flat_map(|random| random.effects.clone()).collect();
        for (mean, values) in [(&mut record.fitted, fitted), (&mut record.random, levels)] {
            mean.resize(values.len(), 0.0);
            axpy(mean, share, &values);
        }
        Ok(())
    }

    /// The numbers of the model without QTL, in the order in which they are saved.
    fn plain_numbers(&mut self) -> impl Iterator<Item = &mut f64> {
        let regression = &mut self.regression;
        let random = regression.random.iter_mut();
        [&mut regression.precision]
            .into_iter()
            .chain(&mut regression.fixed)
            .chain(&mut regression.y)
            .chain(regression.liability.free_cuts())
            .chain(
                random.flat_map(|random| random.effects.iter_mut().chain([&mut random.variance])),
            )
    }

    fn save(&mut self) -> Vec<f64> {
        let mut state: Vec<f64> = self.plain_numbers().map(|value| *value).collect();
        for slot in &self.slots {
            state.push(slot.site.locus as f64);
            state.extend(slot.site.x.iter().map(|&x| f64::from(x)));
        }
        for &i in &self.included {
            state.extend([i as f64, self.effects[i].variance]);
            state.extend(&self.effects[i].values);
        }
        state
    }

    fn restore(&mut self, state: &[f64]) -> Option<()> {
        let mut numbers = state.iter().copied();
        for value in self.plain_numbers() {
            *value = numbers.next()?;
        }
        for slot in &mut self.slots {
            slot.site.locus =
                Some(numbers.next()? as usize).filter(|&k| k < self.grid.positions.len())?;
            for x in slot.site.x.iter_mut() {
                *x = numbers.next()? as f32;
            }
        }
        while let Some(i) = numbers.next().map(|i| i as usize) {
            let count = self.columns(*self.indicators.get(i)?).count();
            self.effects[i].variance = numbers.next()?;
            self.effects[i].values = (0..count).map(|_| numbers.next()).collect::<Option<_>>()?;
            self.switch(i, true);
        }
        Some(())
    }
}
