use super::*;
use crate::linalg::{cross_product, matrix};
use crate::testing::{assert_close, noise};

const LINES: usize = 90;

/// The columns of lines whose founders come in turn, in an order that differs with the `shift`.
fn columns(founders: usize, shift: usize) -> Matrix {
    let founder = |i: usize| if i < 10 * shift { (i + 1) % founders } else { i % founders };
    Matrix::from_fn(LINES, founders, |i, f| f64::from(founder(i) == f) - 1.0 / founders as f64)
}

/// A trait of unit length that the founders 1, 2 and 5 raise, and its evidence at three positions.
fn simulated(founders: usize) -> (Vec<f64>, Evidence) {
    let raised =
        |(i, error): (usize, f64)| error + 1.1 * f64::from([1, 2, 5].contains(&(i % founders)));
    let mut y: Vec<f64> = noise(LINES, 3).into_iter().enumerate().map(raised).collect();
    let length = dot(&y, &y).sqrt();
    crate::kernels::scale(&mut y, length.recip());
    let position = |shift: usize| {
        let x = columns(founders, shift);
        Position {
            log_prior: [0.5_f64, 0.3, 0.2][shift].ln(),
            gram: cross_product(x.as_ref(), x.as_ref()),
            scores: matrix(&dot_columns(&x, &y), founders, 1),
        }
    };
    let evidence = Evidence { positions: (0..3).map(position).collect(), df: LINES as f64 };
    (y, evidence)
}

/// The mean Bayes factor of the columns `x`, from the covariance I + φXX' of the individuals.
fn plain_bayes_factor(x: &Matrix, y: &[f64], share: f64) -> f64 {
    let at = |phi: f64| {
        let covariance = Matrix::identity(LINES, LINES) + share * phi * (x * x.transpose());
        let factor = Cholesky::new(&covariance).unwrap();
        let squares = dot(&factor.solve(y.to_vec()), y);
        (-0.5 * (factor.log_determinant() + LINES as f64 * squares.ln())).exp()
    };
    PHIS.map(at).iter().sum::<f64>() / PHIS.len() as f64
}

#[test]
fn bayes_factors_are_those_of_the_covariance_of_the_individuals() {
    let (y, evidence) = simulated(6);
    let alleles = [0.0, 1.0, 1.0, 0.0, 0.5, 1.0];
    let of_variant = plain_bayes_factor(&(columns(6, 1) * matrix(&alleles, 6, 1)), &y, 1.0);
    assert_close(&[evidence.log_bayes_factor(1, &alleles)], &[of_variant.ln()], 1e-8);

    let at = |k: usize| {
        evidence.positions[k].log_prior.exp()
            * plain_bayes_factor(&columns(6, k), &y, FOUNDER_SHARE)
    };
    let of_many: f64 = (0..3).map(at).sum();
    assert_close(&[evidence.log_many_alleles().unwrap()], &[of_many.ln()], 1e-8);
}

#[test]
fn without_data_the_splits_have_their_prior() {
    let position =
        Position { log_prior: 0.0, gram: Matrix::zeros(4, 4), scores: Matrix::zeros(4, 1) };
    let found = Evidence { positions: vec![position], df: 10.0 }.enumerated();
    // One, two and three carriers each have a third, and four splits have one or three.
    let expected = [1.0, 1.0, 2.0 / 3.0, 1.0, 2.0 / 3.0, 2.0 / 3.0, 1.0].map(|weight| weight / 6.0);
    assert_close(&found.probabilities, &expected, 1e-12);
    assert_close(&[found.log_evidence], &[0.0], 1e-12);
}

#[test]
fn sampling_gives_what_enumeration_does() {
    let evidence = simulated(14).1;
    let exact = evidence.enumerated();
    let (_, estimate) = tempering::sample(&evidence, &Monitor::default()).unwrap();
    assert_close(&[estimate - exact.log_evidence], &[0.0], 0.08);

    let sampled = evidence.sampled(&Monitor::default()).unwrap();
    let is_met = |(split, _): &(&Vec<bool>, &f64)| sampled.splits.binary_search(split).is_ok();
    let met: f64 =
        exact.splits.iter().zip(&exact.probabilities).filter(is_met).map(|own| own.1).sum();
    assert!(met > 0.9, "only {met} of the posterior was met");
    assert_close(&[sampled.probabilities.iter().sum()], &[met], 0.08);
}
