//! The Gibbs update of the loci with main effects.
//!
//! The K loci are put in L slots at random, and each empty slot draws a scale φ from the weights of the scales. Each
//! slot in turn is emptied, and then stays empty or takes any locus of the genome at its own scale, with the odds
//!
//! ```text
//! prior odds of one more locus × its share of the map × its Bayes factor / (L − K)
//! ```
//!
//! The slots of one scale come together, since the empty ones among them share these odds until the model changes.
//!
//! The scan follows even the small QTL that come and go. Two linked QTL that cancel each other are found
//! when one of them has entered by chance, and the next draw is conditional on it.

use std::sync::Arc;

use rand::seq::SliceRandom;

use super::echoes::Conditional;
use super::Chain;
use crate::fault::{self, Fault};
use crate::posterior::memo::SmallModel;
use crate::posterior::model::{Model, Owner};
use crate::posterior::scan::Weights;
use crate::random::{draw_by_weights, uniform};

/// The conditional of an empty slot: whether it is filled, and by which locus.
pub(super) struct Opening {
    /// The chance that it is filled.
    pub(super) chance: f64,
    /// The weights of the loci, unless they are those of the scan.
    remembered: Option<Arc<Weights>>,
}

impl Chain<'_> {
    pub(super) fn update_mains(&mut self) {
        self.conditionals.iter_mut().for_each(Vec::clear);
        let mut empty = vec![0; self.prior.phis.len()];
        for _ in self.mains.len()..self.prior.slots() {
            empty[draw_by_weights(&self.scale_weights, &mut self.rng)] += 1;
        }
        for (scale, empty) in empty.into_iter().enumerate() {
            self.update_slots(scale, empty);
        }
    }

    /// Updates the slots of one `scale`, of which so many are `empty`.
    fn update_slots(&mut self, scale: usize, empty: usize) {
        let mut waiting = self.mains.clone();
        waiting.retain(|&locus| self.scales[locus] == scale);
        waiting.shuffle(&mut self.rng);
        let (slots, mut opening) = (waiting.len() + empty, None);
        for slot in 0..slots {
            if uniform(&mut self.rng) * ((slots - slot) as f64) < waiting.len() as f64 {
                // A locus that interacts is moved together with its interactions, by other moves.
                let Some(locus) = waiting.pop().filter(|&locus| self.attachments(locus) == 0)
                else {
                    continue;
                };
                self.outdate_conditionals(locus);
                self.remove_main(locus);
                opening = None;
            }
            let Opening { chance, remembered } =
                opening.get_or_insert_with(|| self.open_slot(scale));
            if uniform(&mut self.rng) < *chance {
                let weights = remembered.as_deref().unwrap_or(&self.scan.weights);
                let locus = weights.draw(&self.basis, &mut self.rng);
                if self.conditionals.is_some() {
                    let own = Conditional::new(self, locus, *chance, weights);
                    self.outdate_conditionals(locus);
                    self.conditionals.iter_mut().for_each(|kept| kept.push(own.clone()));
                }
                self.add_main(locus, scale);
                opening = None;
            }
        }
    }

    /// The present model, if its weights are among those that are remembered.
    pub(super) fn small_model(&self) -> Option<SmallModel> {
        let is_small = self.mains.len() <= 1 && !self.is_slow() && self.outlier_count() == 0;
        is_small.then(|| SmallModel(self.mains.first().map(|&locus| (locus, self.scales[locus]))))
    }

    /// Builds the scan for a `small` model, which it returns.
    fn scan_afresh(&mut self, small: SmallModel) -> Model {
        let mut model = Model::empty(self.model.y.clone(), self.model.noise());
        self.scan.reset(&self.basis, &model.y.scores);
        if let Some((locus, scale)) = small.0 {
            model.add(self.basis.main_columns(locus), Owner::Main(locus), self.prior.phis[scale]);
            self.scan.follow(&self.basis, &model.columns, &model.steps, 1.0);
        }
        self.scanned = Some(small);
        model
    }

    /// The conditional distribution of an empty slot with that `scale`.
    pub(super) fn open_slot(&mut self, scale: usize) -> Opening {
        let phi = self.prior.phis[scale];
        let remembered = self.small_model().map(|small| {
            self.memo.clone().get_or((small, scale), || {
                let model = self.scan_afresh(small);
                self.scan.log_bayes_factors(&self.basis, &model, phi, &self.mains).clone()
            })
        });
        let log_total = match &remembered {
            Some(weights) => weights.log_total,
            None => {
                self.scan.log_bayes_factors(&self.basis, &self.model, phi, &self.mains).log_total
            }
        };
        let count = self.mains.len();
        let empty = if fault::is(Fault::NoSlotCount) { 1 } else { self.prior.slots() - count };
        let log_odds =
            log_total + self.prior.log_odds(count, self.ends().count()) - (empty as f64).ln();
        Opening { chance: (1.0 + (-log_odds).exp()).recip(), remembered }
    }

    fn add_main(&mut self, locus: usize, scale: usize) {
        let before = self.small_model();
        self.mains.push(locus);
        self.scales[locus] = scale;
        self.model.add(self.basis.main_columns(locus), Owner::Main(locus), self.prior.phis[scale]);
        if self.small_model().is_none() {
            if let Some(small) = before.filter(|_| before != self.scanned) {
                self.scan_afresh(small);
            }
            self.scan.follow(&self.basis, &self.model.columns, &self.model.steps, 1.0);
            self.scanned = None;
        }
    }

    fn remove_main(&mut self, locus: usize) {
        self.mains.retain(|&other| other != locus);
        let follows = self.small_model().is_none();
        self.model.remove(Owner::Main(locus), |columns, steps| {
            if follows {
                self.scan.follow(&self.basis, columns, steps, -1.0);
            }
        });
    }
}
