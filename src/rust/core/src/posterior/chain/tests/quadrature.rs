//! Hidden liabilities and genotypes at two loci: the intercept and the effects are integrated on a grid.

use super::*;
use crate::normal::log_mass;
use crate::posterior::POOL_SIZE;

const PHI: f64 = 0.5;

fn grid(reach: f64, points: u32) -> Vec<f64> {
    (0..points).map(|k| reach * (2.0 * f64::from(k) / f64::from(points - 1) - 1.0)).collect()
}

fn density(x: f64, sd: f64) -> f64 {
    (-0.5 * (x / sd).powi(2)).exp() / (sd * std::f64::consts::TAU.sqrt())
}

/// Whether each locus is in the model, and the effect of the first.
fn watch(chain: &mut Chain) -> Vec<f64> {
    let first = chain
        .draw()
        .unwrap()
        .effects
        .iter()
        .find(|effect| effect.0.column == 0)
        .map_or(0.0, |e| e.1);
    vec![chain.mains.contains(&0).into(), chain.mains.contains(&1).into(), first]
}

/// The means of `watch`, for a `likelihood` of the intercept, the two effects and σ, which is one of `sds`.
fn exact_means(
    prior: &Prior,
    sds: &[f64],
    likelihood: impl Fn(f64, [f64; 2], f64) -> f64,
) -> Vec<f64> {
    let (standard, mut states) = (grid(4.0, 33), Vec::new());
    for set in subsets(2) {
        let nodes = |locus: usize| match set.contains(&locus) {
            true => standard
                .iter()
                .map(|&z| (z, density(z, 1.0) * (standard[1] - standard[0])))
                .collect(),
            false => vec![(0.0, 1.0)],
        };
        for (one, of_one) in nodes(0) {
            for (two, of_two) in nodes(1) {
                for &sd in sds {
                    let effects = [one, two].map(|z| z * PHI.sqrt() * sd);
                    let sum: f64 =
                        grid(2.0, 25).iter().map(|&mean| likelihood(mean, effects, sd)).sum();
                    let values = vec![set.contains(&0).into(), set.contains(&1).into(), effects[0]];
                    states
                        .push((prior_of_set(&set, &prior.shares) * of_one * of_two * sum, values));
                }
            }
        }
    }
    weighted_means(&states)
}

#[test]
fn a_binary_trait() {
    let tiny = Tiny::new(24, 1, 2);
    let (x, prior) = ([0, 1].map(|locus| tiny.contrasts(locus).swap_remove(0)), tiny.prior(&[PHI]));
    let class: Vec<usize> =
        noise(24, 7).iter().zip(&x[0]).map(|(e, x)| usize::from(0.5 * x + e > 0.0)).collect();
    let expected = exact_means(&prior, &[1.0], |mean, b, _| {
        let side =
            |i: usize| (2.0 * class[i] as f64 - 1.0) * (mean + b[0] * x[0][i] + b[1] * x[1][i]);
        (0..24).map(|i| log_mass([f64::NEG_INFINITY, side(i)])).sum::<f64>().exp()
    });
    let miss = |fault| {
        let data = (vec![0.0; 24], Liability::classes(class.clone()).0, None);
        worst(&tiny.run(data, &prior, fault, watch), &expected)
    };
    assert!(miss(None) < 4.0, "{}", miss(None));
    assert!(miss(Some(Fault::NoOccamFactor)) > 6.0);
    assert!(miss(Some(Fault::NoJacobian)) > 6.0);
}

#[test]
fn genotypes_picked_from_a_pool() {
    let n = 16;
    let tiny = Tiny::new(n, 1, 2);
    let (x, prior) = ([0, 1].map(|locus| tiny.contrasts(locus).swap_remove(0)), tiny.prior(&[PHI]));
    let y: Vec<f64> = noise(n, 8).iter().zip(&x[0]).map(|(e, x)| 0.7 * x + e).collect();
    // In a quarter of the draws both genotypes of an individual are the other way round.
    let genotype = |k: usize| {
        let (i, locus, draw) = (k % n, k / n % 2, k / (2 * n));
        1 + i32::from((x[locus][i] > 0.0) != ((draw + i) % 4 == 0))
    };
    let draws: Vec<i32> = (0..n * 2 * POOL_SIZE).map(genotype).collect();
    let sds: Vec<f64> = grid(1.4, 21).into_iter().map(f64::exp).collect();
    let expected = exact_means(&prior, &sds, |mean, b, sd| {
        let of = |i: usize| {
            let value = b[0] * x[0][i] + b[1] * x[1][i];
            0.75 * density(y[i] - mean - value, sd) + 0.25 * density(y[i] - mean + value, sd)
        };
        (0..n).map(of).product()
    });
    let pool = Pool::new(&tiny.genome(), &[&draws], &(0..n).collect::<Vec<_>>());
    let miss = worst(&tiny.run((y, Liability::None, Some(pool)), &prior, None, watch), &expected);
    assert!(miss < 4.0, "{miss}");
}
