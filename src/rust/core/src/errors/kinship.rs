//! The kinship of a cohort, as a whole and with chromosomes left out.
//!
//! From genotypes it is the mean over the autosomes of x x', for the additive contrasts x of each locus.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, Par};
use rayon::prelude::*;

use super::rotation::variance_under;
use crate::design::Chromosome;
use crate::kernels::dot;
use crate::linalg::{dot_columns, Cholesky, Matrix};
use crate::{Monitor, Result};

/// What one chromosome adds to a calculated kinship.
struct Part {
    /// Its additive columns, each times the root of its locus's share of the map.
    columns: Mat<f32>,
    /// The number of each of those in the genome, and that root.
    sources: Vec<(u32, f64)>,
    diagonal: Vec<f64>,
}

enum Source {
    Genotypes(Vec<Part>),
    /// The kinship without each chromosome; none for a single matrix, as from a pedigree.
    Given(Vec<Matrix>),
}

pub struct Kinship {
    whole: Matrix,
    source: Source,
}

/// Why a matrix cannot be a kinship.
#[derive(Clone, Copy)]
pub enum Flaw {
    NotSemidefinite,
    AllAlike,
}

impl Part {
    /// Poorly typed individuals must keep their variance, so the diagonal has E[x²] and not E[x]². That takes
    /// the probabilities of genotypes, which those of a population's alleles do not give.
    fn new(
        chromosome: &Chromosome,
        first: u32,
        shares: &[f64],
        rows: &[usize],
        of_genotypes: bool,
    ) -> Self {
        let squared_codes = chromosome.codes.mapv(|code| code * code);
        let squared = Chromosome { codes: squared_codes.view(), ..chromosome.reborrow() };
        let loci = (0..chromosome.loci()).filter(|&locus| shares[locus] > 0.0);
        let places: Vec<_> =
            loci.flat_map(|locus| (0..chromosome.additive).map(move |k| (locus, k))).collect();
        let (mut columns, mut sources) = (Mat::zeros(rows.len(), places.len()), Vec::new());
        let (mut values, mut diagonal) = (vec![0.0; rows.len()], vec![0.0; rows.len()]);
        for (j, (locus, contrast)) in places.into_iter().enumerate() {
            let root = shares[locus].sqrt();
            sources.push((first + (locus * chromosome.contrasts() + contrast) as u32, root));
            chromosome.expectation(locus, contrast, rows, &mut values);
            columns
                .col_as_slice_mut(j)
                .iter_mut()
                .zip(&values)
                .for_each(|(z, x)| *z = (root * x) as f32);
            match of_genotypes {
                true => squared.expectation(locus, contrast, rows, &mut values),
                false => values.iter_mut().for_each(|x| *x *= *x),
            }
            diagonal
                .iter_mut()
                .zip(&values)
                .for_each(|(sum, square)| *sum += shares[locus] * square);
        }
        Self { columns, sources, diagonal }
    }

    fn matrix(&self) -> Matrix {
        let n = self.diagonal.len();
        let mut products = Mat::zeros(n, n);
        matmul(
            &mut products,
            Accum::Replace,
            &self.columns,
            self.columns.transpose(),
            1.0,
            Par::Seq,
        );
        Matrix::from_fn(
            n,
            n,
            |i, j| if i == j { self.diagonal[i] } else { products[(i, j)].into() },
        )
    }
}

impl Kinship {
    /// Each locus has its share of the map among the `shares`, which are zero on the X chromosome.
    pub fn from_genotypes(
        genome: &[Chromosome],
        shares: &[f64],
        rows: &[usize],
        of_genotypes: bool,
        monitor: &Monitor,
    ) -> Result<Self> {
        let part = |c: usize| {
            let before =
                |size: fn(&Chromosome) -> usize| genome[..c].iter().map(size).sum::<usize>();
            let first = before(|other| other.loci() * other.contrasts()) as u32;
            Part::new(
                &genome[c],
                first,
                &shares[before(|other| other.loci())..],
                rows,
                of_genotypes,
            )
        };
        let parts: Vec<Part> = (0..genome.len()).into_par_iter().map(part).collect();
        // The parts are added in one order, whatever the threads.
        let mut whole = Matrix::zeros(rows.len(), rows.len());
        for some in parts.chunks(rayon::current_num_threads()) {
            monitor.check()?;
            some.par_iter()
                .map(Part::matrix)
                .collect::<Vec<_>>()
                .iter()
                .for_each(|own| whole += own);
        }
        Ok(Self { whole, source: Source::Genotypes(parts) })
    }

    pub fn given(whole: Matrix, without_each: Vec<Matrix>) -> Self {
        Self { whole, source: Source::Given(without_each) }
    }

    /// The variance of the individuals under it.
    pub fn variance(&self) -> f64 {
        variance_under(&self.whole)
    }

    /// Whether chromosomes can be left out of it.
    pub fn has_chromosomes(&self) -> bool {
        !matches!(&self.source, Source::Given(each) if each.is_empty())
    }

    pub fn flaw(&self) -> Option<Flaw> {
        let n = self.whole.nrows();
        let size = |k: &Matrix| k.diagonal().column_vector().norm_l1() / n as f64;
        // Rounding may leave an eigenvalue a little below zero.
        let is_semidefinite = |k: &Matrix| {
            let slack = 1e-4 * size(k) * (n as f64).sqrt() + f64::MIN_POSITIVE;
            Cholesky::new(&(k + slack * Matrix::identity(n, n))).is_ok()
        };
        let given = match &self.source {
            Source::Given(each) => each.iter().chain([&self.whole]).collect(),
            Source::Genotypes(_) => Vec::new(),
        };
        if !given.par_iter().all(|k| is_semidefinite(k)) {
            return Some(Flaw::NotSemidefinite);
        }
        let is_alike = |k: &Matrix| variance_under(k) <= 1e-10 * size(k);
        given.into_iter().chain([&self.whole]).any(is_alike).then_some(Flaw::AllAlike)
    }

    /// The kinship without some `chromosomes`. Without all its autosomes there would be none, so it is then whole.
    pub fn without(&self, chromosomes: &[usize]) -> Matrix {
        let mut kinship = self.whole.clone();
        match &self.source {
            Source::Genotypes(parts) => {
                let is_left = |c: usize| !parts[c].sources.is_empty() && !chromosomes.contains(&c);
                if (0..parts.len()).any(is_left) {
                    chromosomes.iter().for_each(|&c| kinship -= parts[c].matrix());
                }
            }
            // Each of these is the whole less the part of its own chromosome.
            Source::Given(each) => {
                chromosomes
                    .iter()
                    .filter_map(|&c| each.get(c))
                    .for_each(|own| kinship += own - &self.whole);
            }
        }
        kinship
    }

    /// The BLUP K a of the background of each individual, for the `loadings` a. A calculated kinship is Z Z' but
    /// for its diagonal, and the genotypes alone predict the part Z Z' a.
    pub fn blup(&self, loadings: &[f64]) -> Vec<f64> {
        let mut blup = dot_columns(&self.whole, loadings);
        if let Source::Genotypes(parts) = &self.source {
            for part in parts {
                for (i, (value, loading)) in blup.iter_mut().zip(loadings).enumerate() {
                    *value -= (part.diagonal[i] - f64::from(part.columns.row(i).squared_norm_l2()))
                        * loading;
                }
            }
        }
        blup
    }

    /// For a calculated kinship, that BLUP as an effect of each of some columns of the genome.
    pub fn blup_effects(&self, loadings: &[f64]) -> Vec<(u32, f64)> {
        let Source::Genotypes(parts) = &self.source else { return Vec::new() };
        let loadings: &Vec<f32> = &loadings.iter().map(|&loading| loading as f32).collect();
        let effects = parts.iter().flat_map(|part| {
            let each = part.sources.iter().enumerate();
            each.map(move |(j, &(column, root))| {
                (column, root * dot(part.columns.col_as_slice(j), loadings))
            })
        });
        effects.collect()
    }
}
