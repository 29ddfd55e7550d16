//! Random numbers in bulk, in single precision. Each is a keyed hash of its place, so that one draw
//! from a stream fills a vector. The loops have no branches and no fused operations: they become
//! vector instructions and give the same numbers on every processor.

use std::f32::consts::FRAC_PI_2;

use super::elementary::ln;

/// The mixing constants are Wellons's `triple32`.
#[inline(always)]
fn hash(key: u64, place: usize) -> u32 {
    let mut bits = (place as u32).wrapping_add(key as u32);
    bits = (bits ^ bits >> 17).wrapping_mul(0xed5a_d4bb) ^ (key >> 32) as u32;
    bits = (bits ^ bits >> 11).wrapping_mul(0xac4c_1b51);
    bits = (bits ^ bits >> 15).wrapping_mul(0x3184_8bab);
    bits ^ bits >> 14
}

/// The high 23 bits as a number strictly between zero and one.
#[inline(always)]
fn fraction(bits: u32) -> f32 {
    f32::from_bits(bits >> 9 | 0x3f80_0000) - (1.0 - f32::EPSILON / 2.0)
}

#[inline(always)]
pub fn uniform_at(key: u64, place: usize) -> f32 {
    fraction(hash(key, place))
}

/// The sine of `share` of a right angle.
#[inline(always)]
fn sine(share: f32) -> f32 {
    let x = FRAC_PI_2 * share;
    let z = x * x;
    let tail = 1.0 / 5040.0 - z * (1.0 / 362_880.0 - z * (1.0 / 39_916_800.0));
    x * (1.0 - z * (1.0 / 6.0 - z * (1.0 / 120.0 - z * tail)))
}

/// Standard normal numbers by the method of Box and Muller (1958). None is zero or beyond 6.7.
#[inline(always)]
pub fn normals(key: u64, out: &mut [f32]) {
    let pair = |k: usize| {
        let (far, turn) = (hash(key, 2 * k), hash(key, 2 * k + 1));
        let chance = ((far >> 1) as i32 as f32 + 0.5) * ((1.0 - f32::EPSILON) / 2_147_483_648.0);
        let radius = (-2.0 * ln(chance)).sqrt();
        let side =
            |share: f32, sign: u32| f32::from_bits((radius * sine(share)).to_bits() | sign << 31);
        (side(fraction(turn), turn & 1), side(1.0 - fraction(turn), turn >> 1 & 1))
    };
    let half = out.len() / 2;
    let (first, second) = out.split_at_mut(half);
    for (k, (a, b)) in first.iter_mut().zip(second.iter_mut()).enumerate() {
        (*a, *b) = pair(k);
    }
    if let Some(odd) = second.get_mut(half) {
        *odd = pair(half).0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::tests::architectures;
    use crate::normal::cdf;
    use crate::testing::assert_mean;

    const LEN: usize = 255;

    fn uniforms(key: u64, out: &mut [f32]) {
        out.iter_mut().enumerate().for_each(|(i, out)| *out = uniform_at(key, i));
    }

    fn many(fill: fn(u64, &mut [f32])) -> Vec<f64> {
        let (mut rng, mut values) = (crate::random::stream(1, 1), vec![0.0; 4000 * LEN]);
        values.chunks_mut(LEN).for_each(|out| fill(rand::Rng::random(&mut rng), out));
        values.into_iter().map(f64::from).collect()
    }

    fn assert_even_and_independent(values: &[f64]) {
        for lag in [1, 2, 16, LEN / 2, LEN] {
            let mut cells = [0.0_f64; 256];
            for (a, b) in values.iter().zip(&values[lag..]) {
                cells[16 * (16.0 * a) as usize + (16.0 * b) as usize] += 1.0;
            }
            let expected = cells.iter().sum::<f64>() / 256.0;
            let statistic: f64 =
                cells.iter().map(|count| (count - expected).powi(2) / expected).sum();
            assert!(
                (170.0..350.0).contains(&statistic),
                "lag {lag}: {statistic} on 255 degrees of freedom"
            );
        }
    }

    #[test]
    fn uniform_numbers_are_even_and_independent() {
        assert_even_and_independent(&many(uniforms));
    }

    #[test]
    fn normal_numbers_have_their_distribution_and_tails() {
        let values = many(normals);
        assert_even_and_independent(&values.iter().map(|&z| cdf(z)).collect::<Vec<_>>());
        let each = |f: fn(f64) -> f64| values.iter().map(|&z| f(z)).collect::<Vec<_>>();
        assert_mean(&each(|z| z.powi(2)), 1.0);
        assert_mean(&each(|z| z.powi(4)), 3.0);
        assert_mean(&each(|z| f64::from(z.abs() > 3.5)), 2.0 * cdf(-3.5));
    }

    #[test]
    fn the_numbers_are_the_same_everywhere() {
        let fill = |arch: pulp::Arch| {
            let mut out = [0.0; LEN];
            arch.dispatch(
                #[inline(always)]
                || normals(7, &mut out),
            );
            out
        };
        assert!(architectures().into_iter().all(|arch| fill(arch) == fill(pulp::Arch::Scalar)));
    }

    #[test]
    fn the_sine_is_accurate() {
        for k in 1..1000 {
            let x = k as f32 / 1000.0;
            assert!((sine(x) / (FRAC_PI_2 * x).sin() - 1.0).abs() < 5e-7);
        }
    }
}
