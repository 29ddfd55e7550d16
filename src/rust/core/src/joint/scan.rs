//! A rough Bayes factor of one more QTL at every locus of a chromosome, from which loci and patterns are proposed.
//!
//! It takes all rows to have their mean precision P, so that a contrast with the sum of squares d has the information
//! d P. For a pattern U = R'R, let R P R' = Q diag(m) Q'. The scores s then have the independent parts t = Q'R s, and
//!
//! ```text
//! log BF = Σ [φ t² / (1 + φ d m) − log(1 + φ d m)] / 2
//! ```
//!
//! That is exact for the only QTL of a chromosome in a complete table of unrelated individuals.

use faer::Mat;

use super::prior::{EffectPriors, Pattern};
use super::study::Strand;
use crate::kernels::elementary::{exp_negative, ln};
use crate::kernels::genotype::LANES;
use crate::kernels::widest;
use crate::linalg::{eigen, select_square, single, Matrix};
use crate::random::{draw_by_weights, Rng};
use crate::Result;

/// A pattern with its R'Q and its m.
pub struct Directions {
    pub pattern: Pattern,
    columns: Vec<usize>,
    directions: Mat<f32>,
    information: Vec<f32>,
}

impl Directions {
    pub fn new(pattern: Pattern, priors: &EffectPriors, mean_precision: &Matrix) -> Result<Self> {
        let prior = priors.of(pattern)?;
        let (vectors, values) = eigen(
            &(&prior.root * select_square(mean_precision, &prior.columns) * prior.root.transpose()),
        )?;
        Ok(Self {
            pattern,
            columns: prior.columns.clone(),
            directions: single(&(prior.root.transpose() * vectors)),
            information: values.into_iter().map(|value| value as f32).collect(),
        })
    }

    /// The parts t of the `scores` of a chromosome's columns.
    pub fn parts(&self, scores: &Mat<f32>) -> Mat<f32> {
        match self.columns[..] {
            [t] => scores.subcols(t, 1) * faer::Scale(self.directions[(0, 0)]),
            _ if self.columns.len() == scores.ncols() => scores * &self.directions,
            _ => {
                Mat::from_fn(scores.nrows(), self.columns.len(), |j, k| {
                    scores[(j, self.columns[k])]
                }) * &self.directions
            }
        }
    }

    /// Adds the log Bayes factor of each locus to `logs`.
    #[inline(always)]
    fn add_logs(&self, parts: &Mat<f32>, strand: &Strand, phi: f32, logs: &mut [[f32; LANES]]) {
        let squares = pulp::as_arrays::<LANES, _>(&strand.squares).0;
        for (k, m) in self.information.iter().enumerate() {
            let parts = pulp::as_arrays::<LANES, _>(parts.col_as_slice(k)).0;
            for (parts, squares) in
                parts.chunks_exact(logs.len()).zip(squares.chunks_exact(logs.len()))
            {
                for ((logs, t), d) in logs.iter_mut().zip(parts).zip(squares) {
                    for j in 0..LANES {
                        let gain = 1.0 + phi * m * d[j];
                        logs[j] += 0.5 * (phi * t[j] * t[j] / gain - ln(gain));
                    }
                }
            }
        }
    }
}

/// The chances of the loci of a chromosome, each with some patterns: in proportion to their prior times their rough
/// Bayes factor.
pub struct Proposal {
    /// By pattern and locus.
    log_factors: Vec<f32>,
    width: usize,
    /// For each pattern: the largest log Bayes factor, and the weight of all its loci.
    peaks: Vec<f32>,
    weights: Vec<f64>,
    /// The log of the sum of prior times Bayes factor.
    pub log_total: f64,
}

impl Proposal {
    /// Each of the `patterns` comes with the parts of the scores, and its log prior.
    pub fn new(patterns: &[(&Directions, &Mat<f32>, f64)], strand: &Strand, phi: f64) -> Self {
        let (width, loci) = (strand.width(), strand.shares.len());
        let mut log_factors = vec![0.0; width * patterns.len()];
        let (mut peaks, mut logs, mut relative) = (Vec::new(), Vec::new(), vec![0.0; width]);
        widest(
            #[inline(always)]
            || {
                for ((directions, parts, log_prior), own) in
                    patterns.iter().zip(log_factors.chunks_exact_mut(width))
                {
                    directions.add_logs(
                        parts,
                        strand,
                        phi as f32,
                        pulp::as_arrays_mut::<LANES, _>(own).0,
                    );
                    let peak =
                        own[..loci]
                            .iter()
                            .fold(f32::MIN, |peak, &log| if log > peak { log } else { peak });
                    for (relative, own) in pulp::as_arrays_mut::<LANES, _>(&mut relative)
                        .0
                        .iter_mut()
                        .zip(pulp::as_arrays::<LANES, _>(own).0)
                    {
                        for j in 0..LANES {
                            relative[j] = exp_negative((own[j] - peak).min(0.0));
                        }
                    }
                    let sum: f64 = relative
                        .iter()
                        .zip(&strand.shares)
                        .map(|(&relative, share)| f64::from(relative) * share)
                        .sum();
                    peaks.push(peak);
                    logs.push(log_prior + f64::from(peak) + sum.ln());
                }
            },
        );
        let peak = logs.iter().copied().fold(f64::MIN, f64::max);
        let weights: Vec<f64> = logs.iter().map(|log| (log - peak).exp()).collect();
        Self {
            log_factors,
            width,
            peaks,
            log_total: peak + weights.iter().sum::<f64>().ln(),
            weights,
        }
    }

    pub fn log_factor(&self, pattern: usize, locus: usize) -> f64 {
        self.log_factors[pattern * self.width + locus].into()
    }

    /// The number of a pattern, and a locus.
    pub fn draw(&self, strand: &Strand, rng: &mut Rng) -> (usize, usize) {
        let pattern = draw_by_weights(&self.weights, rng);
        let logs = self.log_factors[pattern * self.width..].iter().zip(&strand.shares);
        let weights: Vec<f64> = logs
            .map(|(log, share)| share * f64::from(exp_negative(log - self.peaks[pattern])))
            .collect();
        (pattern, draw_by_weights(&weights, rng))
    }
}
