//! The traits of a cohort whose errors are independent. A single fit is a cohort with one trait.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::basis::Basis;
use super::columns::Columns;
use super::digest::Layout;
use super::frame::Frame;
use super::job::{Cohort, Job, Start};
use super::record::{Part, Posterior};
use crate::errors::Errors;
use crate::{Monitor, Result};

/// So many traits fit in the cache beside a few columns.
const STARTED_TOGETHER: usize = 48;

/// The start of each of some `jobs`. Those that may be brief get their products with the columns in one pass, X'Y.
fn starts_of<'a>(jobs: impl Iterator<Item = &'a Job>, basis: &Basis) -> Vec<Result<Start>> {
    let start = |job: &Job| {
        let y = job.response.single_trait()?;
        let outliers = job.first_outliers(basis.frame, &y);
        Ok(Start { y, outliers, scores: None, is_brief: job.may_be_brief })
    };
    let mut starts: Vec<Result<Start>> = jobs.map(start).collect();
    let brief: Vec<&mut Start> = starts.iter_mut().flatten().filter(|own| own.is_brief).collect();
    let white = |own: &&mut Start| {
        basis.frame.enter_vector(
            &own.outliers.as_ref().map_or(own.y.clone(), |shifts| shifts.removed_from(&own.y)),
        )
    };
    let traits: Vec<Vec<f32>> = brief.iter().map(white).collect();
    let scores = basis.products_with(&traits.iter().map(Vec::as_slice).collect::<Vec<_>>());
    brief.into_iter().zip(scores).for_each(|(own, scores)| own.scores = Some(scores));
    starts
}

/// Each job has its own result or error.
pub fn sample_cohort(
    cohort: &Cohort,
    jobs: &[Job],
    monitor: &Monitor,
) -> Result<Vec<Result<Posterior>>> {
    let columns = Columns::new(cohort.genome, cohort.rows, monitor)?;
    let frame = frame_of_everyone(cohort)?;
    let shared = Basis::new(&columns, &cohort.covariates, &frame);
    if cohort.pool.is_none() {
        shared.prepare_for(jobs.len(), monitor)?;
    }
    let layout = Layout::new(cohort.genome);
    let sample = |basis: &Basis, job: &Job, start: Start| {
        let (part, errors) =
            (Part::whole(cohort.genome, job.prior.pairs.is_some()), job.errors(cohort));
        let run = |start: &Start| job.sample(cohort, &part, (basis, &errors), start, monitor);
        let found = run(&start)?;
        if !start.is_brief {
            return Ok(found);
        }
        let genetic = found.mean_fitted();
        let digest = found.digested((&start.y, genetic), job, &layout);
        digest.map_or_else(|| run(&Start { is_brief: false, ..start }), Ok)
    };
    let sample_on = |basis: &Basis, members: &[usize]| -> Vec<(usize, Result<Posterior>)> {
        let some = |members: &[usize]| -> Vec<_> {
            let starts = starts_of(members.iter().map(|&k| &jobs[k]), basis);
            let one = |(&k, start): (&usize, Result<Start>)| {
                let found = start.and_then(|own| sample(basis, &jobs[k], own));
                monitor.finish_trait();
                (k, found)
            };
            members.par_iter().zip(starts).map(one).collect()
        };
        members.par_chunks(STARTED_TOGETHER).flat_map_iter(some).collect()
    };
    let sample_alike = |(observed, members): (Vec<usize>, Vec<usize>)| {
        if observed.len() == cohort.rows.len() {
            return sample_on(&shared, &members);
        }
        let (first, covariates) = (&jobs[members[0]], jobs[members[0]].covariates(cohort));
        match Frame::new(&first.errors(cohort), &covariates.fixed) {
            Ok(frame) => sample_on(&shared.downdated(covariates, &frame), &members),
            Err(error) => members.iter().map(|&k| (k, Err(error.clone()))).collect(),
        }
    };
    let mut by_individuals = BTreeMap::<Vec<usize>, Vec<usize>>::new();
    for (k, job) in jobs.iter().enumerate() {
        by_individuals.entry(job.response.observed()).or_default().push(k);
    }
    let mut found: Vec<_> = by_individuals.into_par_iter().flat_map_iter(sample_alike).collect();
    found.sort_by_key(|own| own.0);
    Ok(found.into_iter().map(|own| own.1).collect())
}

/// Draws from the prior that a `job` has on a `part` of the genome, for a `cohort` without individuals.
pub fn sample_prior(
    cohort: &Cohort,
    job: &Job,
    part: &Part,
    monitor: &Monitor,
) -> Result<Posterior> {
    let columns = Columns::new(&part.genome(cohort.genome), cohort.rows, monitor)?;
    let frame = frame_of_everyone(cohort)?;
    let basis = Basis::new(&columns, &cohort.covariates, &frame);
    let start = Start { y: Vec::new(), outliers: None, scores: None, is_brief: false };
    job.sample(cohort, part, (&basis, &frame.errors), &start, monitor)
}

fn frame_of_everyone(cohort: &Cohort) -> Result<Frame> {
    let errors = Errors::new(cohort.weights.clone(), (0..cohort.rows.len()).collect());
    Frame::new(&errors, &cohort.covariates.fixed)
}
