//! Bindings for the sampler with effects integrated out.

use std::sync::Arc;

use extendr_api::prelude::*;
use qtlbayes_core::design::Chromosome;
use qtlbayes_core::errors::{Relatives, Response};
use qtlbayes_core::linalg::Matrix;
use qtlbayes_core::posterior::{
    self, sample_cohort, sample_prior, sample_relatives, Cohort, GenomePrior, Interactions, Part,
    Pool, Posterior, Record, Stopping, POOL_SIZE,
};
use qtlbayes_core::regions::Rule;
use qtlbayes_core::{Monitor, Result};
use rayon::prelude::*;

use crate::convert::{answer, integers, sampled_to_r};
use crate::fields::{malformed, needed, r_struct, Each, FromR, Indices};
use crate::grouping::digest_to_r;
use crate::problem::{Individuals, Source, Trait};
use crate::relatives::kinship_blup_to_r;
use crate::run::run;

r_struct! {
    /// See [`GenomePrior`].
    struct Prior {
        positions: Vec<f64>,
        shares: Vec<f64>,
        counts: Vec<f64>,
        phis: Vec<f64>,
        phi_prior: Vec<f64>,
        /// Each is the chance of no interaction, and the ratio of the geometric tail.
        pairs: Option<[f64; 2]>,
        open_pairs: bool,
        environment: Option<[f64; 2]>,
    }
}

r_struct! {
    /// See [`posterior::Job`] and [`Stopping`].
    struct Job {
        /// A row for each individual of the cohort, and `NA` where the trait is missing.
        response: Matrix,
        /// What is hidden of the trait.
        hidden: Trait,
        robust: bool,
        dispersion: Option<f64>,
        /// Its own, if it lacks some of the cohort's.
        individuals: Option<Individuals>,
        prior: Prior,
        draws: usize,
        tolerance: f64,
        rule: Rule,
        seed: f64,
        may_be_brief: bool,
        has_founders: bool,
    }
}

r_struct! {
    /// See [`Cohort`].
    struct Target {
        individuals: Individuals,
        weights: Vec<f64>,
        relatives: Option<Arc<Relatives>>,
        /// The number that each chromosome has in the kinship of the relatives.
        in_kinship: Indices,
        /// For each chromosome, an integer array by individual, locus and draw.
        genotypes: Option<Each<Robj>>,
        jobs: Each<Job>,
    }
}

r_struct! {
    /// See [`Part`].
    struct PriorRun {
        chromosomes: Indices,
        pairs: bool,
        target: Target,
    }
}

impl Job {
    fn in_core(&self) -> posterior::Job {
        let Self {
            response,
            hidden,
            robust,
            dispersion,
            individuals,
            prior,
            draws,
            tolerance,
            rule,
            seed,
            may_be_brief,
            has_founders,
        } = self;
        let interactions = |[none, ratio]: [f64; 2]| Interactions { none, ratio };
        posterior::Job {
            response: Response::new(response.clone()),
            liability: hidden.liability().0,
            robust: *robust,
            dispersion: *dispersion,
            covariates: individuals.as_ref().map(Individuals::covariates),
            prior: GenomePrior {
                positions: prior.positions.clone(),
                shares: prior.shares.clone(),
                counts: prior.counts.clone(),
                phis: prior.phis.clone(),
                phi_prior: prior.phi_prior.clone(),
                pairs: prior.pairs.map(interactions),
                open_pairs: prior.open_pairs,
                environment: prior.environment.map(interactions),
            },
            stopping: Stopping {
                first_draws: *draws,
                draws: *draws,
                tolerance: *tolerance,
                rule: *rule,
            },
            seed: *seed as u64,
            may_be_brief: *may_be_brief,
            has_founders: *has_founders,
        }
    }
}

/// A [`Target`] as other threads may read it.
struct Task<'a> {
    cohort: Cohort<'a>,
    relatives: Option<(&'a Relatives, &'a [usize])>,
    jobs: Vec<posterior::Job>,
}

impl Target {
    fn task<'a>(&'a self, genome: &'a [Chromosome<'a>]) -> Result<Task<'a>> {
        let rows = &self.individuals.rows.0;
        let pool = |draws: &Each<Robj>| {
            let arrays: Option<Vec<&[i32]>> = draws.0.iter().map(Robj::as_integer_slice).collect();
            let arrays = needed(arrays, "draws")?;
            let length =
                |chromosome: &Chromosome| chromosome.group.len() * chromosome.loci() * POOL_SIZE;
            match arrays.iter().map(|array| array.len()).eq(genome.iter().map(length)) {
                true => Ok(Pool::new(genome, &arrays, rows)),
                false => Err(malformed("draws")),
            }
        };
        let pool = self.genotypes.as_ref().map(pool).transpose()?;
        let (covariates, weights) = (self.individuals.covariates(), self.weights.clone());
        Ok(Task {
            cohort: Cohort { genome, rows, covariates, weights, pool },
            relatives: self
                .relatives
                .as_deref()
                .map(|relatives| (relatives, &self.in_kinship.0[..])),
            jobs: self.jobs.0.iter().map(Job::in_core).collect(),
        })
    }
}

impl Task<'_> {
    fn run(&self, monitor: &Monitor) -> Vec<Result<Posterior>> {
        let found = match self.relatives {
            Some(relatives) => sample_relatives(&self.cohort, relatives, &self.jobs, monitor),
            None => sample_cohort(&self.cohort, &self.jobs, monitor),
        };
        found.unwrap_or_else(|error| self.jobs.iter().map(|_| Err(error.clone())).collect())
    }

    fn to_r(&self, posterior: Posterior) -> List {
        let Posterior { chains, outliers, burn_in, thin, error, parts, blup, digest } = posterior;
        if let Some(digest) = digest {
            return list!(digest = digest_to_r(digest), outliers = outliers.chances);
        }
        let chain = |Record { effects, scalars, fitted, genetic, background, phi }| {
            let effects = sampled_to_r(&effects);
            list!(
                effects = effects,
                scalars = scalars,
                fitted = fitted,
                genetic = genetic,
                background = background,
                scale = phi
            )
        };
        let part = |Part { chromosomes, pairs }| {
            list!(chr = integers(chromosomes.iter().map(|c| c + 1)), epistasis = pairs)
        };
        let blup = blup.zip(self.relatives).map(|(blup, (relatives, _))| {
            let kinship = kinship_blup_to_r(relatives, &blup.loadings);
            list!(loadings = blup.loadings, variance = blup.variance, kinship = kinship)
        });
        list!(
            chains = List::from_values(chains.into_iter().map(chain)),
            outliers = outliers.chances,
            shifts = outliers.shifts,
            burn_in = burn_in as i32,
            thin = thin as i32,
            standard_error = error,
            runs = List::from_values(parts.into_iter().map(part)),
            blup = blup.map_or(Robj::from(()), Robj::from)
        )
    }
}

/// Runs the jobs of the `targets` in parallel. Each has its own result or error.
#[extendr]
fn posterior_mcmc(problem: Robj, targets: Robj, control: Robj) -> List {
    answer(|| {
        let source = Source::from_r(&problem, "problem")?;
        let genome = &source.problem()?.genome;
        let Each::<Target>(targets) = Each::from_r(&targets, "targets")?;
        let tasks: Vec<Task> =
            targets.iter().map(|target| target.task(genome)).collect::<Result<_>>()?;
        let found = run(&control, |monitor| {
            monitor.expect_traits(tasks.iter().map(|task| task.jobs.len()).sum());
            let found: Vec<_> = tasks.par_iter().map(|task| task.run(monitor)).collect();
            monitor.check().map(|()| found)
        })?;
        let runs = tasks.iter().zip(found).flat_map(|(task, found)| {
            found.into_iter().map(|posterior| answer(|| posterior.map(|own| task.to_r(own))))
        });
        Ok(list!(runs = List::from_values(runs.collect::<Vec<_>>())))
    })
}

/// Draws from the prior that the one job of a target without individuals has on some chromosomes.
#[extendr]
fn posterior_prior(problem: Robj, settings: Robj, control: Robj) -> List {
    answer(|| {
        let source = Source::from_r(&problem, "problem")?;
        let genome = &source.problem()?.genome;
        let PriorRun { chromosomes, pairs, target } = PriorRun::from_r(&settings, "settings")?;
        let (task, part) = (target.task(genome)?, Part { chromosomes: chromosomes.0, pairs });
        let job = needed(task.jobs.first(), "jobs")?;
        Ok(task.to_r(run(&control, |monitor| sample_prior(&task.cohort, job, &part, monitor))?))
    })
}

extendr_module! {
    mod posterior;
    fn posterior_mcmc;
    fn posterior_prior;
}
