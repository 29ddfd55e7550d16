//! Simulated data and assertions for the tests.

use ndarray::Array3;
use proptest::test_runner::{Config, RngSeed};

use crate::design::{Chromosome, Covariates, Design};
use crate::linalg::Matrix;
use crate::random::{normal, stream, uniform};
use crate::Monitor;

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

pub fn noise(n: usize, seed: u64) -> Vec<f64> {
    let mut rng = stream(seed, 77);
    (0..n).map(|_| normal(&mut rng)).collect()
}

/// A fully typed backcross coded -1, 1, with one recombination fraction between neighbours.
pub fn backcross(n: usize, chromosomes: usize, loci: usize, fraction: f64, seed: u64) -> Design {
    cross(ndarray::array![[[-1.0], [1.0]]], [n, chromosomes, loci], fraction, seed)
}

/// The same for an intercross, with an additive and a dominance contrast of unit variance.
pub fn intercross(n: usize, chromosomes: usize, loci: usize, fraction: f64, seed: u64) -> Design {
    let a = std::f64::consts::SQRT_2;
    let codes = ndarray::array![[[-a], [0.0], [a]], [[-1.0], [1.0], [-1.0]]];
    cross(codes, [n, chromosomes, loci], fraction, seed)
}

/// A genotype is the sum of one or two gametes, as the `codes` have two or three genotypes.
fn cross(
    codes: Array3<f64>,
    [n, chromosomes, loci]: [usize; 3],
    fraction: f64,
    seed: u64,
) -> Design {
    let (mut rng, genotypes) = (stream(seed, 78), codes.dim().1);
    let mut simulate = |_| {
        let mut probability = Array3::zeros((genotypes, loci, n));
        for i in 0..n {
            let mut alleles: Vec<bool> = (1..genotypes).map(|_| uniform(&mut rng) < 0.5).collect();
            for locus in 0..loci {
                alleles.iter_mut().for_each(|allele| *allele ^= uniform(&mut rng) < fraction);
                probability[(alleles.iter().filter(|&&allele| allele).count(), locus, i)] = 1.0;
            }
        }
        probability
    };
    let probabilities: Vec<_> = (0..chromosomes).map(&mut simulate).collect();
    let genome: Vec<_> = probabilities
        .iter()
        .map(|probability| Chromosome {
            probability: probability.view(),
            codes: codes.view(),
            group: vec![0; n],
            additive: 1,
            contrast_groups: Vec::new(),
        })
        .collect();
    let covariates = Covariates {
        fixed: Matrix::ones(n, 1),
        environment: Matrix::zeros(n, 0),
        relative_variance: None,
        groups: Default::default(),
    };
    let rows: Vec<_> = (0..n).collect();
    Design::new(&genome, &rows, covariates, &Monitor::default()).unwrap()
}

#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    for (found, expected) in found.iter().zip(expected) {
        assert!((found - expected).abs() <= tolerance, "{found} is not {expected}");
    }
}

/// How many standard errors, from batch means, the mean of a chain lies from `expected`.
pub fn z_score(chain: &[f64], expected: f64) -> f64 {
    let mean = |v: &[f64]| v.iter().sum::<f64>() / v.len() as f64;
    let batches: Vec<f64> = chain.chunks_exact(chain.len() / 50).map(mean).collect();
    let centre = mean(&batches);
    let squares: Vec<f64> = batches.iter().map(|m| (m - centre).powi(2)).collect();
    (centre - expected) / (mean(&squares) / 49.0 + 1e-18).sqrt()
}

#[track_caller]
pub fn assert_mean(chain: &[f64], expected: f64) {
    let z = z_score(chain, expected);
    assert!(z.abs() < 4.0, "the mean is {z} standard errors from {expected}");
}
