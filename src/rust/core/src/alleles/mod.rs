//! Which founders share an allele at a QTL.
//!
//! A split s has a one for each founder with the second allele. With the founders' columns X and the trait y
//! whitened and freed of all other effects, let G = X'X and c = X'y/|y|. An allele whose effect is N(0, φσ²) has
//!
//! ```text
//! log BF = −log(1 + φ s'Gs)/2 − (m/2) log(1 − (s'c)² / (s'Gs + 1/φ))
//! ```
//!
//! on m degrees of freedom. This is averaged over a grid of φ and over the QTL's positions. Every number of
//! carriers is equally likely beforehand. Several columns of a joint fit share the split, and each has its own φ.
//!
//! A few founders have their splits enumerated. Those of many are sampled, by `tempering`.

mod tempering;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;

use statrs::function::factorial::ln_binomial;

use crate::kernels::dot;
use crate::linalg::{dot_columns, Cholesky, Matrix};
use crate::random::log_sum;
use crate::{Monitor, Result};

/// The squared difference between the two homozygotes, over σ². All of these are equally likely.
const PHIS: [f64; 5] = [0.1, 0.4, 1.6, 6.4, 50.0];
/// Founders whose effects all differ have this share of φ as their variance, as those of an even split do.
const FOUNDER_SHARE: f64 = 0.25;
/// The splits of up to so many founders are enumerated.
const MOST_ENUMERATED: usize = 12;

/// One position that the QTL may have.
pub struct Position {
    /// The log of its prior probability.
    pub log_prior: f64,
    /// G, and a column c for each column of phenotypes.
    pub gram: Matrix,
    pub scores: Matrix,
}

/// All that the data say of one QTL.
pub struct Evidence {
    pub positions: Vec<Position>,
    /// m
    pub df: f64,
}

/// The posterior of a QTL that has two alleles.
pub struct Splits {
    /// The first founder has the first allele in each. Many founders have only the likelier ones here.
    pub splits: Vec<Vec<bool>>,
    pub probabilities: Vec<f64>,
    /// The log Bayes factor of two alleles against none.
    pub log_evidence: f64,
}

/// s'Gs, and each s'c.
#[derive(Clone)]
struct Sums {
    square: f64,
    scores: Vec<f64>,
}

impl Position {
    fn sums(&self, alleles: &[f64]) -> Sums {
        Sums {
            square: dot(&dot_columns(&self.gram, alleles), alleles),
            scores: dot_columns(&self.scores, alleles),
        }
    }
}

fn as_numbers(split: &[bool]) -> Vec<f64> {
    split.iter().map(|&second| second.into()).collect()
}

/// The log prior of one split with so many `carriers`, if a split and its mirror image count as two.
fn log_split_prior(founders: usize, carriers: usize) -> f64 {
    match carriers == 0 || carriers == founders {
        true => f64::NEG_INFINITY,
        false => -((founders - 1) as f64).ln() - ln_binomial(founders as u64, carriers as u64),
    }
}

impl Evidence {
    fn founders(&self) -> usize {
        self.positions[0].gram.nrows()
    }

    /// The log Bayes factor of effects that explain the share `explained` of the trait, less their Occam factor.
    fn log_fit(&self, explained: f64) -> f64 {
        -0.5 * self.df * (1.0 - explained).max(1e-12).ln()
    }

    fn log_bayes_factor_of(&self, Sums { square, scores }: &Sums) -> f64 {
        let square = square.max(0.0);
        let of_column = |score: &f64| {
            let at = |phi: f64| {
                self.log_fit(score * score / (square + phi.recip())) - 0.5 * (phi * square).ln_1p()
            };
            log_sum(&PHIS.map(at)) - (PHIS.len() as f64).ln()
        };
        scores.iter().map(of_column).sum()
    }

    /// The log Bayes factor of a variant at one `position`. `alleles` has each founder's share of its second allele.
    pub fn log_bayes_factor(&self, position: usize, alleles: &[f64]) -> f64 {
        self.log_bayes_factor_of(&self.positions[position].sums(alleles))
    }

    /// The log of a split's prior times its Bayes factor over all positions. It counts its mirror image too.
    fn log_weight(&self, split: &[bool]) -> f64 {
        let alleles = as_numbers(split);
        let at = |(k, own): (usize, &Position)| own.log_prior + self.log_bayes_factor(k, &alleles);
        let logs: Vec<f64> = self.positions.iter().enumerate().map(at).collect();
        let carriers = split.iter().filter(|&&second| second).count();
        log_sum(&logs) + log_split_prior(split.len(), carriers) + std::f64::consts::LN_2
    }

    /// The log Bayes factor of an effect of its own for every founder. With A = G + I/φ that has the Occam factor
    /// det(φA)^(−1/2), and explains c'A⁻¹c.
    pub fn log_many_alleles(&self) -> Result<f64> {
        let founders = self.founders();
        let at = |own: &Position| {
            let mut by_column = vec![Vec::new(); own.scores.ncols()];
            for phi in PHIS.map(|phi| FOUNDER_SHARE * phi) {
                let a = Cholesky::new(&(&own.gram + Matrix::identity(founders, founders) / phi))?;
                let occam = -0.5 * (a.log_determinant() + founders as f64 * phi.ln());
                for (t, logs) in by_column.iter_mut().enumerate() {
                    let score = own.scores.col_as_slice(t);
                    logs.push(occam + self.log_fit(dot(&a.solve(score.to_vec()), score)));
                }
            }
            let of_column = |logs: &Vec<f64>| log_sum(logs) - (PHIS.len() as f64).ln();
            Ok(own.log_prior + by_column.iter().map(of_column).sum::<f64>())
        };
        Ok(log_sum(&self.positions.iter().map(at).collect::<Result<Vec<_>>>()?))
    }

    pub fn splits(&self, monitor: &Monitor) -> Result<Splits> {
        match self.founders() <= MOST_ENUMERATED {
            true => Ok(self.enumerated()),
            false => self.sampled(monitor),
        }
    }

    fn enumerated(&self) -> Splits {
        let split = |bits: usize| (0..self.founders()).map(|f| bits >> f & 1 == 1).collect();
        let all = (2..1 << self.founders()).step_by(2).map(split);
        self.weighed(all.collect(), f64::NEG_INFINITY)
    }

    /// Each split that was met has its exact weight, so only the sum of all weights is an estimate.
    fn sampled(&self, monitor: &Monitor) -> Result<Splits> {
        let (draws, log_evidence) = tempering::sample(self, monitor)?;
        let upright = |draw: &Vec<bool>| draw.iter().map(|&own| own != draw[0]).collect();
        let distinct: BTreeSet<Vec<bool>> = draws.iter().map(upright).collect();
        Ok(self.weighed(distinct.into_iter().collect(), log_evidence))
    }

    /// The sum of all weights is at least that of these `splits`, whatever its `estimate`.
    fn weighed(&self, splits: Vec<Vec<bool>>, estimate: f64) -> Splits {
        let logs: Vec<f64> = splits.iter().map(|split| self.log_weight(split)).collect();
        let log_evidence = log_sum(&logs).max(estimate);
        let probabilities = logs.iter().map(|log| (log - log_evidence).exp()).collect();
        Splits { splits, probabilities, log_evidence }
    }
}
