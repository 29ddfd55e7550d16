//! Penalised least squares, `b = (X'X + diag(penalty))⁻¹ X'z`, in whichever dimension is smaller.

use crate::kernels::{axpy, dot};
use crate::linalg::{
    add_columns, cross_product, dot_columns, lower_gram, select_columns, sum_of_logs, Cholesky,
    Matrix,
};
use crate::Result;

pub enum Ridge<'a> {
    Primal { x: &'a Matrix, penalty: &'a [f64], factor: Cholesky },
    Dual(Box<Dual>),
}

/// With the flat columns `F` projected out of the others, and `A` those times their prior standard
/// deviations, the work is in `I + A A'`, which has a row for each individual.
pub struct Dual {
    flat: Vec<usize>,
    shrunk: Vec<usize>,
    sd: Vec<f64>,
    f: Matrix,
    f_factor: Cholesky,
    /// The regression of each shrunk column on `F`.
    loadings: Matrix,
    a: Matrix,
    factor: Cholesky,
}

/// The factor of `X'X + diag(penalty)`.
pub fn information_factor(x: &Matrix, penalty: &[f64]) -> Result<Cholesky> {
    penalised_factor(lower_gram(x.as_ref()), penalty)
}

/// The same, from the lower triangle of `X'X`.
pub fn penalised_factor(mut gram: Matrix, penalty: &[f64]) -> Result<Cholesky> {
    for (j, penalty) in penalty.iter().enumerate() {
        gram[(j, j)] += penalty;
    }
    Cholesky::new(&gram)
}

impl<'a> Ridge<'a> {
    /// The rows of `x` are already weighted. A penalty of zero is a flat prior.
    pub fn new(x: &'a Matrix, penalty: &'a [f64]) -> Result<Self> {
        Self::with_gram(x, penalty, || lower_gram(x.as_ref()))
    }

    /// The same, for a caller that has the lower triangle of `X'X` at hand if it is needed.
    pub fn with_gram(
        x: &'a Matrix,
        penalty: &'a [f64],
        gram: impl FnOnce() -> Matrix,
    ) -> Result<Self> {
        if x.ncols() <= x.nrows() {
            let factor = penalised_factor(gram(), penalty)?;
            return Ok(Self::Primal { x, penalty, factor });
        }
        let (flat, shrunk): (Vec<usize>, Vec<usize>) =
            (0..x.ncols()).partition(|&j| penalty[j] == 0.0);
        let (f, mut a) = (select_columns(x, &flat), select_columns(x, &shrunk));
        let f_factor = Cholesky::new(&lower_gram(f.as_ref()))?;
        let overlap = cross_product(f.as_ref(), a.as_ref());
        let loadings = cross_product(f_factor.inverse().as_ref(), overlap.as_ref());
        let sd: Vec<f64> = shrunk.iter().map(|&j| penalty[j].sqrt().recip()).collect();
        for (k, sd) in sd.iter().enumerate() {
            let column = a.col_as_slice_mut(k);
            add_columns(column, &f, loadings.col_as_slice(k), -1.0);
            column.iter_mut().for_each(|value| *value *= sd);
        }
        let mut kernel = lower_gram(a.transpose());
        (0..x.nrows()).for_each(|i| kernel[(i, i)] += 1.0);
        let factor = Cholesky::new(&kernel)?;
        Ok(Self::Dual(Box::new(Dual { flat, shrunk, sd, f, f_factor, loadings, a, factor })))
    }

    pub fn solve(&self, z: &[f64]) -> Vec<f64> {
        match self {
            Self::Dual(dual) => dual.solve(z),
            Self::Primal { x, penalty, factor } => {
                // One round of refinement wins back what the normal equations lose.
                let mut b = factor.solve(dot_columns(x, z));
                let mut residual = z.to_vec();
                add_columns(&mut residual, x, &b, -1.0);
                let mut score = dot_columns(x, &residual);
                (0..b.len()).for_each(|j| score[j] -= penalty[j] * b[j]);
                axpy(&mut b, 1.0, &factor.solve(score));
                b
            }
        }
    }

    /// `c' (X'X + diag(penalty))⁻¹ c`
    pub fn variance_of(&self, c: &[f64]) -> f64 {
        match self {
            Self::Dual(dual) => dual.variance_of(c),
            Self::Primal { factor, .. } => dot(c, &factor.solve(c.to_vec())),
        }
    }

    /// The log determinant of `X'X + diag(penalty)`.
    pub fn log_determinant(&self) -> f64 {
        match self {
            Self::Dual(dual) => {
                dual.f_factor.log_determinant() + dual.factor.log_determinant()
                    - 2.0 * sum_of_logs(&dual.sd)
            }
            Self::Primal { factor, .. } => factor.log_determinant(),
        }
    }

    /// The diagonal of `(X'X + diag(penalty))⁻¹`.
    pub fn variances(&self) -> Vec<f64> {
        match self {
            Self::Dual(dual) => dual.variances(),
            Self::Primal { factor, .. } => factor.inverse_diagonal(),
        }
    }
}

impl Dual {
    fn gather(&self, flat: Vec<f64>, shrunk: Vec<f64>) -> Vec<f64> {
        let mut all = vec![0.0; flat.len() + shrunk.len()];
        for (&j, value) in self.flat.iter().chain(&self.shrunk).zip(flat.into_iter().chain(shrunk))
        {
            all[j] = value;
        }
        all
    }

    fn solve(&self, z: &[f64]) -> Vec<f64> {
        let mut flat = self.f_factor.solve(dot_columns(&self.f, z));
        let mut rest = z.to_vec();
        add_columns(&mut rest, &self.f, &flat, -1.0);
        let mut shrunk = dot_columns(&self.a, &self.factor.solve(rest));
        shrunk.iter_mut().zip(&self.sd).for_each(|(b, sd)| *b *= sd);
        add_columns(&mut flat, &self.loadings, &shrunk, -1.0);
        self.gather(flat, shrunk)
    }

    fn variances(&self) -> Vec<f64> {
        let white = self.factor.whiten(self.a.clone());
        let shrunk = |(k, sd): (usize, &f64)| {
            let explained = dot(white.col_as_slice(k), white.col_as_slice(k));
            sd * sd * (1.0 - explained).max(f64::EPSILON)
        };
        let flat = |&j: &usize| {
            let unit = (0..self.flat.len() + self.shrunk.len()).map(|k| f64::from(k == j));
            self.variance_of(&unit.collect::<Vec<_>>())
        };
        self.gather(
            self.flat.iter().map(flat).collect(),
            self.sd.iter().enumerate().map(shrunk).collect(),
        )
    }

    fn variance_of(&self, c: &[f64]) -> f64 {
        let on_flat: Vec<f64> = self.flat.iter().map(|&j| c[j]).collect();
        let through_flat = dot_columns(&self.loadings, &on_flat);
        let d: Vec<f64> = (0..self.sd.len())
            .map(|k| (c[self.shrunk[k]] - through_flat[k]) * self.sd[k])
            .collect();
        let mut image = vec![0.0; self.a.nrows()];
        add_columns(&mut image, &self.a, &d, 1.0);
        let explained = dot(&image, &self.factor.solve(image.clone()));
        dot(&on_flat, &self.f_factor.solve(on_flat.clone())) + (dot(&d, &d) - explained).max(0.0)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::linalg::matrix;
    use crate::testing::{assert_close, noise, seeded};

    proptest! {
        #![proptest_config(seeded(24))]

        #[test]
        fn the_dual_form_equals_the_primal(n in 5usize..20, extra in 1usize..20, flat in 0usize..3) {
            let p = n + extra;
            let (x, z) = (matrix(&noise(n * p, 1), n, p), noise(n, 2));
            let mut penalty: Vec<f64> = noise(p, 3).iter().map(|v| v.exp()).collect();
            penalty[1..1 + flat].fill(0.0);
            let factor = information_factor(&x, &penalty).unwrap();
            let primal = Ridge::Primal { x: &x, penalty: &penalty, factor };
            let dual = Ridge::new(&x, &penalty).unwrap();
            assert!(matches!(dual, Ridge::Dual(_)));
            assert_close(&dual.solve(&z), &primal.solve(&z), 1e-8);
            assert_close(&dual.variances(), &primal.variances(), 1e-8);
            let both = |ridge: &Ridge| [ridge.log_determinant(), ridge.variance_of(&noise(p, 4))];
            assert_close(&both(&dual), &both(&primal), 1e-7);
        }
    }
}
