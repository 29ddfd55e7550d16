//! The update of the loci with main effects.
//!
//! The K loci are put in L slots at random. Each slot in turn is emptied, and then stays empty or takes any
//! locus of the genome, with the odds
//!
//! ```text
//! prior odds of one more locus × its share of the map × its Bayes factor / (L − K)
//! ```
//!
//! Empty slots share these odds until the model changes. That is a Gibbs update, unless the chain has a [`Guide`].

use std::sync::Arc;

use rand::seq::SliceRandom;

use super::Chain;
use crate::fault::{self, Fault};
use crate::posterior::basis::Column;
use crate::posterior::model::{Model, Owner};
use crate::random::{accept, uniform};

/// In a large genome most changes are of small QTL that come and go on quiet chromosomes. They hardly change what
/// any other locus would add, so the scan need not follow them. It then gives rough Bayes factors B̃, and a slot's
/// draw is only a proposal, which the exact ones B correct by the ratio B/B̃.
#[derive(Clone)]
pub(super) struct Guide {
    /// Whether the scan follows each locus.
    follows: Arc<[bool]>,
    /// The chain's model, with only those loci.
    pub(super) model: Model,
}

impl Guide {
    fn follows(&self, owner: Owner) -> bool {
        matches!(owner, Owner::Main(locus) if self.follows[locus])
    }
}

impl Chain<'_> {
    /// From now on, the scan `follows` only some loci. The chain must have no interactions.
    pub(in crate::posterior) fn follow_only(&mut self, follows: Arc<[bool]>) {
        self.guide = Some(Guide { follows, model: self.model.clone() });
        self.rebuild(self.model.scale);
    }

    pub(super) fn update_mains(&mut self) {
        let slots = self.prior.slots();
        let mut waiting = self.mains.clone();
        waiting.shuffle(&mut self.rng);
        let mut chance = None;
        for slot in 0..slots {
            // What the slot has, and the log of its Bayes factor.
            let mut old = None;
            if uniform(&mut self.rng) * ((slots - slot) as f64) < waiting.len() as f64 {
                // A locus that interacts is moved together with its interactions, by other moves.
                let Some(locus) = waiting.pop().filter(|&locus| self.attachments(locus) == 0)
                else {
                    continue;
                };
                old = Some((locus, -self.change(|chain| chain.remove_main(locus))));
                chance = None;
            }
            let fills = *chance.get_or_insert_with(|| self.chance_of_filling());
            let new = (uniform(&mut self.rng) < fills)
                .then(|| self.scan.draw(&self.basis, &mut self.rng));
            if new.is_some() || old.is_some() {
                self.fill(old, new);
                chance = chance.filter(|_| new.is_none() && self.guide.is_none());
            }
        }
    }

    /// What some `work` adds to the log likelihood; zero if no correction will need it.
    fn change(&mut self, work: impl FnOnce(&mut Self)) -> f64 {
        let log_likelihood =
            |chain: &Self| chain.guide.as_ref().map_or(0.0, |_| chain.model.log_likelihood());
        let before = log_likelihood(self);
        work(self);
        log_likelihood(self) - before
    }

    /// Gives an emptied slot the `new` locus or none, or if that is rejected the `old` one again.
    fn fill(&mut self, old: Option<(usize, f64)>, new: Option<usize>) {
        if self.guide.is_none() {
            return new.into_iter().for_each(|locus| self.add_main(locus));
        }
        // The scan may offer a locus that it does not know to be taken.
        if !new.is_some_and(|locus| self.mains.contains(&locus)) {
            let rough = |locus: usize| {
                self.scan.log_weight(&self.basis, locus) - self.prior.shares[locus].ln()
            };
            let (of_old, rough_new) =
                (old.map_or(0.0, |(locus, exact)| exact - rough(locus)), new.map(rough));
            let of_new = new
                .zip(rough_new)
                .map_or(0.0, |(locus, rough)| self.change(|chain| chain.add_main(locus)) - rough);
            if fault::is(Fault::NoCorrection) || accept(&mut self.rng, of_new - of_old) {
                return;
            }
            new.into_iter().for_each(|locus| self.remove_main(locus));
        }
        old.into_iter().for_each(|(locus, _)| self.add_main(locus));
    }

    /// Also leaves the scan with the weights of the loci.
    fn chance_of_filling(&mut self) -> f64 {
        let count = self.mains.len();
        let empty = if fault::is(Fault::NoSlotCount) { 1 } else { self.prior.slots() - count };
        let followed = self.guide.as_ref().map_or(&self.model, |guide| &guide.model);
        let log_odds = self.scan.weigh(&self.basis, followed)
            + self.prior.log_odds(count, self.ends().count())
            - (empty as f64).ln();
        (1.0 + (-log_odds).exp()).recip()
    }

    fn add_main(&mut self, locus: usize) {
        self.mains.push(locus);
        self.add_columns(&self.basis.main_columns(locus).clone(), Owner::Main(locus));
    }

    /// Adds some columns to the model, and lets the scan follow.
    pub(super) fn add_columns(&mut self, columns: &[Arc<Column>], owner: Owner) {
        self.model.add(columns, owner);
        let followed = match &mut self.guide {
            None => &self.model,
            Some(guide) if guide.follows(owner) => {
                guide.model.add(columns, owner);
                &guide.model
            }
            Some(_) => return,
        };
        self.scan.follow(&self.basis, &followed.columns, &followed.steps, 1.0);
    }

    fn remove_main(&mut self, locus: usize) {
        self.mains.retain(|&other| other != locus);
        let (owner, mut followed) = (Owner::Main(locus), &mut self.model);
        if let Some(guide) = &mut self.guide {
            followed.remove(owner, |_, _| ());
            if !guide.follows(owner) {
                return;
            }
            followed = &mut guide.model;
        }
        followed
            .remove(owner, |columns, steps| self.scan.follow(&self.basis, columns, steps, -1.0));
    }
}
