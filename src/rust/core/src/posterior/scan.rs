//! What every locus of the genome would add to a model.
//!
//! For a locus with the columns Z, it keeps C = Z'Z − Z'X V X'Z and s = Z'y − Z'X b. Then
//!
//! ```text
//! log BF = −log det(I + φC)/2 − (m/2) log(1 − s'(C + I/φ)⁻¹s / R)
//! ```
//!
//! When the model gains a column with the step (d, e), t = Z'X d, C loses t t' and s loses t e. That takes one
//! pass over the model's rows, whatever the number of individuals. It is all in single precision, and is
//! made afresh every few sweeps.

use super::basis::{Basis, Chunk};
use super::model::{Model, Noise, Step};
use crate::fault::{self, Fault};
use crate::kernels::genotype::{each_lane, exp_negative, Lanes, LANES};
use crate::kernels::noise::ln;
use crate::kernels::widest;
use crate::random::{draw_by_weights, Rng};

/// The log weight of a lane that holds no locus, or one that is taken.
const NEVER: f32 = -1e30;

pub struct Scan {
    /// C and s
    products: Vec<Lanes>,
    scores: Vec<Lanes>,
    /// t, for one chunk
    overlaps: Vec<Lanes>,
    /// For each chunk, the log of its loci's shares of the prior.
    log_shares: Vec<Lanes>,
    /// For each chunk, the weight of each locus in the last conditional distribution.
    weights: Vec<Lanes>,
    /// For each chunk, what its loci take from R.
    gains: Vec<Lanes>,
    scratch: Vec<Lanes>,
}

impl Scan {
    pub fn new(basis: &Basis, shares: &[f64]) -> Self {
        let log_shares = |chunk: &Chunk| {
            let own = &shares[chunk.loci.clone()];
            std::array::from_fn(|lane| own.get(lane).map_or(NEVER, |share| share.ln() as f32))
        };
        Self {
            products: Vec::new(),
            scores: Vec::new(),
            overlaps: Vec::new(),
            log_shares: basis.chunks.iter().map(log_shares).collect(),
            weights: vec![[0.0; LANES]; basis.chunks.len()],
            gains: Vec::new(),
            scratch: Vec::new(),
        }
    }

    /// Goes back to a model without columns, for a trait with these `scores`.
    pub fn reset(&mut self, basis: &Basis, scores: &[Lanes]) {
        self.products.clone_from(&basis.products);
        self.scores.clear();
        self.scores.extend(scores);
    }

    /// Follows a `model` that has just gained a column (`sign` 1) or is about to lose one (`sign` −1).
    pub fn follow(&mut self, basis: &Basis, model: &Model, step: &Step, sign: f32) {
        let effect = sign * step.effect as f32;
        let Self { products, scores, overlaps, .. } = self;
        let rows = model.columns.iter().map(|column| basis.row(column));
        let rows: Vec<(&[Lanes], f32)> =
            rows.zip(step.direction.iter().map(|&d| d as f32)).collect();
        widest(
            #[inline(always)]
            || {
                for chunk in &basis.chunks {
                    overlaps.resize(chunk.contrasts, [0.0; LANES]);
                    let mut entry = chunk.first_product;
                    for j in 0..chunk.contrasts {
                        let (place, mut t) = (chunk.first + j, [0.0; LANES]);
                        for &(row, along) in &rows {
                            let x = &row[place];
                            t = each_lane(|lane| t[lane] + along * x[lane]);
                        }
                        let old = scores[place];
                        scores[place] = each_lane(|lane| old[lane] - effect * t[lane]);
                        overlaps[j] = t;
                        for other in &overlaps[..=j] {
                            let old = products[entry];
                            products[entry] =
                                each_lane(|lane| old[lane] - sign * t[lane] * other[lane]);
                            entry += 1;
                        }
                    }
                }
            },
        );
    }

    /// Weighs every locus but those `taken` by its share of the prior times its Bayes factor. Returns the
    /// log of their sum.
    pub fn weigh(&mut self, basis: &Basis, model: &Model, taken: &[usize]) -> f64 {
        let Self { products, scores, log_shares, weights, gains, scratch, .. } = self;
        gains.clear();
        let (scale, per_rest, noise) =
            (model.scale as f32, model.rest.recip() as f32, model.noise());
        let occam = if fault::is(Fault::NoOccamFactor) { 0.0 } else { 0.5 };
        let (peak, total) = widest(
            #[inline(always)]
            || {
                for ((chunk, weight), share) in
                    basis.chunks.iter().zip(weights.iter_mut()).zip(log_shares.iter())
                {
                    let q = chunk.contrasts;
                    let own = (
                        &products[chunk.first_product..][..q * (q + 1) / 2],
                        &scores[chunk.first..][..q],
                    );
                    let (log_determinant, gain) = eliminate(own, scale, scratch);
                    *weight = each_lane(|lane| share[lane] - occam * log_determinant[lane]);
                    gains.push(gain);
                }
                // In a loop of their own, the logarithms of several chunks are under way at once.
                for (weight, gain) in weights.iter_mut().zip(gains.iter()) {
                    let fit = match noise {
                        Noise::One => each_lane(|lane| 0.5 * gain[lane]),
                        Noise::Unknown(m) => each_lane(|lane| {
                            -0.5 * m as f32 * ln((1.0 - gain[lane] * per_rest).max(1e-7))
                        }),
                    };
                    let before = *weight;
                    *weight = each_lane(|lane| before[lane] + fit[lane]);
                }
                for (chunk, lane) in taken.iter().map(|&locus| basis.lane_of(locus)) {
                    weights[chunk][lane] = NEVER;
                }
                exponentiate(weights)
            },
        );
        f64::from(peak) + f64::from(total).ln()
    }

    /// Draws a locus by the last weights.
    pub fn draw(&self, basis: &Basis, rng: &mut Rng) -> usize {
        let sums: Vec<f64> = self.weights.iter().map(|own| sum_of_lanes(own).into()).collect();
        let chunk = draw_by_weights(&sums, rng);
        basis.chunks[chunk].loci.start + draw_by_weights(&self.weights[chunk].map(f64::from), rng)
    }
}

/// The sum is taken in four parts, which do not wait for each other.
fn sum_of_lanes(lanes: &Lanes) -> f32 {
    let add = |sums: [f32; 4], four: &[f32; 4]| std::array::from_fn(|k| sums[k] + four[k]);
    pulp::as_arrays(lanes).0.iter().fold([0.0; 4], add).iter().sum()
}

/// For the loci of a chunk with the lower triangles C and the scores s: log det(I + φC), and the gain
/// s'(C + I/φ)⁻¹s. Each contrast in turn is swept out of the later ones.
#[inline(always)]
fn eliminate(
    (products, scores): (&[Lanes], &[Lanes]),
    scale: f32,
    scratch: &mut Vec<Lanes>,
) -> (Lanes, Lanes) {
    let (q, ridge) = (scores.len(), scale.recip());
    if q == 1 {
        let pivot = each_lane(|lane| products[0][lane].max(0.0) + ridge);
        return (
            each_lane(|lane| ln(scale * pivot[lane])),
            each_lane(|lane| scores[0][lane].powi(2) / pivot[lane]),
        );
    }
    if let ([c00, c10, c11], [s0, s1]) = (products, scores) {
        // An intercross, written out so that it stays in registers and takes one logarithm.
        let first = each_lane(|lane| c00[lane].max(0.0) + ridge);
        let factor = each_lane(|lane| c10[lane] / first[lane]);
        let second = each_lane(|lane| (c11[lane] - factor[lane] * c10[lane]).max(0.0) + ridge);
        let later = each_lane(|lane| s1[lane] - factor[lane] * s0[lane]);
        return (
            each_lane(|lane| ln(scale * first[lane] * scale * second[lane])),
            each_lane(|lane| s0[lane].powi(2) / first[lane] + later[lane].powi(2) / second[lane]),
        );
    }
    scratch.clear();
    scratch.extend_from_slice(products);
    scratch.extend_from_slice(scores);
    let (c, s) = scratch.split_at_mut(products.len());
    let entry = |j: usize, k: usize| j * (j + 1) / 2 + k;
    let (mut log_determinant, mut gain) = ([0.0; LANES], [0.0; LANES]);
    for j in 0..q {
        let (diagonal, score) = (c[entry(j, j)], s[j]);
        let pivot = each_lane(|lane| diagonal[lane].max(0.0) + ridge);
        let inverse = each_lane(|lane| pivot[lane].recip());
        log_determinant = each_lane(|lane| log_determinant[lane] + ln(scale * pivot[lane]));
        gain = each_lane(|lane| gain[lane] + score[lane] * score[lane] * inverse[lane]);
        for k in j + 1..q {
            let (below, later) = (c[entry(k, j)], s[k]);
            let factor = each_lane(|lane| below[lane] * inverse[lane]);
            s[k] = each_lane(|lane| later[lane] - factor[lane] * score[lane]);
            for l in j + 1..=k {
                let (old, other) = (c[entry(k, l)], c[entry(l, j)]);
                c[entry(k, l)] = each_lane(|lane| old[lane] - factor[lane] * other[lane]);
            }
        }
    }
    (log_determinant, gain)
}

/// Turns log weights into weights, of which the largest is one. Returns the log that was taken from each,
/// and their sum.
#[inline(always)]
fn exponentiate(weights: &mut [Lanes]) -> (f32, f32) {
    let mut peaks = [NEVER; LANES];
    for own in weights.iter() {
        peaks = each_lane(|lane| if own[lane] > peaks[lane] { own[lane] } else { peaks[lane] });
    }
    let (peak, mut totals) = (peaks.into_iter().fold(NEVER, f32::max), [0.0; LANES]);
    for own in weights {
        let logs = *own;
        // Weights below e⁻⁶⁰ are zero, since subnormal numbers would slow every later sum.
        let new = each_lane(|lane| {
            if logs[lane] - peak > -60.0 {
                exp_negative(logs[lane] - peak)
            } else {
                0.0
            }
        });
        totals = each_lane(|lane| totals[lane] + new[lane]);
        *own = new;
    }
    (peak, totals.iter().sum())
}
