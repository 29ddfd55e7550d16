//! The Metropolis-Hastings moves of pairs and of G×E interactions.
//!
//! An interaction has an anchor, which is an end or a covariate, and a second end. Given the anchor, the second
//! end is proposed from the whole genome in proportion to its prior times a rough Bayes factor B̃. The exact
//! one B then corrects for that, by the ratio B/B̃.

use std::sync::Arc;

use rand::seq::{IndexedRandom, SliceRandom};
use rand::Rng as _;

use super::Chain;
use crate::design::{Partner, Term};
use crate::fault::{self, Fault};
use crate::kernels::{elementary::ln, sum, widest};
use crate::posterior::basis::Column;
use crate::posterior::model::{Model, Noise, Owner};
use crate::posterior::prior::{End, Interactions};
use crate::random::{accept, draw_by_logs, draw_by_weights, Rng};

/// Proposals to add or delete an interaction of each kind, in each sweep.
const JUMPS: usize = 8;
/// In each sweep, so many interactions get a new end anywhere, and all have so many rounds of local moves.
const REDRAWS: usize = 2;
const LOCAL_ROUNDS: usize = 3;
/// A local move goes up to this many loci along the chromosome.
const REACH: usize = 4;
/// Two loci closer than this many cM have no interaction, since it would rest on a few recombinants.
const LEAST_DISTANCE: f64 = 10.0;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Anchor {
    End(End),
    Environment(u32),
}

#[derive(Clone, Copy)]
pub(super) struct Interaction {
    key: u64,
    pub(super) anchor: Anchor,
    pub(super) end: End,
    /// The place of its φ on the grid.
    pub(super) scale: usize,
}

impl Interaction {
    pub(super) fn owner(&self) -> Owner {
        Owner::Interaction(self.key)
    }

    pub(super) fn is_pair(&self) -> bool {
        matches!(self.anchor, Anchor::End(_))
    }

    pub(super) fn ends(&self) -> impl Iterator<Item = End> {
        let first = match self.anchor {
            Anchor::End(end) => Some(end),
            Anchor::Environment(_) => None,
        };
        first.into_iter().chain([self.end])
    }

    /// The same pair with its ends the other way round, which is the same model.
    pub(super) fn turned(self) -> Self {
        match self.anchor {
            Anchor::End(first) => Self { anchor: Anchor::End(self.end), end: first, ..self },
            Anchor::Environment(_) => self,
        }
    }

    /// With each end that is `from` replaced by `to`.
    fn moved(self, from: End, to: End) -> Self {
        let anchor = if self.anchor == Anchor::End(from) { Anchor::End(to) } else { self.anchor };
        Self { anchor, end: if self.end == from { to } else { self.end }, ..self }
    }
}

/// The proposal of a second end: every end with its log B̃, and the log of prior times B̃.
pub(super) struct Offer {
    ends: Vec<End>,
    rough: Vec<f64>,
    log_weights: Vec<f64>,
}

impl Offer {
    /// An end, and the log of the sum of all weights.
    pub(super) fn draw(&self, rng: &mut Rng) -> (End, f64) {
        let (k, log_total) = draw_by_logs(&self.log_weights, rng);
        (self.ends[k], log_total)
    }

    fn rough(&self, end: End) -> f64 {
        self.ends.iter().position(|&other| other == end).map_or(0.0, |k| self.rough[k])
    }
}

/// From the sum of squares that each of some candidates would explain beyond a `model`, and its det(I + φC).
fn rough_log_bayes_factors(model: &Model, sums: &[[f32; 2]]) -> Vec<f64> {
    let (rss, mut logs) = (model.rss as f32, vec![0.0; sums.len()]);
    let (per_log, per_square) = match model.noise() {
        Noise::Known(variance) => (0.0, (0.5 / variance) as f32),
        Noise::Unknown(df) => (-0.5 * df as f32, 0.0),
    };
    widest(
        #[inline(always)]
        || {
            for (log, &[explained, determinant]) in logs.iter_mut().zip(sums) {
                let share = (explained / rss.max(f32::MIN_POSITIVE)).min(0.99);
                let fit = per_log * ln(1.0 - share) + per_square * share * rss;
                *log = f64::from(fit - 0.5 * ln(determinant.min(f32::MAX)));
            }
        },
    );
    logs
}

impl Chain<'_> {
    fn partners(&self, anchor: Anchor) -> Vec<Partner> {
        match anchor {
            Anchor::End(end) => {
                self.basis.columns.loci[end.locus].columns.clone().map(Partner::Column).collect()
            }
            Anchor::Environment(e) => vec![Partner::Environment(e)],
        }
    }

    /// An interaction that has no effect is still a state, so that the prior needs no normalising.
    fn has_effect(&self, anchor: Anchor, end: End) -> bool {
        let Anchor::End(first) = anchor else { return true };
        let (loci, positions) = (&self.basis.columns.loci, &self.prior.positions);
        let is_apart = loci[first.locus].chromosome != loci[end.locus].chromosome
            || (positions[first.locus] - positions[end.locus]).abs() >= LEAST_DISTANCE;
        is_apart && (self.prior.open_pairs || (first.attached && end.attached))
    }

    pub(super) fn columns_of(&self, interaction: &Interaction) -> Vec<Arc<Column>> {
        let Interaction { anchor, end, .. } = *interaction;
        if !self.has_effect(anchor, end) {
            return Vec::new();
        }
        let terms: Vec<Term> = self.basis.terms(end.locus, &self.partners(anchor)).collect();
        self.basis.interaction_columns(&terms)
    }

    /// B̃ takes the columns of an interaction as orthogonal to each other and to the `model`.
    pub(super) fn offer(&self, model: &Model, anchor: Anchor, phi: f64) -> Offer {
        let (basis, partners) = (&*self.basis, self.partners(anchor));
        let residual = basis.frame.apply_transposed(&model.residual());
        let total_weight = sum(basis.frame.weights());
        let moments: Vec<_> =
            partners.iter().map(|&partner| basis.independent_moments(partner, &residual)).collect();
        let loci = &basis.columns.loci;
        // Linked loci are not independent, and nor is a contrast of one sex.
        let is_grouped = |locus: usize| basis.site(loci[locus].columns.start).group.is_some();
        let is_dependent = |locus: usize| match anchor {
            Anchor::End(first) => {
                loci[first.locus].chromosome == loci[locus].chromosome
                    || is_grouped(first.locus)
                    || is_grouped(locus)
            }
            Anchor::Environment(_) => is_grouped(locus),
        };
        let (phi, ridge) = (phi as f32, phi.recip() as f32);
        let sums = |&end: &End| {
            let [mut explained, mut determinant] = [0.0, 1.0_f32];
            let mut add = |[length, score]: [f32; 2]| {
                explained += score * score / (length + ridge);
                determinant *= 1.0 + phi * length;
            };
            if !self.has_effect(anchor, end) {
                return [0.0, 1.0];
            }
            if is_dependent(end.locus) {
                for term in basis.terms(end.locus, &partners) {
                    add(basis.rough_moments(term, &residual, total_weight));
                }
            } else {
                for contrast in 0..loci[end.locus].contrasts() {
                    let place = basis.columns.place_of(end.locus, contrast);
                    moments.iter().for_each(|own| add(own[place]));
                }
            }
            [explained, determinant]
        };
        let free = (0..loci.len()).map(|locus| End { locus, attached: false });
        let ends: Vec<End> =
            self.mains.iter().map(|&locus| End { locus, attached: true }).chain(free).collect();
        let rough = rough_log_bayes_factors(model, &ends.iter().map(sums).collect::<Vec<_>>());
        let log_attached = self.prior.end(End { locus: 0, attached: true }, self.mains.len()).ln();
        let weight =
            |(&end, rough): (&End, &f64)| self.prior.log_relative_end(end) + log_attached + rough;
        Offer { log_weights: ends.iter().zip(&rough).map(weight).collect(), ends, rough }
    }

    /// log B − log B̃ for an `end` with which the model goes from `without` to `with`.
    fn correction(offer: &Offer, end: End, without: &Model, with: &Model) -> f64 {
        if fault::is(Fault::NoCorrection) {
            return 0.0;
        }
        with.log_likelihood() - without.log_likelihood() - offer.rough(end)
    }

    /// The moves that need no pass over the genome.
    fn move_locally(&mut self) {
        for k in 0..self.interactions.len() {
            self.turn_at_random(k);
            self.shift_end(k);
            self.turn_at_random(k);
            self.toggle_main(k);
        }
        self.mains.shuffle(&mut self.rng);
        for k in 0..self.mains.len() {
            if self.attachments(self.mains[k]) > 0 {
                self.shift_main(k);
            }
        }
    }

    pub(super) fn update_interactions(&mut self) {
        (0..LOCAL_ROUNDS).for_each(|_| self.move_locally());
        let count = self.interactions.len();
        for k in rand::seq::index::sample(&mut self.rng, count, count.min(REDRAWS)) {
            self.turn_at_random(k);
            self.redraw_end(k);
        }
        for (is_pair, prior) in [(true, self.prior.pairs), (false, self.prior.environment)] {
            let Some(prior) = prior else { continue };
            for _ in 0..JUMPS {
                if self.rng.random() {
                    let anchor = self.propose_anchor(is_pair);
                    self.try_birth(anchor, prior, self.log_anchor_ratio(anchor));
                } else {
                    self.try_death(is_pair, prior);
                }
            }
        }
    }

    fn turn_at_random(&mut self, k: usize) {
        if self.rng.random() {
            self.interactions[k] = self.interactions[k].turned();
        }
    }

    pub(super) fn count_of_kind(&self, is_pair: bool) -> usize {
        self.interactions.iter().filter(|other| other.is_pair() == is_pair).count()
    }

    /// A birth is accepted with π(M + 1)/π(M) × prior/proposal of the anchor × Σ prior × B̃ × B/B̃.
    pub(super) fn try_birth(&mut self, anchor: Anchor, prior: Interactions, log_anchor_ratio: f64) {
        let scale = draw_by_weights(&self.scale_weights, &mut self.rng);
        let phi = self.prior.phis[scale];
        let offer = self.offer(&self.model, anchor, phi);
        let (end, log_total) = offer.draw(&mut self.rng);
        let new = Interaction { key: self.keys, anchor, end, scale };
        let with = self.model.clone().with(&self.columns_of(&new), new.owner(), phi);
        let log_ratio = prior.log_odds(self.count_of_kind(new.is_pair()))
            + log_anchor_ratio
            + log_total
            + Self::correction(&offer, end, &self.model, &with);
        if accept(&mut self.rng, log_ratio) {
            // The place of a new one among the others is random, as that of a dying one is.
            self.interactions.insert(self.rng.random_range(0..=self.interactions.len()), new);
            (self.model, self.keys) = (with, self.keys + 1);
        }
    }

    /// A death has the reciprocal of the ratio of its birth.
    fn try_death(&mut self, is_pair: bool, prior: Interactions) {
        let own: Vec<usize> = (0..self.interactions.len())
            .filter(|&k| self.interactions[k].is_pair() == is_pair)
            .collect();
        let Some(&k) = own.choose(&mut self.rng) else { return };
        let old = self.interactions[k];
        let without = self.model.without(old.owner());
        let offer = self.offer(&without, old.anchor, self.prior.phis[old.scale]);
        let log_ratio = prior.log_odds(own.len() - 1)
            + self.log_anchor_ratio(old.anchor)
            + offer.draw(&mut self.rng).1
            + Self::correction(&offer, old.end, &without, &self.model);
        if accept(&mut self.rng, -log_ratio) {
            self.interactions.remove(k);
            self.model = without;
        }
    }

    /// Proposes the second end anywhere in the genome.
    fn redraw_end(&mut self, k: usize) {
        let old = self.interactions[k];
        let without = self.model.without(old.owner());
        let offer = self.offer(&without, old.anchor, self.prior.phis[old.scale]);
        let new = Interaction { end: offer.draw(&mut self.rng).0, ..old };
        if new.end == old.end {
            return;
        }
        let with =
            without.clone().with(&self.columns_of(&new), new.owner(), self.prior.phis[new.scale]);
        let log_ratio = Self::correction(&offer, new.end, &without, &with)
            - Self::correction(&offer, old.end, &without, &self.model);
        if accept(&mut self.rng, log_ratio) {
            (self.interactions[k], self.model) = (new, with);
        }
    }

    /// A symmetric proposal on the same chromosome, with the log ratio of the two shares of the map.
    pub(super) fn neighbour(&mut self, locus: usize) -> Option<(usize, f64)> {
        let steps = self.rng.random_range(1..=REACH);
        let to = if self.rng.random() { locus + steps } else { locus.checked_sub(steps)? };
        let (loci, shares) = (&self.basis.columns.loci, &self.prior.shares);
        (loci.get(to)?.chromosome == loci[locus].chromosome)
            .then(|| (to, (shares[to] / shares[locus]).ln()))
    }

    /// Accepts or rejects a state with these loci and `interactions`, whose prior over its proposal has this log
    /// ratio to that of the present state. A new locus has its scale already.
    fn try_state(&mut self, mains: Vec<usize>, interactions: Vec<Interaction>, log_ratio: f64) {
        let mut model = self.model.clone();
        for &locus in self.mains.iter().filter(|locus| !mains.contains(locus)) {
            model.remove(Owner::Main(locus), |_, _| ());
        }
        for &locus in mains.iter().filter(|locus| !self.mains.contains(locus)) {
            model.add(
                self.basis.main_columns(locus),
                Owner::Main(locus),
                self.phi_of(Owner::Main(locus)),
            );
        }
        for (old, new) in self.interactions.iter().zip(&interactions) {
            if (old.anchor, old.end) != (new.anchor, new.end) {
                model.remove(old.owner(), |_, _| ());
                model.add(&self.columns_of(new), new.owner(), self.prior.phis[new.scale]);
            }
        }
        if accept(&mut self.rng, log_ratio + model.log_likelihood() - self.model.log_likelihood()) {
            (self.mains, self.interactions, self.model) = (mains, interactions, model);
        }
    }

    fn with_end(&self, k: usize, end: End) -> Vec<Interaction> {
        let mut interactions = self.interactions.clone();
        interactions[k].end = end;
        interactions
    }

    /// Moves the second end a little, unless it is attached.
    fn shift_end(&mut self, k: usize) {
        let end = self.interactions[k].end;
        if let Some((locus, log_ratio)) = self.neighbour(end.locus).filter(|_| !end.attached) {
            self.try_state(self.mains.clone(), self.with_end(k, End { locus, ..end }), log_ratio);
        }
    }

    /// Moves the `k`th locus with main effects a little, and with it every end that is attached to it.
    fn shift_main(&mut self, k: usize) {
        let from = End { locus: self.mains[k], attached: true };
        let Some((locus, log_ratio)) =
            self.neighbour(from.locus).filter(|(to, _)| !self.mains.contains(to))
        else {
            return;
        };
        let mut mains = self.mains.clone();
        (mains[k], self.scales[locus]) = (locus, self.scales[from.locus]);
        let moved = |other: &Interaction| other.moved(from, End { locus, attached: true });
        self.try_state(mains, self.interactions.iter().map(moved).collect(), log_ratio);
    }

    /// Gives the locus of the second end main effects and attaches the end to them, or takes them away from
    /// a locus that has no other end attached.
    fn toggle_main(&mut self, k: usize) {
        let End { locus, attached } = self.interactions[k].end;
        let mut mains = self.mains.clone();
        if attached && self.attachments(locus) == 1 {
            mains.retain(|&other| other != locus);
        } else if !mains.contains(&locus) && mains.len() < self.prior.slots() {
            mains.push(locus);
            self.scales[locus] = draw_by_weights(&self.scale_weights, &mut self.rng);
        } else {
            return;
        }
        let (prior, fewer) = (self.prior, mains.len().min(self.mains.len()));
        let chance = |attached: bool| prior.end(End { locus, attached }, fewer);
        let log_odds = prior.log_odds(fewer, self.ends().count())
            + (prior.shares[locus] * chance(true) / chance(false)).ln();
        let interactions = self.with_end(k, End { locus, attached: !attached });
        self.try_state(mains, interactions, if attached { -log_odds } else { log_odds });
    }
}
