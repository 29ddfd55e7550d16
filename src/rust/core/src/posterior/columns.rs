//! The columns of every locus for a cohort, which all its traits share.
//!
//! Loci are taken in chunks of [`LANES`] that have the same number of contrasts. A vector over the genome
//! has, for each chunk, the lanes of its first contrast, then those of its second, and so on.

use std::ops::Range;
use std::sync::OnceLock;

use faer::Mat;

use crate::design::{lay_out, Chromosome, Locus, Site};
use crate::errors::Rotation;
use crate::kernels::genotype::LANES;
use crate::kernels::packed;
use crate::kernels::scan::BLOCK;
use crate::linalg::{double, single};
use crate::{Monitor, Result};

/// So many columns are rotated by one product.
const ROTATED_AT_ONCE: usize = 256;

/// Close loci are so many places apart. The square of their difference is raised by that of a few recombinants.
const CLOSE_STEPS: [usize; 3] = [1, 3, 8];
const FEW_RECOMBINANTS: f32 = 2.0;

/// One contrast at two close `loci`: its `places` in a vector over the genome, and 1 / |x₁ − x₂|².
pub struct Difference {
    pub loci: [usize; 2],
    pub places: [usize; 2],
    pub precision: f32,
}

pub struct Chunk {
    pub loci: Range<usize>,
    pub contrasts: usize,
    /// Where its lanes begin in a vector over the genome.
    pub first: usize,
}

/// Consecutive chunks with the same number of contrasts.
pub struct Band {
    pub contrasts: usize,
    pub chunks: Range<usize>,
    /// Its part of a vector over the genome, and of the lower triangles of cross-products, which are stored by rows.
    pub columns: Range<usize>,
    pub products: Range<usize>,
}

pub struct Columns {
    pub loci: Vec<Locus>,
    pub sites: Vec<Site>,
    pub chunks: Vec<Chunk>,
    pub bands: Vec<Band>,
    /// Each locus's chunk.
    chunk_of: Vec<usize>,
    /// Every main column. The lanes beyond a chunk's loci are zero.
    pub(super) raw: Mat<f32>,
    /// The same in the eigenvectors of a kinship.
    pub(super) rotated: Option<Mat<f32>>,
    differences: OnceLock<Vec<Difference>>,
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

impl Columns {
    /// The expected contrasts of the individuals `rows`.
    pub fn new(genome: &[Chromosome], rows: &[usize], monitor: &Monitor) -> Result<Self> {
        let (loci, sites) = lay_out(genome);
        let (chunks, bands) = chunks_of(&loci);
        let width = bands.last().map_or(0, |band| LANES * band.columns.end);
        let numbered = chunks.iter().enumerate();
        let chunk_of = numbered.flat_map(|(k, chunk)| chunk.loci.clone().map(move |_| k)).collect();
        let raw = Mat::zeros(rows.len(), width);
        let differences = OnceLock::new();
        let mut columns =
            Self { loci, sites, chunks, bands, chunk_of, raw, rotated: None, differences };
        let (mut values, mut locus) = (vec![0.0; rows.len()], 0);
        for chromosome in genome {
            for along in 0..chromosome.loci() {
                monitor.check()?;
                for contrast in 0..chromosome.contrasts() {
                    chromosome.expectation(along, contrast, rows, &mut values);
                    let place = columns.place_of(locus, contrast);
                    let out = columns.raw.col_as_slice_mut(place);
                    out.iter_mut().zip(&values).for_each(|(out, &value)| *out = value as f32);
                }
                locus += 1;
            }
        }
        Ok(columns)
    }

    /// These columns, and the same after a `rotation`.
    pub fn rotated_by(self, rotation: &Rotation, monitor: &Monitor) -> Result<Self> {
        let mut rotated = self.raw.clone();
        for first in (0..rotated.ncols()).step_by(ROTATED_AT_ONCE) {
            monitor.check()?;
            let mut some =
                rotated.subcols_mut(first, ROTATED_AT_ONCE.min(self.raw.ncols() - first));
            let product = single(&rotation.apply(&double(some.as_ref())));
            some.copy_from(product);
        }
        Ok(Self { rotated: Some(rotated), ..self })
    }

    pub fn differences(&self) -> &[Difference] {
        let difference = |loci: [usize; 2], contrast: usize| {
            let places = loci.map(|locus| self.place_of(locus, contrast));
            let [a, b] = places.map(|place| self.raw.col(place));
            let precision = ((a - b).squared_norm_l2() + FEW_RECOMBINANTS).recip();
            Difference { loci, places, precision }
        };
        let is_linked = |&[a, b]: &[usize; 2]| {
            self.loci.get(b).is_some_and(|other| other.chromosome == self.loci[a].chromosome)
        };
        self.differences.get_or_init(|| {
            let pairs = (0..self.loci.len()).flat_map(|a| CLOSE_STEPS.map(|step| [a, a + step]));
            let contrasts = |loci: [usize; 2]| {
                (0..self.loci[loci[0]].contrasts()).map(move |contrast| difference(loci, contrast))
            };
            pairs.filter(is_linked).flat_map(contrasts).collect()
        })
    }

    /// The length of a vector over the genome.
    pub fn width(&self) -> usize {
        self.raw.ncols()
    }

    /// For each pack of the loci's own cross-products: its place, and those of its two columns in a vector.
    pub fn product_places(&self) -> impl Iterator<Item = (usize, [usize; 2])> + '_ {
        self.bands.iter().flat_map(|band| {
            let pairs = self.chunks[band.chunks.clone()].iter().flat_map(|chunk| {
                let first = chunk.first;
                (0..chunk.contrasts).flat_map(move |j| (0..=j).map(move |k| [first + j, first + k]))
            });
            (band.products.start..).zip(pairs)
        })
    }

    /// The loci of the chromosome of a `locus`.
    pub fn chromosome_of(&self, locus: usize) -> Range<usize> {
        let own = self.loci[locus].chromosome;
        self.loci.partition_point(|other| other.chromosome < own)
            ..self.loci.partition_point(|other| other.chromosome <= own)
    }

    /// A locus's chunk, and its lane there.
    pub fn lane_of(&self, locus: usize) -> (usize, usize) {
        let chunk = self.chunk_of[locus];
        (chunk, locus - self.chunks[chunk].loci.start)
    }

    /// Where a contrast of a locus is in a vector over the genome.
    pub(super) fn place_of(&self, locus: usize, contrast: usize) -> usize {
        let (chunk, lane) = self.lane_of(locus);
        LANES * (self.chunks[chunk].first + contrast) + lane
    }

    pub(super) fn place_of_column(&self, column: u32) -> usize {
        let site = self.site(column);
        self.place_of(site.locus as usize, site.contrast as usize)
    }

    pub fn site(&self, column: u32) -> Site {
        self.sites[column as usize]
    }

    pub fn values(&self, column: u32) -> &[f32] {
        self.raw.col_as_slice(self.place_of_column(column))
    }
}
