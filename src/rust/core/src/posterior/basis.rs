//! The columns of every locus, laid out so that all loci can be worked on side by side.
//!
//! Loci are taken in chunks of [`LANES`] that have the same number of contrasts. A vector over the genome
//! has, for each chunk, the lanes of its first contrast, then those of its second, and so on.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use faer::Mat;
use rayon::prelude::*;

use super::frame::Frame;
use crate::design::{lay_out, Chromosome, Covariates, Groups, Locus, Partner, Site, Term};
use crate::kernels::genotype::LANES;
use crate::kernels::scan::BLOCK;
use crate::kernels::{cross, dot, dot_four, moments, multiply, packed, sum, Pack};
use crate::{Monitor, Result};

/// A run of the sampler visits about this many loci. Made all at once, their rows take a third of the time.
const LOCI_OF_A_RUN: usize = 1000;

#[derive(Clone)]
pub struct Chunk {
    pub loci: Range<usize>,
    pub contrasts: usize,
    /// Where its lanes begin in a vector over the genome.
    pub first: usize,
}

/// Consecutive chunks with the same number of contrasts.
#[derive(Clone)]
pub struct Band {
    pub contrasts: usize,
    pub chunks: Range<usize>,
    /// Its part of a vector over the genome, and of the lower triangles of cross-products, which are stored by rows.
    pub columns: Range<usize>,
    pub products: Range<usize>,
}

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
}

#[derive(Clone)]
pub struct Basis<'a> {
    pub frame: &'a Frame,
    pub loci: Vec<Locus>,
    sites: Vec<Site>,
    groups: Groups,
    environment: Mat<f32>,
    pub chunks: Vec<Chunk>,
    pub bands: Vec<Band>,
    /// Each locus's chunk.
    chunk_of: Vec<usize>,
    /// Every main column, as it is and in the frame. The lanes beyond a chunk's loci are zero.
    raw: Mat<f32>,
    white: Mat<f32>,
    /// For each locus, the cross-products of its own columns in the frame.
    pub products: Vec<Pack>,
    mains: Vec<OnceLock<Vec<Arc<Column>>>>,
}

fn chunks_of(loci: &[Locus]) -> (Vec<Chunk>, Vec<Band>) {
    let (mut chunks, mut bands) = (Vec::new(), Vec::new());
    let (mut start, mut first, mut first_product) = (0, 0, 0);
    for run in loci.chunk_by(|a, b| a.contrasts() == b.contrasts()) {
        let (contrasts, count) = (run[0].contrasts(), run.len().div_ceil(LANES));
        // Zeros fill the band up to whole blocks.
        let columns = first..first + (count * contrasts).next_multiple_of(BLOCK);
        let products =
            first_product..first_product + columns.len() / contrasts * packed(contrasts, 0);
        let own_chunks = chunks.len()..chunks.len() + count;
        for (k, own) in run.chunks(LANES).enumerate() {
            chunks.push(Chunk {
                loci: start..start + own.len(),
                contrasts,
                first: first + k * contrasts,
            });
            start += own.len();
        }
        (first, first_product) = (columns.end, products.end);
        bands.push(Band { contrasts, chunks: own_chunks, columns, products });
    }
    (chunks, bands)
}

impl<'a> Basis<'a> {
    /// The expected contrasts of the individuals `rows`.
    pub fn new(
        genome: &[Chromosome],
        rows: &[usize],
        covariates: &Covariates,
        frame: &'a Frame,
        monitor: &Monitor,
    ) -> Result<Self> {
        let (loci, sites) = lay_out(genome);
        let (chunks, bands) = chunks_of(&loci);
        let width = bands.last().map_or(0, |band| LANES * band.columns.end);
        let numbered = chunks.iter().enumerate();
        let mut basis = Self {
            frame,
            groups: covariates.groups.clone(),
            environment: crate::linalg::single(&covariates.environment),
            chunk_of: numbered.flat_map(|(k, chunk)| chunk.loci.clone().map(move |_| k)).collect(),
            raw: Mat::zeros(rows.len(), width),
            white: Mat::new(),
            products: Vec::new(),
            mains: Vec::new(),
            chunks,
            bands,
            loci,
            sites,
        };
        let (mut values, mut locus) = (vec![0.0; rows.len()], 0);
        for chromosome in genome {
            for along in 0..chromosome.loci() {
                monitor.check()?;
                for contrast in 0..chromosome.contrasts() {
                    chromosome.expectation(along, contrast, rows, &mut values);
                    let out = basis.contrast_mut(locus, contrast);
                    out.iter_mut().zip(&values).for_each(|(out, &value)| *out = value as f32);
                }
                locus += 1;
            }
        }
        basis.update();
        Ok(basis)
    }

    /// Brings everything up to date with the values of the contrasts.
    pub fn update(&mut self) {
        self.white = self.frame.enter(&self.raw);
        self.products.clear();
        for band in &self.bands {
            for chunk in &self.chunks[band.chunks.clone()] {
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
        self.mains = vec![OnceLock::new(); self.loci.len()];
    }

    /// A locus's chunk, and its lane there.
    pub fn lane_of(&self, locus: usize) -> (usize, usize) {
        let chunk = self.chunk_of[locus];
        (chunk, locus - self.chunks[chunk].loci.start)
    }

    fn place_of(&self, locus: usize, contrast: usize) -> usize {
        let (chunk, lane) = self.lane_of(locus);
        LANES * (self.chunks[chunk].first + contrast) + lane
    }

    pub fn contrast_mut(&mut self, locus: usize, contrast: usize) -> &mut [f32] {
        self.raw.col_as_slice_mut(self.place_of(locus, contrast))
    }

    pub fn site(&self, column: u32) -> Site {
        self.sites[column as usize]
    }

    fn values(&self, column: u32) -> &[f32] {
        let site = self.site(column);
        self.raw.col_as_slice(self.place_of(site.locus as usize, site.contrast as usize))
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
        self.loci[locus].columns.clone().flat_map(with)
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
        if self.loci.len() > runs * LOCI_OF_A_RUN {
            return Ok(());
        }
        self.chunks.par_iter().try_for_each(|chunk| {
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
        let place = |term: Term| {
            let site = self.site(term.column);
            self.place_of(site.locus as usize, site.contrast as usize)
        };
        let white = |&term: &Term| self.white.col_as_slice(place(term));
        let rows = self.products_with(&terms.iter().map(white).collect::<Vec<_>>());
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

    pub fn enter_trait(&self, y: &[f64]) -> Arc<Trait> {
        let white = self
            .frame
            .enter(&Mat::from_fn(y.len(), 1, |i, _| y[i] as f32))
            .col_as_slice(0)
            .to_vec();
        Arc::new(Trait { scores: self.scores(&white), white })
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

    /// Roughly, an interaction column's squared length in the frame, and exactly its product with a residual
    /// that has left the frame. The length allows for the mean alone.
    pub fn rough_moments(&self, term: Term, residual: &[f32], total_weight: f64) -> (f64, f64) {
        let [total, square, score] = moments(self.factors(term), &self.frame.weights, residual);
        ((square - total * total / total_weight.max(f64::MIN_POSITIVE)).max(0.0), score)
    }
}
