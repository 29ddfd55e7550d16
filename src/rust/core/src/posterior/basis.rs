//! The shared columns as one trait sees them: on its individuals, and in the frame of its errors and covariates.
//!
//! The costly part is each visited column's row of products with all the others. Traits with the same
//! individuals and errors share a basis, and one that lacks a few individuals takes its rows from the cohort's.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use faer::Mat;
use rayon::prelude::*;

use super::columns::Columns;
use super::downdate::{add_rows, Downdate};
use super::frame::Frame;
use crate::design::{Covariates, Groups, Partner, Site, Term};
use crate::kernels::genotype::LANES;
use crate::kernels::{cross, dot, dot_four, moments, multiply, sum, Pack};
use crate::linalg::single;
use crate::{Monitor, Result};

/// A run of the sampler visits about this many loci. Made all at once, their rows take a third of the time.
const LOCI_OF_A_RUN: usize = 1000;

/// One column of a model.
pub struct Column {
    pub term: Term,
    /// Its values, and those values in the frame.
    pub raw: Vec<f32>,
    pub white: Vec<f32>,
    pub variance: f64,
    /// The products of `white` with every main column, once they have been needed.
    row: OnceLock<Vec<Pack>>,
    /// The place of a main column in such a row.
    place: Option<usize>,
}

impl Column {
    /// The same as a main column, with its `place` and its `row`.
    fn placed(self, place: usize, row: Vec<Pack>) -> Arc<Self> {
        Arc::new(Self { row: row.into(), place: Some(place), ..self })
    }

    /// Its product with another column, in the frame.
    pub fn product(&self, other: &Self) -> f64 {
        self.row
            .get()
            .and_then(|row| other.entry_of(row))
            .unwrap_or_else(|| dot(&self.white, &other.white))
    }

    /// Its product with a trait.
    pub fn score(&self, y: &Trait) -> f64 {
        self.entry_of(&y.scores).unwrap_or_else(|| dot(&self.white, &y.white))
    }

    fn entry_of(&self, row: &[Pack]) -> Option<f64> {
        self.place.map(|place| row[place / LANES].0[place % LANES].into())
    }
}

/// A trait in the frame, and its products with every main column.
#[derive(Default)]
pub struct Trait {
    pub white: Vec<f32>,
    pub scores: Vec<Pack>,
    /// R of the model without columns.
    pub squares: f64,
}

#[derive(Clone)]
pub struct Basis<'a> {
    pub columns: &'a Columns,
    pub frame: &'a Frame,
    groups: Groups,
    environment: Mat<f32>,
    /// Every main column of the trait's individuals, unless they are the cohort's, and the same in the frame. With a
    /// downdate the first are made only for interactions, and the second never.
    raw: OnceLock<Mat<f32>>,
    white: Mat<f32>,
    /// For each locus, the cross-products of its own columns in the frame.
    pub products: Vec<Pack>,
    mains: Vec<OnceLock<Vec<Arc<Column>>>>,
    individual_rows: Vec<OnceLock<Vec<Pack>>>,
    downdate: Option<Downdate<'a>>,
}

impl<'a> Basis<'a> {
    fn empty(columns: &'a Columns, covariates: &Covariates, frame: &'a Frame) -> Self {
        Self {
            columns,
            frame,
            groups: covariates.groups.clone(),
            environment: single(&covariates.environment),
            raw: OnceLock::new(),
            white: Mat::new(),
            products: Vec::new(),
            mains: vec![OnceLock::new(); columns.loci.len()],
            individual_rows: vec![OnceLock::new(); frame.errors.observed.len()],
            downdate: None,
        }
    }

    pub fn new(columns: &'a Columns, covariates: &Covariates, frame: &'a Frame) -> Self {
        let mut basis = Self::empty(columns, covariates, frame);
        basis.update();
        basis
    }

    /// The basis of a trait that lacks some of these individuals, whose errors are independent.
    pub fn downdated(&'a self, covariates: &Covariates, frame: &'a Frame) -> Self {
        let downdate = Downdate::new(self, &frame.errors);
        let products = downdate.products();
        Self { products, downdate: Some(downdate), ..Self::empty(self.columns, covariates, frame) }
    }

    /// The rows of the trait's individuals, in the columns at some `places`.
    fn observed_part(&self, places: &[usize]) -> Mat<f32> {
        let (all, observed) = (&self.columns.raw, &self.frame.errors.observed);
        Mat::from_fn(observed.len(), places.len(), |i, j| all[(observed[i], places[j])])
    }

    fn raw(&self) -> &Mat<f32> {
        let all = &self.columns.raw;
        match self.raw.get().is_none() && self.frame.errors.observed.len() == all.nrows() {
            true => all,
            false => self.raw.get_or_init(|| self.observed_part(&Vec::from_iter(0..all.ncols()))),
        }
    }

    /// Brings everything up to date with the values of the contrasts.
    pub fn update(&mut self) {
        self.white =
            self.frame.enter_rotated(self.columns.rotated.as_ref().unwrap_or_else(|| self.raw()));
        let count = self.columns.bands.last().map_or(0, |band| band.products.end);
        self.products = vec![Pack::default(); count];
        for (at, [j, k]) in self.columns.product_places() {
            let column = |pack: usize, lane: usize| self.white.col_as_slice(LANES * pack + lane);
            self.products[at] =
                Pack(std::array::from_fn(|lane| dot(column(j, lane), column(k, lane)) as f32));
        }
        self.mains.fill(OnceLock::new());
        self.individual_rows.fill(OnceLock::new());
    }

    /// Its own copy of every main column, by their places.
    pub fn raw_mut(&mut self) -> &mut Mat<f32> {
        if self.raw.get().is_none() {
            self.raw = self.raw().clone().into();
        }
        self.raw.get_mut().expect("the copy was just made")
    }

    pub fn site(&self, column: u32) -> Site {
        self.columns.site(column)
    }

    fn values(&self, column: u32) -> &[f32] {
        self.raw().col_as_slice(self.columns.place_of_column(column))
    }

    pub fn environments(&self) -> usize {
        self.environment.ncols()
    }

    pub fn environment(&self, e: u32) -> &[f32] {
        self.environment.col_as_slice(e as usize)
    }

    /// The two vectors whose product is the column of an interaction.
    pub fn factors(&self, term: Term) -> [&[f32]; 2] {
        let partner = match term.partner {
            Partner::Column(u) => self.values(u),
            Partner::Environment(e) => self.environment(e),
            Partner::None => &[],
        };
        [self.values(term.column), partner]
    }

    /// The terms of a `locus` with each of some `partners`, but for those that the X groups rule out.
    pub fn terms<'b>(
        &'b self,
        locus: usize,
        partners: &'b [Partner],
    ) -> impl Iterator<Item = Term> + 'b {
        let with = move |column: u32| {
            let group = self.site(column).group;
            partners.iter().filter_map(move |&partner| match partner {
                Partner::None => self.groups.allow_main(group).then(|| Term::main(column)),
                Partner::Column(u) => {
                    self.groups.allow_pair(self.site(u).group, group).then(|| Term::pair(u, column))
                }
                Partner::Environment(e) => self
                    .groups
                    .allow_environment(group, e as usize)
                    .then(|| Term::environment(column, e)),
            })
        };
        self.columns.loci[locus].columns.clone().flat_map(with)
    }

    /// A column without a row or a place.
    fn column(term: Term, raw: &[f32], white: &[f32]) -> Column {
        let n = raw.len() as f64;
        let mean = sum(raw) / n;
        let variance = ((dot(raw, raw) - n * mean * mean) / (n - 1.0)).max(0.0);
        Column {
            term,
            raw: raw.to_vec(),
            white: white.to_vec(),
            variance,
            row: OnceLock::new(),
            place: None,
        }
    }

    /// The main columns of a locus. They and their rows are made once, for all chains.
    pub fn main_columns(&self, locus: usize) -> &[Arc<Column>] {
        self.mains[locus].get_or_init(|| self.make_main_columns(locus..locus + 1))
    }

    /// Makes the main columns of all loci, if so many `runs` of the sampler would come to need most of them.
    pub fn prepare_for(&self, runs: usize, monitor: &Monitor) -> Result<()> {
        if self.columns.loci.len() > runs * LOCI_OF_A_RUN {
            return Ok(());
        }
        self.columns.chunks.par_iter().try_for_each(|chunk| {
            let columns = self.make_main_columns(chunk.loci.clone());
            let locus = |column: &Column| self.site(column.term.column).locus as usize;
            for own in columns.chunk_by(|a, b| locus(a) == locus(b)) {
                self.mains[locus(&own[0])].get_or_init(|| own.to_vec());
            }
            monitor.check()
        })
    }

    fn make_main_columns(&self, loci: Range<usize>) -> Vec<Arc<Column>> {
        let terms: Vec<Term> = loci.flat_map(|locus| self.terms(locus, &[Partner::None])).collect();
        let places: Vec<usize> =
            terms.iter().map(|term| self.columns.place_of_column(term.column)).collect();
        let Some(downdate) = &self.downdate else {
            let white: Vec<&[f32]> =
                places.iter().map(|&place| self.white.col_as_slice(place)).collect();
            let column = |(k, row): (usize, Vec<Pack>)| {
                Self::column(terms[k], self.values(terms[k].column), white[k])
                    .placed(places[k], row)
            };
            return self.products_with(&white).into_iter().enumerate().map(column).collect();
        };
        let raw = self.observed_part(&places);
        let white = self.frame.enter_rotated(&raw);
        let column = |(k, &term): (usize, &Term)| {
            let plain = Self::column(term, raw.col_as_slice(k), white.col_as_slice(k));
            plain.placed(places[k], downdate.row(term, places[k]))
        };
        terms.iter().enumerate().map(column).collect()
    }

    /// The columns of some interaction `terms`.
    pub fn interaction_columns(&self, terms: &[Term]) -> Vec<Arc<Column>> {
        let ones = vec![1.0; self.frame.errors.observed.len()];
        let mut raw = Mat::zeros(ones.len(), terms.len());
        for (k, &term) in terms.iter().enumerate() {
            let [a, b] = self.factors(term);
            multiply(raw.col_as_slice_mut(k), [a, b, &ones]);
        }
        let white = self.frame.enter(&raw);
        let column = |(k, &term): (usize, &Term)| {
            Arc::new(Self::column(term, raw.col_as_slice(k), white.col_as_slice(k)))
        };
        terms.iter().enumerate().map(column).collect()
    }

    /// The shifts of any outliers, which have been taken from `y`, add the `further` squares to R.
    pub fn enter_trait(&self, y: &[f64], further: f64) -> Arc<Trait> {
        let white = self.frame.enter_vector(y);
        Arc::new(Trait {
            scores: self.scores(&white),
            squares: dot(&white, &white) + further,
            white,
        })
    }

    /// The same for a trait that differs from one with the `known` scores by the `changes` of a few individuals, whose errors are
    /// independent. Each takes one pass over a row.
    pub fn enter_changed_trait(
        &self,
        (y, further): (&[f64], f64),
        known: &[Pack],
        changes: &[(usize, f64)],
    ) -> Arc<Trait> {
        let (white, mut scores) = (self.frame.enter_vector(y), known.to_vec());
        let rows: Vec<_> =
            changes.iter().map(|&(i, change)| (change as f32, self.individual_row(i))).collect();
        add_rows(&mut scores, &rows);
        Arc::new(Trait { scores, squares: dot(&white, &white) + further, white })
    }

    /// The products with every main column of a vector that is one for the individual `i`, and else zero. The errors are
    /// independent.
    pub fn individual_row(&self, i: usize) -> &[Pack] {
        self.individual_rows[i].get_or_init(|| match &self.downdate {
            Some(downdate) => downdate.individual_row(i),
            None => {
                let entry = |place: usize| self.frame.roots[i] * self.white[(i, place)];
                let pack = |first: usize| Pack(std::array::from_fn(|lane| entry(first + lane)));
                (0..self.white.ncols()).step_by(LANES).map(pack).collect()
            }
        })
    }

    /// The products of a vector in the frame with every main column.
    fn scores(&self, white: &[f32]) -> Vec<Pack> {
        self.products_with(&[white]).swap_remove(0)
    }

    /// The same for several vectors, in one pass over the columns. Unlike a general product, it rounds each
    /// sum in one way, whatever the other vectors are.
    pub fn products_with(&self, vectors: &[&[f32]]) -> Vec<Vec<Pack>> {
        if let Some(downdate) = &self.downdate {
            return vectors
                .iter()
                .map(|own| downdate.cohort.scores(&downdate.in_cohort(own)))
                .collect();
        }
        let mut rows = vec![vec![Pack::default(); self.white.ncols() / LANES]; vectors.len()];
        for first in (0..self.white.ncols()).step_by(4) {
            let four = std::array::from_fn(|k| self.white.col_as_slice(first + k));
            let store = |row: &mut Vec<Pack>, sums: [f64; 4]| {
                row[first / LANES].0[first % LANES..][..4]
                    .copy_from_slice(&sums.map(|sum| sum as f32));
            };
            for (rows, vectors) in rows.chunks_mut(3).zip(vectors.chunks(3)) {
                if let [only] = vectors {
                    store(&mut rows[0], dot_four(four, only));
                } else {
                    let sums = cross(four, [vectors[0], vectors[1], vectors[vectors.len() - 1]]);
                    rows.iter_mut()
                        .zip(pulp::as_arrays(&sums).0)
                        .for_each(|(row, &sums)| store(row, sums));
                }
            }
        }
        rows
    }

    pub fn row<'c>(&self, column: &'c Column) -> &'c [Pack] {
        column.row.get_or_init(|| self.scores(&column.white))
    }

    /// For the product of a `partner` with the main column at each place: its squared length in the frame if the two were
    /// independent, and exactly its product with the `residual` P y.
    pub fn independent_moments(&self, partner: Partner, residual: &[f32]) -> Vec<[f32; 2]> {
        let (raw, values) = (self.raw(), self.factors(Term { column: 0, partner })[1]);
        let weighted: Vec<f32> = values.iter().zip(residual).map(|(a, r)| a * r).collect();
        let mut moments = Vec::with_capacity(raw.ncols());
        for first in (0..raw.ncols()).step_by(4) {
            let four = std::array::from_fn(|k| raw.col_as_slice(first + k));
            moments.extend(dot_four(four, &weighted).map(|score| [0.0, score as f32]));
        }
        let mean_square = (dot(values, values) / values.len().max(1) as f64) as f32;
        for (at, [j, _]) in self.columns.product_places().filter(|(_, [j, k])| j == k) {
            let lanes = moments[LANES * j..].iter_mut().zip(self.products[at].0);
            lanes.for_each(|(own, length)| own[0] = mean_square * length.max(0.0));
        }
        moments
    }

    /// Roughly, an interaction column's squared length in the frame, and exactly its product with the
    /// `residual` P y. The length allows for the mean alone.
    pub fn rough_moments(&self, term: Term, residual: &[f32], total_weight: f64) -> [f32; 2] {
        let [total, square, score] = moments(self.factors(term), self.frame.weights(), residual);
        [
            (square - total * total / total_weight.max(f64::MIN_POSITIVE)).max(0.0) as f32,
            score as f32,
        ]
    }
}
