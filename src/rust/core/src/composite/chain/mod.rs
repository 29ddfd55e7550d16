//! The state of one chain, and one iteration. Its moves are the modules below, and nothing outside them
//! can reach that state.

mod dimension;
mod effects;
mod follow;
mod indicators;
mod moving;
mod positions;
mod record;
mod regression;
#[cfg(test)]
mod tests;

pub use record::{sample, Record};

use std::ops::Range;

use rand::Rng as _;

use crate::composite::model::{Algorithm, Data, Model};
use crate::composite::model::{Indicator, Part};
use crate::loci::{Grid, Placement, Vector, Walker};
use crate::random::Rng;
use crate::shrink::Prior;
use regression::Regression;

/// The residual is recomputed this often, before rounding errors can build up.
const REFRESH: usize = 64;
/// The number of QTL mixes more slowly than their positions, and a lead costs far less than a move of every QTL.
/// So QTL are moved in one iteration of this many,
const POSITION_PERIOD: usize = 2;
/// and every iteration follows this many leads.
const LEADS_FOLLOWED: usize = 4;

struct Slot {
    site: Placement,
    /// The number of its indicators that are on.
    effects: usize,
    /// An empty slot is out of date until its position and genotypes are drawn in this iteration.
    current: bool,
}

#[derive(Clone, Default)]
struct Effect {
    on: bool,
    /// A value for each of its columns; none while it adds nothing to the trait.
    values: Vec<f64>,
    variance: f64,
}

struct Chain<'a> {
    grid: &'a Grid,
    model: &'a Model,
    data: &'a Data,
    indicators: Vec<Indicator>,
    /// For each slot, the indicators that involve it.
    involving: Vec<Vec<usize>>,
    /// The prior of the effects of moving loci.
    shrinkage: Option<Box<dyn Prior>>,
    effects: Vec<Effect>,
    /// The indicators that are on.
    included: Vec<usize>,
    slots: Vec<Slot>,
    regression: Regression<'a>,
    environment: Vec<Vector>,
    walker: Walker<'a>,
    spare: Placement,
    rng: Rng,
    iterations: usize,
}

impl<'a> Chain<'a> {
    /// A chain with no QTL, unless its loci are moving ones.
    fn new(grid: &'a Grid, model: &'a Model, data: &'a Data, rng: Rng) -> Self {
        let environment = &data.covariates.environment;
        let indicators = model.indicators(environment.ncols());
        let slot = |_| Slot { site: Placement::new(grid), effects: 0, current: false };
        let involving =
            |slot| (0..indicators.len()).filter(|&i| indicators[i].involves(slot)).collect();
        let mut chain = Self {
            grid,
            model,
            data,
            involving: (0..model.slots).map(involving).collect(),
            shrinkage: None,
            effects: vec![Effect::default(); indicators.len()],
            indicators,
            included: Vec::new(),
            slots: (0..model.slots).map(slot).collect(),
            regression: Regression::new(grid, data),
            environment: (0..environment.ncols())
                .map(|e| grid.vector(environment.col_as_slice(e)))
                .collect(),
            walker: Walker::new(grid, model.samples_genotypes),
            spare: Placement::new(grid),
            rng,
            iterations: 0,
        };
        if let Some(moving) = &model.moving {
            chain.start_moving(moving);
        }
        chain
    }

    fn iterate(&mut self) {
        if self.iterations % REFRESH == 0 {
            self.refresh();
        }
        self.iterations += 1;
        self.regression.update(self.model.noise, &mut self.rng);
        self.update_effects();
        if self.shrinkage.is_some() {
            self.update_positions();
            return self.shrink();
        }
        if self.iterations % POSITION_PERIOD == 0 {
            self.update_positions();
            self.jump();
        }
        for _ in 0..LEADS_FOLLOWED {
            self.follow_lead();
        }
        if self.model.algorithm == Algorithm::ReversibleJump {
            self.change_dimension();
        }
        for slot in &mut self.slots {
            slot.current = slot.effects > 0;
        }
        self.update_indicators();
    }

    fn refresh(&mut self) {
        self.regression.reset_residual();
        for k in 0..self.included.len() {
            let values = std::mem::take(&mut self.effects[self.included[k]].values);
            self.set_values(self.included[k], &values);
        }
    }

    /// The contrasts that a main indicator stands for, where its slot now is.
    #[inline]
    fn bundle(&self, part: Part) -> Range<usize> {
        let chromosome = self.grid.chromosome_of(self.slots[part.slot].site.locus);
        self.model.bundles[chromosome][part.bundle].clone()
    }

    /// The slots that are QTL.
    fn qtl(&self) -> impl Iterator<Item = usize> + Clone + '_ {
        (0..self.slots.len()).filter(|&slot| self.slots[slot].effects > 0)
    }

    /// Draws a slot's position and genotypes from their prior.
    fn scatter(&mut self, slot: usize) {
        let locus = self.rng.random_range(0..self.grid.positions.len());
        self.walker.place(&mut self.slots[slot].site, locus, &mut self.rng);
        self.slots[slot].current = true;
    }

    /// Whether the prior allows the indicators `set` to be on, beside those that are.
    fn allows(&self, set: &[usize]) -> bool {
        let parts = set.iter().flat_map(|&i| self.indicators[i].parts());
        let locus = |slot: usize| self.slots[slot].site.locus;
        let is_in_set = |slot: usize| parts.clone().any(|part| part.slot == slot);
        let has_columns = |&i: &usize| self.columns(self.indicators[i]).next().is_some();
        set.iter().all(has_columns)
            && parts.clone().all(|part| {
                let loci = &self.grid.strand(locus(part.slot)).loci;
                // One comparison, and so one branch, for both ends of the chromosome.
                let is_near = |slot: usize| {
                    (slot != part.slot) & (locus(slot).wrapping_sub(loci.start) < loci.len())
                };
                let is_occupied = |slot: usize| self.slots[slot].effects > 0 || is_in_set(slot);
                let others =
                    (0..self.slots.len()).filter(|&slot| is_near(slot) && is_occupied(slot));
                self.model.admits(self.grid, locus(part.slot), others.map(locus))
            })
    }

    /// Sets an indicator and keeps the counts. Its values are the caller's to set.
    fn switch(&mut self, i: usize, on: bool) {
        self.effects[i].on = on;
        for part in self.indicators[i].parts() {
            let count = &mut self.slots[part.slot].effects;
            *count = if on { *count + 1 } else { *count - 1 };
        }
        // A fixed order of updates must not depend on the order in which effects came in.
        let place = self.included.partition_point(|&j| j < i);
        if on {
            self.included.insert(place, i);
        } else {
            self.included.remove(place);
        }
    }
}
