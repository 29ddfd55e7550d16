//! Reversible jump (Yi, Xu and Allison 2003): moves that add or delete one QTL, or two that interact.
//!
//! New QTL take positions, genotypes, indicators and variances from their priors, and effects from
//! their conditional distribution, so the likelihood enters the acceptance ratio as a Bayes factor.

use rand::Rng as _;

use super::Chain;
use crate::composite::model::With;
use crate::fault::{self, Fault};
use crate::random::{accept, uniform};

/// In each iteration, the number of moves of two QTL. There is one of a single QTL for each slot.
const PAIR_MOVES: usize = 4;

impl Chain<'_> {
    pub(super) fn change_dimension(&mut self) {
        for _ in 0..self.slots.len() {
            let slot = self.rng.random_range(0..self.slots.len());
            let open = |k: usize| k == slot || self.slots[k].effects > 0;
            let free = self.involving[slot].iter().copied();
            let free: Vec<usize> =
                free.filter(|&i| self.indicators[i].parts().all(|p| open(p.slot))).collect();
            self.add_or_delete(&[slot], &free, None);
        }
        let is_pair = |with: With| matches!(with, With::Slot(_));
        let first = self.slots.len() * self.model.bundles_per_slot();
        let pairs = self.indicators[first..].partition_point(|other| is_pair(other.with));
        for _ in 0..PAIR_MOVES.min(pairs) {
            let pair = first + self.rng.random_range(0..pairs);
            let slots: Vec<usize> = self.indicators[pair].parts().map(|part| part.slot).collect();
            let own = slots.iter().flat_map(|&slot| &self.involving[slot]).copied();
            let free: Vec<usize> = own.filter(|&i| !is_pair(self.indicators[i].with)).collect();
            self.add_or_delete(&slots, &free, Some(pair));
        }
    }

    /// Fills the `slots` if all are empty, and otherwise empties them. New QTL get the indicator
    /// `forced` and may get those that are `free`; only such QTL can be deleted.
    fn add_or_delete(&mut self, slots: &[usize], free: &[usize], forced: Option<usize>) {
        let adds = slots.iter().all(|&slot| self.slots[slot].effects == 0);
        let mut set: Vec<usize> = free.iter().copied().chain(forced).collect();
        if adds {
            // Main effects come first, as the prior of a pair may depend on them.
            set.retain(|&i| {
                let on = Some(i) == forced || uniform(&mut self.rng) < self.prior_probability(i);
                self.effects[i].on = on;
                on
            });
            set.iter().for_each(|&i| self.effects[i].on = false);
            if set.is_empty() {
                return;
            }
            slots.iter().for_each(|&slot| self.scatter(slot));
            if !self.allows(&set) {
                return;
            }
            set.iter().for_each(|&i| self.draw_variance(i));
        } else {
            set.retain(|&i| self.effects[i].on);
            let emptied = |slot: usize| {
                let lost = set.iter().filter(|&&i| self.indicators[i].involves(slot)).count();
                lost > 0 && lost == self.slots[slot].effects
            };
            let exact = (0..self.slots.len()).all(|slot| emptied(slot) == slots.contains(&slot));
            if !exact || forced.is_some_and(|i| !self.effects[i].on) {
                return;
            }
        }
        let (log_factor, conditional) = self.evidence(&set);
        let without = self.qtl().count() - if adds { 0 } else { slots.len() };
        let log_ratio = log_factor
            + self.model.count_odds(without, slots.len())
            + self.prior_over_proposal(&set, slots, free);
        if accept(&mut self.rng, if adds { log_ratio } else { -log_ratio }) {
            if adds {
                self.draw_values(&set, &conditional);
            } else {
                set.iter().for_each(|&i| self.set_values(i, &[]));
            }
            set.iter().for_each(|&i| self.switch(i, adds));
        }
    }

    /// The log prior odds of having the indicators `set` of the `slots` on, less the log probability
    /// of proposing that among the `free` ones.
    fn prior_over_proposal(&mut self, set: &[usize], slots: &[usize], free: &[usize]) -> f64 {
        let was_on = self.effects[set[0]].on;
        let mut touched: Vec<usize> =
            slots.iter().flat_map(|&slot| &self.involving[slot]).copied().collect();
        touched.sort_unstable();
        touched.dedup();
        let mut log_chance = |on: bool, among: &[usize]| {
            set.iter().for_each(|&i| self.effects[i].on = on);
            let chance = |&i: &usize| {
                let w = self.prior_probability(i);
                if self.effects[i].on {
                    w
                } else {
                    1.0 - w
                }
            };
            crate::linalg::sum_of_logs(&among.iter().map(chance).collect::<Vec<_>>())
        };
        let proposal = if fault::is(Fault::NoProposalRatio) { 0.0 } else { log_chance(true, free) };
        let odds = log_chance(true, &touched) - log_chance(false, &touched);
        set.iter().for_each(|&i| self.effects[i].on = was_on);
        odds - proposal
    }
}
