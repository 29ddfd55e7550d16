//! Kernels of the genotype update, in single precision. They are plain loops without branches, which
//! the compiler turns into vector instructions inside `dispatch`. Lengths are multiples of `LANES`.

use pulp::{Arch, Simd, WithSimd};

pub const LANES: usize = 16;

/// `exp(x)` for `x <= 0`, to a relative error of a few in 1e7; anything below -80 counts as -80.
#[inline(always)]
fn exp_negative(x: f32) -> f32 {
    // Adding this leaves the nearest integer in the low bits.
    const ROUND: f32 = 12_582_912.0;
    let x = if x > -80.0 { x } else { -80.0 };
    let shifted = x * std::f32::consts::LOG2_E + ROUND;
    let whole = shifted - ROUND;
    let r = x - whole * 0.693_359_4 + whole * 2.121_944_4e-4;
    let tail = 1.0 / 24.0 + r * (1.0 / 120.0 + r * (1.0 / 720.0));
    let series = 1.0 + r * (1.0 + r * (0.5 + r * (1.0 / 6.0 + r * tail)));
    f32::from_bits(series.to_bits().wrapping_add(shifted.to_bits() << 23))
}

/// Runs a kernel with the widest instructions at hand.
macro_rules! vectorised {
    ($(#[$doc:meta])* fn $name:ident($($arg:ident: $type:ty),*) -> $out:ty $body:block) => {
        $(#[$doc])*
        #[inline]
        pub fn $name<'a>(arch: Arch, $($arg: $type),*) -> $out {
            struct Call<'a> { $($arg: $type),* }
            impl WithSimd for Call<'_> {
                type Output = $out;
                #[inline(always)]
                fn with_simd<S: Simd>(self, _: S) -> $out {
                    let Self { $($arg),* } = self;
                    $body
                }
            }
            arch.dispatch(Call { $($arg),* })
        }
    };
}

/// The `g`th of the vectors of length `n` that lie end to end in `values`.
#[inline(always)]
fn part(values: &[f32], g: usize, n: usize) -> &[f32] {
    &values[g * n..][..n]
}

vectorised! {
    /// Turns each genotype's residuals into likelihoods, relative to each individual's best genotype.
    /// `least` is scratch with a place for each individual.
    fn likelihoods(residuals: &'a mut [f32], precision: f32, least: &'a mut [f32]) -> () {
        least.fill(f32::INFINITY);
        for genotype in residuals.chunks_exact_mut(least.len().max(1)) {
            for (r, least) in genotype.iter_mut().zip(least.iter_mut()) {
                *r = 0.5 * precision * *r * *r;
                *least = if *r < *least { *r } else { *least };
            }
        }
        for genotype in residuals.chunks_exact_mut(least.len().max(1)) {
            for (r, least) in genotype.iter_mut().zip(least.iter()) {
                *r = exp_negative(least - *r);
            }
        }
    }
}

vectorised! {
    /// Writes each individual's likelihood with its genotype summed out, and returns the sum of logs.
    fn mixture(probability: &'a [f32], likelihood: &'a [f32], total: &'a mut [f32]) -> f64 {
        let n = total.len();
        total.fill(f32::MIN_POSITIVE);
        for g in 0..likelihood.len() / n.max(1) {
            for ((total, p), w) in total.iter_mut().zip(part(probability, g, n)).zip(part(likelihood, g, n)) {
                *total += p * w;
            }
        }
        // Exponents add exactly; mantissas, in [1, 2), multiply 64 at a time without overflow.
        let (mut exponent, mut log) = (0_i64, 0.0);
        for run in total.chunks(64 * LANES) {
            let (mut exponents, mut mantissas) = ([0_i32; LANES], [1.0_f32; LANES]);
            for values in run.as_chunks::<LANES>().0 {
                for k in 0..LANES {
                    let bits = values[k].to_bits();
                    exponents[k] += (bits >> 23) as i32 - 127;
                    mantissas[k] *= f32::from_bits((bits & 0x007f_ffff) | 0x3f80_0000);
                }
            }
            // Hides the sums below, which would lead the compiler to shuffle lanes in the loop above.
            let (exponents, mantissas) = std::hint::black_box((exponents, mantissas));
            exponent += i64::from(exponents.iter().sum::<i32>());
            let mut pairs = [0.0; LANES / 2];
            for k in 0..LANES / 2 {
                pairs[k] = f64::from(mantissas[k]) * f64::from(mantissas[k + LANES / 2]) * 2.0_f64.powi(-64);
            }
            log += pairs.iter().product::<f64>().ln();
            exponent += 64 * (LANES / 2) as i64;
        }
        log + exponent as f64 * std::f64::consts::LN_2
    }
}

vectorised! {
    /// Draws each individual's genotype in proportion to `probability * likelihood`, whose sum is
    /// `total`, and writes its contrasts to `x`. `codes` has a vector for each contrast of each
    /// genotype. `chance` holds uniform numbers and is used up.
    fn draw_genotypes(
        probability: &'a [f32], likelihood: &'a [f32], total: &'a [f32], chance: &'a mut [f32],
        codes: &'a [f32], x: &'a mut [f32]
    ) -> () {
        let n = total.len().max(1);
        let genotypes = probability.len() / n;
        for (chance, total) in chance.iter_mut().zip(total) {
            *chance *= total;
        }
        x.copy_from_slice(&codes[..x.len()]);
        for g in 1..genotypes {
            for ((rest, p), w) in chance.iter_mut().zip(part(probability, g - 1, n)).zip(part(likelihood, g - 1, n)) {
                *rest -= p * w;
            }
            for (x, codes) in x.chunks_exact_mut(n).zip(codes[g * codes.len() / genotypes..].chunks_exact(n)) {
                for ((x, &code), rest) in x.iter_mut().zip(codes).zip(chance.iter()) {
                    // A mask, because the compiler would turn a condition into a branch.
                    let mask = u32::from(*rest > 0.0).wrapping_neg();
                    *x = f32::from_bits(x.to_bits() ^ ((x.to_bits() ^ code.to_bits()) & mask));
                }
            }
        }
    }
}

vectorised! {
    /// Uniform numbers strictly between zero and one: a keyed hash of each one's place, so that one
    /// draw from a stream fills a vector. The mixing constants are Wellons's `triple32`.
    fn uniforms(key: u64, out: &'a mut [f32]) -> () {
        for (i, out) in out.iter_mut().enumerate() {
            let mut bits = (i as u32).wrapping_add(key as u32);
            bits = (bits ^ bits >> 17).wrapping_mul(0xed5a_d4bb) ^ (key >> 32) as u32;
            bits = (bits ^ bits >> 11).wrapping_mul(0xac4c_1b51);
            bits = (bits ^ bits >> 15).wrapping_mul(0x3184_8bab);
            *out = f32::from_bits((bits ^ bits >> 14) >> 9 | 0x3f80_0000) - (1.0 - f32::EPSILON / 2.0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::tests::architectures;
    use crate::testing::{assert_close, noise};

    #[test]
    fn uniform_numbers_are_even_independent_and_the_same_everywhere() {
        let fill = |arch, key| {
            let mut out = vec![0.0; 256];
            uniforms(arch, key, &mut out);
            out
        };
        assert!(architectures().into_iter().all(|arch| fill(arch, 7) == fill(Arch::Scalar, 7)));
        let mut rng = crate::random::stream(1, 1);
        let values: Vec<f32> =
            (0..4000).flat_map(|_| fill(Arch::new(), rand::Rng::random(&mut rng))).collect();
        for lag in [1, 2, 16, 256] {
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
    fn kernels_agree_with_plain_loops() {
        let n = 1040;
        let narrow = |values: Vec<f64>| values.iter().map(|&v| v as f32).collect::<Vec<_>>();
        let (r, shares) = (narrow(noise(3 * n, 1)), [0.2, 0.5, 0.3]);
        let probability: Vec<f32> = shares.iter().flat_map(|&p| vec![p; n]).collect();
        let codes: Vec<f32> = [0.0, 1.0, 2.0].iter().flat_map(|&g| vec![g; n]).collect();
        let plain = |g: usize, i: usize| {
            let square = |g: usize| f64::from(r[g * n + i]).powi(2);
            (square(0).min(square(1)).min(square(2)) - square(g)).exp() * f64::from(shares[g])
        };
        let sum = |i: usize| plain(0, i) + plain(1, i) + plain(2, i);
        for arch in architectures() {
            let (mut likelihood, mut total, mut x) = (r.clone(), vec![0.0; n], vec![0.0; n]);
            likelihoods(arch, &mut likelihood, 2.0, &mut total);
            let log = mixture(arch, &probability, &likelihood, &mut total);
            assert_close(&[log], &[(0..n).map(|i| sum(i).ln()).sum()], 1e-4);
            draw_genotypes(
                arch,
                &probability,
                &likelihood,
                &total,
                &mut vec![0.6; n],
                &codes,
                &mut x,
            );
            for (i, x) in x.into_iter().enumerate() {
                let passed =
                    [plain(0, i), plain(0, i) + plain(1, i)].map(|below| 0.6 * sum(i) > below);
                assert_eq!(x, f32::from(u8::from(passed[0]) + u8::from(passed[1])));
            }
        }
    }
}
