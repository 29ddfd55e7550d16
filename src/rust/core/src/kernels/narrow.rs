//! Kernels that read a column in single precision and work in double. A pass over a whole genome waits for
//! memory, so half the bytes take half the time.

use pulp::{as_arrays, as_arrays_mut, Simd};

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

/// `sums += x r`, by lane
#[inline(always)]
fn accumulate<S: Simd>(simd: S, sums: &mut [f64; RUN], x: &[f32; RUN], r: &[f64; RUN]) {
    let x = widened(x);
    let factors = S::as_simd_f64s(&x).0.iter().zip(S::as_simd_f64s(r).0);
    for (sum, (&x, &r)) in S::as_mut_simd_f64s(sums).0.iter_mut().zip(factors) {
        *sum = simd.mul_add_e_f64s(x, r, *sum);
    }
}

#[inline(always)]
fn total<S: Simd>(simd: S, sums: &[f64; RUN]) -> f64 {
    let mut total = simd.splat_f64s(0.0);
    for &sum in S::as_simd_f64s(sums).0 {
        total = simd.add_f64s(total, sum);
    }
    simd.reduce_sum_f64s(total)
}

/// `x'r`
#[inline(always)]
pub fn score<S: Simd>(simd: S, x: &[f32], r: &[f64]) -> f64 {
    let mut sums = [0.0; RUN];
    for (x, r) in as_arrays(x).0.iter().zip(as_arrays(r).0) {
        accumulate(simd, &mut sums, x, r);
    }
    total(simd, &sums)
}

/// Subtracts `step` times the column `done` from `r`, and in the same pass takes the dot product of the new
/// `r` with the column `next`.
#[inline(always)]
pub fn advance<S: Simd>(simd: S, r: &mut [f64], done: &[f32], step: f64, next: &[f32]) -> f64 {
    let (mut sums, steps) = ([0.0; RUN], [-step; RUN]);
    for ((r, done), next) in
        as_arrays_mut(r).0.iter_mut().zip(as_arrays(done).0).zip(as_arrays(next).0)
    {
        accumulate(simd, r, done, &steps);
        accumulate(simd, &mut sums, next, r);
    }
    total(simd, &sums)
}
