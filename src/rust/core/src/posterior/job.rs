//! What is to be sampled: the traits of one cohort.

use super::basis::Basis;
use super::brief;
use super::chain::Data;
use super::frame::Frame;
use super::genotypes::Pool;
use super::outliers::{averaged, settled, MeanOutliers};
use super::prior::GenomePrior;
use super::record::{Part, Posterior};
use super::run::sample;
use crate::design::{Chromosome, Covariates};
use crate::errors::{Errors, Outliers, Response};
use crate::kernels::Pack;
use crate::liability::Liability;
use crate::random::stream;
use crate::stopping::Stopping;
use crate::{Monitor, Result};

/// The random stream of the first outliers, which follows those of the chains.
const OUTLIER_STREAM: u64 = 1 << 15;

/// The individuals that some traits share. A trait may lack a few of them.
pub struct Cohort<'a> {
    pub genome: &'a [Chromosome<'a>],
    /// Their places in the arrays of the genome.
    pub rows: &'a [usize],
    pub covariates: Covariates,
    pub weights: Vec<f64>,
    /// Draws of the genotypes, if they are to be sampled.
    pub pool: Option<Pool>,
}

/// One trait of a cohort.
pub struct Job {
    /// Standardised, or starting values where it is hidden.
    pub response: Response,
    pub liability: Liability,
    /// Whether its errors allow for outliers.
    pub robust: bool,
    /// See [`Errors::dispersion`].
    pub dispersion: Option<f64>,
    /// Those of its own individuals, if it lacks some.
    pub covariates: Option<Covariates>,
    pub prior: GenomePrior,
    pub stopping: Stopping,
    pub seed: u64,
    /// Whether a digest will do. It has no interactions and nothing hidden.
    pub may_be_brief: bool,
    /// Whether each contrast is a founder's. A digest then has their effects about their mean.
    pub has_founders: bool,
}

/// The trait `y` that is sampled, the outliers that its chains start from, and whether its run is brief.
pub(super) struct Start {
    pub y: Vec<f64>,
    pub outliers: Option<Outliers>,
    /// See [`Data::scores`].
    pub scores: Option<Vec<Pack>>,
    pub is_brief: bool,
}

impl Job {
    /// Its errors, as yet without any kinship.
    pub(super) fn errors(&self, cohort: &Cohort) -> Errors {
        let errors = Errors::new(cohort.weights.clone(), self.response.observed());
        Errors { liability: self.liability.clone(), dispersion: self.dispersion, ..errors }
    }

    pub(super) fn covariates<'a>(&'a self, cohort: &'a Cohort) -> &'a Covariates {
        self.covariates.as_ref().unwrap_or(&cohort.covariates)
    }

    /// The outliers that the chains of the trait `y` start from, in a `frame` without any kinship.
    pub(super) fn first_outliers(&self, frame: &Frame, y: &[f64]) -> Option<Outliers> {
        self.robust.then(|| settled(frame, y, &mut stream(self.seed, OUTLIER_STREAM)))
    }

    /// The outliers of the `residual` that its QTL leave, in such a `frame`.
    pub(super) fn mean_outliers(&self, frame: &Frame, residual: &[f64]) -> MeanOutliers {
        averaged(frame, residual, &mut stream(self.seed, OUTLIER_STREAM))
    }

    /// Samples the QTL of a trait on a `part` of the genome, whose columns are those of the `basis`.
    pub(super) fn sample(
        &self,
        cohort: &Cohort,
        part: &Part,
        (basis, errors): (&Basis, &Errors),
        Start { y, outliers, scores, is_brief }: &Start,
        monitor: &Monitor,
    ) -> Result<Posterior> {
        let data = Data {
            scores: scores.as_deref(),
            basis,
            errors,
            y: y.clone(),
            pool: cohort.pool.as_ref(),
            outliers: outliers.as_ref(),
        };
        let prior = self.prior.on(&part.numbers(cohort.genome, |_| 1), part.pairs);
        let seed = self.seed + part.chromosomes[0] as u64;
        let columns = part.numbers(cohort.genome, |chromosome| chromosome.contrasts());
        if *is_brief {
            let is_whole = part.chromosomes.len() == cohort.genome.len();
            let run = brief::sample((&data, &prior), is_whole, self.stopping, seed, monitor)?;
            return Ok(Posterior::of_brief(run, part, &columns));
        }
        Ok(Posterior::new(&sample(&data, &prior, self.stopping, seed, monitor)?, part, &columns))
    }
}
