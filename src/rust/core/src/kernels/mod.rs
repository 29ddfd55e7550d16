//! Vector kernels. Each is written once, generically over the width of a vector; `pulp` picks the
//! widest instructions of the running processor, and plain scalars where it has none.

pub(crate) mod elementary;
pub mod genotype;
pub mod narrow;
pub mod noise;
mod pack;
mod quad;
mod real;
pub mod scan;

pub use pack::Pack;
pub use quad::{add_four, advance, cross, dot_four, gram, packed, Quad};
pub use real::Real;

use pulp::{Arch, Scalar, Simd, WithSimd};

/// `yes` or `no`, by a condition that the processor cannot guess. A compiler new enough for AVX-512
/// can be told so, and then makes no branch.
#[inline(always)]
#[clippy::msrv = "1.89"]
pub(crate) fn select<T>(condition: bool, yes: T, no: T) -> T {
    #[cfg(feature = "avx512")]
    return std::hint::select_unpredictable(condition, yes, no);
    #[cfg(not(feature = "avx512"))]
    return if condition { yes } else { no };
}

/// The name of the instructions in use.
pub fn instruction_set() -> &'static str {
    struct Lanes;
    impl WithSimd for Lanes {
        type Output = usize;
        fn with_simd<S: Simd>(self, _: S) -> usize {
            S::F64_LANES
        }
    }
    match Arch::new().dispatch(Lanes) {
        8 => "AVX-512",
        4 => "AVX2",
        2 => "128-bit vectors",
        _ => "portable",
    }
}

/// Runs plain loops with the widest instructions. The closure must be `#[inline(always)]`, like all
/// that it calls, or it is compiled without them.
#[inline]
pub fn widest<T>(work: impl FnOnce() -> T) -> T {
    Arch::new().dispatch(work)
}

/// A loop over individuals that may update one vector and returns `N` sums.
trait Kernel<const IN: usize, const N: usize>: Copy {
    /// All slices have one length, except that `target` is empty when the kernel has no use for it.
    fn run<T: Real, S: Simd>(
        self,
        simd: S,
        target: &mut [T::Wide<S>],
        input: [&[T::Wide<S>]; IN],
    ) -> [T::Wide<S>; N];
}

/// Runs a kernel on whole vectors, then on the scalars that are left.
struct Call<'a, T, K, const IN: usize, const N: usize> {
    kernel: K,
    target: &'a mut [T],
    input: [&'a [T]; IN],
}

impl<T: Real, K: Kernel<IN, N>, const IN: usize, const N: usize> WithSimd
    for Call<'_, T, K, IN, N>
{
    type Output = [f64; N];

    // Index loops, because closures would be compiled without the vector instructions.
    #[allow(clippy::needless_range_loop)]
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [f64; N] {
        let (target, target_rest) = T::split_mut::<S>(self.target);
        let mut whole: [&[T::Wide<S>]; IN] = [&[]; IN];
        let mut rest: [&[T::Wide<Scalar>]; IN] = [&[]; IN];
        for k in 0..IN {
            let (head, tail) = T::split::<S>(self.input[k]);
            (whole[k], rest[k]) = (head, T::split::<Scalar>(tail).0);
        }
        let wide = self.kernel.run::<T, S>(simd, target, whole);
        let mut sums = [0.0; N];
        for k in 0..N {
            sums[k] = T::sum(simd, wide[k]);
        }
        if !rest[0].is_empty() {
            let target = T::split_mut::<Scalar>(target_rest).0;
            let narrow = self.kernel.run::<T, Scalar>(Scalar::new(), target, rest);
            for k in 0..N {
                sums[k] += T::sum(Scalar::new(), narrow[k]);
            }
        }
        sums
    }
}

#[inline]
fn call<T: Real, K: Kernel<IN, N>, const IN: usize, const N: usize>(
    arch: Arch,
    kernel: K,
    target: &mut [T],
    input: [&[T]; IN],
) -> [f64; N] {
    arch.dispatch(Call { kernel, target, input })
}

#[derive(Clone, Copy)]
struct Dot;

impl Kernel<2, 1> for Dot {
    #[inline(always)]
    fn run<T: Real, S: Simd>(
        self,
        simd: S,
        _: &mut [T::Wide<S>],
        [a, b]: [&[T::Wide<S>]; 2],
    ) -> [T::Wide<S>; 1] {
        let ((a4, a1), (b4, b1)) = (pulp::as_arrays::<4, _>(a), pulp::as_arrays::<4, _>(b));
        let mut sum = [T::splat(simd, 0.0); 4];
        for (a, b) in a4.iter().zip(b4) {
            for k in 0..4 {
                sum[k] = T::mul_add(simd, a[k], b[k], sum[k]);
            }
        }
        for (a, b) in a1.iter().zip(b1) {
            sum[0] = T::mul_add(simd, *a, *b, sum[0]);
        }
        [T::plus(simd, T::plus(simd, sum[0], sum[1]), T::plus(simd, sum[2], sum[3]))]
    }
}

#[inline]
pub fn dot<T: Real>(a: &[T], b: &[T]) -> f64 {
    call(Arch::new(), Dot, &mut [], [a, b])[0]
}

/// A sum in several parts, which do not wait for each other.
#[inline]
pub fn sum<T: Real>(values: &[T]) -> f64 {
    let (runs, rest) = pulp::as_arrays::<8, _>(values);
    let add = |sums: [f64; 8], run: &[T; 8]| std::array::from_fn(|k| sums[k] + run[k].into());
    runs.iter().fold([0.0; 8], add).into_iter().chain(rest.iter().map(|&value| value.into())).sum()
}

#[derive(Clone, Copy)]
struct Axpy(f64);

impl Kernel<1, 0> for Axpy {
    #[inline(always)]
    fn run<T: Real, S: Simd>(
        self,
        simd: S,
        y: &mut [T::Wide<S>],
        [x]: [&[T::Wide<S>]; 1],
    ) -> [T::Wide<S>; 0] {
        let factor = T::splat(simd, self.0);
        for (y, x) in y.iter_mut().zip(x) {
            *y = T::mul_add(simd, factor, *x, *y);
        }
        []
    }
}

/// `y += factor * x`
#[inline]
pub fn axpy<T: Real>(y: &mut [T], factor: f64, x: &[T]) {
    call(Arch::new(), Axpy(factor), y, [x]);
}

/// `values *= factor`
#[inline]
pub fn scale(values: &mut [f64], factor: f64) {
    widest(
        #[inline(always)]
        || values.iter_mut().for_each(|value| *value *= factor),
    );
}

#[derive(Clone, Copy)]
struct AddProduct(f64);

impl Kernel<2, 0> for AddProduct {
    #[inline(always)]
    fn run<T: Real, S: Simd>(
        self,
        simd: S,
        y: &mut [T::Wide<S>],
        [a, b]: [&[T::Wide<S>]; 2],
    ) -> [T::Wide<S>; 0] {
        let factor = T::splat(simd, self.0);
        for ((y, a), b) in y.iter_mut().zip(a).zip(b) {
            *y = T::mul_add(simd, T::times(simd, factor, *a), *b, *y);
        }
        []
    }
}

/// `y += factor * a * b`, elementwise
#[inline]
pub fn add_product<T: Real>(y: &mut [T], factor: f64, factors: [&[T]; 2]) {
    call(Arch::new(), AddProduct(factor), y, factors);
}

#[derive(Clone, Copy)]
struct Multiply;

impl Kernel<3, 0> for Multiply {
    #[inline(always)]
    fn run<T: Real, S: Simd>(
        self,
        simd: S,
        out: &mut [T::Wide<S>],
        input: [&[T::Wide<S>]; 3],
    ) -> [T::Wide<S>; 0] {
        let [a, b, c] = input;
        for (((out, a), b), c) in out.iter_mut().zip(a).zip(b).zip(c) {
            *out = T::times(simd, T::times(simd, *a, *b), *c);
        }
        []
    }
}

/// `out` becomes the elementwise product of the three factors.
#[inline]
pub fn multiply<T: Real>(out: &mut [T], factors: [&[T]; 3]) {
    call(Arch::new(), Multiply, out, factors);
}

#[derive(Clone, Copy)]
struct Moments;

impl Kernel<4, 3> for Moments {
    #[inline(always)]
    fn run<T: Real, S: Simd>(
        self,
        simd: S,
        _: &mut [T::Wide<S>],
        input: [&[T::Wide<S>]; 4],
    ) -> [T::Wide<S>; 3] {
        let [a, b, weight, r] = input;
        let [mut sum, mut square, mut score] = [T::splat(simd, 0.0); 3];
        for (((a, b), weight), r) in a.iter().zip(b).zip(weight).zip(r) {
            let x = T::times(simd, *a, *b);
            let weighted = T::times(simd, x, *weight);
            sum = T::plus(simd, sum, weighted);
            square = T::mul_add(simd, weighted, x, square);
            score = T::mul_add(simd, x, *r, score);
        }
        [sum, square, score]
    }
}

/// For the column `x = a b`: the sums of `weight x`, `weight x²` and `x r`.
#[inline]
pub fn moments<T: Real>([a, b]: [&[T]; 2], weight: &[T], r: &[T]) -> [f64; 3] {
    call(Arch::new(), Moments, &mut [], [a, b, weight, r])
}

#[cfg(test)]
pub(crate) mod tests;
