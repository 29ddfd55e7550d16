//! Kernels for columns that are stored in single precision. A pass over a whole genome then reads half the bytes.

use pulp::{as_arrays, Simd};

/// The length of every vector here is a multiple of this.
pub const RUN: usize = 32;

#[inline(always)]
fn widened(narrow: &[f32; RUN]) -> [f64; RUN] {
    let mut wide = [0.0; RUN];
    for (wide, &narrow) in wide.iter_mut().zip(narrow) {
        *wide = narrow.into();
    }
    wide
}

/// `x'r`, in double precision
#[inline(always)]
pub fn score<S: Simd>(simd: S, x: &[f32], r: &[f64]) -> f64 {
    let mut sums = [0.0; RUN];
    for (x, r) in as_arrays(x).0.iter().zip(as_arrays::<RUN, _>(r).0) {
        let x = widened(x);
        let factors = S::as_simd_f64s(&x).0.iter().zip(S::as_simd_f64s(r).0);
        for (sum, (&x, &r)) in S::as_mut_simd_f64s(&mut sums).0.iter_mut().zip(factors) {
            *sum = simd.mul_add_e_f64s(x, r, *sum);
        }
    }
    let mut total = simd.splat_f64s(0.0);
    for &sum in S::as_simd_f64s(&sums).0 {
        total = simd.add_f64s(total, sum);
    }
    simd.reduce_sum_f64s(total)
}

/// A residual, as the one that a pass began with and the change since. Kept apart, the change is rounded in
/// proportion to its own size, which falls as a fit converges.
pub struct Residual<'a> {
    pub start: &'a [f32],
    /// One, or zero in a row that takes no part. The change there is not read.
    pub kept: &'a [f32],
    pub change: &'a mut [f32],
}

/// Subtracts `steps` times the two columns `done` from `r`. In the same pass, takes the dot products of the new `r`
/// with the two columns `next`, and then theirs with each other.
#[inline(always)]
pub fn advance<S: Simd>(
    simd: S,
    r: &mut Residual,
    done: [&[f32]; 2],
    steps: [f64; 2],
    next: [&[f32]; 2],
) -> [f64; 3] {
    let change = pulp::as_arrays_mut::<2, _>(S::as_mut_simd_f32s(r.change).0).0;
    let (n, mut x) = (change.len(), [&[][..]; 6]);
    for (x, values) in x.iter_mut().zip([done[0], done[1], next[0], next[1], r.start, r.kept]) {
        *x = &as_arrays::<2, _>(S::as_simd_f32s(values).0).0[..n];
    }
    let steps = [simd.splat_f32s(-steps[0] as f32), simd.splat_f32s(-steps[1] as f32)];
    // Two sets of sums, which do not wait for each other.
    let mut sums = [[simd.splat_f32s(0.0); 3]; 2];
    for (i, change) in change.iter_mut().enumerate() {
        for (k, (change, sums)) in change.iter_mut().zip(&mut sums).enumerate() {
            let after_first = simd.mul_add_e_f32s(steps[0], x[0][i][k], *change);
            *change = simd.mul_add_e_f32s(steps[1], x[1][i][k], after_first);
            let (a, b, kept) = (x[2][i][k], x[3][i][k], x[5][i][k]);
            let r = simd.mul_add_e_f32s(kept, *change, x[4][i][k]);
            sums[0] = simd.mul_add_e_f32s(a, r, sums[0]);
            sums[1] = simd.mul_add_e_f32s(b, r, sums[1]);
            sums[2] = simd.mul_add_e_f32s(simd.mul_f32s(a, kept), b, sums[2]);
        }
    }
    let mut totals = [0.0; 3];
    for (k, total) in totals.iter_mut().enumerate() {
        *total = simd.reduce_sum_f32s(simd.add_f32s(sums[0][k], sums[1][k])).into();
    }
    totals
}
