//! Sixteen numbers in single precision that are worked on side by side.

use std::ops::{Add, Div, Mul, Sub};

use pulp::Simd;

use super::genotype::{each_lane, Lanes, LANES};

/// Inside [`super::widest`] each operation on a pack is one instruction. A pack fills one line of the cache,
/// and is aligned with it.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub struct Pack(pub Lanes);

impl Pack {
    #[inline(always)]
    pub fn splat(value: f32) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    pub fn map(self, f: impl Fn(f32) -> f32) -> Self {
        Self(each_lane(
            #[inline(always)]
            |lane| f(self.0[lane]),
        ))
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        Self(each_lane(
            |lane| if self.0[lane] > other.0[lane] { self.0[lane] } else { other.0[lane] },
        ))
    }

    /// `self + a b`. Written with operators, a loop of these would be turned into gathers across packs.
    #[inline(always)]
    pub fn add_product<S: Simd>(mut self, simd: S, a: Self, b: Self) -> Self {
        let factors = S::as_simd_f32s(&a.0).0.iter().zip(S::as_simd_f32s(&b.0).0);
        for (sum, (&a, &b)) in S::as_mut_simd_f32s(&mut self.0).0.iter_mut().zip(factors) {
            *sum = simd.mul_add_e_f32s(a, b, *sum);
        }
        self
    }

    /// The sum is taken in four parts, which do not wait for each other.
    #[inline(always)]
    pub fn sum(&self) -> f32 {
        let add = |sums: [f32; 4], four: &[f32; 4]| std::array::from_fn(|k| sums[k] + four[k]);
        let [a, b, c, d] = pulp::as_arrays(&self.0).0.iter().fold([0.0; 4], add);
        (a + c) + (b + d)
    }
}

macro_rules! by_lane {
    ($($operation:ident $method:ident),*) => {$(
        impl $operation for Pack {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(each_lane(|lane| self.0[lane].$method(other.0[lane])))
            }
        }

        impl $operation<f32> for Pack {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f32) -> Self {
                self.$method(Self::splat(other))
            }
        }
    )*};
}

by_lane!(Add add, Sub sub, Mul mul, Div div);
