//! What the chains of a joint model share: the table, its covariates, and the columns of the genome.

use std::sync::Arc;

use faer::Mat;
use rayon::prelude::*;

use super::prior::JointPrior;
use crate::design::{lay_out, Chromosome, Locus, Site};
use crate::errors::{Relatives, Rotation};
use crate::kernels::genotype::LANES;
use crate::least_squares::LeastSquares;
use crate::linalg::{cross_product, double, eigen, matrix, single, Matrix};
use crate::{Error, Monitor, Result};

pub struct Table {
    /// Standardised, and NaN where a cell is missing.
    pub y: Matrix,
    /// Whether each column may have outliers.
    pub robust: Vec<bool>,
    /// The intercept and the covariates.
    pub fixed: Matrix,
}

/// The loci of one chromosome, less what the covariates fit of them.
///
/// The prior treats the contrasts of a locus alike, so they may be turned until they are orthogonal. The first
/// contrast of every locus comes first, then the second, and so on, each filled with zeros up to whole vectors.
pub(super) struct Strand {
    pub contrasts: usize,
    /// The number of its first locus in the genome, and the share of the map of each.
    pub first: usize,
    pub shares: Vec<f64>,
    columns: Mat<f32>,
    /// The sum of squares of each column.
    pub squares: Vec<f32>,
    /// For each locus: the contrasts that its columns are, and the parts of those columns along the covariates.
    pub turns: Vec<Matrix>,
    pub along_fixed: Vec<Matrix>,
    pub rotated: Option<Rotated>,
}

/// A strand in the eigenvectors of the kinship without its own chromosome.
pub(super) struct Rotated {
    pub rotation: Arc<Rotation>,
    columns: Mat<f32>,
    /// Each rotated row's share of the sum of squares of all the columns.
    pub row_shares: Vec<f64>,
}

impl Strand {
    fn new(
        chromosome: &Chromosome,
        rows: &[usize],
        fixed: &Matrix,
        first: usize,
        shares: &[f64],
    ) -> Result<Self> {
        let (contrasts, loci) = (chromosome.contrasts(), chromosome.loci());
        let width = loci.next_multiple_of(LANES);
        let (mut columns, mut squares) =
            (Mat::zeros(rows.len(), width * contrasts), vec![0.0; width * contrasts]);
        let (mut turns, mut along_fixed, mut x) =
            (Vec::new(), Vec::new(), Matrix::zeros(rows.len(), contrasts));
        for locus in 0..loci {
            (0..contrasts)
                .for_each(|a| chromosome.expectation(locus, a, rows, x.col_as_slice_mut(a)));
            let along = cross_product(fixed.as_ref(), x.as_ref()) / rows.len() as f64;
            x -= fixed * &along;
            let (turn, values) = eigen(&cross_product(x.as_ref(), x.as_ref()))?;
            let turned = single(&(&x * &turn));
            for (a, value) in values.into_iter().enumerate() {
                columns.col_mut(a * width + locus).copy_from(turned.col(a));
                squares[a * width + locus] = value as f32;
            }
            along_fixed.push(along * &turn);
            turns.push(turn);
        }
        let shares = shares[first..first + loci].to_vec();
        Ok(Self { contrasts, first, shares, columns, squares, turns, along_fixed, rotated: None })
    }

    fn rotated_by(self, rotation: Arc<Rotation>) -> Self {
        let columns = single(&rotation.apply(&double(self.columns.as_ref())));
        let total = f64::from(columns.squared_norm_l2()).max(f64::MIN_POSITIVE);
        let row_shares =
            columns.row_iter().map(|row| f64::from(row.squared_norm_l2()) / total).collect();
        Self { rotated: Some(Rotated { rotation, columns, row_shares }), ..self }
    }

    /// The number of columns of each contrast.
    pub fn width(&self) -> usize {
        self.squares.len() / self.contrasts
    }

    /// All the columns, in rows whose errors are independent.
    pub fn independent(&self) -> &Mat<f32> {
        self.rotated.as_ref().map_or(&self.columns, |rotated| &rotated.columns)
    }

    fn locus_of(&self, all: &Mat<f32>, locus: usize) -> Matrix {
        let width = self.width();
        Matrix::from_fn(all.nrows(), self.contrasts, |i, a| all[(i, a * width + locus)].into())
    }

    /// The columns of one `locus`, with a row for each individual.
    pub fn locus(&self, locus: usize) -> Matrix {
        self.locus_of(&self.columns, locus)
    }

    /// The same in rows whose errors are independent.
    pub fn independent_locus(&self, locus: usize) -> Matrix {
        self.locus_of(self.independent(), locus)
    }
}

pub struct Study<'a> {
    pub(super) table: &'a Table,
    pub(super) prior: &'a JointPrior,
    /// The least squares of the fixed columns, and orthogonal columns of mean square one that span them.
    pub(super) null_model: LeastSquares,
    pub(super) fixed: Matrix,
    pub(super) strands: Vec<Strand>,
    pub(super) loci: Vec<Locus>,
    pub(super) sites: Vec<Site>,
    /// The decomposition of the whole kinship, if there is one.
    pub(super) whole: Option<Arc<Rotation>>,
}

impl<'a> Study<'a> {
    /// The `table` has the individuals `rows` of the `genome`. Any `relatives` come with the number that each
    /// chromosome has in their kinship.
    pub fn new(
        genome: &[Chromosome],
        rows: &[usize],
        (table, prior): (&'a Table, &'a JointPrior),
        relatives: Option<(&Relatives, &[usize])>,
        monitor: &Monitor,
    ) -> Result<Self> {
        let null_model = LeastSquares::new(&table.fixed);
        if null_model.rank() < table.fixed.ncols() {
            return Err(Error::Singular);
        }
        let n = rows.len();
        let fixed =
            matrix(&null_model.orthonormal().concat(), n, null_model.rank()) * (n as f64).sqrt();
        let whole = relatives.map(|(relatives, _)| relatives.rotation(&[])).transpose()?;
        let strand = |(c, chromosome): (usize, &Chromosome)| {
            monitor.check()?;
            let first = genome[..c].iter().map(Chromosome::loci).sum();
            let strand = Strand::new(chromosome, rows, &fixed, first, &prior.shares)?;
            Ok(match relatives {
                Some((relatives, in_kinship)) => {
                    strand.rotated_by(relatives.rotation(&in_kinship[c..=c])?)
                }
                None => strand,
            })
        };
        let strands = genome.par_iter().enumerate().map(strand).collect::<Result<_>>()?;
        let (loci, sites) = lay_out(genome);
        Ok(Self { table, prior, null_model, fixed, strands, loci, sites, whole })
    }

    /// The numbers of rows and columns of the table.
    pub(super) fn shape(&self) -> [usize; 2] {
        [self.table.y.nrows(), self.table.y.ncols()]
    }
}
