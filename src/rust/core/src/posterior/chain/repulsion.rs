//! A start for two close QTL that cancel each other.
//!
//! Neither shows by itself, so the Gibbs step finds them only by chance. They show in the difference of their
//! columns, which is that of their few recombinants. So the warm-up takes the two close loci with the largest
//!
//! ```text
//! (s₁ − s₂)² / |x₁ − x₂|²
//! ```
//!
//! for the products s with the residual, and goes on from a model with both if that is the more probable one. This
//! chooses where a chain starts, and so leaves its posterior as it is.

use std::sync::Arc;

use super::Chain;
use crate::errors::Outliers;
use crate::kernels::genotype::LANES;
use crate::posterior::basis::Trait;
use crate::posterior::model::{Model, Owner};
use crate::Result;

/// A difference is looked at if it explains so many σ².
const LEAST_SQUARE: f64 = 14.0;
/// About so many pairs of loci nearby would do as well as the best.
const EQUAL_PAIRS: f64 = 10.0;
/// The recombinants may have passed for outliers. Their shifts are given back up to so many σ, which is evidence
/// only if several of them agree.
const RETURNED_SHIFT: f64 = 2.5;

impl Chain<'_> {
    pub(in crate::posterior) fn start_close_pair(&mut self) -> Result<()> {
        if self.mains.len() + 2 > self.prior.slots() {
            return Ok(());
        }
        let variance = self.model.rss / self.y.len() as f64;
        let model = match self.trait_with_cut_shifts(RETURNED_SHIFT * variance.sqrt()) {
            Some(y) => self.model_of(y),
            None => self.model.clone(),
        };
        let Some(pair) = self.most_different_pair(&model, LEAST_SQUARE * variance) else {
            return Ok(());
        };
        let log_likelihood = |&phi: &f64| {
            let add = |own: Model, &locus| {
                own.with(self.basis.main_columns(locus), Owner::Main(locus), phi)
            };
            pair.iter().fold(model.clone(), add).log_likelihood()
        };
        let fits = self.prior.phis.iter().map(log_likelihood).enumerate();
        let Some((scale, best)) = fits.max_by(|a, b| a.1.total_cmp(&b.1)) else { return Ok(()) };
        let log_prior = |(k, &locus): (usize, &usize)| {
            self.prior.log_odds(self.mains.len() + k, self.ends().count())
                + self.prior.shares[locus].ln()
        };
        let log_prior = pair.iter().enumerate().map(log_prior).sum::<f64>() + EQUAL_PAIRS.ln();
        if best - model.log_likelihood() + log_prior > 0.0 {
            self.mains.extend(pair);
            pair.iter().for_each(|&locus| self.scales[locus] = scale);
            self.outliers = self.outliers.as_ref().map(|_| Outliers::none(self.y.len()));
            self.enter_data();
            self.refresh()?;
        }
        Ok(())
    }

    /// The trait less only so much of each shift as is beyond a `limit`, if several individuals have one.
    fn trait_with_cut_shifts(&self, limit: f64) -> Option<Arc<Trait>> {
        let outliers = self.outliers.as_ref().filter(|own| own.count > 2)?;
        let cut = |(y, shift): (&f64, &f64)| y - shift + shift.max(-limit).min(limit);
        let y: Vec<f64> = self.y.iter().zip(&outliers.shifts).map(cut).collect();
        Some(self.basis.enter_trait(&y, 0.0))
    }

    /// The close loci whose difference explains most of what a `model` leaves, if that is at least `least`.
    fn most_different_pair(&self, model: &Model, least: f64) -> Option<[usize; 2]> {
        let mut scores = model.y.scores.clone();
        for (column, &effect) in model.columns.iter().zip(model.coefficients()) {
            let each = scores.iter_mut().zip(self.basis.row(column));
            each.for_each(|(score, &product)| *score = *score + product * -effect as f32);
        }
        let score = |place: usize| scores[place / LANES].0[place % LANES];
        let mut best = (least as f32, None);
        for own in self.basis.columns.differences() {
            let square = (score(own.places[0]) - score(own.places[1])).powi(2) * own.precision;
            if square > best.0 && !own.loci.iter().any(|locus| self.mains.contains(locus)) {
                best = (square, Some(own.loci));
            }
        }
        best.1
    }
}
