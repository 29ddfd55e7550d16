//! The moves of the outliers' shifts.
//!
//! The few carriers of a rare allele with a large effect look like outliers, and once their shifts have absorbed
//! that effect, the Gibbs step of a QTL cannot see it. So a Metropolis-Hastings move adds or deletes a QTL with the
//! shifts integrated out. It proposes a locus and its effects b from their posterior under normal errors, whose
//! likelihood is N. With the likelihood M of the mixture, a birth among K QTL is accepted with
//!
//! ```text
//! prior odds × Σ share × BF / (K + 1) × M(b)/M(0) / (N(b)/N(0))
//! ```
//!
//! and a death with the reciprocal. Likewise the recombinants beside a large QTL pass for outliers, which hold it in
//! its place. So such a QTL also steps along its chromosome with its effects, on the ratio of M.

use std::sync::Arc;

use rand::seq::IndexedRandom;
use rand::Rng as _;

use super::Chain;
use crate::errors::{Deviations, Outliers};
use crate::fault::{self, Fault};
use crate::kernels::{axpy, dot, sum};
use crate::posterior::basis::Trait;
use crate::posterior::model::{Model, Noise, Owner};
use crate::random::accept;
use crate::Result;

/// The proposal sees each deviation cut to one of these many standard deviations, so that gross outliers
/// elsewhere do not always lead it astray.
const CUTS: [f64; 3] = [6.0, 20.0, 1e3];

/// A QTL is large if the sum of its squared effects is above this many σ².
const LARGE_ABOVE: f64 = 0.5;

/// The proposal of a QTL with one `scale`, in a state without it. The trait `y` is in units of σ.
struct Proposal {
    y: Arc<Trait>,
    scale: usize,
    /// The log of the ratio of a birth, up to the likelihoods.
    log_odds: f64,
}

fn negated(effects: &[f64]) -> Vec<f64> {
    effects.iter().map(|b| -b).collect()
}

impl<'a> Chain<'a> {
    /// `effects` has a draw for each column of the model. Afterwards the model must be built again.
    pub(super) fn update_outliers(&mut self, sd: f64, effects: &[f64]) -> Result<()> {
        let Some(mut outliers) = self.outliers.take() else { return Ok(()) };
        let (frame, had_any) = (self.data.basis.frame, outliers.count > 0);
        let residual = self.model.residual_of(effects);
        let mut deviations = frame.draw_deviations(&residual, &outliers, sd, &mut self.rng);
        outliers.draw_rate(&mut self.rng);
        // A brief run leaves outliers that could be a QTL to a whole fit.
        if self.expects_outliers && self.conditionals.is_none() {
            let cut = CUTS[self.rng.random_range(0..CUTS.len())];
            match self.rng.random_range(0..3) {
                0 => self.try_qtl_for_outliers(&outliers, &mut deviations, cut)?,
                1 => self.try_outliers_for_qtl(&outliers, &mut deviations, cut, effects),
                _ => self.step_large_qtl(&outliers, &mut deviations, effects),
            }
        }
        outliers.draw_shifts(&deviations, &mut self.rng);
        let has_changed = had_any || outliers.count > 0;
        self.outliers = Some(outliers);
        if has_changed {
            self.enter_trait();
        }
        Ok(())
    }

    /// Also leaves the weights of the loci in the scan. The new QTL is not among the `mains`.
    fn proposal(&mut self, without: &Deviations, cut: f64, scale: usize) -> Proposal {
        let standard = |(value, precision): (&f64, &f64)| {
            let limit = cut / precision.sqrt();
            (value / without.sd).clamp(-limit, limit)
        };
        let y: Vec<f64> = without.values.iter().zip(without.precisions).map(standard).collect();
        let y = self.basis.enter_trait(&y, 0.0);
        self.scan.reset(&self.basis, &y.scores);
        let (empty, phi) = (Model::empty(y.clone(), Noise::Known(1.0)), self.prior.phis[scale]);
        let log_total =
            self.scan.log_bayes_factors(&self.basis, &empty, phi, &self.mains).log_total;
        // Every scale is proposed equally often.
        let counts = self.scale_counts();
        let of_scale = counts[scale] / counts.iter().sum::<f64>() * counts.len() as f64;
        let count = self.mains.len();
        let log_odds = self.prior.log_odds(count, self.ends().count())
            + log_total
            + (of_scale / (count + 1) as f64).ln();
        Proposal { y, scale, log_odds }
    }

    /// The `deviations` less what some `effects` at a `locus` add to them about their mean.
    fn less_qtl(
        &self,
        deviations: &Deviations<'a>,
        locus: usize,
        effects: &[f64],
    ) -> Deviations<'a> {
        let mut less = deviations.clone();
        for (column, b) in self.basis.main_columns(locus).iter().zip(effects) {
            let mean = sum(&column.raw) / column.raw.len() as f64;
            let each = less.values.iter_mut().zip(&column.raw);
            each.for_each(|(value, &x)| *value -= b * (f64::from(x) - mean));
        }
        less
    }

    /// The log ratio of the birth of those `effects`, by which the deviations go from `without` to `with`.
    fn log_birth_ratio(
        &self,
        (proposal, outliers): (&Proposal, &Outliers),
        (locus, effects): (usize, &[f64]),
        [without, with]: [&Deviations; 2],
    ) -> f64 {
        if fault::is(Fault::NoMixture) {
            return proposal.log_odds;
        }
        let mut fitted = vec![0.0; proposal.y.white.len()];
        for (column, b) in self.basis.main_columns(locus).iter().zip(effects) {
            axpy(&mut fitted, b / with.sd, &column.white);
        }
        let normal = dot(&fitted, &proposal.y.white) - 0.5 * dot(&fitted, &fitted);
        proposal.log_odds + outliers.log_likelihood(with)
            - outliers.log_likelihood(without)
            - normal
    }

    fn try_qtl_for_outliers(
        &mut self,
        outliers: &Outliers,
        deviations: &mut Deviations<'a>,
        cut: f64,
    ) -> Result<()> {
        if self.mains.len() == self.prior.slots() {
            return Ok(());
        }
        let scale = self.rng.random_range(0..self.prior.phis.len());
        let proposal = self.proposal(deviations, cut, scale);
        let locus = self.scan.weights.draw(&self.basis, &mut self.rng);
        let (columns, phi) = (self.basis.main_columns(locus), self.prior.phis[scale]);
        let alone = Model::empty(proposal.y.clone(), Noise::Known(1.0)).with(
            columns,
            Owner::Main(locus),
            phi,
        );
        let effects: Vec<f64> =
            alone.draw(&mut self.rng)?.1.iter().map(|b| b * deviations.sd).collect();
        let with = self.less_qtl(deviations, locus, &effects);
        let log_ratio =
            self.log_birth_ratio((&proposal, outliers), (locus, &effects), [deviations, &with]);
        if accept(&mut self.rng, log_ratio) {
            self.mains.push(locus);
            self.scales[locus] = proposal.scale;
            self.model.add(columns, Owner::Main(locus), phi);
            *deviations = with;
        }
        Ok(())
    }

    /// Those of the model's `effects` that are the main ones of a `locus`.
    fn effects_at(&self, locus: usize, effects: &[f64]) -> Vec<f64> {
        let effect_of = |term| {
            let place = self.model.columns.iter().position(|column| column.term == term);
            place.map_or(0.0, |j| effects[j])
        };
        self.basis.main_columns(locus).iter().map(|column| effect_of(column.term)).collect()
    }

    fn step_large_qtl(
        &mut self,
        outliers: &Outliers,
        deviations: &mut Deviations<'a>,
        effects: &[f64],
    ) {
        let is_large = |&locus: &usize| {
            let own = self.effects_at(locus, effects);
            dot(&own, &own) > LARGE_ABOVE * deviations.sd.powi(2) && self.attachments(locus) == 0
        };
        let large: Vec<usize> = self.mains.iter().copied().filter(is_large).collect();
        let Some(&from) = large.choose(&mut self.rng) else { return };
        let Some((to, log_shares)) =
            self.neighbour(from).filter(|(to, _)| !self.mains.contains(to))
        else {
            return;
        };
        let own = self.effects_at(from, effects);
        let moved = self.less_qtl(&self.less_qtl(deviations, from, &negated(&own)), to, &own);
        let log_mixture = outliers.log_likelihood(&moved) - outliers.log_likelihood(deviations);
        if accept(&mut self.rng, log_shares + log_mixture) || fault::is(Fault::StepIgnoresMixture) {
            self.mains.iter_mut().filter(|locus| **locus == from).for_each(|locus| *locus = to);
            self.scales[to] = self.scales[from];
            self.model.remove(Owner::Main(from), |_, _| ());
            self.model.add(
                self.basis.main_columns(to),
                Owner::Main(to),
                self.phi_of(Owner::Main(to)),
            );
            *deviations = moved;
        }
    }

    fn try_outliers_for_qtl(
        &mut self,
        outliers: &Outliers,
        deviations: &mut Deviations<'a>,
        cut: f64,
        effects: &[f64],
    ) {
        let chosen = self.mains.choose(&mut self.rng).copied();
        let Some(locus) = chosen.filter(|&locus| self.attachments(locus) == 0) else { return };
        let own = self.effects_at(locus, effects);
        let without = self.less_qtl(deviations, locus, &negated(&own));
        self.mains.retain(|&other| other != locus);
        let proposal = self.proposal(&without, cut, self.scales[locus]);
        let log_ratio =
            self.log_birth_ratio((&proposal, outliers), (locus, &own), [&without, deviations]);
        if accept(&mut self.rng, -log_ratio) {
            self.model.remove(Owner::Main(locus), |_, _| ());
            *deviations = without;
        } else {
            self.mains.push(locus);
        }
    }
}
