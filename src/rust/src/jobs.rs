//! Numbered pieces of random work. Each has its own stream, so R may hand any of them to any process.

use qtlbayes_core::permutation::shuffle;
use qtlbayes_core::random::{stream, Rng, Schedule};
use qtlbayes_core::Result;
use rayon::prelude::*;

use crate::convert::Fields;

struct Jobs {
    seed: u64,
    numbers: Vec<usize>,
}

impl Jobs {
    fn new(settings: &Fields) -> Result<Self> {
        Ok(Self { seed: settings.number("seed")? as u64, numbers: settings.indices("jobs")? })
    }

    fn run<T: Send>(&self, job: impl Fn(usize, Rng) -> Result<T> + Sync) -> Result<Vec<T>> {
        self.numbers.par_iter().map(|&k| job(k, stream(self.seed, k as u64))).collect()
    }
}

pub struct Chains {
    pub schedule: Schedule,
    jobs: Jobs,
}

impl Chains {
    pub fn new(settings: &Fields) -> Result<Self> {
        let schedule = Schedule {
            burn_in: settings.count("n.burnin")?,
            thin: settings.count("n.thin")?.max(1),
            draws: settings.count("n.iter")?,
        };
        Ok(Self { schedule, jobs: Jobs::new(settings)? })
    }

    /// Runs `chain` in parallel on each chain's number and random stream.
    pub fn run<T: Send>(&self, chain: impl Fn(usize, Rng) -> Result<T> + Sync) -> Result<Vec<T>> {
        self.jobs.run(chain)
    }
}

pub struct Shuffles {
    strata: Vec<Vec<usize>>,
    jobs: Jobs,
}

impl Shuffles {
    pub fn new(settings: &Fields) -> Result<Self> {
        Ok(Self { strata: settings.index_sets("strata")?, jobs: Jobs::new(settings)? })
    }

    /// Runs `statistic` in parallel on each permutation's order of the individuals.
    pub fn run(&self, statistic: impl Fn(&[usize]) -> Result<f64> + Sync) -> Result<Vec<f64>> {
        self.jobs.run(|_, mut rng| statistic(&shuffle(&self.strata, &mut rng)))
    }
}
