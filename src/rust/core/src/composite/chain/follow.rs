//! The move that switches the pair of a lead on or off.
//!
//! Leads depend on the data and not on the state, so this is an ordinary Metropolis-Hastings move and
//! leaves the posterior as it is. Switching the pair on is accepted with the ratio
//!
//! ```text
//! BF × w / (1 − w) × π(k + new) / π(k) × Π (empty slots × window's share of the grid)
//! ```
//!
//! where BF is the Bayes factor of the pair's effects, w the prior probability of its indicator, π the
//! weights on the number of QTL, and the product is over the `new` QTL that exist only for this pair.
//! Switching it off has the reciprocal.

use rand::seq::IndexedRandom;
use rand::Rng as _;

use super::Chain;
use crate::composite::leads::{Lead, Window};
use crate::composite::model::{Part, With};
use crate::fault::{self, Fault};
use crate::random::accept;

impl Chain<'_> {
    /// Each side of the pair is the QTL in its window or, if there is none, a new one.
    pub(super) fn follow_lead(&mut self) {
        let Some(lead) = self.data.leads.choose(&mut self.rng) else {
            return;
        };
        let Some(first) = self.side(&lead[0], None) else { return };
        let Some(second) = self.side(&lead[1], Some(first.slot)) else { return };
        let Some(i) = self.indicator_of_pair(first, second) else { return };

        let (sides, on) = ([first, second], self.effects[i].on);
        let is_new = sides.map(|part| self.slots[part.slot].effects == usize::from(on));
        let new = is_new.iter().filter(|&&is_new| is_new).count();
        let without = self.qtl().count() - if on { new } else { 0 };

        // w / (1 − w) × Π (empty slots × window's share of the grid)
        let w = self.prior_probability(i);
        let odds = self.placement_odds(w / (1.0 - w), lead, is_new, self.slots.len() - without);
        if !on {
            for k in (0..2).filter(|&k| is_new[k]) {
                let locus = self.rng.random_range(lead[k].loci.clone());
                self.walker.place(&mut self.slots[sides[k].slot].site, locus, &mut self.rng);
            }
            if !self.allows(&[i]) {
                return;
            }
            self.draw_variance(i);
        }
        let (log_factor, conditional) = self.evidence(&[i]);
        // log BF + log odds + log π(k + new) − log π(k)
        let log_ratio = log_factor + odds.ln() + self.model.count_odds(without, new);
        if accept(&mut self.rng, if on { -log_ratio } else { log_ratio }) {
            self.toggle(i, &conditional);
        }
    }

    fn indicator_of_pair(&self, first: Part, second: Part) -> Option<usize> {
        let (low, high) = if first.slot < second.slot { (first, second) } else { (second, first) };
        let is_pair = |&i: &usize| {
            self.indicators[i].part == low && self.indicators[i].with == With::Slot(high)
        };
        self.involving[low.slot].iter().copied().find(is_pair)
    }

    /// Multiplies `odds` by prior over proposal for each new QTL. Its prior is the whole grid; it is
    /// proposed in one of the `empty` slots and within its window.
    fn placement_odds(&self, mut odds: f64, lead: &Lead, is_new: [bool; 2], empty: usize) -> f64 {
        let windows = lead.iter().zip(is_new).filter(|(_, is_new)| *is_new);
        for (taken, (window, _)) in windows.enumerate() {
            let share = window.loci.len() as f64 / self.grid.positions.len() as f64;
            let share = if fault::is(Fault::NoWindowShare) { 1.0 } else { share };
            odds *= (empty - taken) as f64 * share;
        }
        odds
    }

    /// The part for one window: of its only QTL or, if it has none, of any empty slot but `taken`.
    fn side(&mut self, window: &Window, taken: Option<usize>) -> Option<Part> {
        let bundles = &self.model.bundles[self.grid.chromosome_of(window.loci.start)];
        let bundle = bundles.iter().position(|bundle| bundle.contains(&window.contrast))?;
        let inside: Vec<usize> =
            self.qtl().filter(|&slot| window.loci.contains(&self.slots[slot].site.locus)).collect();
        let slot = match inside[..] {
            [slot] => slot,
            [] => {
                let is_free = |&slot: &usize| self.slots[slot].effects == 0 && Some(slot) != taken;
                let free = (0..self.slots.len()).filter(is_free);
                let count = Some(free.clone().count()).filter(|&count| count > 0)?;
                free.clone().nth(self.rng.random_range(0..count))?
            }
            _ => return None,
        };
        Some(Part { slot, bundle })
    }
}
