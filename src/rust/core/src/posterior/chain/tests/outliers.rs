//! Outliers among six individuals: every kind of outlier that each could be is listed, with every model.

use statrs::function::beta::ln_beta;

use super::*;
use crate::errors::outliers::{KINDS, RATE_PRIOR};

const N: usize = 6;
const SCALES: [f64; 2] = [0.3, 4.0];
const HERITABILITY: f64 = 0.5;

/// The first individual lies `far` out, and it alone has the second genotype at the first locus. So a QTL there
/// explains it as well as a shift does. At the second locus, the second individual has that genotype too.
fn trait_with(far: f64) -> [f64; N] {
    [far, 1.5, -0.4, 0.5, -0.9, 0.2]
}

fn tiny() -> Tiny {
    let has_second = |locus: usize, i: usize| i <= locus;
    let probability = Array3::from_shape_fn((2, 2, N), |(genotype, locus, i)| {
        f64::from(has_second(locus, i) == (genotype == 1))
    });
    let mut start = Outliers::none(N);
    start.chances[0] = 1.0;
    let weights = (0..N).map(|i| 1.0 + (i % 2) as f64).collect();
    Tiny { probabilities: vec![probability], weights, outliers: Some(start), ..Tiny::new(N, 1, 2) }
}

fn statistics(mains: &[usize], scales: &[usize], is_outlier: impl Fn(usize) -> bool) -> Vec<f64> {
    [mains.contains(&0), mains.contains(&1), scales.contains(&1), is_outlier(0), is_outlier(1)]
        .map(f64::from)
        .to_vec()
}

/// The covariance is that of the `background`, Σ φ x x', and (1 + c) times the `independent` variance.
fn exact_means(
    tiny: &Tiny,
    y: &[f64],
    prior: &Prior,
    background: &Matrix,
    independent: f64,
) -> Vec<f64> {
    let (choices, mut states) = (KINDS.len() + 1, Vec::new());
    for mains in subsets(2) {
        for (scales, of_scales) in scale_choices(mains.len()) {
            let mut shared = background.clone();
            for (&locus, &scale) in mains.iter().zip(&scales) {
                let x = tiny.contrasts(locus).swap_remove(0);
                shared += Matrix::from_fn(N, N, |i, j| SCALES[scale] * x[i] * x[j]);
            }
            for digits in 0..choices.pow(N as u32) {
                let kind = |i: usize| KINDS.get(digits / choices.pow(i as u32) % choices);
                let count = (0..N).filter_map(kind).count() as f64;
                let of_kinds = (0..N).filter_map(kind).map(|own| own.1).product::<f64>()
                    * ln_beta(RATE_PRIOR[0] + count, RATE_PRIOR[1] + N as f64 - count).exp();
                let own = |i: usize| {
                    independent * (1.0 + kind(i).map_or(0.0, |own| own.0)) / tiny.weights[i]
                };
                let covariance =
                    Matrix::from_fn(N, N, |i, j| shared[(i, j)] + f64::from(i == j) * own(i));
                let chance = prior_of_set(&mains, &prior.shares) * of_scales * of_kinds;
                let values = statistics(&mains, &scales, |i| kind(i).is_some());
                states.push((chance * likelihood_under(&covariance, y), values));
            }
        }
    }
    weighted_means(&states)
}

/// The chain is exact, and with each fault it is not.
fn check(tiny: &Tiny, y: &[f64], background: &Matrix, independent: f64) {
    let prior = tiny.prior(&SCALES);
    let expected = exact_means(tiny, y, &prior, background, independent);
    assert!(
        (0.1..0.95).contains(&expected[0]) && (0.05..0.9).contains(&expected[3]),
        "{expected:?}"
    );
    let watch = |chain: &mut Chain| {
        let scales: Vec<usize> = chain.mains.iter().map(|&locus| chain.scales[locus]).collect();
        statistics(&chain.mains, &scales, |i| chain.outliers().unwrap().shifts[i] != 0.0)
    };
    let miss = |fault| {
        worst(&tiny.run((y.to_vec(), Liability::None, None), &prior, fault, watch), &expected)
    };
    assert!(miss(None) < 4.0, "{} {expected:?}", miss(None));
    for fault in [Fault::NoShiftSquares, Fault::NoMixture, Fault::StepIgnoresMixture] {
        assert!(miss(Some(fault)) > 6.0, "{fault:?} went unnoticed: {}", miss(Some(fault)));
    }
}

#[test]
fn a_rare_allele_and_an_outlier_compete_as_they_should() {
    check(&tiny(), &trait_with(11.0), &Matrix::zeros(N, N), 1.0);
}

#[test]
fn so_they_do_beside_a_random_effect() {
    let (mut tiny, design) = (tiny(), Matrix::from_fn(N, 3, |i, level| f64::from(i % 3 == level)));
    let rotation = Rotation::of_low_rank(&design, 0.0, &tiny.weights).unwrap();
    let background = HERITABILITY / rotation.kinship_variance * &design * design.transpose();
    tiny.background = Some((Arc::new(rotation), HERITABILITY));
    check(&tiny, &trait_with(25.0), &background, 1.0 - HERITABILITY);
}
