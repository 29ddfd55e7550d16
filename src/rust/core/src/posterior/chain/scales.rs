//! The scale φ of each QTL and interaction, and the weights of the scales.
//!
//! Given its q effects b and σ, a scale is drawn in proportion to
//!
//! ```text
//! (α + the number of others with that scale) × φ^(−q/2) exp(−b'b/(2φσ²))
//! ```
//!
//! in which the weights, with their Dirichlet prior α, are integrated out. They are drawn again before any
//! new QTL or interaction takes its scale from them.

use super::Chain;
use crate::fault::{self, Fault};
use crate::posterior::model::Owner;
use crate::random::{draw_by_logs, gamma};

impl Chain<'_> {
    /// The place of an `owner`'s φ among those of the prior.
    pub(super) fn scale_of(&self, owner: Owner) -> usize {
        match owner {
            Owner::Main(locus) => self.scales[locus],
            _ => {
                self.interactions.iter().find(|own| own.owner() == owner).map_or(0, |own| own.scale)
            }
        }
    }

    pub(super) fn phi_of(&self, owner: Owner) -> f64 {
        self.prior.phis[self.scale_of(owner)]
    }

    /// For each scale, α plus the number of QTL and interactions that have it.
    pub(super) fn scale_counts(&self) -> Vec<f64> {
        let mut counts = self.prior.phi_prior.clone();
        let of_mains = self.mains.iter().map(|&locus| self.scales[locus]);
        of_mains
            .chain(self.interactions.iter().map(|own| own.scale))
            .for_each(|k| counts[k] += 1.0);
        counts
    }

    /// `effects` has a draw for each column of the model, which still has the old scales afterwards.
    pub(super) fn draw_scales(&mut self, sd: f64, effects: &[f64]) {
        let mut counts = self.scale_counts();
        let Self { model, prior, rng, mains, scales, interactions, .. } = self;
        let mut redraw = |owner: Owner, scale: &mut usize| {
            let own = || model.owners.iter().zip(effects).filter(move |(&other, _)| other == owner);
            let size = if fault::is(Fault::ScaleIgnoresSize) { 0 } else { own().count() } as f64;
            let squares: f64 = own().map(|(_, b)| (b / sd).powi(2)).sum();
            counts[*scale] -= 1.0;
            let log =
                |(count, phi): (&f64, &f64)| count.ln() - 0.5 * (size * phi.ln() + squares / phi);
            *scale =
                draw_by_logs(&counts.iter().zip(&prior.phis).map(log).collect::<Vec<_>>(), rng).0;
            counts[*scale] += 1.0;
        };
        mains.iter().for_each(|&locus| redraw(Owner::Main(locus), &mut scales[locus]));
        interactions.iter_mut().for_each(|own| redraw(own.owner(), &mut own.scale));
    }

    pub(super) fn draw_scale_weights(&mut self) {
        let counts = self.scale_counts();
        self.scale_weights = counts.iter().map(|&count| gamma(&mut self.rng, count, 1.0)).collect();
    }

    /// The φ of a typical QTL: the geometric mean under the expected weights.
    pub(super) fn typical_phi(&self) -> f64 {
        let counts = self.scale_counts();
        let logs = counts.iter().zip(&self.prior.phis).map(|(count, phi)| count * phi.ln());
        (logs.sum::<f64>() / counts.iter().sum::<f64>()).exp()
    }
}
