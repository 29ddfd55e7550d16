//! The logarithm and the exponential in single precision, without branches, so that loops of them become vector
//! instructions. Unless they are `fused`, they give the same numbers on every processor.

use std::f32::consts::{LN_2, LOG2_E};

/// `a b + c`
#[inline(always)]
fn multiply_add(fused: bool, a: f32, b: f32, c: f32) -> f32 {
    if fused {
        a.mul_add(b, c)
    } else {
        a * b + c
    }
}

/// A polynomial in `x` by Horner's rule, from the coefficient of its highest power down.
#[inline(always)]
fn polynomial<const N: usize>(fused: bool, x: f32, coefficients: [f32; N]) -> f32 {
    let mut sum = coefficients[0];
    for &coefficient in &coefficients[1..] {
        sum = multiply_add(fused, x, sum, coefficient);
    }
    sum
}

/// The logarithm of a positive, normal number, to a relative error of a few in 1e7.
#[inline(always)]
pub fn ln_with(x: f32, fused: bool) -> f32 {
    const ROOT_HALF: u32 = 0x3f35_04f3;
    let exponent = x.to_bits().wrapping_sub(ROOT_HALF) as i32 >> 23;
    let mantissa = f32::from_bits(x.to_bits().wrapping_sub((exponent << 23) as u32));
    let s = (mantissa - 1.0) / (mantissa + 1.0);
    let series = polynomial(fused, s * s, [2.0 / 7.0, 2.0 / 5.0, 2.0 / 3.0, 2.0]);
    multiply_add(fused, exponent as f32, LN_2, s * series)
}

#[inline(always)]
pub fn ln(x: f32) -> f32 {
    ln_with(x, false)
}

/// `exp(x)` for `x` between -80 and 0, to a relative error of a few in 1e7.
#[inline(always)]
pub fn exp_with(x: f32, fused: bool) -> f32 {
    // Adding this leaves the nearest integer in the low bits.
    const ROUND: f32 = 12_582_912.0;
    let shifted = multiply_add(fused, x, LOG2_E, ROUND);
    let whole = shifted - ROUND;
    // log 2 is taken in two parts, of which the first is exact in the product.
    let r = multiply_add(fused, whole, 2.121_944_4e-4, multiply_add(fused, whole, -0.693_359_4, x));
    let series =
        polynomial(fused, r, [1.0 / 720.0, 1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0]);
    f32::from_bits(series.to_bits().wrapping_add(shifted.to_bits() << 23))
}

/// `exp(x)` for `x <= 0`; anything below -80 counts as -80.
#[inline(always)]
pub fn exp_negative(x: f32) -> f32 {
    exp_with(if x > -80.0 { x } else { -80.0 }, false)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_are_accurate_whether_fused_or_not() {
        for (k, fused) in (1..1000).flat_map(|k| [(k, false), (k, true)]) {
            let x = k as f32 / 1000.0;
            assert!((ln_with(x.powi(3), fused) / x.powi(3).ln() - 1.0).abs() < 5e-7);
            assert!((exp_with(-80.0 * x, fused) / (-80.0 * x).exp() - 1.0).abs() < 5e-7);
        }
    }
}
