//! The standard normal distribution, and the χ².

use std::f64::consts::{SQRT_2, TAU};

use statrs::function::erf::{erfc, erfc_inv};
use statrs::function::gamma::{gamma_ur, ln_gamma};

pub fn density(z: f64) -> f64 {
    (-0.5 * z * z).exp() / TAU.sqrt()
}

pub fn cdf(z: f64) -> f64 {
    0.5 * erfc(-z / SQRT_2)
}

pub fn quantile(p: f64) -> f64 {
    -SQRT_2 * erfc_inv(2.0 * p)
}

/// The squared correlation of some values with normal scores: the W of Shapiro and Francia (1972). They are
/// reordered. For constant values it is not a number.
pub fn likeness(values: &mut [f64]) -> f64 {
    values.sort_unstable_by(f64::total_cmp);
    let (n, size) = (values.len(), values.iter().fold(0.0, |size, value| value.abs().max(size)));
    let mean = values.iter().map(|value| value / size).sum::<f64>() / n as f64;
    let squares: f64 = values.iter().map(|value| (value / size - mean).powi(2)).sum();
    // The scores of the two halves differ only in sign.
    let (mut products, mut score_squares) = (0.0, 0.0);
    for k in 0..n / 2 {
        let score = quantile((k as f64 + 0.625) / (n as f64 + 0.25));
        products += score * (values[k] / size - values[n - 1 - k] / size);
        score_squares += 2.0 * score * score;
    }
    products * products / (score_squares * squares)
}

/// The squared z statistic whose two-sided P-value is `p`.
pub fn chi_square_cut(p: f64) -> f64 {
    quantile(0.5 * p.min(1.0)).powi(2)
}

/// The log probability of an interval, accurate in either tail.
pub fn log_mass([low, high]: [f64; 2]) -> f64 {
    let [low, high] = if low > -high { [-high, -low] } else { [low, high] };
    let below = if low.is_finite() { cdf(low) } else { 0.0 };
    (cdf(high) - below).max(f64::MIN_POSITIVE).ln()
}

/// The log of the chance that χ² with `freedom` degrees of freedom exceeds `statistic`.
pub fn log_chi_square_tail(statistic: f64, freedom: usize) -> f64 {
    let (a, x) = (0.5 * freedom as f64, 0.5 * statistic);
    if freedom == 0 || x.is_nan() || x <= 0.0 {
        0.0
    } else if freedom == 2 {
        -x
    } else if x > 400.0 + a {
        // Γ(a, x) ≈ x^(a − 1) e^−x / (1 − (a − 1) / x), where the tail itself would underflow.
        (a - 1.0) * x.ln() - x - (-(a - 1.0) / x).ln_1p() - ln_gamma(a)
    } else if freedom == 1 {
        erfc(x.sqrt()).ln()
    } else {
        gamma_ur(a, x).ln()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn chi_square_tails_are_those_of_closed_forms() {
        for x in [0.3, 7.0, 90.0, 790.0, 830.0, 5000.0] {
            let expected = [-0.5 * x, -0.5 * x + f64::ln_1p(0.5 * x)];
            crate::testing::assert_close(
                &[2, 4].map(|q| log_chi_square_tail(x, q)),
                &expected,
                1e-4,
            );
        }
        assert!((log_chi_square_tail(chi_square_cut(1e-5), 1) - 1e-5_f64.ln()).abs() < 1e-6);
    }
}
