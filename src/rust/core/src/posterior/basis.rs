//! The shared columns as one trait sees them: on its individuals, and in the frame of its errors and covariates.
//!
//! The costly part is each visited column's row of products with all the others. Traits with the same
//! individuals and errors share a basis, and one that lacks a few individuals takes its rows from the cohort's.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use faer::Mat;
use rayon::prelude::*;

use super::columns::Columns;
use super::frame::Frame;
use crate::design::{Covariates, Groups, Partner, Site, Term};
use crate::kernels::genotype::LANES;
use crate::kernels::{cross, dot, dot_four, moments, multiply, sum, widest, Pack};
use crate::linalg::{scale_rows, single};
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
    /// Every main column of the trait's individuals, as it is and in the frame.
    raw: Cow<'a, Mat<f32>>,
    white: Mat<f32>,
    /// For each locus, the cross-products of its own columns in the frame.
    pub products: Vec<Pack>,
    mains: Vec<OnceLock<Vec<Arc<Column>>>>,
    downdate: Option<Downdate<'a>>,
}

/// How the products of a trait's columns follow from those of its `cohort`. The missing individuals take some
/// orthonormal directions d out of the cohort's frame, so Z'Z loses Σ (Z'd)(Z'd)'.
#[derive(Clone)]
struct Downdate<'a> {
    cohort: &'a Basis<'a>,
    /// Each Z'd.
    loadings: Vec<Vec<Pack>>,
}

impl Downdate<'_> {
    fn row(&self, term: Term, place: usize) -> Vec<Pack> {
        let locus = self.cohort.site(term.column).locus as usize;
        let shared = self.cohort.main_columns(locus).iter().find(|column| column.term == term);
        let mut row = shared.map_or(Vec::new(), |column| self.cohort.row(column).to_vec());
        widest(
            #[inline(always)]
            || {
                for loadings in &self.loadings {
                    let own = loadings[place / LANES].0[place % LANES];
                    for (products, others) in row.iter_mut().zip(loadings) {
                        (0..LANES).for_each(|lane| products.0[lane] -= own * others.0[lane]);
                    }
                }
            },
        );
        row
    }
}

impl<'a> Basis<'a> {
    pub fn new(columns: &'a Columns, covariates: &Covariates, frame: &'a Frame) -> Self {
        let (all, observed) = (&columns.raw, &frame.errors.observed);
        let raw = match observed.len() == all.nrows() {
            true => Cow::Borrowed(all),
            false => {
                Cow::Owned(Mat::from_fn(observed.len(), all.ncols(), |i, j| all[(observed[i], j)]))
            }
        };
        let mut basis = Self {
            columns,
            frame,
            groups: covariates.groups.clone(),
            environment: single(&covariates.environment),
            raw,
            white: Mat::new(),
            products: Vec::new(),
            mains: Vec::new(),
            downdate: None,
        };
        basis.update();
        basis
    }

    /// The basis of a trait that lacks some of these individuals, whose errors are independent.
    pub fn downdated(&'a self, covariates: &Covariates, frame: &'a Frame) -> Self {
        let errors = &frame.errors;
        let missing = scale_rows(&errors.missing_indicators(), &errors.weights);
        let directions =
            self.frame.null_model.beyond((0..missing.ncols()).map(|j| missing.col_as_slice(j)));
        let padded = |direction: &Vec<f64>| -> Vec<f32> {
            (0..self.white.nrows()).map(|i| direction.get(i).map_or(0.0, |&d| d as f32)).collect()
        };
        let directions: Vec<Vec<f32>> = directions.orthonormal().iter().map(padded).collect();
        let loadings =
            self.products_with(&directions.iter().map(Vec::as_slice).collect::<Vec<_>>());
        Self {
            downdate: Some(Downdate { cohort: self, loadings }),
            ..Self::new(self.columns, covariates, frame)
        }
    }

    /// Brings everything up to date with the values of the contrasts.
    pub fn update(&mut self) {
        self.white = self.frame.enter_rotated(self.columns.rotated.as_ref().unwrap_or(&self.raw));
        self.products.clear();
        for band in &self.columns.bands {
            for chunk in &self.columns.chunks[band.chunks.clone()] {
                let column = |contrast: usize, lane: usize| {
                    self.white.col_as_slice(LANES * (chunk.first + contrast) + lane)
                };
                for (j, k) in (0..chunk.contrasts).flat_map(|j| (0..=j).map(move |k| (j, k))) {
                    let product = |lane| dot(column(j, lane), column(k, lane)) as f32;
                    self.products.push(Pack(std::array::from_fn(product)));
                }
            }
            self.products.resize(band.products.end, Pack::default());
        }
        self.mains = vec![OnceLock::new(); self.columns.loci.len()];
    }

    pub fn contrast_mut(&mut self, locus: usize, contrast: usize) -> &mut [f32] {
        self.raw.to_mut().col_as_slice_mut(self.columns.place_of(locus, contrast))
    }

    pub fn site(&self, column: u32) -> Site {
        self.columns.site(column)
    }

    fn values(&self, column: u32) -> &[f32] {
        self.raw.col_as_slice(self.columns.place_of_column(column))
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
        let place = |term: Term| self.columns.place_of_column(term.column);
        let white = |&term: &Term| self.white.col_as_slice(place(term));
        let rows = match &self.downdate {
            Some(downdate) => terms.iter().map(|&term| downdate.row(term, place(term))).collect(),
            None => self.products_with(&terms.iter().map(white).collect::<Vec<_>>()),
        };
        let column = |(term, row): (&Term, Vec<Pack>)| {
            let plain = Self::column(*term, self.values(term.column), white(term));
            Arc::new(Column { row: row.into(), place: Some(place(*term)), ..plain })
        };
        terms.iter().zip(rows).map(column).collect()
    }

    /// The columns of some interaction `terms`.
    pub fn interaction_columns(&self, terms: &[Term]) -> Vec<Arc<Column>> {
        let ones = vec![1.0; self.raw.nrows()];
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

    /// The products of a vector in the frame with every main column.
    fn scores(&self, white: &[f32]) -> Vec<Pack> {
        self.products_with(&[white]).swap_remove(0)
    }

    /// The same for several vectors, in one pass over the columns. Unlike a general product, it rounds each
    /// sum in one way, whatever the other vectors are.
    fn products_with(&self, vectors: &[&[f32]]) -> Vec<Vec<Pack>> {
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

    /// Roughly, an interaction column's squared length in the frame, and exactly its product with the
    /// `residual` P y. The length allows for the mean alone.
    pub fn rough_moments(&self, term: Term, residual: &[f32], total_weight: f64) -> (f64, f64) {
        let [total, square, score] = moments(self.factors(term), &self.frame.weights, residual);
        ((square - total * total / total_weight.max(f64::MIN_POSITIVE)).max(0.0), score)
    }
}
