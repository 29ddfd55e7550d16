//! A small weighted least-squares model, and exact tests of the terms in it and outside it.

use std::borrow::Cow;
use std::cell::RefCell;

use faer::MatRef;

use super::products::{Candidates, Factor, Products};
use super::together::MainProducts;
use super::unit::Test;
use crate::design::{Design, Kind, Term};
use crate::kernels::{axpy, dot, moments};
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
    /// What was calculated for many traits at once.
    pub products: Option<MainProducts<'a>>,
}

impl<'a> Response<'a> {
    pub fn weighted(y: &'a [f64], weights: &'a [f64], dispersion: Option<f64>) -> Self {
        Self { y, weights, dispersion, products: None }
    }

    pub fn gaussian(design: &'a Design, y: &'a [f64]) -> Self {
        Self::weighted(y, design.ones(), None)
    }
}

pub struct LinearModel<'a> {
    pub design: &'a Design,
    pub response: Response<'a>,
    root_weights: Cow<'a, [f64]>,
    weighted_response: Cow<'a, [f64]>,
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
    products: RefCell<Products>,
}

impl<'a> LinearModel<'a> {
    pub fn new(design: &'a Design, response: Response<'a>, terms: Vec<Term>) -> Result<Self> {
        let squares = moments([response.y, design.ones()], response.weights, response.weights)[1];
        let is_unweighted = response.weights == design.ones();
        let (root_weights, weighted_response) = if is_unweighted {
            (response.weights.into(), response.y.into())
        } else {
            let roots: Cow<[f64]> = response.weights.iter().map(|w| w.sqrt()).collect();
            let weighted = response.y.iter().zip(&*roots).map(|(y, root)| y * root).collect();
            (roots, weighted)
        };
        let mut model = Self {
            is_unweighted,
            design,
            response,
            root_weights,
            weighted_response,
            total_weight: dot(response.weights, design.ones()),
            terms,
            columns: Matrix::new(),
            inverse: Matrix::new(),
            coefficients: Vec::new(),
            residual: vec![0.0; response.y.len()],
            rss: 0.0,
            negligible: 1e-10 * squares + f64::MIN_POSITIVE,
            products: RefCell::default(),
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
        self.residual.copy_from_slice(&self.weighted_response);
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

    /// The scores of some main `columns`. Without terms, they follow from a shared product as x'y − x'F b.
    pub(super) fn main_scores(&self, columns: &[u32]) -> Vec<f64> {
        let Some(shared) = self.response.products.filter(|_| self.terms.is_empty()) else {
            return self.design.scores(columns, &self.weighted_residual());
        };
        let mut scores: Vec<f64> = columns.iter().map(|&u| shared.with_trait[u as usize]).collect();
        for (with_fixed, b) in shared.with_fixed.iter().zip(&self.coefficients) {
            scores.iter_mut().zip(columns).for_each(|(own, &u)| *own -= b * with_fixed[u as usize]);
        }
        scores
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
        let (overlaps, mut first) = (self.overlaps(&candidates.concat(), replacing, &removal), 0);
        let mut scratch = Vec::new();
        let test = |&terms: &&[Term]| {
            let (gain, used) = self.gain(terms, &overlaps, first, &mut scratch);
            first += terms.len();
            self.test(terms, (gain, used), rss - gain, freedom - used as f64)
        };
        candidates.iter().map(test).collect()
    }

    /// The inverse and the coefficients of the `kept` columns, in the model without the others: V − Σ d d' and
    /// b − Σ d e.
    fn reduced(&self, kept: &[usize], removal: &Removal) -> (Matrix, Vec<f64>) {
        let steps = || removal.directions.iter().zip(&removal.effects);
        let inverse = Matrix::from_fn(kept.len(), kept.len(), |j, k| {
            let (j, k) = (kept[j], kept[k]);
            self.inverse[(j, k)] - steps().map(|(d, _)| d[j] * d[k]).sum::<f64>()
        });
        let coefficient =
            |&j: &usize| self.coefficients[j] - steps().map(|(d, e)| d[j] * e).sum::<f64>();
        (inverse, kept.iter().map(coefficient).collect())
    }

    /// How the columns of the `terms` stand to the model, once its terms `replacing` have had their `removal`.
    fn overlaps(&self, terms: &[Term], replacing: &[Term], removal: &Removal) -> Overlaps {
        let term_at = |j: usize| j.checked_sub(self.fixed()).map(|k| self.terms[k]);
        let is_kept = |&j: &usize| term_at(j).is_none_or(|term| !replacing.contains(&term));
        let kept: Vec<usize> = (0..self.columns.ncols()).filter(is_kept).collect();
        let factor = |&j: &usize| {
            (term_at(j).map_or(Factor::Fixed(j), Factor::Term), self.columns.col_as_slice(j))
        };
        let response = (Factor::Response, &*self.weighted_response);
        let factors: Vec<_> = [response].into_iter().chain(kept.iter().map(factor)).collect();
        let candidates = Candidates {
            design: self.design,
            response: &self.response,
            root_weights: (!self.is_unweighted).then_some(&self.root_weights),
        };
        let table = self.products.borrow_mut().of(candidates, terms, &factors);

        let (inverse, coefficients) = self.reduced(&kept, removal);
        let products = MatRef::from_column_major_slice(&table, 2 + kept.len(), terms.len());
        let projections = cross_product(inverse.as_ref(), products.subrows(2, kept.len()));
        Overlaps { table, projections, coefficients }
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
        let q = terms.len();
        let is_main = |term: &Term| term.kind() == Kind::Main;
        let x = (q > 1 && !terms.iter().all(is_main))
            .then(|| self.design.columns(terms, &self.root_weights));
        let column = |k: usize| self.design.column(terms[k].column);
        scratch.resize(q * (q + 2), 0.0);
        let (gram, rest) = scratch.split_at_mut(q * q);
        let (scores, least) = rest.split_at_mut(q);
        // X'X − X'M V M'X: the cross-products once the model is projected out
        for (j, k) in (0..q).flat_map(|j| (0..=j).map(move |k| (j, k))) {
            let product = match &x {
                _ if j == k => overlaps.length(first + j),
                Some(x) => dot(x.col_as_slice(j), x.col_as_slice(k)),
                None if self.is_unweighted => self.design.product(terms[j].column, terms[k].column),
                None => {
                    moments([column(j), column(k)], self.response.weights, self.response.weights)[0]
                }
            };
            gram[j * q + k] = product - overlaps.explained(first + j, first + k);
        }
        for (k, term) in terms.iter().enumerate() {
            let sum = overlaps.with_model(first + k)[0];
            let of_mean = if is_main(term) { sum * sum / self.total_weight } else { 0.0 };
            let tolerance = if k == 0 { LEAST_TOLERANCE } else { LATER_TOLERANCE };
            least[k] = (overlaps.length(first + k) - of_mean).max(1e-12) * tolerance;
            scores[k] = overlaps.score(first + k);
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

/// Some weighted columns x beside a model with the columns M.
struct Overlaps {
    /// For each column in turn: x'x, x'y and M'x.
    table: Vec<f64>,
    /// V M'x
    projections: Matrix,
    /// b
    coefficients: Vec<f64>,
}

impl Overlaps {
    fn row(&self, k: usize) -> &[f64] {
        let width = 2 + self.coefficients.len();
        &self.table[k * width..][..width]
    }

    fn length(&self, k: usize) -> f64 {
        self.row(k)[0]
    }

    fn with_model(&self, k: usize) -> &[f64] {
        &self.row(k)[2..]
    }

    /// x'M times some `values`
    fn along(&self, k: usize, values: &[f64]) -> f64 {
        self.with_model(k).iter().zip(values).map(|(a, b)| a * b).sum()
    }

    /// x'r = x'y − x'M b
    fn score(&self, k: usize) -> f64 {
        self.row(k)[1] - self.along(k, &self.coefficients)
    }

    /// xⱼ'M V M'xₖ
    fn explained(&self, j: usize, k: usize) -> f64 {
        self.along(j, self.projections.col_as_slice(k))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::search::Together;
    use crate::testing::{assert_close, backcross, noise};
    use crate::Monitor;

    #[test]
    fn trying_terms_equals_refitting_with_them() {
        let design = backcross(60, 2, 4, 0.3, 1);
        let y = noise(60, 2);
        let weights: Vec<f64> = noise(60, 3).iter().map(|w| 0.2 + w * w).collect();
        let response = Response::weighted(&y, &weights, Some(2.0));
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

    #[test]
    fn remembered_and_shared_products_give_the_tests_of_a_fresh_model() {
        let mut design = backcross(61, 2, 5, 0.3, 1);
        let fixed = [vec![1.0; 61], noise(61, 9)].concat();
        design.covariates.fixed = crate::linalg::matrix(&fixed, 61, 2);
        let (ys, monitor) = ([2, 3, 4, 5].map(|seed| noise(61, seed)), &Monitor::default());
        let (traits, some) = (ys.iter().map(Vec::as_slice).collect(), [0, 1, 3, 4, 8]);
        let together = Together::new(&design, &some, traits, monitor).unwrap();
        let terms: Vec<Term> = (0..10).map(Term::main).chain([Term::pair(2, 7)]).collect();
        let sets: Vec<&[Term]> = terms.chunks(1).chain(terms.chunks(3)).collect();
        let statistics = |model: &LinearModel| -> Vec<f64> {
            let replacing = &model.terms()[..model.terms().len() / 2];
            model.try_terms(&sets, replacing).iter().map(|test| test.statistic).collect()
        };
        for (response, y) in together.responses().zip(&ys) {
            let mut model = LinearModel::new(&design, response, Vec::new()).unwrap();
            for own in [&[][..], &[terms[3]], &[terms[3], terms[10]], &[terms[10], terms[6]]] {
                model.edit(|terms| *terms = own.to_vec()).unwrap();
                let fresh = LinearModel::new(&design, Response::gaussian(&design, y), own.to_vec())
                    .unwrap();
                assert_eq!(statistics(&model), statistics(&fresh));
                assert_close(&model.main_scores(&some), &fresh.main_scores(&some), 1e-5);
            }
        }
    }
}
