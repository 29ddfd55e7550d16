//! A small weighted least-squares model, and exact tests of the terms in it and outside it.

use crate::design::{Design, Kind, Term};
use crate::kernels::{cross, dot, multiply};
use crate::linalg::{add_columns, cross_product, dot_columns, Cholesky, Matrix};
use crate::Result;

/// A new column must keep this share of its squared length once the model is projected out.
/// Below it, a test would rest on the few recombinants that tell the column from the others.
const LEAST_TOLERANCE: f64 = 0.1;

/// What a search tries to explain: a trait, or the working response of a generalised linear model.
#[derive(Clone, Copy)]
pub struct Response<'a> {
    pub y: &'a [f64],
    pub weights: &'a [f64],
    /// The residual variance at weight one, if it is known.
    pub dispersion: Option<f64>,
}

impl<'a> Response<'a> {
    pub fn gaussian(design: &'a Design, y: &'a [f64]) -> Self {
        Self { y, weights: design.ones(), dispersion: None }
    }
}

pub struct LinearModel<'a> {
    pub design: &'a Design,
    pub response: Response<'a>,
    root_weights: Vec<f64>,
    total_weight: f64,
    terms: Vec<Term>,
    /// The fixed columns and those of the terms, weighted.
    columns: Matrix,
    inverse: Matrix,
    coefficients: Vec<f64>,
    residual: Vec<f64>,
    rss: f64,
    /// The size of a residual sum of squares that is only rounding error.
    negligible: f64,
}

impl<'a> LinearModel<'a> {
    pub fn new(design: &'a Design, response: Response<'a>, terms: Vec<Term>) -> Result<Self> {
        let squares = response.y.iter().zip(response.weights);
        let mut model = Self {
            design,
            response,
            root_weights: response.weights.iter().map(|w| w.sqrt()).collect(),
            total_weight: dot(response.weights, design.ones()),
            terms,
            columns: Matrix::new(),
            inverse: Matrix::new(),
            coefficients: Vec::new(),
            residual: vec![0.0; response.y.len()],
            rss: 0.0,
            negligible: 1e-10 * squares.map(|(y, w)| w * y * y).sum::<f64>() + f64::MIN_POSITIVE,
        };
        model.edit(|_| ())?;
        Ok(model)
    }

    /// Whether so many terms leave enough degrees of freedom to test each of them.
    pub fn can_hold(design: &Design, terms: usize) -> bool {
        2 * terms + design.covariates.fixed.ncols() < design.individuals()
    }

    /// The estimate and standard error of the `k`th term.
    pub fn estimate(&self, k: usize) -> [f64; 2] {
        let j = self.fixed() + k;
        [self.coefficients[j], (self.inverse[(j, j)] * self.dispersion()).sqrt()]
    }

    /// Changes the terms and refits.
    pub fn edit(&mut self, change: impl FnOnce(&mut Vec<Term>)) -> Result<()> {
        change(&mut self.terms);
        self.columns = self.design.model_matrix(&self.terms, &self.root_weights);
        let mut gram = cross_product(self.columns.as_ref(), self.columns.as_ref());
        for j in self.fixed()..gram.ncols() {
            // Lets a fitter's selection be described even when two of its columns are equal.
            gram[(j, j)] = gram[(j, j)] * (1.0 + 1e-10) + 1e-100;
        }
        let factor = Cholesky::new(&gram)?;
        let factors = [self.response.y, &self.root_weights, self.design.ones()];
        multiply(&mut self.residual, factors);
        self.coefficients = factor.solve(dot_columns(&self.columns, &self.residual));
        add_columns(&mut self.residual, &self.columns, &self.coefficients, -1.0);
        self.rss = dot(&self.residual, &self.residual);
        self.inverse = factor.inverse();
        Ok(())
    }

    fn fixed(&self) -> usize {
        self.design.covariates.fixed.ncols()
    }

    /// Whether the screen, which allows only for the mean, ranks main effects as exact tests do.
    pub(super) fn is_screened_exactly(&self) -> bool {
        self.columns.ncols() == 1 && self.design.covariates.relative_variance.is_none()
    }

    pub fn terms(&self) -> &[Term] {
        &self.terms
    }

    /// The estimates of the terms.
    pub fn effects(&self) -> &[f64] {
        &self.coefficients[self.fixed()..]
    }

    /// The residual degrees of freedom.
    pub fn freedom(&self) -> f64 {
        self.design.individuals() as f64 - self.columns.ncols() as f64
    }

    pub fn dispersion(&self) -> f64 {
        let estimate = || (self.rss + self.negligible) / self.freedom().max(1.0);
        self.response.dispersion.unwrap_or_else(estimate)
    }

    /// The residual times the weights: its dot product with a column is that column's score.
    pub fn weighted_residual(&self) -> Vec<f64> {
        let pairs = self.residual.iter().zip(&self.root_weights);
        pairs.map(|(r, root)| r * root).collect()
    }

    /// A statistic that is χ² on one degree of freedom for a null term which takes `gain` from a
    /// sum of squares and leaves `rest`. With an estimated variance it is Wallace's (1959)
    /// normalisation of Student's t, so that small crosses are not tested too leniently.
    fn chi_square(&self, gain: f64, rest: f64, freedom: f64) -> f64 {
        match self.response.dispersion {
            Some(dispersion) => gain / dispersion,
            None => (freedom - 0.5).max(0.0) * (gain / (rest.max(0.0) + self.negligible)).ln_1p(),
        }
    }

    /// The statistic of the `k`th term, given all the others.
    pub fn evidence(&self, k: usize) -> f64 {
        let j = self.fixed() + k;
        let gain = self.coefficients[j].powi(2) / self.inverse[(j, j)];
        self.chi_square(gain, self.rss, self.freedom()) / self.design.inflation(self.terms[k])
    }

    /// The statistic that each candidate would have if it were added to the model, or if it took
    /// the place of the term `replacing`. It is zero for a candidate that the model nearly spans.
    pub fn try_terms(&self, candidates: &[Term], replacing: Option<usize>) -> Vec<f64> {
        let size = self.columns.ncols();
        let own =
            |j: usize| if j < size { self.columns.col_as_slice(j) } else { &self.residual[..] };
        let mut x = Matrix::zeros(self.residual.len(), 3);
        let mut products = [(); 3].map(|()| vec![0.0; (size + 1).next_multiple_of(4)]);
        let (mut found, mut projection) = (Vec::with_capacity(candidates.len()), vec![0.0; size]);
        // Three columns at a time stay in the first cache while those of the model pass by.
        for terms in candidates.chunks(3) {
            for (c, &term) in terms.iter().enumerate() {
                let [a, b] = self.design.factors(term);
                multiply(x.col_as_slice_mut(c), [a, b, &self.root_weights]);
            }
            let columns = [0, 1, 2].map(|c| x.col_as_slice(c));
            for j in (0..=size).step_by(4) {
                let sums = cross([j, j + 1, j + 2, j + 3].map(own), columns);
                for (products, sums) in products.iter_mut().zip(sums.as_chunks::<4>().0) {
                    products[j..j + 4].copy_from_slice(sums);
                }
            }
            for ((&term, column), products) in terms.iter().zip(columns).zip(&products) {
                found.push(self.try_term(
                    term,
                    dot(column, column),
                    &products[..=size],
                    &mut projection,
                    replacing,
                ));
            }
        }
        found
    }

    /// The statistic of the `k`th term with its `column` moved to each of `places`.
    pub fn profile(&self, k: usize, column: u32, places: &[u32]) -> Vec<f64> {
        let moves: Vec<Term> = places.iter().map(|&to| self.terms[k].moved(column, to)).collect();
        self.try_terms(&moves, Some(k))
    }

    /// `length` is the squared length of the term's weighted column. `products` are that column's with
    /// the model's columns, and last with the residual. `projection` is scratch.
    fn try_term(
        &self,
        term: Term,
        mut length: f64,
        products: &[f64],
        projection: &mut [f64],
        replacing: Option<usize>,
    ) -> f64 {
        let (overlap, mut score) = (&products[..products.len() - 1], products[products.len() - 1]);
        projection.fill(0.0);
        add_columns(projection, &self.inverse, overlap, 1.0);
        let mut free = length - dot(overlap, projection);
        let (mut rss, mut freedom) = (self.rss, self.freedom() - 1.0);
        if let Some(j) = replacing.map(|k| self.fixed() + k) {
            let (along, effect) = (projection[j], self.coefficients[j]);
            free += along * along / self.inverse[(j, j)];
            score += along * effect / self.inverse[(j, j)];
            rss += effect * effect / self.inverse[(j, j)];
            freedom += 1.0;
        }
        if term.kind() == Kind::Main {
            length -= overlap[0].powi(2) / self.total_weight;
        }
        if free <= LEAST_TOLERANCE * length.max(1e-12) || !self.design.allows(term) {
            return 0.0;
        }
        let gain = score * score / free;
        self.chi_square(gain, rss - gain, freedom) / self.design.inflation(term)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, backcross, noise};

    #[test]
    fn trying_a_term_equals_refitting_with_it() {
        let design = backcross(60, 2, 4, 0.3, 1);
        let y = noise(60, 2);
        let weights: Vec<f64> = noise(60, 3).iter().map(|w| 0.2 + w * w).collect();
        for dispersion in [None, Some(2.0)] {
            let response = Response { y: &y, weights: &weights, dispersion };
            let fit = |terms: &[Term]| LinearModel::new(&design, response, terms.to_vec()).unwrap();
            let (a, b, new) = (Term::main(1), Term::pair(0, 5), Term::pair(2, 7));
            let model = fit(&[a, b]);
            let added = fit(&[a, b, new]).evidence(2);
            assert_close(&model.try_terms(&[new, a], None), &[added, 0.0], 1e-7);
            let swapped = [fit(&[new, b]).evidence(0), model.evidence(0)];
            assert_close(&model.try_terms(&[new, a], Some(0)), &swapped, 1e-7);
        }
    }
}
