//! The columns of every locus, laid out so that all loci can be worked on side by side.
//!
//! Loci are taken in chunks of [`LANES`] that have the same number of contrasts. A vector over the genome
//! has, for each chunk, the lanes of its first contrast, then those of its second, and so on.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use faer::Mat;

use super::frame::Frame;
use crate::design::{lay_out, Chromosome, Covariates, Groups, Locus, Partner, Site, Term};
use crate::kernels::genotype::{Lanes, LANES};
use crate::kernels::{cross, dot, moments, multiply};
use crate::linalg::dot_columns;
use crate::{Monitor, Result};

#[derive(Clone)]
pub struct Chunk {
    pub loci: Range<usize>,
    pub contrasts: usize,
    /// Where its lanes begin in a vector over the genome.
    pub first: usize,
    /// Where the lanes of its lower triangles of cross-products begin, which are stored by rows.
    pub first_product: usize,
}

/// One column of a model.
pub struct Column {
    pub term: Term,
    /// Its values, and those values in the frame.
    pub raw: Vec<f32>,
    pub white: Vec<f32>,
    pub variance: f64,
    /// The products of `white` with every main column, once they have been needed.
    row: OnceLock<Vec<Lanes>>,
}

#[derive(Clone)]
pub struct Basis<'a> {
    pub frame: &'a Frame,
    pub loci: Vec<Locus>,
    sites: Vec<Site>,
    groups: Groups,
    environment: Mat<f32>,
    pub chunks: Vec<Chunk>,
    /// Each locus's chunk.
    chunk_of: Vec<usize>,
    /// Every main column, as it is and in the frame. The lanes beyond a chunk's loci are zero.
    raw: Mat<f32>,
    white: Mat<f32>,
    /// For each locus, the cross-products of its own columns in the frame.
    pub products: Vec<Lanes>,
    mains: Vec<OnceLock<Vec<Arc<Column>>>>,
}

fn chunks_of(loci: &[Locus]) -> Vec<Chunk> {
    let (mut chunks, mut start, mut first, mut first_product) = (Vec::new(), 0, 0, 0);
    for run in loci.chunk_by(|a, b| a.contrasts() == b.contrasts()) {
        for own in run.chunks(LANES) {
            let contrasts = own[0].contrasts();
            chunks.push(Chunk { loci: start..start + own.len(), contrasts, first, first_product });
            start += own.len();
            first += contrasts;
            first_product += contrasts * (contrasts + 1) / 2;
        }
    }
    chunks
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
        let chunks = chunks_of(&loci);
        let width = chunks.iter().map(|chunk| LANES * chunk.contrasts).sum();
        let numbered = chunks.iter().enumerate();
        let mut basis = Self {
            frame,
            groups: covariates.groups.clone(),
            environment: super::frame::single(&covariates.environment),
            chunk_of: numbered.flat_map(|(k, chunk)| chunk.loci.clone().map(move |_| k)).collect(),
            raw: Mat::zeros(rows.len(), width),
            white: Mat::new(),
            products: Vec::new(),
            mains: Vec::new(),
            chunks,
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
        for chunk in &self.chunks {
            let column = |contrast: usize, lane: usize| {
                self.white.col_as_slice(LANES * (chunk.first + contrast) + lane)
            };
            for (j, k) in (0..chunk.contrasts).flat_map(|j| (0..=j).map(move |k| (j, k))) {
                self.products
                    .push(std::array::from_fn(|lane| dot(column(j, lane), column(k, lane)) as f32));
            }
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

    fn column(term: Term, raw: &[f32], white: &[f32], row: OnceLock<Vec<Lanes>>) -> Arc<Column> {
        let n = raw.len() as f64;
        let mean = raw.iter().map(|&x| f64::from(x)).sum::<f64>() / n;
        let variance = ((dot(raw, raw) - n * mean * mean) / (n - 1.0)).max(0.0);
        Arc::new(Column { term, raw: raw.to_vec(), white: white.to_vec(), variance, row })
    }

    /// The main columns of a locus. They and their rows are made once, for all chains.
    pub fn main_columns(&self, locus: usize) -> &[Arc<Column>] {
        self.mains[locus].get_or_init(|| {
            let terms: Vec<Term> = self.terms(locus, &[Partner::None]).collect();
            let place =
                |k: usize| self.place_of(locus, self.site(terms[k].column).contrast as usize);
            let white: Vec<&[f32]> =
                (0..terms.len()).map(|k| self.white.col_as_slice(place(k))).collect();
            let rows = white.chunks(3).flat_map(|vectors| self.products_with(vectors));
            let column = |((&term, white), row): ((&Term, &&[f32]), Vec<Lanes>)| {
                Self::column(term, self.values(term.column), white, row.into())
            };
            terms.iter().zip(&white).zip(rows).map(column).collect()
        })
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
            Self::column(term, raw.col_as_slice(k), white.col_as_slice(k), OnceLock::new())
        };
        terms.iter().enumerate().map(column).collect()
    }

    /// The products of a vector in the frame with every main column.
    pub fn scores(&self, white: &[f32]) -> Vec<Lanes> {
        let row = dot_columns(&self.white, white);
        pulp::as_arrays::<LANES, _>(&row)
            .0
            .iter()
            .map(|lanes| lanes.map(|value| value as f32))
            .collect()
    }

    /// The same for up to three vectors, in one pass over the columns. A general product would first copy
    /// them all.
    fn products_with(&self, vectors: &[&[f32]]) -> Vec<Vec<Lanes>> {
        if let [only] = vectors {
            return vec![self.scores(only)];
        }
        let three = std::array::from_fn(|k| vectors[k.min(vectors.len() - 1)]);
        let mut rows = vec![vec![[0.0; LANES]; self.white.ncols() / LANES]; vectors.len()];
        for first in (0..self.white.ncols()).step_by(4) {
            let sums = cross(std::array::from_fn(|k| self.white.col_as_slice(first + k)), three);
            for (row, sums) in rows.iter_mut().zip(pulp::as_arrays::<4, _>(&sums).0) {
                row.as_flattened_mut()[first..first + 4]
                    .copy_from_slice(&sums.map(|sum| sum as f32));
            }
        }
        rows
    }

    pub fn row<'c>(&self, column: &'c Column) -> &'c [Lanes] {
        column.row.get_or_init(|| self.scores(&column.white))
    }

    /// Roughly, an interaction column's squared length in the frame, and exactly its product with a residual
    /// that has left the frame. The length allows for the mean alone.
    pub fn rough_moments(&self, term: Term, residual: &[f32], total_weight: f64) -> (f64, f64) {
        let [sum, square, score] = moments(self.factors(term), &self.frame.weights, residual);
        ((square - sum * sum / total_weight.max(f64::MIN_POSITIVE)).max(0.0), score)
    }
}
