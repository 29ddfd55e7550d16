//! Bindings for the sampler with effects integrated out.

use extendr_api::prelude::*;
use qtlbayes_core::design::{Chromosome, Sampled};
use qtlbayes_core::linalg::Matrix;
use qtlbayes_core::posterior::{
    self, sample, Basis, Data, Draw, Frame, Interactions, Pool, Run, Stopping, Whitening, POOL_SIZE,
};
use qtlbayes_core::{Monitor, Result};
use rayon::prelude::*;

use crate::convert::{answer, sampled_to_r};
use crate::fields::{malformed, needed, r_struct, Each, FromR};
use crate::problem::{Individuals, Source, Trait};
use crate::run::run;

r_struct! {
    /// See [`posterior::Prior`].
    struct Prior {
        positions: Vec<f64>,
        shares: Vec<f64>,
        log_counts: Vec<f64>,
        scales: Vec<f64>,
        /// Each is the chance of no interaction, and the ratio of the geometric tail.
        pairs: Option<[f64; 2]>,
        open_pairs: bool,
        environment: Option<[f64; 2]>,
    }
}

r_struct! {
    /// One run of the sampler.
    struct Job {
        prior: Prior,
        response: Trait,
        draws: usize,
        tolerance: f64,
        limit: f64,
        seed: f64,
    }
}

r_struct! {
    /// Jobs on the same individuals with the same errors. They share the columns of the loci, and the
    /// products of those with each other.
    struct Target {
        individuals: Individuals,
        /// The weights are not read if there is a whitening matrix.
        weights: Vec<f64>,
        whitening: Option<Matrix>,
        /// For each chromosome, an integer array by individual, locus and draw.
        genotypes: Option<Each<Robj>>,
        jobs: Each<Job>,
    }
}

/// A [`Target`] as other threads may read it.
struct Shared {
    individuals: Individuals,
    whitening: Whitening,
    pool: Option<Pool>,
    jobs: Vec<Job>,
}

impl Target {
    fn into_shared(self, genome: &[Chromosome]) -> Result<Shared> {
        let pool = |draws: &Each<Robj>| {
            let arrays: Option<Vec<&[i32]>> = draws.0.iter().map(Robj::as_integer_slice).collect();
            let arrays = needed(arrays, "draws")?;
            let length =
                |chromosome: &Chromosome| chromosome.group.len() * chromosome.loci() * POOL_SIZE;
            match arrays.iter().map(|array| array.len()).eq(genome.iter().map(length)) {
                true => Ok(Pool::new(genome, &arrays, &self.individuals.rows.0)),
                false => Err(malformed("draws")),
            }
        };
        Ok(Shared {
            pool: self.genotypes.as_ref().map(pool).transpose()?,
            whitening: self.whitening.map_or(Whitening::Weights(self.weights), Whitening::Matrix),
            individuals: self.individuals,
            jobs: self.jobs.0,
        })
    }
}

impl Shared {
    fn run(self, genome: &[Chromosome], monitor: &Monitor) -> Result<Vec<Result<Summary>>> {
        let (rows, covariates) = (&self.individuals.rows.0, self.individuals.covariates());
        let frame = Frame::new(self.whitening, covariates.fixed.clone())?;
        let (basis, pool) =
            (&Basis::new(genome, rows, &covariates, &frame, monitor)?, self.pool.as_ref());
        if pool.is_none() {
            basis.prepare_for(self.jobs.len(), monitor)?;
        }
        let run = |Job { prior, response, draws, tolerance, limit, seed }| {
            let data = Data { basis, liability: response.liability().0, y: response.y, pool };
            let stopping = Stopping { draws, tolerance, limit };
            sample(&data, &prior.into(), stopping, seed as u64, monitor).map(Summary::from)
        };
        Ok(self.jobs.into_par_iter().map(run).collect())
    }
}

impl From<Prior> for posterior::Prior {
    fn from(given: Prior) -> Self {
        let interactions = |[none, ratio]: [f64; 2]| Interactions { none, ratio };
        let mut prior = Self::new(given.positions, given.shares, &given.log_counts, given.scales);
        prior.pairs = given.pairs.map(interactions);
        prior.open_pairs = given.open_pairs;
        prior.environment = given.environment.map(interactions);
        prior
    }
}

/// A chain in the form of the model-space sampler's, with the genetic variance and φ of each draw as well.
#[derive(Default)]
struct Record {
    effects: Vec<Sampled>,
    scalars: Vec<f64>,
    fitted: Vec<f64>,
    genetic: Vec<f64>,
    scale: Vec<f64>,
}

impl Record {
    fn new(draws: &[Draw]) -> Self {
        let individuals = draws.first().map_or(0, |draw| draw.fitted.len());
        let mut record = Self { fitted: vec![0.0; individuals], ..Self::default() };
        for (draw, own) in draws.iter().enumerate() {
            let sampled = |&(term, value, variance)| Sampled { draw, term, value, variance };
            record.effects.extend(own.effects.iter().map(sampled));
            let scalars = [own.deviance, own.residual_variance];
            record.scalars.extend(scalars.iter().chain(&own.fixed).chain(&own.cuts));
            record
                .fitted
                .iter_mut()
                .zip(&own.fitted)
                .for_each(|(sum, &value)| *sum += f64::from(value));
            record.genetic.push(own.genetic_variance);
            record.scale.push(own.scale);
        }
        record.fitted.iter_mut().for_each(|sum| *sum /= draws.len() as f64);
        record
    }

    fn into_r(self) -> List {
        let Self { effects, scalars, fitted, genetic, scale } = self;
        list!(
            effects = sampled_to_r(&effects),
            scalars = scalars,
            fitted = fitted,
            genetic = genetic,
            scale = scale
        )
    }
}

/// A [`Run`] without the fitted values of each draw, which are most of its size.
struct Summary {
    chains: Vec<Record>,
    burn_in: usize,
    thin: usize,
    error: f64,
}

impl From<Run> for Summary {
    fn from(Run { chains, burn_in, thin, error }: Run) -> Self {
        Self {
            chains: chains.iter().map(|draws| Record::new(draws)).collect(),
            burn_in,
            thin,
            error,
        }
    }
}

impl Summary {
    fn into_r(self) -> List {
        list!(
            chains = List::from_values(self.chains.into_iter().map(Record::into_r)),
            burn_in = self.burn_in as i32,
            thin = self.thin as i32,
            standard_error = self.error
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
        let targets: Vec<Shared> =
            targets.into_iter().map(|target| target.into_shared(genome)).collect::<Result<_>>()?;
        let found = run(&control, |monitor| {
            let all = |target: Shared| {
                let jobs = 0..target.jobs.len();
                let runs = target.run(genome, monitor);
                runs.unwrap_or_else(|error| jobs.map(|_| Err(error.clone())).collect())
            };
            let found: Vec<Vec<Result<Summary>>> = targets.into_par_iter().map(all).collect();
            monitor.check().map(|()| found)
        })?;
        let runs: Vec<List> =
            found.into_iter().flatten().map(|run| answer(|| run.map(Summary::into_r))).collect();
        Ok(list!(runs = List::from_values(runs)))
    })
}

extendr_module! {
    mod posterior;
    fn posterior_mcmc;
}
