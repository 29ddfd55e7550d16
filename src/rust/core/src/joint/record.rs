//! What is kept of a chain: some of its states, and the means of what is too large to keep for each.

use super::chain::Chain;
use super::precision::{Canonical, Independent, Precision};
use super::prior::{members, Pattern};
use crate::design::Term;
use crate::linalg::{cross_product, matrix, Matrix};
use crate::stopping::HasTerms;
use crate::Result;

pub struct DrawnQtl {
    /// Its locus in the genome, and the first column of that.
    pub locus: usize,
    pub first_column: u32,
    pub pattern: Pattern,
    pub phi: f64,
    /// By contrast and column.
    pub effects: Matrix,
    /// The variance that it gives the individuals, as a mean over the columns.
    pub variance: f64,
}

pub struct Draw {
    pub qtl: Vec<DrawnQtl>,
    /// The coefficients of the intercept and the covariates, for each column.
    pub fixed: Matrix,
    /// For each column, the variances of the QTL, of the background and of the independent errors.
    pub variances: [Vec<f64>; 3],
    /// Whether the probabilities that a QTL acts on each column must be accurate too.
    has_links: bool,
}

impl HasTerms for Draw {
    /// A QTL's columns count as covariates that it interacts with.
    fn terms(&self) -> impl Iterator<Item = Term> {
        self.qtl.iter().flat_map(|qtl| {
            let links = members(if self.has_links { qtl.pattern.columns } else { 0 });
            links
                .map(|t| Term::environment(qtl.first_column, t as u32))
                .chain([Term::main(qtl.first_column)])
        })
    }
}

#[derive(Clone)]
pub struct Means {
    count: f64,
    /// The covariances between the columns: of the QTL, of the background and of the independent errors.
    pub covariances: [Matrix; 3],
    /// For each cell: whether it is an outlier; what the background and the factors predict of its error; and the
    /// loading a by which K a is the BLUP of the background.
    pub outliers: Matrix,
    pub predicted_errors: Matrix,
    pub loadings: Matrix,
}

impl Means {
    pub(super) fn new([n, count]: [usize; 2]) -> Self {
        let cells = Matrix::zeros(n, count);
        let covariances = std::array::from_fn(|_| Matrix::zeros(count, count));
        Self {
            count: 0.0,
            covariances,
            outliers: cells.clone(),
            predicted_errors: cells.clone(),
            loadings: cells,
        }
    }

    pub(super) fn add(&mut self, other: &Self) {
        self.count += other.count;
        let share = other.count / self.count;
        let own = self.covariances.iter_mut().chain([
            &mut self.outliers,
            &mut self.predicted_errors,
            &mut self.loadings,
        ]);
        let others = other.covariances.iter().chain([
            &other.outliers,
            &other.predicted_errors,
            &other.loadings,
        ]);
        own.zip(others).for_each(|(mean, other)| *mean += share * (other - &*mean));
    }
}

impl Chain<'_> {
    /// The present state, which also joins the means.
    pub(super) fn record(&mut self) -> Result<Draw> {
        let (study, [n, count]) = (self.study, self.study.shape());
        let (mut qtl, mut fixed, mut genetic) =
            (Vec::new(), self.fixed.clone(), Matrix::zeros(n, count));
        for (strand, (own, effects)) in study.strands.iter().zip(self.qtl.iter().zip(&self.effects))
        {
            for (own, effects) in own.iter().zip(effects) {
                let (values, locus) = (strand.locus(own.locus) * effects, strand.first + own.locus);
                // The covariates give back what was taken from the QTL's columns.
                fixed -= &strand.along_fixed[own.locus] * effects;
                qtl.push(DrawnQtl {
                    locus,
                    first_column: study.loci[locus].columns.start,
                    pattern: own.pattern,
                    phi: study.prior.phis[own.scale],
                    effects: &strand.turns[own.locus] * effects,
                    variance: values.squared_norm_l2() / (n * count) as f64,
                });
                genetic += values;
            }
        }
        let along = fixed * (n as f64).sqrt();
        let fixed: Vec<f64> = (0..count)
            .flat_map(|t| study.null_model.coefficients(along.col_as_slice(t).to_vec()))
            .collect();
        let covariances = [
            cross_product(genetic.as_ref(), genetic.as_ref()) / n as f64,
            self.factors.background(),
            self.factors.independent(),
        ];
        let variances = covariances
            .each_ref()
            .map(|own| own.diagonal().column_vector().iter().copied().collect());
        let (predicted_errors, loadings) =
            self.predicted_errors(&covariances[1], &covariances[2])?;
        let outliers = Matrix::from_fn(n, count, |i, t| self.cells.is_outlier(i, t).into());
        self.means.add(&Means { count: 1.0, covariances, outliers, predicted_errors, loadings });
        Ok(Draw {
            qtl,
            fixed: matrix(&fixed, along.nrows(), count),
            variances,
            has_links: !study.prior.has_common_factor,
        })
    }

    /// The expectation of each error but for its independent specific part, and the loadings of the background.
    fn predicted_errors(
        &self,
        background: &Matrix,
        independent: &Matrix,
    ) -> Result<(Matrix, Matrix)> {
        let shared = self.factors.shared();
        let Some(whole) = &self.study.predicting else {
            let weighed =
                Independent::new(independent.clone(), &self.cells.used)?.weigh(&self.residual);
            return Ok((&weighed * shared, Matrix::zeros(weighed.nrows(), weighed.ncols())));
        };
        let canonical = Canonical::new(background, independent)?;
        let weighed =
            whole.restore(&canonical.among(whole.values()).weigh(&whole.apply(&self.residual)));
        let specific = &weighed * (independent - shared);
        Ok((&self.residual - specific, weighed * background / whole.kinship_variance))
    }
}
