//! Numbered pieces of random work. Each has its own stream, so R may hand any of them to any process.

use extendr_api::prelude::*;
use qtlbayes_core::permutation::shuffle;
use qtlbayes_core::random::{self, stream, Rng};
use qtlbayes_core::Result;
use rayon::prelude::*;

use crate::fields::{r_struct, Indices};

r_struct! {
    pub struct Jobs {
        seed: f64,
        numbers: Indices,
    }
}

impl Jobs {
    pub fn count(&self) -> usize {
        self.numbers.0.len()
    }

    fn stream(&self, number: usize) -> Rng {
        stream(self.seed as u64, number as u64)
    }

    /// Runs `job` in parallel on each number and its random stream.
    pub fn run<T: Send>(&self, job: impl Fn(usize, Rng) -> Result<T> + Sync) -> Result<Vec<T>> {
        self.numbers.0.par_iter().map(|&k| job(k, self.stream(k))).collect()
    }

    /// Runs `statistic` in parallel on each permutation's order of the individuals.
    pub fn shuffle<T: Send>(
        &self,
        strata: &[Vec<usize>],
        statistic: impl Fn(&[usize]) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        self.run(|_, mut rng| statistic(&shuffle(strata, &mut rng)))
    }

    /// The same for `statistics` that take up to `size` orders at once.
    pub fn shuffle_in_groups<T: Send>(
        &self,
        strata: &[Vec<usize>],
        size: usize,
        statistics: impl Fn(Vec<Vec<usize>>) -> Result<Vec<T>> + Sync,
    ) -> Result<Vec<T>> {
        let order = |&k: &usize| shuffle(strata, &mut self.stream(k));
        let group = |numbers: &[usize]| statistics(numbers.iter().map(order).collect());
        let groups: Result<Vec<_>> = self.numbers.0.par_chunks(size).map(group).collect();
        Ok(groups?.into_iter().flatten().collect())
    }
}

r_struct! {
    pub struct Schedule {
        burn_in: usize,
        thin: usize,
        draws: usize,
    }
}

impl From<Schedule> for random::Schedule {
    fn from(Schedule { burn_in, thin, draws }: Schedule) -> Self {
        Self { burn_in, thin: thin.max(1), draws }
    }
}
