//! The precision P_i of the errors of each row of a table.
//!
//! All that the samplers need of it are the weighed residuals P_i r_i, and the information Σ_i x_i x_i' ⊗ P_i of some
//! columns x.

use rustc_hash::FxHashMap;

use super::prior::{first_columns, members, ColumnSet};
use crate::fault::{self, Fault};
use crate::kernels::widest;
use crate::linalg::{dot_columns, eigen, flatten, select_square, Cholesky, Matrix};
use crate::Result;

pub trait Precision {
    /// The rows P_i r_i.
    fn weigh(&self, residual: &Matrix) -> Matrix;

    /// Σ_i w_i P_i
    fn weighted_sum(&self, weights: &[f64]) -> Matrix;

    /// About how many nanoseconds either of those takes.
    fn cost(&self) -> f64;

    /// The information Σ_i x_ia z_ib P_i, for each column a of `x` and then each column b of `z`.
    fn information(&self, x: &Matrix, z: &Matrix) -> Vec<Matrix> {
        let (mut blocks, is_square) = (Vec::<Matrix>::new(), std::ptr::eq(x, z));
        for (a, b) in (0..x.ncols()).flat_map(|a| (0..z.ncols()).map(move |b| (a, b))) {
            let products = x.col_as_slice(a).iter().zip(z.col_as_slice(b)).map(|(x, z)| x * z);
            let block = match is_square && b < a {
                true => blocks[b * z.ncols() + a].clone(),
                false => self.weighted_sum(&products.collect::<Vec<_>>()),
            };
            blocks.push(block);
        }
        blocks
    }
}

/// The inverse of Σ on some `columns`, by rows.
pub struct Inverse {
    pub columns: Vec<usize>,
    values: Vec<f64>,
}

impl Inverse {
    pub fn rows(&self) -> impl Iterator<Item = (usize, &[f64])> {
        self.columns.iter().copied().zip(self.values.chunks_exact(self.columns.len().max(1)))
    }

    pub fn diagonal(&self, k: usize) -> f64 {
        self.values[k * (self.columns.len() + 1)]
    }

    /// Its product with the cells that `value` gives for its columns.
    pub fn times(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut product = vec![0.0; self.columns.len()];
        for (t, row) in self.rows() {
            let value = value(t);
            product.iter_mut().zip(row).for_each(|(sum, p)| *sum += p * value);
        }
        product
    }
}

/// Sweeps some `pivots` of a symmetric matrix of that `size` (Goodnight 1979). Their own block becomes its negative
/// inverse, and that of the others its Schur complement.
fn sweep(values: &mut [f64], size: usize, pivots: impl Iterator<Item = usize>) {
    let mut own = vec![0.0; size];
    widest(
        #[inline(always)]
        || {
            for k in pivots {
                own.copy_from_slice(&values[k * size..][..size]);
                let inverse = own[k].recip();
                for (row, &in_pivot) in values.chunks_exact_mut(size).zip(&own) {
                    row.iter_mut()
                        .zip(&own)
                        .for_each(|(value, own)| *value -= in_pivot * inverse * own);
                    row[k] = in_pivot * inverse;
                }
                values[k * size..][..size]
                    .iter_mut()
                    .zip(&own)
                    .for_each(|(value, own)| *value = own * inverse);
                values[k * size + k] = -inverse;
            }
        },
    );
}

/// Independent rows with the covariance Σ, of which each has some cells. The others are integrated out: P_i is the
/// inverse of Σ on its own columns, and zero elsewhere. Rows with the same columns share that.
pub struct Independent {
    pub covariance: Matrix,
    complete: Matrix,
    inverses: Vec<Inverse>,
    numbers: FxHashMap<ColumnSet, usize>,
    of_rows: Vec<usize>,
}

impl Independent {
    pub fn new(covariance: Matrix, sets: &[ColumnSet]) -> Result<Self> {
        let complete = Cholesky::new(&covariance)?.inverse();
        let mut precision = Self {
            covariance,
            complete,
            inverses: Vec::new(),
            numbers: FxHashMap::default(),
            of_rows: vec![0; sets.len()],
        };
        sets.iter().enumerate().for_each(|(i, &set)| precision.set_columns(i, set));
        Ok(precision)
    }

    fn invert(&self, set: ColumnSet) -> Inverse {
        let (columns, count) = (members(set), self.covariance.nrows());
        let values = if fault::is(Fault::MissingCellsCount) {
            flatten(&select_square(&self.complete, &columns))
        } else if columns.len().pow(3) < (count - columns.len()) * count * count {
            let mut values = flatten(&select_square(&self.covariance, &columns));
            sweep(&mut values, columns.len(), 0..columns.len());
            values.iter().map(|value| -value).collect()
        } else {
            // It is also the Schur complement of the missing columns in the inverse of all.
            let mut all = flatten(&self.complete);
            sweep(&mut all, count, members(first_columns(count) & !set).into_iter());
            columns
                .iter()
                .flat_map(|t| columns.iter().map(|u| all[t * count + u]).collect::<Vec<_>>())
                .collect()
        };
        Inverse { columns, values }
    }

    /// Gives a `row` just the columns of a `set`.
    pub fn set_columns(&mut self, row: usize, set: ColumnSet) {
        if !self.numbers.contains_key(&set) {
            self.numbers.insert(set, self.inverses.len());
            self.inverses.push(self.invert(set));
        }
        self.of_rows[row] = self.numbers[&set];
    }

    pub fn of_row(&self, row: usize) -> &Inverse {
        &self.inverses[self.of_rows[row]]
    }
}

impl Precision for Independent {
    fn weigh(&self, residual: &Matrix) -> Matrix {
        let count = self.complete.nrows();
        let mut weighed = Matrix::zeros(residual.nrows(), count);
        let complete = self.numbers.get(&first_columns(count));
        if complete.is_some() {
            weighed = residual * &self.complete;
        }
        for (i, number) in
            self.of_rows.iter().enumerate().filter(|(_, number)| Some(*number) != complete)
        {
            let own = &self.inverses[*number];
            weighed.row_mut(i).fill(0.0);
            own.columns
                .iter()
                .zip(own.times(|t| residual[(i, t)]))
                .for_each(|(&t, value)| weighed[(i, t)] = value);
        }
        weighed
    }

    fn weighted_sum(&self, weights: &[f64]) -> Matrix {
        let mut totals = vec![0.0; self.inverses.len()];
        self.of_rows.iter().zip(weights).for_each(|(&number, weight)| totals[number] += weight);
        let mut sum = Matrix::zeros(self.complete.nrows(), self.complete.nrows());
        for (inverse, total) in self.inverses.iter().zip(totals) {
            for (t, row) in inverse.rows() {
                let column = sum.col_as_slice_mut(t);
                inverse.columns.iter().zip(row).for_each(|(&u, p)| column[u] += total * p);
            }
        }
        sum
    }

    fn cost(&self) -> f64 {
        (self.inverses.iter().map(|own| own.values.len()).sum::<usize>() + 2 * self.of_rows.len())
            as f64
    }
}

/// The combinations A of the columns in which both the background and the independent errors are uncorrelated:
/// A'ΣA = I and A'Σ_g A = diag(h²).
pub struct Canonical {
    combinations: Matrix,
    heritabilities: Vec<f64>,
}

impl Canonical {
    pub fn new(background: &Matrix, independent: &Matrix) -> Result<Self> {
        let count = background.nrows();
        let whitening =
            Cholesky::new(&(background + independent))?.whiten(Matrix::identity(count, count));
        let (vectors, heritabilities) = eigen(&(&whitening * background * whitening.transpose()))?;
        Ok(Self { combinations: whitening.transpose() * vectors, heritabilities })
    }

    /// The precision of complete rows that were rotated by a kinship with those `eigenvalues`.
    pub fn among(&self, eigenvalues: &[f64]) -> Related<'_> {
        let weight =
            |i: usize, c: usize| (1.0 + self.heritabilities[c] * (eigenvalues[i] - 1.0)).recip();
        let weights = Matrix::from_fn(eigenvalues.len(), self.heritabilities.len(), weight);
        Related { combinations: &self.combinations, weights }
    }
}

/// P_i = (λ_i Σ_g + Σ_e)⁻¹ = A diag(w_i) A', with the `weights` w_i = 1 / (1 + h² (λ_i − 1)).
pub struct Related<'a> {
    combinations: &'a Matrix,
    weights: Matrix,
}

impl Precision for Related<'_> {
    fn weigh(&self, residual: &Matrix) -> Matrix {
        let mut combined = residual * self.combinations;
        faer::zip!(&mut combined, &self.weights)
            .for_each(|faer::unzip!(value, weight)| *value *= *weight);
        combined * self.combinations.transpose()
    }

    fn weighted_sum(&self, weights: &[f64]) -> Matrix {
        let totals = dot_columns(&self.weights, weights);
        let scaled = Matrix::from_fn(totals.len(), totals.len(), |c, t| {
            totals[c] * self.combinations[(t, c)]
        });
        self.combinations * scaled
    }

    fn cost(&self) -> f64 {
        0.2 * (self.weights.ncols() * (self.weights.nrows() + self.weights.ncols().pow(2))) as f64
    }
}
