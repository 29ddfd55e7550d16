//! Running several chains until their probabilities are accurate.

use rayon::prelude::*;

use super::accuracy::largest_error;
use super::chain::{Chain, Data, Draw};
use super::prior::Prior;
use crate::random::stream;
use crate::{Monitor, Result};

const CHAINS: u64 = 4;
/// The warm-up has this many stages, each of which ends by adapting the proposals of pairs, and then one more.
const ADAPTATIONS: usize = 3;
/// The sweeps of a stage. A chain with hidden data or interactions takes longer to settle.
const STAGE: usize = 5;
const SLOW_STAGE: usize = 25;
/// The spacing of the draws that are kept is doubled no further than this.
const MOST_THIN: usize = 64;

pub struct Run {
    pub chains: Vec<Vec<Draw>>,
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
    let start = |number: u64| (first.with_stream(stream(seed, number)), Vec::new());
    let mut chains: Vec<(Chain, Vec<Draw>)> = (0..CHAINS).map(start).collect();
    let stage = if first.is_slow() { SLOW_STAGE } else { STAGE };
    drop(first);
    chains.par_iter_mut().try_for_each(|(chain, _)| {
        let mut weights = vec![0.0; prior.shares.len()];
        for _ in 0..ADAPTATIONS {
            sweeps(chain, stage, monitor)?;
            chain.adapt_proposals(&mut weights, monitor)?;
        }
        sweeps(chain, stage, monitor)
    })?;

    let (mut thin, mut wanted) = (1, draws);
    loop {
        chains.par_iter_mut().try_for_each(|(chain, kept)| {
            while kept.len() < wanted {
                sweeps(chain, thin, monitor)?;
                kept.push(chain.draw()?);
            }
            Ok(())
        })?;
        let kept: Vec<&[Draw]> = chains.iter().map(|(_, kept)| &kept[..]).collect();
        let error = largest_error(&kept, data.basis, &prior.shares, limit);
        if error <= tolerance || (wanted >= 2 * draws && thin == MOST_THIN) {
            let chains = chains.into_iter().map(|(_, kept)| kept).collect();
            return Ok(Run { chains, burn_in: (ADAPTATIONS + 1) * stage, thin, error });
        }
        if wanted >= 2 * draws {
            for (_, kept) in &mut chains {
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
