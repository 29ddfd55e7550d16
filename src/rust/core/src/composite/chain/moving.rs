//! Shrinkage with moving loci (Wang et al. 2005): a chain whose main effects are always on, with
//! their variances from a shrinkage prior. Each locus stays on its chromosome.

use super::Chain;
use crate::composite::model::Moving;
use crate::shrink::PriorKind;

impl Chain<'_> {
    pub(super) fn start_moving(&mut self, moving: &Moving) {
        for (slot, &locus) in self.slots.iter_mut().zip(&moving.loci) {
            self.walker.place(&mut slot.site, locus, &mut self.rng);
        }
        for i in 0..self.indicators.len() {
            let part = self.indicators[i].part;
            if self.columns(self.indicators[i]).next().is_some() {
                self.effects[i].variance = moving.precision[part.slot].recip();
                self.switch(i, true);
            }
        }
        let mut prior = moving.prior.starting_at(&self.precisions());
        prior.bound_for(&self.data.liability);
        if let (PriorKind::Ebl { .. }, Some(lasso)) = (moving.prior, prior.scalable()) {
            let is_held =
                |&k: &usize| moving.held.contains(&self.indicators[self.included[k]].part.slot);
            let limit = 0.25 * self.grid.individuals as f64;
            lasso.limits = (0..self.included.len()).filter(is_held).map(|k| (k, limit)).collect();
        }
        self.shrinkage = Some(prior);
    }

    fn precisions(&self) -> Vec<f64> {
        self.included.iter().map(|&i| self.effects[i].variance.recip()).collect()
    }

    /// Draws the effects' variances under the shrinkage prior. Each effect has one column.
    pub(super) fn shrink(&mut self) {
        let values: Vec<f64> = self.included.iter().map(|&i| self.effects[i].values[0]).collect();
        let mut precision = self.precisions();
        if let Some(prior) = &mut self.shrinkage {
            prior.draw(&values, &mut precision, &mut self.rng);
        }
        for (&i, t) in self.included.iter().zip(precision) {
            self.effects[i].variance = t.recip();
        }
    }
}
