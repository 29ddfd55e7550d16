//! The least-squares evidence for the QTL of any fit: the drop-one test of each, and scans for one more.

use crate::design::Chromosome;
use crate::errors::Errors;
use crate::kernels::dot;
use crate::least_squares::{Explained, LeastSquares};
use crate::linalg::{cross_product, dot_columns, flatten, select_columns, Matrix};

/// A trait fitted on the fixed columns, some that are given, and some that are to be tested.
pub struct QtlModel<'a> {
    errors: &'a Errors,
    model: LeastSquares,
    /// Q'y and the residual
    along: Vec<f64>,
    residual: Vec<f64>,
    /// The number of columns before the tested ones, and their rank.
    first: usize,
    null_rank: usize,
    /// The sum of squares about the mean.
    pub total: f64,
}

impl<'a> QtlModel<'a> {
    /// The first of the `fixed` columns is the intercept.
    pub fn new(errors: &'a Errors, y: &[f64], [fixed, given, tested]: [&Matrix; 3]) -> Self {
        let mut residual = errors.whiten_vector(y);
        let mut about_mean = residual.clone();
        errors.null_model(&select_columns(fixed, &[0])).project(&mut about_mean);
        let null = errors.null_model(fixed).with(&errors.whiten(given));
        let (first, null_rank) =
            (errors.missing_effects() + fixed.ncols() + given.ncols(), null.rank());
        let model = null.with(&errors.whiten(tested));
        let (along, total) = (model.project(&mut residual), dot(&about_mean, &about_mean));
        Self { errors, model, along, residual, first, null_rank, total }
    }

    pub fn rss(&self) -> f64 {
        dot(&self.residual, &self.residual)
    }

    pub fn residual_df(&self) -> usize {
        self.residual.len() - self.model.rank()
    }

    /// The coefficients of the tested columns.
    pub fn estimates(&self) -> Vec<f64> {
        self.model.coefficients(self.along.clone()).split_off(self.first)
    }

    /// The sum of squares that the tested columns explain together.
    pub fn explained(&self) -> f64 {
        self.along[self.null_rank..].iter().map(|part| part * part).sum()
    }

    /// The test of a `set` of the tested columns, given all the others.
    pub fn drop_one(&self, set: &[usize]) -> Explained {
        self.model.drop_one(&self.along, set.iter().map(|column| self.first + column))
    }

    /// The whitened products of the contrasts of each locus of a `chromosome` with each of the `partners`. `rows` are
    /// the individuals in the chromosome's arrays.
    fn whitened(&self, chromosome: &Chromosome, rows: &[usize], partners: &Matrix) -> Matrix {
        let width = chromosome.contrasts() * partners.ncols();
        let mut columns = Matrix::zeros(rows.len(), chromosome.loci() * width);
        for j in 0..columns.ncols() {
            let (contrast, partner) = (j % width / partners.ncols(), j % partners.ncols());
            let column = columns.col_as_slice_mut(j);
            chromosome.expectation(j / width, contrast, rows, column);
            column
                .iter_mut()
                .zip(partners.col_as_slice(partner))
                .for_each(|(x, other)| *x *= other);
        }
        self.errors.whiten(&columns)
    }

    /// The sum of squares that each locus would add with those columns.
    pub fn scan(&self, chromosome: &Chromosome, rows: &[usize], partners: &Matrix) -> Vec<f64> {
        let white = self.whitened(chromosome, rows, partners);
        let width = chromosome.contrasts() * partners.ncols();
        let added = |locus: usize| {
            let own = (locus * width..(locus + 1) * width).map(|j| white.col_as_slice(j));
            self.model.beyond(own).explained(&self.residual).sum_of_squares
        };
        (0..chromosome.loci()).map(added).collect()
    }

    /// For each locus in turn, X'X and then X'y, for what the model leaves of those columns X and of the trait.
    pub fn products(&self, chromosome: &Chromosome, rows: &[usize], partners: &Matrix) -> Vec<f64> {
        let mut white = self.whitened(chromosome, rows, partners);
        for j in 0..white.ncols() {
            self.model.project(white.col_as_slice_mut(j));
        }
        let width = chromosome.contrasts() * partners.ncols();
        let of_locus = |locus: usize| {
            let x = white.subcols(locus * width, width).to_owned();
            [flatten(&cross_product(x.as_ref(), x.as_ref())), dot_columns(&x, &self.residual)]
                .concat()
        };
        (0..chromosome.loci()).flat_map(of_locus).collect()
    }
}
