//! Running several chains until their probabilities are accurate.

use rayon::prelude::*;

use super::accuracy::largest_error;
use super::chain::{Chain, Data, Draw};
use super::outliers::MeanOutliers;
use super::prior::Prior;
use crate::random::stream;
use crate::{Monitor, Result};

const CHAINS: u64 = 4;
/// The warm-up has this many stages, each of which ends by adapting the proposals of pairs, and then one more.
const ADAPTATIONS: usize = 3;
/// The sweeps of a stage. A chain with hidden data, interactions or outliers takes longer to settle.
const STAGE: usize = 5;
const SLOW_STAGE: usize = 25;
/// The spacing of the draws that are kept is doubled no further than this.
const MOST_THIN: usize = 64;
/// A run gives up when each draw that it must keep has cost about so many nanoseconds, which is half a minute in all
/// at the usual accuracy. A large study may always have the sweeps of `LEAST_THIN` in a model of the `USUAL_SIZE`.
const COST_OF_A_DRAW: f64 = 6e7;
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

/// When a run ends.
#[derive(Clone, Copy)]
pub struct Stopping {
    /// The least draws of a chain.
    pub draws: usize,
    /// The standard error that every probability must be below.
    pub tolerance: f64,
    /// The probability above which a QTL is reported, on which the regions depend.
    pub limit: f64,
}

/// Samples until the probabilities are accurate. Each chain keeps between `draws` and twice as many: when it
/// has that many, it drops every other one and doubles their spacing.
pub fn sample(
    data: &Data,
    prior: &Prior,
    Stopping { draws, tolerance, limit }: Stopping,
    seed: u64,
    monitor: &Monitor,
) -> Result<Run> {
    let first = Chain::new(data, prior, stream(seed, 0));
    let start = |number: u64| {
        (first.with_stream(stream(seed, number)), Vec::new(), MeanOutliers::default())
    };
    let mut chains: Vec<(Chain, Vec<Draw>, MeanOutliers)> = (0..CHAINS).map(start).collect();
    let stage = if first.is_slow_to_settle() { SLOW_STAGE } else { STAGE };
    let of_a_draw = COST_OF_A_DRAW.max(LEAST_THIN * first.sweep_cost(USUAL_SIZE.0, USUAL_SIZE.1));
    let budget = of_a_draw * (CHAINS as usize * draws) as f64;
    drop(first);
    chains.par_iter_mut().try_for_each(|(chain, ..)| {
        let mut weights = vec![0.0; prior.shares.len()];
        for _ in 0..ADAPTATIONS {
            sweeps(chain, stage, monitor)?;
            chain.look_for_outliers();
            chain.adapt_proposals(&mut weights, monitor)?;
        }
        sweeps(chain, stage, monitor)
    })?;

    let (mut thin, mut wanted) = (1, draws);
    loop {
        chains.par_iter_mut().try_for_each(|(chain, kept, outliers)| {
            while kept.len() < wanted {
                sweeps(chain, thin, monitor)?;
                kept.push(chain.draw()?);
                chain.outliers().into_iter().for_each(|own| outliers.add(own));
            }
            Ok(())
        })?;
        let kept: Vec<&[Draw]> = chains.iter().map(|(_, kept, _)| &kept[..]).collect();
        let error = largest_error(&kept, data.basis, &prior.shares, limit);
        let is_spent = chains.iter().map(|(chain, ..)| chain.work).sum::<f64>() > budget;
        if error <= tolerance || is_spent || (wanted >= 2 * draws && thin == MOST_THIN) {
            let outliers = MeanOutliers::pooled(chains.iter().map(|chain| &chain.2));
            let chains = chains.into_iter().map(|(_, kept, _)| kept).collect();
            return Ok(Run { chains, outliers, burn_in: (ADAPTATIONS + 1) * stage, thin, error });
        }
        if wanted >= 2 * draws {
            for (_, kept, _) in &mut chains {
                *kept = std::mem::take(kept).into_iter().skip(1).step_by(2).collect();
            }
            (thin, wanted) = (2 * thin, draws);
        }
        wanted += draws / 4;
    }
}

fn sweeps(chain: &mut Chain, count: usize, monitor: &Monitor) -> Result<()> {
    (0..count).try_for_each(|_| chain.sweep(monitor))
}
