//! What is to be sampled: the traits of one cohort.

use super::basis::Basis;
use super::chain::Data;
use super::genotypes::Pool;
use super::prior::GenomePrior;
use super::record::{Part, Posterior};
use super::run::{sample, Stopping};
use crate::design::{Chromosome, Covariates};
use crate::errors::{Errors, Response};
use crate::liability::Liability;
use crate::{Monitor, Result};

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
    /// Those of its own individuals, if it lacks some.
    pub covariates: Option<Covariates>,
    pub prior: GenomePrior,
    pub stopping: Stopping,
    pub seed: u64,
}

impl Job {
    /// Its errors, as yet without any kinship.
    pub(super) fn errors(&self, cohort: &Cohort) -> Errors {
        let errors = Errors::new(cohort.weights.clone(), self.response.observed());
        Errors { liability: self.liability.clone(), ..errors }
    }

    pub(super) fn covariates<'a>(&'a self, cohort: &'a Cohort) -> &'a Covariates {
        self.covariates.as_ref().unwrap_or(&cohort.covariates)
    }

    /// Samples the QTL of a `part` of the genome, whose columns are those of the `basis`.
    pub(super) fn sample(
        &self,
        cohort: &Cohort,
        part: &Part,
        (basis, errors): (&Basis, &Errors),
        monitor: &Monitor,
    ) -> Result<Posterior> {
        let data =
            Data { basis, errors, y: self.response.single_trait()?, pool: cohort.pool.as_ref() };
        let prior = self.prior.on(&part.numbers(cohort.genome, |_| 1), part.pairs);
        let seed = self.seed + part.chromosomes[0] as u64;
        let run = sample(&data, &prior, self.stopping, seed, monitor)?;
        Ok(Posterior::new(
            &run,
            part,
            &part.numbers(cohort.genome, |chromosome| chromosome.contrasts()),
        ))
    }
}
