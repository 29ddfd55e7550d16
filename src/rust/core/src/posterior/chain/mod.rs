//! The state of one chain, and one sweep. Its moves are the modules below.

mod anchors;
mod echoes;
mod hidden;
mod interactions;
mod mains;
mod repulsion;
mod scales;
mod shifts;
#[cfg(test)]
mod tests;
mod work;

pub use hidden::Draw;

use std::borrow::Cow;
use std::sync::Arc;

use super::basis::{Basis, Trait};
use super::genotypes::{Picks, Pool};
use super::memo::{Memo, SmallModel};
use super::model::{Model, Noise, Owner};
use super::prior::{End, Prior};
use super::scan::Scan;
use crate::errors::{Errors, Outliers};
use crate::kernels::Pack;
use crate::liability::Liability;
use crate::random::Rng;
use crate::{Monitor, Result};
use echoes::Conditional;
use interactions::Interaction;

/// The scales and the outliers are drawn at least once in this many sweeps.
const REFRESH_PERIOD: usize = 4;
/// Among relatives a draw of the outliers costs more than many sweeps. Unless some are likely, it has this period.
const ROTATED_OUTLIER_PERIOD: usize = 16;
/// The products of a trait follow from those of the first if the shifts have changed by less than so many of its
/// standard deviations. Larger changes would leave too few digits.
const MOST_CHANGE: f64 = 30.0;
/// New genotypes make every product anew, so they are drawn once in so many sweeps.
const GENOTYPE_PERIOD: usize = 4;

/// Some individuals, each with what has been added to its value.
type Changes = Vec<(usize, f64)>;

pub struct Data<'a> {
    pub basis: &'a Basis<'a>,
    /// The standardised trait, or starting values where it is hidden.
    pub y: Vec<f64>,
    pub errors: &'a Errors,
    /// Draws of the genotypes, if they are to be sampled.
    pub pool: Option<&'a Pool>,
    /// Those to start from, unless the errors are normal.
    pub outliers: Option<&'a Outliers>,
    /// The products of the trait less those outliers with every column, if they are known.
    pub scores: Option<&'a [Pack]>,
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
    outliers: Option<Outliers>,
    /// Whether the warm-up met likely outliers. They are then drawn in every sweep, and may give way to a QTL.
    expects_outliers: bool,
    /// The trait less their shifts, and what is known of its σ².
    entered: (Arc<Trait>, Noise),
    /// The trait as it first entered, if only its shifts can change.
    first_entered: Option<Arc<Trait>>,
    /// Those of the last sweep, if they are kept.
    conditionals: Option<Vec<Conditional>>,
    /// The loci with main effects.
    mains: Vec<usize>,
    /// For each of those loci, by its number, the place of its φ on the grid.
    scales: Vec<usize>,
    /// The weights of that grid, in proportion.
    scale_weights: Vec<f64>,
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
    /// Shared with the copies of this chain.
    memo: Arc<Memo>,
    /// Room for the whitened residual of a draw.
    residual: Vec<f32>,
    sweeps: usize,
    /// What they have cost.
    pub(super) work: f64,
    rng: Rng,
}

impl<'a> Chain<'a> {
    /// A chain without QTL.
    pub(super) fn new(data: &'a Data<'a>, prior: &'a Prior, rng: Rng) -> Self {
        let mut chain = Self {
            data,
            prior,
            basis: Cow::Borrowed(data.basis),
            picks: data.pool.map_or_else(Vec::new, Pool::first_picks),
            y: data.y.clone(),
            liability: data.errors.liability.clone(),
            outliers: data.outliers.cloned(),
            expects_outliers: data.outliers.is_some_and(Outliers::has_likely),
            entered: (Arc::default(), Noise::Known(1.0)),
            first_entered: None,
            conditionals: None,
            mains: Vec::new(),
            scales: vec![0; prior.shares.len()],
            scale_weights: prior.phi_prior.clone(),
            interactions: Vec::new(),
            keys: 0,
            anchors: prior.shares.clone(),
            model: Model::empty(Arc::default(), Noise::Known(1.0)),
            scan: Scan::new(data.basis, &prior.shares),
            scanned: None,
            memo: Arc::default(),
            residual: Vec::new(),
            sweeps: 0,
            work: 0.0,
            rng,
        };
        chain.enter_genotypes();
        chain.enter_data();
        if !chain.has_hidden_data() && !data.basis.frame.is_rotated() {
            chain.first_entered = Some(chain.entered.0.clone());
        }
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

    fn is_genotype_sweep(&self) -> bool {
        self.data.pool.is_some() && self.sweeps % GENOTYPE_PERIOD == 0
    }

    /// Whether a sweep does more than update the loci with main effects.
    pub(super) fn is_slow(&self) -> bool {
        self.has_hidden_data() || self.prior.pairs.is_some() || self.prior.environment.is_some()
    }

    /// Whether it needs a long warm-up.
    pub(super) fn is_slow_to_settle(&self) -> bool {
        self.is_slow() || self.expects_outliers
    }

    /// A step of the warm-up.
    pub(super) fn look_for_outliers(&mut self) {
        self.expects_outliers |= self.outliers.as_ref().is_some_and(Outliers::has_likely);
    }

    fn outlier_count(&self) -> usize {
        self.outliers.as_ref().map_or(0, |outliers| outliers.count)
    }

    /// The trait less the shifts of its outliers.
    fn shifted_trait(&self) -> Cow<'_, [f64]> {
        match self.outliers.as_ref().filter(|outliers| outliers.count > 0) {
            Some(outliers) => outliers.removed_from(&self.y).into(),
            None => (&self.y).into(),
        }
    }

    /// Takes the current trait and shifts into the frame. The model has them once it is built again.
    fn enter_trait(&mut self) {
        // Without individuals the chain samples the prior.
        let is_one = self.liability.fixes_variance() || self.y.is_empty();
        let noise = match is_one.then_some(1.0).or(self.data.errors.known_variance()) {
            Some(variance) => Noise::Known(variance),
            None => Noise::Unknown(self.basis.frame.df() + self.outlier_count() as f64),
        };
        let further = self.outliers.as_ref().map_or(0.0, |outliers| outliers.squares);
        let y = self.shifted_trait();
        let entered = match self.few_changes() {
            Some((first, changes)) => {
                self.basis.enter_changed_trait((&y, further), first, &changes)
            }
            None => self.basis.enter_trait(&y, further),
        };
        self.entered = (entered, noise);
    }

    /// The first products of the trait, and its changes since, if those are few and small.
    fn few_changes(&self) -> Option<(&[Pack], Changes)> {
        let first =
            self.data.scores.or(self.first_entered.as_deref().map(|own| &own.scores[..]))?;
        let n = self.y.len();
        let both = self.data.outliers.zip(self.outliers.as_ref());
        let shifts =
            both.into_iter().flat_map(|(before, now)| before.shifts.iter().zip(&now.shifts));
        let changes = shifts.map(|(before, now)| before - now).enumerate();
        let changes: Vec<_> = changes.filter(|own| own.1 != 0.0).collect();
        let most = MOST_CHANGE * (self.model.rss / n as f64).sqrt();
        (changes.len() < n / 4 && changes.iter().all(|own| own.1.abs() < most))
            .then_some((first, changes))
    }

    fn enter_genotypes(&mut self) {
        if let Some(pool) = &self.data.pool {
            pool.fill(self.basis.to_mut(), &self.picks);
        }
    }

    /// Makes the model anew for the current trait and genotypes.
    fn enter_data(&mut self) {
        self.enter_trait();
        self.model = self.model_of(self.entered.0.clone());
    }

    /// The present QTL as a model of the trait `y`.
    fn model_of(&self, y: Arc<Trait>) -> Model {
        let mut model = Model::empty(y, self.entered.1);
        for &locus in &self.mains {
            let owner = Owner::Main(locus);
            model.add(self.basis.main_columns(locus), owner, self.phi_of(owner));
        }
        for own in &self.interactions {
            model.add(&self.columns_of(own), own.owner(), self.prior.phis[own.scale]);
        }
        model
    }

    /// Draws the scales and the outliers, given one draw of the effects.
    fn refresh(&mut self) -> Result<()> {
        let (sd, effects) = self.model.draw(&mut self.rng)?;
        self.draw_scales(sd, &effects);
        let is_rare = self.basis.frame.is_rotated() && !self.expects_outliers;
        if !is_rare || self.sweeps % ROTATED_OUTLIER_PERIOD == 0 {
            self.update_outliers(sd, &effects)?;
        }
        self.rebuild();
        Ok(())
    }

    /// Builds the model and the scan for the present scales and trait, free of earlier rounding errors.
    fn rebuild(&mut self) {
        let (columns, owners) = self.model.restart(self.entered.0.clone(), self.entered.1);
        self.scanned = None;
        let follows = self.small_model().is_none();
        if follows {
            self.scan.reset(&self.basis, &self.model.y.scores);
        }
        let mut columns = &columns[..];
        for owners in owners.chunk_by(|a, b| a == b) {
            let (own, rest) = columns.split_at(owners.len());
            self.model.add(own, owners[0], self.phi_of(owners[0]));
            if follows {
                self.scan.follow(&self.basis, &self.model.columns, &self.model.steps, 1.0);
            }
            columns = rest;
        }
    }

    /// A sweep of a short warm-up, in which the scales always follow the effects.
    pub(super) fn settle(&mut self, monitor: &Monitor) -> Result<()> {
        if self.sweeps % REFRESH_PERIOD != 0 {
            self.refresh()?;
        }
        self.sweep(monitor)
    }

    pub(super) fn sweep(&mut self, monitor: &Monitor) -> Result<()> {
        monitor.tick()?;
        if self.liability.is_latent() || self.is_genotype_sweep() {
            self.update_hidden()?;
        }
        // Hidden data and interactions change the model behind the scan's back.
        if self.is_slow_to_settle() || self.sweeps % REFRESH_PERIOD == 0 {
            self.refresh()?;
        }
        self.draw_scale_weights();
        self.update_mains();
        self.update_interactions();
        self.sweeps += 1;
        self.count_work();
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
