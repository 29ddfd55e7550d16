//! A rough Bayes factor of one more QTL at every locus of a window, from which loci and patterns are proposed.
//!
//! It takes all rows to have their mean precision P, so that a contrast with the sum of squares d has the information
//! d P. For a pattern U = R'R, let R P R' = Q diag(m) Q'. The scores s then have the independent parts t = Q'R s, and
//!
//! ```text
//! log BF = Σ [φ t² / (1 + φ d m) − log(1 + φ d m)] / 2
//! ```
//!
//! That is exact for the only QTL of a window in a complete table of unrelated individuals.

use std::ops::Range;

use faer::Mat;

use super::prior::{EffectPriors, Pattern};
use super::strand::Window;
use crate::kernels::elementary::{exp_negative, ln};
use crate::kernels::genotype::LANES;
use crate::kernels::widest;
use crate::linalg::{eigen, select_square, Matrix};
use crate::random::{draw_by_weights, Rng};
use crate::Result;

type Lanes = [f32; LANES];

fn lanes(values: &[f32]) -> &[Lanes] {
    pulp::as_arrays(values).0
}

/// Some patterns, with the R'Q of all side by side, and their m.
pub struct Directions {
    pub patterns: Vec<Pattern>,
    /// The columns of R'Q that each pattern has.
    ranges: Vec<Range<usize>>,
    directions: Mat<f32>,
    information: Vec<f32>,
}

impl Directions {
    pub fn new(
        patterns: Vec<Pattern>,
        priors: &EffectPriors,
        mean_precision: &Matrix,
    ) -> Result<Self> {
        let mut directions =
            Mat::zeros(mean_precision.nrows(), patterns.iter().map(|pattern| pattern.size()).sum());
        let (mut ranges, mut information) = (Vec::new(), Vec::new());
        for &pattern in &patterns {
            let (prior, first) = (priors.of(pattern)?, information.len());
            let (vectors, values) = eigen(
                &(&prior.root
                    * select_square(mean_precision, &prior.columns)
                    * prior.root.transpose()),
            )?;
            let own = prior.root.transpose() * vectors;
            for (k, value) in values.into_iter().enumerate() {
                prior
                    .columns
                    .iter()
                    .zip(own.col_as_slice(k))
                    .for_each(|(&t, &value)| directions[(t, first + k)] = value as f32);
                information.push(value as f32);
            }
            ranges.push(first..information.len());
        }
        Ok(Self { patterns, ranges, directions, information })
    }

    pub fn number_of(&self, pattern: Pattern) -> Option<usize> {
        self.patterns.iter().position(|&own| own == pattern)
    }

    /// The parts t of the `scores` of a window's columns.
    pub fn parts(&self, scores: &Mat<f32>) -> Mat<f32> {
        scores * &self.directions
    }

    /// Adds the log Bayes factor of each locus with the pattern of that `number` to `logs`.
    #[inline(always)]
    fn add_logs(
        &self,
        number: usize,
        parts: &Mat<f32>,
        window: &Window,
        phi: f32,
        logs: &mut [Lanes],
    ) {
        let (contrasts, squares) = (window.strand.contrasts, lanes(window.squares()));
        for (chunk, logs) in logs.iter_mut().enumerate() {
            let mut sum = *logs;
            for k in self.ranges[number].clone() {
                let (parts, m) = (lanes(parts.col_as_slice(k)), phi * self.information[k]);
                for (t, d) in parts[chunk * contrasts..][..contrasts]
                    .iter()
                    .zip(&squares[chunk * contrasts..])
                {
                    for j in 0..LANES {
                        let gain = 1.0 + m * d[j];
                        sum[j] += 0.5 * (phi * t[j] * t[j] / gain - ln(gain));
                    }
                }
            }
            *logs = sum;
        }
    }
}

/// The chances of the loci of a window, each with some patterns: in proportion to their prior times their rough
/// Bayes factor.
pub struct Proposal {
    /// By pattern and locus: the log Bayes factors, and the weights within each pattern.
    log_factors: Vec<f32>,
    of_loci: Vec<f32>,
    width: usize,
    first: usize,
    of_patterns: Vec<f64>,
    /// The log of the sum of prior times Bayes factor.
    pub log_total: f64,
}

impl Proposal {
    /// Each of the `patterns` is the number of one of the `directions`, with its log prior.
    pub fn new(
        (directions, parts): (&Directions, &Mat<f32>),
        patterns: &[(usize, f64)],
        window: &Window,
        phi: f64,
    ) -> Self {
        let (width, loci) = (window.padded_shares().len(), window.loci());
        let (mut log_factors, mut of_loci) =
            (vec![0.0; width * patterns.len()], vec![0.0; width * patterns.len()]);
        let mut logs = Vec::with_capacity(patterns.len());
        widest(
            #[inline(always)]
            || {
                let each = log_factors.chunks_exact_mut(width).zip(of_loci.chunks_exact_mut(width));
                for (&(number, log_prior), (own, weights)) in patterns.iter().zip(each) {
                    directions.add_logs(
                        number,
                        parts,
                        window,
                        phi as f32,
                        pulp::as_arrays_mut(own).0,
                    );
                    let peak = own[..loci.len()].iter().fold(f32::MIN, |peak, &log| {
                        if log > peak {
                            log
                        } else {
                            peak
                        }
                    });
                    let mut sums = [0.0; LANES];
                    let each = lanes(own).iter().zip(lanes(window.padded_shares()));
                    for (weights, (own, shares)) in
                        pulp::as_arrays_mut::<LANES, _>(weights).0.iter_mut().zip(each)
                    {
                        let mut relative = [0.0; LANES];
                        for j in 0..LANES {
                            relative[j] = shares[j]
                                * exp_negative(if own[j] < peak { own[j] - peak } else { 0.0 });
                            sums[j] += relative[j];
                        }
                        *weights = relative;
                    }
                    logs.push(log_prior + f64::from(peak + sums.iter().sum::<f32>().ln()));
                }
            },
        );
        let peak = logs.iter().copied().fold(f64::MIN, f64::max);
        let of_patterns: Vec<f64> = logs.iter().map(|log| (log - peak).exp()).collect();
        Self {
            log_factors,
            of_loci,
            width,
            first: loci.start,
            log_total: peak + of_patterns.iter().sum::<f64>().ln(),
            of_patterns,
        }
    }

    pub fn log_factor(&self, pattern: usize, locus: usize) -> f64 {
        self.log_factors[pattern * self.width + locus - self.first].into()
    }

    /// The place of a pattern among those that were given, and a locus.
    pub fn draw(&self, rng: &mut Rng) -> (usize, usize) {
        let pattern = draw_by_weights(&self.of_patterns, rng);
        let weights: Vec<f64> = self.of_loci[pattern * self.width..][..self.width]
            .iter()
            .map(|&weight| weight.into())
            .collect();
        (pattern, self.first + draw_by_weights(&weights, rng))
    }
}
