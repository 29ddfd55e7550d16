//! The chain against posteriors that are known exactly, on crosses with a few loci.

mod cohorts;
mod enumeration;
mod outliers;
mod quadrature;

use std::sync::Arc;

use faer::linalg::solvers::Solve;
use ndarray::{array, Array3};

use super::{Chain, Data};
use crate::design::{Chromosome, Covariates};
use crate::errors::{Errors, Outliers, Rotation};
use crate::fault::{Fault, ACTIVE};
use crate::liability::Liability;
use crate::linalg::Matrix;
use crate::posterior::{basis::Basis, columns::Columns, frame::Frame, prior::Prior, Pool};
use crate::random::{stream, uniform};
use crate::testing::{noise, z_score};
use crate::Monitor;

/// The prior of 0, 1, 2, ... loci with main effects.
const COUNTS: [f64; 5] = [0.4, 0.25, 0.2, 0.1, 0.05];

/// The Dirichlet prior of the weights of up to two scales.
const SCALE_PRIOR: [f64; 2] = [1.0, 0.4];

/// Chromosomes of two loci 20 cM apart, and one covariate that may interact.
struct Tiny {
    probabilities: Vec<Array3<f64>>,
    codes: Array3<f64>,
    environment: Vec<f64>,
    weights: Vec<f64>,
    /// A decomposed kinship with its h², and the outliers that a chain starts from.
    background: Option<(Arc<Rotation>, f64)>,
    outliers: Option<Outliers>,
}

impl Tiny {
    fn new(n: usize, chromosomes: usize, genotypes: usize) -> Self {
        let mut rng = stream(3, 0);
        let mut simulate = |_| {
            let mut probability = Array3::zeros((genotypes, 2, n));
            for i in 0..n {
                let mut genotype = 0;
                for locus in 0..2 {
                    if locus == 0 || uniform(&mut rng) < 0.4 {
                        genotype = (uniform(&mut rng) * genotypes as f64) as usize;
                    }
                    probability[(genotype, locus, i)] = 1.0;
                }
            }
            probability
        };
        let codes = match genotypes {
            2 => array![[[-1.0], [1.0]]],
            _ => array![[[-1.4], [0.0], [1.4]], [[-0.7], [0.7], [-0.7]]],
        };
        let probabilities = (0..chromosomes).map(&mut simulate).collect();
        Self {
            probabilities,
            codes,
            environment: noise(n, 4),
            weights: vec![1.0; n],
            background: None,
            outliers: None,
        }
    }

    fn individuals(&self) -> usize {
        self.weights.len()
    }

    fn loci(&self) -> usize {
        2 * self.probabilities.len()
    }

    fn genome(&self) -> Vec<Chromosome<'_>> {
        let chromosome = |k: usize| Chromosome {
            probability: self.probabilities[k].view(),
            codes: self.codes.view(),
            group: vec![0; self.individuals()],
            additive: 1,
            contrast_groups: Vec::new(),
        };
        (0..self.probabilities.len()).map(chromosome).collect()
    }

    fn contrasts(&self, locus: usize) -> Vec<Vec<f64>> {
        let (probability, (contrasts, genotypes, _)) =
            (&self.probabilities[locus / 2], self.codes.dim());
        let value = |c: usize, i: usize| -> f64 {
            (0..genotypes).map(|g| probability[(g, locus % 2, i)] * self.codes[(c, g, 0)]).sum()
        };
        (0..contrasts).map(|c| (0..self.individuals()).map(|i| value(c, i)).collect()).collect()
    }

    /// Unequal shares of the map.
    fn prior(&self, phis: &[f64]) -> Prior {
        let loci = self.loci();
        let positions = (0..loci).map(|locus| 20.0 * (locus % 2) as f64).collect();
        let shares = (1..=loci).map(|k| 2.0 * k as f64 / (loci * (loci + 1)) as f64).collect();
        Prior::new(
            positions,
            shares,
            &COUNTS.map(f64::ln)[..=loci],
            [phis.to_vec(), SCALE_PRIOR[..phis.len()].to_vec()],
        )
    }

    /// The values that `watch` gives after each of many sweeps, as one series for each.
    fn run(
        &self,
        (y, liability, pool): (Vec<f64>, Liability, Option<Pool>),
        prior: &Prior,
        fault: Option<Fault>,
        watch: impl Fn(&mut Chain) -> Vec<f64>,
    ) -> Vec<Vec<f64>> {
        let (n, monitor) = (self.individuals(), Monitor::default());
        let covariates = Covariates {
            fixed: Matrix::ones(n, n.min(1)),
            environment: Matrix::from_fn(n, 1, |i, _| self.environment[i]),
            relative_variance: None,
            groups: Default::default(),
        };
        let rows: Vec<usize> = (0..n).collect();
        let mut errors = Errors { liability, ..Errors::new(self.weights.clone(), rows.clone()) };
        let mut columns = Columns::new(&self.genome(), &rows, &monitor).unwrap();
        if let Some((rotation, heritability)) = self.background.clone() {
            columns = columns.rotated_by(&rotation, &monitor).unwrap();
            (errors.rotation, errors.heritability) = (Some(rotation), heritability);
        }
        let frame = Frame::new(&errors, &covariates.fixed).unwrap();
        let basis = Basis::new(&columns, &covariates, &frame);
        let data = Data {
            scores: None,
            basis: &basis,
            y,
            errors: &errors,
            pool: pool.as_ref(),
            outliers: self.outliers.as_ref(),
        };
        let mut chain = Chain::new(&data, prior, stream(5, 0));
        ACTIVE.set(fault);
        (0..100).for_each(|_| chain.sweep(&monitor).unwrap());
        chain.adapt_proposals(&mut vec![0.0; self.loci()], &monitor).unwrap();
        let sweep = |_| {
            chain.sweep(&monitor).unwrap();
            watch(&mut chain)
        };
        let values: Vec<Vec<f64>> = (0..30_000).map(sweep).collect();
        ACTIVE.set(None);
        (0..values[0].len()).map(|k| values.iter().map(|own| own[k]).collect()).collect()
    }
}

/// The prior of a set of loci with main effects, from its definition.
fn prior_of_set(set: &[usize], shares: &[f64]) -> f64 {
    let product = |set: &[usize]| set.iter().map(|&locus| shares[locus]).product::<f64>();
    let alike = subsets(shares.len()).filter(|other| other.len() == set.len());
    COUNTS[set.len()] * product(set) / alike.map(|other| product(&other)).sum::<f64>()
}

/// Every way to give so many QTL and interactions one of two scales, with its prior by Pólya's urn.
fn scale_choices(count: usize) -> impl Iterator<Item = (Vec<usize>, f64)> {
    (0..1 << count).map(move |bits: usize| {
        let (scales, mut urn): (Vec<usize>, _) =
            ((0..count).map(|k| bits >> k & 1).collect(), SCALE_PRIOR);
        let mut chance = 1.0;
        for &scale in &scales {
            chance *= urn[scale] / (urn[0] + urn[1]);
            urn[scale] += 1.0;
        }
        (scales, chance)
    })
}

/// For the `covariance` S and a flat intercept: det(S)^(−1/2) (1'S⁻¹1)^(−1/2) R^(−(n − 1)/2).
fn likelihood_under(covariance: &Matrix, y: &[f64]) -> f64 {
    let (n, factor) = (y.len(), covariance.llt(faer::Side::Lower).unwrap());
    let both = Matrix::from_fn(n, 2, |i, j| [1.0, y[i]][j]);
    let products = both.transpose() * factor.solve(&both);
    let rss = products[(1, 1)] - products[(0, 1)].powi(2) / products[(0, 0)];
    let root: f64 = (0..n).map(|i| factor.L()[(i, i)]).product();
    (rss / n as f64).powf(-0.5 * (n - 1) as f64) / (root * products[(0, 0)].sqrt())
}

fn subsets(loci: usize) -> impl Iterator<Item = Vec<usize>> {
    (0..1 << loci).map(move |bits| (0..loci).filter(|k| bits >> k & 1 == 1).collect())
}

/// The means of some values, given with their weights.
fn weighted_means(states: &[(f64, Vec<f64>)]) -> Vec<f64> {
    let total: f64 = states.iter().map(|state| state.0).sum();
    let mean =
        |k: usize| states.iter().map(|(weight, values)| weight * values[k]).sum::<f64>() / total;
    (0..states[0].1.len()).map(mean).collect()
}

/// The most standard errors by which the mean of a series misses its expectation.
fn worst(series: &[Vec<f64>], expected: &[f64]) -> f64 {
    assert_eq!(series.len(), expected.len());
    series
        .iter()
        .zip(expected)
        .map(|(series, &mean)| z_score(series, mean).abs())
        .fold(0.0, f64::max)
}
