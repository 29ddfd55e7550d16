//! Kernels of the posterior's scan of the genome; `posterior/scan.rs` has the formulas.
//!
//! Each lane of a pack is a locus. For each sixteen loci with q contrasts, `scores` has q packs, and `products`
//! the lower triangle of a q × q matrix, by rows. One and two contrasts are written out, so that they stay in
//! registers.

use std::hint::black_box;

use pulp::{as_arrays, as_arrays_mut, Arch, Simd, WithSimd};

use super::elementary::{exp_with, ln_with};
use super::genotype::LANES;
use super::{packed, Pack};

/// Packs are followed so many at a time. The `scores` of loci with one number of contrasts are whole blocks.
pub const BLOCK: usize = 4;

/// The log weight of a lane that holds no locus, or one that is taken.
pub const NEVER: f32 = -1e30;

/// `N` steps of a model. Each has the overlaps t, which are a weighted sum of the `rows`, and an effect e. It adds
/// `sign` times t t' to C, and `sign` times t e to s.
pub struct Follow<'a, const N: usize> {
    pub contrasts: usize,
    pub products: &'a mut [Pack],
    pub scores: &'a mut [Pack],
    /// Each row with its weight in each step. The `scores` belong to its packs from the `first` on.
    pub rows: &'a [(&'a [Pack], [f32; N])],
    pub first: usize,
    pub effects: [f32; N],
    pub sign: f32,
}

/// The overlaps of the `k`th `W` packs.
#[inline(always)]
fn overlaps<S: Simd, const N: usize, const W: usize>(
    simd: S,
    rows: &[(&[Pack], [f32; N])],
    k: usize,
) -> [[Pack; N]; W] {
    let mut block = [[Pack::default(); N]; W];
    for (row, weights) in rows {
        for (sums, &x) in block.iter_mut().zip(&as_arrays::<W, _>(row).0[k]) {
            for (sum, &weight) in sums.iter_mut().zip(weights) {
                *sum = sum.add_product(simd, x, Pack::splat(weight));
            }
        }
    }
    block
}

/// Updates C and s of sixteen loci with the overlaps `t`.
#[inline(always)]
fn update<S: Simd, const N: usize>(
    simd: S,
    (c, s): (&mut [Pack], &mut [Pack]),
    t: &[[Pack; N]],
    effects: [f32; N],
    sign: f32,
) {
    for (j, own) in t.iter().enumerate() {
        for (step, &effect) in effects.iter().enumerate() {
            let signed = own[step] * sign;
            for (k, other) in t[..=j].iter().enumerate() {
                c[packed(j, k)] = c[packed(j, k)].add_product(simd, signed, other[step]);
            }
            s[j] = s[j].add_product(simd, signed, Pack::splat(effect));
        }
    }
}

impl<const N: usize> WithSimd for Follow<'_, N> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        // As many packs are summed at once as fit in the registers.
        if N == 1 || S::F32_LANES == LANES {
            self.by_packs::<S, BLOCK>(simd);
        } else {
            self.by_packs::<S, { BLOCK / 2 }>(simd);
        }
    }
}

impl<const N: usize> Follow<'_, N> {
    pub fn run(self) {
        Arch::new().dispatch(self);
    }

    #[inline(always)]
    fn by_packs<S: Simd, const W: usize>(self, simd: S) {
        let Self { contrasts: q, products, scores, rows, first, effects, sign } = self;
        let blocks = first / W..(first + scores.len()) / W;
        match q {
            1 => {
                let each = products.chunks_exact_mut(W).zip(scores.chunks_exact_mut(W));
                for (k, (c, s)) in blocks.zip(each) {
                    let t = overlaps::<S, N, W>(simd, rows, k);
                    for j in 0..W {
                        update(simd, (&mut c[j..], &mut s[j..]), &t[j..=j], effects, sign);
                    }
                }
            }
            2 => {
                let each = products.chunks_exact_mut(3 * W / 2).zip(scores.chunks_exact_mut(W));
                for (k, (c, s)) in blocks.zip(each) {
                    let t = overlaps::<S, N, W>(simd, rows, k);
                    for j in 0..W / 2 {
                        // Copies stay in registers between the steps.
                        let (c, s) = (
                            &mut as_arrays_mut::<3, _>(c).0[j],
                            &mut as_arrays_mut::<2, _>(s).0[j],
                        );
                        let mut own = (*c, *s);
                        update(simd, (&mut own.0, &mut own.1), &t[2 * j..][..2], effects, sign);
                        (*c, *s) = own;
                    }
                }
            }
            _ => {
                let mut t = Vec::with_capacity(scores.len());
                for k in blocks {
                    t.extend(overlaps::<S, N, W>(simd, rows, k));
                }
                let each = products.chunks_exact_mut(packed(q, 0)).zip(scores.chunks_exact_mut(q));
                for (own, t) in each.zip(t.chunks_exact(q)) {
                    update(simd, own, t, effects, sign);
                }
            }
        }
    }
}

/// What sixteen loci would do to the likelihood. Their Occam factor, det(I + φC)^(−1/2), is `occam` times
/// exp(`log_occam`): with one or two contrasts a root is quicker than a logarithm, and with many it could underflow.
#[derive(Clone, Copy, Default)]
pub struct Evidence {
    pub occam: Pack,
    pub log_occam: Pack,
    /// s'(C + I/φ)⁻¹s
    pub gain: Pack,
}

/// Every processor that has vectors here has fused multiplication and addition too.
#[inline(always)]
fn fuses<S: Simd>(_: S) -> bool {
    S::F32_LANES > 1
}

#[inline(always)]
fn log<S: Simd>(simd: S, x: Pack) -> Pack {
    x.map(
        #[inline(always)]
        |x| ln_with(x, fuses(simd)),
    )
}

/// The `evidence` of loci with q contrasts, at the `scale` φ. Each contrast in turn is swept out of the later ones.
/// With one or two, `log_occam` is left at its default of zero.
#[inline(always)]
pub fn eliminate<S: Simd>(
    simd: S,
    q: usize,
    (products, scores): (&[Pack], &[Pack]),
    scale: f32,
    evidence: &mut [Evidence],
) {
    let (zero, one, ridge) = (Pack::default(), Pack::splat(1.0), Pack::splat(scale.recip()));
    match q {
        1 => {
            for ((out, c), &s) in evidence.iter_mut().zip(products).zip(scores) {
                let inverse = one / (c.max(zero) + ridge);
                (out.occam, out.gain) = ((inverse * ridge).map(f32::sqrt), s * s * inverse);
            }
        }
        2 => {
            let each = as_arrays(products).0.iter().zip(as_arrays(scores).0);
            for (out, (&[c00, c10, c11], &[s0, s1])) in evidence.iter_mut().zip(each) {
                // With the first pivot and the determinant of C + I/φ, the gain takes one division.
                let first = c00.max(zero) + ridge;
                let determinant =
                    (first * c11 - c10 * c10).max(zero).add_product(simd, first, ridge);
                let later = s1 * first - c10 * s0;
                let inverse = one / (first * determinant);
                out.occam = (first * inverse).map(f32::sqrt) * ridge;
                out.gain = (later * later).add_product(simd, s0 * s0, determinant) * inverse;
            }
        }
        _ => {
            let (mut c, mut s) = (vec![zero; packed(q, 0)], vec![zero; q]);
            let each = products.chunks_exact(c.len()).zip(scores.chunks_exact(q));
            for (out, (products, scores)) in evidence.iter_mut().zip(each) {
                c.copy_from_slice(products);
                s.copy_from_slice(scores);
                *out = sweep_out(simd, &mut c, &mut s, scale);
            }
        }
    }
}

#[inline(always)]
fn sweep_out<S: Simd>(simd: S, c: &mut [Pack], s: &mut [Pack], scale: f32) -> Evidence {
    let mut total = Evidence { occam: Pack::splat(1.0), ..Evidence::default() };
    for j in 0..s.len() {
        let pivot = c[packed(j, j)].max(Pack::default()) + scale.recip();
        let inverse = Pack::splat(1.0) / pivot;
        total.log_occam = total.log_occam - log(simd, pivot * scale) * 0.5;
        total.gain = total.gain.add_product(simd, s[j] * s[j], inverse);
        for k in j + 1..s.len() {
            let factor = c[packed(k, j)] * inverse * -1.0;
            s[k] = s[k].add_product(simd, factor, s[j]);
            for l in j + 1..=k {
                c[packed(k, l)] = c[packed(k, l)].add_product(simd, factor, c[packed(l, j)]);
            }
        }
    }
    total
}

/// −(m/2) log(1 − gain/R), for the `freedom` m and the `rest` R.
#[inline(always)]
pub fn log_fit<S: Simd>(simd: S, gain: Pack, freedom: f32, rest: f32) -> Pack {
    let left = Pack::splat(1.0).add_product(simd, gain, Pack::splat(-rest.recip()));
    log(simd, left.max(Pack::splat(1e-7))) * (-0.5 * freedom)
}

/// Turns log weights into weights, of which the largest is one, and multiplies those by the `occam` factors of the
/// `evidence`. Returns the log that was taken from each, and their sum.
#[inline(always)]
pub fn exponentiate<S: Simd>(simd: S, weights: &mut [Pack], evidence: &[Evidence]) -> (f32, f32) {
    let mut peaks = Pack::splat(NEVER);
    for own in weights.iter() {
        peaks = own.max(peaks);
    }
    // Hidden from the compiler, the work across lanes cannot lead it to shuffle them in the loops.
    let peak =
        black_box(peaks).0.into_iter().reduce(|a, b| if a > b { a } else { b }).unwrap_or(NEVER);
    let mut totals = Pack::default();
    for (own, evidence) in weights.iter_mut().zip(evidence) {
        // Weights below e⁻⁶⁰ are zero, since subnormal numbers would slow every later sum.
        *own = evidence.occam
            * (*own - peak).map(
                #[inline(always)]
                |log| if log > -60.0 { exp_with(log, fuses(simd)) } else { 0.0 },
            );
        totals = totals + *own;
    }
    (peak, black_box(totals).sum())
}
