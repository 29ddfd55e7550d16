//! The Gibbs update of the loci with main effects.
//!
//! The K loci are put in L slots at random. Each slot in turn is emptied, and then stays empty or takes any
//! locus of the genome, with the odds
//!
//! ```text
//! prior odds of one more locus × its share of the map × its Bayes factor / (L − K)
//! ```
//!
//! Empty slots share these odds until the model changes.
//!
//! The scan follows even the small QTL that come and go. Two linked QTL that cancel each other are found only
//! when one of them has entered by chance, and the next draw is conditional on it.

use rand::seq::SliceRandom;

use super::Chain;
use crate::fault::{self, Fault};
use crate::posterior::model::Owner;
use crate::random::uniform;

impl Chain<'_> {
    pub(super) fn update_mains(&mut self) {
        let slots = self.prior.slots();
        let mut waiting = self.mains.clone();
        waiting.shuffle(&mut self.rng);
        let mut chance = None;
        for slot in 0..slots {
            if uniform(&mut self.rng) * ((slots - slot) as f64) < waiting.len() as f64 {
                // A locus that interacts is moved together with its interactions, by other moves.
                let Some(locus) = waiting.pop().filter(|&locus| self.attachments(locus) == 0)
                else {
                    continue;
                };
                self.remove_main(locus);
                chance = None;
            }
            let fills = *chance.get_or_insert_with(|| self.chance_of_filling());
            if uniform(&mut self.rng) < fills {
                let locus = self.scan.draw(&self.basis, &mut self.rng);
                self.add_main(locus);
                chance = None;
            }
        }
    }

    /// Also leaves the scan with the weights of the loci.
    fn chance_of_filling(&mut self) -> f64 {
        let count = self.mains.len();
        let empty = if fault::is(Fault::NoSlotCount) { 1 } else { self.prior.slots() - count };
        let log_odds = self.scan.weigh(&self.basis, &self.model, &self.mains)
            + self.prior.log_odds(count, self.ends().count())
            - (empty as f64).ln();
        (1.0 + (-log_odds).exp()).recip()
    }

    fn add_main(&mut self, locus: usize) {
        self.mains.push(locus);
        self.model.add(self.basis.main_columns(locus), Owner::Main(locus));
        self.scan.follow(&self.basis, &self.model.columns, &self.model.steps, 1.0);
    }

    fn remove_main(&mut self, locus: usize) {
        self.mains.retain(|&other| other != locus);
        self.model.remove(Owner::Main(locus), |columns, steps| {
            self.scan.follow(&self.basis, columns, steps, -1.0)
        });
    }
}
