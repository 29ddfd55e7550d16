//! The warm-up and the run of the chains of a joint model.

use std::sync::Arc;

use rayon::prelude::*;

use super::chain::Chain;
use super::prior::EffectPriors;
use super::record::{Draw, Means};
use super::study::Study;
use crate::linalg::Matrix;
use crate::random::stream;
use crate::stopping::{Draws, Genome, Sampler, Stopping, CHAINS};
use crate::{Monitor, Result};

/// The sweeps of each stage of the warm-up. The first has no outliers.
const STAGES: [usize; 4] = [5, 10, 15, 15];
/// A large study may always have so many sweeps for each draw.
const LEAST_THIN: f64 = 2.0;

pub struct JointPosterior {
    pub draws: Draws<Draw>,
    pub means: Means,
    pub burn_in: usize,
}

/// The mean of the Σ of a chain over so many `sweeps`.
fn mean_covariance(chain: &mut Chain, sweeps: usize, monitor: &Monitor) -> Result<Matrix> {
    let count = chain.study.prior.columns();
    let mut sum = Matrix::zeros(count, count);
    for _ in 0..sweeps {
        chain.sweep(monitor)?;
        chain.adapt_windows();
        sum += chain.factors.background() + chain.factors.independent();
    }
    Ok(sum / sweeps as f64)
}

/// Each stage of the warm-up gives the prior of the effects the units of the Σ that all chains had in it.
pub fn sample_joint(
    study: &Study,
    stopping: Stopping,
    seed: u64,
    monitor: &Monitor,
) -> Result<JointPosterior> {
    let start = |number: u64| {
        let mut chain = Chain::new(study, stream(seed, number))?;
        chain.settle(monitor).map(|()| chain)
    };
    let mut chains: Vec<Chain> = (0..CHAINS).into_par_iter().map(start).collect::<Result<_>>()?;
    for (stage, &sweeps) in STAGES.iter().enumerate() {
        let run_stage = |chain: &mut Chain| {
            if stage > 0 {
                return mean_covariance(chain, sweeps, monitor);
            }
            chain.sweeps(sweeps, monitor)?;
            chain.allow_outliers(monitor)?;
            Ok(chain.factors.background() + chain.factors.independent())
        };
        let covariances: Vec<Matrix> =
            chains.par_iter_mut().map(run_stage).collect::<Result<_>>()?;
        let sum = covariances[1..].iter().fold(covariances[0].clone(), |sum, own| sum + own);
        let priors = Arc::new(EffectPriors::new(study.prior, &(sum / CHAINS as f64))?);
        chains.iter_mut().for_each(|chain| chain.effect_priors = priors.clone());
    }

    let burn_in: usize = STAGES.iter().sum();
    let usual_sweep = chains.iter().map(Chain::work).sum::<f64>() / (chains.len() * burn_in) as f64;
    let genome = Genome { loci: &study.loci, sites: &study.sites, shares: &study.prior.shares };
    let draws = stopping.draw(&mut chains, genome, LEAST_THIN * usual_sweep, monitor)?;
    let mut means = Means::new(study.shape());
    chains.iter().for_each(|chain| means.add(&chain.means));
    Ok(JointPosterior { draws, means, burn_in })
}
