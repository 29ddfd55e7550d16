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
    /// Runs `job` in parallel on each number and its random stream.
    pub fn run<T: Send>(&self, job: impl Fn(usize, Rng) -> Result<T> + Sync) -> Result<Vec<T>> {
        self.numbers.0.par_iter().map(|&k| job(k, stream(self.seed as u64, k as u64))).collect()
    }

    /// Runs `statistic` in parallel on each permutation's order of the individuals.
    pub fn shuffle<T: Send>(
        &self,
        strata: &[Vec<usize>],
        statistic: impl Fn(&[usize]) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        self.run(|_, mut rng| statistic(&shuffle(strata, &mut rng)))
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
