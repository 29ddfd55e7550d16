//! Where new interactions are proposed.
//!
//! Two loci that act only together are seldom found from an anchor that is drawn from the prior. So while
//! it warms up, a chain adapts its proposals: it scans the genome, takes in the clear pairs, and gives weight
//! to the loci of uncertain ones.
//! After that the proposal is fixed, and the posterior does not depend on it.

use std::ops::Range;

use rand::seq::IndexedRandom;
use rand::Rng as _;

use super::interactions::Anchor;
use super::Chain;
use crate::posterior::model::Model;
use crate::posterior::prior::{End, Interactions};
use crate::random::draw_by_weights;
use crate::{Monitor, Result};

/// An adaptation tries one anchor in each stretch of this many cM.
const STRETCH: f64 = 5.0;
/// The share of unattached anchors that are proposed from the prior, whatever the adaptation found.
const BLIND_SHARE: f64 = 0.2;

impl Chain<'_> {
    /// The chance that a pair's anchor is proposed among the loci with main effects.
    fn attached_share(&self) -> f64 {
        if self.mains.is_empty() {
            0.0
        } else {
            0.5
        }
    }

    pub(super) fn propose_anchor(&mut self, is_pair: bool) -> Anchor {
        if !is_pair {
            return Anchor::Environment(self.rng.random_range(0..self.basis.environments() as u32));
        }
        let attached = self.rng.random_bool(self.attached_share());
        let known = self.mains.choose(&mut self.rng).copied().filter(|_| attached);
        let locus = known.unwrap_or_else(|| draw_by_weights(&self.anchors, &mut self.rng));
        Anchor::End(End { locus, attached })
    }

    /// The log of an anchor's prior over its chance of being proposed.
    pub(super) fn log_anchor_ratio(&self, anchor: Anchor) -> f64 {
        let Anchor::End(end) = anchor else { return 0.0 };
        let proposal = match end.attached {
            true => self.attached_share() / self.mains.len() as f64,
            false => (1.0 - self.attached_share()) * self.anchors[end.locus],
        };
        (self.prior.end(end, self.mains.len()) / proposal).ln()
    }

    fn stretches(&self) -> Vec<Range<usize>> {
        let stretch = |locus: usize| {
            (
                self.basis.columns.loci[locus].chromosome,
                (self.prior.positions[locus] / STRETCH).floor(),
            )
        };
        let loci: Vec<usize> = (0..self.basis.columns.loci.len()).collect();
        loci.chunk_by(|&a, &b| stretch(a) == stretch(b))
            .map(|run| run[0]..run[run.len() - 1] + 1)
            .collect()
    }

    /// The log prior of an unattached end anywhere in a stretch.
    fn log_prior_of(&self, stretch: &Range<usize>) -> f64 {
        let chance = |locus| self.prior.end(End { locus, attached: false }, self.mains.len());
        stretch.clone().map(chance).sum::<f64>().ln()
    }

    /// The rough log odds of adding to a `model` some pair that is anchored in a stretch.
    fn log_odds_in(&mut self, model: &Model, stretch: &Range<usize>, prior: Interactions) -> f64 {
        let log_total =
            self.offer(model, middle(stretch), self.typical_phi()).draw(&mut self.rng).1;
        prior.log_odds(self.count_of_kind(true)) + self.log_prior_of(stretch) + log_total
    }

    /// Adds to each locus's proposal `weights` the odds for or against a pair there, whichever are less than one, and
    /// makes that the proposal.
    pub(in crate::posterior) fn adapt_proposals(
        &mut self,
        weights: &mut [f64],
        monitor: &Monitor,
    ) -> Result<()> {
        let Some(prior) = self.prior.pairs.filter(|_| self.prior.open_pairs) else { return Ok(()) };
        let stretches = self.stretches();
        let mut note = |stretch: &Range<usize>, log_odds: f64| {
            let each = (-log_odds.abs()).exp() / stretch.len() as f64;
            weights[stretch.clone()].iter_mut().for_each(|weights| *weights += each);
        };
        let (model, mut promising) = (self.model.clone(), Vec::new());
        for stretch in &stretches {
            monitor.check()?;
            let log_odds = self.log_odds_in(&model, stretch, prior);
            note(stretch, log_odds);
            promising.extend((log_odds > 0.0).then_some((log_odds, stretch)));
        }
        // The pairs in the model leave nothing in its residual, so each is looked at without it.
        for pair in self.interactions.clone().into_iter().filter(|other| other.is_pair()) {
            let without = model.without(pair.owner());
            for end in pair.ends() {
                let own = stretches.partition_point(|stretch| stretch.end <= end.locus);
                for stretch in &stretches[own.saturating_sub(1)..(own + 2).min(stretches.len())] {
                    note(stretch, self.log_odds_in(&without, stretch, prior));
                }
            }
        }
        promising.sort_by(|a, b| b.0.total_cmp(&a.0));
        for (_, stretch) in promising {
            monitor.check()?;
            self.try_birth(middle(stretch), prior, self.log_prior_of(stretch));
        }
        let total = weights.iter().sum::<f64>();
        let blind = if total > 0.0 { BLIND_SHARE } else { 1.0 };
        let mixed = |(share, weights): (&f64, &f64)| {
            blind * share + (1.0 - blind) * weights / total.max(f64::MIN_POSITIVE)
        };
        self.anchors = self.prior.shares.iter().zip(weights.iter()).map(mixed).collect();
        Ok(())
    }
}

fn middle(stretch: &Range<usize>) -> Anchor {
    Anchor::End(End { locus: (stretch.start + stretch.end) / 2, attached: false })
}
