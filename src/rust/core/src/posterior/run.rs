//! The warm-up and the run of the chains of one trait.

use rayon::prelude::*;

use super::chain::{Chain, Data, Draw};
use super::outliers::MeanOutliers;
use super::prior::Prior;
use crate::design::Term;
use crate::random::stream;
use crate::stopping::{Draws, Genome, HasTerms, Sampler, Stopping, CHAINS};
use crate::{Monitor, Result};

/// The warm-up has this many stages, each of which ends by adapting the proposals of pairs, and then one more.
const ADAPTATIONS: usize = 3;
/// The sweeps of a stage. A chain with hidden data, interactions or outliers takes longer to settle.
const STAGE: usize = 5;
const SLOW_STAGE: usize = 25;
/// A large study may always have the sweeps of `LEAST_THIN` in a model of the `USUAL_SIZE`.
const LEAST_THIN: f64 = 16.0;
const USUAL_SIZE: (usize, usize) = (20, 1);

pub struct Run {
    pub chains: Vec<Vec<Draw>>,
    pub outliers: MeanOutliers,
    pub burn_in: usize,
    pub thin: usize,
    /// The largest standard error of a probability.
    pub error: f64,
}

/// A chain, with the mean of the outliers of its draws.
struct Kept<'a>(Chain<'a>, MeanOutliers);

impl Sampler for Kept<'_> {
    type Draw = Draw;

    fn sweep(&mut self, monitor: &Monitor) -> Result<()> {
        self.0.sweep(monitor)
    }

    fn keep(&mut self) -> Result<Draw> {
        let draw = self.0.draw()?;
        self.0.outliers().into_iter().for_each(|own| self.1.add(own));
        Ok(draw)
    }

    fn work(&self) -> f64 {
        self.0.work
    }
}

impl HasTerms for Draw {
    fn terms(&self) -> impl Iterator<Item = Term> {
        self.effects.iter().map(|effect| effect.0)
    }
}

/// Warms some chains up, and samples until their probabilities are accurate.
pub fn sample(
    data: &Data,
    prior: &Prior,
    stopping: Stopping,
    seed: u64,
    monitor: &Monitor,
) -> Result<Run> {
    let first = Chain::new(data, prior, stream(seed, 0));
    let start =
        |number: u64| Kept(first.with_stream(stream(seed, number)), MeanOutliers::default());
    let mut chains: Vec<Kept> = (0..CHAINS).map(start).collect();
    let stage = if first.is_slow_to_settle() { SLOW_STAGE } else { STAGE };
    let usual_sweep = first.sweep_cost(USUAL_SIZE.0, USUAL_SIZE.1);
    drop(first);
    chains.par_iter_mut().try_for_each(|own| {
        let mut weights = vec![0.0; prior.shares.len()];
        for adaptation in 0..ADAPTATIONS {
            own.sweeps(stage, monitor)?;
            if adaptation == 0 {
                own.0.start_close_pair()?;
            }
            own.0.look_for_outliers();
            own.0.adapt_proposals(&mut weights, monitor)?;
        }
        own.sweeps(stage, monitor)
    })?;

    let columns = data.basis.columns;
    let genome = Genome { loci: &columns.loci, sites: &columns.sites, shares: &prior.shares };
    let Draws { chains: draws, thin, error } =
        stopping.draw(&mut chains, genome, LEAST_THIN * usual_sweep, monitor)?;
    let outliers = MeanOutliers::pooled(chains.iter().map(|chain| &chain.1));
    Ok(Run { chains: draws, outliers, burn_in: (ADAPTATIONS + 1) * stage, thin, error })
}
