//! The vector operations of `pulp` under one name for both precisions.

use std::ops::{Add, Mul, Sub};

use pulp::Simd;

pub trait Real:
    Copy
    + Default
    + Into<f64>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Send
    + Sync
    + 'static
{
    type Wide<S: Simd>: Copy;

    fn rounded(value: f64) -> Self;
    fn split<S: Simd>(values: &[Self]) -> (&[Self::Wide<S>], &[Self]);
    fn split_mut<S: Simd>(values: &mut [Self]) -> (&mut [Self::Wide<S>], &mut [Self]);
    fn splat<S: Simd>(simd: S, value: f64) -> Self::Wide<S>;
    fn plus<S: Simd>(simd: S, a: Self::Wide<S>, b: Self::Wide<S>) -> Self::Wide<S>;
    fn times<S: Simd>(simd: S, a: Self::Wide<S>, b: Self::Wide<S>) -> Self::Wide<S>;
    /// `a b + c`
    fn mul_add<S: Simd>(
        simd: S,
        a: Self::Wide<S>,
        b: Self::Wide<S>,
        c: Self::Wide<S>,
    ) -> Self::Wide<S>;
    fn sum<S: Simd>(simd: S, a: Self::Wide<S>) -> f64;
}

macro_rules! real {
    ($t:ty, $wide:ident, $split:ident, $split_mut:ident, $splat:ident, $add:ident, $mul:ident,
     $mul_add:ident, $sum:ident) => {
        impl Real for $t {
            type Wide<S: Simd> = S::$wide;

            #[inline(always)]
            fn rounded(value: f64) -> Self {
                value as $t
            }
            #[inline(always)]
            fn split<S: Simd>(values: &[Self]) -> (&[S::$wide], &[Self]) {
                S::$split(values)
            }
            #[inline(always)]
            fn split_mut<S: Simd>(values: &mut [Self]) -> (&mut [S::$wide], &mut [Self]) {
                S::$split_mut(values)
            }
            #[inline(always)]
            fn splat<S: Simd>(simd: S, value: f64) -> S::$wide {
                simd.$splat(value as $t)
            }
            #[inline(always)]
            fn plus<S: Simd>(simd: S, a: S::$wide, b: S::$wide) -> S::$wide {
                simd.$add(a, b)
            }
            #[inline(always)]
            fn times<S: Simd>(simd: S, a: S::$wide, b: S::$wide) -> S::$wide {
                simd.$mul(a, b)
            }
            #[inline(always)]
            fn mul_add<S: Simd>(simd: S, a: S::$wide, b: S::$wide, c: S::$wide) -> S::$wide {
                simd.$mul_add(a, b, c)
            }
            #[inline(always)]
            fn sum<S: Simd>(simd: S, a: S::$wide) -> f64 {
                simd.$sum(a).into()
            }
        }
    };
}

real! { f32, f32s, as_simd_f32s, as_mut_simd_f32s, splat_f32s, add_f32s, mul_f32s, mul_add_e_f32s, reduce_sum_f32s }
real! { f64, f64s, as_simd_f64s, as_mut_simd_f64s, splat_f64s, add_f64s, mul_f64s, mul_add_e_f64s, reduce_sum_f64s }
