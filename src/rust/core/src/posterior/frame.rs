//! The frame in which errors are independent and covariates are gone.
//!
//! A vector x becomes z = (I − QQ')Tx. T whitens the errors, and the orthonormal columns Q = TF U⁻¹ span the
//! whitened intercept and covariates F.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, Par};

use crate::kernels::genotype::LANES;
use crate::kernels::{axpy, dot};
use crate::linalg::{add_columns, cross_product, single, Cholesky, Matrix};
use crate::Result;

pub enum Whitening {
    /// Independent errors, with the precision of each.
    Weights(Vec<f64>),
    /// A matrix T for which T'T is the inverse of the errors' covariance.
    Matrix(Matrix),
}

pub struct Frame {
    /// The precision of each error; only roughly, if they are not independent.
    pub weights: Vec<f32>,
    roots: Vec<f32>,
    mixing: Option<Mat<f32>>,
    pub fixed: Mat<f32>,
    orthonormal: Mat<f32>,
    factor: Cholesky,
}

impl Frame {
    pub fn new(whitening: Whitening, fixed: Matrix) -> Result<Self> {
        let (weights, mixing, white) = match whitening {
            Whitening::Weights(weights) => {
                let white = crate::linalg::scale_rows(&fixed, &weights);
                (weights, None, white)
            }
            Whitening::Matrix(t) => {
                let precision = t.col_iter().map(|column| column.squared_norm_l2()).collect();
                (precision, Some(single(&t)), cross_product(t.transpose(), fixed.as_ref()))
            }
        };
        let factor = Cholesky::new(&cross_product(white.as_ref(), white.as_ref()))?;
        let orthonormal =
            single(&factor.whiten(white.transpose().to_owned()).transpose().to_owned());
        let weights: Vec<f32> = weights.iter().map(|&w| w as f32).collect();
        let roots = weights.iter().map(|w| w.sqrt()).collect();
        Ok(Self { weights, roots, mixing, fixed: single(&fixed), orthonormal, factor })
    }

    pub fn individuals(&self) -> usize {
        self.weights.len()
    }

    /// The residual degrees of freedom.
    pub fn freedom(&self) -> f64 {
        self.individuals() as f64 - self.fixed.ncols() as f64
    }

    /// Writes `T (y − fitted)`.
    pub fn whiten(&self, y: &[f64], fitted: &[f32], out: &mut Vec<f32>) {
        let residual = y.iter().zip(fitted).map(|(&y, &fitted)| y as f32 - fitted);
        out.clear();
        if let Some(t) = &self.mixing {
            out.resize(y.len(), 0.0);
            add_columns(out, t, &residual.map(f64::from).collect::<Vec<_>>(), 1.0);
        } else {
            out.extend(residual.zip(&self.roots).map(|(r, root)| r * root));
        }
    }

    /// `(I − QQ') T x`. Rows of zeros follow, up to a whole number of vectors.
    pub fn enter(&self, x: &Mat<f32>) -> Mat<f32> {
        let n = x.nrows();
        let mut z = Mat::zeros(n.next_multiple_of(LANES), x.ncols());
        if let Some(t) = &self.mixing {
            matmul(z.subrows_mut(0, n), Accum::Replace, t, x, 1.0, Par::Seq);
        }
        for j in 0..z.ncols() {
            let z = &mut z.col_as_slice_mut(j)[..n];
            if self.mixing.is_none() {
                z.iter_mut()
                    .zip(x.col_as_slice(j))
                    .zip(&self.roots)
                    .for_each(|((z, x), root)| *z = x * root);
            }
            for q in (0..self.orthonormal.ncols()).map(|k| self.orthonormal.col_as_slice(k)) {
                axpy(z, -dot(q, z), q);
            }
        }
        z
    }

    /// `T' r`, for a residual r in the frame: its product with any x is that of r with z.
    pub fn leave(&self, residual: &[f32]) -> Vec<f32> {
        let residual = &residual[..self.individuals()];
        match &self.mixing {
            Some(t) => (0..t.ncols()).map(|i| dot(t.col_as_slice(i), residual) as f32).collect(),
            None => residual.iter().zip(&self.roots).map(|(r, root)| r * root).collect(),
        }
    }

    /// A draw of the fixed coefficients from their flat prior and the whitened residual `T(y − Xb)`:
    /// U⁻¹(Q'T(y − Xb) + σ e), for the standard normal numbers e that `noise` gives.
    pub fn draw_fixed(&self, white: &[f32], sd: f64, mut noise: impl FnMut() -> f64) -> Vec<f64> {
        let along = |k: usize| dot(self.orthonormal.col_as_slice(k), white) + sd * noise();
        self.factor.correlate((0..self.orthonormal.ncols()).map(along).collect())
    }
}
