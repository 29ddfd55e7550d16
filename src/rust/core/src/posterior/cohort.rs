//! The traits of a cohort whose errors are independent. A single fit is a cohort with one trait.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::basis::Basis;
use super::columns::Columns;
use super::frame::Frame;
use super::job::{Cohort, Job};
use super::record::{Part, Posterior};
use crate::errors::Errors;
use crate::{Monitor, Result};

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
    let sample_on = |basis: &Basis, members: &[usize]| -> Vec<(usize, Result<Posterior>)> {
        let one = |&k: &usize| {
            let part = Part::whole(cohort.genome, jobs[k].prior.pairs.is_some());
            let sample = |y: Vec<f64>| {
                let (job, outliers) = (&jobs[k], jobs[k].first_outliers(basis.frame, &y));
                job.sample(
                    cohort,
                    &part,
                    (basis, &job.errors(cohort)),
                    (y, outliers.as_ref()),
                    monitor,
                )
            };
            (k, jobs[k].response.single_trait().and_then(sample))
        };
        members.par_iter().map(one).collect()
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
    job.sample(cohort, part, (&basis, &frame.errors), (Vec::new(), None), monitor)
}

fn frame_of_everyone(cohort: &Cohort) -> Result<Frame> {
    let errors = Errors::new(cohort.weights.clone(), (0..cohort.rows.len()).collect());
    Frame::new(&errors, &cohort.covariates.fixed)
}
