//! Genotype probabilities laid out for sampling.

use std::ops::Range;

use super::Vector;
use crate::design::Chromosome;
use crate::kernels::genotype::LANES;
use crate::{Monitor, Result};

/// A mid-range move goes up to about this many cM.
const REACH: f64 = 15.0;

pub struct Strand {
    pub loci: Range<usize>,
    pub contrasts: usize,
    /// The group of each contrast; empty if they are all everyone's.
    pub groups: Vec<u8>,
    pub(super) genotypes: usize,
    /// A mid-range move in grid steps.
    pub(super) reach: usize,
    /// A vector for each contrast of each genotype, since on the X chromosome individuals differ.
    pub(super) codes: Vector,
    /// A vector for each genotype at each locus.
    probability: Vector,
    first_column: usize,
}

/// Vectors have a place for each individual and are padded to whole vector registers. A padding
/// individual has the first genotype and contrasts of zero, so it adds to no sum.
pub struct Grid {
    pub individuals: usize,
    pub padded: usize,
    pub chromosomes: Vec<Strand>,
    /// Each locus's position in cM.
    pub positions: Vec<f64>,
    chromosome: Vec<usize>,
}

impl Grid {
    pub fn new(
        genome: &[Chromosome],
        rows: &[usize],
        positions: Vec<f64>,
        monitor: &Monitor,
    ) -> Result<Self> {
        let padded = rows.len().next_multiple_of(LANES).max(LANES);
        let (mut chromosomes, mut chromosome, mut first_column) = (Vec::new(), Vec::new(), 0);
        for (c, source) in genome.iter().enumerate() {
            let (genotypes, contrasts) = (source.genotypes(), source.contrasts());
            let mut probability = Vector::zeros(source.loci() * genotypes * padded);
            for (k, out) in probability.chunks_exact_mut(padded).enumerate() {
                monitor.check()?;
                let (locus, genotype) = (k / genotypes, k % genotypes);
                let values = source.probability.slice(ndarray::s![genotype, locus, ..]);
                out.fill(f32::from(genotype == 0));
                out.iter_mut().zip(rows).for_each(|(out, &row)| *out = values[row] as f32);
            }
            let mut codes = Vector::zeros(genotypes * contrasts * padded);
            for (k, out) in codes.chunks_exact_mut(padded).enumerate() {
                let code =
                    |row: usize| source.codes[(k % contrasts, k / contrasts, source.group[row])];
                out.iter_mut().zip(rows).for_each(|(out, &row)| *out = code(row) as f32);
            }
            let loci = chromosome.len()..chromosome.len() + source.loci();
            let length = positions[loci.end - 1] - positions[loci.start];
            let reach = (loci.len() as f64 * REACH / length.max(REACH)).ceil() as usize;
            chromosome.resize(loci.end, c);
            chromosomes.push(Strand {
                loci,
                contrasts,
                groups: source.contrast_groups.clone(),
                genotypes,
                reach,
                codes,
                probability,
                first_column,
            });
            first_column += source.loci() * contrasts;
        }
        Ok(Self { individuals: rows.len(), padded, chromosomes, positions, chromosome })
    }

    #[inline]
    pub fn chromosome_of(&self, locus: usize) -> usize {
        self.chromosome[locus]
    }

    #[inline]
    pub fn strand(&self, locus: usize) -> &Strand {
        &self.chromosomes[self.chromosome[locus]]
    }

    #[inline]
    pub(super) fn probability(&self, locus: usize) -> &[f32] {
        let strand = self.strand(locus);
        let len = strand.genotypes * self.padded;
        &strand.probability[(locus - strand.loci.start) * len..][..len]
    }

    /// The number that a [`crate::design::Design`] gives to a contrast of a locus.
    pub fn column(&self, locus: usize, contrast: usize) -> u32 {
        let strand = self.strand(locus);
        (strand.first_column + (locus - strand.loci.start) * strand.contrasts + contrast) as u32
    }

    pub fn most_contrasts(&self) -> usize {
        self.chromosomes.iter().map(|strand| strand.contrasts).max().unwrap_or(0)
    }

    /// Values for the individuals, padded with zeros.
    pub fn vector(&self, values: &[f64]) -> Vector {
        let mut out = Vector::zeros(self.padded);
        out.iter_mut().zip(values).for_each(|(out, &value)| *out = value as f32);
        out
    }
}
