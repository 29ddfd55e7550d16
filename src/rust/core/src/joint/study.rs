//! What the chains of a joint model share: the table, its covariates, and the columns of the genome.

use std::sync::Arc;

use rayon::prelude::*;

use super::prior::JointPrior;
use super::strand::Strand;
use crate::design::{lay_out, Chromosome, Locus, Site};
use crate::errors::{Relatives, Rotation};
use crate::least_squares::LeastSquares;
use crate::linalg::{matrix, Matrix};
use crate::{Error, Monitor, Result};

pub struct Table {
    /// Standardised, and NaN where a cell is missing.
    pub y: Matrix,
    /// Whether each column may have outliers.
    pub robust: Vec<bool>,
    /// The intercept and the covariates.
    pub fixed: Matrix,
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
    /// The decomposition of any whole background, and that by which new individuals are predicted.
    pub(super) whole: Option<Arc<Rotation>>,
    pub(super) predicting: Option<Arc<Rotation>>,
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
        let whole =
            relatives.map(|(relatives, _)| relatives.rotation_with_families()).transpose()?;
        let predicting = relatives.map(|(relatives, _)| relatives.rotation(&[])).transpose()?;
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
        Ok(Self { table, prior, null_model, fixed, strands, loci, sites, whole, predicting })
    }

    /// The numbers of rows and columns of the table.
    pub(super) fn shape(&self) -> [usize; 2] {
        [self.table.y.nrows(), self.table.y.ncols()]
    }
}
