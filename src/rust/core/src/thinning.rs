//! Which loci a fit can spare, because their genotypes are nearly those of a locus that it keeps.

use ndarray::{ArrayView3, Axis};

/// A locus is like another if their likeness is above this.
pub const LEAST_LIKENESS: f64 = 0.9;

/// 2 cov(a, b) / (var a + var b), with each summed over the genotypes: the correlation of two loci if they are
/// equally well typed. The `probability` is by genotype, locus and individual.
pub fn likeness(probability: ArrayView3<f64>, one: usize, other: usize) -> f64 {
    let n = probability.dim().2 as f64;
    let (mut covariance, mut variances) = (0.0, 0.0);
    for genotype in probability.axis_iter(Axis(0)) {
        let (a, b) = (genotype.row(one), genotype.row(other));
        let (sum_a, sum_b) = (a.sum(), b.sum());
        covariance += a.dot(&b) - sum_a * sum_b / n;
        variances += a.dot(&a) + b.dot(&b) - (sum_a * sum_a + sum_b * sum_b) / n;
    }
    // Two loci that hardly vary are alike.
    let slack = 1e-3 * n;
    (2.0 * covariance + slack) / (variances + slack)
}

/// Adds to the `kept` loci each that is not like the last one kept before it.
pub fn keep_distinct(probability: ArrayView3<f64>, kept: &mut [bool]) {
    let mut last = None;
    for (locus, is_kept) in kept.iter_mut().enumerate() {
        *is_kept =
            *is_kept || last.is_none_or(|last| likeness(probability, last, locus) < LEAST_LIKENESS);
        if *is_kept {
            last = Some(locus);
        }
    }
}
