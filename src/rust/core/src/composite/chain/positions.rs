//! Moving the QTL.

use rand::Rng as _;

use super::effects::partner;
use super::Chain;
use crate::composite::model::With;
use crate::random::accept;

impl Chain<'_> {
    /// Updates each QTL's genotypes and its position on its chromosome, given its effects.
    pub(super) fn update_positions(&mut self) {
        let mut neighbours = Vec::new();
        for slot in 0..self.slots.len() {
            if self.slots[slot].effects == 0 {
                continue;
            }
            self.load_slopes(slot);
            std::mem::swap(&mut self.spare, &mut self.slots[slot].site);
            let loci = &self.grid.strand(self.spare.locus).loci;
            neighbours.clear();
            for (k, other) in self.slots.iter().enumerate() {
                if (k != slot) & (other.effects > 0) & loci.contains(&other.site.locus) {
                    neighbours.push(other.site.locus);
                }
            }
            let allowed = |locus| self.model.admits(self.grid, locus, neighbours.iter().copied());
            let (residual, precision) = (&mut self.regression.residual, self.regression.precision);
            self.walker.walk(&mut self.spare, residual, precision, allowed, &mut self.rng);
            std::mem::swap(&mut self.spare, &mut self.slots[slot].site);
        }
    }

    fn load_slopes(&mut self, slot: usize) {
        self.walker.clear_slopes();
        for &i in self.included.iter().filter(|&&i| self.indicators[i].involves(slot)) {
            let indicator = self.indicators[i];
            for ((own, other), &value) in self.columns(indicator).zip(&self.effects[i].values) {
                let (contrast, with, k) = if indicator.part.slot == slot {
                    (own, indicator.with, other)
                } else {
                    (other, With::Slot(indicator.part), own)
                };
                let partner =
                    partner(with, k, &self.slots, &self.environment, self.regression.ones());
                self.walker.add_slope(contrast, value, partner);
            }
        }
    }

    /// The indicators that are on and involve a slot.
    pub(super) fn effects_of(&self, slot: usize) -> Vec<usize> {
        self.included.iter().copied().filter(|&i| self.indicators[i].involves(slot)).collect()
    }

    /// Proposes one QTL anywhere in the genome, with genotypes from their prior there and with its
    /// effects integrated out.
    pub(super) fn jump(&mut self) {
        let slot = self.rng.random_range(0..self.slots.len());
        if self.slots[slot].effects == 0 {
            return;
        }
        let set = self.effects_of(slot);
        let (stay, _) = self.evidence(&set);
        let values: Vec<Vec<f64>> = set.iter().map(|&i| self.effects[i].values.clone()).collect();
        set.iter().for_each(|&i| self.set_values(i, &[]));
        std::mem::swap(&mut self.spare, &mut self.slots[slot].site);
        self.scatter(slot);
        if self.allows(&set) {
            let (go, conditional) = self.evidence(&set);
            if accept(&mut self.rng, go - stay) {
                return self.draw_values(&set, &conditional);
            }
        }
        std::mem::swap(&mut self.spare, &mut self.slots[slot].site);
        set.iter().zip(values).for_each(|(&i, values)| self.set_values(i, &values));
    }
}
