//! The mixed model against its plain covariance matrix, in eight families of which a few members are missing.

use super::*;
use crate::fault::{Fault, ACTIVE};
use crate::kernels::dot;
use crate::linalg::{cross_product, dot_columns, select_rows, Cholesky};
use crate::random::stream;
use crate::testing::{assert_close, assert_mean, noise};
use crate::Monitor;

const N: usize = 40;

struct Families {
    kinship: Matrix,
    errors: Errors,
    fixed: Matrix,
    y: Vec<f64>,
}

/// What the plain covariance gives at one h².
struct Plain {
    log_likelihood: f64,
    coefficients: Vec<f64>,
    /// h² V⁻¹ (y − F b), for K as it is given.
    loadings: Vec<f64>,
}

impl Families {
    fn new() -> Self {
        let kinship =
            Matrix::from_fn(N, N, |i, j| f64::from(i % 8 == j % 8) + f64::from(i == j) / 2.0);
        let observed: Vec<usize> = (0..N).filter(|i| i % 13 != 2).collect();
        let (shared, own, covariate) = (noise(8, 1), noise(N, 2), noise(8, 3));
        let y = observed.iter().map(|&i| shared[i % 8] + own[i]).collect();
        let column = |i: usize, j: usize| if j == 0 { 1.0 } else { covariate[observed[i] % 8] };
        let fixed = Matrix::from_fn(observed.len(), 2, column);
        let weights = (0..N).map(|i| 1.0 + (i % 3) as f64).collect();
        Self { kinship, errors: Errors::new(weights, observed), fixed, y }
    }

    fn fitted(&self) -> Errors {
        let rotation = Rotation::new(&self.kinship, &self.errors.weights).unwrap();
        self.errors.with_kinship(Arc::new(rotation), &self.y, &self.fixed)
    }

    fn plain(&self, heritability: f64) -> Plain {
        let (rows, n) = (&self.errors.observed, self.y.len());
        let share = heritability / rotation::variance_under(&self.kinship);
        let kinship = select_rows(&select_rows(&self.kinship, rows).transpose().to_owned(), rows);
        let own = |i: usize| (1.0 - heritability) / self.errors.weights[rows[i]];
        let covariance =
            Matrix::from_fn(n, n, |i, j| share * kinship[(i, j)] + f64::from(i == j) * own(i));
        let covariance = Cholesky::new(&covariance).unwrap();
        let weighted = covariance.inverse() * &self.fixed;
        let information =
            Cholesky::new(&cross_product(self.fixed.as_ref(), weighted.as_ref())).unwrap();
        let coefficients = information.solve(dot_columns(&weighted, &self.y));
        let mut residual = self.y.clone();
        crate::linalg::add_columns(&mut residual, &self.fixed, &coefficients, -1.0);
        let solved = covariance.solve(residual.clone());
        let determinants = covariance.log_determinant() + information.log_determinant();
        Plain {
            log_likelihood: -0.5 * (determinants + (n - 2) as f64 * dot(&residual, &solved).ln()),
            coefficients,
            loadings: solved.iter().map(|value| share * value).collect(),
        }
    }
}

#[test]
fn reml_maximises_the_restricted_likelihood_of_the_observed_individuals() {
    let families = Families::new();
    let likelihood = |&k: &u32| families.plain(0.001 * f64::from(k)).log_likelihood;
    let best = (0..990).max_by(|a, b| likelihood(a).total_cmp(&likelihood(b))).unwrap();
    let miss = || (families.fitted().heritability - 0.001 * f64::from(best)).abs();
    assert!(best > 100 && miss() < 0.001);
    ACTIVE.set(Some(Fault::NoRestriction));
    assert!(miss() > 0.02);
    ACTIVE.set(None);
}

#[test]
fn several_components_have_the_reml_estimate_of_one_kinship() {
    use components::{estimate, Component, Shape};
    let families = Families::new();
    let Errors { weights, observed, .. } = &families.errors;
    let root = select_rows(&Rotation::new(&families.kinship, &[1.0; N]).unwrap().root(), observed);
    let shapes = [
        Shape::Levels(root),
        Shape::Diagonal(observed.iter().map(|&i| weights[i].recip()).collect()),
    ];
    let both = shapes.map(|shape| Component { shape, variance: 1.0, is_known: false });
    let expected = families.fitted().heritability;
    let miss = || {
        let found =
            estimate(&families.y, &families.fixed, &both, &Monitor::default()).unwrap().variances;
        (found[0] / (found[0] + found[1]) - expected).abs()
    };
    assert!(miss() < 0.002, "{}", miss());
    ACTIVE.set(Some(Fault::NoRestriction));
    assert!(miss() > 0.02);
    ACTIVE.set(None);
}

#[test]
fn a_known_dispersion_gives_the_same_estimate_by_either_search() {
    use components::{estimate, Component, Shape};
    let mut families = Families::new();
    families.errors.dispersion = Some(0.6);
    let Errors { weights, observed, .. } = &families.errors;
    let root = select_rows(&Rotation::new(&families.kinship, &[1.0; N]).unwrap().root(), observed);
    let own = Shape::Diagonal(observed.iter().map(|&i| weights[i].recip()).collect());
    let both = [
        Component { shape: Shape::Levels(root), variance: 1.0, is_known: false },
        Component { shape: own, variance: 0.6, is_known: true },
    ];
    let found =
        estimate(&families.y, &families.fixed, &both, &Monitor::default()).unwrap().variances;
    assert!((found[0] / (found[0] + 0.6) - families.fitted().heritability).abs() < 0.002);
}

#[test]
fn a_rotation_of_low_rank_whitens_as_the_whole_one_does() {
    let weights = Families::new().errors.weights;
    // Two crossed factors, whose indicators are not independent.
    let design = Matrix::from_fn(N, 11, |i, j| {
        if j < 8 {
            f64::from(i % 8 == j)
        } else {
            0.5 * f64::from(i % 3 == j - 8)
        }
    });
    let (x, covariance) = (crate::linalg::matrix(&noise(N, 5), N, 1), &design * design.transpose());
    let solved = |rotation: Rotation| {
        let rotated = scale_rows(
            &scale_rows(&rotation.apply(&x), &rotation.precisions(0.6)),
            &rotation.precisions(0.6),
        );
        [
            rotation.apply_transposed(rotated.col_as_slice(0)),
            rotation.inverse_diagonal(0.6, &weights),
        ]
        .concat()
    };
    let scale = 0.6 / rotation::variance_under(&covariance);
    let plain = Matrix::from_fn(N, N, |i, j| {
        scale * covariance[(i, j)] + f64::from(i == j) * 0.4 / weights[i]
    });
    let plain = Cholesky::new(&plain).unwrap();
    let expected = [plain.solve(x.col_as_slice(0).to_vec()), plain.inverse_diagonal()].concat();
    assert_close(&solved(Rotation::of_low_rank(&design, 0.0, &weights).unwrap()), &expected, 1e-7);
    assert_close(&solved(Rotation::new(&covariance, &weights).unwrap()), &expected, 1e-7);
}

#[test]
fn a_fixed_effect_for_each_missing_individual_leaves_it_out() {
    let families = Families::new();
    let errors = families.fitted();
    let model = errors.null_model(&families.fixed);
    let found = model.coefficients(model.project(&mut errors.whiten_vector(&families.y)));
    assert_close(
        &found[errors.missing_effects()..],
        &families.plain(errors.heritability).coefficients,
        1e-9,
    );
}

#[test]
fn the_background_and_its_blup_are_those_of_quadrature() {
    let families = Families::new();
    let grid: Vec<(f64, Plain)> =
        (0..50).map(|k| 0.01 + 0.02 * f64::from(k)).map(|h| (h, families.plain(h))).collect();
    let mean = |of: &dyn Fn(f64, &Plain) -> f64| {
        let weight = |plain: &Plain| plain.log_likelihood.exp();
        let total: f64 = grid.iter().map(|(_, plain)| weight(plain)).sum();
        grid.iter().map(|(h, plain)| weight(plain) * of(*h, plain)).sum::<f64>() / total
    };
    let residuals = Matrix::from_fn(families.y.len(), 20_000, |i, _| families.y[i]);
    let (rng, monitor) = (&mut stream(1, 0), &Monitor::default());
    let Background { draws, loadings } =
        Background::sample(&families.fitted(), &families.fixed, &residuals, rng, monitor).unwrap();
    let each = |of: fn(&BackgroundDraw) -> f64| draws.iter().map(of).collect::<Vec<_>>();
    assert_mean(
        &each(|own| own.variance / (own.variance + own.residual_variance)),
        mean(&|h, _| h),
    );
    assert_mean(&each(|own| own.fixed[1]), mean(&|_, plain| plain.coefficients[1]));
    for (k, &i) in families.errors.observed.iter().enumerate() {
        assert!((loadings[i] - mean(&|_, plain| plain.loadings[k])).abs() < 0.01);
    }
    assert!(loadings[2].abs() < 1e-9);
}

#[test]
fn an_untyped_individual_keeps_its_variance_in_a_calculated_kinship() {
    // One locus of a backcross, at which the last individual has either genotype with probability one half.
    let second = [0.0, 1.0, 0.5];
    let probability = ndarray::Array3::from_shape_fn((2, 1, 3), |(genotype, _, i)| {
        [1.0 - second[i], second[i]][genotype]
    });
    let codes = ndarray::array![[[-1.0], [1.0]]];
    let chromosome = crate::design::Chromosome {
        probability: probability.view(),
        codes: codes.view(),
        group: vec![0; 3],
        additive: 1,
        contrast_groups: Vec::new(),
    };
    let monitor = Monitor::default();
    let kinship =
        Kinship::from_genotypes(&[chromosome], &[1.0], &[0, 1, 2], true, &monitor).unwrap();
    let row = |i: usize| [0, 1, 2].map(|j| kinship.without(&[])[(i, j)]);
    assert_eq!([row(0), row(2)], [[1.0, -1.0, 0.0], [0.0, 0.0, 1.0]]);
}

#[test]
fn a_kinship_of_low_rank_is_the_whole_one_unless_some_are_untyped() {
    // Three chromosomes of a backcross with two markers each, and a locus halfway between those.
    let (n, codes) = (600, ndarray::array![[[-1.0], [1.0]]]);
    let kinship = |untyped: usize| {
        let probabilities = [1, 2, 3].map(|seed| {
            let markers = noise(2 * n, seed);
            ndarray::Array3::from_shape_fn((2, 3, n), |(genotype, locus, i)| {
                let [left, right] = [i, n + i].map(|k| f64::from(markers[k] > 0.0));
                let second =
                    if i < untyped { 0.5 } else { [left, 0.5 * (left + right), right][locus] };
                [1.0 - second, second][genotype]
            })
        });
        let genome = probabilities.each_ref().map(|own| crate::design::Chromosome {
            probability: own.view(),
            codes: codes.view(),
            group: vec![0; n],
            additive: 1,
            contrast_groups: Vec::new(),
        });
        let (shares, rows) = ([0.45, 0.1, 0.45].repeat(3), Vec::from_iter(0..n));
        let found = Kinship::from_genotypes(&genome, &shares, &rows, true, &Monitor::default());
        (found.unwrap(), probabilities)
    };
    assert!(kinship(100).0.root_without(&[]).is_none());

    let (found, probabilities) = kinship(0);
    let (root, floor) = found.root_without(&[1]).unwrap();
    let x = |c: usize, locus: usize, i: usize| 2.0 * probabilities[c][(1, locus, i)] - 1.0;
    let product =
        |(c, locus): (usize, usize)| [0.45, 0.1, 0.45][locus] * x(c, locus, 0) * x(c, locus, 1);
    let between: f64 =
        [0, 2].into_iter().flat_map(|c| (0..3).map(move |locus| (c, locus))).map(product).sum();
    assert_eq!(root.ncols(), 4);
    assert_close(
        &[root.row(0) * root.row(1).transpose(), root.squared_norm_l2() / n as f64 + floor],
        &[between, 2.0],
        1e-4,
    );

    let (weights, y) = (vec![1.0; n], noise(n, 9));
    let whole = &root * root.transpose() + floor * Matrix::identity(n, n);
    let squares = |rotation: Rotation| {
        let rotated = rotation.apply(&crate::linalg::matrix(&y, n, 1));
        let each = rotated.col_as_slice(0).iter().zip(rotation.precisions(0.5));
        [
            each.map(|(value, precision)| value * value * precision).sum(),
            rotation.inverse_diagonal(0.5, &weights)[0],
        ]
    };
    let low = squares(Rotation::of_low_rank(&root, floor, &weights).unwrap());
    assert_close(&low, &squares(Rotation::new(&whole, &weights).unwrap()), 1e-3);
}
