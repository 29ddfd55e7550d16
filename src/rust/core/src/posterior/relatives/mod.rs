//! The traits of a cohort with a kinship or random effects, which together are its background.
//!
//! The QTL are sampled at the REML estimate of h², by one of two strategies. The background is then drawn given
//! the QTL of each draw, under the whole kinship.

mod completion;

use rayon::prelude::*;

use super::basis::Basis;
use super::columns::Columns;
use super::digest::Layout;
use super::frame::Frame;
use super::job::{Cohort, Job, Start};
use super::record::{Part, Posterior};
use crate::errors::{Errors, Outliers, Relatives};
use crate::fault::{self, Fault};
use crate::{Monitor, Result};

/// With pairs, the chromosomes whose chance of a QTL is above this are sampled again together.
const PAIRED_ABOVE: f64 = 0.5;
/// The QTL of a chromosome with this chance are cofactors of those with at least the other.
const COFACTOR_ABOVE: f64 = 0.95;
const SAMPLED_AGAIN_ABOVE: f64 = 0.3;

#[derive(Clone, Copy)]
enum Strategy {
    /// One model of the whole genome, for a background that has no chromosomes, as that of a pedigree.
    WholeGenome,
    /// Leave one chromosome out (LOCO): each is sampled alone, under the kinship of the others, so that the
    /// background cannot absorb its QTL. That is not one coherent model, but it finds twice as many.
    Loco,
}

/// A job with the start of its chains.
struct Started<'a> {
    job: &'a Job,
    start: Start,
}

/// Without the background, the errors hold all of the variance.
fn unrelated_frame(job: &Job, cohort: &Cohort) -> Result<Frame> {
    Frame::new(&Errors { dispersion: None, ..job.errors(cohort) }, &job.covariates(cohort).fixed)
}

impl<'a> Started<'a> {
    fn new(job: &'a Job, y: Vec<f64>, is_brief: bool, cohort: &Cohort) -> Result<Self> {
        let outliers = job.first_outliers(&unrelated_frame(job, cohort)?, &y);
        Ok(Self { job, start: Start { y, outliers, scores: None, is_brief } })
    }

    /// The trait less the shifts of its likely outliers, which would otherwise hide h² from REML.
    fn without_outliers(&self) -> Vec<f64> {
        let mut y = self.start.y.clone();
        if let Some(Outliers { shifts, chances, .. }) = &self.start.outliers {
            let likely = y.iter_mut().zip(shifts).zip(chances).filter(|(_, &chance)| chance > 0.5);
            likely.for_each(|((y, shift), _)| *y -= shift);
        }
        y
    }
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
    let start = |job| Started::new(job, job.response.single_trait()?, job.may_be_brief, cohort);
    let started = jobs.iter().map(start).collect::<Result<Vec<_>>>()?;
    let (brief, mut whole): (Vec<_>, Vec<_>) =
        started.into_iter().enumerate().partition(|own| own.1.start.is_brief);
    let (numbers, brief): (Vec<usize>, Vec<Started>) = brief.into_iter().unzip();
    let (digests, mut found) = (sampler.digests(&brief)?, Vec::new());
    for ((k, mut own), digest) in numbers.into_iter().zip(brief).zip(digests) {
        own.start.is_brief = false;
        match digest.transpose() {
            Some(result) => found.push((k, result)),
            None => whole.push((k, own)),
        }
    }
    let (numbers, whole): (Vec<usize>, Vec<Started>) = whole.into_iter().unzip();
    found.extend(numbers.into_iter().zip(sampler.whole_fits(&whole)?));
    found.sort_by_key(|own| own.0);
    Ok(found.into_iter().map(|own| own.1).collect())
}

impl Sampler<'_, '_> {
    fn whole_fits(&self, jobs: &[Started]) -> Result<Vec<Result<Posterior>>> {
        let Self { cohort, relatives, monitor, .. } = *self;
        if jobs.is_empty() {
            return Ok(Vec::new());
        }
        let (found, whole) = rayon::join(|| self.sample_qtl(jobs), || relatives.rotation(&[]));
        let (columns, whole) = (Columns::new(cohort.genome, cohort.rows, monitor)?, whole?);
        let finish = |(own, parts): (&Started, Result<Vec<Posterior>>)| {
            let errors = Errors { rotation: Some(whole.clone()), ..own.job.errors(cohort) };
            self.with_background(Posterior::joined(&parts?), own, &errors, &columns)
        };
        Ok(jobs.par_iter().zip(found?).map(finish).collect())
    }

    /// The digest of each brief job, unless it needs a whole fit. No background is drawn.
    fn digests(&self, jobs: &[Started]) -> Result<Vec<Result<Option<Posterior>>>> {
        if jobs.is_empty() {
            return Ok(Vec::new());
        }
        let layout = Layout::new(self.cohort.genome);
        let digest = |(Started { job, start }, parts): (&Started, Result<Vec<Posterior>>)| {
            let (parts, mut genetic) = (parts?, vec![0.0; start.y.len()]);
            parts
                .iter()
                .for_each(|part| crate::kernels::axpy(&mut genetic, 1.0, &part.mean_fitted()));
            let mut joined = Posterior::joined(&parts);
            if job.robust {
                let residual: Vec<f64> =
                    start.y.iter().zip(&genetic).map(|(y, own)| y - own).collect();
                joined.outliers = job.mean_outliers(&unrelated_frame(job, self.cohort)?, &residual);
            }
            Ok(joined.digested((&start.y, genetic), job, &layout))
        };
        Ok(jobs.par_iter().zip(self.sample_qtl(jobs)?).map(digest).collect())
    }

    /// For each job, the posterior of each part of the genome.
    fn sample_qtl(&self, jobs: &[Started]) -> Result<Vec<Result<Vec<Posterior>>>> {
        let strategy =
            if self.relatives.has_chromosomes() { Strategy::Loco } else { Strategy::WholeGenome };
        let genome = self.cohort.genome;
        let parts = match strategy {
            Strategy::WholeGenome => {
                vec![Part::whole(genome, jobs.iter().any(|own| own.job.prior.pairs.is_some()))]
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
        let complete = |(own, parts): (&Started, Vec<Result<Posterior>>)| {
            let parts = parts.into_iter().collect::<Result<_>>()?;
            let Strategy::Loco = strategy else { return Ok(parts) };
            let parts = self.with_cofactors(own, parts)?;
            if own.job.prior.pairs.is_some() {
                self.with_pairs(own, parts)
            } else {
                Ok(parts)
            }
        };
        Ok(jobs.par_iter().zip(by_job).map(complete).collect())
    }

    /// The kinship without the `part` is decomposed once, and its columns are rotated once, for all the `jobs`.
    fn sample_part(&self, part: &Part, jobs: &[Started]) -> Result<Vec<Result<Posterior>>> {
        let Self { cohort, monitor, .. } = *self;
        monitor.check()?;
        let left_out = part.chromosomes.iter().filter(|_| !fault::is(Fault::NothingLeftOut));
        let rotation =
            self.relatives.rotation(&left_out.map(|&c| self.in_kinship[c]).collect::<Vec<_>>())?;
        let columns = Columns::new(&part.genome(cohort.genome), cohort.rows, monitor)?;
        let columns = columns.rotated_by(&rotation, monitor)?;
        let one = |own: &Started| {
            let (job, y) = (own.job, own.without_outliers());
            let covariates = job.covariates(cohort);
            let errors =
                self.relatives.errors(&job.errors(cohort), rotation.clone(), &y, &covariates.fixed);
            let frame = Frame::new(&errors, &covariates.fixed)?;
            let basis = Basis::new(&columns, covariates, &frame);
            job.sample(cohort, part, (&basis, &errors), &own.start, monitor)
        };
        Ok(jobs.par_iter().map(one).collect())
    }

    /// A kinship absorbs only a part of a large QTL, and the rest is noise to the other chromosomes. So those that
    /// may have QTL are sampled again, for the trait less the posterior mean of the others' clear QTL.
    fn with_cofactors(&self, own: &Started, chromosomes: Vec<Posterior>) -> Result<Vec<Posterior>> {
        let is_clear =
            |(_, part): &(usize, &Posterior)| part.chance_of_any_effect() > COFACTOR_ABOVE;
        let clear = chromosomes.iter().enumerate().filter(is_clear);
        let cofactors: Vec<(usize, Vec<f64>)> =
            clear.map(|(c, part)| (c, part.mean_fitted())).collect();
        let again = |(c, part): (usize, Posterior)| {
            let others: Vec<_> = cofactors.iter().filter(|cofactor| cofactor.0 != c).collect();
            if others.is_empty() || part.chance_of_any_effect() < SAMPLED_AGAIN_ABOVE {
                return Ok(part);
            }
            let mut y = own.start.y.clone();
            others.iter().for_each(|(_, values)| crate::kernels::axpy(&mut y, -1.0, values));
            self.sample_part(
                &part.parts[0],
                &[Started::new(own.job, y, own.start.is_brief, self.cohort)?],
            )?
            .remove(0)
        };
        chromosomes.into_par_iter().enumerate().map(again).collect()
    }

    /// The chromosomes that have QTL are sampled again together, with the pairs of those QTL.
    fn with_pairs(&self, job: &Started, chromosomes: Vec<Posterior>) -> Result<Vec<Posterior>> {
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
}
