//! The splits of many founders, by sequential Monte Carlo (Del Moral, Doucet and Jasra 2006).
//!
//! Particles start from the prior, and the power of the likelihood rises from zero to one. Each rise resamples them
//! and moves them, by flipping one founder at a time and by proposing another position. The product of the mean
//! weights of the rises estimates the evidence.

use rand::seq::SliceRandom;
use rand::Rng as _;

use super::{as_numbers, log_split_prior, Evidence, Sums};
use crate::kernels::{axpy, dot};
use crate::random::{accept, draw_by_logs, log_sum, stream, uniform, Rng};
use crate::{Monitor, Result};

const PARTICLES: usize = 4000;
/// The log weights of a rise have about this standard deviation.
const SPREAD: f64 = 0.7;
/// No rise is smaller, so that there is an end to them.
const LEAST_RISE: f64 = 1e-3;
/// Further sweeps at the posterior meet more of its splits.
const LAST_SWEEPS: usize = 4;

#[derive(Clone)]
struct Particle {
    split: Vec<bool>,
    position: usize,
    log_bayes_factor: f64,
}

fn draw_position(evidence: &Evidence, rng: &mut Rng) -> usize {
    draw_by_logs(&evidence.positions.iter().map(|own| own.log_prior).collect::<Vec<_>>(), rng).0
}

impl Particle {
    fn from_prior(evidence: &Evidence, rng: &mut Rng) -> Self {
        let carriers = rng.random_range(1..evidence.founders());
        let mut split: Vec<bool> = (0..evidence.founders()).map(|f| f < carriers).collect();
        split.shuffle(rng);
        let position = draw_position(evidence, rng);
        let log_bayes_factor = evidence.log_bayes_factor(position, &as_numbers(&split));
        Self { split, position, log_bayes_factor }
    }

    /// Metropolis-Hastings steps under the prior times the likelihood to some `power`.
    fn sweep(&mut self, evidence: &Evidence, power: f64, log_priors: &[f64], rng: &mut Rng) {
        let mut alleles = as_numbers(&self.split);
        let other = draw_position(evidence, rng);
        let there = evidence.log_bayes_factor(other, &alleles);
        if accept(rng, power * (there - self.log_bayes_factor)) {
            (self.position, self.log_bayes_factor) = (other, there);
        }

        let position = &evidence.positions[self.position];
        let mut sums = position.sums(&alleles);
        let mut carriers = self.split.iter().filter(|&&second| second).count();
        for founder in 0..alleles.len() {
            let (sign, flipped_carriers) =
                if self.split[founder] { (-1.0, carriers - 1) } else { (1.0, carriers + 1) };
            // (s ± e)'G(s ± e) = s'Gs ± 2 e'Gs + e'Ge
            let products = position.gram.col_as_slice(founder);
            let square = sums.square + 2.0 * sign * dot(products, &alleles) + products[founder];
            let mut flipped = Sums { square, scores: sums.scores.clone() };
            let scores: Vec<f64> = position.scores.row(founder).iter().copied().collect();
            axpy(&mut flipped.scores, sign, &scores);
            let log_bayes_factor = evidence.log_bayes_factor_of(&flipped);
            let log_prior_ratio = log_priors[flipped_carriers] - log_priors[carriers];
            if accept(rng, log_prior_ratio + power * (log_bayes_factor - self.log_bayes_factor)) {
                self.split[founder] ^= true;
                alleles[founder] += sign;
                (sums, carriers) = (flipped, flipped_carriers);
                self.log_bayes_factor = log_bayes_factor;
            }
        }
    }
}

/// Systematic resampling by `log_weights`, whose sum has the logarithm `log_total`.
fn resampled(
    particles: &[Particle],
    (log_weights, log_total): (&[f64], f64),
    rng: &mut Rng,
) -> Vec<Particle> {
    let (mut kept, mut reached) = (Vec::with_capacity(PARTICLES), uniform(rng));
    for (particle, log_weight) in particles.iter().zip(log_weights) {
        reached += PARTICLES as f64 * (log_weight - log_total).exp();
        kept.resize((reached as usize).min(PARTICLES), particle.clone());
    }
    kept
}

/// Draws from the posterior of the splits, and the log of its evidence. They depend on the data alone.
pub(super) fn sample(evidence: &Evidence, monitor: &Monitor) -> Result<(Vec<Vec<bool>>, f64)> {
    let (rng, founders) = (&mut stream(1, 0), evidence.founders());
    let log_priors: Vec<f64> = (0..=founders).map(|k| log_split_prior(founders, k)).collect();
    let mut particles: Vec<_> =
        (0..PARTICLES).map(|_| Particle::from_prior(evidence, rng)).collect();
    let (mut power, mut log_evidence) = (0.0_f64, 0.0);
    while power < 1.0 {
        monitor.check()?;
        let logs: Vec<f64> = particles.iter().map(|own| own.log_bayes_factor).collect();
        let spread = statrs::statistics::Statistics::std_dev(&logs);
        let next = (power + (SPREAD / spread).max(LEAST_RISE)).min(1.0);
        let log_weights: Vec<f64> = logs.iter().map(|log| (next - power) * log).collect();
        let log_total = log_sum(&log_weights);
        log_evidence += log_total - (particles.len() as f64).ln();
        (particles, power) = (resampled(&particles, (&log_weights, log_total), rng), next);
        particles.iter_mut().for_each(|own| own.sweep(evidence, power, &log_priors, rng));
    }
    let mut draws = Vec::new();
    for _ in 0..LAST_SWEEPS {
        monitor.check()?;
        particles.iter_mut().for_each(|own| own.sweep(evidence, 1.0, &log_priors, rng));
        draws.extend(particles.iter().map(|own| own.split.clone()));
    }
    Ok((draws, log_evidence))
}
