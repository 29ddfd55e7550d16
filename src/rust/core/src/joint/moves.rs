//! The updates of the QTL in one window of a chromosome, given the effects of all others.
//!
//! Their own effects are integrated out together, so that one QTL of two traits can become two, and two one. Loci and
//! patterns are proposed from the rough Bayes factors of a scan, and every move is accepted on the exact ones.

use faer::Mat;
use rand::seq::{IteratorRandom, SliceRandom};
use rand::Rng as _;

use super::evidence::Evidence;
use super::prior::{first_columns, members, EffectPriors, JointPrior, Pattern, Qtl, Urn};
use super::scan::{Directions, Proposal};
use crate::fault::{self, Fault};
use crate::linalg::Matrix;
use crate::random::{accept, draw_by_weights, uniform, Rng};
use crate::Result;

/// The QTL of one scale in a window are put in so many slots at random. Any more are left to the other moves.
const SLOTS: usize = 8;
/// A sweep updates the slots of about so many scales, and more often those of the likelier ones.
const SCALES_A_SWEEP: f64 = 2.5;
/// It offers each QTL up to so many columns to gain or lose.
const MOST_FLIPS: usize = 8;
/// A step along the chromosome is of up to so many loci.
const LONGEST_STEP: usize = 3;

/// What the moves of all windows share in one sweep.
pub struct Setting<'a> {
    pub prior: &'a JointPrior,
    pub effects: &'a EffectPriors,
    pub mean_precision: Matrix,
    /// The patterns that a slot can take.
    pub scanned: Directions,
}

/// What a scan found, given some `others` of the window.
struct Scan {
    others: Vec<Qtl>,
    scores: Mat<f32>,
    /// The parts of those scores for the scanned patterns.
    parts: Mat<f32>,
}

pub struct Moves<'a> {
    setting: &'a Setting<'a>,
    pub evidence: Evidence<'a>,
    /// The QTL of the other windows.
    elsewhere: Vec<Qtl>,
    /// Those of this one, and their log Bayes factor.
    pub qtl: Vec<Qtl>,
    log_bayes_factor: f64,
    scans: Vec<Scan>,
}

impl<'a> Moves<'a> {
    pub fn new(
        setting: &'a Setting,
        mut evidence: Evidence<'a>,
        elsewhere: Vec<Qtl>,
        qtl: Vec<Qtl>,
    ) -> Result<Self> {
        let log_bayes_factor = evidence.log_bayes_factor(&qtl)?;
        Ok(Self { setting, evidence, elsewhere, qtl, log_bayes_factor, scans: Vec::new() })
    }

    pub fn into_qtl(self) -> Vec<Qtl> {
        self.qtl
    }

    pub fn sweep(&mut self, rng: &mut Rng) -> Result<()> {
        let weights = &self.setting.prior.phi_prior;
        for (scale, weight) in weights.iter().enumerate() {
            if uniform(rng) * weights.iter().sum::<f64>() < SCALES_A_SWEEP * weight {
                self.update_slots(scale, rng)?;
            }
        }
        self.add_or_drop_neighbour(rng)?;
        self.qtl.shuffle(rng);
        for k in 0..self.qtl.len() {
            self.update_locus(k, rng)?;
            self.update_pattern(k, rng)?;
        }
        Ok(())
    }

    /// The QTL of the window but for the `k`th, if there is such a one.
    fn without(&self, k: Option<usize>) -> Vec<Qtl> {
        self.qtl.iter().enumerate().filter(|(j, _)| Some(*j) != k).map(|(_, own)| *own).collect()
    }

    /// The chances of one more QTL, given some `others` of this window.
    fn urn(&self, others: &[Qtl]) -> Urn<'a> {
        self.setting.prior.urn(others.iter().chain(&self.elsewhere))
    }

    /// The number of the scan given some `others`.
    fn scan(&mut self, others: &[Qtl]) -> Result<usize> {
        if let Some(number) = self.scans.iter().position(|scan| scan.others == others) {
            return Ok(number);
        }
        let scores = self.evidence.scores_beyond(others)?;
        let parts = self.setting.scanned.parts(&scores);
        self.evidence.work +=
            (parts.nrows() * parts.ncols()) as f64 * (2.0 + 0.05 * scores.ncols() as f64);
        self.scans.push(Scan { others: others.to_vec(), scores, parts });
        Ok(self.scans.len() - 1)
    }

    /// Moves to some `qtl` by the Metropolis rule. `log_ratio` has all of that but their Bayes factor.
    fn try_model(&mut self, qtl: Vec<Qtl>, log_ratio: f64, rng: &mut Rng) -> Result<bool> {
        if qtl == self.qtl || log_ratio == f64::NEG_INFINITY {
            return Ok(false);
        }
        let log_bayes_factor = self.evidence.log_bayes_factor(&qtl)?;
        let is_accepted = accept(rng, log_ratio + log_bayes_factor - self.log_bayes_factor);
        if is_accepted {
            (self.qtl, self.log_bayes_factor) = (qtl, log_bayes_factor);
        }
        Ok(is_accepted)
    }

    /// The same for a `new` QTL in the place of the `k`th.
    fn try_qtl(&mut self, k: usize, new: Qtl, log_ratio: f64, rng: &mut Rng) -> Result<bool> {
        let mut qtl = self.qtl.clone();
        qtl[k] = new;
        self.try_model(qtl, log_ratio, rng)
    }

    /// The proposal for a slot of that `scale` beside some `others`, with every scanned pattern.
    fn slot_proposal(&mut self, others: &[Qtl], scale: usize) -> Result<Proposal> {
        let (Setting { prior, scanned, .. }, urn) = (self.setting, self.urn(others));
        let number = self.scan(others)?;
        let patterns: Vec<_> = scanned
            .patterns
            .iter()
            .map(|&pattern| urn.log_chance(pattern, scale))
            .enumerate()
            .collect();
        Ok(Proposal::new(
            (scanned, &self.scans[number].parts),
            &patterns,
            &self.evidence.window,
            prior.phis[scale],
        ))
    }

    /// Each slot in turn is emptied, and then stays empty or takes a locus and a pattern, with the odds
    ///
    /// ```text
    /// prior odds of one more QTL × prior of that locus, pattern and scale × rough Bayes factor / empty slots
    /// ```
    ///
    /// The Metropolis rule then replaces the rough Bayes factors by the exact ones.
    fn update_slots(&mut self, scale: usize, rng: &mut Rng) -> Result<()> {
        let Setting { prior, scanned, .. } = self.setting;
        let number_of = |qtl: &Qtl| scanned.number_of(qtl.pattern);
        let is_slotted = |qtl: &&Qtl| qtl.scale == scale && number_of(qtl).is_some();
        let mut slots: Vec<Option<Qtl>> =
            self.qtl.iter().filter(is_slotted).map(|&own| Some(own)).collect();
        if slots.len() > SLOTS {
            return Ok(());
        }
        slots.resize(SLOTS, None);
        slots.shuffle(rng);
        let mut last: Option<(Vec<Qtl>, Proposal)> = None;
        for slot in slots {
            let others = self.without(self.qtl.iter().position(|own| Some(*own) == slot));
            let proposal = match last.take().filter(|(given, _)| *given == others) {
                Some((_, proposal)) => proposal,
                None => self.slot_proposal(&others, scale)?,
            };
            let empty = if fault::is(Fault::NoSlotCount) {
                1
            } else {
                SLOTS - others.iter().filter(is_slotted).count()
            };
            let log_odds = prior.log_odds(others.len() + self.elsewhere.len()) + proposal.log_total
                - (empty as f64).ln();
            let new = (uniform(rng) * (1.0 + (-log_odds).exp()) < 1.0).then(|| {
                let (number, locus) = proposal.draw(rng);
                Qtl { locus, pattern: scanned.patterns[number], scale }
            });
            if new != slot {
                let rough = |qtl: Option<Qtl>| {
                    qtl.and_then(|own| Some(proposal.log_factor(number_of(&own)?, own.locus)))
                        .unwrap_or(0.0)
                };
                let log_ratio = if fault::is(Fault::NoCorrection) {
                    f64::INFINITY
                } else {
                    rough(slot) - rough(new)
                };
                self.try_model(others.iter().copied().chain(new).collect(), log_ratio, rng)?;
            }
            last = Some((others, proposal));
        }
        Ok(())
    }

    /// The scan misjudges a QTL beside another, so such a one is also proposed from the prior, or dropped.
    fn add_or_drop_neighbour(&mut self, rng: &mut Rng) -> Result<()> {
        let (prior, loci) = (self.setting.prior, self.evidence.window.loci());
        let shares = &self.evidence.window.strand.shares[loci.clone()];
        let is_added = rng.random_bool(0.5);
        if self.qtl.len() + usize::from(is_added) < 2 {
            return Ok(());
        }
        let dropped = (!is_added).then(|| rng.random_range(0..self.qtl.len()));
        let own = dropped.map(|k| self.qtl[k]).unwrap_or_else(|| Qtl {
            locus: loci.start + draw_by_weights(shares, rng),
            pattern: prior.draw_pattern(rng),
            scale: draw_by_weights(&prior.phi_prior, rng),
        });
        let others = self.without(dropped);
        let chance = |urn: Urn| urn.log_chance(own.pattern, own.scale);
        let log_odds = prior.log_odds(others.len() + self.elsewhere.len())
            + chance(self.urn(&others))
            - chance(prior.urn([].iter()))
            + (shares.iter().sum::<f64>() / (others.len() + 1) as f64).ln();
        match is_added {
            true => self.try_model([&others[..], &[own]].concat(), log_odds, rng)?,
            false => self.try_model(others, -log_odds, rng)?,
        };
        Ok(())
    }

    /// Proposes a locus from the scan of the QTL's own pattern, and then a short step.
    fn update_locus(&mut self, k: usize, rng: &mut Rng) -> Result<()> {
        let (Setting { prior, effects, mean_precision, scanned }, window) =
            (self.setting, &self.evidence.window.clone());
        let (own, number) = (self.qtl[k], self.scan(&self.without(Some(k)))?);
        let (Scan { scores, parts, .. }, phi) = (&self.scans[number], prior.phis[own.scale]);
        let proposal = match scanned.number_of(own.pattern) {
            Some(number) => Proposal::new((scanned, parts), &[(number, 0.0)], window, phi),
            None => {
                let directions = Directions::new(vec![own.pattern], effects, mean_precision)?;
                Proposal::new((&directions, &directions.parts(scores)), &[(0, 0.0)], window, phi)
            }
        };
        let locus = proposal.draw(rng).1;
        self.try_qtl(
            k,
            Qtl { locus, ..own },
            proposal.log_factor(0, own.locus) - proposal.log_factor(0, locus),
            rng,
        )?;

        let own = self.qtl[k];
        let step = (own.locus + rng.random_range(0..=2 * LONGEST_STEP)).checked_sub(LONGEST_STEP);
        if let Some(locus) = step.filter(|locus| window.loci().contains(locus)) {
            self.try_qtl(
                k,
                Qtl { locus, ..own },
                (window.strand.shares[locus] / window.strand.shares[own.locus]).ln(),
                rng,
            )?;
        }
        Ok(())
    }

    /// Proposes the next scale, another shape, columns to gain, lose or exchange, and a pattern from the prior.
    fn update_pattern(&mut self, k: usize, rng: &mut Rng) -> Result<()> {
        let (prior, urn) = (self.setting.prior, self.urn(&self.without(Some(k))));
        let count = prior.columns();
        let offer =
            |moves: &mut Self, pattern: Pattern, scale: usize, log_reverse: f64, rng: &mut Rng| {
                if !prior.allows(pattern) || scale >= prior.phis.len() {
                    return Ok(false);
                }
                let own = moves.qtl[k];
                let log_prior =
                    urn.log_chance(pattern, scale) - urn.log_chance(own.pattern, own.scale);
                moves.try_qtl(k, Qtl { pattern, scale, ..own }, log_prior + log_reverse, rng)
            };
        let next_scale =
            |own: Qtl, rng: &mut Rng| (own.scale + rng.random_range(0..3)).wrapping_sub(1);

        let own = self.qtl[k];
        offer(self, own.pattern, next_scale(own, rng), 0.0, rng)?;
        let own = self.qtl[k];
        offer(
            self,
            Pattern { shape: rng.random_range(0..prior.shapes.len()), ..own.pattern },
            next_scale(own, rng),
            0.0,
            rng,
        )?;
        for t in rand::seq::index::sample(rng, count, count.min(MOST_FLIPS)) {
            let Qtl { pattern, scale, .. } = self.qtl[k];
            offer(self, Pattern { columns: pattern.columns ^ 1 << t, ..pattern }, scale, 0.0, rng)?;
        }
        let Qtl { pattern, scale, .. } = self.qtl[k];
        let [lost, gained] = [pattern.columns, first_columns(count) & !pattern.columns]
            .map(|set| members(set).choose(rng));
        if let Some((lost, gained)) = lost.zip(gained) {
            offer(
                self,
                Pattern { columns: pattern.columns ^ 1 << lost ^ 1 << gained, ..pattern },
                scale,
                0.0,
                rng,
            )?;
        }
        let (own, pattern, first) = (self.qtl[k], prior.draw_pattern(rng), prior.urn([].iter()));
        let log_reverse = first.log_chance(own.pattern, 0) - first.log_chance(pattern, 0);
        offer(self, pattern, next_scale(own, rng), log_reverse, rng)?;
        Ok(())
    }
}
