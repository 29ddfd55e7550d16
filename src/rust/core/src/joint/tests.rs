//! The chain against the posterior of a tiny table, which is found by listing every model and every set of outliers,
//! and averaging their plain normal likelihoods over draws of Σ from its prior.

use ndarray::Array3;
use rayon::prelude::*;
use statrs::function::beta::ln_beta;

use super::chain::{Chain, FIXED_VARIANCE};
use super::factors::{HERITABILITY_STEPS, LEAST_RATE, SPREADS};
use super::prior::EffectPriors;
use super::{JointPrior, Pattern, Qtl, Shape, Study, Table};
use crate::design::Chromosome;
use crate::errors::outliers::{KINDS, RATE_PRIOR};
use crate::errors::{Kinship, Relatives};
use crate::fault::{Fault, ACTIVE};
use crate::kernels::dot;
use crate::linalg::{select_square, Cholesky, Matrix};
use crate::random::{gamma, normal, stream, uniform, Rng};
use crate::stopping::Sampler;
use crate::Monitor;

const N: usize = 7;
/// Two loci of one chromosome, and one of another.
const GENOTYPES: [[usize; N]; 3] =
    [[0, 0, 1, 1, 2, 2, 2], [0, 1, 1, 0, 2, 2, 1], [2, 0, 1, 2, 0, 1, 1]];
const SHARES: [f64; 3] = [0.3, 0.45, 0.25];
/// The additive and the dominance contrast.
const CODES: [[f64; 3]; 2] = [[-1.4, 0.0, 1.4], [-0.7, 0.7, -0.7]];
const Y: [[f64; N]; 3] = [
    [-1.3, -0.9, 0.2, -0.3, 1.4, 0.7, 0.9],
    [-0.8, f64::NAN, 0.9, -1.1, 0.6, 1.3, -0.2],
    [0.9, 0.4, -1.2, 0.8, f64::NAN, -0.9, 0.1],
];
const FAMILIES: [usize; N] = [0, 0, 1, 0, 2, 2, 1];
const TOLERANCE: f64 = 0.025;

struct Case {
    table: Table,
    prior: JointPrior,
    is_related: bool,
    prior_draws: u64,
}

/// A model with up to so many QTL, of so many `columns`.
fn case(columns: usize, most_qtl: usize) -> Case {
    let shape = |correlation: f64, weights: Vec<f64>| Shape {
        kernel: Matrix::from_fn(columns, columns, |t, u| if t == u { 1.0 } else { correlation }),
        like_errors: 0.0,
        weights,
    };
    let of_all = (1..=columns).map(|size| 0.4 * f64::from(size == columns)).collect();
    Case {
        table: Table {
            y: Matrix::from_fn(N, columns, |i, t| Y[t][i]),
            robust: vec![false; columns],
            fixed: Matrix::ones(N, 1),
        },
        prior: JointPrior {
            shares: SHARES.to_vec(),
            counts: [0.4, 0.3, 0.3][..=most_qtl].to_vec(),
            phis: vec![0.1, 1.0],
            phi_prior: vec![1.0, 0.5],
            shapes: vec![shape(0.0, vec![0.8; columns]), shape(0.9, of_all)],
            has_common_factor: false,
        },
        is_related: false,
        prior_draws: 6_000,
    }
}

fn kinship(i: usize, j: usize) -> f64 {
    0.8 * f64::from(FAMILIES[i] == FAMILIES[j]) + 0.2 * f64::from(i == j)
}

/// What is compared: which loci, patterns and scales the QTL have, the number of outliers, and bounded functions of Σ.
fn statistics(qtl: &[Qtl], outliers: usize, [background, independent]: [&Matrix; 2]) -> Vec<f64> {
    let any = |has: &dyn Fn(&Qtl) -> bool| f64::from(qtl.iter().any(has));
    let (total, last) = (background + independent, background.nrows() - 1);
    let mut all: Vec<f64> = (0..3)
        .flat_map(|k| {
            [any(&|own| own.locus == k), any(&|own| own.pattern.columns == k as u128 + 1)]
        })
        .collect();
    all.extend([
        any(&|own| own.scale == 1),
        any(&|own| own.pattern.shape == 1),
        f64::from(qtl.len() == 2),
        outliers as f64,
    ]);
    all.extend((0..=last).map(|t| total[(t, t)] / (1.0 + total[(t, t)])));
    all.extend((0..last).map(|t| total[(t, last)] / (total[(t, t)] * total[(last, last)]).sqrt()));
    all.push(background[(0, 0)] / total[(0, 0)]);
    all
}

impl Case {
    fn sampled(&self, fault: Option<Fault>) -> Vec<f64> {
        let arrays = [0..2, 2..3].map(|loci| {
            Array3::from_shape_fn((3, loci.len(), N), |(g, j, i)| {
                f64::from(GENOTYPES[loci.start + j][i] == g)
            })
        });
        let codes = Array3::from_shape_fn((2, 3, 1), |(a, g, _)| CODES[a][g]);
        let genome = arrays.each_ref().map(|probability| Chromosome {
            probability: probability.view(),
            codes: codes.view(),
            group: vec![0; N],
            additive: 1,
            contrast_groups: Vec::new(),
        });
        let given = Kinship::given(Matrix::from_fn(N, N, kinship), Vec::new());
        let (relatives, monitor) =
            (Relatives::new(Some(given), None, vec![1.0; N], 1e6), &Monitor::default());
        let relatives = self.is_related.then_some((&relatives, &[0, 1][..]));
        let study = Study::new(
            &genome,
            &Vec::from_iter(0..N),
            (&self.table, &self.prior),
            relatives,
            monitor,
        )
        .unwrap();
        let mut chain = Chain::new(&study, stream(1, 0)).unwrap();
        let columns = self.prior.columns();
        chain.effect_priors =
            EffectPriors::new(&self.prior, &Matrix::identity(columns, columns)).unwrap().into();
        chain.allow_outliers(monitor).unwrap();
        ACTIVE.set(fault);
        let draws: Vec<(f64, Vec<f64>)> = (0..if fault.is_some() { 8_000 } else { 30_000 })
            .map(|_| {
                chain.sweep(monitor).unwrap();
                let on_second = chain.qtl[1].iter().map(|&own| Qtl { locus: 2, ..own });
                let qtl: Vec<Qtl> = chain.qtl[0].iter().copied().chain(on_second).collect();
                let outliers = (0..N).filter(|&i| chain.cells.is_outlier(i, 0)).count();
                (
                    1.0,
                    statistics(
                        &qtl,
                        outliers,
                        [&chain.factors.background(), &chain.factors.independent()],
                    ),
                )
            })
            .collect();
        ACTIVE.set(None);
        weighted_mean(draws).1
    }

    /// Every ordered list of QTL, with its prior.
    fn models(&self) -> Vec<(Vec<Qtl>, f64)> {
        let JointPrior { counts, phi_prior, shapes, .. } = &self.prior;
        let columns = self.prior.columns();
        let patterns = (0..2)
            .flat_map(|shape| (1..1 << columns).map(move |columns| Pattern { shape, columns }));
        let kinds: Vec<Qtl> = patterns
            .flat_map(|pattern| (0..6).map(move |k| Qtl { locus: k % 3, pattern, scale: k / 3 }))
            .collect();
        let chance = |own: Qtl, earlier: &[Qtl]| {
            let class = |qtl: &Qtl| (qtl.pattern.shape, qtl.pattern.size());
            let count = |has: &dyn Fn(&Qtl) -> bool| {
                earlier.iter().filter(|other| has(other)).count() as f64
            };
            let of_class = shapes[class(&own).0].weights[class(&own).1 - 1]
                + count(&|other| class(other) == class(&own));
            let sets = (0..1_u32 << columns)
                .filter(|set| set.count_ones() as usize == class(&own).1)
                .count();
            let of_scale = phi_prior[own.scale] + count(&|other| other.scale == own.scale);
            let totals = (0.8 * columns as f64 + 0.4 + count(&|_| true)) * (1.5 + count(&|_| true));
            SHARES[own.locus] * of_class * of_scale / sets as f64 / totals
        };
        let mut models = vec![(Vec::new(), counts[0])];
        for (k, &first) in kinds.iter().enumerate().filter(|_| counts.len() > 1) {
            models.push((vec![first], counts[1] * chance(first, &[])));
            // Both orders of two QTL have the same prior.
            for (l, &second) in kinds[..=k].iter().enumerate().filter(|_| counts.len() > 2) {
                let orders = if k == l { 1.0 } else { 2.0 };
                models.push((
                    vec![first, second],
                    orders * counts[2] * chance(first, &[]) * chance(second, &[first]),
                ));
            }
        }
        models.retain(|model| model.1 > 0.0);
        models
    }

    /// Σ_g and Σ_e
    fn draw_covariances(&self, rng: &mut Rng) -> [Matrix; 2] {
        let columns = self.prior.columns();
        let rate = LEAST_RATE + gamma(rng, 1.0, 1.0);
        let mut parts = [(); 2].map(|()| Matrix::zeros(columns, columns));
        for k in 0..2 * columns - 1 {
            let loadings = if k < columns {
                Matrix::from_fn(columns, 1, |t, _| {
                    if t == k {
                        gamma(rng, 1.0, rate).powf(-0.5)
                    } else {
                        0.0
                    }
                })
            } else {
                let spread = SPREADS[0] * (SPREADS[1] / SPREADS[0]).powf(uniform(rng));
                let mean =
                    if self.prior.has_common_factor && k == columns { normal(rng) } else { 0.0 };
                Matrix::from_fn(columns, 1, |_, _| mean + spread.sqrt() * normal(rng))
            };
            let steps = HERITABILITY_STEPS as f64;
            let heritability = f64::from(self.is_related) * (steps * uniform(rng)).floor() / steps;
            parts[0] += heritability * &loadings * loadings.transpose();
            parts[1] += (1.0 - heritability) * &loadings * loadings.transpose();
        }
        parts
    }

    /// The covariance that some `qtl` and the intercept give the cells, which are numbered by column.
    fn effect_covariance(&self, qtl: &[Qtl]) -> Matrix {
        let centred = |locus: usize, a: usize, i: usize| {
            CODES[a][GENOTYPES[locus][i]]
                - GENOTYPES[locus].iter().map(|&g| CODES[a][g]).sum::<f64>() / N as f64
        };
        let cells = N * self.prior.columns();
        Matrix::from_fn(cells, cells, |one, other| {
            let ([t, i], [u, j]) = ([one / N, one % N], [other / N, other % N]);
            let of_qtl = |&Qtl { locus, pattern, scale }: &Qtl| {
                let acts = (pattern.columns >> t & pattern.columns >> u & 1) as f64;
                let alike: f64 = (0..2).map(|a| centred(locus, a, i) * centred(locus, a, j)).sum();
                acts * alike
                    * self.prior.phis[scale]
                    * self.prior.shapes[pattern.shape].kernel[(t, u)]
            };
            FIXED_VARIANCE * f64::from(t == u) + qtl.iter().map(of_qtl).sum::<f64>()
        })
    }

    /// Every set of up to two outliers of the first column: its size, the cells that it leaves, and the log of its
    /// prior times its density.
    fn outlier_sets(&self) -> Vec<(usize, Vec<usize>, f64)> {
        let y = &self.table.y;
        let of_set = |set: usize| {
            let size = set.count_ones() as usize;
            let is_out = |cell: usize| cell < N && set >> cell & 1 == 1;
            let cells = (0..N * y.ncols())
                .filter(|&cell| !is_out(cell) && !y[(cell % N, cell / N)].is_nan())
                .collect();
            let wide = |i: usize| {
                KINDS
                    .iter()
                    .map(|(c, share)| {
                        share * (-0.5 * y[(i, 0)].powi(2) / (1.0 + c)).exp() / (1.0 + c).sqrt()
                    })
                    .sum::<f64>()
                    .ln()
            };
            let prior = ln_beta(RATE_PRIOR[0] + size as f64, RATE_PRIOR[1] + (N - size) as f64);
            (size, cells, prior + (0..N).filter(|&i| is_out(i)).map(wide).sum::<f64>())
        };
        (0..if self.table.robust[0] { 1 << N } else { 1 })
            .map(of_set)
            .filter(|set| set.0 <= 2)
            .collect()
    }

    fn enumerated(&self) -> Vec<f64> {
        let (models, sets) = (self.models(), self.outlier_sets());
        let of_models: Vec<Matrix> =
            models.iter().map(|model| self.effect_covariance(&model.0)).collect();
        let whole = Matrix::from_fn(N, N, kinship);
        let variance = 1.0 - whole.sum() / (N * N) as f64;
        let given_covariances = |number: u64| {
            let [background, independent] = self.draw_covariances(&mut stream(2, number));
            let errors =
                background.kron(&whole) / variance + independent.kron(Matrix::identity(N, N));
            let each = models
                .iter()
                .zip(&of_models)
                .flat_map(|model| sets.iter().map(move |set| (model, set)));
            weighted_mean(each.map(|(((qtl, prior), of_model), (size, cells, log_prior))| {
                let factor = Cholesky::new(&select_square(&(&errors + of_model), cells)).unwrap();
                let y: Vec<f64> =
                    cells.iter().map(|cell| self.table.y[(cell % N, cell / N)]).collect();
                let log_likelihood =
                    -0.5 * (factor.log_determinant() + dot(&y, &factor.solve(y.clone())));
                (
                    prior * (log_likelihood + log_prior).exp() + 1e-300,
                    statistics(qtl, *size, [&background, &independent]),
                )
            }))
        };
        weighted_mean(
            (0..self.prior_draws).into_par_iter().map(given_covariances).collect::<Vec<_>>(),
        )
        .1
    }

    /// The chain must agree with the enumeration, and must not with any of the `faults`.
    fn check(&self, faults: &[Fault]) {
        let exact = self.enumerated();
        for fault in faults.iter().copied().map(Some).chain([None]) {
            let sampled = self.sampled(fault);
            let distance =
                exact.iter().zip(&sampled).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
            let is_right =
                if fault.is_some() { distance > 1.5 * TOLERANCE } else { distance < TOLERANCE };
            assert!(is_right, "with {fault:?}: {sampled:.3?} for {exact:.3?}");
        }
    }
}

/// The sum of the weights, and the mean of the values.
fn weighted_mean(each: impl IntoIterator<Item = (f64, Vec<f64>)>) -> (f64, Vec<f64>) {
    let (mut total, mut sums) = (0.0, Vec::new());
    for (weight, values) in each {
        total += weight;
        sums.resize(values.len(), 0.0);
        sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += weight * value);
    }
    (total, sums.into_iter().map(|sum| sum / total).collect())
}

#[test]
fn two_traits_with_a_missing_cell_have_their_exact_posterior() {
    case(2, 2).check(&[Fault::NoSubsetCount, Fault::NoSlotCount, Fault::NoCorrection]);
}

#[test]
fn three_environments_have_the_exact_posterior_of_their_covariance() {
    let mut case = Case { prior_draws: 600_000, ..case(3, 0) };
    case.prior.has_common_factor = true;
    case.check(&[Fault::MissingCellsCount]);
}

#[test]
fn three_traits_have_the_exact_posterior_of_their_covariance() {
    Case { prior_draws: 300_000, ..case(3, 0) }.check(&[Fault::NoLoadingJacobian]);
}

#[test]
fn relatives_have_their_exact_posterior() {
    Case { is_related: true, prior_draws: 30_000, ..case(2, 1) }.check(&[]);
}

#[test]
fn an_outlier_has_its_exact_probability_among_relatives_too() {
    for is_related in [false, true] {
        let mut case = Case { is_related, prior_draws: 30_000, ..case(2, 0) };
        (case.table.y[(3, 0)], case.table.robust[0]) = (6.0, true);
        case.check(&[]);
    }
}

#[test]
fn windows_tile_a_chromosome_at_every_offset() {
    let (probability, codes) = (Array3::from_elem((2, 70, N), 0.5), Array3::ones((1, 2, 1)));
    let chromosome = Chromosome {
        probability: probability.view(),
        codes: codes.view(),
        group: vec![0; N],
        additive: 1,
        contrast_groups: Vec::new(),
    };
    let strand = super::strand::Strand::new(
        &chromosome,
        &Vec::from_iter(0..N),
        &Matrix::ones(N, 1),
        0,
        &[0.01; 70],
    )
    .unwrap();
    for (chunks, offset) in
        (1..7).flat_map(|chunks| (0..chunks).map(move |offset| (chunks, offset)))
    {
        assert!(strand.windows(chunks, offset).all(|window| !window.loci().is_empty()));
        assert!(strand.windows(chunks, offset).flat_map(|window| window.loci()).eq(0..70));
    }
}
