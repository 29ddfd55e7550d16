//! The traits of a cohort with a kinship.
//!
//! The QTL are sampled at the REML estimate of h², by one of two strategies. The background is then drawn given
//! the QTL of each draw, under the whole kinship.

use rayon::prelude::*;

use super::basis::Basis;
use super::columns::Columns;
use super::frame::Frame;
use super::job::{Cohort, Job};
use super::record::{Part, Posterior};
use crate::design::{Partner, Sampled};
use crate::errors::{Background, Errors, Relatives};
use crate::fault::{self, Fault};
use crate::linalg::{add_columns, Matrix};
use crate::random::stream;
use crate::{Monitor, Result};

/// With pairs, the chromosomes whose chance of a QTL is above this are sampled again together.
const PAIRED_ABOVE: f64 = 0.5;
/// The background's random stream, which follows those of the chains.
const BACKGROUND_STREAM: u64 = 1 << 16;

#[derive(Clone, Copy)]
enum Strategy {
    /// One model of the whole genome, for a kinship that has no chromosomes, as that of a pedigree.
    WholeGenome,
    /// Leave one chromosome out (LOCO): each is sampled alone, under the kinship of the others, so that the
    /// background cannot absorb its QTL. That is not one coherent model, but it finds twice as many.
    Loco,
}

struct Sampler<'a, 'g> {
    cohort: &'a Cohort<'g>,
    relatives: &'a Relatives,
    /// The number that each of the cohort's chromosomes has in the kinship.
    in_kinship: &'a [usize],
    monitor: &'a Monitor,
}

/// Each job has its own result or error. `in_kinship` has each chromosome's number in the kinship.
pub fn sample_relatives(
    cohort: &Cohort,
    (relatives, in_kinship): (&Relatives, &[usize]),
    jobs: &[Job],
    monitor: &Monitor,
) -> Result<Vec<Result<Posterior>>> {
    let sampler = Sampler { cohort, relatives, in_kinship, monitor };
    let strategy =
        if relatives.kinship.has_chromosomes() { Strategy::Loco } else { Strategy::WholeGenome };
    let (found, whole) =
        rayon::join(|| sampler.sample_qtl(strategy, jobs), || relatives.rotation(&[]));
    let (columns, whole) = (Columns::new(cohort.genome, cohort.rows, monitor)?, whole?);
    let finish = |(job, parts): (&Job, Result<Vec<Posterior>>)| {
        let errors = Errors { rotation: Some(whole.clone()), ..job.errors(cohort) };
        sampler.with_background(Posterior::joined(&parts?), job, &errors, &columns)
    };
    Ok(jobs.par_iter().zip(found?).map(finish).collect())
}

impl Sampler<'_, '_> {
    /// For each job, the posterior of each part of the genome.
    fn sample_qtl(&self, strategy: Strategy, jobs: &[Job]) -> Result<Vec<Result<Vec<Posterior>>>> {
        let genome = self.cohort.genome;
        let parts = match strategy {
            Strategy::WholeGenome => {
                vec![Part::whole(genome, jobs.iter().any(|job| job.prior.pairs.is_some()))]
            }
            Strategy::Loco => {
                (0..genome.len()).map(|c| Part { chromosomes: vec![c], pairs: false }).collect()
            }
        };
        let by_part: Result<Vec<_>> =
            parts.par_iter().map(|part| self.sample_part(part, jobs)).collect();
        let mut by_part: Vec<_> = by_part?.into_iter().map(Vec::into_iter).collect();
        let mut next_job = |_| by_part.iter_mut().filter_map(Iterator::next).collect::<Vec<_>>();
        let by_job: Vec<_> = jobs.iter().map(&mut next_job).collect();
        let complete = |(job, parts): (&Job, Vec<Result<Posterior>>)| {
            let parts = parts.into_iter().collect::<Result<_>>()?;
            match strategy {
                Strategy::Loco if job.prior.pairs.is_some() => self.with_pairs(job, parts),
                _ => Ok(parts),
            }
        };
        Ok(jobs.par_iter().zip(by_job).map(complete).collect())
    }

    /// The kinship without the `part` is decomposed once, and its columns are rotated once, for all the `jobs`.
    fn sample_part(&self, part: &Part, jobs: &[Job]) -> Result<Vec<Result<Posterior>>> {
        let Self { cohort, monitor, .. } = *self;
        monitor.check()?;
        let left_out = part.chromosomes.iter().filter(|_| !fault::is(Fault::NothingLeftOut));
        let rotation =
            self.relatives.rotation(&left_out.map(|&c| self.in_kinship[c]).collect::<Vec<_>>())?;
        let columns = Columns::new(&part.genome(cohort.genome), cohort.rows, monitor)?;
        let columns = columns.rotated_by(&rotation, monitor)?;
        let one = |job: &Job| {
            let (y, covariates) = (job.response.single_trait()?, job.covariates(cohort));
            let errors = job.errors(cohort).with_kinship(rotation.clone(), &y, &covariates.fixed);
            let frame = Frame::new(&errors, &covariates.fixed)?;
            job.sample(cohort, part, (&Basis::new(&columns, covariates, &frame), &errors), monitor)
        };
        Ok(jobs.par_iter().map(one).collect())
    }

    /// The chromosomes that have QTL are sampled again together, with the pairs of those QTL.
    fn with_pairs(&self, job: &Job, chromosomes: Vec<Posterior>) -> Result<Vec<Posterior>> {
        let (paired, mut apart): (Vec<_>, Vec<_>) =
            chromosomes.into_iter().partition(|own| own.chance_of_any_effect() > PAIRED_ABOVE);
        if !paired.is_empty() {
            let chromosomes = paired.iter().map(|own| own.parts[0].chromosomes[0]).collect();
            let together =
                self.sample_part(&Part { chromosomes, pairs: true }, std::slice::from_ref(job))?;
            apart.extend(together.into_iter().collect::<Result<Vec<_>>>()?);
        }
        Ok(apart)
    }

    /// Completes each draw with its variances and fixed effects, and the posterior with the BLUP.
    fn with_background(
        &self,
        mut posterior: Posterior,
        job: &Job,
        errors: &Errors,
        columns: &Columns,
    ) -> Result<Posterior> {
        let (y, covariates) = (job.response.single_trait()?, job.covariates(self.cohort));
        let (count, chains) = (posterior.chains[0].phi.len(), posterior.chains.len());
        let mut genetic = Matrix::zeros(y.len(), count * chains);
        for (k, chain) in posterior.chains.iter().enumerate() {
            for effect in &chain.effects {
                let values = genetic.col_as_slice_mut(k * count + effect.draw);
                add_effect(values, effect, columns, &covariates.environment, &errors.observed);
            }
        }
        let residuals = Matrix::from_fn(y.len(), genetic.ncols(), |i, j| y[i] - genetic[(i, j)]);
        let rng = &mut stream(job.seed, BACKGROUND_STREAM);
        let background =
            Background::sample(errors, &covariates.fixed, &residuals, rng, self.monitor)?;

        let blup = self.relatives.kinship.blup(&background.loadings);
        let draws = background.draws.chunks(count).enumerate();
        for (chain, (k, draws)) in posterior.chains.iter_mut().zip(draws) {
            chain.fitted = errors.observed.iter().map(|&i| blup[i]).collect();
            for (j, draw) in draws.iter().enumerate() {
                let values = genetic.col_as_slice(k * count + j);
                chain
                    .scalars
                    .extend([draw.deviance, draw.residual_variance].iter().chain(&draw.fixed));
                chain.genetic.push(statrs::statistics::Statistics::variance(values));
                chain.background.push(draw.variance);
                crate::kernels::axpy(&mut chain.fitted, 1.0 / count as f64, values);
                add_columns(&mut chain.fitted, &covariates.fixed, &draw.fixed, 1.0 / count as f64);
            }
        }
        Ok(Posterior { loadings: Some(background.loadings), ..posterior })
    }
}

/// Adds what an `effect` gives the `observed` individuals of a cohort to their `values`.
fn add_effect(
    values: &mut [f64],
    effect: &Sampled,
    columns: &Columns,
    environment: &Matrix,
    observed: &[usize],
) {
    let own = columns.values(effect.term.column);
    let mut add = |partner: &dyn Fn(usize) -> f64| {
        for (k, (value, &i)) in values.iter_mut().zip(observed).enumerate() {
            *value += effect.value * f64::from(own[i]) * partner(k);
        }
    };
    match effect.term.partner {
        Partner::None => add(&|_| 1.0),
        Partner::Column(u) => add(&|k| columns.values(u)[observed[k]].into()),
        Partner::Environment(e) => add(&|k| environment[(k, e as usize)]),
    }
}
