//! A small weighted least-squares model, and exact tests of the terms in it and outside it.

use std::borrow::Cow;

use super::unit::Test;
use crate::design::{Design, Kind, Term};
use crate::kernels::{axpy, cross, dot, moments, multiply};
use crate::linalg::{add_columns, cross_product, dot_columns, explained_squares, Cholesky, Matrix};
use crate::Result;

/// The first column of a new unit must keep this share of its squared length once the model is projected out.
/// Below it, a test would rest on the few recombinants that tell the column from the others.
const LEAST_TOLERANCE: f64 = 0.1;
/// Its other columns need less, since a rare genotype makes the contrasts of one locus correlated.
const LATER_TOLERANCE: f64 = 0.005;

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
    root_weights: Cow<'a, [f64]>,
    total_weight: f64,
    is_unweighted: bool,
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
        let squares = moments([response.y, design.ones()], response.weights, response.weights)[1];
        let is_unweighted = response.weights == design.ones();
        let mut model = Self {
            is_unweighted,
            design,
            response,
            root_weights: match is_unweighted {
                true => response.weights.into(),
                false => response.weights.iter().map(|w| w.sqrt()).collect(),
            },
            total_weight: dot(response.weights, design.ones()),
            terms,
            columns: Matrix::new(),
            inverse: Matrix::new(),
            coefficients: Vec::new(),
            residual: vec![0.0; response.y.len()],
            rss: 0.0,
            negligible: 1e-10 * squares + f64::MIN_POSITIVE,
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
        let has_one_contrast = self.design.sites.len() == self.design.loci.len();
        has_one_contrast
            && self.columns.ncols() == 1
            && self.design.covariates.relative_variance.is_none()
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
        let pairs = self.residual.iter().zip(&*self.root_weights);
        pairs.map(|(r, root)| r * root).collect()
    }

    /// The test of `terms` that take `gain` from a sum of squares, and leave `rest` on `freedom` degrees
    /// of freedom. With an estimated variance it is the likelihood ratio with Bartlett's (1937)
    /// correction, (freedom + q/2 − 1) log(1 + gain / rest), so that small crosses are not tested too
    /// leniently.
    fn test(&self, terms: &[Term], (gain, q): (f64, usize), rest: f64, freedom: f64) -> Test {
        let statistic = match self.response.dispersion {
            Some(dispersion) => gain / dispersion,
            None => {
                let size = (freedom + 0.5 * q as f64 - 1.0).max(0.0);
                size * (gain / (rest.max(0.0) + self.negligible)).ln_1p()
            }
        };
        let inflation = terms.iter().map(|&term| self.design.inflation(term)).sum::<f64>();
        let mean_inflation = if q > 0 { inflation / terms.len() as f64 } else { 1.0 };
        Test { statistic: statistic / mean_inflation, freedom: q }
    }

    /// The statistic of the `k`th term, given all the others.
    pub fn evidence(&self, k: usize) -> f64 {
        let j = self.fixed() + k;
        let gain = self.coefficients[j].powi(2) / self.inverse[(j, j)];
        self.test(&self.terms[k..=k], (gain, 1), self.rss, self.freedom()).statistic
    }

    /// The test of some of the model's `terms` together, given the others.
    pub fn test_of(&self, terms: &[Term]) -> Test {
        let removal = self.removal(terms);
        self.test(terms, (removal.gain(), terms.len()), self.rss, self.freedom())
    }

    /// The model's terms at the place of `term`.
    pub fn terms_at(&self, term: Term) -> Vec<Term> {
        self.terms.iter().copied().filter(|&other| self.design.same_place(term, other)).collect()
    }

    fn removal(&self, terms: &[Term]) -> Removal {
        let own = (0..self.terms.len()).filter(|&k| terms.contains(&self.terms[k]));
        let mut directions: Vec<Vec<f64>> = Vec::new();
        let mut effects = Vec::new();
        // Gram and Schmidt's process on the columns of the inverse V, in the inner product of V.
        for j in own.map(|k| self.fixed() + k) {
            let (mut direction, mut effect) =
                (self.inverse.col_as_slice(j).to_vec(), self.coefficients[j]);
            for (earlier, earlier_effect) in directions.iter().zip(&effects) {
                effect -= earlier[j] * earlier_effect;
                axpy(&mut direction, -earlier[j], earlier);
            }
            let length = direction[j].max(f64::MIN_POSITIVE).sqrt();
            directions.push(direction.into_iter().map(|value| value / length).collect());
            effects.push(effect / length);
        }
        Removal { directions, effects }
    }

    /// The test that each set of terms among the `candidates` would have if it were added to the model,
    /// in the place of the terms `replacing`. A term that the model nearly spans is left out of its
    /// test, which then has fewer degrees of freedom than terms.
    pub fn try_terms(&self, candidates: &[&[Term]], replacing: &[Term]) -> Vec<Test> {
        let removal = self.removal(replacing);
        let rss = self.rss + removal.gain();
        let freedom = self.freedom() + removal.effects.len() as f64;
        let (overlaps, mut first) = (self.overlaps(&candidates.concat(), &removal), 0);
        let mut scratch = Vec::new();
        let test = |&terms: &&[Term]| {
            let (gain, used) = self.gain(terms, &overlaps, first, &mut scratch);
            first += terms.len();
            self.test(terms, (gain, used), rss - gain, freedom - used as f64)
        };
        candidates.iter().map(test).collect()
    }

    /// How the columns of the `terms` stand to the model's columns M and to its residual.
    fn overlaps(&self, terms: &[Term], removal: &Removal) -> Overlaps {
        let size = self.columns.ncols();
        let own =
            |j: usize| if j < size { self.columns.col_as_slice(j) } else { &self.residual[..] };
        let is_stored = |term: Term| self.is_unweighted && term.kind() == Kind::Main;
        let made = if terms.iter().all(|&term| is_stored(term)) { 0 } else { 3 };
        let mut x = Matrix::zeros(self.residual.len(), made);
        let mut products = Matrix::zeros((size + 1).next_multiple_of(4), terms.len());
        let mut lengths = Vec::with_capacity(terms.len());
        // Three columns at a time stay in the first cache while those of the model pass by.
        for terms in terms.chunks(3) {
            for (c, &term) in terms.iter().enumerate().filter(|(_, &term)| !is_stored(term)) {
                let [a, b] = self.design.factors(term);
                multiply(x.col_as_slice_mut(c), [a, b, &self.root_weights]);
            }
            let columns =
                [0, 1, 2].map(|c| c.min(terms.len() - 1)).map(|c| match is_stored(terms[c]) {
                    true => self.design.column(terms[c].column),
                    false => x.col_as_slice(c),
                });
            for j in (0..=size).step_by(4) {
                let sums = cross([j, j + 1, j + 2, j + 3].map(own), columns);
                for (c, sums) in pulp::as_arrays::<4, _>(&sums).0[..terms.len()].iter().enumerate()
                {
                    products.col_as_slice_mut(lengths.len() + c)[j..j + 4].copy_from_slice(sums);
                }
            }
            lengths.extend(terms.iter().zip(columns).map(|(&term, column)| {
                match is_stored(term) {
                    true => self.design.product(term.column, term.column),
                    false => dot(column, column),
                }
            }));
        }

        // Without the removed terms, the inverse is V − Σ d d' and the residual gains Σ M d e.
        let (mut inverse, mut shift) = (self.inverse.clone(), vec![0.0; size]);
        for (direction, &effect) in removal.directions.iter().zip(&removal.effects) {
            (0..size).for_each(|j| axpy(inverse.col_as_slice_mut(j), -direction[j], direction));
            axpy(&mut shift, effect, direction);
        }
        let score = |k: usize| products[(size, k)] + dot(&shift, &products.col_as_slice(k)[..size]);
        Overlaps {
            scores: (0..terms.len()).map(score).collect(),
            projections: cross_product(inverse.transpose(), products.subrows(0, size)),
            lengths,
            products,
        }
    }

    /// What `terms` take from the residual sum of squares, and how many take part. Theirs are the `overlaps`
    /// from the `first` on.
    fn gain(
        &self,
        terms: &[Term],
        overlaps: &Overlaps,
        first: usize,
        scratch: &mut Vec<f64>,
    ) -> (f64, usize) {
        let (q, size) = (terms.len(), self.columns.ncols());
        let is_main = |term: &Term| term.kind() == Kind::Main;
        let x = (q > 1 && !terms.iter().all(is_main))
            .then(|| self.design.columns(terms, &self.root_weights));
        let column = |k: usize| self.design.column(terms[k].column);
        let with_model = |k: usize| &overlaps.products.col_as_slice(first + k)[..size];
        scratch.resize(q * (q + 2), 0.0);
        let (gram, rest) = scratch.split_at_mut(q * q);
        let (scores, least) = rest.split_at_mut(q);
        // X'X − X'M V M'X: the cross-products once the model is projected out
        for (j, k) in (0..q).flat_map(|j| (0..=j).map(move |k| (j, k))) {
            let product = match &x {
                _ if j == k => overlaps.lengths[first + j],
                Some(x) => dot(x.col_as_slice(j), x.col_as_slice(k)),
                None if self.is_unweighted => self.design.product(terms[j].column, terms[k].column),
                None => {
                    moments([column(j), column(k)], self.response.weights, self.response.weights)[0]
                }
            };
            gram[j * q + k] =
                product - dot(with_model(j), overlaps.projections.col_as_slice(first + k));
        }
        for (k, term) in terms.iter().enumerate() {
            let of_mean =
                if is_main(term) { with_model(k)[0].powi(2) / self.total_weight } else { 0.0 };
            let tolerance = if k == 0 { LEAST_TOLERANCE } else { LATER_TOLERANCE };
            least[k] = (overlaps.lengths[first + k] - of_mean).max(1e-12) * tolerance;
            scores[k] = overlaps.scores[first + k];
        }
        explained_squares(gram, scores, least)
    }
}

/// Some terms of a model, as orthonormal directions d in the space of its coefficients, and the effect e
/// along each. Leaving them out adds Σ e² to the residual sum of squares.
struct Removal {
    directions: Vec<Vec<f64>>,
    effects: Vec<f64>,
}

impl Removal {
    fn gain(&self) -> f64 {
        self.effects.iter().map(|effect| effect * effect).sum()
    }
}

/// Some weighted columns x beside a model.
struct Overlaps {
    /// x'x
    lengths: Vec<f64>,
    /// Each column begins with M'x.
    products: Matrix,
    /// V M'x
    projections: Matrix,
    /// x'r
    scores: Vec<f64>,
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, backcross, noise};

    #[test]
    fn trying_terms_equals_refitting_with_them() {
        let design = backcross(60, 2, 4, 0.3, 1);
        let y = noise(60, 2);
        let weights: Vec<f64> = noise(60, 3).iter().map(|w| 0.2 + w * w).collect();
        let response = Response { y: &y, weights: &weights, dispersion: Some(2.0) };
        let fit = |parts: &[&[Term]]| LinearModel::new(&design, response, parts.concat()).unwrap();
        let (old, kept) = (&[Term::main(1), Term::main(6)][..], &[Term::pair(0, 5)][..]);
        for new in [&[Term::pair(2, 7)][..], &[Term::pair(2, 7), Term::main(3), Term::main(4)]] {
            let model = fit(&[old, kept]);
            let statistic = |replacing| model.try_terms(&[new], replacing)[0].statistic;
            let added = (model.rss - fit(&[old, kept, new]).rss) / 2.0;
            let swapped = (fit(&[kept]).rss - fit(&[kept, new]).rss) / 2.0;
            assert_close(&[statistic(&[]), statistic(old)], &[added, swapped], 1e-7);
            assert_close(&[fit(&[new, kept]).test_of(new).statistic], &[swapped], 1e-7);
            assert_eq!(model.try_terms(&[old, new], &[])[0].freedom, 0);
        }
    }
}
