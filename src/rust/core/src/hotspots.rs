//! Where many traits have a false QTL by chance.
//!
//! The individuals are shuffled in the same way for all traits, so the traits keep their correlation and share
//! their false QTL as they would in the study. Each trait is then scanned one locus at a time.

use std::ops::Range;

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, Par};
use rand::seq::SliceRandom;
use rayon::prelude::*;

use crate::design::Chromosome;
use crate::least_squares::LeastSquares;
use crate::linalg::Matrix;
use crate::random::stream;
use crate::{Monitor, Result};

/// So many traits are scanned by one product.
const TRAITS_AT_ONCE: usize = 256;

pub struct Scans {
    /// Orthonormal columns for each locus, which are at right angles to the fixed ones.
    genotypes: Mat<f32>,
    /// The columns of each locus, and the loci of each chromosome.
    loci: Vec<Range<usize>>,
    chromosomes: Vec<Range<usize>>,
    /// The residuals of each trait, scaled so that a locus is a QTL if it explains more than its threshold.
    traits: Mat<f32>,
    /// By chromosome and trait.
    thresholds: Mat<f32>,
}

impl Scans {
    pub fn new(
        genome: &[Chromosome],
        rows: &[usize],
        fixed: &Matrix,
        [traits, thresholds]: [Mat<f32>; 2],
    ) -> Self {
        let fixed = LeastSquares::new(fixed);
        let (mut columns, mut loci, mut chromosomes) = (Vec::new(), Vec::new(), Vec::new());
        for chromosome in genome {
            chromosomes.push(loci.len()..loci.len() + chromosome.loci());
            let mut contrasts = vec![vec![0.0; rows.len()]; chromosome.contrasts()];
            for locus in 0..chromosome.loci() {
                for (contrast, values) in contrasts.iter_mut().enumerate() {
                    chromosome.expectation(locus, contrast, rows, values);
                }
                let own = fixed.beyond(contrasts.iter().map(Vec::as_slice));
                loci.push(columns.len()..columns.len() + own.rank());
                columns.extend_from_slice(own.orthonormal());
            }
        }
        let genotypes = Mat::from_fn(rows.len(), columns.len(), |i, j| columns[j][i] as f32);
        Self { genotypes, loci, chromosomes, traits, thresholds }
    }

    /// For each of so many `shuffles`, the number of traits whose highest peak on a chromosome is at each locus
    /// and passes its threshold.
    pub fn shuffled_peaks(
        &self,
        shuffles: u64,
        seed: u64,
        monitor: &Monitor,
    ) -> Result<Vec<Vec<u32>>> {
        let one = |number: u64| {
            let mut order: Vec<usize> = (0..self.genotypes.nrows()).collect();
            order.shuffle(&mut stream(seed, number));
            let peaks = self.peaks(&order, monitor)?;
            monitor.tick().map(|()| peaks)
        };
        (0..shuffles).into_par_iter().map(one).collect()
    }

    fn peaks(&self, order: &[usize], monitor: &Monitor) -> Result<Vec<u32>> {
        let x =
            Mat::from_fn(order.len(), self.genotypes.ncols(), |i, j| self.genotypes[(order[i], j)]);
        let mut peaks = vec![0; self.loci.len()];
        for first in (0..self.traits.ncols()).step_by(TRAITS_AT_ONCE) {
            monitor.check()?;
            let traits =
                self.traits.subcols(first, TRAITS_AT_ONCE.min(self.traits.ncols() - first));
            let mut scores = Mat::zeros(x.ncols(), traits.ncols());
            matmul(&mut scores, Accum::Replace, x.transpose(), traits, 1.0, Par::Seq);
            for t in 0..traits.ncols() {
                let scores = scores.col_as_slice(t);
                for (c, loci) in self.chromosomes.iter().enumerate() {
                    let (mut peak, mut height) = (None, self.thresholds[(c, first + t)]);
                    for locus in loci.clone() {
                        let explained =
                            scores[self.loci[locus].clone()].iter().map(|s| s * s).sum();
                        if explained > height {
                            (peak, height) = (Some(locus), explained);
                        }
                    }
                    peak.into_iter().for_each(|locus| peaks[locus] += 1);
                }
            }
        }
        Ok(peaks)
    }
}
