//! The columns of one chromosome as a joint model has them, and windows on those.

use std::ops::Range;
use std::sync::Arc;

use faer::{Mat, MatRef};

use crate::design::Chromosome;
use crate::errors::Rotation;
use crate::kernels::genotype::LANES;
use crate::linalg::{cross_product, double, eigen, single, Matrix};
use crate::Result;

/// The loci of one chromosome, less what the covariates fit of them.
///
/// The prior treats the contrasts of a locus alike, so they may be turned until they are orthogonal. Loci are
/// taken in chunks of [`LANES`], of which the last is filled with zeros. A chunk has the first contrast of all its loci,
/// then the second, and so on.
pub struct Strand {
    pub contrasts: usize,
    /// The number of its first locus in the genome, and the share of the map of each.
    pub first: usize,
    pub shares: Vec<f64>,
    padded_shares: Vec<f32>,
    columns: Mat<f32>,
    /// The sum of squares of each column.
    squares: Vec<f32>,
    /// For each locus: the contrasts that its columns are, and the parts of those columns along the covariates.
    pub turns: Vec<Matrix>,
    pub along_fixed: Vec<Matrix>,
    pub rotated: Option<Rotated>,
}

/// A strand in the eigenvectors of the kinship without its own chromosome.
pub struct Rotated {
    pub rotation: Arc<Rotation>,
    columns: Mat<f32>,
    /// Each rotated row's share of the sum of squares of all the columns.
    pub row_shares: Vec<f64>,
}

impl Strand {
    pub fn new(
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
                columns.col_mut(place(locus, a, contrasts)).copy_from(turned.col(a));
                squares[place(locus, a, contrasts)] = value as f32;
            }
            along_fixed.push(along * &turn);
            turns.push(turn);
        }
        let shares = shares[first..first + loci].to_vec();
        let padded_shares =
            (0..width).map(|locus| shares.get(locus).map_or(0.0, |&share| share as f32)).collect();
        Ok(Self {
            contrasts,
            first,
            shares,
            padded_shares,
            columns,
            squares,
            turns,
            along_fixed,
            rotated: None,
        })
    }

    pub fn rotated_by(self, rotation: Arc<Rotation>) -> Self {
        let columns = single(&rotation.apply(&double(self.columns.as_ref())));
        let total = f64::from(columns.squared_norm_l2()).max(f64::MIN_POSITIVE);
        let row_shares =
            columns.row_iter().map(|row| f64::from(row.squared_norm_l2()) / total).collect();
        Self { rotated: Some(Rotated { rotation, columns, row_shares }), ..self }
    }

    /// It is cut into windows of so many `chunks`, of which the first has the `offset` fewer.
    pub fn windows(&self, chunks: usize, offset: usize) -> impl Iterator<Item = Window<'_>> {
        let count = self.padded_shares.len() / LANES;
        let offset = if chunks >= count { 0 } else { offset };
        let starts = (0..count + offset).step_by(chunks);
        starts.map(move |start| Window {
            strand: self,
            chunks: start.saturating_sub(offset)..count.min(start + chunks - offset),
        })
    }

    /// All the columns, in rows whose errors are independent.
    fn independent(&self) -> &Mat<f32> {
        self.rotated.as_ref().map_or(&self.columns, |rotated| &rotated.columns)
    }

    fn locus_of(&self, all: &Mat<f32>, locus: usize) -> Matrix {
        let mut own = Matrix::zeros(all.nrows(), self.contrasts);
        for a in 0..self.contrasts {
            own.col_as_slice_mut(a)
                .iter_mut()
                .zip(all.col_as_slice(place(locus, a, self.contrasts)))
                .for_each(|(own, &value)| *own = value.into());
        }
        own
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

/// Where the contrast `a` of a `locus` is among the columns of a strand with so many `contrasts`.
fn place(locus: usize, a: usize, contrasts: usize) -> usize {
    (locus / LANES * contrasts + a) * LANES + locus % LANES
}

/// Some consecutive `chunks` of a strand.
#[derive(Clone)]
pub struct Window<'a> {
    pub strand: &'a Strand,
    pub chunks: Range<usize>,
}

impl<'a> Window<'a> {
    pub fn loci(&self) -> Range<usize> {
        LANES * self.chunks.start..self.strand.shares.len().min(LANES * self.chunks.end)
    }

    fn places(&self) -> Range<usize> {
        let width = LANES * self.strand.contrasts;
        width * self.chunks.start..width * self.chunks.end
    }

    /// Its columns, in rows whose errors are independent.
    pub fn columns(&self) -> MatRef<'a, f32> {
        self.strand.independent().subcols(self.places().start, self.places().len())
    }

    pub fn squares(&self) -> &'a [f32] {
        &self.strand.squares[self.places()]
    }

    pub fn padded_shares(&self) -> &'a [f32] {
        &self.strand.padded_shares[LANES * self.chunks.start..LANES * self.chunks.end]
    }
}
