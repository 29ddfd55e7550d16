//! Kernels of the genotype update, in single precision. They are plain loops without branches, which
//! become vector instructions inside [`super::widest`].
//!
//! A vector has a place for each individual and a length that is a multiple of `LANES`. A slice holds
//! one vector for each of the `G` genotypes, or for each contrast, end to end.

use super::select;
use std::array::from_fn;
use std::f64::consts::LN_2;

use super::elementary::exp_negative;
use super::noise::uniform_at;

pub const LANES: usize = 16;

/// Loops run over these, so that they have no remainder.
pub(crate) type Lanes = [f32; LANES];

#[inline(always)]
fn lanes(values: &[f32]) -> &[Lanes] {
    pulp::as_arrays(values).0
}

#[inline(always)]
fn lanes_mut(values: &mut [f32]) -> &mut [Lanes] {
    pulp::as_arrays_mut(values).0
}

/// The `i`th lanes of each of `G` vectors that lie `stride` lanes apart.
#[inline(always)]
fn across<const G: usize>(values: &[f32], stride: usize, i: usize) -> [Lanes; G] {
    let mut all = [[0.0; LANES]; G];
    for (g, own) in all.iter_mut().enumerate() {
        *own = lanes(values)[g * stride + i];
    }
    all
}

#[inline(always)]
pub(crate) fn each_lane(f: impl Fn(usize) -> f32) -> Lanes {
    let mut out = [0.0; LANES];
    for (k, out) in out.iter_mut().enumerate() {
        *out = f(k);
    }
    out
}

/// Adds `sign` times what the contrasts `x` add to the trait, given their `slopes`, to `residual`.
#[inline(always)]
pub fn shift(residual: &mut [f32], sign: f32, mut x: &[f32], mut slopes: &[f32]) {
    while !x.is_empty() {
        for ((r, x), slope) in residual.iter_mut().zip(x).zip(slopes) {
            *r += sign * x * slope;
        }
        (x, slopes) = (&x[residual.len()..], &slopes[residual.len()..]);
    }
}

/// Writes the likelihood of each genotype, relative to each individual's best, from its `residuals`.
#[inline(always)]
pub fn likelihoods<const G: usize>(residuals: &[f32], precision: f32, out: &mut [f32]) {
    let (n, out) = (residuals.len() / (G * LANES), lanes_mut(out));
    for i in 0..n {
        let mut cost = across::<G>(residuals, n, i);
        let mut least = [f32::INFINITY; LANES];
        for cost in &mut cost {
            *cost = each_lane(|k| 0.5 * precision * cost[k] * cost[k]);
            least = each_lane(|k| if cost[k] < least[k] { cost[k] } else { least[k] });
        }
        if G == 2 {
            // One of the two is the best, so one exponential does.
            let worse = each_lane(
                #[inline(always)]
                |k| exp_negative(-(cost[0][k] - cost[1][k]).abs()),
            );
            for g in 0..G {
                out[g * n + i] = each_lane(|k| if cost[g][k] > least[k] { worse[k] } else { 1.0 });
            }
        } else {
            for g in 0..G {
                out[g * n + i] = each_lane(
                    #[inline(always)]
                    |k| exp_negative(least[k] - cost[g][k]),
                );
            }
        }
    }
}

/// The running sums over the genotypes of `probability * likelihood`, in the `i`th of `n` lanes.
#[inline(always)]
fn cumulative<const G: usize>(
    probability: &[f32],
    likelihood: &[f32],
    n: usize,
    i: usize,
) -> [Lanes; G] {
    let (mut sums, w) = (across::<G>(probability, n, i), across::<G>(likelihood, n, i));
    let mut total = [f32::MIN_POSITIVE; LANES];
    for g in 0..G {
        total = each_lane(|k| total[k] + sums[g][k] * w[g][k]);
        sums[g] = total;
    }
    sums
}

/// The log likelihood with the genotypes summed out.
#[inline(always)]
pub fn mixture<const G: usize>(probability: &[f32], likelihood: &[f32]) -> f64 {
    // Exponents add exactly; mantissas, in [1, 2), multiply this many at a time without overflow.
    const RUN: usize = 48;
    let (n, mut log) = (probability.len() / (G * LANES), 0.0);
    for start in (0..n).step_by(RUN) {
        let (mut exponents, mut mantissas) = ([0_i32; LANES], [1.0_f32; LANES]);
        for i in start..n.min(start + RUN) {
            let total = cumulative::<G>(probability, likelihood, n, i)[G - 1];
            for k in 0..LANES {
                let bits = total[k].to_bits();
                exponents[k] += (bits >> 23) as i32 - 127;
                mantissas[k] *= f32::from_bits((bits & 0x007f_ffff) | 0x3f80_0000);
            }
        }
        // Hides the sums below, which would lead the compiler to shuffle lanes in the loop above.
        let (exponents, mantissas) = std::hint::black_box((exponents, mantissas));
        let pair = |k: usize| f64::from(mantissas[k] * mantissas[k + 8]);
        let [a, b, c, d] = from_fn(|k| pair(k) * pair(k + 4));
        log += ((a * c) * (b * d)).ln() + f64::from(exponents.iter().sum::<i32>()) * LN_2;
    }
    log
}

/// Draws each individual's genotype in proportion to `probability * likelihood`, with the random
/// numbers of `key`, and writes its contrasts to `x`. `codes` has those of each genotype in turn.
#[inline(always)]
pub fn draw_genotypes<const G: usize>(
    probability: &[f32],
    likelihood: &[f32],
    key: u64,
    codes: &[f32],
    x: &mut [f32],
) {
    let (n, x) = (probability.len() / (G * LANES), lanes_mut(x));
    for i in 0..n {
        let below = cumulative::<G>(probability, likelihood, n, i);
        let chance = each_lane(
            #[inline(always)]
            |k| uniform_at(key, i * LANES + k) * below[G - 1][k],
        );
        let mut place = i;
        while place < x.len() {
            let codes = across::<G>(codes, x.len(), place);
            let mut picked = codes[0];
            for g in 1..G {
                picked = each_lane(|k| select(chance[k] > below[g - 1][k], codes[g][k], picked[k]));
            }
            x[place] = picked;
            place += n;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::tests::architectures;
    use crate::testing::{assert_close, noise};

    fn check<const G: usize>(shares: [f32; G]) {
        let n = 1040;
        let r: Vec<f32> = noise(G * n, 1).iter().map(|&v| v as f32).collect();
        let probability: Vec<f32> = shares.iter().flat_map(|&p| vec![p; n]).collect();
        let codes: Vec<f32> = (0..2 * G * n).map(|place| place as f32).collect();
        let plain = |g: usize, i: usize| {
            let square = |g: usize| f64::from(r[g * n + i]).powi(2);
            ((0..G).map(square).fold(f64::INFINITY, f64::min) - square(g)).exp()
                * f64::from(shares[g])
        };
        let below = |end: usize, i: usize| (0..end).map(|g| plain(g, i)).sum::<f64>();
        for arch in architectures() {
            let (mut likelihood, mut x) = (r.clone(), vec![0.0; 2 * n]);
            let log = arch.dispatch(
                #[inline(always)]
                || {
                    likelihoods::<G>(&r, 2.0, &mut likelihood);
                    draw_genotypes::<G>(&probability, &likelihood, 5, &codes, &mut x);
                    mixture::<G>(&probability, &likelihood)
                },
            );
            assert_close(&[log], &[(0..n).map(|i| below(G, i).ln()).sum()], 1e-4);
            for i in 0..n {
                let chance = f64::from(uniform_at(5, i)) * below(G, i);
                let genotype = (1..G).filter(|&end| chance > below(end, i)).count();
                assert_eq!(
                    [x[i], x[n + i]],
                    [0, n].map(|start| codes[2 * genotype * n + start + i])
                );
            }
        }
    }

    #[test]
    fn kernels_agree_with_plain_loops() {
        check([0.3, 0.7]);
        check([0.2, 0.5, 0.3]);
        check([0.2, 0.4, 0.3, 0.1]);
    }
}
