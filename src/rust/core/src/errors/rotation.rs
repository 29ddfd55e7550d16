//! The eigendecomposition of a kinship.
//!
//! With √W K √W = U diag(λ) U', the rows of U'√W y are independent, with the variances σ² (1 + h² (λ − 1)). K is
//! scaled so that the individuals' variance under it is one.
//!
//! Random effects have K = Z Z', often with far fewer levels than individuals. With √W Z = Q R and R R' = E diag(λ) E',
//! U is then Q with its first columns turned by E, and all other λ are zero. Q is kept as its Householder
//! reflections, so no square matrix of the individuals is needed.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::householder;
use faer::linalg::solvers::Qr;
use faer::{Conj, Par};

use crate::linalg::{add_columns, cross_product, dot_columns, flatten, matrix, scale_rows, Matrix};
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
    /// What K was divided by.
    pub kinship_variance: f64,
}

/// The variance of the individuals about their own mean under a `kinship`.
pub(super) fn variance_under(kinship: &Matrix) -> f64 {
    let n = kinship.nrows() as f64;
    kinship.diagonal().column_vector().sum() / n - kinship.sum() / (n * n)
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
            kinship_variance,
        })
    }

    /// The decomposition of Z Z', for the `design` Z.
    pub fn of_low_rank(design: &Matrix, weights: &[f64]) -> Result<Self> {
        let n = weights.len() as f64;
        let squared_sums: f64 = design.col_iter().map(|column| column.sum().powi(2)).sum();
        let kinship_variance = design.squared_norm_l2() / n - squared_sums / (n * n);
        let q = Box::new(scale_rows(design, weights).qr());
        let r = q.thin_R().transpose();
        let (e, mut values) = eigen(&(cross_product(r, r) / kinship_variance))?;
        values.resize(weights.len(), 0.0);
        Ok(Self {
            vectors: Vectors::LowRank { weights: weights.to_vec(), q, e },
            values,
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
        let mut out = vec![0.0; r.len()];
        match &self.vectors {
            Vectors::Whole(vectors) => add_columns(&mut out, vectors, r, 1.0),
            Vectors::LowRank { weights, q, e } => {
                let rank = e.nrows();
                add_columns(&mut out[..rank], e, &r[..rank], 1.0);
                out[rank..].copy_from_slice(&r[rank..]);
                let mut column = matrix(&out, r.len(), 1);
                reflect(q, false, &mut column);
                out = flatten(&scale_rows(&column, weights));
            }
        }
        out
    }

    /// The columns of √W U whose λ is not zero, each with that λ.
    fn leading(&self) -> impl Iterator<Item = (Vec<f64>, f64)> + '_ {
        let vector = |j: usize| match &self.vectors {
            Vectors::Whole(vectors) => vectors.col_as_slice(j).to_vec(),
            Vectors::LowRank { weights, .. } => self.apply_transposed(
                &(0..weights.len()).map(|k| f64::from(k == j)).collect::<Vec<_>>(),
            ),
        };
        let kept = self.values.iter().enumerate().filter(|(_, &value)| value > 1e-8);
        kept.map(move |(j, &value)| (vector(j), value))
    }

    /// A matrix Z for which Z Z' is the scaled kinship, if the weights are one.
    pub fn root(&self) -> Matrix {
        let columns: Vec<_> =
            self.leading().map(|(vector, value)| (vector, value.sqrt())).collect();
        Matrix::from_fn(self.values.len(), columns.len(), |i, j| columns[j].0[i] * columns[j].1)
    }

    /// λ
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// √W U r for each column r.
    pub fn restore(&self, r: &Matrix) -> Matrix {
        if let Vectors::Whole(vectors) = &self.vectors {
            return vectors * r;
        }
        let columns = (0..r.ncols()).flat_map(|j| self.apply_transposed(r.col_as_slice(j)));
        matrix(&columns.collect::<Vec<_>>(), r.nrows(), r.ncols())
    }

    /// σ² over the variance of each rotated row.
    pub fn precisions(&self, heritability: f64) -> Vec<f64> {
        self.values.iter().map(|&value| precision(value, heritability)).collect()
    }

    /// The diagonal of σ² V⁻¹, for the `weights` of the decomposition.
    pub fn inverse_diagonal(&self, heritability: f64, weights: &[f64]) -> Vec<f64> {
        let of_zero = precision(0.0, heritability);
        let mut diagonal: Vec<f64> = weights.iter().map(|weight| weight * of_zero).collect();
        for (vector, value) in self.leading() {
            let less = of_zero - precision(value, heritability);
            diagonal.iter_mut().zip(vector).for_each(|(sum, u)| *sum -= less * u * u);
        }
        diagonal
    }
}

fn precision(value: f64, heritability: f64) -> f64 {
    (1.0 + heritability * (value - 1.0)).recip()
}
