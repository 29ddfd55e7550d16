//! The kinship of a cohort, as a whole and with chromosomes left out.
//!
//! From genotypes it is the mean over the autosomes of x x', for the additive contrasts x of each locus.
//!
//! A chromosome has few dimensions. Where the individuals are far more than those of the genome, the kinship is held as
//! Z Z' + δ I, for the principal components Z of each chromosome and the mean δ of what they leave of its diagonal.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, Par};
use rayon::prelude::*;

use super::rotation::{variance_under, variance_under_root};
use crate::design::Chromosome;
use crate::kernels::dot;
use crate::linalg::{
    add_columns, beside, cross_product, dot_columns, double, eigen, select_columns, Cholesky,
    Matrix,
};
use crate::{Monitor, Result};

/// The principal components of a chromosome hold this share of its columns.
const KEPT_SHARE: f64 = 0.995;
/// They are used if there are at least so many individuals for each, and so many in all.
const INDIVIDUALS_PER_COMPONENT: f64 = 1.5;
const LEAST_INDIVIDUALS: usize = 500;
/// What they leave of the diagonal may have a standard deviation of up to this share of the diagonal's mean.
const MOST_UNEVENNESS: f64 = 0.1;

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
    /// It is empty if there are `roots`: each chromosome's Z and δ.
    whole: Matrix,
    roots: Option<Vec<(Matrix, f64)>>,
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

    /// Its principal components.
    fn root(&self) -> Option<Matrix> {
        let columns = double(self.columns.as_ref());
        if columns.ncols() == 0 {
            return Some(columns);
        }
        let (vectors, values) = eigen(&cross_product(columns.as_ref(), columns.as_ref())).ok()?;
        let mut kept: Vec<usize> = (0..values.len()).collect();
        kept.sort_by(|&j, &k| values[k].total_cmp(&values[j]));
        let mut wanted = KEPT_SHARE * values.iter().sum::<f64>();
        kept.retain(|&j| {
            wanted -= values[j];
            wanted + values[j] > 0.0
        });
        Some(&columns * select_columns(&vectors, &kept))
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

/// Each part's Z and δ, unless the whole matrix is as quick. Nor will they do if some individuals are poorly typed,
/// who must keep their variance.
fn low_rank_roots(parts: &[Part], n: usize) -> Option<Vec<(Matrix, f64)>> {
    let columns: usize = parts.iter().map(|part| part.sources.len()).sum();
    if n < LEAST_INDIVIDUALS || columns > 4 * n {
        return None;
    }
    let roots: Vec<Matrix> = parts.par_iter().map(Part::root).collect::<Option<_>>()?;
    let rank: usize = roots.iter().map(Matrix::ncols).sum();
    let (mut left, mut trace) = (vec![0.0; n], 0.0);
    let with_floor = |(part, root): (&Part, Matrix)| {
        let mut sum = 0.0;
        for (i, diagonal) in part.diagonal.iter().enumerate() {
            let own = (diagonal - root.row(i).squared_norm_l2()).max(0.0);
            (left[i], sum, trace) = (left[i] + own, sum + own, trace + diagonal);
        }
        (root, sum / n as f64)
    };
    let roots = parts.iter().zip(roots).map(with_floor).collect();
    let is_even =
        statrs::statistics::Statistics::std_dev(&left) < MOST_UNEVENNESS * trace / n as f64;
    (is_even && INDIVIDUALS_PER_COMPONENT * (rank as f64) < n as f64).then_some(roots)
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
        let roots = low_rank_roots(&parts, rows.len());
        if roots.is_some() {
            return Ok(Self { whole: Matrix::new(), roots, source: Source::Genotypes(parts) });
        }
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
        Ok(Self { whole, roots, source: Source::Genotypes(parts) })
    }

    pub fn given(whole: Matrix, without_each: Vec<Matrix>) -> Self {
        Self { whole, roots: None, source: Source::Given(without_each) }
    }

    /// The variance of the individuals under it.
    pub fn variance(&self) -> f64 {
        let Some(roots) = &self.roots else { return variance_under(&self.whole) };
        roots.iter().map(|(root, floor)| variance_under_root(root, *floor)).sum()
    }

    /// The number of columns of Z, if it is held so.
    pub fn rank(&self) -> Option<usize> {
        self.roots.as_ref().map(|roots| roots.iter().map(|own| own.0.ncols()).sum())
    }

    /// Whether chromosomes can be left out of it.
    pub fn has_chromosomes(&self) -> bool {
        !matches!(&self.source, Source::Given(each) if each.is_empty())
    }

    pub fn flaw(&self) -> Option<Flaw> {
        if self.roots.is_some() {
            return (self.variance() <= 1e-10).then_some(Flaw::AllAlike);
        }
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

    /// Without all its autosomes a calculated kinship would be none, so none of the `chromosomes` is then left out.
    fn left_out<'a>(parts: &[Part], chromosomes: &'a [usize]) -> &'a [usize] {
        let is_left = |c: usize| !parts[c].sources.is_empty() && !chromosomes.contains(&c);
        if (0..parts.len()).any(is_left) {
            chromosomes
        } else {
            &[]
        }
    }

    /// Z and δ without some `chromosomes`, if it is held so.
    pub fn root_without(&self, chromosomes: &[usize]) -> Option<(Matrix, f64)> {
        let (Some(roots), Source::Genotypes(parts)) = (&self.roots, &self.source) else {
            return None;
        };
        let left_out = Self::left_out(parts, chromosomes);
        let kept = roots.iter().enumerate().filter(|(c, _)| !left_out.contains(c));
        kept.map(|own| own.1.clone()).reduce(|a, b| (beside(&a.0, &b.0), a.1 + b.1))
    }

    /// The whole matrix without some `chromosomes`, unless it is held as Z and δ.
    pub fn without(&self, chromosomes: &[usize]) -> Matrix {
        let mut kinship = self.whole.clone();
        match &self.source {
            Source::Genotypes(parts) => {
                Self::left_out(parts, chromosomes)
                    .iter()
                    .for_each(|&c| kinship -= parts[c].matrix());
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
        let Source::Genotypes(parts) = &self.source else {
            return dot_columns(&self.whole, loadings);
        };
        let loadings: Vec<f32> = loadings.iter().map(|&loading| loading as f32).collect();
        let mut blup = vec![0.0; loadings.len()];
        for Part { columns, .. } in parts {
            add_columns(&mut blup, columns, &dot_columns(columns, &loadings), 1.0);
        }
        blup.into_iter().map(f64::from).collect()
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
