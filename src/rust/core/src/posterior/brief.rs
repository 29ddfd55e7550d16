//! A brief run, for one of many traits, of which only the QTL that are reported are kept.
//!
//! Most such traits plainly have nothing, or a plain QTL or two. So the run ends as soon as every region is either
//! clearly below the limit of a report, or has an accurate probability, and the echoes of its few sweeps give the
//! positions. Where that is not reached, or where close QTL need the care of a whole fit, it gives up.

use super::chain::{Chain, Data};
use super::outliers::MeanOutliers;
use super::prior::Prior;
use super::record::Record;
use crate::design::Sampled;
use crate::random::stream;
use crate::regions::{find_likelier_regions, Region, Regions};
use crate::stopping::{visits_of, Genome, Stopping};
use crate::{Monitor, Result};

const CHAINS: u64 = 2;
const WARM_UP: usize = 3;
/// The sweeps of a chain are doubled from the first number, so many times. The echoes of a sweep are halved.
const FIRST_SWEEPS: usize = 6;
const ROUNDS: usize = 8;
const FIRST_ECHOES: usize = 32;
/// The chance of no QTL at all decides a false discovery rate. Without a plain QTL, a run takes so many rounds, or one
/// fewer if it is of one chromosome among many.
const ROUNDS_IF_EMPTY: usize = 4;
/// So many tell whether a crowded chromosome has one QTL or several.
const ROUNDS_IF_CROWDED: usize = 6;
/// A region is left out if it is so many standard errors below the limit plus the tolerance. Those come from so many
/// batches of each chain.
const CLEARLY: f64 = 2.0;
const BATCHES: usize = 6;
/// Only chromosomes and regions with this probability are looked at.
pub const LIKELIER: f64 = 0.45;
/// Two of those within so many cM may be one QTL.
const CLOSE: f64 = 20.0;

/// What is kept of one sweep: its echoes, and each QTL's locus with the doubt of its conditional.
struct Sweep {
    echoes: Vec<Sampled>,
    doubts: Vec<(usize, f64)>,
}

pub struct BriefRun {
    pub record: Record,
    pub outliers: MeanOutliers,
    /// The largest standard error of a probability that may be reported. It is infinite if the run gave up.
    pub error: f64,
}

/// The first so many `echoes` of each of the `sweeps`, as consecutive draws.
fn in_turn(sweeps: &[&Sweep], echoes: usize) -> Vec<Sampled> {
    let of_sweep = |(k, sweep): (usize, &&Sweep)| {
        let kept = sweep.echoes.iter().take_while(|effect| effect.draw < echoes);
        kept.map(|effect| Sampled { draw: k * echoes + effect.draw, ..*effect }).collect::<Vec<_>>()
    };
    sweeps.iter().enumerate().flat_map(of_sweep).collect()
}

/// The standard error of the share of the `sweeps` with a QTL in a `region`. Sweeps that all have one say little by
/// themselves, so it is at least that of independent ones with the mean doubt of their conditionals.
fn standard_error(sweeps: &[&Sweep], region: &Region) -> f64 {
    // Of two QTL in the region, either keeps it filled while the other is drawn.
    let doubt = |sweep: &&Sweep| {
        let inside = sweep.doubts.iter().filter(|own| region.window.contains(&own.0));
        inside.map(|own| own.1).reduce(|_, _| 0.0)
    };
    let doubts: Vec<Option<f64>> = sweeps.iter().map(doubt).collect();
    let count = sweeps.len() as f64;
    let doubt = (doubts.iter().map(|own| own.unwrap_or(1.0)).sum::<f64>() / count).min(0.5);
    let share = |batch: &[Option<f64>]| batch.iter().flatten().count() as f64 / batch.len() as f64;
    let shares: Vec<f64> =
        doubts.chunks(sweeps.len() / (BATCHES * CHAINS as usize)).map(share).collect();
    let between_batches = statrs::statistics::Statistics::variance(&shares) / shares.len() as f64;
    between_batches.max(doubt * (1.0 - doubt) / count).sqrt()
}

/// The largest standard error of a region that is not clearly below the limit.
fn largest_error(sweeps: &[&Sweep], found: &Regions, shares: &[f64], stopping: Stopping) -> f64 {
    let limit = stopping.rule.limit;
    let at_limit = (limit * (1.0 - limit) / sweeps.len() as f64).sqrt();
    let error = |region: &Region| {
        // See `stopping::accuracy` for this factor.
        let growth = (found.stray_rate * shares[region.window.clone()].iter().sum::<f64>()).exp();
        let error = standard_error(sweeps, region);
        let is_below =
            region.probability + CLEARLY * error.max(at_limit) < limit + stopping.tolerance;
        if is_below {
            0.0
        } else {
            growth * error
        }
    };
    found.regions.iter().map(error).fold(0.0, f64::max)
}

/// Whether the chromosome of a `region` that may be reported often has several QTL, whose echoes say less.
fn is_crowded(sweeps: &[&Sweep], region: &Region, genome: Genome) -> bool {
    let chromosome = genome.loci[region.span.start].chromosome;
    let count = |sweep: &Sweep| {
        sweep.doubts.iter().filter(|own| genome.loci[own.0].chromosome == chromosome).count()
    };
    let several = sweeps.iter().filter(|sweep| count(sweep) > 1).count();
    region.probability > LIKELIER && 2 * several > sweeps.len()
}

fn has_close_qtl(regions: &[Region], genome: Genome, positions: &[f64]) -> bool {
    let likelier: Vec<&Region> = regions.iter().filter(|own| own.probability > LIKELIER).collect();
    likelier.windows(2).any(|pair| {
        let [left, right] = [pair[0].span.end - 1, pair[1].span.start];
        genome.loci[left].chromosome == genome.loci[right].chromosome
            && positions[right] - positions[left] < CLOSE
    })
}

/// The model has neither interactions nor hidden data. It `is_whole` if it is of the whole genome.
pub fn sample(
    (data, prior): (&Data, &Prior),
    is_whole: bool,
    stopping @ Stopping { tolerance, rule, .. }: Stopping,
    seed: u64,
    monitor: &Monitor,
) -> Result<BriefRun> {
    // All traits have one seed. With the same random numbers their errors would not average out in a false discovery
    // rate, so each mixes in which of its values are above the mean.
    let seed =
        data.y.iter().fold(seed, |mixed, &y| mixed.wrapping_mul(3).wrapping_add((y > 0.0).into()));
    let mut first = Chain::new(data, prior, stream(seed, 0));
    first.keep_conditionals();
    let mut chains: Vec<(Chain, Vec<Sweep>)> =
        (0..CHAINS).map(|number| (first.with_stream(stream(seed, number)), Vec::new())).collect();
    for (chain, _) in &mut chains {
        (0..WARM_UP).try_for_each(|_| chain.settle(monitor))?;
        chain.start_close_pair()?;
    }
    let columns = data.basis.columns;
    let genome = Genome { loci: &columns.loci, sites: &columns.sites, shares: &prior.shares };
    let (mut fitted, mut outliers) = (vec![0.0_f32; data.y.len()], MeanOutliers::default());
    let mut round = 0;
    loop {
        let echoes = (FIRST_ECHOES >> round).max(1);
        for (chain, sweeps) in &mut chains {
            while sweeps.len() < FIRST_SWEEPS << round {
                chain.sweep(monitor)?;
                chain.add_genetic_values(&mut fitted);
                chain.outliers().into_iter().for_each(|own| outliers.add(own));
                let doubts =
                    chain.conditionals().iter().map(|own| (own.locus, own.doubt)).collect();
                sweeps.push(Sweep { echoes: chain.echoes(echoes)?, doubts });
            }
        }
        round += 1;
        let sweeps: Vec<&Sweep> = chains.iter().flat_map(|own| &own.1).collect();
        let is_plain = |sweep: &Sweep| sweep.doubts.iter().any(|own| own.1 < tolerance);
        let has_plain_qtl =
            2 * sweeps.iter().filter(|sweep| is_plain(sweep)).count() > sweeps.len();
        if !has_plain_qtl && round + usize::from(!is_whole) < ROUNDS_IF_EMPTY {
            continue;
        }
        let (effects, count) = (in_turn(&sweeps, echoes), sweeps.len() * echoes);
        let visits = visits_of(effects.iter().map(|own| (own.draw, own.term)), genome);
        let found = find_likelier_regions(
            &genome.chromosomes(),
            genome.shares,
            (&visits, count),
            rule,
            LIKELIER,
        );
        let is_close = has_close_qtl(&found.regions, genome, &prior.positions);
        let error = largest_error(&sweeps, &found, genome.shares, stopping);
        let is_crowded = round < ROUNDS_IF_CROWDED
            && found.regions.iter().any(|own| is_crowded(&sweeps, own, genome));
        let is_settled = error <= tolerance && !is_close && !is_crowded;
        if is_settled || round == ROUNDS || (is_close && round > 3) {
            let mean = fitted.iter().map(|&sum| f64::from(sum) / sweeps.len() as f64).collect();
            let record =
                Record { effects, fitted: mean, phi: vec![0.0; count], ..Record::default() };
            let error = if is_settled { error } else { f64::INFINITY };
            return Ok(BriefRun { record, outliers, error });
        }
    }
}
