//! The state of one chain, and one sweep. Its moves are the modules below.

mod anchors;
mod hidden;
mod interactions;
mod mains;
#[cfg(test)]
mod tests;

pub use hidden::Draw;

use std::borrow::Cow;
use std::sync::Arc;

use super::basis::Basis;
use super::genotypes::{Picks, Pool};
use super::memo::{Memo, SmallModel};
use super::model::{Model, Noise, Owner};
use super::prior::{End, Prior};
use super::scan::Scan;
use crate::errors::Errors;
use crate::liability::Liability;
use crate::random::{draw_by_logs, Rng};
use crate::{Monitor, Result};
use interactions::Interaction;
use mains::Opening;

/// φ is drawn at least once in this many sweeps.
const PHI_PERIOD: usize = 4;

pub struct Data<'a> {
    pub basis: &'a Basis<'a>,
    /// The standardised trait, or starting values where it is hidden.
    pub y: Vec<f64>,
    pub errors: &'a Errors,
    /// Draws of the genotypes, if they are to be sampled.
    pub pool: Option<&'a Pool>,
}

#[derive(Clone)]
pub(super) struct Chain<'a> {
    data: &'a Data<'a>,
    prior: &'a Prior,
    /// The chain's own copy, if it samples genotypes.
    basis: Cow<'a, Basis<'a>>,
    picks: Picks,
    y: Vec<f64>,
    liability: Liability,
    /// The loci with main effects.
    mains: Vec<usize>,
    interactions: Vec<Interaction>,
    /// The number of keys that interactions have been given.
    keys: u64,
    /// How often each locus is proposed as the unattached first end of a new pair; they add up to one.
    anchors: Vec<f64>,
    model: Model,
    /// It follows the model only while main effects are updated, and not through small models.
    scan: Scan,
    /// The small model that the scan was last built for, until it goes on from there.
    scanned: Option<SmallModel>,
    /// The cached conditional of an empty slot, if the model has not changed since the last sweep.
    opening: Option<Opening>,
    /// Shared with the copies of this chain.
    memo: Arc<Memo>,
    /// Room for the whitened residual of a draw.
    residual: Vec<f32>,
    sweeps: usize,
    rng: Rng,
}

impl<'a> Chain<'a> {
    /// A chain without QTL.
    pub(super) fn new(data: &'a Data<'a>, prior: &'a Prior, rng: Rng) -> Self {
        let frame = data.basis.frame;
        // Without individuals the chain samples the prior.
        let is_known = data.errors.liability.fixes_variance() || data.y.is_empty();
        let noise = if is_known { Noise::One } else { Noise::Unknown(frame.df()) };
        let mut chain = Self {
            data,
            prior,
            basis: Cow::Borrowed(data.basis),
            picks: data.pool.map_or_else(Vec::new, Pool::first_picks),
            y: data.y.clone(),
            liability: data.errors.liability.clone(),
            mains: Vec::new(),
            interactions: Vec::new(),
            keys: 0,
            anchors: prior.shares.clone(),
            model: Model::empty(Default::default(), noise, prior.phis[prior.phis.len() / 2]),
            scan: Scan::new(data.basis, &prior.shares),
            scanned: None,
            opening: None,
            memo: Arc::default(),
            residual: Vec::new(),
            sweeps: 0,
            rng,
        };
        chain.enter_data();
        chain
    }

    /// A copy with other random numbers.
    pub(super) fn with_stream(&self, rng: Rng) -> Self {
        Self { rng, ..self.clone() }
    }

    /// Whether the trait or the genotypes change from sweep to sweep.
    fn has_hidden_data(&self) -> bool {
        self.liability.is_latent() || self.data.pool.is_some()
    }

    /// Whether a sweep does more than update the loci with main effects.
    pub(super) fn is_slow(&self) -> bool {
        self.has_hidden_data() || self.prior.pairs.is_some() || self.prior.environment.is_some()
    }

    /// Makes the model anew for the current trait and genotypes.
    fn enter_data(&mut self) {
        if let Some(pool) = &self.data.pool {
            pool.fill(self.basis.to_mut(), &self.picks);
        }
        let mut model =
            Model::empty(self.basis.enter_trait(&self.y), self.model.noise(), self.model.phi);
        for &locus in &self.mains {
            model = model.with(self.basis.main_columns(locus), Owner::Main(locus));
        }
        for interaction in &self.interactions {
            model = model.with(&self.columns_of(interaction), interaction.owner());
        }
        self.model = model;
    }

    /// Draws φ, and builds the model and the scan for it, free of earlier rounding errors.
    fn update_phi(&mut self) {
        let phis = &self.prior.phis;
        let phi = phis[draw_by_logs(&self.model.log_likelihoods(phis), &mut self.rng).0];
        let (columns, owners) = self.model.restart(phi);
        self.opening = None;
        let follows = self.small_model().is_none();
        if follows {
            self.scan.reset(&self.basis, &self.model.y.scores);
        }
        let mut columns = &columns[..];
        for owners in owners.chunk_by(|a, b| a == b) {
            let (own, rest) = columns.split_at(owners.len());
            self.model.add(own, owners[0]);
            if follows {
                self.scan.follow(&self.basis, &self.model.columns, &self.model.steps, 1.0);
            }
            columns = rest;
        }
    }

    pub(super) fn sweep(&mut self, monitor: &Monitor) -> Result<()> {
        monitor.tick()?;
        if self.has_hidden_data() {
            self.update_hidden()?;
        }
        // Hidden data and interactions change the model behind the scan's back.
        if self.is_slow() || self.sweeps % PHI_PERIOD == 0 {
            self.update_phi();
        }
        self.update_mains();
        self.update_interactions();
        self.sweeps += 1;
        Ok(())
    }

    /// Every end of every interaction.
    fn ends(&self) -> impl Iterator<Item = End> + '_ {
        self.interactions.iter().flat_map(Interaction::ends)
    }

    fn attachments(&self, locus: usize) -> usize {
        self.ends().filter(|end| end.attached && end.locus == locus).count()
    }
}
