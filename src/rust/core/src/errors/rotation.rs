//! The eigendecomposition of a kinship.
//!
//! With √W K √W = U diag(λ) U', the rows of U'√W y are independent, with the variances σ² (1 + h² (λ − 1)). K is
//! scaled so that the individuals' variance under it is one.
//!
//! Random effects, and the kinship of a large cross, have K = Z Z' + δ W⁻¹ with far fewer columns than individuals. With √W Z = Q R and R R' = E diag(λ) E',
//! U is then Q with its first columns turned by E, each λ gains δ, and all others are δ. Q is kept as its Householder
//! reflections, so no square matrix of the individuals is needed.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::householder;
use faer::linalg::solvers::Qr;
use faer::{Conj, Par};

use crate::linalg::{
    add_columns, cross_product, dot_columns, flatten, matrix, scale_rows, select_columns, Matrix,
};
use crate::{Error, Result};

enum Vectors {
    /// √W U
    Whole(Matrix),
    LowRank {
        weights: Vec<f64>,
        q: Box<Qr<f64>>,
        e: Matrix,
    },
}

pub struct Rotation {
    vectors: Vectors,
    /// λ
    values: Vec<f64>,
    /// δ, on the scale of λ.
    floor: f64,
    /// What K was divided by.
    pub kinship_variance: f64,
}

/// The variance of the individuals about their own mean under a `kinship`.
pub(super) fn variance_under(kinship: &Matrix) -> f64 {
    let n = kinship.nrows() as f64;
    kinship.diagonal().column_vector().sum() / n - kinship.sum() / (n * n)
}

/// The same under Z Z' + δ I, for the `root` Z and the `floor` δ.
pub(super) fn variance_under_root(root: &Matrix, floor: f64) -> f64 {
    let n = root.nrows() as f64;
    let squared_sums: f64 = root.col_iter().map(|column| column.sum().powi(2)).sum();
    root.squared_norm_l2() / n - squared_sums / (n * n) + floor * (1.0 - n.recip())
}

fn eigen(kinship: &Matrix) -> Result<(Matrix, Vec<f64>)> {
    crate::linalg::eigen(kinship).map_err(|_| {
        Error::Invalid("the kinship could not be decomposed; use `kinship = FALSE`".into())
    })
}

/// Replaces `x` by Q x, or by Q'x if it is `transposed`.
fn reflect(q: &Qr<f64>, transposed: bool, x: &mut Matrix) {
    let (basis, coefficients) = (q.Q_basis(), q.Q_coeff());
    let room = householder::apply_block_householder_sequence_on_the_left_in_place_scratch::<f64>(
        x.nrows(),
        coefficients.nrows(),
        x.ncols(),
    );
    let apply = match transposed {
        true => {
            householder::apply_block_householder_sequence_transpose_on_the_left_in_place_with_conj
        }
        false => householder::apply_block_householder_sequence_on_the_left_in_place_with_conj,
    };
    apply(
        basis,
        coefficients,
        Conj::No,
        x.as_mut(),
        Par::Seq,
        MemStack::new(&mut MemBuffer::new(room)),
    );
}

impl Rotation {
    pub fn new(kinship: &Matrix, weights: &[f64]) -> Result<Self> {
        let (n, kinship_variance) = (weights.len(), variance_under(kinship));
        let roots: Vec<f64> = weights.iter().map(|weight| weight.sqrt()).collect();
        let scaled =
            Matrix::from_fn(n, n, |i, j| kinship[(i, j)] * roots[i] * roots[j] / kinship_variance);
        let (vectors, values) = eigen(&scaled)?;
        Ok(Self {
            vectors: Vectors::Whole(scale_rows(&vectors, weights)),
            values,
            floor: 0.0,
            kinship_variance,
        })
    }

    /// The decomposition for the `design` Z and the `floor` δ.
    pub fn of_low_rank(design: &Matrix, floor: f64, weights: &[f64]) -> Result<Self> {
        let kinship_variance = variance_under_root(design, floor);
        let q = Box::new(scale_rows(design, weights).qr());
        let r = q.thin_R().transpose();
        let (e, mut values) = eigen(&(cross_product(r, r) / kinship_variance))?;
        let floor = floor / kinship_variance;
        values.resize(weights.len(), 0.0);
        values.iter_mut().for_each(|value| *value += floor);
        Ok(Self {
            vectors: Vectors::LowRank { weights: weights.to_vec(), q, e },
            values,
            floor,
            kinship_variance,
        })
    }

    /// U'√W x
    pub fn apply(&self, x: &Matrix) -> Matrix {
        match &self.vectors {
            Vectors::Whole(vectors) if x.ncols() == 1 => {
                matrix(&dot_columns(vectors, x.col_as_slice(0)), x.nrows(), 1)
            }
            Vectors::Whole(vectors) => cross_product(vectors.as_ref(), x.as_ref()),
            Vectors::LowRank { weights, q, e } => {
                let mut x = scale_rows(x, weights);
                reflect(q, true, &mut x);
                let turned = cross_product(e.as_ref(), x.subrows(0, e.nrows()));
                x.subrows_mut(0, e.nrows()).copy_from(turned);
                x
            }
        }
    }

    /// √W U r, whose product with any x is that of r with the rotated x.
    pub fn apply_transposed(&self, r: &[f64]) -> Vec<f64> {
        let Vectors::Whole(vectors) = &self.vectors else {
            return flatten(&self.restore(&matrix(r, r.len(), 1)));
        };
        let mut out = vec![0.0; r.len()];
        add_columns(&mut out, vectors, r, 1.0);
        out
    }

    /// The columns of √W U whose λ is above δ, and by how much each is.
    fn leading(&self) -> (Matrix, Vec<f64>) {
        let n = self.values.len();
        let kept: Vec<usize> = (0..n).filter(|&j| self.values[j] - self.floor > 1e-8).collect();
        let vectors = match &self.vectors {
            Vectors::Whole(vectors) => select_columns(vectors, &kept),
            Vectors::LowRank { .. } => {
                self.restore(&Matrix::from_fn(n, kept.len(), |i, j| f64::from(i == kept[j])))
            }
        };
        (vectors, kept.iter().map(|&j| self.values[j] - self.floor).collect())
    }

    /// A matrix Z for which Z Z' is the scaled kinship but for δ, if the weights are one.
    pub fn root(&self) -> Matrix {
        let (vectors, values) = self.leading();
        let roots: Vec<f64> = values.iter().map(|value| value.sqrt()).collect();
        Matrix::from_fn(vectors.nrows(), roots.len(), |i, j| vectors[(i, j)] * roots[j])
    }

    /// λ
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// √W U r for each column r.
    pub fn restore(&self, r: &Matrix) -> Matrix {
        match &self.vectors {
            Vectors::Whole(vectors) => vectors * r,
            Vectors::LowRank { weights, q, e } => {
                let mut x = r.clone();
                x.subrows_mut(0, e.nrows()).copy_from(e * r.subrows(0, e.nrows()));
                reflect(q, false, &mut x);
                scale_rows(&x, weights)
            }
        }
    }

    /// σ² over the variance of each rotated row.
    pub fn precisions(&self, heritability: f64) -> Vec<f64> {
        self.values.iter().map(|&value| precision(value, heritability)).collect()
    }

    /// The diagonal of σ² V⁻¹, for the `weights` of the decomposition.
    pub fn inverse_diagonal(&self, heritability: f64, weights: &[f64]) -> Vec<f64> {
        let of_zero = precision(self.floor, heritability);
        let mut diagonal: Vec<f64> = weights.iter().map(|weight| weight * of_zero).collect();
        let (vectors, values) = self.leading();
        for (j, value) in values.into_iter().enumerate() {
            let less = of_zero - precision(self.floor + value, heritability);
            diagonal
                .iter_mut()
                .zip(vectors.col_as_slice(j))
                .for_each(|(sum, u)| *sum -= less * u * u);
        }
        diagonal
    }
}

fn precision(value: f64, heritability: f64) -> f64 {
    (1.0 + heritability * (value - 1.0)).recip()
}
