//! Kernels that take four columns at a time, and so load each value once for several products.

use pulp::{Arch, Simd};

use super::{call, Kernel, Real};

/// Four columns that share a factor: the factor, then the four that it multiplies.
pub type Quad<'a, T> = [&'a [T]; 5];

#[derive(Clone, Copy)]
pub(super) struct Advance(pub [f64; 4]);

impl Kernel<10, 4> for Advance {
    #[inline(always)]
    fn run<T: Real, S: Simd>(
        self,
        simd: S,
        r: &mut [T::Wide<S>],
        input: [&[T::Wide<S>]; 10],
    ) -> [T::Wide<S>; 4] {
        let n = r.len();
        let mut x = input;
        for column in &mut x {
            *column = &column[..n];
        }
        let mut step = [T::splat(simd, 0.0); 4];
        for (wide, narrow) in step.iter_mut().zip(self.0) {
            *wide = T::splat(simd, -narrow);
        }
        let mut sum = [T::splat(simd, 0.0); 4];
        for i in 0..n {
            let mut change = T::times(simd, step[0], x[1][i]);
            for k in 1..4 {
                change = T::mul_add(simd, step[k], x[1 + k][i], change);
            }
            r[i] = T::mul_add(simd, change, x[0][i], r[i]);
            let shared = T::times(simd, r[i], x[5][i]);
            for k in 0..4 {
                sum[k] = T::mul_add(simd, shared, x[6 + k][i], sum[k]);
            }
        }
        sum
    }
}

/// Subtracts `steps` times the columns `done` from `r`, and in the same pass takes the dot products
/// of the new `r` with the columns `next`. The length must be a whole number of vectors.
#[inline(always)]
pub fn advance<T: Real, S: Simd>(
    simd: S,
    r: &mut [T],
    done: Quad<T>,
    steps: [f64; 4],
    next: Quad<T>,
) -> [f64; 4] {
    let mut input: [&[T::Wide<S>]; 10] = [&[]; 10];
    for k in 0..5 {
        (input[k], input[5 + k]) = (T::split::<S>(done[k]).0, T::split::<S>(next[k]).0);
    }
    let [a, b, c, d] = Advance(steps).run::<T, S>(simd, T::split_mut::<S>(r).0, input);
    [T::sum(simd, a), T::sum(simd, b), T::sum(simd, c), T::sum(simd, d)]
}

#[derive(Clone, Copy)]
pub(super) struct Gram;

impl Kernel<5, 10> for Gram {
    #[inline(always)]
    fn run<T: Real, S: Simd>(
        self,
        simd: S,
        _: &mut [T::Wide<S>],
        input: [&[T::Wide<S>]; 5],
    ) -> [T::Wide<S>; 10] {
        let mut sum = [T::splat(simd, 0.0); 10];
        let [shared, a, b, c, d] = input;
        for ((((shared, a), b), c), d) in shared.iter().zip(a).zip(b).zip(c).zip(d) {
            let mut x = [*a, *b, *c, *d];
            for x in &mut x {
                *x = T::times(simd, *x, *shared);
            }
            for k in 0..4 {
                for l in 0..=k {
                    sum[packed(k, l)] = T::mul_add(simd, x[k], x[l], sum[packed(k, l)]);
                }
            }
        }
        sum
    }
}

/// The place of row `k`, column `l <= k` in a lower triangle stored by rows.
#[inline(always)]
pub const fn packed(k: usize, l: usize) -> usize {
    k * (k + 1) / 2 + l
}

/// The dot products of four columns with each other, as a [`packed`] triangle.
pub fn gram<T: Real>(columns: Quad<T>) -> [f64; 10] {
    call(Arch::new(), Gram, &mut [], columns)
}

/// The first four inputs against each of the others.
#[derive(Clone, Copy)]
pub(super) struct Cross;

impl<const IN: usize, const N: usize> Kernel<IN, N> for Cross {
    // The index runs along the columns, not over `x`.
    #[allow(clippy::needless_range_loop)]
    #[inline(always)]
    fn run<T: Real, S: Simd>(
        self,
        simd: S,
        _: &mut [T::Wide<S>],
        mut x: [&[T::Wide<S>]; IN],
    ) -> [T::Wide<S>; N] {
        let n = x[0].len();
        for column in &mut x {
            *column = &column[..n];
        }
        let mut sum = [T::splat(simd, 0.0); N];
        for i in 0..n {
            // In this order only one of the four columns needs a register at a time.
            for k in 0..4 {
                for l in 0..N / 4 {
                    sum[4 * l + k] = T::mul_add(simd, x[k][i], x[4 + l][i], sum[4 * l + k]);
                }
            }
        }
        sum
    }
}

/// The dot products of four columns with `v`.
#[inline]
pub fn dot_four<T: Real>([a, b, c, d]: [&[T]; 4], v: &[T]) -> [f64; 4] {
    call(Arch::new(), Cross, &mut [], [a, b, c, d, v])
}

/// The dot products of four columns with the first of three others, then the second and the third.
/// Twelve sums fit in the registers of every instruction set.
#[inline]
pub fn cross<T: Real>([a, b, c, d]: [&[T]; 4], [u, v, w]: [&[T]; 3]) -> [f64; 12] {
    call(Arch::new(), Cross, &mut [], [a, b, c, d, u, v, w])
}

#[derive(Clone, Copy)]
pub(super) struct AddFour(pub [f64; 4]);

impl Kernel<4, 0> for AddFour {
    #[inline(always)]
    fn run<T: Real, S: Simd>(
        self,
        simd: S,
        y: &mut [T::Wide<S>],
        [a, b, c, d]: [&[T::Wide<S>]; 4],
    ) -> [T::Wide<S>; 0] {
        for ((((y, a), b), c), d) in y.iter_mut().zip(a).zip(b).zip(c).zip(d) {
            for (factor, x) in self.0.into_iter().zip([a, b, c, d]) {
                *y = T::mul_add(simd, T::splat(simd, factor), *x, *y);
            }
        }
        []
    }
}

/// Adds four columns to `y`, each times its factor.
#[inline]
pub fn add_four<T: Real>(y: &mut [T], factors: [f64; 4], columns: [&[T]; 4]) {
    call(Arch::new(), AddFour(factors), y, columns);
}
