//! Running several chains of models until their probabilities are accurate.

mod accuracy;

use rayon::prelude::*;

use crate::design::{Locus, Site, Term};
use crate::regions::Rule;
use crate::{Monitor, Result};

pub const CHAINS: u64 = 4;
/// The spacing of the draws that are kept is doubled no further than this.
const MOST_THIN: usize = 64;
/// A run gives up when each draw that it must keep has cost about so many nanoseconds, which is half a minute in all
/// at the usual accuracy.
const COST_OF_A_DRAW: f64 = 6e7;

/// The loci and columns that terms are numbered by, and each locus's share of the map.
#[derive(Clone, Copy)]
pub struct Genome<'a> {
    pub loci: &'a [Locus],
    pub sites: &'a [Site],
    pub shares: &'a [f64],
}

impl Genome<'_> {
    fn locus_of(&self, column: u32) -> usize {
        self.sites[column as usize].locus as usize
    }
}

/// A draw of a model.
pub trait HasTerms: Send {
    /// The terms whose probabilities must be accurate.
    fn terms(&self) -> impl Iterator<Item = Term>;
}

/// A chain of models.
pub trait Sampler: Send {
    type Draw: HasTerms;

    fn sweep(&mut self, monitor: &Monitor) -> Result<()>;

    /// Its present state, which also joins any means that it has.
    fn keep(&mut self) -> Result<Self::Draw>;

    /// About how many nanoseconds it has taken. This is counted and not timed, so that a seed gives one result.
    fn work(&self) -> f64;

    fn sweeps(&mut self, count: usize, monitor: &Monitor) -> Result<()> {
        (0..count).try_for_each(|_| self.sweep(monitor))
    }
}

/// The draws of each chain, their spacing, and the largest standard error of a probability.
pub struct Draws<D> {
    pub chains: Vec<Vec<D>>,
    pub thin: usize,
    pub error: f64,
}

/// When a run ends.
#[derive(Clone, Copy)]
pub struct Stopping {
    /// The least draws of a chain.
    pub draws: usize,
    /// The standard error that every probability must be below.
    pub tolerance: f64,
    /// That of the regions whose probabilities those are.
    pub rule: Rule,
}

impl Stopping {
    /// Samples until the probabilities are accurate. Each chain keeps between `draws` and twice as many: when it
    /// has that many, it drops every other one and doubles their spacing. A draw may always cost the `least_work`.
    pub fn draw<S: Sampler>(
        self,
        samplers: &mut [S],
        genome: Genome,
        least_work: f64,
        monitor: &Monitor,
    ) -> Result<Draws<S::Draw>> {
        let Self { draws, tolerance, rule } = self;
        let budget = COST_OF_A_DRAW.max(least_work) * (samplers.len() * draws) as f64;
        let mut chains: Vec<Vec<S::Draw>> = samplers.iter().map(|_| Vec::new()).collect();
        let (mut thin, mut wanted) = (1, draws);
        loop {
            samplers.par_iter_mut().zip(&mut chains).try_for_each(|(sampler, kept)| {
                while kept.len() < wanted {
                    sampler.sweeps(thin, monitor)?;
                    kept.push(sampler.keep()?);
                }
                Ok(())
            })?;
            let error = accuracy::largest_error(&chains, genome, rule);
            let is_spent = samplers.iter().map(S::work).sum::<f64>() > budget;
            if error <= tolerance || is_spent || (wanted >= 2 * draws && thin == MOST_THIN) {
                return Ok(Draws { chains, thin, error });
            }
            if wanted >= 2 * draws {
                for kept in &mut chains {
                    *kept = std::mem::take(kept).into_iter().skip(1).step_by(2).collect();
                }
                (thin, wanted) = (2 * thin, draws);
            }
            wanted += draws / 4;
        }
    }
}
