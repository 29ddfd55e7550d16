//! Running several chains of models until their probabilities are accurate.

mod accuracy;

use rayon::prelude::*;

use crate::design::{Locus, Site, Term};
use crate::regions::{Rule, Visit};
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

    /// That of each locus.
    pub fn chromosomes(&self) -> Vec<usize> {
        self.loci.iter().map(|locus| locus.chromosome as usize).collect()
    }
}

/// The distinct loci of some `terms`, each of which comes with its draw.
pub fn visits_of(terms: impl Iterator<Item = (usize, Term)>, genome: Genome) -> Vec<Visit> {
    let of_term = |(draw, term): (usize, Term)| {
        term.columns().map(move |u| Visit { draw, locus: genome.locus_of(u) })
    };
    let mut visits: Vec<Visit> = terms.flat_map(of_term).collect();
    visits.sort_unstable();
    visits.dedup();
    visits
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
    /// The draws of a chain when its accuracy is first judged, and the least that it keeps once it is thinned.
    pub first_draws: usize,
    pub draws: usize,
    /// The standard error that every probability must be below.
    pub tolerance: f64,
    /// That of the regions whose probabilities those are.
    pub rule: Rule,
}

impl Stopping {
    /// Samples until the probabilities are accurate. When a chain has twice its `draws`,
    /// it drops every other one and doubles their spacing. A draw may always cost the `least_work`.
    pub fn draw<S: Sampler>(
        self,
        samplers: &mut [S],
        genome: Genome,
        least_work: f64,
        monitor: &Monitor,
    ) -> Result<Draws<S::Draw>> {
        let Self { draws, tolerance, rule, .. } = self;
        let budget = COST_OF_A_DRAW.max(least_work) * (samplers.len() * draws) as f64;
        let mut chains: Vec<Vec<S::Draw>> = samplers.iter().map(|_| Vec::new()).collect();
        let (mut thin, mut wanted) = (1, draws.min(self.first_draws));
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
            // An error falls with the root of the number of sweeps.
            let sweeps = (samplers.len() * wanted * thin) as f64;
            monitor.report(error, sweeps * ((error / tolerance).powi(2) - 1.0));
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
