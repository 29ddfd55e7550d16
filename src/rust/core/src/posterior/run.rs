//! Running several chains until their probabilities are accurate.

use std::sync::Arc;

use rayon::prelude::*;

use super::accuracy::largest_error;
use super::chain::{Chain, Data, Draw};
use super::prior::Prior;
use crate::design::Locus;
use crate::random::stream;
use crate::{Monitor, Result};

const CHAINS: u64 = 4;
/// The warm-up has this many stages, each of which ends in a survey of pairs, and then one more.
const SURVEYS: usize = 3;
/// The sweeps of a stage. A chain with hidden data or interactions takes longer to settle.
const STAGE: usize = 5;
const SLOW_STAGE: usize = 25;
/// A chromosome is quiet if it had fewer QTL than this in the average sweep of the warm-up.
const QUIET: f64 = 0.25;
/// The spacing of the draws that are kept is doubled no further than this.
const MOST_THIN: usize = 64;

pub struct Run {
    pub chains: Vec<Vec<Draw>>,
    pub burn_in: usize,
    pub thin: usize,
    /// The largest standard error of a probability.
    pub error: f64,
}

/// Samples until the standard error of every probability is below `tolerance`. Each chain keeps between
/// `draws` and twice as many: when it has that many, it drops every other one and doubles their spacing.
pub fn sample(
    data: &Data,
    prior: &Prior,
    draws: usize,
    tolerance: f64,
    seed: u64,
    monitor: &Monitor,
) -> Result<Run> {
    let first = Chain::new(data, prior, stream(seed, 0));
    let start = |number: u64| (first.with_stream(stream(seed, number)), Vec::new());
    let mut chains: Vec<(Chain, Vec<Draw>)> = (0..CHAINS).map(start).collect();
    let is_slow = first.is_slow();
    drop(first);
    let stage = if is_slow { SLOW_STAGE } else { STAGE };
    let visits = chains.par_iter_mut().map(|(chain, _)| warm_up(chain, prior, stage, monitor));
    let visits = visits.collect::<Result<Vec<_>>>()?.concat();
    let busy = on_busy_chromosomes(&data.basis.loci, &visits, chains.len() * (SURVEYS + 1) * stage);
    // Little of a slow sweep is the scan's, and little is saved unless most of the genome is quiet.
    if !is_slow && 2 * busy.iter().filter(|&&busy| busy).count() < busy.len() {
        chains.iter_mut().for_each(|(chain, _)| chain.follow_only(busy.clone()));
    }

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
        let error = largest_error(&kept, data.basis, &prior.positions);
        if error <= tolerance || (wanted >= 2 * draws && thin == MOST_THIN) {
            let chains = chains.into_iter().map(|(_, kept)| kept).collect();
            return Ok(Run { chains, burn_in: (SURVEYS + 1) * stage, thin, error });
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

/// Returns the loci that had main effects in each sweep, end to end.
fn warm_up(
    chain: &mut Chain,
    prior: &Prior,
    stage: usize,
    monitor: &Monitor,
) -> Result<Vec<usize>> {
    let (mut doubt, mut visits) = (vec![0.0; prior.shares.len()], Vec::new());
    for done in 1..=(SURVEYS + 1) * stage {
        chain.sweep(monitor)?;
        visits.extend(&chain.mains);
        if done % stage == 0 && done <= SURVEYS * stage {
            chain.survey(&mut doubt, monitor)?;
        }
    }
    Ok(visits)
}

/// Whether each of the `loci` is on a chromosome that is not quiet, after so many `sweeps` with these `visits`.
fn on_busy_chromosomes(loci: &[Locus], visits: &[usize], sweeps: usize) -> Arc<[bool]> {
    let mut counts = vec![0.0; loci.last().map_or(0, |locus| locus.chromosome as usize + 1)];
    visits.iter().for_each(|&locus| counts[loci[locus].chromosome as usize] += 1.0);
    loci.iter().map(|locus| counts[locus.chromosome as usize] >= QUIET * sweeps as f64).collect()
}

fn sweeps(chain: &mut Chain, count: usize, monitor: &Monitor) -> Result<()> {
    (0..count).try_for_each(|_| chain.sweep(monitor))
}
