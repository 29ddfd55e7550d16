//! The update of the loci with main effects.
//!
//! The K loci are put in L slots at random. Each slot in turn is emptied, and then stays empty or takes any
//! locus of the genome, with the odds
//!
//! ```text
//! prior odds of one more locus × its share of the map × its Bayes factor / (L − K)
//! ```
//!
//! Empty slots share these odds until the model changes. That is a Gibbs update, unless the chain has a guide.
//! Its Bayes factors B̃ are rough, so a slot's draw is then only a proposal, which the exact ones B correct by the
//! ratio B/B̃.

use std::sync::Arc;

use rand::seq::SliceRandom;

use super::Chain;
use crate::fault::{self, Fault};
use crate::posterior::basis::Column;
use crate::posterior::model::Owner;
use crate::posterior::scan::Weights;
use crate::random::{accept, uniform};

impl Chain<'_> {
    pub(super) fn update_mains(&mut self) {
        let slots = self.prior.slots();
        let mut waiting = self.mains.clone();
        waiting.shuffle(&mut self.rng);
        let mut offer = None;
        for slot in 0..slots {
            // The locus that the slot had, and the log likelihood with it.
            let mut old = None;
            if uniform(&mut self.rng) * ((slots - slot) as f64) < waiting.len() as f64 {
                // A locus that interacts is moved together with its interactions, by other moves.
                let Some(locus) = waiting.pop().filter(|&locus| self.attachments(locus) == 0)
                else {
                    continue;
                };
                old = Some((locus, self.model.log_likelihood()));
                self.remove_main(locus);
                offer = None;
            }
            let (weights, chance) = offer.get_or_insert_with(|| self.offer_to_slot());
            let new = (uniform(&mut self.rng) < *chance)
                .then(|| weights.draw(&self.basis, &mut self.rng));
            let count = self.mains.len();
            match self.guide {
                None => new.into_iter().for_each(|locus| self.add_main(locus)),
                Some(_) if old.is_some() || new.is_some() => self.correct(old, new, weights),
                Some(_) => {}
            }
            if self.mains.len() != count {
                offer = None;
            }
        }
    }

    /// The weights of the loci, and the chance that an empty slot takes one.
    fn offer_to_slot(&mut self) -> (Arc<Weights>, f64) {
        let weights = match &self.guide {
            None => self.scan.weigh(&self.basis, &self.model),
            Some(guide) => guide.weights(&self.basis, &mut self.scan, &self.model, &self.mains),
        };
        let count = self.mains.len();
        let empty = if fault::is(Fault::NoSlotCount) { 1 } else { self.prior.slots() - count };
        let log_odds = weights.log_total + self.prior.log_odds(count, self.ends().count())
            - (empty as f64).ln();
        (weights, (1.0 + (-log_odds).exp()).recip())
    }

    /// Gives an emptied slot the `new` locus or none, or if that is rejected the `old` one again.
    fn correct(&mut self, old: Option<(usize, f64)>, new: Option<usize>, weights: &Weights) {
        // A guide may offer a locus that is taken.
        if !new.is_some_and(|locus| self.mains.contains(&locus)) {
            let without = self.model.log_likelihood();
            new.into_iter().for_each(|locus| self.add_main(locus));
            // log B − log B̃, which is zero for an empty slot
            let correction = |(locus, with): (usize, f64)| {
                with - without - weights.log_of(&self.basis, locus) + self.prior.shares[locus].ln()
            };
            let log_ratio = new
                .map_or(0.0, |locus| correction((locus, self.model.log_likelihood())))
                - old.map_or(0.0, correction);
            if fault::is(Fault::NoCorrection) || accept(&mut self.rng, log_ratio) {
                return;
            }
            new.into_iter().for_each(|locus| self.remove_main(locus));
        }
        old.into_iter().for_each(|(locus, _)| self.add_main(locus));
    }

    fn add_main(&mut self, locus: usize) {
        self.mains.push(locus);
        self.add_columns(&self.basis.main_columns(locus).clone(), Owner::Main(locus));
    }

    /// Adds some columns to the model. Without a guide, the scan follows.
    pub(super) fn add_columns(&mut self, columns: &[Arc<Column>], owner: Owner) {
        self.model.add(columns, owner);
        if self.guide.is_none() {
            self.scan.follow(&self.basis, &self.model.columns, &self.model.steps, 1.0);
        }
    }

    fn remove_main(&mut self, locus: usize) {
        self.mains.retain(|&other| other != locus);
        self.model.remove(Owner::Main(locus), |columns, steps| {
            if self.guide.is_none() {
                self.scan.follow(&self.basis, columns, steps, -1.0);
            }
        });
    }
}
