//! The standard normal distribution.

use std::f64::consts::{SQRT_2, TAU};

use statrs::function::erf::{erfc, erfc_inv};

pub fn density(z: f64) -> f64 {
    (-0.5 * z * z).exp() / TAU.sqrt()
}

pub fn cdf(z: f64) -> f64 {
    0.5 * erfc(-z / SQRT_2)
}

pub fn quantile(p: f64) -> f64 {
    -SQRT_2 * erfc_inv(2.0 * p)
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
